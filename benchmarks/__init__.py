"""Speed and accuracy studies. Each module has a `TITLE`, its method as its docstring, and `run() -> str` (Markdown)."""
