"""Sixty models drawn at random, none of which helped to choose a constant of `auto`: 1 to 20 servers, loads from 0.5 to
2.5, rates that are constant, wave, step, ramp or spike, and some with a roster, Erlang service, a backlog, a finite
room or abandonment. Each has 6 fresh datasets, of 20 and of 100 replications by turns, judged as in the studies above.
With so few, a single model's coverage is rough, and some fall below 80% by chance. The worst ratio for the 0.9 quantile
is of a day of four customers who hardly wait, where `knn` answers zero and is nearly exact."""

import numpy as np

from benchmarks.accuracy_hard import steps, wave
from benchmarks.accuracy_trials import geometric_mean, score
from benchmarks.support import table

TITLE = "Accuracy on random models"
SEEDS, DATASETS = range(1000, 1060), 6
STATISTICS = {
    "Mean": {},
    "Median": {"statistic": "quantile", "q": 0.5},
    "0.9 quantile": {"statistic": "quantile", "q": 0.9},
    "Delay probability": {"statistic": "delay_probability"},
}


def random_case(seed: int) -> dict:
    generator = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    servers = one_of(1, 1, 2, 5, 20)
    horizon = one_of(5, 20, 60, 200) / (1 if servers < 5 else 3)
    rate, changes = servers * one_of(0.5, 0.8, 1, 1.4, 2.5), np.linspace(0, horizon, 7)[:-1].tolist()
    pattern = one_of(
        rate,
        wave(rate, rate * one_of(0.3, 1), 2 * np.pi * one_of(1, 3) / horizon),
        steps(changes, (rate * generator.choice([0.05, 0.5, 1, 2], 6)).tolist()),
        {"type": "piecewise_linear", "times": [0, horizon], "values": one_of([0, 2 * rate], [2 * rate, 0])},
        steps([0, 0.4 * horizon, 0.45 * horizon], [servers / 2, 8 * rate, servers / 2]),
    )
    arrivals = one_of({"type": "poisson"}, {"type": "poisson"}, {"type": "erlang", "phases": 2}) | {"rate": pattern}
    model = {"arrivals": arrivals, "service": {"type": "exponential", "mean": 1}, "servers": servers}
    roster = {"servers": steps(changes, [*(servers * generator.choice([0, 1, 1, 2], 5)).tolist(), servers])}
    erlang = {"service": {"type": "erlang", "phases": 3, "mean": 1}} if servers <= 2 else {}
    impatient = {"patience": {"type": "exponential", "mean": one_of(1, 5)}}
    model |= one_of({}, {}, roster, erlang, {"initial": 4 * servers})
    model |= one_of({}, {}, {"capacity": 4 * servers + 3}, impatient, impatient)
    return {"model": model, "horizon": horizon}


def run() -> str:
    variants = STATISTICS | {f"{name} by knn": options | {"method": "knn"} for name, options in STATISTICS.items()}
    scores = [score(str(seed), random_case(seed), (20, 100)[seed % 2], DATASETS, variants) for seed in SEEDS]
    rows = []
    for name in STATISTICS:
        pairs = [(each[name], each[f"{name} by knn"]) for each in scores]
        # Where nobody waits, or everybody does, both methods are exact and there is no ratio.
        ratios = [
            ours.squared_error / knn.squared_error
            for ours, knn in pairs
            if min(ours.squared_error, knn.squared_error) > 1e-12
        ]
        ours, knn = np.array([[one.coverage for one in pair] for pair in pairs]).T
        rows.append(
            [
                name,
                f"{geometric_mean(ratios):.2f}",
                f"{max(ratios):.2f}",
                f"{ours.mean():.1%}",
                int((ours < 0.8).sum()),
                f"{knn.mean():.1%}",
            ]
        )
    header = ["Statistic", "Error ratio, geometric mean", "worst", "Coverage", "Models below 80%", "Coverage by `knn`"]
    return table(header, rows)
