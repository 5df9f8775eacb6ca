"""The customers of a dataset, as columns."""

from vwait.traces.clock import Clock
from vwait.traces.ordering import Traces, sort_records
from vwait.traces.records import Column, Outcome, Records, TextColumn, concatenate

__all__ = ["Clock", "Column", "Outcome", "Records", "TextColumn", "Traces", "concatenate", "sort_records"]
