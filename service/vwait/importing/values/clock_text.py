"""Read columns of dates, clock times and durations by the plans of their shapes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vwait.core.arrays import Flags, Floats, Integers
from vwait.core.kernels import kernel, map_threads
from vwait.importing.values.grammar import MAX_LENGTH, MICROSECONDS, Plan, Total
from vwait.importing.values.kinds import is_missing, shape_of

ROWS_A_SLICE = 1 << 16
MISSING, UNREADABLE, READ, BARE = range(4)
_SLOTS = 1 << 13
_MAX_SHAPES = _SLOTS // 2
_ZERO = ord("0")
_DATE, _HOUR, _REST, _OFFSET = map(int, Total)
_STATE, _FIXED_DATE, _FIXED_OFFSET, _HAS_OFFSET, _HALF_DAY = range(5)


class ClockCells(NamedTuple):
    state: NDArray[np.uint8]
    date: NDArray[np.int64]
    """As `Total.DATE`, or 0."""
    microseconds: Floats
    """Since midnight, or of the duration. NaN unless the cell was read."""
    offset: NDArray[np.float32]
    """Seconds ahead of UTC, or NaN."""

    @property
    def unreadable(self) -> Flags:
        return self.state == UNREADABLE

    def part(self, rows: slice) -> "ClockCells":
        return ClockCells(self.state[rows], self.date[rows], self.microseconds[rows], self.offset[rows])


class _Plans(NamedTuple):
    """By shape, and by digit. A shape's digits are grouped by their total, and each group stops at one of `ends`."""

    facts: Integers
    ends: Integers
    position: NDArray[np.uint64]
    worth: Integers
    highest: NDArray[np.uint8]


def read_clock_text(column: pl.Series, planner: Callable[[str], Plan | None]) -> ClockCells:
    count = len(column)
    cells = ClockCells(np.empty(count, np.uint8), np.empty(count, np.int64), np.empty(count), np.empty(count, "f4"))
    known: dict[str, Plan | None] = {}

    def read_slice(first: int) -> None:
        texts = column.slice(first, ROWS_A_SLICE).fill_null("")
        lengths = texts.str.len_bytes().to_numpy().astype(np.int64)
        if lengths.max() > MAX_LENGTH:
            texts = texts.set(pl.Series(lengths > MAX_LENGTH), "long")
            lengths[lengths > MAX_LENGTH] = len("long")
        text = np.frombuffer(texts.str.join("").cast(pl.Binary).item(), np.uint8)
        codes, examples = np.empty(len(texts), np.int64), np.empty(_MAX_SHAPES, np.int64)
        found = _find_shapes(text, lengths, codes, examples, np.zeros((_SLOTS, 2), np.uint64))
        shapes = [shape_of(example) for example in texts.gather(examples[:found])]
        for shape in shapes:
            if shape not in known and len(known) < _MAX_SHAPES:
                known[shape] = planner(shape)
        rows = slice(first, first + ROWS_A_SLICE)
        _apply_plans(text, lengths, codes, _tabulate(shapes, known), cells.part(rows))

    for _ in map_threads(read_slice, range(0, count, ROWS_A_SLICE)):
        pass
    return cells


def _tabulate(shapes: list[str], known: dict[str, Plan | None]) -> _Plans:
    """The extra last plan is for cells of too many shapes."""
    facts, ends = np.zeros((len(shapes) + 1, 5), np.int64), np.zeros((len(shapes) + 1, len(Total)), np.int64)
    size = (len(facts), MAX_LENGTH)
    plans = _Plans(facts, ends, np.zeros(size, np.uint64), np.zeros(size, np.int64), np.zeros(size, np.uint8))
    plans.facts[:, _STATE] = UNREADABLE
    for number, shape in enumerate(shapes):
        if is_missing(shape):
            plans.facts[number, _STATE] = MISSING
        elif plan := known.get(shape):
            plans.facts[number] = (BARE if plan.bare else READ, plan.date, plan.offset, plan.has_offset, plan.half_day)
            for digit, (position, (total, worth)) in enumerate(sorted(plan.digits.items(), key=lambda item: item[1])):
                plans.position[number, digit], plans.worth[number, digit] = position, worth
                plans.highest[number, digit] = 5 if position in plan.tens else 9
                plans.ends[number, total:] = digit + 1
    return plans


@kernel
def _find_shapes(text: Integers, lengths: Integers, codes: Integers, examples: Integers, slots: Integers) -> int:
    """Number the shapes through a hash table of (hash, number + 1), noting a row that has each."""
    found = start = 0
    for row in range(len(lengths)):
        digest = np.uint64(0)
        for position in range(start, start + lengths[row]):
            byte = text[np.uint64(position)]
            symbol = _ZERO if _ZERO <= byte <= _ZERO + 9 else byte
            digest = digest * np.uint64(1_000_003) + np.uint64(symbol + 1)
        start += lengths[row]
        slot = np.int64((digest * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(51))
        while slots[slot, 1] and slots[slot, 0] != digest:
            slot = (slot + 1) % _SLOTS
        if not slots[slot, 1] and found < _MAX_SHAPES:
            examples[found] = row
            found += 1
            slots[slot, 0], slots[slot, 1] = digest, found
        codes[row] = np.int64(slots[slot, 1]) - 1
    return found


@kernel
def _apply_plans(text: Integers, lengths: Integers, codes: Integers, plans: _Plans, cells: ClockCells) -> None:
    facts, ends, positions, worths, highest = plans
    states, dates, microseconds, offsets = cells
    start, sums = 0, np.zeros(ends.shape[1], np.int64)
    for row in range(len(lengths)):
        code = np.uint64(codes[row] if codes[row] >= 0 else len(facts) - 1)
        too_high, first = False, 0
        for total in range(len(sums)):
            amount = 0
            for digit in range(first, ends[code, total]):
                at = np.uint64(digit)
                value = np.int64(text[np.uint64(start) + positions[code, at]]) - _ZERO
                amount += value * worths[code, at]
                too_high |= value > highest[code, at]
            sums[total], first = amount, ends[code, total]
        state, hour, rest = facts[code, _STATE], sums[_HOUR], sums[_REST]
        date, offset = facts[code, _FIXED_DATE] + sums[_DATE], facts[code, _FIXED_OFFSET] + sums[_OFFSET]
        start += lengths[row]
        if state >= READ and facts[code, _HALF_DAY] >= 0:
            too_high |= hour > 12
            hour = hour % 12 + facts[code, _HALF_DAY]
        if too_high or abs(offset) > 18 * 3600 or (date > 0 and hour > 24):
            state = UNREADABLE
        states[row] = state
        dates[row] = date if state >= READ else 0
        microseconds[row] = hour * 3600 * MICROSECONDS + rest if state >= READ else np.nan
        offsets[row] = offset if state >= READ and facts[code, _HAS_OFFSET] else np.nan
