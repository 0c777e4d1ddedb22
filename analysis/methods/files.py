"""Reduce a file by any of the methods, whose arguments' names say what to look for in it."""

import inspect
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hotbed.analysis.convection import LAYER_LIMIT, RAYLEIGH_LIMIT, rayleigh
from hotbed.analysis.files import details
from hotbed.analysis.files.columns import Column, Sheet, only_layout, pick_sheet, warn_of_unread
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
from hotbed.analysis.files.details import as_needed, is_given
from hotbed.analysis.files.splitting import read_grids
from hotbed.analysis.files.tables import CONDITIONS, conditions
from hotbed.analysis.methods import steady
from hotbed.analysis.methods.fitting import MAX_READINGS
from hotbed.analysis.methods.laser_flash import flash
from hotbed.analysis.methods.line_source import hot_wire, needle_probe
from hotbed.analysis.methods.result import Array, MethodResult, require_positive
from hotbed.core.errors import InputError

_CURVES: dict[str, Callable[..., MethodResult]] = {
    function.__name__: function for function in (hot_wire, needle_probe, flash)
}
_READINGS: dict[str, Callable[..., MethodResult]] = {
    name: getattr(steady, name)
    for name in ("guarded_hot_plate", "heat_flow_meter", "cut_bar", "radial_flow", "dsc")
}
METHODS = (*_CURVES, *_READINGS)

# An argument's kind of unit follows from the end of its name; the first match counts.
_KINDS = {
    "_W_m2": "heat flux",
    "_W_mK": "conductivity",
    "_W_m": "power per length",
    "_W": "power",
    "_m2": "area",
    "_kg_m3": "density",
    "_m": "length",
    "_K": "temperature difference",
    "_s": "duration",
    "_kg": "mass",
    "_J_kgK": "specific heat",
    "_J_m3K": "volumetric heat capacity",
    "": "number",
}
_ALIASES = {
    "heating_W_m": HEATING.aliases,
    "power_W": details.POWER_NAMES,
    "length_m": ("sensor length", "heating length", "heated length"),
    "radius_m": ("sensor radius", "heating radius"),
    "thickness_m": (*details.THICKNESS_NAMES, "disc thickness", "disk thickness"),
    "pulse_s": ("pulse width", "pulse length", "pulse duration", "laser pulse width"),
}
_CONDITIONS = (*CONDITIONS, *(replace(c, needed=False) for c in conditions("series", "u_porosity")))
_SIGNAL = Column(
    "signal",
    "number",
    ("detector", "detector signal", "detector voltage", "voltage", "U", "amplitude", "CH1", "rise"),
    required=False,
)
# Read only where no column is more plainly the heater's own temperature.
_SAMPLE_TEMPERATURE = Column("sample temperature", TEMPERATURE.kind, ("T sample",), required=False)
# Of a light bed, to say how far a wire's heat has spread when α is not known.
_BED_RHO_C = 5e5
# Arguments that no file gives.
_CHOICES = ("window_s", "half_space", "absolute")
_ADVICE = {
    "heating_W_m": 'the power per length (heating_W_m); supply it, as in --power "2 W/m"',
    "thickness_m": 'the thickness (thickness_m); supply it, as in --thickness "2 mm"',
}


def reduce_file(path: str | Path, method: str, **options: Any) -> list[MethodResult]:
    """Reduce a file by a method other than the plane source.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file.
    method : str
        One of ``METHODS``.
    **options
        Any argument of the method's function, or a condition such as ``gas`` or
        ``temperature_K``, in SI. An option comes before a column, and that before a
        ``# key: value`` line; None is as good as absent. ``columns`` gives the header.

    Returns
    -------
    list of MethodResult
        One for a curve, or one for each row of steady readings.
    """
    given = {name: value for name, value in options.items() if value is not None}
    names = given.pop("columns", None)
    if method in _CURVES:
        return [_reduce_curve(Path(path), method, given, names)]
    if method in _READINGS:
        return _reduce_readings(Path(path), method, given, names)
    raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")


def _reduce_curve(
    path: Path, method: str, options: dict[str, Any], header: Sequence[str] | None
) -> MethodResult:
    function = _CURVES[method]
    _, _, scale, *optional = inspect.signature(function).parameters
    is_line = scale == HEATING.name
    chosen = {name: options.pop(name) for name in _CHOICES if name in options and name in optional}
    names = [scale, *(name for name in optional if name not in _CHOICES)]
    names += ["power_W", "length_m"] if is_line else []

    def lacks(stated: Collection[str]) -> list[str]:
        has = {*stated, *options}
        enough = scale in has or {"power_W", "length_m"} <= has
        return [] if enough else [f"{method} needs {_ADVICE[scale]}"]

    readings = (*(() if is_line else (_SIGNAL,)), RISE, TEMPERATURE, _SAMPLE_TEMPERATURE)
    powers = as_needed(map(_column, (scale, "power_W")), options) if is_line else ()
    grids = read_grids(path, (TIME, *readings), header, MAX_READINGS)
    with listing_all_that_lacks(grids, readings[0], list(map(_column, names)), lacks):
        layout = only_layout(curve_layouts(grids, readings, powers, str(path)), str(path))
        sheet, reading = curve_sheet(layout, readings, powers, MAX_READINGS)
    warn_of_unread(sheet.place(), sheet.unread_headers())
    (inputs,) = _rows(sheet, method, names, options, per_row=False)
    conditions = _take_conditions(inputs, sheet.place())
    if is_line and reading is not RISE:
        chosen["absolute"] = True
    with _blaming(sheet.place()):
        if lacking := lacks(inputs):
            raise InputError(lacking[0])
        power, length = inputs.pop("power_W", None), inputs.pop("length_m", None)
        if scale not in inputs or ("power_W" in options and scale not in options):
            if length is None:
                raise InputError("a power needs a line '# length_m'; or give --power \"2 W/m\"")
            require_positive(power_W=power, length_m=length)
            inputs[scale] = power / length
        result = function(sheet[TIME.name], sheet[reading.name], **chosen, **inputs)
    return _in_its_bed(result, conditions, inputs)


