"""The examples, run as a user would run them."""

import json
import math
import re
import sys

import numpy as np
import pytest

from tests.dashboard.data import EXAMPLES, call_log, column, first_days_of_call_log, store
from tests.live import result_of
from tests.programs import output_of
from tests.service.data import estimates

CLINIC = {
    "arrivals": {
        "type": "poisson",
        "rate": {"type": "sinusoid", "mean": 0.2, "amplitude": 0.1, "frequency": math.tau / 480},
    },
    "service": {"type": "exponential", "mean": 10},
    "servers": 3,
}
HELP_DESK = {
    "arrivals": {
        "type": "poisson",
        "rate": {"type": "piecewise_constant", "times": [0, 60, 120], "values": [0.6, 1.1, 0.7]},
    },
    "service": {"type": "exponential", "mean": 4},
    "patience": {"type": "exponential", "mean": 10},
    "servers": 4,
}


def run_example(server, script, *arguments):
    return output_of(sys.executable, EXAMPLES / script, *arguments, VWAIT_URL=server.url, NO_PROXY="127.0.0.1")


@pytest.mark.parametrize(
    ("script", "model", "half_width"), [("simpy_clinic.py", CLINIC, 8), ("ciw_help_desk.py", HELP_DESK, 0.7)]
)
def test_a_simulation_stops_once_its_intervals_are_narrow(server, name, script, model, half_width):
    output = run_example(server, script, "--dataset", name, "--half-width", half_width)

    *earlier, (replications, widest) = re.findall(r"(\d+) replications: the widest interval is ±(\S+)", output)
    assert all(float(width) >= half_width for _, width in earlier)
    assert float(widest) <= half_width
    assert server.client.get(f"/v1/datasets/{name}").json()["replications"] == int(replications)

    found = re.findall(r"At (\S+) the mean wait is (\S+) \((\S+) to (\S+)\)", output)
    times, waits, lowers, uppers = np.array(found, dtype=float).T
    exact = result_of(server.client, server.client.post("/v1/exact", json={"model": model, "at": times.tolist()}))
    assert (np.abs(waits - column(exact, "mean_wait")) <= uppers - lowers).all()


def test_a_call_log_becomes_a_roster(server, name, tmp_path):
    (log := tmp_path / "calls.csv").write_text(call_log())

    output = run_example(server, "call_log_to_roster.py", log, "--dataset", name)

    rows = {
        start: [*map(int, rest)] for start, *rest in re.findall(r"(\d\d:\d\d) +(\d+) +(\d+)% +(\d+) +(\d+)%", output)
    }
    assert len(rows) == 20
    assert all(planned >= 80 for *_, planned in rows.values())
    # The log's 13 agents were too few at the peak, and too many at opening.
    rate, so_far, agents, _ = rows["10:30"]
    assert rate == pytest.approx(201, rel=0.1)
    assert so_far < 60
    assert rows["08:00"][2] < 13 < agents


def test_the_grafana_dashboard_asks_for_what_the_server_gives(server, name):
    """Grafana itself is not run: its variables are filled in here."""
    store(server.client, name, first_days_of_call_log())
    dashboard = json.loads((EXAMPLES / "grafana-dashboard.json").read_text())
    variables = {variable["name"]: variable["query"] for variable in dashboard["templating"]["list"]}
    queries = [variables["dataset"]["infinityQuery"], *(panel["targets"][0] for panel in dashboard["panels"])]
    midnight = 1_800_057_600_000
    variables |= {"server": server.url, "dataset": name, "__from": midnight, "__to": midnight + 86_399_999}
    kinds = {"number": float, "string": str, "timestamp_epoch": int}
    for options in ({}, {"statistic": "service_level", "threshold": 20}):
        estimates(server.client, name, **options)  # A panel would be told to come back while these are being fitted.

    for query in queries:
        url = re.sub(r"\$\{(\w+)(:\w+)?\}", lambda found: str(variables[found[1]]), query["url"])
        rows = server.client.get(url).raise_for_status().json()[query["root_selector"]]
        for field in query["columns"]:
            assert {type(row[field["selector"]]) for row in rows} - {type(None)} == {kinds[field["type"]]}, url
