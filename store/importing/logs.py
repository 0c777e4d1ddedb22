"""Makes runs of the parts of loggers' files that the folder lacks. See ``store.log_runs``."""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hotbed.analysis.files.logs import Log, LogOptions, Stretch, read_logs
from hotbed.analysis.logs.joining import LEAD_S, ShotTime, needs_zone
from hotbed.analysis.logs.traces import Span, events_of, thinned, traces_of
from hotbed.core.clock import ClockTime
from hotbed.core.errors import InputError
from hotbed.core.records import RunKind, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.compose import new_run
from hotbed.store.importing.held_logs import HeldLogs
from hotbed.store.importing.origins import Origin
from hotbed.store.log_runs import states_its_clock
from hotbed.store.record import Record

# Chosen: while a log is followed, a new part with no shot in it is stored once it is this long.
_SHORTEST_PART_S = 900.0

logger = logging.getLogger(__name__)


@dataclass
class LogFile:
    """One file of an import. Its ``start`` describes it as a whole, whether or not it is new."""

    start: StartDocument
    run: Run | None = None


class _Windows:
    """The spans whose readings give the shots their conditions, on any log's clock."""

    def __init__(self, shots: Iterable[ShotTime]) -> None:
        rows = [(*shot.began, shot.duration_s) for shot in set(shots)]
        self._clock_s, self._offset_s, self._duration_s = np.array(rows, float).reshape(-1, 3).T

    def within(self, span: Span, utc_offset_s: float | None) -> list[Span]:
        shift_s = 0.0 if utc_offset_s is None else np.nan_to_num(utc_offset_s - self._offset_s)
        firsts = (self._clock_s + shift_s - LEAD_S).round(3)
        lasts = (self._clock_s + shift_s + self._duration_s).round(3)
        meet = (firsts <= span[1]) & (lasts >= span[0])
        return sorted(zip(firsts[meet].tolist(), lasts[meet].tolist(), strict=True))

    def of_log(self, extent: Mapping[str, Any]) -> list[Span]:
        span = (extent["first_s"], extent["last_s"])
        return sorted(
            {w for offset_s in extent["utc_offsets_s"] for w in self.within(span, offset_s)}
        )


def log_files(
    record: Record,
    paths: Sequence[Path],
    given: Mapping[str, Any],
    shots: Iterable[ShotTime],
    *,
    following: bool = False,
) -> Iterator[tuple[Path, LogFile | InputError]]:
    """Each file, with the run that it adds, if any. The readings around the ``shots`` are kept.

    ``given`` are fields of ``LogOptions``. A file keeps those that it had, but for these.
    """
    windows = _Windows(shots)
    held_logs = HeldLogs(record)
    to_read = defaultdict(list)
    for path in paths:
        try:
            origin = Origin.of(path)
            held = held_logs.runs_of(origin)
        except InputError as error:
            yield path, error
            continue
        if held_logs.is_withdrawn(origin):
            if not following:
                logger.warning(
                    "%s: passed over, as an amendment withdrew it; see amend --undo", path
                )
            continue
        options = held_logs.options_for(origin) | dict(given)
        usable = held if held and held[-1].options == options else []
        if not following and not all(_is_intact(record, start) for start in usable):
            usable = []
        if usable and usable[-1].source_sha256 == origin.sha256 and not _lacking(usable, windows):
            yield path, LogFile(usable[-1])
        else:
            to_read[json.dumps(options, sort_keys=True)].append((origin, held, usable))
    for text, files in to_read.items():
        options = json.loads(text)
        by_path = {origin.path: (origin, held, usable) for origin, held, usable in files}
        for path, log in read_logs(list(by_path), LogOptions(**options), growing=following):
            if isinstance(log, InputError):
                yield path, log
                continue
            origin, held, usable = by_path[path]
            start = _start(record, origin, log, options, usable)
            if not usable:
                replaced = (*held, *held_logs.edited_into(start))
                start.replaces = list(dict.fromkeys(other.uid for other in replaced))
            first_s = _first_to_store(start, usable, windows, following=following)
            run = None if first_s is None else _run(start, log, windows, first_s)
            yield path, LogFile(start, run)


def _is_intact(record: Record, start: StartDocument) -> bool:
    events = record.fetch(start.uid, (Stream.READINGS,)).streams.get(Stream.READINGS, ())
    return len(events) == record.runs[start.uid].events_in(Stream.READINGS)


def _lacking(
    held: Sequence[StartDocument], windows: _Windows, extent: Mapping[str, Any] | None = None
) -> list[Span]:
    """The shots' windows in this file whose readings no run holds in full."""
    exact = {tuple(span) for start in held for span in start.extent["exact"]}
    return [span for span in windows.of_log(extent or held[-1].extent) if span not in exact]


