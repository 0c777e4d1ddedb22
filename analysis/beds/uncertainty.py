"""How well a fit's parameters are known: from the scatter, the shared errors and the defaults."""

from dataclasses import dataclass

import numpy as np

from hotbed.analysis.beds.problem import TETHER, Problem, robust_weights, slope
from hotbed.analysis.beds.scatter import Scatter, estimate_scatter
from hotbed.analysis.gases import Array

#: Errors that every filling shares, so that no data show them, where the table states none:
#: the instrument's scale and the particle density, both as fractions.
SHARED = {"u_scale": 0.01, "u_particle_density": 0.01}


@dataclass(frozen=True)
class Uncertainty:
    """``covariance`` is of the free and then the doubted parameters. ``design`` is the correlation
    that the choice of conditions alone puts between the free ones. ``shared`` is the part of each
    free one's standard uncertainty that comes from the scale and the density.
    """

    scatter: Scatter
    sigma: dict[str, float]
    u: dict[str, float]
    covariance: Array
    design: Array
    shared: dict[str, float]
    porosity_slope: Array


def assess(problem: Problem, x: Array, sigma: dict[str, float] | None = None) -> Uncertainty:
    """At the solution ``x``. The sizes of the errors are estimated, unless ``sigma`` gives them."""
    data, quantities, count = problem.data, problem.quantities(x), len(x)
    residuals, varied = problem.residuals(x), [*problem.free, *problem.doubted]
    porosity_slope = np.zeros(len(residuals))
    if "porosity" in problem.bed:
        porosity_slope += slope(problem.label, quantities, "porosity")
    # One unit is a free parameter's width, or a doubted one's uncertainty.
    widths = problem.width * np.where(problem.logarithmic, np.exp(x * problem.logarithmic), 1)
    units = np.append(widths, list(problem.doubted.values()))
    slopes = np.zeros((len(data.shots), len(units)))
    for column, name in enumerate(varied):
        per_shot = slope(problem.label, quantities, name) * np.ones(len(residuals))
        slopes[:, column] = units[column] * data.point_means(per_shot)
    free, doubted = slopes[:, :count], slopes[:, count:]
    weighted = free * np.bincount(data.point, problem.weights * robust_weights(residuals))[:, None]
    inverse = np.linalg.inv(free.T @ weighted + TETHER**2 * np.eye(count))
    influence = weighted @ inverse
    scatter, measured, sigma = estimate_scatter(
        data, residuals, porosity_slope, free, influence, sigma
    )
    errors = _shared_errors(problem, scatter.shot, porosity_slope)
    shared = influence.T @ np.column_stack([data.point_means(error) for error in errors])
    unconstrained = TETHER**2 * inverse
    # Had a doubted default been otherwise, the free parameters would have moved to suit.
    assumed = np.vstack([-influence.T @ doubted, np.eye(doubted.shape[1])])
    covariance = assumed @ assumed.T
    covariance[:count, :count] += measured + shared @ shared.T + unconstrained @ unconstrained.T
    covariance *= np.outer(units, units)
    return Uncertainty(
        scatter,
        sigma,
        dict(zip(varied, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        covariance,
        correlation(np.asarray(inverse, float)),
        dict(zip(problem.free, (np.linalg.norm(shared, axis=1) * widths).tolist(), strict=True)),
        porosity_slope,
    )


def _shared_errors(problem: Problem, shot: float, porosity_slope: Array) -> tuple[Array, Array]:
    """What one standard error of the scale, and of the density, does to each shot's ln k."""
    columns, k = problem.data.columns, problem.data.k
    noise = np.where(np.isnan(columns["u_k_fit_W_mK"]), shot, columns["u_k_fit_W_mK"] / k)
    stated_scale = np.sqrt(np.maximum((columns["u_k_W_mK"] / k) ** 2 - noise**2, 0))
    solid = np.maximum(1 - np.nan_to_num(columns["porosity"]), 1e-9)
    share, whole = columns["u_porosity_shared"], columns["u_porosity"]
    stated_density = np.where(whole < share, whole, share) / solid
    stated = {"u_scale": stated_scale, "u_particle_density": stated_density}
    scale, density = (
        np.full(len(k), problem.held[name])
        if name in problem.held
        else np.nan_to_num(stated[name], nan=usual)
        for name, usual in SHARED.items()
    )
    return scale, density * solid * porosity_slope


def correlation(covariance: Array) -> Array:
    """The correlation matrix."""
    u = np.sqrt(np.diag(covariance))
    return np.clip(covariance / np.outer(u, u), -1, 1)
