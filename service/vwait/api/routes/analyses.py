"""What else the traces answer: averages by interval, differences, the replications needed, and which method is best."""

import hashlib
import time
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import Field

from vwait.api.answers import CurveDelivery, Waiting, respond
from vwait.api.fitting import Fitted, wait_for_fit
from vwait.api.routing import Name, NameInPath, answers, make_router
from vwait.api.service import Service, TheService, TooSlow
from vwait.core.errors import InputError
from vwait.estimators import EstimateQuery, Sample, check
from vwait.estimators.analyses.averages import AverageQuery
from vwait.estimators.analyses.comparing import ComparisonRequest, count_datasets
from vwait.estimators.analyses.differences import DifferenceQuery, common_times
from vwait.estimators.analyses.precision import PrecisionQuery, check_replicated
from vwait.jobs.task import Context, Task
from vwait.jobs.tasks import analyses
from vwait.jobs.tasks.analyses import Source

router = make_router("analyses")


class AverageParameters(AverageQuery, CurveDelivery):
    pass


class DifferenceParameters(DifferenceQuery, CurveDelivery):
    baseline: Name | None = Field(
        None, description="The dataset to subtract. Default: this one, with `baseline_where`.", examples=["before"]
    )


class PrecisionParameters(PrecisionQuery, CurveDelivery):
    pass


class ComparisonBody(ComparisonRequest, Waiting):
    pass


@router.get("/v1/datasets/{name}/averages", **answers(analyses.DatasetAverages, csv=True, job=True))
async def get_averages(name: NameInPath, query: Annotated[AverageParameters, Query()], service: TheService) -> Response:
    """A statistic over all who arrive in each interval, such as the service level by half hour."""
    job = analyses.AverageJob(source=await _source(service, name), query=query)
    return await _answer(service, analyses.run_averages, job, query)


@router.get("/v1/datasets/{name}/differences", **answers(analyses.DatasetDifference, csv=True, job=True))
async def get_differences(
    name: NameInPath, query: Annotated[DifferenceParameters, Query()], service: TheService
) -> Response:
    """This dataset's curve less a baseline's. Replications with the same label are paired."""
    if query.baseline is None and query.baseline_where is None:
        raise InputError("Say what to subtract: another dataset as `baseline`, or other filters as `baseline_where`.")
    source = await _source(service, name)
    baseline = source if query.baseline in (None, name) else await _source(service, str(query.baseline))
    curves = list(zip((source, baseline), query.sides(), strict=True))
    samples = [await _checked_sample(service, *curve) for curve in curves]
    common_times(samples[0], samples[1], query)
    job = analyses.DifferenceJob(source=source, baseline=baseline, query=query)
    return await _answer(service, analyses.run_difference, job, query, curves)


@router.get("/v1/datasets/{name}/precision", **answers(analyses.DatasetPrecision, csv=True, job=True))
async def get_precision(
    name: NameInPath, query: Annotated[PrecisionParameters, Query()], service: TheService
) -> Response:
    """How many replications would make the intervals as narrow as wanted."""
    source = await _source(service, name)
    check_replicated(await _checked_sample(service, source, query))
    job = analyses.PrecisionJob(source=source, query=query)
    return await _answer(service, analyses.run_precision, job, query, [(source, query)])


@router.post("/v1/datasets/{name}/comparisons", **answers(analyses.DatasetComparison, job=True))
async def compare_methods(name: NameInPath, body: ComparisonBody, service: TheService) -> Response:
    """Each method's cross-validated error and time and, with a model, its bias, variance and squared error."""
    source = await _source(service, name)
    count_datasets(await _checked_sample(service, source, body.query("auto")), body)
    job = analyses.run_comparison.job(analyses.ComparisonJob(source=source, request=body), source.dataset_id)
    return await service.answer_by_job(job, time.monotonic() + body.max_wait, "json")


async def _source(service: Service, name: str) -> Source:
    version = await service.quickly(service.data.version, name)
    return Source(name=name, dataset_id=version.dataset_id, number=version.number)


async def _checked_sample(service: Service, source: Source, query: EstimateQuery) -> Sample:
    """Before any waiting, so that a mistake is refused at once."""
    sample = await service.compute(service.data.sample, source.version, query.selection())
    await service.compute(check, sample, query)
    return sample


async def _answer(
    service: Service,
    task: Task[Any],
    job: analyses.AverageJob | analyses.DifferenceJob | analyses.PrecisionJob,
    delivery: CurveDelivery,
    curves: Sequence[tuple[Source, EstimateQuery]] = (),
) -> Response:
    """Answer here once a worker has tuned each of `curves`. What is not tuned in time, or is slow, becomes a job."""
    deadline, is_tuned = time.monotonic() + delivery.max_wait, True
    for source, query in curves:
        if (options := query.fit_request()) is not None:
            fitted = await wait_for_fit(service, source.name, source.version, options, deadline)
            is_tuned &= isinstance(fitted, Fitted) and fitted.fitted_version == source.version
    if is_tuned:
        try:
            made = await service.compute(
                task.run, job, Context(service.data, service.limited_progress(delivery.max_wait))
            )
            return await service.compute(respond, made, delivery.format)  # type: ignore[arg-type]
        except TooSlow:
            pass
    # A client that asks again and again waits on one job.
    key = hashlib.sha256((task.kind + job.model_dump_json()).encode()).hexdigest()
    return await service.answer_by_job(task.job(job, job.source.dataset_id, key), deadline, delivery.format)
