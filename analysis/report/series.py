"""Which points share a colour, a marker and a model curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotbed.analysis.report import wording
from hotbed.analysis.report.points import pressure_levels, temperature_levels

TEMPERATURE, PRESSURE = "temperature_K", "pressure_Pa"
CYCLE, LOADING = "cycle", "loading_mol_kg"
MOST_SERIES = 8


@dataclass(frozen=True)
class Series:
    """The points in one gas, at one level of whichever condition is not on the axis."""

    label: str
    points: pd.DataFrame


def choose_series(points: pd.DataFrame) -> dict[str, list[Series]]:
    """The series to draw against each condition. Every point with a temperature is in one."""
    points = points.assign(
        **{
            _level(TEMPERATURE): temperature_levels(points),
            _level(PRESSURE): pressure_levels(points),
        }
    )
    by_pressure = [
        s for s in _split(points[points[PRESSURE] > 0], PRESSURE) if _sweeps(s, PRESSURE)
    ]
    shown = {index for series in by_pressure for index in series.points.index}
    by_temperature = [
        series
        for series in _split(points[points[TEMPERATURE] > 0], TEMPERATURE)
        if _sweeps(series, TEMPERATURE) or not shown.issuperset(series.points.index)
    ]
    chosen = {TEMPERATURE: by_temperature, PRESSURE: by_pressure}
    return {axis: series for axis, series in chosen.items() if series}


def storage_series(points: pd.DataFrame, axis: str) -> dict[str, list[Series]]:
    """The series against the cycle or against the loading; none unless that varies."""
    least_step = 0 if axis == CYCLE else 0.05 * points[axis].min()
    if not points[axis].max() - points[axis].min() > least_step:
        return {}
    points = points[points[axis].notna()]
    fixed = [
        points["gas"],
        temperature_levels(points),
        *[pressure_levels(points)] * (axis == CYCLE),
    ]
    series = []
    for _, group in points.groupby(fixed):
        words = [group["gas"].iloc[0], wording.temperatures(group[TEMPERATURE])]
        words += [wording.pressures(group[PRESSURE])] * (axis == CYCLE)
        series.append(Series(wording.listed(words), group))
    return {axis: series}


def most_telling(series: list[Series]) -> list[Series]:
    """As many as have colours of their own, evenly chosen."""
    keep = np.linspace(0, len(series) - 1, min(len(series), MOST_SERIES)).round().astype(int)
    return [series[index] for index in keep]


def fillings(points: pd.DataFrame, cycles: bool = False) -> pd.Series:
    """A name for each point's sample, filling and method, of those that differ among them.

    With ``cycles``, it ends in the point's cycle.
    """
    parts: dict[str, Callable[[str], str]] = {
        "sample": str,
        "filling": lambda filling: filling and f"filling {filling}",
        "method": wording.method_name,
    }
    varying = [
        points[name].map(show)
        for name, show in parts.items()
        if points.loc[points[name] != "", name].nunique() > 1
    ]
    if cycles and points[CYCLE].notna().any():
        varying.append(
            points[CYCLE].map(
                lambda cycle: f"cycle {cycle:g}" if cycle >= 0 else "outside the cycling"
            )
        )
    names = [wording.listed(words) for words in zip(*varying, strict=True)] if varying else ""
    return pd.Series(names, index=points.index, dtype=object)


def _level(axis: str) -> str:
    return f"level of {axis}"


def _sweeps(series: Series, axis: str) -> bool:
    return bool(series.points[_level(axis)].nunique() > 1)


def _split(points: pd.DataFrame, axis: str) -> list[Series]:
    other, show = (
        (PRESSURE, wording.pressures)
        if axis == TEMPERATURE
        else (TEMPERATURE, wording.temperatures)
    )
    series = []
    for gas, in_gas in points.groupby("gas"):
        known = in_gas[in_gas[_level(PRESSURE)] >= 0]
        # A closed cell's pressure follows its temperature, and that is still one sweep.
        one_sweep = (
            axis == TEMPERATURE
            and not (known.groupby(_level(axis))[_level(other)].nunique() > 1).any()
            and not known[PRESSURE].max() > 3 * known[PRESSURE].min()
        )
        groups = [in_gas] if one_sweep else [group for _, group in in_gas.groupby(_level(other))]
        series += [Series(wording.listed([str(gas), show(g[other])]), g) for g in groups]
    return series
