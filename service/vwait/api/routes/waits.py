"""A sample of the customers themselves, to draw under a curve."""

from typing import Annotated, Any, Literal

import numpy as np
from fastapi import Query, Response
from pydantic import ConfigDict, Field

from vwait.api.answers import Formatting, respond
from vwait.api.routing import NameInPath, answers, make_router
from vwait.api.service import TheService
from vwait.core.arrays import nullable
from vwait.core.schema import Schema
from vwait.jobs.data import Data
from vwait.planning.quantities import Seed, Where
from vwait.traces import Outcome
from vwait.traces.filtering import match_filters

router = make_router("datasets")

_EXAMPLE: dict[str, Any] = {
    "dataset": "clinic",
    "version": 1,
    "observations": 1651,
    "start": 0.1,
    "stop": 16.0,
    "points": [{"t": 7.3, "wait": 2.5, "outcome": "served"}],
}


class WaitSampleParameters(Formatting):
    size: int = Field(2000, ge=1, le=20_000, description="The most customers to give.")
    where: Where
    seed: Seed = Field(0, description="Seeds the choice.")


class SampledWait(Schema):
    t: float = Field(description="The time of arrival.")
    wait: float | None = Field(description="The time in the queue. Null where it is unknown, as for the blocked.")
    outcome: Literal["served", "abandoned", "blocked", "unfinished"]


class WaitSample(Schema):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    dataset: str
    version: int
    observations: int = Field(description="The customers who pass `where`, from whom the sample is drawn.")
    start: float | None = Field(description="The first arrival of them all.")
    stop: float | None = Field(description="The last arrival of them all.")
    points: list[SampledWait]


@router.get("/v1/datasets/{name}/waits", **answers(WaitSample, csv=True))
async def sample_waits(
    name: NameInPath, query: Annotated[WaitSampleParameters, Query()], service: TheService
) -> Response:
    """Customers chosen at random, each with the same chance, in order of arrival."""
    return await service.compute(_sample, service.data, name, query)


def _sample(data: Data, name: str, query: WaitSampleParameters) -> Response:
    version = data.version(name)
    traces, matches = match_filters(data.snapshot(version).traces, query.where)
    rows = np.arange(len(traces)) if matches is None else np.flatnonzero(matches)
    chosen = np.sort(np.random.default_rng(query.seed).choice(rows, min(query.size, len(rows)), replace=False))
    columns = (column[chosen].tolist() for column in (traces.arrival, traces.wait, traces.outcome))
    points = [
        {"t": t, "wait": nullable(wait), "outcome": Outcome(outcome).name.lower()}
        for t, wait, outcome in zip(*columns, strict=True)
    ]
    start, stop = traces.arrival[rows[[0, -1]]].tolist() if len(rows) else (None, None)
    fields = {"observations": len(rows), "start": start, "stop": stop, "points": points}
    return respond(WaitSample.model_validate({"dataset": name, "version": version.number, **fields}), query.format)
