import os
import subprocess
import threading
from contextlib import contextmanager

import psutil
import psycopg
import pytest

from tests.live import Postgres, Server, eventually, is_running
from tests.service.chaos import run_kills
from tests.service.data import estimates, queue_rows, refusal, upload


def test_kills_on_sqlite(tmp_path):
    assert run_kills(tmp_path, None, None, kills=2).acknowledged


def test_kills_on_postgres(tmp_path):
    with Postgres() as postgres:
        tally = run_kills(tmp_path, postgres.new_database(), postgres, kills=3)
    assert tally.kills == {"API": 1, "worker": 1, "Postgres": 1}


def test_an_outage_is_a_503_and_mends_itself(tmp_path):
    with Postgres() as postgres:
        url = postgres.new_database().replace("postgres@", "postgres:hush-hush@")
        with Server(tmp_path, database_url=url) as server:
            api = server.wait_until_ready().client
            upload(api, "clinic", queue_rows())
            postgres.kill()
            assert api.get("/healthz").status_code == 200
            assert "vwait_database_up 0.0" in api.get("/metrics").text
            for path in ("/readyz", "/v1/datasets", "/v1/datasets/clinic/estimates"):
                assert "database" in refusal(api.get(path), 503)
            upload(api, "clinic", queue_rows(first=11), 503)
            postgres.start()
            upload(api, "clinic", queue_rows(first=11))
            assert estimates(api, "clinic", at=8)["version"] == 2
        assert "hush-hush" not in server.log()


@contextmanager
def small_disk(folder, megabytes):
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
    if os.geteuid() != 0 or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a small disk can only be mounted by root")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def database_on_small_disk(kind, tmp_path):
    """The database's URL, and the folder where the disk is."""
    if kind == "sqlite":
        (disk := tmp_path / "disk").mkdir()
        with small_disk(disk, 8):
            yield f"sqlite:///{disk}/vwait.sqlite", disk
        return
    with Postgres() as postgres:
        (disk := postgres.folder / "disk").mkdir()
        with small_disk(disk, 20), psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
            os.chown(disk, postgres.folder.stat().st_uid, -1)
            connection.execute(f"CREATE TABLESPACE small LOCATION '{disk}'")
            connection.execute("CREATE DATABASE vwait TABLESPACE small")
            yield postgres.url("vwait"), disk


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_full_disk_is_a_clear_error_and_harms_nothing(tmp_path, kind):
    with database_on_small_disk(kind, tmp_path) as (url, disk), Server(tmp_path, database_url=url) as server:
        api = server.client
        upload(api, "clinic", queue_rows())
        before = estimates(api, "clinic", at=8)
        export = api.get("/v1/datasets/clinic/traces").text
        (disk / "filler").write_bytes(bytes(psutil.disk_usage(disk).free - 200_000))

        large = queue_rows(10, 5000, first=11)
        assert "disk is full" in upload(api, "clinic", large, 507)["detail"]
        assert estimates(api, "clinic", at=8) == before
        assert api.get("/v1/datasets/clinic/traces").text == export
        (disk / "filler").unlink()
        assert upload(api, "clinic", large)["version"] == 2
        assert estimates(api, "clinic", at=8)["version"] == 2


def test_stopping_finishes_the_upload_in_hand_and_leaves_no_worker(tmp_path):
    with Server(tmp_path) as server:
        children = eventually(server.children)
        assert server.client.get("/healthz").status_code == 200

        def slow_body():
            yield b"replication,arrival,wait\n"
            server.new_client().get("/healthz")  # The server has now seen the upload begin.
            server.process.terminate()
            threading.Event().wait(0.5)
            yield b"1,1,0\n"

        assert server.client.post("/v1/datasets/late/traces", content=slow_body()).status_code == 201
        assert server.process.wait(60) == 0
        assert not any(map(is_running, children))


def test_a_killed_server_leaves_no_worker(tmp_path):
    with Server(tmp_path) as server:
        children = eventually(server.children)
        server.kill()
        assert eventually(lambda: not any(map(is_running, children)))
