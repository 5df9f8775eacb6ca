"""Text as people save it gives the same data as the clean file."""

import csv

import numpy as np
import pytest

from tests.importing.logs import (
    CLEAN,
    CUSTOMER_ROWS,
    CUSTOMERS,
    assert_rows,
    codes_of,
    outcomes_of,
    read,
    records_of,
    refusal,
    waits_of,
    write,
)
from vwait.importing.formats import delimited

HEADER, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)


def with_note(note, **dialect):
    return write("replication,note,arrival,wait", [(run, note, *rest) for run, *rest in CUSTOMER_ROWS], **dialect)


def grouped(number, thousands, decimal):
    return f"{number:,.13f}".replace(",", "_").replace(".", decimal).replace("_", thousands)


def with_marks(thousands, decimal, delimiter):
    rows = [(run, *(grouped(value, thousands, decimal) for value in values)) for run, *values in CUSTOMER_ROWS]
    return write("replication,arrival,wait", rows, delimiter=delimiter)


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": HEADER + "".join(line.rstrip() + ["\n", "\r\n", "\r"][n % 3] for n, line in enumerate(LINES)),
    "dos end of file": CLEAN + "\x1a",
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: with_note(note).encode(name) for name, note in {"cp1252": "café", "cp1251": "очередь"}.items()},
    "shift_jis": with_note("待ち時間の表").encode("shift_jis"),
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "   ", ", ", " ; ", " \t")},
    "aligned": "  Run number   Arrival time   Wait\n"
    + "".join(f"{r:>9} {a:>22} {w:>22}\n" for r, a, w in CUSTOMER_ROWS),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": write("replication,arrival,wait", CUSTOMER_ROWS, quoting=csv.QUOTE_ALL),
    "quoted and padded": write("replication,arrival,wait", CUSTOMER_ROWS, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "delimiters in quotes": with_note('a, b; "c"\td'),
    "lines in quotes": with_note("one\n2,3,4,5\r\nthree"),
    "inch marks": with_note("X").replace("X", '5" pipe'),
    "opening quotes": with_note("X").replace("X", '"urgent'),
    "decimal commas": with_marks("", ",", ";"),
    "decimal commas and tabs": with_marks("", ",", "\t"),
    "decimal commas in quotes": with_marks("", ",", ","),
    "english thousands": with_marks(",", ".", ","),
    "german thousands": with_marks(".", ",", ";"),
    "french thousands": with_marks("\u202f", ",", ";"),
    "swiss thousands": with_marks("'", ".", ";"),
    "exponents": write(
        "replication,arrival,wait", [[f"{float(value):.18e}" for value in row] for row in CUSTOMER_ROWS]
    ),
    "title": "Clinic waits\n" + CLEAN,
    "title in brackets": "[Export]\n" + CLEAN,
    "padded titles": "Waits, by run,,\nFrom,2024-03-01,\nRuns,3,\n,,\n" + CLEAN,
    "comments": "# made by model.py, seed 1, 3 runs\n# arrival, wait\n" + CLEAN + "# the end, 1, 2\n",
    "commented header": "# " + CLEAN,
    "commented header and spaces": "# " + CLEAN.replace(",", " "),
    "blank rows": "\n\n" + HEADER + "\n" + "\n,,\n  \n".join(LINES) + "\n\n",
    "repeated headers": "".join(HEADER + "".join(LINES[first : first + 7]) for first in range(0, 75, 7)),
    "joined files with marks": ("\ufeff" + HEADER).join(["", "".join(LINES[:9]), "".join(LINES[9:])]),
    "pages": "".join(f"Wait report\n{HEADER}{''.join(LINES[n : n + 25])}Page 1 of 3\n" for n in (0, 25, 50)),
    "totals": CLEAN + "Total,5120.5,312\n",
    "footer": CLEAN + "\nGenerated on 2024-03-04 by the report server\n",
    "database shell": " run | arrival | wait\n-----+-----+----\n" + BODY.replace(",", " | ") + "(75 rows)\n",
    "units row": HEADER + ",min,min\n" + BODY,
    "units twice": "run,arrival (min),wait (min)\n,min,min\n" + BODY,
    "header case and padding": " Replication , ARRIVAL ,Wait\u00a0\n" + BODY,
    "header over two lines": 'Run,"Arrival\ntime","Wait\ntime"\n' + BODY,
    "pandas index": "," + HEADER + "".join(f"{n},{line}" for n, line in enumerate(LINES)),
    "r row names": '"run" "arrival" "wait"\n'
    + "".join(f'"{n + 1}" ' + line.replace(",", " ") for n, line in enumerate(LINES)),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows": HEADER + BODY.replace("\n", ",\n"),
    "trailing delimiter in header": HEADER.replace("\n", ",\n") + BODY,
    "empty first columns": "".join(",," + line for line in [HEADER, *LINES]),
    "runs as floats": write("run,arrival,wait", [(f"{c.run}.0", c.arrival, c.wait) for c in CUSTOMERS]),
    "padded runs": write("run,arrival,wait", [(f"00{c.run}", c.arrival, c.wait) for c in CUSTOMERS]),
    "ditto marks": with_note("X").replace("X", '"'),
    "statistics": CLEAN + "\nMean,5,6\nStd dev,6,7\nMin,0,0\nMax,9,9\n",
    "names that begin like a comment": "name,"
    + HEADER
    + "Max,"
    + "Max,".join(LINES[:9])
    + "# 1 fan,"
    + "Al,".join(LINES[9:]),
    "subtotals": HEADER + "".join(LINES[:25]) + "Total,555,44\n1 Total,,44\n" + "".join(LINES[25:]),
    "a rule under the header": HEADER + "---,---,---\n" + BODY + "\n(75 rows affected)\n",
    "a code fence": "```csv\n" + CLEAN + "```\n",
    "header of two rows": "Run,Arrival,Wait\n,Time,Time\n" + BODY,
    "header under its groups": ",Arrival,Wait\nRun,Time,Time\n" + BODY,
    "lines quoted whole": "".join(f'"{line.rstrip()}"\n' for line in [HEADER, *LINES]),
    "single quotes": write("replication,arrival,wait", CUSTOMER_ROWS, quoting=csv.QUOTE_ALL, quotechar="'"),
    "cells as formulas": HEADER + "".join(f'="{run}",="{arrival}",{wait}\n' for run, arrival, wait in CUSTOMER_ROWS),
    "zero bytes for empty text": with_note("X").replace("X", "\0"),
    "one byte that is not UTF-8": with_note("café").encode().replace(b"caf", b"\xe9", 1),
    "reversed rows": HEADER + "".join(reversed(LINES)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_data(form):
    imported = read(FORMS[form])
    assert_rows(imported, CUSTOMER_ROWS, 1e-12 if "decimal" in form or "thousands" in form else 0)
    assert imported.skipped == 0
    assert set(codes_of(imported)) <= {"encoding_guessed"}


@pytest.mark.parametrize("form", ["lines in quotes", "crlf", "cr", "opening quotes", "pages"])
def test_blocks_may_be_cut_anywhere(form, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 37)
    assert_rows(read(FORMS[form]), CUSTOMER_ROWS)


@pytest.mark.parametrize(
    "header",
    [
        "i,t,V(t)",
        "rep,arrival_time,waiting_time",
        "Run Number,Time of Arrival,Time in Queue",
        "trial,ArrivalTime,QueueTime",
        "ReplicationID,Arrived At,Delay",
        "iteration,time,wait_time",
        "seed,arr_time (min),Queueing time [min]",
        "Day,Check-in,Waited",
        "sim_run,t_arrival,t_wait",
        "run_id,arrival.time,wait.for.nurse",
        "REP_NO,ARRIVALTIME,WAITTIME",
    ],
)
def test_everyday_names(header):
    imported = read(header + "\n" + BODY)
    assert_rows(imported, CUSTOMER_ROWS)
    assert imported.mapping == dict(zip(["replication", "arrival", "wait"], header.split(","), strict=True))


@pytest.mark.parametrize("missing", ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "-", "\\N"])
def test_a_missing_wait_is_someone_still_waiting(missing):
    imported = read(f"arrival,wait\n1,0.5\n2,{missing}\n3,0\n")
    assert waits_of(imported) == [0.5, None, 0]
    assert outcomes_of(imported) == ["served", "unfinished", "served"]


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1252", "Müller"), ("cp1251", "Регистратура"), ("cp932", "受付窓口")]
)
def test_names_survive_a_code_page(encoding, word):
    content = with_note(word).encode(encoding)
    assert records_of(read(content, keep="note", encoding=encoding)).columns["note"].values == [word]
    assert "encoding_guessed" in codes_of(read(content))


