"""The pressure that a closed cell reaches as it warms, from its free and its adsorbed gas.

The bed is taken to fill the cell. Any volume beside it makes the real rise smaller.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hotbed.analysis.beds.hydride_bounds import HydrideBed
from hotbed.analysis.gases import GAS_CONSTANT, HIGHEST_PA
from hotbed.analysis.gases.density import IDEAL_BELOW_PA, condenses, molar_density
from hotbed.analysis.hydrides import HYDROGENS
from hotbed.analysis.isotherms import MOST_HEAT_J_MOL, Isotherm, by_gas
from hotbed.core.units import show_pressure

_NO_GAS_PA = 1e-30


@dataclass(frozen=True)
class ClosedCell:
    """A cell full of one sample. With no arguments, the sample is an unknown adsorbent."""

    adsorbent: bool = True
    porosity: float = 1.0
    bed_density_kg_m3: float = 0.0
    isotherms: Mapping[str, Isotherm] = field(default_factory=dict)
    hydride: HydrideBed | None = None

    @classmethod
    def of(cls, sample: Mapping[str, Any] | None) -> "ClosedCell":
        """From ``Sample.record()``, or None when the sample is not known."""
        if not sample:
            return cls()
        density = (1 - sample["porosity"]) * (sample["particle_density_kg_m3"] or 0.0)
        isotherms = by_gas(map(Isotherm.from_record, sample.get("isotherms", ())))
        hydride = HydrideBed.of(sample)
        stated = sample.get("adsorbent")
        # A described hydride has a bound of its own, as a built-in one has.
        adsorbent = hydride is None if stated is None else bool(stated)
        return cls(adsorbent, sample["porosity"], density, isotherms, hydride)

    def amounts(
        self, gas: str, temperature_K: float, pressure_Pa: float, least: bool = False
    ) -> tuple[float, float]:
        """Free and adsorbed ``gas``, in mol per m³ of bed, at a state in K and Pa.

        The adsorbed amount is the most that the isotherm allows, or the ``least``; 0 with none.
        """
        density = molar_density(gas, temperature_K, pressure_Pa)
        if (isotherm := self.isotherms.get(gas)) is None:
            return self.porosity * density, 0.0
        taken = self.bed_density_kg_m3 * (1 / isotherm.skeleton_density + isotherm.adsorbed_volume)
        low, high = isotherm.limits(temperature_K, pressure_Pa)
        adsorbed = self.bed_density_kg_m3 * (low if least else high)
        return max(1 - taken, self.porosity) * density, adsorbed

    def warmed(self, gas: str, pressure_Pa: float, from_K: float, to_K: float) -> float:
        """The most that ``gas``, closed in at ``pressure_Pa`` and ``from_K``, gives at ``to_K``.

        In Pa, and at most 1000 bar. An adsorbent with no isotherm is bounded by Clausius and
        Clapeyron, with the heat in ``MOST_HEAT_J_MOL``. Cooling counts as for an ideal gas.
        A liquid, or a state that no gas can have, has no bound and gives 1000 bar. A hydride is
        taken to have absorbed all that it can.
        """
        if pressure_Pa <= 0:
            return 0.0
        gas_Pa = self._gas_warmed(gas, pressure_Pa, from_K, to_K)
        if self.hydride is None or gas not in HYDROGENS or gas_Pa >= HIGHEST_PA:
            return gas_Pa
        held = self.hydride.taken_up(pressure_Pa, from_K)
        return max(gas_Pa, self.hydride.released_Pa(held, to_K))

    def _gas_warmed(self, gas: str, pressure_Pa: float, from_K: float, to_K: float) -> float:
        ideal = pressure_Pa * to_K / from_K if from_K > 0 else math.nan
        if not 0 <= ideal < HIGHEST_PA or (to_K > from_K and condenses(gas, from_K, pressure_Pa)):
            return HIGHEST_PA
        if to_K <= from_K:
            return ideal
        warmed = ideal
        if (gas in self.isotherms and ideal > _NO_GAS_PA) or ideal > IDEAL_BELOW_PA:
            warmed = self._balanced(gas, sum(self.amounts(gas, from_K, pressure_Pa)), to_K, ideal)

        def desorbed(heat: float) -> float:
            return pressure_Pa * math.exp(min(heat / GAS_CONSTANT * (1 / from_K - 1 / to_K), 500))

        if self.adsorbent and gas not in self.isotherms:
            warmed = max(warmed, desorbed(MOST_HEAT_J_MOL[gas]))
        elif gas in self.isotherms and (heat := self.isotherms[gas].most_heat):
            # Far from its points, a table's limits say less than Clausius and Clapeyron alone.
            free = replace(self, adsorbent=False, isotherms={}, hydride=None)
            alone = max(free.warmed(gas, pressure_Pa, from_K, to_K), desorbed(heat))
            warmed = alone if ideal <= _NO_GAS_PA else min(warmed, alone)
        return min(warmed, HIGHEST_PA)

    def _balanced(self, gas: str, amount: float, temperature_K: float, guess_Pa: float) -> float:
        from scipy.optimize import brentq

        def surplus(pressure_Pa: float) -> float:
            return sum(self.amounts(gas, temperature_K, pressure_Pa, least=True)) - amount

        low, high = 0.0, 1.02 * guess_Pa
        while surplus(high) < 0:
            if high > HIGHEST_PA:
                return HIGHEST_PA
            low, high = high, 1.5 * high
        return float(brentq(surplus, low, high, rtol=1e-4))


def show_warmed(pressure_Pa: float) -> str:
    """A result of ``ClosedCell.warmed``, in Pa, as text."""
    return "1000 bar or more" if pressure_Pa >= 0.999 * HIGHEST_PA else show_pressure(pressure_Pa)
