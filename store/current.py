"""Each run as it now stands: amended, joined to the logs, and with its present results."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator

from hotbed.analysis.amendments import SET_ASIDE
from hotbed.analysis.conditions import CONDITIONS
from hotbed.analysis.points import CURVE_LOST, STALE, with_flags
from hotbed.analysis.transient.restating import at_conditions
from hotbed.analysis.transient.shots import point_record, reduction_from_record
from hotbed.core.records import RunKind, Stream
from hotbed.core.runs import Run
from hotbed.store.cycling import Cycling
from hotbed.store.identity import is_table
from hotbed.store.log_runs import standing_readings
from hotbed.store.points import lost_points
from hotbed.store.record import Record, shot_times
from hotbed.store.reducing import (
    Event,
    is_complete,
    reduce_missing,
    results_by_shot,
    results_without_curves,
    shot_of_result,
    shots_of,
)
from hotbed.store.repeats import curves_in, point_name

RESULT_STREAMS = (Stream.REDUCED, Stream.POINTS)
#: All that the table needs of a run.
TABLE_STREAMS = (Stream.PRIMARY, *RESULT_STREAMS, Stream.MEASUREMENTS)

logger = logging.getLogger(__name__)


def current_runs(
    record: Record,
    stale: Collection[str] = (),
    streams: Collection[str] | None = None,
    arrays: bool = True,
) -> Iterator[Run]:
    """Every run that stands, but the replays. The results of the ``stale`` ones are marked."""
    logs = {start.uid: start for start in record.logs}
    cycling = Cycling(record)
    for uid, info in record.runs.items():
        # A reference material's shots test the rig, and are no result.
        if info.kind in (RunKind.REPLAY, RunKind.COMMISSIONING):
            continue
        if info.kind == RunKind.LOG:
            if uid in logs and streams is None:
                readings = standing_readings(record.source, logs[uid])
                run = Run(logs[uid], info.stop, {Stream.READINGS: readings})
                # The cycles are found in all the logs together, and go with the newest.
                if uid == record.logs[-1].uid and (cycles := list(cycling.events())):
                    run.streams[Stream.CYCLES] = cycles
                yield run
        elif is_table(info.start):
            if rows := record.rows.of(info.start):
                yield Run(record.amended(uid), info.stop, {Stream.MEASUREMENTS: rows})
        elif not info.start.curves or record.standing_shots(info.start) or _points_in(record, uid):
            run = _with_results(record, uid, streams, arrays)
            _add_cycles(record, cycling, run)
            if uid in stale:
                _mark_stale(run)
            yield run


def has_lost_points(run: Run) -> bool:
    """Whether a current run, with none marked stale, had a point on a damaged line."""
    return any(STALE in event.get("flags", "") for event in run.streams.get(Stream.POINTS, ()))


def _points_in(record: Record, uid: str) -> list[str]:
    stored = record.results_of(uid).start.points
    return [members for members in stored if record.imports.standing.get(members) == uid]


def _with_results(record: Record, uid: str, streams: Collection[str] | None, arrays: bool) -> Run:
    run = _fetched(record, uid, streams, arrays)
    if not is_complete(run):
        run = reduce_missing(run if arrays else _fetched(record, uid, streams, arrays=True))
    _stand_in_for_damage(record, uid, run)
    raw = record.runs[uid].start
    if raw.curves:
        standing = record.standing_shots(raw)
        for name in (Stream.PRIMARY, Stream.REDUCED):
            run.streams[name] = [e for e in run.streams.get(name, ()) if e["shot"] in standing]
        if Stream.POINTS in run.streams:
            run.streams[Stream.POINTS] = record.standing_points(uid, run.streams[Stream.POINTS])
    _bring_to_conditions(record, uid, run)
    if shots := record.corrections.set_aside(raw):
        _set_aside(run, shots)
    return run


def _fetched(record: Record, uid: str, wanted: Collection[str] | None, arrays: bool) -> Run:
    start = record.settings(uid)
    if conditions := record.conditions(start):
        start.shot_conditions = conditions
    else:
        start.pop("shot_conditions", None)
    if uid not in record.replays:
        run = record.fetch(uid, wanted, arrays)
        return Run(start, run.stop, run.streams)
    run = record.fetch(uid, wanted and set(wanted).difference(RESULT_STREAMS), arrays)
    replay = record.fetch(record.replays[uid].uid, wanted)
    streams = {name: events for name, events in run.streams.items() if name not in RESULT_STREAMS}
    streams |= {name: replay.streams[name] for name in RESULT_STREAMS if replay.streams.get(name)}
    if record.is_stored(replay.uid):
        start.uid = replay.uid
    return Run(start, run.stop, streams)


def _stand_in_for_damage(record: Record, uid: str, run: Run) -> None:
    """A result outlives its curve, and a lost point is marked until it is fitted again."""
    for result in results_without_curves(run, run.start):
        result["flags"] = with_flags(result["flags"], CURVE_LOST)
        run.streams.setdefault(Stream.PRIMARY, []).append(shot_of_result(result))
        run.streams[Stream.PRIMARY].sort(key=lambda event: event.get("shot", 0))
    if run.start.curves:
        present = {event["members"] for event in run.streams.get(Stream.POINTS, ())}
        absent = [members for members in _points_in(record, uid) if members not in present]
        lost = [{"point": point_name(curves_in(text)[0]), "members": text} for text in absent]
    else:
        lost = lost_points(run, record.results_of(uid).events_in(Stream.POINTS))
    if lost:
        unknown = point_record([]) | {"method": "joint", "valid": False, "flags": STALE}
        run.streams.setdefault(Stream.POINTS, []).extend(unknown | point for point in lost)
        logger.warning(
            "%s: run %s has lost the result of a point; hotbed replay --stale fits it again",
            *(record.source.name, uid[:8]),
        )


def _bring_to_conditions(record: Record, uid: str, run: Run) -> None:
    """Each shot also gains its identity, and its result the flags of its conditions."""
    logged = record.logged(record.runs[uid].start)
    results = results_by_shot(run)
    for shot in shots_of(run):
        number = shot["shot"]
        if run.start.shot_conditions or run.start.tcr_source:
            shot.update(at_conditions(shot, run.start))
        shot["shot_id"] = record.shot_id(run.start, number)
        flags = [shot.pop("tcr_flag", "")]
        if number in logged:
            shot.update(logged[number].drifts)
            flags += logged[number].flags
        if run.start.curves and run.start.times:
            shot["began"] = run.start.times[number - 1][0]
        if result := results.get(number):
            # A stale result repeats the conditions that it was computed for.
            result.update({key: shot[key] for key in CONDITIONS if key in shot and key in result})
            if any(flags):
                result["flags"] = with_flags(result["flags"], *flags)


def _add_cycles(record: Record, cycling: Cycling, run: Run) -> None:
    raw = record.runs[run.start.raw_uid].start
    logged = record.logged(raw)
    times = shot_times(raw) if logged else {}
    for shot in (shot for shot in shots_of(run) if shot["shot"] in times):
        shot.update(cycling.of_shot(run.start, times[shot["shot"]].began, logged[shot["shot"]]))


def _mark_stale(run: Run) -> None:
    for name in RESULT_STREAMS:
        for event in run.streams.get(name, ()):
            event.update(valid=False, flags=with_flags(event.get("flags"), STALE))


def _set_aside(run: Run, shots: set[int]) -> None:
    """A point that was only a mean is averaged again. A joint fit is stale until it is replayed."""
    reduced: list[Event] = run.streams.get(Stream.REDUCED, [])
    touched = set()
    for event in reduced:
        if event.get("shot") in shots:
            event.update(accepted=False, valid=False, flags=with_flags(event["flags"], SET_ASIDE))
            # A replay has fitted the point without these already.
            if event["shot"] not in run.start.set_aside:
                touched.add(event.get("point"))
    for point in run.streams.get(Stream.POINTS, ()):
        if point["point"] in touched and point.get("method") != "joint":
            kept = [e for e in reduced if e.get("point") == point["point"] and e["accepted"]]
            point.update(point_record([(e["shot"], reduction_from_record(e)) for e in kept]))
