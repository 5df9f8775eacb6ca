"""The papers' methods and the analyses, on a real server."""

import csv
import io

import numpy as np
import pytest

from tests.live import result_of
from tests.service.data import SINE_QUEUE, estimates, queue_rows, refusal, upload


def answer(client, name, route, **options):
    return result_of(client, client.get(f"/v1/datasets/{name}/{route}", params=options))


def simulate(client, name, mean_service=0.125):
    model = SINE_QUEUE | {"service": {"type": "exponential", "mean": mean_service}}
    body = {"model": model, "horizon": 8, "replications": 40, "seed": 5}
    result_of(client, client.post(f"/v1/datasets/{name}/simulations", json=body))


@pytest.mark.parametrize(
    ("method", "part"),
    [
        ("k_of_1nn", "curve"),
        ("bucket", "curve"),
        ("window", "curve"),
        ("adaptive_knn", "k_of_t"),
        ("afknn", "feature_importances"),
        ("kde_mode", "modes"),
        ("mean_shift", "clusters"),
    ],
)
def test_a_query_uses_the_fit_that_can_be_inspected(server, name, method, part):
    upload(server.client, name, queue_rows())
    curve = estimates(server.client, name, method=method, at=[4, 8])
    fit = answer(server.client, name, f"fits/{method}")
    assert fit[part]
    assert (curve["method"], curve["parameters"]) == (method, fit["parameters"])
    assert all(point["lower"] <= point["estimate"] <= point["upper"] for point in curve["points"])


def test_the_wait_behind_a_known_queue(server, name):
    simulate(server.client, name)
    body = {"at": [4], "given": {"queue_length": 3}}
    (point,) = result_of(server.client, server.client.post(f"/v1/datasets/{name}/estimates", json=body))["points"]
    # Three in the queue and one in service, each exponential.
    assert abs(point["estimate"] - 4 * 0.125) < 3 * point["std_error"] < 0.5
    assert answer(server.client, name, "fits/knn", covariates="queue_length")["curve"]


def test_averages(api, name):
    upload(api, name, rows := queue_rows())
    options = {"interval": 8, "statistic": "service_level", "threshold": 0.5}
    averages = answer(api, name, "averages", **options)
    expected = [np.mean([wait <= 0.5 for _, arrival, wait in rows if arrival // 8 == half]) for half in (0, 1)]
    assert [point["estimate"] for point in averages["points"]] == pytest.approx(expected)
    table = api.get(f"/v1/datasets/{name}/averages", params=options | {"format": "csv"})
    assert [float(row["estimate"]) for row in csv.DictReader(io.StringIO(table.text))] == pytest.approx(expected)
    assert "too short" in refusal(api.get(f"/v1/datasets/{name}/averages", params={"interval": 1e-9}), 422)


def test_common_random_numbers_sharpen_a_difference(api, name):
    simulate(api, name, 0.12)
    simulate(api, f"{name}-before")
    options = {"baseline": f"{name}-before", "at": 4, "control_variates": False}
    # With no time to wait for the fits, the same answer comes by a job.
    paired = answer(api, name, "differences", max_wait=0, **options)
    assert paired == answer(api, name, "differences", **options)
    point, apart = paired["points"][0], answer(api, name, "differences", paired=False, **options)["points"][0]
    assert (paired["paired"], paired["paired_replications"]) == (True, 40)
    assert point["upper"] < 0 < apart["upper"]
    assert point["value"] == estimates(api, name, at=4, control_variates=False)["points"][0]["estimate"]


def test_a_difference_between_two_filters_and_its_refusals(server, name):
    upload(client := server.client, name, queue_rows())
    filters = {"where": "replication:1,2,3,4", "baseline_where": "replication:5,6,7", "k": 20, "at": 8}
    apart = answer(client, name, "differences", **filters)
    values = [estimates(client, name, where=filters[side], k=20, at=8) for side in ("where", "baseline_where")]
    assert apart["points"][0]["estimate"] == values[0]["points"][0]["estimate"] - values[1]["points"][0]["estimate"]
    assert not apart["paired"]
    path = f"/v1/datasets/{name}/differences"
    assert "`baseline`" in refusal(client.get(path), 422)
    assert "nowhere" in refusal(client.get(path, params={"baseline": "nowhere"}), 404)


def test_precision(server, name):
    upload(client := server.client, name, queue_rows())
    now = estimates(client, name, at=8)["points"][0]
    forecast = answer(client, name, "precision", at=8, half_width=(now["upper"] - now["lower"]) / 6)
    assert forecast["replications"] == 10
    assert 60 < forecast["replications_needed"] < 120
    assert "`half_width`" in refusal(client.get(f"/v1/datasets/{name}/precision"), 422)


def test_comparison(api, name):
    simulate(api, name)
    body = {"methods": ["knn", "mean_shift"], "fresh_datasets": 3, "max_wait": 0}
    compared = result_of(api, api.post(f"/v1/datasets/{name}/comparisons", json=body))
    assert (compared["dataset"], compared["truth"], compared["fresh_datasets"]) == (name, "exact", 3)
    assert compared["methods"][0]["cv_error"] == answer(api, name, "fits/knn")["cv_error"]
    assert all(0 < score["squared_error"] < 0.05 for score in compared["methods"])
