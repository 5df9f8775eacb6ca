"""Arrays as checksummed bytes, in NumPy's .npz format and never as pickles."""

import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vwait.core.errors import VwaitError
from vwait.traces import Clock, Column, Records, TextColumn


class DamagedError(VwaitError):
    default_code = "damaged_data"


def checksum(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def unpack_arrays(payload: bytes, expected_checksum: str) -> dict[str, NDArray[Any]]:
    if checksum(payload) != expected_checksum:
        raise DamagedError("Stored data does not match its checksum. Restore a backup, or delete it and send it again.")
    with np.load(io.BytesIO(payload), allow_pickle=False) as archive:
        return dict(archive)


def pack_records(records: Records) -> bytes:
    arrays: dict[str, NDArray[Any]] = {
        "replication": records.replication,
        "arrival": records.arrival,
        "wait": records.wait,
        "outcome": records.outcome,
    }
    if records.service is not None:
        arrays["service"] = records.service
    columns = []
    for number, (name, column) in enumerate(records.columns.items()):
        # Users' column names stay out of the archive's file names.
        arrays[f"column_{number}"] = column.codes if isinstance(column, TextColumn) else column
        columns.append({"name": name, "values": list(column.values) if isinstance(column, TextColumn) else None})
    clock = None if records.clock is None else records.clock.model_dump()
    header = json.dumps({"labels": list(records.labels), "columns": columns, "clock": clock})
    return pack_arrays({"header": np.frombuffer(header.encode(), np.uint8), **arrays})


def unpack_records(payload: bytes, expected_checksum: str) -> Records:
    arrays = unpack_arrays(payload, expected_checksum)
    header = json.loads(arrays["header"].tobytes())
    columns: dict[str, Column] = {}
    for number, column in enumerate(header["columns"]):
        array = arrays[f"column_{number}"]
        columns[column["name"]] = array if column["values"] is None else TextColumn(array, column["values"])
    return Records(
        labels=header["labels"],
        replication=arrays["replication"],
        arrival=arrays["arrival"],
        wait=arrays["wait"],
        outcome=arrays["outcome"],
        service=arrays.get("service"),
        columns=columns,
        clock=None if header["clock"] is None else Clock(**header["clock"]),
    )
