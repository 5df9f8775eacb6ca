"""`where` filters: `column:value[,value]` on a kept column, on `weekday`, or on `replication`."""

import contextlib
from collections.abc import Sequence

import numpy as np

from vwait.core.arrays import Flags
from vwait.core.errors import InputError
from vwait.traces.calendar import replication_dates
from vwait.traces.clock import DAY, weekday_number
from vwait.traces.ordering import Traces
from vwait.traces.records import Column, TextColumn, number_text


def filter_traces(traces: Traces, where: Sequence[str]) -> Traces:
    """The customers who pass every filter."""
    kept, rows = match_filters(traces, where)
    return kept if rows is None else kept.take(rows)


def match_filters(traces: Traces, where: Sequence[str]) -> tuple[Traces, Flags | None]:
    """The replications that pass, whole, and which of their rows pass (None for all).

    A replication that a filter rules out is dropped, while one that merely has no matching customer still counts.
    """
    if not where:
        return traces, None
    replications, rows = np.ones(len(traces.labels), bool), np.ones(len(traces), bool)
    for condition in where:
        name, values = _parse(condition, traces)
        if name in traces.columns:
            column = traces.columns[name]
            matches = _match_column(name, column, values)
            rows &= matches
            if _describes_replications(traces, column):
                replications &= np.bincount(traces.replication[matches], minlength=len(replications)) > 0
        elif name == "replication":
            replications &= np.isin(traces.labels, values)
        elif traces.clock is not None and traces.clock.period == "week":
            rows &= np.isin(traces.arrival // DAY, [weekday_number(value) for value in values])
        else:
            replications &= np.isin(_weekdays(traces), [weekday_number(value) for value in values])
    within = replications[traces.replication]
    rows = rows[within]
    if not rows.any():
        raise InputError(f"No customer passes `where` ({'; '.join(where)[:200]}): loosen it.", code="no_data")
    return traces if replications.all() else traces.keep_replications(replications), None if rows.all() else rows


def _parse(condition: str, traces: Traces) -> tuple[str, list[str]]:
    names = [*traces.columns, "replication", "weekday"]
    # The longest name, since a column's name may itself hold a colon.
    name = max((name for name in names if condition.startswith(f"{name}:")), key=len, default=None)
    if name is not None:
        text = condition[len(name) + 1 :]
        column = traces.columns.get(name)
        is_one_value = isinstance(column, TextColumn) and text in column.values
        return name, [text] if is_one_value else [value.strip() for value in text.split(",")]
    if ":" not in condition:
        raise InputError(f"Cannot read `where` {condition[:80]!r}: write it as `column:value[,value]`.")
    offered = ", ".join(names if traces.clock else names[:-1])
    raise InputError(
        f"`where` names the column {condition.partition(':')[0][:80]!r}, which this dataset lacks. It can filter by: "
        f"{offered}. To add a column, upload with `keep`."
    )


def _match_column(name: str, column: Column, values: list[str]) -> Flags:
    if isinstance(column, TextColumn):
        matches = np.isin(column.codes, [code for code, value in enumerate(column.values) if value in values])
    else:
        numbers = []
        for value in values:
            with contextlib.suppress(ValueError):
                numbers.append(float(value))
        matches = np.isin(column, numbers)
    if not matches.any():
        present = column.values if isinstance(column, TextColumn) else np.unique(column[~np.isnan(column)])
        listed = ", ".join(value[:40] if isinstance(value, str) else number_text(value) for value in present[:10])
        raise InputError(
            f"`where` matches nobody: {name!r} is never {', '.join(values)[:200]!r}. Its values include: {listed}.",
            code="no_data",
        )
    return matches


def _describes_replications(traces: Traces, column: Column) -> bool:
    """Whether a column never changes within a replication, as a scenario's name does not."""
    values = column.codes if isinstance(column, TextColumn) else column
    one_each = np.zeros(len(traces.labels), values.dtype)
    one_each[traces.replication] = values
    return np.array_equal(one_each[traces.replication], values, equal_nan=True)


def _weekdays(traces: Traces) -> list[int]:
    if (dates := replication_dates(traces)) is not None:
        return [date.weekday() for date in dates]
    raise InputError("`where=weekday:...` needs dates, and this dataset has none: upload clock times with their dates.")
