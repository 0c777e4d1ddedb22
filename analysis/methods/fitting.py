"""What the wire, needle and flash fits share: least squares, and the choice of model and window.

A misfit is judged by what it does to the result, with the plane source's `Judge`.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hotbed.analysis.methods.result import Array, MethodResult
from hotbed.core.errors import InputError

MAX_READINGS = 1_000_000
FEWEST_IN_WINDOW = 20
_FEWEST_READINGS = 30
_FITTED_POINTS = 600  # longer records are averaged down to this

# Relative standard uncertainties of the result.
_WHITE_LIMIT, _NOISE_LIMIT, _MISFIT_LIMIT = 0.03, 0.05, 0.03
_NEGLIGIBLE = 0.005
_DEPARTURE_SHOWN = (2.0, 9.0)  # the deviance gained, from as good as none to 3 σ
_CLEARLY_BETTER = 1.5  # the least of many uncertainties is partly luck
_FEWEST_CYCLES, _LINE_CONTRAST = 5, 25.0  # of a ripple; its power over that of slower noise
_PATIENCE = 3  # windows in a row that a narrower one could not mend

# Nodes and weights of the fixed Talbot inversion of a Laplace transform.
_ANGLES = np.arange(1, 12) * math.pi / 12
_COT = 1 / np.tan(_ANGLES)
_NODES = 4.8 * np.r_[1, _ANGLES * (_COT + 1j)]
_WEIGHTS = 0.4 * np.exp(_NODES) * np.r_[0.5, 1 + 1j * (_ANGLES * (1 + _COT**2) - _COT)]

Mask = NDArray[np.bool_]
Response = Callable[[Array], Array]


def inverse_laplace(transform: Response, first: float, last: float, nodes: int) -> Response:
    """The function of time that has this transform; it is held level outside the two times."""
    from scipy.interpolate import CubicSpline

    grid = np.geomspace(first, last, nodes)
    spline = CubicSpline(np.log(grid), (transform(_NODES / grid[:, None]) @ _WEIGHTS).real / grid)
    return lambda time: spline(np.log(np.clip(time, first, last)))


def checked_record(time_s: ArrayLike, readings: ArrayLike) -> tuple[Array, Array]:
    """The two as arrays, or InputError if they are no record of a curve."""
    time, signal = np.asarray(time_s, dtype=float), np.asarray(readings, dtype=float)
    if time.ndim != 1 or time.shape != signal.shape:
        raise InputError("the times and the readings must be two lists of one length")
    if time.size > MAX_READINGS:
        raise InputError(f"more than the {MAX_READINGS:,} points allowed")
    if not (np.all(np.abs(time) < 1e30) and np.all(np.abs(signal) < 1e30)):
        raise InputError("a time or a reading is missing or not a finite number")
    if np.any(backwards := np.diff(time) <= 0):
        raise InputError(f"time must increase, but does not after {time[backwards.argmax()]:g} s")
    if (after := int((time > 0).sum())) < _FEWEST_READINGS:
        raise InputError(f"{_FEWEST_READINGS} readings after time 0 are needed; there are {after}")
    return time, signal


def white_noise(signal: Array) -> float:
    """The scatter from one reading to the next, which neither a curve nor a few spikes move."""
    bends = np.sort(np.abs(np.diff(signal, 2)))
    # The rms of a normal variable's smallest nine tenths is 0.79 σ.
    return float(np.sqrt(np.mean(bends[: max(9 * bends.size // 10, 1)] ** 2) / 6) / 0.79)


def in_groups(values: Array, size: int) -> Array:
    """Rows of ``size`` neighbours; what is left over is dropped."""
    return values[: values.size // size * size].reshape(-1, size)


class Points:
    """Some stretches of a record, averaged in equal groups so that a fit's cost is bounded."""

    def __init__(self, time: Array, signal: Array, stretches: Sequence[Mask]) -> None:
        size = math.ceil(sum(map(np.count_nonzero, stretches)) / _FITTED_POINTS)
        times = np.concatenate([in_groups(time[inside], size) for inside in stretches])
        self.signal = np.concatenate([in_groups(signal[s], size) for s in stretches]).mean(axis=1)
        self.time = times.mean(axis=1)
        # A model's mean at these two times is its mean over the group, to third order.
        self.nodes = self.time + np.outer([-1, 1] if size > 1 else [0], times.std(axis=1))


