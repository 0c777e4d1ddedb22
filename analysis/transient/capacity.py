"""Whether a measured heat capacity is one that the stated bed can have."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hotbed.analysis.convection import number_in, pore_gas
from hotbed.analysis.transient.known_capacity import (
    Known,
    hydrogen_capacity,
    known_rho_c,
    known_uptake,
)
from hotbed.analysis.transient.reaction import reaction_of
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.sensor import ANY_SOLID_J_M3K

# A stated specific heat is one number for all temperatures, and ρc is itself good to a few %.
_ALLOWANCE = 1.3
# Of what the grains and their gas should hold, the least that is believed.
_LEAST_SHARE = 0.5
# Chosen: more uptake than this, with none stated, is likelier a slip in the times or the radius.
_MOST_UNSTATED_UPTAKE = 20.0
#: Chosen: a ρc that is out by this factor means that k is wrong too.
GROSS_MISMATCH = 2.0


def mismatch_note(rho_c: float, known: Known) -> str:
    """The likely causes of a fitted ρc, in J/(m³ K), that is far from the known one.

    A radius that is stated f times too large divides k by f, and ρc by f³.
    """
    ratio = rho_c / known.value
    if ratio < 1 / 4:
        causes = "the sensor's diameter given as its radius, which gives 1/8 of ρc and half of k"
    elif ratio < 1:
        causes = "a sensor that is smaller than stated"
    else:
        causes = "a sensor that is larger than stated; quick sorption; a damp bed"
    return (
        f"the fitted ρc is {ratio:.2g} times the known {known.value / 1e6:.3g} MJ/(m³ K) "
        f"({known.source}). Likely causes: {causes}; a wrong mass, specific heat or power; times "
        "that are not in seconds; or a sample whose k depends on direction"
    )


def assess_capacity(reduction: Reduction, bed: Mapping[str, Any]) -> Reduction:
    """Add the pore gas's share of ρc, and flag a ρc that the bed cannot have.

    Too much gives ``apparent_alpha``. Too little gives ``low_capacity`` and voids the shot: in a
    shot shorter than the bed's uptake, that passes for heat spreading in a far better conductor.
    A factor of two from a stated ρc gives ``capacity_mismatch``, which voids the shot too.

    Parameters
    ----------
    reduction
        A shot's result.
    bed
        Its porosity, gas, temperature_K and pressure_Pa, and if known the solid's
        particle_density_kg_m3 and specific_heat_J_kgK, or the bed's stated_rho_c_J_m3K. What cannot
        be worked out is left alone.
    """
    if not reduction.rho_c > 0:
        return reduction
    if (reaction := reaction_of(bed)) and reaction.driven:
        # A reaction moves the apparent ρc either way, by any factor. The point's fit checks it.
        return _flagged_above(reduction, _ALLOWANCE * ANY_SOLID_J_M3K)
    reduction = _against_stated(_against_solid(reduction, bed), bed)
    if {"low_capacity", "capacity_mismatch"} & set(reduction.flags) and (known := known_rho_c(bed)):
        note = mismatch_note(reduction.rho_c, known)
        return replace(reduction, notes=tuple(dict.fromkeys((*reduction.notes, note))))
    return reduction


def _against_stated(reduction: Reduction, bed: Mapping[str, Any]) -> Reduction:
    """Sorption can add to the apparent ρc, and late uptake of any kind can take from it."""
    ratio = reduction.rho_c / number_in(bed, "stated_rho_c_J_m3K")
    if 1 / GROSS_MISMATCH <= ratio <= GROSS_MISMATCH or not ratio > 0:
        return reduction
    if ratio > 1:
        uptake = known_uptake(bed)
        if "uptake" in reduction.flags or (uptake is not None and uptake.value > 0):
            return reduction
    flags = tuple(dict.fromkeys((*reduction.flags, "capacity_mismatch")))
    return replace(reduction, flags=flags, valid=False)


def _against_solid(reduction: Reduction, bed: Mapping[str, Any]) -> Reduction:
    porosity = number_in(bed, "porosity")
    if not 0 <= porosity < 1:
        return _flagged_above(reduction, _ALLOWANCE * ANY_SOLID_J_M3K)
    gas = porosity * pore_gas(bed).capacity
    solid = (
        _ALLOWANCE
        * number_in(bed, "particle_density_kg_m3")
        * number_in(bed, "specific_heat_J_kgK")
    )
    most = (1 - porosity) * (solid if solid > 0 else ANY_SOLID_J_M3K) + (gas if gas > 0 else 0)
    most += _ALLOWANCE * hydrogen_capacity(bed)[0]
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
    uptake = min(reduction.uptake, _MOST_UNSTATED_UPTAKE if reduction.upper_limit else math.inf)
    own = reduction.rho_c / (1 + uptake if uptake > 0 else 1)
    if own > most and "apparent_alpha" not in reduction.flags:
        return replace(reduction, flags=(*reduction.flags, "apparent_alpha"))
    return reduction
