"""From a measured isotherm as a user gives it, inline or in files, to its absolute loadings."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from hotbed.analysis.beds.isotherm_pressures import absolute_pressures
from hotbed.analysis.branches import split_branches
from hotbed.analysis.files import loading_units
from hotbed.analysis.files.isotherm_points import Measured, find_pressure_unit
from hotbed.analysis.files.isotherms import read_isotherm
from hotbed.analysis.gases import HIGHEST_K, SPECIES, Array, gas_name
from hotbed.analysis.gases.density import molar_density
from hotbed.analysis.hydrides import HYDROGENS, metal_molar_mass
from hotbed.analysis.isosteres import MAX_POINTS, MAX_TEMPERATURES, by_temperature, falls_at
from hotbed.core.errors import InputError
from hotbed.core.settings import Density, Mass, Pressure, Settings, Temperature, quantity
from hotbed.core.units import show_pressure, to_si

logger = logging.getLogger(__name__)

_MOST_MOL_KG = 300.0
# Chosen: the adsorbed volume may be left out while a typical one displaces a negligible share.
_TYPICAL_M3_KG = 1e-3
_NEGLIGIBLE = 0.05
_LISTED = BeforeValidator(lambda given: [str(given)] if isinstance(given, str | Path) else given)
_Volume = Annotated[float, quantity("specific volume"), Field(ge=0, le=0.02)]
# Chosen: from under lithium's to over uranium's, so that most formula masses are refused.
_AtomicMass = Annotated[float, quantity("molar mass"), Field(ge=0.006, le=0.25)]


def _loading_unit(unit: str) -> str:
    if not (loading_units.is_loading_unit(unit) or loading_units.is_bare_amount(unit)):
        raise ValueError(f"unknown unit {unit[:40]!r}; use one of {loading_units.UNIT_CHOICES}")
    return unit


def _pressure_unit(unit: str) -> str:
    if not find_pressure_unit(unit):
        raise ValueError(f'unknown unit {unit[:40]!r}; use one such as "bar", or "relative"')
    return unit


class Loadings(NamedTuple):
    """Each branch has rows of K, Pa and absolute mol/kg. The adsorbed volume is in m³/kg."""

    gas: str
    adsorption: Array
    desorption: Array
    adsorbed_volume: float | None
    is_excess: bool
    is_hydride: bool


class Stated(Settings):
    """A ``[[sample.isotherm]]`` with ``file`` or ``points``. Its keys fill in what those lack."""

    model: str = "table"
    file: Annotated[tuple[str, ...], _LISTED, Field(max_length=MAX_TEMPERATURES)] = ()
    points: Annotated[tuple[tuple[object, ...], ...], Field(max_length=MAX_POINTS)] = ()
    gas: Annotated[str, AfterValidator(gas_name)] | None = None
    temperature: Temperature | None = None
    amount: Literal["absolute", "excess"] | None = None
    adsorbed_volume: _Volume | None = None
    skeleton_density: Density = 2200.0
    heat: Annotated[float, quantity("molar energy"), Field(gt=0, le=2e5)] | None = None
    loading_unit: Annotated[str, AfterValidator(_loading_unit)] = ""
    pressure_unit: Annotated[str, AfterValidator(_pressure_unit)] = ""
    saturation_pressure: Pressure | None = None
    sample_mass: Mass | None = None
    metal_molar_mass: _AtomicMass | None = None

    def resolved(self, folder: Path, material: str = "") -> dict[str, object]:
        """The fields of a ``Table`` in SI, and whether it ``is_hydride``; see `loadings`."""
        found = self.loadings(folder, material)
        place = f"{', '.join(self.file)}: " if self.file else ""
        for rows in by_temperature(found.adsorption):
            if cause := _fault(rows, found):
                raise InputError(f"{place}{cause}")
        return {
            "gas": found.gas,
            "points": found.adsorption.tolist(),
            "adsorbed_volume": found.adsorbed_volume or 0.0,
            "skeleton_density": self.skeleton_density,
            "heat": self.heat,
            "is_hydride": found.is_hydride,
        }

    def loadings(self, folder: Path, material: str = "", *, is_hydride: bool = False) -> Loadings:
        """Both branches, in SI.

        Parameters
        ----------
        folder : Path
            Where the files' names start from.
        material : str
            The sample's. That of a known hydride turns H/M into mol/kg.
        is_hydride : bool
            Whether it is known to be one, whatever its material.
        """
        if bool(self.file) == bool(self.points):
            raise InputError("give either file or points")
        paths = [folder / name for name in self.file]
        parts = [(f"{path}: ", read_isotherm(path, self.pressure_unit)) for path in paths]
        parts += [("", part) for part in self._inline()]
        measured = [part for _, part in parts]
        metal = self.metal_molar_mass or metal_molar_mass(material)
        gas = self._gas(measured)
        is_hydride |= metal is not None and gas in HYDROGENS
        volumes = [self.adsorbed_volume, *(part.adsorbed_volume_m3_kg for part in measured)]
        # Hydrogen inside a metal displaces no gas, so its excess is its absolute loading.
        volume = next((one for one in volumes if one is not None), 0.0 if is_hydride else None)
        adsorption = []
        desorption = [np.empty((0, 3))]
        for place, part in parts:
            try:
                points = self._absolute(part, gas, volume, metal, place)
                if not self.file:
                    # Points that are written out are one branch, as a stored table's are.
                    adsorption.append(points[:, :3])
                    continue
                up, down = _branches(points, place, is_hydride)
            except InputError as error:
                raise InputError(f"{place}{error}") from None
            adsorption += up
            desorption += down
        amounts = {self.amount or part.amount for part in measured}
        if "" in amounts and not is_hydride:
            logger.warning(
                '%sthe loadings are taken as excess; amount = "excess" or "absolute" says which',
                parts[0][0] or "isotherm: ",
            )
        return Loadings(
            gas,
            np.concatenate(adsorption),
            np.concatenate(desorption),
            volume,
            is_excess=amounts != {"absolute"},
            is_hydride=is_hydride,
        )

    def _gas(self, parts: list[Measured]) -> str:
        gases = {gas for gas in (self.gas, *(part.gas for part in parts)) if gas}
        units = [self.loading_unit, *(part.loading_unit for part in parts)]
        if any(map(loading_units.is_ratio, units)) and "pH2" not in gases:
            gases.add("H2")
        if len(gases) != 1:
            named = " and ".join(sorted(gases))
            raise InputError(f"names both {named}" if gases else 'give its gas, as in gas = "H2"')
        return gases.pop()

    def _inline(self) -> Iterator[Measured]:
        for number, row in enumerate(self.points, 1):
            try:
                if len(row) not in (2, 3):
                    raise InputError('write it as ["77 K", "10 bar", "22.5 mol/kg"]')
                kelvin = to_si(row[0], "temperature") if len(row) == 3 else np.nan
                loading = re.fullmatch(r"\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)(.+)", str(row[-1]))
                if not (isinstance(row[-1], str) and loading):
                    raise InputError(f'{row[-1]!r:.40} is not a loading such as "22.5 mol/kg"')
                if not loading_units.is_loading_unit(loading[2]):
                    raise InputError(f"the loading needs a unit: {loading_units.UNIT_CHOICES}")
                pascal = to_si(row[-2], "pressure")
            except InputError as error:
                raise InputError(f"points[{number}]: {error}") from None
            yield Measured(
                temperature_K=np.array([kelvin]),
                pressure=np.array([pascal]),
                loading=np.array([float(loading[1])]),
                loading_unit=loading[2].strip(),
                is_desorption=np.array([False]),
            )

    def _absolute(
        self, part: Measured, gas: str, volume: float | None, metal: float | None, place: str
    ) -> Array:
        """Rows of K, Pa, absolute mol/kg, and 1 where the file marks desorption."""
        if max(part.is_desorption.sum(), (~part.is_desorption).sum()) > MAX_POINTS:
            raise InputError(f"holds more than the {MAX_POINTS} points allowed")
        if self.amount and part.amount and self.amount != part.amount:
            raise InputError(f"its loadings are {part.amount}, not {self.amount}")
        loading = loading_units.in_mol_kg(
            part.loading,
            loading_units.chosen_unit(part.loading_unit, self.loading_unit),
            gas_kg_mol=SPECIES[gas].molar_mass,
            metal_kg_mol=metal,
            sample_kg=self.sample_mass or part.sample_mass_kg,
        )
        if not (abs(loading) <= _MOST_MOL_KG).all():
            raise InputError("holds over 300 mol/kg; check the unit")
        kelvin = self._temperatures(part)
        pascal = absolute_pressures(part, gas, kelvin, self.saturation_pressure, place)
        if volume and (self.amount or part.amount) != "absolute":
            density = [molar_density(gas, *state) for state in zip(kelvin, pascal, strict=True)]
            loading = loading + volume * np.array(density)
        return np.column_stack([kelvin, pascal, loading, part.is_desorption])

    def _temperatures(self, part: Measured) -> Array:
        if self.temperature and (abs(part.temperature_K - self.temperature) > 1).any():
            raise InputError(f"its temperature is not {self.temperature:g} K")
        kelvin = np.nan_to_num(part.temperature_K, nan=self.temperature or 0.0)
        if not ((kelvin >= 1) & (kelvin <= HIGHEST_K)).all():
            raise InputError('needs a temperature up to 1000 K, as in temperature = "77 K"')
        return kelvin


def _branches(points: Array, place: str, is_hydride: bool) -> tuple[list[Array], list[Array]]:
    """A file's adsorption and desorption, by temperature. Points at no pressure say nothing."""
    points = points[points[:, 1] > 0]
    if not len(points):
        raise InputError("has no pressure above zero")
    adsorption = []
    desorption = []
    for rows in by_temperature(points):
        is_marked = rows[:, 3] > 0
        marked = rows[is_marked, :3]
        others = rows[~is_marked, :3]
        if not len(others):
            logger.warning("%sat %g K desorption stands in for adsorption", place, rows[0, 0])
            others = marked
        found = split_branches(others, is_hydride=is_hydride)
        if found.assumption:
            logger.warning("%sat %g K %s", place, rows[0, 0], found.assumption)
        adsorption.append(found.adsorption)
        desorption += [found.desorption, marked]
    return adsorption, desorption


def _fault(rows: Array, found: Loadings) -> str:
    """Why one temperature's rows cannot serve, and what to give; empty if they can."""
    kelvin, pascal, _ = rows[np.argmax(rows[:, 1])]
    displaced = _TYPICAL_M3_KG * molar_density(found.gas, kelvin, pascal)
    if found.adsorbed_volume is None and displaced > _NEGLIGIBLE * rows[:, 2].max():
        return (
            "at these pressures the room that the adsorbed gas takes up matters; "
            'give adsorbed_volume, which is about the pore volume, such as "0.7 mL/g"'
        )
    fall_Pa = falls_at(rows)
    if fall_Pa is None:
        return ""
    advice = "check that point, and give only the adsorption branch of one sample"
    is_past_peak = fall_Pa > rows[np.argmax(rows[:, 2]), 1]
    if is_past_peak and not found.is_excess:
        advice = 'only an excess can, so give amount = "excess"'
    elif is_past_peak:
        advice = f"give a larger adsorbed_volume, or else {advice}"
    return f"at {kelvin:g} K the absolute loading falls at {show_pressure(fall_Pa)}; {advice}"
