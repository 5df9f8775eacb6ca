"""Access keys. A key is 256 random bits, so a plain hash protects it as well as a slow one would."""

import hashlib
import secrets
from typing import Any, Literal

import sqlalchemy as sa

from vwait.core.errors import NotFoundError
from vwait.store.database import now
from vwait.store.tables import access_keys

Scope = Literal["read", "write"]
_in_force = access_keys.c.revoked_at.is_(None)
_SCOPE = sa.select(access_keys.c.scope).where(access_keys.c.secret_digest == sa.bindparam("digest"), _in_force)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(connection: sa.Connection, name: str, scope: Scope) -> tuple[str, str]:
    """The key's id, and its secret, which cannot be had again."""
    key_id, secret = secrets.token_hex(6), f"vwait_{secrets.token_urlsafe(32)}"
    row = {"id": key_id, "name": name, "scope": scope, "secret_digest": _digest(secret), "created_at": now(connection)}
    connection.execute(sa.insert(access_keys).values(row))
    return key_id, secret


def scope_of(connection: sa.Connection, secret: str) -> Scope | None:
    return connection.scalar(_SCOPE, {"digest": _digest(secret)})


def list_keys(connection: sa.Connection) -> list[sa.Row[Any]]:
    shown = [column for column in access_keys.c if column.name != "secret_digest"]
    return list(connection.execute(sa.select(*shown).order_by(access_keys.c.created_at)))


def revoke_keys(connection: sa.Connection, id_or_name: str) -> int:
    chosen = (access_keys.c.id == id_or_name) | (access_keys.c.name == id_or_name)
    count = connection.execute(
        sa.update(access_keys).where(chosen, _in_force).values(revoked_at=now(connection))
    ).rowcount
    if not count:
        raise NotFoundError("No key in force has that id or name: `vwait keys list` shows them.")
    return count
