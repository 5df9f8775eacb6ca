"""Make docs/dashboard.png from the made-up call log: `python -m tests.dashboard.screenshot`."""

import tempfile
from pathlib import Path

from tests.dashboard.browser import chromium, visit
from tests.dashboard.data import call_log, store
from tests.live import Server

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, chromium() as browser:
        store(server.client, "call-centre", call_log(), keep="Topic")
        page = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.5)
        page.goto(server.url)
        visit(page, "data", dataset="call-centre", at=37_800)
        page.screenshot(path=Path(__file__).parents[2] / "docs" / "dashboard.png")
