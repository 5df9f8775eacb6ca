"""Undo what other programs wrap around delimited text. Every line keeps its number."""

import re

import polars as pl

from vwait.importing.formats.sniffing import Structure

_LINES_SEEN = 20


def unwrap(content: bytes) -> bytes:
    lines = [line for line in content[:20_000].splitlines()[:_LINES_SEEN] if line.strip()]
    lines = lines[:-1] if len(content) > 20_000 else lines

    def most(pattern: bytes) -> bool:
        return sum(re.search(pattern, line) is not None for line in lines) * 2 > len(lines)

    # A spreadsheet that took each line for one cell quotes it whole when saving.
    if most(rb'^"(?=[^,;\t]*[,;\t].*")(?:[^"]|"")*+";*$'):
        return _replace(content, (r'(?mR)^"(.*)";*$', "$1"), ('""', '"'))
    # Exports write ="0930" so that a spreadsheet leaves the text alone.
    if most(rb'(^|[,;\t])="[^"]*"([,;\t]|$)'):
        return _replace(content, (r'(?mR)(^|[,;\t])="', '$1"'))
    if most(rb'"=""[^"]*"""'):
        return _replace(content, (r'"=""([^"\r\n]*)"""', '"$1"'))
    if most(rb"(^|[,;\t])'[^']*'([,;\t]|$)") and not most(b'"'):
        return _replace(content, (r"(?mR)(^|[,;\t])'([^'\"\r\n]*)'", '$1"$2"'))
    return content


def gaps_to_tabs(content: bytes) -> bytes:
    return _replace(content, (r"(?mR)^ +| +$", ""), (" {2,}", "\t"))


def without_repeated_preamble(content: bytes, structure: Structure) -> bytes:
    """Blank the later copies of a preamble such as JaamSim's, whose lines all start alike and may look like data."""
    lines = content[: min(structure.header_start, 1 << 16)].strip().splitlines()[:2]
    leads = {line.partition(structure.delimiter.encode())[0] for line in lines}
    if len(lines) < 2 or len(leads) > 1 or not (lead := leads.pop()).isalpha():
        return content
    if content.find(lines[0], structure.body_start) < 0:
        return content
    repeats = re.compile(rb"(?m)^" + lead + re.escape(structure.delimiter.encode()) + rb"[^\r\n]*")
    return content[: structure.body_start] + repeats.sub(b"", content[structure.body_start :])


def _replace(content: bytes, *changes: tuple[str, str]) -> bytes:
    text = pl.Series([content.decode(errors="ignore")])
    for pattern, replacement in changes:
        text = text.str.replace_all(pattern, replacement)
    return bytes(text.cast(pl.Binary).item())
