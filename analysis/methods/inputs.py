"""What a method needs from a file; its arguments' names say what to look for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hotbed.analysis.files import details
from hotbed.analysis.files.columns import Column, Sheet
from hotbed.analysis.files.curves import (
    HEATING,
    warn_of_misspellings,
)
from hotbed.analysis.files.details import is_given
from hotbed.analysis.files.tables import CONDITIONS, conditions
from hotbed.analysis.methods.result import Array, require_positive
from hotbed.core.errors import InputError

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
BED_CONDITIONS = (
    *CONDITIONS,
    *(replace(c, needed=False) for c in conditions("series", "u_porosity")),
)


def input_column(name: str, required: bool = False) -> Column:
    name += "_J_m3K" if name.endswith("rho_c") else ""
    kind = next(kind for end, kind in _KINDS.items() if name.endswith(end))
    return Column(name, kind, _ALIASES.get(name, ()), required)


def read_inputs(
    sheet: Sheet,
    method: str,
    names: list[str],
    options: Mapping[str, Any],
    runs: Sequence[slice] = (),
) -> list[dict[str, Any]]:
    """The inputs and conditions of each of the ``runs`` of a curve, or else of each row."""
    columns = {name: input_column(name) for name in names} | {c.name: c for c in BED_CONDITIONS}
    if unused := [name for name in options if name not in columns]:
        raise InputError(f"{sheet.place()}: {method} has no use for {', '.join(unused)}")
    everything = list(columns.values())
    warn_of_misspellings(sheet, everything)
    rows: list[dict[str, Any]] = [{} for _ in range(len(runs) or len(sheet))]
    for name, column in columns.items():
        replaced = name in options or (name in ("power_W", "length_m") and HEATING.name in options)
        noted = sheet.noted(replace(column, needed=column.needed and not replaced), everything)
        cells = sheet[column.name].tolist() if column.name in sheet else [None] * len(rows)
        if column.name in sheet and runs:
            cells = [_while_heating(sheet[column.name][run]) for run in runs]
        for row, cell in zip(rows, cells, strict=True):
            if found := [value for value in (options.get(name), cell, noted) if is_given(value)]:
                row[name] = found[0]
    for name in (name for name in columns if f"u_{name}" in columns and name not in options):
        if (spreads := sheet.spread(columns[name].name)) is not None:
            spreads = spreads[[run.start for run in runs]] if runs else spreads
            for row, spread in zip(rows, spreads.tolist(), strict=True):
                if is_given(spread):
                    row.setdefault(f"u_{name}", spread)
    return rows


def _while_heating(power: Array) -> float | None:
    on = power[power > np.fmax.reduce(power) / 2]
    return float(on.mean()) if on.size else None


def take_conditions(inputs: dict[str, Any]) -> dict[str, Any]:
    conditions = {c.name: inputs.pop(c.name) for c in BED_CONDITIONS if c.name in inputs}
    if "simulated" in conditions:
        conditions["simulated"] = bool(conditions["simulated"])
    require_positive(
        temperature_K=conditions.get("temperature_K"),
        pressure_Pa=conditions.get("pressure_Pa") or None,
        particle_diameter_m=conditions.get("particle_diameter_m"),
    )
    if not 0 <= conditions.get("porosity", 0) < 1:
        raise InputError(f"porosity must lie between 0 and 1, not {conditions['porosity']:g}")
    return conditions
