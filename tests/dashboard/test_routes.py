"""The dashboard's files, and the routes that it draws on."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

import plotly.offline
import pytest

import vwait
from tests.dashboard.data import first_days_of_call_log, store
from tests.service.data import queue_rows, refusal, upload

FOLDER = Path(vwait.__file__).parent / "dashboard"


def test_the_page_may_run_only_the_servers_own_scripts(server):
    page = server.client.get("/", params={"from": "a-link"})
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    policy = dict(rule.split(" ", 1) for rule in page.headers["content-security-policy"].split("; "))
    assert (policy["default-src"], policy["script-src"], policy["connect-src"]) == ("'none'", "'self'", "'self'")


def test_plotly_comes_from_its_package_and_is_sent_once(server):
    first = server.client.get("/static/plotly.min.js")
    assert first.text == plotly.offline.get_plotlyjs()
    assert (
        server.client.get("/static/plotly.min.js", headers={"if-none-match": first.headers["etag"]}).status_code == 304
    )


@pytest.mark.parametrize("path", ["nothing.js", "data", "%2e%2e/settings.py"])
def test_nothing_else_is_served_as_a_file(server, path):
    refusal(server.client.get(f"/static/{path}"), 404)


def test_no_script_writes_html():
    scripts = {script.name: script.read_text() for script in FOLDER.rglob("*.js")}
    assert "main.js" in scripts
    assert [
        name for name, text in scripts.items() if re.search(r"(inner|outer|Adjacent)HTML|document\.write", text)
    ] == []


def test_a_sample_of_waits_is_drawn_evenly_from_the_real_rows(server, name):
    upload(server.client, name, rows := queue_rows(20))

    def sample(**options):
        return server.client.get(f"/v1/datasets/{name}/waits", params=options).json()

    everyone = sorted((arrival, wait) for _, arrival, wait in rows)
    some = sample(size=400)
    pairs = [(point["t"], point["wait"]) for point in some["points"]]
    assert pairs == sorted(set(pairs) & set(everyone))
    assert (len(pairs), some["observations"], some["start"], some["stop"]) == (
        400,
        1200,
        everyone[0][0],
        everyone[-1][0],
    )
    assert pairs[200][0] == pytest.approx(8, abs=1)
    assert some == sample(size=400) != sample(size=400, seed=1)
    assert [point["t"] for point in sample(where="replication:3")["points"]] == [t for run, t, _ in rows if run == 3]


def test_an_unknown_wait_is_null(server, name):
    store(server.client, name, "arrival,wait,outcome\n1,2,served\n2,,blocked\n")
    answer = server.client.get(f"/v1/datasets/{name}/waits", params={"format": "csv"})
    assert answer.text == "t,wait,outcome\n1.0,2.0,served\n2.0,,blocked\n"


@pytest.mark.parametrize("period", ["day", "week"])
def test_filters_count_what_the_file_holds(server, name, period):
    store(server.client, name, first_days_of_call_log(), keep="Topic", period=period)
    rows = list(csv.DictReader(io.StringIO(first_days_of_call_log())))
    weekdays = {"02": "mon", "03": "tue", "04": "wed", "05": "thu"}

    filters = server.client.get(f"/v1/datasets/{name}/filters").json()["filters"]

    assert {one["column"]: {value["value"]: value["observations"] for value in one["values"]} for one in filters} == {
        "weekday": Counter(weekdays[row["Call Time"][8:10]] for row in rows),
        "Topic": Counter(row["Topic"] for row in rows),
    }


def test_the_commonest_values_are_listed_as_where_takes_them(server, name):
    rows = [("0.1", '"a, b"')] * 3 + [("12345678.25", "c")] * 2 + [("-3", "d"), ("", "")]
    text = "arrival,wait,size,kind\n" + "".join(f"{t},1,{size},{kind}\n" for t, (size, kind) in enumerate(rows))
    store(server.client, name, text, keep="size,kind")

    filters = server.client.get(f"/v1/datasets/{name}/filters", params={"limit": 2}).json()["filters"]

    assert [(one["distinct"], [value["observations"] for value in one["values"]]) for one in filters] == [
        (3, [3, 2])
    ] * 2
    for one in filters:
        for value in one["values"]:
            passing = server.client.get(
                f"/v1/datasets/{name}/waits", params={"where": f"{one['column']}:{value['value']}"}
            )
            assert passing.json()["observations"] == value["observations"]
