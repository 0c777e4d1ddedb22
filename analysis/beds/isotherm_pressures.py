"""An isotherm's pressures in pascals: from p/p0, and past a gauge's zero offset."""

import logging

import numpy as np

from hotbed.analysis.files.isotherm_points import Measured
from hotbed.analysis.gases import HIGHEST_PA, Array
from hotbed.analysis.gases.properties import dew_pressure
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure

logger = logging.getLogger(__name__)

# Chosen: a zero offset is within this share of the highest pressure. It is also well under one
# atmosphere, which is where a vacuum lies in gauge pressures.
_OFFSET_SHARE = 0.02
_OFFSET_PA = 5e4
# Chosen: p/p0 may pass 1 by this much, since a bath's temperature is stated roughly.
_MOST_RELATIVE = 1.1


def absolute_pressures(
    part: Measured, gas: str, temperature_K: Array, saturation_Pa: float | None, place: str
) -> Array:
    """Each point's pressure in Pa; zero where an offset made it negative.

    Parameters
    ----------
    part : Measured
        The points.
    gas : str
        Its formula.
    temperature_K : ndarray
        Of each point, in K.
    saturation_Pa : float or None
        The campaign's p0 in Pa, which goes before the file's and the gas's own.
    place : str
        Begins each warning.
    """
    pascal = part.pressure
    if part.is_relative:
        stated_Pa = saturation_Pa or part.saturation_Pa
        if stated_Pa is None:
            stated_Pa = _saturation(gas, temperature_K, pascal.max(), place)
        pascal = pascal * stated_Pa
    if not pascal.max() <= HIGHEST_PA:
        raise InputError("its pressures must be at most 1000 bar; check the unit")
    lowest = pascal.min()
    if lowest >= 0:
        return pascal
    if -lowest > min(_OFFSET_SHARE * pascal.max(), _OFFSET_PA):
        raise InputError(
            f"its pressures must be absolute, but point {np.argmin(pascal) + 1} is at "
            f"{lowest:.4g} Pa; write gauge pressures as barg"
        )
    logger.warning(
        "%spressures below zero are left out as a zero offset (%d, down to %.3g Pa); "
        "the others may be as far off",
        *(place, (pascal < 0).sum(), lowest),
    )
    return np.maximum(pascal, 0)


def _saturation(gas: str, temperature_K: Array, highest: float, place: str) -> Array:
    advice = 'give the p0 that the instrument used, as in saturation_pressure = "760 torr"'
    pascal = dew_pressure(gas, temperature_K)
    if not np.isfinite(pascal).all():
        raise InputError(
            f"its pressures are relative, but no saturation pressure is known for {gas} "
            f"at {temperature_K[np.argmax(pascal)]:g} K; {advice}"
        )
    if highest > _MOST_RELATIVE:
        raise InputError(f"its relative pressures reach {highest:g}, past saturation; {advice}")
    logger.warning(
        "%sp0 is taken as %s, at which %s condenses at %g K; saturation_pressure gives another",
        *(place, show_pressure(pascal[0]), gas, temperature_K[0]),
    )
    return pascal
