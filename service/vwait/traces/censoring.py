"""Abandonment as censoring: the patience law by Kaplan-Meier, and the offered wait that it recovers.

With G the survival function of patience, a time in queue X and an offered wait V have P(X > x) = P(V > x) G(x),
provided that there is one patience law, independent of the wait.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vwait.core.arrays import Floats, Integers
from vwait.traces.records import Outcome, Records


class Patience(NamedTuple):
    """A step function: just after `times[i]`, the share `survival[i]` would still be willing to wait."""

    times: Floats
    survival: Floats
    at_risk: Integers

    def survival_at(self, wait: ArrayLike) -> Floats:
        return np.append(1.0, self.survival)[np.searchsorted(self.times, wait, side="right")]

    def offered(self, queued: Floats) -> Floats:
        """The integral of 1/G up to each time in queue. Its mean is the mean offered wait."""
        starts, levels = np.append(0.0, self.times), np.append(1.0, self.survival)
        areas = np.append(0.0, np.cumsum(np.diff(starts) / levels[:-1]))
        step = np.searchsorted(self.times, queued, side="left")
        return areas[step] + (queued - starts[step]) / levels[step]


def estimate_patience(records: Records) -> Patience:
    """Abandoning shows a customer's patience; being served, or still waiting, shows only that it was longer."""
    known = ~np.isnan(records.wait)
    times, leavers = np.unique(records.wait[known & (records.outcome == Outcome.ABANDONED.value)], return_counts=True)
    waits = np.sort(records.wait[known])
    at_risk = len(waits) - np.searchsorted(waits, times, side="left")
    return Patience(times, np.cumprod(1 - leavers / at_risk, dtype=np.float64), at_risk)


def hazard_influence(records: Records, patience: Patience, group: Integers, groups: int, levels: Floats) -> Floats:
    """Levels x groups: how much each group of rows raises the estimate of -log G at each of the rising `levels`."""
    known = ~np.isnan(records.wait)
    wait = records.wait[known]
    hazards = 1 - patience.survival / np.append(1.0, patience.survival[:-1])
    exposure = np.append(0.0, np.cumsum(hazards / patience.at_risk))
    step = np.searchsorted(patience.times, wait, side="right")
    left = (records.outcome[known] == Outcome.ABANDONED.value) / patience.at_risk[step - 1]
    cell = np.searchsorted(levels, wait) * groups + group[known]
    ended, rows = (
        np.bincount(cell, weights, (len(levels) + 1) * groups).reshape(-1, groups).cumsum(axis=0)
        for weights in (left - exposure[step], None)
    )
    return ended[:-1] - exposure[np.searchsorted(patience.times, levels, side="right"), None] * (rows[-1] - rows[:-1])
