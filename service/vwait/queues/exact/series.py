"""The workhorse: uniformisation, extended to rates that vary within a step.

With u the fastest outflow, y = exp(u t) p obeys y' = (Q(t) + u) y. The Taylor series of y has nearly no negative terms,
so one step can span hundreds of events without cancellation, and it gives every time inside the step as well. A scalar
series bounds the terms, which fixes how many are needed. Only states that hold any probability are visited.
"""

import math
from typing import NamedTuple

import numpy as np

from vwait.core.arrays import Flags, Floats, Integers
from vwait.core.kernels import kernel

EVENTS_PER_STEP = 400.0  # exp(400) is far from overflow
MOST_TERMS = 800
MOST_DEGREE = 20  # enough for a sine over one radian
PRECISION = 1e-18
EMPTY_STATE = 1e-32
EMPTY_CHAIN = 1e-15
VALUE, SLOPE, AMPLITUDE, FREQUENCY, PHASE = range(5)


class Generator(NamedTuple):
    """Q(t) = sum over parts k of rate_k(t) Q_k, stored as runs along diagonals, which vectorise.

    A row of `runs` is (first target, first source, length, place in `values`). The first run is the main diagonal.
    """

    runs: Integers
    values: Floats  # parts x places
    used: Flags  # parts x runs
    fastest: Floats  # the largest outflow of each part
    reach_down: int
    reach_up: int


class Watch(NamedTuple):
    """For a chain that loses mass: stop where mass + `area_weight` x (area under the mass) falls to `level`."""

    active: bool = False
    level: float = -1.0
    area_weight: float = 0.0


class Stride(NamedTuple):
    """A stretch of integration. `area` and `moment` integrate the mass, and the mass times the time into the stride."""

    length: float
    filled: int
    area: float
    moment: float
    work: float  # about a nanosecond each
    crossed: bool


@kernel(fastmath={"contract"}, inline="always")
def _add_scaled(out: Floats, row: int, factor: float, rows: Floats, source: int, low: int, high: int) -> None:
    for i in range(np.uint64(low), np.uint64(high)):
        out[row, i] += factor * rows[source, i]


@kernel(fastmath={"contract"}, inline="always")
def _add_run(rows: Floats, out: int, source: int, values: Floats, part: int, run: tuple[int, int, int, int]) -> None:
    # Unsigned indexes spare numba the check for negative ones, which would keep the loop from vectorising.
    target, origin, place = np.uint64(run[0]), np.uint64(run[1]), np.uint64(run[3])
    for i in range(np.uint64(run[2])):
        rows[out, target + i] += values[part, place + i] * rows[source, origin + i]


@kernel(inline="always")
def _clip_run(runs: Integers, run: int, low: int, high: int) -> tuple[int, int, int, int]:
    skipped = max(low - runs[run, 1], 0)
    length = max(min(runs[run, 2], high - runs[run, 1]) - skipped, 0)
    return runs[run, 0] + skipped, runs[run, 1] + skipped, length, runs[run, 3] + skipped


@kernel(fastmath={"reassoc"})
def _row_sum(rows: Floats, row: int, low: int, high: int) -> float:
    total = 0.0
    for i in range(np.uint64(low), np.uint64(high)):
        total += rows[row, i]
    return total


@kernel
def _mass_within(masses: Floats, terms: int, events: float, share: float) -> tuple[float, float, float]:
    """The mass at `share` of a step, with its area and first moment up to there, in units of the step."""
    events *= share
    decay = math.exp(-events)
    power = 1.0
    scaled = np.empty(terms)
    for term in range(terms):
        scaled[term] = masses[term] * power
        power *= share
    # J(m), the integral of exp(-events x) x^m over (0, 1), by the downward recurrence, which only adds.
    mass = area = moment = integral = 0.0
    for term in range(max(terms, int(events + 10 * math.sqrt(events))) + 40, -1, -1):
        above, integral = integral, (events * integral + decay) / (term + 1)
        if term < terms:
            mass += scaled[term] * decay
            area += scaled[term] * integral
            moment += scaled[term] * above
    return mass, area * share, moment * share * share


