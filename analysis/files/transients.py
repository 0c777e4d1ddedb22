"""Plane-source transients, from plain tables and from Hot Disk files."""

import difflib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hotbed.analysis.errors import InputError
from hotbed.analysis.files import hotdisk_workbook
from hotbed.analysis.files.columns import Column, Sheet, find_layouts, missing_column
from hotbed.analysis.files.details import Curve, make_transients
from hotbed.analysis.files.grid import Grid
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.headers import header_score
from hotbed.analysis.files.layout import find_layout, read_grids
from hotbed.analysis.files.source import file_format
from hotbed.analysis.files.tables import TABLE_COLUMNS, conditions, tidy_names
from hotbed.analysis.transient import Transient
from hotbed.analysis.transient.curve import MAX_POINTS

logger = logging.getLogger(__name__)

_TIME = Column("time_s", "duration", ("t", "elapsed time"))
_RISE = Column(
    "rise_K",
    "temperature difference",
    ("temperature rise", "temp rise", "temperature increase", "temp incr", "dT", "ΔT"),
    required=False,
)
_TEMPERATURE = Column("temperature", "temperature difference", ("T", "temp"), required=False)
_POWER = Column("power_W", "power", ("heating power", "P"), required=False)
_COLUMNS = (_TIME, _RISE, _TEMPERATURE, _POWER)

_SETTINGS = (
    *(
        Column(name, kind, aliases, required=False)
        for name, kind, *aliases in (
            ("power_W", "power", "heating power", "output power"),
            ("radius_m", "length", "sensor radius", "r"),
            ("rings", "number", "number of rings"),
            ("ring_fill", "fraction"),
            ("foil_m", "length", "foil thickness"),
            ("cover_m", "length", "cover thickness"),
            ("cover_k_W_mK", "conductivity", "cover conductivity"),
            ("cover_rho_c_J_m3K", "volumetric heat capacity"),
            ("clearance_m", "length"),
            ("thickness_m", "length", "sample thickness", "slab thickness"),
            ("backing_k_W_mK", "conductivity", "backing conductivity"),
            ("backing_rho_c_J_m3K", "volumetric heat capacity"),
            ("temperature_K", "temperature", "T", "temp", "sample temperature"),
            ("pressure_Pa", "pressure"),
            ("design", "text", "sensor", "sensor design", "disk type"),
            ("simulated", "boolean"),
        )
    ),
    *conditions("sample", "material", "gas", "filling", "particle_shape", "porosity"),
    Column("particle_diameter_m", "length", ("particle size",), required=False),
)
_OTHER_METHODS = ("hotwire", "needleprobe", "flash", "laserflash")


def read_transients(path: str | Path, **options: Any) -> list[Transient]:
    """Every shot in a CSV, TSV, text or .xlsx file, a Hot Disk workbook or a .hotb batch.

    Options, in SI, supply or replace what the file says: ``power_W``, ``radius_m``, ``sensor``,
    ``clearance_m``, ``temperature_K``, ``pressure_Pa``, ``gas``, ``sample``, ``material``,
    ``porosity``, ``particle_diameter_m`` and ``particle_shape``; and for a slab ``thickness_m``,
    ``backing_k_W_mK`` and ``backing_rho_c_J_m3K``.
    """
    path = Path(path)
    if file_format(path) == "xml":
        from hotbed.analysis.files.hotdisk_batch import batch_curves

        return make_transients(batch_curves(path), options, str(path))
    return transients_in(read_grids(path, _COLUMNS), options, str(path))


def read_any_grids(path: Path) -> list[Grid]:
    """The grids of a file that may hold either transients or a measurement table."""
    return read_grids(path, (_TIME, _RISE, *TABLE_COLUMNS))


