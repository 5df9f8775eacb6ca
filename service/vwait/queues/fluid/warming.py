"""Compile the fluid model's kernels ahead of the first request."""

from vwait.queues.fluid.solve import EXAMPLE, FluidRequest, solve_fluid


def warm_up() -> None:
    solve_fluid(FluidRequest.model_validate(EXAMPLE))
