"""Functions of time: arrival rates, service rates and rosters. Each is right-continuous and starts at time zero."""

import math
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Discriminator, Field, Tag, model_validator

from vwait.core.arrays import Floats
from vwait.core.errors import InputError
from vwait.core.schema import Schema

LARGEST = 1e12
SMALLEST = 1e-12
MAX_ROWS = 20_000
MAX_BREAKPOINTS = 2_000_000

Level = Annotated[float, Field(ge=0, le=LARGEST)]


class SinusoidRate(Schema):
    """`mean + amplitude * sin(frequency * t + phase)`."""

    type: Literal["sinusoid"]
    mean: Level = Field(description="The rate averaged over a cycle.")
    amplitude: float = Field(ge=-LARGEST, le=LARGEST, description="The swing either way; at most `mean`.")
    frequency: float = Field(ge=-LARGEST, le=LARGEST, description="Radians per unit of time.")
    phase: float = Field(0.0, ge=-1e6, le=1e6, description="Radians at time zero.")

    @model_validator(mode="after")
    def _never_negative(self) -> Self:
        if abs(self.amplitude) > self.mean:
            raise ValueError(
                f"the rate would be negative ({self.mean - abs(self.amplitude):g} at its lowest): "
                "keep `amplitude` no larger than `mean`"
            )
        return self


class TimeTable(Schema):
    """Values by time. Subclasses say what the values are."""

    may_end_at_period: ClassVar[bool] = False

    type: str
    times: list[Level] = Field(min_length=1, max_length=MAX_ROWS, description="Increasing, from 0.")
    values: list[Any]
    period: float | None = Field(None, ge=SMALLEST, le=LARGEST, description="Repeat the table this often.")

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        times, period, rows = self.times, self.period, len(self.values)
        if len(times) != rows:
            raise ValueError(f"`times` has {len(times)} entries and `values` has {rows}: give one value for each time")
        for earlier, later in pairwise(times):
            if later - earlier < SMALLEST:
                raise ValueError(f"`times` must be sorted and strictly increasing, but {later:g} follows {earlier:g}")
        if times[0] != 0:
            raise ValueError(f"`times` starts at {times[0]:g}, but a model starts at 0: add a value for time 0")
        if (
            period is not None
            and period - times[-1] < SMALLEST
            and not (self.may_end_at_period and period == times[-1])
        ):
            raise ValueError(f"`period` ({period:g}) must lie beyond the last of `times` ({times[-1]:g})")
        return self


class PiecewiseConstantRate(TimeTable):
    """Each value holds from its time to the next. The last holds for ever, or until `period` repeats the table."""

    type: Literal["piecewise_constant"]
    values: list[Level] = Field(min_length=1, max_length=MAX_ROWS, description="The rate from each time on.")


class PiecewiseLinearRate(TimeTable):
    """Straight lines between the values. The last holds for ever, or with `period` runs back to the first."""

    may_end_at_period: ClassVar[bool] = True

    type: Literal["piecewise_linear"]
    values: list[Level] = Field(min_length=1, max_length=MAX_ROWS, description="The rate at each time.")


