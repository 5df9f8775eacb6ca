"""Compile the simulator's kernels ahead of the first request."""

from vwait.queues.model import EXAMPLE_MODEL
from vwait.queues.simulation.records import TraceSimulationRequest, simulate_traces
from vwait.queues.simulation.solve import SimulateRequest, simulate


def warm_up() -> None:
    simulate(SimulateRequest.model_validate({"model": EXAMPLE_MODEL, "at": [1], "replications": 2}))
    simulate_traces(TraceSimulationRequest.model_validate({"model": EXAMPLE_MODEL, "horizon": 1, "replications": 1}))
