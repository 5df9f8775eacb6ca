"""Simulated traces of about 300 arrivals a replication, with no model attached. Each fit starts from a fresh sample;
`auto`'s includes tuning `knn`. Curves have 600 times and 2,000 resamples, with each method's tuned parameters. The
first `auto` curve on a version of a dataset works out the blend, and later ones read it; both are shown. The best of
three."""

from benchmarks.speed_knn import rush_traces
from benchmarks.support import best_time, duration, table, verdict
from vwait.estimators import EstimateQuery, FitRequest, estimate, fit, prepare
from vwait.estimators.warming import warm_up
from vwait.traces import Traces

TITLE = "The default method against kNN"
ARRIVALS = 301.75


def fit_time(traces: Traces, method: str) -> float:
    request = FitRequest(method=method)
    return best_time(lambda: fit(prepare(traces, request.selection()), request))


def curve_times(traces: Traces, method: str) -> tuple[float, float, float]:
    """The first curve, a later one, and a later query of one time."""
    query, single = EstimateQuery(method=method, points=600), EstimateQuery(method=method, at=[7.3])
    sample = prepare(traces, query.selection())
    tuned = fit(sample, FitRequest(method=method))
    first = best_time(lambda: estimate(prepare(traces, query.selection()), query, tuned))
    later = best_time(lambda: estimate(sample, query, tuned), 5)
    return first, later, best_time(lambda: estimate(sample, single, tuned), 200)


def compared(ours: float, theirs: float) -> str:
    return f"{theirs / ours:.1f}x faster" if ours <= theirs else f"{ours / theirs:.1f}x slower"


def run() -> str:
    warm_up()
    small, million = rush_traces(100), rush_traces(round(1e6 / ARRIVALS))
    rows = []
    for name, traces in (("30,000 rows", small), ("1 million rows", million)):
        auto, knn = curve_times(traces, "auto"), curve_times(traces, "knn")
        for work, ours, theirs, target in zip(("First curve", "Curve", "One time"), auto, knn, (0, 10, 0), strict=True):
            goal = [f"{target}x faster", verdict(theirs >= target * ours)] if target else ["", ""]
            rows.append([f"{work}, {name}", duration(ours), duration(theirs), compared(ours, theirs), *goal])
    fits = [fit_time(million, method) for method in ("auto", "knn")]
    goal = ["at most 3x slower", verdict(fits[0] <= 3 * fits[1])]
    rows.append(["Fit, 1 million rows", *map(duration, fits), compared(*fits), *goal])
    return table(["Work", "`auto`", "`knn`", "Measured", "Target", ""], rows)
