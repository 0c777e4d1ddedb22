"""Turns stored shots and their results into ``points`` events."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

from hotbed.analysis.transient import Reduction
from hotbed.analysis.transient.point_events import point_event, point_result
from hotbed.analysis.transient.restating import at_conditions
from hotbed.analysis.transient.shots import reduction_from_record, transient_from_event
from hotbed.core.errors import InputError
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.record import Record
from hotbed.store.reducing import Event, reduce_missing, results_by_shot, shots_of
from hotbed.store.repeats import ImportedPoint, ImportedShot, family, names_its_sample
from hotbed.store.workers import Mapper


@dataclass(frozen=True)
class StoredShot:
    """A ``primary`` event ``at_conditions``, the start by which it was reduced, and its result."""

    event: Event
    start: StartDocument
    reduction: Reduction


#: Shots by the uid of their raw run, and their number there.
Shots = Mapping[tuple[str, int], StoredShot]


def fit_stored_point(shots: Sequence[StoredShot]) -> Event:
    """The results of one ``points`` event. Outliers are named by their shots' numbers."""
    transients = []
    readable = []
    for shot in shots:
        with suppress(InputError):  # as after an open sensor
            transients.append(transient_from_event(shot.event, shot.start))
            readable.append(shot)
    reductions = [shot.reduction for shot in readable]
    result = point_result(transients, reductions, shots[0].start if shots else {})
    return point_event(result, [shot.event["shot"] for shot in readable])


def mean_of_known(values: Iterable[float]) -> float:
    return statistics.fmean([value for value in values if value > 0] or [math.nan])


def add_imported_points(record: Record, runs: Sequence[Run], fresh: Shots, mapper: Mapper) -> None:
    """Give new imports, or new replays of imports, the points that their shots begin or change.

    A point goes in the last of the runs that hold one of its shots, so that it is never stored
    before them. ``record`` does not yet hold the runs, and ``fresh`` has their shots.
    """
    record = record.plus(runs)
    by_raw_uid = {run.start.raw_uid: run for run in runs}
    last_of_family = {family(record.runs[uid].start): uid for uid in by_raw_uid}
    order = {uid: place for place, uid in enumerate(by_raw_uid)}
    points = record.imports.to_fit(last_of_family)
    known = dict(fresh)
    for point, event in zip(points, _fitted(record, points, known, mapper), strict=True):
        parts = _by_file(record, point) if _is_several_beds(point, event) else []
        events = _fitted(record, parts, known, mapper) if parts else [event]
        new = [shot.start.uid for shot in point.shots if shot.start.uid in order]
        last = max(new, key=order.__getitem__) if new else None
        run = by_raw_uid[last or last_of_family[family(point.shots[0].start)]]
        run.start.points = [*run.start.points, *(event["members"] for event in events)]
        run.streams.setdefault(Stream.POINTS, []).extend(events)


def _is_several_beds(point: ImportedPoint, event: Event) -> bool:
    """Whether files that are repeats only by their names do not fit as one bed."""
    disagree = event["outliers"] or ("misfit" in event["flags"] and not event["valid"])
    files = {shot.start.uid for shot in point.shots}
    return bool(disagree) and len(files) > 1 and not names_its_sample(point.shots[0].start)


def _by_file(record: Record, point: ImportedPoint) -> list[ImportedPoint]:
    files = [list(shots) for _, shots in groupby(point.shots, lambda shot: shot.start.uid)]
    return [ImportedPoint(record.imports.name_for(shots[0]), shots) for shots in files]


def _fitted(
    record: Record,
    points: Sequence[ImportedPoint],
    known: dict[tuple[str, int], StoredShot],
    mapper: Mapper,
) -> list[Event]:
    """A shot that is not yet ``known`` is read from the folder, and added."""
    for shot in (shot for point in points for shot in point.shots):
        if (shot.start.uid, shot.number) not in known:
            known |= _stored_shots(record, shot.start)
    results = mapper(fit_stored_point, [(_numbered(point.shots, known),) for point in points])
    return [
        {
            "point": point.name,
            "members": point.members,
            "gas": point.shots[0].gas,
            "temperature_K": mean_of_known(shot.state.temperature_K for shot in point.shots),
            "pressure_Pa": mean_of_known(shot.state.pressure_Pa for shot in point.shots),
            **result,
        }
        for point, result in zip(points, results, strict=True)
    ]


def _numbered(members: Sequence[ImportedShot], known: Shots) -> list[StoredShot]:
    """They may come from several runs, so they are numbered within the point."""
    shots = []
    for number, member in enumerate(members, start=1):
        # It is missing if its line of the journal is damaged.
        if stored := known.get((member.start.uid, member.number)):
            shots.append(
                StoredShot(stored.event | {"shot": number}, member.start, stored.reduction)
            )
    return shots


def _stored_shots(record: Record, start: StartDocument) -> Shots:
    run = record.fetch(start.uid, (Stream.PRIMARY, Stream.REDUCED))
    if start.uid in record.replays:
        replay = record.fetch(record.replays[start.uid].uid, (Stream.REDUCED,))
        run.streams[Stream.REDUCED] = replay.streams.get(Stream.REDUCED, [])
    run.start = start
    results = results_by_shot(reduce_missing(run))
    return {
        (start.uid, shot["shot"]): StoredShot(
            at_conditions(shot, start), start, reduction_from_record(results[shot["shot"]])
        )
        for shot in shots_of(run)
    }


def lost_points(run: Run, expected: int | None) -> list[Event]:
    """The labels and conditions of a measured run's points that were on damaged lines.

    ``expected`` is how many points it had when it ended.
    """
    events = run.streams.get(Stream.POINTS, ())
    if expected is None or len(events) >= expected:
        return []
    stored = {event.get("point") for event in events}
    keys = ("point", "temperature_K", "pressure_Pa", "time")
    lost = {
        result["point"]: {key: result[key] for key in keys} | {"gas": run.start.gas}
        for result in results_by_shot(run).values()
        if result["accepted"] and result["point"] and result["point"] not in stored
    }
    return list(lost.values())
