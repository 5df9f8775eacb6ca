"""Estimate the wait at each time from traces: `prepare` a sample, `fit` a method to it, then `estimate`."""

from vwait.estimators.answers import Curve, Fit
from vwait.estimators.estimating import check, check_fit, estimate, fit
from vwait.estimators.options import Selection
from vwait.estimators.preparing import prepare
from vwait.estimators.requests import EstimateQuery, EstimateRequest, FitRequest
from vwait.estimators.sample import Sample
from vwait.estimators.truth import exact_values

__all__ = [
    "Curve",
    "EstimateQuery",
    "EstimateRequest",
    "Fit",
    "FitRequest",
    "Sample",
    "Selection",
    "check",
    "check_fit",
    "estimate",
    "exact_values",
    "fit",
    "prepare",
]
