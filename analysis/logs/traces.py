"""Traces: a log's readings of one quantity between two gaps. How they are thinned and stored."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.core.clock import ClockTime

Floats = NDArray[np.float64]
#: From and to, in seconds on one clock.
Span = tuple[float, float]

# All chosen. An interval is a gap if it is this many times the logger's usual one...
_GAP_STEPS = 5.0
# ...though a pause this short never is, and one this long always is.
_SHORTEST_GAP_S = 10.0
_LONGEST_STEP_S = 3600.0
# The usual interval is the median of so many on either side, since a logger may change its pace.
_NEIGHBOURS = 9
#: Chosen: away from the shots, a stored log holds one mean for each such interval.
THINNED_STEP_S = 60.0
# Chosen: the readings in one event, which is what one damaged line of the journal can cost.
_READINGS_IN_EVENT = 1000


@dataclass(frozen=True)
class Trace:
    """Readings of one quantity, in SI, between two gaps.

    ``clock_s`` and ``utc_offset_s`` are as in ``ClockTime``. ``step_s`` is the logger's usual
    interval, before any thinning. A stored trace knows if a gap of its own log borders it.
    """

    quantity: str
    clock_s: Floats
    values: Floats
    step_s: float
    utc_offset_s: float | None
    gap_before: bool = False
    gap_after: bool = False

    def since(self, first_s: float) -> "Trace | None":
        """The readings from that time on its clock, and the last one before; None if it is over."""
        if self.clock_s[-1] < first_s:
            return None
        part = slice(readings_around(self.clock_s, (first_s, math.inf)).start, None)
        return replace(self, clock_s=self.clock_s[part], values=self.values[part])

    def clock_of(self, time: ClockTime) -> float:
        """What this trace's clock showed then. Unless both state a zone, they are one clock."""
        if self.utc_offset_s is None or time.utc_offset_s is None:
            return time.clock_s
        return time.clock_s - time.utc_offset_s + self.utc_offset_s


def longest_interval_s(step_s: float) -> float:
    """The longest interval that is no gap, for a logger that usually writes every ``step_s``."""
    return min(max(_GAP_STEPS * step_s, _SHORTEST_GAP_S), _LONGEST_STEP_S)


def traces_of(
    quantity: str, clock_s: Floats, values: Floats, utc_offset_s: float | None
) -> Iterator[Trace]:
    """Split a log's readings at its gaps. A NaN is a reading that was not taken."""
    usual_s = _median(np.diff(clock_s))
    taken = np.isfinite(values)
    clock_s = clock_s[taken]
    values = values[taken]
    intervals = np.diff(clock_s)
    # No interval is a gap that is within the limit of the quickest part of the log.
    suspects = np.flatnonzero(intervals > longest_interval_s(intervals.min(initial=math.inf)))
    gaps = [index + 1 for index in suspects.tolist() if _is_gap(intervals, index, usual_s)]
    for times, readings in zip(np.split(clock_s, gaps), np.split(values, gaps), strict=True):
        if times.size:
            step_s = _median(np.diff(times)) if times.size > 1 else usual_s
            yield Trace(quantity, times, readings, step_s, utc_offset_s)


def _is_gap(intervals: Floats, index: int, usual_s: float) -> bool:
    before = intervals[max(index - _NEIGHBOURS, 0) : index]
    after = intervals[index + 1 : index + 1 + _NEIGHBOURS]
    # Too few intervals on one side do not show the logger's pace there.
    paces = [_median(side) for side in (before, after) if side.size > _NEIGHBOURS // 2]
    return bool(intervals[index] > longest_interval_s(max(paces, default=usual_s)))


def _median(values: Floats) -> float:
    """The lower of the two middle values, so that one gap beside one step is still a gap."""
    return float(np.sort(values)[(values.size - 1) // 2]) if values.size else 0.0


def readings_around(clock_s: Floats, span: Span) -> slice:
    """The readings within a span, and the nearest one on either side."""
    first = int(clock_s.searchsorted(span[0], side="right")) - 1
    last = int(clock_s.searchsorted(span[1], side="left"))
    return slice(max(first, 0), last + 1)


def thinned(trace: Trace, kept: Iterable[Span]) -> Trace:
    """The trace as one-minute means, but for its ends and the readings around the ``kept``."""
    exact = np.zeros(trace.clock_s.size, bool)
    exact[[0, -1]] = True
    for span in kept:
        exact[readings_around(trace.clock_s, span)] = True
    minute = trace.clock_s // THINNED_STEP_S
    begins_group = exact.copy()
    begins_group[1:] |= exact[:-1] | (minute[1:] != minute[:-1])
    firsts = np.flatnonzero(begins_group)
    counts = np.diff(firsts, append=exact.size)
    return replace(
        trace,
        clock_s=np.add.reduceat(trace.clock_s, firsts) / counts,
        values=np.add.reduceat(trace.values, firsts) / counts,
    )


def events_of(traces: Sequence[Trace]) -> Iterator[dict[str, Any]]:
    """Events of the ``readings`` stream, for traces of one quantity on one clock.

    A NaN value stands for a gap. Each event begins with the last reading of the one before.
    """
    if not traces:
        return
    clock_s: list[float] = []
    values: list[float] = []
    for trace in traces:
        if clock_s:
            clock_s.append(clock_s[-1])
            values.append(math.nan)
        clock_s += trace.clock_s.round(3).tolist()
        values += [float(f"{value:.9g}") for value in trace.values.tolist()]
    first_trace = traces[0]
    offset_s = first_trace.utc_offset_s
    # Events of equal length need no padding.
    count = math.ceil(len(values) / _READINGS_IN_EVENT)
    length = math.ceil(len(values) / count)
    for first in range(0, max(len(values) - 1, 1), length):
        yield {
            "quantity": first_trace.quantity,
            # It says whether another file continues this one, so only the ends matter.
            "step_s": min(first_trace.step_s, traces[-1].step_s),
            "utc_offset_s": math.nan if offset_s is None else offset_s,
            "clock_s": clock_s[first : first + length + 1],
            "values": values[first : first + length + 1],
        }


def stored_traces(events: Iterable[Mapping[str, Any]]) -> Iterator[Trace]:
    """The traces in these events of a ``readings`` stream. One that spans events comes in parts."""
    for event in events:
        clock_s = np.array(event["clock_s"], float)
        values = np.array(event["values"], float)
        offset_s = None if math.isnan(event["utc_offset_s"]) else event["utc_offset_s"]
        edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            yield Trace(
                event["quantity"],
                clock_s[first:end],
                values[first:end],
                event["step_s"],
                offset_s,
                gap_before=first > 0,
                # The NaN that pads an event has no time.
                gap_after=bool(np.isfinite(clock_s[end : end + 1]).any()),
            )
