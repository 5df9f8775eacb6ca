import pytest

from tests.live import result_of
from tests.planning import job_shop


def test_steady_state(server):
    body = {"arrival_rate": 6, "mean_service": 1 / 3, "servers": 3}
    assert server.client.post("/v1/steady-state", json=body).json()["mean_wait"]["erlang_c"] == pytest.approx(4 / 27)
    overloaded = server.client.post("/v1/steady-state", json={**body, "servers": 2}).json()
    assert (overloaded["stable"], overloaded["mean_wait"]["whitt"]) == (False, None)
    assert server.client.post("/v1/steady-state", json={**body, "servers": 0}).status_code == 422


def test_network_by_qna_and_by_simulation(server):
    body = job_shop.network(type="exponential")
    plain = server.client.post("/v1/steady-state/network", json=body).json()
    job = server.client.post(
        "/v1/steady-state/network", json={**body, "simulation": {"customers": 20_000}, "max_wait": 0}
    )
    assert job.status_code == 202
    assert result_of(server.client, job)["simulated_mean_wait"] == pytest.approx(plain["mean_wait"], rel=0.15)
    refused = server.client.post("/v1/steady-state/network", json={**body, "stations": body["stations"][1:]})
    assert refused.status_code == 422
    assert "not in `stations`" in refused.json()["detail"]


def test_from_a_log_to_a_roster_and_a_robust_choice(server, name):
    client = server.client
    model = {
        "arrivals": {"type": "poisson", "rate": {"type": "piecewise_constant", "times": [0, 2], "values": [5, 10]}},
        "service": {"type": "exponential", "mean": 1},
        "patience": {"type": "exponential", "mean": 2},
    }
    runs = {"model": {**model, "servers": 5}, "horizon": 4, "replications": 1000}
    result_of(client, client.post(f"/v1/datasets/{name}/simulations", json=runs))

    fitted = result_of(client, client.post(f"/v1/datasets/{name}/model-fits", json={"interval": 1}))
    goal = {"threshold": 0.1, "service_level": 0.8}
    day = {field: fitted[field] for field in ("model", "horizon", "interval")}
    planned = result_of(client, client.post("/v1/staffing/roster", json={**day, **goal}))
    ideal = result_of(client, client.post("/v1/staffing/roster", json={**day, **goal, "model": model}))
    assert (fitted["dataset"], fitted["horizon"], planned["goal_met"]) == (name, 4, True)
    assert planned["server_time"] == pytest.approx(ideal["server_time"], abs=1)
    staffed = {"model": {**fitted["model"], "servers": planned["servers"]}, "at": [3.5], "threshold": 0.1}
    assert result_of(client, client.post("/v1/exact", json=staffed))["points"][0]["tail_probability"] < 0.25

    body = {"dataset": name, "start": 2, "stop": 3, "service": model["service"], "candidates": [9, 13, 30]}
    job = client.post("/v1/staffing/robust", json={**body, "server_cost": 0.1, "simulation": {"customers": 5000}})
    assert job.status_code == 202
    chosen = result_of(client, job)
    assert (chosen["servers"], chosen["candidates"][0]["unstable_share"]) == (13, 1)
    assert chosen["candidates"][1]["nominal"]["mean_interarrival"] == pytest.approx(0.1, rel=0.04)


def test_a_missing_dataset(server, name):
    body = {"dataset": name, "service": {"type": "exponential", "mean": 1}, "candidates": [1], "server_cost": 1}
    assert server.client.post("/v1/staffing/robust", json=body).status_code == 404
    assert server.client.post(f"/v1/datasets/{name}/model-fits").status_code == 404
