"""The measurement table with one row for each point, in place of one for each shot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hotbed.analysis.amendments import SET_ASIDE
from hotbed.analysis.points import (
    NOTE_SEPARATOR,
    REDUCTION_SEPARATOR,
    SHOTS_LEFT_OUT,
    UPPER_LIMIT,
    has_flag,
    has_joint_result,
    number_points,
)
from hotbed.analysis.selection import (
    NUMBERING,
    Filters,
    filter_columns,
    select_rows,
    split_filters,
)
from hotbed.analysis.table import COLUMNS, JOINT_RESULT, make_table, shot_moment

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["point_table"]

_LEFT_OUT_NOTE = (
    "the joint fit used a shot that is left out here, so k is the mean of the other shots' "
    "apparent k; to fit those together, reject that shot with hotbed amend"
)
_INVALID_SHOT_NOTE = "a shot that is not valid by itself, such as a short one, serves the joint fit"
_MEASURED = ["k_W_mK", "alpha_m2_s", "rho_c_J_m3K", "specific_heat_J_kgK"]
_AVERAGED = [column.name for column in COLUMNS if column.kind not in ("text", "boolean")]


def point_table(table: Any, where: Filters = (), without: Filters = ()) -> xr.Dataset:
    """One row for each point, under the measurement table's ordinary column names.

    A point has the result of its joint fit, or else the mean of its valid repeats. It has the mean
    too, and the flag ``shots_left_out``, if its joint fit used a shot that is now left out.

    Parameters
    ----------
    table : xarray.Dataset or pandas.DataFrame
        The measurement table, in SI units.
    where, without : str, list of str or dict
        Filters that keep and drop points, such as ``"upper_limit=false"``. One that names ``row``
        or ``repeat`` chooses shots instead.

    Returns
    -------
    xarray.Dataset
        A measurement table in SI units, in the order measured, with ``shots`` and
        ``k_apparent_W_mK`` filled in.

    Examples
    --------
    >>> shots = make_table([{"k_W_mK": k, "k_point_W_mK": 0.1} for k in (0.12, 0.14)])
    >>> points = point_table(shots)
    >>> points.k_W_mK.item(), points.shots.item()
    (0.1, 2.0)
    """
    where_shots, where_points = split_filters(where)
    without_shots, without_points = split_filters(without)
    shots = select_rows(table, where_shots, without_shots, include_simulated=True)
    rows = with_point_numbers(pd.DataFrame(filter_columns(shots)))
    points = make_table(collapse(rows)).assign_attrs(shots.attrs)
    chosen: xr.Dataset = select_rows(points, where_points, without_points, include_simulated=True)
    return chosen.drop_vars(NUMBERING)


def with_point_numbers(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with three further columns.

    ``point_number`` counts from 0 in the order begun, and is -1 for a rejected repeat.
    ``in_joint_fit`` marks the shots of a joint result that still stands.
    ``counted`` marks the rows that their point's result rests on.
    """
    fitted = has_joint_result(rows)
    usable = rows["valid"] & (rows[_MEASURED] > 0).any(axis=1)
    averaged = usable & ~fitted
    repeats = number_points(dict(rows))
    # A point whose shots all failed is still a point.
    failed = ~np.isin(repeats, repeats[usable | fitted])
    failed &= ~rows["point_id"].isin(set(rows.loc[fitted, "point_id"]) - {""})

    labels = pd.Series(None, index=rows.index, dtype=object)
    # Repeats in separate files are each named for their file, unless their sample is stated.
    named = rows.assign(name=rows["point_id"].where(rows["point_id"] != "", rows["material"]))
    fits = named[fitted].groupby(["name", "k_point_W_mK", "gas"], dropna=False)
    labels[fitted] = [f"joint {number}" for number in fits.ngroup()]
    labels[averaged] = [f"mean {number}" for number in number_points(dict(rows[averaged]))]
    labels[failed] = [f"failed {number}" for number in repeats[failed]]
    rows = rows.assign(point_number=labels.factorize()[0])

    in_joint_fit = fitted & ~_lacks_a_shot(rows)
    return rows.assign(in_joint_fit=in_joint_fit, counted=in_joint_fit | usable)


def _lacks_a_shot(rows: pd.DataFrame) -> pd.Series:
    """For each row, whether a shot of its point was filtered out, deleted or set aside."""
    # The reduction always says why a shot is invalid, so one with no flag was marked by hand.
    set_aside = ~rows["valid"] & ((rows["flags"] == "") | has_flag(rows["flags"], SET_ASIDE))
    of_point = set_aside.groupby(rows["point_number"])
    return of_point.transform("any") | (of_point.transform("size") < rows["point_shots"])


