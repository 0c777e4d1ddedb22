"""Whether the manifold was truly flushed through the vent. An empty bottle flushes nothing."""

import math
from collections.abc import Set

# Chosen: only a bottle can hold regulator 2's outlet this far above the room's pressure.
_ABOVE_AMBIENT = 1.04


class LineFlush:
    """A flush counts once regulator 2 has been read after it."""

    def __init__(self, ambient_Pa: float) -> None:
        self._ambient_Pa = ambient_Pa
        self._opened: Set[str] = frozenset()
        self._sweeping: str | None = None
        #: Whether the vent has been open with only the bottle to keep air out.
        self.is_unproven = False

    def connect(self, opened: Set[str], bottle: str, *, sweeps: bool) -> None:
        """``sweeps`` says that a vent which is open lets out enough to clear the manifold."""
        self._opened = frozenset(opened)
        if self._opened == {"shutoff", "needle", "vent"}:
            self.is_unproven = True
            self._sweeping = bottle if sweeps else None
        elif self._opened != {"shutoff", "needle"}:
            self._sweeping = None

    def confirm(self, outlet_Pa: float) -> str | None:
        """The gas that now fills the line, if any. A regulator that reads NaN is trusted."""
        if not (self.is_unproven and self._opened == {"shutoff", "needle"}):
            return None
        if not (math.isnan(outlet_Pa) or outlet_Pa > _ABOVE_AMBIENT * self._ambient_Pa):
            return None
        self.is_unproven = False
        return self._sweeping
