"""The diagnostic plot of one shot."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hotbed.analysis.transient.curve import Floats, Transient
from hotbed.analysis.transient.result import Reduction
from hotbed.core.atomic import writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURED, _FITTED, _WINDOW = "#0072b2", "#d55e00", "#ececec"


@dataclass(frozen=True)
class ShotCurves:
    """The arrays of the plot. The fit's are empty if there is none, and NaN at a spike.

    Attributes
    ----------
    drift_time_s, drift_rise_K, drift_fit_K
        The drift record and its fit.
    time_s, rise_K
        The heating curve.
    window_s, fit_time_s, fit_K, residual_K
        The window, and the fit within it.
    """

    drift_time_s: Floats
    drift_rise_K: Floats
    drift_fit_K: Floats
    time_s: Floats
    rise_K: Floats
    window_s: tuple[float, float]
    fit_time_s: Floats
    fit_K: Floats
    residual_K: Floats


def shot_curves(transient: Transient, reduction: Reduction) -> ShotCurves:
    """What ``plot_shot`` draws.

    Parameters
    ----------
    transient
        The shot.
    reduction
        The result of reducing it.
    """
    time, rise = transient.time_s, transient.rise_K
    residual = np.empty(0) if reduction.residual_K is None else reduction.residual_K
    first = int(time.searchsorted(reduction.window_s[0]))
    window = slice(first, first + len(residual))
    return ShotCurves(
        drift_time_s=time[transient.drift],
        drift_rise_K=rise[transient.drift],
        drift_fit_K=np.empty(0) if reduction.drift_fit_K is None else reduction.drift_fit_K,
        time_s=time[transient.heating],
        rise_K=rise[transient.heating],
        window_s=reduction.window_s,
        fit_time_s=time[window],
        fit_K=rise[window] - residual,
        residual_K=residual,
    )


def plot_shot(transient: Transient, reduction: Reduction) -> "Figure":
    """Three panels: the drift record, the curve with its fit and window, and the residuals.

    Parameters
    ----------
    transient
        The shot.
    reduction
        The result of reducing it.
    """
    from matplotlib.figure import Figure

    curves = shot_curves(transient, reduction)
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    drift, curve, residuals = figure.subplots(1, 3, width_ratios=(2, 3, 3))
    residuals.sharex(curve)
    points = {"marker": ".", "markersize": 3, "linestyle": "none", "color": _MEASURED}

    drift.plot(curves.drift_time_s, 1e3 * curves.drift_rise_K, **points)
    if curves.drift_fit_K.size:
        drift.plot(curves.drift_time_s, 1e3 * curves.drift_fit_K, color=_FITTED, linewidth=1)
    if not curves.drift_time_s.size:
        drift.text(0.5, 0.5, "not recorded", ha="center", transform=drift.transAxes)
        drift.set(xticks=[], yticks=[])
    drift.set(title="Drift record", xlabel="Time (s)", ylabel="Rise (mK)")

    curve.plot(curves.time_s, curves.rise_K, label="measured", **points)
    if curves.fit_K.size:
        curve.plot(curves.fit_time_s, curves.fit_K, color=_FITTED, linewidth=1, label="fit")
        curve.axvspan(*curves.window_s, color=_WINDOW, zorder=0, label="fit window")
    curve.set(title="Heating", xlabel="Time (s)", ylabel="Rise (K)")
    curve.legend(loc="lower right")

    residuals.axhline(0, color=_FITTED, linewidth=1)
    residuals.plot(curves.fit_time_s, 1e3 * curves.residual_K, **points)
    if reduction.explained_K is not None:
        label = "with uptake" if "uptake" in reduction.flags else "best rival"
        residuals.plot(curves.fit_time_s, 1e3 * reduction.explained_K, "k", lw=0.8, label=label)
        residuals.legend()
    residuals.set(title="Residuals", xlabel="Time (s)", ylabel="Measured − fit (mK)")
    figure.suptitle(_title(transient, reduction), parse_math=False, fontsize=11)
    return figure


def save_plot(transient: Transient, reduction: Reduction, path: Path) -> None:
    """Write ``plot_shot`` to a picture file, and make its folder if need be.

    Parameters
    ----------
    transient
        The shot.
    reduction
        The result of reducing it.
    path
        The file; its ending sets the format.
    """
    with writing(path, make_folder=True) as draft, draft.open("wb") as file:
        plot_shot(transient, reduction).savefig(file, format=path.suffix[1:] or None, dpi=120)


def _title(transient: Transient, reduction: Reduction) -> str:
    parts = ["".join(c if c.isprintable() else " " for c in transient.label[:60])]
    if reduction.k > 0:
        parts.append(
            f"k = {reduction.k:.4g} ± {reduction.u_k:.2g} W/(m K), "
            f"α = {1e6 * reduction.alpha:.4g} mm²/s ({reduction.method})"
        )
    if reduction.k_conduction > 0:
        value = f"{reduction.k_conduction:.4g}"
        stated = (
            f"≤ {value}" if reduction.upper_limit else f"{value} ± {reduction.u_k_conduction:.2g}"
        )
        parts.append(f"conduction {stated}")
    parts += [", ".join(reduction.flags), "" if reduction.valid else "INVALID"]
    return "  ·  ".join(filter(None, parts))