class Unknown(NamedTuple):
    """A parameter of order 1. ``doubt`` is how well ``start`` is known beforehand."""

    start: float
    low: float = -math.inf
    high: float = math.inf
    doubt: float = math.inf


@dataclass(frozen=True)
class Fit:
    """A model's best values. The first unknown is the logarithm of the result.

    ``jacobian``, ``gain`` and ``u_known`` have a row for each unknown: how the curve answers to
    it, how it answers to each point, and its uncertainty from what was taken as known.
    """

    unknowns: Mapping[str, Unknown]
    values: dict[str, float]
    time: Array
    residuals: Array
    jacobian: Array
    gain: Array
    u_known: Array
    stiffness: Array

    @property
    def result(self) -> float:
        return next(iter(self.values.values()))

    def unabsorbed(self, change: Array) -> Array:
        """What a change in the points would leave in the residuals."""
        return change - self.gain @ change @ self.jacobian


def fit_model(model: Callable[..., Array], points: Points, unknowns: Mapping[str, Unknown]) -> Fit:
    """Fit ``model(time, **unknowns)`` to points whose signal is of order 1."""
    from scipy.optimize import least_squares

    start, low, high, doubt = np.array(list(unknowns.values())).T
    stiffness = max(white_noise(points.signal), 1e-5) / doubt

    def curve(x: Array) -> Array:
        return model(points.nodes, **dict(zip(unknowns, x, strict=True))).mean(axis=0)

    def slopes(x: Array) -> Array:
        here = curve(x)
        return np.array([(curve(x + step) - here) / 1e-6 for step in 1e-6 * np.eye(x.size)])

    found = least_squares(
        lambda x: np.r_[curve(x) - points.signal, stiffness * (x - start)],
        np.clip(start, low, high),
        lambda x: np.vstack([slopes(x).T, np.diag(stiffness)]),
        bounds=(low, high),
        x_scale="jac",
        ftol=1e-5,
        max_nfev=60,
    )
    count = points.signal.size
    jacobian = found.jac[:count].T
    gain, by_known = _gains(jacobian, stiffness)
    u_known = np.linalg.norm(by_known * stiffness * np.where(stiffness, doubt, 0), axis=1)
    values = dict(zip(unknowns, map(float, found.x), strict=True))
    return Fit(
        unknowns, values, points.time, -found.fun[:count], jacobian, gain, u_known, stiffness
    )


def _gains(jacobian: Array, stiffness: Array) -> tuple[Array, Array]:
    design = np.vstack([jacobian.T, np.diag(stiffness)])
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    inverse = np.linalg.pinv(design / sizes, rcond=1e-6) / sizes[:, None]
    return inverse[:, : -sizes.size], inverse[:, -sizes.size :]


@dataclass(frozen=True)
class Verdict:
    """The fit to believe, with its result's relative uncertainty from each cause.

    ``noises`` is that of every unknown, by name; ``white`` is the share that does not wander.
    """

    fit: Fit
    noises: dict[str, float]
    white: float
    misfit: float

    @property
    def noise(self) -> float:
        return next(iter(self.noises.values()))

    @property
    def total(self) -> float:
        return math.hypot(self.noise, self.misfit)

    @property
    def checks(self) -> dict[str, bool]:
        return {
            "too_noisy": not (self.white < _WHITE_LIMIT and self.noise < _NOISE_LIMIT),
            "poor_fit": not self.misfit < _MISFIT_LIMIT,
        }


