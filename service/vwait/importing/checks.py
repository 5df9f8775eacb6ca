"""Warnings about data that was read correctly but would mislead."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from vwait.core.arrays import Flags, Floats
from vwait.core.schema import Notice
from vwait.importing.phrases import counted, joined, listed, quoted
from vwait.importing.rows import Rows
from vwait.importing.values.labels import values_in
from vwait.traces import Outcome, Records
from vwait.traces.clock import WEEKDAYS

_ROWS_COMPARED = 1000
_DATE = re.compile(r"\d{4}-\d\d-\d\d$")


def check_stations(rows: Rows) -> None:
    for role, code, kind in (("station", "mixed_stations", "stations"), ("scenario", "mixed_scenarios", "scenarios")):
        if rows.has(role) and len(values := values_in(rows.labels(role), rows.alive)) > 1:
            name = rows.name(role)
            rows.warn(
                code,
                f"The column {quoted(name)} names {len(values):,} {kind} ({listed(values, most=5)}), whose waits are "
                f"pooled. Read one with `only={name}:{values[0][:60]}`, or `keep` the column and filter with `where`.",
            )


def check_order(rows: Rows, records: Records) -> None:
    """Look for repeated rows and unmarked runs. A log in order of arrival, the usual case, has neither."""
    arrival, run = records.arrival, records.replication
    steps = np.flatnonzero((arrival[1:] <= arrival[:-1]) & (run[1:] == run[:-1]))
    if not len(steps) and np.count_nonzero(run[1:] != run[:-1]) < len(records.labels):
        return
    _check_duplicates(rows, records)
    if len(records.labels) == 1:
        restarts = np.count_nonzero(arrival[steps] - arrival[steps + 1] > 0.6 * np.ptp(arrival))
        if restarts and len(steps) < 0.3 * len(arrival) and len(arrival) > 20 * restarts:
            rows.warn(
                "runs_not_marked",
                f"The times start again {counted(int(restarts), 'time')}, so the file may hold several runs or days, "
                "but it was read as one. Name their column with `replication` or `date`.",
            )


def _check_duplicates(rows: Rows, records: Records) -> None:
    """Rounded logs have many ties, so rows that tie are compared in every column of the file."""
    keys = records.arrival.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    keys ^= keys >> np.uint64(29)
    keys += records.wait.view(np.uint64) * np.uint64(0xC2B2AE3D27D4EB4F) + records.replication.astype(np.uint64)
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return
    sampled = np.unique(repeated[:: len(repeated) // _ROWS_COMPARED + 1])
    buckets = np.zeros(1 << 20, np.bool_)
    buckets[sampled >> np.uint64(44)] = True
    near = np.flatnonzero(buckets[keys >> np.uint64(44)])
    tied = near[np.isin(keys[near], sampled)][: 4 * _ROWS_COMPARED]
    places = (tied if rows.alive.all() else np.flatnonzero(rows.alive)[tied]).tolist()
    # A row number in an unnamed first column differs even between copies.
    first = int(rows.table.has_header and rows.table.names[0] == "column_1")
    seen: Counter[object] = Counter()
    copies = []
    for place, key, cells in zip(places, keys[tied].tolist(), rows.table.cells(places), strict=True):
        seen[key, cells[first:]] += 1
        if seen[key, cells[first:]] > 1:
            copies.append(place)
    if copies:
        share = len(copies) / (len(tied) - len(np.unique(keys[tied])))
        count = round(share * len(repeated))
        lines = rows.table.line_numbers(copies[:3])
        rows.warn(
            "duplicate_rows",
            f"{'About ' * (count > len(copies))}{counted(count, 'row')} repeat{'s' * (count == 1)} an earlier row "
            f"exactly ({rows.place_of(lines, count)}). All were kept: remove them if they are not different customers.",
        )


def check_long_waits(rows: Rows, wait: Floats, period: float, is_day: bool) -> None:
    """`period` is in the unit of the waits."""
    share = np.count_nonzero(wait > period / 4) / len(wait)
    if share > 0.05 or np.count_nonzero(wait > period) > 0.01 * len(wait):
        name, longer = ("day", "`period=week`") if is_day else ("period", "a longer `period`")
        rows.warn(
            "dependent_replications",
            f"{share:.0%} of waits last over a quarter of a {name}, so one {name}'s queue carries into the next. The "
            f"{name}s are not independent and error bars will be too narrow: try {longer}.",
        )


def check_unfinished(parts: Sequence[Records]) -> list[Notice]:
    count = sum(int(np.count_nonzero(part.outcome == Outcome.UNFINISHED)) for part in parts)
    if not count:
        return []
    message = (
        f"{counted(count, 'customer')} never started service, and count{'s' * (count == 1)} as still waiting at the "
        "end. They are the slow ones, so late estimates may be too low: run on until the queue empties, or give "
        "`outcome` if they gave up."
    )
    return [Notice(code="unfinished_customers", message=message)]


def check_weekdays(parts: Sequence[Records]) -> list[Notice]:
    """Find weekdays whose traffic or waits stand far from the rest, by more than days vary anyway."""
    totals: dict[str, Floats] = {}
    for part in parts:
        if part.clock and part.clock.period == "day":
            size = len(part.labels)
            sums = np.bincount(part.replication, np.nan_to_num(part.wait), size)
            for label, total in zip(
                part.labels, np.stack([np.bincount(part.replication, minlength=size), sums], 1), strict=True
            ):
                if _DATE.search(label):
                    totals[label] = totals.get(label, 0) + total
    if len(totals) < 7:
        return []
    try:
        weekdays = np.array([datetime.date.fromisoformat(label[-10:]).weekday() for label in totals])
    except ValueError:  # A run's own label only looked like a date.
        return []
    counts, sums = np.array(list(totals.values())).T
    for values, what in ((counts, "arrivals a day"), (sums / counts, "seconds of mean wait")):
        odd = _odd_days(values, weekdays)
        if odd.any():
            names = [WEEKDAYS[day].title() + "s" for day in np.unique(weekdays[odd])]
            usual = ",".join(WEEKDAYS[day][:3] for day in np.unique(weekdays[~odd]))
            message = (
                f"{joined(names)} are unlike the other days ({values[odd].mean():,.0f} {what} against "
                f"{values[~odd].mean():,.0f}), and an estimate over all days describes neither. Filter with "
                f"`where=weekday:{usual}`."
            )
            return [Notice(code="unlike_days", message=message)]
    return []


def _odd_days(values: Floats, weekdays: np.ndarray) -> Flags:
    """The days of the weekdays that are far below the rest, or else far above."""
    means = {day: values[weekdays == day].mean() for day in np.unique(weekdays)}
    typical = np.median(list(means.values()))
    for far in (lambda mean: mean < 0.65 * typical, lambda mean: mean > typical / 0.65):
        odd = np.isin(weekdays, [day for day, mean in means.items() if far(mean)])
        if 1 < odd.sum() < len(odd) - 1:
            # Roots even out the spread of counts and of skewed waits.
            one, other = np.sqrt(values[odd]), np.sqrt(values[~odd])
            spread = np.sqrt((one.var() * len(one) + other.var() * len(other)) / (len(values) - 2))
            if abs(one.mean() - other.mean()) > 4.5 * spread * np.sqrt(1 / len(one) + 1 / len(other)):
                return odd
    return np.zeros(len(values), np.bool_)
