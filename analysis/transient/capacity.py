"""Whether a measured heat capacity is one that the stated bed can have."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.sensor import ANY_SOLID_J_M3K
from hotbed.core.errors import InputError

# A stated specific heat is one number for all temperatures, and ρc is itself good to a few %.
_ALLOWANCE = 1.3


def assess_capacity(reduction: Reduction, bed: Mapping[str, Any]) -> Reduction:
    """Add the pore gas's share of ρc, and the flag ``apparent_alpha`` if ρc is too large.

    Parameters
    ----------
    reduction
        A shot's result.
    bed
        Its porosity, gas, temperature_K and pressure_Pa, and if known the solid's
        particle_density_kg_m3 and specific_heat_J_kgK. What cannot be worked out is left alone.
    """
    porosity = _number(bed, "porosity")
    if not reduction.rho_c > 0:
        return reduction
    if not 0 <= porosity < 1:
        return _flagged_above(reduction, _ALLOWANCE * ANY_SOLID_J_M3K)
    gas = porosity * _gas_capacity(bed)
    solid = (
        _ALLOWANCE * _number(bed, "particle_density_kg_m3") * _number(bed, "specific_heat_J_kgK")
    )
    most = (1 - porosity) * (solid if solid > 0 else ANY_SOLID_J_M3K) + (gas if gas > 0 else 0)
    return replace(_flagged_above(reduction, most), pore_gas_share=gas / reduction.rho_c)


def _flagged_above(reduction: Reduction, most: float) -> Reduction:
    # Capacity that the fit has already put down to uptake is no surprise.
    own = reduction.rho_c / (1 + reduction.uptake if reduction.uptake > 0 else 1)
    if own > most and "apparent_alpha" not in reduction.flags:
        return replace(reduction, flags=(*reduction.flags, "apparent_alpha"))
    return reduction


def _number(bed: Mapping[str, Any], key: str) -> float:
    try:
        return float(bed[key])
    except (KeyError, TypeError, ValueError):
        return math.nan


def _gas_capacity(bed: Mapping[str, Any]) -> float:
    temperature, pressure = _number(bed, "temperature_K"), _number(bed, "pressure_Pa")
    if not (bed.get("gas") and temperature > 0 and pressure > 0):
        return math.nan
    # Nearby shots share one look-up; over so small a step the gas is ideal.
    near_K, near_Pa = float(f"{temperature:.3g}"), float(f"{pressure:.2g}")
    return _looked_up(str(bed["gas"]), near_K, near_Pa) * pressure / near_Pa * near_K / temperature


@lru_cache(maxsize=1024)
def _looked_up(name: str, temperature_K: float, pressure_Pa: float) -> float:
    from hotbed.analysis.gases import gas_properties

    try:
        gas = gas_properties(name, temperature_K, pressure_Pa)
    except InputError:
        return math.nan
    return float(gas.density * gas.cp)
