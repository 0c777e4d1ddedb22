"""Passes what is known about the cell from one process to the next."""

import logging
import math
import threading
from collections.abc import Mapping
from typing import Any, Protocol

from hotbed.devices.cell import ROOM_AIR, UNKNOWN, Cell
from hotbed.devices.clock import Clock
from hotbed.devices.memory import Memory, Remembered
from hotbed.devices.roles.valves import Valves
from hotbed.devices.safety.monitor import Monitor
from hotbed.devices.settings import RigSettings

logger = logging.getLogger(__name__)

# Chosen: the memory's time is renewed this often, since the bed's lag is counted from it.
_RENEWED_S = 60.0


class _Known(Protocol):
    settings: RigSettings
    clock: Clock
    cell: Cell
    monitor: Monitor
    valves: Valves


class Remembering:
    """Keeps a rig's ``Memory`` up to date, and starts the rig from it."""

    def __init__(self, rig: _Known, memory: Memory) -> None:
        self._rig = rig
        self._memory = memory
        self._lock = threading.Lock()
        self._kept: Remembered | None = None
        #: What the last process knew; None if there was none.
        self.earlier: Remembered | None = None
        #: The data folder in which the sample's runs are stored.
        self.folder = ""

    def recall(self, sample: Mapping[str, Any] | None = None) -> None:
        """Allow for what the last process knew. ``sample`` is its sample as since amended."""
        self.earlier = earlier = self._memory.recall()
        if earlier is not None:
            for name in self.out_of_reach:
                logger.warning("the %s valve may be open, and this rig file lacks it", name)
            self._rig.cell.recall(earlier.model_copy(update={"sample": sample or earlier.sample}))
            self._rig.monitor.recall(earlier)

    @property
    def out_of_reach(self) -> list[str]:
        """The valves that the last process may have left open, and that this rig file lacks."""
        own = {valve.role for valve in self._rig.valves}
        return [name for name in (self.earlier.opened if self.earlier else ()) if name not in own]

    def keep(self) -> None:
        """Store what is known now, if it has changed. Nothing is, before a pressure is known."""
        cell = self._rig.cell
        monitor = self._rig.monitor
        if math.isnan(monitor.pressure_Pa):
            return
        gases = cell.gases
        passing = [valve.role for valve in self._rig.valves if valve.passing]
        known = Remembered.model_construct(
            time=self._rig.clock.now(),
            fuel=cell.has_fuel(gases | cell.line | (cell.reservoir.gases - {UNKNOWN})),
            gases=() if UNKNOWN in gases else tuple(sorted(gases - {ROOM_AIR})),
            pressure_Pa=monitor.pressure_Pa,
            bath_K=monitor.bath_K,
            coldest_K=monitor.coldest_K,
            warmest_K=monitor.hottest_K,
            max_pressure=cell.limits.max_pressure,
            relief_valve=cell.limits.relief_valve,
            opened=(*passing, *self.out_of_reach),
            hydride_held=tuple(cell.hydride.held) if cell.hydride else None,
            passivated=bool(cell.hydride and cell.hydride.is_passivated),
            **self._sample(),
        )
        with self._lock:
            kept = self._kept
            if kept is None or known.time - kept.time > _RENEWED_S or not known.is_close_to(kept):
                self._kept = known
                self._memory.keep(known)

    def keep_hydride(self) -> None:
        """Store a hydride as soon as it is named, since air must not reach it after a crash."""
        cell = self._rig.cell
        if cell.hydride is None:
            return
        if not math.isnan(self._rig.monitor.pressure_Pa):
            self.keep()
            return
        physical = self._rig.settings.physical
        unread = self.earlier or Remembered(
            time=self._rig.clock.now(),
            fuel=False,
            gases=(),
            pressure_Pa=physical.ambient_pressure,
            bath_K=physical.room_temperature,
            coldest_K=physical.room_temperature,
            warmest_K=physical.room_temperature,
            max_pressure=cell.limits.max_pressure,
            relief_valve=cell.limits.relief_valve,
        )
        held = {"hydride_held": tuple(cell.hydride.held), "passivated": False}
        self._memory.keep(unread.model_copy(update={"sample": cell.sample, **held}))

    def _sample(self) -> dict[str, Any]:
        """A process that is not told of a sample passes the earlier one on."""
        if self._rig.cell.sample is None and self.earlier is not None:
            return {"sample": self.earlier.sample, "folder": self.earlier.folder}
        return {"sample": self._rig.cell.sample, "folder": self.folder}
