"""Start, restart and stop the worker processes of `vwait serve`."""

import logging
import os
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from vwait.settings import Settings
from vwait.store.database import DATABASE_ERRORS, Database
from vwait.store.workers import forget_worker

STOP_SECONDS = 10
logger = logging.getLogger("vwait.jobs")


@contextmanager
def supervised_workers(settings: Settings, database: Database) -> Iterator[None]:
    stopping = threading.Event()
    environment = os.environ | settings.as_environment()
    threads = [
        threading.Thread(target=_keep_one_running, args=[environment, database, stopping], daemon=True)
        for _ in range(settings.workers)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        for thread in threads:
            thread.join()


def _keep_one_running(environment: dict[str, str], database: Database, stopping: threading.Event) -> None:
    pause = 0.0
    while not stopping.wait(pause):
        worker_id, started = uuid.uuid4().hex, time.monotonic()
        # -P keeps the user's folder off the import path. In a process group of its own, the worker does not get the
        # terminal's Ctrl-C, and so outlives the requests that wait for it. After setsid, Linux would ignore its nice.
        command = [sys.executable, "-P", "-m", "vwait", "worker", "--supervised-as", worker_id]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, process_group=0)
        while process.poll() is None and not stopping.wait(0.1):
            pass
        _stop(process)
        # This worker is known to be dead, so its jobs need not wait for the heartbeat's timeout.
        with suppress(*DATABASE_ERRORS), database.write() as connection:
            forget_worker(connection, worker_id)
        if not stopping.is_set():
            logger.warning("a worker died; starting another", extra={"fields": {"exit_code": process.returncode}})
        failed_to_start = process.returncode > 0 and time.monotonic() - started < 30
        pause = min(2 * pause + 0.5, 5) if failed_to_start else 0


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.communicate(timeout=STOP_SECONDS)  # Closes its standard input, which asks it to stop.
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
