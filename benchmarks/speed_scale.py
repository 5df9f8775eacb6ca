"""A fresh server on SQLite for each size. It takes clean CSV with about 300 rows a replication from curl, fits `auto`
and then `knn`, and answers a 101-point curve by each. Tuning is the job's own time, which for `auto` includes reading
and sorting the rows. Memory is each process's peak resident size over all of that."""

import os
import re
from datetime import datetime
from pathlib import Path

from benchmarks.service_data import ready_server, rows_file, upload_by_curl
from benchmarks.support import best_time, table, verdict
from tests.live import finished, result_of

TITLE = "From 1 to 10 million rows"


def peak_gigabytes(process_id: int) -> float:
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())[1]) * 1024 / 1e9


def measure(rows: int) -> dict[str, float]:
    content = rows_file(rows)
    with ready_server() as server:
        api, path, jobs = server.client, "/v1/datasets/large", []
        (file := server.folder / "large.csv").write_bytes(content)
        os.sync()  # Or the upload would wait for the disk to take this file too.
        figures = {"Upload, s": best_time(lambda: jobs.append(upload_by_curl(server, "large", file)["fit_job"]), 1)}
        for method in ("auto", "knn"):
            job = finished(api, jobs.pop() if jobs else api.post(f"{path}/fits", json={"method": method}))
            assert job["status"] == "succeeded", job
            elapsed = datetime.fromisoformat(job["finished_at"]) - datetime.fromisoformat(job["started_at"])
            figures[f"Tuning `{method}`, s"] = elapsed.total_seconds()
            result_of(api, api.get(f"{path}/estimates", params={"method": method}))
        peaks = {"API memory, GB": server.process.pid, "Worker memory, GB": server.children()[0].pid}
        return figures | {name: peak_gigabytes(process_id) for name, process_id in peaks.items()}


def run() -> str:
    small, large = measure(1_000_000), measure(10_000_000)
    rows = []
    for name in small:
        growth, is_memory = large[name] / small[name], name.endswith("GB")
        target, met = "13x" + " and 2 GB" * is_memory, growth <= 13 and (not is_memory or large[name] <= 2)
        rows.append([name, f"{small[name]:.2f}", f"{large[name]:.2f}", f"{growth:.1f}x", target, verdict(met)])
    return table(["", "1 million", "10 million", "Growth", "At most", ""], rows)
