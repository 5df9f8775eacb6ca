"""Table 3 of Lin, Nelson and Pei (2019), and their comparison of two variance estimators. Their case 2 is one server
of rate 20 with room for 50, fed by Erlang or hyperexponential arrivals. They give its rate only as a picture, so the
rate here is our own, and only ratios can be compared. Each row rests on 100 datasets, with k tuned on each by leaving
out one replication at a time. Figures are means over the times 1 to 15.
"""

import numpy as np

from benchmarks.papers_data import columns, simulated, true_curve, tuned_curve
from benchmarks.support import table
from tests.queues.reference import reference_model

TITLE = "Findings of Lin, Nelson and Pei"
TIMES, DATASETS = np.arange(1.0, 16), 100
# The sums of the columns of their Table 3, as (kNN, k-of-1nn).
THEIRS = {
    ("e2-rush", 10): (1.666, 5.224),
    ("e2-rush", 100): (0.674, 4.806),
    ("h2-rush", 10): (2.113, 5.616),
    ("h2-rush", 100): (0.787, 5.355),
}


def run() -> str:
    accuracy, errors, ratios, shortfalls = [], [], [], []
    for (name, replications), (their_knn, their_rival) in THEIRS.items():
        model = reference_model(name)
        truth, results, ks = true_curve(model, TIMES), [], []
        for seed in range(DATASETS):
            traces = simulated(model, 16, replications, seed)
            knn, tuned = tuned_curve(traces, TIMES, method="knn")
            naive = tuned_curve(traces, TIMES, k=tuned.parameters["k"], error="sample")[0]
            rival, rival_fit = tuned_curve(traces, TIMES, method="k_of_1nn", error="none")
            single = tuned_curve(traces, TIMES, method="k_of_1nn", k=1, error="none")[0]
            estimates = [columns(curve, "estimate")[0] for curve in (knn, rival, single)]
            results.append([*estimates, *(columns(curve, "std_error")[0] for curve in (naive, knn))])
            ks.append([tuned.parameters["k"], rival_fit.parameters["k"]])
        results = np.array(results)
        root_errors = np.sqrt(np.mean((results[:, :3] - truth) ** 2, axis=0)).mean(axis=1)
        over_knn = root_errors[1:] / root_errors[0]
        figures = [f"{root_errors[0]:.3f}", *(f"{ratio:.2f}" for ratio in (*over_knn, their_rival / their_knn))]
        accuracy.append([name, replications, *np.median(ks, axis=0).astype(int), *figures])
        shares = results[:, 3:].mean(axis=(0, 2)) / results[:, 0].std(axis=0, ddof=1).mean()
        errors.append([name, replications, *(f"{share:.2f}" for share in shares)])
        ratios.append(over_knn[0])
        shortfalls.append(shares)
    sample, bootstrap = np.array(shortfalls).T
    header = ["Model", "Replications", "Median k: kNN", "k-of-1nn", "Root squared error: kNN"]
    return "\n\n".join(
        [
            table([*header, "k-of-1nn / kNN", "The same with k = 1", "In the paper"], accuracy),
            f"That k-of-1nn errs several times as much as kNN: **{'' if min(ratios) > 2 else 'not '}confirmed**. "
            f"Tuned in the same way, its error is {min(ratios):.2f} to {max(ratios):.2f} times kNN's.",
            table(["Model", "Replications", "`error=sample` / true deviation", "Bootstrap / true deviation"], errors),
            "That the sample variance is far too small, and the bootstrap about right: "
            f"**{'' if sample.max() < 0.6 and np.abs(bootstrap - 1).max() < 0.2 else 'not '}confirmed**.",
        ]
    )
