"""Steps in k at one or two temperatures, shared by the series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hotbed.analysis.beds.findings.common import (
    LEAST_SIZE,
    Finding,
    Points,
    beyond_chance,
    in_words,
    robust_sigma,
    rows_of,
)
from hotbed.analysis.beds.observations import Index, levels, members, numbered
from hotbed.analysis.gases import Array
from hotbed.analysis.points import SAME_K

_MOST_PLACES = 80
# The repeats' own noise counts as this many degrees of freedom.
_BORROWED = 4
# Pressures within this of each other, in ln p, lie on one curve against temperature.
SAME_CURVE = 0.25
# Steps closer than this ratio of temperatures are one step, smeared.
_APART = 1.05


class _Step(NamedTuple):
    """``cold`` is 1 below the step and 0 above; ``agreeing`` of the ``crossing`` curves have it."""

    cold: Array
    size: float
    agreeing: int
    crossing: int


@dataclass(frozen=True)
class _Curves:
    """Points on curves against temperature, each of which may follow its own parabola in ln T."""

    curve: Index
    x: Array
    y: Array
    #: A shape of which all the curves may also share a multiple.
    shared: Array | None = None

    @property
    def freedom(self) -> int:
        """What is left once a further shape has been fitted."""
        return len(self.y) - 3 * (int(self.curve.max()) + 1) - 1 - (self.shared is not None)

    def beside(self, shape: Array) -> "_Curves":
        return replace(self, shared=shape)

    def unexplained(self, values: Array, weights: Array) -> Array:
        """What each curve's best parabola, and the shared shape, leave of ``values``."""
        if self.shared is not None:
            return replace(self, y=values, shared=None).fit(self.shared, weights)[1]
        moments = np.array([np.bincount(self.curve, weights * self.x**n) for n in range(5)])
        gram = moments[np.add.outer(range(3), range(3))].transpose(2, 0, 1)
        sums = np.array([np.bincount(self.curve, weights * values * self.x**n) for n in range(3)])
        a, b, c = np.linalg.solve(gram, sums.T[..., None])[self.curve, :, 0].T
        return values - a - self.x * (b + self.x * c)

    def fit(self, shape: Array, weights: Array) -> tuple[float, Array, Array]:
        """The best multiple of a shared shape, the residuals, and the shape's own part."""
        y, own = self.unexplained(self.y, weights), self.unexplained(shape, weights)
        size = np.sum(weights * own * y) / max(np.sum(weights * own**2), 1e-12)
        return float(size), y - size * own, own

    def misfit(self, shape: Array, weights: Array) -> float:
        return float(np.sum(weights * self.fit(shape, weights)[1] ** 2))


