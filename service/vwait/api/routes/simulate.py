"""The curve of any model, by simulation."""

from fastapi import Response

from vwait.api.answers import CurveDelivery
from vwait.api.routing import answers, make_router
from vwait.api.service import TheService
from vwait.jobs.tasks.simulate import simulate_task
from vwait.queues import SimulateAnswer, SimulateRequest, simulate_is_quick

router = make_router("models")


class SimulateBody(SimulateRequest, CurveDelivery):
    pass


@router.post("/v1/simulate", **answers(SimulateAnswer, csv=True, job=True, stores_nothing=True))
async def simulate_model(body: SimulateBody, service: TheService) -> Response:
    """Simulate any model, and give its curves with standard errors. Nothing is stored.

    A run that is too large to finish is refused with the most replications that would do.
    """
    return await service.answer(simulate_task, body, quick=await service.compute(simulate_is_quick, body))
