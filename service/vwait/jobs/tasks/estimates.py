"""Estimates of a stored dataset: in the API when they are quick, and as a job when they are not."""

import hashlib
import time
from typing import Any

from pydantic import ConfigDict, Field

from vwait.core.errors import InputError
from vwait.core.progress import Progress, stage
from vwait.core.schema import Schema
from vwait.estimators import Curve, EstimateQuery, EstimateRequest, Fit, FitRequest, estimate, exact_values, fit
from vwait.jobs.data import Data
from vwait.jobs.task import Context, task
from vwait.jobs.tasks.fits import sharing_key
from vwait.store.datasets import Version
from vwait.store.jobs import NewJob, find_attended

_EXAMPLE: dict[str, Any] = {
    "dataset": "clinic",
    "version": 3,
    "method": "knn",
    "statistic": "mean",
    "parameters": {"k": 38},
    "warnings": [],
    "points": [{"t": 8.0, "estimate": 2.41, "std_error": 0.43, "lower": 1.62, "upper": 3.35}],
}


class Estimates(Curve):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    dataset: str
    version: int = Field(description="The version of the dataset that every point comes from.")


class EstimateJob(Schema):
    dataset: str
    dataset_id: str
    version: int
    query: EstimateRequest


def estimate_version(
    data: Data, name: str, version: Version, query: EstimateQuery, tuned: Fit | None, progress: Progress
) -> Estimates:
    curve = estimate(data.sample(version, query.selection()), query, tuned, progress)
    if query.exact:
        if (model := data.snapshot(version).model) is None:
            raise InputError("`exact` needs the dataset's model: attach one with PUT /v1/datasets/{name}/model.")
        values = exact_values(model, query, [point.t for point in curve.points], progress)
        for point, value in zip(curve.points, values, strict=True):
            point.exact = value
    return Estimates.model_construct(**dict(curve), dataset=name, version=version.number)


def obtain_fit(context: Context, version: Version, options: FitRequest | None) -> Fit | None:
    """The fit of exactly this version: stored, or about to be stored by a running job, or else made here."""
    if options is None:
        return None
    data = context.data
    while True:
        with data.database.read() as connection:
            running = find_attended(connection, sharing_key(version, options))
        stored = data.newest_fit(version, options)
        if stored is not None and stored.version == version:
            return stored.fit
        if running is None:
            return fit(data.sample(version, options.selection()), options, context.progress)
        context.progress(0)
        time.sleep(0.05)


@task("estimate", EstimateJob, lane="fits")
def run_estimate(job: EstimateJob, context: Context) -> Estimates:
    version = Version(job.dataset_id, job.version)
    tuned = obtain_fit(Context(context.data, stage(context.progress, 0, 0.5)), version, job.query.fit_request())
    return estimate_version(context.data, job.dataset, version, job.query, tuned, stage(context.progress, 0.5, 1))


def estimate_job(name: str, version: Version, query: EstimateQuery) -> NewJob:
    request = EstimateRequest(**query.model_dump(include=set(EstimateRequest.model_fields), exclude_unset=True))
    job = EstimateJob(dataset=name, dataset_id=version.dataset_id, version=version.number, query=request)
    # A client that asks again and again waits on one job.
    return run_estimate.job(job, version.dataset_id, hashlib.sha256(job.model_dump_json().encode()).hexdigest())
