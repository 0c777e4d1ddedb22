"""What sets a hydride's bed apart: its grains swell with the loading, and break with cycling."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from hotbed.analysis.conductivities import Columns
from hotbed.analysis.hydrides import HYDROGENS, find_hydride
from hotbed.analysis.points import packed_porosity

#: The column, and the parameter that takes its place when it is free.
SIZE = "particle_diameter_m"
# Chosen: the least pressures, and their least ratio in one gas, from which the size is fitted.
_LEAST_PRESSURES = 4
_LEAST_PRESSURE_RATIO = 3.0
# Chosen: loadings within this share of the greatest are of one state.
_SAME_LOADING = 0.05
# Chosen: beyond these distances from the plateau a bed is empty or full, whatever its history.
_EMPTY_BELOW = -0.3
_FULL_ABOVE = 1.0
# In the order of ``Hydride.stable_range``.
_BRANCHES = ("absorbing", "desorbing")


class Swelling(BaseModel):
    """ε = 1 − (1 − ε₀)(1 + s n), at a loading n in mol/kg.

    Attributes
    ----------
    per_mol_kg : float
        s, the share by which the solid grows for each mol/kg.
    empty_porosity : float
        ε₀ of the typical filling.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    per_mol_kg: float
    empty_porosity: float

    def applied(self, material: str, columns: Columns) -> Columns:
        """Rows that give a loading or a branch swell, unless they give both porosities already.

        Parameters
        ----------
        material, columns
            The hydride's name, and its rows of the table in SI.
        """
        loading = np.maximum(_loadings(material, columns), 0)
        swells = ~np.isnan(loading) & np.isnan(columns["porosity"] + columns["empty_porosity"])
        empty = np.nan_to_num(packed_porosity(columns), nan=self.empty_porosity)
        swollen = 1 - (1 - empty) * (1 + self.per_mol_kg * loading)
        return columns | {
            "porosity": np.where(swells, swollen, columns["porosity"]),
            "empty_porosity": np.where(swells, empty, columns["empty_porosity"]),
        }


def _loadings(material: str, columns: Columns) -> NDArray[np.float64]:
    """As given; or else as the tabulated plateau has it, for a row whose branch is known."""
    loadings = np.array(columns["loading_mol_kg"], float)
    if hydride := find_hydride(material):
        states = columns["temperature_K"], columns["pressure_Pa"]
        known = np.isin(columns["branch"], _BRANCHES) & (np.minimum(*states) > 0)
        for row in np.flatnonzero(np.isnan(loadings) & known & np.isin(columns["gas"], HYDROGENS)):
            by_branch = hydride.stable_range(*(state[row] for state in states))
            filled = by_branch[_BRANCHES.index(columns["branch"][row])]
            loadings[row] = hydride.capacity_mol_kg * filled
    return loadings


def is_hydride(material: str, columns: Columns) -> bool:
    """Whether it is built in as one, or its rows hold what only a hydride's do."""
    own = np.fmax(columns["plateau_distance"], columns["empty_porosity"])
    return bool(find_hydride(material) or np.isfinite(own).any())


def swelling_of(material: str, columns: Columns) -> Swelling | None:
    """As the rows show it, or else as the material is built in; None if neither says."""
    packed = packed_porosity(columns)
    if np.isnan(packed).all():
        return None
    typical = float(np.nanmedian(packed))
    loading = columns["loading_mol_kg"]
    with np.errstate(all="ignore"):
        shown = ((1 - columns["porosity"]) / (1 - columns["empty_porosity"]) - 1) / loading
    shown = shown[np.isfinite(shown) & (loading > 0)]
    if shown.size:
        return Swelling(per_mol_kg=float(np.median(shown)), empty_porosity=typical)
    if hydride := find_hydride(material):
        per_mol_kg = hydride.swelling / hydride.capacity_mol_kg
        return Swelling(per_mol_kg=per_mol_kg, empty_porosity=typical)
    return None


def fits_size(
    material: str,
    columns: Columns,
    inputs: Collection[str],
    settings: Mapping[str, Any],
    free: Sequence[str] | None,
) -> bool:
    """Whether the grain size is free: as asked, or else for a hydride over a range of pressure.

    Cycling breaks a hydride's grains, so the stated size no longer holds. A model shows the size
    through the gas's rarefaction.
    """
    if free is not None:
        return SIZE in free and SIZE in inputs
    if SIZE in settings or "jump_length_m" not in inputs or not is_hydride(material, columns):
        return False
    return _spans_pressures(columns)


def last_cycle(material: str, columns: Columns) -> float | None:
    """A hydride's last cycle, if there are others and it has the pressures to be fitted alone."""
    cycle = columns["cycle"]
    if not is_hydride(material, columns) or np.unique(cycle).size < 2:
        return None
    last = float(np.nanmax(cycle))
    own = {name: columns[name][cycle == last] for name in ("gas", "pressure_Pa")}
    return last if _spans_pressures(own) else None


def _spans_pressures(columns: Columns) -> bool:
    for gas in set(columns["gas"]):
        pressures = columns["pressure_Pa"][(columns["gas"] == gas) & (columns["pressure_Pa"] > 0)]
        distinct = np.unique(np.log(pressures).round(1))
        if distinct.size >= _LEAST_PRESSURES and np.ptp(distinct) >= np.log(_LEAST_PRESSURE_RATIO):
            return True
    return False


def loading_states(columns: Columns, points: NDArray[np.intp]) -> NDArray[Any]:
    """A label for each row of a hydride. Rows that share one hold about as much hydrogen."""
    loading = columns["loading_mol_kg"]
    distance = columns["plateau_distance"]
    step = _SAME_LOADING * np.nanmax(loading, initial=1e-3)
    return np.select(
        [np.isfinite(loading), np.isnan(distance), distance < _EMPTY_BELOW, distance > _FULL_ABOVE],
        [np.round(np.maximum(loading, 0) / step), -1, -2, -3],
        default=-4 - points,
    )


def changes_by_itself(columns: Columns) -> bool:
    """Whether these are a hydride's rows at several loadings or cycles, whose k rightly differs."""
    if np.isnan(np.fmax(columns["plateau_distance"], columns["empty_porosity"])).all():
        return False
    states = loading_states(columns, np.arange(len(columns["cycle"])))
    return bool(np.ptp(states) or np.ptp(np.nan_to_num(columns["cycle"])))


def hydride_notes(columns: Columns) -> Iterator[str]:
    """What a fit of these rows has to assume of their swelling."""
    unmeasured = np.isnan(columns["loading_mol_kg"])
    swollen = ~np.isnan(columns["empty_porosity"])
    if count := (unmeasured & swollen).sum():
        yield f"{count} rows give no loading, so their swelling follows the tabulated plateau"
    if count := (unmeasured & ~swollen & (columns["plateau_distance"] > _EMPTY_BELOW)).sum():
        yield f"{count} rows may hold hydrogen but give no loading, so they are taken as unswollen"
