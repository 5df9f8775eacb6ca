"""Run studies one after another: `python -m benchmarks [NAME ...] [--write]`."""

import argparse
import importlib
import inspect
import re
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"


def study_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.py") if re.search(r"^TITLE = ", path.read_text(), re.MULTILINE))


def run_study(name: str, write: bool) -> None:
    study = importlib.import_module(f"benchmarks.{name}")
    started = time.perf_counter()
    figures = study.run()
    command = f"`python -m benchmarks {name}` ({time.perf_counter() - started:.0f} s)"
    section = f"## {study.TITLE}\n\n{command}\n\n{inspect.getdoc(study)}\n\n{figures.strip()}\n"
    print(section, flush=True)
    if write:
        opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->\n"
        before, found, rest = PAGE.read_text().partition(opening)
        after = rest.partition(closing)[2]
        PAGE.write_text(before + ("" if found else "\n") + opening + section + closing + after)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(study_names())}")
    parser.add_argument("--write", action="store_true", help="put the figures in docs/benchmarks.md")
    arguments = parser.parse_args()
    names = arguments.names or study_names()
    if unknown := set(names) - set(study_names()):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    if len(names) == 1:
        run_study(names[0], arguments.write)
        return 0
    # A process each, so that one study's memory and threads cannot touch the next one's figures.
    flags = ["--write"] if arguments.write else []
    return max([subprocess.call([sys.executable, "-m", "benchmarks", name, *flags]) for name in names])


if __name__ == "__main__":
    sys.exit(main())
