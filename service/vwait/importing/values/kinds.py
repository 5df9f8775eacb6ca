"""What a few cells of text look like."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from vwait.importing.values.grammar import MAX_LENGTH, plan_duration, plan_moment

Kind = Literal["empty", "number", "date", "time", "datetime", "duration", "text"]

MISSING = ["", "na", "n/a", "#n/a", "#na", "n.a.", "<na>", "nan", "-nan", "nat", "null", "(null)", "\\n"]
MISSING_VALUES = [*MISSING, "none", "nil", "missing", "unknown", "(blank)", "-", "--", "---", "–", "—", ".", "?"]
"""In a column of numbers or times these are missing too; in a column of text they may be real."""
YES = {"true", "t", "yes", "y", "1", "-1", "x", "wahr", "ja", "waar", "vrai", "oui", "verdadero", "vero", "sí", "si"}
NO = {"false", "f", "no", "n", "0", "falsch", "nein", "onwaar", "nee", "faux", "non", "falso"}
"""Spreadsheets write true and false in their own language, and Access writes true as -1."""

_NUMBER = re.compile(r"[+-]?(\d+([.,'’ ]\d{2,3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.I)
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PACKED_DATETIME = re.compile(_PACKED_DATE.pattern + r"([01]\d|2[0-3])([0-5]\d){1,2}")
_DOTTED_TIME = re.compile(r"([01]?\d|2[0-3])\.[0-5]\d\.[0-5]\d")
_NO_DATE = re.compile(r"0?0\.|\d+\.(00|3[2-9]|[45]\d)\.|(1[3-9]|2\d)\.(1[3-9]|[23]\d)\.")
DAY_ZERO = re.compile(r"1899-12-3[01]|(1900|1970)-01-01|(12/30|30/12)/1899|30\.12\.1899|0?[01][/.]0?[01][/.]1900")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)Z?$")
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_VALUES


def is_value(cell: str) -> bool:
    return cell_kind(cell) not in ("empty", "text")


def shape_of(cell: str) -> str:
    return cell.encode().translate(_ZEROS).decode()


def cell_kind(cell: str) -> Kind:
    return _shape_kind(shape_of(cell)) if len(cell) <= MAX_LENGTH else "text"


def column_kind(cells: Sequence[str]) -> Kind:
    """The kind of most cells that are not missing."""
    kinds = Counter(map(cell_kind, cells))
    del kinds["empty"]
    if not kinds:
        return "empty"
    kind = kinds.most_common(1)[0][0]
    if kind == "number" and all(_PACKED_DATE.fullmatch(cell) for cell in cells if cell):
        return "date"
    if kind == "number" and all(_PACKED_DATETIME.fullmatch(cell) for cell in cells if cell):
        return "datetime"
    if kind == "date" and all(_DOTTED_TIME.fullmatch(cell) for cell in cells if not is_missing(cell)):
        return "time" if any(map(_NO_DATE.match, cells)) else kind
    if kind == "datetime" and all(DAY_ZERO.match(cell) for cell in cells if cell_kind(cell) == kind):
        return "time"
    if kind == "datetime" and all(_MIDNIGHT.search(cell) for cell in cells if cell_kind(cell) == kind):
        return "date"
    return kind


@lru_cache(maxsize=10_000)
def _shape_kind(shape: str) -> Kind:
    if is_missing(shape):
        return "empty"
    if not re.fullmatch(r"00?\.00?\.00(00)?|0000\.00\.00", shape) and _NUMBER.fullmatch(shape):
        return "number"
    if "0" not in shape:
        return "text"
    if plan := plan_moment(shape):
        return "datetime" if plan.has_date and plan.has_time else "date" if plan.has_date else "time"
    return "duration" if plan_duration(shape) else "text"
