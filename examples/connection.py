"""The little that the examples need to talk to vwait. VWAIT_URL names the server, and VWAIT_KEY the key, if any."""

import os
from typing import Any

import httpx

_KEY = os.environ.get("VWAIT_KEY")
_CLIENT = httpx.Client(
    base_url=os.environ.get("VWAIT_URL", "http://localhost:8000"),
    headers={"Authorization": f"Bearer {_KEY}"} if _KEY else None,
    timeout=120,
)


def call(method: str, path: str, **request: Any) -> Any:
    """A route's answer, after following the job if it made one."""
    try:
        response = _CLIENT.request(method, path, **request)
    except httpx.TransportError as error:
        raise SystemExit(f"Cannot reach {_CLIENT.base_url} ({error}): start it with `vwait serve`.") from None
    if response.is_error:
        raise SystemExit(response.json()["detail"])
    if response.status_code != 202:
        return response.json()
    job = response.json()
    while job["status"] in ("queued", "running"):
        job = call("GET", f"/v1/jobs/{job['id']}", params={"max_wait": 30})
    if job["status"] != "succeeded":
        raise SystemExit(job["error"] or "The job was cancelled.")
    return job["result"]
