"""Time cut into pieces in which every rate is smooth and the number of servers is fixed."""

import math
from bisect import bisect_right
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vwait.core.arrays import Floats
from vwait.core.errors import InputError
from vwait.queues.rates import RateTable, constant_from, own_cycle


class Piece(NamedTuple):
    """A row of `rates` is value, slope, amplitude, frequency and phase, on a clock that starts with the piece."""

    end: float
    rates: Floats
    servers: int


def _read(table: RateTable, t: float) -> tuple[float, tuple[float, ...]]:
    """When the table next changes its course after `t`, and its row of a piece from `t`."""
    if len(table.times) == 1:
        return math.inf, (table.values[0], 0.0, table.amplitude, table.frequency, table.phase + table.frequency * t)
    origin, slack = 0.0, 4 * math.ulp(t)
    if math.isfinite(table.period):
        origin = math.floor((t + slack) / table.period) * table.period
    row = max(bisect_right(table.times, t - origin + slack) - 1, 0)
    end = origin + float(table.times[row + 1] if row + 1 < len(table.times) else table.period)
    value = table.values[row] + table.slopes[row] * max(t - origin - table.times[row], 0.0)
    return end, (value, table.slopes[row], 0.0, 0.0, 0.0)


def piece_from(t: float, rates: list[RateTable], staffing: RateTable) -> Piece:
    ends, rows = zip(*(_read(table, t) for table in [*rates, staffing]), strict=True)
    if min(ends) <= t:
        raise InputError(f"A table changes too quickly to follow at time {t:g}: give a longer `period`.")
    return Piece(min(ends), np.array(rows[:-1]), int(rows[-1][0]))


def common_cycle(tables: list[RateTable]) -> tuple[float, float]:
    """The time from which all tables repeat together, and how often. The latter is infinite if they never do."""
    cycles = [own_cycle(table) for table in tables if math.isfinite(own_cycle(table))]
    start = max((constant_from(table) for table in tables if math.isinf(own_cycle(table))), default=0.0)
    common = max(cycles, default=math.inf)
    for cycle in cycles:
        ratio = Fraction(common / cycle).limit_denominator(100)
        if not math.isclose(ratio, common / cycle, rel_tol=1e-14):
            return start, math.inf
        common *= ratio.denominator
    return start, common
