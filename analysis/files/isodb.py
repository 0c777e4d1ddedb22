"""Isotherms in the JSON of NIST's database of adsorbent materials (ISODB)."""

import json
import math
from typing import Any

import numpy as np

from hotbed.analysis.files.isotherm_points import (
    Measured,
    first_known_gas,
    marks_desorption,
    scaled_pressures,
    stated_amount,
)
from hotbed.core.errors import InputError

_MIXTURE = "is of a mixture; give the isotherm of one pure gas"
# Chosen: a gas with a smaller mole fraction than this is part of a mixture.
_PURE = 0.99


def read_isodb(text: str, pressure_unit: str) -> Measured:
    """One pure gas's isotherm. ``pressure_unit`` serves a file that has none."""
    record = _record(text)
    gas = _gas(record)
    rows = record["isotherm_data"]
    points = np.array([_point(row, f"isotherm_data, point {i}") for i, row in enumerate(rows, 1)])
    written = _text(record, "pressureUnits")
    pressure, is_relative = scaled_pressures(points[:, 0], written, pressure_unit)
    # The database gives every temperature in kelvin.
    has_temperature = _text(record, "temperature")
    kelvin = _number(record["temperature"], "temperature") if has_temperature else np.nan
    return Measured(
        temperature_K=np.full(len(rows), kelvin),
        pressure=pressure,
        is_relative=is_relative,
        loading=points[:, 1],
        loading_unit=_text(record, "adsorptionUnits"),
        is_desorption=np.array([marks_desorption(row.get("branch")) for row in rows]),
        gas=gas,
        amount=stated_amount(_text(record, "isotherm_type")),
    )


def _record(text: str) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: line {error.lineno}: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("not valid JSON: nested too deeply, or a number is too long") from None
    if isinstance(found, list):
        if len(found) != 1:
            raise InputError(f"holds {len(found)} entries; give one isotherm in each file")
        found = found[0]
    rows = found.get("isotherm_data") if isinstance(found, dict) else None
    if not (rows and isinstance(rows, list)):
        raise InputError("has no points under isotherm_data; JSON is read in NIST ISODB's layout")
    return dict(found)


def _gas(record: dict[str, Any]) -> str:
    listed = record.get("adsorbates") or [record.get("adsorbateGas") or ""]
    gases = listed if isinstance(listed, list) else [listed]
    if len(gases) > 1:
        raise InputError(_MIXTURE)
    if isinstance(gases[0], dict):
        return first_known_gas(_text(gases[0], "name"), _text(gases[0], "formula"))
    return first_known_gas(str(gases[0]))


def _point(row: Any, place: str) -> tuple[float, float]:
    """The pressure and the loading, as written."""
    # The database's first version, for pure gases only, had no species_data.
    species = (row.get("species_data") or [row]) if isinstance(row, dict) else None
    if not (isinstance(species, list) and isinstance(species[0], dict)):
        raise InputError(f"{place}: needs a pressure, and an adsorption under species_data")
    share = species[0].get("composition")
    if len(species) > 1 or (isinstance(share, float) and 0 < share < _PURE):
        raise InputError(_MIXTURE)
    loading = species[0].get("adsorption")
    if loading is None:
        loading = row.get("total_adsorption")
    pressure = _number(row.get("pressure"), f"{place}, pressure")
    return pressure, _number(loading, f"{place}, adsorption")


def _text(record: dict[str, Any], key: str) -> str:
    return str(record.get(key) or "").strip()


def _number(value: Any, place: str) -> float:
    if value is None:
        raise InputError(f"{place}: is missing")
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{place}: {value!r:.30} is not a number")
    return number
