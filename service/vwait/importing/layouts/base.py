"""What a layout can say about a file."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from vwait.importing.formats.table import Table
from vwait.importing.rows import Rows
from vwait.importing.values.units import split_unit


@dataclass(frozen=True)
class Layout:
    """Patterns match names as in `vocabulary`. The user's options override everything here."""

    marks: Sequence[str] = ()
    """Names that such a file always has."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """Roles left out are recognised as usual."""
    unit: str | None = None
    """The `wait_unit` that such a file always has."""
    separate_runs: bool = False
    """Each file is a run of a simulation, even where several cover the same dates."""
    claim: Callable[[Table], bool] | None = None
    """Recognises a file that has no header, and names its columns."""
    adjust: Callable[[Rows], None] | None = None
    """Mends the loaded rows before they are read."""

    def fits(self, table: Table) -> bool:
        if self.claim:
            return self.claim(table)
        names = [split_unit(name)[0] for name in table.names]
        return all(any(re.fullmatch(mark, name) for name in names) for mark in self.marks)
