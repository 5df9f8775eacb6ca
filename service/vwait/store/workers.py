"""Heartbeats. A worker with no row is gone."""

import sqlalchemy as sa

from vwait.store.database import now
from vwait.store.tables import workers


def beat(connection: sa.Connection, worker_id: str) -> None:
    if not connection.execute(sa.update(workers).filter_by(id=worker_id).values(seen_at=now(connection))).rowcount:
        connection.execute(sa.insert(workers).values(id=worker_id, seen_at=now(connection)))


def forget_worker(connection: sa.Connection, worker_id: str) -> None:
    connection.execute(sa.delete(workers).filter_by(id=worker_id))


def forget_silent(connection: sa.Connection, seconds: float) -> None:
    connection.execute(sa.delete(workers).where(workers.c.seen_at < now(connection) - seconds))


def worker_ids(connection: sa.Connection, seen_within: float | None = None) -> set[str]:
    query = sa.select(workers.c.id)
    if seen_within is not None:
        query = query.where(workers.c.seen_at >= now(connection) - seen_within)
    return set(connection.scalars(query))
