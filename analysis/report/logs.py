"""A laboratory's logs as the page needs them: one line for each quantity, and a list of files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hotbed.analysis.logs.traces import (
    Floats,
    Span,
    Trace,
    longest_interval_s,
    readings_around,
    stored_traces,
)
from hotbed.core.clock import ClockTime
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument

#: Chosen: about one for each pixel of the figure's width on a screen.
BINS = 800


@dataclass(frozen=True)
class StoredLog:
    """One run of kind ``log``."""

    start: StartDocument
    traces: list[Trace]

    @classmethod
    def of(cls, run: Run) -> "StoredLog":
        return cls(run.start, list(stored_traces(run.streams.get(Stream.READINGS, ()))))


def on_clock(clock_s: Floats, own_offset_s: float | None, offset_s: float | None) -> Floats:
    """The times on a clock ``offset_s`` ahead of UTC. Unless both state a zone, they are one."""
    if own_offset_s is None or offset_s is None:
        return clock_s
    return clock_s - own_offset_s + offset_s


def logged_line(
    logs: Sequence[StoredLog], quantity: str, window: Span, utc_offset_s: float | None
) -> tuple[Floats, Floats]:
    """One quantity as a line of bounded length, in which a NaN value stands for a gap.

    Parameters
    ----------
    logs
        Where they overlap, those of the highest rank serve.
    quantity
        ``"temperature_K"`` or ``"pressure_Pa"``.
    window
        The span to draw, in s on the figure's clock.
    utc_offset_s
        How far that clock is ahead of UTC, in s; None to take each log's clock as it is.

    Returns
    -------
    clock_s, values
        The first, least, greatest and last reading of each bin. Both are empty if none was logged.
    """
    clock_s, values, spans = _serving(logs, quantity, utc_offset_s)
    if not ((spans[:, 0] <= window[1]) & (spans[:, 1] >= window[0])).any():
        return np.empty(0), np.empty(0)
    shown = readings_around(clock_s, window)
    clock_s = clock_s[shown]
    values = values[shown]
    stretch = _after_longest_gaps(spans, (clock_s[0], clock_s[-1])).searchsorted(clock_s, "right")
    bins = np.floor(BINS * (clock_s - window[0]) / (window[1] - window[0]))
    kept = _outline(values, begins_group=(np.diff(bins) != 0) | (np.diff(stretch) != 0))
    breaks = 1 + np.flatnonzero(np.diff(stretch[kept]))
    clock_s = clock_s[kept]
    return np.insert(clock_s, breaks, clock_s[breaks]), np.insert(values[kept], breaks, np.nan)


def _serving(
    logs: Sequence[StoredLog], quantity: str, utc_offset_s: float | None
) -> tuple[Floats, Floats, Floats]:
    """The times and values that no later log outranks, in order; and the spans without a gap."""
    times = [np.empty(0)]
    values = [np.empty(0)]
    spans = np.empty((0, 3))
    for _, of_rank in groupby(sorted(logs, key=_rank, reverse=True), key=_rank):
        new_spans = []
        for trace in (t for log in of_rank for t in log.traces if t.quantity == quantity):
            clock_s = on_clock(trace.clock_s, trace.utc_offset_s, utc_offset_s)
            serves = ~_is_within(clock_s, spans)
            times.append(clock_s[serves])
            values.append(trace.values[serves])
            new_spans.append((clock_s[0], clock_s[-1], longest_interval_s(trace.step_s)))
        spans = _merged([*spans.tolist(), *map(list, new_spans)])
    every_time = np.concatenate(times)
    order = np.argsort(every_time, kind="stable")
    return every_time[order], np.concatenate(values)[order], spans


def _rank(log: StoredLog) -> int:
    return int(log.start.extent["rank"])


def _merged(spans: Iterable[list[float]]) -> Floats:
    """Rows of first time, last time and the longest interval that is no gap; now none overlap.

    One file continues another here just as it does for a shot that lies across both.
    """
    merged: list[list[float]] = []
    for first_s, last_s, reach_s in sorted(spans):
        if not merged or first_s > merged[-1][1] + merged[-1][2]:
            merged.append([first_s, last_s, reach_s])
        elif last_s > merged[-1][1]:
            merged[-1][1:] = [last_s, reach_s]
    return np.array(merged).reshape(-1, 3)


def _is_within(clock_s: Floats, spans: Floats) -> np.ndarray:
    begun = spans[:, 0].searchsorted(clock_s, side="right")
    ended = spans[:, 1].searchsorted(clock_s, side="left")
    return np.asarray(begun > ended)


def _after_longest_gaps(spans: Floats, within: Span) -> Floats:
    """When the readings resume. No more than ``BINS`` gaps can be wide enough to see."""
    resumes_s = spans[1:, 0]
    lengths_s = resumes_s - spans[:-1, 1]
    inside = (resumes_s > within[0]) & (resumes_s <= within[1])
    longest = np.argsort(lengths_s[inside])[-BINS:]
    return np.sort(resumes_s[inside][longest])


def _outline(values: Floats, begins_group: np.ndarray) -> list[int]:
    """The places of each group's ends and extremes, so that no step or spike vanishes."""
    kept: set[int] = set()
    for group in np.split(np.arange(values.size), 1 + np.flatnonzero(begins_group)):
        extremes = (values[group].argmin(), values[group].argmax())
        kept.update(int(group[place]) for place in (0, *extremes, -1))
    return sorted(kept)


def log_files(logs: Iterable[StoredLog]) -> list[dict[str, str]]:
    """Each file once, as it last stood, in order of time."""
    by_revision = sorted((log.start for log in logs), key=lambda start: start.revision)
    latest = {start.extent["log"]: start for start in by_revision}
    return [_facts(start) for start in sorted(latest.values(), key=lambda s: s.extent["first_s"])]


def _facts(start: StartDocument) -> dict[str, str]:
    extent = start.extent
    offsets_s = extent["utc_offsets_s"]
    added_s = start.options.get("clock_offset_s")
    return {
        "file": start.source_file,
        "first": ClockTime(extent["first_s"] // 1, offsets_s[0]).text(),
        "last": ClockTime(extent["last_s"] // 1, offsets_s[-1]).text(),
        "gives": ", ".join(name.partition("_")[0] for name in reversed(extent["quantities"])),
        "columns": start.options.get("columns", ""),
        "clock_offset": f"{added_s:+,.10g}\xa0s".replace("-", "−") if added_s else "none",
        "timezone": start.options.get("timezone", ""),
        "sha256": start.source_sha256,
    }
