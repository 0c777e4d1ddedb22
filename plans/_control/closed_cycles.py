"""Cycling by temperature, with a fixed amount of gas in the cell and any reservoir."""

from hotbed.core.units import show_pressure
from hotbed.plans._control import pumping, reaction
from hotbed.plans._control.pressure import Hold, Regulated, ramp
from hotbed.plans._control.uptake import await_uptake
from hotbed.plans.job import Job, Plan
from hotbed.plans.plateau import ABSORBING, DESORBING
from hotbed.plans.route import Point

# Chosen: a cold system that is this share short of its filling has lost gas. A gauge of two digits
# can hide less.
_LOST = 0.1


def prepare(job: Job, point: Point) -> Plan[None]:
    """Join the cell and the reservoir, and fill them cold unless that has been done."""
    assert point.filled_at_K is not None
    if not job.closed_system_is_filled:
        yield from _fill(job, point.filled_at_K, point.pressure_Pa)
    yield from _join(job)


def go_to(job: Job, temperature_K: float) -> Plan[Hold]:
    """Ramp the closed system, and wait until its bed has stopped taking up gas or giving it off."""
    step_K = temperature_K - (yield from job.look()).bath_K
    if abs(step_K) > job.protocol.bath_band:
        job.branch = DESORBING if step_K > 0 else ABSORBING
    yield from ramp(job, temperature_K, Hold(job))
    yield from await_uptake(job)
    return Hold(job)


def go_to_end(job: Job, point: Point) -> Plan[Hold]:
    """As ``go_to``. At the cold end, gas that has gone is made up."""
    hold = yield from go_to(job, point.temperature_K)
    found_Pa = job.rig.monitor.pressure_Pa
    if point.temperature_K == point.filled_at_K and found_Pa < (1 - _LOST) * point.pressure_Pa:
        yield from job.warn(
            f"at {point.name} the closed system holds {show_pressure(found_Pa)}, and was filled to "
            f"{show_pressure(point.pressure_Pa)}; filling it again. Gas has leaked or been let "
            "out, or the bed takes up more than it did"
        )
        job.closed_system_is_filled = False
        yield from prepare(job, point)
    return hold


def _fill(job: Job, temperature_K: float, pressure_Pa: float) -> Plan[None]:
    if reaction.hydride_in(job):
        yield from reaction.go_to(job, temperature_K, pressure_Pa)
    else:
        hold = Regulated(job, pressure_Pa)
        yield from hold.establish()
        yield from ramp(job, temperature_K, hold)
        yield from reaction.charge(job, pressure_Pa)
    yield from pumping.close_cell(job)
    job.closed_system_is_filled = True
    yield from job.step("filled", f"closed at {show_pressure(pressure_Pa)}", pressure_Pa)


def _join(job: Job) -> Plan[None]:
    """Without a reservoir's gauge, regulator 2 reads the pressure."""
    valves = job.rig.valves
    yield from pumping.leave_closed(job)
    yield from job.switch(True, valves.needle, valves.sample)
