"""Datasets for the dashboard's tests."""

import functools
import sys
from pathlib import Path

from tests.programs import output_of

EXAMPLES = Path(__file__).parents[2] / "examples"
MORNING = {"start": "09:00", "stop": "12:00"}


@functools.cache
def call_log():
    """Twenty weekdays from Monday 2 March 2026, 08:00 to 18:00, with a `Topic` and callers who give up."""
    return output_of(sys.executable, EXAMPLES / "make_call_log.py")


def first_days_of_call_log():
    """Monday to Thursday, which is plenty where the numbers are only compared."""
    return call_log().partition("2026-03-06")[0]


def store(client, name, text, **options):
    response = client.post(f"/v1/datasets/{name}/traces", content=text, params=options)
    assert response.status_code == 201, response.text
    return name


def column(answer, field):
    return [point[field] for point in answer["points"]]
