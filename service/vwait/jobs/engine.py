"""What the API and the workers must agree on about DBOS."""

from dbos import DBOS

from vwait.store.database import Database
from vwait.store.migrating import migrate_tables

APPLICATION = "vwait"
# DBOS runs a job only under the version that queued it. The one workflow takes a job id and has one step, so it is the
# same in every release, and a fixed version lets queued jobs survive an upgrade.
APPLICATION_VERSION = "1"
WORKFLOW = "run_job"


def engine_url(database: Database) -> str:
    if database.is_sqlite:
        return f"sqlite:///{database.url.database}"
    return database.url.render_as_string(hide_password=False)


def migrate(database: Database) -> None:
    """Our tables first, since that step refuses a newer release's database."""
    migrate_tables(database)
    DBOS.migrate(engine_url(database))