def test_a_number_that_may_have_thousands_is_refused_until_told():
    content = 'arrival,wait\n950,0\n"1,250",3\n'
    assert refusal(content).facts["option"] == "decimal"
    assert records_of(read(content, decimal="point")).arrival.tolist() == [950, 1250]
    assert records_of(read(content, decimal="comma")).arrival.tolist() == [950, 1.25]
    assert refusal("arrival;wait\n950;0\n1.250;3\n").facts["option"] == "decimal"


def test_another_column_settles_the_decimal_mark():
    assert records_of(read("arrival;wait\n950;0,5\n1.250;3\n")).arrival.tolist() == [950, 1250]
    assert records_of(read("arrival\twait\n950\t0,5\n1.250\t3\n")).arrival.tolist() == [950, 1250]


def test_decimal_commas_that_begin_late_are_found():
    content = "arrival;wait\n" + "".join(f"{n};0\n" for n in range(900)) + "1.000;2,5\n"
    assert (records_of(read(content)).arrival[-1], waits_of(read(content))[-1]) == (1000, 2.5)


@pytest.mark.parametrize(
    "bad",
    ["1,2", "1,2,5,0,5", "1,2,3,", "oops", "1,abc,3", "1,2,3x", "1,2,inf", "1,2,-0.5", ",2,3", "1,,3", "1,1e300,0"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_bad_rows_are_refused_by_line_or_skipped_and_counted(bad, line_end):
    content = f"Title\n\n{HEADER}{''.join(LINES[:4])}\n{bad}\n{''.join(LINES[4:])}"
    error = refusal(content.replace("\n", line_end))
    assert error.facts["lines"] == [9]
    assert "Line 9" in str(error)
    assert "skip_bad_rows" in str(error)
    imported = read(content.replace("\n", line_end), skip_bad_rows=True)
    assert_rows(imported, CUSTOMER_ROWS)
    assert (imported.skipped, codes_of(imported)) == (1, ["bad_rows_skipped"])


def test_a_long_and_a_short_row_do_not_cancel():
    assert refusal(HEADER + "1,2,3,4\n1,2\n" + BODY).facts["lines"] == [2, 3]


def test_a_last_line_that_was_cut_short_is_refused():
    assert refusal(CLEAN + "3,25").facts["lines"] == [77]


def test_unquoted_decimal_commas_never_shift_columns():
    assert "fields" in str(
        refusal(HEADER + "".join(f"{r},{a:.2f},{w:.0f}\n".replace(".", ",") for r, a, w in CUSTOMER_ROWS))
    )


@pytest.mark.parametrize(
    "content", ["", "\n \n", HEADER, HEADER.strip(), "\ufeff", "[]", "{}", "hello", b"\0\1\2\xff" * 9]
)
def test_files_with_no_rows_are_refused(content):
    assert str(refusal(content))


def test_files_with_no_header_are_read_by_position():
    content = BODY.replace(",", "  ")
    assert "by position" in str(refusal(content))
    assert_rows(read(content, replication="1", arrival="2", wait="3"), CUSTOMER_ROWS)


def test_a_header_in_another_language_is_named_by_the_options():
    content = "Bericht\nLauf;Ankunft;Wartezeit\n" + BODY.replace(",", ";").replace(".", ",")
    assert refusal(content).facts["columns"] == ["Lauf", "Ankunft", "Wartezeit"]
    assert_rows(read(content, replication="lauf", arrival="Ankunft", wait="3"), CUSTOMER_ROWS)


def test_arrays_are_ready_for_the_kernels():
    records = read(CLEAN).parts[0].records
    for array, kind in ((records.arrival, np.float64), (records.wait, np.float64), (records.replication, np.int32)):
        assert (array.dtype, array.flags.writeable, array.flags.c_contiguous) == (kind, True, True)
