"""A campaign's ``[sample.hydride]``: van 't Hoff parameters, or measured isotherms."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from hotbed.analysis.gases import GAS_CONSTANT, SPECIES
from hotbed.analysis.hydrides.built_in import BUILT_IN, find_hydride
from hotbed.analysis.hydrides.equilibrium import ATMOSPHERE_PA, Branch, Hydride, Plateau
from hotbed.analysis.isosteres import by_temperature
from hotbed.core.errors import InputError
from hotbed.core.settings import Settings, Temperature, quantity, suggest
from hotbed.core.units import to_si

# Chosen: the swelling of one that states none, as large as most alloys'.
_USUAL_SWELLING = 0.25
# Chosen: about the entropy of hydrogen gas, which is what any hydride gives back. It carries an
# isotherm at one temperature to others, and errs towards a steep rise on warming.
_USUAL_ENTROPY_J_MOLK = 130.0
# Chosen: the filled fractions at which measured isotherms are compared.
_FRACTIONS = np.linspace(0.0, 1.0, num=41)
# Chosen: no hydride's heat lies outside these.
_HEATS_J_MOL = (5e3, 3e5)


def _capacity(given: Any) -> float:
    """In mol/kg of the empty solid; wt % counts hydrogen over hydrogen plus solid."""
    if isinstance(given, str) and (percent := re.fullmatch(r"\s*([\d.]+)\s*wt\.?\s*%\s*", given)):
        share = float(percent[1]) / 100
        return share / (1 - share) / SPECIES["H2"].molar_mass if share < 1 else math.inf
    return to_si(given, "loading")


def _within(low: float, high: float, span: str) -> AfterValidator:
    def checked(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"must be {span} of H2. It is that of desorption, and so positive")
        return value

    return AfterValidator(checked)


_Heat = Annotated[float, quantity("molar energy"), _within(*_HEATS_J_MOL, "5 to 300 kJ per mole")]
_Entropy = Annotated[
    float, quantity("molar entropy"), _within(low=40, high=250, span="40 to 250 J/K per mole")
]
_LnRatio = Annotated[float, Field(ge=0, le=5)]


class _Described(Settings):
    like: str | None = None
    heat: _Heat | None = None
    entropy: _Entropy | None = None
    slope: _LnRatio | None = None
    hysteresis: _LnRatio | None = None
    capacity: Annotated[float, BeforeValidator(_capacity), Field(gt=0, le=120)] | None = None
    isotherm: Any = None
    swelling: Annotated[float, quantity("fraction"), Field(ge=0, le=1)] | None = None
    air_sensitive: Annotated[bool, Field(strict=True)] | None = None
    max_temperature: Temperature | None = None

    def hydride(self, folder: Path, material: str) -> Hydride:
        base = find_hydride(self.like or material)
        if self.like and base is None:
            raise InputError(
                f"like: {self.like!r} is not built in; {suggest(self.like, list(BUILT_IN))}"
            )
        if self.isotherm is not None:
            own = self._measured(folder, self.like or material)
        elif self.heat or self.entropy or base is None:
            own = self._by_van_t_hoff(base)
        elif self.slope is not None or self.hysteresis is not None:
            raise InputError("slope and hysteresis go with heat and entropy")
        else:
            own = base
        usual = base or replace(own, swelling=_USUAL_SWELLING)
        return replace(
            own,
            name=material or own.name,
            capacity_mol_kg=self.capacity or own.capacity_mol_kg,
            swelling=usual.swelling if self.swelling is None else self.swelling,
            air_sensitive=self.air_sensitive is not False,
            hottest_K=self.max_temperature or usual.hottest_K,
        )

    def _by_van_t_hoff(self, base: Hydride | None) -> Hydride:
        capacity = self.capacity or (base and base.capacity_mol_kg)
        if not (self.heat and self.entropy and capacity):
            raise InputError(
                'give heat, entropy and capacity, as "30 kJ/mol", "108 J/(mol K)" and "1.4 wt%"; '
                'or an isotherm; or a built-in hydride that it is like, as like = "LaNi5"'
            )
        plateau = Plateau(self.heat, self.entropy, self.slope or 0.0, self.hysteresis or 0.0)
        return Hydride.from_plateaus("", capacity, [plateau], source="as stated")

    def _measured(self, folder: Path, material: str) -> Hydride:
        from hotbed.analysis.beds.measured_isotherm import Stated

        if self.entropy or self.slope is not None or self.capacity:
            raise InputError("an isotherm gives the entropy, slope and capacity; leave them out")
        table = self.isotherm if isinstance(self.isotherm, Mapping) else {"file": self.isotherm}
        stated = Stated.model_validate({"gas": "H2", "amount": "absolute", **table})
        found = stated.loadings(folder, material, is_hydride=True)
        capacity = float(np.concatenate([found.adsorption, found.desorption])[:, 2].max())
        if not capacity > 0:
            raise InputError("isotherm: no loading is above zero")
        absorbing = _branch(found.adsorption, capacity, self.heat)
        if len(found.desorption) > 1:
            desorbing = _branch(found.desorption, capacity, self.heat)
        else:
            drop = GAS_CONSTANT * (self.hysteresis or 0.0)
            lower = tuple(entropy - drop for entropy in absorbing.entropy_J_molK)
            desorbing = replace(absorbing, entropy_J_molK=lower)
        return Hydride("", capacity, desorbing, absorbing, source="measured isotherms")


def _branch(points: np.ndarray, capacity: float, stated_heat: float | None) -> Branch:
    """A van 't Hoff line at each filled fraction, from rows of K, Pa and mol/kg.

    Where fewer than two isotherms reach a fraction, its heat is that of the nearest that has two.
    """
    curves = [rows[np.lexsort((rows[:, 1], rows[:, 2]))] for rows in by_temperature(points)]
    inverse_K = np.array([1 / rows[:, 0].mean() for rows in curves])
    loadings = capacity * _FRACTIONS
    ln_pressures = np.array(
        [np.interp(loadings, rows[:, 2], np.log(rows[:, 1] / ATMOSPHERE_PA)) for rows in curves]
    )
    reached = np.array([(loadings >= rows[0, 2]) & (loadings <= rows[-1, 2]) for rows in curves])
    heats = np.full(_FRACTIONS.size, np.nan)
    for index in np.flatnonzero(reached.sum(axis=0) > 1):
        used = reached[:, index]
        heats[index] = -GAS_CONSTANT * np.polyfit(inverse_K[used], ln_pressures[used, index], 1)[0]
    sound = (heats >= _HEATS_J_MOL[0]) & (heats <= _HEATS_J_MOL[1])
    if stated_heat:
        heats[:] = stated_heat
    elif sound.any():
        heats = np.interp(_FRACTIONS, _FRACTIONS[sound], heats[sound])
    elif len(curves) > 1:
        raise InputError("isotherm: the pressure does not rise with temperature; give the heat")
    else:
        middle = np.median(ln_pressures[0])
        heats[:] = (_USUAL_ENTROPY_J_MOLK - GAS_CONSTANT * middle) / inverse_K[0]
    entropies = GAS_CONSTANT * ln_pressures + np.outer(inverse_K, heats)
    # A fraction that no isotherm reaches takes the end of each.
    weights = np.where(reached.any(axis=0), reached, True)
    mean_entropies = np.average(entropies, axis=0, weights=weights)
    return Branch(tuple(_FRACTIONS.tolist()), tuple(heats.tolist()), tuple(mean_entropies.tolist()))


def read_hydride(given: Any, folder: Path, material: str) -> dict[str, Any] | bool:
    """A sample's ``hydride`` as it is recorded: False, or ``Hydride.record()``.

    Parameters
    ----------
    given
        False for a material that forms no hydride, a built-in one's name, a table, or a record.
    folder
        Where the names of files start from.
    material
        The sample's.
    """
    if str(given).lower() == "false":
        if find_hydride(material):
            raise InputError(f"{material} is a hydride")
        return False
    if isinstance(given, Mapping) and "desorbing" in given:
        try:
            return Hydride.from_record(given).record()
        except (TypeError, KeyError, AttributeError):
            raise InputError("is not a hydride as a run records it") from None
    table = {"like": given} if isinstance(given, str) else {} if given is True else given
    return _Described.model_validate(table).hydride(folder, material).record()


def _as_recorded(given: Any, info: ValidationInfo) -> dict[str, Any] | bool:
    # A sample's material is declared, and so checked, before this.
    material = (info.data or {}).get("material") or ""
    return read_hydride(given, (info.context or {}).get("folder", Path()), material)


#: The type of a settings key that describes a hydride.
DescribedHydride = Annotated[Any, BeforeValidator(_as_recorded)]
