"""What is known of a bed's heat capacity and heat of sorption, apart from the curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotbed.analysis.convection import number_in, pore_gas
from hotbed.analysis.hydrides import hydride_of
from hotbed.analysis.hydrides.closed_system import USUAL_ROOM_K
from hotbed.analysis.sample_facts import BY_KEY
from hotbed.analysis.transient.reaction import Reaction, filled_range, reaction_of

# Chosen: how well a value in a file's header is taken to be known, as fractions.
_RELATIVE_U_STATED_RHO_C = 0.05
_RELATIVE_U_UPTAKE = 0.15
# Chosen: an isotherm is less sure outside the range where it was measured.
_RELATIVE_U_EXTRAPOLATED = 0.4
# Chosen: the standard uncertainty of a porosity that is stated without one.
_U_POROSITY = 0.02

# A generic adsorbent, for one with no isotherm. It has Langmuir sites whose heats spread evenly up
# to the largest that hotbed assumes for the gas. All four values are chosen.
_GENERIC_SITES_MOL_KG = 15.0
_GENERIC_HEAT_SHARES = np.linspace(0.3, 1.0, num=15)
#: The sites are half full at this pressure times exp(−q/RT): an entropy of adsorption of −9 R.
_GENERIC_PRESSURE_PA = 1e5 * math.exp(9)
_GENERIC_SPECIFIC_HEAT_J_KG_K = 800.0
#: Chosen: a real adsorbent's uptake is within this factor of the generic one's, at one sigma.
GENERIC_FACTOR = 3.0

# What a mole of H2 adds to a hydride's heat capacity, in J/(mol K). Derived for MgH2, from
# unconfirmed specific heats, it is 11. The value and its standard uncertainty are chosen.
_HYDROGEN_J_MOLK = 15.0
_U_HYDROGEN_J_MOLK = 5.0
# Chosen: so small an uptake, as off the ends of a measured plateau, is fitted as an adsorbent's.
_MOST_LINEAR_UPTAKE = 0.3


@dataclass(frozen=True)
class Known:
    """A value, the standard uncertainty of its logarithm, and where it comes from, in words."""

    value: float
    relative_u: float
    source: str
    #: Whether it is only a guess from the gas, temperature and pressure.
    guessed: bool = False
    #: Whether hotbed itself measured it.
    measured: bool = False
    #: For an uptake that is known per volume of bed: the ρc, in J/(m³ K), that it is a multiple of.
    of_rho_c: float | None = None


#: Chosen: the uptake of a hydride that does not react, by its hydrogen in solid solution.
SOLID_SOLUTION = Known(0.01, math.log(2), "in solid solution", guessed=True)
#: Chosen: the same where the curves show more, as they do near the ends of a plateau.
NEAR_PLATEAU = Known(
    _MOST_LINEAR_UPTAKE, math.log(GENERIC_FACTOR), "in solid solution, by the curves", guessed=True
)


def checked_uptake(value: Any) -> float:
    """A stated heat of sorption per kelvin, over ρc, or an InputError.

    Parameters
    ----------
    value
        A number, or its text.
    """
    return float(BY_KEY["stated_uptake"].read(value))


def known_rho_c(bed: Mapping[str, Any]) -> Known | None:
    """The bed's own heat capacity in J/(m³ K), from the best source that there is, or None.

    Parameters
    ----------
    bed
        The keys of ``Sample.record()``, the gas, temperature_K and pressure_Pa, and any
        stated_rho_c_J_m3K or helium_points.
    """
    hydrogen, u_hydrogen = hydrogen_capacity(bed)
    if (stated := number_in(bed, "stated_rho_c_J_m3K")) > 0:
        # It may be that of the empty bed, or of this one.
        return Known(stated, math.hypot(_RELATIVE_U_STATED_RHO_C, hydrogen / stated), "as stated")
    found = [known for known in (_from_helium(bed), _from_mass(bed)) if known is not None]
    empty = min(found, key=lambda known: known.relative_u, default=None)
    if empty is None or not hydrogen:
        return empty
    value = empty.value + hydrogen
    relative_u = math.hypot(empty.value * empty.relative_u, u_hydrogen) / value
    return Known(value, relative_u, f"{empty.source}, with its hydrogen")


def known_uptake(bed: Mapping[str, Any]) -> Known | None:
    """The heat of sorption per kelvin over the bed's own ρc; None if nothing bounds it.

    Parameters
    ----------
    bed
        As for ``known_rho_c``, with any stated_uptake.
    """
    if (stated := number_in(bed, "stated_uptake")) >= 0:
        return Known(stated, _RELATIVE_U_UPTAKE, "as stated")
    if bed.get("gas") == "He":
        return Known(0.0, 0.0, "in helium")
    if reaction := reaction_of(bed):
        return uptake_of_reaction(bed, reaction)
    if (adsorbent := is_adsorbent(bed)) is False:
        return Known(0.0, 0.0, "not an adsorbent")
    state = number_in(bed, "temperature_K"), number_in(bed, "pressure_Pa")
    measured = _from_measured_isotherm(bed, state[0])
    if adsorbent is None:
        return measured
    if not (bed.get("gas") and state[0] > 0 and state[1] >= 0):
        return None
    found = filter(None, (_from_isotherm(bed, *state), measured))
    best = min(found, key=lambda known: known.relative_u, default=None)
    return best or _generic_uptake(bed, *state)


def uptake_of_reaction(bed: Mapping[str, Any], reaction: Reaction) -> Known:
    """A guess at a hydride's uptake.

    Parameters
    ----------
    bed, reaction
        As for ``known_rho_c``, and what a shot does to it.
    """
    if not reaction.driven:
        return SOLID_SOLUTION
    temperature_K = kelvin if (kelvin := number_in(bed, "temperature_K")) > 0 else USUAL_ROOM_K
    most = reaction.heat_J_kgK / _own_specific_heat(bed, temperature_K)[0]
    return Known(most / GENERIC_FACTOR, math.log(GENERIC_FACTOR), "of the reaction", guessed=True)


def reaction_to_fit(bed: Mapping[str, Any]) -> Reaction | None:
    """A hydride's reaction, unless a stated uptake takes its place.

    Parameters
    ----------
    bed
        As for ``known_uptake``.
    """
    return None if number_in(bed, "stated_uptake") >= 0 else reaction_of(bed)


def is_strong(bed: Mapping[str, Any], reaction: Reaction) -> bool:
    """Whether a reaction may take up too much heat to be fitted as an adsorbent's uptake is.

    Parameters
    ----------
    bed, reaction
        As for ``uptake_of_reaction``.
    """
    return uptake_of_reaction(bed, reaction).value > _MOST_LINEAR_UPTAKE


def hydrogen_capacity(bed: Mapping[str, Any]) -> tuple[float, float]:
    """What a hydride's hydrogen adds to ρc, and its standard uncertainty, in J/(m³ K).

    Parameters
    ----------
    bed
        As for ``known_rho_c``. Both are 0 for any other bed, or if its density is not known.
    """
    hydride = hydride_of(bed)
    if hydride is None or not (density := _solid_density(bed)) > 0:
        return 0.0, 0.0
    least, most = (density * hydride.capacity_mol_kg * x for x in filled_range(hydride, bed))
    held_mol_m3 = (least + most) / 2
    u_held_mol_m3 = (most - least) / math.sqrt(12)
    doubt = math.hypot(held_mol_m3 * _U_HYDROGEN_J_MOLK, u_held_mol_m3 * _HYDROGEN_J_MOLK)
    return held_mol_m3 * _HYDROGEN_J_MOLK, doubt


def is_adsorbent(bed: Mapping[str, Any]) -> bool | None:
    """As stated, or as its built-in material is; None if neither says.

    Parameters
    ----------
    bed
        Its adsorbent and material.
    """
    if bed.get("adsorbent") is not None:
        return bool(bed["adsorbent"])
    if not bed.get("material"):
        return None
    from hotbed.analysis.materials import find_material

    material = find_material(str(bed["material"]))
    return None if material is None else material.adsorbent


def solid_specific_heat(bed: Mapping[str, Any], rho_c: float) -> float:
    """The specific heat in J/(kg K) of the solid in a bed; NaN if its density is not known.

    Parameters
    ----------
    bed
        As for ``known_rho_c``.
    rho_c
        The heat capacity of the bed with its pore gas, in J/(m³ K).
    """
    density = _solid_density(bed)
    return (rho_c - _gas_capacity(bed)) / density if density > 0 else math.nan


def _solid_density(bed: Mapping[str, Any]) -> float:
    """The mass of grains in a cubic metre of bed; NaN if it is not known.

    A hydride's is that of the empty bed, as its stated porosity is. Swelling adds no solid.
    """
    density = number_in(bed, "particle_density_kg_m3")
    if math.isnan(density) and hydride_of(bed):
        from hotbed.analysis.materials import find_material

        material = find_material(str(bed.get("material") or ""))
        density = material.density_kg_m3 if material else math.nan
    return (1 - number_in(bed, "porosity")) * density


def _gas_capacity(bed: Mapping[str, Any]) -> float:
    """The pore gas's part of ρc, in J/(m³ K); 0 if it is not known."""
    capacity = number_in(bed, "porosity") * pore_gas(bed).capacity
    return capacity if capacity > 0 else 0.0


