"""What a solid that takes up gas shares with the simulated plumbing."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from scipy.optimize import brentq

# Chosen: moles are conserved whatever this is, so it only sets how well a step's rate is found.
_STEP_TOLERANCE = 1e-5


class Surroundings(NamedTuple):
    """The bed and one gas as a step begins, and how they answer what the solid does in it."""

    seconds: float
    temperature_K: float
    heat_capacity_J_K: float
    #: The gas's partial pressure.
    pressure_Pa: float
    #: How far that falls for each mole taken up, and rises for each mole given off.
    fall_Pa_mol: float
    rise_Pa_mol: float

    @property
    def available_mol(self) -> float:
        """The most that can be taken up. A trace is left, so that the pressure stays above 0."""
        return 0.999 * self.pressure_Pa / self.fall_Pa_mol

    def after(self, taken_mol: float, heat_J_mol: float) -> tuple[float, float]:
        """The temperature in K and the partial pressure in Pa, once this much is taken up."""
        slope = self.fall_Pa_mol if taken_mol > 0 else self.rise_Pa_mol
        temperature_K = self.temperature_K + taken_mol * heat_J_mol / self.heat_capacity_J_K
        # A solver's first guess may lie far beyond the answer.
        temperature_K = min(max(temperature_K, self.temperature_K / 2), 2 * self.temperature_K)
        return temperature_K, self.pressure_Pa - taken_mol * slope


class Solid(Protocol):
    """A hydride or an adsorbent, whose content is state."""

    def gases(self, cell: Mapping[str, float]) -> list[str]:
        """The gases that it exchanges with a cell of these partial pressures."""

    def take_up(self, gas: str, around: Surroundings) -> tuple[float, float]:
        """Advance one step. Returns the moles taken up, and the heat set free in J."""

    def snapshot(self) -> dict[str, Any]: ...

    def restore(self, state: Mapping[str, Any]) -> None: ...


def implicit_step(wanted: Callable[[float], float], furthest: float) -> float:
    """The change that equals ``wanted(change)``, by Euler's backward method.

    It lies between 0 and ``furthest``, which may be negative.
    """
    if (wanted(furthest) - furthest) * furthest >= 0:
        return furthest
    return float(
        brentq(
            lambda change: wanted(change) - change,
            0.0,
            furthest,
            xtol=1e-12 * abs(furthest),
            rtol=_STEP_TOLERANCE,
            disp=False,
        )
    )
