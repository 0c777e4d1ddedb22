"""The transient plane source: a heater that is its own thermometer."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ophyd import Component
from ophyd.status import StatusBase

from hotbed.analysis.transient import rise_from_change
from hotbed.analysis.units import show_duration
from hotbed.devices._tasks import Task
from hotbed.devices.drivers.base import BridgeDriver, RawShot
from hotbed.devices.errors import RigFault, ShotLost
from hotbed.devices.readings import as_description, as_reading
from hotbed.devices.roles.base import DriverSignal, Role, in_si

_READOUT_ALLOWANCE_S = 600.0


@dataclass(frozen=True)
class Heating:
    """The last time that the heater was, or may have been, on."""

    ended: float
    duration_s: float


class Bridge(Role[BridgeDriver]):
    """``trigger`` takes a drift record and a transient, at ``power`` for ``duration``.

    ``shot`` is then the raw result, or None if the shot was cut short or lost on the line.
    """

    power = Component(DriverSignal, getter="_read_power", setter="_set_power", units="W")
    duration = Component(DriverSignal, getter="_read_duration", setter="_set_duration", units="s")

    firing = False
    shot: RawShot | None = None
    last_heating: Heating | None = None
    _bath_K = math.nan

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        limits = self.rig.settings.limits
        self.power_W = min(0.01, limits.max_power / 2)
        self.duration_s = min(40.0, limits.max_heating_time)

    def trigger(self) -> StatusBase:
        self.rig.interlocks.shot(self.power_W, self.duration_s)
        self.shot = None
        return self.rig.start(self._fire(), ends_on_pause=True)

    @property
    def ready_at(self) -> float:
        """When the next shot may be triggered, on the rig's clock."""
        if self.last_heating is None:
            return -math.inf
        rest = self.rig.settings.limits.cooldown * self.last_heating.duration_s
        return self.last_heating.ended + max(rest - self.driver.drift_s, 0.0)

    def values(self) -> dict[str, Any]:
        """The last shot as event data. Arrays have a fixed length, as the catalog needs."""
        if self.shot is None:
            raise RigFault("bridge: there is no finished shot to read")
        shot, table = self.shot, self.rig.tcr_table
        tcr, curvature = float(table.tcr(self._bath_K)), float(table.curvature(self._bath_K))
        heating, drift = self.driver.heating_points, self.driver.drift_points
        return {
            "shot_time_s": _padded(shot.time_s, heating),
            "shot_rise_K": _padded(rise_from_change(shot.change, tcr, curvature), heating),
            "shot_power_W": _padded(shot.power_W, heating),
            "drift_time_s": _padded(shot.drift_time_s, drift),
            "drift_rise_K": _padded(rise_from_change(shot.drift_change, tcr, curvature), drift),
            "power_W": self.power_W,
            "duration_s": self.duration_s,
            "r0_ohm": float(shot.r0_ohm),
            "tcr_per_K": tcr,
            "tcr_curvature_per_K2": curvature,
            "fired_at": float(shot.fired_at),
        }

    def read(self) -> dict[str, Any]:
        return as_reading(self.values(), self.rig.clock.now())

    def describe(self) -> dict[str, Any]:
        return as_description(self.values(), self.name)

    def pause(self) -> None:
        self._cut()

    def unstage(self) -> list[object]:
        self._cut()
        return list(super().unstage())

    def _cut(self) -> None:
        if self.firing:
            self.rig.tasks.cancel(pausing=True)

    def _fire(self) -> Task:
        clock, monitor = self.rig.clock, self.rig.monitor
        self._bath_K = monitor.check().bath_K
        allowed = self.driver.drift_s + 2 * self.duration_s + _READOUT_ALLOWANCE_S
        deadline = clock.now() + allowed
        self.firing = True
        try:
            self.driver.start(self.power_W, self.duration_s)
            while not isinstance(progress := self.driver.poll(), RawShot):
                if clock.now() > deadline:
                    raise RigFault(f"bridge: no result within {show_duration(allowed)}")
                due = clock.now() + progress
                while due - clock.now() > 1e-4:
                    monitor.check_if_due()
                    yield min(due - clock.now(), monitor.seconds_to_check())
            self.shot = progress
        except ShotLost:
            pass
        finally:
            self.firing = False
            self.last_heating = Heating(clock.now(), self.duration_s)
            if self.shot is None:
                self.driver.off()

    def _read_power(self) -> float:
        return self.power_W

    def _read_duration(self) -> float:
        return self.duration_s

    def _set_power(self, power: float | str) -> StatusBase:
        return self._configure(in_si(power, "power"), self.duration_s)

    def _set_duration(self, duration: float | str) -> StatusBase:
        return self._configure(self.power_W, in_si(duration, "duration"))

    def _configure(self, power_W: float, duration_s: float) -> StatusBase:
        self.rig.interlocks.shot_settings(power_W, duration_s)
        self.power_W, self.duration_s = power_W, duration_s
        status = StatusBase()
        status.set_finished()
        return status


def _padded(values: Any, length: int) -> NDArray[np.float64]:
    kept = np.asarray(values, dtype=float)[:length]
    return np.concatenate([kept, np.full(length - len(kept), np.nan)])
