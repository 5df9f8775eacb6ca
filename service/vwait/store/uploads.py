"""Change a dataset. Each change is one new version, made inside the caller's transaction."""

import uuid
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from vwait.core.errors import ConflictError, TooLargeError
from vwait.queues.model import QueueModel
from vwait.store.database import now
from vwait.store.datasets import (
    Version,
    get_dataset,
    get_model,
    is_chunk,
    list_chunks,
    lock_dataset,
    missing,
    read_chunk,
)
from vwait.store.payloads import checksum, pack_records
from vwait.store.tables import chunk_payloads, chunks, datasets, models, versions
from vwait.traces import Clock, Records, concatenate
from vwait.traces.labelling import Incoming, OnConflict, assign_labels
from vwait.traces.summary import Contents, Summary, describe, summarise

CHUNK_BYTES = 8 * 2**20
# Long enough for any reader of the version before to finish.
REPLACED_CHUNK_SECONDS = 3600


@dataclass(frozen=True)
class Upload:
    parts: Sequence[Incoming]
    digest: str
    on_conflict: OnConflict = "error"
    model: QueueModel | None = None
    """The model that the parts were simulated from."""


@dataclass(frozen=True)
class Stored:
    version: Version
    summary: Summary
    duplicate: bool


def add_upload(connection: sa.Connection, name: str, upload: Upload, max_rows: int) -> Stored:
    before = lock_dataset(connection, name)
    if before is None:
        before = Version(uuid.uuid4().hex, 0)
        connection.execute(
            sa.insert(datasets).values(id=before.dataset_id, name=name, version=0, created_at=now(connection))
        )
    elif is_duplicate(connection, before, upload.digest):
        return Stored(before, get_dataset(connection, name).summary, duplicate=True)
    elif upload.model is not None:
        require_same_model(connection, before, upload.model)
    version = Version(before.dataset_id, before.number + 1)
    old_chunks = list_chunks(connection, before)
    incoming = _label(old_chunks, upload)

    writer = _ChunkWriter(connection, version)
    replaced = set(incoming.labels) if upload.on_conflict == "replace" else set()
    for chunk in old_chunks:
        writer.carry_over(chunk, replaced)
    if (rows := len(incoming) + sum(sum(part.outcomes) for part in writer.contents)) > max_rows:
        raise TooLargeError(f"The dataset would hold {rows:,} rows, past the limit of {max_rows:,}: start another.")
    for piece in _slices(incoming):
        writer.add(piece, uploaded_in=version.number)

    summary = summarise(writer.contents)
    _add_version(connection, version, summary, upload.digest)
    if upload.model is not None and before.number == 0:
        _add_model(connection, version, upload.model)
    return Stored(version, summary, duplicate=False)


def rehearse_upload(connection: sa.Connection, before: Version | None, upload: Upload) -> Summary:
    """Raise what `add_upload` would, and sum up the upload alone."""
    return summarise([describe(_label(list_chunks(connection, before) if before else [], upload))])


def is_duplicate(connection: sa.Connection, version: Version, digest: str) -> bool:
    same = (versions.c.dataset_id == version.dataset_id) & (versions.c.digest == digest)
    return connection.scalar(sa.select(versions.c.version).where(same).limit(1)) is not None


def stored_labels(connection: sa.Connection, version: Version) -> set[str]:
    return _labels(list_chunks(connection, version))


def require_same_model(connection: sa.Connection, version: Version, model: QueueModel) -> None:
    attached = get_model(connection, version)
    if attached is None or attached.model_dump() != model.model_dump():
        raise ConflictError(
            "This dataset's traces do not come from that model, and a mixture would describe neither. Simulate into "
            "another dataset, or attach the model first with PUT /v1/datasets/{name}/model.",
            code="different_model",
        )


def set_model(connection: sa.Connection, name: str, model: QueueModel | None) -> Version:
    """Attach or detach a model. Fits depend on it, so this makes a version too."""
    if (before := lock_dataset(connection, name)) is None:
        raise missing(name)
    if get_model(connection, before) == model:
        return before
    version = Version(before.dataset_id, before.number + 1)
    _add_version(connection, version, get_dataset(connection, name).summary, None)
    _add_model(connection, version, model)
    return version


