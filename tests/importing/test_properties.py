"""Whatever the bytes and options, reading ends in sound records or a refusal; and an export reads back the same."""

import datetime
import json
import os
import random

import numpy as np
import pytest

from tests.importing import test_formats, test_real_logs, test_text
from tests.importing.logs import CALLS, CLEAN, as_bytes, read, records_of, write
from tests.importing.test_formats import assert_same_data
from vwait.core.errors import InputError
from vwait.importing import export_csv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEEDS = range(*map(int, os.environ.get("IMPORT_SEEDS", "0,3").split(",")))
"""Each seed is some dozens of cases. `IMPORT_SEEDS=3,200` searches further."""

LAYOUTS = test_real_logs.ALL_SERVED | test_real_logs.WITH_HANG_UPS
LOGS = [test_real_logs.log(header, cells, CALLS[:30]) for header, cells in LAYOUTS.items()]
FILES = [as_bytes(content) for content in (*test_formats.FORMS.values(), *test_text.FORMS.values(), *LOGS)]
SIGNATURES = [b"", b"PK\x03\x04", b"\x1f\x8b\x08", b"PAR1", b"\xff\xfe", b"[{", b"BZh91AY&SY", b"arrival,wait\n"]
NAMES = (  # noqa: SIM905
    "run arrival wait wait_s start end service sojourn date outcome entity event time abandoned abandon_time node "
    "year month week day hour minute am_pm answer_time time_to_abandon direction activity wait_hhmm arrival_utc"
).split()
HEADERS = [
    "arrival wait",
    "arrival start",
    "date arrival start end",
    "start wait",
    "end sojourn wait",
    "arrival end service",
    "entity event time",
    "year month day hour minute wait_s",
    "start_time end_time activity_time finished",
    "arrival_date waiting_time record_type id_number",
]
CELLS = [
    ["0", "1", "2.5", "7", "", "-1", "1e18", "1e-320", "1,5", "inf"],
    ["1700000000", "1700003000", "1700000000000", "0", "45000.5", "990201", "20240304", "0930", "2024"],
    ["09:30", "23:59:59", "0:00:00", "24:00", "1:05 PM", "Mon 09:30", "99999:00:00", "09:30+01:00", "-0:01:00", ""],
    ["2024-03-31 01:30", "2024-10-27T01:30+01:00", "03/04/2024 09:00", "2024-03-04", "1899-12-31 00:00", "31/31/31"],
    ["3m 20s", "9999999 days", "9.30.15", "30:15.2", "4 März 24 9:30", "0000-00-00", "午後 3:00", "(0) 1:00", "٣:٠٠"],
    ["join", "start", "renege", "served", "abandoned", "blocked", "x", "NA", "true", "Total", "interrupted service"],
]
OPTIONS = {
    "period": ["day", "week", "10", "1e-9", "0", "nan", "1e19"],
    "timezone": ["Europe/London", "UTC", "../x"],
    "wait_unit": ["seconds", "hours"],
    "date_order": ["ymd", "mdy"],
    "time_format": ["plain", "unix", "spreadsheet", "hhmm"],
    "delimiter": ["comma", "space"],
    "decimal": ["comma"],
    "encoding": ["utf-8", "utf-16", "cp500"],
    "sheet": ["1", "x"],
}
COLUMN_OPTIONS = "replication arrival wait start end service date outcome keep event only served joins".split()  # noqa: SIM905


def odd_options(draw, names):
    options = {name: draw.choice(values) for name, values in OPTIONS.items() if draw.random() < 0.07}
    for option in draw.sample(COLUMN_OPTIONS, draw.choice([0, 0, 1, 2])):
        options[option] = draw.choice([*names, "1", "2", "1:1", "none", "*", '"', ""])
    return options | {"skip_bad_rows": draw.random() < 0.6}


def damaged_file(draw):
    content = draw.choice(FILES)
    for _ in range(draw.randint(1, 4)):
        at = draw.randrange(len(content) + 1) // draw.choice([1, 1, 20])
        new = draw.choice([draw.randbytes(draw.randint(0, 3)), bytes(draw.choices(b',;"\n\r\t 0:-.', k=2))])
        content = content[:at] + new + content[at + draw.choice([0, 1, 3, 100]) :]
    return content, odd_options(draw, [])


def random_bytes(draw):
    size = draw.choice([0, 1, 5, 200, 3000])
    noise = draw.choice([draw.randbytes(size), bytes(draw.choices(b',,;"\n\n\t 019:-.[]{}e#', k=size))])
    return draw.choice(SIGNATURES) + noise, odd_options(draw, [])


def log_with_odd_cells(draw):
    names, *rows = (line.split(",") for line in draw.choice(LOGS).replace('"', "").splitlines())
    for row in draw.sample(rows, draw.choice([1, 3, len(rows)])):
        row[draw.randrange(len(row))] = draw.choice(draw.choice(CELLS))
    return write(",".join(names), rows), odd_options(draw, names)


