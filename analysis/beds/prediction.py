"""Predictions for a table of several materials, and fits read back from their file."""

import json
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from hotbed.analysis.beds.evaluation import CONDITIONS
from hotbed.analysis.beds.observations import (
    Columns,
    Index,
    empty,
    match_material,
    members,
    numbered,
    read_columns,
    take,
)
from hotbed.analysis.beds.result import Fit, OutOfRange, Prediction
from hotbed.analysis.table import material_names
from hotbed.core.errors import InputError
from hotbed.core.shell import expand_home

logger = logging.getLogger(__name__)

LEFT_OUT = (
    "heat of sorption",
    "convection",
    "looser packing at the walls",
    "swelling or decay of the grains",
)
LOADING = "loading_mol_kg"
_MOST_BYTES = 20_000_000


def predict(table: Any, fits: Sequence[Fit], *, source: str = "the table") -> Prediction:
    """k for each row, by the fit of its material. A lone fit also serves rows that name none.

    Parameters
    ----------
    table : xarray.Dataset, pandas.DataFrame or dict
        Rows of ``gas``, ``temperature_K`` (K) and ``pressure_Pa`` (Pa), and any more columns.
    fits : list of Fit
        From ``fit_table`` or ``read_fits``.
    source : str
        What messages call a table that has no name of its own.

    Returns
    -------
    Prediction
        Rows without a fit, without a condition, or beyond the gas's range get NaN and a warning.
    """
    source = getattr(table, "attrs", {}).get("source") or source
    columns = read_columns(table)
    k, u_k = np.full((2, len(columns["valid"])), np.nan)
    extrapolated: list[tuple[str, ...]] = [()] * len(k)
    problems = []
    for rows, name, fit in _assigned(columns, fits):
        if fit is None:
            cause = f"no fit for material {name!r}"
            cause = cause if name else f"data row {rows[0] + 1} names no material"
            problems.append(f"{cause}; the fits are of {', '.join(one.material for one in fits)}")
            continue
        try:
            k[rows], u_k[rows], marks = fit.predict(take(columns, rows))
        except OutOfRange as error:
            problems.append(f"{name}: {error}")
            continue
        except InputError as error:
            raise InputError(f"{source}: {name}: {error}") from None
        for row, mark in zip(rows, marks, strict=True):
            extrapolated[row] = mark
        blank = np.any([empty(columns[key][rows]) for key in CONDITIONS[:3]], axis=0)
        if (lacking := rows[np.isnan(k[rows]) & blank]).size:
            problems.append(
                f"{lacking.size} of {name}'s rows lack a gas, a temperature or a pressure, "
                f"starting with data row {lacking[0] + 1}"
            )
    if np.isnan(k).all():
        raise InputError(f"{source}: {problems[0] if problems else 'holds no rows'}")
    for problem in dict.fromkeys(problems):
        logger.warning("%s: %s", source, problem)
    return Prediction(k, u_k, extrapolated)


def beds_used(table: Any, fits: Sequence[Fit]) -> list[dict[str, Any]]:
    """For each row: the material, model, porosity and diameter that ``predict`` takes, and what
    its result leaves out.
    """
    columns = read_columns(table)
    used: list[dict[str, Any]] = [{} for _ in columns["valid"]]
    for rows, name, fit in _assigned(columns, fits):
        filled = fit.beds(take(columns, rows)) if fit else take(columns, rows)
        for place, row in enumerate(rows):
            used[row] = {
                "material": fit.material if fit else name,
                "model": fit and fit.model,
                **{key: filled[key][place] for key in CONDITIONS},
                **({LOADING: filled[LOADING][place]} if fit and fit.swelling else {}),
                "leaves_out": left_out(fit),
            }
    return used


def check_swelling(fits: Sequence[Fit]) -> None:
    """Raise InputError unless every fit can use a loading."""
    for fit in fits:
        if fit.swelling is None:
            raise InputError(
                f"a loading is for a hydride whose swelling is known, not {fit.material}"
            )


def left_out(fit: Fit | None) -> list[str]:
    """What a prediction and its band do not allow for."""
    omissions = list(LEFT_OUT)
    if fit and fit.swelling:
        omissions[-1] = "further decay of the grains or their pressing together"
    if fit and fit.rivals is None:
        omissions.append("the spread of other models")
    if fit and fit.upper_limit:
        omissions.append("any lower k, since only upper limits were fitted")
    return omissions


def _assigned(columns: Columns, fits: Sequence[Fit]) -> Iterator[tuple[Index, str, Fit | None]]:
    """The rows of each material, its name, and its fit if it has one."""
    by_name = {fit.material: fit for fit in fits}
    names = material_names(columns["material"].tolist(), columns["sample"].tolist())
    for rows in members(numbered(columns["material"], names)):
        name = names[rows[0]]
        if len(fits) == 1 and not columns["material"][rows[0]]:
            name = fits[0].material
        yield rows, name, by_name.get(match_material(name, list(by_name)) or "")


def read_fits(path: str | os.PathLike[str]) -> list[Fit]:
    """The fits in a file that holds the output of ``hotbed fit --json``, or one of its objects.

    Parameters
    ----------
    path : str or path-like
        The file, of at most 20 MB.

    Returns
    -------
    list of Fit
    """
    advice = "write it with hotbed fit --json"
    try:
        with expand_home(path).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path}: is over the limit of {_MOST_BYTES // 10**6} MB")
    try:
        # Given bytes, json also reads the UTF-16 that PowerShell's > writes.
        items = json.loads(content)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply; {advice}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not JSON ({error}); {advice}") from None
    fits = []
    for number, item in enumerate(items if isinstance(items, list) else [items], 1):
        try:
            fits.append(Fit.model_validate(item))
        except ValidationError as error:
            first = error.errors()[0]
            place = "".join(f", {str(part)[:40]}" for part in first["loc"])
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(f"{path}: fit {number}{place}: {cause}; {advice}") from None
    if not fits:
        raise InputError(f"{path}: holds no fit; {advice}")
    if len({fit.material.casefold() for fit in fits}) < len(fits):
        raise InputError(f"{path}: holds two fits of one material; keep one")
    return fits
