"""Simulated curves of a model."""

from vwait.jobs.task import Context, task
from vwait.queues import SimulateAnswer, SimulateRequest, simulate


@task("simulate", SimulateRequest)
def simulate_task(request: SimulateRequest, context: Context) -> SimulateAnswer:
    return simulate(request, context.progress)
