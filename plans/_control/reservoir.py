"""Filling the reservoir, letting it down and changing its gas, with the cell closed."""

import math

from hotbed.core.units import show_pressure
from hotbed.devices import RigFault
from hotbed.devices.limits import BRIEF_S, TWO_READINGS_SLACK
from hotbed.plans._control import pumping
from hotbed.plans.job import Job, Plan
from hotbed.plans.metering import highest_fill_Pa, lowest_fill_Pa

# Chosen: a hydride sweeps the whole reservoir into its pores, so very little else may be left.
_STRAY_PA = 10.0
# Chosen: a rinse at more than this saves little time, and wastes gas.
_RINSE_PA = 1e6
_MOST_RINSES = 100
_MOST_IDLE_PULSES = 10
_FILL_DEADLINE_S = 300.0
# Chosen: gas that was warmed by a fill has cooled once it moves by less than this in a wait.
_SETTLED_SHARE = 2e-4
_SETTLING_WAIT_S = 30.0
_MOST_SETTLING_WAITS = 30


def read(job: Job) -> Plan[float]:
    """One fresh reading in Pa. The reservoir's valve must be open."""
    yield from job.look()
    return last_Pa(job)


def last_Pa(job: Job) -> float:
    """The reading at the last look."""
    assert job.rig.reservoir_gauge is not None
    return job.rig.reservoir_gauge.last_Pa


def open_reservoir(job: Job) -> Plan[None]:
    """Join it to the manifold, unless it is joined already."""
    valves = job.rig.valves
    if not valves.reservoir.expected:
        yield from job.switch(False, valves.sample, valves.vent)
        yield from job.switch(True, valves.reservoir)


def refill(job: Job, pressure_Pa: float) -> Plan[float]:
    """Bring it to about a pressure from the chosen bottle. Returns its reading once it is still."""
    valves = job.rig.valves
    yield from _let_down(job, pressure_Pa)
    yield from _fill(job, pressure_Pa)
    yield from job.switch(False, valves.needle, valves.shutoff)
    assert job.rig.settings.reservoir is not None
    still_Pa = 4 * job.rig.settings.reservoir.gauge_noise + _SETTLED_SHARE * pressure_Pa
    for _ in range(_MOST_SETTLING_WAITS):
        before_Pa = last_Pa(job)
        yield from job.wait(_SETTLING_WAIT_S)
        if abs(last_Pa(job) - before_Pa) < still_Pa:
            return (yield from read(job))
    raise RigFault(
        f"the closed reservoir does not hold its {show_pressure(pressure_Pa)}: a leak, a valve "
        "that passes gas, or a gauge with more noise than reservoir.gauge_noise"
    )


def rinse(job: Job, gas: str) -> Plan[None]:
    """Dilute all else out through the vent. The line may hold nothing that burns with it."""
    rig, account = job.rig, job.rig.cell.reservoir
    yield from job.switch(False, rig.valves.sample, rig.valves.reservoir)
    yield from pumping.select_gas(job, gas)
    yield from job.stage(f"rinsing the reservoir with {gas}")
    yield from open_reservoir(job)
    room_K = rig.settings.physical.room_temperature
    high_Pa = highest_fill_Pa(rig.settings, gas, room_K, _RINSE_PA)
    low_Pa = lowest_fill_Pa(rig.settings, cell_Pa=0.0)
    # Whatever the line holds joins in at the first fill, so there is always one.
    for rinses in range(1, _MOST_RINSES + 1):
        yield from _fill(job, high_Pa if rinses > 1 else low_Pa)
        yield from _let_down(job, low_Pa)
        if account.stray_Pa(gas) < _STRAY_PA:
            yield from job.switch(False, rig.valves.shutoff, rig.valves.needle)
            yield from job.step("reservoir_rinsed", f"{rinses} rinses with {gas}", rinses)
            return
    raise RigFault(f"{_MOST_RINSES} rinses with {gas} did not clear the reservoir")


def check_joined(job: Job) -> None:
    """With the sample valve open, the cell's gauge must bear the reservoir's out."""
    rig, wide = job.rig, job.rig.gauges.wide
    assert rig.settings.reservoir is not None
    if not wide.in_range(wide.last_Pa) or wide.table.doubt(rig.cell.main_gas, wide.last_Pa):
        return
    allowed_Pa = 2 * TWO_READINGS_SLACK * wide.last_Pa + 10 * rig.settings.reservoir.gauge_noise
    if abs(last_Pa(job) - wide.last_Pa) > allowed_Pa:
        raise RigFault(
            f"the reservoir reads {show_pressure(last_Pa(job))} but the cell reads "
            f"{show_pressure(wide.last_Pa)}: a stuck sample or reservoir valve, or a dead gauge"
        )


def _feed(job: Job, pressure_Pa: float) -> Plan[None]:
    rig = job.rig
    yield from job.switch(False, rig.valves.sample)
    if rig.regulator2.setpoint_Pa != pressure_Pa:
        yield from job.set(rig.regulator2, pressure_Pa)
    yield from job.switch(True, rig.valves.shutoff, rig.valves.needle)


def _fill(job: Job, pressure_Pa: float) -> Plan[None]:
    yield from _feed(job, pressure_Pa)
    deadline = job.rig.active_time() + _FILL_DEADLINE_S
    yield from job.wait(2 * job.protocol.purge_time)
    while last_Pa(job) < 0.97 * pressure_Pa:
        if job.rig.active_time() > deadline:
            raise RigFault(
                f"the reservoir should be at {show_pressure(pressure_Pa)} but reads "
                f"{show_pressure(last_Pa(job))}: an empty bottle, a stuck valve or a large leak"
            )
        yield from job.wait(job.protocol.purge_time)


def _let_down(job: Job, pressure_Pa: float) -> Plan[None]:
    """The regulator feeds the vent meanwhile, so that gas always flows out and no air gets in."""
    rig = job.rig
    lowest_Pa = math.inf
    idle = 0
    while (found_Pa := (yield from read(job))) > 1.005 * pressure_Pa:
        idle = 0 if found_Pa < 0.998 * lowest_Pa else idle + 1
        if idle == _MOST_IDLE_PULSES:
            raise RigFault(
                f"venting does not bring the reservoir from {show_pressure(found_Pa)} to "
                f"{show_pressure(pressure_Pa)}: a stuck valve or a runaway regulator"
            )
        lowest_Pa = min(lowest_Pa, found_Pa)
        yield from _feed(job, rig.settings.lowest_regulated_pressure)
        far = found_Pa > 1.3 * pressure_Pa or idle
        yield from job.set(rig.valves.vent.pulse, BRIEF_S if far else BRIEF_S / 3)
