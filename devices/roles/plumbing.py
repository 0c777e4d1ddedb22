"""Valves, the pump, regulators, gauges and the gas supply."""

import logging
import math
from typing import Any

from ophyd import Component
from ophyd.status import StatusBase

from hotbed.analysis.gases import gas_name
from hotbed.core.units import show_duration
from hotbed.devices._tasks import Task
from hotbed.devices.cell import UNKNOWN
from hotbed.devices.drivers.base import (
    Controller,
    GaugeDriver,
    RegulatorDriver,
    SupplyDriver,
    SwitchDriver,
)
from hotbed.devices.drivers.fixed import BottleValves
from hotbed.devices.drivers.gauges import GaugeTable
from hotbed.devices.drivers.manual import ManualRegulator, ManualSwitch
from hotbed.devices.errors import OutOfLimits, RigFault
from hotbed.devices.limits import BRIEF_S
from hotbed.devices.roles.base import DriverSignal, Role, in_si
from hotbed.devices.roles.outlets import Outlet

logger = logging.getLogger(__name__)

MAX_PULSE_S = 30.0
_RAMP_S = 600.0
_TRAVEL_S = 3.0
_GLANCE_S = 0.25


class Switch(Role[SwitchDriver]):
    """Something that is on or off, and is read back after each move."""

    words = ("stop", "start")
    #: Where this process last left it; None while it moves, or before any move.
    expected: bool | None = None

    @property
    def label(self) -> str:
        return str(self.name).replace("_", " ")

    @property
    def by_hand(self) -> bool:
        return isinstance(self.driver, ManualSwitch)

    def is_on(self) -> bool:
        return bool(self.driver.is_on())

    def check_value(self, on: bool) -> None:
        self._refuse(None if on in (True, False) else f"give True to {self.words[1]} it, or False")

    def set(self, on: bool) -> StatusBase:
        self.check_value(on)
        self._check(bool(on))
        return self._start(self._go(bool(on)), once=True)

    def move(self, on: bool) -> Task:
        """Move with no interlock, and wait until the move shows."""
        self.expected = None
        self.driver.switch(on)
        if self.by_hand:
            yield from self._await_operator()
        deadline = self.rig.clock.now() + _TRAVEL_S
        while self.is_on() != on:
            if self.rig.clock.now() >= deadline:
                raise RigFault(f"the {self.label} is stuck: it did not {self.words[on]}")
            yield _GLANCE_S
        self.expected = on

    def _go(self, on: bool) -> Task:
        return self.move(on)

    def _check(self, on: bool) -> None:
        raise NotImplementedError


class Pump(Switch):
    running = Component(DriverSignal, getter="is_on", setter="set", kind="hinted")

    def _check(self, on: bool) -> None:
        self.rig.interlocks.pump(on)


