"""A hydride closed in with its gas. Hydrogen is conserved:

    m n_max x + Σ Vᵢ c(p, Tᵢ) = constant

where c is the real gas's molar density. The solid may hold hundreds of times more than the gas
space, so the pressure follows the plateau until the solid is empty or full.
"""

from dataclasses import dataclass
from math import exp, log
from typing import NamedTuple

from hotbed.analysis.gases import HIGHEST_PA
from hotbed.analysis.gases.density import molar_density
from hotbed.analysis.hydrides.equilibrium import Hydride

#: Chosen: the temperature of a reservoir whose own is not known.
USUAL_ROOM_K = 295.15
_LOWEST_PA = 1e-12


class State(NamedTuple):
    """The bed's temperature in K, the pressure in Pa, and the loading over the capacity."""

    temperature_K: float
    pressure_Pa: float
    filled: float


@dataclass(frozen=True)
class ClosedSystem:
    """A hydride, and the gas spaces that are open to it.

    Parameters
    ----------
    hydride : Hydride
        The solid.
    mass_kg : float
        Its mass when empty, in kg.
    cell_m3 : float
        The free volume at the bed's temperature, in m³.
    reservoir_m3, room_K : float
        The volume outside the bath in m³, and its temperature in K.
    """

    hydride: Hydride
    mass_kg: float
    cell_m3: float
    reservoir_m3: float = 0.0
    room_K: float = USUAL_ROOM_K

    def free_gas(self, temperature_K: float, pressure_Pa: float) -> float:
        """The moles of hydrogen that are not in the solid.

        Parameters
        ----------
        temperature_K, pressure_Pa
            The bed's temperature in K, and the pressure in Pa.
        """
        in_cell = self.cell_m3 * molar_density("H2", temperature_K, pressure_Pa)
        return in_cell + self.reservoir_m3 * molar_density("H2", self.room_K, pressure_Pa)

    def brought_to(self, state: State, temperature_K: float) -> State:
        """The state in which it settles at another temperature. The pressure stops at 1000 bar.

        Parameters
        ----------
        state
            Where it starts.
        temperature_K
            K.
        """
        from scipy.optimize import brentq

        full_mol = self.mass_kg * self.hydride.capacity_mol_kg
        total_mol = full_mol * state.filled + self.free_gas(state.temperature_K, state.pressure_Pa)

        def surplus(ln_pressure: float) -> float:
            filled = self.hydride.settled(state.filled, temperature_K, exp(ln_pressure))
            return full_mol * filled + self.free_gas(temperature_K, exp(ln_pressure)) - total_mol

        if surplus(log(HIGHEST_PA)) <= 0:
            pressure_Pa = HIGHEST_PA
        elif surplus(log(_LOWEST_PA)) >= 0:
            pressure_Pa = _LOWEST_PA
        else:
            pressure_Pa = exp(brentq(surplus, log(_LOWEST_PA), log(HIGHEST_PA), xtol=1e-9))
        # On a flat plateau the pressure does not fix the loading, but the balance does.
        filled = (total_mol - self.free_gas(temperature_K, pressure_Pa)) / full_mol
        return State(temperature_K, pressure_Pa, min(max(filled, 0.0), 1.0))
