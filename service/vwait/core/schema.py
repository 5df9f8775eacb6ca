"""The base of every request and answer."""

from pydantic import BaseModel, ConfigDict, Field


class Schema(BaseModel):
    """Refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Notice(Schema):
    """A doubt about an answer."""

    code: str = Field(description="A stable word for programs.")
    message: str = Field(description="The doubt in plain words, and what to do about it.")
