"""Oversized and damaged input ends in a refusal, never in a crash."""

import contextlib
import gzip
import io
import json
import zipfile

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.importing import test_formats, test_text
from tests.importing.logs import CLEAN, as_bytes, read, refusal, write
from tests.importing.test_formats import parquet, workbook, zipped
from vwait.core.errors import InputError, TooLargeError
from vwait.importing import export_csv, limits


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


def assert_sound_or_refused(content, **options):
    with contextlib.suppress(InputError):
        for part in read(content, **options).parts:
            records = part.records
            assert len(records) == len(records.wait) == len(records.outcome) == len(records.replication) > 0
            assert np.isfinite(records.arrival).all()
            assert records.outcome.max() <= 3
            assert np.isfinite(records.wait[records.outcome == 0]).all()
            assert not ((records.wait < 0) | np.isinf(records.wait)).any()
            assert set(records.replication.tolist()) == set(range(len(set(records.labels))))
            assert b"".join(export_csv(records))


FILES = [as_bytes(content) for content in (*test_formats.FORMS.values(), *test_text.FORMS.values())]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=4)


@settings(max_examples=200)
@given(st.sampled_from(FILES), EDITS, st.booleans())
def test_damaged_files(content, edits, skip):
    for where, length, new in edits:
        at = int(where * len(content))
        content = content[:at] + new + content[at + length :]
    assert_sound_or_refused(content, skip_bad_rows=skip)


NAMES = "run arrival wait wait_s start end service sojourn date outcome entity event time abandoned abandon_time node"
HEADERS = [
    "arrival wait",
    "arrival start",
    "start wait",
    "end sojourn wait",
    "arrival end service",
    "entity event time",
]
CELLS = [
    ["0", "1", "2.5", "7", "", "-1", "1e18", "1e-320", "1,5"],
    ["1700000000", "1700003000", "1700000000000", "0", "45000.5", "990201", "20240304"],
    ["09:30", "23:59:59", "0:00:00", "24:00", "1:05 PM", "Mon 09:30", "99999:00:00", "09:30+01:00", "-0:01:00", ""],
    [
        "2024-03-31 01:30",
        "2024-10-27T01:30+01:00",
        "03/04/2024 09:00",
        "2024-03-04",
        "1899-12-31 00:00",
        "31/31/31",
        "",
    ],
    ["join", "start", "renege", "served", "abandoned", "blocked", "x", "NA", "true"],
]
OPTIONS = {
    "period": st.sampled_from(["day", "week", "10", "1e-9", "0", "nan"]),
    "timezone": st.sampled_from(["Europe/London", "UTC", "../x"]),
    "wait_unit": st.sampled_from(["seconds", "hours"]),
    "date_order": st.sampled_from(["ymd", "mdy"]),
    "skip_bad_rows": st.just(True),
}
COLUMN_OPTIONS = [
    "replication",
    "arrival",
    "wait",
    "start",
    "end",
    "date",
    "outcome",
    "keep",
    "event",
    "only",
    "served",
]


@st.composite
def odd_tables(draw):
    names = draw(st.sampled_from(HEADERS)).split() + draw(st.lists(st.sampled_from(NAMES.split()), max_size=3))
    height, usual = draw(st.integers(1, 4)), draw(st.sampled_from(CELLS))
    pools = [draw(st.sampled_from([usual] * 6 + [CELLS[0]] * 3 + CELLS)) for _ in names]
    pools = [CELLS[-1] if name in ("event", "outcome") else pool for name, pool in zip(names, pools, strict=True)]
    rows = [[draw(st.sampled_from(pool)) for pool in pools] for _ in range(height)]
    options = draw(st.fixed_dictionaries({}, optional=OPTIONS))
    options |= draw(
        st.dictionaries(st.sampled_from(COLUMN_OPTIONS), st.sampled_from([*names, "1:1", "none"]), max_size=2)
    )
    as_json = json.dumps([dict(zip(names, row, strict=True)) for row in rows])
    return draw(st.sampled_from([write(",".join(names), rows), as_json])), options


@settings(max_examples=400)
@given(odd_tables())
def test_odd_tables_with_odd_options(table):
    assert_sound_or_refused(table[0], **table[1])
