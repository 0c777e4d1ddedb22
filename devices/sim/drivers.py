"""The simulated rig behind the same driver interfaces as real instruments."""

import math
import random
from dataclasses import dataclass

import numpy as np

from hotbed.devices.drivers.base import RawShot
from hotbed.devices.errors import InstrumentError
from hotbed.devices.limits import TORR_PA
from hotbed.devices.reservoir import ReservoirSettings
from hotbed.devices.sim.counted_gas import CountedGas
from hotbed.devices.sim.sensor import SimulatedSensor
from hotbed.devices.sim.world import World

_BATH_READOUT_K = 0.01
_REGULATOR_READOUT_PA = 10.0


@dataclass
class SimBath:
    rig: World

    def read_temperature(self) -> float:
        with self.rig.up_to_date():
            oil = self.rig.oil
            return round(oil.oil_K + oil.wander_K + self.rig.readout.gauss(0, _BATH_READOUT_K), 2)

    def read_setpoint(self) -> float:
        return self.rig.oil.setpoint_K

    def set_setpoint(self, temperature_K: float) -> None:
        with self.rig.up_to_date():
            self.rig.oil.setpoint_K = temperature_K

    def is_running(self) -> bool:
        return self.rig.oil.running

    def set_running(self, running: bool) -> None:
        with self.rig.up_to_date():
            self.rig.oil.running = running

    def read_alarms(self) -> tuple[str, ...]:
        with self.rig.up_to_date():
            return ("low oil level",) if "bath_alarm" in self.rig.faults else ()


@dataclass
class SimValve:
    rig: World
    name: str
    commanded: bool = False

    def is_on(self) -> bool:
        return self.rig.gas.open[self.name] if self.rig.settings.valve_feedback else self.commanded

    def switch(self, on: bool) -> None:
        with self.rig.up_to_date():
            self.commanded = on
            if f"stuck_valve:{self.name}" not in self.rig.faults:
                self.rig.gas.move_valve(self.name, on)
            self.rig.check_cell()


@dataclass
class SimPump:
    rig: World

    def is_on(self) -> bool:
        return self.rig.gas.pump_running

    def switch(self, on: bool) -> None:
        with self.rig.up_to_date():
            self.rig.gas.pump_running = on
            self.rig.check_cell()


@dataclass
class SimGasAlarm:
    rig: World

    def is_on(self) -> bool:
        with self.rig.up_to_date():
            return "gas_alarm" in self.rig.faults


@dataclass
class SimRegulator:
    rig: World
    name: str

    def set_pressure(self, pressure_Pa: float) -> None:
        with self.rig.up_to_date():
            self.rig.gas.setpoints_Pa[self.name] = pressure_Pa
            self.rig.gas.balance_lines()

    def read_pressure(self) -> float:
        with self.rig.up_to_date():
            gas = self.rig.gas
            upstream = gas.setpoints_Pa[self.name] if gas.feed_Pa else gas.ambient_Pa
            outlet = gas.line_Pa if self.name == "regulator2" else upstream
            return round(outlet / _REGULATOR_READOUT_PA) * _REGULATOR_READOUT_PA


@dataclass
class SimGauge:
    """Two significant digits in torr, within its range."""

    rig: World
    name: str
    lowest_Pa: float
    highest_Pa: float

    def read_pressure(self) -> float:
        with self.rig.up_to_date():
            if f"dead_gauge:{self.name}" in self.rig.faults:
                return math.nan
            shown = float(f"{self.rig.gas.pressure_Pa / TORR_PA:.1e}") * TORR_PA
            return min(max(shown, self.lowest_Pa), self.highest_Pa)


class SimReservoirGauge:
    """A fine transducer, with noise and an error of scale."""

    def __init__(self, rig: World, declared: ReservoirSettings, highest_Pa: float) -> None:
        self.rig = rig
        self.highest_Pa = highest_Pa
        flaws = rig.settings.true_flaws
        self._noise = random.Random(f"reservoir gauge {rig.settings.seed}")
        self._noise_Pa = flaws.gauge_noise * declared.gauge_noise
        self.scale = 1 + flaws.gauge_scale * declared.u_gauge_scale * self._noise.uniform(-1, 1)

    def read_pressure(self) -> float:
        with self.rig.up_to_date():
            gas = self.rig.gas
            if "dead_gauge:reservoir" in self.rig.faults or not isinstance(gas, CountedGas):
                return math.nan
            shown = self.scale * gas.reservoir_Pa + self._noise.gauss(0.0, self._noise_Pa)
            return min(shown, self.highest_Pa)


@dataclass
class SimSupply:
    rig: World

    def select(self, gas: str) -> None:
        with self.rig.up_to_date():
            self.rig.gas.bottle = gas


class SimBridge:
    """A constant-current source and a meter."""

    drift_points = 101
    heating_points = 200
    drift_s = 40.0

    def __init__(self, rig: World, sensor: SimulatedSensor) -> None:
        self._rig = rig
        self._sensor = sensor
        self._power_W = self._duration_s = self._due = self._fired_at = 0.0
        self._armed = False

    def read_resistance(self) -> float:
        return float(self._sensor.resistance(self._rig.clock.now(), idle=True)[0])

    def start(self, power_W: float, duration_s: float) -> None:
        self.off()
        self._power_W, self._duration_s = power_W, duration_s
        self._due = self._rig.clock.now() + self.drift_s
        self._armed = True

    def poll(self) -> RawShot | float:
        if not self._armed:
            raise InstrumentError("bridge: no shot is under way")
        now, sensor = self._rig.clock.now(), self._sensor
        if now < self._due - 1e-4:
            return self._due - now
        if sensor.current_A:
            return self._finish()
        resistance = self.read_resistance()
        if not math.isfinite(resistance):
            raise InstrumentError("bridge: the sensor is open")
        self._fired_at, self._due = now, now + self._duration_s
        sensor.drive(math.sqrt(self._power_W / resistance))
        return self._duration_s

    def off(self) -> None:
        self._armed = False
        self._sensor.drive(0.0)

    def _finish(self) -> RawShot:
        sensor = self._sensor
        drift_time = np.linspace(-self.drift_s, 0.0, self.drift_points)
        time = np.linspace(0.0, self._duration_s, self.heating_points + 1)[1:]
        drift = sensor.resistance(self._fired_at + drift_time)
        heated = sensor.resistance(self._fired_at + time)
        power = sensor.current_A**2 * heated
        self.off()
        if not np.isfinite(heated).all():
            raise InstrumentError("bridge: the sensor opened during the shot")
        r0 = float(drift[-1])
        return RawShot(r0, drift_time, drift / r0 - 1, time, heated / r0 - 1, power, self._fired_at)
