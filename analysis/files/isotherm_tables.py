"""Isotherms in tables: CSV, TSV, text and .xlsx."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hotbed.analysis.files.columns import Column, Sheet, read_columns
from hotbed.analysis.files.isotherm_points import (
    Measured,
    first_known_gas,
    is_relative,
    marks_desorption,
)
from hotbed.analysis.files.loading_units import HYDROGEN_TO_METAL, is_bare_amount, is_loading_unit
from hotbed.core.errors import InputError

_WORDS = ("loading", "uptake", "amount", "adsorption", "amount adsorbed", "quantity adsorbed", "n")
_GASES = ("hydrogen", "H2", "H", "nitrogen", "N2", "CO2", "gas")
_PLAIN = (
    *_WORDS,
    *("adsorbed", "sorbed amount", "volume adsorbed", "absorption", "absorbed", "capacity"),
    *("concentration", "content"),
)


def _numbers(name: str, *aliases: str) -> Column:
    return Column(name, "number", aliases, required=False)


# Their unit may be a mass, which only the gas can turn into moles. The first found is used.
_ABSOLUTE = _numbers(
    "absolute loading", "n_a", "n_abs", "absolute", *(f"absolute {word}" for word in _WORDS)
)
_EXCESS = _numbers(
    "excess loading",
    *("n_ex", "n_exc", "excess"),
    *(f"excess {gas} {word}" for gas in ("", *_GASES) for word in _WORDS),
)
_LOADING = _numbers("loading", *(f"{gas} {word}" for gas in ("", *_GASES) for word in _PLAIN))
_PERCENT = _numbers("wt%", "H2 wt", "H wt", "mass percent", "weight percent", "mass", "weight")
_RATIO = _numbers(
    HYDROGEN_TO_METAL,
    *(
        f"{name} {word}".strip()
        for name in ("H/M", "H to metal", "H/metal", "hydrogen to metal", "hydrogen/metal")
        for word in ("", "ratio", "atomic ratio")
    ),
)
_LOADINGS = (_ABSOLUTE, _EXCESS, _LOADING, _PERCENT, _RATIO)
_AMOUNTS = {_ABSOLUTE: "absolute", _EXCESS: "excess"}
_DESORPTION = replace(_numbers("desorption", "desorbed"), needed=False)

_PRESSURE_WORDS = ("absolute", "equilibrium", "eq", "partial", "hydrogen", "H2", "gas")
_PRESSURE = Column(
    "pressure_Pa",
    "pressure",
    ("p", "p_eq", "p_abs", "p_H2", *(f"{word} pressure" for word in _PRESSURE_WORDS)),
    required=False,
)
_RELATIVE = _numbers("relative pressure", "p/p0", "p/po", "p_rel", "pressure p/p0", "pressure p/po")
_SATURATION = Column("saturation pressure", "pressure", ("p0", "po"), required=False, needed=False)
_TEMPERATURE = Column("temperature_K", "temperature", ("T", "temp"), required=False)
_GAS = Column("gas", "text", ("adsorptive", "adsorbate"), required=False)
_BRANCH = Column("branch", "text", ("ads/des", "abs/des", "direction"), required=False)
_VOLUME = Column("adsorbed_volume", "specific volume", required=False)


def read_isotherm_table(path: Path, pressure_unit: str) -> Measured:
    """Both branches. ``pressure_unit`` serves a column of pressures that has none."""
    others = (_SATURATION, _TEMPERATURE, _GAS, _BRANCH, _DESORPTION)
    sheet = read_columns(path, (*_pressure_columns(pressure_unit), *_LOADINGS, *others))
    pressure_name = _PRESSURE.name if _PRESSURE.name in sheet else _RELATIVE.name
    if pressure_name not in sheet:
        raise InputError(f"{sheet.place()}: needs a column such as 'pressure [bar]' or 'p/p0'")
    pressure = sheet[pressure_name]
    sheet.refuse(pressure_name, np.isnan(pressure), "is not a number")
    relative = pressure_name == _RELATIVE.name
    if relative and "%" in sheet.header(pressure_name) + pressure_unit:
        pressure = pressure / 100
    column = _loading_column(sheet)
    unit = _unit(sheet, column)
    rows, loading, is_desorption = _branches(sheet, column, unit)
    saturation = _each_row(sheet, _SATURATION) if relative else None
    return Measured(
        temperature_K=_temperatures(sheet)[rows],
        pressure=pressure[rows],
        is_relative=relative,
        saturation_Pa=None if saturation is None else saturation[rows],
        loading=loading,
        loading_unit=unit,
        is_desorption=is_desorption,
        gas=_gas(sheet),
        amount=_AMOUNTS.get(column, ""),
        adsorbed_volume_m3_kg=sheet.noted(_VOLUME),
    )


def _pressure_columns(pressure_unit: str) -> tuple[Column, Column]:
    if is_relative(pressure_unit):
        return _PRESSURE, replace(_RELATIVE, aliases=(*_RELATIVE.aliases, "p", "pressure"))
    return replace(_PRESSURE, usual_unit=pressure_unit), _RELATIVE


def _loading_column(sheet: Sheet) -> Column:
    found = [column for column in _LOADINGS if column.name in sheet]
    # A "mass" that is not in percent is the sample's own.
    if _PERCENT in found and not re.search("%|percent", sheet.header(_PERCENT.name).lower()):
        found.remove(_PERCENT)
    if not found:
        raise InputError(
            f"{sheet.place()}: needs a column such as 'excess loading [mol/kg]', 'wt%' or 'H/M'"
        )
    return found[0]


def _unit(sheet: Sheet, column: Column) -> str:
    """The end of the header that is a unit; failing that, what stands in its brackets."""
    if column in (_PERCENT, _RATIO):
        return column.name
    header = sheet.header(column.name)
    endings = [header[gap.start() :] for gap in re.finditer(r"[\W_]", header)]
    bracketed = [ending for ending in endings if ending.startswith(("[", "("))]
    candidates = [*filter(is_loading_unit, endings), *bracketed, *filter(is_bare_amount, endings)]
    return candidates[0] if candidates else ""


def _branches(sheet: Sheet, column: Column, unit: str) -> tuple[np.ndarray, ...]:
    """Each point's row, its loading, and whether it is marked as desorption."""
    loading = sheet[column.name]
    beside = np.full(len(sheet), np.nan)
    if _DESORPTION.name in sheet and _unit(sheet, _DESORPTION) == unit:
        beside = sheet[_DESORPTION.name]
    sheet.refuse(column.name, np.isnan(loading) & np.isnan(beside), "is not a number")
    labels = sheet[_BRANCH.name] if _BRANCH.name in sheet else [""] * len(sheet)
    marked = np.array([marks_desorption(label) for label in labels])
    own_rows = np.flatnonzero(~np.isnan(loading))
    rows_beside = np.flatnonzero(~np.isnan(beside))
    return (
        np.concatenate([own_rows, rows_beside]),
        np.concatenate([loading[own_rows], beside[rows_beside]]),
        np.concatenate([marked[own_rows], np.ones(len(rows_beside), dtype=bool)]),
    )


def _each_row(sheet: Sheet, column: Column) -> np.ndarray | None:
    """A positive quantity, from its column or from a line above the header."""
    if column.name in sheet:
        sheet.refuse(column.name, ~(sheet[column.name] > 0), f"is not a {column.kind} above zero")
        return sheet[column.name]
    noted = sheet.noted(column)
    return np.full(len(sheet), noted) if noted else None


def _temperatures(sheet: Sheet) -> np.ndarray:
    kelvin = _each_row(sheet, _TEMPERATURE)
    return np.full(len(sheet), np.nan) if kelvin is None else kelvin


def _gas(sheet: Sheet) -> str:
    names = sheet[_GAS.name] if _GAS.name in sheet else [sheet.noted(_GAS)]
    try:
        gases = {first_known_gas(name) for name in set(names) if name}
    except InputError as error:
        raise InputError(f"{sheet.place()}: {error}") from None
    if len(gases) > 1:
        raise InputError(f"{sheet.place()}: holds several gases; give each its own file")
    return min(gases, default="")
