"""The simulated sample's real conductivity and heat capacity."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scipy.optimize import brentq

from hotbed.analysis.beds import conductivity, find_material, gas_properties
from hotbed.analysis.beds.closed_cell import condenses
from hotbed.analysis.beds.evaluation import Bed, checked
from hotbed.analysis.beds.materials import specific_heat
from hotbed.analysis.convection import rayleigh
from hotbed.analysis.gases import LOWEST_K, SPECIES
from hotbed.analysis.hydrides import hydride_of
from hotbed.analysis.isotherms import DubininAstakhov, Isotherm, by_gas
from hotbed.analysis.transient import Sensor
from hotbed.devices.sim.adsorbent import TrueAdsorbent
from hotbed.devices.sim.expansion import Expansion
from hotbed.devices.sim.gas import WATER
from hotbed.devices.sim.hydride import TrueHydride
from hotbed.devices.sim.settings import SimulatorSettings

# Stand-ins for a material that hotbed does not know.
_GRAIN = {"ks0": 0.5, "n": 0.0}
_DENSITY_KG_M3 = 1500.0
_SPECIFIC_HEAT_J_KGK = 800.0
# What the water of an adsorbent as received adds, as a fraction.
_WET_K = 0.25
_WET_RHO_C = 0.5
_TRACE = 1e-5
# Chosen: a bed that has swollen past its room keeps this porosity, and strains its cell.
_TIGHTEST = 0.02
# Chosen: what a mole of H2 adds to a hydride's heat capacity, in J/K.
_HYDROGEN_J_MOLK = 15.0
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
        if self.hydride:
            return 0.0
        material = find_material(self.sample["material"])
        return 1.0 if material and material.adsorbent else 0.0

    @cached_property
    def hydride(self) -> TrueHydride | None:
        """With its state: ``filled``, ``loading_mol_kg``, ``activation`` and ``cycles``."""
        stated = self.settings.hydride
        tabulated = hydride_of(self.sample if stated is None else {"hydride": stated})
        if tabulated is None:
            return None
        return TrueHydride(tabulated, self.bed_density_kg_m3 * self.volume_m3, self.settings)

    @cached_property
    def adsorbent(self) -> TrueAdsorbent | None:
        """With its state, which is followed only where gas is counted."""
        if self.hydride or not self.expansion.isotherms:
            return None
        mass_kg = self.expansion.bed_density_kg_m3 * self.volume_m3
        return TrueAdsorbent(self.expansion.isotherms, mass_kg)

    @cached_property
    def volume_m3(self) -> float:
        mass_kg = self.sample.get("mass_kg")
        return mass_kg / self.bed_density_kg_m3 if mass_kg else self.settings.bed_volume

    @property
    def porosity(self) -> float:
        """As it is now."""
        return self.porosity_at(self.hydride.filled if self.hydride else 0.0)

    def porosity_at(self, filled: float) -> float:
        if self.hydride is None:
            return float(self.sample["porosity"])
        return max(1 - self._solid_share(filled), min(_TIGHTEST, self.sample["porosity"]))

    @property
    def is_overfull(self) -> bool:
        """Whether the solid has swollen to more than the bed's volume."""
        return self.hydride is not None and self._solid_share(self.hydride.filled) >= 1

    @property
    def particle_diameter_m(self) -> float:
        """As it is now."""
        fresh_m = float(self.sample["particle_diameter_m"])
        return self.hydride.grain_diameter_m(fresh_m) if self.hydride else fresh_m

    def pores_m3(self) -> float:
        """The volume in the bed that helium would find."""
        if self.adsorbent is None:
            return self.volume_m3 * self.porosity
        skeleton = next(iter(self.adsorbent.isotherms.values())).skeleton_density
        return max(
            self.volume_m3 - self.adsorbent.mass_kg / skeleton, self.volume_m3 * self.porosity
        )

    def _solid_share(self, filled: float) -> float:
        swelling = self.hydride.tabulated.swelling if self.hydride else 0.0
        return float((1 - self.sample["porosity"]) * (1 + swelling * filled))

    @property
    def bed_density_kg_m3(self) -> float:
        grain = self.sample["particle_density_kg_m3"] or _DENSITY_KG_M3
        return float((1 - self.sample["porosity"]) * grain)

    @cached_property
    def expansion(self) -> Expansion:
        given = (
            *map(Isotherm.from_record, self.sample.get("isotherms", ())),
            *self.settings.isotherm,
        )
        if not given and self.sample.get("adsorbent") and not self.hydride:
            return Expansion(by_gas([_STAND_IN]), _STAND_IN_DENSITY_KG_M3)
        return Expansion(by_gas(given), self.bed_density_kg_m3)

    def dry_k(
        self, gas: str, temperature_K: float, pressure_Pa: float, filled: float | None = None
    ) -> float:
        """The conductivity of the dry bed in one pure gas, as full as it is now or ``filled``."""
        return float(
            conductivity(
                self.settings.model,
                gas=gas,
                temperature_K=temperature_K,
                pressure_Pa=pressure_Pa,
                porosity=self.porosity if filled is None else self.porosity_at(filled),
                particle_diameter_m=self.particle_diameter_m,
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
        stated = self.settings.rho_c or self.sample.get("stated_rho_c_J_m3K")
        solid = stated or (
            (1 - porosity)
            * (self.sample["particle_density_kg_m3"] or _DENSITY_KG_M3)
            * (specific_heat(self.sample, temperature_K) or _SPECIFIC_HEAT_J_KGK)
        )
        if self.hydride:
            solid += self.bed_density_kg_m3 * self.hydride.loading_mol_kg * _HYDROGEN_J_MOLK
        return float(solid * (1 + _WET_RHO_C * water) + self.gas_rho_c(cell, temperature_K))

    def gas_rho_c(self, cell: Mapping[str, float], temperature_K: float) -> float:
        """What the gas between the grains adds to the bed's capacity, in J/(m³ K)."""
        main = max(cell, key=cell.__getitem__)
        gas = gas_properties(*_as_gas(main, temperature_K, sum(cell.values())))
        return float(self.porosity * gas.density * gas.cp)

    def pore_gas_k(self, cell: Mapping[str, float], temperature_K: float) -> float:
        """The main gas's conductivity across a gap of one grain's size, in W/(m K)."""
        state = _as_gas(max(cell, key=cell.__getitem__), temperature_K, sum(cell.values()))
        facts = dict(zip(("gas", "temperature_K", "pressure_Pa"), state, strict=True))
        diameter_m = self.particle_diameter_m
        jump_m = Bed(checked({**self.parameters, **facts}))["jump_length_m"]
        return float(gas_properties(*state).k / (1 + jump_m / diameter_m))

    def grain_k(self, temperature_K: float) -> float:
        """The conductivity of one grain, in W/(m K), as the bed model takes it."""
        return float(Bed(checked({**self.parameters, "temperature_K": temperature_K}))["ks"])

    def sorption_rho_c(self, cell: Mapping[str, float], temperature_K: float) -> float:
        """What the gas that it gives off on warming adds to the bed's capacity, in J/(m³ K)."""
        held = [(each, cell.get(gas, 0.0)) for gas, each in self.expansion.isotherms.items()]
        added = sum(each.heat_capacity(temperature_K, part) for each, part in held if part > 0)
        return added * self.expansion.bed_density_kg_m3

    def warming_on_filling(
        self, before: Mapping[str, float], cell: Mapping[str, float], temperature_K: float
    ) -> float:
        """In K: the bed takes up gas until its own heat of adsorption stops it."""
        gas = max(cell, key=cell.__getitem__)
        isotherm, was_Pa, now_Pa = self.expansion.isotherms.get(gas), before.get(gas, 0), cell[gas]
        if isotherm is None or now_Pa <= max(1.005 * was_Pa, 1.0):
            return 0.0
        heat = isotherm.isosteric_heat(temperature_K, (was_Pa + now_Pa) / 2)
        per_mol = heat * self.expansion.bed_density_kg_m3 / self.rho_c(cell, 0.0, temperature_K)
        held = isotherm.loading(temperature_K, was_Pa)

        def surplus(rise_K: float) -> float:
            return per_mol * (isotherm.loading(temperature_K + rise_K, now_Pa) - held) - rise_K

        return (
            float(brentq(surplus, 0.0, surplus(0.0) + 1.0, xtol=1e-3)) if surplus(0.0) > 0 else 0.0
        )

    def rayleigh_per_K(
        self, cell: Mapping[str, float], temperature_K: float, k: float, sensor: Sensor
    ) -> float:
        state = _as_gas(max(cell, key=cell.__getitem__), temperature_K, sum(cell.values()))
        bed = dict(zip(("gas", "temperature_K", "pressure_Pa"), state, strict=True))
        packing = {"porosity": self.porosity, "particle_diameter_m": self.particle_diameter_m}
        number = rayleigh({**self.sample, **packing, **bed}, k, sensor.radius_m, 1.0)
        return number if number > 0 else 0.0


def _as_gas(species: str, temperature_K: float, pressure_Pa: float) -> tuple[str, float, float]:
    """The nearest state that the gas tables hold: a part of a mixture may condense on its own."""
    gas = "air" if species == WATER else species
    temperature_K = min(max(temperature_K, LOWEST_K), SPECIES[gas].highest_K)
    pressure_Pa = min(pressure_Pa, SPECIES[gas].highest_Pa)
    while condenses(gas, temperature_K - 0.1, 1.02 * pressure_Pa):
        temperature_K *= 1.05
    return gas, temperature_K, pressure_Pa