def _reduce_readings(
    path: Path, method: str, options: dict[str, Any], header: Sequence[str] | None
) -> list[MethodResult]:
    function = _READINGS[method]
    parameters = {n: p for n, p in inspect.signature(function).parameters.items() if n != "u"}
    names = [*parameters, *(f"u_{name}" for name in parameters)]
    # The one reading that must be a column; it tells the header from the lines above it.
    key = "sample_signal_W" if method == "dsc" else "drop_K"
    columns = as_needed([*(_column(name, name == key) for name in names), *_CONDITIONS], options)
    sheet = pick_sheet(read_grids(path, columns, header), columns, str(path))
    warn_of_unread(sheet.place(), sheet.unread_headers())
    results = []
    for index, inputs in enumerate(_rows(sheet, method, names, options, per_row=True)):
        conditions = _take_conditions(inputs, sheet.place(index))
        u = {name: inputs.pop(f"u_{name}") for name in parameters if f"u_{name}" in inputs}
        with _blaming(sheet.place(index)):
            needs = [n for n, p in parameters.items() if n not in inputs and p.default is p.empty]
            if needs:
                listed = ", ".join(needs)
                raise InputError(f"{method} needs {listed}, as a column or a '# {needs[0]}: ' line")
            results.append(_in_its_bed(function(**inputs, u=u), conditions, inputs))
    return results


def _in_its_bed(
    result: MethodResult, bed: Mapping[str, Any], inputs: Mapping[str, Any]
) -> MethodResult:
    """Add the conditions, and the flag ``convection`` where they call for it."""
    result, limit = replace(result, conditions=bed), RAYLEIGH_LIMIT
    if "rise_K" in result.details:
        alpha = result.alpha if result.alpha > 0 else result.k / _BED_RHO_C
        size_m, rise_K = math.sqrt(alpha * result.details["window_s"][1]), result.details["rise_K"]
    elif "outer_radius_m" in inputs:
        size_m, rise_K = inputs["outer_radius_m"] - inputs["inner_radius_m"], inputs["drop_K"]
    elif "drop_K" in inputs:
        size_m, rise_K = inputs.get("thickness_m") or inputs["spacing_m"], inputs["drop_K"]
        limit = LAYER_LIMIT
    else:
        return result
    if math.isnan(number := rayleigh(bed, result.k, size_m, rise_K)):
        return result
    flags = (*result.flags, "convection") if number > limit else result.flags
    return replace(result, flags=flags, details={**result.details, "rayleigh": number})


def _column(name: str, required: bool = False) -> Column:
    name += "_J_m3K" if name.endswith("rho_c") else ""
    kind = next(kind for end, kind in _KINDS.items() if name.endswith(end))
    return Column(name, kind, _ALIASES.get(name, ()), required)


def _rows(
    sheet: Sheet, method: str, names: list[str], options: Mapping[str, Any], per_row: bool
) -> list[dict[str, Any]]:
    """The inputs and conditions of each row, or of the curve that all the rows make."""
    columns = {name: _column(name) for name in names} | {c.name: c for c in _CONDITIONS}
    if unused := [name for name in options if name not in columns]:
        raise InputError(f"{sheet.place()}: {method} has no use for {', '.join(unused)}")
    everything = list(columns.values())
    warn_of_misspellings(sheet, everything)
    rows: list[dict[str, Any]] = [{} for _ in range(len(sheet) if per_row else 1)]
    for name, column in columns.items():
        replaced = name in options or (name in ("power_W", "length_m") and HEATING.name in options)
        noted = sheet.noted(replace(column, needed=column.needed and not replaced), everything)
        cells = sheet[column.name].tolist() if column.name in sheet else [None] * len(rows)
        if column.name in sheet and not per_row:
            cells = [_while_heating(sheet[column.name])]
        for row, cell in zip(rows, cells, strict=True):
            if found := [value for value in (options.get(name), cell, noted) if is_given(value)]:
                row[name] = found[0]
    for name in (name for name in columns if f"u_{name}" in columns and name not in options):
        if (spreads := sheet.spread(columns[name].name)) is not None:
            for row, spread in zip(rows, spreads.tolist(), strict=False):
                if is_given(spread):
                    row.setdefault(f"u_{name}", spread)
    return rows


def _while_heating(power: Array) -> float | None:
    on = power[power > np.fmax.reduce(power) / 2]
    return float(on.mean()) if on.size else None


def _take_conditions(inputs: dict[str, Any], place: str) -> dict[str, Any]:
    conditions = {c.name: inputs.pop(c.name) for c in _CONDITIONS if c.name in inputs}
    if "simulated" in conditions:
        conditions["simulated"] = bool(conditions["simulated"])
    with _blaming(place):
        require_positive(
            temperature_K=conditions.get("temperature_K"),
            pressure_Pa=conditions.get("pressure_Pa") or None,
            particle_diameter_m=conditions.get("particle_diameter_m"),
        )
        if not 0 <= conditions.get("porosity", 0) < 1:
            raise InputError(f"porosity must lie between 0 and 1, not {conditions['porosity']:g}")
    return conditions


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
