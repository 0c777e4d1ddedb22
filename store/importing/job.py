"""One import from start to end: read the files, store the logs, reduce and store what is new."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from hotbed.analysis.files.logs import LogOptions, is_log
from hotbed.analysis.files.manifest import read_manifest
from hotbed.analysis.logs.joining import ShotTime
from hotbed.core.clock import ClockTime
from hotbed.core.errors import InputError
from hotbed.core.runs import Run
from hotbed.store.cycling import Cycling
from hotbed.store.importing import telling
from hotbed.store.importing.curves import HeldCurves, shots_in
from hotbed.store.importing.finding import MOST_FILES, files_in, resembles_measurements
from hotbed.store.importing.held_logs import usual_columns
from hotbed.store.importing.logs import (
    LogFile,
    lack_of_overlap,
    lack_of_zone,
    log_files,
)
from hotbed.store.importing.origins import HeldFiles, import_keys
from hotbed.store.importing.reading import Found, read_file
from hotbed.store.importing.request import ImportRequest, ImportSummary
from hotbed.store.importing.tables import HeldRows
from hotbed.store.importing.transients import reduced, unreduced_runs
from hotbed.store.record import Record, shot_times
from hotbed.store.renewing import renewed_runs
from hotbed.store.run_info import StoredRuns

if TYPE_CHECKING:
    import xarray as xr

#: Chosen: the readings of about 16,000 usual shots, which take under 1 GB while they are imported.
MOST_READINGS = 5_000_000

# Chosen: a logger that is followed may be this far behind in writing its file.
_BEHIND_S = 900.0

Progress = Callable[[int, int], object]

logger = logging.getLogger(__name__)


class Writable(StoredRuns, Protocol):
    """A data folder whose import lock is held."""

    def _add(self, runs: Iterable[Run]) -> list[str]: ...

    def table(self) -> "xr.Dataset": ...


class Listing(NamedTuple):
    """The files of a request. Each file of measurements has the path that it was found under."""

    measurements: dict[Path, Path]
    logs: list[Path]
    #: Files in the logs' folders that are neither.
    others: Sequence[Path] = ()


def list_files(request: ImportRequest, record: Record) -> Listing:
    """Measurements and logs may share a folder."""
    options = LogOptions(**usual_columns(record) | dict(request.log_options))
    logs = [path for path in request.logs if not path.is_dir()]
    others: list[Path] = []
    for file in (file for path in request.logs if path.is_dir() for file in files_in(path)):
        (logs if is_log(file, options) else others).append(file)
    not_measurements = {path.resolve() for path in (*logs, request.manifest) if path}
    measurements: dict[Path, Path] = {}
    for path in request.paths:
        if path.is_dir():
            found = (file for file in files_in(path) if file.resolve() not in not_measurements)
            measurements |= dict.fromkeys(found, path)
        elif request.logs and is_log(path, options):
            # A shell turns "--log logs/*.csv" into one log and many files.
            logs.append(path)
        elif path.resolve() not in not_measurements:
            measurements[path] = path
    if max(len(measurements), len(logs)) > MOST_FILES:
        raise InputError(f"more than the {MOST_FILES:,} files of one import; give them in parts")
    known = not_measurements | {path.resolve() for path in measurements}
    return Listing(
        measurements,
        logs=list({path.resolve(): path for path in logs}.values()),
        others=[path for path in others if path.resolve() not in known],
    )


def import_listed(
    store: Writable,
    request: ImportRequest,
    listing: Listing,
    progress: Progress | None = None,
    *,
    following: bool = False,
) -> ImportSummary:
    """Logs that cannot be joined to the shots are refused before anything is stored."""
    summary = ImportSummary()
    record = Record(store)
    rows = HeldRows(record, cache(store.table))
    found = _read_all(record, rows, request, listing, summary, following=following)
    logs = _read_logs(record, request, listing, found, summary, following=following)
    before = store.table() if any(map(telling.has_other_options, found)) else None

    summary.uids += store._add(log.run for log in logs if log.run)
    added = store_found(store, found, rows, progress)
    summary.uids += [uid for uids in added for uid in uids]
    renewed = store._add(renewed_runs(Record(store)))
    summary.uids += renewed

    record = Record(store)
    table = cache(store.table)
    summary.lines += telling.of_files(found, added, listing.measurements, following=following)
    if before is not None and any(added):
        summary.lines += telling.of_changes(found, request.options, before, table())
        summary.lines += telling.of_outranked(record, found)
    summary.lines += telling.of_logs(record, logs, following=following)
    summary.lines += telling.of_points(record, {uid for uids in added for uid in uids})
    if renewed:
        summary.lines.append(f"Computed the results of {telling.count(len(renewed), 'run')} again.")
    if record.logs and (any(added) or renewed or not following):
        summary.lines += telling.of_conditions(table(), store.name)
        summary.lines += telling.of_cycles(list(Cycling(record).events()))
    summary.lines += telling.of_assumptions(found)
    if any(added):
        summary.lines += telling.of_reactions(found, table)
    return summary


def store_found(
    store: Writable,
    found: Sequence[Found],
    rows: HeldRows | None = None,
    progress: Progress | None = None,
    *,
    fit_points: bool = True,
) -> list[list[str]]:
    """Store what is new in these files, in their order. Returns the new runs' uids for each."""
    record = Record(store)
    files = HeldFiles.imported(record)
    curves = HeldCurves(record, files)
    runs_of_files = []
    for one in found:
        same_file = files.same_file(one.origin)
        keys = import_keys(record, one.origin, one.options, one.earlier or same_file)
        if isinstance(one.content, list):
            shots = list(shots_in(one.content, one.origin.path.name, one.options or {}))
            runs = list(unreduced_runs(record, curves.take_new(shots, one.origin), keys))
        else:
            rows = rows or HeldRows(record, store.table)
            run = rows.take_new(one.content, one.origin, keys, [start.uid for start in same_file])
            runs = [run] if run else []
        runs_of_files.append(runs)
    every = [run for runs in runs_of_files for run in runs]
    with_results = reduced(
        record, [run for run in every if run.start.curves], fit_points=fit_points
    )

    def in_order() -> Iterable[Run]:
        for done, run in enumerate(every, start=1):
            yield next(with_results) if run.start.curves else run
            if progress:
                progress(done, len(every))
        with_results.close()

    store._add(in_order())
    return [[run.uid for run in runs] for runs in runs_of_files]


