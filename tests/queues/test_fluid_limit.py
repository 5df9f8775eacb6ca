"""The fluid model is the limit of the simulator as servers and arrivals grow together."""

import numpy as np
import pytest

from tests.queues.models import erlang, exponential, mixture, queue, steps, wave
from vwait.queues import FluidRequest, SimulateRequest, simulate, solve_fluid

LOGNORMAL = {"type": "lognormal", "mean": 1, "scv": 1}


def scaled(n):
    rate, roster = wave(n, 0.6 * n), steps([0, 2.1, 4.3, 4.8], [n, n // 2, 0, 3 * n // 2], 7)
    return {
        "impatient": queue(rate, mixture([0.2, 0.8], [3, 0.5]), n, patience=erlang(2, 1)),
        "patient": queue(rate, LOGNORMAL, n, initial=2 * n),
        "many brief services": queue(rate, {"type": "gamma", "mean": 1, "scv": 6}, n, initial=n),
        "finite room": queue(rate, erlang(3, 1), n, patience=LOGNORMAL, capacity=6 * n // 5),
        "preempting roster": queue(rate, erlang(3, 1), roster, patience=erlang(2, 2)),
        "finishing roster": queue(rate, LOGNORMAL, roster, patience=exponential(2), shift_end="finish"),
    }


def mean_errors(name, servers):
    question = {"model": scaled(servers)[name], "start": 0.25, "stop": 10, "points": 40}
    fluid = solve_fluid(FluidRequest(**question)).points
    truth = simulate(SimulateRequest(**question, replications=min(100_000 // servers, 2000))).points
    scales = {"mean_wait": 1, "mean_queue_length": servers, "mean_number_in_system": servers, "blocking_probability": 1}
    return np.array(
        [
            np.mean([abs(getattr(a, field) - getattr(b, field)) for a, b in zip(fluid, truth, strict=True)]) / scale
            for field, scale in scales.items()
        ]
    )


@pytest.mark.parametrize("name", scaled(10))
def test_approaches_the_simulator_at_a_thousand_servers(name):
    few, many = mean_errors(name, 10), mean_errors(name, 1000)
    # Blocking is a yes or no in each of only 100 replications, so it is the noisiest.
    assert (many < [0.02, 0.02, 0.02, 0.04]).all()
    assert many[0] < few[0] / 4
