"""The luck that each arrival met: sums over its past that have a mean of zero under the known inputs.

Arrivals beyond the known rate and service beyond the known mean are each weighted by how crowded the system was just
before, and fade at several speeds. The weights are fixed at the start of short cells of time, before the luck that
they weigh is drawn, which keeps every mean at exactly zero.
"""

from typing import NamedTuple

import numpy as np

from vwait.core.arrays import Floats, Integers
from vwait.core.kernels import kernel
from vwait.estimators.options import KnownInputs
from vwait.queues.rates import rate_integral
from vwait.traces import Outcome, Traces

MEMORIES = np.array([0.7, 3.0, 12.0])  # in mean waits of those who wait
MOST_CELLS = 2_000_000


class Customers(NamedTuple):
    """Whole replications, one after another, each sorted by arrival."""

    replication: Integers
    arrival: Floats
    leaving: Floats  # the system, or the queue where service times are unknown
    waited: Floats
    service: Floats  # NaN for those not served


class Grid(NamedTuple):
    edges: Floats
    expected: Floats  # arrivals in each cell
    fading: Floats  # over one cell, for each memory
    crowding: Floats  # number present x weights


def customers_of(traces: Traces, rows: Integers) -> Customers:
    arrival, wait = traces.arrival[rows], np.nan_to_num(traces.wait[rows])
    service = np.full(len(rows), np.nan)
    if traces.service is not None:
        service = np.where(traces.outcome[rows] == Outcome.SERVED.value, traces.service[rows], np.nan)
    leaving = np.where(
        traces.outcome[rows] == Outcome.UNFINISHED.value, np.inf, arrival + wait + np.nan_to_num(service)
    )
    return Customers(traces.replication[rows], arrival, leaving, wait, service)


@kernel
def count_present(customers: Customers) -> Integers:
    """How many each customer found there."""
    present, first = np.zeros(len(customers.arrival), np.int64), 0
    while first < len(present):
        last = np.searchsorted(customers.replication, customers.replication[first], side="right")
        leaving, gone = np.sort(customers.leaving[first:last]), 0
        for index in range(last - first):
            while gone < index and leaving[gone] <= customers.arrival[first + index]:
                gone += 1
            present[first + index] = index - gone
        first = last
    return present


def make_grid(traces: Traces, some: Customers, known: KnownInputs) -> Grid:
    cells = int(np.clip(3 * len(traces) / len(traces.labels), 16, MOST_CELLS))
    edges = np.linspace(traces.arrival[0], traces.arrival[-1], cells + 1)
    expected = np.zeros(cells) if known.poisson_rate is None else np.diff(rate_integral(known.poisson_rate, edges))
    waits = some.waited[some.waited > 0]
    memories = MEMORIES * max(waits.mean() if len(waits) else 0.0, 3 * (edges[1] - edges[0]))
    present = count_present(some)
    seen = np.bincount(present)
    rank = (np.cumsum(seen) - seen / 2) / len(present)
    delayed = np.maximum.accumulate(np.bincount(present, some.waited > 0) / (seen + 1))
    crowding = np.column_stack([np.ones(len(seen)), delayed - (delayed * seen).sum() / len(present), 2 * rank - 1])
    return Grid(edges, expected, np.exp((edges[0] - edges[1]) / memories), crowding)


def luck_signals(customers: Customers, grid: Grid, known: KnownInputs) -> Floats:
    """Rows x signals."""
    cell = np.minimum(grid.edges.searchsorted(customers.arrival, side="right") - 1, len(grid.expected) - 1)
    sources = []
    if known.mean_service is not None:
        excess = np.nan_to_num(customers.service / known.mean_service - 1)
        sources.append(_fading_sums(customers, grid, cell, excess, np.zeros(len(grid.expected)), np.zeros(len(cell))))
    if (rate := known.poisson_rate) is not None:
        so_far = rate_integral(rate, customers.arrival) - rate_integral(rate, grid.edges[cell])
        sources.append(_fading_sums(customers, grid, cell, np.ones(len(cell)), grid.expected, so_far))
    if len(sources) == 2:  # Mostly they act together, as work brought in: a ridge should shrink toward that.
        sources = [sources[0] + sources[1], sources[0] - sources[1]]
    return np.hstack(sources)


@kernel
def _fading_sums(
    customers: Customers, grid: Grid, cell: Integers, jumps: Floats, drifts: Floats, so_far: Floats
) -> Floats:
    """Each earlier customer adds a jump, and each earlier cell takes off its drift (the present one, `so_far`)."""
    weights, memories = grid.crowding.shape[1], len(grid.fading)
    signals, sums, first = np.empty((len(cell), weights * memories)), np.zeros((weights, memories)), 0
    while first < len(cell):
        last = np.searchsorted(customers.replication, customers.replication[first], side="right")
        leaving, gone, row = np.sort(customers.leaving[first:last]), 0, first
        sums[:] = 0.0
        for now in range(cell[last - 1] + 1):
            while gone < row - first and leaving[gone] < grid.edges[now]:
                gone += 1
            crowding, added = grid.crowding[min(row - first - gone, len(grid.crowding) - 1)], 0.0
            while row < last and cell[row] == now:
                for weight in range(weights):
                    for memory in range(memories):
                        recent = crowding[weight] * (added - so_far[row])
                        signals[row, weight * memories + memory] = sums[weight, memory] + recent
                added += jumps[row]
                row += 1
            for weight in range(weights):
                for memory in range(memories):
                    recent = crowding[weight] * (added - drifts[now])
                    sums[weight, memory] = (sums[weight, memory] + recent) * grid.fading[memory]
        first = last
    return signals
