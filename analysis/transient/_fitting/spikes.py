"""Stray points, which are left out of a fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hotbed.analysis.transient.curve import Floats

_SPIKE_SIGMAS = 6.0
_MOST_SPIKES = 0.03


def find_spikes(time: Floats, values: Floats) -> list[int]:
    """Indices of lone points that stand far off the line through their neighbours."""
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    bulge = values[1:-1] - values[:-2] - share * (values[2:] - values[:-2])
    size = np.abs(bulge)
    noise = max(_robust_deviation(size), 1e-6 * abs(values[len(values) // 2]))
    # The curve's own bend shows two points away too, where a spike does not reach.
    around = np.concatenate([[np.inf, np.inf], size, size[-4:-2]])
    limit = _SPIKE_SIGMAS * noise + 2 * np.maximum(around[:-4], around[4:])
    spikes = []
    for at in np.flatnonzero(size > limit).tolist():
        if size[at] < size[at - 1 : at + 2].max():
            continue
        is_final = at == len(size) - 1 and size[at - 1] < 0.25 * size[at]
        spikes.append(at + 2 if is_final else at + 1)
    return spikes if len(spikes) <= max(1, _MOST_SPIKES * len(values)) else []


def find_strays(residual: Floats) -> list[int]:
    """Indices of residuals far from their neighbours' median, which finds short bursts too."""
    size = np.abs(residual)
    if size.max() < 0.8 * _SPIKE_SIGMAS * _robust_deviation(size):
        return []
    around = sliding_window_view(np.pad(residual, 4, mode="reflect"), 9)
    apart = np.abs(residual - np.median(around, axis=1))
    steps = np.abs(np.diff(around, axis=1))
    noise = np.maximum(_robust_deviation(steps[:, 0]), np.median(steps, axis=1))
    strays: list[int] = np.flatnonzero(apart > _SPIKE_SIGMAS * noise).tolist()
    return strays if len(strays) <= max(1, _MOST_SPIKES * len(residual)) else []


def _robust_deviation(sizes: Floats) -> float:
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) / 0.6745
