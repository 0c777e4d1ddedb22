"""The standard model of ISO 22007-2: ideal rings, corrected for the sensor's heat capacity."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import i0e

from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.models.method import Method
from hotbed.analysis.transient.sensor import Sensor
from hotbed.analysis.transient.solver import DELAY, LN_ALPHA, LN_K, OFFSET

_LOG_TAU = np.linspace(math.log(1e-3), math.log(100), 4001)
_TRIAL_TIMES = np.geomspace(0.003, 30, 33)[:, None]
_GUESS_AT = np.linspace(0, 1, 24)


@lru_cache(maxsize=16)
def shape_table(rings: int) -> tuple[Floats, Floats]:
    """D(τ) and dD/d ln τ, on the grid of ln τ."""
    coarse = _LOG_TAU[::20]
    order = np.arange(1, rings + 1)
    product, gap = np.outer(order, order).ravel(), np.subtract.outer(order, order).ravel()
    width = 2 * (rings * np.exp(coarse)[:, None]) ** 2
    total = (np.exp(-(gap**2) / (2 * width)) * i0e(product / width)) @ product
    log_slope = np.log(total / (rings * (rings + 1)) ** 2) - coarse
    scaled = np.polynomial.Chebyshev.fit(coarse, log_slope, 40)
    slope = np.exp(scaled(_LOG_TAU))
    shape = np.concatenate([[0], np.cumsum((slope[1:] + slope[:-1]) / 2 * np.diff(_LOG_TAU))])
    # The integral's constant is free. This one ends where a uniform disc does.
    return shape - shape[-1] + 4 / (3 * math.sqrt(math.pi)) * rings / (rings + 0.5), slope


def ring_shape(tau: Floats, rings: int) -> Floats:
    """The dimensionless rise D(τ), up to a constant."""
    return np.interp(np.log(tau), _LOG_TAU, shape_table(rings)[0])


def first_guess(sensor: Sensor, time: Floats, rise: Floats, power_W: float) -> tuple[float, float]:
    """k and α from the trial α that makes the late rise most nearly linear in D. NaN if none."""
    # Evenly spread in time, however the curve was sampled, and past the cover's own warming.
    start = min(0.3 * time[-1], time[max(len(time) - 8, 0)])
    picked = time.searchsorted(start + (time[-1] - start) * _GUESS_AT).clip(max=len(time) - 1)
    shapes = ring_shape(np.sqrt(_TRIAL_TIMES * (time[picked] / time[-1])), sensor.rings)
    shapes -= shapes.sum(axis=1, keepdims=True) / shapes.shape[1]
    overlap, size = shapes @ rise[picked], (shapes * shapes).sum(axis=1)
    best = int(np.argmax(overlap / np.sqrt(size)))
    if not overlap[best] > 1e-9:
        return math.nan, math.nan
    k = power_W * size[best] / (overlap[best] * math.pi**1.5 * sensor.radius_m)
    return float(k), float(_TRIAL_TIMES[best, 0] * sensor.radius_m**2 / time[-1])


class StandardModel:
    """(P − C dT/dt) D(τ) / (π^1.5 r k) and its derivatives, on one shot's times."""

    earliest_s = 0.0

    def __init__(self, sensor: Sensor, time: Floats, power: Floats, first: int = 0) -> None:
        self.sensor, self.time, self._power = sensor, time[first:], power[first:]
        self._table = shape_table(sensor.rings)

    def evaluate(self, parameters: Floats) -> Floats:
        """Rows as in ``LayeredModel.evaluate``; only k, α and the delay play a part."""
        ln_k, ln_alpha, delay = parameters[[LN_K, LN_ALPHA, DELAY]].tolist()
        radius = self.sensor.radius_m
        elapsed = self.time - delay
        log_tau = 0.5 * np.log(elapsed) + (0.5 * ln_alpha - math.log(radius))
        scale = math.exp(-ln_k) / (math.pi**1.5 * radius)
        shape, slope = (scale * np.interp(log_tau, _LOG_TAU, row) for row in self._table)
        # The model's own dT/dt, since the measured one would bring its noise along.
        stored = self.sensor.capacity_J_K * slope / (2 * elapsed)
        net = self._power / (1 + stored)
        rows = np.zeros((OFFSET + 1, len(elapsed)))
        rows[0] = net * shape
        share = rows[0] * stored / (1 + stored)
        bend = np.interp(log_tau, _LOG_TAU, _bend(self.sensor.rings))
        rows[1] = share - rows[0]
        rows[2] = 0.5 * (net * slope - share * bend)
        rows[DELAY + 1] = -(rows[2] + share) / elapsed
        return rows


@lru_cache(maxsize=16)
def _bend(rings: int) -> Floats:
    return np.gradient(np.log(shape_table(rings)[1]), _LOG_TAU)


METHOD = Method(
    StandardModel,
    start=0.1,
    longest=1.0,
    tolerance=1.5e-4,
    contact_width=0.0,
    offset_width=math.inf,
    cover_width=0.0,
    lead=0.15,
    delay_width=1.0,
    # What the standard model errs by on simulated curves.
    capacity_doubt=0.35,
)
