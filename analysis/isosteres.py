"""Measured isotherms, carried to other states: the best estimate, and the limits of the truth.

An isostere is a line of constant loading. Along it, ln p falls with 1/T at the slope q/R, where
q is the heat of adsorption (Clausius and Clapeyron).
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hotbed.analysis.curves import interpolate
from hotbed.analysis.gases import GAS_CONSTANT, Array
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure

MAX_POINTS, MAX_TEMPERATURES = 2000, 30
_SAME_K = 1.0
# A loading may be out of order by this share of the largest, through noise.
NOISE = 0.03
_FAR = 200.0


class _Curve(NamedTuple):
    """One temperature's ln n against ln p, both rising."""

    kelvin: float
    ln_p: Array
    ln_n: Array

    def end_slopes(self) -> tuple[float, float]:
        first, last = (np.diff(self.ln_n) / np.diff(self.ln_p))[[0, -1]]
        return float(first), float(last)

    def extended(self, below: float, above: float) -> tuple[Array, Array]:
        """With straight ends of these slopes."""
        return (
            np.r_[self.ln_p[0] - _FAR, self.ln_p, self.ln_p[-1] + _FAR],
            np.r_[self.ln_n[0] - _FAR * below, self.ln_n, self.ln_n[-1] + _FAR * above],
        )


class Isosteres:
    """From ``points`` of K, Pa and absolute mol/kg. A lone curve has the ``heat``, in J/mol."""

    def __init__(self, points: Sequence[Sequence[float]], heat: float) -> None:
        self.curves = _curves(np.array(points, float))
        self._ln_n = np.unique(np.concatenate([np.r_[c.ln_n, -60, 8] for c in self.curves]))
        self._ln_p, self._limits = [], []
        for curve in self.curves:
            first, last = curve.end_slopes()
            ln_p, ln_n = curve.extended(min(first, 1), last)
            self._ln_p.append(np.interp(self._ln_n, ln_n, ln_p))
            # Henry's law is the steepest that a bed empties or fills; full is the flattest.
            least = curve.extended(max(first, 1), 0)
            self._limits.append((least, curve.extended(min(first, 1), max(last, 1))))
        #: The largest heat in J/mol that two temperatures show at a loading that both reached.
        self.measured_heat = 0.0
        self._heats = [np.full(len(self._ln_n), heat)] * (len(self.curves) == 1)
        for place, (cold, warm) in enumerate(pairwise(self.curves)):
            gap = self._ln_p[place + 1] - self._ln_p[place]
            heats = GAS_CONSTANT * gap / (1 / cold.kelvin - 1 / warm.kelvin)
            self._heats.append(np.maximum(heats, 0))
            both = (self._ln_n >= max(cold.ln_n[0], warm.ln_n[0])) & (
                self._ln_n <= min(cold.ln_n[-1], warm.ln_n[-1])
            )
            self.measured_heat = max(self.measured_heat, heats[both].max(initial=0))

    def loading(self, temperature_K: float, pressure_Pa: float) -> float:
        """The best estimate in mol/kg, at a state in K and Pa."""
        place = max(sum(curve.kelvin <= temperature_K for curve in self.curves) - 1, 0)
        heats = self._heats[min(place, len(self._heats) - 1)]
        shift = heats / GAS_CONSTANT * (1 / self.curves[place].kelvin - 1 / temperature_K)
        ln_p = np.maximum.accumulate(self._ln_p[place] + shift)
        return math.exp(np.interp(math.log(pressure_Pa), ln_p, self._ln_n))

    def limits(self, temperature_K: float, pressure_Pa: float, heat: float) -> tuple[float, float]:
        """The least and the most loading in mol/kg, for any heat from 0 to ``heat`` in J/mol."""
        low, high, ln_p = -math.inf, math.inf, math.log(pressure_Pa)
        for curve, (least, most) in zip(self.curves, self._limits, strict=True):
            shift = heat / GAS_CONSTANT * (1 / temperature_K - 1 / curve.kelvin)
            low = max(low, np.interp(ln_p + min(shift, 0), *least))
            high = min(high, np.interp(ln_p + max(shift, 0), *most))
        return math.exp(min(low, high, 50)), math.exp(min(max(low, high), 50))

    def covers(self, temperature_K: float, pressure_Pa: float) -> bool:
        """Whether a state in K and Pa lies within the nearest curves on both sides."""
        colder = [c for c in self.curves if c.kelvin <= temperature_K + _SAME_K][-1:]
        warmer = [c for c in self.curves if c.kelvin >= temperature_K - _SAME_K][:1]
        ln_p = math.log(pressure_Pa)
        inside = [c.ln_p[0] - 0.05 <= ln_p <= c.ln_p[-1] + 0.05 for c in colder + warmer]
        return len(inside) == 2 and all(inside)


