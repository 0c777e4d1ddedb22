"""Whether a shot on a metal hydride drives it to desorb, and how much heat that may take up.

Heating only desorbs, and only once the plateau's pressure has passed that of the gas.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hotbed.analysis.convection import number_in
from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.hydride_rows import PLATEAU_DOUBT_LN_P, filled_fraction, in_hydrogen
from hotbed.analysis.hydrides import Hydride, hydride_of

#: Chosen: the share of the tabulated hysteresis that a real bed is trusted to have.
TRUSTED_HYSTERESIS = 0.8
# Chosen: the rise of a shot that has yet to be taken.
_USUAL_RISE_K = 2.0
# Derived: that of half-full LaNi5 under such a rise.
_USUAL_HEAT_J_KGK = 6e4
# Chosen: a pressure that is not stated lies between these.
_ANY_PRESSURE_PA = (1e3, 2e7)
# Chosen: filled fractions that count as no change at all, and as empty or full.
_NO_CHANGE = 1e-3
_NEARLY_NONE = 0.01
# Chosen: solid solution accounts for a filled fraction up to this.
_HELD_BELOW_PLATEAU = 0.05


@dataclass(frozen=True)
class Reaction:
    """What a shot does to a hydride.

    Attributes
    ----------
    driven
        Whether the rise drives it to desorb, or may do so.
    reason
        Why, in words.
    heat_J_kgK
        About the most heat that it takes up, per kelvin of rise and kilogram of empty solid.
    """

    driven: bool
    reason: str
    heat_J_kgK: float = 0.0

    @property
    def note(self) -> str:
        """The case and its reason, for a point's notes."""
        if self.driven:
            return f"the shots may drive the hydride to desorb: {self.reason}"
        return f"the hydride does not react: {self.reason}"

    def seen_in_curves(self) -> "Reaction":
        """The case that holds if the curves show more uptake than this one allows."""
        reason = f"the curves show delayed uptake, although {self.reason}"
        return replace(self, driven=True, reason=reason, heat_J_kgK=_USUAL_HEAT_J_KGK)


def reaction_of(bed: Mapping[str, Any]) -> Reaction | None:
    """The case that holds; None unless the bed is a hydride in hydrogen, or in no stated gas.

    Parameters
    ----------
    bed
        The keys of ``Sample.record()``, and any of gas, temperature_K, pressure_Pa, loading_mol_kg,
        u_loading_mol_kg, branch, and the bed's rise_K.
    """
    hydride = hydride_of(bed)
    if hydride is None or not in_hydrogen(bed):
        return None
    rise_K = rise if (rise := number_in(bed, "rise_K")) > 0 else _USUAL_RISE_K
    temperature_K = number_in(bed, "temperature_K")
    fullest = _fullest(hydride, bed)
    if fullest < _NEARLY_NONE:
        return Reaction(False, "it is empty, by its measured loading")
    heat_J_kgK = hydride.capacity_mol_kg * hydride.heat() / rise_K
    if not temperature_K > 0:
        return Reaction(True, "its temperature is not known", heat_J_kgK * fullest)

    lowest_Pa, highest_Pa = _pressures(bed)
    # It holds no more than the first of these, and when warm it can keep at least the second.
    held = min(hydride.stable_range(temperature_K, highest_Pa)[1], fullest)
    kept = hydride.stable_range(temperature_K + rise_K, lowest_Pa)[1]
    if held - kept < _NO_CHANGE:
        return _off_plateau(hydride, bed, held=held, rise_K=rise_K)
    headroom_K = _hysteresis_K(hydride, bed) if bed.get("branch") == "absorbing" else 0.0
    if rise_K <= headroom_K:
        reason = f"it came here by absorbing, and the rise of {rise_K:.2g} K stays inside the "
        return Reaction(False, f"{reason}hysteresis of {headroom_K:.2g} K")
    return Reaction(True, _why_driven(bed, rise_K, headroom_K), heat_J_kgK * (held - kept))


