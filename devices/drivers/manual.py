"""Drivers that ask the operator. With a ``twin``, a confirmed action also moves the simulator."""

from dataclasses import dataclass

from hotbed.core.units import show_pressure
from hotbed.devices.clock import Clock
from hotbed.devices.drivers.base import RegulatorDriver, SupplyDriver, SwitchDriver
from hotbed.devices.operator import Desk


@dataclass
class ManualSwitch:
    desk: Desk
    clock: Clock
    #: Such as "the vent valve".
    label: str
    is_valve: bool
    twin: SwitchDriver | None = None
    #: None until the operator has confirmed a position.
    position: bool | None = None

    def is_on(self) -> bool:
        # When in doubt, assume what makes the interlocks refuse: valve open, pump stopped.
        return self.is_valve if self.position is None else self.position

    def switch(self, on: bool) -> None:
        if on == self.position:
            return
        verbs = ("Close", "Slowly open") if self.is_valve else ("Stop", "Start")
        self.position = None
        self.desk.ask(f"{verbs[on]} {self.label}.", lambda: self._turned(on))

    def pulse(self, seconds: float) -> None:
        def pulsed() -> None:
            if self.twin:
                self.twin.switch(True)
                self.clock.sleep(seconds)
            self._turned(False)

        self.position = None
        self.desk.ask(f"Open {self.label} for about {seconds:.1f} s, and close it again.", pulsed)

    def _turned(self, on: bool) -> None:
        self.position = on
        if self.twin:
            self.twin.switch(on)


@dataclass
class ManualRegulator:
    desk: Desk
    label: str
    ambient_Pa: float
    twin: RegulatorDriver | None = None
    setting_Pa: float | None = None

    def set_pressure(self, pressure_Pa: float) -> None:
        def turned() -> None:
            self.setting_Pa = pressure_Pa
            if self.twin:
                self.twin.set_pressure(pressure_Pa)

        if pressure_Pa != self.setting_Pa:
            dial = f"{(pressure_Pa - self.ambient_Pa) / 1e5:.2f} bar gauge"
            self.desk.ask(
                f"Set {self.label} to {dial} ({show_pressure(pressure_Pa)} absolute).", turned
            )

    def read_pressure(self) -> None:
        return None


@dataclass
class ManualSupply:
    desk: Desk
    twin: SupplyDriver | None = None

    def select(self, gas: str) -> None:
        self.desk.ask(
            f"Connect the {gas} bottle and open its own valve.",
            lambda: self.twin.select(gas) if self.twin else None,
        )
