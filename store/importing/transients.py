"""Reduces new shots, and makes their runs."""

import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from hotbed.analysis.transient.restating import at_conditions
from hotbed.analysis.transient.shots import reduction_from_record
from hotbed.core.records import REDUCTION_VERSION, Stream
from hotbed.core.runs import Run
from hotbed.store.compose import new_run
from hotbed.store.identity import new_result_id
from hotbed.store.importing.curves import NewShot
from hotbed.store.inputs import named_inputs
from hotbed.store.points import StoredShot, add_imported_points
from hotbed.store.record import Record
from hotbed.store.reducing import reduce_shot, reduced_event, shots_of
from hotbed.store.repeats import repeat_facts
from hotbed.store.workers import BATCH_SHOTS, Mapper, workers


def unreduced_runs(
    record: Record, shots: Sequence[NewShot], keys: Mapping[str, Any]
) -> Iterator[Run]:
    """One for each stretch of a file's shots with the same sample, gas and sensor.

    ``keys`` are what their start documents say of the file.
    """

    def sample_of(shot: NewShot) -> tuple[dict[str, Any], set[str]]:
        # A run has one sample, so shots whose samples were amended differently must not share one.
        return shot.start, record.corrections.of_sample_of([shot.curve, *shot.known_as])

    for (start, _), same in groupby(shots, sample_of):
        stretch = list(same)
        primary = [
            {**shot.event, "shot": number, "time": time.time()}
            for number, shot in enumerate(stretch, start=1)
        ]
        run = new_run({**start, **keys}, {Stream.PRIMARY: primary})
        run.start.curves = [[shot.curve, shot.content] for shot in stretch]
        run.start.reduction_version = REDUCTION_VERSION
        run.start.result_id = new_result_id()
        if any(shot.began for shot in stretch):
            run.start.times = [[shot.began, shot.event["duration_s"]] for shot in stretch]
        if aliases := [[name, shot.curve] for shot in stretch for name in shot.known_as]:
            run.start.aliases = aliases
        yield run


def reduced(
    record: Record, runs: Sequence[Run], *, fit_points: bool = True
) -> Generator[Run, None, None]:
    """The same runs in the same order, each as soon as it has its results."""
    waiting = list(reversed(runs))
    done: set[str] = set()
    with workers(sum(len(run.start.curves) for run in runs)) as mapper:
        # Helium goes first, since its points give the other gases the bed's own heat capacity.
        in_helium = [run for run in runs if run.start.gas == "He"]
        others = [run for run in runs if run.start.gas != "He"]
        for batch in (*_batches(in_helium), *_batches(others)):
            _reduce_batch(record, batch, mapper, fit_points=fit_points)
            record = record.plus(batch)
            done.update(run.uid for run in batch)
            while waiting and waiting[-1].uid in done:
                yield waiting.pop()


def _batches(runs: Sequence[Run]) -> Iterator[list[Run]]:
    batch: list[Run] = []
    shots = 0
    for run in runs:
        batch.append(run)
        shots += len(run.start.curves)
        if shots >= BATCH_SHOTS:
            yield batch
            batch = []
            shots = 0
    if batch:
        yield batch


def _reduce_batch(record: Record, runs: Sequence[Run], mapper: Mapper, *, fit_points: bool) -> None:
    # A curve that is imported again keeps its amendments, which are found through its names.
    with_runs = record.plus(runs)
    tasks = []
    for run in runs:
        run.start.update(named_inputs(with_runs, with_runs.amended(run.uid)))
        start = with_runs.amended(run.uid)
        tasks += [(at_conditions(shot, start), start) for shot in shots_of(run)]
    fresh = {}
    by_uid = {run.uid: run for run in runs}
    for (shot, start), reduction in zip(tasks, mapper(reduce_shot, tasks), strict=True):
        run = by_uid[start.uid]
        result = reduced_event(shot, reduction)
        run.streams.setdefault(Stream.REDUCED, []).append(result)
        run.start.setdefault("repeats", []).append(repeat_facts(shot, result))
        fresh[run.uid, shot["shot"]] = StoredShot(shot, start, reduction_from_record(result))
    if fit_points:
        add_imported_points(record, runs, fresh, mapper)
