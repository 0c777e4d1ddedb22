"""How far a plan has come, and how long it should still take."""

import math
from collections.abc import Mapping


class Timeline:
    """Estimated seconds for each named part, crossed off as the parts begin."""

    def __init__(
        self, parts: Mapping[str, float] | None = None, points_total: int = 0, points_done: int = 0
    ) -> None:
        self.points_total, self.points_done = points_total, points_done
        self._later = dict(parts or {})
        self._later_s = sum(self._later.values()) if parts else math.nan
        self._current_ends = -math.inf

    def begin(self, part: str, now: float) -> None:
        seconds = self._later.pop(part, 0.0)
        self._later_s -= seconds
        self._current_ends = now + seconds

    def seconds_left(self, now: float) -> float:
        """NaN when there is no estimate."""
        return max(round(self._later_s, 6), 0.0) + max(self._current_ends - now, 0.0)
