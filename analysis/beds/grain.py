"""A grain's conductivity where no power law fits: a table that is given, or a spline to fit."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from hotbed.analysis.curves import Knots, interpolate, read_knots
from hotbed.analysis.gases import Array
from hotbed.analysis.points import SAME_K
from hotbed.core.errors import InputError

#: The settings that choose each: pairs of K and W/(m K); and the spline's temperatures in K.
TABLE, KNOTS = "ks_table", "ks_knots_K"
MOST_KNOTS = 12
#: How many knots, or their temperatures in K.
KnotChoice = int | Sequence[float] | None


def checked_table(given: Any) -> Knots:
    """From pairs in SI, or a mapping of numbers in SI or of texts with units."""
    if isinstance(given, Mapping) and not any(isinstance(key, str) for key in given):
        given = list(given.items())
    try:
        table = read_knots(given, "conductivity")
    except InputError as error:
        raise InputError(f"{TABLE}: {error}") from None
    if max(ks for _, ks in table) > 1e5:
        raise InputError(f"{TABLE}: no solid conducts over 100,000 W/(m K); check the unit")
    return table


def checked_knots(given: Any) -> tuple[float, ...]:
    """Temperatures in K, rising, and rounded as their parameters are named."""
    try:
        knots = np.sort(np.array(given, float).ravel()).round(1)
    except (TypeError, ValueError):
        knots = np.empty(0)
    usable = 2 <= len(knots) <= MOST_KNOTS and knots[0] >= 1 and knots[-1] <= 1e4
    if not (usable and np.diff(knots).min() >= SAME_K):
        raise InputError(
            f"a spline needs 2 to {MOST_KNOTS} knots, in kelvin and {SAME_K:g} K or more apart"
        )
    return tuple(knots.tolist())


def with_knots(settings: Mapping[str, Any], knots: KnotChoice, kelvin: Array) -> dict[str, Any]:
    """``settings``, with a spline's knots. A count is spread evenly over the temperatures met."""
    if knots is None:
        return dict(settings)
    if TABLE in settings:
        raise InputError("give the grain either as a table or as knots")
    met = [kelvin.min()]
    for one in np.unique(kelvin):
        if one > met[-1] + SAME_K:
            met.append(one)
    if isinstance(knots, int):
        places = np.linspace(0, len(met) - 1, knots if 0 < knots <= MOST_KNOTS else 0)
        knots = np.exp(np.interp(places, range(len(met)), np.log(met))).round().tolist()
    if len(met) < len(knots):
        raise InputError(f"{len(met)} temperatures cannot fix {len(knots)} knots; ask for fewer")
    return {**settings, KNOTS: checked_knots(knots)}


def knot_names(settings: Mapping[str, Any]) -> list[str]:
    """The parameters that hold ks at each knot, such as ``ks_77K``."""
    return [f"ks_{kelvin:g}K" for kelvin in settings.get(KNOTS, ())]


def span(settings: Mapping[str, Any]) -> tuple[float, float] | None:
    """The temperatures in K between which the table or the spline is known; None if neither."""
    kelvins = [t for t, _ in settings[TABLE]] if TABLE in settings else settings.get(KNOTS)
    return (kelvins[0], kelvins[-1]) if kelvins else None


def curved(bed: Mapping[str, Any]) -> Array | None:
    """ks in W/(m K) by the bed's table or spline; None if it has neither.

    The spline is the natural cubic in ln ks against ln T. Beyond their ends, both go on as a
    power law, to whose exponent ``ks_end_slope`` is added.
    """
    if not (ends := span(bed)):
        return None
    kelvin = np.asarray(bed["temperature_K"], float)
    inside = np.clip(kelvin, *ends)
    if TABLE in bed:
        ks = bed["ks_scale"] * interpolate(bed[TABLE], kelvin)
    else:
        basis, at = _basis(tuple(bed[KNOTS])), np.log(inside)
        weights = basis(at) + basis(at, 1) * np.log(kelvin / inside)[..., None]
        values = [np.log(bed[name]) for name in knot_names(bed)]
        ks = np.exp(sum(weights[..., place] * value for place, value in enumerate(values)))
    return np.asarray(ks * (kelvin / inside) ** bed["ks_end_slope"])


@lru_cache(maxsize=32)
def _basis(knots: tuple[float, ...]) -> Any:
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.log(knots), np.eye(len(knots)), bc_type="natural")
