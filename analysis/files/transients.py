"""Plane-source transients, from plain tables and from Hot Disk files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hotbed.analysis.files import details, hotdisk_workbook
from hotbed.analysis.files.columns import Column, Sheet, warn_of_unread
from hotbed.analysis.files.curves import (
    HEATING,
    RISE,
    TEMPERATURE,
    TIME,
    curve_layouts,
    curve_sheet,
    listing_all_that_lacks,
    warn_of_misspellings,
)
from hotbed.analysis.files.details import Curve, make_transients
from hotbed.analysis.files.grid import Grid
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.headers import Fit, header_score
from hotbed.analysis.files.layout import find_layout
from hotbed.analysis.files.shot_times import noted_time
from hotbed.analysis.files.source import file_format
from hotbed.analysis.files.splitting import read_grids
from hotbed.analysis.files.tables import CONDITIONS, TABLE_COLUMNS, conditions, tidy_names
from hotbed.analysis.sample_facts import FILE_FACTS
from hotbed.analysis.transient import Transient
from hotbed.analysis.transient.curve import MAX_POINTS
from hotbed.core.errors import InputError

_READINGS = (RISE, TEMPERATURE)
_POWER = Column("power_W", "power", (*details.POWER_NAMES, "P"), required=False)
_COLUMNS = (TIME, *_READINGS, _POWER)

# The line for an adsorbent may also name it.
_KIND_IN_FILES = {"truth": "text", "ratio": "number"}
_OTHER_NAMES = {"thickness": details.THICKNESS_NAMES, "backing_k": ("backing conductivity",)}
SETTINGS = (
    *(
        Column(name, kind, aliases, required=False)
        for name, kind, *aliases in (
            ("power_W", "power", *details.POWER_NAMES),
            ("radius_m", "length", *details.RADIUS_NAMES, "r"),
            ("rings", "number", "number of rings"),
            ("ring_fill", "fraction"),
            ("foil_m", "length", "foil thickness"),
            ("cover_m", "length", "cover thickness"),
            ("cover_k_W_mK", "conductivity", "cover conductivity"),
            ("cover_rho_c_J_m3K", "volumetric heat capacity"),
            ("u_tcr", "fraction", "TCR uncertainty"),
            ("design", "text", "sensor", "sensor design", "disk type"),
        )
    ),
    *CONDITIONS,
    Column("label", "text", required=False, needed=False),
    Column("vendor_k", "conductivity", ("vendor conductivity",), required=False, needed=False),
    Column("vendor_alpha", "diffusivity", ("vendor diffusivity",), required=False, needed=False),
    Column("tcr_per_K", "temperature coefficient", required=False, needed=False),
    *(
        Column(
            fact.recorded,
            _KIND_IN_FILES.get(fact.kind, fact.kind),
            _OTHER_NAMES.get(fact.key, ()),
            required=False,
            needed=bool(fact.steers),
        )
        for fact in FILE_FACTS
        if all(fact.recorded != column.name for column in CONDITIONS)
    ),
)
_OTHER_METHODS = ("hotwire", "needleprobe", "flash", "laserflash")


def read_transients(path: str | Path, **options: Any) -> list[Transient]:
    """Read every plane-source shot in a file.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file, a Hot Disk workbook or a .hotb batch.
    **options
        Supply or replace what the file says, in the SI unit that ends each name: ``power_W``,
        ``radius_m``, ``sensor``, ``clearance_m``, ``temperature_K``, ``pressure_Pa``, ``gas``,
        ``sample``, ``material``, ``filling``, ``porosity``, ``particle_diameter_m`` and
        ``particle_shape``; and for a slab ``thickness_m``, ``backing_k_W_mK`` and
        ``backing_rho_c_J_m3K``. ``u_tcr`` is the TCR's relative uncertainty, without which a shot
        below 210 K is invalid. ``adsorbent``, ``stated_rho_c_J_m3K`` and ``stated_uptake`` serve
        the fit of a point. ``columns`` gives the header, as ``("time_s", "rise_K")``.
        ``label`` names the shot, and ``vendor_k`` and ``vendor_alpha`` are the instrument's own
        results. ``time`` is when it began, as text, for a file of one shot. ``date_order`` is
        "day-first", "month-first" or "year-first".

    Returns
    -------
    list of Transient
        In the file's order. A bad shot among good ones is left out with a warning. A shot's
        ``metadata`` has its ``time`` if the file gives one, or a ``time_fault`` that says why that
        cannot be read.
    """
    path, names = Path(path), options.pop("columns", None)
    if file_format(path) == "xml" and not names:
        from hotbed.analysis.files.hotdisk_batch import batch_curves

        return make_transients(batch_curves(path), options, str(path))
    return transients_in(read_grids(path, _COLUMNS, names, MAX_POINTS), options, str(path))


def read_any_grids(path: Path, names: Sequence[str] | None) -> list[Grid]:
    """The grids of a file that may hold either transients or a measurement table."""
    return read_grids(path, (TIME, RISE, *TABLE_COLUMNS), names)


def holds_transients(grids: list[Grid]) -> bool:
    """Whether these are curves against time, and not a table of results."""
    if hotdisk_workbook.is_hotdisk(grids):
        return hotdisk_workbook.has_curves(grids)
    results = conditions("k_W_mK", "alpha_m2_s")
    layouts = [found for grid in grids if (found := find_layout(grid, (*_COLUMNS, *results)))]
    timed = [found for found in layouts if TIME.name in found.matches or found.has(RISE)]
    return any(not any(map(found.has, results)) for found in timed)


def transients_in(grids: list[Grid], options: dict[str, Any], source: str) -> list[Transient]:
    if hotdisk_workbook.is_hotdisk(grids):
        curves = hotdisk_workbook.workbook_curves(grids, source, options)
    else:
        curves = list(_plain_curves(grids, options, source))
    return make_transients(curves, options, source)


def _plain_curves(grids: list[Grid], options: dict[str, Any], source: str) -> Iterator[Curve]:
    given = [name for name, value in options.items() if details.is_given(value)]
    power, *settings = details.as_needed((_POWER, *SETTINGS), options)
    with listing_all_that_lacks(grids, RISE, settings, lambda has: details.lacks([*has, *given])):
        layouts = curve_layouts(grids, _READINGS, [power], source)
        sheets = [curve_sheet(layout, _READINGS, [power], MAX_POINTS) for layout in layouts]
    warn_of_unread(source, [header for sheet, _ in sheets for header in sheet.unread_headers()])
    for sheet, reading in sheets:
        time = sheet[TIME.name]
        rise = sheet[RISE.name] if reading is RISE else _rise_above_start(sheet)
        _refuse_other_methods(sheet)
        warn_of_misspellings(sheet, SETTINGS)
        known = tidy_names({column.name: sheet.noted(column) for column in settings})
        curve = Curve(sheet.place(), sheet.title if sheets[1:] else "", time, rise, known)
        curve.began = noted_time(sheet.metadata)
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
    time, temperature = sheet[TIME.name], sheet[TEMPERATURE.name]
    before = time <= 0
    if not before.any():
        raise InputError(
            f"{sheet.place()}: {sheet.header(TEMPERATURE.name)!r} has no reading at or before "
            "time 0 to count the rise from; if it is the rise already, name it 'rise [K]'"
        )
    degree = 1 if before.sum() > 2 else 0
    return temperature - np.polyfit(time[before], temperature[before], degree)[-1]


def _refuse_other_methods(sheet: Sheet) -> None:
    method = sheet.metadata.get("method", "")
    if fold(method) in _OTHER_METHODS or header_score(list(sheet.metadata), [HEATING]) >= Fit.GOOD:
        raise InputError(
            f"{sheet.place()}: not a plane-source transient; "
            "give --method hot_wire, needle_probe or flash"
        )
