"""Follow and cancel jobs."""

import time
from typing import Annotated

from fastapi import Path, Query, Response
from pydantic import ConfigDict

from vwait.api.answers import JOB_EXAMPLE, Job, describe_job, respond
from vwait.api.routing import answers, make_router
from vwait.api.service import TheService
from vwait.core.schema import Schema
from vwait.store import jobs

router = make_router("jobs")
JobId = Annotated[str, Path(max_length=100, pattern=r"^[^\x00]+$", examples=[JOB_EXAMPLE["id"]])]


class JobList(Schema):
    model_config = ConfigDict(json_schema_extra={"examples": [{"jobs": [JOB_EXAMPLE]}]})

    jobs: list[Job]


@router.get("/v1/jobs")
async def list_jobs(
    service: TheService, status: jobs.Status | None = None, limit: Annotated[int, Query(ge=1, le=1000)] = 100
) -> JobList:
    """The newest first, without their results."""
    return JobList(jobs=[describe_job(row) for row in await service.read(jobs.list_jobs, status, limit)])


@router.get("/v1/jobs/{id}", **answers(Job))
async def get_job(
    id: JobId,
    service: TheService,
    max_wait: Annotated[float, Query(ge=0, le=3600, description="Seconds to wait for the job to end.")] = 0,
) -> Response:
    """A job's status and progress, and its result once it has succeeded."""
    job = await service.wait_for(await service.read(jobs.get_job, id), time.monotonic() + max_wait)
    return await service.quickly(lambda: respond(describe_job(job)))


@router.delete("/v1/jobs/{id}", **answers(Job))
async def cancel_job(id: JobId, service: TheService) -> Response:
    """Cancel a job, so that it stores nothing. One that has ended stays as it is."""
    await service.write(jobs.cancel_job, id)
    return await get_job(id, service, 0)
