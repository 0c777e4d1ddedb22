"""A Bayesian fit of the idle sensor's record, and what follows from it.

The record is an end level, the bed's own lag, a second lag and the warmth of earlier pulses. For
any one pair of lags that is linear, with Gaussian priors. Every pair on a grid is fitted, and
weighed by its evidence, so a forecast's doubt includes that of the lags.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import solve_triangular

from hotbed.analysis.approach.memory import ANY_SHARE, HABIT_DOUBTS, SLOW_LAGS_S, Lessons
from hotbed.analysis.approach.warmth import WARMTH_DOUBTS, Array, EarlierPulse
from hotbed.analysis.transient import rise_from_change

_LAGS_S = np.geomspace(20.0, 30_000.0, 44)
# Each lag has five shapes: its decay, two that bridge the gap to the next lag on the grid, and a
# cylinder's next two modes, which decay this much faster.
_SHAPES = 5
_GAP = math.log(_LAGS_S[1] / _LAGS_S[0]) / 3
_MODES, _MODES_AFTER_A_RAMP = np.array([5.27, 12.95]), 0.15
# What no lag explains: the bath's wander, and a share of the way still to go. Both forget slowly.
_WANDER_K, _MISFIT, _WANDER_S = 0.7e-3, 5e-4, 200.0
# The lag itself changes with temperature, so that share has doubled this far away.
_FAR_K = 3.0
# The chance that the lessons on the second lag do not hold. Its size is then unknown: a share of
# the bath's last steps, or of what else moved the bed, and this much whatever happened.
_SURPRISE, _ANY_SLOW_K = 0.02, 0.5
# A middling second lag must still be this far behind the bath to teach anything of its share.
_TEACHING_K = 1.0
# The doubt of a pulse's warmth once the gas or the bath has moved.
_DISTURBED = 0.3
_KNOWN_LEVEL_K = 1.0
_PAIRS_KEPT = 150
_HABITS = slice(1, 1 + len(HABIT_DOUBTS))


class Scale(NamedTuple):
    """Between the sensor's resistance and kelvin, as a TCR table has it near ``zero_ohm``."""

    zero_ohm: float
    tcr: float
    curvature: float

    def kelvin(self, ohm: ArrayLike) -> Array:
        change = np.asarray(ohm) / self.zero_ohm - 1
        return np.asarray(rise_from_change(change, self.tcr, self.curvature))

    def ohm(self, kelvin: ArrayLike) -> Array:
        # A wild forecast must not end below zero.
        rise = np.maximum(kelvin, -0.9 / self.tcr)
        return np.asarray(self.zero_ohm * (1 + self.tcr * rise + self.curvature * rise**2))


class Bins(NamedTuple):
    """Means of readings: their time and its spread in s, value in K, and variance in K²."""

    times: Array
    spread_s: Array
    kelvin: Array
    variance: Array
    in_drift_record: NDArray[np.bool_]
    scale: Scale