class Valve(Switch):
    """Set it to True to open. Setting ``pulse`` opens it for that many seconds."""

    opened = Component(DriverSignal, getter="is_on", setter="set", kind="hinted")
    pulse = Component(
        DriverSignal, getter="_last_pulse", setter="_pulse", check="_check_pulse", kind="omitted"
    )

    words = ("close", "open")
    #: Whether gas may be passing: from the order to open until it is seen closed.
    passing = False
    #: The length of the pulse that it is open for; infinite when it was simply opened.
    open_s = math.inf
    _pulse_s = 0.0

    @property
    def role(self) -> str:
        return str(self.name).removesuffix("_valve")

    def move(self, on: bool) -> Task:
        if on:
            self.note(True)
        yield from super().move(on)
        self.note(on)
        for regulator in self._behind_it if on else ():
            yield from regulator.take_up()

    def rest_regulators(self) -> None:
        """For the shut-off, once it is closed."""
        for regulator in self._behind_it:
            regulator.rest()

    @property
    def _behind_it(self) -> tuple["Regulator", ...]:
        return (self.rig.regulator1, self.rig.regulator2) if self.role == "shutoff" else ()

    def note(self, passing: bool) -> None:
        """Keep the cell's account in step with the valve."""
        if passing != self.passing:
            self.passing = passing
            self.open_s = self.open_s if passing else math.inf
            self.rig.note_valves()
            if not passing and self.role in ("sample", "pump"):
                self.rig.monitor.glance()

    def open_gently(self) -> Task:
        """Open, with no interlock. The pump first takes the cell down to where no powder lifts."""
        if self.role == "pump" and not self.by_hand and not self.passing:
            outlet = Outlet(self)
            yield from outlet.open_until(lambda: outlet.is_gentle)
        yield from self.move(True)

    def open_for(self, seconds: float) -> Task:
        """One opening, with no interlock."""
        self.expected, self.open_s = None, seconds
        try:
            if isinstance(self.driver, ManualSwitch):
                self.note(True)
                self.driver.pulse(seconds)
                yield from self._await_operator()
            else:
                yield from self._open_and_close(seconds)
        except RigFault:
            self.open_s = math.inf
            self.rig.note_valves()
            raise
        self.expected = False
        self.note(False)

    def _open_and_close(self, seconds: float) -> Task:
        try:
            yield from self.move(True)
            yield seconds
        finally:
            self.expected = None
            self.driver.switch(False)
        if self.is_on():
            yield from self.move(False)

    def _go(self, on: bool) -> Task:
        self.open_s = math.inf if on else self.open_s
        # A plan paces the pump itself, from what it has learnt of its speed.
        yield from self.open_gently() if on and not self.rig.tended else self.move(on)
        if not on:
            self.rest_regulators()

    def _check(self, on: bool) -> None:
        if on:
            self.rig.interlocks.open_valve(self.role)

    def _last_pulse(self) -> float:
        return self._pulse_s

    def _check_pulse(self, duration: float | str) -> None:
        allowed = 0 < in_si(duration, "duration") <= MAX_PULSE_S
        self._refuse(None if allowed else f"a pulse lasts up to {MAX_PULSE_S:g} s")

    def _pulse(self, duration: float | str) -> StatusBase:
        rig, seconds = self.rig, in_si(duration, "duration")
        rig.interlocks.open_valve(self.role, seconds)
        self._pulse_s = seconds
        vents = self.role == "vent" and rig.valves.sample.passing
        paced = not self.by_hand and (vents or (self.role == "pump" and not rig.tended))
        task = Outlet(self).open_for(seconds) if paced else self.open_for(seconds)
        return self._start(task, once=True, ends_on_pause=not self.by_hand)

    @property
    def is_brief(self) -> bool:
        return self.open_s <= BRIEF_S


class Regulator(Role[RegulatorDriver]):
    """Pressures are absolute. ``pressure`` is NaN for one that software cannot read.

    A ``Controller`` is given its setpoint only while the shut-off may be open.
    """

    pressure = Component(DriverSignal, getter="_read_pressure", units="Pa", kind="hinted")
    setpoint = Component(DriverSignal, getter="_read_setpoint", setter="set", units="Pa")

    setpoint_Pa = math.nan

    def check_value(self, pressure: float | str) -> None:
        target = in_si(pressure, "pressure")
        self._refuse(None if 0 <= target < math.inf else f"{target} is not a pressure")
        if self.name == "regulator2" and (problem := self.rig.settings.rating_problem(target)):
            raise OutOfLimits(f"regulator 2: {problem}")

    def set(self, pressure: float | str) -> StatusBase:
        self.check_value(pressure)
        target = in_si(pressure, "pressure")
        self.rig.interlocks.regulator(self.name, target)
        return self._start(self._turn(target), once=isinstance(self.driver, ManualRegulator))

    def rest(self) -> None:
        """Let a controller close its valve. With the supply shut, a failure is no danger."""
        try:
            if self._is_controller:
                self.driver.set_pressure(0.0)
        except RigFault as error:
            logger.warning("%s; its setpoint still stands", error)

    def take_up(self) -> Task:
        """Give a controller the setpoint that was kept from it."""
        if self._is_controller and not math.isnan(self.setpoint_Pa):
            yield from self._give(self.setpoint_Pa)

    @property
    def _is_controller(self) -> bool:
        return isinstance(self.driver, Controller)

    def _turn(self, target_Pa: float) -> Task:
        if not (self._is_controller and self.rig.valves.shutoff.expected is False):
            yield from self._give(target_Pa)
        yield from self._await_operator()
        self.setpoint_Pa = target_Pa
        self.rig.note_valves()

    def _give(self, target_Pa: float) -> Task:
        self.driver.set_pressure(target_Pa)
        deadline = self.rig.clock.now() + _RAMP_S
        while isinstance(self.driver, Controller) and not self.driver.has_arrived():
            if self.rig.clock.now() > deadline:
                waited = show_duration(_RAMP_S)
                raise RigFault(f"{self.name}: its setpoint still ramps after {waited}; speed it up")
            self.rig.monitor.check_if_due()
            yield 1.0

    def _read_pressure(self) -> float:
        reading = self.driver.read_pressure()
        return math.nan if reading is None else reading

    def _read_setpoint(self) -> float:
        return self.setpoint_Pa


