"""The curve, with its error bars."""

import time
from typing import Annotated

from fastapi import Query, Response
from pydantic import ConfigDict

from vwait.api.answers import CurveDelivery, respond
from vwait.api.fitting import Fitted, wait_for_fit
from vwait.api.routing import NameInPath, answers, make_router
from vwait.api.service import Service, TheService, TooSlow
from vwait.estimators import EstimateQuery, EstimateRequest, check
from vwait.jobs.tasks.estimates import Estimates, estimate_job, estimate_version
from vwait.store.datasets import Version

router = make_router("estimates")
# Up to this many times and resamples, and on warm data, a query is answered in one step.
SMALL_QUERY = 8 * 2000


class EstimateParameters(EstimateQuery, CurveDelivery):
    pass


class EstimateBody(EstimateRequest, CurveDelivery):
    model_config = ConfigDict(json_schema_extra={"examples": [{"at": [4, 8], "statistic": "quantile", "q": 0.9}]})


@router.get("/v1/datasets/{name}/estimates", **answers(Estimates, csv=True, job=True))
async def get_estimates(
    name: NameInPath, query: Annotated[EstimateParameters, Query()], service: TheService
) -> Response:
    """How long someone who arrives at each time waits, and how sure that is."""
    return await _answer(service, name, query)


@router.post("/v1/datasets/{name}/estimates", **answers(Estimates, csv=True, job=True, stores_nothing=True))
async def post_estimates(name: NameInPath, body: EstimateBody, service: TheService) -> Response:
    """The same with a JSON body, which also takes `given` and `known`."""
    return await _answer(service, name, body)


async def _answer(service: Service, name: str, query: EstimateParameters | EstimateBody) -> Response:
    deadline = time.monotonic() + query.max_wait
    version = await service.quickly(_answer_if_warm, service, name, query)
    if isinstance(version, Response):
        return version
    # Before any waiting, so that a mistake is refused at once.
    await service.compute(lambda: check(service.data.sample(version, query.selection()), query))
    fitted = None
    if (options := query.fit_request()) is not None:
        fitted = await wait_for_fit(service, name, version, options, deadline)
    if fitted is None or isinstance(fitted, Fitted):
        try:
            return await service.compute(_estimate, service, name, fitted.version if fitted else version, query, fitted)
        except TooSlow:
            pass
    return await service.answer_by_job(estimate_job(name, version, query), deadline, query.format)


def _answer_if_warm(service: Service, name: str, query: EstimateParameters | EstimateBody) -> Response | Version:
    data = service.data
    version = data.version(name)
    is_small = query.at and len(query.at) * query.resamples <= SMALL_QUERY and not query.exact and not query.band
    if not is_small or not service.kernels_warm.is_set() or data.cached_sample(version, query.selection()) is None:
        return version
    fitted = None
    if (options := query.fit_request()) is not None:
        found = data.newest_fit(version, options)
        if found is None or found.version != version:
            return version
        fitted = Fitted(version, found.fit, version)
    try:
        return _estimate(service, name, version, query, fitted)
    except TooSlow:
        return version


def _estimate(
    service: Service, name: str, version: Version, query: EstimateParameters | EstimateBody, fitted: Fitted | None
) -> Response:
    progress = service.limited_progress(query.max_wait)
    estimates = estimate_version(service.data, name, version, query, fitted.fit if fitted else None, progress)
    if fitted is not None:
        estimates.warnings = [*estimates.warnings, *fitted.warnings]
    return respond(estimates, query.format)