def filled_range(hydride: Hydride, bed: Mapping[str, Any]) -> tuple[float, float]:
    """The least and the greatest filled fraction that the bed may have.

    Parameters
    ----------
    hydride, bed
        The solid, and as for ``reaction_of``.
    """
    if not math.isnan(filled := filled_fraction(hydride, bed)):
        return filled, filled
    if not in_hydrogen(bed):
        return 0.0, 0.0
    if not (temperature_K := number_in(bed, "temperature_K")) > 0:
        return 0.0, 1.0
    lowest_Pa, highest_Pa = _pressures(bed)
    least = hydride.stable_range(temperature_K, lowest_Pa)[0]
    return least, hydride.stable_range(temperature_K, highest_Pa)[1]


def _pressures(bed: Mapping[str, Any]) -> tuple[float, float]:
    """Bounds on the pressure, which also stand for the doubt about the plateau's own."""
    pressure_Pa = number_in(bed, "pressure_Pa")
    if not pressure_Pa >= 0:
        return _ANY_PRESSURE_PA
    return pressure_Pa * math.exp(-PLATEAU_DOUBT_LN_P), pressure_Pa * math.exp(PLATEAU_DOUBT_LN_P)


def _fullest(hydride: Hydride, bed: Mapping[str, Any]) -> float:
    """The measured filled fraction, plus two standard uncertainties; 1 if there is none."""
    filled = filled_fraction(hydride, bed)
    return 1.0 if math.isnan(filled) else min(filled + 2 * _u_filled(hydride, bed), 1.0)


def _u_filled(hydride: Hydride, bed: Mapping[str, Any]) -> float:
    u_loading = number_in(bed, "u_loading_mol_kg")
    return u_loading / hydride.capacity_mol_kg if u_loading > 0 else 0.0


def _off_plateau(
    hydride: Hydride, bed: Mapping[str, Any], *, held: float, rise_K: float
) -> Reaction:
    if held < _NEARLY_NONE:
        least = filled_fraction(hydride, bed) - 3 * _u_filled(hydride, bed)
        if least > _HELD_BELOW_PLATEAU:
            reason = "it still holds hydrogen below its plateau, so it may be desorbing"
            return Reaction(True, reason, least * hydride.capacity_mol_kg * hydride.heat() / rise_K)
        return Reaction(False, "it is taken as empty, since the pressure is below its plateau")
    if not number_in(bed, "pressure_Pa") >= 0:
        return Reaction(False, "it is too cold to desorb at any likely pressure")
    return Reaction(False, f"the rise of {rise_K:.2g} K stays below its desorption temperature")


def _hysteresis_K(hydride: Hydride, bed: Mapping[str, Any]) -> float:
    """ln(p_absorbing/p_desorbing) R T²/ΔH. It holds wherever the real plateau lies."""
    temperature_K = number_in(bed, "temperature_K")
    least, most = filled_range(hydride, bed)
    filled = (least + most) / 2
    desorbing_Pa = hydride.pressure(temperature_K, filled)
    gap = math.log(hydride.pressure(temperature_K, filled, absorbing=True) / desorbing_Pa)
    return TRUSTED_HYSTERESIS * gap * GAS_CONSTANT * temperature_K**2 / hydride.heat(filled)


def _why_driven(bed: Mapping[str, Any], rise_K: float, headroom_K: float) -> str:
    if not number_in(bed, "pressure_Pa") >= 0:
        return "its pressure is not known, so it may be on its plateau"
    if bed.get("branch") == "desorbing":
        return "it came to its plateau by desorbing, so any rise releases hydrogen"
    if bed.get("branch") != "absorbing":
        return "it is on or near its plateau, and may have come there by desorbing"
    if headroom_K > 0:
        return f"the rise of {rise_K:.2g} K passes the hysteresis of {headroom_K:.2g} K"
    return "it is on or near its plateau, and no hysteresis is known"
