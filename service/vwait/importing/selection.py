"""The options `keep` and `only`: more columns, and fewer rows."""

import numpy as np
import polars as pl

from vwait.core.errors import InputError
from vwait.importing import limits
from vwait.importing.exporting import unescape_formula
from vwait.importing.formats.table import Table
from vwait.importing.options import ImportOptions
from vwait.importing.phrases import listed, quoted, split_list
from vwait.importing.roles import Roles, find_column
from vwait.importing.rows import Rows
from vwait.importing.values.labels import matching, read_labels, values_in
from vwait.traces import Column

_KEPT = "keep:"


def add_selected_roles(roles: Roles, table: Table, options: ImportOptions) -> None:
    """Have the columns loaded, as the roles `only` and `keep:NAME`."""
    kept = [options.keep] if options.keep in table.names else split_list(options.keep)
    limits.check_limit(len(kept), limits.MAX_KEPT_COLUMNS, "columns to `keep`", "name fewer")
    for wanted in kept:
        column = find_column(table, str(wanted), "keep")
        # The user's own spelling is the one that they will filter by.
        name = str(wanted) if str(wanted).casefold() == column.casefold() else column
        roles.columns[_KEPT + unescape_formula(name)] = column
    if options.only and options.only.strip():
        roles.columns["only"] = _split_condition(options.only, table)[0]


def _split_condition(condition: str, table: Table) -> tuple[str, list[str]]:
    named = [name for name in table.names if condition.startswith(name + ":")]
    column = max(named, key=len) if named else condition.partition(":")[0]
    if not (values := condition[len(column) + 1 :].strip()):
        raise InputError(f"`only` is {quoted(condition)}: give `column:value`, such as `node:1`.", option="only")
    return find_column(table, column, "only"), [values, *split_list(values)]


def select_rows(rows: Rows) -> None:
    if not rows.has("only"):
        return
    labels = rows.labels("only")
    column, values = _split_condition(rows.options.only or "", rows.table)
    chosen = matching(labels, values) & rows.alive
    if not chosen.any():
        present = values_in(labels, rows.alive)
        raise InputError(
            f"No row has {quoted(values[0])} in the column {quoted(column)}: give `only` one of "
            f"{listed(present, 'or') or 'its values'}.",
            option="only",
            candidates=[f"{column}:{value}" for value in present[:50]],
        )
    rows.skipped += int(np.count_nonzero(rows.alive & ~chosen))
    rows.alive &= chosen


def kept_columns(rows: Rows) -> dict[str, Column]:
    """For every row, alive or not."""
    roles = {role.removeprefix(_KEPT): role for role in rows.roles.columns if role.startswith(_KEPT)}
    columns = {name: _kept_column(rows, role) for name, role in roles.items()}
    if rows.has("queue_length") and "queue_length" not in columns:
        lengths = _kept_column(rows, "queue_length")
        if isinstance(lengths, np.ndarray) and not np.isnan(lengths).all():
            columns["queue_length"] = lengths
    return columns


def _kept_column(rows: Rows, role: str) -> Column:
    column = rows.live_column(role)
    # Codes such as 007 and long identifiers would not survive as numbers.
    is_code = column.dtype == pl.String and column.str.contains(r"^(0\d+|\d{16,})$").any()
    if not is_code and not column.dtype.is_temporal() and rows.roles.kinds[rows.name(role)] != "text":
        values, unreadable = rows.numbers(role)
        if not unreadable.any() and not (np.abs(values) > limits.MAX_MAGNITUDE).any():
            return values
    return read_labels(column, as_written=True)
