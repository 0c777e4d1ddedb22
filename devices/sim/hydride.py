"""The simulated hydride: its true plateau, its kinetics, and the hydrogen that it holds.

    absorbing:  dx/dt = Ca exp(−Ea/RT) ln(p/p_abs) (1 − x)
    desorbing:  dx/dt = Cd exp(−Ed/RT) ln(p/p_des) x

It takes only the tabulated ΔH and ΔS from ``Hydride``, and none of its methods.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.hydrides import HYDROGENS, Branch, Hydride
from hotbed.core.units import ATMOSPHERE_PA
from hotbed.devices.sim.settings import SimulatorSettings
from hotbed.devices.sim.solid import Surroundings, implicit_step


class Arrhenius(NamedTuple):
    factor_per_s: float
    energy_J_mol: float

    def at(self, temperature_K: float) -> float:
        return self.factor_per_s * math.exp(-self.energy_J_mol / (GAS_CONSTANT * temperature_K))


# Absorbing, then desorbing. Cited: LaNi5 and TiFe, from the Metal Hydride Toolbox. Mg2NiH4 is after
# Chung and Lin (2009), unconfirmed. Chosen: MgH2 takes minutes at 350 °C and is frozen when cold,
# and NaAlH4 takes a quarter of an hour at 150 °C.
_RATES = {
    "LaNi5": (Arrhenius(50.0, 20_000.0), Arrhenius(9.57, 16_420.0)),
    "TiFe": (Arrhenius(7523.0, 40_000.0), Arrhenius(99.0, 30_200.0)),
    "Mg2NiH4": (Arrhenius(175.0, 52_200.0), Arrhenius(5452.0, 63_500.0)),
    "MgH2": (Arrhenius(1e6, 95_000.0), Arrhenius(1e9, 130_000.0)),
    "NaAlH4": (Arrhenius(1e7, 80_000.0), Arrhenius(2e9, 100_000.0)),
}
# Derived: ΔH of each. Any other hydride has the rates of the one whose ΔH is nearest.
_HEATS_J_MOL = {"LaNi5": 32e3, "TiFe": 28e3, "Mg2NiH4": 64.5e3, "MgH2": 74e3, "NaAlH4": 42e3}
# Chosen: a fresh alloy reacts this much more slowly. Its oxide cracks above twice the plateau's
# pressure, in about an hour at e times that.
_FRESH_RATE = 1e-4
_ACTIVATING_RATIO = 2.0
_ACTIVATION_S = 3600.0
# Chosen: the grains come within 1/e of their final size, on a log scale, in this many cycles.
_BREAKING_CYCLES = 3.0
_LEAST_PA = 1e-12
_TRACE = 1e-12


@dataclass
class TrueHydride:
    """A bed of ``mass_kg`` of the empty solid, which holds ``filled`` of its capacity."""

    tabulated: Hydride
    mass_kg: float
    settings: SimulatorSettings

    def __post_init__(self) -> None:
        settings = self.settings
        self.filled = settings.loading
        #: From 0 for a fresh alloy to 1.
        self.activation = 1.0 if settings.activated else 0.0
        #: Half of all the changes in ``filled``, up and down.
        self.cycles = 0.0
        #: ln of the true plateau's pressure over the tabulated one.
        self.offset = 0.0
        if settings.plateau_error is not None:
            self.offset = math.log1p(settings.plateau_error)
        elif not settings.ideal:
            draw = random.Random(f"plateau {settings.seed}")
            self.offset = math.log1p(draw.choice((-1, 1)) * draw.uniform(0.02, 0.04))
        heat, _ = _interpolate(self.tabulated.desorbing, filled=0.5)
        nearest = min(_HEATS_J_MOL, key=lambda name: abs(_HEATS_J_MOL[name] - heat))
        self._absorbing, self._desorbing = _RATES.get(self.tabulated.name, _RATES[nearest])

    @property
    def loading_mol_kg(self) -> float:
        return self.filled * self.tabulated.capacity_mol_kg

    def grain_diameter_m(self, fresh_m: float) -> float:
        final_m = self.settings.cycled_diameter or fresh_m
        return float(final_m * (fresh_m / final_m) ** math.exp(-self.cycles / _BREAKING_CYCLES))

    def heat_J_mol(self, filled: float) -> float:
        return _interpolate(self.tabulated.desorbing, filled)[0]

    def ln_pressure(self, temperature_K: float, filled: float, *, absorbing: bool = False) -> float:
        """ln(p/Pa) in equilibrium.

        Near each end the hydrogen is in solid solution, and x or 1 − x follows Sieverts' √p law.
        """
        ln_plateau = _van_t_hoff(self.tabulated.desorbing, temperature_K, filled)
        if absorbing:
            upper = _van_t_hoff(self.tabulated.absorbing, temperature_K, filled)
            ln_plateau = max(ln_plateau, upper)
        width = self.settings.solid_solution
        from_empty = math.expm1(-max(filled, _TRACE) / width)
        from_full = math.expm1(-max(1 - filled, _TRACE) / width)
        return ln_plateau + self.offset + 2 * math.log(from_empty / from_full)

    def desorption_rates(self, temperatures_K: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cd exp(−Ed/RT), in 1/s."""
        factor_per_s, energy_J_mol = self._desorbing
        return self._speed * factor_per_s * np.exp(-energy_J_mol / (GAS_CONSTANT * temperatures_K))

    def rate(self, filled: float, temperature_K: float, pressure_Pa: float) -> float:
        """dx/dt in 1/s, at this partial pressure of hydrogen."""
        ln_p = math.log(max(pressure_Pa, _LEAST_PA))
        if (below := ln_p - self.ln_pressure(temperature_K, filled)) < 0:
            return self._speed * self._desorbing.at(temperature_K) * below * filled
        above = max(ln_p - self.ln_pressure(temperature_K, filled, absorbing=True), 0.0)
        return self._speed * self._absorbing.at(temperature_K) * above * (1 - filled)

    def gases(self, cell: Mapping[str, float]) -> list[str]:
        return [max(HYDROGENS, key=lambda gas: cell.get(gas, 0.0))]

    def take_up(self, gas: str, around: Surroundings) -> tuple[float, float]:
        if self.activation < 1:
            self._activate(around)
        full_mol = self.mass_kg * self.tabulated.capacity_mol_kg
        explicit = around.seconds * self.rate(self.filled, around.temperature_K, around.pressure_Pa)
        furthest = min(
            max(explicit, -self.filled), 1 - self.filled, around.available_mol / full_mol
        )
        if abs(furthest) < _TRACE**2:
            return 0.0, 0.0
        heat_J_mol = self.heat_J_mol(self.filled)

        def wanted(change: float) -> float:
            state = around.after(change * full_mol, heat_J_mol)
            return around.seconds * self.rate(self.filled + change, *state)

        change = implicit_step(wanted, furthest)
        self.filled += change
        self.cycles += abs(change) / 2
        return change * full_mol, change * full_mol * heat_J_mol

    def snapshot(self) -> dict[str, Any]:
        return {"filled": self.filled, "activation": self.activation, "cycles": self.cycles}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.filled = state.get("filled", self.filled)
        self.activation = state.get("activation", self.activation)
        self.cycles = state.get("cycles", self.cycles)

    @property
    def _speed(self) -> float:
        # The fourth power gives the incubation that a first absorption shows.
        return self.settings.rate_scale * max(self.activation**4, _FRESH_RATE)

    def _activate(self, around: Surroundings) -> None:
        ln_plateau = self.ln_pressure(around.temperature_K, filled=0.5, absorbing=True)
        drive = math.log(max(around.pressure_Pa, _LEAST_PA) / _ACTIVATING_RATIO) - ln_plateau
        if drive > 0:
            gained = -math.expm1(-drive * around.seconds / _ACTIVATION_S)
            self.activation += (1 - self.activation) * gained


def _interpolate(branch: Branch, filled: float) -> tuple[float, float]:
    """ΔH and ΔS. This is called too often to afford NumPy."""
    knots = branch.filled
    upper = min(max(bisect_right(knots, filled), 1), len(knots) - 1)
    lower = upper - 1
    share = (filled - knots[lower]) / (knots[upper] - knots[lower])
    heats = branch.heat_J_mol
    entropies = branch.entropy_J_molK
    heat = heats[lower] + share * (heats[upper] - heats[lower])
    return heat, entropies[lower] + share * (entropies[upper] - entropies[lower])


def _van_t_hoff(branch: Branch, temperature_K: float, filled: float) -> float:
    heat, entropy = _interpolate(branch, filled)
    return math.log(ATMOSPHERE_PA) + (entropy - heat / temperature_K) / GAS_CONSTANT