def _start(
    record: Record,
    origin: Origin,
    log: Log,
    options: dict[str, Any],
    usable: Sequence[StartDocument],
) -> StartDocument:
    stretches = log.stretches
    start = StartDocument(kind=RunKind.LOG, plan_name="import", **origin.cited())
    start.options = options
    start.revision = record.next_revision
    start.source_rows = log.lines
    start.extent = {
        "log": usable[0].extent["log"] if usable else f"{origin.sha256[:12]}.{start.revision}",
        "rank": usable[0].extent["rank"] if usable else start.revision,
        "quantities": sorted({name for stretch in stretches for name in stretch.readings}),
        "first_s": min(float(stretch.clock_s[0]) for stretch in stretches),
        "last_s": max(float(stretch.clock_s[-1]) for stretch in stretches),
        "end_s": float(stretches[-1].clock_s[-1]),
        "stretches": len(stretches),
        "utc_offsets_s": list(dict.fromkeys(stretch.utc_offset_s for stretch in stretches)),
    }
    return start


def _first_to_store(
    start: StartDocument, held: Sequence[StartDocument], windows: _Windows, *, following: bool
) -> float | None:
    """From what time on its clock the file must be stored; None if it need not be."""
    if not held or held[-1].extent["stretches"] != start.extent["stretches"]:
        return -math.inf
    end_s = held[-1].extent["end_s"]
    grown_s = start.extent["end_s"] - end_s
    wanted = windows.of_log(start.extent)
    lacking = _lacking(held, windows, start.extent)
    awaited = grown_s > 0 and any(first <= end_s < last for first, last in wanted)
    if not (lacking or awaited or grown_s > (_SHORTEST_PART_S if following else 0)):
        return None
    first_s = min([end_s, *(first for first, _ in lacking)])
    # A shot's readings must all be in one run, or its drift would change.
    for first, last in reversed(wanted):
        if first < first_s <= last:
            first_s = first
    return float(first_s)


def _run(start: StartDocument, log: Log, windows: _Windows, first_s: float) -> Run | None:
    events = [event for stretch in log.stretches for event in _events(stretch, windows, first_s)]
    exact = [list(span) for span in windows.of_log(start.extent) if span[0] >= first_s]
    start = start.changed(extent=start.extent | {"exact": exact})
    return new_run(start, {Stream.READINGS: events}) if events else None


def _events(stretch: Stretch, windows: _Windows, first_s: float) -> Iterator[dict[str, Any]]:
    offset_s = stretch.utc_offset_s
    for quantity, values in stretch.readings.items():
        traces = []
        # The gaps are found in the whole stretch, since a short part hardly shows the usual step.
        for trace in traces_of(quantity, stretch.clock_s, values, offset_s):
            if kept := trace.since(first_s):
                span = (float(kept.clock_s[0]), float(kept.clock_s[-1]))
                traces.append(thinned(kept, windows.within(span, offset_s)))
        yield from events_of(traces)


def lack_of_zone(logs: Sequence[StartDocument], shots: Sequence[ShotTime]) -> str:
    """If a log's clock cannot be compared with the shots' without a guess, the question to ask."""
    shot_offsets = {shot.began.utc_offset_s for shot in shots}
    for start in (start for start in logs if not states_its_clock(start.options)):
        for offset_s in start.extent["utc_offsets_s"]:
            if any(needs_zone(own, offset_s) for own in shot_offsets):
                in_utc, local = ("log", "shots") if offset_s == 0 else ("shots", "log")
                return (
                    f"{start.source_file}: the times of the {in_utc} are in UTC, and those of the "
                    f"{local} have no zone; give the log with the laboratory's, as in "
                    "--timezone Europe/Berlin"
                )
    return ""


def lack_of_overlap(
    logs: Sequence[StartDocument], shots: Sequence[ShotTime], behind_s: float
) -> str:
    """If no shot lies within a log, or ``behind_s`` after one, a message that gives both spans."""
    windows = _Windows(shots)
    extents = (start.extent | {"last_s": start.extent["last_s"] + behind_s} for start in logs)
    if not logs or not shots or any(map(windows.of_log, extents)):
        return ""
    times = sorted((shot.began for shot in shots), key=lambda time: time.clock_s)
    first = min(logs, key=lambda start: start.extent["first_s"]).extent
    last = max(logs, key=lambda start: start.extent["last_s"]).extent
    logged = (
        ClockTime(first["first_s"], first["utc_offsets_s"][0]),
        ClockTime(last["last_s"], last["utc_offsets_s"][-1]),
    )
    return (
        f"no shot lies within a log: the shots run from {span_text(times[0], times[-1])}, and the "
        f"logs from {span_text(*logged)}. If the logger's clock is wrong, --clock-offset adds to "
        'its times, as in --clock-offset "-2 h"'
    )


def span_text(first: ClockTime, last: ClockTime) -> str:
    texts = (time._replace(clock_s=math.floor(time.clock_s)).text() for time in (first, last))
    return " to ".join(texts)
