"""Moving gas into and out of the cell. Every step checks its effect on the gauge."""

import math
from itertools import count

from hotbed.analysis.hydrides import HYDROGENS
from hotbed.core.units import show_duration, show_pressure
from hotbed.devices import RigFault
from hotbed.devices.cell import ROOM_AIR, UNKNOWN
from hotbed.devices.limits import BRIEF_S, GAUGE_SLACK
from hotbed.devices.roles.outlets import (
    INLET_SHARE,
    QUICKEST_S,
    SHORTEST_OPENING_S,
    gentle_opening_s,
)
from hotbed.devices.roles.valves import MAX_PULSE_S
from hotbed.devices.safety.hydride_guard import longest_outflow_s
from hotbed.devices.state import State
from hotbed.plans._control import desorbing
from hotbed.plans.job import Job, Plan

_VENT_PULSE_S = 0.7
_MOST_IDLE_PULSES = 30
_FILL_DEADLINE_S, _DRAWING_S = 120.0, 1800.0
_MOST_PULSES = 100
_MOST_IDLE_OPENINGS = 6
# Chosen: a hydride that draws gas holds the cell above this share of its plateau's pressure.
_LEAST_OF_PLATEAU = 0.5
# Chosen: a leak that stalls the pump above the first fills the closed cell within half an hour.
# Below the second, a few purges clear the cell by dilution.
_GROSS_LEAK_PA = 1e3
_DILUTABLE_PA = 5e3
# Chosen: a hydride is given this long to bring its pressure back, and is vented to this far
# above the lowest regulated one.
_REBOUND_S = 10.0
_WELL_DOWN = 1.1


def close_cell(job: Job) -> Plan[None]:
    """Close every valve, the shut-off first."""
    valves = job.rig.valves
    yield from job.switch(False, valves.shutoff, valves.sample, *valves)


def leave_closed(job: Job) -> Plan[None]:
    yield from close_cell(job)
    yield from job.switch(False, job.rig.pump)


def select_gas(job: Job, gas: str) -> Plan[None]:
    """Change the bottle, and flush the line through the vent with the cell closed."""
    rig, valves = job.rig, job.rig.valves
    if not gas:
        raise RigFault("the cell's gas is no longer known: air may have leaked in")
    unproven = rig.cell.air_problem() and rig.cell.line_may_hold_air
    known = rig.cell.line.isdisjoint({ROOM_AIR, UNKNOWN}) and not unproven
    if rig.supply.selected == gas and known:
        return
    yield from job.switch(False, valves.shutoff, valves.sample)
    if rig.supply.selected != gas:
        yield from job.set(rig.supply, gas)
    yield from job.set(rig.regulator1, job.protocol.regulator1_pressure)
    yield from job.set(rig.regulator2, job.protocol.purge_pressure)
    yield from job.switch(True, valves.shutoff, valves.needle)
    yield from job.set(valves.vent.pulse, BRIEF_S)
    if rig.cell.hydride:
        yield from job.wait(BRIEF_S)  # Regulator 2 then shows whether the bottle gave gas.
        if rig.cell.air_problem() and rig.cell.line_may_hold_air and "reservoir" not in rig.passing:
            raise RigFault(f"no {gas} came to flush the line: an empty bottle or a stuck valve")


def open_feed(job: Job, pressure_Pa: float) -> Plan[None]:
    """Join the cell to the regulator."""
    rig, valves = job.rig, job.rig.valves
    yield from job.switch(False, valves.pump, valves.vent)
    if rig.regulator2.setpoint_Pa != pressure_Pa:
        lowering = pressure_Pa < rig.regulator2.setpoint_Pa
        yield from job.set(rig.regulator2, pressure_Pa)
        if lowering and not valves.sample.expected:
            yield from job.switch(True, valves.shutoff, valves.needle)
            yield from job.set(valves.vent.pulse, 1.0)
    yield from job.switch(True, valves.shutoff, valves.needle, valves.sample)


