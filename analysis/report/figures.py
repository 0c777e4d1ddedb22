"""Figures of the results: k, α and the model's residuals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hotbed.analysis.hydride_rows import FROM_PLATEAU
from hotbed.analysis.report.drawing import (
    COLOURS,
    GREY,
    K_LABEL,
    LINES,
    MARKERS,
    Plot,
    add_legend,
    label_decades,
    new_axes,
)
from hotbed.analysis.report.look import Look
from hotbed.analysis.report.marks import (
    draw_limits,
    limit_key,
    mark_plateau,
    mark_steps,
    ring_points,
)
from hotbed.analysis.report.modelling import Model
from hotbed.analysis.report.points import pressure_levels, temperature_levels
from hotbed.analysis.report.results import Result
from hotbed.analysis.report.series import (
    CYCLE,
    LOADING,
    PRESSURE,
    TEMPERATURE,
    Series,
    choose_series,
    fillings,
    most_telling,
    storage_series,
)

_ORDER = "order"
_AXIS_NAMES = {TEMPERATURE: "temperature", PRESSURE: "pressure", _ORDER: "order"}
_AXIS_NAMES |= {CYCLE: "cycle", LOADING: "loading"}
_AXIS_LABELS = {PRESSURE: "Pressure (Pa)", _ORDER: "Point, in order taken (no.)"}
_AXIS_LABELS |= {CYCLE: "Cycle of charge and discharge (no.)", LOADING: "Absolute loading (mol/kg)"}
_MOST_VECTOR_POINTS = 1000
_MOST_JOINED = 400
_MOST_CURVES = 8


@dataclass(frozen=True)
class _Quantity:
    name: str
    label: str
    column: str
    u_column: str
    scale: float


_K = _Quantity("conductivity", K_LABEL, "k_W_mK", "u_k_W_mK", 1.0)
_ALPHA = _Quantity("diffusivity", "Diffusivity α (mm²/s)", "alpha_m2_s", "u_alpha_m2_s", 1e6)
_RESIDUAL = _Quantity("residuals", "Measured − model (% of model)", "residual", "", 100.0)
_CONDUCTION = "k_conduction_W_mK"
_HOLLOW: dict[str, Any] = {"marker": "v", "markersize": 5, "mfc": "white", "linestyle": "none"}
_APPARENT = "k_apparent_W_mK"
_CROSS: dict[str, Any] = {"marker": "x", "markersize": 4.5, "mew": 0.9, "linestyle": "none"}


def result_plots(result: Result, gases: list[str], simulated: bool, look: Look) -> Iterator[Plot]:
    """One material's figures, against whichever conditions were varied.

    Each of the page's ``gases`` keeps one colour, wherever a figure has one series for each, and
    each filling keeps one marker and one line.
    """
    material, model = result.material, result.model
    points = result.points.assign(**{_ORDER: np.arange(1, len(result.points) + 1)})
    points = points.assign(
        **{f"x {TEMPERATURE}": look.degrees(points[TEMPERATURE])},
        **{f"x {axis}": points[axis] for axis in _AXIS_LABELS},
    )
    for quantity in (_K, _ALPHA, _RESIDUAL):
        known = _styled(points, cycles=True)[points[quantity.column].notna()]
        if known.empty:
            continue
        by_axis = ({} if _would_overlap(known) else choose_series(known)) or {
            _ORDER: [Series(str(gas), group) for gas, group in known.groupby("gas", sort=False)]
        }
        if quantity is _K:
            for axis in (CYCLE, LOADING):
                by_axis |= storage_series(_styled(points, axis != CYCLE).loc[known.index], axis)
        for axis, series in by_axis.items():
            yield _plot(material, quantity, axis, series, gases, model, simulated, look)


def _would_overlap(points: pd.DataFrame) -> bool:
    """Whether the bars and arrows of several joint results would all stand at one condition."""
    one_condition = max(temperature_levels(points).max(), pressure_levels(points).max()) <= 0
    return bool(one_condition and points["joint"].any() and points["gas"].duplicated().any())


def _styled(points: pd.DataFrame, cycles: bool) -> pd.DataFrame:
    """With a style for each filling, and for each of its ``cycles``, while the markers last."""
    beds = fillings(points, cycles)
    if cycles and beds.nunique() > len(MARKERS):
        beds = fillings(points)
    styles = beds.factorize()[0]
    return points.assign(bed=beds, style=styles if styles.max() < len(MARKERS) else 0)


def _plot(
    material: str,
    quantity: _Quantity,
    axis: str,
    every_series: list[Series],
    gases: list[str],
    model: Model | None,
    simulated: bool,
    look: Look,
) -> Plot:
    series = most_telling(every_series)
    points = pd.concat([one.points for one in series])
    figure, axes = new_axes(material, _x_label(axis, points, look), quantity.label, simulated)
    beds = points.drop_duplicates("style").sort_values("style")
    entries: list[tuple[Any, str]] = []
    modelled = False
    shades = [gases.index(one.points["gas"].iloc[0]) % len(COLOURS) for one in series]
    for place, one in enumerate(series):
        colour = COLOURS[shades[place] if len(set(shades)) == len(series) else place]
        if quantity is _RESIDUAL and len(points) < _MOST_JOINED:
            lines = one.points.sort_values(axis).groupby(["bed", "series", CYCLE], dropna=False)
            for _, group in lines:
                x, y = group[f"x {axis}"], quantity.scale * group["residual"]
                axes.plot(x, y, color=colour, lw=0.7, alpha=0.6, ls=LINES[group["style"].iloc[0]])
        for _, group in one.points.groupby("style"):
            _draw_points(axes, group, axis, quantity, colour, len(points))
        if model and quantity is _K and axis in (TEMPERATURE, PRESSURE):
            modelled |= _draw_model(axes, one.points, axis, model, colour, look)
        key = Patch(color=colour) if len(beds) > 1 else _key(beds["style"].iloc[0], colour, False)
        entries.append((key, look.label(one.label)))
    if len(beds) > 1:
        lined = modelled or quantity is _RESIDUAL
        named = zip(beds["style"], beds["bed"], strict=True)
        entries += [(_key(style, GREY, lined), bed or "other") for style, bed in named]
    if quantity is _K:
        entries += _keys_beside_k(points)
    if model and modelled:
        band = (Patch(color=GREY, alpha=0.18, linewidth=0), Line2D([], [], color=GREY, lw=1.2))
        entries.append((band, f"{model.name} model"))
    _set_scales(axes, points, axis, quantity)
    if model and quantity is not _ALPHA and axis == TEMPERATURE:
        entries += _shade_excluded(axes, model, look) + mark_steps(axes, model.fit, look.degrees)
    across = points[f"x {axis}"].to_numpy()
    up = quantity.scale * points[quantity.column].to_numpy()
    entries += mark_plateau(axes, across, up, points["on_plateau"])
    if (points["branch"] == "desorbing").any():
        entries.append((Line2D([], [], color=GREY, marker="o", mfc="white", ls=""), "desorbing"))
    if quantity is not _ALPHA:
        entries += ring_points(axes, across, up, points["finding"])
    add_legend(figure, [entry for entry in entries if entry[1]])

    caption = _caption(quantity, axis, points, modelled)
    if len(series) < len(every_series):
        caption += f" {len(series)} of {len(every_series)} series are drawn."
    return Plot(f"{material} {quantity.name} {_AXIS_NAMES[axis]}", figure, caption)


def _x_label(axis: str, points: pd.DataFrame, look: Look) -> str:
    if axis == LOADING and points["plateau_distance"].notna().any():
        return "Hydrogen in the solid (mol H₂/kg)"
    if axis == LOADING and points["u_loading_mol_kg"].notna().any():
        return "Measured loading (mol/kg)"
    return _AXIS_LABELS.get(axis, look.temperature_label)


def _key(style: int, colour: str, lined: bool) -> Line2D:
    line = LINES[style] if lined else "none"
    return Line2D([], [], marker=MARKERS[style], color=colour, ls=line, lw=0.8, markersize=5)


def _keys_beside_k(points: pd.DataFrame) -> list[tuple[Any, str]]:
    entries = []
    if (points["upper_limit"] | points["conduction_limit"]).any():
        entries.append((limit_key(), "upper limit"))
    if points[_APPARENT].notna().any():
        entries.append((Line2D([], [], color=GREY, **_CROSS), "apparent k"))
    if points[_CONDUCTION].notna().any():
        entries.append((Line2D([], [], color=GREY, **_HOLLOW), "conduction alone"))
    return entries


def _draw_points(
    axes: Axes,
    points: pd.DataFrame,
    axis: str,
    quantity: _Quantity,
    colour: str,
    total: int,
) -> None:
    marker = MARKERS[points["style"].iloc[0]]
    x, y = points[f"x {axis}"].to_numpy(), quantity.scale * points[quantity.column].to_numpy()
    style: dict[str, Any] = {"color": colour, "rasterized": total > _MOST_VECTOR_POINTS}
    is_limit = points["upper_limit"].to_numpy() & (quantity is _K)
    if quantity.u_column:
        bar = 2 * quantity.scale * points[quantity.u_column].mask(is_limit).to_numpy()
        # One broken line is far quicker and smaller than a line for each bar.
        ends = np.column_stack([y - bar, y + bar, np.nan * y]).ravel()
        axes.plot(np.repeat(x, 3), ends, linewidth=1, solid_capstyle="butt", zorder=3, **style)
    if quantity is _K:
        draw_limits(axes, x[is_limit], y[is_limit], style)
        _draw_beside_k(axes, x, points, style)
    size = 5.5 if total < 60 else 4.5 if total < 400 else 2.5
    axes.plot(
        x, y, marker, markersize=size, mec="white", mew=0.4 * (total < 400), zorder=4, **style
    )
    if (desorbing := (points["branch"] == "desorbing").to_numpy()).any():
        hollow: dict[str, Any] = {"markersize": size, "mfc": "white", "zorder": 4}
        axes.plot(x[desorbing], y[desorbing], marker, **hollow, **style)


def _draw_beside_k(axes: Axes, x: np.ndarray, points: pd.DataFrame, style: dict[str, Any]) -> None:
    if points[_APPARENT].notna().any():
        axes.plot(x, points[_APPARENT].to_numpy(), zorder=3, **_CROSS, **style)
    if points[_CONDUCTION].notna().any():
        conduction = points[_CONDUCTION].to_numpy()
        is_limit = points["conduction_limit"].to_numpy()
        draw_limits(axes, x[is_limit], conduction[is_limit], style)
        axes.plot(x, conduction, zorder=3, **_HOLLOW, **style)


def _draw_model(
    axes: Axes, points: pd.DataFrame, axis: str, model: Model, colour: str, look: Look
) -> bool:
    """A line for each bed, inside one band that holds the uncertainty of them all."""
    points = points[points["model_k"].notna()].sort_values(axis)
    if points.empty:
        return False
    low, high = points[axis].min(), points[axis].max()
    if axis == TEMPERATURE and high - low < 4:
        low, high = low - 2, high + 2
    grid = np.geomspace(low, high, 40)
    other = PRESSURE if axis == TEMPERATURE else TEMPERATURE
    along = {axis: grid, other: np.interp(grid, points[axis], points[other])}
    beds = points.drop_duplicates(["style", "porosity", "particle_diameter_m"]).sort_values(
        "porosity"
    )
    most = 2 if _swells(points) else _MOST_CURVES
    beds = beds.iloc[np.linspace(0, len(beds) - 1, min(len(beds), most)).astype(int)]
    conditions = beds.loc[beds.index.repeat(grid.size)].assign(
        **{name: np.tile(values, len(beds)) for name, values in along.items()}
    )
    k, u_k = (values.reshape(len(beds), grid.size) for values in model.predict(conditions))
    x = look.degrees(grid) if axis == TEMPERATURE else grid
    lowest, highest = np.maximum(k - 2 * u_k, 0.2 * k).min(axis=0), (k + 2 * u_k).max(axis=0)
    styles = 0 * beds["style"] if _swells(points) else beds["style"]
    for curve, style in zip(k, styles, strict=True):
        axes.plot(x, curve, color=colour, ls=LINES[style], lw=1.2 if len(k) == 1 else 0.8, zorder=2)
    axes.fill_between(
        x, lowest, np.minimum(highest, 2 * k.max(axis=0)), color=colour, alpha=0.13, linewidth=0
    )
    return bool(np.isfinite(k).any())


def _swells(points: pd.DataFrame) -> bool:
    """Whether each point has a porosity of its own, by its loading."""
    return bool(points["empty_porosity"].notna().any() and points["porosity"].nunique() > 1)


def _shade_excluded(axes: Axes, model: Model, look: Look) -> list[tuple[Any, str]]:
    low, high = axes.get_xlim()
    spans = [
        axes.axvspan(start, end, facecolor="none", edgecolor="#cccccc", hatch="///", lw=0, zorder=1)
        for start, end in (look.degrees(ends) for ends in model.fit.excluded_K)
        if start < high and end > low
    ]
    axes.set_xlim(low, high)
    return [(span, "not fitted") for span in spans[:1]]


def _set_scales(axes: Axes, points: pd.DataFrame, axis: str, quantity: _Quantity) -> None:
    if axis == PRESSURE or (axis == CYCLE and 0 < 20 * points[axis].min() < points[axis].max()):
        axes.set_xscale("log")
        label_decades(axes.xaxis)
    elif axis in (_ORDER, CYCLE):
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    elif axis == TEMPERATURE and points[axis].max() - points[axis].min() < 10:
        middle = float(points[f"x {axis}"].mean())
        axes.set_xlim(middle - 10, middle + 10)
    values = points[quantity.column]
    if quantity is _RESIDUAL:
        axes.axhline(0, color=GREY, linewidth=1)
        reach = max(115 * values.abs().max(), 0.55)
        axes.set_ylim(-reach, reach)
    elif 0 < 20 * values.min() < values.max():
        axes.set_yscale("log")
        label_decades(axes.yaxis)


def _caption(quantity: _Quantity, axis: str, points: pd.DataFrame, modelled: bool) -> str:
    if quantity is _RESIDUAL:
        return f"Residuals: how far each point lies from the model, by {_AXIS_NAMES[axis]}."
    where = "in the order taken" if axis == _ORDER else f"against {_AXIS_NAMES[axis]}"
    caption = f"Effective {quantity.name} {where}."
    if axis == LOADING and (points["loading_source"] == FROM_PLATEAU).any():
        caption += " Where it was not measured, the loading is computed from the plateau."
    elif axis == LOADING and points["loading_source"].str.startswith("computed").any():
        caption += " The loading is computed from the sample's isotherm, not measured."
    is_limit = points["upper_limit"] & (quantity is _K)
    if (points.loc[~is_limit, quantity.u_column] > 0).any():
        stated = points["stated"].any()
        caption += f" Bars: ±2 standard {'uncertainties' if stated else 'errors of the repeats'}."
    if is_limit.any():
        caption += " Arrows: k is no higher than this, and may be much lower."
    if axis == LOADING and points["on_plateau"].any() and not points["on_plateau"].all():
        caption += " Off the plateau, k changes with the pressure at nearly one loading."
    if modelled and _swells(points):
        caption += " Lines: the model for the emptiest and the most swollen bed."
    if modelled:
        caption += " Band: where the model expects a new filling, ±2 standard uncertainties."
    return caption
