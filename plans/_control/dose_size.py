"""How much gas the next dose should move. It aims short, for a hydride's loading has a memory."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hotbed.analysis.hydrides import Hydride
from hotbed.plans.metering import LARGEST_DOSE
from hotbed.plans.route import Point

# Chosen: near enough to a pressure, as a share of it; and to a loading, as a share of a hydride's
# capacity, or else of the loading itself.
_NEAR_PRESSURE = 0.02
_NEAR_LOADING = 0.015
# Chosen: a dose is sized for a plateau this factor nearer than the tables say.
_PLATEAU_MARGIN = 1.05
# Chosen: an isotherm flattens, so only this share of its last slope is counted on.
_SHARE_OF_SLOPE = 0.5
# Chosen: within this share of either end, a hydride's plateau may be over.
_PLATEAU_END = 0.15


class Rest(NamedTuple):
    """The bed in equilibrium."""

    pressure_Pa: float
    loading_mol_kg: float


def shortfall(point: Point, now: Rest, hydride: Hydride | None) -> float:
    """How far the bed is under a point, in units of what counts as near enough."""
    assert point.dosing is not None
    if (wanted := point.dosing.loading_mol_kg) is None:
        return (1 - now.pressure_Pa / point.pressure_Pa) / _NEAR_PRESSURE
    scale = hydride.capacity_mol_kg if hydride else wanted
    return (wanted - now.loading_mol_kg) / (_NEAR_LOADING * scale)


def next_dose_mol(
    point: Point,
    now: Rest,
    earlier: Sequence[Rest],
    hydride: Hydride | None,
    *,
    mass_kg: float,
    gas_mol_Pa: float,
) -> float:
    """What to add to the reservoir; below zero, what to take from it.

    ``earlier`` holds the results of the last doses in the same direction, and ``gas_mol_Pa`` is
    what the reservoir and the cell hold for each pascal.
    """
    assert point.dosing is not None
    slope = _slope_mol_kg_Pa(earlier)
    if (wanted := point.dosing.loading_mol_kg) is None:
        rise_Pa = point.pressure_Pa - now.pressure_Pa
        uptake = _SHARE_OF_SLOPE * slope * rise_Pa if slope else 0.0
        if hydride:
            uptake = _within_plateau(uptake, now, hydride)
    else:
        uptake = wanted - now.loading_mol_kg
        rise_Pa = uptake / slope if slope else 0.0
        if hydride:
            largest = LARGEST_DOSE * hydride.capacity_mol_kg
            uptake = min(max(uptake, -largest), largest)
            by_tables_Pa = _rise_by_tables_Pa(hydride, point.temperature_K, now, uptake)
            rise_Pa = by_tables_Pa or (uptake / slope if slope else 0.0)
    return mass_kg * uptake + gas_mol_Pa * rise_Pa


def _slope_mol_kg_Pa(earlier: Sequence[Rest]) -> float | None:
    if len(earlier) < 2:
        return None
    rise_Pa = earlier[-1].pressure_Pa - earlier[-2].pressure_Pa
    gain = earlier[-1].loading_mol_kg - earlier[-2].loading_mol_kg
    return gain / rise_Pa if gain * rise_Pa > 0 else None


def _within_plateau(uptake: float, now: Rest, hydride: Hydride) -> float:
    filled = now.loading_mol_kg / hydride.capacity_mol_kg
    room = (1 - _PLATEAU_END - filled) if uptake > 0 else (filled - _PLATEAU_END)
    most = hydride.capacity_mol_kg * min(max(room, 0.0), LARGEST_DOSE)
    return math.copysign(min(abs(uptake), most), uptake)


def _rise_by_tables_Pa(hydride: Hydride, temperature_K: float, now: Rest, uptake: float) -> float:
    """To the branch on which the dose should end; 0 if the bed is there already."""
    filled = (now.loading_mol_kg + uptake) / hydride.capacity_mol_kg
    plateau_Pa = hydride.pressure(temperature_K, filled, absorbing=uptake > 0)
    if uptake > 0:
        return max(plateau_Pa / _PLATEAU_MARGIN - now.pressure_Pa, 0.0)
    return min(plateau_Pa * _PLATEAU_MARGIN - now.pressure_Pa, 0.0)
