"""What a shot is known by, through imports, merges, damage and replays.

A measured shot is known by its run and its number there, which its own events hold. An imported
one may be stored several times, as when its file is imported with other options or into two
folders that are then merged. Each of those versions has several names. Versions that share a
name are one shot, and the newest stands.
"""

import hashlib
import json
import uuid
from collections.abc import Collection, Hashable, Iterable

from hotbed.core.records import RunKind
from hotbed.core.starts import StartDocument


def digest(content: object) -> str:
    text = json.dumps(content, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


# Each identity has a letter or a dash in it, so that no spreadsheet takes it for a number.
def measured_id(run_uid: str, number: int) -> str:
    return f"{run_uid[:8]}-s{number}"


def measured_point_id(run_uid: str, label: str) -> str:
    """By the raw run in which the point ended, so that a replay keeps the name."""
    return f"{run_uid[:8]}/{label}"


def curve_id(curve: str) -> str:
    return f"s{curve[:11]}"


def row_id(content: object) -> str:
    return f"r{digest(content)[:15]}"


def new_result_id() -> str:
    return f"-{uuid.uuid4().hex[:6]}"


def table_key(start: StartDocument) -> str:
    """The same for every import of one table file."""
    return f"{start.source_sha256[:20]} {start.source_file}" if start.source_sha256 else start.uid


def row_id_by_place(key: str, place: int) -> str:
    """Of a row that was stored without one: by its ``table_key``, and its place in its run."""
    return row_id([key, place])


def is_table(start: StartDocument) -> bool:
    return start.kind == RunKind.IMPORT and not start.curves


def curves_of(start: StartDocument) -> list[str]:
    """Which curve each shot of an import is."""
    return [curve for curve, _ in start.curves]


def oldest_first(starts: Iterable[StartDocument]) -> list[StartDocument]:
    """Imports or logs. Those that were stored without a revision keep their order."""
    return sorted(starts, key=lambda start: (start.revision, start.revision and start.time))


class SharedNames:
    """Names that stand for the same thing, as a disjoint-set forest. The first one given leads."""

    def __init__(self) -> None:
        self._parent: dict[Hashable, Hashable] = {}

    def join(self, leading: Hashable, other: Hashable) -> None:
        known = other in self._parent
        self._parent.setdefault(leading, leading)
        self._parent.setdefault(other, leading)
        if known:
            self._parent[self.leader(leading)] = self.leader(other)

    def leader(self, name: Hashable) -> Hashable:
        while (parent := self._parent.get(name, name)) != name:
            self._parent[name] = self._parent[parent]
            name = parent
        return name


class Curves:
    """The imported curves among these start documents, and which version of each stands.

    The ``absent`` shots, each given by its run's uid and its number, replace no earlier version.
    """

    def __init__(
        self, starts: Iterable[StartDocument], absent: Collection[tuple[str, int]] = ()
    ) -> None:
        imports = oldest_first(start for start in starts if start.kind == RunKind.IMPORT)
        self._names = SharedNames()
        for start in imports:
            for leading, other in (*start.aliases, *start.curves):
                self._names.join(leading, other)
        self._standing = {
            self.identity(curve): (start.uid, number)
            for start in imports
            for number, curve in enumerate(curves_of(start), start=1)
            if (start.uid, number) not in absent
        }

    def identity(self, name: str) -> str:
        """The one name of the curve that has this name, or this digest of its content."""
        return str(self._names.leader(name))

    def place(self, name: str) -> tuple[str, int] | None:
        """The run and shot number of that curve's standing version; None if it is not held."""
        return self._standing.get(self.identity(name))

    def standing(self, start: StartDocument) -> set[int]:
        """The numbers of an import's shots that no other version has replaced."""
        numbered = enumerate(curves_of(start), start=1)
        return {number for number, curve in numbered if self.place(curve) == (start.uid, number)}
