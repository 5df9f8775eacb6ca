"""Archives, workbooks, Parquet, JSON, data frames, and our own export."""

import bz2
import csv
import datetime
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from tests.importing.logs import (
    CALLS,
    CLEAN,
    CUSTOMER_ROWS,
    assert_rows,
    call_rows,
    read,
    records_of,
    refusal,
    write,
)
from vwait.importing import ImportOptions, UploadedFile, export_csv, read_frame
from vwait.traces import TextColumn, sort_records

NAMES = ["replication", "arrival", "wait"]
LISTS = [[int(run), *rest] for run, *rest in CUSTOMER_ROWS]
OBJECTS = [dict(zip(NAMES, row, strict=True)) for row in LISTS]
FRAME = pl.DataFrame(OBJECTS)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        entry = tarfile.TarInfo("./log.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def workbook(sheets, corner=(0, 0), **options):
    file = io.BytesIO()
    formats = {
        datetime.datetime: "d/m/yy hh:mm",
        datetime.date: "m/d/yy",
        datetime.time: "hh:mm",
        datetime.timedelta: "[h]:mm:ss",
    }
    with xlsxwriter.Workbook(file, options) as book:
        styles = {kind: book.add_format({"num_format": pattern}) for kind, pattern in formats.items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for down, row in enumerate(rows, corner[0]):
                for across, cell in enumerate(row, corner[1]):
                    sheet.write(down, across, cell, styles.get(type(cell)))
    return file.getvalue()


FORMS = {
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "tar": tarred(CLEAN.encode()),
    "zip with clutter": zipped({"a/log.csv": CLEAN, "__MACOSX/a/._log.csv": b"\0\5", "README.txt": "Hello", "a/": ""}),
    "parquet": parquet(FRAME.with_columns(extra=pl.lit([1, 2]))),
    "gzipped json": gzip.compress(json.dumps(OBJECTS).encode()),
    "json": json.dumps(OBJECTS, indent=2),
    "json lines": "\r\n".join(map(json.dumps, OBJECTS)) + "\n\n",
    "json of strings": json.dumps([{key: str(value) for key, value in row.items()} for row in OBJECTS]),
    "json in an envelope": json.dumps({"count": 75, "result": None, "rows": OBJECTS}),
    "json columns": json.dumps(FRAME.to_dict(as_series=False)),
    "json by pandas": json.dumps({name: dict(enumerate(FRAME[name])) for name in NAMES}),
    "json by index": json.dumps(dict(enumerate(OBJECTS))),
    "json split": json.dumps({"columns": NAMES, "index": list(range(75)), "data": LISTS}),
    "json lists": json.dumps([NAMES, *LISTS]),
    "json nested": json.dumps([{"run": run, "time": {"arrival": at, "wait": wait}} for run, at, wait in LISTS]),
    "xlsx": workbook({"Log": [NAMES, *LISTS]}),
    "xlsx with notes": workbook(
        {"Notes": [["About"]], "Empty": [], "Log": [["Waits"], [], NAMES, *LISTS, ["Total", 1, 2]]}, (3, 2)
    ),
    "xlsx in a zip": zipped({"log.xlsx": workbook({"Log": [NAMES, *LISTS]}, constant_memory=True)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_clean_data(form):
    # Workbooks hold 16 digits.
    assert_rows(read(FORMS[form]), CUSTOMER_ROWS, 1e-12 if "xlsx" in form else 0)


def test_a_zip_has_one_unnamed_part_a_file_in_natural_order():
    imported = read(zipped({f"run{run}.csv": f"arrival,wait\n{run},0\n" for run in (10, 2, 1)}))
    assert [(part.source, part.named, part.records.arrival[0]) for part in imported.parts] == [
        (f"run{run}.csv", False, run) for run in (1, 2, 10)
    ]


def test_a_fault_names_its_file():
    error = refusal(zipped({"good.csv": CLEAN, "bad.csv": CLEAN + "1,2,x\n"}))
    assert (error.facts["file"], error.facts["lines"]) == ("bad.csv", [77])
    assert "'bad.csv'" in str(error)
    assert "different kinds" in str(refusal(CLEAN, UploadedFile("clock.csv", b"arrival,wait_s\n09:00,1\n")))


@pytest.mark.parametrize("epoch", [{}, {"date_1904": True}])
def test_workbook_date_and_time_cells(epoch):
    stamps = [["Arrival", "Seen"], *((c.arrival, c.start) for c in CALLS)]
    split = [["Date", "Arrival", "Wait"], *((c.arrival.date(), c.arrival.time(), c.start - c.arrival) for c in CALLS)]
    content = workbook({"Stamps": stamps, "Split": split}, **epoch)
    assert refusal(content).facts["candidates"] == ["Stamps", "Split"]
    for sheet in ("stamps", "2"):
        assert_rows(read(content, sheet=sheet), call_rows())
    assert refusal(content, sheet="Other").facts["option"] == "sheet"


def test_workbook_faults_name_the_row_of_the_sheet():
    error = refusal(workbook({"Log": [NAMES, *LISTS[:3], [1, 2, "two\nlines"]]}, (4, 1)))
    assert "Row 9" in str(error)


def test_a_workbook_wait_may_pass_a_day():
    content = workbook({"Log": [["Arrival", "Wait"], [CALLS[0].arrival, datetime.timedelta(hours=26)]]})
    assert records_of(read(content)).wait.tolist() == [26 * 3600]


def test_typed_columns_of_frames_and_parquet():
    stamps = pl.DataFrame({"arrival": [c.arrival for c in CALLS], "start": [c.start for c in CALLS]})
    arrival, wait = pl.col("arrival"), pl.col("start") - pl.col("arrival")
    for frame in (
        stamps,
        stamps.select(pl.all().dt.cast_time_unit("ns").dt.replace_time_zone("Asia/Kolkata")),
        stamps.select(date=arrival.dt.date(), arrival=arrival.dt.time(), wait=wait),
        stamps.select(arrival, wait_s=wait.dt.total_seconds().cast(pl.Decimal(10, 2))),
    ):
        assert_rows(read_frame(frame, ImportOptions()), call_rows())
        assert_rows(read(parquet(frame)), call_rows())
    for kind in (pl.Float32, pl.UInt8, pl.String):
        assert_rows(read_frame(FRAME.with_columns(pl.col("replication").cast(kind)), ImportOptions()), CUSTOMER_ROWS)


@pytest.mark.parametrize("wait", ['"abc"', "true", "[1]", '{"a": 1}', "Infinity", "1e999", "-3", "1" + "0" * 40])
def test_json_faults_name_the_row(wait):
    assert "Row 2" in str(refusal(f'[{{"arrival": 1, "wait": 0}}, {{"arrival": 2, "wait": {wait}}}]'))


def test_the_preview_shows_the_first_rows():
    imported = read(write("Arrived,Seen", [(c.arrival, c.start) for c in CALLS]))
    assert [(row.replication, row.arrival, row.wait) for row in imported.preview] == call_rows()[:10]
    assert (imported.mapping, imported.columns) == ({"arrival": "Arrived", "start": "Seen"}, ["Arrived", "Seen"])


FORMULAS = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "'=x", "-5", 'a,"b"']


def rich_log(times):
    outcomes = ["served", "abandoned", "blocked", "unfinished"]
    rows = [(FORMULAS[n % 3], at, n / 7, outcomes[n % 4], n / 3, FORMULAS[n % 7], n % 5) for n, at in enumerate(times)]
    return write("run,arrival,wait_s,outcome,service_s,=note,queue_length", rows)


def as_stored(imported):
    traces = sort_records([part.records for part in imported.parts])
    kept = {name: [c.codes, c.values] if isinstance(c, TextColumn) else c for name, c in traces.columns.items()}
    names = ["labels", "replication", "clock", "arrival", "wait", "service", "outcome"]
    return {name: getattr(traces, name) for name in names} | {"kept": kept}


def assert_same_data(one, other):
    np.testing.assert_equal(as_stored(one), as_stored(other))


@pytest.mark.parametrize("period", [None, "day", "week"])
def test_an_export_reads_back_the_same(period):
    times = (
        [c.arrival + datetime.timedelta(microseconds=n * 137) for n, c in enumerate(CALLS)]
        if period
        else [row[1] for row in LISTS]
    )
    imported = read(rich_log(times), keep="=note", period=period)
    assert_same_data(read(b"".join(export_csv(records_of(imported))), keep="=note"), imported)


def test_exported_text_cannot_become_a_formula():
    records = records_of(read(rich_log(range(20)), keep="=note"))
    cells = {cell for row in csv.reader(io.StringIO(b"".join(export_csv(records)).decode())) for cell in row}
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {"-5"}
    assert {"'=1+1", "'=note"} <= cells
