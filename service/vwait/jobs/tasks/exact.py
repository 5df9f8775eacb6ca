"""The forward equations of a model."""

from vwait.jobs.task import Context, task
from vwait.queues import ExactAnswer, ExactRequest, solve_exact


@task("exact", ExactRequest)
def exact_task(request: ExactRequest, context: Context) -> ExactAnswer:
    return solve_exact(request, context.progress)
