"""Corrections to stored runs, as the record of them describes itself to a reader."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hotbed.core.records import RunKind
from hotbed.core.starts import StartDocument

#: The flag of a measurement that an amendment rejected.
SET_ASIDE = "set_aside"


@dataclass(frozen=True)
class Amendment:
    """An amendment's start document, and whether a later one has undone it."""

    start: StartDocument
    undone: bool

    @property
    def changes(self) -> Mapping[str, Any]:
        """The corrected facts, in SI."""
        return dict(self.start.changes)

    @property
    def rejects(self) -> bool:
        return self.start.rejects


def amendments_among(starts: Iterable[StartDocument]) -> list[Amendment]:
    """Oldest first. Generations decide, as a server may list runs in another order."""
    found = [start for start in starts if start.kind == RunKind.AMENDMENT]
    found.sort(key=lambda start: (start.generation, start.time))
    undone = set()
    for start in reversed(found):
        if start.uid not in undone:
            undone.add(start.undoes)
    return [Amendment(start, start.uid in undone) for start in found]