@kernel
def _plan_step(q: Generator, rates: Floats, now: float, longest: float, plan: Floats, merged: Floats) -> Floats:
    """Choose a step; fill `plan` with each rate's Taylor coefficients, and `merged` with (Q(now) + u) x step.

    Returns the step, the events in it, and then for each power of time a bound on what it adds to the series.
    """
    parts, size = len(rates), q.runs[0, 2]
    step, change = min(longest, 1e30), 0.0
    merged[0, :] = 0.0
    for part in range(parts):
        swing, frequency = rates[part, AMPLITUDE], rates[part, FREQUENCY]
        level = rates[part, VALUE] + rates[part, SLOPE] * now + swing * math.sin(frequency * now + rates[part, PHASE])
        _add_scaled(merged, 0, max(level, 0.0), q.values, part, 0, merged.shape[1])
        change += q.fastest[part] * (abs(rates[part, SLOPE]) + 1.5 * abs(swing) * frequency)
        if swing != 0:
            step = min(step, 1 / frequency)
    outflow = 0.0
    for i in range(size):
        outflow = max(outflow, -merged[0, i])
    # The varying part is the only source of cancellation: this keeps it below a factor of exp(4).
    step = min(step, EVENTS_PER_STEP / (outflow + 1e-300), 2 / math.sqrt(change + 1e-300))
    for i in range(merged.shape[1]):
        merged[0, i] = (merged[0, i] + (outflow if i < size else 0.0)) * step
    summary = np.zeros(MOST_DEGREE + 2)
    summary[0], summary[1] = step, outflow * step
    for part in range(parts):
        size_of_term, angle = rates[part, AMPLITUDE] * step, rates[part, FREQUENCY] * now + rates[part, PHASE]
        for power in range(1, MOST_DEGREE + 1):
            size_of_term *= rates[part, FREQUENCY] * step / power
            plan[part, power] = rates[part, SLOPE] * step * step if power == 1 else 0.0
            if abs(size_of_term) * q.fastest[part] > 1e-16:
                wave = math.cos(angle) if power % 2 else math.sin(angle)
                plan[part, power] += size_of_term * (wave if power % 4 < 2 else -wave)
            summary[power + 1] += 2 * q.fastest[part] * abs(plan[part, power])
    return summary


@kernel
def _bound_terms(summary: Floats, bounds: Floats) -> tuple[int, int]:
    """Fill `bounds` with the most each term can weigh. Returns how many terms matter, and the rates' degree."""
    events, degree = summary[1], MOST_DEGREE
    while degree > 0 and summary[degree + 1] == 0:
        degree -= 1
    bounds[0] = 1.0
    negligible, quiet, term = PRECISION * math.exp(events), 0, 0
    while term < MOST_TERMS - 1 and (quiet <= degree or term <= events):
        total = events * bounds[term]
        for power in range(1, min(degree, term) + 1):
            total += summary[power + 1] * bounds[term - power]
        term += 1
        bounds[term] = total / term
        quiet = quiet + 1 if bounds[term] < negligible else 0
    return term + 1, degree


@kernel(fastmath={"contract"})
def _next_term(q: Generator, plan: Floats, merged: Floats, rows: Floats, term: int, span: tuple[int, int, int]) -> int:
    """Write term + 1 of the series, times term + 1, into the ring of `rows`, whose last row is scratch.

    `span` is the occupied states and the rates' degree. Returns the multiplications made.
    """
    low, high, degree = span
    ring, scratch = degree + 2, len(rows) - 1
    out, work = (term + 1) % ring, 0
    for i in range(np.uint64(low), np.uint64(high)):
        rows[out, i] = 0.0
    for run in range(len(q.runs)):
        clipped = _clip_run(q.runs, run, low, high)
        _add_run(rows, out, term % ring, merged, 0, clipped)
        work += clipped[2] + 24
    for part in range(len(plan)):
        varies = False
        for power in range(1, min(degree, term) + 1):
            if plan[part, power] != 0:
                if not varies:
                    for i in range(np.uint64(low), np.uint64(high)):
                        rows[scratch, i] = 0.0
                varies = True
                _add_scaled(rows, scratch, plan[part, power], rows, (term - power) % ring, low, high)
                work += high - low + 24
        for run in range(len(q.runs) if varies else 0):
            if q.used[part, run]:
                clipped = _clip_run(q.runs, run, low, high)
                _add_run(rows, out, scratch, q.values, part, clipped)
                work += clipped[2] + 24
    return work


