"""What is said about a surrogate, and by it."""

from typing import Any

from pydantic import ConfigDict, Field

from vwait.core.schema import Notice, Schema
from vwait.queues.points import WaitPoint

_SHARE = {"rmse": 0.004, "max_error": 0.02, "noise": 0.003, "typical": 0.5}
EXAMPLE_SCORE: dict[str, Any] = {
    "patterns": 45,
    "mean_wait": {"rmse": 0.011, "max_error": 0.06, "noise": 0.01, "typical": 1.2},
    "mean_queue_length": {"rmse": 0.04, "max_error": 0.2, "noise": 0.03, "typical": 3.8},
    **dict.fromkeys(["occupancy", "tail_probability", "delay_probability", "abandonment_probability"], _SHARE),
    "wait_levels": [{"mean_wait": 0.1, "rmse": 0.004}, {"mean_wait": 2.5, "rmse": 0.02}],
}
_EXAMPLE_POINT = {
    "t": 30,
    "mean_wait": 0.07,
    "tail_probability": 0.02,
    "delay_probability": 0.08,
    "blocking_probability": 0,
    "mean_queue_length": 0.1,
    "occupancy": 0.59,
    "abandonment_probability": 0.01,
    "mean_number_in_system": 6,
    "mean_wait_error": 0.004,
}
_EXAMPLE: dict[str, Any] = {
    "surrogate": "clinic",
    "threshold": 1,
    "score": EXAMPLE_SCORE,
    "points": [_EXAMPLE_POINT],
    "warnings": [],
}


class MeasureScore(Schema):
    """Differences from simulations that were not trained on, in the measure's own unit."""

    rmse: float = Field(
        description="The root mean square difference. It includes `noise`, so it errs on the high side."
    )
    max_error: float = Field(description="The largest difference at any time.")
    noise: float = Field(description="The part of `rmse` that a perfect surrogate would show, from the simulations.")
    typical: float = Field(description="The root mean square of the measure itself, to judge the others by.")


class WaitLevel(Schema):
    mean_wait: float = Field(description="The mean of a group of similar predictions.")
    rmse: float = Field(description="Of that group.")


class SurrogateScore(Schema):
    """A measure that the surrogate does not learn has no score."""

    patterns: int = Field(description="How many arrival patterns were simulated.")
    mean_wait: MeasureScore
    mean_queue_length: MeasureScore
    occupancy: MeasureScore
    tail_probability: MeasureScore | None
    delay_probability: MeasureScore
    abandonment_probability: MeasureScore | None
    wait_levels: list[WaitLevel] = Field(description="The error in the mean wait, from short waits to long ones.")


class Description(Schema):
    """What training found out, beside the weights."""

    max_initial: int = Field(description="The most customers that a prediction may start with.")
    effort: float = Field(description="Of the training and the refinements together.")
    seed: int = Field(description="Of the first training.")
    refinements: int
    score: SurrogateScore = Field(description="On random arrival patterns, from an empty queue.")
    score_from_initial: SurrogateScore = Field(description="The same, with customers present at time zero.")


class SurrogatePoint(WaitPoint):
    abandonment_probability: float = Field(description="The chance of giving up before service starts.")
    mean_number_in_system: float = Field(description="The mean number waiting or in service.")
    mean_wait_error: float | None = Field(
        description="The held-out `rmse` of waits about this long. Null in a state that training did not reach."
    )


class SurrogatePrediction(Schema):
    """What an observer would meet who queued behind everyone present: the phantom perspective."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    surrogate: str
    threshold: float | None
    score: SurrogateScore = Field(description="The held-out score for this kind of start.")
    points: list[SurrogatePoint]
    warnings: list[Notice]
