"""Estimates with no server, for notebooks and the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from pydantic import ValidationError

from vwait import estimators
from vwait.core.errors import InputError
from vwait.core.progress import Progress, no_progress
from vwait.core.schema import Notice, explain_invalid
from vwait.importing import Imported, ImportOptions, UploadedFile, read_frame, read_traces
from vwait.traces import Traces, sort_records
from vwait.traces.labelling import OnConflict, assign_labels


@runtime_checkable
class Frame(Protocol):
    """A data frame of pandas or polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


@dataclass(frozen=True)
class Estimate:
    """`points` has the columns `t`, `estimate`, `std_error`, `lower` and `upper`, null where there is no value."""

    method: str
    statistic: str
    parameters: dict[str, Any]
    warnings: list[Notice]
    points: pl.DataFrame


def estimate(
    data: Frame | Mapping[str, ArrayLike] | str | PathLike[str],
    *,
    at: ArrayLike | None = None,
    method: str = "auto",
    statistic: str = "mean",
    read: Mapping[str, Any] | None = None,
    **options: Any,
) -> Estimate:
    """Estimate the wait of someone who arrives at each time, with its interval.

    `data` is a data frame, a mapping of column names to arrays, or a file's path. `read` holds upload options, such as
    `{"wait": "q_time"}`; `options` are those of the estimates route. Bad data or options raise `vwait.InputError`.
    """
    times = None if at is None else np.atleast_1d(np.asarray(at, dtype=object)).tolist()
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
    if isinstance(plain.get("where"), str):
        plain["where"] = [plain["where"]]
    try:
        reading = ImportOptions.model_validate(read or {})
        query = estimators.EstimateRequest.model_validate(
            {"at": times, "method": method, "statistic": statistic, **plain}
        )
    except ValidationError as error:
        raise InputError(explain_invalid(error.errors())) from None
    if isinstance(data, str | PathLike):
        imported = read_traces(read_files([Path(data)]), reading)
    else:
        imported = read_frame(_as_polars(data), reading)
    sample, fit = fit_traces(imported_traces(imported), query)
    curve = estimators.estimate(sample, query, fit)
    rows = [point.model_dump() for point in curve.points]
    names = ["t", "estimate", "std_error", "lower", "upper", *(["band_lower", "band_upper"] if query.band else [])]
    return Estimate(
        method=curve.method,
        statistic=curve.statistic,
        parameters=curve.model_dump(include={"parameters"})["parameters"],
        warnings=[*import_warnings(imported, query), *curve.warnings],
        points=pl.DataFrame({name: [row[name] for row in rows] for name in names}, dict.fromkeys(names, pl.Float64)),
    )


def read_files(paths: Sequence[Path]) -> list[UploadedFile]:
    try:
        return [UploadedFile(path.name, path.read_bytes()) for path in paths]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None


def imported_traces(imported: Imported, on_conflict: OnConflict = "error") -> Traces:
    return sort_records(assign_labels(imported.parts, (), on_conflict))


def import_warnings(imported: Imported, query: estimators.EstimateQuery) -> list[Notice]:
    """Without the advice to filter by weekday, where the query already does."""
    by_weekday = any(condition.startswith("weekday:") for condition in query.where)
    return [warning for warning in imported.warnings if not (by_weekday and warning.code == "unlike_days")]


def fit_traces(
    traces: Traces, query: estimators.EstimateQuery, progress: Progress = no_progress
) -> tuple[estimators.Sample, estimators.Fit | None]:
    if query.exact:
        raise InputError("`exact` needs a dataset with a model, and so a server: see `vwait serve`.")
    sample = estimators.prepare(traces, query.selection())
    estimators.check(sample, query)
    options = query.fit_request()
    return sample, None if options is None else estimators.fit(sample, options, progress)


def _as_polars(data: Frame | Mapping[str, ArrayLike]) -> pl.DataFrame:
    if isinstance(data, pl.DataFrame):
        return data
    if not isinstance(data, Mapping | Frame):
        raise InputError("Give a data frame, a file's path, or columns as in {'arrival': [...], 'wait': [...]}.")
    columns = [_series(str(name), data[name]) for name in (data if isinstance(data, Mapping) else data.columns)]
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"{column.name} {len(column)}" for column in columns)
        raise InputError(f"The columns must be equally long, but their lengths are: {lengths}.")
    return pl.DataFrame(columns)


def _series(name: str, values: Any) -> pl.Series:
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(f"The column {name!r} must be one value a customer, but its shape is {array.shape}.")
    if array.dtype.kind in "mM":
        return pl.Series(name, array.astype(f"{array.dtype.kind}8[us]"))
    if array.dtype.kind != "O":
        return pl.Series(name, array)
    # As text, which the importer reads in every form; polars would need pyarrow to convert pandas' own types.
    return pl.Series(
        name, [None if (text := str(value)) in ("None", "nan", "NaT", "<NA>") else text for value in array], pl.String
    )
