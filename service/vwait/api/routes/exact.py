"""The true curve of a model that can be solved."""

from fastapi import Response

from vwait.api.answers import CurveDelivery
from vwait.api.routing import answers, make_router
from vwait.api.service import TheService
from vwait.jobs.tasks.exact import exact_task
from vwait.queues import ExactAnswer, ExactRequest, exact_is_quick

router = make_router("models")


class ExactBody(ExactRequest, CurveDelivery):
    pass


@router.post("/v1/exact", **answers(ExactAnswer, csv=True, job=True, stores_nothing=True))
async def solve_exact(body: ExactBody, service: TheService) -> Response:
    """Solve the forward equations of a model whose laws are exponential, Erlang or hyperexponential.

    A model with no exact solution, or too many states, is refused with the reason.
    """
    return await service.answer(exact_task, body, quick=await service.compute(exact_is_quick, body))
