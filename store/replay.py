"""Reduces stored transients again. The results form a new run that points at its source."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hotbed.analysis.memory import collector_paused
from hotbed.analysis.transient import Reduction
from hotbed.analysis.transient.shots import point_record
from hotbed.core.errors import InputError
from hotbed.core.records import REDUCTION_VERSION, RunKind, Stream
from hotbed.core.runs import Run
from hotbed.store.compose import NewRun, compose
from hotbed.store.corrections import SAMPLE_KEYS
from hotbed.store.current import newest_replays
from hotbed.store.folder import Folder
from hotbed.store.journal import read_documents
from hotbed.store.reducing import Event, reduce_shot, reduced_event, results_by_shot, shots_of
from hotbed.store.replay_settings import ReplaySettings, Setting
from hotbed.store.source import RunInfo

# Starting the workers costs as much as replaying a journal of this size: about 1,000 shots.
PARALLEL_FROM_BYTES = 30 * 2**20

_INHERITED = (*SAMPLE_KEYS, "gas", "campaign_id", "simulated")

_Shots = list[tuple[int, Reduction]]

logger = logging.getLogger(__name__)


@dataclass
class _Job:
    path: Path
    start: dict[str, Any]
    cut_short: bool


def replay(
    folder: Folder,
    uids: Iterable[str] | None,
    method: str | None,
    tcr: Setting,
    sensor: Setting,
    progress: Callable[[int, int], object] | None,
) -> Iterator[NewRun]:
    jobs = _plan(folder, uids, ReplaySettings(folder, method, tcr, sensor))
    chains = _chains(jobs)
    results: Iterable[list[NewRun]] = map(_replay_chain, chains)
    if len(chains) > 1 and sum(job.path.stat().st_size for job in jobs) >= PARALLEL_FROM_BYTES:
        # Unlike multiprocessing, joblib is safe in a script without a main guard.
        from joblib import Parallel, delayed

        results = Parallel(n_jobs=-1, return_as="generator")(map(delayed(_replay_chain), chains))
    for done, run in enumerate((run for runs in results for run in runs), 1):
        yield run
        if progress:
            progress(done, len(jobs))


def _plan(folder: Folder, uids: Iterable[str] | None, settings: ReplaySettings) -> list[_Job]:
    """A run that does not suit is an error if it was named, and otherwise is passed over."""
    listed = {run.uid: run for run in folder.runs()}
    earlier = newest_replays(list(listed.values()))
    if uids is None:
        no_results = (RunKind.REPLAY, RunKind.COMMISSIONING)
        named = [run for run in listed.values() if run.kind not in no_results]
    else:
        named = [listed[folder._resolve(uid)] for uid in uids]
    jobs: dict[str, _Job] = {}
    passed_over = []
    for run in named:
        try:
            job = _job(folder, run, listed, settings)
            if job is None and uids is not None:
                raise InputError("it holds no transients")
        except InputError as error:
            passed_over.append(f"{folder.name}: run {run.uid[:8]} cannot be replayed: {error}")
            if uids is not None:
                raise InputError(passed_over[-1]) from None
            continue
        if job is not None:
            before = earlier.get(job.start["source_uid"])
            job.start["generation"] = 1 + (before.start.get("generation", 0) if before else 0)
            jobs[job.start["source_uid"]] = job
    if passed_over and not jobs:
        raise InputError(passed_over[0])
    for message in passed_over:
        logger.warning("%s", message)
    return [jobs[uid] for uid in listed if uid in jobs]


def _job(
    folder: Folder, named: RunInfo, listed: dict[str, RunInfo], settings: ReplaySettings
) -> _Job | None:
    raw = listed.get(named.start["source_uid"]) if named.kind == RunKind.REPLAY else named
    if raw is None:
        raise InputError(f"its source, run {named.start['source_uid']}, is not in this folder")
    path = folder._paths[raw.uid]
    documents = read_documents(path, (Stream.PRIMARY,), arrays=False)
    if "sensor" not in raw.start or not any("shot" in d.get("data", ()) for _, d in documents):
        return None
    if raw.status == "running":
        raise InputError("it is still being measured")
    start = {key: raw.start[key] for key in _INHERITED if key in raw.start}
    start.update(settings.for_run(named, raw), kind=RunKind.REPLAY, plan_name="replay")
    start["reduction_version"] = REDUCTION_VERSION
    return _Job(path, start | {"source_uid": raw.uid}, raw.status != "success")


def _chains(jobs: list[_Job]) -> list[list[_Job]]:
    """A run that was cut short goes with the one that resumed it: they may share a point."""
    chains: list[list[_Job]] = []
    latest: dict[str, list[_Job]] = {}
    for job in jobs:
        campaign = job.start.get("campaign_id") or job.start["source_uid"]
        if campaign not in latest or not latest[campaign][-1].cut_short:
            latest[campaign] = []
            chains.append(latest[campaign])
        latest[campaign].append(job)
    return chains


@collector_paused()
def _replay_chain(jobs: list[_Job]) -> list[NewRun]:
    """All the work from file to finished bytes, so that little passes between processes."""
    open_points: dict[str, _Shots] = defaultdict(list)
    runs = []
    for job in jobs:
        source = Run.from_documents(
            read_documents(job.path, (Stream.PRIMARY, Stream.REDUCED, Stream.POINTS))
        )
        recorded, reduced = results_by_shot(source), []
        for shot in shots_of(source):
            reduction = reduce_shot(shot, job.start)
            event = reduced_event(shot, reduction, recorded.get(shot["shot"], {}).get("accepted"))
            reduced.append(event)
            if reduction and event["point"] and event["accepted"] and event["valid"]:
                open_points[event["point"]].append((event["shot"], reduction))
        points = [
            {**point, **point_record(open_points.pop(point["point"], []))}
            for point in source.streams.get(Stream.POINTS, ())
        ]
        start = {**job.start, "outcome": _outcome(recorded, reduced)}
        runs.append(compose(start, {Stream.REDUCED: reduced, Stream.POINTS: points}))
    return runs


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
