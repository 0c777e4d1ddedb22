"""Each model's error on data that its fit did not see."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotbed.analysis.beds.combinations import Combinations
from hotbed.analysis.beds.evaluation import Bed, range_warnings
from hotbed.analysis.beds.findings.plausibility import why_implausible
from hotbed.analysis.beds.models.registry import Model
from hotbed.analysis.beds.observations import SIZES, Index, Observations, numbered
from hotbed.analysis.beds.problem import (
    ROBUST_SCALE,
    TETHER,
    Problem,
    bed_of,
    robust_weights,
    safe_log,
    slope,
)
from hotbed.analysis.gases import Array
from hotbed.core.errors import InputError

_MOST_FOLDS = 8


@dataclass(frozen=True)
class Trial:
    """One model's |model/measured − 1| at each point when left out, and its fit to them all.

    ``warnings`` are reasons not to believe that fit, however well it predicts.
    """

    model: str
    errors: Array
    parameters: dict[str, float]
    warnings: tuple[str, ...]
    bound: bool = False


def split(data: Observations) -> tuple[Index, str]:
    """A fold for each row, and what is left out at a time: the widest unit that there is."""
    if len(data.shots) < 4:
        raise InputError(
            f"too few to rank: 4 distinct conditions are needed, not {len(data.shots)}"
        )
    for unit, codes in (("filling", data.filling), ("gas", data.gas)):
        folds = numbered(codes) % _MOST_FOLDS
        if len(folds) - np.bincount(folds).max() >= 3:
            return folds, unit
    return data.point % _MOST_FOLDS, "point"


def try_model(problem: Problem, folds: Index) -> Trial:
    """Fit once without each fold, and predict that fold."""
    best, residuals = problem.solve(), np.empty(len(folds))
    for fold in np.unique(folds):
        out = folds == fold
        residuals[out] = problem.residuals(problem.solve(problem.weights * ~out, best))[out]
    warnings = range_warnings(problem.model, Bed(problem.quantities(best)))
    values = {name: float(value) for name, value in problem.values(best).items()}
    u_ks0 = 0.0
    if "ks0" in values:
        # Short of a full assessment: what an error as large as the reproducibility would do.
        sensitivity = np.sqrt(np.mean(slope(problem.label, problem.quantities(best), "ks0") ** 2))
        u_ks0 = ROBUST_SCALE / max(sensitivity, 1e-12)
    doubts = (*warnings.values(), *_implausible(values, problem.data.material, u_ks0))
    return Trial(problem.label, abs(np.expm1(-residuals)), values, doubts, problem.model.bound)


def _implausible(values: Mapping[str, float], material: str, u_ks0: float = 0.0) -> Iterator[str]:
    """Of the grain alone: the other parameters may rightly vanish."""
    for name, u in (("ks0", u_ks0), ("n", 0.0)):
        if name in values and (doubt := why_implausible(name, values[name], u, material)):
            yield doubt


def try_combinations(
    data: Observations, settings: Mapping[str, Any], folds: Index
) -> Iterator[Trial]:
    """The same for every powder combination, with the forms of one model fitted side by side."""
    # Every powder model has the same few parameters to fit, or fewer.
    problem = Problem("powder-maxwell/bauer/5/primary", data, settings)
    sizes = bed_of(data.columns, SIZES)
    given = {**problem.held, **problem.bed, **sizes}
    search, measured = Combinations(given), np.log(data.k)
    start = np.tile(problem.solve(), (len(search.forms), 1))
    # ln k0 has no slope to follow once k0 has vanished, as it may have in that first model.
    if "k0" in problem.free:
        start[:, problem.free.index("k0")] = np.log(data.k.min() / 2)

    def trials(model: Model) -> Iterator[Trial]:
        def residuals(x: Array) -> Array:
            return measured - safe_log(search.evaluate(model, **problem.values(x.T[..., None])))

        best = _descend(residuals, problem, problem.weights, start)
        errors = np.empty((len(best), len(folds)))
        for fold in np.unique(folds):
            out = folds == fold
            x = _descend(residuals, problem, problem.weights * ~out, best)
            errors[:, out] = abs(np.expm1(-residuals(x)[:, out]))
        warnings = tuple(range_warnings(model, Bed(given)).values())
        used = [name for name in problem.free if name == "k0" or "ks" in model.arguments]
        values = problem.values(best.T)
        for row, form in enumerate(search.forms):
            fitted = {name: float(values[name][row]) for name in used}
            yield Trial(
                model.name + form,
                errors[row],
                fitted,
                (*warnings, *_implausible(fitted, data.material)),
            )

    for model in search.models():
        yield from trials(model)


def _descend(
    residuals: Callable[[Array], Array], problem: Problem, weights: Array, x: Array
) -> Array:
    """Levenberg-Marquardt on ``Problem.solve``'s loss, for many rows of x at once.

    scipy solves one problem a call, which would take minutes for a whole search.
    """
    if not x.shape[1]:
        return x
    tether, identity = (TETHER / problem.width) ** 2, np.eye(x.shape[1])

    def loss(x: Array, r: Array) -> Array:
        return (2 * r**2 / (1 + 1 / robust_weights(r))) @ weights + (
            x - problem.start
        ) ** 2 @ tether

    r, damping = residuals(x), np.full(len(x), 1e-3)
    cost = loss(x, r)
    for _ in range(25):
        slopes = np.stack([(residuals(x + 1e-6 * unit) - r) / 1e-6 for unit in identity], axis=1)
        weighted = slopes * (weights * robust_weights(r))[:, None]
        curvature = weighted @ slopes.swapaxes(1, 2) + np.diag(tether)
        gradient = np.sum(weighted * r[:, None], axis=2) + tether * (x - problem.start)
        damped = curvature * (1 + damping[:, None, None] * identity)
        step = np.linalg.solve(damped, -gradient[..., None])[..., 0]
        # Shortened one parameter at a time, so that a flat one does not hold back the rest.
        tried = np.clip(x + np.clip(step, -1.5, 1.5), problem.low, problem.high)
        tried_r = residuals(tried)
        gain = cost - loss(tried, tried_r)
        better = gain > 0
        x, r = np.where(better[:, None], tried, x), np.where(better[:, None], tried_r, r)
        cost, damping = cost - gain * better, damping * np.where(better, 0.3, 20.0)
        settled = (abs(gain) < 1e-3 * cost) | (damping > 1e4)
        if settled.all():
            break
    return x
