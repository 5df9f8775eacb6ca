"""Quickly trained surrogates, shared by the tests."""

from functools import cache

import numpy as np

from vwait.surrogate import PredictionRequest, TrainingRequest, predict, train

MEASURES = ["mean_wait", "mean_queue_length", "occupancy", "tail_probability", "delay_probability"]
SYSTEMS = {
    "clinic": {
        "service": {"type": "lognormal", "mean": 4, "scv": 1.5},
        "patience": {"type": "erlang", "phases": 2, "mean": 3},
        "servers": 6,
        "max_rate": 3,
        "threshold": 1,
    },
    # Markovian, so that the exact solver can judge it. Nobody gives up, and rates from 1.5 are too much.
    "patient": {"service": {"type": "exponential", "rate": 0.5}, "servers": 3, "max_rate": 2.25, "threshold": 2},
}
WAVE = {"type": "sinusoid", "mean": 1.2, "amplitude": 0.9, "frequency": 0.25}
JUMPS = {"type": "piecewise_constant", "times": [0, 7, 19, 30], "values": [0.5, 2.2, 0, 1.1]}


@cache
def trained(name):
    return train(TrainingRequest(**SYSTEMS[name], effort=0.04))


def ask(surrogate, rate, **options):
    surrogate = trained(surrogate) if isinstance(surrogate, str) else surrogate
    return predict("test", surrogate, PredictionRequest(rate=rate, **options))


def column(answer, name):
    return np.array([getattr(point, name) for point in answer.points], dtype=float)


def codes(answer):
    return [warning.code for warning in answer.warnings]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
