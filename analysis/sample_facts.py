"""What can be stated of a sample. Campaigns, amendments, files and the table all follow this."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from hotbed.core.errors import InputError
from hotbed.core.units import KINDS, to_si

SHAPES = ("sphere", "broken", "cylinder")
# Chosen: the most characters in a name, and in free text.
_LONGEST = {"name": 200, "text": 2000}
_CAPACITY = "volumetric heat capacity"


@dataclass(frozen=True)
class SampleFact:
    """One fact of a sample.

    Parameters
    ----------
    key
        Its name in a campaign's ``[sample]`` and in ``amend``.
    recorded
        Its name in a run's ``sample_info``, in a transient file and in the table.
    kind
        A kind with units, or "name", "text", "shape", "truth", "ratio", "isotherms" or "hydride".
    limits
        The least and the most, in SI. Without them a number must be above zero.
    steers
        Whether it enters the reduction of a "shot", or the fit of a "point".
    kept
        When a campaign's runs record it. A bed's size is kept only as its porosity.
    imported
        Whether an imported shot takes it from its ``Transient.metadata``.
    in_files
        Whether a transient file or a reader's option may state it.
    """

    key: str
    recorded: str
    kind: str
    limits: tuple[float, float] | None = None
    steers: Literal["shot", "point", ""] = ""
    kept: Literal["always", "if stated", "as porosity"] = "always"
    imported: bool = False
    in_files: bool = False

    def read(self, given: Any, *, bare: bool = False) -> Any:
        """The value as it is recorded, or an InputError.

        Parameters
        ----------
        given
            As typed, such as ``"3 mm"``. Isotherms and hydrides have readers of their own.
        bare
            Whether a number with no unit is taken to be in SI.
        """
        if self.kind == "truth":
            if (word := str(given).lower()) not in ("true", "false"):
                raise InputError(f"{word[:40]!r} is not true or false")
            return word == "true"
        if self.kind == "shape":
            if given not in SHAPES:
                raise InputError(f"{str(given)[:40]!r} is not sphere, broken or cylinder")
            return str(given)
        if self.kind in _LONGEST:
            text = " ".join(str(given).split())
            if len(text) > _LONGEST[self.kind] or (self.kind == "name" and not text):
                raise InputError(f"must have 1 to {_LONGEST[self.kind]} characters")
            return text
        number = _plain_number(given) if bare or self.kind == "ratio" else math.nan
        if math.isnan(number) and self.kind in KINDS:
            number = to_si(given, self.kind)
        self._check(number, shown=repr(given)[:40])
        return number

    def _check(self, number: float, shown: str) -> None:
        if self.kind == "fraction" and not 0 <= number < 1:
            raise InputError(f'{shown} is not between 0 and 1; write 0.4 or "40 %"')
        if self.limits is None:
            if not 0 < number < math.inf:
                raise InputError(f"{shown} must be above zero")
            return
        least, most = self.limits
        if not least <= number <= most:
            span = f"from {least:g} to {most:g}"
            if self.kind == "ratio":
                raise InputError(f"{shown} is not a plain number {span}")
            unit = KINDS[self.kind][0].replace("**", "^")
            raise InputError(f"{shown} is not {span} {unit}; check its unit")


def _plain_number(given: Any) -> float:
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        return math.nan


_FROM_FILES: dict[str, Any] = {"imported": True, "in_files": True}
_OF_A_SLAB: dict[str, Any] = {"steers": "shot", "kept": "if stated", "in_files": True}
_STATED: dict[str, Any] = {"steers": "point", "kept": "if stated", **_FROM_FILES}

# All limits are chosen: wide enough for any solid, and narrow enough to catch a wrong unit.
SAMPLE_FACTS = (
    SampleFact("name", "name", "name"),
    SampleFact("material", "material", "name", **_FROM_FILES),
    SampleFact("filling", "filling", "name", **_FROM_FILES),
    SampleFact("porosity", "porosity", "fraction", steers="point", **_FROM_FILES),
    SampleFact("u_porosity", "u_porosity", "fraction", (0, 1), steers="point", imported=True),
    SampleFact("particle_diameter", "particle_diameter_m", "length", steers="point", **_FROM_FILES),
    SampleFact("particle_shape", "particle_shape", "shape", **_FROM_FILES),
    SampleFact("aggregate_size", "aggregate_size_m", "length"),
    SampleFact("agglomerate_size", "agglomerate_size_m", "length"),
    SampleFact("peak_pore", "peak_pore_m", "length"),
    SampleFact("clearance", "clearance_m", "length", (1e-6, 1e3), steers="shot", in_files=True),
    SampleFact("thickness", "thickness_m", "length", (1e-6, 1.0), **_OF_A_SLAB),
    SampleFact("backing_k", "backing_k_W_mK", "conductivity", (1e-4, 1e3), **_OF_A_SLAB),
    SampleFact("backing_rho_c", "backing_rho_c_J_m3K", _CAPACITY, (1e2, 1e7), **_OF_A_SLAB),
    SampleFact(
        "particle_density", "particle_density_kg_m3", "density", steers="point", imported=True
    ),
    SampleFact(
        "specific_heat", "specific_heat_J_kgK", "specific heat", steers="point", imported=True
    ),
    SampleFact("adsorbent", "adsorbent", "truth", steers="point", **_FROM_FILES),
    SampleFact("isotherm", "isotherms", "isotherms", steers="point"),
    SampleFact("hydride", "hydride", "hydride", steers="point", kept="if stated"),
    SampleFact("loaded_empty", "loaded_empty", "truth", kept="if stated"),
    SampleFact("stated_rho_c", "stated_rho_c_J_m3K", _CAPACITY, (1e2, 1e8), **_STATED),
    SampleFact("stated_uptake", "stated_uptake", "ratio", (0, 1e4), **_STATED),
    SampleFact("history", "history", "text"),
    SampleFact("notes", "notes", "text"),
    SampleFact("mass", "mass_kg", "mass", kept="if stated", **_FROM_FILES),
    SampleFact(
        "reservoir_volume", "reservoir_volume_m3", "volume", kept="if stated", **_FROM_FILES
    ),
    SampleFact("cell_gas_volume", "cell_gas_volume_m3", "volume", kept="if stated", **_FROM_FILES),
    SampleFact("bed_volume", "bed_volume_m3", "volume", kept="as porosity"),
    SampleFact("bed_diameter", "bed_diameter_m", "length", kept="as porosity"),
    SampleFact("bed_height", "bed_height_m", "length", kept="as porosity"),
    SampleFact("u_mass", "u_mass_kg", "mass", kept="as porosity"),
    SampleFact("u_length", "u_length_m", "length", kept="as porosity"),
    SampleFact("u_volume", "u_volume", "fraction", kept="as porosity"),
    SampleFact("u_particle_density", "u_particle_density", "fraction", kept="as porosity"),
)
BY_KEY = {fact.key: fact for fact in SAMPLE_FACTS}
BY_RECORDED = {fact.recorded: fact for fact in SAMPLE_FACTS}

#: Correcting one of these changes what a transient reduces to.
STEER_REDUCTION = {fact.recorded for fact in SAMPLE_FACTS if fact.steers == "shot"}
#: These steer the fit of a point too. A specific heat may be recorded as a table.
BED_FACTS = (
    *(fact.recorded for fact in SAMPLE_FACTS if fact.steers == "point"),
    "specific_heat_table",
)
#: What an import takes from a transient's metadata. The others are fields of the transient.
IMPORTED_FACTS = tuple(fact.recorded for fact in SAMPLE_FACTS if fact.imported)
FILE_FACTS = tuple(fact for fact in SAMPLE_FACTS if fact.in_files)
