"""The base of every request and answer."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field

_BRANCH = re.compile(r"[-\[]|^(float|int|str|bool)$")


class Schema(BaseModel):
    """Refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Notice(Schema):
    """A doubt about an answer."""

    code: str = Field(description="A stable word for programs.")
    message: str = Field(description="The doubt in plain words, and what to do about it.")


def takes_list(annotation: Any) -> bool:
    """Whether a field is one that a query string or a command line gives by repeating it."""
    origin = get_origin(annotation)
    return origin is list or (origin is not dict and any(map(takes_list, get_args(annotation))))


def explain_invalid(errors: Sequence[Mapping[str, Any]]) -> str:
    """pydantic's errors as sentences that name each field."""
    sentences = []
    for error in errors:
        # Steps such as `constrained-float` or `list[...]` name a branch of a union, and not a field.
        steps = [step for step in error["loc"] if error["type"] == "extra_forbidden" or not _BRANCH.search(str(step))]
        place = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in steps).lstrip(".")
        message = str(error["msg"]).removeprefix("Value error, ").rstrip(".")[:600]
        if error["type"] == "extra_forbidden":
            message = "there is no such option or field; check its spelling"
        sentences.append(f"`{place}`: {message}." if place else f"{message}.")
    distinct = list(dict.fromkeys(sentences))
    more = f" And {len(distinct) - 5} more." if len(distinct) > 5 else ""
    return " ".join(distinct[:5]) + more
