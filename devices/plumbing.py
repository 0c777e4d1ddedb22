"""The one table of the plumbing: what each valve joins, and the order in which they are closed.

    bottle ─ shutoff ─ regulator ─ needle ─ manifold ─ sample ─ cell ─ pump ─ pump
                                               ├─ vent ─ room
                                               └─ reservoir ─ reservoir (if the rig has one)

Every valve is safe when it is closed. A rig file may add valves between these same spaces. Each is
then guarded as the standard valves whose work it does.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

BOTTLE, REGULATOR, MANIFOLD = "bottle", "regulator", "manifold"
CELL, ROOM, PUMP = "cell", "room", "pump"
#: The calibrated volume, and also the name of its valve and of its gauge.
RESERVOIR = "reservoir"


@dataclass(frozen=True)
class Passage:
    """One valve. The safe state closes those of a lower ``closing`` rank first."""

    name: str
    joins: tuple[str, str]
    closing: int


# The supply is cut first, and then the ways out. The cell is shut off last, so that it can first
# be let down.
_STANDARD = (
    Passage("shutoff", joins=(BOTTLE, REGULATOR), closing=0),
    Passage("needle", joins=(REGULATOR, MANIFOLD), closing=4),
    Passage("sample", joins=(MANIFOLD, CELL), closing=5),
    Passage("vent", joins=(MANIFOLD, ROOM), closing=2),
    Passage("pump", joins=(CELL, PUMP), closing=1),
)
_ADDED_RANK = 3
_TO_RESERVOIR = Passage(RESERVOIR, joins=(MANIFOLD, RESERVOIR), closing=_ADDED_RANK)
# A valve whose place is not stated is guarded as the one that could do the most harm.
_UNSTATED = (CELL, ROOM)

#: The valves that every rig has.
VALVES = tuple(passage.name for passage in _STANDARD)
#: Those between the bottle and the cell.
FEED = frozenset({"shutoff", "needle", "sample"})


class Plumbing:
    """The standard valves, and any that a rig file adds, by name, with the two spaces they join."""

    def __init__(
        self, added: Mapping[str, tuple[str, str] | None] | None = None, reservoir: bool = False
    ) -> None:
        self.passages = _STANDARD + tuple(
            Passage(name, joins or _UNSTATED, _ADDED_RANK) for name, joins in (added or {}).items()
        )
        self._stands_for = {
            passage.name: _standard_path(*passage.joins) for passage in self.passages
        }
        if reservoir:
            self.passages += (_TO_RESERVOIR,)
            self._stands_for[RESERVOIR] = frozenset({RESERVOIR})
        self.names = tuple(passage.name for passage in self.passages)

    @property
    def closing_order(self) -> list[str]:
        return [passage.name for passage in sorted(self.passages, key=lambda p: p.closing)]

    def stands_for(self, valves: Iterable[str]) -> set[str]:
        """The standard valves that, if open, would join all that these valves join."""
        return {standard for name in valves for standard in self._stands_for[name]}

    def is_bypass(self, name: str) -> bool:
        """Whether this valve does the work of several, and so leads past the manifold."""
        return len(self._stands_for[name]) > 1

    def joined(self, opened: Collection[str]) -> frozenset[tuple[str, str]]:
        """Every pair of spaces between which gas can pass, with these valves open."""
        return _joined(self.passages, frozenset(opened))


def joining_problem(joins: tuple[str, str]) -> str | None:
    """Why a valve between these two spaces cannot be guarded, or None."""
    spaces = (REGULATOR, MANIFOLD, CELL, ROOM, PUMP)
    if BOTTLE in joins:
        return "the bottle may be joined only by the shut-off valve, through the regulators"
    if not (set(joins) <= set(spaces) and joins[0] != joins[1]):
        return f"give two of {', '.join(spaces)}"
    if PUMP in joins and CELL not in joins:
        return "the pump may be joined only to the cell"
    return None


def _standard_path(one: str, other: str) -> frozenset[str]:
    """The standard valves form a tree, so these are the ones without which the two are apart."""
    return frozenset(
        name
        for name in VALVES
        if (one, other) not in _joined(_STANDARD, frozenset(VALVES) - {name})
    )


@lru_cache(maxsize=256)
def _joined(passages: tuple[Passage, ...], opened: frozenset[str]) -> frozenset[tuple[str, str]]:
    groups: list[set[str]] = []
    for passage in passages:
        if passage.name in opened:
            touching = [group for group in groups if not group.isdisjoint(passage.joins)]
            groups = [group for group in groups if group not in touching]
            groups.append(set(passage.joins).union(*touching))
    return frozenset((one, other) for group in groups for one in group for other in group)
