"""What the drift record says about the baseline under the shot."""

import math
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.residuals import Judge
from hotbed.analysis.transient.curve import Floats

# What a bed that passes for steady may still do. A record too noisy to see it adds nothing.
STEADY_SLOPE_K_S = 1e-5
_ANY_SLOPE_K_S = 1e-3
# A record is read at a smaller current, and its zero may be off by this many times its noise.
_LEVEL_DOUBT = 30.0
_SLOW_SETTLING_S = 2000.0
_FASTEST_SETTLING_S = 10.0
_SIGNIFICANT = 3.5
# A forecast has weighed the record already, so only its plain failure counts. What it leaves is
# taken as twice its stated doubt, and this much for the bath's wander.
_AGAINST_A_FORECAST, _WANDER_K = 5.0, 0.5e-3
_MIN_POINTS = 6


@dataclass(frozen=True)
class Baseline:
    """A slope and a bend, each with a mean and a width; the fit refines them from there.

    ``shapes`` holds both on the heating times. ``scatter`` is how much the record's noise moves
    each mean, and ``unseen`` is what the record could be hiding. ``error`` is the record's own
    uncertainty, and ``level`` its value at time 0, as far as that can be told from zero.
    """

    shapes: Floats
    mean: Floats
    width: Floats
    scatter: Floats
    unseen: Floats
    record_fit: Floats
    error: Floats
    level: float


def estimate_baseline(
    time: Floats, rise: Floats, heating_time: Floats, forecast_K: float | None = None
) -> Baseline:
    """Fit the drift record, and shrink towards zero whatever its noise could explain.

    ``forecast_K`` is the doubt, at the end of heating, of a forecast that has been subtracted.
    """
    if len(time) < _MIN_POINTS:
        shapes, none = np.array([heating_time, heating_time**2]), np.zeros(2)
        unseen, error = np.array([STEADY_SLOPE_K_S, 0]), np.array([_ANY_SLOPE_K_S, 0])
        return Baseline(shapes, none, none, none, unseen, rise, error, 0.0)
    centre = float(time.sum() / len(time))
    both = np.concatenate([time, heating_time]) - centre
    shapes, fitted, error, curve = _fit_record(both, both * both, rise)

    deviation = np.abs(rise - curve)
    limit = 8 * np.partition(deviation, len(rise) // 2)[len(rise) // 2]
    if deviation.max() > limit > 0:
        smooth = np.interp(time, time[deviation <= limit], (rise - curve)[deviation <= limit])
        rise = curve + smooth
        shapes, fitted, error, curve = _fit_record(both, both * both, rise)

    slope, bend = fitted.tolist()
    if abs(bend) > _SIGNIFICANT * error[1] and slope * bend < 0:
        # A bed that settles levels off, where a parabola would turn back.
        settling = min(max(-slope / (2 * bend), _FASTEST_SETTLING_S, centre / -3), 1e5)
        decay = 2 * settling**2 * (np.expm1(-both / settling) + both / settling)
        shapes, fitted, error, curve = _fit_record(both, decay, rise)

    expected, gate = np.array([STEADY_SLOPE_K_S, slope / (2 * _SLOW_SETTLING_S)]), 0.0
    if forecast_K is not None:
        left_K = math.hypot(2 * forecast_K, _WANDER_K)
        expected, gate = np.array([left_K / heating_time[-1], 0.0]), _AGAINST_A_FORECAST
    trust = _trust(fitted, error, expected, gate)
    under_shot = shapes[:, len(time) :] - shapes[:, len(time) - 1, None]
    width = np.sqrt(trust) * error
    unseen = width * np.sqrt(1 - trust)
    if forecast_K is not None:
        width[0] = math.hypot(width[0], _WANDER_K / heating_time[-1])
    # Near the threshold, noise moves the trust as well as the amount.
    less, more = (
        x * _trust(x, error, expected, gate) for x in fitted + np.outer([-1.5, 1.5], error)
    )
    end, noise = float(curve[-1]), float((rise - curve).std()) + 1e-12
    level = end**3 / (end**2 + (_LEVEL_DOUBT * noise) ** 2)
    return Baseline(
        under_shot, trust * fitted, width, (more - less) / 3, unseen, curve, error, level
    )


def _trust(fitted: Floats, error: Floats, expected: Floats, gate: float) -> Floats:
    """The share of each amount to believe. It rises smoothly, through one half at significance."""
    seen = (error * (fitted / (_SIGNIFICANT * error)) ** 3) ** 2 * (np.abs(fitted) >= gate * error)
    prior = seen + expected**2
    return prior / (prior + error**2)


def _fit_record(line: Floats, bend: Floats, rise: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Two shapes made orthogonal over the record, their amounts and errors, and the fit."""
    count = len(rise)
    x = line[:count]
    bend = bend - bend[:count].sum() / count - line * (bend[:count] @ x / (x @ x))
    shapes = np.array([line, bend])
    recorded = shapes[:, :count]
    sizes = (recorded * recorded).sum(axis=1)
    amounts = recorded @ rise / sizes
    curve = rise.sum() / count + amounts @ recorded
    basis = np.vstack([np.full(count, count**-0.5), recorded / np.sqrt(sizes)[:, None]])
    noise = Judge(basis, basis).texture(rise - curve).effects(basis[1:])[0]
    return shapes, amounts, noise / np.sqrt(sizes) + 1e-15, curve