def fill(job: Job, pressure_Pa: float) -> Plan[State]:
    """Fill from the chosen bottle. The sample valve stays open.

    A hydride may hold the pressure back for hours, and is not waited for.
    """
    wide, before = job.rig.gauges.wide, job.rig.monitor.last or (yield from job.look())
    yield from open_feed(job, pressure_Pa)
    deadline = job.rig.active_time() + _FILL_DEADLINE_S
    state = yield from job.wait(job.protocol.purge_time)
    while state.pressure_Pa < 0.98 * pressure_Pa and not _may_be_absorbing(job, state):
        if job.rig.active_time() > deadline + _DRAWING_S * may_be_drawing(job, state, pressure_Pa):
            # With no reading of the regulator, the flush was taken on trust.
            if job.rig.cell.is_air_sensitive and math.isnan(state.regulator_Pa):
                yield from job.set(job.rig.cell, ROOM_AIR)
            raise underfed(state, pressure_Pa)
        state = yield from job.wait(job.protocol.poll)
    # With a regulator that cannot be read, this is the only sign that it has run away.
    should_show = before.pressure_Pa < pressure_Pa < wide.highest_Pa / (1 + GAUGE_SLACK)
    if should_show and not state.pressure_seen:
        raise RigFault(
            f"over-pressure: a fill to {show_pressure(pressure_Pa)} took the cell past the wide "
            f"gauge's {show_pressure(wide.highest_Pa)}; check regulator 2"
        )
    return state


def may_be_drawing(job: Job, state: State, wanted_Pa: float) -> bool:
    """Whether a shortfall may be a hydride's, or an adsorbent's as it cools from a fill."""
    adsorbing = job.rig.monitor.fill_heat_K > 1.0 and state.pressure_Pa > 0.88 * wanted_Pa
    return adsorbing or _may_be_absorbing(job, state)


def _may_be_absorbing(job: Job, state: State) -> bool:
    hydride = job.rig.cell.hydride
    if hydride is None or job.rig.supply.selected not in HYDROGENS:
        return False
    return state.pressure_Pa > _LEAST_OF_PLATEAU * hydride.bed.lowest_Pa(job.rig.monitor.coldest_K)


def underfed(state: State, wanted_Pa: float) -> RigFault:
    return RigFault(
        f"the cell should be at {show_pressure(wanted_Pa)} but reads "
        f"{show_pressure(state.pressure_Pa)}: an empty bottle, a stuck valve or a large leak"
    )


def vent_to(job: Job, pressure_Pa: float, *, longest_s: float = math.inf) -> Plan[bool]:
    """Let gas out in short openings of the vent, down to a pressure above ambient.

    The sample valve must be open. It stops short after ``longest_s``.
    Returns whether any was let out.
    """
    rig, state = job.rig, job.rig.monitor.last or (yield from job.look())
    lowest_Pa, idle, vented = math.inf, 0, False
    began = rig.active_time()
    while (found_Pa := rig.monitor.pressure_Pa) > pressure_Pa:
        if rig.active_time() - began > longest_s:
            break
        idle = 0 if found_Pa < 0.99 * lowest_Pa else idle + 1
        if idle >= _MOST_IDLE_PULSES and desorbing.explains(job, found_Pa):
            desorbing.check_time(job, began)
        elif idle >= _MOST_IDLE_PULSES:
            raise RigFault(
                f"venting does not bring the cell from {show_pressure(state.pressure_Pa)} to "
                f"{show_pressure(pressure_Pa)}: a stuck vent valve or a runaway regulator"
            )
        lowest_Pa, vented = min(lowest_Pa, found_Pa), True
        far = (found_Pa > 3 * pressure_Pa and state.pressure_seen) or idle > _MOST_IDLE_PULSES
        seconds = BRIEF_S if far else _VENT_PULSE_S
        if rig.cell.air_problem():
            # The interlock reads the cell again, and may find a little less.
            least_Pa = max(found_Pa / (1 + GAUGE_SLACK), pressure_Pa)
            outflow_s = longest_outflow_s(least_Pa, rig.settings.physical.ambient_pressure)
            seconds = max(min(seconds, outflow_s), SHORTEST_OPENING_S)
        yield from job.set(rig.valves.vent.pulse, seconds)
        state = yield from job.look()
    return vented


def let_down(job: Job, pressure_Pa: float) -> Plan[None]:
    """Vent a cell that is not being fed to a pressure above ambient, and close it."""
    rig = job.rig
    valves = rig.valves
    if rig.cell.air_problem() and rig.cell.line_may_hold_air:
        yield from job.switch(False, valves.pump)
        yield from select_gas(job, rig.settings.inert_gas(rig.monitor.coldest_K, noble=True) or "")
    yield from job.switch(False, valves.shutoff, valves.pump)
    yield from job.switch(True, valves.sample)
    yield from vent_to(job, pressure_Pa)
    yield from job.switch(False, valves.sample)


