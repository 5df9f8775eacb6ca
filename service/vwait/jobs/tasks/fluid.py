"""The fluid approximation of a model."""

from vwait.jobs.task import Context, task
from vwait.queues import FluidAnswer, FluidRequest, solve_fluid


@task("fluid", FluidRequest)
def fluid_task(request: FluidRequest, context: Context) -> FluidAnswer:
    return solve_fluid(request, context.progress)
