"""`get_mon_arrivals` of R's simmer, where `start_time` is the arrival and the wait is what is left of the stay."""

import numpy as np

from vwait.importing.layouts.base import Layout
from vwait.importing.rows import Rows
from vwait.importing.values.labels import matching
from vwait.traces import Outcome


def _find_departures(rows: Rows) -> None:
    if not rows.has("arrival", "end", "service"):
        return
    arrival, end, activity = (rows.numbers(role).values for role in ("arrival", "end", "service"))
    rows.skip((arrival == -1) & np.isnan(end), "not_arrived", "are of arrivals due after the run ended")
    # By resource there is no `finished` column, and only those who never got the resource have no activity.
    dropped = matching(rows.labels("finished"), ["false", "f", "0"]) if rows.has("finished") else activity == 0
    if (activity > 0).any():
        rows.outcome[dropped & (end > arrival)] = Outcome.ABANDONED
        rows.outcome[dropped & (end == arrival)] = Outcome.BLOCKED


SIMMER = Layout(
    marks=["start time", "end time", "activity time"],
    roles={
        "arrival": "start time",
        "start": "serve start|service start",
        "end": "end time",
        "service": "activity time",
        "wait": "wait|wait time|waiting time",
        "station": "resource",
        "finished": "finished",
    },
    adjust=_find_departures,
)
