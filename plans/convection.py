"""Keeping each shot's rise too small to set the gas moving."""

import math
from collections.abc import Mapping
from typing import Any

from hotbed.analysis.beds import conductivity, find_material
from hotbed.analysis.convection import RAYLEIGH_LIMIT, rayleigh
from hotbed.analysis.transient import Sensor
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.plans.route import Leg, Point

#: A smaller rise is lost in a real bridge's noise.
LEAST_RISE_K = 0.3
# Room for a shot that rises further than was aimed at.
_AIM = 0.7 * RAYLEIGH_LIMIT
_TYPICAL_GRAIN_K = 0.5


def expected_k(
    sample: Mapping[str, Any], gas: str, temperature_K: float, pressure_Pa: float
) -> float:
    """The bed's conductivity in W/(m K), before it is measured; NaN if its grains are unknown."""
    geometry = {key: sample[key] for key in ("porosity", "particle_diameter_m", "particle_shape")}
    if None in geometry.values():
        return math.nan
    material = find_material(sample["material"])
    grain = (
        {"ks0": material.ks0, "n": material.n} if material else {"ks0": _TYPICAL_GRAIN_K, "n": 0}
    )
    state = {"gas": gas, "temperature_K": temperature_K, "pressure_Pa": pressure_Pa}
    return float(conductivity("zbs", **state, **grain, **geometry))


def rayleigh_per_K(
    point: Point, sample: Mapping[str, Any], sensor: Sensor, k: float | None = None
) -> float:
    """Ra per kelvin of rise, for a measured ``k`` in W/(m K) or the expected one; 0 if unknown."""
    state = point.gas, point.temperature_K, point.pressure_Pa
    bed = {**sample, **dict(zip(("gas", "temperature_K", "pressure_Pa"), state, strict=True))}
    at_unit_k = rayleigh(bed, 1.0, sensor.radius_m, 1.0)
    return at_unit_k / (k or expected_k(sample, *state)) if at_unit_k > 0 else 0.0


def calm_rise(per_K: float, wanted_K: float) -> float:
    """The rise in K to aim at, where each kelvin adds ``per_K`` to the Rayleigh number."""
    return min(wanted_K, max(_AIM / per_K, min(LEAST_RISE_K, wanted_K))) if per_K else wanted_K


def check_convection(
    leg: Leg, sample: Mapping[str, Any], sensor: Sensor, rise_K: float, place: str
) -> None:
    """Refuse a point at which even the least rise would convect, and say what would help."""
    least_K = min(LEAST_RISE_K, rise_K)
    states = {(p.temperature_K, p.pressure_Pa): p for p in leg.measured}
    # In one gas, the densest state at each temperature is the worst.
    for point in {kelvin: states[kelvin, pascal] for kelvin, pascal in sorted(states)}.values():
        number = rayleigh_per_K(point, sample, sensor) * least_K
        if number > _AIM:
            # Ra goes as the square of the grain size and of the pressure, and as the radius.
            share = 0.9 * _AIM / number
            pressure = show_pressure(float(f"{point.pressure_Pa * share**0.5:.2g}"))
            grain_mm = 1e3 * sample["particle_diameter_m"] * share**0.5
            raise InputError(
                f"{place}: convection would spoil {point.gas} at "
                f"{show_temperature(point.temperature_K)} and {show_pressure(point.pressure_Pa)}: "
                f"even a rise of {least_K:g} K has a Rayleigh number of {number:.2g}, and a plan "
                f"keeps under {_AIM:.2g}. Use a pressure under about {pressure}, grains under "
                f"{grain_mm:.2g} mm, or a sensor of radius under "
                f"{1e3 * sensor.radius_m * share:.2g} mm"
            )
