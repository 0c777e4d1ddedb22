"""A solid's property as a table against temperature."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hotbed.analysis.gases import Array
from hotbed.core.errors import InputError
from hotbed.core.units import to_si

#: Pairs of a temperature in K and a value in SI, coldest first.
Knots = tuple[tuple[float, float], ...]
MAX_KNOTS = 500


def read_knots(given: Any, kind: str) -> Knots:
    """Check a table of this kind of quantity: ``{"77 K": "2 W/(m K)", ...}``, or pairs in SI."""
    if isinstance(given, Mapping):
        given = [(to_si(key, "temperature"), to_si(value, kind)) for key, value in given.items()]
    try:
        pairs = np.array(given, float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not 2 <= len(pairs) <= MAX_KNOTS:
        raise InputError(f"a table needs 2 to {MAX_KNOTS} pairs of a temperature and a {kind}")
    if not (np.isfinite(pairs) & (pairs > 0)).all():
        raise InputError(f"each temperature in K and each {kind} must be above zero")
    pairs = pairs[np.argsort(pairs[:, 0])]
    if (twice := np.diff(np.log(pairs[:, 0])) < 1e-9).any():
        raise InputError(f"{pairs[np.argmax(twice), 0]:g} K is given twice")
    return tuple(map(tuple, pairs.tolist()))


def interpolate(knots: Knots, temperature_K: ArrayLike) -> Array:
    """A table's value at any temperature in K.

    Between knots it is a cubic in ln value against ln T that never overshoots (PCHIP). Beyond
    them it is the power law through the last two.
    """
    return np.exp(_log_curve(knots)(np.log(np.asarray(temperature_K, float))))


@lru_cache(maxsize=64)
def _log_curve(knots: Knots) -> Callable[[Array], Array]:
    from scipy.interpolate import PchipInterpolator

    x, y = np.log(knots).T
    cubic, slopes = PchipInterpolator(x, y), np.diff(y) / np.diff(x)

    def curve(at: Array) -> Array:
        inside = np.clip(at, x[0], x[-1])
        return np.asarray(cubic(inside) + (at - inside) * np.where(at < x[0], *slopes[[0, -1]]))

    return curve
