"""Reading the measurement table."""

import logging
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hotbed.analysis.files.columns import Column, Sheet, pick_sheet, warn_of_unread
from hotbed.analysis.files.details import TEMPERATURE_NAMES
from hotbed.analysis.files.grid import Grid
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.hotdisk_workbook import has_curves, is_hotdisk, without_statistics
from hotbed.analysis.files.plate_meter import is_plate_report, summary_grid
from hotbed.analysis.files.source import file_format
from hotbed.analysis.files.splitting import read_grids
from hotbed.analysis.files.table_temperature import OF_SAMPLE, OF_SURROUNDINGS, stand_in
from hotbed.analysis.table import COLUMNS, SHOT_RECORD, make_table, shot_moment
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)

# A fit can do without these.
_SPARE = (
    "alpha_m2_s",
    "u_alpha_m2_s",
    "rho_c_J_m3K",
    "cycle",
    "loading_mol_kg",
    "u_loading_mol_kg",
    "excess_loading_mol_kg",
    "plateau_distance",
    "specific_heat_J_kgK",
    "alpha_point_m2_s",
    "u_alpha_point_m2_s",
    "rho_c_point_J_m3K",
    "specific_heat_point_J_kgK",
    # In a user's own table, a column of this name may hold the top of an interval.
    "upper_limit",
    "shots",
)
TABLE_COLUMNS = tuple(
    Column(c.name, c.kind, required=False, needed=False, exact=True)
    if c in SHOT_RECORD
    else Column(c.name, c.kind, (*c.aliases, c.description), False, needed=c.name not in _SPARE)
    for c in COLUMNS
)
# In every row, so that a CSV export stays a plain table that any program reads.
PROVENANCE = (
    Column("simulated", "boolean", required=False),
    Column("source", "text", required=False),
    Column("written_by", "text", required=False),
)
# A table is worth storing if it gives any of these.
RESULTS = ("k_W_mK", "alpha_m2_s", "rho_c_J_m3K", "specific_heat_J_kgK")
# What a spreadsheet would run as a formula, or this reader take for a comment.
NEEDS_APOSTROPHE = re.compile(r"'*[-=+@#]")

_VENDOR_UNITS = {"temperature_K": "°C", "k_W_mK": "W/(m K)", "alpha_m2_s": "mm2/s"}
_CONSTANT_COLUMNS = (
    *("sample", "material", "gas", "filling", "particle_shape", "method", "cycle"),
    *("porosity", "particle_diameter_m", "pressure_Pa", "temperature_K"),
)
# Column -> the range of a usable measurement, and what to say of a value outside it.
_LIMITS = {
    "porosity": (0, 1, "is not between 0 and 1; for percentages, name the column 'porosity [%]'"),
    "particle_diameter_m": (0, 1, "is not between 0 and 1 m; check the unit"),
    "pressure_Pa": (0, 1e10, "is not an absolute pressure; for gauge pressure write barg"),
    "temperature_K": (1e-3, 1e4, "is not between 0 and 10,000 K; check the unit"),
    "k_W_mK": (1e-9, 1e4, "is not a conductivity above 0 and under 10,000 W/(m K)"),
    "alpha_m2_s": (1e-15, 1e-2, "is not a diffusivity above 0 and under 0.01 m2/s; check the unit"),
    "u_k_W_mK": (0, np.inf, "is negative"),
    "u_k_conduction_W_mK": (0, np.inf, "is negative"),
}
_LIMITS["empty_porosity"] = _LIMITS["porosity"]
_LIMITS["k_conduction_W_mK"] = _LIMITS["k_W_mK"]
_POINT_LIMITS = {"k_point_W_mK": _LIMITS["k_W_mK"], "u_k_point_W_mK": _LIMITS["u_k_W_mK"]}
# A user's own table may have these headers, and mean something else by them.
_ONLY_WITH_POINT_RESULTS = (
    *("reduction", "point_id", "point_valid", "point_flags", "point_notes"),
    *("point_shots", "shots"),
)


def conditions(*names: str) -> list[Column]:
    """These columns of the measurement table."""
    return [column for column in TABLE_COLUMNS if column.name in names]


# What a curve's file may say of its sample. None of it enters the reduction.
CONDITIONS = tuple(
    replace(column, needed=False)
    for column in (
        *conditions("sample", "material", "gas", "filling", "particle_shape"),
        *conditions("porosity", "pressure_Pa"),
        Column("particle_diameter_m", "length", ("particle size", "dp"), required=False),
        Column("temperature_K", "temperature", ("T", *TEMPERATURE_NAMES), required=False),
        PROVENANCE[0],
    )
)


def read_table(path: str | Path) -> "xr.Dataset":
    """The measurement table in a CSV, TSV, text, .xlsx or NetCDF file.

    A ``# key: value`` line above the header stands for a column that has one value throughout.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    xarray.Dataset
        Every column of the measurement table, in SI.
    """
    path = Path(path)
    found = file_format(path)
    if found == "netcdf":
        from hotbed.analysis.files.netcdf import read_netcdf

        return read_netcdf(path)
    is_batch = found == "xml" and path.suffix.lower() == ".hotb"
    grids = [] if is_batch else read_grids(path, TABLE_COLUMNS)
    if is_batch or (is_hotdisk(grids) and has_curves(grids)):
        raise InputError(f"{path}: a Hot Disk file, not a table; give it to hotbed import first")
    return table_in(grids, path)


