"""Reads the whole rig, and raises at the first sign of a fault."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress

from hotbed.analysis.beds.closed_cell import show_warmed
from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.transient import TcrTable
from hotbed.core.units import show_pressure, show_temperature, to_si
from hotbed.devices.cell import ROOM_AIR, UNKNOWN, Fill
from hotbed.devices.drivers.base import SwitchDriver
from hotbed.devices.drivers.gauges import factors_of
from hotbed.devices.errors import RigFault
from hotbed.devices.limits import FLAMMABLE, TWO_READINGS_SLACK
from hotbed.devices.memory import Remembered
from hotbed.devices.plumbing import RESERVOIR
from hotbed.devices.roles.gauges import Gauge
from hotbed.devices.roles.valves import Switch
from hotbed.devices.safety._bed_lag import BedLag
from hotbed.devices.safety.gauge_doubts import VACUUM_BELOW_PA, VACUUM_SHARE
from hotbed.devices.safety.parts import Parts
from hotbed.devices.state import State

_RUNAWAY_K = 3.0
_SENSOR_OHM = (0.1, 1e4)
# Chosen: below this, a transducer for many bar is no finer than the cell's own gauges.
_RESERVOIR_GAUGE_ABOVE_PA = 1e4


class Monitor:
    def __init__(self, rig: Parts, tcr_table: TcrTable, gas_alarm: SwitchDriver | None) -> None:
        self._rig, self._gas_alarm = rig, gas_alarm
        self._lag = BedLag(rig.settings, tcr_table)
        self._tripped = self._mixed = False
        self._lock = threading.RLock()
        self._ceiling: tuple[float | None, float] = (None, math.inf)
        self._disagreements = 0
        self._pressure_per_K = math.nan
        self.last: State | None = None
        self.bath_is_faulty = False
        #: The latest pressure that was read or inferred, even by a look that ended in a fault.
        self.pressure_Pa = math.nan
        self._earlier: Remembered | None = None
        self._harms: dict[str, str] = {}
        #: Called after each pressure is taken in.
        self.on_reading: Callable[[], None] = lambda: None

    def recall(self, earlier: Remembered) -> None:
        """Start from what an earlier process knew, where that is worse than knowing nothing."""
        self._earlier = earlier
        self._lag.recall(earlier)

    def note_harm(self, what: str, remedy: str) -> None:
        """Keep, for the safe state's verdict, a harm that no reading can show afterwards."""
        self._harms[what] = remedy

    def take_harms(self) -> dict[str, str]:
        """Each harm that has been noted since this was last asked, with its remedy."""
        harms = self._harms
        self._harms = {}
        return harms

    def hottest_on_filling_K(self, pressure_Pa: float) -> float:
        """The hottest that the bed may get if the cell is now filled to this pressure."""
        return self._lag.hottest_on_filling_K(
            self._rig.supply.bottle,
            self.pressure_Pa,
            pressure_Pa,
            adsorbs=self._rig.cell.bed.adsorbent,
        )

    @property
    def has_seen_pressure(self) -> bool:
        """Whether the pressure has been within a gauge's range, or known from the regulator."""
        return not math.isnan(self._pressure_per_K)

    def in_range(self, reading_Pa: float) -> bool:
        """Whether the wide gauge shows this pressure, and is not merely at its top."""
        return self._rig.gauges.wide.in_range(reading_Pa)

    @property
    def bath_K(self) -> float:
        return self._lag.bath_K

    @property
    def coldest_K(self) -> float:
        """The coldest that any part of the bed may be."""
        return self._lag.coldest_K

    @property
    def warmest_K(self) -> float:
        return self._lag.warmest_K

    @property
    def fill_heat_K(self) -> float:
        """What a recent fill's heat of adsorption may add to ``warmest_K``."""
        return self._lag.fill_heat_K

    @property
    def hottest_K(self) -> float:
        return self.warmest_K + self.fill_heat_K

    def may_be_desorbing(self, pressure_Pa: float) -> bool:
        """Whether a hydride could be what keeps the cell at this pressure."""
        hydride = self._rig.cell.hydride
        return hydride is not None and hydride.released_Pa(self.hottest_K) > pressure_Pa

    def check(self) -> State:
        """Read everything, and raise ``RigFault`` if anything is wrong."""
        with self._lock:
            if self.gas_alarm():
                raise RigFault("gas alarm")
            bath_K = self._check_bath()
            connected = self._check_switches()
            regulator_Pa = self._check_regulator()
            self._rig.cell.observe_regulator(regulator_Pa)
            pressure_Pa, seen = self._check_cell(bath_K, regulator_Pa, connected)
            reservoir_Pa = self._cell_by_reservoir_gauge(pressure_Pa, seen)
            pressure_Pa = pressure_Pa if math.isnan(reservoir_Pa) else reservoir_Pa
            now = self._rig.clock.now()
            self._follow_bath(bath_K)
            known_Pa = pressure_Pa if seen else self._most_unseen(pressure_Pa)
            self._observe(known_Pa, fine=not seen or pressure_Pa in (regulator_Pa, reservoir_Pa))
            self.last = State(now, bath_K, pressure_Pa, seen, regulator_Pa, math.nan)
            self._judge_pressure(pressure_Pa, regulator_Pa)
            self._judge_what_was_closed_in()
            self.last = State(now, bath_K, pressure_Pa, seen, regulator_Pa, self._check_sensor())
            self._lag.note_sensor(now, self.last.sensor_ohm)
            return self.last

    def glance(self) -> float:
        """The gauges' pressure in Pa, or NaN if they give none. It finds no fault."""
        wide, vacuum = self._rig.gauges
        with self._lock:
            if self._lag.is_stale(self._rig.clock.now()):
                self._glance_at_bath()
            reading = _or_nan(wide)
            fine = math.nan if vacuum is None or reading >= VACUUM_BELOW_PA else _or_nan(vacuum)
            if vacuum is not None and vacuum.in_range(fine / VACUUM_SHARE):
                reading = fine
            if wide.in_range(reading):
                self._observe(reading, fine=False)
            return reading

    def check_strain(self, was_fed: bool) -> bool:
        """Read afresh, whatever has failed, and say whether the cell may have passed its limit.

        ``was_fed`` says that the way from bottle to cell was open until just now.
        """
        rig, limits = self._rig, self._rig.cell.limits
        with self._lock:
            with suppress(Exception):
                self._check_bath()
            self._glance_at_bath()
            joined, outlet_Pa = False, math.nan
            with suppress(Exception):
                joined = self._check_switches()
            with suppress(Exception):
                outlet_Pa = self._check_regulator() if joined or was_fed else math.nan
            reading = self.glance()
            if reading > 0 and not self.in_range(reading) and not outlet_Pa > 0:
                with suppress(RigFault):
                    self._judge_what_was_closed_in()
            tripped = self._tripped
            self._tripped = False
            if rig.gauges.wide.in_range(reading):
                return tripped or reading > limits.max_pressure
            if outlet_Pa > 0 and not outlet_Pa < (1 - TWO_READINGS_SLACK) * reading:
                self._observe(outlet_Pa, fine=True)
                return tripped or outlet_Pa > limits.max_pressure
            if math.isnan(reading):
                return tripped
            # Above the gauge's range, a pressure that was only inferred may be anything.
            closed_in_Pa = rig.cell.pressure_at(self.warmest_K)
            if was_fed or self.last is None or closed_in_Pa < reading:
                rig.cell.doubt_pressure()
                self._observe(max(limits.max_pressure, reading), fine=True)
            return tripped or was_fed or (self.last is not None and closed_in_Pa < reading)

    def gas_alarm(self) -> bool:
        return self._gas_alarm is not None and self._gas_alarm.is_on()

    def seconds_to_trip(self) -> float:
        """How soon a warming bed could take the closed cell to its trip pressure."""
        rig, coldest_K = self._rig, self.coldest_K
        behind_K = (rig.bath.target_K or self.bath_K) - coldest_K
        if not (behind_K > 1.0 and self.pressure_Pa > 1e3 and coldest_K > 1.0):
            return math.inf
        fill = Fill(self.pressure_Pa, round(coldest_K))
        warmed_Pa = max(
            (rig.cell.warmed(gas, fill, fill.temperature_K + 1) for gas in rig.cell.gases),
            default=0.0,
        )
        growth_per_K = math.log(max(warmed_Pa / self.pressure_Pa, 1 + 1 / coldest_K))
        if rig.cell.hydride:
            # Its bound has a margin, which is no part of the growth.
            heat_K = rig.cell.hydride.bed.hydride.heat() / GAS_CONSTANT
            growth_per_K = max(heat_K / coldest_K, 1.0) / coldest_K
        headroom = math.log(rig.settings.limits.trip_pressure / self.pressure_Pa)
        physical = rig.settings.physical
        return (
            headroom / growth_per_K / min(physical.heating_rate, 10 * behind_K / physical.bed_lag)
        )

    def seconds_to_check(self) -> float:
        if self.last is None:
            return 0.0
        return max(self.last.time + self._rig.settings.protocol.poll - self._rig.clock.now(), 0.0)

    def check_if_due(self) -> None:
        if self.seconds_to_check() < 1e-4:
            self.check()

    def _most_unseen(self, inferred_Pa: float) -> float:
        """Above the gauge's range, the gas law is no bound: the bed may be giving gas off."""
        rig = self._rig
        if not self.has_seen_pressure:
            return rig.settings.limits.max_pressure
        closed_in_Pa = 0.0 if rig.is_fed else rig.cell.pressure_at(self.warmest_K)
        return max(inferred_Pa, min(closed_in_Pa, rig.settings.limits.relief_valve or math.inf))

    def _glance_at_bath(self) -> None:
        with suppress(Exception):
            self._follow_bath(self._rig.bath.driver.read_temperature())

    def _observe(self, pressure_Pa: float, fine: bool) -> None:
        rig = self._rig
        if math.isnan(self.pressure_Pa):
            # A cell that is found full may have been filled a moment ago, from any bottle.
            full = pressure_Pa > rig.settings.lowest_regulated_pressure and rig.cell.bed.adsorbent
            for gas in rig.settings.gases if full else ():
                self._lag.note_fill(gas, 1.0, pressure_Pa)
        elif rig.cell.bed.adsorbent and rig.supply.bottle in rig.cell.entering:
            self._lag.note_fill(rig.supply.bottle, self.pressure_Pa, pressure_Pa)
        if rig.cell.hydride and rig.cell.entering & FLAMMABLE:
            bed = rig.cell.hydride.bed
            self._lag.note_absorption(bed.hottest_absorbing_K(pressure_Pa, self.warmest_K))
        if rig.cell.entering:
            self._lag.note_compression(pressure_Pa - self.pressure_Pa)
        self.pressure_Pa = pressure_Pa
        rig.cell.observe(pressure_Pa, fine, self.coldest_K, self.warmest_K, rig.clock.now())
        self.on_reading()

    def _check_bath(self) -> float:
        self.bath_is_faulty = True
        bath, limits = self._rig.bath, self._rig.settings.limits
        target = bath.target_K
        reading = bath.driver.read_temperature()
        if not math.isfinite(reading):
            raise RigFault(f"bath: its temperature reads {reading}")
        if alarms := bath.driver.read_alarms():
            raise RigFault(f"bath alarm: {', '.join(alarms)}")
        if target is not None and not bath.driver.is_running():
            raise RigFault(f"bath: it has stopped by itself, at {show_temperature(reading)}")
        # While it cools toward a lower setpoint, the ceiling comes down with it.
        lowest = min(reading, self._ceiling[1]) if target == self._ceiling[0] else reading
        self._ceiling = (target, lowest)
        ceiling = math.inf if target is None else max(target, lowest) + _RUNAWAY_K
        if reading > min(ceiling, limits.max_temperature - 0.5):
            aim = "" if target is None else f", with its setpoint at {show_temperature(target)}"
            raise RigFault(f"over-temperature: the bath is at {show_temperature(reading)}{aim}")
        self.bath_is_faulty = False
        return reading

    def _check_switches(self) -> bool:
        """Returns whether regulator 2's outlet is joined to the cell."""
        valves = self._rig.valves
        for switch in (*valves, self._rig.pump):
            expected = switch.expected
            if expected is not None and switch.is_on() != expected == switch.expected:
                self._note_air_from(switch)
                raise RigFault(f"the {switch.label} has moved by itself")
        for valve in valves:
            if valve.expected is None and not valve.by_hand and math.isinf(valve.open_s):
                valve.note(valve.is_on())
        return all(
            valve.expected or (valve.expected is None and not valve.by_hand and valve.passing)
            for valve in (valves.sample, valves.needle)
        )

    def _note_air_from(self, switch: Switch) -> None:
        """Air comes back through a pump that has stopped with its valve open."""
        rig = self._rig
        if switch is rig.pump and "pump" in rig.passing and rig.cell.is_air_sensitive:
            rig.cell.set(ROOM_AIR)

    def _check_regulator(self) -> float:
        reading = self._rig.regulator2.driver.read_pressure()
        if reading is not None and not math.isfinite(reading):
            raise RigFault(f"regulator 2: its pressure reads {reading}")
        return math.nan if reading is None else reading

    def _check_cell(
        self, bath_K: float, regulator_Pa: float, connected: bool
    ) -> tuple[float, bool]:
        wide, vacuum = self._rig.gauges.wide, self._rig.gauges.vacuum
        pressure = _read(wide)
        seen = wide.in_range(pressure)
        fine = math.nan if vacuum is None else _read(vacuum)
        if (
            vacuum is not None
            and vacuum.in_range(fine / VACUUM_SHARE)
            and pressure < VACUUM_BELOW_PA
        ):
            pressure = fine
        elif connected and not math.isnan(regulator_Pa):
            if self._agree(pressure, regulator_Pa, seen):
                pressure, seen = regulator_Pa, True
        elif not seen:
            fed = connected and self._rig.valves.shutoff.expected
            inferred = self._rig.regulator2.setpoint_Pa if fed else self._pressure_per_K * bath_K
            if fed:
                self._pressure_per_K = inferred / bath_K
            inferred = min(inferred, self._rig.settings.limits.relief_valve or math.inf)
            return (inferred if inferred > pressure else pressure), False
        self._pressure_per_K = pressure / bath_K
        return pressure, seen

    def _cell_by_reservoir_gauge(self, cell_Pa: float, seen: bool) -> float:
        """Read that gauge. Returns NaN unless its finer reading can stand for the cell's."""
        rig = self._rig
        gauge = self._rig.reservoir_gauge
        if gauge is None or RESERVOIR not in rig.passing:
            return math.nan
        reading_Pa = gauge.read_Pa()
        agrees = seen and abs(reading_Pa / cell_Pa - 1) < TWO_READINGS_SLACK
        joined = rig.valves.sample.expected and gauge.in_range(reading_Pa)
        return reading_Pa if joined and agrees and cell_Pa > _RESERVOIR_GAUGE_ABOVE_PA else math.nan

    def _agree(self, gauge_Pa: float, regulator_Pa: float, in_range: bool) -> bool:
        """Whether the regulator's finer reading can stand for the cell's."""
        if regulator_Pa < self._rig.settings.physical.ambient_pressure / 2:
            return False
        excess = regulator_Pa / gauge_Pa - 1
        agree = excess > -TWO_READINGS_SLACK and (excess < TWO_READINGS_SLACK or not in_range)
        # Once may be a cell that was filling between the two readings.
        gas, table = self._rig.cell.main_gas, self._rig.gauges.wide.table
        unjudged = not gas and factors_of(table.gas_factors)
        self._disagreements = 0 if agree or unjudged else self._disagreements + 1
        if self._disagreements >= 3:
            raise RigFault(
                f"the wide gauge reads {show_pressure(gauge_Pa)} but regulator 2 reads "
                f"{show_pressure(regulator_Pa)}: a dead gauge, or a stuck sample or needle valve"
                f"{self.other_causes(regulator_Pa)}"
            )
        return agree

    def other_causes(self, pressure_Pa: float) -> str:
        """What in the rig file could set the wide gauge and regulator 2 at odds."""
        rig, gas, causes = self._rig, self._rig.cell.main_gas, ""
        if gas and (doubt := rig.gauges.wide.table.doubt(gas, pressure_Pa)):
            causes += f"; or it depends on the gas, for in {gas} gauges.wide {doubt}"
        units = (getattr(t, "unit", "Pa") for t in (rig.settings.regulator2, rig.gauges.wide.table))
        if any(to_si(f"0 {unit}", "pressure") for unit in units):
            ambient = show_pressure(rig.settings.physical.ambient_pressure)
            causes += f"; or the room is not at physical.ambient_pressure, {ambient}"
        return causes

    def _judge_pressure(self, pressure_Pa: float, regulator_Pa: float) -> None:
        trip = self._rig.cell.limits.trip_pressure
        if pressure_Pa > trip:
            self._tripped = True
            raise RigFault(f"over-pressure: the cell is at {show_pressure(pressure_Pa)}")
        if regulator_Pa > trip and self._rig.valves.shutoff.expected:
            raise RigFault(f"over-pressure: regulator 2 delivers {show_pressure(regulator_Pa)}")
        # Once only, so that the cell can then be purged.
        cell = self._rig.cell
        known = self._mixed
        self._mixed = cell.air_in_fuel or (cell.is_air_sensitive and ROOM_AIR in cell.gases)
        if self._mixed and not known:
            where = "into the hydrogen" if cell.air_in_fuel else "reach the hydride"
            raise RigFault(f"a leak has let air {where}")

    def _judge_what_was_closed_in(self) -> None:
        """Above the gauge's range, only what an earlier process knew can tell the pressure."""
        earlier = self._earlier
        limits = self._rig.cell.limits
        if earlier is None or self.has_seen_pressure or limits.relief_valve:
            return
        self._earlier = None
        fill = Fill(earlier.pressure_Pa, earlier.coldest_K)
        warmest_K = max(self.bath_K, earlier.coldest_K)
        gases = earlier.gases or (UNKNOWN,)
        most_Pa = max(self._rig.cell.warmed(gas, fill, warmest_K) for gas in gases)
        if hydride := self._rig.cell.hydride:
            most_Pa = max(most_Pa, hydride.released_Pa(warmest_K))
        if most_Pa > limits.trip_pressure:
            self._tripped = True
            raise RigFault(
                f"over-pressure: the cell is above the gauge's range, and the "
                f"{show_pressure(fill.pressure_Pa)} that it held at "
                f"{show_temperature(fill.temperature_K)} may have become {show_warmed(most_Pa)}"
            )

    def _check_sensor(self) -> float:
        bridge = self._rig.bridge
        reading = None if bridge.firing else bridge.driver.read_resistance()
        if reading is None:
            return math.nan
        if not _SENSOR_OHM[0] < reading < _SENSOR_OHM[1]:
            raise RigFault(f"the sensor is open or shorted: it reads {reading:.4g} ohm")
        return reading

    def _follow_bath(self, bath_K: float) -> None:
        if math.isfinite(bath_K):
            stirred = self._lag.is_new and self._rig.bath.driver.is_running()
            self._lag.follow(self._rig.clock.now(), bath_K, self.pressure_Pa, stirred)


def _or_nan(gauge: Gauge) -> float:
    try:
        return _read(gauge)
    except Exception:
        return math.nan


def _read(gauge: Gauge) -> float:
    reading = gauge.read_Pa()
    if not (math.isfinite(reading) and reading > 0):
        raise RigFault(f"the {gauge.name.replace('_', ' ')} is dead: it reads {reading}")
    return reading
