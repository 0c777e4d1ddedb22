"""Groups imported shots into points. All that it needs is in the start documents.

Repeats often come one to a file, so a point may span several runs. Its event lists its members,
each as a curve and the version of that curve's result. The event stands only while they all do.
"""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from hotbed.analysis.repeats import CountedName, ShotState, counted_name, group_repeats
from hotbed.core.clock import ClockTime
from hotbed.core.starts import StartDocument
from hotbed.store.corrections import Corrections


@dataclass(frozen=True)
class ImportedShot:
    """One curve, as it now stands. ``start`` is its run's, after any replay and amendments."""

    start: StartDocument
    number: int
    curve: str
    version: str
    state: ShotState
    set_aside: bool

    @property
    def member(self) -> str:
        return f"{self.curve}:{self.version}"

    @property
    def gas(self) -> str:
        return str(self.start.shot_conditions.get(str(self.number), {}).get("gas", self.start.gas))


@dataclass(frozen=True)
class ImportedPoint:
    """Shots that are repeats. ``name`` stays as it is when one is added or set aside."""

    name: str
    shots: Sequence[ImportedShot]

    @property
    def members(self) -> str:
        return ";".join(shot.member for shot in self.shots)


def repeat_facts(shot: Mapping[str, Any], result: Mapping[str, Any]) -> list[float | None]:
    """A shot's entry under ``repeats`` in a start document, from its two events."""
    values = (result["temperature_K"], result["pressure_Pa"], shot.get("duration_s"), result["k"])
    return [float(value) if value and value > 0 else None for value in values]


def family(start: StartDocument) -> tuple[str, str]:
    """The same for files in one folder whose names differ only in the count of their repeats."""
    return start.source_folder, _counted(start).name


def _counted(start: StartDocument) -> CountedName:
    return counted_name(start.source_file)


def names_its_sample(start: StartDocument) -> bool:
    """Whether the sample's name was stated, and not just taken from the file's."""
    return start.sample != PurePath(start.source_file).stem


def point_name(first_curve: str) -> str:
    return f"p{first_curve[:11]}"


def curves_in(members: str) -> list[str]:
    return [member.partition(":")[0] for member in members.split(";")]


class Imports:
    """The imported shots that stand, and their points.

    Parameters
    ----------
    starts
        Of the imports, as ``Record.settings`` gives them.
    corrections
        They say which shots stand, and which are set aside.
    computed_at
        When each import's present results were computed, by its uid.
    """

    def __init__(
        self,
        starts: Iterable[StartDocument],
        corrections: Corrections,
        computed_at: Mapping[str, float],
    ) -> None:
        self._corrections = corrections
        self._shots: list[ImportedShot] = []
        self._by_family: dict[tuple[str, str], list[ImportedShot]] = defaultdict(list)
        stored = []
        for start in starts:
            shots = list(_shots_of(start, corrections))
            self._shots += shots
            self._by_family[family(start)] += shots
            stored += [(computed_at[start.uid], members, start.uid) for members in start.points]
        free = {shot.member for shot in self._shots if not shot.set_aside}
        #: For the ``members`` of each stored point that stands, the import that holds it.
        self.standing: dict[str, str] = {}
        self._point_of: dict[str, str] = {}
        for _, members, uid in sorted(stored, reverse=True):
            if free.issuperset(members.split(";")):
                free.difference_update(members.split(";"))
                self.standing[members] = uid
                self._point_of.update(dict.fromkeys(members.split(";"), members))
        #: By an import's uid, the ``members`` of the standing points that have a shot of it.
        self.points_from: dict[str, set[str]] = defaultdict(set)
        for shot in self._shots:
            if shot.member in self._point_of:
                self.points_from[shot.start.uid].add(self._point_of[shot.member])

    def to_fit(self, families: Collection[tuple[str, str]]) -> list[ImportedPoint]:
        """In these families of files, the points with a shot that no stored point holds.

        Those that then lose a shot to one of these are fitted again too.
        """
        points = [point for name in families for point in self._grouped(name)]
        waiting = {shot.member for shot in self.lacking_a_point()}
        chosen: dict[int, ImportedPoint] = {}
        while more := {
            index: point
            for index, point in enumerate(points)
            if index not in chosen and any(shot.member in waiting for shot in point.shots)
        }:
            chosen |= more
            for shot in (shot for point in more.values() for shot in point.shots):
                waiting.update(self._point_of.get(shot.member, "").split(";"))
        return [chosen[index] for index in sorted(chosen)]

    def points(self) -> list[list[ImportedShot]]:
        """The shots of each stored point that stands, in the order of their import."""
        points = defaultdict(list)
        for shot in self._shots:
            if shot.member in self._point_of:
                points[self._point_of[shot.member]].append(shot)
        return list(points.values())

    def lacking_a_point(self) -> list[ImportedShot]:
        """The shots that should be in a stored point, and are in none."""
        return [s for s in self._shots if not (s.set_aside or s.member in self._point_of)]

    def name_for(self, shot: ImportedShot) -> str:
        """Of a point that begins with this shot."""
        return point_name(self._corrections.curves.identity(shot.curve))

    def _grouped(self, name: tuple[str, str]) -> Iterator[ImportedPoint]:
        by_setup = defaultdict(list)
        for shot in self._by_family.get(name, ()):
            by_setup[_setup(shot)].append(shot)
        for series in (one for shots in by_setup.values() for one in _in_sequence(shots)):
            # A rejected shot keeps its place, but its k sets no others apart.
            states = [s.state._replace(k=math.nan) if s.set_aside else s.state for s in series]
            for indices in group_repeats(states):
                if kept := [series[index] for index in indices if not series[index].set_aside]:
                    yield ImportedPoint(self.name_for(series[indices[0]]), kept)


def _in_sequence(shots: Sequence[ImportedShot]) -> list[list[ImportedShot]]:
    """Split where the files' count skips: "ZIF-8" and "ZIF-67" are no repeats."""
    series: list[list[ImportedShot]] = []
    last = -math.inf
    for shot in sorted(shots, key=lambda shot: _counted(shot.start).number):
        count = _counted(shot.start).number
        if count > last + 1:
            series.append([])
        series[-1].append(shot)
        last = count
    return series


def _shots_of(start: StartDocument, corrections: Corrections) -> Iterator[ImportedShot]:
    """An import by an earlier release has no ``repeats``, and no points, until it is replayed."""
    standing = corrections.curves.standing(start)
    set_aside = corrections.set_aside(start)
    for number, facts in enumerate(start.repeats, start=1):
        # A shot whose curve is lost has no facts.
        if number in standing and facts:
            curve, content = start.curves[number - 1]
            version = f"{content[:8]}.{start.generation}{start.result_id}"
            began = start.times[number - 1][0] if start.times else ""
            began_s = ClockTime.from_text(began).clock_s if began else None
            state = ShotState(*(math.nan if fact is None else fact for fact in (*facts, began_s)))
            yield ImportedShot(start, number, curve, version, state, number in set_aside)


def _setup(shot: ImportedShot) -> str:
    """What repeats must share."""
    start = shot.start
    sample = start.sample if names_its_sample(start) else ""
    facts = {k: v for k, v in start.sample_info.items() if v not in (None, "") and k != "name"}
    reduction = (start.sensor, start.method, start.window_s, start.tcr_table)
    return json.dumps([sample, shot.gas, facts, *reduction, start.simulated], sort_keys=True)
