"""The one rule by which shots are repeats of a point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Shots this close in temperature, and in ln(pressure), are at the same conditions.
SAME_K, SAME_LN_PRESSURE = 2.0, 0.1
_LABELS = ("material", "sample", "filling", "series", "gas", "method", "point")
_BED = ("porosity", "particle_diameter_m", "cycle")


def number_points(columns: Mapping[str, Any]) -> NDArray[np.intp]:
    """Each row's point, numbered from 0 in the order begun.

    A row repeats the latest point that has all its labels, its bed and its cycle, if it lies within
    ``SAME_K`` and ``SAME_LN_PRESSURE`` of that point's first row. Unknown equals unknown.
    """

    def numbers(name: str) -> NDArray[np.float64]:
        return np.nan_to_num(np.asarray(columns[name], float), nan=-1e3)

    keys = zip(
        *(np.asarray(columns[name]).tolist() for name in _LABELS),
        *(numbers(name).tolist() for name in _BED),
        strict=True,
    )
    ln_pressure = np.log(np.maximum(numbers("pressure_Pa"), 1e-6))
    states = zip(keys, numbers("temperature_K").tolist(), ln_pressure.tolist(), strict=True)
    latest: dict[tuple[Any, ...], tuple[int, float, float]] = {}
    points, count = [], 0
    for key, temperature, pressure in states:
        last = latest.get(key)
        if (
            last is None
            or abs(temperature - last[1]) > SAME_K
            or abs(pressure - last[2]) > SAME_LN_PRESSURE
        ):
            last = latest[key] = (count, temperature, pressure)
            count += 1
        points.append(last[0])
    return np.array(points, np.intp)


def repeat_numbers(points: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each row's place among the repeats of its point, from 1."""
    order = np.argsort(points, kind="stable")
    places = np.empty_like(points)
    places[order] = np.arange(len(points)) - np.searchsorted(points[order], points[order]) + 1
    return places
