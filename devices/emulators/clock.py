"""The emulators' time."""

import heapq
import itertools
from collections.abc import Callable

from hotbed.devices.clock import VirtualClock


class EventClock(VirtualClock):
    """Virtual time that stops on its way for whatever an instrument has planned."""

    def __init__(self) -> None:
        super().__init__()
        self._events: list[tuple[float, int, object, Callable[[], None]]] = []
        self._order = itertools.count()

    def plan(self, owner: object, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), owner, action))

    def cancel(self, owner: object) -> None:
        self._events[:] = sorted(event for event in self._events if event[2] is not owner)

    def sleep(self, seconds: float) -> None:
        end = self._now + max(seconds, 0.0)
        while self._events and self._events[0][0] <= end:
            time, _, _, action = heapq.heappop(self._events)
            self._now = max(self._now, time)
            action()
        self._now = max(self._now, end)
