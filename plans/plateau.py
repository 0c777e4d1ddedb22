"""Where a point lies against a hydride's plateau, and how far a shot may warm the bed there.

Heating only desorbs. Nothing reacts while the rise stays under ln(p/p_des) R T²/ΔH, and after an
absorption ln(p/p_des) is at least the hysteresis, wherever the plateau truly lies.
"""

import math
from collections.abc import Mapping
from typing import Any

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.hydride_rows import PLATEAU_DOUBT_LN_P
from hotbed.analysis.hydrides import HYDROGENS, Hydride, hydride_of
from hotbed.devices import RigSettings
from hotbed.plans.route import Point

ABSORBING = "absorbing"
DESORBING = "desorbing"
# Chosen: the middle of the sensor is a fifth warmer than its mean, a shot may overshoot its aim,
# and the hysteresis is not exactly known.
_SHARE_OF_ROOM = 0.6
# Chosen: a smaller rise than this costs more accuracy than allowing for the reaction does.
_LEAST_RISE_K = 0.5
_A_LITTLE = 1e-6


def reacting(sample: Mapping[str, Any] | None, gas: str) -> Hydride | None:
    """The sample's hydride, if ``gas`` is hydrogen."""
    return hydride_of(sample) if gas in HYDROGENS else None


def is_on_plateau(hydride: Hydride, temperature_K: float, pressure_Pa: float) -> bool:
    """Whether the loading at this pressure in Pa may depend on the history, or change with it."""
    least, _ = hydride.stable_range(temperature_K, pressure_Pa * math.exp(-PLATEAU_DOUBT_LN_P))
    _, most = hydride.stable_range(temperature_K, pressure_Pa * math.exp(PLATEAU_DOUBT_LN_P))
    return most - least > _A_LITTLE


def hysteresis(hydride: Hydride, temperature_K: float, pressure_Pa: float) -> float:
    """ln(p_abs/p_des), at the loading to which the solid absorbs under this pressure in Pa."""
    filled = hydride.stable_range(temperature_K, pressure_Pa)[0] - _A_LITTLE
    absorbing_Pa = hydride.pressure(temperature_K, filled, absorbing=True)
    return math.log(absorbing_Pa / hydride.pressure(temperature_K, filled))


def empty_below_Pa(hydride: Hydride, temperature_K: float) -> float:
    """A pressure under which the solid is empty, even if its plateau is well off the table."""
    return hydride.pressure(temperature_K, filled=0.0) * math.exp(-2 * PLATEAU_DOUBT_LN_P)


def expected_branch(point: Point, hydride: Hydride | None, rig: RigSettings) -> str:
    """How the plans will bring a bed to a point; "" if that depends on the points before it."""
    if hydride is None or rig.filled_by_hand:
        return ""
    if point.dosing:
        return DESORBING if point.dosing.via else ABSORBING
    if point.filled_at_K is not None:
        return DESORBING if point.temperature_K > point.filled_at_K else ABSORBING
    state = point.temperature_K, point.pressure_Pa
    return ABSORBING if turning_pressure(hydride, *state, rig.lowest_regulated_pressure) else ""


def kelvin_per_ln_pressure(hydride: Hydride, temperature_K: float, filled: float) -> float:
    """R T²/ΔH: the warming that raises the plateau by a factor of e."""
    return GAS_CONSTANT * temperature_K**2 / hydride.heat(filled)


def quiet_rise_K(
    hydride: Hydride | None, temperature_K: float, pressure_Pa: float, branch: str
) -> float | None:
    """The greatest rise that drives no reaction; None if that would be too small to measure.

    Parameters
    ----------
    hydride
        From ``reacting``. Without one, or if the solid is empty, any rise will do.
    temperature_K, pressure_Pa
        In K, and Pa of hydrogen.
    branch
        How the bed came to this state: ``ABSORBING``, ``DESORBING``, or "" if that is not known.
    """
    if hydride is None:
        return math.inf
    least, most = hydride.stable_range(temperature_K, pressure_Pa * math.exp(PLATEAU_DOUBT_LN_P))
    if most < _A_LITTLE:
        return math.inf
    fullest = (least if branch == ABSORBING else most) - _A_LITTLE
    room = math.log(pressure_Pa / hydride.pressure(temperature_K, fullest)) - PLATEAU_DOUBT_LN_P
    if branch == ABSORBING:
        room = max(room, hysteresis(hydride, temperature_K, pressure_Pa))
    rise_K = _SHARE_OF_ROOM * room * kelvin_per_ln_pressure(hydride, temperature_K, fullest)
    return rise_K if rise_K >= _LEAST_RISE_K else None


def turning_pressure(
    hydride: Hydride, temperature_K: float, pressure_Pa: float, lowest_regulated_Pa: float
) -> float | None:
    """The pressure in Pa from under which a point is reached by absorption; None if none helps.

    Parameters
    ----------
    hydride
        The solid.
    temperature_K, pressure_Pa
        The point, in K and Pa.
    lowest_regulated_Pa
        Under this, gas can only be let in by bursts, which is worth while only on the plateau.
    """
    on_plateau = is_on_plateau(hydride, temperature_K, pressure_Pa)
    if pressure_Pa < lowest_regulated_Pa and not on_plateau:
        return None
    gap = hysteresis(hydride, temperature_K, pressure_Pa)
    if gap < _A_LITTLE or quiet_rise_K(hydride, temperature_K, pressure_Pa, ABSORBING) is None:
        return None
    turning_Pa = pressure_Pa * math.exp(-gap)
    return turning_Pa if on_plateau or turning_Pa > lowest_regulated_Pa else None
