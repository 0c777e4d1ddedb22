"""The stored runs at one moment, and what now holds for each: its sample, conditions, results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import Any

from hotbed.analysis.conditions import LOGGED
from hotbed.analysis.logs.joining import Logbook, Logged, ShotTime
from hotbed.analysis.transient.point_events import helium_points
from hotbed.core.clock import ClockTime
from hotbed.core.records import RunKind, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.corrections import SAMPLE_KEYS, CorrectedRows, Corrections
from hotbed.store.identity import curve_id, curves_of, measured_id
from hotbed.store.log_runs import logbook, standing_logs
from hotbed.store.reducing import shots_of
from hotbed.store.repeats import Imports
from hotbed.store.rows import Rows
from hotbed.store.run_info import RunInfo, StoredRuns

#: Which runs were made on one filling: where they came from, the sample's name and the filling's.
Filling = tuple[str, str, str | None]
# The results of a reference material test the rig, and are in no table.
_NO_RESULTS = (RunKind.REPLAY, RunKind.COMMISSIONING, RunKind.AMENDMENT, RunKind.LOG)


def filling_of(start: StartDocument) -> Filling:
    """The same for the runs of one campaign, or the imports of one sample, on one filling."""
    origin = "imported" if start.kind == RunKind.IMPORT else start.campaign_id or start.uid
    return origin, start.sample, start.sample_info.get("filling")


def shot_times(start: StartDocument) -> dict[int, ShotTime]:
    """Of those shots of an import that say when they began, by their numbers."""
    times = start.times if start.kind == RunKind.IMPORT else ()
    return {
        number: ShotTime(ClockTime.from_text(began), duration_s)
        for number, (began, duration_s) in enumerate(times, start=1)
        if began
    }


class Record:
    """Everything is worked out when first asked for, and once. A uid is that of a raw run."""

    def __init__(self, source: StoredRuns, listed: Iterable[RunInfo] | None = None) -> None:
        self.source = source
        self.runs = {run.uid: run for run in (source._list() if listed is None else listed)}
        starts = (run.start for run in self.runs.values())
        self.corrections = Corrections(starts, absent=self._not_yet_copied())
        replays = [run for run in self.runs.values() if run.kind == RunKind.REPLAY]
        # Generations decide, as a server may list runs in another order.
        replays.sort(key=lambda run: (run.start.generation, run.time if run.start.result_id else 0))
        #: The newest replay of each run that has one.
        self.replays = {run.start.source_uid: run for run in replays}
        self._unstored: dict[str, Run] = {}
        self._logged: dict[str, dict[int, Logged]] = {}
        self._helium: dict[Filling, list[dict[str, float]]] = {}

    def _not_yet_copied(self) -> set[tuple[str, int]]:
        """The shots that imports name and lack. They are written whole, but a copy may stop."""
        absent = set()
        for run in self.runs.values():
            if run.start.curves and run.kind == RunKind.IMPORT and not run.stop:
                stored = self.source._fetch(run.uid, (Stream.PRIMARY,), arrays=False)
                named = set(range(1, len(run.start.curves) + 1))
                lacking = named - {shot["shot"] for shot in shots_of(stored)}
                absent |= {(run.uid, number) for number in lacking}
        return absent

    def plus(self, runs: Collection[Run]) -> Record:
        """The record as it will be once these imports or replays are stored."""
        record = Record(
            self.source, [*self.runs.values(), *(RunInfo(r.start, r.stop) for r in runs)]
        )
        record._unstored = self._unstored | {run.uid: run for run in runs}
        record._logged = self._logged
        record.logbook = self.logbook
        return record

    def is_stored(self, uid: str) -> bool:
        return uid not in self._unstored

    def fetch(self, uid: str, streams: Collection[str] | None = None, arrays: bool = True) -> Run:
        """Any run as it was stored, with at least the parts asked for. The caller may change it."""
        if uid not in self._unstored:
            return self.source._fetch(uid, streams, arrays)
        run = self._unstored[uid]
        copies = {name: list(map(dict, events)) for name, events in run.streams.items()}
        return Run(run.start.changed(), run.stop, copies)

    @cached_property
    def next_revision(self) -> int:
        outside = (RunKind.IMPORT, RunKind.LOG)
        return 1 + max(
            (r.start.revision for r in self.runs.values() if r.kind in outside), default=0
        )

    @cached_property
    def reducible(self) -> list[RunInfo]:
        """The runs that may hold shots whose results count."""
        return [r for r in self.runs.values() if r.kind not in _NO_RESULTS and r.start.sensor]

    def amended(self, uid: str) -> StartDocument:
        """The run's start document, with its sample corrected; and its gas, if every shot's is."""
        run = self.runs[uid]
        start = self.corrections.start(run.start)
        gases = [one.get("gas") for one in self.corrections.conditions(run.start).values()]
        if len(set(gases)) == 1 and gases[0] and len(gases) >= self.shot_count(uid):
            start.gas = gases[0]
        return start

    def shot_count(self, uid: str) -> int:
        """Of a run with no stop document, its shots so far."""
        run = self.runs[uid]
        count = len(run.start.curves) or run.events_in(Stream.PRIMARY)
        if count is None:
            return len(shots_of(self.fetch(uid, (Stream.PRIMARY,), arrays=False)))
        return count

    def results_of(self, uid: str) -> RunInfo:
        """The run that holds this one's present results: its newest replay, or itself."""
        return self.replays.get(uid, self.runs[uid])

    def settings(self, uid: str) -> StartDocument:
        """The start document by which the run's present results were reduced.

        It has the raw run's uid, kind and time, and the sample as it is now amended.
        """
        amended = self.amended(uid)
        start = amended.changed(**self.results_of(uid).start)
        # A replay holds the sample as it stood then, which may since have been amended again.
        for key in ("uid", "kind", "time", "gas", *SAMPLE_KEYS):
            start.pop(key, None)
            if key in amended:
                start[key] = amended[key]
        return start

    def shot_id(self, start: StartDocument, number: int) -> str:
        """The identity of a shot of the run with this start document."""
        if not start.curves:
            return measured_id(start.raw_uid, number)
        return curve_id(self.corrections.curves.identity(start.curves[number - 1][0]))

    def standing_shots(self, start: StartDocument) -> set[int]:
        """The numbers of an import's shots that no other import has replaced."""
        return self.corrections.curves.standing(start)

    @cached_property
    def logs(self) -> list[StartDocument]:
        """The logs' runs that stand, oldest first."""
        return standing_logs([run.start for run in self.runs.values()], self.corrections)

    @cached_property
    def logbook(self) -> Logbook:
        return logbook(self.source, self.logs)

    def logged(self, start: StartDocument) -> dict[int, Logged]:
        """What the logs say of each imported shot that has a time, by its number."""
        if start.uid not in self._logged:
            times = shot_times(start) if self.logs else {}
            self._logged[start.uid] = {n: self.logbook.during(time) for n, time in times.items()}
        return self._logged[start.uid]

    def conditions(self, start: StartDocument) -> dict[str, dict[str, Any]]:
        """A run's ``shot_conditions`` as they now stand. An amendment outranks a log."""
        found: dict[int, dict[str, Any]] = defaultdict(dict)
        for number, logged in self.logged(start).items():
            if logged.values:
                found[number] = {**logged.values, LOGGED: "temperature_K" in logged.values}
        for number, amended in self.corrections.conditions(start).items():
            found[number] |= amended
        return {str(number): conditions for number, conditions in found.items()}

    @cached_property
    def stored_rows(self) -> Rows:
        return Rows(self.source, list(self.runs.values()))

    @cached_property
    def rows(self) -> CorrectedRows:
        return self.corrections.rows(self.stored_rows)

    @cached_property
    def imports(self) -> Imports:
        """The imported shots that stand, and their points."""
        starts = (self.settings(run.uid) for run in self.reducible if curves_of(run.start))
        return Imports(starts, self.corrections, {u: self.results_of(u).time for u in self.runs})

    def standing_points(self, uid: str, events: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
        """A run's ``points`` events, less those of imported shots that have since changed."""
        return [
            event
            for event in events
            if "members" not in event or self.imports.standing.get(event["members"]) == uid
        ]

    @cached_property
    def helium_runs(self) -> dict[Filling, list[str]]:
        """Also those whose gas has been amended to another, as results may still rest on them."""
        by_filling = defaultdict(list)
        for run in self.reducible:
            start = self.amended(run.uid)
            if "He" in (start.gas, run.start.gas):
                by_filling[filling_of(start)].append(run.uid)
        return dict(by_filling)

    def helium_points(self, start: StartDocument) -> list[dict[str, float]]:
        """Those that serve the run with this start document, as amended: see ``helium_points``."""
        if start.gas in ("He", ""):
            return []
        filling = filling_of(start)
        if filling not in self._helium:
            self._helium[filling] = helium_points(self._points_in_helium(filling))
        return list(self._helium[filling])

    def _points_in_helium(self, filling: Filling) -> Iterator[dict[str, Any]]:
        uids = {uid for uid in self.helium_runs.get(filling, ()) if self.amended(uid).gas == "He"}
        # An imported point may be held by any run of its family of files, in whatever gas.
        imported = {text for uid in uids for text in self.imports.points_from.get(uid, ())}
        holders = uids | {self.imports.standing[members] for members in imported}
        for uid in sorted(holders, key=self._places.__getitem__):
            stored = self.fetch(self.results_of(uid).uid, (Stream.POINTS,)).streams
            for event in self.standing_points(uid, stored.get(Stream.POINTS, ())):
                if "members" not in event or event["members"] in imported:
                    yield event

    @cached_property
    def _places(self) -> dict[str, int]:
        return {uid: place for place, uid in enumerate(self.runs)}

    def parts(self, uid: str) -> list[str]:
        """The runs of a sweep that was cut short and resumed, in order: a point may span them."""
        return self._parts.get(uid, [uid])

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        parts: dict[str, list[str]] = {}
        latest: dict[tuple[str, str], list[str]] = {}
        for run in self.runs.values():
            if run.kind == RunKind.SWEEP and run.start.campaign_id and run.status != "running":
                key = (run.start.campaign_id, run.start.gas)
                if key not in latest or self.runs[latest[key][-1]].status == "success":
                    latest[key] = []
                latest[key].append(run.uid)
                parts[run.uid] = latest[key]
        return parts
