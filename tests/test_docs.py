"""Every `sh` and `python` block of the manual runs, in order, against a live server."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.live import PATIENCE, environment
from tests.service.data import as_csv, queue_rows
from vwait.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def runnable_blocks(page):
    return [(language, code) for language, code in FENCE.findall(page.read_text()) if language in ("sh", "python")]


@pytest.fixture
def tidy_server(server):
    """Pages reuse names, so each leaves the server as it found it."""

    def stored():
        lists = {kind: server.client.get(f"/v1/{kind}").json()[kind] for kind in ("datasets", "surrogates")}
        return {f"/v1/{kind}/{entry['name']}" for kind, entries in lists.items() for entry in entries}

    before = stored()
    yield server
    for path in stored() - before:
        server.client.delete(path).raise_for_status()


@pytest.mark.parametrize("page", [page for page in PAGES if runnable_blocks(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, tidy_server, tmp_path, monkeypatch):
    (tmp_path / "example.csv").write_bytes(as_csv(queue_rows(30)))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".curlrc").write_text("fail-with-body\nsilent\nshow-error\nnoproxy = *\n")
    shell = environment(url=tidy_server.url, data_dir=tmp_path / "data") | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "CURL_HOME": str(tmp_path),
    }
    monkeypatch.chdir(tmp_path)
    names, variables = {}, tmp_path / ".variables"
    variables.touch()
    for language, written in runnable_blocks(page):
        code = written.replace("localhost:8000", tidy_server.url.removeprefix("http://"))
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        # A reader keeps one terminal open, so variables carry over from block to block.
        script = f"set -aeuo pipefail\nsource {variables}\n{code}\nexport -p > {variables}"
        ran = subprocess.run(["bash", "-c", script], env=shell, capture_output=True, text=True, timeout=PATIENCE)
        assert ran.returncode == 0, f"{written}\n{ran.stdout[-2000:]}\n{ran.stderr[-2000:]}"


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_every_setting_is_documented():
    manual = (ROOT / "docs" / "operating.md").read_text()
    assert [name for name in Settings.model_fields if f"`VWAIT_{name.upper()}`" not in manual] == []
