"""Averages, differences, precision and comparisons of stored datasets."""

from typing import Any

from pydantic import ConfigDict, Field

from vwait.core.progress import stage
from vwait.core.schema import Schema
from vwait.estimators import EstimateQuery, Fit
from vwait.estimators.analyses.averages import AverageQuery, Averages, average
from vwait.estimators.analyses.comparing import Comparison, ComparisonRequest, compare
from vwait.estimators.analyses.differences import Difference, DifferenceQuery, difference
from vwait.estimators.analyses.pairing import Side
from vwait.estimators.analyses.precision import Precision, PrecisionQuery, precision
from vwait.jobs.task import Context, task
from vwait.jobs.tasks.estimates import obtain_fit
from vwait.store.datasets import Version
from vwait.traces.filtering import match_filters


class Source(Schema):
    """One version of a dataset."""

    name: str
    dataset_id: str
    number: int

    @property
    def version(self) -> Version:
        return Version(self.dataset_id, self.number)


class _OfDataset(Schema):
    dataset: str
    version: int = Field(description="The version of the dataset that every figure comes from.")


def _example(**answer: Any) -> ConfigDict:
    shared: dict[str, Any] = {"dataset": "clinic", "version": 3, "statistic": "mean", "warnings": []}
    return ConfigDict(json_schema_extra={"examples": [shared | answer]})


class DatasetAverages(Averages, _OfDataset):
    model_config = _example(
        points=[
            {"start": 0, "stop": 2, "customers": 212, "estimate": 0.6, "std_error": 0.1, "lower": 0.43, "upper": 0.83}
        ]
    )


class DatasetDifference(Difference, _OfDataset):
    model_config = _example(
        baseline="before",
        baseline_version=1,
        method="knn",
        parameters={"k": 38},
        baseline_parameters={"k": 45},
        paired=True,
        paired_replications=100,
        points=[
            {"t": 8, "estimate": -0.4, "std_error": 0.1, "lower": -0.65, "upper": -0.2}
            | {"band_lower": None, "band_upper": None, "value": 2.0, "baseline_value": 2.4, "correlation": 0.97}
        ],
    )

    baseline: str
    baseline_version: int


class DatasetPrecision(Precision, _OfDataset):
    model_config = _example(
        method="auto",
        replications=100,
        replications_needed=457,
        additional_replications=357,
        points=[{"t": 8, "estimate": 2.4, "half_width": 0.4, "wanted_half_width": 0.2, "replications_needed": 457}],
    )


class DatasetComparison(Comparison, _OfDataset):
    pass


class AverageJob(Schema):
    source: Source
    query: AverageQuery


class DifferenceJob(Schema):
    source: Source
    baseline: Source
    query: DifferenceQuery


class PrecisionJob(Schema):
    source: Source
    query: PrecisionQuery


class ComparisonJob(Schema):
    source: Source
    request: ComparisonRequest


def _fit(context: Context, source: Source, query: EstimateQuery, start: float, stop: float) -> Fit | None:
    return obtain_fit(Context(context.data, stage(context.progress, start, stop)), source.version, query.fit_request())


@task("averages", AverageJob, lane="fits")
def run_averages(job: AverageJob, context: Context) -> DatasetAverages:
    sample = context.data.sample(job.source.version, job.query.as_curve().selection())
    made = average(sample, job.query, context.progress)
    return DatasetAverages(**dict(made), dataset=job.source.name, version=job.source.number)


@task("difference", DifferenceJob, lane="fits")
def run_difference(job: DifferenceJob, context: Context) -> DatasetDifference:
    data, sides = context.data, []
    for number, (source, query) in enumerate(zip((job.source, job.baseline), job.query.sides(), strict=True)):
        labels = match_filters(data.snapshot(source.version).traces, query.where)[0].labels
        tuned = _fit(context, source, query, number / 4, (number + 1) / 4)
        sides.append(Side(data.sample(source.version, query.selection()), labels, tuned))
    return DatasetDifference(
        **dict(difference(sides[0], sides[1], job.query, stage(context.progress, 0.5, 1))),
        dataset=job.source.name,
        version=job.source.number,
        baseline=job.baseline.name,
        baseline_version=job.baseline.number,
    )


@task("precision", PrecisionJob, lane="fits")
def run_precision(job: PrecisionJob, context: Context) -> DatasetPrecision:
    sample = context.data.sample(job.source.version, job.query.selection())
    made = precision(sample, job.query, _fit(context, job.source, job.query, 0, 0.5), stage(context.progress, 0.5, 1))
    return DatasetPrecision(**dict(made), dataset=job.source.name, version=job.source.number)


@task("comparison", ComparisonJob)
def run_comparison(job: ComparisonJob, context: Context) -> DatasetComparison:
    snapshot = context.data.snapshot(job.source.version)
    made = compare(snapshot.traces, snapshot.model, job.request, context.progress)
    return DatasetComparison(**dict(made), dataset=job.source.name, version=job.source.number)
