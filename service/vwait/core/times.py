"""How a request chooses its times: `at`, or `start`, `stop` and `points`."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from vwait.core.arrays import Floats
from vwait.core.errors import InputError
from vwait.core.schema import Schema

MAX_TIMES = 10_000
DEFAULT_POINTS = 101


def choose_times(
    at: Sequence[float] | None,
    start: float | None,
    stop: float | None,
    points: int | None,
    span: tuple[float, float | None],
) -> Floats:
    """The times asked for, in the order asked. `span` stands in for a missing `start` or `stop`."""
    if at:
        if start is not None or stop is not None or points is not None:
            raise InputError("Give either `at`, or `start`, `stop` and `points`, not both.")
        return np.array(at, dtype=np.float64)
    first = span[0] if start is None else start
    last = span[1] if stop is None else stop
    if last is None:
        raise InputError("No times were chosen: give `at`, or `stop` (with `start` and `points` if you like).")
    if last < first:
        raise InputError(f"`stop` ({last:g}) is before `start` ({first:g}): give a later `stop`.")
    if not np.isfinite(last - first):
        raise InputError("`start` and `stop` are too far apart: choose a shorter span.")
    return np.linspace(first, last, points or (DEFAULT_POINTS if last > first else 1))


ModelTime = Annotated[float, Field(ge=0, le=1e12)]


class ModelTimes(Schema):
    """Times of a model, whose clock starts at zero."""

    at: list[ModelTime] | None = Field(None, min_length=1, max_length=MAX_TIMES, description="The times to answer.")
    start: ModelTime | None = Field(None, description="The first of evenly spaced times. Default 0.")
    stop: ModelTime | None = Field(None, description="The last of evenly spaced times.")
    points: int | None = Field(None, ge=1, le=MAX_TIMES, description=f"How many times. Default {DEFAULT_POINTS}.")

    def times(self) -> Floats:
        return choose_times(self.at, self.start, self.stop, self.points, (0.0, None))
