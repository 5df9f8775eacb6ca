"""Compile the kernels of the estimators."""

import numpy as np

from vwait.estimators import EstimateQuery, estimate, prepare
from vwait.traces import Records, sort_records


def warm_up() -> None:
    rows = np.arange(60)
    records = Records(list("abc"), (rows % 3).astype(np.int32), rows / 7, rows % 5 / 2, np.zeros(len(rows), np.uint8))
    traces = sort_records([records])
    for options in (
        {"method": "knn"},
        {"band": True},
        {"method": "local_polynomial"},
        {"statistic": "quantile", "q": 0.5},
        *({"method": method} for method in ("window", "k_of_1nn", "adaptive_knn", "mean_shift")),
    ):
        query = EstimateQuery.model_validate({"points": 3, "resamples": 10, **options})
        estimate(prepare(traces, query.selection()), query, None)
