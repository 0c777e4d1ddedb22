"""The ``[sample]`` table of a campaign file."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    StringConstraints,
    ValidationInfo,
    model_validator,
)

from hotbed.analysis.beds.described_hydride import DescribedHydride
from hotbed.analysis.beds.packing import pellet_diameter, porosity_from_mass, sieve_diameter
from hotbed.analysis.beds.sorption import Isotherms
from hotbed.analysis.curves import Knots, interpolate, read_knots
from hotbed.analysis.materials import ROOM_K, find_material
from hotbed.analysis.sample_facts import BY_KEY, SAMPLE_FACTS
from hotbed.core.settings import (
    Density,
    Length,
    Mass,
    Percentage,
    Settings,
    Volume,
)
from hotbed.core.units import to_si

_Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
_PERCENT = BeforeValidator(lambda v: to_si(v, "fraction") if isinstance(v, str) else v)
_Fraction = Annotated[float, _PERCENT, Field(gt=0, lt=1, strict=True)]
_Label = Annotated[_Name, BeforeValidator(lambda v: str(v) if type(v) is int else v)]
_Lines = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


def _as_declared(given: Any, info: ValidationInfo) -> Any:
    return BY_KEY[str(info.field_name)].read(given)


_Declared = Annotated[float, BeforeValidator(_as_declared)]


def _specific_heat(given: Any) -> float | Knots:
    if isinstance(given, Mapping):
        return read_knots(given, "specific heat")
    if (value := to_si(given, "specific heat")) <= 0:
        raise ValueError("must be above zero")
    return value


class Pellet(Settings):
    """One cylindrical pellet."""

    length: Length
    diameter: Length


class Sample(Settings):
    """One filling of the cell, as a campaign's ``[sample]`` states it.

    Quantities are text with a unit, such as ``"3.76 mm"``, and are held in SI.

    Parameters
    ----------
    name, material, filling : str
        Its labels.
    porosity, u_porosity : float or str
        The void fraction between grains and its standard uncertainty, as 0.38 or ``"38 %"``.
    mass, bed_volume, bed_diameter, bed_height, particle_density : str
        In place of ``porosity``: a mass (kg), the bed's volume (m³) or size (m), a density (kg/m³).
    u_mass, u_length, u_volume, u_particle_density : str
        Their standard uncertainties: a mass (kg), a length (m) and two percentages.
    particle_diameter, sieve, pellet
        One of: a length (m), a sieve analysis's file, or a pellet's ``length`` and ``diameter``.
    particle_shape : {"sphere", "broken", "cylinder"}
        By default spheres, or cylinders for pellets.
    aggregate_size, agglomerate_size, peak_pore : str
        Lengths (m) for the powder models.
    specific_heat : str or dict
        Of the solid, J/(kg K): at room temperature, or as ``{"77 K": "90 J/(kg K)", ...}``.
    adsorbent, isotherm
        Whether it takes up gas, and how much.
    hydride : dict or False
        The plateaus of a hydride that is not built in; or False for a material that forms none.
    loaded_empty : bool
        Whether a hydride held no hydrogen when the cell was filled. If not, it may be full.
    stated_rho_c, stated_uptake : str, float
        The bed's own heat capacity, J/(m³ K); and its heat of sorption per kelvin, over that.
    reservoir_volume, cell_gas_volume : str
        For imported shots: the gas spaces (m³) at the room's temperature and at the bed's.
    clearance : str
        From the sensor's edge to the nearest wall (m).
    thickness, backing_k, backing_rho_c : str
        Of each slab (m); and of what lies behind it, W/(m K) and J/(m³ K).
    history, notes : str
        Free text.

    Examples
    --------
    >>> Sample(name="a", material="sand", porosity="38 %", particle_diameter="1 mm").porosity
    0.38
    """

    name: _Name
    material: _Name
    filling: _Label = "1"

    porosity: _Fraction | None = None
    u_porosity: Annotated[float, _PERCENT, Field(ge=0, lt=1, strict=True)] | None = None
    mass: Mass | None = None
    bed_volume: Volume | None = None
    bed_diameter: Length | None = None
    bed_height: Length | None = None
    particle_density: Density | None = None
    u_mass: Mass = 1e-4
    u_length: Length = 1e-3
    u_volume: Percentage = 0.02
    u_particle_density: Percentage = 0.1

    particle_diameter: Length | None = None
    sieve: str | None = None
    pellet: Pellet | None = None
    particle_shape: Literal["sphere", "broken", "cylinder"] | None = None
    aggregate_size: Length | None = None
    agglomerate_size: Length | None = None
    peak_pore: Length | None = None

    specific_heat: Annotated[float | Knots, BeforeValidator(_specific_heat)] | None = None
    #: Whether it takes up gas. A material that is not built in is assumed to.
    adsorbent: Annotated[bool, Field(strict=True)] | None = None
    isotherm: Isotherms = ()
    hydride: DescribedHydride = None
    loaded_empty: Annotated[bool, Field(strict=True)] | None = None
    stated_rho_c: _Declared | None = None
    stated_uptake: _Declared | None = None
    reservoir_volume: _Declared | None = None
    cell_gas_volume: _Declared | None = None
    clearance: _Declared | None = None
    thickness: _Declared | None = None
    backing_k: _Declared | None = None
    backing_rho_c: _Declared | None = None
    history: _Lines = ()
    notes: str = ""

    _porosity: tuple[float, float | None] = PrivateAttr()
    _diameter_m: float = PrivateAttr()

    @model_validator(mode="after")
    def _work_out(self, info: ValidationInfo) -> Self:
        # Pydantic runs this again when a finished Sample is nested in another model.
        if not self.__pydantic_private__:
            self._porosity = self._find_porosity()
            self._diameter_m = self._find_diameter((info.context or {}).get("folder", Path()))
        if self.isotherm and self._density() is None:
            raise ValueError("an isotherm is per kilogram: give particle_density too")
        if self.hydride and self._density() is None:
            raise ValueError("a hydride's capacity is per kilogram: give particle_density too")
        if self.isotherm and self.adsorbent is False:
            raise ValueError("a sample with an isotherm cannot have adsorbent = false")
        if self.thickness is None and (self.backing_k or self.backing_rho_c):
            raise ValueError("a backing lies behind a slab: give thickness too")
        return self

    def record(self) -> dict[str, Any]:
        """The sample as a run records it, with the porosity and diameter however stated.

        Returns
        -------
        dict
            Plain values in SI units. None stands for what is not known.
        """
        stated = {fact.recorded: getattr(self, fact.key) for fact in SAMPLE_FACTS}
        record = {
            fact.recorded: stated[fact.recorded]
            for fact in SAMPLE_FACTS
            if fact.kept == "always"
            or (fact.kept == "if stated" and stated[fact.recorded] is not None)
        }
        return record | self._worked_out()

    def _worked_out(self) -> dict[str, Any]:
        """The facts that are not recorded just as they were stated."""
        material = find_material(self.material)
        adsorbent = bool(self.isotherm) or (material and material.adsorbent)
        heat = self.specific_heat
        table = {}
        if isinstance(heat, tuple):
            table = {"specific_heat_table": [list(pair) for pair in heat]}
            heat = float(interpolate(heat, ROOM_K))
        return {
            "porosity": self._porosity[0],
            "u_porosity": self._porosity[1],
            "particle_diameter_m": self._diameter_m,
            "particle_shape": self.particle_shape or ("cylinder" if self.pellet else "sphere"),
            "particle_density_kg_m3": self._density(),
            "specific_heat_J_kgK": heat or (material and material.specific_heat_J_kgK),
            **table,
            "adsorbent": adsorbent if self.adsorbent is None else self.adsorbent,
            "isotherms": [isotherm.model_dump() for isotherm in self.isotherm],
            "history": list(self.history),
        }

    def _density(self) -> float | None:
        material = find_material(self.material)
        return self.particle_density or (material.density_kg_m3 if material else None)

    def _find_porosity(self) -> tuple[float, float | None]:
        has_size = self.bed_volume or self.bed_diameter or self.bed_height
        if self.porosity is not None and not (self.mass and has_size):
            return self.porosity, self.u_porosity
        if self.mass is None or self.porosity is not None:
            raise ValueError("give either porosity, or mass with the size of the bed")
        density = self._density()
        if density is None:
            raise ValueError(f"give particle_density: {self.material!r} is not a built-in material")
        volume, u_volume = self._find_volume()
        relative = (self.u_mass / self.mass, u_volume, self.u_particle_density)
        porosity, u_porosity = porosity_from_mass(self.mass, volume, density, relative)
        return porosity, u_porosity if self.u_porosity is None else self.u_porosity

    def _find_volume(self) -> tuple[float, float]:
        """The bed's volume and its relative uncertainty."""
        diameter, height = self.bed_diameter, self.bed_height
        if self.bed_volume and not (diameter or height):
            return self.bed_volume, self.u_volume
        if self.bed_volume or not (diameter and height):
            raise ValueError("with mass, give either bed_volume, or bed_diameter and bed_height")
        relative = math.hypot(2 * self.u_length / diameter, self.u_length / height)
        return math.pi * diameter**2 * height / 4, relative

    def _find_diameter(self, folder: Path) -> float:
        match (self.particle_diameter, self.pellet, self.sieve):
            case (float() as diameter, None, None):
                return diameter
            case (None, Pellet() as pellet, None):
                return pellet_diameter(pellet.length, pellet.diameter)
            case (None, None, str() as sieve):
                from hotbed.analysis.files import read_sieve

                return sieve_diameter(*read_sieve(folder / sieve, self.material))
        raise ValueError("give one of particle_diameter, pellet and sieve")
