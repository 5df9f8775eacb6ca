"""The fluid approximation of a model with many servers."""

from fastapi import Response

from vwait.api.answers import CurveDelivery
from vwait.api.routing import answers, make_router
from vwait.api.service import TheService
from vwait.jobs.tasks.fluid import fluid_task
from vwait.queues import FluidAnswer, FluidRequest

router = make_router("models")


class FluidBody(FluidRequest, CurveDelivery):
    pass


@router.post("/v1/fluid", **answers(FluidAnswer, csv=True, job=True, stores_nothing=True))
async def solve_fluid(body: FluidBody, service: TheService) -> Response:
    """Treat customers as a fluid. It takes any model, and is close to the truth with hundreds of servers."""
    return await service.answer(fluid_task, body, quick=True)
