"""The `vwait` command."""

import sys

import typer
from pydantic import ValidationError

from vwait.cli import demo, estimate, keys, serve, upload
from vwait.core.errors import VwaitError
from vwait.core.schema import explain_invalid

app = typer.Typer(
    help="How long will someone who arrives at time t wait, and how sure are we?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo.demo, serve.serve, upload.upload, estimate.estimate, serve.worker, serve.migrate):
    app.command()(command)
app.add_typer(keys.app, name="keys")


def main() -> None:
    try:
        app(prog_name="vwait")
    except ValidationError as error:
        sys.exit(f"Error: {explain_invalid(error.errors())}")
    except VwaitError as error:
        sys.exit(f"Error: {error}")
