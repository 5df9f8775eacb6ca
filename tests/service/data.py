"""Traces for the service's tests, from a queue simple enough to write in five lines."""

import numpy as np

HEADER = "replication,arrival,wait\n"
SINE_QUEUE = {
    "arrivals": {"type": "poisson", "rate": {"type": "sinusoid", "mean": 5, "amplitude": 3, "frequency": 0.5}},
    "service": {"type": "exponential", "mean": 0.125},
    "servers": 1,
}


def queue_rows(replications=10, arrivals=60, seed=0, first=1):
    """(replication, arrival, wait) of a single server over times 0 to 16, at a load of 0.8."""
    random = np.random.default_rng(seed)
    rows = []
    for replication in range(first, first + replications):
        free_at = 0.0
        for arrival in np.sort(random.uniform(0, 16, arrivals)).tolist():
            wait = max(free_at - arrival, 0.0)
            free_at = arrival + wait + random.exponential(0.8 * 16 / arrivals)
            rows.append((replication, arrival, wait))
    return rows


def as_csv(rows):
    return (HEADER + "".join(f"{replication},{arrival!r},{wait!r}\n" for replication, arrival, wait in rows)).encode()


def upload(client, name, rows, status=201, **options):
    response = client.post(f"/v1/datasets/{name}/traces", content=as_csv(rows), params=options)
    assert response.status_code == status, response.text
    return response.json()


def estimates(client, name, **options):
    response = client.get(f"/v1/datasets/{name}/estimates", params={"max_wait": 200} | options)
    assert response.status_code == 200, response.text
    return response.json()


def refusal(response, status):
    """The detail of a problem answer."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]