def prune_chunks(connection: sa.Connection) -> None:
    removal = (versions.c.dataset_id == chunks.c.dataset_id) & (versions.c.version == chunks.c.removed_in)
    old = sa.exists().where(removal, versions.c.created_at < now(connection) - REPLACED_CHUNK_SECONDS)
    connection.execute(sa.delete(chunks).where(chunks.c.removed_in.is_not(None), old))


def _labels(old_chunks: Sequence[sa.Row[Any]]) -> set[str]:
    return {label for chunk in old_chunks for label in chunk.contents["labels"]}


def _label(old_chunks: Sequence[sa.Row[Any]], upload: Upload) -> Records:
    if old_chunks:
        stored, sent = _time_kind(Contents(**old_chunks[0].contents).clock), _time_kind(upload.parts[0].records.clock)
        if stored != sent:
            raise ConflictError(
                f"The dataset holds {stored}, but this upload holds {sent}. Use another dataset, or set `period`.",
                code="different_clock",
            )
    parts = assign_labels(upload.parts, _labels(old_chunks), upload.on_conflict)
    return parts[0] if len(parts) == 1 else concatenate(parts)


def _time_kind(clock: Clock | None) -> str:
    return "plain numeric times" if clock is None else f"clock times cut by {clock.period}"


def _slices(records: Records) -> Iterator[Records]:
    array_bytes = records.take(slice(0, 1)).nbytes - records.take(slice(0, 0)).nbytes
    # Each chunk repeats the labels and text values, so it must not be small beside them.
    size = max(CHUNK_BYTES, records.take(slice(0, 0)).nbytes) // max(array_bytes, 1)
    for first in range(0, max(len(records), 1), size):
        yield records.take(slice(first, first + size))


def _add_version(connection: sa.Connection, version: Version, summary: Summary, digest: str | None) -> None:
    row = {
        "dataset_id": version.dataset_id,
        "version": version.number,
        "summary": summary.model_dump(),
        "digest": digest,
    }
    connection.execute(sa.insert(versions).values(**row, created_at=now(connection)))
    connection.execute(sa.update(datasets).where(datasets.c.id == version.dataset_id).values(version=version.number))


def _add_model(connection: sa.Connection, version: Version, model: QueueModel | None) -> None:
    text = None if model is None else model.model_dump_json()
    connection.execute(sa.insert(models).values(dataset_id=version.dataset_id, version=version.number, model=text))


class _ChunkWriter:
    """Builds the chunks of one new version."""

    def __init__(self, connection: sa.Connection, version: Version) -> None:
        self.connection = connection
        self.version = version
        self.contents: list[Contents] = []

    def add(self, records: Records, uploaded_in: int) -> None:
        payload, contents = pack_records(records), describe(records)
        key = {"dataset_id": self.version.dataset_id, "added_in": self.version.number, "position": len(self.contents)}
        row = {"uploaded_in": uploaded_in, "contents": contents.model_dump(), "checksum": checksum(payload)}
        self.connection.execute(sa.insert(chunks), key | row)
        self.connection.execute(sa.insert(chunk_payloads), key | {"payload": payload})
        self.contents.append(contents)

    def carry_over(self, chunk: sa.Row[Any], replaced: Collection[str]) -> None:
        kept = np.array([label not in replaced for label in chunk.contents["labels"]], dtype=bool)
        if kept.all():
            self.contents.append(Contents(**chunk.contents))
            return
        if kept.any():
            self.add(read_chunk(self.connection, chunk).keep_replications(kept), chunk.uploaded_in)
        self.connection.execute(sa.update(chunks).where(is_chunk(chunks, chunk)).values(removed_in=self.version.number))
        # That upload is no longer all there, so sending it again is no longer a duplicate.
        source = (versions.c.dataset_id == chunk.dataset_id) & (versions.c.version == chunk.uploaded_in)
        self.connection.execute(sa.update(versions).where(source).values(digest=None))
