"""Rates and rosters as the arrays that the kernels read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vwait.core.arrays import Floats, Integers
from vwait.queues.model import QueueModel
from vwait.queues.rates import Rate, RateTable, own_cycle, rate_at, rate_table

TIME, VALUE, SLOPE, AREA = range(4)
WAVE_PIECES = 1024  # Straight pieces stay within 5e-6 of the amplitude, below the error of the largest run.
GUIDES = 4  # For each piece.


class Clocks(NamedTuple):
    """Each rate drives a clock, which reads the rate's integral so far.

    Clock c has the rows from `first[c]` up to `first[c + 1]`. Its last row starts the piece that holds for ever, or
    marks the end of the period.
    """

    pieces: Floats  # columns TIME, VALUE, SLOPE and AREA
    guide: Integers  # the piece at each of evenly spaced readings: where a search begins
    first: Integers
    repeats: Integers


class Shifts(NamedTuple):
    starts: Floats
    servers: Integers
    period: float  # infinite where the roster does not repeat
    fewest: int
    most: int


def _pieces(table: RateTable, horizon: float) -> tuple[Floats, bool]:
    cycle = own_cycle(table)
    if table.amplitude:
        # A sliver of a slow wave gets all the pieces to itself.
        sliver = 1e-12 < horizon < cycle / 64
        times = np.linspace(0.0, horizon if sliver else cycle, WAVE_PIECES + 1)
        values, widths = rate_at(table, times), np.diff(times)
        areas = np.cumsum(widths * (values[:-1] + values[1:]) / 2)
        return np.column_stack([times, values, np.append(np.diff(values) / widths, 0), np.append(0, areas)]), not sliver
    pieces = np.column_stack([table.times, table.values, table.slopes, table.areas])
    if math.isfinite(cycle):
        return np.vstack([pieces, [cycle, 0, 0, table.period_area]]), True
    return pieces, False


def clocks_of(rates: Sequence[Rate], horizon: float = math.inf) -> Clocks:
    """Clocks that are right from time zero to `horizon`."""
    tables, repeats = zip(*(_pieces(rate_table(rate), horizon) for rate in rates), strict=True)
    first = np.cumsum([0, *map(len, tables)])
    guides = []
    for start, table in zip(first, tables, strict=False):
        readings = np.arange(GUIDES * len(table)) / max(GUIDES * (len(table) - 1), 1) * table[-1, AREA]
        guides.append(start + np.clip(np.searchsorted(table[:, AREA], readings) - 1, 0, max(len(table) - 2, 0)))
    return Clocks(np.vstack(tables), np.concatenate(guides), first, np.array(repeats, dtype=np.int64))


def shifts_of(model: QueueModel) -> Shifts:
    if model.most_servers == 0:
        # The kernels need a server to wait for: this one never comes.
        return Shifts(np.array([0.0, math.inf]), np.array([0, 1]), math.inf, 0, 1)
    table = rate_table(model.staffing)
    changes = np.flatnonzero(np.diff(table.values, prepend=-1))
    servers = table.values[changes].astype(np.int64)
    return Shifts(table.times[changes], servers, float(table.period), int(servers.min()), int(servers.max()))