def form_of(value: Any) -> str | None:
    """Tell a number from a typed object, so that an error speaks only of the form that was meant."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "number"
    form = value.get("type") if isinstance(value, dict) else getattr(value, "type", None)
    return form if isinstance(form, str) and form != "number" else None


Rate = Annotated[
    Annotated[Level, Tag("number")]
    | Annotated[SinusoidRate, Tag("sinusoid")]
    | Annotated[PiecewiseConstantRate, Tag("piecewise_constant")]
    | Annotated[PiecewiseLinearRate, Tag("piecewise_linear")],
    Discriminator(
        form_of,
        custom_error_type="unknown_rate",
        custom_error_message="A rate is a number, or an object whose `type` is sinusoid, piecewise_constant or "
        "piecewise_linear",
    ),
]


class RateTable(NamedTuple):
    """Any rate as plain arrays: straight pieces plus a wave. A kernel can take it as it is.

    Piece i starts at `times[i]` with `values[i]` and `slopes[i]`; `areas[i]` is the pieces' integral up to there.
    """

    times: Floats
    values: Floats
    slopes: Floats
    areas: Floats
    period: float  # infinite where the table does not repeat
    period_area: float
    amplitude: float
    frequency: float
    phase: float


def rate_table(rate: Rate | RateTable) -> RateTable:
    """The functions below take either form; convert once where they are called often."""
    if isinstance(rate, RateTable):
        return rate
    if isinstance(rate, PiecewiseConstantRate | PiecewiseLinearRate):
        return _from_rows(rate)
    level, wave = 0.0, (0.0, 0.0, 0.0)
    if not isinstance(rate, SinusoidRate):
        level = float(rate)
    elif rate.amplitude == 0 or abs(rate.frequency) < 1e-100:
        level = rate.mean + rate.amplitude * math.sin(rate.phase)
    else:
        sign = math.copysign(1.0, rate.frequency)
        level, wave = rate.mean, (sign * rate.amplitude, sign * rate.frequency, sign * rate.phase)
    return RateTable(np.zeros(1), np.array([level]), np.zeros(1), np.zeros(1), math.inf, 0.0, *wave)


def _from_rows(rate: PiecewiseConstantRate | PiecewiseLinearRate) -> RateTable:
    times, values = np.array(rate.times, dtype=np.float64), np.array(rate.values, dtype=np.float64)
    if (values == values[0]).all():
        return rate_table(float(values[0]))
    if rate.period is not None and times[-1] < rate.period:
        times, values = np.append(times, rate.period), np.append(values, values[0])
    widths = np.diff(times)
    slopes = np.zeros(len(times))
    if isinstance(rate, PiecewiseLinearRate):
        slopes[:-1] = np.diff(values) / widths
    areas = np.append(0.0, np.cumsum(widths * (values[:-1] + 0.5 * slopes[:-1] * widths)))
    if rate.period is None:
        return RateTable(times, values, slopes, areas, math.inf, 0.0, 0.0, 0.0, 0.0)
    return RateTable(times[:-1], values[:-1], slopes[:-1], areas[:-1], rate.period, float(areas[-1]), 0.0, 0.0, 0.0)


def locate(table: RateTable, t: ArrayLike) -> tuple[Floats, Any, Floats]:
    """For each time: the whole periods before it, its piece, and how far into that piece it lies."""
    within = np.asarray(t, dtype=np.float64)
    # A time that is a breakpoint but for rounding falls in the piece that the breakpoint starts.
    cycles, slack = np.zeros_like(within), 4 * np.spacing(np.minimum(np.abs(within), 1e300))
    if math.isfinite(table.period):
        cycles = np.floor((within + slack) / table.period)
        within = within - cycles * table.period
    piece = np.maximum(np.searchsorted(table.times, within + slack, side="right") - 1, 0)
    return cycles, piece, np.maximum(within - table.times[piece], 0.0)


def rate_at(rate: Rate | RateTable, t: ArrayLike) -> Floats:
    table = rate_table(rate)
    _, piece, offset = locate(table, t)
    value = table.values[piece] + table.slopes[piece] * offset
    if table.amplitude:
        value = value + table.amplitude * np.sin(table.frequency * np.asarray(t) + table.phase)
    return np.maximum(value, 0.0)


def rate_integral(rate: Rate | RateTable, t: ArrayLike) -> Floats:
    """The integral from 0 to each time."""
    table = rate_table(rate)
    cycles, piece, offset = locate(table, t)
    area = cycles * table.period_area + table.areas[piece]
    area = area + offset * (table.values[piece] + 0.5 * table.slopes[piece] * offset)
    if table.amplitude:
        # A product of sines, because the difference of cosines cancels at low frequencies.
        half = 0.5 * table.frequency * np.asarray(t)
        area = area + 2 * table.amplitude * np.sin(half + table.phase) * (np.sin(half) / table.frequency)
    return np.maximum(area, 0.0)


def rate_breakpoints(rate: Rate | RateTable, start: float, stop: float) -> Floats:
    """The times strictly between `start` and `stop` at which the rate may jump or bend, in order."""
    table = rate_table(rate)
    times = table.times
    if math.isfinite(table.period):
        first, last = math.floor(start / table.period), math.floor(stop / table.period)
        if (last - first + 1) * len(times) > MAX_BREAKPOINTS:
            raise InputError(
                f"A table with `period` {table.period:g} changes more than {MAX_BREAKPOINTS:,} times before time "
                f"{stop:g}: give a longer period or earlier times."
            )
        cycles = float(first) + np.arange(last - first + 1, dtype=np.float64)
        times = np.unique(cycles[:, None] * table.period + times)
    return times[(times > start) & (times < stop)]


def rate_maximum(rate: Rate | RateTable, start: float = 0.0, stop: float = math.inf) -> float:
    """The highest rate from `start` to `stop`, both included."""
    table = rate_table(rate)
    if table.amplitude:
        crest = math.copysign(math.pi / 2, table.amplitude)
        if (crest - table.frequency * start - table.phase) % math.tau <= table.frequency * (stop - start):
            return float(table.values[0] + abs(table.amplitude))
        return float(rate_at(table, [start, stop]).max())
    stop = min(stop, start + table.period if math.isfinite(table.period) else max(start, table.times[-1]))
    edges = np.concatenate([[start], rate_breakpoints(table, start, stop), [stop]])
    _, piece, offset = locate(table, edges)
    opening = table.values[piece] + table.slopes[piece] * offset
    closing = opening[:-1] + table.slopes[piece[:-1]] * np.diff(edges)
    return float(max(opening.max(), closing.max(), 0.0))


def own_cycle(table: RateTable) -> float:
    """How often the table repeats; infinite if it does not."""
    return math.tau / table.frequency if table.amplitude else table.period


def zero_from(rate: Rate | RateTable) -> float:
    """The time from which the rate stays at zero; infinite if there is none."""
    table = rate_table(rate)
    return constant_from(table) if table.values[-1] == 0 else math.inf


def constant_from(rate: Rate | RateTable) -> float:
    """The time from which the rate never changes: zero for a constant, infinite for one that repeats."""
    table = rate_table(rate)
    return math.inf if table.amplitude or math.isfinite(table.period) else float(table.times[-1])
