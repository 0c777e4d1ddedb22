"""What to expect of a bed before it has been measured."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hotbed.analysis.beds.materials import specific_heat
from hotbed.analysis.convection import pore_gas
from hotbed.analysis.hydrides import Hydride
from hotbed.analysis.isotherms import Isotherm, by_gas
from hotbed.core.errors import InputError
from hotbed.devices import RigSettings
from hotbed.plans.convection import expected_k
from hotbed.plans.plateau import kelvin_per_ln_pressure

_SLOWEST_MODE = 5.783
# For what the campaign does not say of its sample.
_TYPICAL_ALPHA = 2.5e-7
_TYPICAL_DENSITY_KG_M3 = 1500.0
_TYPICAL_SPECIFIC_HEAT_J_KGK = 800.0
_TYPICAL_HYDRIDE_K = 1.0
# Chosen: the last of an uptake is driven by at least this much, in ln p.
_LEAST_DRIVE = 0.03


def expected_alpha(
    sample: Mapping[str, Any], gas: str, temperature_K: float, pressure_Pa: float
) -> float:
    """The diffusivity in m²/s, from a sample's record."""
    gas = gas or "N2"
    if math.isnan(k := expected_k(sample, gas, temperature_K, pressure_Pa)):
        return _TYPICAL_ALPHA
    heat = specific_heat(sample, temperature_K) or _TYPICAL_SPECIFIC_HEAT_J_KGK
    if isotherm := by_gas(map(Isotherm.from_record, sample.get("isotherms", ()))).get(gas):
        heat += isotherm.heat_capacity(temperature_K, pressure_Pa)
    solid = (sample["particle_density_kg_m3"] or _TYPICAL_DENSITY_KG_M3) * heat
    pores = pore_gas({"gas": gas, "temperature_K": temperature_K, "pressure_Pa": pressure_Pa})
    return float(k / ((1 - sample["porosity"]) * solid + sample["porosity"] * pores.capacity))


def expected_lag_s(
    rig: RigSettings,
    sample: Mapping[str, Any] | None,
    gas: str,
    temperature_K: float,
    pressure_Pa: float,
) -> float:
    """The time constant with which the bed's centre follows the bath."""
    alpha = _TYPICAL_ALPHA
    with suppress(InputError):  # a gas or a state that no table holds
        alpha = expected_alpha(sample, gas, temperature_K, pressure_Pa) if sample else alpha
    return rig.physical.cell_radius**2 / (_SLOWEST_MODE * alpha)


def expected_reaction_s(
    rig: RigSettings,
    sample: Mapping[str, Any],
    hydride: Hydride,
    state: tuple[float, float],
    filled: tuple[float, float],
) -> float:
    """How long a hydride takes to react, if only the flow of its heat holds it back.

    The bed sits ΔT from the bath, at the temperature at which its plateau has the applied pressure.
    A front then reaches the axis of a cylinder in Q R²/(4 k ΔT), for a heat Q per volume.

    Parameters
    ----------
    rig, sample, hydride
        The rig's settings, the sample's record and its solid.
    state
        The bath's temperature in K, and the pressure of hydrogen in Pa.
    filled
        The loading over the capacity, before and after.
    """
    temperature_K, pressure_Pa = state
    before, after = filled
    middle = (before + after) / 2
    plateau_Pa = hydride.pressure(temperature_K, middle, absorbing=after > before)
    drive = max(abs(math.log(pressure_Pa / plateau_Pa)), _LEAST_DRIVE)
    difference_K = drive * kelvin_per_ln_pressure(hydride, temperature_K, middle)
    density = (1 - sample["porosity"]) * (
        sample["particle_density_kg_m3"] or _TYPICAL_DENSITY_KG_M3
    )
    heat_J_m3 = abs(after - before) * density * hydride.capacity_mol_kg * hydride.heat(middle)
    k = expected_k(sample, "H2", temperature_K, pressure_Pa)
    k = _TYPICAL_HYDRIDE_K if math.isnan(k) else k
    return heat_J_m3 * rig.physical.cell_radius**2 / (4 * k * difference_K)
