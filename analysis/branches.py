"""Telling adsorption from desorption among the points of one isotherm.

Points are rows of a temperature in K, a pressure in Pa and an absolute loading in mol/kg.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hotbed.analysis.gases import Array
from hotbed.analysis.isosteres import NOISE, falls_at

# Chosen: the pressure has turned once it is back by this share of the highest.
_TURN = 0.1
# Chosen: points whose pressure turns more often than this are in no order.
_SHORTEST_SWEEP = 3
# Chosen: on a plateau, the pressure may slip back by this share while the loading rises.
_PLATEAU_SCATTER = 0.15
# Chosen: equal pressures are parted by this share, far under what a gauge resolves.
_LEAST_RISE = 1e-5
# Chosen: merged curves drop from the upper to the lower again, by this share of the largest drop.
_LIKE_DROP = 0.2


class Branches(NamedTuple):
    """The rows of each branch. ``assumption`` is empty if their order told them apart."""

    adsorption: Array
    desorption: Array
    assumption: str = ""


def split_branches(rows: Array, *, is_hydride: bool = False) -> Branches:
    """The branches of one temperature's rows, given in the order of their file.

    They may follow each other, each in either direction, or be merged. Of several cycles, the
    first is taken. Rows that make no two branches are all returned as adsorption. A hydride may
    hold several loadings at one pressure on a single branch.
    """
    sweeps = _sweeps(rows)
    is_ordered = all(len(sweep) >= _SHORTEST_SWEEP for sweep in sweeps[:-1])
    found = _in_turn(sweeps) if len(sweeps) > 1 and is_ordered else Branches(rows, rows[:0])
    if falls_at(found.adsorption) is None:
        return found
    if _is_plateau(found.adsorption, is_hydride):
        return found._replace(adsorption=_levelled(found.adsorption))
    merged = _merged(found.adsorption)
    if merged is None:
        return found
    return merged._replace(desorption=np.concatenate([merged.desorption, found.desorption]))


def _levelled(rows: Array) -> Array:
    """One branch, with the pressures that scatter about a plateau put in rising order."""
    pascal = np.sort(rows[:, 1])
    for index in range(1, len(pascal)):
        pascal[index] = max(pascal[index], pascal[index - 1] * (1 + _LEAST_RISE))
    return np.column_stack([rows[:, 0], pascal, np.sort(rows[:, 2])])


def _is_plateau(rows: Array, is_hydride: bool) -> bool:
    """Whether the loading moves one way, row by row, and the pressure nearly does."""
    _, pascal, loading = (rows if _rises(rows) else rows[::-1]).T
    slip = 1 - (pascal / np.maximum.accumulate(pascal)).min()
    drops = np.maximum.accumulate(loading) - loading > NOISE * loading.max()
    # Merged branches are sorted by pressure, so theirs never slips.
    return bool((is_hydride or slip > 0) and slip <= _PLATEAU_SCATTER and not drops.any())


def _rises(rows: Array) -> bool:
    return bool(rows[-1, 1] >= rows[0, 1])


def _by_pressure(rows: Array) -> Array:
    """At one pressure the higher loading comes first, so that it shows as a fall."""
    return rows[np.lexsort((-rows[:, 2], rows[:, 1]))]


def _sweeps(rows: Array) -> list[Array]:
    """The rows, cut wherever the pressure turns or starts again."""
    pascal = rows[:, 1]
    least = _TURN * pascal.max()
    turns = []
    direction = 0.0
    furthest = 0
    for index in range(1, len(rows)):
        step = pascal[index] - pascal[furthest]
        if step * direction > 0:
            furthest = index
        elif abs(step) > least:
            if direction:
                turns.append(furthest)
            direction = np.sign(step)
            furthest = index
    # A single step between two turns is the jump back to the start of the next sweep.
    jumps = {later for earlier, later in pairwise([0, *turns]) if later == earlier + 1}
    return np.split(rows, [turn + 1 for turn in turns if turn not in jumps])


def _in_turn(sweeps: list[Array]) -> Branches:
    rising = [len(sweep) > 1 and _rises(sweep) for sweep in sweeps]
    first = rising.index(True) if any(rising) else 0
    second = first + 1 if first + 1 < len(sweeps) else first - 1
    assumption = ""
    if rising[first] == rising[second] and len(sweeps[second]) > 1:
        # Both are listed the same way, and a solid holds more on the way down.
        if _lies_below(sweeps[second], sweeps[first]):
            first, second = second, first
        which = "first" if first < second else "second"
        assumption = f"two curves follow each other; the {which} is taken as adsorption"
    main = sweeps[first]
    pieces = [main]
    # A sweep may carry the curve further, as when two instruments share the range.
    for sweep, rises in zip(sweeps, rising, strict=True):
        pieces.append(sweep[sweep[:, 1] > main[:, 1].max()])
        if rises:
            pieces.insert(0, sweep[(sweep[:, 1:] < main[:, 1:].min(axis=0)).all(axis=1)])
    return Branches(np.concatenate(pieces), sweeps[second], assumption)


def _lies_below(rows: Array, other: Array) -> bool:
    """Whether, over the pressures that they share, the loading is clearly under the other's."""
    _, pascal, loading = _by_pressure(other).T
    shared = rows[(rows[:, 1] >= pascal[0]) & (rows[:, 1] <= pascal[-1])]
    if not len(shared):
        return False
    _, own_pascal, own_loading = _by_pressure(rows).T
    gaps = np.interp(shared[:, 1], pascal, loading) - shared[:, 2]
    # Straight lines between few points pass under a curve, so compare at the other's points too.
    inside = (pascal >= own_pascal[0]) & (pascal <= own_pascal[-1])
    back = loading[inside] - np.interp(pascal[inside], own_pascal, own_loading)
    return bool(np.concatenate([gaps, back]).mean() > NOISE / 3 * loading.max())


def _merged(rows: Array) -> Branches | None:
    """Two rising curves whose points alternate; None if the rows are not that."""
    rows = _by_pressure(rows)
    loading = rows[:, 2]
    noise = NOISE * loading.max()
    # A loading that ends below its peak is an excess, which must not be trimmed into shape.
    if loading[rows[:, 1] == rows[-1, 1]].max() < loading.max() - noise:
        return None
    gaps = loading - np.minimum.accumulate(loading[::-1])[::-1]
    is_upper = gaps > 0
    # One point far too low would pass for the lower curve, and push out all those before it.
    next_drop, largest_drop = np.sort(np.r_[0, -np.diff(loading)])[-2:]
    is_stray = next_drop < _LIKE_DROP * largest_drop and (gaps > noise).sum() > 1
    if is_stray or falls_at(rows[gaps > noise]) is not None:
        return None
    assumption = (
        f"two curves seem to be merged; the lower is taken as adsorption, "
        f"which leaves out {is_upper.sum()} of {len(rows)} points"
    )
    return Branches(rows[~is_upper], rows[is_upper], assumption)
