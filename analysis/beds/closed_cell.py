"""The pressure that a closed cell reaches as it warms, from its free and its adsorbed gas.

The bed is taken to fill the cell. Any volume beside it makes the real rise smaller.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from hotbed.analysis.beds.sorption import Isotherm
from hotbed.analysis.gases import GAS_CONSTANT, HIGHEST_K, HIGHEST_PA, LOWEST_K, gas_properties
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure

#: The largest heat of adsorption assumed of an adsorbent with no isotherm, in J/mol.
MOST_HEAT_J_MOL = {
    "He": 2.5e3,
    "H2": 9e3,
    "Ar": 16e3,
    "N2": 18e3,
    "air": 18e3,
    "Kr": 22e3,
    "CO2": 35e3,
    "SF6": 35e3,
    "SO2": 45e3,
}
# Compressibility is interpolated on a grid this fine in ln T and ln p, since every poll needs it.
_GRID = 0.08
_IDEAL_BELOW_PA = 1e4


@dataclass(frozen=True)
class ClosedCell:
    """A cell full of one sample. With no arguments, the sample is an unknown adsorbent."""

    adsorbent: bool = True
    porosity: float = 1.0
    bed_density_kg_m3: float = 0.0
    isotherms: Mapping[str, Isotherm] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: Mapping[str, Any] | None) -> "ClosedCell":
        """From ``Sample.record()``, or None when the sample is not known."""
        if not sample:
            return cls()
        density = (1 - sample["porosity"]) * (sample["particle_density_kg_m3"] or 0.0)
        isotherms = {
            each["gas"]: Isotherm.from_record(each) for each in sample.get("isotherms", ())
        }
        adsorbent = sample.get("adsorbent") is not False
        return cls(adsorbent, sample["porosity"], density, isotherms)

    def amounts(self, gas: str, temperature_K: float, pressure_Pa: float) -> tuple[float, float]:
        """Free and adsorbed ``gas``, in mol per m³ of bed, at a state in K and Pa.

        The adsorbed amount is 0 for a gas with no isotherm.
        """
        ideal = pressure_Pa / (GAS_CONSTANT * temperature_K)
        density = ideal / _compressibility(gas, temperature_K, pressure_Pa)
        if (isotherm := self.isotherms.get(gas)) is None:
            return self.porosity * density, 0.0
        taken = self.bed_density_kg_m3 * (1 / isotherm.skeleton_density + isotherm.adsorbed_volume)
        adsorbed = self.bed_density_kg_m3 * isotherm.loading(temperature_K, pressure_Pa)
        return max(1 - taken, self.porosity) * density, adsorbed

    def warmed(self, gas: str, pressure_Pa: float, from_K: float, to_K: float) -> float:
        """The most that ``gas``, closed in at ``pressure_Pa`` and ``from_K``, gives at ``to_K``.

        In Pa, and at most 1000 bar. An adsorbent with no isotherm is bounded by Clausius and
        Clapeyron, with the heat in ``MOST_HEAT_J_MOL``. Cooling counts as for an ideal gas.
        """
        ideal = pressure_Pa * to_K / from_K
        if to_K <= from_K or pressure_Pa <= 0:
            return ideal
        if condenses(gas, from_K, pressure_Pa):
            return HIGHEST_PA
        warmed = ideal
        if gas in self.isotherms or ideal > _IDEAL_BELOW_PA:
            warmed = self._balanced(gas, sum(self.amounts(gas, from_K, pressure_Pa)), to_K, ideal)
        if self.adsorbent and gas not in self.isotherms:
            growth = math.exp(MOST_HEAT_J_MOL[gas] / GAS_CONSTANT * (1 / from_K - 1 / to_K))
            warmed = max(warmed, pressure_Pa * growth)
        return min(warmed, HIGHEST_PA)

    def _balanced(self, gas: str, amount: float, temperature_K: float, guess_Pa: float) -> float:
        from scipy.optimize import brentq

        def surplus(pressure_Pa: float) -> float:
            return sum(self.amounts(gas, temperature_K, pressure_Pa)) - amount

        low, high = 0.0, 1.02 * guess_Pa
        while surplus(high) < 0:
            if high > HIGHEST_PA:
                return HIGHEST_PA
            low, high = high, 1.5 * high
        return float(brentq(surplus, low, high, rtol=1e-4))


def show_warmed(pressure_Pa: float) -> str:
    """A result of ``ClosedCell.warmed``, in Pa, as text."""
    return "1000 bar or more" if pressure_Pa >= 0.999 * HIGHEST_PA else show_pressure(pressure_Pa)


def condenses(gas: str, temperature_K: float, pressure_Pa: float) -> bool:
    """Whether ``gas`` is liquid or solid at a temperature in K and a pressure in Pa."""
    level = math.log(min(max(pressure_Pa, 1.0), HIGHEST_PA / 3))
    # Most states are far from the dew line, and share a colder, denser one that is cached.
    if _tabulated(gas, 10 * (temperature_K // 10), math.exp(math.ceil(level))) is not None:
        return False
    return _tabulated(gas, round(temperature_K, 1), math.exp(round(50 * level) / 50)) is None


def _compressibility(gas: str, temperature_K: float, pressure_Pa: float) -> float:
    if pressure_Pa < _IDEAL_BELOW_PA:
        return 1.0
    row, down = divmod(math.log(temperature_K) / _GRID, 1)
    column, across = divmod(math.log(pressure_Pa) / _GRID, 1)
    cold, warm = (
        (1 - across) * _node(gas, line, column) + across * _node(gas, line, column + 1)
        for line in (row, row + 1)
    )
    return cold + down * (warm - cold)


@lru_cache(maxsize=2**14)
def _node(gas: str, row: float, column: float) -> float:
    """Past the dew line, the value on it."""
    pressure_Pa = min(math.exp(column * _GRID), HIGHEST_PA)
    while pressure_Pa >= _IDEAL_BELOW_PA:
        if (value := _tabulated(gas, math.exp(row * _GRID), pressure_Pa)) is not None:
            return value
        pressure_Pa *= 0.9
    return 1.0


@lru_cache(maxsize=2**12)
def _tabulated(gas: str, temperature_K: float, pressure_Pa: float) -> float | None:
    """The compressibility, or None if it is no gas. The table's edge must not stop a shutdown."""
    inside_K = min(max(temperature_K, LOWEST_K), HIGHEST_K)
    try:
        state = gas_properties(gas, inside_K, pressure_Pa)
    except InputError:
        return None
    return float(pressure_Pa * state.molar_mass / (state.density * GAS_CONSTANT * inside_K))
