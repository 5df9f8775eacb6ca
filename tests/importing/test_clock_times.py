"""Times as people write them."""

import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.importing.logs import (
    CALLS,
    Call,
    assert_rows,
    call_rows,
    codes_of,
    outcomes_of,
    phone_calls,
    read,
    records_of,
    refusal,
    seconds_of_day,
    waits_of,
    write,
)
from vwait.importing import UploadedFile

UTC = datetime.UTC


def stamp(moment, pattern):
    """`{d}` and the like are numbers with no padding."""
    unpadded = {"d": moment.day, "m": moment.month, "H": moment.hour, "I": (moment.hour - 1) % 12 + 1}
    return moment.strftime(pattern).format(**unpadded)


def hms(seconds):
    return str(datetime.timedelta(seconds=seconds))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%dT%H:%M:%S.000000000Z",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y-%m-%d %H:%M:%S -0800",
        "%Y-%m-%d %H:%M:%S+01",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %H:%M:%S EST",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%d %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%d-%m-%Y %H.%M.%S",
        "%d/%m/%y %H:%M:%S",
        "{m}/{d}/%Y {I}:%M:%S %p",
        "{m}/{d}/%y, {I}:%M:%S\u202f%p",
        "%m/%d/%Y  %I:%M:%S%p",
        "%d-%b-%Y %H:%M:%S",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%d%b%Y:%H:%M:%S",
        "{d} %B %Y {H}:%M:%S",
        "%b {d}, %Y {I}:%M:%S %p",
        "%A, %B {d}th, %Y at {I}:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S +0000",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %d/%m/%Y",
    ],
)
def test_dates_with_times(pattern):
    imported = read(write("Arrived,Answered", [(stamp(c.arrival, pattern), stamp(c.start, pattern)) for c in CALLS]))
    assert_rows(imported, call_rows())
    assert (imported.parts[0].named, records_of(imported).clock.period) == (True, "day")


@pytest.mark.parametrize(
    "date", ["%Y-%m-%d", "%d/%m/%Y", "{m}/{d}/%y", "%Y%m%d", "%y%m%d", "%d %b %Y", "%Y-%m-%d 00:00:00"]
)
@pytest.mark.parametrize("time", ["%H:%M:%S", "{I}:%M:%S %p", "1899-12-30 %H:%M:%S", "%H%M%S"])
def test_a_date_column_beside_clock_columns(date, time):
    rows = [(stamp(c.arrival, date), stamp(c.arrival, time), stamp(c.start, time)) for c in CALLS]
    assert_rows(read(write("Date,Arrival Time,Seen", rows)), call_rows())


def test_each_time_may_have_its_own_date_column():
    calls = [*CALLS, Call(datetime.datetime(2024, 3, 14, 9), 30 * 3600, 60)]
    rows = [("1970-05-06", c.arrival.date(), c.arrival.time(), c.start.date(), c.start.time()) for c in calls]
    assert_rows(read(write("Date of birth,Arrival date,Arrival time,Seen date,Seen time", rows)), call_rows(calls))


def test_military_times_are_not_subtracted_as_numbers():
    calls = phone_calls(step=60)
    rows = [(c.arrival.date(), int(f"{c.arrival:%H%M}"), int(f"{c.start:%H%M}")) for c in calls]
    assert_rows(read(write("date,arrival,seen", rows)), call_rows(calls))


@pytest.mark.parametrize("per_second", [1, 1000, 10**6])
def test_unix_time(per_second):
    zone = ZoneInfo("Asia/Tokyo")
    rows = [
        [int(moment.replace(tzinfo=zone).timestamp()) * per_second for moment in (c.arrival, c.start)] for c in CALLS
    ]
    assert_rows(read(write("arrival,start", rows), timezone="asia/tokyo"), call_rows())
    assert codes_of(read(write("arrival,start", rows))) == ["utc_assumed"]


def test_large_numbers_in_named_runs_stay_numbers():
    rows = [("1", 1e9 + 1000 * n, 2.0) for n in range(9)]
    assert_rows(read(write("replication,arrival,wait", rows)), rows)


