"""The simulated sample's real conductivity and heat capacity."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hotbed.analysis.beds import conductivity, find_material, gas_properties
from hotbed.analysis.beds.closed_cell import condenses
from hotbed.analysis.beds.sorption import DubininAstakhov, Isotherm, by_gas
from hotbed.analysis.gases import HIGHEST_PA, LOWEST_K
from hotbed.devices.sim.expansion import Expansion
from hotbed.devices.sim.gas import WATER
from hotbed.devices.sim.settings import SimulatorSettings

# Stand-ins for a material that hotbed does not know.
_GRAIN = {"ks0": 0.5, "n": 0.0}
_DENSITY_KG_M3 = 1500.0
_SPECIFIC_HEAT_J_KGK = 800.0
# What the water of an adsorbent as received adds, as a fraction.
_WET_K = 0.25
_WET_RHO_C = 0.5
_TRACE = 1e-5
# For an adsorbent with no isotherm: hydrogen on AX-21 carbon, after Richard, Bénard and Chahine.
_STAND_IN = DubininAstakhov.model_construct(
    gas="H2", n_max=71.6, p0=1470e6, a=3080.0, b=18.9, adsorbed_volume=1.43e-3
)
_STAND_IN_DENSITY_KG_M3 = 269.0


@dataclass(frozen=True)
class TrueBed:
    settings: SimulatorSettings
    #: ``Sample.record()``
    sample: Mapping[str, Any]

    @property
    def parameters(self) -> dict[str, Any]:
        material = find_material(self.sample["material"])
        grain = {"ks0": material.ks0, "n": material.n} if material else _GRAIN
        return {**grain, **self.settings.parameters}

    @property
    def water_as_received(self) -> float:
        if self.settings.water is not None:
            return self.settings.water
        material = find_material(self.sample["material"])
        return 1.0 if material and material.adsorbent else 0.0

    @cached_property
    def expansion(self) -> Expansion:
        given = (
            *map(Isotherm.from_record, self.sample.get("isotherms", ())),
            *self.settings.isotherm,
        )
        if not given and self.sample.get("adsorbent"):
            return Expansion(by_gas([_STAND_IN]), _STAND_IN_DENSITY_KG_M3)
        grain = self.sample["particle_density_kg_m3"] or _DENSITY_KG_M3
        return Expansion(by_gas(given), (1 - self.sample["porosity"]) * grain)

    def dry_k(self, gas: str, temperature_K: float, pressure_Pa: float) -> float:
        """The conductivity of the dry bed in one pure gas."""
        return float(
            conductivity(
                self.settings.model,
                gas=gas,
                temperature_K=temperature_K,
                pressure_Pa=pressure_Pa,
                porosity=self.sample["porosity"],
                particle_diameter_m=self.sample["particle_diameter_m"],
                particle_shape=self.sample["particle_shape"],
                **self.parameters,
            )
        )

    def k(self, cell: Mapping[str, float], water: float, temperature_K: float) -> float:
        """The conductivity as it is: mixed by mole fraction, with vapour counted as air."""
        pressure = sum(cell.values())
        parts = {gas: part for gas, part in cell.items() if part > _TRACE * pressure}
        mixed = sum(
            part * self.dry_k(*_as_gas(gas, temperature_K, pressure)) for gas, part in parts.items()
        )
        return mixed / sum(parts.values()) * (1 + _WET_K * water)

    def rho_c(self, cell: Mapping[str, float], water: float, temperature_K: float) -> float:
        porosity = self.sample["porosity"]
        solid = self.settings.rho_c or (
            (1 - porosity)
            * (self.sample["particle_density_kg_m3"] or _DENSITY_KG_M3)
            * (self.sample["specific_heat_J_kgK"] or _SPECIFIC_HEAT_J_KGK)
        )
        main = max(cell, key=cell.__getitem__)
        gas = gas_properties(*_as_gas(main, temperature_K, sum(cell.values())))
        return float(solid * (1 + _WET_RHO_C * water) + porosity * gas.density * gas.cp)


def _as_gas(species: str, temperature_K: float, pressure_Pa: float) -> tuple[str, float, float]:
    """The nearest state that the gas tables hold: a part of a mixture may condense on its own."""
    gas, temperature_K = "air" if species == WATER else species, max(temperature_K, LOWEST_K)
    pressure_Pa = min(pressure_Pa, HIGHEST_PA)
    while condenses(gas, temperature_K - 0.1, 1.02 * pressure_Pa):
        temperature_K *= 1.05
    return gas, temperature_K, pressure_Pa
