"""The row that every engine answers with."""

from pydantic import Field

from vwait.core.schema import Schema


class WaitPoint(Schema):
    """A queue at one time. A value that does not exist is null, and a warning says why."""

    t: float = Field(description="The time of arrival.")
    mean_wait: float | None = Field(description="The mean wait before service of someone who never gives up.")
    tail_probability: float | None = Field(description="The chance that this wait exceeds `threshold`, if given.")
    delay_probability: float | None = Field(description="The chance that this wait is above zero.")
    blocking_probability: float | None = Field(description="The chance of finding the room full.")
    mean_queue_length: float | None = Field(description="The mean number waiting, without those in service.")
    occupancy: float | None = Field(description="The mean share of servers that are busy. Null while closed.")
