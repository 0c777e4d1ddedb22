"""Repeated shots gathered into points, which are what the page plots and compares."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from hotbed.analysis.conductivities import Conductivity, with_apparent_k, without_repeated_results
from hotbed.analysis.hydride_rows import hydride_cells
from hotbed.analysis.hydrides import find_hydride
from hotbed.analysis.point_table import collapse, with_point_numbers
from hotbed.analysis.points import UPPER_LIMIT, has_flag, holds_joint_result
from hotbed.analysis.selection import filter_columns

UNNAMED = "Unnamed sample"


def measurements(table: xr.Dataset, conductivity: Conductivity = "point") -> pd.DataFrame:
    """The table's rows, with all that a filter can name, and what ``with_point_numbers`` adds.

    Each has a material: its own, its sample's, or the sample's name.
    """
    columns = filter_columns(table)
    if conductivity == "apparent":
        columns = with_apparent_k(columns)
    elif conductivity == "conduction":
        columns = without_repeated_results(columns)
    rows = pd.DataFrame(columns)
    spelling: dict[str, str] = {}
    rows["material"] = [spelling.setdefault(n.casefold(), n) or UNNAMED for n in rows["material"]]
    return with_point_numbers(_with_hydride_cells(rows))


def _with_hydride_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """A data folder's table has them already, but one's own file does not."""
    hydrides = [name for name in rows["material"].unique() if find_hydride(name)]
    chosen = rows[rows["material"].isin(hydrides)]
    for index, row in zip(chosen.index, chosen.to_dict("records"), strict=True):
        for column, value in hydride_cells(row).items():
            rows.at[index, column] = value
    return rows


def gather_points(rows: pd.DataFrame) -> pd.DataFrame:
    """Each point, valid or not: its ``joint`` result, or else the mean of its valid repeats.

    ``stated`` is false where the rows give no uncertainty, so that ``u_k_W_mK`` is only the
    standard error of the repeats. ``conduction_limit`` marks a k_conduction that is an upper limit.
    """
    points = collapse(rows)
    joint = holds_joint_result(points)
    has_conduction = points["k_conduction_W_mK"] > 0
    return points.assign(
        joint=joint,
        shots=points["shots"].astype(int),
        stated=points["u_k_W_mK"].notna(),
        u_k_W_mK=points["u_k_W_mK"].fillna(points["u_k_fit_W_mK"]),
        k_apparent_W_mK=points["k_apparent_W_mK"].where(joint),
        spread=points["k_spread"] / points["k_apparent_W_mK"].fillna(points["k_W_mK"]),
        conduction_limit=has_conduction & has_flag(points["flags"], UPPER_LIMIT),
    )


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
