"""Repeated shots gathered into points, which are what the page plots and compares."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from hotbed.analysis.table import make_table, material_names

_LABELS = ["material", "sample", "filling", "series", "gas", "method", "point", "particle_shape"]
_MEANS = [
    *("temperature_K", "pressure_Pa", "porosity", "u_porosity", "particle_diameter_m"),
    *("k_W_mK", "alpha_m2_s", "rho_c_J_m3K", "u_alpha_m2_s"),
    *("k_conduction_W_mK", "u_k_conduction_W_mK"),
]
_SAME_POINT_K = 2.0
_SAME_POINT_PRESSURE = 0.05
UNNAMED = "Unnamed sample"


def measurements(table: xr.Dataset) -> pd.DataFrame:
    """The table's rows, each with a material: its own, its sample's, or the sample's name."""
    rows = make_table(table.to_dataframe()).to_dataframe().reset_index(drop=True)
    spelling: dict[str, str] = {}
    names = material_names(rows["material"].tolist(), rows["sample"].tolist())
    rows["material"] = [spelling.setdefault(name.casefold(), name) or UNNAMED for name in names]
    return rows


def gather_points(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of each run of valid repeats, with ``shots`` and its standard uncertainty.

    ``stated`` is false where the rows give no uncertainty, so that ``u_k_W_mK`` is only the
    standard error of the repeats.
    """
    rows = rows[
        rows["valid"]
        & ((rows["k_W_mK"] > 0) | (rows["alpha_m2_s"] > 0) | (rows["rho_c_J_m3K"] > 0))
    ]
    fit = rows["u_k_fit_W_mK"].fillna(0.0)
    rows = rows.assign(shared=(rows["u_k_W_mK"] ** 2 - fit**2).clip(lower=0), random=fit**2)
    groups = rows.groupby(np.array(_point_numbers(rows), dtype=int))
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


def _point_numbers(rows: pd.DataFrame) -> list[int]:
    keys = rows.groupby([*_LABELS, "porosity", "particle_diameter_m"], dropna=False).ngroup()
    latest: dict[int, tuple[int, float, float]] = {}
    numbers = []
    states = zip(keys, rows["temperature_K"], rows["pressure_Pa"], strict=True)
    for index, (key, temperature, pressure) in enumerate(states):
        if not (
            key in latest
            and close(temperature, latest[key][1], _SAME_POINT_K)
            and close(pressure, latest[key][2], _SAME_POINT_PRESSURE * pressure)
        ):
            latest[key] = (index, temperature, pressure)
        numbers.append(latest[key][0])
    return numbers


def close(a: float, b: float, limit: float) -> bool:
    """Within the limit, or both unknown."""
    return abs(a - b) <= limit or (math.isnan(a) and math.isnan(b))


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
