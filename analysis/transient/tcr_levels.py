"""The TCR as the slope of the sensor's resistance between neighbouring steady temperatures.

No law is assumed for the foil, only that its resistance bends over spans like the temperature
itself. What the levels leave open of that bending is part of the uncertainty.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

# As shares of the temperature: the levels that count, and how far past them the slope holds.
_NEIGHBOURHOOD, _MARGIN = 0.35, 0.02
_POWERS = np.arange(7)
# Each higher term over the slope. The steepest law of any metal, R ∝ T⁵, gives 2.
_BENDING = 2.0
_RELATIVE_U_THERMOMETER = 0.003


class Level(NamedTuple):
    """The sensor at rest. ``u_K`` is how far it may have been from ``temperature_K``."""

    temperature_K: float
    resistance_ohm: float
    u_K: float


class Slope(NamedTuple):
    """R = resistance_ohm (1 + tcr ΔT + curvature ΔT²) near one temperature."""

    resistance_ohm: float
    tcr: float
    curvature: float
    relative_u: float


@lru_cache(maxsize=256)
def slope_at(levels: tuple[Level, ...], temperature_K: float) -> Slope | None:
    """The resistance's slope, or None where the levels would have to be extrapolated.

    Parameters
    ----------
    levels
        Steady readings of one sensor, in any order.
    temperature_K
        Where the slope is wanted.

    Examples
    --------
    >>> levels = tuple(Level(t, 1e-4 * t**2, 0.005) for t in (80.0, 84.0, 88.0, 92.0))
    >>> round(slope_at(levels, 80.0).tcr, 4)
    0.025
    """
    near = [each for each in levels if abs(each[0] / temperature_K - 1) < _NEIGHBOURHOOD]
    if len(near) < 2:
        return None
    kelvin, ohm, u_K = np.array(sorted(near)).T
    x = kelvin / temperature_K - 1
    if not (x[0] < _MARGIN and x[-1] > -_MARGIN and x[-1] > x[0] and ohm[-1] > ohm[0]):
        return None
    # In units of the mean slope, a level's error in temperature is its error in resistance.
    scale, error = (ohm[-1] - ohm[0]) / (x[-1] - x[0]), u_K / temperature_K
    design, target = x[:, None] ** _POWERS / error[:, None], ohm / scale / error
    stiffness = np.where(_POWERS > 1, _BENDING**-2, 0.0)
    covariance = np.linalg.inv(design.T @ design + np.diag(stiffness))
    terms = covariance @ design.T @ target
    if not (terms[0] > 0 and terms[1] > 0):
        return None
    misses = np.sum((target - design @ terms) ** 2) + stiffness @ terms**2
    excess = max(1.0, misses / max(len(x) - 2, 1))
    return Slope(
        float(scale * terms[0]),
        float(terms[1] / terms[0] / temperature_K),
        float(terms[2] / terms[0] / temperature_K**2),
        math.hypot(math.sqrt(excess * covariance[1, 1]) / terms[1], _RELATIVE_U_THERMOMETER),
    )
