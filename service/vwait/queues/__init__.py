"""Queue models, and three engines for them: the forward equations, a simulator and the fluid model."""

from vwait.queues.exact.curves import ExactCurves, exact_curves
from vwait.queues.exact.forward import Snapshot
from vwait.queues.exact.solve import ExactAnswer, ExactRequest, check_exact, solve_exact
from vwait.queues.exact.waits import WaitQuestion
from vwait.queues.fluid.solve import FluidAnswer, FluidRequest, check_fluid, solve_fluid
from vwait.queues.model import QueueModel

__all__ = [
    "ExactAnswer",
    "ExactCurves",
    "ExactRequest",
    "FluidAnswer",
    "FluidRequest",
    "QueueModel",
    "Snapshot",
    "WaitQuestion",
    "check_exact",
    "check_fluid",
    "exact_curves",
    "solve_exact",
    "solve_fluid",
]
