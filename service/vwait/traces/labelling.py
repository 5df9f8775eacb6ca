"""Name the replications of new parts beside those that a dataset already has."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Literal, Protocol

from vwait.core.errors import ConflictError
from vwait.traces.records import Records

OnConflict = Literal["error", "append", "replace", "renumber"]


class Incoming(Protocol):
    @property
    def records(self) -> Records: ...

    @property
    def named(self) -> bool:
        """False where the source named no replications, so that its labels are only placeholders."""


def next_number(labels: Collection[str]) -> int:
    numbers = (int(label) for label in labels if label.isascii() and label.isdigit() and len(label) < 19)
    return max(numbers, default=0) + 1


def assign_labels(parts: Sequence[Incoming], existing: Collection[str], on_conflict: OnConflict) -> list[Records]:
    """Each part under its final labels. A label that is still one of `existing` is to be appended to, or replaced."""
    taken = set(existing)
    in_use = taken.union(*(part.records.labels for part in parts if part.named))
    numbers = (str(number) for number in itertools.count(next_number(in_use)) if str(number) not in in_use)
    # Unnamed runs can only be matched by their position: the first file of the upload is replication 1.
    positions = map(str, itertools.count(1))
    added: set[str] = set()
    labelled = []
    for part in parts:
        labels = part.records.labels
        # One day may be split over two files, but two files that both hold a run 1 are a doubt.
        siblings = added if part.records.clock is None else set()
        if not part.named:
            labels = [next(positions if on_conflict in ("append", "replace") else numbers) for _ in labels]
        elif on_conflict == "renumber":
            labels = [_renumber(label, taken, numbers) if label in taken else label for label in labels]
        elif on_conflict != "append":
            stored = existing if on_conflict == "error" else ()
            _refuse_repeats([label for label in labels if label in stored or label in siblings], stored)
        taken.update(labels)
        added.update(labels)
        labelled.append(replace(part.records, labels=labels))
    return labelled


def _renumber(label: str, taken: Collection[str], numbers: Iterator[str]) -> str:
    date = label.rpartition("/")[2]
    # A day keeps its date, which `where=weekday:...` reads.
    suffix = f"/{date}" if len(date) == 10 and date[4] == date[7] == "-" else ""
    return next(number + suffix for number in numbers if number + suffix not in taken)


def _refuse_repeats(repeats: Sequence[str], existing: Collection[str]) -> None:
    if repeats:
        shown = ", ".join(label[:40] for label in repeats[:5]) + (", ..." if len(repeats) > 5 else "")
        where = "The dataset already has" if repeats[0] in existing else "Two files of this upload both hold"
        raise ConflictError(
            f"{where} replication {shown}. Set `on_conflict` to `renumber` (these are new replications), `append` "
            "(these are more rows of the same ones) or `replace` (these supersede the stored ones).",
            code="replication_exists",
            option="on_conflict",
            candidates=["renumber", "append", "replace"],
        )
