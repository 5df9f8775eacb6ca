"""Quantiles of the wait, from any smoother's weights."""

import numpy as np

from vwait.core.arrays import Floats
from vwait.estimators.resampling import Resamples
from vwait.estimators.smoother import Smoothed, Smoother, from_deviations


def smooth_quantiles(smoother: Smoother, times: Floats, resamples: Resamples | None) -> Smoothed:
    sample = smoother.sample
    assert sample.wait is not None and sample.selection.q is not None
    estimate, units, rows = np.full((3, len(times)), np.nan)
    deviations = np.full((len(times), resamples.count if resamples else 0), np.nan)
    for index, t in enumerate(times):
        chosen, weights = smoother.weights(float(t))
        if not len(weights):
            continue
        order = np.argsort(sample.wait[chosen], kind="stable")
        waits, weights, unit = sample.wait[chosen][order], weights[order], sample.unit[chosen][order]
        allowed = (1 - sample.selection.q) * (sample.patience.survival_at(waits) if sample.patience else 1.0)
        estimate[index] = waits[np.argmax(1 - np.cumsum(weights) <= allowed + 1e-9)]
        if resamples:
            below = np.cumsum(weights[:, None] * resamples.counts[unit], axis=0)
            met = below[-1] - below <= np.reshape(allowed + 1e-9, (-1, 1)) * below[-1]
            deviations[index] = waits[np.argmax(met, axis=0)] - estimate[index]
            units[index] = 1 / np.square(np.bincount(unit, weights)).sum()
            rows[index] = 1 / np.square(weights).sum()
    return from_deviations(estimate, deviations, units, rows) if resamples else Smoothed(estimate)
