"""Sparse generators of two chains: the whole queue, and the customers ahead of one who waits."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vwait.core.arrays import Flags, Floats, Integers
from vwait.queues.exact.chain import Generator
from vwait.queues.exact.phases import PhaseModel
from vwait.queues.exact.states import Moves, Room, join_moves

LONGEST_GAP = 16  # Multiplying this many zeros costs less than starting another run.


class Layout:
    """Where each move lies in a generator. It is laid out once, and filled again for each number of servers."""

    def __init__(self, size: int, parts: list[Moves], *, transposed: bool = False) -> None:
        source, target, _ = join_moves(parts)
        self.size, self.parts = size, len(parts)
        self.part = np.repeat(np.arange(len(parts)), [len(moves.source) for moves in parts])
        self.source = source
        origin, shift = (target, source - target) if transposed else (source, target - source)
        off = np.flatnonzero(shift)
        off = off[np.argsort(shift[off] * size + origin[off], kind="stable")]
        opens = np.ones(len(off), dtype=np.bool_)
        opens[1:] = (np.diff(shift[off]) != 0) | (np.diff(origin[off]) > LONGEST_GAP)
        first, last, run = off[opens], off[np.roll(opens, -1)], np.cumsum(opens) - 1
        lengths = origin[last] - origin[first] + 1
        places = size + np.cumsum(lengths) - lengths
        others = np.column_stack([origin[first] + shift[first], origin[first], lengths, places])
        self.runs = np.vstack([[0, 0, size, 0], others]).astype(np.int64)
        self.places = size + int(lengths.sum())
        self.place = origin.copy()
        self.place[off] += (places - origin[first])[run]
        self.used = np.zeros((len(parts), len(self.runs)), dtype=np.bool_)
        self.used[:, 0] = True
        self.used[self.part[off], run + 1] = True
        self.reach = -int(shift.min(initial=0)), int(shift.max(initial=0))

    def fill(self, rates: Floats, arrives: Flags | bool = True) -> Generator:
        """A move that does not arrive takes its mass out of the chain."""
        start, total = self.part * self.places, self.parts * self.places
        values = np.bincount(start + self.place, rates * arrives, total) - np.bincount(
            start + self.source, rates, total
        )
        by_part = values.astype(np.float64, copy=False).reshape(self.parts, self.places)
        return Generator(self.runs, by_part, self.used, -by_part[:, : self.size].min(axis=1), *self.reach)


def _by_servers(layout: Layout, build: Callable[[int], Generator]) -> Callable[[int], Generator]:
    return lru_cache(maxsize=max(1, 4_000_000 // (layout.parts * layout.places)))(build)


def _leaving_rates(model: PhaseModel, room: Room, servers: int) -> tuple[Floats, Floats]:
    """The rates of the room's services and desertions."""
    services = room.services.weight
    if len(model.service.rates) == 1:
        services = services * np.minimum(room.present[room.services.source], servers)
    return services, model.patience_rate * np.maximum(room.present[room.desertions.source] - servers, 0)


def _arrival_moves(model: PhaseModel, room: Room, clock: int) -> Moves:
    """The moves that one arrival rate drives, on states numbered room state x arrival phases + arrival phase."""
    phases, width = model.arrivals, len(model.arrivals.rates)
    everywhere = np.arange(len(room.present))
    full = everywhere[room.present == room.present[-1]]
    joins = join_moves([room.joins, Moves(full, full, np.ones(len(full)))])
    parts = []
    for phase in np.flatnonzero(model.arrival_clocks == clock):
        rate = phases.rates[phase]
        if phase < phases.ends[0]:
            here = everywhere * width + phase
            parts.append(Moves(here, here + 1, np.full(len(here), rate)))
            continue
        for entry in np.flatnonzero(phases.entry):
            weight = joins.weight * (rate * phases.entry[entry])
            parts.append(Moves(joins.source * width + phase, joins.target * width + entry, weight))
    return join_moves(parts)


def queue_generators(model: PhaseModel, room: Room, *, cut_off: bool) -> Callable[[int], Generator]:
    """By number of servers. The parts are the arrival rates, service, and abandonment.

    With `cut_off`, nothing leaves the top level, which so collects the paths that a larger room would have needed.
    """
    width = len(model.arrivals.rates)

    def in_every_phase(states: Integers) -> Integers:
        return (states[:, None] * width + np.arange(width)).ravel()

    arrivals = [_arrival_moves(model, room, clock) for clock in range(len(model.arrival_rates))]
    leaving = [
        Moves(in_every_phase(moves.source), in_every_phase(moves.target), np.repeat(moves.weight, width))
        for moves in (room.services, room.desertions)
    ]
    layout = Layout(len(room.present) * width, arrivals + leaving)
    moving = room.present[layout.source // width] < room.present[-1] + (not cut_off)

    def build(servers: int) -> Generator:
        leaving_rates = [np.repeat(rates, width) for rates in _leaving_rates(model, room, servers)]
        return layout.fill(np.concatenate([moves.weight for moves in arrivals] + leaving_rates) * moving)

    return _by_servers(layout, build)


def moves_ahead(model: PhaseModel, room: Room, servers: int) -> Moves:
    """The services and then desertions of those ahead of a waiting customer, who starts once a server is free."""
    source, target, _ = join_moves([room.services, room.desertions])
    rates = np.concatenate(_leaving_rates(model, room, servers))
    return Moves(source, target, rates * (room.present[source] >= servers))


def waiting_generators(model: PhaseModel, room: Room, *, transposed: bool = False) -> Callable[[int], Generator]:
    """By number of servers. The parts are service, abandonment ahead, and the waiting customer's own abandonment."""
    everywhere = np.arange(len(room.present))
    own = Moves(everywhere, everywhere, np.ones(len(everywhere)))
    layout = Layout(len(everywhere), [room.services, room.desertions, own], transposed=transposed)

    def build(servers: int) -> Generator:
        ahead = moves_ahead(model, room, servers)
        waits_on = np.concatenate([room.present[ahead.target] >= servers, np.zeros(len(everywhere), dtype=np.bool_)])
        return layout.fill(np.concatenate([ahead.weight, own.weight]), waits_on)

    return _by_servers(layout, build)
