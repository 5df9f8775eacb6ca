"""Fresh datasets and true curves for the studies of the papers' methods."""

import numpy as np

from tests.queues.reference import EXACT
from vwait.estimators import EstimateRequest, Selection, estimate, fit, prepare
from vwait.estimators.truth import exact_statistic
from vwait.queues import QueueModel, TraceSimulationRequest, simulate_traces
from vwait.traces import Traces, sort_records


def simulated(model: QueueModel, horizon: float, replications: int, seed: int) -> Traces:
    request = TraceSimulationRequest(model=model, horizon=horizon, replications=replications, seed=seed)
    return sort_records([simulate_traces(request)])


def horizon_of(name: str) -> float:
    return float(EXACT[name]["horizon"])


def true_curve(model: QueueModel, times: np.ndarray, **question: object) -> np.ndarray:
    return exact_statistic(model, Selection(**question), times)


def columns(answer: object, *names: str) -> np.ndarray:
    return np.array([[getattr(point, name) for point in answer.points] for name in names], float)


def tuned_curve(traces: Traces, times: np.ndarray, model: QueueModel | None = None, **options: object):
    """The curve and the fit behind it, which is None where nothing was left to tune."""
    query = EstimateRequest(at=times.tolist(), **options)
    sample, request = prepare(traces, query.selection(), model), query.fit_request()
    tuned = None if request is None else fit(sample, request)
    return estimate(sample, query, tuned), tuned