def holds_transients(grids: list[Grid]) -> bool:
    """Whether these are curves against time, and not a table of results."""
    if hotdisk_workbook.is_hotdisk(grids):
        return hotdisk_workbook.has_curves(grids)
    results = conditions("k_W_mK", "alpha_m2_s")
    layouts = [found for grid in grids if (found := find_layout(grid, (*_COLUMNS, *results)))]
    timed = [found for found in layouts if _TIME.name in found.matches or found.has(_RISE)]
    return any(not any(map(found.has, results)) for found in timed)


def transients_in(grids: list[Grid], options: dict[str, Any], source: str) -> list[Transient]:
    if hotdisk_workbook.is_hotdisk(grids):
        return make_transients(hotdisk_workbook.workbook_curves(grids, source), options, source)
    return make_transients(_plain_curves(grids, source), options, source)


def _plain_curves(grids: list[Grid], source: str) -> Iterator[Curve]:
    timed = find_layouts(grids, _COLUMNS, source)
    layouts = [layout for layout in timed if layout.has(_RISE) or layout.has(_TEMPERATURE)]
    if not layouts:
        raise missing_column(timed[0], _RISE.name)
    for layout in layouts:
        if len(layout.below) > MAX_POINTS:
            raise InputError(f"{layout.grid.place()}: more than the {MAX_POINTS:,} points allowed")
        reading = _RISE if layout.has(_RISE) else _TEMPERATURE
        sheet = Sheet(layout, (_TIME, reading, _POWER))
        sheet.refuse(reading.name, np.isnan(sheet[reading.name]), "is not a number")
        time = sheet[_TIME.name]
        sheet.refuse(_TIME.name, np.diff(time, prepend=-np.inf) <= 0, "is not after the time above")
        rise = sheet[_RISE.name] if reading is _RISE else _rise_above_start(sheet)
        _refuse_other_methods(sheet)
        _warn_of_misspellings(sheet)
        known = tidy_names({column.name: sheet.noted(column) for column in _SETTINGS})
        curve = Curve(sheet.place(), sheet.title if layouts[1:] else "", time, rise, known)
        if _POWER.name in sheet and (time > 0).any():
            _add_power_trace(curve, sheet)
        yield curve


def _add_power_trace(curve: Curve, sheet: Sheet) -> None:
    power, heated = sheet[_POWER.name], curve.time_s > 0
    sheet.refuse(_POWER.name, heated & ~(power >= 0), "is not a power; give one in every row")
    curve.power_trace_W = power[heated]
    mean, stated = float(power[heated].mean()), curve.known[_POWER.name]
    if stated is not None and abs(mean - stated) > 0.05 * stated:
        raise InputError(
            f"{sheet.place()}: power_W is {stated:g} above the header, but {mean:g} in its column"
        )
    curve.known[_POWER.name] = mean


def _rise_above_start(sheet: Sheet) -> np.ndarray:
    time, temperature = sheet[_TIME.name], sheet[_TEMPERATURE.name]
    before = time <= 0
    if not before.any():
        raise InputError(
            f"{sheet.place()}: {sheet.header(_TEMPERATURE.name)!r} has no reading at or before "
            "time 0 to count the rise from; if it is the rise already, name it 'rise [K]'"
        )
    degree = 1 if before.sum() > 2 else 0
    return temperature - np.polyfit(time[before], temperature[before], degree)[-1]


def _refuse_other_methods(sheet: Sheet) -> None:
    method = sheet.metadata.get("method", "")
    if fold(method) in _OTHER_METHODS or "heating_W_m" in sheet.metadata:
        raise InputError(
            f"{sheet.place()}: not a plane-source transient; "
            "give --method hot_wire, needle_probe or flash"
        )


def _warn_of_misspellings(sheet: Sheet) -> None:
    names = {column.name.lower(): column.name for column in _SETTINGS}
    for key in sheet.metadata:
        close = difflib.get_close_matches(key.lower()[:80], names, n=1, cutoff=0.75)
        if close and not header_score([key], _SETTINGS):
            logger.warning("%s: %r is not read; is it %s?", sheet.place(), key, names[close[0]])
