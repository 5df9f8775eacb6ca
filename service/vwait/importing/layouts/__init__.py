"""Files whose columns mean something other than their names suggest. To add one, write a `Layout` and list it here."""

from vwait.importing.formats.table import Table
from vwait.importing.layouts.base import Layout
from vwait.importing.layouts.ciw import CIW
from vwait.importing.layouts.simmer import SIMMER
from vwait.importing.layouts.swf import SWF

JAAMSIM = Layout(
    marks=["this sim time"],
    roles={"end": "this sim time", "sojourn": "this obj total time", "wait": r"this obj state times .*(wait|queu).*"},
    separate_runs=True,
)
PROSIMOS = Layout(
    marks=["case id", "activity", "enabled? time", "start time"],
    roles={"arrival": "enabled? time", "start": "start time", "end": "end time", "station": "activity"},
    separate_runs=True,
)
# A monitor tallies each customer on leaving the queue.
SALABIM = Layout(
    marks=["t", ".+ x"], roles={"start": "t", "arrival": "", "wait": r"(?!length of (?!stay)).*(stay|wait).* x"}
)
VIDIGI = Layout(
    marks=["event type", "event", "time"],
    roles={"event": "event", "event_type": "event type", "time": "time", "entity": "entity id|patient|entity"},
    separate_runs=True,
)
# The call records of Asterisk and FreeSWITCH time the whole call, and the part of it after the answer.
CALL_RECORDS = Layout(
    marks=["duration", "billsec"], roles={"sojourn": "duration", "service": "billsec"}, unit="seconds"
)
XES = Layout(
    marks=["case concept name", "lifecycle transition", "time timestamp"],
    roles={"entity": "case concept name", "time": "time timestamp", "station": "concept name"},
)

LAYOUTS = [CIW, SIMMER, SWF, JAAMSIM, PROSIMOS, SALABIM, VIDIGI, CALL_RECORDS, XES]


def find_layout(table: Table) -> Layout:
    return next((layout for layout in LAYOUTS if layout.fits(table)), Layout())
