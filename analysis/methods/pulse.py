"""Where the pulse and the rise lie in a flash record, whatever its clock, level and sign."""

import math
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.methods.fitting import Mask, in_groups, white_noise
from hotbed.analysis.methods.result import Array

# αt/L² at a quarter, half and three quarters of the rise, for an instant pulse and no loss.
_QUARTER_FOURIER, HALF_RISE_FOURIER, _THREE_QUARTER_FOURIER = 0.09272, 0.13879, 0.21049
_SEARCH_POINTS = 2000
_SPIKE = 0.05  # of the rise


@dataclass(frozen=True)
class Shot:
    """A record whose ``time`` counts from the pulse, and whose ``rise`` goes from 0 to about 1.

    ``pulse_s`` is the pulse's time in the logger's clock. Its doubt is 0 if the clock's zero marks
    it, about one step if the flash itself does, and infinite if only the curve's shape does.
    """

    time: Array
    rise: Array
    pulse_s: float
    pulse_doubt_s: float
    half_time_s: float
    inverted: bool

    @property
    def timed(self) -> bool:
        return self.pulse_doubt_s < math.inf


def find_shot(time: Array, signal: Array) -> Shot | None:
    """None if the record shows no rise."""
    from scipy.ndimage import median_filter

    size = math.ceil(time.size / _SEARCH_POINTS)
    times, coarse = (in_groups(values, size).mean(axis=1) for values in (time, signal))
    smooth = median_filter(coarse, max(times.size // 150, 5) | 1, mode="nearest")
    broad = _without_spikes(smooth)
    inverted = bool(_gained(-broad).max() > 3 * _gained(broad).max())
    if inverted:
        signal, broad = -signal, _without_spikes(-smooth)
    peak = int(_gained(broad).argmax())
    if _gained(broad)[peak] <= 3 * white_noise(coarse):
        return None
    top, level = broad[peak], broad[:peak].min()
    for _ in range(2):  # the lowest reading is only a first guess at the level
        quarter, half, most = (
            _last_crossing(times[: peak + 1], broad[: peak + 1], level + share * (top - level))
            for share in (0.25, 0.5, 0.75)
        )
        lasts = (most - quarter) * HALF_RISE_FOURIER / (_THREE_QUARTER_FOURIER - _QUARTER_FOURIER)
        dark = broad[(times < half - 0.85 * lasts) & (times > half - 4 * lasts)]
        level = float(np.median(dark)) if dark.size > 2 else level
    if not (top > level and lasts > 0):
        return None
    rise = (signal - level) / (top - level)
    near = (time > half - 2 * lasts) & (time < half - 0.7 * lasts)
    unseen = (0.0, 0.0) if 0.6 * lasts < half < 2 * lasts else (half - lasts, math.inf)
    pulse, doubt = _seen_flash(time, rise, near) or unseen
    return Shot(time - pulse, rise, pulse, doubt, half - pulse, inverted)


def _without_spikes(values: Array) -> Array:
    """The flash that the detector sees may be far larger than the rise, but it is narrow."""
    from scipy.ndimage import grey_closing, grey_opening

    opened = grey_opening(values, max(values.size // 12, 3))
    return np.asarray(grey_closing(opened, max(values.size // 50, 3), mode="nearest"))


def _gained(values: Array) -> Array:
    return values - np.minimum.accumulate(values)


def _last_crossing(time: Array, values: Array, level: float) -> float:
    at = max(np.flatnonzero(values < level), default=0)
    return float(np.interp(level, values[at : at + 2], time[at : at + 2]))


def _seen_flash(time: Array, rise: Array, near: Mask) -> tuple[float, float] | None:
    """When a spike of either sign begins among these readings, and the doubt of that."""
    if near.sum() < 3:
        return None
    part = rise[near]
    # Unlike the rear face's rise, a spike comes down again.
    excess = np.maximum(np.minimum(_gained(part[::-1])[::-1], part), -part)
    if excess.max() < max(_SPIKE, 10 * white_noise(rise)):
        return None
    at = int(np.argmax(near)) + int(np.argmax(excess > excess.max() / 2))
    if at == 0:
        return None
    if time[max(at - 2, 0)] <= 0 <= time[at]:
        return 0.0, 0.0
    return float(time[at - 1] + time[at]) / 2, float(time[at] - time[at - 1]) / 2
