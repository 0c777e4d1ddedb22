"""The readings since the bed was last disturbed, averaged into a few dozen bins."""

import math
from collections import deque

import numpy as np

from hotbed.analysis.approach.forecast import Bins, Forecast, Scale
from hotbed.analysis.approach.memory import BedMemory
from hotbed.analysis.approach.warmth import Array
from hotbed.analysis.transient import TcrTable

_FEWEST_READINGS = 12
_BINS, _BINS_OF_A_RECORD = 44, 3
# The first part of a wait holds quick modes that say nothing of the rest.
_DROPPED = 0.08
# How well a bath and a meter come back to a level, and how wrong a TCR table may be over a step.
_REPEATABLE_K, _ANY_TCR = 0.015, 2.0
_ANY_LEVEL_K = 50.0


class Approach:
    """One wait at a steady bath. It starts from what ``memory`` holds now, and adds to it."""

    def __init__(self, began: float, memory: BedMemory, change: float = 0.0) -> None:
        self.began, self._memory = began, memory
        self._lessons, self._level = memory.lessons.faded(change), memory.level
        self._readings: deque[tuple[float, float]] = deque(maxlen=5000)
        self._records: deque[tuple[float, float, float, float]] = deque(maxlen=36)
        self._in_a_row = 0

    def add(self, time: float, ohm: float) -> None:
        """Take in a reading of the idle sensor."""
        pulses = self._memory.pulses
        if time < max(self.began, pulses[-1].readable_from if pulses else -math.inf):
            return
        self._readings.append((time, ohm))
        self._in_a_row += 1
        if self._in_a_row > 3:
            a, b, c, d = (self._readings[-back][1] for back in range(1, 5))
            self._memory.jitter.append(abs(a - 3 * b + 3 * c - d) / ohm)

    def add_record(self, times: Array, ohms: Array) -> None:
        """Take in a shot's drift record."""
        self._in_a_row = 0
        if len(times) < 3 * _BINS_OF_A_RECORD:
            return
        noise = float(np.diff(ohms).std() / ohms.mean()) / 2**0.5
        self._memory.record_noise = noise
        for part in np.array_split(np.arange(len(times)), _BINS_OF_A_RECORD):
            when = times[part]
            self._records.append((when.mean(), when.std(), ohms[part].mean(), noise**2 / len(part)))

    def knows_level(self, bath_K: float) -> bool:
        """Whether an earlier wait found where the sensor settles at this temperature."""
        return self._level is not None and abs(bath_K - self._level.temperature_K) < 0.2

    def forecast(self, bath_K: float, table: TcrTable, lag_s: float) -> Forecast | None:
        """None while the record is too short. ``lag_s`` is the bed's expected lag, roughly."""
        if len(self._readings) < _FEWEST_READINGS:
            return None
        times, ohms = np.array(self._readings).T
        first = min(times[0] + _DROPPED * (times[-1] - times[0]), times[-_FEWEST_READINGS])
        times, ohms = times[times >= first], ohms[times >= first]
        scale = Scale(ohms[-1], float(table.tcr(bath_K)), max(float(table.curvature(bath_K)), 0.0))

        pulses = [pulse for pulse in self._memory.pulses if pulse.felt_until > first]
        # Bins widen with age, and none may straddle a pulse.
        place = -np.floor(np.sqrt((times[-1] - times) / (times[-1] - first + 1e-3)) * _BINS)
        place += np.searchsorted([pulse.start for pulse in pulses], times)
        _, starts, counts = np.unique(place, return_index=True, return_counts=True)
        since = times - first
        centre, square, mean = np.add.reduceat([since, since**2, ohms], starts, axis=1) / counts
        spread = np.sqrt(np.maximum(square - centre**2, 0.0))
        idle = np.c_[first + centre, spread, mean, self._memory.noise**2 / counts]
        rows = np.vstack([idle, *(record for record in self._records if record[0] > first)])
        when, spread, mean, variance = rows.T
        in_record = np.arange(len(rows)) >= len(idle)
        bins = Bins(when, spread, scale.kelvin(mean), variance / scale.tcr**2, in_record, scale)

        level = 0.0, _ANY_LEVEL_K
        if known := self._level:
            step_K = bath_K - known.temperature_K
            doubt_K = math.hypot(known.u_K, _REPEATABLE_K, _ANY_TCR * step_K)
            level = float(scale.kelvin(known.resistance_ohm)) + step_K, min(doubt_K, _ANY_LEVEL_K)
        behind_K = self._memory.behind_K(bath_K)
        return Forecast(bins, pulses, self.began, times[-1], level, lag_s, self._lessons, behind_K)
