"""Keeping the cell's pressure while its temperature moves, and the ramp that needs it."""

import math
from typing import Any

from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigFault
from hotbed.devices.cell import ROOM_AIR
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE, GAUGE_SLACK
from hotbed.devices.roles.bath import Arrival
from hotbed.devices.safety.gauge_doubts import uncorrected
from hotbed.devices.state import State
from hotbed.plans._control import desorbing, pumping
from hotbed.plans.job import Job, Plan

_BAND = 0.02
_REFILL_POLLS = 6
# Derived: the slowest time constant with which a fill still meets its deadline.
_SLOWEST_FILL_S = 30.0
_CREEP, _SAG = 0.15, 0.9
# In helium, this share of air lowers k by over 1 %.
_STRAY_SHARE = 0.05
# In a cold bed, or in hydrogen. It is two steps of a two-digit gauge near 1 bar.
_MOST_AIR_PA = 2500.0


class Hold:
    """A closed cell, left alone unless it nears its limit."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def establish(self) -> Plan[None]:
        yield from pumping.close_cell(self.job)

    def facts(self, temperature_K: float) -> dict[str, Any]:
        """What it knows of the bed, for the event of a shot at this temperature."""
        return {}

    def tend(self, state: State) -> Plan[bool]:
        """Correct the pressure if needed. Returns whether gas was moved."""
        rig = self.job.rig
        if (yield from pumping.keep_gentle(self.job, state)):
            return True
        warming = (rig.bath.target_K or state.bath_K) > rig.monitor.coldest_K + 1.0
        most_Pa = max(self.job.nearly_full_Pa, rig.settings.lowest_regulated_pressure)
        if rig.settings.filled_by_hand or not (warming and state.pressure_Pa > most_Pa):
            return False
        yield from pumping.let_down(self.job, most_Pa)
        return True


class Regulated(Hold):
    """Above ambient: the regulator adds gas, and short openings of the vent let it out."""

    def __init__(self, job: Job, pressure_Pa: float) -> None:
        super().__init__(job)
        self.pressure_Pa = pressure_Pa
        self._polls_low = 0
        #: The shortfall's integral over time, which is in proportion to the gas that has flowed.
        self._drawn_Pa_s = 0.0
        self._tended_at = math.inf

    def establish(self) -> Plan[None]:
        job = self.job
        yield from pumping.select_gas(job, job.rig.cell_gas)
        state = yield from pumping.fill(job, self.pressure_Pa)
        yield from job.switch(False, job.rig.pump)
        yield from self.tend(state)
        yield from _warn_if_uncorrected(job, self.pressure_Pa)
        yield from self._compare_readings()

    def _compare_readings(self) -> Plan[None]:
        """A difference that is too small to be a fault still spoils the recorded pressure."""
        rig, state = self.job.rig, self.job.rig.monitor.last
        wide = rig.gauges.wide
        if state is None or not (causes := rig.monitor.other_causes(self.pressure_Pa)):
            return
        gauge_Pa = wide.last_Pa
        beyond = abs(gauge_Pa - state.regulator_Pa) > wide.doubt_Pa + _BAND / 2 * gauge_Pa
        if beyond and wide.in_range(gauge_Pa):
            yield from self.job.warn_once(
                f"at {show_pressure(self.pressure_Pa)} of {rig.cell.main_gas}, regulator 2's "
                f"reading is recorded, but the wide gauge reads {show_pressure(gauge_Pa)}: "
                f"one of them needs calibrating{causes}",
            )

    def tend(self, state: State) -> Plan[bool]:
        low = state.pressure_Pa < (1 - 2.5 * _BAND) * self.pressure_Pa
        drawing = low and pumping.may_be_drawing(self.job, state, self.pressure_Pa)
        low = low and (not drawing or self._is_more_than_a_bed_takes(state))
        self._tended_at = state.time
        self._polls_low = self._polls_low + 1 if low else 0
        if self._polls_low > _REFILL_POLLS:
            raise pumping.underfed(state, self.pressure_Pa)
        return (yield from pumping.vent_to(self.job, (1 + _BAND) * self.pressure_Pa))

    def _is_more_than_a_bed_takes(self, state: State) -> bool:
        """A shortfall that would have filled a hydride by now is an empty bottle's."""
        hydride = self.job.rig.cell.hydride
        if hydride is None:
            return False
        seconds = min(max(state.time - self._tended_at, 0.0), 2 * self.job.protocol.poll)
        self._drawn_Pa_s += seconds * (self.pressure_Pa - state.pressure_Pa)
        return self._drawn_Pa_s > _SLOWEST_FILL_S * hydride.bed.full_as_gas_Pa(state.bath_K)


