"""Where the heating starts and ends in a wire's or needle's record, and what lay before it."""

import math
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.methods.fitting import Points, Unknown, fit_model, judge_fits, white_noise
from hotbed.analysis.methods.result import Array

_SEARCH_POINTS = 2000
_FEWEST_FOR_DRIFT = 10


@dataclass(frozen=True)
class Heating:
    """A record whose ``time`` and ``rise`` count from the start of heating.

    ``start_s`` is that start in the logger's clock. A doubt is 0 for what is taken as exact.
    """

    time: Array
    rise: Array
    start_s: float
    start_doubt_s: float
    duration_s: float
    end_doubt_s: float
    level_doubt_K: float
    drift_K_s: float
    drift_doubt_K_s: float


def find_heating(time: Array, signal: Array, absolute: bool) -> Heating:
    """``absolute`` says that the signal is a temperature, so that its 0 means nothing."""
    noise = white_noise(signal)
    first, steepest = _corner(time, signal, noise, 0.0) or (0, math.inf)
    if first <= 2 and not absolute and time[0] > 0 and signal[0] > 2 * noise:
        first = 0  # the rise has begun already, and noise hides its first steps
    start, start_doubt = _start(time, signal, first)
    heated = time > start
    # Heat flow is linear, so switching off is as sharp as switching on. Convection is not.
    off = _corner(time[heated], -signal[heated], noise, 0.3 * steepest, np.ptp(time))
    last = off[0] + int((~heated).sum()) if off else time.size - 1
    end_doubt = float(time[last + 1] - time[last]) if off else 0.0
    time = time - start
    if heated.all():
        level = Unknown(signal[0], doubt=math.inf) if absolute else Unknown(0.0, doubt=0.0)
        drift = Unknown(0.0, doubt=0.0)
    else:
        recent = ~heated & (time >= min(-2 * time[last], time[~heated][-1]))
        level, drift = _baseline(time[recent], signal[recent], noise)
    return Heating(
        *(time, signal - level.start, start, start_doubt, float(time[last]), end_doubt),
        *(level.doubt, drift.start, drift.doubt),
    )


def _corner(
    time: Array, signal: Array, noise: float, least: float, span: float | None = None
) -> tuple[int, float] | None:
    """The last reading before the first sharp rise, and that rise; None if it is under ``least``.

    A rise is taken over a hundredth of ``span``, or from one reading to the next.
    """
    from scipy.ndimage import median_filter

    if time.size < 5:
        return None
    grid = np.linspace(time[0], time[-1], min(time.size, _SEARCH_POINTS))
    smooth = np.interp(grid, time, median_filter(signal, 5, mode="nearest"))
    lag = int(np.clip((span or np.ptp(time)) / 100 / (grid[1] - grid[0]), 1, grid.size // 2))
    rises = smooth[lag:] - smooth[:-lag]
    if rises.max() <= max(least, 5 * noise):
        return None
    at = int(np.argmax(rises > 0.7 * rises.max()))
    while at and rises[at - 1] > max(0.2 * rises.max(), 2 * noise):
        at -= 1
    before = (time <= grid[at]) & (time >= grid[max(at - 5 * lag, 0)])
    before[max(np.searchsorted(time, grid[at], "right") - 1, 0)] = True
    line = np.polyfit(time[before] - grid[at], signal[before], int(before.sum() > 4))
    still = signal - np.polyval(line, time - grid[at]) <= 2 * noise + 0.01 * rises.max()
    found = np.flatnonzero(still & (time <= grid[min(at + 2 * lag, grid.size - 2)]))
    return int(found[-1]) if found.size else 0, float(rises.max())


def _start(time: Array, signal: Array, first: int) -> tuple[float, float]:
    step = float(time[first + 1] - time[first])
    if time[first] <= 0 < time[first + 1]:
        return 0.0, 0.0
    if first == 0 and time[0] > 0 and not _too_steep_for_its_clock(time, signal):
        return 0.0, 0.0
    return float(time[first]), step / 2


def _too_steep_for_its_clock(time: Array, signal: Array) -> bool:
    """Whether a record that begins long after 0 climbs at first far faster than ln t does."""
    tenth, span = time[0] + 0.1 * np.ptp(time), np.ptp(signal)
    if time[0] < 0.05 * np.ptp(time):
        return False
    expected = math.log(tenth / time[0]) / math.log(time[-1] / time[0])
    return bool(np.interp(tenth, time, signal) - signal[0] > 1.5 * expected * span)


def _baseline(time: Array, signal: Array, noise: float) -> tuple[Unknown, Unknown]:
    """The level at time 0 and the drift, from the readings before heating."""
    mean, scatter = float(signal.mean()), max(float(signal.std()), noise, 1e-12)
    steady = Unknown(mean, doubt=scatter), Unknown(0.0, doubt=0.0)
    if time.size < _FEWEST_FOR_DRIFT:
        return steady
    span = float(np.ptp(time))
    points = Points(time / span, (signal - mean) / scatter, [np.ones(time.size, bool)])
    unknowns = {"slope": Unknown(0.0), "level": Unknown(0.0)}
    line = judge_fits([fit_model(lambda t, slope, level: level + slope * t, points, unknowns)], ())
    slope, level = line.fit.values.values()
    # Carrying a slope that is mere noise across a long record would add error, not remove it.
    if abs(slope) < 4 * line.total:
        return steady
    return (
        Unknown(mean + scatter * level, doubt=scatter * line.noises["level"]),
        Unknown(scatter * slope / span, doubt=scatter * line.total / span),
    )
