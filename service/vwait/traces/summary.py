"""What a dataset holds, in figures that add up across its parts."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from vwait.core.arrays import nullable
from vwait.core.schema import Schema
from vwait.traces.clock import Clock
from vwait.traces.records import Outcome, Records


class OutcomeCounts(Schema):
    served: int
    abandoned: int
    blocked: int
    unfinished: int = Field(description="Still waiting when the run stopped.")


class Summary(Schema):
    replications: int
    observations: int = Field(description="Customers, of every outcome.")
    outcomes: OutcomeCounts
    mean_served_wait: float | None
    start: float | None = Field(description="The first arrival time.")
    stop: float | None = Field(description="The last arrival time.")
    columns: list[str] = Field(description="Kept columns, for `where` and `given`.")
    clock: Clock | None


class Contents(Schema):
    """One part's share of a summary."""

    labels: list[str]
    outcomes: list[int]
    served_wait: float | None
    start: float | None
    stop: float | None
    columns: list[str]
    clock: Clock | None


def describe(records: Records) -> Contents:
    return Contents(
        labels=list(records.labels),
        outcomes=[int(np.count_nonzero(records.outcome == outcome.value)) for outcome in Outcome],
        served_wait=nullable(records.wait[records.outcome == Outcome.SERVED.value].sum()),
        start=records.arrival.min() if len(records) else None,
        stop=records.arrival.max() if len(records) else None,
        columns=list(records.columns),
        clock=records.clock,
    )


def summarise(parts: Sequence[Contents]) -> Summary:
    counts = {outcome.name.lower(): sum(part.outcomes[outcome] for part in parts) for outcome in Outcome}
    waits = [math.inf if part.served_wait is None else part.served_wait for part in parts]
    mean = sum(waits) / counts["served"] if counts["served"] else math.nan
    return Summary(
        replications=len({label for part in parts for label in part.labels}),
        observations=sum(counts.values()),
        outcomes=OutcomeCounts(**counts),
        # The last digits depend on the order of summing, which an answer must not.
        mean_served_wait=nullable(float(f"{mean:.11g}")),
        start=min((part.start for part in parts if part.start is not None), default=None),
        stop=max((part.stop for part in parts if part.stop is not None), default=None),
        columns=sorted({name for part in parts for name in part.columns}),
        clock=parts[0].clock,
    )
