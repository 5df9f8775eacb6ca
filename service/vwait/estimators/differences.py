"""The difference between two curves, with its interval.

Replications with the same label are resampled together. Where they share random numbers, the noise that they share
cancels. Where they do not, the pairing does no harm, so nobody has to say which is the case.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from vwait.core.arrays import Floats, Integers, nullable
from vwait.core.errors import InputError
from vwait.core.progress import Progress, no_progress, stage
from vwait.core.schema import Notice, Schema
from vwait.estimators.answers import Curve, Fit
from vwait.estimators.estimating import build_smoother, estimate, query_times, smooth_batches
from vwait.estimators.intervals import band_level, largest_deviations, student
from vwait.estimators.options import Filters, MethodName, Parameters, Statistic
from vwait.estimators.requests import EstimateQuery
from vwait.estimators.resampling import Resamples
from vwait.estimators.sample import Sample
from vwait.estimators.smoother import Smoother

BATCH_DRAWS = 1_000_000
UNPAIRABLE = Notice(
    code="not_paired",
    message="With over 1,000 replications, pairing needs both sides to begin with the same ones. They were taken as "
    "independent, so the intervals are too wide if they share random numbers.",
)


class DifferenceQuery(EstimateQuery):
    baseline_where: Filters | None = Field(None, description="The baseline's filters. Default: those of `where`.")
    paired: bool = Field(True, description="False takes replications with the same label to be independent.")

    @model_validator(mode="after")
    def _uses_the_bootstrap(self) -> Self:
        if self.error != "bootstrap" or self.exact:
            raise ValueError("a difference always has bootstrap errors, and no exact value: drop `error` and `exact`")
        return self

    def sides(self) -> list[EstimateQuery]:
        """The query of the dataset, and that of the baseline."""
        shared = self.model_dump(include=set(EstimateQuery.model_fields))
        baseline = shared if self.baseline_where is None else shared | {"where": self.baseline_where}
        return [EstimateQuery.model_validate(options) for options in (shared, baseline)]


class DifferencePoint(Schema):
    t: float
    estimate: float | None = Field(description="`value` less `baseline_value`. Null unless both exist.")
    std_error: float | None
    lower: float | None
    upper: float | None
    band_lower: float | None = Field(description="With `band`: holds at all the times asked at once.")
    band_upper: float | None
    value: float | None
    baseline_value: float | None
    correlation: float | None = Field(description="Of the two estimates. Near one, pairing has removed most noise.")


class Difference(Schema):
    method: MethodName
    statistic: Statistic
    parameters: Parameters
    baseline_parameters: Parameters
    paired: bool
    paired_replications: int = Field(description="How many replications were resampled together, by their labels.")
    warnings: list[Notice]
    points: list[DifferencePoint]


class Side(NamedTuple):
    sample: Sample
    labels: Sequence[str]  # of the sample's replications
    fit: Fit | None


def common_times(sample: Sample, baseline: Sample, query: DifferenceQuery) -> Floats:
    """By default, those that both sides cover."""
    periods = [each.clock.period if each.clock else "plain number" for each in (sample, baseline)]
    if periods[0] != periods[1]:
        raise InputError(
            f"The dataset's times are {periods[0]}s and the baseline's {periods[1]}s, so they cannot be compared: "
            "upload both with the same `period`."
        )
    start, stop = max(sample.time[0], baseline.time[0]), min(sample.time[-1], baseline.time[-1])
    if query.at is None and query.start is None and query.stop is None and start <= stop:
        query = query.model_copy(update={"start": float(start), "stop": float(stop)})
    return query_times(sample, query)


def _paired_units(side: Side, baseline: Side) -> tuple[int, Integers | None]:
    """How many labels the sides share, and the pairs of their units that hold them, unless those are tangled."""
    numbers = {label: number for number, label in enumerate(side.labels)}
    shared = [(numbers[label], number) for number, label in enumerate(baseline.labels) if label in numbers]
    pairs = np.unique(np.array(shared, int).reshape(-1, 2) % [side.sample.units, baseline.sample.units], axis=0)
    return len(shared), pairs if len(set(pairs[:, 0])) == len(set(pairs[:, 1])) == len(pairs) else None


def _joint_resamples(units: tuple[int, int], pairs: Integers, query: EstimateQuery) -> list[Resamples]:
    """The pairs, and each side's other units, are drawn apart, so that each side keeps its size."""
    sides = [Resamples(count, query.resamples, query.seed) for count in units]
    for number, resamples in enumerate(sides):
        alone = np.setdiff1d(np.arange(resamples.units), pairs[:, number])
        for rows, seed in ((pairs[:, number], query.seed), (alone, query.seed + 1 + number)):
            if len(rows):
                resamples.counts[rows] = Resamples(len(rows), query.resamples, seed).counts
    return sides


