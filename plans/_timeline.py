"""How far a plan has come, and how long it should still take."""

import math
from collections.abc import Mapping
from typing import Self

# Each point halves the weight of those before, since the waits shorten as the bed becomes known.
_KEPT = 0.5
# The first estimate weighs as much as this much waiting.
_FIRST_ESTIMATE_S = 1000.0


class Paced(float):
    """A part's seconds, of which ``waiting_s`` are for the bed to decide."""

    waiting_s: float

    def __new__(cls, fixed_s: float, waiting_s: float) -> Self:
        part = super().__new__(cls, fixed_s + waiting_s)
        part.waiting_s = waiting_s
        return part


class Timeline:
    """Estimated seconds for each named part, crossed off as the parts begin.

    The waits to come are stretched as the last ones were, by a slower bed, a second lag or noise.
    """

    def __init__(
        self, parts: Mapping[str, float] | None = None, points_total: int = 0, points_done: int = 0
    ) -> None:
        self.points_total, self.points_done = points_total, points_done
        self._later = dict(parts or {})
        self._later_s = sum(self._later.values()) if parts else math.nan
        self._later_waits_s = sum(map(_waiting_s, self._later.values()))
        self._current_ends = -math.inf
        self._expected_s = self._waited_s = 0.0
        self._all_expected_s = self._all_waited_s = _FIRST_ESTIMATE_S

    def begin(self, part: str, now: float) -> None:
        # A bridge that cannot be read while idle has no waits to learn from.
        if self._expected_s and self._waited_s:
            self._all_expected_s = _KEPT * self._all_expected_s + self._expected_s
            self._all_waited_s = _KEPT * self._all_waited_s + self._waited_s
        seconds = self._later.pop(part, 0.0)
        self._expected_s, self._waited_s = _waiting_s(seconds), 0.0
        self._later_s -= seconds
        self._later_waits_s -= self._expected_s
        self._current_ends = now + seconds + self._overrun * self._expected_s

    def waited(self, seconds: float) -> None:
        """Tell of a wait for the bed, within the current part."""
        self._waited_s += seconds

    def seconds_left(self, now: float) -> float:
        """NaN when there is no estimate."""
        later_s = self._later_s + self._overrun * self._later_waits_s
        return max(round(later_s, 6), 0.0) + max(self._current_ends - now, 0.0)

    @property
    def _overrun(self) -> float:
        return self._all_waited_s / self._all_expected_s - 1


def _waiting_s(seconds: float) -> float:
    return seconds.waiting_s if isinstance(seconds, Paced) else 0.0