def test_spreadsheet_serial_numbers():
    serial = [(c.arrival - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1) for c in CALLS]
    content = write("arrival,wait_s", [(day, c.wait) for day, c in zip(serial, CALLS, strict=True)])
    assert_rows(read(content, period="day"), call_rows())
    content = write(
        "date,time,wait_s", [(int(day), c.arrival.time(), c.wait) for day, c in zip(serial, CALLS, strict=True)]
    )
    assert_rows(read(content), call_rows())


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("wait", hms),
        ("wait", lambda s: "0" + hms(s) + ".000"),
        ("wait", lambda s: hms(s) if s else "0"),
        ("wait", lambda s: "0 days 0" + hms(s)),
        ("wait", lambda s: f"{s // 60}m {s % 60}s"),
        ("wait", lambda s: f"{s // 60} min {s % 60} sec"),
        ("wait", lambda s: f"PT{s // 60}M{s % 60}S"),
        ("wait", lambda s: f"{s} s"),
        ("Wait (mm:ss)", lambda s: f"{s // 60}:{s % 60:02}"),
        ("Wait (s)", str),
        ("wait_seconds", str),
        ("WaitSec", str),
        ("Seconds in queue", str),
        ("Wait time in minutes", lambda s: s / 60),
        ("Minutes waited", lambda s: s / 60),
        ("wait [h]", lambda s: s / 3600),
        ("wait_ms", lambda s: s * 1000),
    ],
)
def test_waits_that_show_their_unit(header, form):
    assert_rows(read(write(f"arrival,{header}", [(c.arrival, form(c.wait)) for c in CALLS])), call_rows())


@pytest.mark.parametrize("unit", ["seconds", "minutes", "hours"])
def test_a_bare_wait_needs_its_unit_from_the_option_or_another_column(unit):
    size = {"seconds": 1, "minutes": 60, "hours": 3600}[unit]
    content = write("arrival,wait", [(c.arrival, c.wait / size) for c in CALLS])
    assert refusal(content).facts["option"] == "wait_unit"
    assert_rows(read(content, wait_unit=unit), call_rows())
    with_start = write("arrival,wait,start", [(c.arrival, c.wait / size, c.start) for c in CALLS])
    with_end = write("arrival,wait,service,end", [(c.arrival, c.wait / size, c.service / size, c.end) for c in CALLS])
    for imported in (read(with_start), read(with_end)):
        assert_rows(imported, call_rows())
        assert not imported.warnings
    assert records_of(read(with_end)).service.tolist() == [c.service for c in CALLS]


def test_two_fields_may_be_minutes_or_hours():
    content = "arrival,wait\n2024-03-04 09:00,3:20\n"
    assert refusal(content).facts["candidates"] == ["minutes", "hours"]
    assert waits_of(read(content, wait_unit="seconds")) == [200]
    assert waits_of(read(content, wait_unit="hours")) == [12_000]
    assert waits_of(read("arrival,wait,seen\n2024-03-04 09:00,3:20,2024-03-04 12:20\n")) == [12_000]
    assert waits_of(read(content + "2024-03-04 09:05,1:00:00\n")) == [200, 3600]


def test_dates_that_fit_two_orders_are_refused_until_told():
    content = "arrival,wait_s\n03/04/2024 09:00,1\n04/04/2024 09:00,2\n"
    error = refusal(content)
    assert (error.facts["option"], error.facts["candidates"]) == ("date_order", ["dmy", "mdy"])
    assert "2024-04-03" in str(error)
    assert records_of(read(content, date_order="dmy")).labels == ["2024-04-03", "2024-04-04"]
    assert records_of(read(content, date_order="mdy")).labels == ["2024-03-04", "2024-04-04"]


def test_one_late_date_or_another_file_settles_the_order():
    early, late = "03/04/2024 09:00,1\n" * 500, "04/13/2024 09:00,1\n"
    header = "arrival,wait_s\n"
    for imported in (read(header + early + late), read(header + early, header + late)):
        assert records_of(imported).labels == ["2024-03-04", "2024-04-13"]


@pytest.mark.parametrize(
    "bad", ["2024-02-30 09:00", "2024-03-04 25:00", "2024-03-04 09:61", "09:00", "soon", "2024-03-04 13:00 PM", "12"]
)
def test_impossible_times_are_refused_by_line(bad):
    error = refusal(f"arrival,wait_s\n2024-03-04 09:00,1\n2024-03-04 09:30,1\n{bad},2\n")
    assert (error.facts["lines"], error.facts["column"]) == ([4], "arrival")


def test_dates_against_the_given_order_are_refused():
    assert "date_order" in str(refusal("arrival,wait_s\n01/03/2024 09:00,1\n13/03/2024 09:00,1\n", date_order="mdy"))


def test_weeks_begin_on_monday():
    calls = phone_calls(datetime.datetime(2024, 3, 9))
    imported = read(write("arrival,start", [(c.arrival, c.start) for c in calls]), period="week")
    mondays = [c.arrival.date() - datetime.timedelta(c.arrival.weekday()) for c in calls]
    times = [c.arrival.weekday() * 86_400 + seconds_of_day(c.arrival) for c in calls]
    assert_rows(imported, [(str(day), time, c.wait) for day, time, c in zip(mondays, times, calls, strict=True)])
    assert imported.preview[0].clock_time.startswith("Sat ")


