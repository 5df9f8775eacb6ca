"""Compile the importer's kernels before the first upload needs them."""

from vwait.importing import ImportOptions, UploadedFile, read_traces


def warm_up() -> None:
    read_traces([UploadedFile(None, b"arrival,wait\n09:30,0:00:20\n")], ImportOptions())
