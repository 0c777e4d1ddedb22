"""Reduces stored transients again. The results form a new run that points at its source."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hotbed.analysis.points import CURVE_LOST, with_flags
from hotbed.analysis.transient.restating import at_conditions
from hotbed.analysis.transient.shots import reduction_from_record
from hotbed.analysis.transient.together import suits_joint_fit
from hotbed.core.errors import InputError
from hotbed.core.records import REDUCTION_VERSION, RunKind, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.compose import new_run
from hotbed.store.corrections import SAMPLE_KEYS
from hotbed.store.identity import new_result_id
from hotbed.store.inputs import named_inputs
from hotbed.store.points import (
    StoredShot,
    add_imported_points,
    fit_stored_point,
    lost_points,
    mean_of_known,
)
from hotbed.store.record import Record
from hotbed.store.reducing import (
    Event,
    reduce_shot,
    reduced_event,
    results_by_shot,
    results_without_curves,
    shots_of,
)
from hotbed.store.repeats import family, repeat_facts
from hotbed.store.replay_settings import ReplaySettings
from hotbed.store.run_info import RunInfo
from hotbed.store.workers import BATCH_SHOTS, Mapper, workers

_INHERITED = (*SAMPLE_KEYS, "gas", "campaign_id", "simulated")

logger = logging.getLogger(__name__)


@dataclass
class _Job:
    """One run to replay. ``source`` is its start document as amended, and ``made`` the new run."""

    source: StartDocument
    made: Run
    shot_count: int
    longest_s: float
    #: Held only while the job's batch is worked on.
    shots: list[StoredShot] = field(default_factory=list)

    @property
    def imported(self) -> bool:
        return self.source.kind == RunKind.IMPORT


def replay(
    record: Record,
    uids: Iterable[str] | None,
    settings: ReplaySettings,
    progress: Callable[[int, int], object] | None = None,
    *,
    pass_over: bool = False,
) -> Iterator[Run]:
    """The new runs, in the order of their sources. The ``uids`` are given in full.

    A named run that does not suit is an error, unless told to ``pass_over`` it.
    """
    jobs = _plan(record, uids, settings, pass_over=pass_over or uids is None)
    waiting = [job.source.uid for job in reversed(jobs)]
    made: dict[str, Run] = {}
    with workers(sum(job.shot_count for job in jobs)) as mapper:
        # Helium goes first, since its points give the other gases the bed's own heat capacity.
        in_helium = [job for job in jobs if job.source.gas == "He"]
        others = [job for job in jobs if job.source.gas != "He"]
        for batch in (*_batches(record, in_helium), *_batches(record, others)):
            _replay_batch(record, batch, mapper)
            record = record.plus([job.made for job in batch])
            made |= {job.source.uid: job.made for job in batch}
            while waiting and waiting[-1] in made:
                yield made.pop(waiting.pop())
                if progress:
                    progress(len(jobs) - len(waiting), len(jobs))


def renewals(record: Record, uids: Iterable[str]) -> Iterator[Run]:
    """Replays of these raw runs, each with the settings that it has now, where that can be done."""
    named = [record.results_of(uid).uid for uid in uids if record.runs[uid].status != "running"]
    try:
        yield from replay(record, named, ReplaySettings(record), pass_over=True)
    except InputError as error:
        logger.warning("%s", error)


def _plan(
    record: Record, uids: Iterable[str] | None, settings: ReplaySettings, *, pass_over: bool
) -> list[_Job]:
    if uids is None:
        named = [
            r for r in record.reducible if not r.start.curves or record.standing_shots(r.start)
        ]
    else:
        named = [record.runs[uid] for uid in uids]
    jobs: dict[str, _Job] = {}
    passed_over = []

    def refuse(uid: str, cause: object) -> None:
        passed_over.append(f"{record.source.name}: run {uid[:8]} cannot be replayed: {cause}")
        if not pass_over:
            raise InputError(passed_over[-1])

    for run in (*_resumed_with(record, named), *named):
        try:
            job = _job(record, run, settings)
        except InputError as error:
            refuse(run.uid, error)
            continue
        if job is not None:
            jobs[job.source.uid] = job
        elif not pass_over and run in named:
            refuse(run.uid, "it holds no transients")
    # A short shot of a point may end before the window begins, but not all of them.
    for chain in _chains(record, [jobs[uid] for uid in record.runs if uid in jobs]):
        longest_s = max(job.longest_s for job in chain)
        for job in chain:
            if (window_s := job.made.start.window_s) and window_s[0] >= longest_s:
                lasts = f"its longest shot lasts {longest_s:g} s"
                refuse(job.source.uid, f"the window begins at {window_s[0]:g} s, and {lasts}")
                del jobs[job.source.uid]
    if passed_over and not jobs:
        raise InputError(passed_over[0])
    for message in passed_over:
        logger.warning("%s", message)
    return [jobs[uid] for uid in record.runs if uid in jobs]


def _resumed_with(record: Record, named: Sequence[RunInfo]) -> list[RunInfo]:
    """The other parts of a named run that was cut short and resumed: a point may span them."""
    sources = {run.start.raw_uid for run in named}
    others: dict[str, RunInfo] = {}
    for run in named:
        for uid in record.parts(run.start.raw_uid):
            if uid not in sources:
                # They keep the settings of their last replay if the named run does.
                keeps = run.kind == RunKind.REPLAY
                others.setdefault(uid, record.results_of(uid) if keeps else record.runs[uid])
    return list(others.values())


def _job(record: Record, named: RunInfo, settings: ReplaySettings) -> _Job | None:
    uid = named.start.raw_uid
    if uid not in record.runs:
        raise InputError(f"its source, run {uid}, is not in this folder")
    source = record.amended(uid)
    stored = record.fetch(uid, (Stream.PRIMARY, Stream.REDUCED), arrays=False)
    shots = shots_of(stored)
    if not source.sensor or not (shots or results_without_curves(stored, source)):
        return None
    if record.runs[uid].status == "running":
        raise InputError("it is still being measured")
    start = {key: source[key] for key in _INHERITED if key in source}
    start |= settings.for_run(named.start, source)
    start.update(
        kind=RunKind.REPLAY,
        plan_name="replay",
        reduction_version=REDUCTION_VERSION,
        source_uid=uid,
        generation=1 + (record.replays[uid].start.generation if uid in record.replays else 0),
        result_id=new_result_id(),
    )
    longest_s = max((shot.get("duration_s", math.inf) for shot in shots), default=math.inf)
    made = new_run(start, {Stream.REDUCED: [], Stream.POINTS: []})
    return _Job(source, made, len(shots), longest_s)


def _chains(record: Record, jobs: list[_Job]) -> list[list[_Job]]:
    """Runs that may share a point: one cut short and its resumption, or imported repeats."""
    chains = defaultdict(list)
    for job in jobs:
        chains[family(job.source) if job.imported else record.parts(job.source.uid)[0]].append(job)
    return list(chains.values())


def _batches(record: Record, jobs: list[_Job]) -> Iterator[list[_Job]]:
    batch: list[_Job] = []
    for chain in _chains(record, jobs):
        batch += chain
        if sum(job.shot_count for job in batch) >= BATCH_SHOTS:
            yield batch
            batch = []
    if batch:
        yield batch


def _replay_batch(record: Record, jobs: Sequence[_Job], mapper: Mapper) -> None:
    sources = []
    tasks = []
    for job in jobs:
        job.made.start.update(named_inputs(record, job.source))
        source = record.fetch(job.source.uid, (Stream.PRIMARY, Stream.REDUCED, Stream.POINTS))
        source.streams[Stream.PRIMARY] = [
            at_conditions(s, job.made.start) for s in shots_of(source)
        ]
        sources.append(source)
        tasks += [(shot, job.made.start) for shot in shots_of(source)]
    reductions = iter(mapper(reduce_shot, tasks))
    for job, source in zip(jobs, sources, strict=True):
        recorded = results_by_shot(source)
        reduced = job.made.streams[Stream.REDUCED]
        for shot in shots_of(source):
            reduction = next(reductions)
            # No plan has judged an imported shot.
            accepted = None if job.imported else recorded.get(shot["shot"], {}).get("accepted")
            reduced.append(reduced_event(shot, reduction, accepted))
            reduction = reduction or reduction_from_record(reduced[-1])
            job.shots.append(StoredShot(shot, job.made.start, reduction))
        reduced += _not_reducible(source)
        reduced.sort(key=lambda result: result["shot"])
        job.made.start.outcome = _outcome(recorded, reduced)
        if not job.imported:
            lost = lost_points(source, record.runs[source.uid].events_in(Stream.POINTS))
            job.made.streams[Stream.POINTS] = [*source.streams.get(Stream.POINTS, ()), *lost]
    _refit_measured_points([job for job in jobs if not job.imported], mapper)
    _refit_imported_points(record, [job for job in jobs if job.imported], mapper)
    for job in jobs:
        job.shots.clear()


def _not_reducible(source: Run) -> list[Event]:
    """The old results of shots whose curves are lost. They stay in the table, but do not count."""
    with_curves = {shot["shot"] for shot in shots_of(source)}
    counted = {result["shot"] for result in results_without_curves(source, source.start)}
    return [
        result
        | {"accepted": False, "valid": False, "flags": with_flags(result["flags"], CURVE_LOST)}
        if number in counted
        else result
        for number, result in results_by_shot(source).items()
        if number not in with_curves
    ]


def _refit_measured_points(jobs: Sequence[_Job], mapper: Mapper) -> None:
    open_points: dict[tuple[str, str], list[StoredShot]] = defaultdict(list)
    tasks = []
    for job in jobs:
        campaign = job.source.campaign_id or job.source.uid
        results = results_by_shot(job.made)
        for shot in job.shots:
            result = results[shot.event["shot"]]
            counted = result["accepted"] and result["shot"] not in job.made.start.set_aside
            if counted and result["point"] and suits_joint_fit(shot.reduction):
                open_points[campaign, result["point"]].append(shot)
        for point in job.made.streams[Stream.POINTS]:
            shots = open_points.pop((campaign, point["point"]), [])
            point.update(_amended_conditions(shots))
            tasks.append((shots,))
    results_of_points = iter(mapper(fit_stored_point, tasks))
    for job in jobs:
        for point in job.made.streams[Stream.POINTS]:
            point.update(next(results_of_points))


def _amended_conditions(shots: Sequence[StoredShot]) -> Event:
    """Those of a measured point, if any of its shots has been given others."""
    if not any(str(shot.event["shot"]) in shot.start.shot_conditions for shot in shots):
        return {}
    events = [shot.event for shot in shots]
    return {
        "gas": events[0].get("gas") or shots[0].start.gas,
        "temperature_K": mean_of_known(event.get("temperature_K", 0) for event in events),
        "pressure_Pa": mean_of_known(event.get("pressure_Pa", 0) for event in events),
    }


def _refit_imported_points(record: Record, jobs: Sequence[_Job], mapper: Mapper) -> None:
    fresh = {(job.source.uid, shot.event["shot"]): shot for job in jobs for shot in job.shots}
    for job in jobs:
        results = results_by_shot(job.made)
        facts = {
            s.event["shot"]: repeat_facts(s.event, results[s.event["shot"]]) for s in job.shots
        }
        numbers = range(1, len(job.source.curves) + 1)
        job.made.start.repeats = [facts.get(number, []) for number in numbers]
        job.made.start.points = []
    if jobs:
        add_imported_points(record, [job.made for job in jobs], fresh, mapper)


def _outcome(recorded: dict[int, Event], reduced: list[Event]) -> dict[str, Any]:
    """How far the replay moved k, as fractions of the recorded k."""
    changes = [
        event["k"] / recorded[event["shot"]]["k"] - 1
        for event in reduced
        if event["valid"] and recorded.get(event["shot"], {}).get("valid")
    ]
    return {
        "shots": len(reduced),
        "valid": sum(bool(event["valid"]) for event in reduced),
        "k_change_min": min(changes, default=None),
        "k_change_max": max(changes, default=None),
    }
