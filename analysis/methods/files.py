"""Reduce a file by any of the methods."""

import inspect
import logging
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hotbed.analysis.convection import LAYER_LIMIT, RAYLEIGH_LIMIT, rayleigh
from hotbed.analysis.files.columns import Column, Sheet, only_layout, pick_sheet, warn_of_unread
from hotbed.analysis.files.curves import (
    HEATING,
    RISE,
    TEMPERATURE,
    TIME,
    curve_layouts,
    listing_all_that_lacks,
    run_rows,
    sheet_of_runs,
)
from hotbed.analysis.files.details import as_needed
from hotbed.analysis.files.plate_meter import is_plate_report
from hotbed.analysis.files.splitting import read_grids
from hotbed.analysis.methods import steady
from hotbed.analysis.methods.fitting import MAX_READINGS
from hotbed.analysis.methods.inputs import (
    BED_CONDITIONS,
    input_column,
    read_inputs,
    take_conditions,
)
from hotbed.analysis.methods.laser_flash import flash
from hotbed.analysis.methods.line_source import hot_wire, needle_probe
from hotbed.analysis.methods.result import MethodResult, require_positive
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)

_CURVES: dict[str, Callable[..., MethodResult]] = {
    function.__name__: function for function in (hot_wire, needle_probe, flash)
}
_READINGS: dict[str, Callable[..., MethodResult]] = {
    name: getattr(steady, name)
    for name in ("guarded_hot_plate", "heat_flow_meter", "cut_bar", "radial_flow", "dsc")
}
METHODS = (*_CURVES, *_READINGS)
# Chosen: more than a day of a needle meter's runs, and a few minutes of fitting.
MAX_RUNS = 500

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
        One for each curve, or for each row of steady readings. A new curve begins wherever the
        timer starts again.
    """
    given = {name: value for name, value in options.items() if value is not None}
    names = given.pop("columns", None)
    if method in _CURVES:
        return _reduce_curves(Path(path), method, given, names)
    if method in _READINGS:
        return _reduce_readings(Path(path), method, given, names)
    raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")


def _reduce_curves(
    path: Path, method: str, options: dict[str, Any], header: Sequence[str] | None
) -> list[MethodResult]:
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
    powers = as_needed(map(input_column, (scale, "power_W")), options) if is_line else ()
    grids = read_grids(path, (TIME, *readings), header, MAX_READINGS)
    with listing_all_that_lacks(grids, readings[0], list(map(input_column, names)), lacks):
        layout = only_layout(curve_layouts(grids, readings, powers, str(path)), str(path))
        sheet, reading = sheet_of_runs(layout, readings, powers, MAX_READINGS)
    warn_of_unread(sheet.place(), sheet.unread_headers())
    if is_line and reading is not RISE:
        chosen["absolute"] = True

    def reduce_run(rows: slice, inputs: dict[str, Any]) -> MethodResult:
        conditions = take_conditions(inputs)
        if lacking := lacks(inputs):
            raise InputError(lacking[0])
        power = inputs.pop("power_W", None)
        length = inputs.pop("length_m", None)
        if scale not in inputs or ("power_W" in options and scale not in options):
            if length is None:
                raise InputError("a power needs a line '# length_m'; or give --power \"2 W/m\"")
            require_positive(power_W=power, length_m=length)
            inputs[scale] = power / length
        result = function(sheet[TIME.name][rows], sheet[reading.name][rows], **chosen, **inputs)
        return _in_its_bed(result, conditions, inputs)

    runs = run_rows(sheet)
    if len(runs) > MAX_RUNS:
        raise InputError(f"{sheet.place()}: holds more than the {MAX_RUNS:,} runs allowed")
    inputs_by_run = read_inputs(sheet, method, names, options, runs)
    if len(runs) > 1:
        return _each_run(sheet, runs, inputs_by_run, reduce_run)
    with _blaming(sheet.place()):
        return [reduce_run(runs[0], inputs_by_run[0])]


def _each_run(
    sheet: Sheet,
    runs: list[slice],
    inputs_by_run: list[dict[str, Any]],
    reduce_run: Callable[[slice, dict[str, Any]], MethodResult],
) -> list[MethodResult]:
    """Each run's result, labelled. A bad run among good ones is left out with a warning."""
    results = []
    faults = []
    for number, (rows, inputs) in enumerate(zip(runs, inputs_by_run, strict=True), start=1):
        try:
            result = reduce_run(rows, inputs)
        except InputError as error:
            faults.append(f"{sheet.place(rows.start)}, run {number}: {error}")
            continue
        results.append(replace(result, conditions={**result.conditions, "label": f"run {number}"}))
    if not results:
        raise InputError(faults[0])
    for fault in faults:
        logger.warning("%s; this run is left out", fault)
    return results


def _reduce_readings(
    path: Path, method: str, options: dict[str, Any], header: Sequence[str] | None
) -> list[MethodResult]:
    function = _READINGS[method]
    parameters = {n: p for n, p in inspect.signature(function).parameters.items() if n != "u"}
    names = [*parameters, *(f"u_{name}" for name in parameters)]
    # The one reading that must be a column; it tells the header from the lines above it.
    key = "sample_signal_W" if method == "dsc" else "drop_K"
    columns = as_needed(
        [*(input_column(name, name == key) for name in names), *BED_CONDITIONS], options
    )
    grids = read_grids(path, columns, header)
    if is_plate_report(grids):
        raise InputError(f"{path}: holds a plate meter's results; import it with no --method")
    sheet = pick_sheet(grids, columns, str(path))
    warn_of_unread(sheet.place(), sheet.unread_headers())
    results = []
    for index, inputs in enumerate(read_inputs(sheet, method, names, options)):
        u = {name: inputs.pop(f"u_{name}") for name in parameters if f"u_{name}" in inputs}
        with _blaming(sheet.place(index)):
            conditions = take_conditions(inputs)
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


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
