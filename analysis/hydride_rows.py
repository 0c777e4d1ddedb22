"""What follows from a hydride's loading and conditions, in a row of the measurement table."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hotbed.analysis.hydrides import HYDROGENS, Hydride, hydride_of

#: The ``loading_source`` of a loading that a shot's own event holds.
MEASURED = "measured by Sieverts' method"
#: That of a bed whose temperature and pressure leave it only full, or only empty.
FROM_PLATEAU = "computed from the plateau"
#: Chosen: a real plateau lies within this much of the tabulated one, in ln p.
PLATEAU_DOUBT_LN_P = 0.2
_HALF = 0.5
# Chosen: a filled fraction this near to 0 or 1 is that of an empty or a full bed.
_NEARLY_NONE = 0.03
_SOLID = {"material", "hydride"}
_STATE = {"temperature_K", "pressure_Pa", "gas"}


def filled_fraction(hydride: Hydride, row: Mapping[str, Any]) -> float:
    """The row's loading over the capacity, from 0 to 1; NaN if it is not known."""
    return float(np.clip(_number(row, "loading_mol_kg") / hydride.capacity_mol_kg, 0.0, 1.0))


def in_hydrogen(row: Mapping[str, Any]) -> bool:
    """Whether a hydride's gas is hydrogen, as it is taken to be if none is stated."""
    return not row.get("gas") or row["gas"] in HYDROGENS


def range_at_rest(
    hydride: Hydride, temperature_K: float, pressure_Pa: float
) -> tuple[float, float]:
    """The least and the greatest filled fraction at rest, wherever the real plateau lies."""
    doubt = math.exp(PLATEAU_DOUBT_LN_P)
    least = hydride.stable_range(temperature_K, pressure_Pa / doubt)[0]
    most = hydride.stable_range(temperature_K, pressure_Pa * doubt)[1]
    return least, most


def hydride_cells(row: Mapping[str, Any]) -> dict[str, Any]:
    """The cells to add to a row: none unless it is of a hydride, and none that it has already.

    A row that has an ``empty_porosity`` has swollen once, as in an export, and does not again.
    """
    hydride = hydride_of(row)
    if hydride is None:
        return {}
    cells: dict[str, Any] = {}
    filled = filled_fraction(hydride, row)
    temperature_K = _number(row, "temperature_K")
    pressure_Pa = _number(row, "pressure_Pa")
    lacks_distance = math.isnan(_number(row, "plateau_distance"))
    if lacks_distance and in_hydrogen(row) and temperature_K > 0 and pressure_Pa > 0:
        plateau_Pa = hydride.pressure(temperature_K, _HALF if math.isnan(filled) else filled)
        if plateau_Pa > 0:
            cells["plateau_distance"] = math.log(pressure_Pa / plateau_Pa)
    if math.isnan(filled) and in_hydrogen(row) and temperature_K > 0 and pressure_Pa >= 0:
        filled = _full_or_empty(hydride, temperature_K, pressure_Pa)
        if not math.isnan(filled):
            cells["loading_mol_kg"] = filled * hydride.capacity_mol_kg
            cells["loading_source"] = FROM_PLATEAU
    stated = _number(row, "porosity")
    empty = _number(row, "empty_porosity")
    if math.isnan(stated) != math.isnan(empty) and not math.isnan(filled):
        cells["empty_porosity"] = float(np.fmax(stated, empty))
        swollen = hydride.porosity(cells["empty_porosity"], filled)
        # A bed with no room to swell has lifted its lid or crushed its grains.
        cells["porosity"] = swollen if swollen > 0 else math.nan
    return cells


def outdated_cells(row: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
    """What to put back in an exported row, once these of its facts have been corrected."""
    cells: dict[str, Any] = {}
    swelling_rests_on = {*_SOLID, "porosity"}
    if row.get("loading_source") == FROM_PLATEAU:
        swelling_rests_on |= _STATE
        if (_SOLID | _STATE) & set(changed):
            cells["loading_mol_kg"] = math.nan
            cells["loading_source"] = ""
    if (_SOLID | _STATE) & set(changed):
        cells["plateau_distance"] = math.nan
    if _number(row, "empty_porosity") >= 0 and swelling_rests_on & set(changed):
        cells["porosity"] = row["porosity" if "porosity" in changed else "empty_porosity"]
        cells["empty_porosity"] = math.nan
    return cells


def _full_or_empty(hydride: Hydride, temperature_K: float, pressure_Pa: float) -> float:
    """The filled fraction, if these conditions leave the bed only full or only empty; else NaN."""
    least, most = range_at_rest(hydride, temperature_K, pressure_Pa)
    if least > 1 - _NEARLY_NONE or most < _NEARLY_NONE:
        return (least + most) / 2
    return math.nan


def _number(row: Mapping[str, Any], key: str) -> float:
    value = row.get(key)
    return math.nan if value is None else float(value)