def odd_table(draw):
    names = draw.choice(HEADERS).split() + draw.sample(NAMES, draw.randint(0, 3))
    usual = draw.choice(CELLS[:-1])
    pools = [draw.choice([usual] * 8 + [CELLS[0]] * 4 + CELLS) for _ in names]
    pools = [CELLS[-1] if name in ("event", "outcome") else pool for name, pool in zip(names, pools, strict=True)]
    pools = [draw.sample(pool, draw.choice([1, 2, len(pool)])) for pool in pools]
    rows = [[draw.choice(pool) for pool in pools] for _ in range(draw.choice([1, 2, 4, 25]))]
    as_json = json.dumps([dict(zip(names, row, strict=True)) for row in rows])
    return draw.choice([write(",".join(names), rows), as_json]), odd_options(draw, names)


MAKERS = [damaged_file, random_bytes, log_with_odd_cells, odd_table]


def assert_sound(records):
    assert len(records) == len(records.wait) == len(records.outcome) == len(records.replication) > 0
    assert np.isfinite(records.arrival).all()
    assert records.outcome.max() <= 3
    assert np.isfinite(records.wait[records.outcome == 0]).all()
    assert not ((records.wait < 0) | np.isinf(records.wait)).any()
    assert set(records.replication.tolist()) == set(range(len(set(records.labels))))
    assert b"".join(export_csv(records))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", MAKERS)
def test_any_input_is_read_soundly_or_refused(make, seed):
    draw = random.Random(seed)
    for _ in range(60):
        content, options = make(draw)
        try:
            for part in read(*[content] * draw.choice([1, 1, 1, 2]), **options).parts:
                assert_sound(part.records)
        except InputError as error:
            assert str(error).encode().endswith(b".")
        except Exception as error:
            error.add_note(f"{content[:400]!r} {options}")
            raise


def test_the_route_stores_all_or_answers_4xx(server, name):
    draw, statuses = random.Random(-1), set()
    for number in range(30):
        content, options = draw.choice(MAKERS)(draw)
        path = f"/v1/datasets/{name}-{number}"
        answer = server.client.post(f"{path}/traces", params=options, content=content)
        statuses.add(answer.status_code)
        assert server.client.delete(path).status_code == (204 if answer.status_code == 201 else 404), answer.text
    assert statuses == {201, 422}


@pytest.mark.parametrize("seed", SEEDS)
def test_damage_to_one_line_leaves_the_others_as_they_were(seed):
    draw, lines, clean = random.Random(seed), CLEAN.splitlines(), records_of(read(CLEAN))
    for _ in range(25):
        row = draw.randrange(1, len(lines) - 1)
        at = draw.randrange(len(lines[row]))
        line = lines[row][:at] + draw.choice(',;"\t x-.\n') + lines[row][at + draw.randint(0, 1) :]
        found = records_of(read("\n".join([*lines[:row], line, *lines[row + 1 :]]), skip_bad_rows=True))
        others = set(zip(np.delete(clean.arrival, row - 1), np.delete(clean.wait, row - 1), strict=True))
        assert others <= set(zip(found.arrival, found.wait, strict=True)), line
        assert len(found) <= len(clean)


def any_dataset(draw):
    """A log whose labels, kept columns and times could be taken for something else."""
    first = datetime.datetime(2024, 3, draw.randint(1, 28))
    form = draw.choice(["number", "large", "digits", "clock", "time"])
    times = {
        "number": lambda: draw.uniform(-5, 20),
        "large": lambda: 1.7e9 + draw.uniform(0, 1e5),
        "digits": lambda: draw.randrange(8, 17) * 100 + draw.randrange(60),
        "clock": lambda: first + datetime.timedelta(days=draw.uniform(0, 16)),
        "time": lambda: datetime.time(draw.randrange(24), draw.randrange(60)),
    }[form]
    texts = ["a", "Total", "=1+1", "x,y", 'say "hi"', "# 1", "é", "007", "1.5", "2024-03-04", "Mon", "3", "-2", "'q'"]
    runs, kept = draw.sample(texts, draw.choice([1, 3])), draw.choice([*NAMES, "note", "=note"])
    kept = "note" if kept in ("run", "day", "arrival", "wait_s", "outcome", "service") else kept
    values = draw.choice([texts, ["1", "2", "0"], ["990201", "990202"], ["09:30", "10:00"], [""]])
    outcomes = ["served", "served", "abandoned", "blocked", "unfinished"]
    rows = [
        (draw.choice(runs), times(), draw.choice([0, draw.random()]), draw.choice(outcomes), draw.choice(values))
        for _ in range(draw.choice([1, 40]))
    ]
    options = {"replication": draw.choice(["run", "none"]), "keep": kept, "time_format": "plain"}
    options |= {"period": draw.choice(["day", "week"])} if form == "clock" else {}
    return write(f"run,arrival,wait_s,outcome,{kept}", rows), options


@pytest.mark.parametrize("seed", SEEDS)
def test_any_export_reads_back_the_same(seed):
    draw, compared = random.Random(seed), 0
    for _ in range(20):
        content, options = any_dataset(draw)
        try:
            imported = read(content, **options)
        except InputError:
            continue
        records, compared = records_of(imported), compared + 1
        assert_same_data(read(b"".join(export_csv(records)), keep=options["keep"]), imported)
    assert compared >= 10