def _read_all(
    record: Record,
    rows: HeldRows,
    request: ImportRequest,
    listing: Listing,
    summary: ImportSummary,
    *,
    following: bool,
) -> list[Found]:
    files = HeldFiles.imported(record)
    manifest = None
    if request.manifest:
        manifest = read_manifest(request.manifest, date_order=request.options.get("date_order"))
        if not following and (unused := manifest.unused(listing.measurements)):
            logger.warning("%s: no file matches %s", request.manifest, telling.some_of(unused))
    found = []
    passed_over = []
    readings = 0
    for path, named in listing.measurements.items():
        given = {**request.options, **(manifest.facts_for(path) if manifest else {})}
        try:
            found.append(read_file(record, files, rows, path, given))
        except InputError as error:
            if path == named or resembles_measurements(path):
                summary._fail(path, error)
            else:
                passed_over.append(str(path))
            continue
        readings += sum(len(transient.time_s) for transient in found[-1].transients)
        if readings > MOST_READINGS:
            raise InputError(
                f"{path}: past the {MOST_READINGS:,} readings of one import; give it in parts"
            )
    if passed_over:
        logger.warning("passed over, as holding no measurements: %s", telling.some_of(passed_over))
    if not following and not summary.errors:
        fruitful = {listing.measurements[one.origin.path] for one in found}
        for path in request.paths:
            if path.is_dir() and path not in fruitful and path not in request.logs:
                summary._fail(path, InputError(f"{path}: holds no file of measurements"))
    return found


def _read_logs(
    record: Record,
    request: ImportRequest,
    listing: Listing,
    found: Sequence[Found],
    summary: ImportSummary,
    *,
    following: bool,
) -> list[LogFile]:
    given = _times_of(found)
    held = [time for run in record.reducible for time in shot_times(run.start).values()]
    if request.logs and not listing.logs and not following:
        raise InputError(
            f"{request.logs[0]}: no file in it is a log with a time and a temperature or pressure; "
            'name their columns, as in --log-columns "SampleTemp=T [°C],Pressure=p [bar]"'
        )
    if listing.others:
        names = telling.some_of(list(map(str, listing.others)))
        logger.warning("passed over, as having no date and time, or no wanted column: %s", names)
    logs = []
    shots = [*given, *held]
    for path, log in log_files(
        record, listing.logs, request.log_options, shots, following=following
    ):
        if isinstance(log, InputError):
            summary._fail(path, log)
        else:
            logs.append(log)
    starts = [log.start for log in logs]
    if question := lack_of_zone(starts, given or held):
        raise InputError(question)
    if not starts and (question := lack_of_zone(record.logs, given)):
        logger.warning("%s", question)
    if starts or record.logs:
        for cause in telling.lack_of_times(found):
            logger.warning("%s", cause)
    if message := lack_of_overlap(starts, given or held, behind_s=_BEHIND_S * following):
        # A log that comes alone may await its own shots.
        if given and not following:
            raise InputError(message)
        if found or not following:
            logger.warning("%s", message)
    return logs


def _times_of(found: Iterable[Found]) -> list[ShotTime]:
    return [
        ShotTime(ClockTime.from_text(transient.metadata["time"]), float(transient.time_s[-1]))
        for one in found
        for transient in one.transients
        if transient.metadata.get("time")
    ]
