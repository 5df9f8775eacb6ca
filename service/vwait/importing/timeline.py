"""The times of a file on one axis: plain numbers, or microseconds since 1970 on the wall clock."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from vwait.core.arrays import Floats
from vwait.core.errors import InputError
from vwait.importing import limits
from vwait.importing.days import DAY, HOUR, SPREADSHEET_EPOCH, Calendar
from vwait.importing.phrases import quoted
from vwait.importing.recipes import Recipe
from vwait.importing.rows import Rows
from vwait.importing.values import zones
from vwait.importing.values.units import split_unit

_UNIX_SECONDS = (3e8, 4.2e9)
_SPREADSHEET_DAYS = (30_000, 70_000)


class Moments(NamedTuple):
    wall: Floats
    offset: Floats | float = 0.0
    """The wall clock less UTC."""
    repeat: Floats | float = 0.0
    """How much later the moment is if it fell in the second pass of an hour that the clocks repeated."""


class Timeline:
    """A column that the recipe needs is read strictly; any other has NaN where it cannot be read."""

    def __init__(self, rows: Rows, recipe: Recipe) -> None:
        self.rows, self.anchor = rows, recipe.anchor
        self.needed = recipe.roles | rows.roles.given
        self.zone = zones.find_zone(rows.options.timezone) if rows.options.timezone else None
        self.unit = split_unit(rows.name(self.anchor))[1]
        """Of plain numbers in seconds, where the header gives it."""
        self.calendar = Calendar(rows, self.anchor, self.needed)
        self._moments: dict[str, Moments] = {}
        self._number_form = "plain"
        self._anchor_has_offsets = False
        self.is_clock = self.calendar.holds_clock_text(self.anchor)
        if not self.is_clock:
            numbers = self.finite_numbers(self.anchor)
            self._number_form = self._find_number_form(numbers)
            self.is_clock = self._number_form != "plain"
            self._moments[self.anchor] = self._from_numbers(self.anchor, numbers)
        self.moments(self.anchor)

    def moments(self, role: str) -> Moments:
        if role not in self._moments:
            if self.is_clock and (self._number_form == "plain" or self.calendar.holds_clock_text(role)):
                self._moments[role] = self._from_clock(role)
            else:
                self._moments[role] = self._from_numbers(role, self.finite_numbers(role))
        return self._moments[role]

    def rename_anchor(self, role: str) -> None:
        columns = self.rows.roles.columns
        columns[role], self._moments[role] = columns.pop(self.anchor), self._moments.pop(self.anchor)
        self.anchor = self.calendar.anchor = role

    def between(self, first: str, later: str) -> Floats:
        """True elapsed time. In a repeated hour it is the shortest reading that is not negative."""
        one, other = self.moments(first), self.moments(later)
        elapsed = other.wall - one.wall
        if np.any(one.offset) or np.any(other.offset):
            elapsed -= other.offset - one.offset
        if np.any(one.repeat) or np.any(other.repeat):
            elapsed = np.where(elapsed < 0, elapsed + other.repeat, elapsed)
            elapsed = np.where(elapsed >= one.repeat, elapsed - one.repeat, elapsed)
        return elapsed

    def wall_before(self, role: str, elapsed: Floats) -> Floats:
        """What the wall clock showed some time before the moments of a role."""
        moments = self.moments(role)
        if not (self.is_clock and self.zone and self.calendar.is_dated):
            return moments.wall - elapsed
        instants = np.clip(moments.wall - moments.offset - elapsed, -1e16, 1e16)
        return instants + zones.offsets_at_instants(instants, self.zone)

    def finite_numbers(self, role: str) -> Floats:
        values, unreadable = self.rows.numbers(role)
        huge = np.abs(values) > limits.MAX_MAGNITUDE
        if role in self.needed:
            self.rows.reject(unreadable, "text that is not a number", role)
            self.rows.reject(huge, "an infinite or far too large number", role)
        values[huge] = np.nan
        return values

    def _find_number_form(self, numbers: Floats) -> str:
        """Numbers are clock times only on good evidence: a simulation's clock may stand anywhere."""
        rows = self.rows
        if np.isnan(numbers).all():
            return "plain"
        low, high = np.nanmin(numbers), np.nanmax(numbers)
        by_calendar = (rows.options.period or "").strip().lower() in ("day", "week") or self.zone is not None
        said = by_calendar or rows.options.wait_unit or re.search("unix|epoch|stamp", rows.name(self.anchor).lower())
        one_long_log = not (rows.has("replication") or rows.banners or rows.options.period)
        for form, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            in_range = _UNIX_SECONDS[0] < low / per_second and high / per_second < _UNIX_SECONDS[1]
            if in_range and (said or (one_long_log and (high - low) / per_second > 600)):
                return form
        if (
            by_calendar
            and not self.unit
            and _SPREADSHEET_DAYS[0] < low
            and high < min(low + 5000, _SPREADSHEET_DAYS[1])
        ):
            return "serial"
        if self.unit in (None, 3600) and low >= 0 and 100 < high < 240_000 and (numbers[:100] % 1 > 0).sum() == 0:
            # 0955 is followed by 1000: among many whole numbers, none ends in 60 to 99.
            whole = numbers[~np.isnan(numbers)]
            endings = np.unique(whole[:10_000] % 100)
            if len(endings) >= 20 and not (whole % 1).any() and (whole % 100).max() < 60 and high - low > 100:
                return "hhmm" if high <= 2400 else "hhmmss" if (whole // 100 % 100).max() < 60 else "plain"
        return "plain"

    def _from_numbers(self, role: str, numbers: Floats) -> Moments:
        form = self._number_form
        if form == "plain":
            unit = split_unit(self.rows.name(role))[1]
            return Moments(numbers * (unit / self.unit) if unit and self.unit and unit != self.unit else numbers)
        if form in ("hhmm", "hhmmss"):
            digits = numbers * 100 if form == "hhmm" else numbers
            seconds = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
            return self._from_times_of_day(role, np.where((digits >= 0) & (digits <= 240_000), seconds * 1e6, np.nan))
        self.calendar.is_dated = True
        if form == "serial":
            return self._on_the_wall(
                self._in_calendar(role, np.rint((numbers - SPREADSHEET_EPOCH) * (DAY / 1e3)) * 1e3)
            )
        # Zero stands for "never" in Unix logs.
        ticks = np.where(numbers == 0, np.nan, np.rint(numbers * {"s": 1e6, "ms": 1e3, "us": 1, "ns": 1e-3}[form]))
        if role == self.anchor and not self.zone and not self.rows.table.preamble:
            self.rows.warn("utc_assumed", "Unix times were put on the UTC clock. Give `timezone` for local time.")
        return self._from_instants(self._in_calendar(role, ticks))

    def _in_calendar(self, role: str, moments: Floats) -> Floats:
        outside = np.abs(moments) > 7e15
        if role in self.needed:
            self.rows.reject(outside, "a time that is centuries away", role)
        return np.where(outside, np.nan, moments)

    def _from_clock(self, role: str) -> Moments:
        column = self.rows.live_column(role)
        if isinstance(column.dtype, pl.Datetime):
            return self._from_datetimes(role, column, column.dtype.time_zone)
        cells = self.calendar.cells(role)
        if role in self.needed:
            self.rows.reject(cells.unreadable, "text that is not a date or clock time", role)
        days = self.calendar.own_days(role)
        if days is None:
            moments = self._from_times_of_day(role, cells.microseconds)
        else:
            moments = self._on_the_wall(days * DAY + cells.microseconds)
        self.calendar.forget(role)
        stated = ~np.isnan(cells.offset)
        if not stated.any():
            if role != self.anchor and not self.zone:  # A time with no offset is on the anchor's clock.
                return moments._replace(offset=self.moments(self.anchor).offset)
            return moments
        offsets = cells.offset.astype(np.float64) * 1e6
        if self.zone and self.calendar.is_dated:
            return self._from_instants(moments.wall - np.where(stated, offsets, moments.offset))
        if role in self.needed:
            mixed = ~stated & ~np.isnan(moments.wall)
            self.rows.reject(mixed, "a time with no UTC offset among times with one", role, "Give `timezone`")
        if role == self.anchor and not np.nanmax(np.abs(offsets)):
            self.rows.warn("utc_assumed", "The times are on the UTC clock. Give `timezone` for local time.")
        if role != self.anchor and not self._anchor_has_offsets:
            return moments
        self._anchor_has_offsets = True
        return Moments(moments.wall, np.nan_to_num(offsets))

    def _from_datetimes(self, role: str, column: pl.Series, zone: str | None) -> Moments:
        self.calendar.is_dated = True
        ticks = self._in_calendar(role, column.dt.epoch("us").cast(pl.Float64).to_numpy(writable=True))
        if zone is None:
            return self._on_the_wall(ticks)
        self.zone = self.zone or zone
        return self._from_instants(ticks)

    def _from_instants(self, instants: Floats) -> Moments:
        if not self.zone:
            return Moments(instants)
        offsets = zones.offsets_at_instants(instants, self.zone)
        return Moments(instants + offsets, offsets)

    def _on_the_wall(self, wall: Floats) -> Moments:
        if not (self.zone and self.calendar.is_dated):
            return Moments(wall)
        earlier, later = zones.offsets_at_wall(wall, self.zone)
        return Moments(wall, earlier, earlier - later if (earlier != later).any() else 0.0)

    def _from_times_of_day(self, role: str, times: Floats) -> Moments:
        if (days := self.calendar.days_beside(role)) is not None:
            return self._on_the_wall(days * DAY + times)
        if role == self.anchor:
            return Moments(times)
        anchor = self.moments(self.anchor).wall
        midnight = np.floor(anchor / DAY) * DAY
        gaps = times - (anchor - midnight if self.calendar.is_dated or np.nanmax(times, initial=0) <= DAY else anchor)
        # Each time is put within half a day of the anchor's, so service can start after midnight.
        after_midnight = gaps < -DAY / 2
        gaps[after_midnight] += DAY
        if self.anchor == "arrival":
            gaps[gaps > DAY - HOUR / 12] -= DAY
        else:
            gaps[gaps > DAY / 2] -= DAY
        # Phone systems write 0:00:00 for "never".
        never = (times == 0) & (np.abs(gaps) > 2 * HOUR)
        if never.mean() > 0.002:
            gaps[never] = np.nan
        if role in self.needed and np.mean(after_midnight & ~never & (gaps > 4 * HOUR)) > 0.25:
            raise InputError(
                f"The times in {quoted(self.rows.name(role))} mostly lie hours before the arrival. If they are "
                "durations, name the column with `wait`, `service` or `sojourn`; if they are on later days, add dates.",
                option=role,
            )
        return self._on_the_wall(anchor + gaps)
