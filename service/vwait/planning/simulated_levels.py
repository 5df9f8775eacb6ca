"""Service levels by simulation, with a margin for its noise. A gauge gives every roster the same customers."""

from collections.abc import Callable

import numpy as np

from vwait.core.arrays import Floats, Integers
from vwait.core.errors import InputError
from vwait.planning.day import Day
from vwait.planning.levels import Engine, Gauge, Levels
from vwait.planning.quadrature import Quadrature, quadrature, threshold_cuts
from vwait.queues.model import QueueModel
from vwait.queues.rates import rate_at
from vwait.queues.simulation.batches import Simulator
from vwait.queues.simulation.levels import interval_counts

TRIAL_WORK = 1e7
"""In the simulator's units, of which a core does about twenty million a second."""
MOST_TRIAL_WORK = 5e8
FEWEST_DAYS, MOST_DAYS = 100, 20_000
FEWEST_ARRIVALS = 10
ROUGH_SHARE, PROOF_FACTOR = 0.2, 3
STANDARD_ERRORS = 2.5
"""The margin. An interval must clear it twice: in the search, and again on fresh random numbers."""


def simulated_engine(day: Day, seed: int, heartbeat: Callable[[], None]) -> Engine:
    simulator = Simulator(day.staffed(day.allowed(1.2 * day.load + 2)), day.edges[-1], seed)
    work = simulator.work + 8 * day.count
    if work * FEWEST_DAYS > MOST_TRIAL_WORK:
        raise InputError(
            f"A day of about {simulator.customers:.3g} customers is too large to plan: give a shorter `horizon`, or "
            "plan its parts one at a time.",
            code="too_much_work",
        )
    days = int(np.clip(TRIAL_WORK / work, FEWEST_DAYS, MOST_DAYS))
    simulator.check(PROOF_FACTOR * days)
    seeds = np.random.SeedSequence(seed).generate_state(2).tolist()
    observers = _observers(day, int(ROUGH_SHARE * days), seeds[0])

    def gauge(replications: int, gauge_seed: int, margin_of: int) -> Gauge:
        def measure(servers: Integers) -> Levels:
            counts = interval_counts(
                day.staffed(servers),
                day.edges,
                day.threshold,
                replications=replications,
                seed=gauge_seed,
                observers=observers.times,
                progress=lambda _: heartbeat(),
            )
            admitted, on_time = counts.admitted.astype(np.float64), counts.on_time.astype(np.float64)
            for interval in np.unique(observers.intervals):
                own = observers.intervals == interval
                shares = observers.weights[own] / observers.weights[own].sum()
                admitted[:, interval], on_time[:, interval] = 1, 1 - ~counts.observed_on_time[:, own] @ shares
            return _levels(day, admitted, on_time, margin_of / replications)

        return measure

    spare = float(np.clip(TRIAL_WORK / (work * days), 1, 3))
    return Engine(
        name="simulation",
        rough=gauge(int(ROUGH_SHARE * days), seeds[0], margin_of=days),
        search=gauge(days, seeds[0], margin_of=days),
        proof=gauge(PROOF_FACTOR * days, seeds[1], margin_of=PROOF_FACTOR * days),
        rough_trials=int(48 * spare),
        trials=int(12 * spare),
        replications=PROOF_FACTOR * days,
    )


def _observers(day: Day, days: int, seed: int) -> Quadrature:
    """Where real arrivals are too few to measure, phantom ones stand in.

    With Poisson arrivals and unlimited room they see exactly what real ones do, so they are used more freely.
    """
    if day.model.arrivals.type == "poisson":
        thin = day.arrivals < (2 if day.model.capacity is None else FEWEST_ARRIVALS / days)
    else:
        # Regular arrivals can miss an interval whatever its rate, so they are counted.
        unlimited = QueueModel(arrivals=day.model.arrivals, service=day.model.service, servers=1)
        thin = interval_counts(unlimited, day.edges, 0, replications=days, seed=seed).admitted.sum(0) < FEWEST_ARRIVALS
    times, weights, intervals = quadrature(day, threshold_cuts(day), 1, 3)
    weights = weights * np.mean([rate_at(rate, times) for rate in day.model.arrival_rates], axis=0).clip(1e-100)
    kept = thin[intervals] & (weights > 0)
    return Quadrature(times[kept], weights[kept], intervals[kept])


def _levels(day: Day, admitted: Floats, on_time: Floats, enlarged: float) -> Levels:
    """`assured` is Wilson's lower bound, for a sample `enlarged` times as large as this one."""
    total, days = np.maximum(admitted.sum(axis=0), 1), np.maximum(np.count_nonzero(admitted, axis=0), 1)
    # Where arrivals are due and a full room admits none, nobody is served in time.
    level = np.where(day.arrivals > 0, np.clip(on_time.sum(axis=0) / total, 0, 1), np.nan)
    variance = np.square(on_time - level * admitted).sum(axis=0) / total**2
    # Late customers come in clusters, so where hardly any were seen a whole day counts as one observation.
    size = enlarged * (level * (1 - level) + 1 / total) / (variance + 1 / (total * days))
    spread = STANDARD_ERRORS**2 / size
    bound = (level + spread / 2 - np.sqrt(spread * level * (1 - level) + spread**2 / 4)) / (1 + spread)
    # No roster can do better than a sample with nobody late.
    return Levels(level, np.where(level == 1, np.maximum(bound, day.goal), bound), np.sqrt(variance))