def let_down_for_pump(job: Job) -> Plan[None]:
    """Take off any pressure that the pump should not see."""
    rig, limits = job.rig, job.rig.settings.limits
    if limits.max_pressure > limits.max_pump_inlet or not rig.monitor.has_seen_pressure:
        yield from job.look()
    if rig.interlocks.pump_inlet_problem():
        readable_Pa = min(limits.max_pump_inlet / 1.1, 0.95 * rig.gauges.wide.highest_Pa)
        yield from let_down(job, readable_Pa)
        # A hydride's pressure comes back as its bed warms again.
        began = rig.active_time()
        while desorbing.explains(job, readable_Pa):
            yield from job.wait(_REBOUND_S)
            if not rig.interlocks.pump_inlet_problem():
                break
            desorbing.check_time(job, began)
            yield from let_down(
                job, min(_WELL_DOWN * rig.settings.lowest_regulated_pressure, readable_Pa)
            )


def make_room(job: Job, temperature_K: float, share: float = 1.0) -> Plan[None]:
    """Take out what would bring the closed cell past ``share`` of its trip pressure there."""
    rig, least_Pa = job.rig, 2 * job.protocol.base_pressure
    allowed_Pa = share * rig.settings.limits.trip_pressure
    hydride = rig.cell.hydride
    if hydride and hydride.released_Pa(temperature_K) > allowed_Pa:
        if rig.settings.limits.relief_valve:
            return
        yield from _empty_the_bed(job, temperature_K, allowed_Pa)
    while (warmed_Pa := rig.cell.pressure_at(temperature_K)) > allowed_Pa:
        found_Pa = (yield from job.look()).pressure_Pa
        if found_Pa <= (1 + GAUGE_SLACK) * least_Pa:
            if problem := rig.cell.overfull(temperature_K):
                raise RigFault(f"even when pumped out, {problem}")
            return
        wanted_Pa = max(found_Pa * allowed_Pa / warmed_Pa / (1 + 1.5 * GAUGE_SLACK), least_Pa)
        if wanted_Pa > rig.settings.lowest_regulated_pressure:
            yield from let_down(job, wanted_Pa)
        else:
            yield from pump_to(job, wanted_Pa)


def _empty_the_bed(job: Job, temperature_K: float, allowed_Pa: float) -> Plan[None]:
    """Pump a hydride, until the closed cell shows that it cannot give this much there."""
    rig = job.rig
    assert rig.cell.hydride is not None
    yield from job.stage("emptying the hydride, which the closed cell could not hold")
    began = rig.active_time()
    while rig.cell.hydride.released_Pa(temperature_K) > allowed_Pa:
        # It may yet warm to where it is quick, if the bath is that warm.
        if rig.monitor.bath_K < rig.cell.hydride.bed.quick_above_K + 1.0:
            return
        desorbing.check_time(job, began)
        yield from pump_down(job)
        yield from job.switch(False, rig.valves.pump)
        yield from job.wait(job.protocol.leak_window)


def pump_to(job: Job, pressure_Pa: float, *, longest_s: float = math.inf) -> Plan[State]:
    """Lower the pressure with short openings of the pump valve, gently enough for a powder.

    It stops short after ``longest_s``.
    """
    rig = job.rig
    yield from _isolate_and_start_pump(job)
    rate = rig.settings.limits.max_pump_rate
    state, idle = (yield from job.look()), 0
    began = rig.active_time()
    is_the_bed = False
    for pulses in count():
        if rig.cell.hydride and rig.interlocks.pump_inlet_problem():
            yield from let_down_for_pump(job)
            state = yield from job.look()
        before = state.pressure_Pa
        if before <= (1 + GAUGE_SLACK) * pressure_Pa or rig.active_time() - began > longest_s:
            return state
        explained = desorbing.explains(job, before)
        if idle >= _MOST_IDLE_OPENINGS or pulses >= _MOST_PULSES:
            if not explained or (not is_the_bed and (yield from desorbing.rises_as_a_leak(job))):
                break
            desorbing.check_time(job, began)
            if not is_the_bed:
                is_the_bed = True
                state = yield from job.look()
                continue
        seconds = job.pump_time_s * (0.9 * math.log(before / pressure_Pa))
        if explained and is_the_bed:
            # The valve paces itself, so that this takes about one poll.
            seconds = job.protocol.poll * min(rate * QUICKEST_S["pump"] / before, 1.0)
        elif not rig.valves.pump.by_hand:
            seconds = min(seconds, gentle_opening_s(before, rate, job.pump_time_s))
        seconds = min(max(seconds, SHORTEST_OPENING_S), MAX_PULSE_S)
        yield from job.set(rig.valves.pump.pulse, seconds)
        after = (yield from job.look()).pressure_Pa
        idle = 0 if after < before else idle + 1
        # A hydride that makes up the loss would make the pump seem slow.
        if state.pressure_seen and not explained:
            measured = seconds / math.log(before / after) if after < before else math.inf
            job.pump_time_s = min(measured, 1.5 * job.pump_time_s)
        state = yield from job.wait(max((before - after) / rate - seconds, 0.5))
    raise RigFault(
        f"the pump did not bring the cell to {show_pressure(pressure_Pa)}; it reads "
        f"{show_pressure(state.pressure_Pa)}: a stuck valve, a dead gauge or a leak"
    )