def test_runs_and_dates_make_labels_together():
    assert records_of(read("run,arrival,wait_s\n7,2024-03-04 09:00,1\n")).labels == ["7/2024-03-04"]
    assert records_of(read("day,arrival,wait_s\nMon,2024-03-04 09:00,1\n")).labels == ["2024-03-04"]
    assert records_of(read("day,arrival,wait_s\n1,09:00,1\n2,09:00,1\n")).labels == ["1", "2"]
    assert records_of(read("date,arrival,wait\n2024-03-04,12.5,1\n")).labels == ["2024-03-04"]
    assert records_of(read(UploadedFile("calls_2024-03-04.csv", b"arrival,wait_s\n09:00,1\n"))).labels == ["2024-03-04"]
    assert not read("arrival,wait_s\n09:00,1\n").parts[0].named


ZONES = ["Europe/London", "America/New_York", "Australia/Lord_Howe"]
CHANGES = [(2024, 3, 31, 1), (2024, 10, 27, 1), (2024, 3, 10, 7), (2024, 11, 3, 6), (2024, 4, 6, 15), (2024, 10, 5, 15)]


@given(
    st.sampled_from(range(6)),
    st.lists(st.tuples(st.integers(-7200, 7200), st.integers(0, 1799)), min_size=1, max_size=8),
    st.sampled_from(["naive", "offset", "offset and zone", "utc", "unix"]),
)
def test_across_daylight_saving_waits_are_elapsed_time_and_arrivals_are_on_the_wall_clock(change, calls, form):
    zone = ZoneInfo(ZONES[change // 2])
    arrivals = [datetime.datetime(*CHANGES[change], tzinfo=UTC) + datetime.timedelta(seconds=at) for at, _ in calls]
    pairs = [(at, at + datetime.timedelta(seconds=wait)) for at, (_, wait) in zip(arrivals, calls, strict=True)]
    forms = {
        "naive": lambda at: at.astimezone(zone).replace(tzinfo=None),
        "utc": str,
        "unix": lambda at: at.timestamp(),
    }
    written = forms.get(form, lambda at: at.astimezone(zone).isoformat())
    options = {} if form == "offset" else {"timezone": zone.key}
    imported = read(write("arrival,start", [map(written, pair) for pair in pairs]), **options)
    local = [Call(at.astimezone(zone), wait, 0) for at, (_, wait) in zip(arrivals, calls, strict=True)]
    assert_rows(imported, call_rows(local))


def test_an_arrival_found_from_the_start_is_on_the_wall_clock():
    imported = read("start,wait_min\n2024-03-31 02:10,30\n", timezone="Europe/London")
    assert_rows(imported, [("2024-03-31", 40 * 60, 1800)])


def test_clocks_going_back_with_no_zone_ask_for_one():
    assert "timezone" in str(refusal("arrival,start\n2024-10-27 01:55,2024-10-27 01:05\n"))
    assert refusal("arrival,wait_s\n09:00,1\n", timezone="Mars/Olympus").facts["option"] == "timezone"


def test_a_start_just_before_the_arrival_is_not_tomorrow():
    content = "date,arrival,start\n2024-03-04,09:00:05,09:00:04\n2024-03-04,10:00:00,10:01:00\n"
    assert waits_of(read(content)) == [0, 60]
    assert refusal(content + "2024-03-04,11:00:00,10:50:00\n").facts["lines"] == [4]


def test_midnight_as_a_mark_for_never_is_no_start():
    imported = read("arrival,answered,ended\n14:00:00,14:00:09,14:03:00\n15:00:00,0:00:00,15:00:40\n")
    assert (waits_of(imported), outcomes_of(imported)) == ([9, 40], ["served", "abandoned"])


def test_durations_and_times_of_day_are_not_mistaken_for_each_other():
    assert refusal("arrival,seen\n14:00:00,00:00:09\n15:00:00,00:00:30\n").facts["option"] == "start"
    assert refusal("arrival,queue time\n14:00:00,14:00:09\n15:00:00,15:00:30\n").facts["option"] == "wait"
    assert "no time of day" in str(refusal("day,wait_s\n2024-03-04,1\n", arrival="day"))


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Lord_Howe", "America/Santiago"])
def test_a_year_of_unix_times_is_put_on_the_wall_clock_as_zoneinfo_does(zone):
    instants = range(1_704_067_200, 1_736_000_000, 1777)
    walls = [datetime.datetime.fromtimestamp(instant, ZoneInfo(zone)) for instant in instants]
    imported = read(write("arrival,wait_s", [(instant, 0) for instant in instants]), timezone=zone)
    assert records_of(imported).arrival.tolist() == list(map(seconds_of_day, walls))
