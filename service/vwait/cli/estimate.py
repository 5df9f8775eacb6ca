"""Estimate from files, with no server."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from vwait import estimators
from vwait.cli.flags import given_flags, with_flags
from vwait.cli.output import print_curve, print_warnings, progress_bar
from vwait.cli.times import table_times
from vwait.cli.upload import OnConflictFlag
from vwait.core.errors import InputError
from vwait.core.progress import stage
from vwait.core.tables import rows_as_csv
from vwait.estimators import EstimateRequest
from vwait.importing import ImportOptions, read_traces
from vwait.local import fit_traces, import_warnings, imported_traces, read_files

TABLE_POINTS = 21


@with_flags(ImportOptions, "read_", names={"start": ["--start-column"]})
@with_flags(EstimateRequest, "ask_", without=["exact", "control_variates"])
def estimate(
    files: Annotated[list[Path], typer.Argument(help="Trace files.")],
    format: Literal["table", "csv", "json"] = "table",
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the curve, as an HTML file that needs no network.")
    ] = None,
    on_conflict: OnConflictFlag = "error",
    **flags: Any,
) -> None:
    """Estimate the waiting-time curve of trace files, with no server."""
    reading, asking = given_flags(flags, "read_"), given_flags(flags, "ask_")
    if not _is_time(asking.get("start", "0")):  # Then it is meant as `vwait upload` takes it.
        reading["start"] = asking.pop("start")
    for name in asking.keys() & {"given", "known"}:
        asking[name] = _parse_json(name, asking[name])
    if "at" in asking:
        asking["at"] = [time for times in asking["at"] for time in times.split(",")]
    elif format == "table" and plot is None and asking.keys() & {"start", "stop"}:
        asking.setdefault("points", TABLE_POINTS)
    options, query = ImportOptions(**reading), EstimateRequest(**asking)

    with progress_bar("Estimating") as progress:
        imported = read_traces(read_files(files), options)
        traces = imported_traces(imported, on_conflict)
        sample, fit = fit_traces(traces, query, stage(progress, 0, 0.7))

        def curve_of(asked: EstimateRequest) -> estimators.Curve:
            curve = estimators.estimate(sample, asked, fit, stage(progress, 0.7, 1))
            curve.warnings = [*import_warnings(imported, asked), *curve.warnings]
            return curve

        shown = query
        if format == "table" and not asking.keys() & {"at", "start", "stop", "points"}:
            shown = query.model_copy(update={"at": table_times(sample.time, traces.clock is not None)})
        curve = curve_of(shown)
        if plot is not None:
            from vwait.cli.plot import write_plot

            title = ", ".join(file.name for file in files[:3])
            write_plot(plot, title, curve if shown is query else curve_of(query), traces, query)
    answer = curve.model_dump(mode="json")
    if format == "json":
        print(json.dumps(answer, indent=2))
        return
    if format == "csv":
        print(rows_as_csv(answer["points"]), end="")
    else:
        print(f"{len(traces):,} customers in {len(traces.labels):,} replications")
        print_curve(answer, traces.clock)
    print_warnings(answer["warnings"])


def _is_time(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return ":" in text
    return True


def _parse_json(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f'--{name} takes a JSON object, such as {{"name": 5}}: {error}.') from None
