"""The `vwait` command."""

import importlib
import sys

import typer
from pydantic import ValidationError

from vwait.core.errors import VwaitError
from vwait.core.schema import explain_invalid

# Each command, and the module of this package that holds it.
_COMMANDS = {
    "demo": "demo",
    "serve": "serve",
    "upload": "upload",
    "estimate": "estimate",
    "worker": "serve",
    "migrate": "serve",
    "keys": "keys",
}


def _build_app(wanted: str | None) -> typer.Typer:
    """Only the wanted command is loaded, since some take a second to import."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(help="How long will someone who arrives at time t wait, and how sure are we?")(lambda: None)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        command = getattr(importlib.import_module(f"{__name__}.{_COMMANDS[name]}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def main() -> None:
    try:
        _build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="vwait")
    except ValidationError as error:
        sys.exit(f"Error: {explain_invalid(error.errors())}")
    except VwaitError as error:
        sys.exit(f"Error: {error}")