def judge_fits(fits: Sequence[Fit], departures: Iterable[Array], cost: float = 6.0) -> Verdict:
    """Take the likeliest of rival fits to the same points, of which the first is the usual one.

    ``departures`` are shapes that no model allows, such as a late bend. Each rival, and the
    worst departure, add to the misfit what they would do to the result, as far as they are likely.
    Each free unknown must gain ``cost`` in deviance; by default, stand about 2.5 σ clear.
    """
    from hotbed.analysis.residuals import Judge

    ripple = _ripple(min(fits, key=lambda fit: fit.residuals @ fit.residuals))
    fits = [replace(fit, residuals=fit.residuals - fit.unabsorbed(ripple)) for fit in fits]
    usual = Judge(fits[0].jacobian, fits[0].gain)
    costs = [usual.deviance(fit.residuals) + cost * np.sum(fit.stiffness == 0) for fit in fits]
    best = fits[int(np.argmin(costs))]
    shifts = [fit.result - best.result for fit in fits]
    gains = [fit.gain[0] for fit in fits]
    odds = np.exp((min(costs) - np.array(costs)) / 2)
    texture = Judge(best.jacobian, best.gain).texture(best.residuals)
    noise, structure = texture.effects(best.gain)
    looser = (texture.effects(np.array(gains))[0] ** 2 - noise[0] ** 2).clip(0)
    rivalry = odds @ (np.square(shifts) + looser) / odds.sum()
    # Where an unknown rests on a bound, a departure must not be credited with freeing it.
    freed, unmodelled = best.unabsorbed(best.residuals), 0.0
    for shape in departures:
        jacobian = np.vstack([best.jacobian, shape])
        gain = _gains(jacobian, np.r_[best.stiffness, 0])[0]
        gained = usual.deviance(freed) - usual.deviance(freed - gain @ freed @ jacobian)
        shown = float(np.interp(gained, _DEPARTURE_SHOWN, (0, 1)))
        unmodelled = max(unmodelled, shown * abs(gain[0] @ freed))
    return Verdict(
        best,
        dict(zip(best.values, map(float, np.hypot(noise, best.u_known)), strict=True)),
        white=math.sqrt(texture.noise[-1] * (best.gain[0] @ best.gain[0])),
        misfit=math.sqrt(
            structure[0] ** 2 + rivalry + unmodelled**2 + (best.gain[0] @ ripple) ** 2
        ),
    )


def _ripple(fit: Fit) -> Array:
    """The residuals' one steady oscillation, such as mains hum or a thermostat's; else zeros.

    The judge's spectra fall smoothly, so it would take a line for the tail of a large misfit.
    """
    count, finer = fit.time.size, 16
    even = np.interp(np.linspace(fit.time[0], fit.time[-1], count), fit.time, fit.residuals)
    power = np.abs(np.fft.rfft(even, finer * count)) ** 2
    peak = _FEWEST_CYCLES * finer + int(power[_FEWEST_CYCLES * finer :].argmax())
    if power[peak] <= _LINE_CONTRAST * np.median(power[peak // 3 : peak + 2 * finer]):
        return np.zeros(count)
    phase = 2 * math.pi * peak / finer * (1 - 1 / count) * fit.time / np.ptp(fit.time)
    waves = np.column_stack([np.sin(phase), np.cos(phase)])
    return np.asarray(waves @ np.linalg.lstsq(waves, fit.residuals)[0])


def best_window(trials: Iterable[tuple[MethodResult, Verdict | None]]) -> MethodResult | None:
    """Among fits from the widest window down, the valid one that is clearly the least uncertain.

    The search ends once a misfit no longer matters. If none is valid, the widest is returned.
    """
    best, least, hopeless = None, math.inf, 0
    for result, verdict in trials:
        best = best or result
        if verdict is None:
            break
        if result.valid and verdict.total * _CLEARLY_BETTER < least:
            best, least = result, verdict.total
        settled = verdict.misfit < max(_NEGLIGIBLE, _CLEARLY_BETTER * verdict.noise)
        # Fewer readings cure neither noise nor a window that ends too early.
        noisy = best is result and result.flags == ("too_noisy",)
        early = "too_early" in result.flags and "poor_fit" not in result.flags
        hopeless = hopeless + 1 if early or verdict.noise * _CLEARLY_BETTER > least else 0
        if (settled and (result.valid or noisy)) or hopeless == _PATIENCE:
            break
    return best


def too_few_readings(start_s: float, end_s: float) -> InputError:
    return InputError(
        f"the window from {start_s:g} to {end_s:g} s holds fewer than {FEWEST_IN_WINDOW} readings"
    )