class Gauge(Role[GaugeDriver]):
    """``pressure`` is corrected for the gas in the cell, by the rig file's factors."""

    pressure = Component(DriverSignal, getter="read_Pa", units="Pa", kind="hinted")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.table = GaugeTable.of(getattr(self.rig.settings.gauges, self.name.partition("_")[0]))
        #: The top of its range, in the gas of the last reading.
        self.highest_Pa = self._top_Pa = float(
            getattr(self.rig.settings.physical, f"{self.name}_max")
        )
        #: The last reading, as the gauge gave it and as corrected.
        self.shown_Pa = self.last_Pa = math.nan

    def in_range(self, reading_Pa: float) -> bool:
        return reading_Pa < 0.999 * self.highest_Pa

    def read_Pa(self) -> float:
        gas, self.shown_Pa = self.rig.cell.main_gas, self.driver.read_pressure()
        self.highest_Pa = self._corrected(self._top_Pa, gas)
        self.last_Pa = self._corrected(self.shown_Pa, gas)
        return self.last_Pa

    @property
    def doubt_Pa(self) -> float:
        """What the last reading's digits may hide."""
        factor = self.table.factor(self.rig.cell.main_gas, self.shown_Pa)
        return factor * self.table.step_Pa(self.shown_Pa) / 2

    def _corrected(self, shown_Pa: float, gas: str) -> float:
        # What the pump leaves is air and vapour, whatever gas came after it.
        of_gas_Pa = max(shown_Pa - self.rig.settings.protocol.base_pressure / 2, 0.0)
        return shown_Pa + (self.table.factor(gas, shown_Pa) - 1) * of_gas_Pa


class GasSupply(Role[SupplyDriver]):
    """Set it to a gas to choose that bottle."""

    gas = Component(DriverSignal, getter="_read_gas", setter="set", kind="hinted")

    selected = ""

    @property
    def bottle(self) -> str:
        """The gas behind the shut-off valve, as far as is known."""
        gases = self.rig.settings.supply.gases
        return self.selected or (gases[0] if len(gases) == 1 else UNKNOWN)

    def shut(self) -> None:
        """Close each bottle's own valve, where software can."""
        if isinstance(self.driver, BottleValves) and self.driver.valves:
            self.selected = ""
            self.driver.select("")

    def check_value(self, gas: str) -> None:
        self._refuse(self.rig.settings.gas_problem(gas_name(gas)))

    def set(self, gas: str) -> StatusBase:
        self.check_value(gas)
        self.rig.interlocks.supply()
        return self._start(self._select(gas_name(gas)), once=True)

    def _select(self, gas: str) -> Task:
        self.selected = ""
        self.driver.select(gas)
        yield from self._await_operator()
        self.selected = gas

    def _read_gas(self) -> str:
        return self.selected
