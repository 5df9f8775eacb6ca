"""The newest fit of each dataset for each set of options."""

from typing import NamedTuple

import sqlalchemy as sa

from vwait.store.database import lock, now
from vwait.store.datasets import Version, deleted
from vwait.store.tables import datasets, fits

MAX_FITS_PER_DATASET = 200


class StoredFit(NamedTuple):
    version: int
    text: str


def get_fit(connection: sa.Connection, dataset_id: str, options_digest: str) -> StoredFit | None:
    query = sa.select(fits.c.version, fits.c.fit).filter_by(dataset_id=dataset_id, options_digest=options_digest)
    row = connection.execute(query).first()
    return None if row is None else StoredFit(*row)


def save_fit(connection: sa.Connection, version: Version, options_digest: str, text: str) -> None:
    """Supersede any older version's fit, and drop the dataset's oldest fits past the limit."""
    lock(connection, f"fits {version.dataset_id}")
    owner = sa.select(datasets.c.id).filter_by(id=version.dataset_id).with_for_update(read=True, key_share=True)
    if connection.scalar(owner) is None:
        raise deleted()
    stored = get_fit(connection, version.dataset_id, options_digest)
    if stored is not None and stored.version > version.number:
        return
    key = {"dataset_id": version.dataset_id, "options_digest": options_digest}
    connection.execute(sa.delete(fits).filter_by(**key))
    connection.execute(sa.insert(fits).values(**key, version=version.number, fit=text, created_at=now(connection)))
    own = fits.c.dataset_id == version.dataset_id
    newest = sa.select(fits.c.options_digest).where(own).order_by(fits.c.created_at.desc()).limit(MAX_FITS_PER_DATASET)
    connection.execute(sa.delete(fits).where(own, fits.c.options_digest.not_in(newest)))
