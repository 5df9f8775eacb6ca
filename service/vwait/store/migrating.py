"""Bring a database to this release's schema."""

import sqlite3
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from vwait.core.errors import ConflictError
from vwait.store.database import Database, lock


def alembic_config() -> Config:
    package = Path(__file__).parents[1]
    # A wheel holds the migrations inside the package; a checkout holds them at its top.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate_tables(database: Database) -> None:
    """Safe to call from many processes at once. A database of a newer release is refused untouched."""
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.write() as connection:
        lock(connection, "migration")
        unknown = set(MigrationContext.configure(connection).get_current_heads()) - known
        if unknown:
            raise ConflictError(
                f"This database was written by a newer release of vwait (schema {', '.join(sorted(unknown))}), and has "
                "not been changed. Upgrade vwait, or restore a backup made with this release."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    if database.is_sqlite:
        mode = "WAL" if wal_is_safe(sqlite3.sqlite_version_info) else "DELETE"
        # The mode cannot change while another process has the file open; that process has then chosen it.
        with database.read() as connection, suppress(sa.exc.OperationalError):
            connection.exec_driver_sql(f"PRAGMA journal_mode = {mode}")


def wal_is_safe(version: tuple[int, int, int]) -> bool:
    """Older SQLite can corrupt a write-ahead log that several connections write; two older lines got the fix."""
    return version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51, 0) or (3, 44, 6) <= version < (3, 45, 0)
