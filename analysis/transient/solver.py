"""Least squares for one model on one window of one shot, by damped Gauss-Newton steps."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from hotbed.analysis.residuals import SLOW_MODES, slow_modes
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.sensor import Sensor

#: SIZE and REACH belong to the medium; LAG2 is the square of the start-up lag.
LN_K, LN_ALPHA, SIZE, REACH, CONTACT, LN_COVER, DELAY, LAG2, OFFSET, SLOPE, BEND = range(11)
PARAMETERS = BEND + 1
# A step under this fraction of a stride is trusted unchecked.
_LINEAR = 0.2
_STALLED = 100.0
_FREE_STEPS, _REWEIGHINGS = 5, 4
_ABSORBED = 4
# The most that one step may change a logarithm or a share.
_STRIDE = np.array([0.7, 0.7, 0.3, 0.7])
_IDENTITY = np.eye(PARAMETERS)


class Model(Protocol):
    sensor: Sensor
    time: Floats
    earliest_s: float

    def evaluate(self, parameters: Floats) -> Floats: ...


class NoFit(Exception):
    """The curve is not one that the model can follow."""


@dataclass(frozen=True)
class Problem:
    """A window of a curve, a model, and each parameter's prior and bounds.

    A ``width`` of 0 holds its parameter. ``baseline`` has the shapes of offset, slope and bend,
    and ``kept`` is 0 at spikes.
    """

    model: Model
    rise: Floats
    baseline: Floats
    kept: Floats
    mean: Floats
    width: Floats
    low: Floats
    high: Floats

    def rows(self, parameters: Floats) -> Floats:
        """The residual, then the curve's derivative by each parameter."""
        rows = np.concatenate([self.model.evaluate(parameters), self.baseline])
        rows[0] = self.rise - rows[0] - parameters[OFFSET:] @ self.baseline
        return rows


@dataclass(frozen=True)
class Fit:
    """A solution. The priors were weighed against ``variance``, in K²."""

    problem: Problem
    parameters: Floats
    residual: Floats
    jacobian: Floats
    variance: float
    converged: bool

    @property
    def k(self) -> float:
        return math.exp(self.parameters[LN_K])

    @property
    def alpha(self) -> float:
        return math.exp(self.parameters[LN_ALPHA])

    @property
    def time(self) -> Floats:
        return self.problem.model.time

    @property
    def noise(self) -> float:
        """The residuals' standard deviation, in K."""
        return math.sqrt(self.residual @ self.residual / max(self.problem.kept.sum() - 5, 1))

    @property
    def strain(self) -> float:
        """The χ² of the parameters against their priors."""
        problem = self.problem
        apart = (self.parameters - problem.mean) / np.where(problem.width, problem.width, 1.0)
        return float(apart @ apart)

    @cached_property
    def covariance(self) -> Floats:
        """It ignores the bounds: a parameter is no better known for resting on one."""
        width = self.problem.width
        normal = self.jacobian @ self.jacobian.T / self.variance + np.diag(_precision(width))
        return _solve_free(normal, _IDENTITY, width > 0)

    @cached_property
    def gain(self) -> Floats:
        """How each parameter answers to a change in each point."""
        return self.covariance @ self.jacobian / self.variance


def solve(problem: Problem, start: Floats, steps: int = 40, tolerance: float = 0.1) -> Fit:
    """Fit the window, until a step gains less than ``tolerance`` in χ², or ``steps`` are used."""
    kept, held = problem.kept, problem.width == 0
    precision, basis = _precision(problem.width), slow_modes(len(kept))
    stiffness = precision * _IDENTITY
    floor = (1e-6 * problem.rise[-1]) ** 2 + 1e-18
    x = np.where(held, problem.mean, start).clip(problem.low, problem.high)
    pace, last_step, last_cost, variance = 1.0, 0 * x, math.inf, math.inf
    tried = []
    for taken in range(steps):
        rows = problem.rows(x) * kept
        products = rows @ rows.T
        if not math.isfinite(products.sum()):
            raise NoFit
        variance = min(variance, _weighing_variance(rows[0], basis) + floor)
        pull, down, up = precision * (problem.mean - x), problem.low - x, problem.high - x
        for _ in range(_REWEIGHINGS):
            scaled = products / variance
            step = _bounded_step(scaled[1:, 1:] + stiffness, scaled[0, 1:] + pull, held, down, up)
            predicted = rows[0] - step @ rows[1:]
            # The priors must be weighed against what the fit leaves, not against the last error.
            assumed, variance = variance, _weighing_variance(predicted, basis) + floor
            if 0.8 < variance / assumed < 1.25:
                break
        change = float(np.abs(step[:CONTACT] / _STRIDE).max())
        # A curved valley costs each step an error that the next one takes back. So the fit has
        # settled when what a step promises has, however far that step moves the curve.
        cost = float(predicted @ predicted)
        moved = step @ products[1:, 1:] @ step / variance
        stalled = abs(last_cost - cost) < tolerance * variance and moved < _STALLED * tolerance
        converged = bool(change < _LINEAR and (moved < tolerance or stalled))
        reached, left = (x + step, predicted) if change < _LINEAR else (x, rows[0])
        tried.append(Fit(problem, reached, left, rows[1:], variance, converged))
        if converged:
            return tried[-1]
        undoing = taken >= _FREE_STEPS and step @ products[1:, 1:] @ last_step < 0
        pace = pace / 2 if undoing else min(1.5 * pace, 1)
        last_step, last_cost = step, cost
        x = (x + step * min(pace, 1 / max(change, 1e-9))).clip(problem.low, problem.high)
    return min(tried, key=lambda fit: fit.residual @ fit.residual)


def _weighing_variance(residual: Floats, basis: Floats) -> float:
    """The variance of one point, as it would be for white noise with slow modes this strong.

    A misfit is a few observations, not hundreds. Weighed as white noise, it would drive contact,
    delay and offset far along their common valley, to whichever end the noise favours.
    """
    slow = basis @ residual
    count, energy = len(residual), float(slow @ slow)
    white = float(residual @ residual) / max(count - _ABSORBED, 1)
    return white + max(energy / (SLOW_MODES - _ABSORBED) - 1.5 * white, 0.0)


def _precision(width: Floats) -> Floats:
    return np.asarray(np.where(width, width, 1.0) ** -2.0)


def _bounded_step(
    normal: Floats, gradient: Floats, held: np.ndarray, down: Floats, up: Floats
) -> Floats:
    """The step that is best within its bounds, pinning one parameter at a time."""
    fixed, pinned = held.copy(), np.zeros(PARAMETERS)
    while True:
        step = pinned + _solve_free(normal, gradient - normal @ pinned, ~fixed)
        allowed = step.clip(down, up)
        allowed[:SIZE] = step[:SIZE]
        outside = np.flatnonzero(allowed != step)
        if not outside.size or fixed[outside].any():
            return step
        first = outside[np.argmin(np.abs(allowed[outside] / step[outside]))]
        fixed[first], pinned[first] = True, allowed[first]


def _solve_free(normal: Floats, right: Floats, free: np.ndarray) -> Floats:
    """Solve for the free parameters; the others come out as 0."""
    _, solution, failed = dposv(np.where(free & free[:, None], normal, _IDENTITY), right.T * free)
    if failed:
        raise NoFit
    return np.asarray(solution)