@kernel(inline="always")
def _trim(rows: Floats, row: int, outer: tuple[int, int], inner: tuple[int, int], floor: float) -> tuple[int, int]:
    """Zero the negligible states at both ends of `outer`, going no further in than `inner`."""
    low, high = outer
    while low < inner[0] and abs(rows[row, low]) <= floor:
        rows[row, low] = 0.0
        low += 1
    while high > max(inner[1], low) and abs(rows[row, high - 1]) <= floor:
        rows[row, high - 1] = 0.0
        high -= 1
    return low, high


@kernel(fastmath={"contract"})
def advance_series(
    q: Generator, rates: Floats, span: tuple[float, float, float], times: Floats, states: Floats, watch: Watch
) -> Stride:
    """Advance the last row of `states` in place, and fill the rows before it with the states at `times`.

    `span` is the start on the clock of `rates`, the length to go, and the work after which to stop early. `times` are
    counted from the start, and the rows for them come zeroed.
    """
    start, length, most_work = span
    last, size = len(states) - 1, states.shape[1]
    plan, merged = np.zeros((len(rates), MOST_DEGREE + 1)), np.empty((1, q.values.shape[1]))
    bounds, masses, powers = np.empty(MOST_TERMS), np.empty(MOST_TERMS), np.empty(len(times))
    rows = np.empty((MOST_DEGREE + 3, size))
    done = area = moment = work = 0.0
    filled, low, high = 0, 0, size
    while done < length and work < most_work:
        mass = _row_sum(states, last, low, high)
        if mass < EMPTY_CHAIN:
            break
        low, high = _trim(states, last, (low, high), (high, low), EMPTY_STATE * mass)
        summary = _plan_step(q, rates, start + done, length - done, plan, merged)
        step, events = summary[0], summary[1]
        terms, degree = _bound_terms(summary, bounds)
        end = length if step >= length - done else done + step
        decay, inside = math.exp(-events), filled
        while inside < len(times) and times[inside] <= end:
            powers[inside] = math.exp(-events * (times[inside] - done) / step)
            inside += 1
        for row in range(degree + 2):
            rows[row, :] = 0.0
        for i in range(low, high):
            rows[0, i], states[last, i] = states[last, i], 0.0
        for term in range(terms):
            row = term % (degree + 2)
            if term > 0:
                work += 0.2 * _next_term(q, plan, merged, rows, term - 1, (low, high, degree)) + 40
                wider = (max(low - q.reach_down, 0), min(high + q.reach_up, size))
                low, high = _trim(rows, row, wider, (low, high), EMPTY_STATE * mass * bounds[term] * term)
                shrink = 1.0 / term
                for i in range(np.uint64(low), np.uint64(high)):
                    rows[row, i] *= shrink
            if bounds[term] * decay > EMPTY_STATE:
                _add_scaled(states, last, decay, rows, row, low, high)
            for output in range(filled, inside):
                if bounds[term] * powers[output] > EMPTY_STATE:
                    _add_scaled(states, output, powers[output], rows, row, low, high)
                powers[output] *= (times[output] - done) / step
            work += 0.15 * (high - low) * (2 + inside - filled)
            if watch.active:
                masses[term] = _row_sum(rows, row, low, high)
        work += merged.shape[1] * (0.5 + 0.2 * len(rates)) + 500
        if watch.active:
            mass, step_area, step_moment = _mass_within(masses, terms, events, 1.0)
            if mass + watch.area_weight * (area + step_area * step) <= watch.level:
                before, after = 0.0, 1.0
                for _ in range(48):
                    share = 0.5 * (before + after)
                    mass, step_area, _ = _mass_within(masses, terms, events, share)
                    if mass + watch.area_weight * (area + step_area * step) <= watch.level:
                        after = share
                    else:
                        before = share
                return Stride(done + after * step, filled, area, moment, work + 200 * terms, True)
            area += step_area * step
            moment += (done * step_area + step * step_moment) * step
        done, filled = end, inside
    return Stride(done, filled, area, moment, work, False)


@kernel
def solve_downward(source: Integers, target: Integers, rate: Floats, outflow: Floats) -> Floats:
    """The mean time until a chain ends, from each state, where every move leads down and moves are sorted by source."""
    times = np.zeros(len(outflow))
    move = 0
    for state in range(len(outflow)):
        total = 1.0
        while move < len(source) and source[move] == state:
            total += rate[move] * times[target[move]]
            move += 1
        times[state] = total / outflow[state] if outflow[state] > 0 else 0.0
    return times
