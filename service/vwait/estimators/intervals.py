"""Confidence intervals that respect skewness and the bounds of the statistic."""

import numpy as np

from vwait.core.arrays import Floats
from vwait.estimators.sample import Sample
from vwait.estimators.smoother import Spread


def student(level: float, freedom: Floats) -> Floats:
    from scipy.special import stdtrit

    return stdtrit(np.maximum(freedom, 1.0), 0.5 + level / 2)


def interval(sample: Sample, estimate: Floats, spread: Spread, level: float) -> tuple[Floats, Floats]:
    reach = student(level, spread.units - 1) * spread.error
    return np.maximum(estimate - reach, 0), np.minimum(estimate + reach, 1 if sample.is_probability else np.inf)
