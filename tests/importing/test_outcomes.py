"""Outcomes, kept columns, rounding, and the warnings."""

import datetime

import numpy as np
import pytest

from tests.importing.logs import (
    CLEAN,
    CUSTOMERS,
    Call,
    codes_of,
    outcomes_of,
    phone_calls,
    read,
    records_of,
    refusal,
    simulate,
    waits_of,
    write,
)


def log(column, *values):
    return write(f"arrival,wait,{column}", [(n, 2, value) for n, value in enumerate(values)])


def test_our_own_outcome_words_need_no_option():
    imported = read(log("outcome", "served", "Abandoned", "BLOCKED", "unfinished", "test"))
    assert outcomes_of(imported) == ["served", "abandoned", "blocked", "unfinished"]
    assert (waits_of(imported), imported.skipped) == ([2, 2, None, 2], 1)


def test_listed_values_decide_and_others_are_counted():
    content = log("code", "1", "2.0", "A", "hang", "9", "")
    imported = read(content, outcome="code", served="1, 2", abandoned="a", blocked="9")
    assert (outcomes_of(imported), imported.skipped) == (["served", "served", "abandoned", "blocked"], 2)
    assert "'hang'" in imported.warnings[0].message
    assert refusal(content, outcome="code", served="1", abandoned="1").facts["option"] == "abandoned"
    assert refusal(content, served="1").facts["option"] == "outcome"
    assert refusal(content, outcome="code", served="x").facts["option"] == "served"


def test_everyday_outcomes_and_flags():
    assert outcomes_of(read(log("Call Result", "Answered", "Hung up", "Busy"))) == ["served", "abandoned", "blocked"]
    assert outcomes_of(read(log("abandoned", 0, 1))) == ["served", "abandoned"]
    assert outcomes_of(read(log("Answered", "Yes", "No"))) == ["served", "abandoned"]
    assert outcomes_of(read(log("reneged", False, True), outcome="reneged")) == ["served", "abandoned"]


def test_unknown_outcomes_are_never_passed_over_in_silence():
    assert refusal(log("outcome", "A", "H")).facts["candidates"] == ["A", "H"]
    assert refusal(log("status", "answered", "HUP")).facts["option"] == "served"
    assert codes_of(read(log("status", "gold", "silver"))) == ["outcome_ignored"]
    assert outcomes_of(read(log("outcome", "A", "H"), outcome="none")) == ["served", "served"]


def test_a_log_with_no_waits_is_refused():
    for content in ("arrival,wait\n1,\n2,NA\n", "arrival,start\n1,\n2,\n", '[{"arrival": 1, "wait": null}]'):
        assert "missing" in str(refusal(content))
    assert refusal("arrival,wait,outcome\n1,0,served\n2,,served\n").facts["lines"] == [3]


def test_a_missing_role_names_the_columns():
    error = refusal("run,arrival,colour\n1,2,red\n")
    assert (error.facts["option"], error.facts["columns"]) == ("wait", ["run", "arrival", "colour"])
    assert "'nope'" in str(refusal(CLEAN, wait="nope"))


def test_only_rounding_size_negatives_become_zero():
    assert waits_of(read("arrival,wait\n1,-1e-13\n2,3\n")) == [0, 3]
    assert refusal("arrival,wait\n1,-0.01\n2,3\n3,-1\n").facts["lines"] == [2, 4]
    assert refusal("arrival,start\n5,4\n6,9\n").facts["lines"] == [2]
    rows = [[f"{value:.2f}" for value in (c.arrival, c.end, c.service)] for c in simulate(1, 200)]
    imported = read(write("arrival,end,service", rows))
    assert (min(waits_of(imported)), codes_of(imported)) == (0, ["negative_waits_rounded"])
    assert refusal(write("arrival,end,service", [*rows, (1, 2, 1.1)])).facts["lines"] == [202]


def test_kept_columns_are_numbers_or_text():
    content = "arrival,wait,Type,priority,zip,queue_length\n1,0,PS,2,007,0\n2,0,,NA,120,4\n"
    columns = records_of(read(content, keep="type,priority,zip")).columns
    assert (columns["type"].values, columns["type"].codes.tolist()) == (["PS"], [0, -1])
    np.testing.assert_array_equal(columns["priority"], [2, np.nan])
    assert (columns["zip"].values, columns["queue_length"].tolist()) == (["007", "120"], [0, 4])
    assert refusal(content, keep="colour").facts["option"] == "keep"


def test_duplicates_are_whole_rows():
    repeated = read(CLEAN + CLEAN.splitlines()[5] + "\n")
    assert codes_of(repeated) == ["duplicate_rows"]
    assert "line 77" in repeated.warnings[0].message
    assert len(records_of(repeated)) == 76
    assert not read("id,arrival,wait\n1,5,0\n2,5,0\n").warnings
    assert codes_of(read('[{"arrival": 1, "wait": 0}, {"arrival": 1, "wait": 0}]')) == ["duplicate_rows"]


@pytest.mark.parametrize(("extra", "codes"), [(0, []), (30, ["wait_disagrees"])])
def test_a_wait_that_disagrees_with_start_minus_arrival(extra, codes):
    content = write(
        "run,arrival,start,wait", [(c.run, c.arrival, c.start, round(c.wait + extra, 1)) for c in CUSTOMERS]
    )
    assert codes_of(read(content)) == codes
    assert waits_of(read(content, wait="none")) == pytest.approx([c.wait for c in CUSTOMERS])


def test_runs_with_no_column_are_noticed():
    assert codes_of(read(write("batch,arrival,wait", [c[:3] for c in CUSTOMERS]))) == ["runs_not_marked"]


def calls_file(calls):
    return write("arrival,wait_s", [(call.arrival, call.wait) for call in calls])


def test_waits_of_days_make_days_dependent():
    assert codes_of(read(calls_file(Call(c.arrival, c.wait * 300, 0) for c in phone_calls()))) == [
        "dependent_replications"
    ]


def test_quiet_weekends_are_noticed_and_even_weeks_are_not():
    calls = phone_calls(datetime.datetime(2024, 1, 1), days=21)
    assert not read(calls_file(calls)).warnings
    quiet = read(calls_file(call for n, call in enumerate(calls) if call.arrival.weekday() < 5 or n % 4 == 0))
    assert codes_of(quiet) == ["unlike_days"]
    assert "weekday:mon,tue,wed,thu,fri" in quiet.warnings[0].message


def test_a_short_real_wait_survives_beside_rounding_noise():
    imported = read("arrival,start\n1,0.9999999999999\n2,2.0001\n3,8\n4,13\n")
    assert waits_of(imported) == pytest.approx([0, 0.0001, 5, 9])