def temperature_step(points: Points) -> tuple[list[Finding], Points]:
    """The step or the two steps, if there are any, and the points with them taken out."""
    level = levels(points.temperature, SAME_K)
    curve = numbered(points.label(points.data.series), levels(points.ln_pressure, SAME_CURVE))
    long = [rows for rows in members(curve) if len(set(level[rows])) >= 4]
    if not long:
        return [], points
    rows = np.concatenate(long)
    temperature, level = points.temperature[rows], level[rows]
    x = np.log(temperature)
    curves = _Curves(numbered(curve[rows]), (x - x.mean()) / x.std(), points.residual[rows])
    # Most curves across it need two temperatures on each side, or it is only an odd end point.
    ends = np.array([np.unique(level[one])[[0, 1, -2, -1]] for one in members(curves.curve)])
    places = np.unique(level)
    across, well_across = (
        np.sum((ends[:, low, None] < places) & (ends[:, -1 - low, None] >= places), axis=0)
        for low in (0, 1)
    )
    places = places[2 * well_across >= np.maximum(across, 1)]
    places = places[:: 1 + len(places) // _MOST_PLACES]
    if not places.size or curves.freedom < 1:
        return [], points

    shapes = 1.0 * (level < places[:, None])
    (cold,), weights = _robustly(curves, lambda w: _best_one(curves, shapes, w), points.noise)
    one = _judged(curves, cold, weights, len(shapes), points.noise)
    steps = _two_steps(curves, shapes, temperature, points.noise) or ([one] if one else [])
    findings, residual = [], points.residual
    for step in steps:
        below, above = temperature[step.cold > 0].max(), temperature[step.cold == 0].min()
        cold_side = points.shots_of(np.flatnonzero(points.temperature < (below + above) / 2))
        findings.append(_finding(step, below, above, rows_of(points.data, cold_side)))
        residual = residual - step.size * (points.temperature < (below + above) / 2)
    return findings, replace(points, residual=residual)


def _two_steps(curves: _Curves, shapes: Array, temperature: Array, noise: float) -> list[_Step]:
    """Two steps are found together: one step fitted to both can land between or beside them."""
    edges = np.array([temperature[cold > 0].max() for cold in shapes])
    # As at the ends, most curves need two temperatures between them.
    counts = np.array([np.bincount(curves.curve, cold) for cold in shapes])
    roomy = np.mean(counts[None] - counts[:, None] >= 2, axis=2) > 0.5
    pairs = np.argwhere(roomy & (edges > _APART * edges[:, None]))
    if not pairs.size or curves.freedom < 3:
        return []
    (low, high), weights = _robustly(curves, lambda w: _best_two(curves, shapes, pairs, w), noise)
    smooth = curves.beside(curves.x**3).misfit(curves.x**4, weights)
    if curves.beside(low).misfit(high, weights) > smooth:
        return []
    steps = [
        _judged(curves.beside(other), cold, weights, len(pairs), noise)
        for cold, other in ((low, high), (high, low))
    ]
    # Two steps can mimic much else, so each must show in every series, and in three at least.
    sure = [step for step in steps if step and step.agreeing == step.crossing >= 3]
    return sure if len(sure) == 2 else []


def _best_one(curves: _Curves, shapes: Array, weights: Array) -> Array:
    return shapes[[np.argmin([curves.misfit(cold, weights) for cold in shapes])]]


def _best_two(curves: _Curves, shapes: Array, pairs: Index, weights: Array) -> Array:
    own = np.array([curves.unexplained(cold, weights) for cold in shapes])
    gram, pull = (own * weights) @ own.T, ((own * weights) @ curves.y)[pairs]
    sizes = np.linalg.pinv(gram[pairs[:, :, None], pairs[:, None, :]]) @ pull[..., None]
    return np.asarray(shapes[pairs[np.argmax(np.sum(sizes[..., 0] * pull, axis=1))]])


def _robustly(
    curves: _Curves, choose: Callable[[Array], Array], noise: float
) -> tuple[Array, Array]:
    """The one or two shapes that ``choose`` settles on, and the weights that go with them."""
    weights = np.ones(len(curves.y))
    for _ in range(6):
        chosen = choose(weights)
        rest = curves.beside(chosen[1]) if len(chosen) > 1 else curves
        left = rest.fit(chosen[0], weights)[1]
        sigma = max(robust_sigma(left) * np.sqrt(len(left) / rest.freedom), noise)
        # A curve that is noisy throughout counts for less, and so does any wild point.
        noisy = [max(robust_sigma(left[one]) / (1.5 * sigma), 1) for one in members(curves.curve)]
        own_noise = np.array(noisy)[curves.curve]
        weights = 1 / (1 + (left / (3 * sigma * own_noise)) ** 4) / own_noise**2
    return chosen, weights


def _judged(curves: _Curves, cold: Array, weights: Array, tries: int, noise: float) -> _Step | None:
    """The step, if it is large, beyond chance, shared, and fits better than a smooth bend."""
    size, left, own = curves.fit(cold, weights)
    misfit = np.sum(weights * left**2)
    variance = (misfit + _BORROWED * noise**2) / (curves.freedom + _BORROWED)
    evidence = np.bincount(curves.curve, weights * own**2)
    t = size * np.sqrt(evidence.sum() / variance)
    share = np.bincount(curves.curve, cold) / np.bincount(curves.curve)
    crossing = (evidence > 1e-6) & (share > 0) & (share < 1)
    each = size + np.bincount(curves.curve, weights * own * left)[crossing] / evidence[crossing]
    agreeing = int(np.sum(each / size > 1 / 3)) if size else 0
    if (
        abs(size) >= LEAST_SIZE
        and beyond_chance(t, curves.freedom + _BORROWED, tries)
        and agreeing >= 0.75 * len(each)
        and misfit < curves.misfit(curves.x**3, weights)
    ):
        return _Step(cold, size, agreeing, len(each))
    return None


def _finding(step: _Step, below: float, above: float, rows: str) -> Finding:
    fraction, place = float(np.expm1(step.size)), f"between {below:.0f} and {above:.0f} K"
    return Finding(
        kind="temperature_step",
        place=place,
        size=fraction,
        rows=rows,
        temperature_K=(below + above) / 2,
        message=(
            f"k steps {place} in {step.agreeing} of {step.crossing} series: "
            f"the cold side lies {in_words(fraction)} the trend of the warm side. "
            "Check the sensor's TCR table there."
        ),
    )
