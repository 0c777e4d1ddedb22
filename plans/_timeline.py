"""How far a plan has come, and how long it should still take."""

import math
from collections.abc import Mapping
from typing import Self

# Each point halves the weight of those before, since the waits shorten as the bed becomes known.
_KEPT = 0.5


class Paced(float):
    """A part's seconds, of which ``waiting_s`` are for the bed to decide."""

    waiting_s: float

    def __new__(cls, fixed_s: float, waiting_s: float) -> Self:
        part = super().__new__(cls, fixed_s + waiting_s)
        part.waiting_s = waiting_s
        return part


class Timeline:
    """Estimated seconds for each named part, crossed off as the parts begin.

    Each wait to come overruns as the last ones did, through a second lag, a slow bed or noise.
    """

    def __init__(
        self, parts: Mapping[str, float] | None = None, points_total: int = 0, points_done: int = 0
    ) -> None:
        self.points_total, self.points_done = points_total, points_done
        self._later = dict(parts or {})
        self._later_s = sum(self._later.values()) if parts else math.nan
        self._current_ends = -math.inf
        self._expected_s = self._waited_s = self._overrun_s = 0.0

    def begin(self, part: str, now: float) -> None:
        # A bridge that cannot be read while idle has no waits to learn from.
        if self._expected_s and self._waited_s:
            self._overrun_s += (1 - _KEPT) * (self._waited_s - self._expected_s - self._overrun_s)
            self._later_s = sum(map(self._revised, self._later.values()))
        seconds = self._later.pop(part, 0.0)
        self._later_s -= self._revised(seconds)
        self._expected_s = seconds.waiting_s if isinstance(seconds, Paced) else 0.0
        self._waited_s, self._current_ends = 0.0, now + self._revised(seconds)

    def waited(self, seconds: float) -> None:
        """Tell of a wait for the bed, within the current part."""
        self._waited_s += seconds

    def seconds_left(self, now: float) -> float:
        """NaN when there is no estimate."""
        return max(round(self._later_s, 6), 0.0) + max(self._current_ends - now, 0.0)

    def _revised(self, seconds: float) -> float:
        if isinstance(seconds, Paced) and seconds.waiting_s:
            return seconds + max(self._overrun_s, -seconds.waiting_s / 2)
        return seconds
