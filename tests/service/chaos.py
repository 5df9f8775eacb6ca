"""Uploads and fits while processes are killed at random. A test runs a few kills, and a benchmark a hundred."""

import io
import itertools
import random
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import httpx
import numpy as np
import polars as pl

from tests.live import Server, Worker, eventually

DATASETS = 4


@dataclass
class Tally:
    kills: Counter = field(default_factory=Counter)
    sizes: dict = field(default_factory=dict)
    acknowledged: set = field(default_factory=set)
    interrupted: set = field(default_factory=set)
    found_duplicate: int = 0
    statuses: Counter = field(default_factory=Counter)
    jobs: Counter = field(default_factory=Counter)


def _file(number, size):
    """Two replications, whose waits all equal the upload's number."""
    arrival = np.random.default_rng(number).uniform(0, 16, size)
    columns = {
        "replication": 2 * number + np.arange(size) % 2,
        "arrival": arrival,
        "wait": np.full(size, float(number)),
    }
    return pl.DataFrame(columns).write_csv().encode()


def _keep_uploading(server, numbers, tally, done):
    client = server.new_client()
    while not done.is_set():
        number = next(numbers)
        size = tally.sizes[number] = random.Random(number).choice([10, 1000, 20_000])
        path = f"/v1/datasets/chaos-{number % DATASETS}"
        while number not in tally.acknowledged:
            with suppress(httpx.TransportError):
                # With `append`, only the duplicate check stands between a retry and a second copy.
                response = client.post(f"{path}/traces?on_conflict=append", content=_file(number, size))
                tally.statuses[response.status_code] += 1
                if response.is_success:
                    tally.acknowledged.add(number)
                    tally.found_duplicate += response.json()["duplicate"]
                    tally.statuses[client.post(f"{path}/fits", json={"method": "knn"}).status_code] += 1
                    break
            if number not in tally.acknowledged:
                tally.interrupted.add(number)
                time.sleep(0.2)
                if number % 3 == 0:
                    break  # Some clients give up.
        time.sleep(0.05 if number % 8 else 0.5)


def run_kills(folder, database_url, postgres, kills, seed=0):
    """Raises AssertionError on any loss, half upload, double upload, 500 or unfinished job."""
    chance, tally, done = random.Random(seed), Tally(), threading.Event()
    settings = {"database_url": database_url, "worker_timeout": 2}
    with Server(folder, workers=0, **settings) as server, Worker(folder, **settings) as worker:
        victims = {"API": server, "worker": worker} | ({"Postgres": postgres} if postgres else {})
        numbers = itertools.count(1)
        uploaders = [threading.Thread(target=_keep_uploading, args=[server, numbers, tally, done]) for _ in range(2)]
        for uploader in uploaders:
            uploader.start()
        try:
            order = [name for _ in range(kills) for name in chance.sample(list(victims), len(victims))]
            for name in order[:kills]:
                before = len(tally.acknowledged)
                eventually(lambda before=before: len(tally.acknowledged) > before, "the service to recover")
                time.sleep(chance.uniform(0, 0.6))
                victims[name].kill()
                tally.kills[name] += 1
                victims[name].start()
        finally:
            done.set()
            for uploader in uploaders:
                uploader.join()
        _check(server.client, tally)
    return tally


def _check(client, tally):
    assert set(tally.statuses) <= {200, 201, 202, 429, 503}, tally.statuses
    stored = {}
    for dataset in client.get("/v1/datasets").json()["datasets"]:
        rows = pl.read_csv(io.BytesIO(client.get(f"/v1/datasets/{dataset['name']}/traces").content))
        counts = {int(wait): count for wait, count in rows.group_by("wait").len().iter_rows()}
        assert (dataset["version"], dataset["observations"]) == (len(counts), len(rows))
        stored |= counts
    assert tally.acknowledged <= stored.keys()
    assert stored == {number: tally.sizes[number] for number in stored}

    def count_jobs():
        lines = [line for line in client.get("/metrics").text.splitlines() if line.startswith("vwait_jobs{")]
        tally.jobs = Counter({line.split('"')[1]: int(float(line.split()[-1])) for line in lines})
        time.sleep(0.3)
        return tally.jobs["queued"] + tally.jobs["running"] == 0

    eventually(count_jobs, "every job to end", 900)
    failed = client.get("/v1/jobs", params={"status": "failed", "limit": 1000}).json()["jobs"]
    assert {job["error_code"] for job in failed} <= {"worker_died"}, failed
    assert tally.jobs["succeeded"] > 0
