"""Cautious bounds on a hydride bed whose plateau is not exactly known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hotbed.analysis.gases import GAS_CONSTANT, HIGHEST_PA
from hotbed.analysis.hydrides import Hydride, hydride_of

#: Chosen: the true plateau may lie above or below the stated one by this factor.
PLATEAU_SAFETY_FACTOR = 1.25
# Chosen: below its plateau, a metal dissolves up to this share of its capacity.
_MOST_DISSOLVED = 0.1
# Chosen: the gas space is taken as no less than this share of the bed.
_LEAST_POROSITY = 0.02
# Chosen, for a sample that states none: denser than any hydride, and about the least specific heat.
_DENSEST_KG_M3 = 13e3
_LEAST_SPECIFIC_HEAT_J_KGK = 200.0
# Chosen: a bed counts as quick from 0 °C up, once it desorbs at 1 bar when a quarter full.
_QUICK_K = 273.15
_QUICK_PA = 1e5
_QUICK_FILLED = 0.25
_NEVER_K = 3000.0
# Derived: hydrogen's second virial coefficient is under this at any temperature, in m³/mol.
_COVOLUME_M3_MOL = 2e-5


class Held(NamedTuple):
    """The most hydrogen that a solid may hold."""

    #: As hydride, over the capacity.
    filled: float
    #: In solution: the pressure at which it was dissolved, over the plateau's.
    saturation: float

    @property
    def share(self) -> float:
        """Both together, over the capacity. Dissolved hydrogen follows Sieverts' √p law."""
        return min(self.filled + _MOST_DISSOLVED * math.sqrt(self.saturation), 1.0)


EMPTY = Held(filled=0.0, saturation=0.0)
FULL = Held(filled=1.0, saturation=1.0)


@dataclass(frozen=True)
class HydrideBed:
    """A hydride as it lies in the cell. The porosity and densities are those of the empty bed."""

    hydride: Hydride
    porosity: float
    bed_density_kg_m3: float
    specific_heat_J_kgK: float
    mass_kg: float | None = None

    @classmethod
    def of(cls, sample: Mapping[str, Any] | None) -> "HydrideBed | None":
        """From ``Sample.record()``; None unless it is a hydride."""
        hydride = hydride_of(sample)
        if sample is None or hydride is None:
            return None
        solid_kg_m3 = sample.get("particle_density_kg_m3") or _DENSEST_KG_M3
        return cls(
            hydride,
            porosity=sample["porosity"],
            bed_density_kg_m3=(1 - sample["porosity"]) * solid_kg_m3,
            specific_heat_J_kgK=sample.get("specific_heat_J_kgK") or _LEAST_SPECIFIC_HEAT_J_KGK,
            mass_kg=sample.get("mass_kg"),
        )

    @property
    def full_porosity(self) -> float:
        """What is left once it has swollen; at or below zero it has no room."""
        return self.hydride.porosity(self.porosity, filled=1.0)

    def highest_Pa(self, temperature_K: float) -> float:
        """The top of the absorbing branch at a temperature in K, with the margin."""
        return PLATEAU_SAFETY_FACTOR * self.hydride.pressure(
            temperature_K, filled=1.0, absorbing=True
        )

    def lowest_Pa(self, temperature_K: float) -> float:
        """The least to which it can draw hydrogen down, at a temperature in K."""
        return self.hydride.pressure(temperature_K, filled=0.0) / PLATEAU_SAFETY_FACTOR

    @cached_property
    def quick_above_K(self) -> float:
        """From here up, it is taken to desorb within hours under vacuum."""
        return min(max(_QUICK_K, self.hydride.temperature(_QUICK_PA, _QUICK_FILLED)), _NEVER_K)

    def taken_up(self, pressure_Pa: float, temperature_K: float) -> Held:
        """The most that an empty bed takes from hydrogen at this pressure and temperature."""
        filled, _ = self.hydride.stable_range(temperature_K, PLATEAU_SAFETY_FACTOR * pressure_Pa)
        return Held(filled, self.saturation(pressure_Pa, temperature_K))

    def saturation(self, pressure_Pa: float, temperature_K: float) -> float:
        """A pressure in Pa over the plateau's at a temperature in K, up to 1."""
        top_Pa = self.highest_Pa(temperature_K)
        return pressure_Pa / top_Pa if pressure_Pa < top_Pa else 1.0

    def released_Pa(self, held: Held, temperature_K: float) -> float:
        """The most hydrogen pressure that it can give a closed cell at a temperature in K."""
        top_Pa = self.highest_Pa(temperature_K)
        dissolved = _MOST_DISSOLVED * math.sqrt(held.saturation)
        dissolved_Pa = min(held.saturation * top_Pa, self.as_gas_Pa(dissolved, temperature_K))
        return min(top_Pa, dissolved_Pa + self.as_gas_Pa(held.filled, temperature_K), HIGHEST_PA)

    def as_gas_Pa(self, filled: float, temperature_K: float) -> float:
        """The pressure in the pores, if this share of the capacity were set free."""
        pores = max(self.hydride.porosity(self.porosity, filled), _LEAST_POROSITY)
        mol_m3 = filled * self.hydride.capacity_mol_kg * self.bed_density_kg_m3 / pores
        return gas_pressure_Pa(mol_m3, temperature_K)

    def full_as_gas_Pa(self, temperature_K: float) -> float:
        """Its capacity, as the pressure of an ideal gas in the empty bed's pores."""
        mol_m3 = self.hydride.capacity_mol_kg * self.bed_density_kg_m3 / self.porosity
        return mol_m3 * GAS_CONSTANT * temperature_K

    def hottest_absorbing_K(self, pressure_Pa: float, from_K: float) -> float:
        """How hot it may get, from ``from_K``, under hydrogen at a pressure in Pa.

        It stops at the temperature whose plateau is that pressure, or when it is full.
        """
        hydride = self.hydride
        adiabatic_K = hydride.capacity_mol_kg * hydride.heat() / self.specific_heat_J_kgK
        reached_K = (
            min(
                hydride.temperature(PLATEAU_SAFETY_FACTOR * pressure_Pa, x),
                from_K + x * adiabatic_K,
            )
            for x in np.linspace(0.02, 1.0, num=50)
        )
        return float(max(from_K, *reached_K))


def gas_pressure_Pa(mol_m3: float, temperature_K: float) -> float:
    """No less than the pressure of hydrogen at this molar density and temperature in K."""
    return mol_m3 * GAS_CONSTANT * temperature_K * (1 + _COVOLUME_M3_MOL * mol_m3)
