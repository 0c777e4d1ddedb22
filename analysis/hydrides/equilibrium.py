"""A hydride's equilibrium with hydrogen, by van 't Hoff's equation at each filled fraction x:

    ln(p / 1 atm) = −ΔH(x)/(R T) + ΔS(x)/R

There is one such branch for absorbing and a lower one for desorbing. Between them nothing reacts,
so the loading depends on the history. Below the branches the solid is empty, and above them full.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hotbed.analysis.gases import GAS_CONSTANT

ATMOSPHERE_PA = 101_325.0
#: The gases that a hydride takes up.
HYDROGENS = ("H2", "pH2")
# Chosen: a flat plateau is tilted by so little in ln p, so that each pressure has one loading.
_TILT = 1e-9


@dataclass(frozen=True)
class Plateau:
    """One reaction. ΔH and ΔS are for desorption, per mole of H2, against 1 atm.

    Parameters
    ----------
    heat_J_mol, entropy_J_molK : float
        ΔH in J/mol and ΔS in J/(mol K), at the middle of the plateau.
    slope : float
        The rise in ln p from one end of the plateau to the other.
    hysteresis : float
        ln(p_absorbing / p_desorbing).
    share : float
        Its share of the capacity.
    absorbing : tuple of float, optional
        In place of ``hysteresis``: the absorbing branch's own ΔH and ΔS.
    """

    heat_J_mol: float
    entropy_J_molK: float
    slope: float = 0.0
    hysteresis: float = 0.0
    share: float = 1.0
    absorbing: tuple[float, float] | None = None


@dataclass(frozen=True)
class Branch:
    """ΔH and ΔS at some filled fractions. They are linear in between.

    Parameters
    ----------
    filled : tuple of float
        From 0 to 1, rising. A value that comes twice marks the step to another plateau.
    heat_J_mol, entropy_J_molK : tuple of float
        In J/mol and J/(mol K).
    """

    filled: tuple[float, ...]
    heat_J_mol: tuple[float, ...]
    entropy_J_molK: tuple[float, ...]

    def _ln_pressures(self, temperature_K: float) -> np.ndarray:
        free_energy = np.subtract(self.heat_J_mol, np.multiply(self.entropy_J_molK, temperature_K))
        return math.log(ATMOSPHERE_PA) - free_energy / (GAS_CONSTANT * temperature_K)


@dataclass(frozen=True)
class Hydride:
    """A solid that reacts with hydrogen. Its loading is per kilogram of the empty solid.

    Parameters
    ----------
    name : str
        As hotbed spells it.
    capacity_mol_kg : float
        Moles of H2 in a kilogram, when it is full.
    desorbing, absorbing : Branch
        Its equilibrium.
    swelling : float
        By what share the solid's volume grows from empty to full.
    air_sensitive : bool
        Whether it must be kept from air.
    hottest_K : float, optional
        Above this it melts or decomposes.
    source : str
        Where its figures come from.

    Examples
    --------
    >>> from hotbed.analysis.hydrides import find_hydride
    >>> round(find_hydride("LaNi5").pressure(298.15) / 1e5, 2)
    1.84
    """

    name: str
    capacity_mol_kg: float
    desorbing: Branch
    absorbing: Branch
    swelling: float = 0.0
    air_sensitive: bool = True
    hottest_K: float | None = None
    source: str = ""

    @classmethod
    def from_plateaus(
        cls, name: str, capacity_mol_kg: float, plateaus: Sequence[Plateau], **others: Any
    ) -> "Hydride":
        """A hydride by its van 't Hoff parameters.

        Parameters
        ----------
        name, capacity_mol_kg, **others
            As for ``Hydride``.
        plateaus
            The one at the lowest pressure first.
        """
        edges = np.cumsum([0, *(plateau.share for plateau in plateaus)])
        filled = tuple(np.repeat(edges / edges[-1], 2)[1:-1].tolist())

        def branch(middles: list[tuple[float, float]]) -> Branch:
            heats = []
            entropies = []
            for plateau, (heat, entropy) in zip(plateaus, middles, strict=True):
                half_rise = GAS_CONSTANT * plateau.slope / 2
                heats += [heat, heat]
                entropies += [entropy - half_rise, entropy + half_rise]
            return Branch(filled, tuple(heats), tuple(entropies))

        desorbing = [(one.heat_J_mol, one.entropy_J_molK) for one in plateaus]
        absorbing = [
            one.absorbing or (one.heat_J_mol, one.entropy_J_molK + GAS_CONSTANT * one.hysteresis)
            for one in plateaus
        ]
        return cls(name, capacity_mol_kg, branch(desorbing), branch(absorbing), **others)

    def pressure(
        self, temperature_K: float, filled: float = 0.5, *, absorbing: bool = False
    ) -> float:
        """The equilibrium pressure in Pa.

        Parameters
        ----------
        temperature_K
            K.
        filled
            The loading over the capacity.
        absorbing
            Which branch. The absorbing one is never below the other.
        """
        ln_pressure = np.interp(filled, *self._curve(temperature_K, absorbing=absorbing))
        return math.exp(ln_pressure)

    def temperature(self, pressure_Pa: float, filled: float = 0.5) -> float:
        """The temperature in K above which it desorbs; infinite if it never does.

        Parameters
        ----------
        pressure_Pa
            Of hydrogen, in Pa.
        filled
            The loading over the capacity.
        """
        if pressure_Pa <= 0:
            return 0.0
        entropy = float(np.interp(filled, self.desorbing.filled, self.desorbing.entropy_J_molK))
        entropy -= GAS_CONSTANT * math.log(pressure_Pa / ATMOSPHERE_PA)
        return self.heat(filled) / entropy if entropy > 0 else math.inf

    def heat(self, filled: float = 0.5) -> float:
        """ΔH of desorption, in J per mole of H2.

        Parameters
        ----------
        filled
            The loading over the capacity.
        """
        return float(np.interp(filled, self.desorbing.filled, self.desorbing.heat_J_mol))

    def stable_range(self, temperature_K: float, pressure_Pa: float) -> tuple[float, float]:
        """The least and the greatest filled fraction at which nothing reacts.

        An emptier solid absorbs up to the first, and a fuller one desorbs down to the second.

        Parameters
        ----------
        temperature_K, pressure_Pa
            In K, and Pa of hydrogen.
        """
        if pressure_Pa <= 0:
            return 0.0, 0.0
        curves = (self._curve(temperature_K, absorbing=absorbing) for absorbing in (True, False))
        least, most = (float(np.interp(math.log(pressure_Pa), ln_p, x)) for x, ln_p in curves)
        return min(least, most), most

    def settled(self, filled: float, temperature_K: float, pressure_Pa: float) -> float:
        """The filled fraction that it comes to, if these conditions are held.

        Parameters
        ----------
        filled
            The one that it has now.
        temperature_K, pressure_Pa
            In K, and Pa of hydrogen.
        """
        least, most = self.stable_range(temperature_K, pressure_Pa)
        return min(max(filled, least), most)

    def porosity(self, empty_porosity: float, filled: float) -> float:
        """ε = 1 − (1 − ε₀)(1 + σ x), in a rigid cell. Below zero, the bed has no room to swell.

        Parameters
        ----------
        empty_porosity
            ε₀, that of the empty bed.
        filled
            x, the loading over the capacity.
        """
        return 1 - (1 - empty_porosity) * (1 + self.swelling * filled)

    def record(self) -> dict[str, Any]:
        """Plain values in SI, as a run stores them."""
        record = asdict(self)
        for name in ("desorbing", "absorbing"):
            record[name] = {key: list(values) for key, values in record[name].items()}
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Hydride":
        """The inverse of ``record``.

        Parameters
        ----------
        record
            As a run stores it.
        """
        branches: dict[str, Any] = {
            name: Branch(**{key: tuple(values) for key, values in record[name].items()})
            for name in ("desorbing", "absorbing")
        }
        return cls(**{**record, **branches})

    def _curve(self, temperature_K: float, *, absorbing: bool) -> tuple[np.ndarray, np.ndarray]:
        """Filled fractions, and ln p at each. Both branches have the same fractions."""
        ln_pressures = self.desorbing._ln_pressures(temperature_K)
        if absorbing:
            # Far from where they were measured, the two lines may cross.
            ln_pressures = np.maximum(ln_pressures, self.absorbing._ln_pressures(temperature_K))
        filled = np.array(self.desorbing.filled)
        return filled, np.maximum.accumulate(ln_pressures) + _TILT * filled
