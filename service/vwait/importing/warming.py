"""Compile the importer's kernels before the first upload needs them."""

from vwait.importing import ImportOptions, UploadedFile, read_traces


def warm_up() -> None:
    read_traces([UploadedFile(None, b"arrival,wait\n1,0\n")], ImportOptions())
