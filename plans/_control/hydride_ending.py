"""Leaving a hydride under helium or argon, whether or not the pump can empty it."""

import logging
import math

from hotbed.core.units import show_pressure
from hotbed.devices import RigFault
from hotbed.devices.cell import GAUGE_DOUBT, UNKNOWN
from hotbed.plans._control import desorbing, preparation, pumping
from hotbed.plans.job import Job, Plan

logger = logging.getLogger(__name__)

_NOBLE_NAMES = {"He": "helium", "Ar": "argon"}
# Chosen: less than this share of the capacity needs no warning, if the cell can hold it.
_SLIGHT_SHARE = 0.01


def leave_under_noble_gas(job: Job, *, must_empty: bool, test: bool) -> Plan[None]:
    """Replace the hydrogen as far as a short pump-down can, and say what the bed may still hold.

    With ``must_empty``, or if the cell could not hold the plateau, it waits for the bed instead.
    """
    rig = job.rig
    if test or must_empty or not rig.cell.is_under_noble_gas or rig.risk_if_left():
        can_stay = not must_empty and _can_stay_full(job)
        patience_s = job.protocol.pump_down_stall if can_stay else math.inf
        job.desorbing_until = rig.active_time() + patience_s
        try:
            yield from job.stage("testing for leaks at the end")
            yield from preparation.leak_test(job)
            yield from preparation.purge_inert(job)
        except desorbing.StillDesorbing:
            if not can_stay:
                raise
            yield from job.warn("no closing leak test: the bed keeps giving off hydrogen")
            if job.free_volumes:
                yield from job.warn("a slow leak that began during the count would pass for uptake")
        finally:
            job.desorbing_until = math.inf
        if not (must_empty or rig.cell.is_under_noble_gas):
            yield from _top_up(job)
    yield from _say_what_is_left(job)


def _say_what_is_left(job: Job) -> Plan[None]:
    cell = job.rig.cell
    hydride = cell.hydride
    assert hydride is not None
    room_K = cell.limits.warmest_room
    if not (words := hydride.describe(room_K)):
        return
    if cell.is_under_noble_gas:
        gases = " and ".join(name for gas, name in _NOBLE_NAMES.items() if gas in cell.gases)
        words += f" It is left under {gases}."
    else:
        words += " It is not under helium or argon."
    is_contained = hydride.released_Pa(room_K) <= cell.limits.max_pressure
    if is_contained and hydride.held.share < _SLIGHT_SHARE:
        logger.info("%s", words)
        yield from job.step("hydrogen_left", words)
    else:
        yield from job.warn(
            f"{words} To empty it, open hotbed shell, and with the bed above that temperature run "
            "leak_test, which pumps until it is empty, and then shut_down."
        )


def _needed_Pa(job: Job, hydrogen_Pa: float) -> float:
    """The fill that stays above ambient even if the bed takes all this hydrogen back."""
    return job.protocol.purge_pressure + GAUGE_DOUBT**2 * hydrogen_Pa


def _can_stay_full(job: Job) -> bool:
    """Whether the rig can put enough gas on top of the plateau, and the cell then hold both."""
    rig = job.rig
    limits = rig.settings.limits
    assert rig.cell.hydride is not None
    fill_Pa = _needed_Pa(job, rig.cell.hydride.released_Pa(_warmest_K(job)))
    warmed_Pa = GAUGE_DOUBT**2 * fill_Pa + rig.cell.hydride.released_Pa(limits.warmest_room)
    holds = bool(limits.relief_valve) or warmed_Pa < limits.trip_pressure
    return holds and not rig.settings.pressure_problem(fill_Pa) and UNKNOWN not in rig.cell.gases


def _warmest_K(job: Job) -> float:
    return max(job.rig.monitor.warmest_K, job.protocol.shutdown_temperature)


def _top_up(job: Job) -> Plan[None]:
    rig = job.rig
    assert rig.cell.hydride is not None
    yield from pumping.close_cell(job)
    yield from job.look()
    released_Pa = rig.cell.hydride.released_Pa(_warmest_K(job))
    fill_Pa = _needed_Pa(job, max(rig.cell.most_hydrogen_Pa, released_Pa))
    gas = preparation.inert_gas(job)
    if problem := rig.settings.pressure_problem(fill_Pa):
        raise RigFault(f"the hydride cannot be left under {gas}: {problem}")
    yield from pumping.select_gas(job, gas)
    yield from pumping.fill(job, fill_Pa)
    yield from job.remember(f"left under {show_pressure(fill_Pa)} of {gas} and its own hydrogen")
