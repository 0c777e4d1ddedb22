"""Letting gas out through the vent or the pump in short openings, so that it never rushes."""

import math
from collections.abc import Callable, Generator
from typing import Protocol

from hotbed.devices._tasks import Task
from hotbed.devices.errors import RigFault
from hotbed.devices.roles.needs import GasHost

# The quickest that each outlet is taken to empty the cell by 1/e, and how much slower it may be.
QUICKEST_S = {"vent": 2.0, "pump": 4.0}
_SLOWEST_RATIO = 4.0
# One opening may remove this many seconds' worth of the allowed rate.
_BURST_S = 3.0
SHORTEST_OPENING_S = 0.2
_STALLED_S = 30.0
_LAST_DIGIT = 0.02
# Chosen: for this long, a hydride may make up for all that is let out.
_DESORBING_S = 600.0
# Chosen: the vent stays shut if a hydride would meanwhile draw this share of the excess pressure.
_MOST_DRAWN = 0.25
#: Chosen: on a hydride that may be desorbing, the pump is left open only under this share of the
#: pressure that it takes. Above it, the cell is first watched for this long.
INLET_SHARE = 1 / 3
_REBOUND_S = 5.0


def gentle_opening_s(excess_Pa: float, rate_Pa_s: float, emptying_s: float) -> float:
    """The longest opening that keeps to an allowed mean rate of fall, if a rest follows it.

    The cell is ``excess_Pa`` above the outlet, and empties by 1/e in ``emptying_s``.
    """
    return max(emptying_s * (_BURST_S * rate_Pa_s / excess_Pa), SHORTEST_OPENING_S)


class _Valve(Protocol):
    rig: GasHost
    stands_for: set[str]

    @property
    def label(self) -> str: ...

    def open_for(self, seconds: float) -> Task: ...


class Outlet:
    """The vent or pump valve, with the cell behind it. No interlock is asked."""

    def __init__(self, valve: _Valve) -> None:
        self._valve, self._rig = valve, valve.rig
        limits, is_vent = valve.rig.settings.limits, "vent" in valve.stands_for
        self._rate_Pa_s = limits.max_vent_rate if is_vent else limits.max_pump_rate
        self._floor_Pa = valve.rig.settings.physical.ambient_pressure if is_vent else 0.0
        self._quickest_s = QUICKEST_S["vent" if is_vent else "pump"]
        #: The latest reading; where the gauge gives none, the most that can be left.
        self.pressure_Pa = valve.rig.cell.now.pressure_Pa
        self.seen = False
        self._is_steady = False
        self._read()

    @property
    def is_gentle(self) -> bool:
        """Whether the valve may simply be left open."""
        if self._may_pass_inlet:
            return False
        return self.pressure_Pa - self._floor_Pa <= self._rate_Pa_s * self._quickest_s

    @property
    def _may_pass_inlet(self) -> bool:
        """Whether a hydride could soon raise the cell above what the pump takes."""
        inlet_Pa = self._rig.settings.limits.max_pump_inlet
        near = not self._floor_Pa and self.pressure_Pa > INLET_SHARE * inlet_Pa
        return near and self._rig.monitor.may_be_desorbing(max(inlet_Pa - self.pressure_Pa, 0.0))

    def open_for(self, seconds: float) -> Task:
        """Open for ``seconds`` in all."""
        while seconds > 1e-6:
            piece_s = min(seconds, self._longest_s())
            yield from self._open(piece_s)
            seconds -= piece_s

    def open_until(self, enough: Callable[[], bool], longest_s: float = math.inf) -> Task:
        """Open, for at most ``longest_s`` at a time, until ``enough()``."""
        lowest_Pa, idle_s = math.inf, 0.0
        began = self._rig.clock.now()
        while not enough():
            piece_s = min(longest_s, self._longest_s())
            yield from self._open(piece_s)
            idle_s = 0.0 if self.pressure_Pa < 0.999 * lowest_Pa else idle_s + piece_s
            lowest_Pa = min(lowest_Pa, self.pressure_Pa)
            if idle_s <= _STALLED_S:
                continue
            stalled = f"opening the {self._valve.label} did not lower the pressure"
            if not self._rig.monitor.may_be_desorbing(self.pressure_Pa):
                raise RigFault(stalled)
            if self._rig.clock.now() - began > _DESORBING_S:
                raise RigFault(f"{stalled}, since the bed keeps giving off hydrogen")

    def _longest_s(self) -> float:
        if self.is_gentle:
            return _STALLED_S
        excess_Pa = self.pressure_Pa - self._floor_Pa
        return gentle_opening_s(excess_Pa, self._rate_Pa_s, self._quickest_s)

    def _open(self, seconds: float) -> Task:
        if self._floor_Pa and (yield from self._could_draw_air(seconds)):
            return
        if self._may_pass_inlet and not self._is_steady and (yield from self._is_rebounding()):
            return
        before_Pa, seen = self.pressure_Pa, self.seen
        yield from self._valve.open_for(seconds)
        excess_Pa = max(before_Pa - self._floor_Pa, 0.0)
        self.pressure_Pa += excess_Pa * math.expm1(-seconds / (_SLOWEST_RATIO * self._quickest_s))
        self._read()
        most_Pa = -excess_Pa * math.expm1(-seconds / self._quickest_s)
        # While the regulator makes up the loss, the gauge does not show the flow.
        measured = seen and self.seen and not self._rig.is_fed
        measured = measured and not self._rig.monitor.may_be_desorbing(self.pressure_Pa)
        fall_Pa = (1 + _LAST_DIGIT) * before_Pa - self.pressure_Pa if measured else most_Pa
        if (rest_s := fall_Pa / self._rate_Pa_s - seconds) > 0:
            yield rest_s

    def _could_draw_air(self, seconds: float) -> Generator[float, None, bool]:
        """Watch the cell for as long as the vent would be open, if a hydride may be absorbing."""
        if not (self.seen and self._rig.cell.may_draw_down_to(self._floor_Pa)):
            return False
        before_Pa = self.pressure_Pa
        yield seconds
        self._read()
        return before_Pa - self.pressure_Pa >= _MOST_DRAWN * (self.pressure_Pa - self._floor_Pa)

    def _is_rebounding(self) -> Generator[float, None, bool]:
        """Watch the closed cell, to see whether a hydride is taking it past the pump's limit."""
        before_Pa = self.pressure_Pa
        yield _REBOUND_S
        self._read()
        heading_Pa = self.pressure_Pa + 2 * max(self.pressure_Pa - before_Pa, 0.0)
        self._is_steady = heading_Pa <= self._rig.settings.limits.max_pump_inlet
        return not self._is_steady

    def _read(self) -> None:
        reading = self._rig.monitor.glance()
        self.seen = self._rig.monitor.in_range(reading)
        if self.seen or reading > self.pressure_Pa:
            self.pressure_Pa = reading