def collapse(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each ``point_number`` of ``with_point_numbers``, which is its index.

    It has every column of the rows, and ``k_spread``: the standard deviation of the shots' k.
    """
    rows = rows[rows["point_number"] >= 0]
    began = _first_times(rows)
    has_result = rows.groupby("point_number")["counted"].transform("any")
    rows = rows[rows["counted"] | ~has_result]
    points = _means(rows)
    fitted = has_joint_result(points)
    joint = points["in_joint_fit"]
    points = _with_joint_results(points, joint)
    points = _with_results_withdrawn(points, fitted & ~joint)
    invalid_shots = (~rows["valid"]).groupby(rows["point_number"]).any()
    points = _noted(points, joint & invalid_shots, _INVALID_SHOT_NOTE)
    # Left in place, these would outrank a k that the user corrects in the exported file.
    emptied = dict.fromkeys([*JOINT_RESULT.values(), "point_shots"], np.nan)
    return points.assign(**emptied, point_valid=True, point_flags="", shot_id="", time=began)


def _first_times(rows: pd.DataFrame) -> pd.Series:
    """For each point, the time of its earliest shot, in whatever order they were imported."""
    timed = [
        (moment, point, time)
        for point, time in zip(rows["point_number"], rows["time"], strict=True)
        if (moment := shot_moment(time))
    ]
    first = dict.fromkeys(rows["point_number"], "")
    first.update({point: time for _, point, time in sorted(timed, reverse=True)})
    return pd.Series(first, dtype=object)


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """Each point's labels, its mean conditions, and the mean of its valid shots' results."""
    results = [*JOINT_RESULT, "k_conduction_W_mK", "u_k_conduction_W_mK"]
    rows = rows.assign(**{name: rows[name].where(rows["valid"]) for name in results})
    groups = rows.groupby("point_number")
    points = groups.first()
    # Summing equal numbers can change their last digit, and a porosity also names its filling.
    varies = groups[_AVERAGED].max() > groups[_AVERAGED].min()
    points[_AVERAGED] = groups[_AVERAGED].mean().where(varies, points[_AVERAGED])

    repeats = groups["k_W_mK"].count()
    alpha_scatter = groups["alpha_m2_s"].sem()
    points["u_k_W_mK"], points["u_k_fit_W_mK"] = _uncertainty_of_mean(rows, repeats)
    points["u_alpha_m2_s"] = np.fmax(points["u_alpha_m2_s"], alpha_scatter)
    points["k_spread"] = groups["k_W_mK"].std()
    points["valid"] = groups["counted"].any()
    for name in ("flags", "label", "source_file"):
        points[name] = _distinct(rows, name, separator=";")
    points["reduction"] = _distinct(rows, "reduction", separator=REDUCTION_SEPARATOR)

    # A row that was a point already keeps what it says of its shots.
    from_shots = points["shots"].isna()
    points.loc[from_shots, "k_apparent_W_mK"] = points["k_W_mK"].where(_is_apparent(points))
    points.loc[from_shots, "shots"] = groups["counted"].sum()
    points.loc[from_shots & ~has_joint_result(points), ["point_id", "point_notes"]] = ""
    return points


def _is_apparent(points: pd.DataFrame) -> pd.Series:
    """On the shots of a joint fit, ``upper_limit`` speaks of the point and not of their own k."""
    return ~points["upper_limit"] | has_joint_result(points)


def _uncertainty_of_mean(rows: pd.DataFrame, repeats: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The whole standard uncertainty of k, if the rows state one; and its random part."""
    point = rows["point_number"]
    noise = rows["u_k_fit_W_mK"].fillna(0.0) ** 2
    shared = (rows["u_k_W_mK"] ** 2 - noise).clip(lower=0).groupby(point).mean()
    scatter = rows["k_W_mK"].groupby(point).var()
    # Repeats shrink the random part only, and never below what their own scatter shows.
    random = np.fmax(scatter, noise.groupby(point).mean()) / repeats
    return np.sqrt(shared + random), np.sqrt(random.where(random > 0))


def _distinct(rows: pd.DataFrame, column: str, separator: str) -> pd.Series:
    """For each point, the different items in its rows' text."""
    items: dict[int, dict[str, None]] = {}
    for point, text in zip(rows["point_number"], rows[column], strict=True):
        items.setdefault(point, {}).update(dict.fromkeys(filter(None, text.split(separator))))
    return pd.Series({point: separator.join(found) for point, found in items.items()}, dtype=object)


def _with_joint_results(points: pd.DataFrame, joint: pd.Series) -> pd.DataFrame:
    points = points.copy()
    for name, repeated in (JOINT_RESULT | {"valid": "point_valid", "flags": "point_flags"}).items():
        points.loc[joint, name] = points.loc[joint, repeated]
    # The joint k is conduction alone already.
    points.loc[joint, ["k_conduction_W_mK", "u_k_conduction_W_mK"]] = np.nan
    # This holds for a withdrawn result too: where k is only bounded, apparent k is no value of it.
    points["upper_limit"] |= has_flag(points["point_flags"], UPPER_LIMIT)
    unnamed = joint & (points["point_id"] == "")
    points.loc[unnamed, "point_id"] = [f"point {number + 1}" for number in points.index[unnamed]]
    return points


def _with_results_withdrawn(points: pd.DataFrame, withdrawn: pd.Series) -> pd.DataFrame:
    """These points keep their mean, with an uncertainty that reaches to their joint result."""
    points = points.copy()
    gap = (points["k_W_mK"] - points["k_point_W_mK"]).where(points["point_valid"]).fillna(0.0)
    points.loc[withdrawn, "u_k_W_mK"] = np.hypot(points["u_k_W_mK"], gap)
    points.loc[withdrawn, "flags"] = (points["flags"] + f";{SHOTS_LEFT_OUT}").str.lstrip(";")
    points.loc[withdrawn, ["point_id", "point_notes"]] = ""
    return _noted(points, withdrawn, _LEFT_OUT_NOTE)


def _noted(points: pd.DataFrame, chosen: pd.Series, note: str) -> pd.DataFrame:
    longer = (points["point_notes"] + NOTE_SEPARATOR + note).str.removeprefix(NOTE_SEPARATOR)
    return points.assign(point_notes=longer.where(chosen, points["point_notes"]))
