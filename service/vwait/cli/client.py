"""Calls to a running server."""

from typing import Any
from urllib.parse import quote, urlsplit

import httpx

from vwait.core.errors import VwaitError
from vwait.settings import is_loopback


def dataset_path(name: str) -> str:
    return f"/v1/datasets/{quote(name, safe='')}"


class Client:
    def __init__(self, url: str, key: str | None = None) -> None:
        self._url = url if "://" in url else f"http://{url}"
        self._http = httpx.Client(
            base_url=self._url,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            timeout=httpx.Timeout(None, connect=10),
            # A proxy from the environment cannot reach this machine's own ports.
            trust_env=not is_loopback(urlsplit(self._url).hostname or ""),
        )

    def call(self, method: str, path: str, **request: Any) -> Any:
        try:
            response = self._http.request(method, path, **request)
            answer = response.json()
        except httpx.TransportError as error:
            message = f"Cannot reach vwait at {self._url} ({error}). Start it with `vwait serve`, or give --url."
            raise VwaitError(message) from None
        except ValueError:
            raise VwaitError(f"What answers at {self._url} is not vwait: check --url.") from None
        if response.is_error:
            raise VwaitError(answer.get("detail") or f"The server answered {response.status_code}.")
        return self._follow(answer) if response.status_code == 202 else answer

    def _follow(self, job: dict[str, Any]) -> Any:
        while job["status"] in ("queued", "running"):
            job = self.call("GET", f"/v1/jobs/{job['id']}", params={"max_wait": 30})
        if job["status"] != "succeeded":
            raise VwaitError(job["error"] or "The job was cancelled.")
        return job["result"]
