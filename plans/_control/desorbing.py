"""Telling a hydride that gives off hydrogen from a leak or a stuck valve, and waiting for it."""

from hotbed.core.units import show_duration, show_pressure
from hotbed.devices import RigFault
from hotbed.devices.hydride_account import pumping_advice
from hotbed.devices.limits import GAUGE_SLACK
from hotbed.plans.job import Job, Plan

# Chosen: a closed cell is watched for up to this many minutes.
_MOST_MINUTES = 30
# Chosen: a rise has levelled off once a minute adds less than this share.
_LEVEL = 0.02


class StillDesorbing(RigFault):
    """The time is up, and the bed still keeps the pressure from falling."""


def explains(job: Job, pressure_Pa: float) -> bool:
    """Whether a hydride could be what keeps the cell at this pressure."""
    return job.rig.monitor.may_be_desorbing(pressure_Pa)


def is_quick(job: Job) -> bool:
    """Whether a hydride is warm enough for its flow to fade within an hour."""
    hydride = job.rig.cell.hydride
    return hydride is not None and job.rig.monitor.coldest_K >= hydride.bed.quick_above_K


def check_time(job: Job, began: float) -> None:
    """Raise ``StillDesorbing`` once a wait that ``began`` then has lasted too long."""
    rig = job.rig
    now = rig.active_time()
    if now < min(began + job.measurement.uptake_patience, job.desorbing_until):
        return
    assert rig.cell.hydride is not None
    raise StillDesorbing(
        f"the cell is still at {show_pressure(rig.monitor.pressure_Pa)} after "
        f"{show_duration(now - began)}: the bed keeps giving off hydrogen, or a valve is stuck. "
        + pumping_advice(rig.cell.hydride.bed).rstrip(".")
    )


def rises_as_a_leak(job: Job) -> Plan[bool]:
    """Close the pump valve, and watch. Only a leak ends at the room's pressure."""
    ambient_Pa = job.rig.settings.physical.ambient_pressure
    yield from job.switch(False, job.rig.valves.pump)
    before_Pa = (yield from job.look()).pressure_Pa
    for _ in range(_MOST_MINUTES):
        found_Pa = (yield from job.wait(60.0)).pressure_Pa
        if found_Pa > (1 + GAUGE_SLACK) * ambient_Pa:
            return False
        if found_Pa < (1 + _LEVEL) * before_Pa:
            return found_Pa > (1 - GAUGE_SLACK) * ambient_Pa
        before_Pa = found_Pa
    return is_quick(job)


def warn_of_unseen_leak(job: Job) -> Plan[None]:
    """For a bed that is too cold to be emptied, and too warm to keep its hydrogen."""
    assert job.rig.cell.hydride is not None
    yield from job.warn_once(
        "a leak cannot be ruled out, since the bed may be giving off hydrogen. "
        + pumping_advice(job.rig.cell.hydride.bed)
    )
