"""The ways to write a moment or a duration.

A column holds few shapes, a shape being a cell with each digit replaced by 0. Each shape is matched once, which gives a
plan: what every digit is worth, and to which total it adds. Cells are then read by their plans at compiled speed.
"""

import re
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache

from vwait.importing.values.spelling import month_number, respell
from vwait.importing.values.units import UNITS
from vwait.traces.clock import WEEKDAYS

MAX_LENGTH = 80
MICROSECONDS = 1_000_000


class Total(IntEnum):
    DATE = 0
    """The three numbers of a date as the decimal digits SAAAABBCCCC, where S is its `DateStyle`."""
    HOUR = 1
    REST = 2
    """Microseconds past the hour, or of a whole duration."""
    OFFSET = 3
    """Seconds ahead of UTC."""


class DateStyle(IntEnum):
    YEAR_FIRST = 1
    YEAR_LAST = 2
    TWO_DIGIT_YEAR = 3
    PACKED = 4
    """Six or eight digits with nothing between them; the number is stored whole."""
    WEEKDAY = 5
    """No date, but a day of the week."""


STYLE, FIRST, SECOND = 10**10, 10**6, 10**4


@dataclass
class Plan:
    digits: dict[int, tuple[Total, int]] = field(default_factory=dict)
    """By position: the total that the digit adds to, and its worth."""
    tens: list[int] = field(default_factory=list)
    """Positions of the tens of minutes and seconds, which are at most 5."""
    date: int = 0
    offset: int = 0
    has_date: bool = False
    has_time: bool = False
    has_offset: bool = False
    half_day: int = -1
    """0 for AM and 12 for PM."""
    bare: bool = False
    """A duration such as 3:20, read as minutes and seconds, though it may be hours and minutes."""

    def add(self, match: re.Match[str], group: str, total: Total, worth: float) -> None:
        start, stop = match.span(group)
        for position in range(start, stop):
            self.digits[position] = (total, round(worth * 10 ** (stop - 1 - position)))

    def add_fraction(self, match: re.Match[str], group: str, worth: float) -> None:
        self.add(match, group, Total.REST, worth / 10 ** len(match[group] or ""))

    def add_sixtieths(self, match: re.Match[str], group: str, worth: float) -> None:
        self.add(match, group, Total.REST, worth)
        if len(match[group] or "") == 2:
            self.tens.append(match.start(group))

    def moved(self, text: str, shape: str) -> "Plan":
        """This plan of a respelled `text`, for the bytes of the `shape` that it came from."""
        zeros = [match.start() for match in re.finditer("0", text)]
        places = dict(zip(zeros, (match.start() for match in re.finditer(b"0", shape.encode())), strict=True))
        digits = {places[position]: digit for position, digit in self.digits.items() if position in places}
        return replace(self, digits=digits, tens=[places[position] for position in self.tens])


_MONTH = r"(?P<name>[^\W\d_]{3,12})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|'?00)"
_WEEKDAY = r"(?:(?P<weekday>mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +)?"
_TIME = (
    r"(?P<hour>0{1,5})(?:(?P<mark>[:.h])(?P<minute>00?)(?:(?::|(?P=mark))(?P<second>00?)(?:[.,:](?P<fraction>0+))?)?"
    r"|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.? ?m?\.?|h|hrs)?"
)
_PACKED_TIME = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
_ZONE = (
    r" ?(?:(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?)?)"
    r"(?: ?(?P<zone>[a-z]{2,4}t|mes?z|msk)|\[[\w/+-]+\]| [a-z]+/[a-z_/-]+| utc)?"
)
_DATES = [
    r"(?P<year>0000)[-/. ](?P<month>00?)[-/. ](?P<day>00?)\.?",
    r"(?P<first>00?)(?:[-/.]|\. )(?P<middle>00?)(?:[-/.]|\. )(?P<last>0000|00)",
    r"(?P<packed>0{8}|0{6})(?:\.0)?",
    rf"{_DAY}(?:\.? of |\.? |[-/.])?{_MONTH}(?:,? |[-/.])?{_YEAR}",
    rf"{_MONTH}[-/ ]?{_DAY}(?:, ?|[-/ ]){_YEAR}",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ]{_DAY}",
]
_MOMENTS = [
    *(rf"{_WEEKDAY}{date}(?:(?:,? +(?:at |- )?|[t_-]|(?<! 00):){_TIME}{_ZONE})?" for date in _DATES),
    *(rf"{date}[t _]{_PACKED_TIME}{_ZONE}" for date in _DATES[:3]),
    rf"(?P<packed>0{{8}}){_PACKED_TIME}{_ZONE}",
    rf"{_WEEKDAY}{_TIME}{_ZONE}",
    rf"{_WEEKDAY}{_MONTH} +{_DAY} {_TIME}{_ZONE} (?P<year>0000)",
    *(rf"{_TIME},? {date}" for date in _DATES),
]
_ZONE_HOURS = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"mez": 1, "mesz": 2}


@lru_cache(maxsize=1000)
def plan_moment(shape: str) -> Plan | None:
    """A date, a time of day, or both."""
    text = respell(shape)
    plan = _plan_moment(text)
    # A word before a whole date is its weekday, in some language.
    if plan is None and (weekday := re.match(r"[^\W\d]{2,10}(-feira)?\.?,? (?=00?[^0].*0000)", text)):
        text = text[weekday.end() :]
        plan = _plan_moment(text)
        plan = plan if plan and plan.has_date else None
    return plan and plan.moved(text, shape)


