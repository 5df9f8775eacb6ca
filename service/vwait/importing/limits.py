"""Sizes past which a file is refused, so that reading takes bounded time and memory."""

from vwait.core.errors import TooLargeError

MAX_BYTES = 1 << 30
"""Of an upload, both as sent and unpacked."""
MAX_EXPANSION = 200
"""Logs pack about 10 to 1. Past `FREE_UNPACKED_BYTES`, a much higher ratio marks a decompression bomb."""
FREE_UNPACKED_BYTES = 64 << 20
MAX_ARCHIVE_DEPTH = 3
MAX_FILES = 10_000
MAX_ROWS = 30_000_000
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 1 << 20
MAX_CELLS = 20_000_000
"""Of a sheet or a JSON file, which are read whole."""
MAX_JSON_BYTES = 256 << 20
MAX_JSON_ROWS = 3_000_000
MAX_NESTING = 20
MAX_LABELS = 1_000_000
"""Different values of a replication, outcome or kept text column."""
MAX_LABEL_LENGTH = 1_000
MAX_KEPT_COLUMNS = 20
MAX_MAGNITUDE = 1e19
"""Room for Unix time in nanoseconds; sums of squares stay finite."""

SPLIT_IT = "split it into several uploads"


def check_limit(count: int, limit: int, what: str, remedy: str = SPLIT_IT) -> None:
    if count > limit:
        raise TooLargeError(f"The upload has more than {limit:,} {what}: {remedy}.", limit=limit)


def check_columns(count: int) -> None:
    check_limit(count, MAX_COLUMNS, "columns", "give one row for each customer, and only the columns that matter")


def unpacked_limit(packed_bytes: int) -> int:
    return min(MAX_BYTES, max(FREE_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes))