def _joint_spread(
    smoothers: list[Smoother], resamples: list[Resamples], times: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """The correlation at each time, and each resample's greatest standardised difference over the times."""
    correlation, greatest = np.zeros(len(times)), np.zeros(resamples[0].count)
    size = max(1, min(64, BATCH_DRAWS // resamples[0].count))
    for first in range(0, len(times), size):
        some, sides = slice(first, first + size), []
        for smoother, drawn in zip(smoothers, resamples, strict=True):
            batches = smooth_batches(smoother, times[some], drawn)
            sides.append(
                np.vstack([made() for batch in batches if (made := batch.centre_deviations or batch.deviations)])
            )
        found = np.isfinite(sides).all(axis=0)
        deviations, count = (
            np.where(found, np.array(sides, np.float64), 0.0),
            np.maximum(found.sum(1, keepdims=True), 1),
        )
        one, other = (deviations - deviations.sum(axis=2, keepdims=True) / count) * found
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation[some] = (one * other).sum(1) / np.sqrt(np.square(one).sum(1)) / np.sqrt(np.square(other).sum(1))
        greatest = np.maximum(greatest, largest_deviations(one - other))
        progress(first / len(times))
    return np.clip(correlation, -1, 1), greatest


def _combined(one: Floats, other: Floats, correlation: Floats) -> Floats:
    """The spread of a difference, from the spreads of its terms."""
    return np.sqrt(np.square(one - other) + 2 * (1 - np.nan_to_num(correlation)) * one * other)


def _columns(curve: Curve) -> Floats:
    return np.array([(point.estimate, point.std_error, point.lower, point.upper) for point in curve.points], float).T


def difference(side: Side, baseline: Side, query: DifferenceQuery, progress: Progress = no_progress) -> Difference:
    """Each side's own interval already allows for its bias, skew and bounds, so the two intervals are combined."""
    times = common_times(side.sample, baseline.sample, query)
    chosen = {"at": times.tolist(), "start": None, "stop": None, "points": None, "band": False}
    asked = list(zip((side, baseline), (each.model_copy(update=chosen) for each in query.sides()), strict=True))
    curves = [
        estimate(each.sample, options, each.fit, stage(progress, number / 4, (number + 1) / 4))
        for number, (each, options) in enumerate(asked)
    ]
    one, other = map(_columns, curves)
    warnings = list(curves[0].warnings)
    warnings += [
        Notice(code=warning.code, message=f"Baseline: {warning.message}")
        for warning in curves[1].warnings
        if warning not in curves[0].warnings
    ]
    shared, pairs = _paired_units(side, baseline)
    if pairs is None or not query.paired:
        warnings += [UNPAIRABLE] if query.paired else []
        shared, pairs = 0, np.empty((0, 2), int)
    correlation, widening = np.full(len(times), np.nan), np.nan
    if (shared or query.band) and (known := np.isfinite(one[1] + other[1])).any():
        smoothers = [build_smoother(each.sample, options, each.fit) for each, options in asked]
        resamples = _joint_resamples((side.sample.units, baseline.sample.units), pairs, query)
        found, greatest = _joint_spread(smoothers, resamples, times[known], stage(progress, 0.5, 1))
        correlation[known] = found if shared else np.nan
        if query.band:
            freedom = np.array([min(side.sample.units, baseline.sample.units) - 1.0])
            widening = (student(band_level(greatest, query.level), freedom) / student(query.level, freedom))[0]
    gap, middle = one[0] - other[0], (one[2] + one[3] - other[2] - other[3]) / 2
    reach = _combined(one[3] - one[2], other[3] - other[2], correlation) / 2
    limits = [
        bound(
            np.clip(middle + sign * factor * reach, *((-1, 1) if side.sample.is_probability else (None, np.inf))), gap
        )
        for factor in (1.0, widening)
        for sign, bound in ((-1, np.minimum), (1, np.maximum))
    ]
    table = np.array([times, gap, _combined(one[1], other[1], correlation), *limits, one[0], other[0], correlation])
    return Difference(
        method=curves[0].method,
        statistic=query.statistic,
        parameters=curves[0].parameters,
        baseline_parameters=curves[1].parameters,
        paired=shared > 0,
        paired_replications=shared,
        warnings=warnings,
        points=[
            DifferencePoint.model_validate(dict(zip(DifferencePoint.model_fields, map(nullable, row), strict=True)))
            for row in table.T
        ],
    )