def keep_gentle(job: Job, state: State) -> Plan[bool]:
    """Pace an open pump valve again, if a hydride has begun to give off more than it may take."""
    rig = job.rig
    gentle_Pa = _gentle_Pa(job)
    is_open = rig.valves.pump.expected and not rig.valves.pump.by_hand
    if not (rig.cell.hydride and is_open and state.pressure_Pa > (1 + GAUGE_SLACK) * gentle_Pa):
        return False
    yield from job.switch(False, rig.valves.pump)
    yield from start_pumping(job)
    return True


def _gentle_Pa(job: Job) -> float:
    """The pressure below which the pump valve may be left open."""
    limits = job.rig.settings.limits
    gentle_Pa = limits.max_pump_rate * job.pump_time_s
    return (
        min(gentle_Pa, INLET_SHARE * limits.max_pump_inlet) if job.rig.cell.hydride else gentle_Pa
    )


def start_pumping(job: Job) -> Plan[None]:
    """Open the cell to the pump, once doing so can no longer lift the powder."""
    rig = job.rig
    yield from _isolate_and_start_pump(job)
    if not (rig.valves.pump.by_hand or rig.valves.pump.expected):
        while (yield from job.look()).pressure_Pa > (1 + GAUGE_SLACK) * _gentle_Pa(job):
            yield from pump_to(job, _gentle_Pa(job))
    yield from job.switch(True, rig.valves.pump)


def pump_down(job: Job, good_enough_Pa: float = 0.0) -> Plan[State]:
    """Pump to the base pressure, and leave the pump valve open.

    A pump-down that stalls is a fault, unless it is already below ``good_enough_Pa`` or a hydride
    keeps it up. A quick hydride is waited for, and a slow one is left at a low pressure.
    """
    rig, protocol = job.rig, job.protocol
    yield from start_pumping(job)
    began = gained_at = rig.active_time()
    best = math.inf
    tested_Pa = math.inf
    while (state := (yield from job.wait(protocol.poll))).pressure_Pa >= protocol.base_pressure:
        found_Pa = state.pressure_Pa
        if (yield from keep_gentle(job, state)):
            continue
        now = rig.active_time()
        if found_Pa < 0.97 * best:
            best, gained_at = found_Pa, now
        if best < good_enough_Pa and now - gained_at >= protocol.leak_window / 3:
            break
        explained = desorbing.explains(job, found_Pa)
        if explained:
            desorbing.check_time(job, began)
        overdue = now - began > protocol.pump_down_deadline and not explained
        if now - gained_at <= protocol.pump_down_stall and not overdue:
            continue
        if explained and _GROSS_LEAK_PA < found_Pa < tested_Pa / 2:
            tested_Pa = found_Pa
            if (yield from desorbing.rises_as_a_leak(job)):
                yield from _fail_as_stalled(job, found_Pa, now - began)
            yield from start_pumping(job)
        elif explained and found_Pa < _DILUTABLE_PA and not desorbing.is_quick(job):
            yield from desorbing.warn_of_unseen_leak(job)
            break
        elif not (explained and found_Pa > _GROSS_LEAK_PA):
            yield from _fail_as_stalled(job, found_Pa, now - began)
        best = math.inf
    return state


def _fail_as_stalled(job: Job, pressure_Pa: float, seconds: float) -> Plan[None]:
    detail = (
        f"the cell stalled at {show_pressure(pressure_Pa)} after {show_duration(seconds)} of "
        f"pumping, short of {show_pressure(job.protocol.base_pressure)}: a leak, a stuck valve or "
        "a dead gauge"
    )
    yield from job.set(job.rig.cell, ROOM_AIR)
    yield from job.step("evacuate", detail, pressure_Pa, passed=False)
    raise RigFault(detail)


def _isolate_and_start_pump(job: Job) -> Plan[None]:
    valves = job.rig.valves
    yield from job.switch(False, valves.sample, valves.vent)
    yield from let_down_for_pump(job)
    yield from job.switch(True, job.rig.pump)
