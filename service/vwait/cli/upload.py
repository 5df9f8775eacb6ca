"""Send files to a running server."""

import io
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from vwait.cli.client import Client, dataset_path
from vwait.cli.flags import given_flags, with_flags
from vwait.cli.output import print_table, print_warnings, printable
from vwait.cli.settings import read_settings
from vwait.core.errors import InputError
from vwait.importing import ImportOptions
from vwait.local import read_files
from vwait.traces.labelling import OnConflict

OnConflictFlag = Annotated[OnConflict, typer.Option(help="What to do with a replication that is already there.")]


@with_flags(ImportOptions, "read_", names={"start": ["--start", "--start-column"]})
def upload(
    files: Annotated[list[Path], typer.Argument(help="Trace files, stored together or not at all.")],
    dataset: Annotated[
        str | None, typer.Option(help="Its name. Default: the first file's, without its ending.")
    ] = None,
    url: Annotated[str | None, typer.Option(envvar="VWAIT_URL", help="Default: http://127.0.0.1:8000.")] = None,
    key: Annotated[str | None, typer.Option(envvar="VWAIT_KEY", help="An access key, if the server needs one.")] = None,
    on_conflict: OnConflictFlag = "error",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files would be read; store nothing.")
    ] = False,
    format: Literal["table", "json"] = "table",
    **flags: Any,
) -> None:
    """Upload traces to a dataset, creating it if need be."""
    if len(files) > 1 and not files[0].exists():
        raise InputError(f"There is no file {files[0]}. To name the dataset, write `--dataset {files[0]}`.")
    # As streams: httpx sends plain bytes in a time that grows with the square of their size.
    parts = [("files", (file.name, io.BytesIO(file.content))) for file in read_files(files)]
    client = Client(url or f"http://127.0.0.1:{read_settings().port}", key)
    options = given_flags(flags, "read_") | {"on_conflict": on_conflict, "dry_run": dry_run}
    path = dataset_path(dataset or files[0].name.removesuffix(".gz").rsplit(".", 1)[0])
    report = client.call("POST", f"{path}/traces", params=options, files=parts)
    if format == "json":
        print(json.dumps(report, indent=2))
    else:
        _print_report(report, dry_run)


def _print_report(report: dict[str, Any], dry_run: bool) -> None:
    state = "Nothing stored (dry run)" if dry_run else "Already stored" if report["duplicate"] else "Stored"
    where = "these files hold" if dry_run else f"{report['dataset']} (version {report['version']}) holds"
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in report["outcomes"].items() if count)
    size = f"{report['observations']:,} customers in {report['replications']:,} replications"
    print(f"{state}: {where} {size} ({outcomes}).")
    print(printable("Read " + ", ".join(f"{role} from '{column}'" for role, column in report["mapping"].items()) + "."))
    if report["skipped"]:
        print(f"Skipped {report['skipped']:,} rows.")
    if report["preview"]:
        print_table(report["preview"])
    print_warnings(report["warnings"])