class Forecast:
    """The sensor's temperature if nothing more is fired, in the TCR table's kelvin.

    ``level`` is the end level's prior mean and doubt. ``behind_K`` is as in ``BedMemory``.
    """

    def __init__(
        self,
        bins: Bins,
        pulses: list[EarlierPulse],
        began: float,
        now: float,
        level: tuple[float, float],
        lag_s: float,
        lessons: Lessons,
        behind_K: Array,
    ) -> None:
        self._pulses, self._now, self._first = pulses, now, float(bins.times[0])
        self._lessons, self._behind_K, self.scale = lessons, behind_K, bins.scale
        # Two points give a curve's mean over a bin.
        design = self._design(np.r_[bins.times - bins.spread_s, bins.times + bins.spread_s])
        design = design.reshape(2, len(bins.times), -1).mean(axis=0)
        design[:, _HABITS.stop - 1] = HABIT_DOUBTS[-1] * bins.in_drift_record
        # The columns that every pair of lags shares: level, habits, and each pulse's own size.
        self._shared = shared = _HABITS.stop + len(pulses)
        mean = np.r_[level[0], lessons.habits, np.ones(len(pulses))]
        doubts = [pulse.doubt if pulse.start > began else _DISTURBED for pulse in pulses]
        prior = np.diag(np.r_[level[1], 0 * lessons.habits, doubts] ** 2)
        prior[_HABITS, _HABITS] = lessons.habit_covariance
        left = bins.kelvin - design[:, :shared] @ mean

        misfit = np.abs(left - left[bins.times.argmax()])
        misfit *= _MISFIT * (1 + misfit / _FAR_K)
        memory = np.exp(-np.abs(bins.times[:, None] - bins.times) / _WANDER_S)
        noise = np.diag(bins.variance) + memory * (_WANDER_K**2 + np.outer(misfit, misfit))
        root = np.linalg.cholesky(noise + design[:, :shared] @ prior @ design[:, :shared].T)
        white = solve_triangular(root, np.c_[design, left], lower=True, check_finite=False)
        gain = prior @ white[:, :shared].T
        self._mean, self._covariance = mean + gain @ white[:, -1], prior - gain @ gain.T
        self._taken = gain @ white[:, shared:-1]

        same_bath = level[1] < _KNOWN_LEVEL_K
        swing_K = float(np.ptp(left)) + _WANDER_K + same_bath * abs(left[-1])
        self._swing_K, self._slowness = swing_K, np.log(_LAGS_S / lag_s)
        slowest = np.outer(1 + _LAGS_S / (now - self._first), [1, _GAP, _GAP**2 / 2])
        # A ramp of the bath leaves little in the quicker modes; heat set free in the bed, much.
        mode_size = 1.0 if same_bath else _MODES_AFTER_A_RAMP
        quicker = mode_size * np.exp(-np.outer((self._first - began) / _LAGS_S, _MODES - 1))
        self._weigh(white[:, shared:-1], white[:, -1], swing_K * np.c_[slowest, quicker])

    def at(self, times: Array) -> Array:
        """The expected readings, in K."""
        return np.asarray(self._design(times) @ self._weights)

    def drift(
        self, fire_at: float, record_s: float, duration_s: float, record_K: float
    ) -> tuple[float, float, float]:
        """How far the baseline moves under a shot, ± that, and how far it bends, in K.

        The doubt is what will be left after the shot's own drift record, whose mean has the noise
        ``record_K``.
        """
        times = fire_at + np.array([-0.75 * record_s, -0.25 * record_s, 0.0, duration_s])
        design = self._design(times)
        design[:2, _HABITS.stop - 1] = HABIT_DOUBTS[-1]
        (early, late, drift), doubts = self._moments(np.r_[design[:2], np.diff(design[2:], axis=0)])
        halves = doubts[:2, :2] + 2 * record_K**2 * np.eye(2) + _WANDER_K**2
        left = doubts[2, 2] - doubts[2, :2] @ np.linalg.solve(halves, doubts[2, :2])
        return drift, math.sqrt(max(left, 0.0)), drift - (late - early) * 2 * duration_s / record_s

    @cached_property
    def level(self) -> tuple[float, float]:
        """Where the sensor will end, and ± that, in K."""
        mean, covariance = self._moments(np.eye(1, len(self._weights)))
        return float(mean[0]), math.sqrt(max(covariance[0, 0], 0.0))

    def bed_K(self, time: float) -> float:
        """The expected reading without the warmth of pulses."""
        lags = self._design(np.array([time]))[0, self._shared :]
        return float(self._weights[0] + lags @ self._weights[self._shared :])

    def lessons(self) -> Lessons:
        """What the next wait may take from this one."""
        habits, covariance = self._moments(np.eye(len(self._weights))[_HABITS])
        lessons = replace(self._lessons, habits=habits, habit_covariance=covariance)
        if self._swing_K > _TEACHING_K:
            odds = self._odds.sum(axis=(0, 2))
            slowness = float(odds @ self._slowness)
            doubt = math.sqrt(odds @ (self._slowness - slowness) ** 2)
            lessons = replace(lessons, slowness=(slowness, doubt))
        if np.median(np.abs(self._behind_K)) < _TEACHING_K:
            return lessons
        account = int(self._odds.sum(axis=(1, 2)).argmax())
        odds, size = self._odds[account] + 1e-200, self._slow_K[account]
        given = odds / odds.sum(axis=0)
        mean = (given * size).sum(axis=0)
        variance = (given * (self._slow_variance[account] + (size - mean) ** 2)).sum(axis=0)
        behind_K = np.where(np.abs(self._behind_K) > 1e-3, self._behind_K, 1e-3)
        return replace(
            lessons,
            lag_odds=odds.sum(axis=0) / odds.sum(),
            share=np.clip(mean / behind_K, -1, 2),
            share_variance=np.minimum(variance / behind_K**2, 1),
        )

    def _design(self, times: Array) -> Array:
        """Columns: the level, the habits, each pulse, each lag's shapes, each second lag."""
        warmth = [pulse.shapes(times) for pulse in self._pulses]
        habits = sum(warmth, np.zeros((len(times), len(WARMTH_DOUBTS)))) * WARMTH_DOUBTS
        x = np.maximum((times[:, None] - self._first) / _LAGS_S, -1.0)
        decay = np.exp(-x)
        modes = (np.exp(-mode * np.maximum(x, -0.1)) for mode in _MODES)
        lags = np.stack([decay, x * decay, x * x * decay, *modes], axis=2).reshape(len(times), -1)
        slow = np.exp((self._now - times[:, None]) / SLOW_LAGS_S)
        ones = np.ones((len(times), 1))
        return np.hstack([ones, habits, 0 * ones, *(each[:, :1] for each in warmth), lags, slow])

    def _weigh(self, white: Array, left: Array, sizes: Array) -> None:
        """Fit every pair of lags, twice: as the lessons have the second, and afresh."""
        lessons, behind_K = self._lessons, self._behind_K
        quick = white[:, : sizes.size].T.reshape(*sizes.shape, -1) * sizes[:, :, None]
        others = np.c_[left, white[:, sizes.size :]]
        root = np.linalg.cholesky(quick @ quick.transpose(0, 2, 1) + np.eye(_SHAPES))
        unroot = np.linalg.inv(root)
        seen = unroot @ quick @ others
        # Products of the record (y) and each second lag (s), less what each first lag explains.
        with_y = left @ others - (seen[:, :, :1] * seen).sum(axis=1)
        yy, ys = with_y[:, :1], with_y[:, 1:]
        ss = np.maximum((others**2).sum(axis=0) - (seen**2).sum(axis=1), 0.0)[:, 1:]

        afresh = ANY_SHARE**2 * (behind_K**2 + self._swing_K**2) + _ANY_SLOW_K**2
        mean = np.array([lessons.share * behind_K, 0 * behind_K])[:, None]
        prior = np.array([lessons.share_variance * behind_K**2, afresh])[:, None]
        odds = np.array([(1 - _SURPRISE) * lessons.lag_odds, 0 * afresh + _SURPRISE / len(afresh)])
        pull, variance = ys - mean * ss, prior / (1 + prior * ss)
        misses = yy - mean * (ys + pull) - pull**2 * variance
        freedom = np.log1p(prior * ss) + 2 * np.log(root.diagonal(0, 1, 2)).sum(axis=1)[:, None]
        # Student's t, since a bed may be nothing like what was expected.
        off = (self._slowness - lessons.slowness[0]) / lessons.slowness[1]
        unexpected = 11 * np.log1p(off[:, None] ** 2 / 10)
        # A record that no pair follows is noisier than was thought.
        self._inflation = max(float(misses.min()) / len(left), 1.0)
        evidence = np.log(odds)[:, None] - (misses / self._inflation + freedom + unexpected) / 2
        self._odds = np.exp(evidence - evidence.max())
        self._odds /= self._odds.sum()
        self._slow_K, self._slow_variance = mean + pull * variance, variance

        # Drawing by the root of the odds keeps the unlikely pairs that would matter most.
        ladder = np.cumsum(np.sqrt(self._odds))
        rungs = (np.arange(_PAIRS_KEPT) + 0.5) / _PAIRS_KEPT * ladder[-1]
        drawn = np.unravel_index(ladder.searchsorted(rungs), self._odds.shape)
        _, first, second = drawn
        self._chances = np.sqrt(self._odds[drawn]) / np.sqrt(self._odds[drawn]).sum()
        # For each pair drawn: its columns, their amounts, and a root of their covariance.
        self._columns = np.c_[_SHAPES * first[:, None] + np.arange(_SHAPES), sizes.size + second]
        self._roots = np.zeros((_PAIRS_KEPT, _SHAPES + 1, _SHAPES + 1))
        self._roots[:, :-1, :-1] = back = sizes[first, :, None] * unroot[first].transpose(0, 2, 1)
        alone = np.einsum("hij,hj->hi", back, seen[first, :, 0])
        per_slow = np.c_[-np.einsum("hij,hj->hi", back, seen[first, :, 1 + second]), 1 + 0 * first]
        self._roots[:, :, -1] = per_slow * np.sqrt(variance[drawn])[:, None]
        self._amounts = np.c_[alone, 0 * first] + per_slow * self._slow_K[drawn][:, None]
        weighed = self._chances[:, None] * self._amounts
        lags = np.bincount(self._columns.ravel(), weighed.ravel(), white.shape[1])
        self._weights = np.r_[self._mean - self._taken @ lags, lags]

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        """The mean and covariance of these sums of the columns."""
        shared = rows[:, : self._shared]
        own = (rows[:, self._shared :] - shared @ self._taken)[:, self._columns].transpose(1, 0, 2)
        means = np.einsum("hmi,hi->hm", own, self._amounts)
        spread = own @ self._roots
        apart = means - self._chances @ means
        within = np.einsum("h,hmi,hni->mn", self._chances, spread, spread)
        within += shared @ self._covariance @ shared.T
        return rows @ self._weights, self._inflation * within + apart.T * self._chances @ apart
