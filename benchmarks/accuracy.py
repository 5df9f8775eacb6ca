"""The nine reference models with constant servers, 100 fresh datasets of 10 and of 100 replications each, against the
exact curve at 32 evenly spread times (11 for the quantile), with 500 resamples. No model is attached, so `auto` sees
only what an uploaded file holds. The error ratio is the mean squared error over that of tuned `knn` on the same
datasets. Coverage is of 95% intervals; on 100 datasets one model's figure has a standard error of 1 to 2 points, and
a band's of 2 to 3. The waits of `impatient` are offered waits under abandonment. The constants of `auto` were chosen on
other datasets of these models and of six more."""

import numpy as np

from benchmarks.accuracy_trials import REFERENCE, Score, geometric_mean, score
from benchmarks.support import table, verdict
from vwait.queues import QueueModel

TITLE = "Accuracy of the default method"
DATASETS, SIZES = 100, (10, 100)
STATISTICS = {"auto": "Mean", "quantile": "0.9 quantile", "tail": "Tail probability"}
Scores = dict[tuple[str, int], dict[str, Score]]


def variants(case: dict) -> dict[str, dict]:
    chosen = {
        "knn": {"method": "knn"},
        "auto": {},
        "quantile": {"statistic": "quantile", "q": 0.9},
        "tail": {"statistic": "tail_probability", "threshold": case["threshold"]},
    }
    if case["model"]["arrivals"]["type"] == "poisson":
        mean = QueueModel.model_validate(case["model"]).mean_service
        chosen["known"] = {"known": {"mean_service": mean, "poisson_rate": case["model"]["arrivals"]["rate"]}}
    return chosen


def ratio(scores: dict[str, Score], label: str) -> float:
    return scores[label].squared_error / scores["knn"].squared_error


def cell(result: Score) -> str:
    return f"{result.coverage:.1%} ({result.width:.2g})"


def models_table(scores: Scores) -> str:
    header = ["Model", "Replications", "Error ratio", *STATISTICS.values(), "Mean by `knn`", "Error ratio, `known`"]
    rows = [
        [
            *key,
            f"{ratio(each, 'auto'):.2f}",
            *(cell(each[label]) for label in (*STATISTICS, "knn")),
            *((f"{ratio(each, 'known'):.2f}", cell(each["known"])) if "known" in each else ("", "")),
        ]
        for key, each in scores.items()
    ]
    return "Coverage, with the mean width in brackets:\n\n" + table([*header, "Mean, `known`"], rows)


def targets_table(scores: Scores) -> str:
    plain = [ratio(each, "auto") for each in scores.values()]
    known = [ratio(each, "known") for each in scores.values() if "known" in each]
    rows = [
        [figure, f"{value:.2f}", f"at most {target:.2f}", verdict(value <= target)]
        for figure, value, target in (
            ("Error ratio, geometric mean", geometric_mean(plain), 0.85),
            ("Error ratio, worst", max(plain), 1.05),
            ("Error ratio with both inputs `known`, geometric mean", geometric_mean(known), 0.30),
            ("Error ratio with both inputs `known`, worst", max(known), 0.30),
        )
    ]
    for label, name in (STATISTICS | {"known": "Mean with `known`"}).items():
        for size, low, high, target in ((10, 0.91, 1.0, "at least 91%"), (100, 0.93, 0.97, "93-97%")):
            found = [each[label] for (_, count), each in scores.items() if count == size and label in each]
            mean, worst = np.mean([one.coverage for one in found]), min(one.coverage for one in found)
            band = np.mean([one.band_coverage for one in found])
            measured = f"{mean:.1%}, worst {worst:.1%}; band {band:.1%}"
            met = bool(low <= mean <= high and worst >= 0.88)
            rows.append(
                [f"{name}: coverage at {size} replications", measured, f"{target}, none below 88%", verdict(met)]
            )
    return table(["Figure", "Measured", "Target", ""], rows)


def run() -> str:
    scores = {
        (name, size): score(name, case, size, DATASETS, variants(case))
        for name, case in REFERENCE.items()
        for size in SIZES
    }
    return f"{targets_table(scores)}\n\n{models_table(scores)}"
