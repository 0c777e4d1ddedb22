"""Measured isotherms: a table, or an Adsorption Information File (AIF)."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hotbed.analysis.files.columns import Column, read_columns
from hotbed.analysis.files.header_units import find_unit, fold, unit_names
from hotbed.analysis.files.source import file_format, read_text
from hotbed.analysis.gases import gas_name
from hotbed.core.errors import InputError

MAX_BYTES = 5_000_000
_WORDS = ("loading", "uptake", "amount", "adsorption", "amount adsorbed", "quantity adsorbed", "n")
_AMOUNTS = {
    "absolute": ("n_a", "n_abs", "absolute", *(f"absolute {word}" for word in _WORDS)),
    "excess": ("n_ex", "n_exc", "excess", *(f"excess {word}" for word in _WORDS)),
    "": (*_WORDS, "adsorbed", "sorbed amount", "volume adsorbed"),
}
_TEMPERATURE = Column("temperature_K", "temperature", ("T", "temp"), required=False)
_GAS = Column("gas", "text", ("adsorptive", "adsorbate"), required=False)
_COLUMNS = (
    Column("pressure_Pa", "pressure", ("p", "absolute pressure", "equilibrium pressure")),
    _TEMPERATURE,
    _GAS,
    # Their unit may be a mass, which only the gas can turn into moles.
    *(
        Column(f"{kind} loading".strip(), "number", words, False)
        for kind, words in _AMOUNTS.items()
    ),
)
_VOLUME = Column("adsorbed_volume", "specific volume", required=False)


@dataclass(frozen=True)
class Measured:
    """A file's points: K (NaN if it gives none), Pa, and the loading in ``unit``.

    ``gas``, ``amount`` and ``adsorbed_volume`` (m³/kg) are empty unless the file states them.
    """

    points: np.ndarray
    unit: str
    gas: str = ""
    amount: str = ""
    adsorbed_volume: float | None = None


def read_isotherm(path: Path) -> Measured:
    """Read a CSV, TSV, text, .xlsx or AIF file of at most 5 MB."""
    is_text = file_format(path) == "text"
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES // 10**6} MB allowed")
    text = re.sub(r"\r\n?", "\n", read_text(path)[0]) if is_text else ""
    if path.suffix.lower() == ".aif" or re.search(r"(?im)^[ \t]*_adsorp_", text):
        return _read_aif(text, path)
    sheet = read_columns(path, _COLUMNS)
    amount = next((kind for kind in _AMOUNTS if f"{kind} loading".strip() in sheet), None)
    if amount is None:
        raise InputError(f"{sheet.place()}: needs a column such as 'excess loading [mol/kg]'")
    name = f"{amount} loading".strip()
    header = sheet.header(name)
    endings = (header[gap.start() :] for gap in re.finditer(r"[\W_]", header))
    unit = next(filter(_is_unit, endings), "")
    if not unit:
        raise InputError(f"{sheet.place()}, column {header!r}: {_UNIT_ADVICE}")
    sheet.refuse(name, np.isnan(sheet[name]), "is not a number")
    sheet.refuse("pressure_Pa", sheet["pressure_Pa"] < 0, "is not an absolute pressure")
    kelvin = sheet.get("temperature_K")
    if kelvin is None:
        kelvin = np.full(len(sheet), sheet.noted(_TEMPERATURE) or np.nan)
    else:
        sheet.refuse("temperature_K", ~(kelvin > 0), "is not a temperature above 0 K")
    names = sheet["gas"] if "gas" in sheet else [sheet.noted(_GAS)]
    if len(gases := {_gas(name, path) for name in set(names) if name}) > 1:
        raise InputError(f"{sheet.place()}: holds several gases; give each its own file")
    points = np.column_stack([kelvin, sheet["pressure_Pa"], sheet[name]])
    return Measured(points, unit, min(gases, default=""), amount, sheet.noted(_VOLUME))


_UNIT_ADVICE = "the loading needs a unit: " + ", ".join(
    [*unit_names("loading"), *unit_names("mass loading"), "wt%"]
)


def _gas(name: str, path: Path) -> str:
    try:
        return gas_name(name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _is_percent(unit: str) -> bool:
    return "%" in unit and fold(unit) in ("wt", "mass", "inwt")


def _is_unit(unit: str) -> bool:
    return bool(find_unit(unit, "loading") or find_unit(unit, "mass loading") or _is_percent(unit))


def in_mol_kg(values: np.ndarray, unit: str, molar_mass: float) -> np.ndarray:
    """Loadings in mol/kg, for a gas of this molar mass in kg/mol. wt% is of gas plus solid."""
    if scale := find_unit(unit, "loading"):
        return values * scale.factor
    if scale := find_unit(unit, "mass loading"):
        return values * scale.factor / molar_mass
    if not _is_percent(unit):
        raise InputError(f"{unit[:40]!r}: {_UNIT_ADVICE}")
    if (values >= 100).any():
        raise InputError(f"{values.max():g} wt% is impossible, as a share of gas plus solid")
    return values / (100 - values) / molar_mass


def _read_aif(text: str, path: Path) -> Measured:
    """The adsorption branch. Names are those of version 1.0, and of the drafts before it."""
    try:
        from gemmi import cif
    except ImportError:
        raise InputError(f'{path}: AIF files need the aif extra: pip install ".[aif]"') from None
    try:
        blocks: Any = cif.read_string(text)
    except (ValueError, RuntimeError) as error:
        cause = re.sub(r"^(?:data|string):(\d+)\S*", r"line \1", str(error))[:150]
        raise InputError(f"{path}: not a valid AIF file: {cause}") from None
    if len(blocks) != 1:
        raise InputError(f"{path}: holds {len(blocks)} data blocks; give one isotherm in each file")

    def word(*tags: str) -> str:
        found = (cif.as_string(value) for tag in tags if (value := blocks[0].find_value(tag)))
        return next(filter(None, found), "").strip()

    def numbers(tag: str, kind: str = "") -> np.ndarray:
        cells = [cif.as_string(cell) for cell in blocks[0].find_values(tag)]
        values = np.array([cif.as_number(cell) for cell in cells])
        if not cells:
            raise InputError(f"{path}: has no {tag}")
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(f"{path}: {tag}, value {row + 1}: {cells[row][:30]!r} is not a number")
        if not kind:
            return values
        stated = word(f"_units_{kind}")
        if not (unit := find_unit({"C": "°C"}.get(stated, stated), kind)):
            choices = ", ".join(unit_names(kind)[:6])
            raise InputError(f"{path}: _units_{kind} is {stated[:30]!r}; use one of {choices}")
        return values * unit.factor + unit.offset

    tags = {kind: f"_adsorp_amount_{kind}".rstrip("_") for kind in _AMOUNTS}
    amount = next((kind for kind, tag in tags.items() if len(blocks[0].find_values(tag))), "")
    loading, pascal = numbers(tags[amount]), numbers("_adsorp_pressure", "pressure")
    amount = amount or word("_exptl_isotherm_type").lower()
    unit = word("_units_sorbed_amount", "_units_loading")
    for wrong, cause in (
        (amount not in _AMOUNTS, f"is of {amount[:30]} adsorption; give the excess or absolute"),
        (len(loading) != len(pascal), "the pressures and the amounts must be in one loop"),
        (not _is_unit(unit), f"{unit[:30]!r}: {_UNIT_ADVICE}"),
    ):
        if wrong:
            raise InputError(f"{path}: {cause}")
    kelvin = np.full(len(pascal), numbers("_exptl_temperature", "temperature")[0])
    gas = word("_adsorptive_name", "_exptl_adsorptive_name", "_exptl_adsorptive")
    return Measured(
        np.column_stack([kelvin, pascal, loading]), unit, gas and _gas(gas, path), amount
    )
