"""A simulated adsorbent whose gas is counted, so that Sieverts' method can be tried on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hotbed.analysis.isotherms import Isotherm
from hotbed.devices.sim.solid import Surroundings, implicit_step

# Chosen: the grains follow their isotherm this quickly, so heat flow is what limits a dose.
_UPTAKE_S = 5.0
_NEGLIGIBLE_MOL = 1e-13
_LEAST_PA = 1e-9


@dataclass
class TrueAdsorbent:
    """``held_mol`` is the excess of each gas, over what would fill the pores as free gas."""

    isotherms: Mapping[str, Isotherm]
    mass_kg: float
    held_mol: dict[str, float] = field(default_factory=dict)

    def gases(self, cell: Mapping[str, float]) -> list[str]:
        return [gas for gas in self.isotherms if gas in cell or gas in self.held_mol]

    def saturate(self, cell: Mapping[str, float], temperature_K: float) -> None:
        """Put it in equilibrium with these partial pressures."""
        self.held_mol = {
            gas: self._equilibrium_mol(gas, temperature_K, cell.get(gas, 0.0))
            for gas in self.gases(cell)
        }

    def take_up(self, gas: str, around: Surroundings) -> tuple[float, float]:
        held = self.held_mol.get(gas, 0.0)
        gap = self._equilibrium_mol(gas, around.temperature_K, around.pressure_Pa) - held
        furthest = min(gap, around.available_mol)
        if abs(furthest) < _NEGLIGIBLE_MOL:
            return 0.0, 0.0
        heat_J_mol = self.isotherms[gas].isosteric_heat(
            around.temperature_K, max(around.pressure_Pa, 1.0)
        )
        share = around.seconds / (around.seconds + _UPTAKE_S)

        def wanted(taken_mol: float) -> float:
            return share * (self._equilibrium_mol(gas, *around.after(taken_mol, heat_J_mol)) - held)

        taken = implicit_step(wanted, furthest)
        self.held_mol[gas] = held + taken
        return taken, taken * heat_J_mol

    def snapshot(self) -> dict[str, Any]:
        return {"held_mol": dict(self.held_mol)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.held_mol = dict(state.get("held_mol", {}))

    def _equilibrium_mol(self, gas: str, temperature_K: float, pressure_Pa: float) -> float:
        return self.mass_kg * self.isotherms[gas].excess(temperature_K, max(pressure_Pa, _LEAST_PA))
