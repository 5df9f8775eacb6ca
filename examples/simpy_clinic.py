"""A walk-in clinic in SimPy, in minutes from opening: three doctors, and a rush after two hours."""

import math
import random
from collections.abc import Iterator

import simpy
from until_precise import Rows, run_until_precise

OPEN_FOR = 480
DOCTORS = 3
MEAN_VISIT = 10
MEAN_RATE, SWING = 0.2, 0.1


def arrival_rate(t: float) -> float:
    return MEAN_RATE + SWING * math.sin(2 * math.pi * t / OPEN_FOR)


def replicate(seed: int) -> Rows:
    draw, clinic = random.Random(seed), simpy.Environment()
    doctors = simpy.Resource(clinic, DOCTORS)
    rows: Rows = []

    def patient() -> Iterator[simpy.Event]:
        arrival = clinic.now
        with doctors.request() as turn:
            yield turn
            rows.append({"arrival": arrival, "wait": clinic.now - arrival})
            yield clinic.timeout(draw.expovariate(1 / MEAN_VISIT))

    def door() -> Iterator[simpy.Event]:
        """Candidates come at the peak rate, and are thinned to the rate of the moment."""
        peak = MEAN_RATE + SWING
        while clinic.now + (gap := draw.expovariate(peak)) < OPEN_FOR:
            yield clinic.timeout(gap)
            if draw.random() < arrival_rate(clinic.now) / peak:
                clinic.process(patient())

    clinic.process(door())
    clinic.run()  # Until the last patient is seen: stopping at closing time would lose the longest waits.
    return rows


if __name__ == "__main__":
    run_until_precise(replicate, "simpy-clinic", times=[60, 180, 300, 420], half_width=2)
