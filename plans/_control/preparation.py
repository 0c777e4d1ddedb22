"""Leak test, purge, activation and change of gas."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hotbed.analysis.gases import gas_properties
from hotbed.analysis.hydrides import hydride_of
from hotbed.core import Stream
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigFault, RigSettings
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE
from hotbed.plans._control import desorbing, pumping
from hotbed.plans._control.pressure import Hold, Regulated, fail_as_leak, ramp, rest
from hotbed.plans._control.steady_bed import BedWatch
from hotbed.plans.job import Job, Plan
from hotbed.plans.settings import Activation

#: A rate that drops by less than this between looks has stopped falling.
_STILL_FALLING = 0.75
_LEAK_WINDOWS = 10
# Chosen: between two tests, a quick hydride's flow falls to less than this share.
_STILL_FADING = 0.9
_FADING_S = 900.0
# A damp bed may never reach the base pressure while cold; the fine gauge reads up to about here.
_DAMP_BED_PA = 100.0
_MOST_INERT_CYCLES = 5
OUTGASSING_WINDOW_S = 60.0
HOT_ENOUGH_K = 3.0


def evacuate(job: Job) -> Plan[None]:
    """Leaves the pump valve open."""
    yield from job.stage("evacuating")
    reached = (yield from pumping.pump_down(job)).pressure_Pa
    yield from job.step("evacuate", f"evacuated to {show_pressure(reached)}", reached)


def leak_test(job: Job) -> Plan[float]:
    """Evacuate, isolate and judge the rise. A damp bed's rise levels off; a leak's does not.

    A hydride's fades as it is pumped. One that is too cold for that gives a warning instead.
    """
    yield from job.stage("testing for leaks")
    yield from pumping.pump_down(job, good_enough_Pa=_DAMP_BED_PA)
    limit = job.protocol.leak_limit
    began = job.rig.active_time()
    previous = math.inf
    while True:
        rate = yield from _settled_rate(job)
        evidence = f"the pressure rose by {60 * rate:.2g} Pa/min; the limit is {60 * limit:.2g}"
        if rate <= limit:
            yield from job.step("leak_test", evidence, rate)
            return rate
        explained = desorbing.explains(job, job.rig.monitor.pressure_Pa)
        if explained and not desorbing.is_quick(job):
            yield from desorbing.warn_of_unseen_leak(job)
            return rate
        if not explained or rate > _STILL_FADING * previous:
            yield from fail_as_leak(job, f"{evidence}, and the rise does not level off", rate)
        desorbing.check_time(job, began)
        previous = rate
        yield from pumping.pump_down(job, good_enough_Pa=_DAMP_BED_PA)
        yield from job.wait(_FADING_S)


def _settled_rate(job: Job) -> Plan[float]:
    """The closed cell's rate of rise in Pa/s, once it is within the limit or stops falling."""
    yield from job.switch(False, job.rig.valves.pump)
    began = job.rig.clock.now()
    rates = [math.inf, math.inf]
    for _ in range(_LEAK_WINDOWS):
        rate = yield from _rate_of_rise(job, job.protocol.leak_window, began)
        # Two windows back, so that one coarse reading cannot fail a cell that is outgassing.
        if rate <= job.protocol.leak_limit or rate > _STILL_FALLING * rates[-2]:
            break
        rates.append(rate)
    return rate


def purge(job: Job, gas: str, cycles: int) -> Plan[None]:
    """Evacuate and fill, this many times. The cell ends full, and joined to the regulator."""
    yield from _make_way(job, gas)
    for cycle in range(1, cycles + 1):
        yield from job.stage(f"purging with {gas}, cycle {cycle} of {cycles}")
        yield from _cycle(job, gas, cycle)
    yield from job.set(job.rig.cell, gas)


