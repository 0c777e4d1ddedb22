"""The wires between the Keithleys and the sensor, solved without the driver's equations."""

import math
from dataclasses import dataclass

from hotbed.devices.drivers.keithley import KeithleySettings
from hotbed.devices.sim import SimulatedRig

_FOUR_WIRE_LEADS_OHM = 0.8
_OPEN_OHM = 1e12


@dataclass(frozen=True)
class Levels:
    source_V: float = 0.0
    source_A: float = 0.0
    sensor_A: float = 0.0
    meter_V: float = 0.0
    at_limit: bool = False


class Circuit:
    def __init__(self, sim: SimulatedRig, settings: KeithleySettings, terminals: str) -> None:
        self._sim, self._settings = sim, settings
        #: The source's terminals that the sensor is wired to, and those that it drives.
        self.wired_to, self.driven = terminals, "front"
        self._drive: tuple[str, float, float] | None = None

    def drive(self, function: str, level: float, limit: float) -> None:
        """Hold "CURR" or "VOLT" at a level, with the other one kept under a limit."""
        if self._drive == (function, level, limit):
            return
        self._drive = (function, level, limit)
        ohm = self._sensor_ohm()
        cold, warm = self._solve(ohm).sensor_A, self._solve(1.001 * ohm).sensor_A
        droop = math.log(warm / cold) / math.log(1.001) if cold else 0.0
        self._sim.sensor.drive(abs(cold), feedback=1 + 2 * droop)

    def cut(self) -> None:
        self._drive = None
        self._sim.sensor.drive(0.0)

    def levels(self) -> Levels:
        return self._solve(self._sensor_ohm()) if self._drive else Levels()

    def _sensor_ohm(self) -> float:
        if self.driven != self.wired_to:
            return _OPEN_OHM
        return min(float(self._sim.sensor.resistance(self._sim.clock.now())[0]), _OPEN_OHM)

    def _solve(self, sensor_ohm: float) -> Levels:
        assert self._drive is not None
        function, level, limit = self._drive
        series, divider = self._settings.series_resistance or 0.0, self._settings.divider
        leads = self._settings.lead_resistance if divider else _FOUR_WIRE_LEADS_OHM
        arm = sensor_ohm + (leads or 0.0) + series
        load = 1 / (1 / arm + (1 / sum(divider) if divider else 0.0))
        wanted, most = (level * load, limit) if function == "CURR" else (level, limit * load)
        volts = min(max(wanted, -most), most)
        amps = volts / arm
        meter = volts * divider[1] / sum(divider) - amps * series if divider else amps * sensor_ohm
        return Levels(volts, volts / load, amps, meter, volts != wanted)
