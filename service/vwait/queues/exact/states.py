"""The states of the room, and the moves between them.

A state is the number present and, of those in service, how many are in each phase. States are ordered by the number
present, so a larger room only appends states, and every move but an arrival leads to an earlier state.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vwait.core.arrays import Floats, Integers
from vwait.core.kernels import kernel
from vwait.queues.exact.phases import PhaseModel, Phases


class Moves(NamedTuple):
    source: Integers
    target: Integers
    weight: Floats


def join_moves(parts: list[Moves]) -> Moves:
    return Moves(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def sort_moves(moves: Moves) -> Moves:
    order = np.argsort(moves.source, kind="stable")
    return Moves(moves.source[order], moves.target[order], moves.weight[order])


class Room(NamedTuple):
    """`joins` are weighted by probability. `services` are weighted by rate, which with one phase is per busy server."""

    present: Integers
    joins: Moves
    services: Moves
    desertions: Moves


def count_states(model: PhaseModel, top: int) -> int:
    """States of the room with at most `top` present."""
    phases, busy = len(model.service.rates), min(top, model.most_servers)
    return math.comb(busy + phases, phases) + (top - busy) * math.comb(busy + phases - 1, phases - 1)


def build_room(model: PhaseModel, top: int) -> Room:
    """A room for `top` customers. Nobody joins the top level."""
    if len(model.service.rates) > 1:
        return _room_with_phases(model.service, min(model.most_servers, top), top)
    present, ones = np.arange(top + 1), np.ones(top)
    down = Moves(present[1:], present[:-1], ones)
    return Room(present, Moves(present[:-1], present[1:], ones), down._replace(weight=ones / model.service.mean), down)


def _crews(phases: int, servers: int) -> tuple[Integers, Integers, Integers]:
    """Every way to spread up to `servers` customers over the phases: counts, and indexes with one more or one fewer.

    With c[i] customers in phases 0 to i, the index is the sum of C(c[i] + i, i + 1): the combinatorial number system.
    """
    choose = np.zeros((servers + 2, phases + 1), dtype=np.int64)  # choose[c, i] = C(c + i - 1, i)
    choose[1:, 0] = 1
    for column in range(1, phases + 1):
        choose[:, column] = np.cumsum(choose[:, column - 1])
    index = np.arange(choose[-1, -1])
    running = np.empty((len(index), phases), dtype=np.int64)
    rest = index.copy()
    for phase in reversed(range(phases)):
        running[:, phase] = np.searchsorted(choose[:, phase + 1], rest, side="right") - 1
        rest -= choose[running[:, phase], phase + 1]

    def from_each_phase_on(steps: Integers) -> Integers:
        return np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]

    added = index[:, None] + from_each_phase_on(choose[running + 1, np.arange(phases)])
    removed = index[:, None] - from_each_phase_on(choose[running, np.arange(phases)])
    return np.diff(running, prepend=0), added, removed


def _room_with_phases(service: Phases, servers: int, top: int) -> Room:
    counts, added, removed = _crews(len(service.rates), servers)
    busy = counts.sum(axis=1)
    full = np.flatnonzero(busy == servers)
    crew = np.concatenate([np.arange(len(busy)), np.tile(full, top - servers)])
    queued = np.concatenate([np.zeros_like(busy), np.repeat(np.arange(1, top - servers + 1), len(full))])
    present, stride = busy[crew] + queued, len(full)
    entries = np.flatnonzero(service.entry)

    free = np.flatnonzero(present < servers)
    joins = [Moves(free, added[free, entry], np.full(len(free), service.entry[entry])) for entry in entries]
    behind = np.flatnonzero((present >= servers) & (present < top))
    joins.append(Moves(behind, behind + stride, np.ones(len(behind))))

    services = []
    for phase, rate in enumerate(service.rates):
        source = np.flatnonzero(counts[crew, phase])
        rates, others, line = rate * counts[crew[source], phase], removed[crew[source], phase], queued[source]
        if phase < service.ends[0]:
            services.append(Moves(source, added[others, phase + 1] + line * stride, rates))
            continue
        idle = line == 0
        services.append(Moves(source[idle], others[idle], rates[idle]))
        for entry in entries:
            target = added[others[~idle], entry] + (line[~idle] - 1) * stride
            services.append(Moves(source[~idle], target, rates[~idle] * service.entry[entry]))

    waiting = np.flatnonzero(queued)
    desertions = Moves(waiting, waiting - stride, np.ones(len(waiting)))
    return Room(present, join_moves(joins), join_moves(services), desertions)


def opening_state(model: PhaseModel, room: Room) -> Floats:
    """The chance of each state when the initial customers have just joined an empty room."""
    state = np.zeros(len(room.present))
    if len(model.service.rates) == 1:
        state[model.initial] = 1.0
        return state
    state[0] = 1.0
    source, target, weight = sort_moves(room.joins)
    for first, last in pairwise(np.searchsorted(room.present[source], np.arange(model.initial + 1))):
        np.add.at(state, target[first:last], state[source[first:last]] * weight[first:last])
    return np.where(room.present == model.initial, state, 0.0)


@kernel
def solve_downward(source: Integers, target: Integers, rate: Floats, outflow: Floats) -> Floats:
    """The mean time until a chain ends, from each state, where every move leads down and moves are sorted by source."""
    times = np.empty(len(outflow))
    move = 0
    for state in range(len(outflow)):
        total = 1.0
        while move < len(source) and source[move] == state:
            total += rate[move] * times[target[move]]
            move += 1
        times[state] = total / outflow[state] if outflow[state] > 0 else 0.0
    return times
