"""The logs as one history of temperature and pressure, minute by minute, with its valve steps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hotbed.analysis.logs.joining import PRESSURE, TEMPERATURE
from hotbed.analysis.logs.traces import THINNED_STEP_S, Floats, Trace
from hotbed.core.clock import ClockTime

# Chosen: a cycle lasts hours, so it can be followed over a pause of the logger this long.
_LONGEST_PAUSE_S = 600.0
#: Chosen: a change of pressure counts from this share. The room's temperature can move it by half.
SIGNIFICANT_SHARE = 0.015
#: Chosen: and from this much, which is above the noise of a gauge for tens of bar.
SIGNIFICANT_PA = 2e3
_NOISE_PA = SIGNIFICANT_PA / 10
# Chosen: the trend of the pressure is its median slope over so many minutes on either side.
_TREND_MINUTES = 4
# Chosen: no reaction that follows an oven's ramp changes its pace by this share of the pressure
# from one minute to the next but one. A fill through a needle valve begins so abruptly.
_ABRUPT_SHARE = 0.02
# Chosen: a step is over once the pressure has left its earlier trend by less than this share.
_SETTLED_SHARE = 0.001
_LONGEST_STEP_MINUTES = 15
# Chosen: a temperature is the median of so many minutes, which leaves out a wild reading.
_MEDIAN_MINUTES = 5


@dataclass(frozen=True)
class History:
    """A stretch with no long gap. ``time_s`` is in UTC if ``utc_offset_s`` is known.

    ``closed_Pa`` is the pressure with the steps taken out, and ``steps`` are the indices of the
    readings that follow one.
    """

    time_s: Floats
    temperature_K: Floats
    pressure_Pa: Floats
    closed_Pa: Floats
    steps: NDArray[np.intp]
    utc_offset_s: Floats | None

    def time_of(self, time: ClockTime) -> float:
        """A shot's time, on this history's axis."""
        if self.utc_offset_s is None:
            return time.clock_s
        if time.utc_offset_s is not None:
            return time.clock_s - time.utc_offset_s
        nearest = np.abs(self.time_s + self.utc_offset_s - time.clock_s).argmin()
        return time.clock_s - float(self.utc_offset_s[nearest])

    def clock_at(self, index: int) -> ClockTime:
        if self.utc_offset_s is None:
            return ClockTime(float(self.time_s[index]), utc_offset_s=None)
        offset_s = float(self.utc_offset_s[index])
        return ClockTime(float(self.time_s[index]) + offset_s, offset_s)

    def is_closed(self, one: int, other: int) -> bool:
        """Whether no valve step lies between two readings."""
        return not ((self.steps > min(one, other)) & (self.steps <= max(one, other))).any()


def histories(traces: Sequence[Trace]) -> Iterator[History]:
    """Wherever both quantities were logged. Where traces overlap, the later in the list serves."""
    in_utc = all(trace.utc_offset_s is not None for trace in traces)
    temperatures, pressures = (
        _by_minute((trace for trace in traces if trace.quantity == quantity), in_utc=in_utc)
        for quantity in (TEMPERATURE, PRESSURE)
    )
    time_s, of_temperature, of_pressure = np.intersect1d(
        temperatures[0], pressures[0], assume_unique=True, return_indices=True
    )
    columns = (time_s, temperatures[1, of_temperature], *pressures[1:, of_pressure])
    breaks = np.flatnonzero(np.diff(time_s) > _LONGEST_PAUSE_S) + 1
    for times, kelvin, pascal, offset_s in np.split(np.array(columns), breaks, axis=1):
        if times.size > 1:
            jumps = _jumps(times, pascal)
            closed_Pa = pascal - np.concatenate([[0.0], np.cumsum(jumps)])
            steps = np.flatnonzero(jumps) + 1
            kelvin = _running_median(kelvin, _MEDIAN_MINUTES // 2, mode="edge")
            yield History(times, kelvin, pascal, closed_Pa, steps, offset_s if in_utc else None)


def _by_minute(traces: Iterable[Trace], *, in_utc: bool) -> Floats:
    """Rows of times, values and offsets from UTC."""
    parts = [np.empty((3, 0))]
    for trace in traces:
        offset_s = (trace.utc_offset_s or 0.0) * in_utc
        times = trace.clock_s - offset_s
        minutes = np.arange(np.ceil(times[0] / THINNED_STEP_S), times[-1] // THINNED_STEP_S + 1)
        grid = minutes * THINNED_STEP_S
        parts.append(np.array([grid, np.interp(grid, times, trace.values), 0 * grid + offset_s]))
    newest_first = np.concatenate(parts, axis=1)[:, ::-1]
    return newest_first[:, np.unique(newest_first[0], return_index=True)[1]]


def _jumps(time_s: Floats, pressure_Pa: Floats) -> Floats:
    """For each interval, the change that a valve made in it: what is far beyond the trend.

    The bed's heat capacity keeps a reaction from making such a step.
    """
    intervals = np.diff(time_s)
    changes = np.diff(pressure_Pa)
    slopes = changes / intervals
    trend = _running_median(slopes, _TREND_MINUTES, mode="reflect")
    higher_Pa = np.maximum(pressure_Pa[1:], pressure_Pa[:-1])
    # The slope before a step, which the step itself has not touched.
    earlier = np.concatenate([trend[:1], trend[:1], slopes])[: slopes.size]
    limit_Pa = np.maximum(SIGNIFICANT_SHARE * higher_Pa, SIGNIFICANT_PA)
    is_step = np.abs(changes - trend * intervals) > limit_Pa
    abrupt_Pa = np.maximum(_ABRUPT_SHARE * higher_Pa, SIGNIFICANT_PA)
    is_abrupt = (np.abs(slopes) - np.abs(earlier)) * intervals > abrupt_Pa
    jumps = np.zeros(changes.size)
    end = 0
    for index in np.flatnonzero(is_step | is_abrupt).tolist():
        if index < end:
            continue
        # A mean over each minute spreads one step over two intervals.
        first = max(index - 1, end)
        before = slopes[max(first - _TREND_MINUTES, 0) : first]
        last = min(index + _LONGEST_STEP_MINUTES, changes.size)
        slope = float(np.median(before)) if before.size else 0.0
        excess = changes[first:last] - slope * intervals[first:last]
        settled = np.abs(excess) < np.maximum(_SETTLED_SHARE * higher_Pa[first:last], _NOISE_PA)
        settled[: index + 1 - first] = False
        # If it never returns to its trend, the bed has begun to react, and only a jump is a step.
        if not (settled.any() or is_step[index]):
            continue
        count = int(settled.argmax()) if settled.any() else min(index + 2, last) - first
        end = first + count
        jumps[first:end] = excess[:count]
    return jumps


def _running_median(values: Floats, reach: int, mode: Literal["edge", "reflect"]) -> Floats:
    windows = sliding_window_view(np.pad(values, reach, mode=mode), 2 * reach + 1)
    return np.asarray(np.median(windows, axis=1))