def purge_inert(job: Job) -> Plan[None]:
    """Evacuate and fill with an inert gas, until neither hydrogen nor air can be left."""
    rig, cell = job.rig, job.rig.cell
    yield from job.look()
    gas = inert_gas(job)
    for cycle in range(1, _MOST_INERT_CYCLES + 1):
        yield from job.stage(f"purging with inert {gas}, cycle {cycle}")
        yield from _cycle(job, gas, cycle)
        if cell.is_inert:
            yield from job.set(cell, gas)
            yield from job.remember(f"purged {cycle} times with inert {gas}")
            return
        if cycle > 1 and rig.monitor.coldest_K < rig.settings.limits.min_vent_temperature:
            yield from _warm_to_let_go(job)
    raise RigFault(f"{_MOST_INERT_CYCLES} purges with {gas} did not clear the cell")


def inert_gas(job: Job) -> str:
    """The gas that clears the cell as it is now. ``InputError`` if the rig has none."""
    rig = job.rig
    coldest_K = rig.monitor.coldest_K
    hydride = rig.cell.hydride
    noble = hydride is not None and hydride.bed.hydride.air_sensitive
    if gas := rig.settings.inert_gas(coldest_K, noble=noble):
        return gas
    if noble and coldest_K >= CRYOGENIC_K:
        raise InputError("an air-sensitive hydride needs He or Ar among the [supply] gases")
    raise InputError(
        f"the rig has no inert gas to purge a bed at {show_temperature(coldest_K)} "
        "with; warm it first, with the settle plan"
    )


def is_air_sensitive(sample: Mapping[str, Any] | None) -> bool:
    """Whether ``Sample.record()`` is of a hydride that must be kept from air."""
    hydride = hydride_of(sample)
    return hydride is not None and hydride.air_sensitive


def unless_flammable(rig: RigSettings, gas: str, *, noble: bool = False) -> str:
    """The gas itself, or an inert one in place of hydrogen; with ``noble``, not nitrogen."""
    inert = rig.inert_gas(rig.physical.room_temperature, noble=noble)
    return inert if inert and gas in FLAMMABLE else gas


def change_gas(job: Job, gas: str, cycles: int) -> Plan[None]:
    """Purge with a new gas. The first pump-down doubles as a leak test."""
    if cycles:
        yield from leak_test(job)
    if cycles < 2:
        yield from job.warn(f"{cycles} purges leave other gas in the {gas}; use at least 2")
    yield from purge(job, gas, cycles)
    yield from job.remember(f"purged {cycles} times with {gas}")
    yield from job.step("gas_changed", gas, cycles)


def activate(job: Job, activation: Activation, gas: str) -> Plan[None]:
    """Dry the bed, and record it as activated."""
    cycles = yield from dry(job, activation, gas, fewest=activation.cycles)
    summary = f"activated at {show_temperature(activation.temperature)} in {cycles} cycles of {gas}"
    yield from job.remember(summary)
    yield from job.step("activated", summary, cycles)


def dry(job: Job, activation: Activation, gas: str, fewest: int) -> Plan[int]:
    """Pump and purge the hot bed until its outgassing has stopped falling. Returns the cycles."""
    rig = job.rig
    yield from _make_way(job, gas)
    yield from _heat_through(job, activation.temperature, gas)
    most = activation.most_cycles
    previous = math.inf
    for cycle in range(1, most + 1):
        yield from job.stage(f"activating, cycle {cycle} of at least {fewest}")
        yield from pumping.pump_down(job)
        yield from job.wait(activation.hold)
        yield from job.switch(False, rig.valves.pump)
        rate = yield from _rate_of_rise(job, OUTGASSING_WINDOW_S)
        # A rate well under the leak limit is beyond what the gauge can follow.
        is_dry = rate < job.protocol.leak_limit / 4 or rate > _STILL_FALLING * previous
        detail = f"cycle {cycle}: outgassing at {60 * rate:.2g} Pa/min"
        yield from job.step("activation_cycle", detail, rate)
        if is_dry and rate > job.protocol.leak_limit:
            yield from leak_test(job)
        yield from _fill_with(job, gas)
        if is_dry and cycle >= fewest:
            break
        previous = rate
    else:
        yield from job.warn(
            f"outgassing was still falling after {most} cycles; the bed may be damp"
        )
    yield from job.set(rig.cell, gas)
    return cycle


