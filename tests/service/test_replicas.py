import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.live import Server
from tests.service.data import estimates, queue_rows, upload

WRITERS, UPLOADS_EACH, ROWS = 8, 6, 20


def test_replicas_share_one_history(tmp_path, database_url):
    one, other = (Server(tmp_path, database_url=database_url, workers=workers) for workers in (1, 0))
    try:
        # Started together on an empty database, so that they migrate it at the same time.
        for server in [server.start(wait=False) for server in (one, other)]:
            server.wait_until_started()
        write_and_read_at_once([one, other])
        reuse_a_name(one.client, other.client)
    finally:
        for server in (one, other):
            server.stop()
    assert "database is locked" not in one.log() + other.log()


def write_and_read_at_once(servers):
    """Every wait of an upload is its number, so the mean of all rows tells exactly which uploads an answer saw."""
    uploads_by_version, answers, done = {}, [], threading.Event()

    def write(writer, rounds=range(UPLOADS_EACH)):
        client = servers[writer % 2].new_client()
        for number in (writer * UPLOADS_EACH + turn + 1 for turn in rounds):
            rows = [(number, float(row), float(number)) for row in range(ROWS)]
            uploads_by_version[upload(client, "shared", rows)["version"]] = number

    def read(reader):
        client = servers[reader % 2].new_client()
        while True:
            # All replications have an arrival at 5, and tied neighbours share the weight.
            answers.append(
                estimates(client, "shared", method="knn", at=5, error="none", **({"k": 1} if reader else {}))
            )
            if done.is_set():
                return

    write(WRITERS, range(1))
    with ThreadPoolExecutor(WRITERS + 3) as pool:
        readers = [pool.submit(read, reader) for reader in range(3)]
        try:
            list(pool.map(write, range(WRITERS)))
        finally:
            done.set()
        for reader in readers:
            reader.result()

    total = WRITERS * UPLOADS_EACH + 1
    assert sorted(uploads_by_version) == list(range(1, total + 1))
    assert servers[1].client.get("/v1/datasets/shared").json()["observations"] == total * ROWS
    for answer in answers:
        seen = [uploads_by_version[version] for version in range(1, answer["version"] + 1)]
        assert answer["points"][0]["estimate"] == pytest.approx(sum(seen) / len(seen))


def reuse_a_name(one, other):
    seen = []
    for seed in (1, 2):
        upload(one, "reused", queue_rows(seed=seed))
        seen.append(estimates(other, "reused", at=8))
        assert estimates(one, "reused", at=8) == seen[-1]
        one.delete("/v1/datasets/reused")
        assert other.get("/v1/datasets/reused/estimates?at=8").status_code == 404
    assert seen[0]["version"] == seen[1]["version"] == 1
    assert seen[0]["points"] != seen[1]["points"]
