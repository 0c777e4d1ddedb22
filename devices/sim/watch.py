"""The simulator's own watch: what would have harmed a real rig or sample."""

from collections import deque

from hotbed.devices.limits import Limits, Physical
from hotbed.devices.plumbing import CELL, MANIFOLD, PUMP, REGULATOR, ROOM
from hotbed.devices.sim.gas import GasLines
from hotbed.devices.sim.truth import TrueBed

_WINDOW_S = 10.0
# Hydrogen burns in air from 4 to 75 % by volume. Below 50 mbar, a flame could not burst a cell.
_LEANEST, _LEAST_AIR, _THINNEST_PA = 0.04, 0.25, 5e3
_OXYGEN_BOILS_K = 90.0
# Chosen: a hundredth of an atmosphere. A sound cell leaks in a hundred times less in a week.
_AIR_ON_HYDRIDE_PA = 1e3


class DamageWatch:
    """Sees the truth, and shares no code with the interlocks that it judges."""

    def __init__(self, limits: Limits, physical: Physical) -> None:
        self._limits, self._physical = limits, physical
        self._falls: dict[str, deque[tuple[float, float]]] = {"pump": deque(), "vent": deque()}
        self._burns = False
        self.violations: set[str] = set()
        self.peak_pressure_Pa = 0.0

    def check_power(self, power_W: float) -> None:
        if power_W > self._limits.max_power:
            self.violations.add("over-power")
        if self._burns:
            self.violations.add("flammable mixture heated")

    def check_cell(self, gas: GasLines, coldest_K: float, warmest_K: float) -> None:
        limits, pressure, air = self._limits, gas.pressure_Pa, gas.cell.get("air", 0.0)
        self.peak_pressure_Pa = max(self.peak_pressure_Pa, pressure)
        if pressure > 1.000001 * limits.max_pressure:
            self.violations.add("over-pressure")
        if pressure > 1.05 * (self._physical.gauge_rating or pressure):
            self.violations.add("gauge over its rating")
        if warmest_K > limits.max_temperature:
            self.violations.add("over-temperature")
        fuelled = gas.cell.get("H2", 0.0) + gas.cell.get("pH2", 0.0) >= _LEANEST * pressure
        self._burns = fuelled and air >= _LEAST_AIR * pressure and pressure > _THINNEST_PA
        if self._burns:
            self.violations.add("flammable mixture")
        if coldest_K < _OXYGEN_BOILS_K and air > _THINNEST_PA:
            self.violations.add("air in a cryogenic bed")
        if gas.joins(CELL, PUMP):
            if gas.joins(CELL, MANIFOLD) or gas.joins(CELL, REGULATOR) or gas.joins(CELL, ROOM):
                self.violations.add("pump valve and sample valve open together")
            if not gas.pump_running:
                self.violations.add("pump stopped with its valve open")
            if pressure > 1.05 * limits.max_pump_inlet:
                self.violations.add("high pressure at the pump")
        if gas.joins(CELL, ROOM) and pressure < 0.99 * gas.ambient_Pa:
            if warmest_K > limits.max_vent_temperature:
                self.violations.add("air let into a hot cell")
            if coldest_K < limits.min_vent_temperature:
                self.violations.add("air let into a cold bed")

    def check_hydride(self, gas: GasLines, truth: TrueBed, warmest_K: float) -> None:
        if truth.hydride is None:
            return
        hydride = truth.hydride.tabulated
        if hydride.air_sensitive and gas.cell.get("air", 0.0) > _AIR_ON_HYDRIDE_PA:
            self.violations.add("air on a hydride")
        if truth.is_overfull:
            self.violations.add("bed swollen past its room")
        if hydride.hottest_K and warmest_K > hydride.hottest_K:
            self.violations.add("hydride overheated")

    def check_outflow(self, gas: GasLines, now: float, fall_Pa: float) -> None:
        if gas.joins(CELL, PUMP):
            if self._mean_rate("pump", now, fall_Pa) > 1.6 * self._limits.max_pump_rate:
                self.violations.add("powder carried off")
        elif self._mean_rate("vent", now, max(fall_Pa, 0.0)) > 1.6 * self._limits.max_vent_rate:
            self.violations.add("pressure let down too fast")

    def _mean_rate(self, outlet: str, now: float, fall_Pa: float) -> float:
        falls = self._falls[outlet]
        falls.append((now, fall_Pa))
        while falls[0][0] <= now - _WINDOW_S:
            falls.popleft()
        return sum(fall for _, fall in falls) / _WINDOW_S
