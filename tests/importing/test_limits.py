"""Oversized and damaged input ends in a refusal, never in a crash."""

import gzip
import io
import json
import zipfile

import polars as pl
import pytest

from tests.importing import test_formats
from tests.importing.logs import CLEAN, as_bytes, read, refusal
from tests.importing.test_formats import parquet, workbook, zipped
from vwait.core.errors import TooLargeError
from vwait.importing import limits


def edited_workbook(member, old, new, rows=(("arrival", "wait"), (1, 2))):
    with zipfile.ZipFile(io.BytesIO(workbook({"Log": rows}))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    return zipped({**members, member: members[member].replace(old, new)})


SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
OVERSIZED = {
    "gzip": lambda: gzip.compress(b"1,2\n" * (1 << 20)) * 100,
    "zip": lambda: zipped({"log.csv": b"0" * (70 << 20)}),
    "archives in archives": lambda: gzip.compress(zipped({"a.zip": zipped({"b.gz": gzip.compress(CLEAN.encode())})})),
    "many files": lambda: zipped(dict.fromkeys(map(str, range(limits.MAX_FILES + 1)), ""), zipfile.ZIP_STORED),
    "columns": lambda: "arrival,wait" + ",x" * 3000 + "\n1,2" + ",3" * 3000,
    "line": lambda: CLEAN + "1,2," + "3" * (2 << 20),
    "label": lambda: CLEAN + "x" * 5000 + ",1,2",
    "deep json": lambda: "[" * 100_000,
    "deep json objects": lambda: '[{"arrival": 1, "wait": ' + '{"a": ' * 50 + "1" + "}" * 51 + "]",
    "json keys": lambda: json.dumps([{f"key{n}": 1} for n in range(3000)]),
    "a far cell": lambda: edited_workbook(SHEET, b'r="B2"', b'r="XFD1048576"'),
    "a far cell, tall": lambda: edited_workbook(SHEET, b'r="B2"', b"r = 'ZZ1048576'"),
    "a claimed string count": lambda: edited_workbook(STRINGS, b'uniqueCount="2"', b'uniqueCount="99999999999"'),
    "a long shared string": lambda: edited_workbook(STRINGS, b">x<", b">" + b"x" * 900_000 + b"<", [["x"] * 50] * 100),
    "parquet rows": lambda: parquet(pl.select(arrival=pl.repeat(True, limits.MAX_ROWS + 1), wait=True)),
    "parquet bytes": lambda: parquet(pl.DataFrame({"arrival": ["x" * (70 << 20)], "wait": [1]})),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_oversized_input_is_refused(kind):
    assert isinstance(refusal(OVERSIZED[kind]()), TooLargeError)


def test_the_row_limit_spans_files(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    assert len(read(CLEAN).parts) == 1
    assert isinstance(refusal(CLEAN, CLEAN), TooLargeError)


@pytest.mark.parametrize("form", ["gzip", "xz", "parquet", "xlsx", "json", "zip with clutter"])
def test_a_file_cut_short_is_refused(form):
    content = as_bytes(test_formats.FORMS[form])
    assert any(word in str(refusal(content[: len(content) // 2])) for word in ("damaged", "broken"))


@pytest.mark.parametrize("encoding", ["zlib", "rot13", "nope", "idna", "utf-16", "a\0b"])
def test_only_a_fitting_text_encoding_is_taken(encoding):
    assert refusal("arrival,wait\n1,2\n", encoding=encoding).facts["option"] == "encoding"
