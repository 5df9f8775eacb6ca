"""Slow, plain versions of the estimators' kernels."""

import numpy as np


def knn_mean(time, response, t, k, counts=None):
    """Each row stands for `counts` rows; those tied at the k-th distance share what weight is left."""
    counts = np.ones(len(time)) if counts is None else np.asarray(counts, float)
    distance, wanted, total = np.abs(time - t), float(k), 0.0
    for radius in np.unique(distance):
        ring = distance == radius
        if (size := counts[ring].sum()) > 0 and wanted > 0:
            total += min(size, wanted) * (counts[ring] * response[ring]).sum() / size
            wanted -= min(size, wanted)
    return total / (k - wanted) if wanted < k else np.nan


def left_out_error(sample, predict):
    """`predict(time, response, t)` sees the other replications only."""
    squares = []
    for t, response, replication in zip(sample.time, sample.response, sample.replication, strict=True):
        others = sample.replication != replication
        squares.append((response - predict(sample.time[others], sample.response[others], t)) ** 2)
    return np.mean(squares)


def local_polynomial(time, response, t, bandwidth, degree):
    x = (time - t) / bandwidth
    near = np.abs(x) < 1
    return np.polyfit(x[near], response[near], degree, w=1 - x[near] ** 2)[-1]


def patience_survival(wait, abandoned, beyond):
    survival = 1.0
    for moment in np.unique(wait[abandoned & (wait <= beyond)]):
        survival *= 1 - np.sum(abandoned & (wait == moment)) / np.sum(wait >= moment)
    return survival
