"""Answers as a person reads them in a terminal."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import rich.box
import rich.progress
from rich.console import Console
from rich.table import Table

from vwait.core.progress import Progress
from vwait.traces.clock import Clock, format_time

PROGRESS_AFTER_SECONDS = 0.5


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    # Users' text must stay text, and a narrow terminal must not cut digits off.
    console = Console(markup=False, emoji=False, highlight=False, width=10_000)
    table = Table(box=rich.box.SIMPLE_HEAD, show_edge=False)
    for name in rows[0]:
        table.add_column(name, justify="right")
    for row in rows:
        table.add_row(*map(_cell, row.values()))
    console.print(table)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return "-" if value is None else printable(str(value))


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def print_curve(curve: Mapping[str, Any], clock: Clock | None) -> None:
    parameters = ", ".join(
        f"{name} = {_cell(value)}" for name, value in curve["parameters"].items() if value is not None
    )
    print(f"{curve['statistic']} by {curve['method']}" + (f" ({parameters})" if parameters else ""))
    points = curve["points"]
    shown = [name for name in points[0] if name == "estimate" or any(point[name] is not None for point in points)]
    print_table([{name: point[name] for name in shown} | {"t": format_time(point["t"], clock)} for point in points])


def print_warnings(warnings: Sequence[Mapping[str, str]]) -> None:
    for warning in warnings:
        print(f"Warning: {printable(warning['message'])}", file=sys.stderr)


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """Shown only on a terminal, and only once the work has proved long."""
    console = Console(stderr=True)
    columns = (rich.progress.SpinnerColumn(), *rich.progress.Progress.get_default_columns())
    bar = rich.progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task, started = bar.add_task(description, total=1, visible=False), time.monotonic()
    with bar:
        yield lambda done: bar.update(task, completed=done, visible=time.monotonic() - started > PROGRESS_AFTER_SECONDS)