def plan_time(shape: str) -> Plan | None:
    """For a column with no dates, where 9.30.15 is a time, and a duration is the time since the start."""
    plan = plan_moment(_with_colons(shape)) or plan_duration(shape)
    return None if plan is None or plan.bare else plan


def _with_colons(shape: str) -> str:
    return shape.replace(".", ":") if re.fullmatch(r"00?\.00\.00", shape) else shape


def _plan_moment(shape: str) -> Plan | None:
    match = next(filter(None, (re.fullmatch(pattern, shape) for pattern in _MOMENTS)), None)
    if match is None:
        return None
    found = {group for group, text in match.groupdict().items() if text}
    plan = Plan(has_date=bool(found & {"year", "last", "packed"}), has_time="hour" in found)
    if "name" in found:
        if not (month := month_number(match["name"])):
            return None
        plan.date = month * SECOND
    if "year" in found:
        plan.date += DateStyle.YEAR_FIRST * STYLE
    elif "last" in found:
        plan.date += (DateStyle.YEAR_LAST if len(match["last"]) == 4 else DateStyle.TWO_DIGIT_YEAR) * STYLE
    elif "packed" in found:
        plan.date += DateStyle.PACKED * STYLE
    elif "weekday" in found:
        plan.date = DateStyle.WEEKDAY * STYLE + [day[:3] for day in WEEKDAYS].index(match["weekday"])
    worths = {"year": FIRST, "first": FIRST, "month": SECOND, "middle": SECOND, "day": 1, "last": 1, "packed": 1}
    for group in found & worths.keys():
        plan.add(match, group, Total.DATE, worths[group])
    if plan.has_time:
        _plan_time(match, found, plan)
    return plan


def _plan_time(match: re.Match[str], found: set[str], plan: Plan) -> None:
    plan.add(match, "hour", Total.HOUR, 1)
    plan.add_sixtieths(match, "minute", 60 * MICROSECONDS)
    plan.add_sixtieths(match, "second", MICROSECONDS)
    plan.add_fraction(match, "fraction", MICROSECONDS)
    if "half" in found:
        plan.half_day = 12 if match["half"] == "p" else 0
    if "sign" in found:
        sign = -1 if match["sign"] == "-" else 1
        plan.add(match, "zone_hours", Total.OFFSET, sign * 3600)
        plan.add(match, "zone_minutes", Total.OFFSET, sign * 60)
    elif "zone" in found:
        plan.offset = 3600 * _ZONE_HOURS.get(match["zone"], 0)
    plan.has_offset = bool(found & {"sign", "utc"}) or ("zone" in found and match["zone"] in _ZONE_HOURS)


_COLON_DURATION = re.compile(
    r"(?P<minus>-)?(?:(?P<days>0{1,5})(?: ?(?:days?|d),? *\+?|[.: ])(?=0+:0+:))?"
    r"(?P<lead>0{0,6}):(?P<middle>00?)(?::(?P<last>00?))?(?:[.,](?P<fraction>0+))?"
)
_AMOUNT = re.compile(r"(?P<whole>0{1,7})(?:[.,](?P<fraction>0+))? ?(?P<unit>[a-z]+)\.?(?:,? (?:and )?|t)?")


def plan_duration(shape: str) -> Plan | None:
    """0:03:20, 1 days 02:00:00, 3m 20s, 3'20", 1h05, PT3M20S, or a bare 3:20."""
    text = _with_colons(shape.lower())
    for pattern, plain in ((r"""^(0+)['′] ?(00?)(''|["″])?$""", r"\1m\2s"), (r"^(0+ ?h ?00)$", r"\1m"), ("^'", "")):
        text = re.sub(pattern, plain, text)
    plan = _plan_duration(text)
    return plan and plan.moved(text, shape)


def _plan_duration(shape: str) -> Plan | None:
    plan = Plan(has_time=True)
    sign = -MICROSECONDS if shape.startswith("-") else MICROSECONDS
    if match := _COLON_DURATION.fullmatch(shape):
        plan.bare = match["last"] is None
        lead, last = (60 * sign, "middle") if plan.bare else (3600 * sign, "last")
        plan.add(match, "days", Total.REST, 86_400 * sign)
        # Python and pandas write a negative duration as negative days plus a positive time.
        direction = -1 if sign < 0 and match["days"] and "d" in shape else 1
        plan.add(match, "lead", Total.REST, direction * lead)
        plan.add_sixtieths(match, "middle", direction * lead / 60)
        plan.add_sixtieths(match, last, direction * sign)
        plan.add_fraction(match, "fraction", direction * sign)
        return plan
    prefix = re.match(r"-?(pt?)?", shape)
    position = prefix.end() if prefix else 0
    while position < len(shape):
        amount = _AMOUNT.match(shape, position)
        unit = amount and UNITS.get("d" if amount["unit"] == "dt" else amount["unit"])
        if not amount or not unit:
            return None
        plan.add(amount, "whole", Total.REST, sign * unit)
        plan.add_fraction(amount, "fraction", sign * unit)
        position = amount.end()
    return plan if plan.digits else None