def _from_mass(bed: Mapping[str, Any]) -> Known | None:
    """ρc = (1 − ε) ρ c(T) + ε (ρ c)_gas."""
    solid_share = 1 - number_in(bed, "porosity")
    density = _solid_density(bed)
    temperature_K = number_in(bed, "temperature_K")
    if not (density > 0 and temperature_K > 0):
        return None
    from hotbed.analysis.materials import specific_heat, specific_heat_doubt

    if not (heat := specific_heat(bed, temperature_K)):
        return None
    u_porosity = bed.get("u_porosity") or _U_POROSITY
    relative_u = math.hypot(specific_heat_doubt(bed, temperature_K), u_porosity / solid_share)
    value = density * heat + _gas_capacity(bed)
    return Known(value, relative_u, "from the bed's density and specific heat")


def _from_helium(bed: Mapping[str, Any]) -> Known | None:
    """The solid's ρc at the nearest helium point, brought to this temperature and this gas."""
    temperature_K = number_in(bed, "temperature_K")
    if not (bed.get("helium_points") and temperature_K > 0) or bed.get("gas") == "He":
        return None
    from hotbed.analysis.materials import specific_heat_shape

    found = []
    for point in bed["helium_points"]:
        ratio, relative_u = specific_heat_shape(bed, temperature_K, point["temperature_K"])
        solid = point["rho_c"] - _gas_capacity({**bed, **point, "gas": "He"})
        if solid > 0:
            relative_u = math.hypot(relative_u, point["u_rho_c"] / solid)
            source = f"from the helium point at {point['temperature_K']:.0f} K"
            value = solid * ratio + _gas_capacity(bed)
            found.append(Known(value, relative_u, source, measured=True))
    return min(found, key=lambda known: known.relative_u, default=None)


