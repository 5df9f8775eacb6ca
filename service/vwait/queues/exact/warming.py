"""Compile the solver's kernels ahead of the first request."""

from vwait.queues.exact.solve import ExactRequest, solve_exact
from vwait.queues.model import EXAMPLE_MODEL


def warm_up() -> None:
    solve_exact(ExactRequest.model_validate({"model": EXAMPLE_MODEL, "at": [1], "threshold": 1}))
