"""What one wait for the bed teaches the next."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from hotbed.analysis.approach.warmth import WARMTH_DOUBTS, Array, EarlierPulse
from hotbed.analysis.transient import TcrTable
from hotbed.analysis.transient.tcr import UNKNOWN
from hotbed.analysis.transient.tcr_levels import Level

#: The second lags that are tried.
SLOW_LAGS_S = np.geomspace(900.0, 21_600.0, 80)
#: The errors that shots have in common: of their modelled warmth, then of their drift records'
#: zero, in K. Those are read at another current than the idle sensor.
HABIT_DOUBTS = np.array([*WARMTH_DOUBTS, 0.05])
#: The share of a step that may follow a second lag, if nothing is known.
ANY_SHARE = 0.2

_ANY_SLOWNESS, _SLOWNESS_CHANGES = 0.8, 0.12
# From one wait to the next: the change in the second lag's share, relative and absolute, and the
# part of the habits that is forgotten.
_SHARE_CHANGES = 0.04, 0.001
_FORGOTTEN = 0.01
# A table's doubt before it has been compared with the bath, and the least that remains.
_UNTRIED_TCR, _TRIED_TCR = 0.5, 0.015
_ANOTHER_LEVEL_K = 1.0


@dataclass(frozen=True)
class Lessons:
    """At first: about the expected lag, perhaps a second, and pulses that fade as modelled."""

    #: ln of the bed's own lag over the expected one, and ± that.
    slowness: tuple[float, float] = (0.0, _ANY_SLOWNESS)
    #: For each of ``SLOW_LAGS_S``: its probability, and the share of a step that follows it.
    lag_odds: Array = field(default_factory=lambda: np.full(len(SLOW_LAGS_S), 1 / len(SLOW_LAGS_S)))
    share: Array = field(default_factory=lambda: np.zeros(len(SLOW_LAGS_S)))
    share_variance: Array = field(default_factory=lambda: np.full(len(SLOW_LAGS_S), ANY_SHARE**2))
    #: In units of ``HABIT_DOUBTS``.
    habits: Array = field(default_factory=lambda: np.zeros(len(HABIT_DOUBTS)))
    habit_covariance: Array = field(default_factory=lambda: np.eye(len(HABIT_DOUBTS)))

    def faded(self, change: float) -> "Lessons":
        """Less sure, for the next wait. ``change`` is 1 for a new gas, and 0 for the same."""
        relative, absolute = _SHARE_CHANGES
        slowness, doubt = self.slowness
        odds = np.convolve(self.lag_odds, [0.2, 0.6, 0.2], "same") + 1e-9
        kept = max(1 - _FORGOTTEN - change, 0.0)
        return replace(
            self,
            slowness=(
                slowness,
                min(math.hypot(doubt, _SLOWNESS_CHANGES, change / 3), _ANY_SLOWNESS),
            ),
            lag_odds=odds / odds.sum(),
            share_variance=self.share_variance + (relative * self.share) ** 2 + absolute**2,
            habits=math.sqrt(kept) * self.habits,
            habit_covariance=kept * self.habit_covariance + (1 - kept) * np.eye(len(self.habits)),
        )


class BedMemory:
    """The bath's past, the meter's noise, the last pulses and end levels, and the lessons."""

    def __init__(self) -> None:
        self.lessons = Lessons()
        self.level: Level | None = None
        #: The gas and its pressure in Pa, when the lessons were learnt.
        self.filling = ("", math.nan)
        #: The noise of one reading in the last drift record, as a share of the resistance.
        self.record_noise = math.nan
        #: Third differences of the latest readings, as shares of the resistance.
        self.jitter: deque[float] = deque(maxlen=150)
        self.pulses: deque[EarlierPulse] = deque(maxlen=12)
        self._other_level: Level | None = None
        self._bath: tuple[float, float] | None = None
        self._followers_K = np.zeros(len(SLOW_LAGS_S))

    def follow(self, time: float, bath_K: float) -> None:
        """Take in a reading of the bath."""
        if self._bath is None:
            self._followers_K += bath_K
        else:
            gap_K = self._followers_K - (bath_K + self._bath[1]) / 2
            self._followers_K += gap_K * np.expm1((self._bath[0] - time) / SLOW_LAGS_S)
        self._bath = time, bath_K

    def behind_K(self, bath_K: float) -> Array:
        """How far from a steady bath something would now be that follows it with each slow lag."""
        return self._followers_K - bath_K if self._bath else 0 * self._followers_K

    @property
    def noise(self) -> float:
        """Of one reading, as a share of the resistance."""
        # Third differences of white noise have √20 times its spread, and little of a trend.
        return float(np.median(self.jitter)) / (0.6745 * 20**0.5)

    def note(self, level: Level) -> None:
        """Keep an end level, in place of any found before at that temperature."""
        if self.level and abs(level.temperature_K - self.level.temperature_K) > _ANOTHER_LEVEL_K:
            self._other_level = self.level
        self.level = level

    def above_bath(self, ohm: float, table: TcrTable) -> tuple[float, float]:
        """How far this resistance is from the end level, and ± that, in the bath's kelvin.

        Unless it was measured, the table is only a shape: the last two end levels give its scale.
        """
        level, other = self.level, self._other_level
        assert level is not None
        scale, doubt = 1.0, _UNTRIED_TCR
        if table.levels and (stated := table.relative_u(level.temperature_K)) < UNKNOWN:
            doubt = math.hypot(_TRIED_TCR, stated)
        elif other and abs(step_K := level.temperature_K - other.temperature_K) > _ANOTHER_LEVEL_K:
            tcr = float(np.mean(table.tcr(other.temperature_K + step_K * np.linspace(0.1, 0.9, 5))))
            found = math.log(level.resistance_ohm / other.resistance_ohm) / (tcr * step_K)
            unsure = math.hypot(level.u_K, other.u_K) / abs(step_K)
            if unsure < _UNTRIED_TCR * found:
                # A table that is wrong on average is also wrong in its shape.
                scale, doubt = found, math.hypot(_TRIED_TCR, unsure / found, math.log(found) / 2)
        growth = math.log(ohm / level.resistance_ohm) / scale
        offset_K = growth / float(
            table.tcr(level.temperature_K + growth / table.tcr(level.temperature_K) / 2)
        )
        return offset_K, math.hypot(level.u_K / scale, doubt * offset_K)
