"""From uploaded files to records."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from vwait.core.errors import InputError
from vwait.importing.options import ImportOptions
from vwait.importing.results import Imported, Part, UploadedFile
from vwait.traces import Records

NAMES = {"replication": ("replication", "rep", "run", "i"), "arrival": ("arrival", "t"), "wait": ("wait", "v(t)")}


def read_traces(files: Sequence[UploadedFile], options: ImportOptions) -> Imported:
    """Read every file, or raise `InputError`."""
    try:
        frames = [(pl.read_json if f.content.lstrip()[:1] == b"[" else pl.read_csv)(f.content) for f in files]
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot read the file: {error}") from error
    results = [read_frame(frame, options) for frame in frames]
    return Imported([result.parts[0] for result in results], 0, results[0].mapping, [], results[0].columns, [])


def read_frame(frame: pl.DataFrame, options: ImportOptions) -> Imported:
    """Read a table that is already in memory."""
    mapping = {role: name for role, names in NAMES.items() for name in frame.columns if name.lower() in names}
    mapping |= {role: name for role in NAMES if (name := getattr(options, role)) in frame.columns}
    if "arrival" not in mapping or "wait" not in mapping or frame.is_empty():
        raise InputError("No arrivals and waits were found: name their columns.", columns=frame.columns)
    arrival, wait = (
        frame[mapping[role]].cast(pl.Float64, strict=False).to_numpy(writable=True) for role in ("arrival", "wait")
    )
    if not (np.isfinite(arrival).all() and np.isfinite(wait).all() and (wait >= 0).all()):
        raise InputError("Arrivals and waits must be finite numbers, and waits not negative.", columns=frame.columns)
    named = "replication" in mapping
    labels, codes = np.unique(frame[mapping["replication"]] if named else np.ones(len(wait), int), return_inverse=True)
    records = Records([str(x) for x in labels], codes.astype(np.int32), arrival, wait, np.zeros(len(wait), np.uint8))
    return Imported([Part(records, named, None)], 0, mapping, [], frame.columns, [])
