"""Hoogenboezem's two-part test of whether a logged quantity has settled."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hotbed.analysis.methods.result import Array
from hotbed.core.errors import InputError

_SHORT_S, _LONG_S = 60.0, 300.0


def is_steady(
    time_s: ArrayLike, values: ArrayLike, *, level_limit: float = 0.05, rate_limit: float = 4e-5
) -> NDArray[np.bool_]:
    """For each reading, whether both criteria have held for the last five minutes.

    Averaged over five minutes, the gap between the one- and five-minute means must be under
    ``level_limit`` of the range seen so far, and the one-minute mean's relative change in a minute
    under ``rate_limit``. The second depends on the zero of the scale: give kelvin, and absolute
    pressures. A record shorter than ten minutes is never steady.

    Parameters
    ----------
    time_s : array_like
        Increasing times, in s.
    values : array_like
        The logged quantity, in an absolute unit.
    level_limit, rate_limit : float
        The two limits, as fractions.

    Returns
    -------
    ndarray of bool
        One for each reading.
    """
    time, x = np.asarray(time_s, dtype=float), np.asarray(values, dtype=float)
    if time.ndim != 1 or time.shape != x.shape or time.size < 2 or not np.all(np.diff(time) > 0):
        raise InputError("give one value for each time, with the times increasing")
    if not np.all(np.isfinite(x)):
        raise InputError("a logged value is missing or not finite")

    def trailing_mean(series: Array, seconds: float) -> Array:
        first = np.searchsorted(time, time - seconds, side="right")
        totals = np.concatenate([[0.0], np.cumsum(series - series[0])])
        return series[0] + (totals[1:] - totals[first]) / (np.arange(1, time.size + 1) - first)

    short, long = trailing_mean(x, _SHORT_S), trailing_mean(x, _LONG_S)
    earlier = np.interp(time - _SHORT_S, time, short)
    span = np.maximum.accumulate(x) - np.minimum.accumulate(x)
    level = trailing_mean(_ratio(np.abs(long - short), span), _LONG_S)
    rate = trailing_mean(_ratio(2 * (short - earlier), np.abs(short) + np.abs(earlier)), _LONG_S)
    holds = (level < level_limit) & (np.abs(rate) < rate_limit) & (time - time[0] >= _LONG_S)
    last_failure = np.maximum.accumulate(np.where(holds, time[0], time))
    return holds & (time - last_failure >= _LONG_S)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
