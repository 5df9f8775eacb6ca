"""Records of the Ciw simulator, with today's column names or the older `Arrival Date`, `Waiting Time`."""

import numpy as np
import polars as pl

from vwait.importing.layouts.base import Layout
from vwait.importing.rows import Rows
from vwait.importing.values.labels import matching


def _keep_first_service(rows: Rows) -> None:
    """A pre-empted customer has a record for each spell of service. The wait ends at the first."""
    if not rows.has("outcome", "entity", "arrival", "wait"):
        return
    if not matching(rows.labels("outcome"), ["interrupted service"]).any():
        return
    visit = [role for role in ("replication", "entity", "station", "arrival") if rows.has(role)]
    frame = pl.DataFrame({role: rows.column(role) for role in visit})
    waits = pl.Series("wait", np.nan_to_num(rows.numbers("wait").values, nan=np.inf))
    later = frame.with_columns(waits).select(pl.col("wait").rank("ordinal").over(visit) > 1).to_series().to_numpy()
    rows.skip(later, "resumed_services", "repeat a customer whose service was interrupted")


CIW = Layout(
    marks=["arrival date", "waiting time", "node|service start date|record type"],
    roles={
        "arrival": "arrival date",
        "wait": "waiting time",
        "start": "service start date",
        "end": "exit date",
        "entity": "id number|i d number",
        "blocked_flag": "",
    },
    adjust=_keep_first_service,
)
