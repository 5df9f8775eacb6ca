"""Recognise a file's format by its content."""

import re

from vwait.core.errors import InputError
from vwait.importing.formats.containers import ZIP_SIGNATURES
from vwait.importing.formats.decoding import to_utf8
from vwait.importing.formats.delimited import DelimitedTable
from vwait.importing.formats.json_rows import looks_like_json, open_json
from vwait.importing.formats.parquet import open_parquet
from vwait.importing.formats.sniffing import DELIMITERS, HeaderScore
from vwait.importing.formats.table import Table
from vwait.importing.formats.workbooks import open_workbook
from vwait.importing.options import ImportOptions

_UNREAD_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"%PDF-": "a PDF",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with zstd, 7-Zip or RAR",
    rb"SQLite format 3\0": "an SQLite database",
    rb"ARROW1": "an Arrow file",
    rb"(?i)\s{0,99}<(\?xml|!doctype|html|table)": "HTML or XML",
}


def open_table(content: bytes, options: ImportOptions, score: HeaderScore) -> Table:
    if content.startswith(ZIP_SIGNATURES):
        return open_workbook(content, options.sheet, score)
    if content.startswith(b"PAR1") and (b"\0" in content or content.endswith(b"PAR1")):
        return open_parquet(content)
    for signature, kind in _UNREAD_FORMATS.items():
        if re.match(signature, content):
            raise InputError(f"The file is {kind}, which is not read: save it as CSV, xlsx, Parquet or JSON.")
    text, warnings = to_utf8(content, options.encoding)
    if looks_like_json(text):
        table: Table = open_json(text)
    else:
        table = DelimitedTable(text, options.delimiter and DELIMITERS[options.delimiter], score)
    table.warnings += warnings
    return table