def condensation(job: Job, gas: str, temperature_K: float) -> str | None:
    """Why a purge would leave liquid in a bed this cold, or None."""
    if gas == "air" and temperature_K < CRYOGENIC_K:
        return f"air may not be in a bed below {CRYOGENIC_K:g} K"
    try:
        gas_properties(gas, temperature_K, job.protocol.purge_pressure)
    except InputError as error:
        return str(error)
    return None


def _make_way(job: Job, gas: str) -> Plan[None]:
    yield from job.look()
    if job.rig.cell.needs_inert_purge(gas):
        yield from purge_inert(job)


def _cycle(job: Job, gas: str, number: int) -> Plan[None]:
    yield from pumping.pump_down(job, good_enough_Pa=_DAMP_BED_PA)
    filled = yield from _fill_with(job, gas)
    yield from job.step("purge", f"cycle {number} with {gas}", filled)


def _warm_to_let_go(job: Job) -> Plan[None]:
    """A cold adsorbent keeps its gas under vacuum."""
    rig, room_K = job.rig, job.protocol.shutdown_temperature
    hold = Hold(job) if rig.settings.filled_by_hand else Regulated(job, job.protocol.purge_pressure)
    if rig.settings.filled_by_hand:
        yield from pumping.start_pumping(job)
    yield from ramp(job, room_K, hold)
    while rig.monitor.coldest_K < min(rig.settings.limits.min_vent_temperature, room_K - 1.0):
        yield from rest(job, job.protocol.poll, hold)


def _heat_through(job: Job, temperature_K: float, gas: str) -> Plan[None]:
    """Ramp under the pump, which carries water off; then let gas carry the heat inward."""
    yield from pumping.start_pumping(job)
    yield from ramp(job, temperature_K, Hold(job))
    yield from _fill_with(job, gas)
    hold = (
        Hold(job)
        if job.rig.settings.filled_by_hand
        else Regulated(job, job.protocol.purge_pressure)
    )
    yield from BedWatch(job, hold).until_within(HOT_ENOUGH_K)


def _fill_with(job: Job, gas: str) -> Plan[float]:
    yield from job.switch(False, job.rig.valves.pump)
    state = job.rig.monitor.last or (yield from job.look())
    if problem := condensation(job, gas, job.rig.bath.target_K or state.bath_K):
        raise InputError(f"{problem}; warm the bed before letting it in")
    if gas in FLAMMABLE and job.rig.cell.needs_inert_purge(gas):
        # What a hot bed gives off cannot be told from a leak.
        yield from pumping.pump_down(job)
        yield from job.switch(False, job.rig.valves.pump)
    yield from pumping.select_gas(job, gas)
    state = yield from pumping.fill(job, job.protocol.purge_pressure)
    return state.pressure_Pa


def _rate_of_rise(job: Job, seconds: float, recorded_from: float | None = None) -> Plan[float]:
    """The slope of the closed cell's pressure, in Pa/s."""
    states = [(yield from job.look())]
    while len(states) < 3 or states[-1].time - states[0].time < seconds:
        states.append(state := (yield from job.wait(min(seconds / 6, 30.0))))
        if recorded_from is not None:
            reading = {"elapsed_s": state.time - recorded_from, "pressure_Pa": state.pressure_Pa}
            yield from job.emit(Stream.LEAK_TEST, reading)
    times, pressures = np.array([(s.time - states[0].time, s.pressure_Pa) for s in states]).T
    return max(0.0, round(float(np.polyfit(times, pressures, 1)[0]), 12))
