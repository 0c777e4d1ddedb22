"""Marks upper limits, and a fit's findings, on a figure."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from hotbed.analysis.beds import Fit
from hotbed.analysis.report import wording
from hotbed.analysis.report.drawing import GREY
from hotbed.analysis.selection import matching
from hotbed.core.errors import InputError

_RED = "#c01818"
_HALO = "#f3dc8c"
# The rest concern a whole side or series, which a ring on every point would only bury.
_RINGS = {"outlier_point": "o", "outlier_series": "s", "hysteresis": "D", "first_shot": "h"}
# Chosen. A marker is centred on its point, so the arrow is half its size long, in points.
_ARROW_SIZE = 32
# Chosen: the share of the data's range that keeps the lowest arrow inside the axes.
_ARROW_MARGIN = 0.13


def _arrow(top: float) -> Path:
    """A bar at the height ``top``, with an arrow of length 1 hanging from it."""
    tip = top - 1
    bar = Path([(-0.3, top), (0.3, top)])
    shaft = Path([(0, top), (0, tip)])
    head = Path([(-0.2, tip + 0.3), (0, tip), (0.2, tip + 0.3)])
    return Path.make_compound_path(bar, shaft, head)


def draw_limits(axes: Axes, x: np.ndarray, y: np.ndarray, style: dict[str, Any]) -> None:
    """A downward arrow from each of these upper limits."""
    if len(x):
        shape: dict[str, Any] = {"marker": _arrow(top=0.0), "markersize": _ARROW_SIZE}
        axes.plot(x, y, linestyle="none", fillstyle="none", zorder=3, **shape, **style)
        axes.set_ymargin(_ARROW_MARGIN)


def limit_key() -> Line2D:
    """The legend's symbol for an upper limit."""
    shape: dict[str, Any] = {"marker": _arrow(top=0.5), "markersize": 11}
    return Line2D([], [], color=GREY, linestyle="none", fillstyle="none", **shape)


def findings_by_point(rows: pd.DataFrame, fit: Fit) -> dict[int, str]:
    """The kind of finding to ring each point for. ``rows`` are numbered by ``point_number``."""
    columns = {str(name): rows[name].to_numpy() for name in rows}
    kinds: dict[int, str] = {}
    # A lone point's own ring wins over that of its series.
    for finding in sorted(fit.findings, key=lambda one: one.kind == "outlier_point"):
        if finding.kind in _RINGS and finding.rows:
            try:
                found = matching(columns, finding.rows)
            except InputError:
                continue  # A saved fit may name anything.
            kinds.update(dict.fromkeys(columns["point_number"][found].tolist(), finding.kind))
    return kinds


def ring_points(
    axes: Axes, x: np.ndarray, y: np.ndarray, kinds: pd.Series
) -> list[tuple[Any, str]]:
    """Returns the legend's entries."""
    style: dict[str, Any] = {
        "mfc": "none",
        "mec": _RED,
        "markersize": 10.5,
        "mew": 0.9,
        "zorder": 5,
    }
    return [
        (axes.plot(x[found], y[found], marker, **style)[0], wording.flag_name(kind))
        for kind, marker in _RINGS.items()
        if (found := (kinds == kind).to_numpy()).any()
    ]


def mark_plateau(
    axes: Axes, x: np.ndarray, y: np.ndarray, on_it: pd.Series
) -> list[tuple[Any, str]]:
    """A halo behind each point on a hydride's plateau; returns the legend's entries."""
    if not (found := on_it.to_numpy()).any():
        return []
    halos = axes.plot(x[found], y[found], "o", color=_HALO, markersize=12, mew=0, zorder=1.8)
    return [(halos[0], "on the plateau")]


def mark_steps(axes: Axes, fit: Fit, degrees: Callable[[Any], Any]) -> list[tuple[Any, str]]:
    """A line at each temperature step; returns the legend's entries."""
    lines = [
        axes.axvline(float(degrees(one.temperature_K)), color=_RED, linestyle=":", linewidth=1)
        for one in fit.findings
        if one.kind == "temperature_step"
    ]
    return [(line, "step in k") for line in lines[:1]]
