"""Find the delimiter and the header among the first rows of a text file."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from vwait.core.errors import InputError
from vwait.importing import limits
from vwait.importing.formats.table import SAMPLE_ROWS
from vwait.importing.formats.tokens import split_rows
from vwait.importing.values.kinds import is_missing, is_value
from vwait.importing.values.units import is_unit, split_unit

HeaderScore = Callable[[Sequence[str]], int]
"""How many cells of a row are names that the reader is looking for."""

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
COMMENT_MARKS = ("#", ";", "//", "%")
RULE = re.compile(r"[-=_*+:|` ]*")
_HEAD_BYTES = 1 << 18
_MAX_HEADER_ROW = 100


@dataclass(frozen=True)
class Structure:
    """`header` is empty for a file that has none. Offsets are in bytes."""

    delimiter: str
    header: list[str]
    header_start: int
    body_start: int
    width: int
    sample: list[list[str]]
    merit: tuple[float, ...]
    """Which of several readings of a file to believe."""


def sniff(content: bytes, delimiter: str | None, score: HeaderScore) -> Structure:
    first = re.match(rb"\s*", content)
    start = max(content.rfind(b"\n", 0, first.end()), content.rfind(b"\r", 0, first.end())) + 1 if first else 0
    if declared := re.match(rb'"?sep=([;,|\t])"?[;,\t]*(\r\n?|\n)', content):
        delimiter, start = delimiter or declared[1].decode(), declared.end()
    head = content[start : start + _HEAD_BYTES]
    candidates = [delimiter] if delimiter else [mark for mark in DELIMITERS.values() if mark.encode() in head]
    readings = [reading for mark in candidates or [","] if (reading := _read_head(content, start, mark, score))]
    if not readings:
        raise InputError("The file is empty: send a header and one row for each customer.")
    best = max(readings, key=lambda reading: reading.merit)
    limits.check_columns(best.width)
    return best


def _read_head(content: bytes, start: int, delimiter: str, score: HeaderScore) -> Structure | None:
    found = split_rows(content, start, start + _HEAD_BYTES, ord(delimiter), SAMPLE_ROWS + _MAX_HEADER_ROW)
    if not found:
        return None
    offsets, rows = [offset for offset, _ in found], [cells for _, cells in found]
    values = [0 if _is_comment(row) else sum(map(is_value, row[:40])) for row in rows]
    place = _find_header(rows, values, score)
    if place is None:
        # Rows of a wrong width stay in the body, to be refused there.
        body = next((number for number, count in enumerate(values) if count * 2 >= max(values)), 0)
        header, header_start = [], offsets[body]
    else:
        header, header_start, body = list(rows[place]), offsets[place], place + 1
        header[0] = header[0].lstrip("#%; ") or header[0]
        if header[0] == "#" and delimiter == " ":
            del header[0]
        if place and not values[place - 1] and (names := _stacked(rows[place - 1], header, score)):
            header = names
        elif body < len(rows) and not values[body] and (names := _stacked(header, rows[body], score)):
            header, body = names, body + 1
        while body < len(rows) and _is_unit_row(rows[body], len(header)):
            header = list(map(_with_unit, header, rows[body]))
            body += 1
    data = [row for row, count in zip(rows[body:], values[body:], strict=True) if count] or rows[body:]
    width = Counter(map(len, data)).most_common(1)[0][0] if data else len(header)
    if header:
        header = _fit_header(header, [row for row in data if len(row) == width])
        width = len(header)
    sample = [row for row in data if len(row) == width and row != header][:SAMPLE_ROWS]
    regular = sum(len(row) == width for row in data) / len(data) if data else 0
    value_count = sum(sum(map(is_value, row[:40])) for row in sample[:20]) / max(len(sample[:20]), 1)
    readable = width > 1 and regular > 0.5 and value_count >= 1
    known = score([name for name in header if delimiter != " " or not re.search("[,;|]", name)])
    merit = (min(known, 2) if regular else 0, readable, width > 1, known, readable and value_count > 1)
    body_start = offsets[body] if body < len(rows) else _after_row(content, offsets[-1])
    return Structure(delimiter, header, header_start, body_start, width, sample, merit)


def _after_row(content: bytes, offset: int) -> int:
    end = re.compile(rb"[\r\n]").search(content, offset)
    return end.end() if end else len(content)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(COMMENT_MARKS) and not re.fullmatch(r"#\w+|#N/A", row[0])


def _find_header(rows: list[list[str]], values: list[int], score: HeaderScore) -> int | None:
    """The row of words that fits the data below it and names the most roles; of equals, the nearest to the data."""
    if len(rows[0]) > 2 and rows[0] == ["", *map(str, range(len(rows[0]) - 1))]:
        return 0  # What pandas writes above an index and columns that have no names.
    data = [number for number, count in enumerate(values) if count]
    best: tuple[tuple[float, ...], int] | None = None
    for number, row in enumerate(rows[:_MAX_HEADER_ROW]):
        words = sum(not is_missing(cell) and not RULE.fullmatch(cell) for cell in row)
        if not words or values[number] * 4 > words:
            continue
        below = [rows[later] for later in data if later > number]
        above = len(data) - len(below)
        width = Counter(map(len, below)).most_common(1)[0][0] if below else len(row)
        filled = max((sum(map(bool, cells)) for cells in below[:20]), default=words)
        fits = abs(len(row) - width) <= 1 and words * 2 >= filled and (words > 1 or width == 1)
        known = score(row)
        if _is_comment(row) and not (fits and known >= 2):
            continue
        # Without known names, a row of words is a header only if it stands above the data.
        if known < 2 and (above > len(below) or values[number] or not (fits or (words > 1 and not above and known))):
            continue
        repeated = best is not None and rows[best[1]] == row
        merit = (fits and known >= 2, known, fits, words, -above, number)
        if not repeated and (best is None or merit > best[0]):
            best = (merit, number)
    return best[1] if best else None


def _stacked(upper: list[str], lower: list[str], score: HeaderScore) -> list[str] | None:
    """A header of two rows, such as `Arrival` and `Seen` above `Date`, `Time`, `Date`, `Time`."""
    words = [cell for cell in lower if not RULE.fullmatch(cell) and not is_missing(cell)]
    if len(upper) != len(lower) or upper == lower or sum(map(bool, upper)) < 2 or len(set(words)) == len(words):
        return None
    if not score(lower):
        return None
    # A cell that was merged across columns stands above the first of them.
    groups: Iterable[str] = accumulate(upper, lambda group, cell: cell or group)
    names = [f"{group} {low}".strip() if low else up for group, up, low in zip(groups, upper, lower, strict=True)]
    return names if score(names) >= max(score(upper), score(lower)) else None


def _is_unit_row(row: list[str], width: int) -> bool:
    """Or a rule under the header."""
    return len(row) == width and all(is_unit(cell) or RULE.fullmatch(cell) for cell in row)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} {unit}" if is_unit(unit) and not split_unit(name)[1] else name


def _fit_header(header: list[str], rows: list[list[str]]) -> list[str]:
    """Allow for delimiters that end every line, and for R's row names. Any other misfit leaves the rows ragged."""
    if not rows:
        return header
    width = len(rows[0])
    if not any(header[width:]):
        header = header[:width]
    if width <= len(header):
        return header
    row_names = [row[0] for row in rows]
    if width == len(header) + 1 and len(rows) > 2 and all(name.isascii() and name.isdigit() for name in row_names):
        rising = all((len(one), one) < (len(other), other) for one, other in pairwise(row_names))
        if rising and any(row[-1] for row in rows):
            return ["", *header]
    if not any(cell for row in rows for cell in row[len(header) :]):
        return header + [""] * (width - len(header))
    return header