class Isolated(Hold):
    """Below the regulator's range: filled, then pumped down in pulses and closed."""

    def __init__(self, job: Job, pressure_Pa: float) -> None:
        super().__init__(job)
        self.pressure_Pa = pressure_Pa
        self._closed: State | None = None
        self._warned = False

    def establish(self) -> Plan[None]:
        job = self.job
        if (yield from job.look()).pressure_Pa < (1 - 2 * GAUGE_SLACK) * self.pressure_Pa:
            yield from pumping.select_gas(job, job.rig.cell_gas)
            yield from pumping.fill(job, job.protocol.purge_pressure)
        self._closed = yield from pumping.pump_to(job, self.pressure_Pa)
        yield from pumping.close_cell(job)
        yield from _warn_if_uncorrected(job, self.pressure_Pa)

    def tend(self, state: State) -> Plan[bool]:
        lowest_Pa = min(self.pressure_Pa, (self._closed or state).pressure_Pa)
        if state.pressure_Pa < _SAG * lowest_Pa:
            yield from self.establish()  # A pause took the gas out, or a cooling bed took it up.
            return True
        closed = self._closed = self._closed or state
        yield from self._warn_of_stray_gas(state.pressure_Pa, closed.pressure_Pa)
        if state.pressure_Pa <= (1 + _CREEP) * closed.pressure_Pa:
            return (yield from self._flush_if_air_could_harm(state, closed))
        rate = (state.pressure_Pa - closed.pressure_Pa) / (state.time - closed.time)
        is_the_bed = desorbing.explains(self.job, state.pressure_Pa)
        if rate > self.job.protocol.leak_limit and not is_the_bed:
            yield from fail_as_leak(
                self.job, f"the closed cell rose by {60 * rate:.2g} Pa/min", rate
            )
        yield from self.establish()
        return True

    def _flush_if_air_could_harm(self, state: State, closed: State) -> Plan[bool]:
        """A small rise may be a leak or the bed's own gas. Only a leak stalls the pump."""
        rig = self.job.rig
        harmful = rig.monitor.coldest_K < CRYOGENIC_K or rig.cell_gas in FLAMMABLE
        if not (harmful and state.pressure_Pa - closed.pressure_Pa > _MOST_AIR_PA):
            return False
        yield from pumping.pump_down(self.job)
        yield from self.job.switch(False, rig.valves.pump)
        yield from self.establish()
        return True

    def _warn_of_stray_gas(self, pressure_Pa: float, closed_at_Pa: float) -> Plan[None]:
        """No flag can show it, since the k measured is then the mixture's."""
        job, gas = self.job, self.job.rig.cell_gas
        left_by_pump = job.protocol.base_pressure / 2
        share = (left_by_pump + pressure_Pa - closed_at_Pa) / pressure_Pa
        if share > _STRAY_SHARE and gas not in ("air", "N2") and not self._warned:
            self._warned = True
            yield from job.warn(
                f"at {show_pressure(self.pressure_Pa)}, {100 * share:.0f} % or more of the {gas} "
                "may be air or vapour, left by the pump or come in since; k is then the mixture's"
            )


def _warn_if_uncorrected(job: Job, pressure_Pa: float) -> Plan[None]:
    if (gas := job.rig.cell_gas) and (doubt := uncorrected(job.rig.settings, gas, pressure_Pa)):
        yield from job.warn_once(doubt)


def hold_at(job: Job, pressure_Pa: float) -> Hold:
    regulated = pressure_Pa >= job.rig.settings.lowest_regulated_pressure
    return (Regulated if regulated else Isolated)(job, pressure_Pa)


def hold_as_found(job: Job) -> Plan[Hold]:
    """Keep the regulator's pressure if the cell was filled to it; otherwise keep it closed."""
    rig = job.rig
    setpoint, found = rig.regulator2.setpoint_Pa, (yield from job.look()).pressure_Pa
    filled = rig.cell_gas and abs(found / setpoint - 1) < 0.1
    hold = Regulated(job, setpoint) if filled and not rig.settings.filled_by_hand else Hold(job)
    yield from hold.establish()
    return hold


def fail_as_leak(job: Job, evidence: str, rate_Pa_s: float) -> Plan[None]:
    yield from job.set(job.rig.cell, ROOM_AIR)
    detail = f"leak test failed: {evidence}"
    yield from job.step("leak_test", detail, rate_Pa_s, passed=False)
    raise RigFault(detail)


def ramp(job: Job, temperature_K: float, hold: Hold) -> Plan[None]:
    """Take the bath to a temperature and see it stay there, tending the pressure meanwhile."""
    rig = job.rig
    state = yield from job.look()
    there = abs(state.bath_K - temperature_K) <= job.protocol.bath_band
    if there and rig.bath.target_K == temperature_K:
        return
    yield from job.set(rig.bath.setpoint, temperature_K)
    yield from job.stage(f"taking the bath to {show_temperature(temperature_K)}")
    arrival = Arrival(rig.bath, temperature_K)
    while not arrival.is_complete(state.bath_K):
        state = yield from job.wait(job.protocol.poll)
        yield from hold.tend(state)


def rest(job: Job, seconds: float, hold: Hold) -> Plan[None]:
    """Wait, tending the pressure."""
    deadline = job.rig.clock.now() + seconds
    while (remaining := deadline - job.rig.clock.now()) > 1e-3:
        yield from hold.tend((yield from job.wait(min(remaining, job.protocol.poll))))