def table_in(grids: list[Grid], path: Path, *, temperature_stated: bool = False) -> "xr.Dataset":
    import pandas as pd

    if is_plate_report(grids):
        grids = [summary_grid(grids[0])]
    columns = (*TABLE_COLUMNS, *PROVENANCE)
    temperature = stand_in(grids, columns, is_stated=temperature_stated)
    if temperature:
        columns = tuple(temperature if c.name == temperature.name else c for c in columns)
    if is_hotdisk(grids):
        logger.warning("%s: has no heating curves, so the vendor's own results are read", path)
        grids = [replace(grid, rows=without_statistics(grid.rows)) for grid in grids]
        columns = tuple(replace(c, usual_unit=_VENDOR_UNITS.get(c.name, "")) for c in columns)
    sheet = pick_sheet(grids, columns, str(path))
    if not any(name in sheet for name in ("temperature_K", "pressure_Pa", *RESULTS)):
        raise InputError(
            f"{sheet.place()}: not a measurement table, as it has neither temperature_K nor k_W_mK"
        )
    if temperature is OF_SURROUNDINGS and "temperature_K" in sheet:
        header = sheet.header("temperature_K")
        logger.warning("%s: %r is taken as the sample's temperature", sheet.place(), header)
    values: dict[str, Any] = {c.name: sheet[c.name] for c in TABLE_COLUMNS if c.name in sheet}
    _refuse_impossible(sheet)
    if any(grid.delimiter for grid in grids):
        for name in (name for name, array in values.items() if array.dtype == object):
            values[name] = [_without_apostrophe(text) for text in values[name]]
    if not all(map(shot_moment, filter(None, values.get("time", ())))):
        warn_of_unread(sheet.place(), [sheet.header("time")])
        del values["time"]
    if "written_by" not in sheet:
        values = _as_typed(values, sheet)
    table = make_table(pd.DataFrame(values))
    sources = set(sheet["source"]) if "written_by" in sheet and "source" in sheet else set()
    table.attrs["source"] = _without_apostrophe(sources.pop()) if len(sources) == 1 else path.name
    simulated = sheet.get("simulated")
    if simulated is None:
        simulated = np.full(len(sheet), bool(sheet.noted(PROVENANCE[0])))
    if (simulated == 1).any():
        table.attrs["simulated"] = 1
        if runs := [uid for uid in dict.fromkeys(table.run_uid.values[simulated == 1]) if uid]:
            table.attrs["simulated_runs"] = ";".join(runs)
    return table


def _without_apostrophe(text: str) -> str:
    return text[1:] if text.startswith("'") and NEEDS_APOSTROPHE.match(text) else text


def _refuse_impossible(sheet: Sheet) -> None:
    for validity, limits in (("valid", _LIMITS), ("point_valid", _POINT_LIMITS)):
        valid = sheet[validity] != 0 if validity in sheet else True
        for name, (low, high, cause) in limits.items():
            if name in sheet:
                sheet.refuse(name, valid & ((sheet[name] < low) | (sheet[name] > high)), cause)


def _as_typed(values: dict[str, Any], sheet: Sheet) -> dict[str, Any]:
    """What a table made by hand needs, and an export must be spared."""
    has_points = "k_point_W_mK" in values or "k_apparent_W_mK" in values
    foreign = [name for name in _ONLY_WITH_POINT_RESULTS if name in values and not has_points]
    values = {name: column for name, column in values.items() if name not in foreign}
    warn_of_unread(sheet.place(), [*sheet.unread_headers(), *map(sheet.header, foreign)])
    for column in (*conditions(*_CONSTANT_COLUMNS), OF_SAMPLE):
        if column.name not in values and (noted := sheet.noted(column)) is not None:
            low, high, cause = _LIMITS.get(column.name, (noted, noted, ""))
            if not low <= noted <= high:
                raise InputError(f"{sheet.place()}: the {column.name} above the header {cause}")
            values[column.name] = [noted] * len(sheet)
    for name in [name for name in values if conditions(f"u_{name}")]:
        if f"u_{name}" not in values and (spread := sheet.spread(name)) is not None:
            values[f"u_{name}"] = spread
    for name in ("series", "filling", "sample", "material", "gas", "particle_shape"):
        if name in values:
            values[name] = _spelt_alike(name, values[name])
            if "" in values[name] and any(values[name]):
                place = sheet.place(values[name].index(""))
                logger.warning("%s: %s is blank, and is not taken from the row above", place, name)
    return values


def _spelt_alike(name: str, texts: list[str]) -> list[str]:
    """Names that look the same, or differ in letter case alone, all become the first of them."""
    first: dict[str, str] = {}
    spelling = {}
    for text in dict.fromkeys(texts):
        plain = " ".join(unicodedata.normalize("NFC", text).split())
        if name in ("series", "filling"):
            plain = re.sub(r"^(\d+)[.,]0$", r"\1", plain)
        spelling[text] = first.setdefault(plain.casefold(), tidy_names({name: plain})[name])
    return [spelling[text] for text in texts]


def tidy_names(known: Mapping[str, Any]) -> dict[str, Any]:
    """The same values, with the gas and the particle shape spelt as hotbed spells them."""
    tidy = dict(known)
    if tidy.get("particle_shape"):
        tidy["particle_shape"] = fold(tidy["particle_shape"])
    if tidy.get("gas"):
        from hotbed.analysis.gases import gas_name

        with suppress(InputError):  # only a model needs to know the gas
            tidy["gas"] = gas_name(tidy["gas"])
    return tidy
