"""An isotherm as its file states it, whatever the file's format."""

import re
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.files.header_units import find_unit, fold, unit_names
from hotbed.analysis.gases import gas_name
from hotbed.core.errors import InputError
from hotbed.core.units import Unit

_RELATIVE = ("relative", "relativepressure", "pp0", "ppo")


@dataclass(frozen=True, kw_only=True)
class Measured:
    """Points in the order of their file. What the file does not state is empty, None or NaN."""

    temperature_K: np.ndarray
    #: In Pa, or as p/p0 if ``is_relative``.
    pressure: np.ndarray
    is_relative: bool = False
    saturation_Pa: np.ndarray | None = None
    loading: np.ndarray
    #: As written, such as "mmol/g", "wt%" or "H/M".
    loading_unit: str
    #: True for each point that the file marks as desorption.
    is_desorption: np.ndarray
    gas: str = ""
    #: "excess" or "absolute".
    amount: str = ""
    adsorbed_volume_m3_kg: float | None = None
    sample_mass_kg: float | None = None


def is_relative(unit: str) -> bool:
    """Whether a pressure's unit stands for p/p0."""
    return fold(unit) in _RELATIVE


def find_pressure_unit(unit: str) -> Unit | None:
    """The scale to Pa, or to p/p0 for a relative pressure; None if it is neither."""
    if is_relative(unit):
        return Unit(factor=0.01 if "%" in unit else 1.0)
    return find_unit(unit, "pressure")


def scaled_pressures(values: np.ndarray, written: str, stated: str) -> tuple[np.ndarray, bool]:
    """Pressures in Pa or as p/p0, and whether they are relative.

    ``written`` is the file's unit, and ``stated`` the campaign's ``pressure_unit``.
    """
    name = written if find_pressure_unit(written) else stated
    unit = find_pressure_unit(name)
    if unit is None:
        cause = f"the unknown unit {written[:30]!r}" if written else "no unit"
        choices = ", ".join(unit_names("pressure")[:6])
        raise InputError(f"its pressures have {cause}; give pressure_unit: {choices} or relative")
    if stated and (find_pressure_unit(stated) != unit or is_relative(stated) != is_relative(name)):
        raise InputError(f"its pressures are in {written}, not {stated}")
    return values * unit.factor + unit.offset, is_relative(name)


def marks_desorption(label: object) -> bool:
    """Whether a branch's name, such as "des" or "Desorption", is that of the way down."""
    return bool(re.fullmatch(r"d|des|desorp\w*|desorb\w*", fold(str(label))))


def stated_amount(word: str) -> str:
    """A file's type of isotherm as "excess" or "absolute"; empty if the file does not know."""
    word = word.strip().lower()
    if word in ("", "unknown", "unspecified", "not specified"):
        return ""
    if word not in ("excess", "absolute"):
        raise InputError(f"is of {word[:30]} adsorption; give the excess or absolute")
    return word


def first_known_gas(*names: str) -> str:
    """The gas, from a file's several names for it; empty if it gives none."""
    errors = []
    for name in filter(None, names):
        try:
            return gas_name(name)
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return ""
