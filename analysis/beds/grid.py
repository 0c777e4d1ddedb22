"""k with its band on a grid of temperature and pressure, for the designer of a tank."""

import math
from collections.abc import Sequence
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from hotbed.analysis.beds.observations import MOST_ROWS
from hotbed.analysis.beds.prediction import LOADING, check_swelling, left_out, predict
from hotbed.analysis.beds.result import Fit
from hotbed.analysis.gases import gas_name
from hotbed.core.errors import InputError

_K_UNITS = "W m-1 K-1"
_MEANINGS = {
    "temperature_K": ("temperature", "K"),
    "pressure_Pa": ("absolute pressure", "Pa"),
    "k_W_mK": ("effective thermal conductivity of the bed", _K_UNITS),
    "u_k_W_mK": ("standard uncertainty of k, for a new filling", _K_UNITS),
    "k_low_W_mK": ("k - 2 u_k, and at least 0", _K_UNITS),
    "k_high_W_mK": ("k + 2 u_k", _K_UNITS),
    "extrapolated": ("whether the state lies outside the fitted data", ""),
    "extrapolated_in": ("the conditions that do, joined by ;", ""),
    "porosity": ("bed porosity", "1"),
    "particle_diameter_m": ("particle diameter", "m"),
    "model": ("bed model", ""),
    "rival_models": ("other models that fit as well, which the band holds when extrapolated", ""),
    "fitted_to": ("measured or simulated data; an older fit does not say", ""),
    "conductivity": ("which k was fitted: point, apparent or conduction", ""),
    "leaves_out": ("what k and its band do not allow for", ""),
}
_ORIGINS = {True: "simulated data", False: "measured data", None: "data of unknown origin"}


def predict_grid(
    fits: Sequence[Fit],
    gases: str | Sequence[str],
    temperatures_K: Sequence[float],
    pressures_Pa: Sequence[float],
    porosity: float | None = None,
    loadings_mol_kg: Sequence[float] = (),
) -> xr.Dataset:
    """k and its band for every material, gas, temperature and pressure; 200,000 states at most.

    Parameters
    ----------
    fits : list of Fit
        One for each material.
    gases : str or list of str
        Their formulas or names.
    temperatures_K, pressures_Pa : list of float
        The axes, in K and in Pa (absolute). They are sorted.
    porosity : float, optional
        By default, that of each fit's typical filling. With loadings, it is that of the empty bed.
    loadings_mol_kg : list of float, optional
        For hydrides, a further axis, in mol H2 per kg of empty solid.

    Returns
    -------
    xarray.Dataset
        With ``k_W_mK``, ``u_k_W_mK``, ``k_low_W_mK``, ``k_high_W_mK`` and ``extrapolated``. They
        are NaN, and ``extrapolated_in`` is "no value", where the substance is not a gas.
    """
    axes: dict[str, Any] = {
        "material": [fit.material for fit in fits],
        "gas": list(dict.fromkeys(map(gas_name, [gases] if isinstance(gases, str) else gases))),
        "temperature_K": np.unique(np.asarray(temperatures_K, float)),
        "pressure_Pa": np.unique(np.asarray(pressures_Pa, float)),
    }
    if len(loadings_mol_kg):
        check_swelling(fits)
        axes[LOADING] = np.unique(np.asarray(loadings_mol_kg, float))
    shape = [len(axis) for axis in axes.values()]
    if not 0 < (count := math.prod(shape)) <= MOST_ROWS:
        raise InputError(f"a grid needs 1 to {MOST_ROWS:,} states, not {count:,}")
    rows: dict[str, Any] = dict(zip(axes, zip(*product(*axes.values()), strict=True), strict=True))
    rows["porosity"] = np.nan if porosity is None else porosity
    k, u_k, outside = predict(rows, fits, source="the grid")
    marks = np.where(np.isnan(k), "no value", [";".join(names) for names in outside])
    on_grid = {
        "k_W_mK": k,
        "u_k_W_mK": u_k,
        "k_low_W_mK": np.maximum(k - 2 * u_k, 0),
        "k_high_W_mK": k + 2 * u_k,
        "extrapolated": marks != "",
        "extrapolated_in": marks,
    }
    about = [_described(fit, porosity, is_empty=LOADING in axes) for fit in fits]
    grid = xr.Dataset(
        {name: (list(axes), values.reshape(shape)) for name, values in on_grid.items()}
        | {name: (["material"], np.array([one[name] for one in about])) for name in about[0]},
        axes,
        {"title": "Predicted conductivity of a bed", "written_by": f"hotbed {version('hotbed')}"},
    )
    for name, (meaning, units) in _MEANINGS.items():
        grid[name].attrs = {"long_name": meaning} | ({"units": units} if units else {})
    if LOADING in axes:
        grid[LOADING].attrs = {"long_name": "hydrogen in the empty solid", "units": "mol kg-1"}
        grid = grid.rename(porosity="empty_porosity")
        grid["empty_porosity"].attrs["long_name"] = "porosity before the hydride swelled"
    if any(fit.simulated for fit in fits):
        grid.attrs.update(title=f"{grid.title}, from SIMULATED data", simulated=1)
    return grid


def _described(fit: Fit, porosity: float | None, *, is_empty: bool) -> dict[str, Any]:
    if porosity is None and is_empty and fit.swelling:
        porosity = fit.swelling.empty_porosity
    bed = fit.beds({"porosity": np.nan if porosity is None else porosity})
    return {
        **{name: bed[name].item() for name in ("porosity", "particle_diameter_m")},
        "model": fit.model,
        "rival_models": ";".join(fit.rivals or ()),
        "fitted_to": _ORIGINS[fit.simulated],
        "conductivity": fit.conductivity,
        "leaves_out": ";".join(left_out(fit)),
    }
