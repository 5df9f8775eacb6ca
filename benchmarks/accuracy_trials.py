"""Fresh datasets from a model, and how estimates on them compare with the exact curve."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tests.queues.reference import EXACT
from vwait.estimators import EstimateRequest, Fit, estimate, fit, prepare
from vwait.estimators.truth import exact_statistic
from vwait.queues import QueueModel, TraceSimulationRequest, simulate_traces
from vwait.traces import Traces, sort_records

REFERENCE = {name: case for name, case in EXACT.items() if name != "roster"}
FIELDS = ("estimate", "lower", "upper", "band_lower", "band_upper")
RESAMPLES = 500


@dataclass(frozen=True)
class Score:
    """Over every dataset and time at which there was an estimate."""

    squared_error: float
    coverage: float
    width: float
    band_coverage: float


def datasets(name: str, case: Mapping, replications: int, count: int) -> Iterator[Traces]:
    for number in range(count):
        seed = zlib.crc32(f"{name} {replications} {number}".encode())
        request = TraceSimulationRequest(
            model=case["model"], horizon=case["horizon"], replications=replications, seed=seed
        )
        yield sort_records([simulate_traces(request)])


def score(name: str, case: Mapping, replications: int, count: int, variants: Mapping[str, dict]) -> dict[str, Score]:
    """Each variant is the options of a query. All are asked of the same datasets, with no model attached."""
    model = QueueModel.model_validate(case["model"])
    times = (np.arange(32) + 0.5) * case["horizon"] / 32
    queries = {
        label: EstimateRequest(
            at=times[:: 3 if "q" in options else 1].tolist(), band=True, resamples=RESAMPLES, **options
        )
        for label, options in variants.items()
    }
    answers: dict[str, list] = {label: [] for label in variants}
    for traces in datasets(name, case, replications, count):
        fits: dict[str, Fit] = {}  # Shared between queries as the service shares them: a quantile uses the mean's.
        for label, query in queries.items():
            sample, request = prepare(traces, query.selection()), query.fit_request()
            if (key := request.model_dump_json()) not in fits:
                fits[key] = fit(sample, request)
            curve = estimate(sample, query, fits[key])
            answers[label].append([[getattr(point, field) for point in curve.points] for field in FIELDS])
    return {
        label: _score(np.array(answers[label], float), exact_statistic(model, query.selection(), np.array(query.at)))
        for label, query in queries.items()
    }


def _score(answers: np.ndarray, truth: np.ndarray) -> Score:
    estimates, lower, upper, band_lower, band_upper = answers.transpose(1, 0, 2)
    found, slack = np.isfinite(estimates), 1e-9
    return Score(
        squared_error=float(np.square(estimates - truth)[found].mean()),
        coverage=float(((lower - slack <= truth) & (truth <= upper + slack))[found].mean()),
        width=float(np.nanmean(upper - lower)),
        band_coverage=float(
            (~found | (band_lower - slack <= truth) & (truth <= band_upper + slack)).all(axis=1).mean()
        ),
    )


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.log(values).mean()))
