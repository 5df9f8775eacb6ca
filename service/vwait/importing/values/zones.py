"""Time zones. Moments are microseconds since 1970, which floats hold exactly; NaN is a missing one."""

import zoneinfo
from collections.abc import Callable
from functools import cache

import numpy as np
import polars as pl

from vwait.core.arrays import Floats
from vwait.core.errors import InputError
from vwait.importing.phrases import quoted

_QUARTER_HOUR = 900e6


def find_zone(name: str) -> str:
    """The zone's proper name."""
    zone = _zones().get(name.strip().casefold().replace(" ", "_"))
    try:
        if zone:
            pl.Series([0], dtype=pl.Datetime("us")).dt.replace_time_zone(zone)
            return zone
    except pl.exceptions.PolarsError:
        pass
    raise InputError(
        f"{quoted(name)} is not a time zone: give `timezone` as a name such as Europe/London or America/New_York.",
        option="timezone",
    )


def offsets_at_instants(instants: Floats, zone: str) -> Floats:
    """What to add to UTC to get the wall clock."""

    def offsets(moments: pl.Series) -> pl.Series:
        return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None) - moments

    return _by_quarter_hour(instants, offsets)[0]


def offsets_at_wall(wall: Floats, zone: str) -> tuple[Floats, Floats]:
    """The offsets of the earlier and the later reading, which differ in the hour that the clocks go through twice."""

    def reading(ambiguous: str) -> Callable[[pl.Series], pl.Series]:
        def offsets(moments: pl.Series) -> pl.Series:
            def offset(local: pl.Series) -> pl.Series:
                placed = local.dt.replace_time_zone(zone, ambiguous=pl.Series([ambiguous]), non_existent="null")
                return local - placed.dt.convert_time_zone("UTC").dt.replace_time_zone(None)

            # A time that the clocks skipped was read off a clock not yet put forward.
            return offset(moments).fill_null(offset(moments.dt.offset_by("-1d")))

        return offsets

    earlier, later = _by_quarter_hour(wall, reading("earliest"), reading("latest"))
    return earlier, later


def _by_quarter_hour(moments: Floats, *functions: Callable[[pl.Series], pl.Series]) -> list[Floats]:
    """Clocks change on a quarter hour, so a long log needs only one look-up for each."""
    known = ~np.isnan(moments)
    if not known.any():
        return [np.zeros(len(moments)) for _ in functions]
    quarters = np.floor(np.where(known, moments, moments[known.argmax()]) / _QUARTER_HOUR).astype(np.int64)
    first, last = quarters.min(), quarters.max()
    grid, places = (np.arange(first, last + 1), quarters - first) if last - first < len(quarters) else (quarters, ...)
    times = pl.Series(grid * int(_QUARTER_HOUR)).cast(pl.Datetime("us"))
    return [function(times).dt.total_microseconds().cast(pl.Float64).to_numpy()[places] for function in functions]


@cache
def _zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in zoneinfo.available_timezones()}
