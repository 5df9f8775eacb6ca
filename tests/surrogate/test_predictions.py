"""Predictions against the exact solver and fresh simulations, and what they refuse or flag."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.surrogate.systems import JUMPS, MEASURES, SYSTEMS, WAVE, ask, codes, column, rms, trained
from vwait.core.errors import InputError
from vwait.queues import ExactRequest, simulated_curves, solve_exact
from vwait.surrogate import PredictionRequest


def simulated(name, rate, times, initial=0):
    system = trained(name).header.system
    model = system.model(PredictionRequest(rate=rate).rate, initial)
    return simulated_curves(model, times, replications=8000, seed=99, threshold=system.threshold).mean


@pytest.mark.parametrize(("rate", "initial"), [(WAVE, 0), (JUMPS, 0), (WAVE, 14)])
def test_curves_match_a_fresh_simulation(rate, initial):
    answer = ask("clinic", rate, stop=50, initial=initial)
    truth = simulated("clinic", rate, column(answer, "t"), initial)
    for name in [*MEASURES, "abandonment_probability", "mean_number_in_system"]:
        assert rms(column(answer, name) - getattr(truth, name)) < 0.07 * rms(getattr(truth, name)), name
    assert answer.warnings == []
    assert rms(column(answer, "mean_wait") - truth.mean_wait) < 1.5 * answer.score.mean_wait.rmse


@pytest.mark.parametrize("rate", [WAVE, JUMPS])
def test_passing_overload_without_patience_matches_the_exact_solver(rate):
    answer, system = ask("patient", rate, stop=50), trained("patient").header.system
    exact = solve_exact(ExactRequest(model=system.model(PredictionRequest(rate=rate).rate), stop=50, threshold=2))
    for name in MEASURES:
        assert rms(column(answer, name) - column(exact, name)) < 0.08 * rms(column(exact, name)), name
    assert "unstable" in codes(answer)
    assert not column(answer, "abandonment_probability").any()
    assert answer.score.abandonment_probability is None


def test_lasting_overload_grows_at_the_right_pace_and_is_flagged_beyond_training():
    answer = ask("patient", 2.0, at=[20, 100_000])
    assert answer.points[1].mean_wait == pytest.approx(100_000 * (2.0 / 1.5 - 1), rel=0.01)
    assert answer.points[1].delay_probability > 0.99
    assert [point.mean_wait_error is None for point in answer.points] == [False, True]
    assert {"unstable", "beyond_training"} <= set(codes(answer))
    assert "unstable" not in codes(ask("patient", 1.0, stop=50))


def test_a_long_horizon_does_not_drift():
    waits = column(ask("clinic", WAVE, at=[5 + cycles * 8 * np.pi for cycles in (20, 8000)]), "mean_wait")
    assert waits[1] == pytest.approx(waits[0], rel=0.01)


shares = st.floats(0, 1)
tables = st.builds(
    lambda form, rows, period: {
        "type": form,
        "times": np.cumsum([0] + [width for width, _ in rows[1:]]).tolist(),
        "values": [2.25 * share for _, share in rows],
        "period": period,
    },
    st.sampled_from(["piecewise_constant", "piecewise_linear"]),
    st.lists(st.tuples(st.floats(1e-3, 40), shares), min_size=1, max_size=6),
    st.sampled_from([None, 250]),
)


@given(st.sampled_from(list(SYSTEMS)), tables, st.integers(0, 16), st.sampled_from([0.3, 30, 3000]))
def test_measures_stay_inside_their_bounds(name, rate, initial, stop):
    answer, system = ask(name, rate, stop=stop, initial=initial), SYSTEMS[name]
    wait, queue, occupancy, tail, delay = (column(answer, measure) for measure in MEASURES)
    abandonment = column(answer, "abandonment_probability")
    assert np.isfinite([wait, queue]).all()
    assert np.min([wait, queue, tail, abandonment]) >= 0
    assert (np.maximum(tail, abandonment) <= delay).all() and (delay <= occupancy).all() and (occupancy <= 1).all()
    assert (tail * system["threshold"] <= wait + 1e-12).all()
    assert answer.points[0].mean_number_in_system == pytest.approx(initial)


def test_an_empty_queue_has_no_wait():
    for answer in (ask("clinic", 0, stop=100), ask("clinic", JUMPS, at=[0])):
        assert not any(column(answer, name).any() for name in MEASURES)


def test_a_time_has_one_answer_whatever_else_is_asked():
    many = ask("clinic", JUMPS, at=[40, 12.34, 0, 12.34, *np.linspace(1, 90, 300)])
    assert many.points[1] == many.points[3] == ask("clinic", JUMPS, at=[12.34]).points[0]
    assert column(many, "t")[:3].tolist() == [40, 12.34, 0]


def test_a_steady_start_is_the_end_of_a_long_run():
    answer = ask("clinic", 0.4, stop=20, points=21, initial={"steady_rate": 2})
    drop = {"type": "piecewise_constant", "times": [0, 80], "values": [2, 0.4]}
    truth = simulated("clinic", drop, 80 + column(answer, "t")).mean_wait
    assert truth[0] > 1
    np.testing.assert_allclose(column(answer, "mean_wait"), truth, atol=0.1)


def test_an_observed_start_says_which_state_stands_in():
    settled = ask("clinic", 2, at=[500]).points[0]
    answer = ask("clinic", 2, at=[0], initial={"mean_wait": settled.mean_wait, "occupancy": settled.occupancy})
    assert answer.points[0].mean_wait == pytest.approx(settled.mean_wait, rel=0.05)
    assert codes(answer) == ["initial_approximated"]


@pytest.mark.parametrize(
    ("name", "rate", "options", "code"),
    [
        ("clinic", 3.01, {}, "rate_out_of_range"),
        ("clinic", WAVE | {"mean": 2.2}, {}, "rate_out_of_range"),
        ("clinic", JUMPS | {"times": [0, 1, 1.001, 2], "values": [1, 4, 1, 1]}, {}, "rate_out_of_range"),
        ("clinic", 1, {"initial": {"steady_rate": 4}}, "rate_out_of_range"),
        ("clinic", 1, {"initial": 1000}, "initial_out_of_range"),
        ("clinic", 1, {"initial": {"mean_wait": 50, "occupancy": 1}}, "initial_out_of_range"),
        ("patient", 1, {"initial": {"steady_rate": 1.5}}, "initial_out_of_range"),
        ("clinic", 1, {"stop": 1e12}, "too_much_work"),
    ],
)
def test_what_was_not_trained_for_is_refused(name, rate, options, code):
    with pytest.raises(InputError) as refusal:
        ask(name, rate, **{"stop": 50} | options)
    assert refusal.value.code == code


def test_the_highest_rate_and_a_later_excess_are_in_range():
    assert ask("clinic", JUMPS | {"values": [3, 3, 3, 99]}, stop=29).warnings == []


@pytest.mark.parametrize("initial", [-1, 1.5, "full", {"queue": 3}, {"occupancy": 2}, True])
def test_an_unknown_start_is_refused(initial):
    with pytest.raises(ValidationError):
        PredictionRequest(rate=1, initial=initial)


FINE = np.linspace(0, 50, 2000)


@pytest.mark.parametrize(
    ("rate", "fast"),
    [
        (WAVE | {"frequency": 40}, True),
        (WAVE | {"frequency": 4}, False),
        (JUMPS | {"times": [0, 0.1, 0.2, 0.3], "period": 0.4}, True),
        (JUMPS | {"times": [0, 7, 7.05, 30]}, True),
        ({"type": "piecewise_constant", "times": FINE.tolist(), "values": (1 + np.sin(FINE / 3)).tolist()}, False),
    ],
)
def test_rates_that_outrun_the_step_are_flagged_and_lose_no_arrivals(rate, fast):
    answer = ask("clinic", rate, start=20, stop=50)
    assert ("fast_rate" in codes(answer)) == fast
    truth = simulated("clinic", rate, column(answer, "t")).occupancy
    assert column(answer, "occupancy").mean() == pytest.approx(truth.mean(), abs=0.02)
