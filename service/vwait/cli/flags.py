"""Flags made from a request schema, so that the command line and the HTTP routes take the same options."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel

from vwait.core.schema import takes_list

Command = TypeVar("Command", bound=Callable[..., None])


def with_flags(
    schema: type[BaseModel], prefix: str, *, without: Collection[str] = (), names: Mapping[str, list[str]] | None = None
) -> Callable[[Command], Command]:
    """The command's `**flags` get each field as text under `prefix`, for the schema to validate."""

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [
            parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD
        ]
        for name, field in schema.model_fields.items():
            if name in without:
                continue
            kind: Any = bool if field.annotation is bool else list[str] if takes_list(field.annotation) else str
            choices = "|".join(_choices(field.annotation))
            option = typer.Option(
                *(names or {}).get(name, [f"--{name.replace('_', '-')}"]),
                help=field.description,
                metavar=None if kind is bool else f"[{choices}]" if 0 < len(choices) < 40 else "VALUE",
            )
            annotation = Annotated[kind | None, option]
            parameters.append(
                inspect.Parameter(prefix + name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return add


def given_flags(flags: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in flags.items() if name.startswith(prefix) and value}


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]
