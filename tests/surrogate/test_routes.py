"""Surrogates through a real server and worker."""

import pytest

from tests.live import eventually, finished, result_of
from tests.surrogate.systems import SYSTEMS, WAVE

CLINIC = SYSTEMS["clinic"] | {"effort": 0.01}


def test_a_surrogate_is_trained_asked_refined_and_deleted(api, name):
    path, question = f"/v1/surrogates/{name}", {"rate": WAVE, "at": [10, 20]}
    trained = result_of(api, api.post("/v1/surrogates", json=CLINIC | {"name": name}))
    assert trained == api.get(path).json()
    assert trained in api.get("/v1/surrogates").json()["surrogates"]
    assert (trained["step"], trained["servers"], trained["refinements"]) == (0.2, 6, 0)
    assert api.post("/v1/surrogates", json=CLINIC | {"name": name}).status_code == 409

    answer = api.post(f"{path}/predictions", json=question).json()
    model = {"arrivals": {"type": "poisson", "rate": WAVE}} | {k: CLINIC[k] for k in ("service", "patience", "servers")}
    truth = result_of(api, api.post("/v1/simulate", json={"model": model, "at": [10]}))["points"][0]
    assert answer["points"][0]["mean_wait"] == pytest.approx(truth["mean_wait"], rel=0.15)
    assert answer["score"] == trained["score"]
    assert api.post(f"{path}/predictions?format=csv", json=question).text.startswith("t,mean_wait,")
    for route, body in (("predictions", {"rate": 9, "at": [1]}), ("refinements", {"rates": [9], "horizon": 9})):
        refusal = api.post(f"{path}/{route}", json=body)
        assert (refusal.status_code, refusal.json()["code"]) == (422, "rate_out_of_range")

    refined = result_of(api, api.post(f"{path}/refinements", json={"rates": [WAVE], "horizon": 30, "effort": 0.01}))
    assert (refined["refinements"], refined["after"]["patterns"]) == (1, 1)
    again = api.post(f"{path}/predictions", json=question).json()
    assert again["score"] == refined["score"]
    assert again["points"] != answer["points"]

    assert api.delete(path).status_code == 204
    gone = [api.get(path), api.delete(path), api.post(f"{path}/predictions", json=question)]
    assert [answer.status_code for answer in gone] == [404] * 3


def test_a_cancelled_training_stores_nothing_and_frees_the_worker(server, name):
    api, body = server.client, CLINIC | {"name": name, "effort": 10}
    job = api.post("/v1/surrogates", json=body).json()
    assert api.post("/v1/surrogates", json=body).json()["id"] == job["id"]
    eventually(lambda: api.get(f"/v1/jobs/{job['id']}").json()["progress"] > 0)
    api.delete(f"/v1/jobs/{job['id']}")
    assert finished(api, job)["status"] == "cancelled"
    assert api.get(f"/v1/surrogates/{name}").status_code == 404

    unstable = SYSTEMS["patient"] | {"name": name, "effort": 0.01, "step": 1e-6}
    trained = result_of(api, api.post("/v1/surrogates", json=unstable))
    assert {"unstable", "step_raised"} <= {warning["code"] for warning in trained["warnings"]}
    assert trained["step"] == 0.02
