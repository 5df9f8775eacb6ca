"""Small logs whose truth is known, and ways to write and read them."""

import csv
import datetime
import io
import random
from typing import NamedTuple

import numpy as np
import pytest

from vwait.core.errors import InputError
from vwait.importing import ImportOptions, UploadedFile, read_traces
from vwait.traces import Outcome, concatenate


class Customer(NamedTuple):
    run: int
    arrival: float
    wait: float
    service: float

    @property
    def start(self):
        return self.arrival + self.wait

    @property
    def end(self):
        return self.start + self.service


class Call(NamedTuple):
    arrival: datetime.datetime
    wait: int
    service: int

    @property
    def start(self):
        return self.arrival + datetime.timedelta(seconds=self.wait)

    @property
    def end(self):
        return self.start + datetime.timedelta(seconds=self.service)


def simulate(runs=3, size=25, seed=0):
    """A single server, by Lindley's recursion."""
    draw, customers = random.Random(seed), []
    for run in range(1, runs + 1):
        arrival = free = 0.0
        for _ in range(size):
            arrival += draw.expovariate(1 / 100)
            customers.append(Customer(run, arrival, max(0.0, free - arrival), draw.expovariate(1 / 80)))
            free = customers[-1].end
    return customers


def phone_calls(first_day=datetime.datetime(2024, 3, 11), days=4, size=20, step=1):
    """Round the clock; each day's last call is answered after midnight. Times are multiples of `step` seconds."""
    draw, calls = random.Random(1), []
    for day in range(days):
        times = [*sorted(draw.sample(range(0, 86_000, step), size)), 86_400 - 60]
        for time in times:
            wait = 180 if time == times[-1] else draw.choice([0, draw.randrange(0, 900, step)])
            moment = first_day + datetime.timedelta(days=day, seconds=time)
            calls.append(Call(moment, wait, draw.randrange(60, 1200, step)))
    return calls


CUSTOMERS, CALLS = simulate(), phone_calls()
CUSTOMER_ROWS = [(str(c.run), c.arrival, c.wait) for c in CUSTOMERS]


def call_rows(calls=CALLS):
    return [(str(c.arrival.date()), seconds_of_day(c.arrival), c.wait) for c in calls]


def seconds_of_day(moment):
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def write(header, rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows([header.split(",")] * bool(header) + list(rows))
    return text.getvalue()


CLEAN = write("replication,arrival,wait", CUSTOMER_ROWS)


def read(*contents, **options):
    files = [
        content if isinstance(content, UploadedFile) else UploadedFile(None, as_bytes(content)) for content in contents
    ]
    return read_traces(files, ImportOptions(**options))


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def refusal(*contents, **options):
    with pytest.raises(InputError) as caught:
        read(*contents, **options)
    return caught.value


def records_of(imported):
    return concatenate([part.records for part in imported.parts])


def outcomes_of(imported):
    return [Outcome(outcome).name.lower() for outcome in records_of(imported).outcome]


def waits_of(imported):
    return [None if np.isnan(wait) else wait for wait in records_of(imported).wait.tolist()]


def codes_of(imported):
    return [warning.code for warning in imported.warnings]


def assert_rows(imported, expected, tolerance=0):
    """`expected` is (label, arrival, wait) for every customer, all served, in any order."""
    records = records_of(imported)
    labels = [records.labels[code] for code in records.replication]
    found, expected = sorted(zip(labels, records.arrival, records.wait, strict=True)), sorted(expected)
    assert [row[0] for row in found] == [row[0] for row in expected]
    assert set(records.labels) == set(labels)
    np.testing.assert_allclose([row[1:] for row in found], [row[1:] for row in expected], rtol=0, atol=tolerance)
    assert not records.outcome.any()
