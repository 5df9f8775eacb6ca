"""Files in and out: bytes -> table -> column roles -> records."""

from vwait.importing.exporting import export_csv
from vwait.importing.options import ImportOptions
from vwait.importing.reading import read_frame, read_traces
from vwait.importing.results import Imported, Part, PreviewRow, UploadedFile

__all__ = [
    "ImportOptions",
    "Imported",
    "Part",
    "PreviewRow",
    "UploadedFile",
    "export_csv",
    "read_frame",
    "read_traces",
]
