"""Print a made-up call log as a telephone system might export it: four working weeks, with 13 agents on duty."""

import csv
import heapq
import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta

FIRST_OPENING = datetime(2026, 3, 2, 8)
CALLS_AN_HOUR = [70, 140, 205, 200, 150, 125, 165, 180, 140, 95, 60]  # On each hour from 08:00, and linear between.
AGENTS = 13
MEAN_TALK, MEAN_PATIENCE = 240, 300  # Seconds.


def arrivals(draw: random.Random) -> Iterator[float]:
    """Seconds after opening."""
    peak, hours = max(CALLS_AN_HOUR), 0.0
    while (hours := hours + draw.expovariate(peak)) < len(CALLS_AN_HOUR) - 1:
        before, after = CALLS_AN_HOUR[int(hours) : int(hours) + 2]
        if draw.random() * peak < before + (after - before) * (hours % 1):
            yield 3600 * hours


def calls(opening: datetime, draw: random.Random) -> Iterator[list[object]]:
    free_at = [0.0] * AGENTS
    for arrival in arrivals(draw):
        wait, patience = max(free_at[0] - arrival, 0), draw.expovariate(1 / MEAN_PATIENCE)
        talk = draw.expovariate(1 / MEAN_TALK)
        call = [f"{opening + timedelta(seconds=arrival):%Y-%m-%d %H:%M:%S}", draw.choice(["Billing", "Support"])]
        if wait > patience:
            yield [*call, round(patience), "", "Abandoned"]
        else:
            heapq.heapreplace(free_at, arrival + wait + talk)
            yield [*call, round(wait), round(talk), "Answered"]


if __name__ == "__main__":
    writer, draw = csv.writer(sys.stdout, lineterminator="\n"), random.Random(1)
    writer.writerow(["Call Time", "Topic", "Wait Time (s)", "Talk Time (s)", "Outcome"])
    for day in range(28):
        if day % 7 < 5:
            writer.writerows(calls(FIRST_OPENING + timedelta(days=day), draw))
