"""Which rows of the measurement table are repeats of a point, and which hold its result."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Shots this close in temperature, and in ln(pressure), are at the same conditions.
SAME_K, SAME_LN_PRESSURE = 2.0, 0.1
_LABELS = ("material", "sample", "filling", "series", "gas", "method", "point", "upper_limit")
_BED = ("particle_diameter_m", "cycle")
# Chosen: a hydride whose porosity has moved further than this holds another loading.
_SAME_SWOLLEN_POROSITY = 0.003

#: The flag of a point whose k, or of a shot whose k_conduction, is only an upper limit.
UPPER_LIMIT = "upper_limit"
#: The flag of a point whose joint fit used a shot that the table no longer counts.
SHOTS_LEFT_OUT = "shots_left_out"
#: The flag of a shot that its point's joint fit left out, as it disagrees with the others.
OUTLIER = "outlier"
#: The flag of a result whose inputs have changed since it was computed. It is never valid.
STALE = "stale"
#: The flag of a result whose curve was on a damaged line of the journal.
CURVE_LOST = "curve_lost"
#: Joins the reductions of a point whose shots were not reduced alike.
REDUCTION_SEPARATOR = " + "
#: Joins the notes in ``point_notes``.
NOTE_SEPARATOR = " | "


def number_points(columns: Mapping[str, Any]) -> NDArray[np.intp]:
    """Each row's point, numbered from 0 in the order begun.

    A row repeats the latest point that has all its labels, its bed and its cycle, if it lies within
    ``SAME_K`` and ``SAME_LN_PRESSURE`` of that point's first row. Unknown equals unknown.
    A row that gives its number of ``shots`` is a whole point, and repeats nothing.
    """

    def numbers(name: str) -> NDArray[np.float64]:
        return np.nan_to_num(np.asarray(columns[name], float), nan=-1e3)

    is_point = numbers("shots") > 0
    keys = zip(
        (np.cumsum(is_point) * is_point).tolist(),
        *(np.asarray(columns[name]).tolist() for name in _LABELS),
        np.nan_to_num(packed_porosity(columns), nan=-1).tolist(),
        *(numbers(name).tolist() for name in _BED),
        strict=True,
    )
    ln_pressure = np.log(np.maximum(numbers("pressure_Pa"), 1e-6))
    conditions = (numbers("temperature_K"), ln_pressure, numbers("porosity"))
    states = zip(keys, *(column.tolist() for column in conditions), strict=True)
    latest: dict[tuple[Any, ...], tuple[int, float, float, float]] = {}
    points, count = [], 0
    for key, temperature, pressure, porosity in states:
        last = latest.get(key)
        if (
            last is None
            or abs(temperature - last[1]) > SAME_K
            or abs(pressure - last[2]) > SAME_LN_PRESSURE
            or abs(porosity - last[3]) > _SAME_SWOLLEN_POROSITY
        ):
            last = latest[key] = (count, temperature, pressure, porosity)
            count += 1
        points.append(last[0])
    return np.array(points, np.intp)


def packed_porosity(columns: Mapping[str, Any]) -> NDArray[np.float64]:
    """Each row's porosity as the cell was filled, before any swelling. It tells fillings apart."""
    empty = np.asarray(columns.get("empty_porosity", np.nan), float)
    return np.where(np.isnan(empty), np.asarray(columns["porosity"], float), empty)


def repeat_numbers(points: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each row's place among the repeats of its point, from 1."""
    order = np.argsort(points, kind="stable")
    places = np.empty_like(points)
    places[order] = np.arange(len(points)) - np.searchsorted(points[order], points[order]) + 1
    return places


def has_joint_result(columns: Any) -> NDArray[np.bool_]:
    """Which rows are shots that repeat the result of their point's joint fit, valid or not."""
    failed = (np.asarray(columns["point_id"]) != "") & ~np.asarray(columns["point_valid"])
    return np.asarray(failed | (np.asarray(columns["k_point_W_mK"]) > 0))


def holds_joint_result(columns: Any) -> NDArray[np.bool_]:
    """Which rows are whole points, whose k is that of a joint fit."""
    return np.asarray((np.asarray(columns["point_id"]) != "") & (np.asarray(columns["shots"]) > 0))


def with_flags(cell: str | None, *flags: str) -> str:
    """A cell of a column of flags, with these added."""
    return ";".join(dict.fromkeys(filter(None, [*(cell or "").split(";"), *flags])))


def has_flag(cells: Iterable[str], flag: str) -> NDArray[np.bool_]:
    """Which cells of a column of flags hold this one."""
    return np.array([flag in cell.split(";") for cell in cells], bool)
