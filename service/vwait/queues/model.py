"""One description of a queue, G(t)/GI/s(t)/c+GI with first come first served, for every engine."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from vwait.core.schema import Schema
from vwait.queues.distributions import (
    MAX_BRANCHES,
    Distribution,
    ExponentialDistribution,
    ExponentialService,
    Phases,
    Probabilities,
    Service,
)
from vwait.queues.rates import (
    MAX_ROWS,
    PiecewiseConstantRate,
    Rate,
    TimeTable,
    constant_from,
    form_of,
    rate_at,
)

MAX_SERVERS = 100_000
MAX_INITIAL = 1_000_000

EXAMPLE_MODEL: dict = {
    "arrivals": {"type": "poisson", "rate": {"type": "sinusoid", "mean": 1, "amplitude": 0.5, "frequency": 0.5}},
    "service": {"type": "exponential", "mean": 1},
    "servers": 1,
    "capacity": 8,
}


class PoissonArrivals(Schema):
    type: Literal["poisson"]
    rate: Rate = Field(description="Arrivals per unit of time.")


class ErlangArrivals(Schema):
    """An arrival ends each run through the phases. The first run starts at time zero."""

    type: Literal["erlang"]
    phases: Phases
    rate: Rate = Field(description="The mean arrival rate; each phase runs at `phases` times it.")


class HyperexponentialArrivals(Schema):
    """A branch is drawn at time zero and after every arrival; the next arrival comes at that branch's rate."""

    type: Literal["hyperexponential"]
    probabilities: Probabilities
    rates: list[Rate] = Field(min_length=1, max_length=MAX_BRANCHES, description="The rate of each branch.")

    @model_validator(mode="after")
    def _one_rate_a_branch(self) -> Self:
        if len(self.rates) != len(self.probabilities):
            raise ValueError("`probabilities` and `rates` differ in length: give one rate for each probability")
        return self


class RenewalArrivals(Schema):
    """A renewal process that starts afresh at time zero, on a clock that runs at `rate`."""

    type: Literal["renewal"]
    rate: Rate = Field(description="The mean arrival rate.")
    interarrival: Distribution = Field(description="The shape of the gaps. It is rescaled, so its mean has no effect.")


Arrivals = Annotated[
    PoissonArrivals | ErlangArrivals | HyperexponentialArrivals | RenewalArrivals, Field(discriminator="type")
]


class Roster(TimeTable):
    """Servers on duty from each time to the next. The last count holds, unless `period` repeats the table."""

    type: Literal["piecewise_constant"]
    values: list[Annotated[int, Field(ge=0, le=MAX_SERVERS)]] = Field(
        min_length=1, max_length=MAX_ROWS, description="The servers from each time on. Zero is closed."
    )


Servers = Annotated[
    Annotated[int, Field(ge=1, le=MAX_SERVERS), Tag("number")] | Annotated[Roster, Tag("piecewise_constant")],
    Discriminator(
        form_of,
        custom_error_type="unknown_servers",
        custom_error_message="`servers` is a count, or a roster whose `type` is piecewise_constant",
    ),
]


class UnstaffedModel(Schema):
    """A queue model but for its servers."""

    arrivals: Arrivals = Field(description="How customers arrive.")
    service: Service = Field(description="How long service takes.")
    capacity: int | None = Field(
        None, ge=1, le=1_000_000_000, description="Room, including those in service. Left out: unlimited."
    )
    patience: Distribution | None = Field(None, description="How long a customer will queue. Left out: for ever.")
    initial: int = Field(
        0, ge=0, le=MAX_INITIAL, description="Customers present at time zero, with fresh service and patience."
    )
    shift_end: Literal["preempt", "finish"] = Field(
        "preempt",
        description="When a busy server leaves: `preempt` returns the customer to the head of the queue; `finish`, "
        "which has no exact solution, completes the service first.",
    )

    @model_validator(mode="after")
    def _initial_customers_fit(self) -> Self:
        if self.capacity is not None and self.initial > self.capacity:
            raise ValueError(f"`initial` ({self.initial}) is above `capacity` ({self.capacity}): lower it or add room")
        return self

    @property
    def service_work(self) -> Distribution:
        """The work in one service, which a server does at `service_speed`."""
        if not isinstance(self.service, ExponentialService):
            return self.service
        return ExponentialDistribution(type="exponential", mean=self.service.mean or 1.0)

    @property
    def service_speed(self) -> Rate:
        """1, unless exponential service gives a `rate`: then that rate, on work of mean 1."""
        if isinstance(self.service, ExponentialService) and self.service.rate is not None:
            return self.service.rate
        return 1.0

    @property
    def service_varies(self) -> bool:
        return constant_from(self.service_speed) > 0

    @property
    def mean_service(self) -> float | None:
        """None where the service rate varies with time."""
        return None if self.service_varies else self.service_work.mean / float(rate_at(self.service_speed, 0.0))

    @property
    def arrival_rates(self) -> list[Rate]:
        """One rate, or one for each hyperexponential branch."""
        return self.arrivals.rates if isinstance(self.arrivals, HyperexponentialArrivals) else [self.arrivals.rate]


class QueueModel(UnstaffedModel):
    """A queue that serves in order of arrival, from time zero."""

    servers: Servers = Field(description="A count, or a roster.")

    @model_validator(mode="after")
    def _servers_fit(self) -> Self:
        if self.capacity is not None and self.capacity < self.most_servers:
            raise ValueError(
                f"`capacity` ({self.capacity}) is below the number of servers ({self.most_servers}): it counts those "
                f"in service too, so give at least {self.most_servers}, or leave it out for unlimited room"
            )
        return self

    @property
    def most_servers(self) -> int:
        return max(self.servers.values) if isinstance(self.servers, Roster) else self.servers

    @property
    def staffing(self) -> Rate:
        """The servers as a function of time, for the functions of `rates`."""
        if not isinstance(self.servers, Roster):
            return float(self.servers)
        return PiecewiseConstantRate.model_construct(**dict(self.servers))
