"""Split delimited text into trimmed, unquoted fields.

polars pads a short row with nulls, cannot say on which line a row stood, and loses its place at a stray quote. This
pass settles the structure first, so that no column shifts, and hands polars only the wanted fields to convert.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vwait.core.arrays import Flags, Integers
from vwait.core.kernels import kernel
from vwait.importing import limits

Bytes = NDArray[np.uint8]
SEPARATOR = "\0"
"""Between the fields that come out; decoded text never holds it."""
_TAB, _LINE_FEED, _RETURN, _SPACE, _QUOTE, _HASH, _NINE = b'\t\n\r "#9'
_MAX_LINE = limits.MAX_LINE_BYTES


class Dialect(NamedTuple):
    """A space as `delimiter` stands for any run of spaces and tabs. With no `wanted` flags, rows are taken whole."""

    delimiter: int
    wanted: Flags = np.zeros(0, np.bool_)
    header: Bytes = np.frombuffer(b"", np.uint8)
    has_comments: bool = True
    """False where the first column holds text, which may itself begin with `# `."""


class Tokens(NamedTuple):
    """`text` has a blank line, then a line for each regular row. Odd rows (a wrong count, a title) are left out."""

    text: bytes
    starts: Integers
    odd_starts: Integers
    position: int


def tokenize(content: bytes, start: int, stop: int, dialect: Dialect) -> Tokens:
    """The rows that begin from `start` up to `stop`."""
    stop = max(start, min(stop, len(content)))
    out = np.empty(min(len(content), stop + _MAX_LINE) - start + 4, np.uint8)
    starts = np.empty((2, (stop - start) // 2 + 2), np.uint32)
    position, written, regular, odd = _tokenize(np.frombuffer(content, np.uint8), start, stop, dialect, out, starts)
    if position < 0:
        limits.check_limit(_MAX_LINE + 1, _MAX_LINE, "bytes on one line", "give one line for each customer")
    return Tokens(out[:written].tobytes(), starts[0, :regular].copy(), starts[1, :odd].copy(), position)


def split_rows(content: bytes, start: int, stop: int, delimiter: int, most: int) -> list[tuple[int, list[str]]]:
    """The first rows that are not blank, each with the offset at which it begins."""
    tokens = tokenize(content, start, stop, Dialect(delimiter))
    lines = tokens.text.split(b"\n", most + 1)[1:]
    return [
        (offset, line.decode(errors="replace").split(SEPARATOR, limits.MAX_COLUMNS))
        for offset, line in zip(tokens.starts[:most].tolist(), lines, strict=False)
    ]


@kernel
def _tokenize(
    text: Bytes, position: int, stop: int, dialect: Dialect, out: Bytes, starts: Integers
) -> tuple[int, int, int, int]:
    delimiter, wanted, header, has_comments = dialect
    width = len(wanted)
    spaced = delimiter == _SPACE
    other_delimiter = _TAB if spaced else delimiter
    other_padding = _SPACE if delimiter == _TAB else _TAB
    out[0] = _LINE_FEED
    written, regular, odd = 1, 0, 0
    while position < stop:
        row_start, row_written = position, written
        end = min(len(text), position + _MAX_LINE)
        fields = filled = lead = 0
        while True:
            while position < end and (text[position] == _SPACE or text[position] == other_padding):
                position += 1
            if spaced and fields and (position == end or text[position] == _LINE_FEED or text[position] == _RETURN):
                break
            field_start, field_written = position, written
            if position < end and text[position] == _QUOTE:
                position, written = _unquote(text, position, end, delimiter, out, written)
            if position == field_start:
                while position < end:
                    byte = text[np.uint64(position)]
                    if byte == delimiter or (byte <= _RETURN and byte in (_LINE_FEED, _RETURN, other_delimiter)):
                        break
                    out[np.uint64(written)] = byte
                    position += 1
                    written += 1
            while written > field_written and (out[written - 1] == _SPACE or out[written - 1] == _TAB):
                written -= 1
            if written > field_written:
                filled += 1
                if fields == 0:
                    lead = out[field_written]
            if width == 0 or (fields < width and wanted[fields]):
                out[written] = 0
                written += 1
            else:
                written = field_written
            fields += 1
            if position == end or text[position] == _LINE_FEED or text[position] == _RETURN:
                break
            position += 1
        if position == end and end < len(text):
            return -1, 0, 0, 0
        is_title = lead != 0 and filled == 1 and (lead == _HASH or (lead > _NINE and width > 2))
        is_comment = has_comments and lead == _HASH and row_start + 1 < end and text[row_start + 1] == _SPACE
        if filled == 0:
            written = row_written
        elif width and (fields != width or is_title or is_comment or _equal(text, row_start, position, header)):
            written = row_written
            starts[1, odd] = row_start
            odd += 1
        else:
            out[written - 1] = _LINE_FEED
            starts[0, regular] = row_start
            regular += 1
        if position + 1 < len(text) and text[position] == _RETURN and text[position + 1] == _LINE_FEED:
            position += 1
        position += 1
    return position, written, regular, odd


@kernel
def _unquote(text: Bytes, opening: int, end: int, delimiter: int, out: Bytes, first: int) -> tuple[int, int]:
    """Copy a quoted field. A quote that does not close at the end of a field is plain text: nothing is consumed."""
    position, written, has_lines = opening + 1, first, False
    while position < end:
        byte = text[position]
        position += 1
        if byte == _QUOTE:
            if position == end or text[position] != _QUOTE:
                edges = (delimiter, _LINE_FEED, _RETURN)
                if has_lines and text[opening + 1] in edges and text[position - 2] in edges:
                    break  # Two ditto marks, on different rows.
                while delimiter != _SPACE and position < end and text[position] == _SPACE:
                    position += 1
                after = text[position] if position < end else _LINE_FEED
                if after in edges or (after == _TAB and delimiter == _SPACE):
                    return position, written
                break
            position += 1
        elif byte in (_LINE_FEED, _RETURN):
            byte, has_lines = _SPACE, True
        if byte != _SPACE or written > first:
            out[written] = byte
            written += 1
    return opening, first


@kernel(inline="always")
def _equal(text: Bytes, start: int, stop: int, other: Bytes) -> bool:
    if stop - start != len(other):
        return False
    same = 0
    while same < len(other) and text[start + same] == other[same]:
        same += 1
    return same == len(other)