def by_temperature(points: Array) -> list[Array]:
    """The rows of each temperature, coldest first, each in the order given."""
    order = np.argsort(points[:, 0], kind="stable")
    gaps = np.flatnonzero(np.diff(points[order, 0]) > _SAME_K) + 1
    return [points[np.sort(rows)] for rows in np.split(order, gaps)]


def falls_at(rows: Array) -> float | None:
    """The lowest pressure in Pa at which a curve's loading has fallen past noise, if it does."""
    _, pascal, loading = rows[np.lexsort((-rows[:, 2], rows[:, 1]))].T
    before = np.maximum.accumulate(np.r_[0, loading[:-1]])
    fallen = before - loading > NOISE * loading.max(initial=0)
    return float(pascal[np.argmax(fallen)]) if fallen.any() else None


def _curves(points: Array) -> list[_Curve]:
    groups = by_temperature(points)
    if len(points) > MAX_POINTS or len(groups) > MAX_TEMPERATURES:
        raise InputError(f"at most {MAX_POINTS} points at {MAX_TEMPERATURES} temperatures are read")
    curves = [_curve(rows) for rows in groups]
    for cold, warm in pairwise(curves):
        surplus = np.exp(warm.ln_n) - np.exp(np.interp(warm.ln_p, cold.ln_p, cold.ln_n, right=50))
        if surplus.max() > NOISE * math.exp(cold.ln_n[-1]):
            raise InputError(
                f"more is adsorbed at {warm.kelvin:g} K than at {cold.kelvin:g} K; "
                "check the temperatures and the units"
            )
    return curves


def _curve(rows: Array) -> _Curve:
    kelvin = float(rows[:, 0].mean())
    if np.ptp(rows[:, 0]) > 4 * _SAME_K:
        raise InputError(
            f"the temperature drifts from {rows[:, 0].min():g} to {rows[:, 0].max():g} K; "
            "an isotherm has one"
        )
    if (fall_Pa := falls_at(rows)) is not None:
        raise InputError(f"at {kelvin:g} K the absolute loading falls at {show_pressure(fall_Pa)}")
    _, pascal, loading = rows[np.lexsort((-rows[:, 2], rows[:, 1]))].T
    before = np.maximum.accumulate(np.r_[0, loading[:-1]])
    rising = (loading > before * (1 + 1e-6)) & (pascal > np.r_[0, pascal[:-1]] * (1 + 1e-6))
    if rising.sum() < 2:
        raise InputError(f"at {kelvin:g} K, two points are needed whose loading rises above zero")
    knots = tuple(zip(pascal[rising].tolist(), loading[rising].tolist(), strict=True))
    ln_p, ln_n = np.log(knots).T
    # A smooth curve through few points. The end slopes stay those of the data.
    fine = np.interp(np.linspace(0, len(ln_p) - 1, 8 * len(ln_p) - 7), range(len(ln_p)), ln_p)
    if len(ln_p) < 100:
        ln_p, ln_n = fine, np.log(interpolate(knots, np.exp(fine)))
    return _Curve(kelvin, ln_p, ln_n)
