"""The flags that override settings, and the database that they name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import sqlalchemy as sa
import typer
from pydantic import ValidationError

from vwait.core.errors import InputError, VwaitError
from vwait.core.schema import explain_invalid
from vwait.settings import Settings

Host = Annotated[str | None, typer.Option(help="Default 127.0.0.1. Any address but loopback needs keys.")]
Port = Annotated[int | None, typer.Option(help="Default 8000; 0 takes any free port.")]
DataDir = Annotated[Path | None, typer.Option(help="Where SQLite keeps its file. Default: your data folder.")]
DatabaseUrl = Annotated[str | None, typer.Option(help="postgresql://user:password@host/name, in place of SQLite.")]


def read_settings(**flags: Any) -> Settings:
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        named = [{**fault, "loc": [_source(str(fault["loc"][0]), given)]} for fault in error.errors()]
        raise InputError(explain_invalid(named)) from None


def _source(name: str, flags: dict[str, Any]) -> str:
    return name if name in flags else f"VWAIT_{name.upper()}"


@contextmanager
def database_errors_explained() -> Iterator[None]:
    try:
        yield
    except sa.exc.DatabaseError as error:
        reason = str(error.orig).strip().splitlines()[0]
        raise VwaitError(f"Cannot use the database ({reason}). Check --database-url or --data-dir.") from None
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise VwaitError(f"Cannot use {error.filename} ({error.strerror}). Choose another --data-dir.") from None
