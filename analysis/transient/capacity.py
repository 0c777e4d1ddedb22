"""Whether a measured heat capacity is one that the stated bed can have."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hotbed.analysis.convection import number_in, pore_gas
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.sensor import ANY_SOLID_J_M3K

# A stated specific heat is one number for all temperatures, and ρc is itself good to a few %.
_ALLOWANCE = 1.3
# Of what the grains and their gas should hold, the least that is believed.
_LEAST_SHARE = 0.5


def assess_capacity(reduction: Reduction, bed: Mapping[str, Any]) -> Reduction:
    """Add the pore gas's share of ρc, and flag a ρc that the bed cannot have.

    Too much gives ``apparent_alpha``. Too little gives ``low_capacity`` and voids the shot: in a
    shot shorter than the bed's uptake, that passes for heat spreading in a far better conductor.

    Parameters
    ----------
    reduction
        A shot's result.
    bed
        Its porosity, gas, temperature_K and pressure_Pa, and if known the solid's
        particle_density_kg_m3 and specific_heat_J_kgK. What cannot be worked out is left alone.
    """
    porosity = number_in(bed, "porosity")
    if not reduction.rho_c > 0:
        return reduction
    if not 0 <= porosity < 1:
        return _flagged_above(reduction, _ALLOWANCE * ANY_SOLID_J_M3K)
    gas = porosity * pore_gas(bed).capacity
    solid = (
        _ALLOWANCE
        * number_in(bed, "particle_density_kg_m3")
        * number_in(bed, "specific_heat_J_kgK")
    )
    most = (1 - porosity) * (solid if solid > 0 else ANY_SOLID_J_M3K) + (gas if gas > 0 else 0)
    if reduction.rho_c < _LEAST_SHARE * np.nansum([gas, (1 - porosity) * _grain_capacity(bed)]):
        flags = tuple(dict.fromkeys((*reduction.flags, "low_capacity")))
        reduction = replace(reduction, flags=flags, valid=False)
    return replace(_flagged_above(reduction, most), pore_gas_share=gas / reduction.rho_c)


def _grain_capacity(bed: Mapping[str, Any]) -> float:
    """In J/(m³ K), at the low end of its doubt; NaN unless density and specific heat are known."""
    density, kelvin = number_in(bed, "particle_density_kg_m3"), number_in(bed, "temperature_K")
    if not (density > 0 and kelvin > 0):
        return math.nan
    from hotbed.analysis.materials import specific_heat, specific_heat_doubt

    heat = specific_heat(bed, kelvin) or math.nan
    return density * heat / (1 + specific_heat_doubt(bed, kelvin))


def _flagged_above(reduction: Reduction, most: float) -> Reduction:
    # Capacity that the fit has already put down to uptake is no surprise.
    own = reduction.rho_c / (1 + reduction.uptake if reduction.uptake > 0 else 1)
    if own > most and "apparent_alpha" not in reduction.flags:
        return replace(reduction, flags=(*reduction.flags, "apparent_alpha"))
    return reduction
