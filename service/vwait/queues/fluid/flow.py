"""The fluid, one step of a uniform grid at a time.

Step n ends at time n x step, and step 0 brings the initial customers. In each step, what is in service ages, and the
room that this frees is filled from the head of the queue, less the share that has abandoned. One rule so covers
underload and overload, and finds the changes between them.
"""

from typing import NamedTuple

import numpy as np

from vwait.core.arrays import Flags, Floats
from vwait.core.kernels import kernel


class Grid(NamedTuple):
    """The first five have an entry for each step; the others have one for each age, in steps, and are zero beyond."""

    arrivals: Floats
    servers: Floats
    stays: Floats  # the share of what starts service in a step that is still there at its end
    carries: Floats  # memoryless service needs no ages: the share of all in service that lasts through the step
    counted: Flags  # where the queue must be measured
    in_service: Floats  # the share still in service, relative to age 0
    patient: Floats  # the share that has not abandoned; empty where nobody abandons
    capacity: float
    preempts: bool


class Flow(NamedTuple):
    """At the end of each step. `head` is the time of arrival, in steps, of the fluid at the head of the queue."""

    head: Floats
    busy: Floats
    queued: Floats
    blocked: Floats  # a share of the step's arrivals


@kernel(fastmath={"reassoc", "contract"})
def _aged_total(amounts: Floats, newest: int, count: int, shares: Floats, first_age: int) -> float:
    """Sum `count` amounts by their shares. Amounts are stored latest first, so both arrays are read forwards."""
    total, place, age = 0.0, np.uint64(newest), np.uint64(first_age)
    for i in range(np.uint64(max(min(count, len(shares) - first_age), 0))):
        total += amounts[place + i] * shares[age + i]
    return total


@kernel
def _patient(shares: Floats, age: int) -> float:
    return 1.0 if len(shares) == 0 else shares[age] if age < len(shares) else 0.0


@kernel
def _shift(grid: Grid, now: int, room: float, started: Floats, paused: Floats, since: Floats) -> tuple[float, float]:
    """Pause the youngest services while `room` is negative, or resume the oldest. Returns the room and all paused.

    `started` and `paused` go by age of service. Paused fluid abandons with fresh patience, counted from `since`.
    """
    ages, total = min(len(paused), len(started)), 0.0
    for turn in range(ages):
        age = turn if room < 0 else ages - 1 - turn
        share = grid.in_service[age]
        left = paused[age] * _patient(grid.patient, now - int(since[age]))
        moved = max(room / share, -started[age]) if room < 0 else min(room / share, left)
        if moved < 0:
            paused[age], since[age] = left - moved, now
        elif moved > 0:
            paused[age] *= 1 - moved / left
        started[age] += moved
        total += (left - moved) * share
        room = 0.0 if moved == room / share else room - moved * share
    return room, total


@kernel
def run_flow(grid: Grid, until: float, flow: Flow) -> int:
    """Fill `flow` until the head of the queue has passed `until`, or the grid ends. Returns the steps made."""
    steps, ages = len(grid.arrivals), len(grid.in_service)
    started, joined = np.zeros(steps + 1), np.zeros(steps)
    paused, since = np.zeros(ages), np.zeros(ages)
    cohort, taken = 0, 0.0  # the step in which the head of the queue arrived, and the share of it that has gone
    backlog = held = 0.0
    for now in range(steps):
        slot = steps - 1 - now
        started[slot], joined[slot] = started[slot + 1] * grid.carries[now], grid.arrivals[now]
        backlog += grid.arrivals[now]
        room = grid.servers[now] - _aged_total(started, slot, now + 1, grid.in_service, 0)
        if grid.preempts and (held > 0 or room < -1e-9):
            room, held = _shift(grid, now, room, started[slot:steps], paused, since)
        while room > 1e-12 * grid.servers[now] and grid.servers[now] > 0 and cohort <= now:
            amount = joined[steps - 1 - cohort]
            needs = amount * _patient(grid.patient, now - cohort) * grid.stays[now]
            share = 1 - taken if needs * (1 - taken) <= room else room / needs
            started[slot] += needs * share
            room, backlog = room - needs * share, backlog - amount * share
            cohort, taken = (cohort + 1, 0.0) if share >= 1 - taken else (cohort, taken + share)
        busy, queued = grid.servers[now] - room, max(backlog, 0.0) if cohort <= now else 0.0
        if len(grid.patient) and cohort <= now and (grid.counted[now] or grid.capacity < np.inf):
            # A cohort is half a step older at the end of a step than in the middle, where it is served.
            queued = 0.0
            for older in range(2):
                gone = taken * joined[steps - 1 - cohort] * _patient(grid.patient, now - cohort + older)
                queued += 0.5 * (_aged_total(joined, slot, now - cohort + 1, grid.patient, older) - gone)
        excess = busy + queued + held - grid.capacity
        if excess > 0 and cohort <= now and joined[slot] > 0 and now > 0:
            waiting, remains = 1 - taken if cohort == now else 1.0, 0.5 + 0.5 * _patient(grid.patient, 1)
            refused = min(excess / remains, joined[slot] * waiting)
            flow.blocked[now] = refused / joined[slot]
            joined[slot] -= refused / waiting
            backlog, queued = backlog - refused, queued - refused * remains
        if grid.capacity <= grid.servers[now]:
            cohort, taken, backlog = now + 1, 0.0, 0.0
        flow.head[now], flow.busy[now], flow.queued[now] = cohort - 1 + taken, busy, max(queued, 0.0) + held
        if flow.head[now] >= until:
            return now + 1
    return steps
