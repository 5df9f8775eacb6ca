"""32 clients, each on its own connection, ask for one time with error bars (100 replications of about 300 arrivals)
as fast as they can: for 8 s with the worker idle, then for as long as it takes to read, sort and fit 10 million rows.
Clients, server, worker and database share the machine. Memory is the API's resident size before and after both spells.
Job throughput: 200 `knn` fits of that small dataset, each with its own range of k, queued as fast as
one client can, timed from the first start to the last end."""

import asyncio
import itertools
import random
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime

import numpy as np
import psutil

from benchmarks.service_data import DATABASES, ready_server, rows_file, trace_file, upload_and_fit
from benchmarks.support import duration, table, verdict
from tests.live import Server, Worker, eventually, finished

TITLE = "Under load"
CLIENTS, JOBS = 32, 200


def load(server: Server, is_over: Callable[[], bool]) -> tuple[float, float, float, int]:
    """Requests a second, p50, p99 and errors. Plain sockets, since an HTTP library would take most of a core."""
    latencies, statuses = [], []

    async def client() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.settings["port"])
        while not is_over():
            started = time.perf_counter()
            path = f"/v1/datasets/small/estimates?at={random.uniform(1, 15)}"
            writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
            latencies.append(time.perf_counter() - started)
            statuses.append(int(head.split()[1]))
        writer.close()

    async def crowd() -> None:
        await asyncio.gather(*(client() for _ in range(CLIENTS)))

    started = time.perf_counter()
    asyncio.run(crowd())
    rate = len(latencies) / (time.perf_counter() - started)
    return rate, *np.percentile(latencies, [50, 99]), sum(status != 200 for status in statuses)


def for_seconds(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline


def load_rows(kind: str, large: bytes) -> tuple[list[list[object]], list[object]]:
    with ready_server(kind) as server, ThreadPoolExecutor(1) as pool:
        upload_and_fit(server, "small", trace_file(100))
        # Stored first, so that what the upload leaves in memory is there on both sides of the comparison.
        job = server.client.post("/v1/datasets/large/traces", content=large).json()["fit_job"]
        server.client.delete(f"/v1/jobs/{job}")
        load(server, for_seconds(2))
        api = psutil.Process(server.process.pid)
        before = api.memory_info().rss
        idle = load(server, for_seconds(8))
        fit = pool.submit(finished, server.new_client(), server.client.post("/v1/datasets/large/fits", json={}))
        busy = load(server, fit.done)
        assert fit.result()["status"] == "succeeded", fit.result()
        after = api.memory_info().rss
    rows = [
        [kind, state, f"{rate:.0f}", duration(p50), duration(p99), errors]
        for state, (rate, p50, p99, errors) in (("idle", idle), ("fitting", busy))
    ]
    ratio = busy[2] / idle[2]
    met = ratio <= 5 and idle[3] + busy[3] == 0 and after < 1.05 * before
    return rows, [kind, f"{ratio:.1f}x", f"{before / 1e6:.0f} MB to {after / 1e6:.0f} MB", verdict(met)]


def jobs_per_second(kind: str, workers: int) -> float:
    with ready_server(kind, workers=0) as server, ExitStack() as stack:
        api = server.client
        api.delete(f"/v1/jobs/{api.post('/v1/datasets/small/traces', content=trace_file(100)).json()['fit_job']}")
        settings = {name: server.settings[name] for name in ("data_dir", "database_url")}
        crew = [
            psutil.Process(stack.enter_context(Worker(server.folder, **settings)).process.pid) for _ in range(workers)
        ]
        eventually(lambda: all(worker.cpu_percent(0.5) < 20 for worker in crew), "the workers to warm up")
        jobs = [api.post("/v1/datasets/small/fits", json={"method": "knn", "k_max": 2000 + job}) for job in range(JOBS)]
        ended = [finished(api, job) for job in jobs]
    assert all(job["status"] == "succeeded" for job in ended)
    first, last = min(job["started_at"] for job in ended), max(job["finished_at"] for job in ended)
    return JOBS / (datetime.fromisoformat(last) - datetime.fromisoformat(first)).total_seconds()


def run() -> str:
    large = rows_file(10_000_000)
    spells, verdicts = zip(*(load_rows(kind, large) for kind in DATABASES), strict=True)
    throughput = [[kind, *(f"{jobs_per_second(kind, workers):.1f}" for workers in (1, 2))] for kind in DATABASES]
    return "\n\n".join(
        [
            table(["Database", "Worker", "Queries a second", "p50", "p99", "Errors"], itertools.chain(*spells)),
            table(["Database", "p99 fitting over idle (at most 5x)", "API memory (flat: within 5%)", ""], verdicts),
            table(["Fits a second", "One worker", "Two workers"], throughput),
        ]
    )
