"""Compile every engine's kernels ahead of the first request."""

from vwait.queues.exact import warming as exact
from vwait.queues.fluid import warming as fluid
from vwait.queues.simulation import warming as simulation


def warm_up() -> None:
    exact.warm_up()
    fluid.warm_up()
    simulation.warm_up()
