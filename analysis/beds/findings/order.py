"""Faults that depend on the order of measuring: the first shot, and the direction of a sweep."""

from collections.abc import Iterator

import numpy as np

from hotbed.analysis.beds.findings.common import (
    LEAST_NOISE,
    LEAST_SIZE,
    Finding,
    Points,
    beyond_chance,
    in_words,
    robust_sigma,
    rows_of,
    whereabouts,
)
from hotbed.analysis.beds.findings.step import SAME_CURVE
from hotbed.analysis.beds.observations import (
    Index,
    Observations,
    levels,
    members,
    numbered,
)
from hotbed.analysis.gases import Array
from hotbed.analysis.points import SAME_K, SAME_LN_PRESSURE


def first_shots(data: Observations, residuals: Array) -> list[Finding]:
    """Series in which the first shot of each point differs from its repeats."""
    groups = [rows for rows in members(data.point) if len(rows) > 1]
    if not groups:
        return []
    first = np.array([rows[0] for rows in groups])
    gaps = np.array([residuals[rows[0]] - residuals[rows[1:]].mean() for rows in groups])
    # Later shots show what such a gap would be from noise alone.
    chance = np.array(
        [
            residuals[rows[1:]].std(ddof=1) * np.sqrt(len(rows) / (len(rows) - 1))
            if len(rows) > 2
            else np.nan
            for rows in groups
        ]
    )
    series = members(data.series[first])
    found = [
        (whereabouts(data, first[rows]), size, len(rows))
        for rows in series
        if (size := _steady_gap(gaps[rows], chance[rows], len(series) + 1))
    ]
    if not found and (size := _steady_gap(gaps, chance, len(series) + 1)):
        found = [({"place": "all series", "rows": rows_of(data, first)}, size, len(gaps))]
    return [
        Finding(
            kind="first_shot",
            size=size,
            message=(
                f"In {where['place']}, the first shot of a point lies {in_words(size)} its "
                f"repeats, over {count} points. The bed may not have been steady yet."
            ),
            **where,
        )
        for where, size, count in found
    ]


def hysteresis(points: Points) -> Iterator[Finding]:
    """Fillings whose k, in one gas, differs between the way down and the way up."""
    data = points.data
    bed = numbered(data.filling, data.state, data.gas, data.columns["method"])[data.first]
    sweeps = [
        (name, rows, gaps)
        for name, x, tolerance, steady in (
            ("temperature", points.temperature, SAME_K, levels(points.ln_pressure, SAME_CURVE)),
            ("pressure", points.ln_pressure, SAME_LN_PRESSURE, levels(points.temperature, SAME_K)),
        )
        for rows in members(numbered(bed, steady))
        if len(gaps := _up_minus_down(x[rows], points.residual[rows], tolerance)) > 1
    ]
    for name, rows, gaps in sweeps:
        chance = np.full(min(len(rows), 8), np.sqrt(2) * points.noise)
        if size := _steady_gap(gaps, chance, len(sweeps)):
            where = whereabouts(data, points.shots_of(rows))
            yield Finding(
                kind="hysteresis",
                size=size,
                message=(
                    f"In {where['place']}, k with rising {name} lies {in_words(size)} k with "
                    f"falling {name}, over {len(gaps)} points. The bed may have lagged, "
                    "settled, or gained or lost water."
                ),
                **where,
            )


def _steady_gap(gaps: Array, chance: Array, tries: int) -> float:
    """The typical gap as a fraction, or 0 unless it is large, one-sided and beyond chance.

    ``chance`` holds separate estimates of a gap's standard deviation, of one degree of freedom.
    """
    if len(gaps) < 2:
        return 0.0
    middle, chance = np.median(gaps), chance[np.isfinite(chance)]
    reach = 3 * max(robust_sigma(gaps - middle), LEAST_SIZE / 2)
    gaps, chance = np.clip(gaps, middle - reach, middle + reach), np.minimum(chance, reach)
    size, freedom = gaps.mean(), len(gaps) - 1 + len(chance)
    sigma = np.sqrt((np.sum((gaps - size) ** 2) + np.sum(chance**2)) / freedom)
    t = size * np.sqrt(len(gaps)) / max(sigma, LEAST_NOISE)
    one_sided = np.mean(gaps * size > 0) >= 0.75
    if min(abs(size), abs(middle)) >= LEAST_SIZE and one_sided and beyond_chance(t, freedom, tries):
        return float(np.expm1(size))
    return 0.0


def _up_minus_down(x: Array, y: Array, tolerance: float) -> Array:
    """For each x reached on the way up, y less what the way down gave there."""
    moves = np.diff(x)
    moving = np.flatnonzero(abs(moves) > tolerance)
    if len(moving) < 3:
        return np.empty(0)
    # A point that did not move keeps the last direction; the first takes the first.
    latest = np.maximum(np.searchsorted(moving, np.arange(len(x))) - 1, 0)
    rising = moves[moving[latest]] > 0
    if rising.all() or not rising.any():
        return np.empty(0)
    (down_x, down_y), (up_x, up_y) = (_by_level(x[s], y[s], tolerance) for s in (~rising, rising))
    inside = (up_x > down_x[0] - tolerance) & (up_x < down_x[-1] + tolerance)
    gaps = up_y - np.interp(up_x, down_x, down_y)
    # Between two points, a smooth misfit could take any value that lies between theirs.
    ends = np.searchsorted(down_x, [up_x + tolerance, up_x - tolerance])
    around = down_y[np.clip([ends[0] - 1, ends[1]], 0, len(down_x) - 1)]
    doubt = np.ptp(around, axis=0) / 2
    return (np.sign(gaps) * np.maximum(abs(gaps) - doubt, 0))[inside]


def _by_level(x: Array, y: Array, tolerance: float) -> tuple[Array, Array]:
    level: Index = levels(x, tolerance)
    count = np.bincount(level)
    return np.bincount(level, x) / count, np.bincount(level, y) / count
