import pytest

from tests.dashboard.browser import chromium
from tests.dashboard.data import first_days_of_call_log, store
from tests.live import PATIENCE, Server
from vwait.settings import Settings
from vwait.store.database import Database
from vwait.store.keys import create_key
from vwait.store.migrating import migrate_tables


@pytest.fixture(scope="package")
def tab():
    """One for all these tests, since loading plotly.js is most of a test's cost."""
    with chromium() as browser:
        # Far from UTC, so that a clock axis which slipped into the browser's zone would show it.
        page = browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id="Asia/Kolkata")
        page.set_default_timeout(1000 * PATIENCE)
        yield page


@pytest.fixture
def page(tab, server):
    """At the first view. A script's error, a breach of the policy, or a request to another host fails the test."""
    faults = []

    def on_console(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith("http://127.0.0.1:"):
            faults.append(request.url)

    listeners = {"pageerror": lambda error: faults.append(error), "console": on_console, "request": on_request}
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.goto(f"{server.url}/#/")
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


@pytest.fixture(scope="session")
def calls(server):
    """The name of a dataset with clock times, which no test changes."""
    return store(server.client, "four-days-of-calls", first_days_of_call_log(), keep="Topic", timezone="Europe/London")


@pytest.fixture(scope="package")
def guarded_server(tmp_path_factory):
    """It has no worker, and needs one of its `keys`, which are by scope."""
    folder = tmp_path_factory.mktemp("guarded")
    migrate_tables(database := Database(Settings(data_dir=folder, database_url=None)))
    with database.write() as connection:
        keys = {scope: create_key(connection, scope, scope)[1] for scope in ("read", "write")}
    with Server(folder, data_dir=folder, require_keys=True, workers=0) as server:
        server.keys = keys
        server.client.headers["authorization"] = f"Bearer {keys['write']}"
        yield server
