"""The valves and the pump."""

import math
from collections.abc import Sequence

from ophyd import Component
from ophyd.status import StatusBase

from hotbed.devices._tasks import Task
from hotbed.devices.drivers.base import (
    SwitchDriver,
)
from hotbed.devices.drivers.manual import ManualSwitch
from hotbed.devices.errors import LostTime, RigFault
from hotbed.devices.limits import BRIEF_S
from hotbed.devices.roles.base import DriverSignal, Role, in_si
from hotbed.devices.roles.needs import GasHost
from hotbed.devices.roles.outlets import Outlet
from hotbed.devices.roles.regulators import Regulator

MAX_PULSE_S = 30.0
_TRAVEL_S = 3.0
_GLANCE_S = 0.25


class Switch(Role[SwitchDriver, GasHost]):
    """Something that is on or off, and is read back after each move."""

    words = ("stop", "start")
    _expected: bool | None = None

    @property
    def expected(self) -> bool | None:
        """Where this process last left it; None while it moves, or before any move."""
        return self._expected

    def expect(self, on: bool | None) -> None:
        self._expected = on

    def forget_if_on(self) -> None:
        """For a hand part whose operator has been told to turn it off, with no confirmation."""
        if isinstance(self.driver, ManualSwitch) and self.driver.position:
            self.driver.position = None
            self.expect(None)

    @property
    def needs_a_hand_to_turn_off(self) -> bool:
        return isinstance(self.driver, ManualSwitch) and self.driver.position is not False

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
        self.expect(None)
        self.driver.switch(on)
        if self.by_hand:
            yield from self._await_operator()
        deadline = self.rig.clock.now() + _TRAVEL_S
        while self.is_on() != on:
            if self.rig.clock.now() >= deadline:
                raise RigFault(f"the {self.label} is stuck: it did not {self.words[on]}")
            yield _GLANCE_S
        self.expect(on)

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

    def __init__(
        self, driver: SwitchDriver, rig: GasHost, role: str, feeds: Sequence[Regulator] = ()
    ) -> None:
        super().__init__(driver, rig, name=f"{role}_valve")
        #: Its name in the rig file, and the standard valves whose work it does.
        self.role = role
        self.stands_for = rig.settings.plumbing.stands_for([role])
        self._behind_it = feeds

    def expect(self, on: bool | None) -> None:
        super().expect(on)
        for regulator in self._behind_it:
            regulator.is_shut_off = on is False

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

    def note(self, passing: bool) -> None:
        """Keep the cell's account in step with the valve."""
        if passing != self.passing:
            self.passing = passing
            self.open_s = self.open_s if passing else math.inf
            self.rig.note_valves()
            if not passing and self.stands_for & {"sample", "pump"}:
                self.rig.monitor.glance()

    def open_gently(self) -> Task:
        """Open, with no interlock. The pump first takes the cell down to where no powder lifts."""
        if "pump" in self.stands_for and not self.by_hand and not self.passing:
            outlet = Outlet(self)
            yield from outlet.open_until(lambda: outlet.is_gentle)
        yield from self.move(True)

    def open_for(self, seconds: float) -> Task:
        """One opening, with no interlock."""
        self.expect(None)
        self.open_s = seconds
        try:
            if isinstance(self.driver, ManualSwitch):
                self.note(True)
                self.driver.pulse(seconds)
                yield from self._await_operator()
            else:
                yield from self._open_and_close(seconds)
        except RigFault as fault:
            if isinstance(fault, LostTime) and self.stands_for & {"pump", "vent"}:
                self.rig.monitor.note_harm(
                    f"the {self.label} stood open unwatched, and may have let powder out or air in",
                    "inspect the bed",
                )
            self.open_s = math.inf
            self.rig.note_valves()
            raise
        self.expect(False)
        self.note(False)

    def _open_and_close(self, seconds: float) -> Task:
        try:
            yield from self.move(True)
            yield seconds
        finally:
            self.expect(None)
            self.driver.switch(False)
        if self.is_on():
            yield from self.move(False)

    def _go(self, on: bool) -> Task:
        self.open_s = math.inf if on else self.open_s
        # A plan paces the pump itself, from what it has learnt of its speed.
        yield from self.open_gently() if on and not self.rig.modes.tended else self.move(on)
        if not on:
            self.rest_regulators()

    def _check(self, on: bool) -> None:
        if on:
            self.rig.interlocks.open_valve(self.role)
        else:
            self.rig.interlocks.close_valve(self.role)

    def _last_pulse(self) -> float:
        return self._pulse_s

    def _check_pulse(self, duration: float | str) -> None:
        allowed = 0 < in_si(duration, "duration") <= MAX_PULSE_S
        self._refuse(None if allowed else f"a pulse lasts up to {MAX_PULSE_S:g} s")

    def _pulse(self, duration: float | str) -> StatusBase:
        rig, seconds = self.rig, in_si(duration, "duration")
        rig.interlocks.open_valve(self.role, seconds)
        self._pulse_s = seconds
        vents = "vent" in self.stands_for and "sample" in (rig.passing | self.stands_for)
        # A plan paces the pump by the gauge, which does not show what a hydride makes up.
        found_Pa = rig.cell.now.pressure_Pa
        room_Pa = max(rig.settings.limits.max_pump_inlet - found_Pa, 0.0)
        unmeasured = not rig.modes.tended or rig.monitor.may_be_desorbing(min(found_Pa, room_Pa))
        pumps = "pump" in self.stands_for and unmeasured
        paced = not self.by_hand and (vents or pumps)
        task = Outlet(self).open_for(seconds) if paced else self.open_for(seconds)
        return self._start(task, once=True, ends_on_pause=not self.by_hand)

    @property
    def is_brief(self) -> bool:
        return self.open_s <= BRIEF_S


class Valves(tuple[Valve, ...]):
    """The valves in the order of the plumbing's table. Each is also an attribute, by its name."""

    shutoff: Valve
    needle: Valve
    sample: Valve
    vent: Valve
    pump: Valve
    #: Only on a rig that has one.
    reservoir: Valve

    def __init__(self, valves: Sequence[Valve]) -> None:
        self._fields = tuple(valve.role for valve in valves)
        vars(self).update(self._asdict())

    def _asdict(self) -> dict[str, Valve]:
        """By name, as a named tuple gives them."""
        return dict(zip(self._fields, self, strict=True))
