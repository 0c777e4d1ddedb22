"""The measured isotherm of a hydride or an adsorbent, and which points lie on a plateau."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hotbed.analysis.hydride_rows import PLATEAU_DOUBT_LN_P, in_hydrogen, range_at_rest
from hotbed.analysis.hydrides import Hydride, find_hydride, hydride_of
from hotbed.analysis.report import wording
from hotbed.analysis.report.drawing import COLOURS, GREY, Plot, add_legend, label_decades, new_axes
from hotbed.analysis.report.look import Look
from hotbed.analysis.report.points import temperature_levels
from hotbed.analysis.report.series import LOADING, PRESSURE, TEMPERATURE, Series, most_telling
from hotbed.core.records import Stream
from hotbed.core.runs import Run

_U_LOADING = "u_loading_mol_kg"
_COLUMNS = ["gas", TEMPERATURE, PRESSURE, LOADING, _U_LOADING, "branch"]
# Chosen: a filled fraction this near to 0 or 1 is off the plateau.
_END = 0.03
# Chosen: with only the distance to go by, the absorbing branch is taken to lie within this.
_WIDEST_HYSTERESIS = 0.5
_FILLED = np.linspace(0, 1, num=201)
_BRANCH_LINES = {"absorbing": "-", "desorbing": "--"}


def runs_of(material: str, runs: Sequence[Run]) -> list[Run]:
    """Those on this material."""
    name = material.casefold()
    return [run for run in runs if (run.start.material or run.start.sample).casefold() == name]


def hydride_in(material: str, runs: Sequence[Run]) -> Hydride | None:
    """As the latest of its runs describes it, or else as it is built in."""
    described = (hydride_of(run.start.sample_info) for run in reversed(runs))
    return next(filter(None, described), None) or find_hydride(material)


def on_plateau(points: pd.DataFrame, hydride: Hydride | None) -> list[bool]:
    """For each point, whether metal and hydride coexist: by its pressure and any loading."""

    def lies_there(point: Any) -> bool:
        if np.isnan(point.plateau_distance):
            return False
        if hydride is None:
            return bool(-PLATEAU_DOUBT_LN_P < point.plateau_distance < _WIDEST_HYSTERESIS)
        filled = point.loading_mol_kg / hydride.capacity_mol_kg
        if filled <= _END or filled >= 1 - _END:
            return False
        least, most = range_at_rest(hydride, point.temperature_K, point.pressure_Pa)
        return most - least > _END

    return [lies_there(point) for point in points.itertuples()]


def isotherm_plots(
    material: str, points: pd.DataFrame, runs: Sequence[Run], *, simulated: bool, look: Look
) -> Iterator[Plot]:
    """One figure, if a loading was measured. A hydride's has the pressure upright, as is usual."""
    doses = _doses(points, runs)
    if len(doses) < 2:
        return
    hydride = hydride_in(material, runs)
    upright = hydride is not None or bool(points["plateau_distance"].notna().any())
    amount = "Hydrogen in the solid (mol H₂/kg)" if upright else "Excess loading (mol/kg)"
    labels = (amount, "Pressure (Pa)") if upright else ("Pressure (Pa)", amount)
    figure, axes = new_axes(material, *labels, simulated)
    every_series = [
        Series(
            wording.listed([group["gas"].iloc[0], wording.temperatures(group[TEMPERATURE])]), group
        )
        for _, group in doses.groupby([doses["gas"], temperature_levels(doses)])
    ]
    series = most_telling(every_series)
    entries: list[tuple[Any, str]] = []
    tabulated = False
    for one, colour in zip(series, COLOURS, strict=False):
        _draw_doses(axes, one.points, colour, upright=upright)
        entries.append((Patch(color=colour), look.label(one.label)))
        if hydride and in_hydrogen({"gas": one.points["gas"].iloc[0]}):
            _draw_plateau(axes, hydride, float(one.points[TEMPERATURE].mean()), colour)
            tabulated = True
    entries += _keys(doses, upright=upright, tabulated=tabulated)
    axes.set(**{"yscale" if upright else "xscale": "log"})
    label_decades(axes.yaxis if upright else axes.xaxis)
    add_legend(figure, entries)
    caption = "The measured isotherm."
    if (doses[_U_LOADING] > 0).any():
        caption += " Bars: ±2 standard uncertainties of the loading."
    if len(series) < len(every_series):
        caption += f" {len(series)} of {len(every_series)} series are drawn."
    yield Plot(f"{material} isotherm", figure, caption)


def _doses(points: pd.DataFrame, runs: Sequence[Run]) -> pd.DataFrame:
    """The runs' own; or else, as for a table or imported shots, the points' measured loadings."""
    events = [event for run in runs for event in run.streams.get(Stream.ISOTHERM, ())]
    measured = points[points[_U_LOADING].notna()]
    doses = pd.DataFrame(events, columns=_COLUMNS) if events else measured[_COLUMNS]
    doses = doses.astype(dict.fromkeys((TEMPERATURE, PRESSURE, LOADING, _U_LOADING), float))
    return doses[doses[LOADING].notna() & (doses[PRESSURE] > 0) & (doses[TEMPERATURE] > 0)]


def _draw_doses(axes: Axes, doses: pd.DataFrame, colour: str, *, upright: bool) -> None:
    for branch, group in doses.groupby(doses["branch"] == "desorbing"):
        bars = 2 * group[_U_LOADING].fillna(0.0)
        place = (group[LOADING], group[PRESSURE]) if upright else (group[PRESSURE], group[LOADING])
        axes.errorbar(
            *place,
            xerr=bars if upright else None,
            yerr=None if upright else bars,
            fmt="o",
            color=colour,
            # The branches may coincide, and a ring then leaves the dot in view.
            mfc="none" if branch else colour,
            markersize=6.5 if branch else 4,
            elinewidth=1,
            zorder=3,
        )


def _draw_plateau(axes: Axes, hydride: Hydride, temperature_K: float, colour: str) -> None:
    for branch, line in _BRANCH_LINES.items():
        absorbing = branch == "absorbing"
        pressures = [hydride.pressure(temperature_K, x, absorbing=absorbing) for x in _FILLED]
        axes.plot(hydride.capacity_mol_kg * _FILLED, pressures, color=colour, ls=line, lw=0.8)


def _keys(doses: pd.DataFrame, *, upright: bool, tabulated: bool) -> list[tuple[Any, str]]:
    entries = []
    verb = "absorbing" if upright else "adsorbing"
    if (doses["branch"] == "desorbing").any():
        for face, name in ((GREY, verb), ("white", "desorbing")):
            entries.append((Line2D([], [], marker="o", ls="", color=GREY, mfc=face, ms=4.5), name))
    for branch, line in _BRANCH_LINES.items() if tabulated else ():
        entries.append((Line2D([], [], color=GREY, ls=line, lw=0.8), f"tabulated, {branch}"))
    return entries
