"""Adsorption Information Files (AIF), with the names of version 1.0 and of its drafts."""

import re
from typing import Any

import numpy as np

from hotbed.analysis.files.header_units import find_unit
from hotbed.analysis.files.isotherm_points import (
    Measured,
    first_known_gas,
    scaled_pressures,
    stated_amount,
)
from hotbed.core.errors import InputError

# The ends of the tags that hold a loading, and the amount that each means. The first found wins.
_LOADINGS = {
    f"{word}_{amount}".rstrip("_"): amount
    for amount in ("absolute", "excess", "")
    for word in ("amount", "loading")
}
# A converter leaves a field such as the operator's name blank, where CIF wants a question mark.
_BLANK_FIELD = re.compile(r"(?m)^([ \t]*_\w+)[ \t]*(?=\n[ \t]*(?:_\w+[ \t]+[^\s_#]|loop_))")


def read_aif(text: str, pressure_unit: str) -> Measured:
    """Both branches. ``pressure_unit`` serves a file that has none."""
    block = _Block(text)
    if block.has("_adsorptive_component_name") or block.has("_adsorp_amount_component_2"):
        raise InputError("is of a mixture; give the isotherm of one pure gas")
    ending = next((one for one in _LOADINGS if block.has(f"_adsorp_{one}")), "amount")
    points = block.branch("_adsorp", ending)
    rising = len(points)
    if block.has(f"_desorp_{ending}"):
        points = np.concatenate([points, block.branch("_desorp", ending)])
    written = block.word("_units_pressure")
    pressure, is_relative = scaled_pressures(points[:, 0], written, pressure_unit)
    gas_tags = ("_adsorptive_name", "_exptl_adsorptive_name", "_exptl_adsorptive")
    return Measured(
        temperature_K=np.full(len(points), _temperature_K(block)),
        pressure=pressure,
        is_relative=is_relative,
        loading=points[:, 1],
        loading_unit=block.word("_units_sorbed_amount", "_units_loading"),
        is_desorption=np.arange(len(points)) >= rising,
        gas=first_known_gas(*map(block.word, gas_tags)),
        amount=_LOADINGS[ending] or stated_amount(block.word("_exptl_isotherm_type")),
        sample_mass_kg=_sample_mass_kg(block),
    )


class _Block:
    """The one data block of a file."""

    def __init__(self, text: str) -> None:
        try:
            from gemmi import cif
        except ImportError:
            raise InputError('AIF files need the aif extra: pip install ".[aif]"') from None
        try:
            blocks: Any = cif.read_string(_BLANK_FIELD.sub(r"\1 ?", text))
        except (ValueError, RuntimeError) as error:
            cause = re.sub(r"^(?:data|string):(\d+)\S*", r"line \1", str(error))[:150]
            raise InputError(f"not a valid AIF file: {cause}") from None
        if len(blocks) != 1:
            raise InputError(f"holds {len(blocks)} data blocks; give one isotherm in each file")
        self._cif = cif
        self._block = blocks[0]

    def has(self, tag: str) -> bool:
        return len(self._block.find_values(tag)) > 0

    def word(self, *tags: str) -> str:
        """The value of the first of these tags that has one."""
        values = filter(None, map(self._block.find_value, tags))
        return str(next(filter(None, map(self._cif.as_string, values)), "")).strip()

    def number(self, *tags: str) -> float:
        """As `word`; NaN if it is no number."""
        return float(self._cif.as_number(self.word(*tags)))

    def numbers(self, tag: str) -> np.ndarray:
        cells = [self._cif.as_string(cell) for cell in self._block.find_values(tag)]
        if not cells:
            raise InputError(f"has no {tag}")
        values = np.array([self._cif.as_number(cell) for cell in cells])
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(f"{tag}, value {row + 1}: {cells[row][:30]!r} is not a number")
        return values

    def branch(self, prefix: str, ending: str) -> np.ndarray:
        """Rows of a pressure and a loading, as written."""
        loading = self.numbers(f"{prefix}_{ending}")
        pressure = self.numbers(f"{prefix}_pressure")
        if len(loading) != len(pressure):
            raise InputError("the pressures and the amounts must be in one loop")
        return np.column_stack([pressure, loading])


def _temperature_K(block: _Block) -> float:
    """NaN if it or its unit is missing, so that the campaign must state it."""
    written = block.word("_units_temperature")
    if not written or not block.word("_exptl_temperature"):
        return np.nan
    unit = find_unit("°C" if written.upper() == "C" else written, "temperature")
    if unit is None:
        raise InputError(f"_units_temperature is {written[:30]!r}; use K or C")
    return float(block.numbers("_exptl_temperature")[0] * unit.factor + unit.offset)


def _sample_mass_kg(block: _Block) -> float | None:
    mass = block.number("_adsnt_sample_mass", "_exptl_sample_mass", "_sample_mass")
    unit = find_unit(block.word("_units_mass"), "mass")
    return mass * unit.factor if unit and mass > 0 else None
