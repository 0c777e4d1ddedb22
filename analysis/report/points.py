"""Repeated shots gathered into points, which are what the page plots and compares."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from hotbed.analysis.points import number_points
from hotbed.analysis.selection import filter_columns

_LABELS = ["material", "sample", "filling", "series", "gas", "method", "point", "particle_shape"]
_LABELS += ["loading_source"]
_MEANS = [
    *("temperature_K", "pressure_Pa", "porosity", "u_porosity", "particle_diameter_m"),
    *("k_W_mK", "alpha_m2_s", "rho_c_J_m3K", "u_alpha_m2_s"),
    *("k_conduction_W_mK", "u_k_conduction_W_mK", "cycle", "loading_mol_kg"),
]
UNNAMED = "Unnamed sample"


def measurements(table: xr.Dataset) -> pd.DataFrame:
    """The table's rows, with all that a filter can name, and each usable one's ``point_number``.

    Each has a material: its own, its sample's, or the sample's name.
    """
    rows = pd.DataFrame(filter_columns(table))
    spelling: dict[str, str] = {}
    rows["material"] = [spelling.setdefault(n.casefold(), n) or UNNAMED for n in rows["material"]]
    usable = rows["valid"] & (rows[["k_W_mK", "alpha_m2_s", "rho_c_J_m3K"]] > 0).any(axis=1)
    rows["point_number"] = -1
    rows.loc[usable, "point_number"] = number_points(dict(rows[usable]))
    return rows


def gather_points(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of each run of valid repeats, with ``shots`` and its standard uncertainty.

    ``stated`` is false where the rows give no uncertainty, so that ``u_k_W_mK`` is only the
    standard error of the repeats.
    """
    rows = rows[rows["point_number"] >= 0]
    fit = rows["u_k_fit_W_mK"].fillna(0.0)
    rows = rows.assign(shared=(rows["u_k_W_mK"] ** 2 - fit**2).clip(lower=0), random=fit**2)
    groups = rows.groupby("point_number")
    points = groups[_LABELS].first().join(groups[_MEANS].mean())
    points["shots"] = groups.size()
    # Repeats shrink the random part only, and never below what their own scatter shows.
    scatter, shared = groups["k_W_mK"].var() / points["shots"], groups["shared"].mean()
    random = np.fmax(scatter, groups["random"].mean() / points["shots"])
    points["stated"] = shared.notna()
    points["u_k_W_mK"] = np.sqrt((shared + random).fillna(scatter))
    points["spread"] = groups["k_W_mK"].std() / points["k_W_mK"]
    alpha_scatter = groups["alpha_m2_s"].std() / np.sqrt(points["shots"])
    points["u_alpha_m2_s"] = np.fmax(points["u_alpha_m2_s"], alpha_scatter)
    return points


def levels(values: np.ndarray, width: float) -> np.ndarray:
    """Number the values so that each number covers at most ``width``; -1 where unknown."""
    numbers = np.full(len(values), -1)
    level, start = -1, -math.inf
    for index in np.argsort(values):
        if math.isfinite(values[index]):
            if values[index] > start + width:
                level, start = level + 1, values[index]
            numbers[index] = level
    return numbers


def temperature_levels(points: pd.DataFrame) -> np.ndarray:
    return levels(points["temperature_K"].to_numpy(), 4.0)


def pressure_levels(points: pd.DataFrame) -> np.ndarray:
    return levels(np.log(points["pressure_Pa"].clip(lower=1e-9).to_numpy()), math.log(1.4))