def _own_specific_heat(bed: Mapping[str, Any], temperature_K: float) -> tuple[float, float]:
    """The bed's ρc over the mass of solid in it, in J/(kg K), and its relative uncertainty."""
    from hotbed.analysis.materials import specific_heat, specific_heat_doubt

    density = _solid_density(bed)
    if density > 0 and (own := known_rho_c(bed)):
        return own.value / density, own.relative_u
    if heat := specific_heat(bed, temperature_K):
        return heat, specific_heat_doubt(bed, temperature_K)
    generic = {"specific_heat_J_kgK": _GENERIC_SPECIFIC_HEAT_J_KG_K}
    return specific_heat(generic, temperature_K) or math.nan, 0.5


def _from_isotherm(
    bed: Mapping[str, Any], temperature_K: float, pressure_Pa: float
) -> Known | None:
    """b = q_st |∂n/∂T|ₚ / c."""
    if not bed.get("isotherms"):
        return None
    from hotbed.analysis.isotherms import Isotherm, by_gas

    isotherm = by_gas(map(Isotherm.from_record, bed["isotherms"])).get(bed["gas"])
    if isotherm is None:
        return None
    own, relative_u_own = _own_specific_heat(bed, temperature_K)
    uptake = max(isotherm.heat_capacity(temperature_K, pressure_Pa), 0.0) / own
    covered = isotherm.covers(temperature_K, pressure_Pa)
    relative_u = _RELATIVE_U_UPTAKE if covered else _RELATIVE_U_EXTRAPOLATED
    source = "from the isotherm" if covered else "from the isotherm, extrapolated"
    if (density := _solid_density(bed)) > 0:
        # The heat per volume is then known, however uncertain the specific heat is.
        return Known(uptake, relative_u, source, of_rho_c=density * own)
    return Known(uptake, math.hypot(relative_u, relative_u_own), source)


def _from_measured_isotherm(bed: Mapping[str, Any], temperature_K: float) -> Known | None:
    """From what a metered sweep recorded with the shot, so that a replay finds the same."""
    capacity = number_in(bed, "sorption_capacity_J_kgK")
    relative_u = (
        number_in(bed, "u_sorption_capacity_J_kgK") / capacity if capacity > 0 else math.nan
    )
    if not relative_u > 0:
        return None
    own, relative_u_own = _own_specific_heat(bed, temperature_K)
    source = "from the measured isotherm"
    if (density := _solid_density(bed)) > 0:
        return Known(capacity / own, relative_u, source, of_rho_c=density * own)
    return Known(capacity / own, math.hypot(relative_u, relative_u_own), source)


def _generic_uptake(
    bed: Mapping[str, Any], temperature_K: float, pressure_Pa: float
) -> Known | None:
    """For Langmuir sites of heat q and coverage θ, q |∂n/∂T| = n R (q/RT)² θ (1 − θ)."""
    from hotbed.analysis.gases import GAS_CONSTANT
    from hotbed.analysis.isotherms import MOST_HEAT_J_MOL

    if bed["gas"] not in MOST_HEAT_J_MOL:
        return None
    heat = _GENERIC_HEAT_SHARES * MOST_HEAT_J_MOL[bed["gas"]] / (GAS_CONSTANT * temperature_K)
    coverage = pressure_Pa / (pressure_Pa + _GENERIC_PRESSURE_PA * np.exp(-heat) + 1e-300)
    per_site = GAS_CONSTANT * float(np.mean(heat**2 * coverage * (1 - coverage)))
    uptake = _GENERIC_SITES_MOL_KG * per_site / _own_specific_heat(bed, temperature_K)[0]
    source = "guessed from the gas, temperature and pressure"
    return Known(uptake, math.log(GENERIC_FACTOR), source, guessed=True)
