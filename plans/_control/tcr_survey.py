"""Measuring the TCR where no table gives it, from the sensor's resistance at rest."""

import math
from collections.abc import Callable

import numpy as np

from hotbed.analysis.transient import TcrTable
from hotbed.analysis.transient.tcr import UNKNOWN
from hotbed.analysis.transient.tcr_levels import Level
from hotbed.core import Stream
from hotbed.core.units import show_temperature
from hotbed.devices import RigFault
from hotbed.plans._control.pressure import Hold, rest
from hotbed.plans.job import Job, Plan
from hotbed.plans.tcr_rests import temperatures_needed

#: Takes the bath to a temperature, and returns what holds the pressure.
Move = Callable[[float], Plan[Hold]]

#: The shortest watch on a level, and how far its last two quarters may differ.
LEAST_WATCH_S, STILL_K = 1200.0, 0.01
_REPEATABLE_K = 0.005
# With only a shot's R0 to go by, after a soak.
_UNWATCHED_K, _FAINT_W, _BRIEF_S = 0.02, 1e-3, 2.0


def survey(job: Job, temperature_K: float, move: Move) -> Plan[None]:
    """Make sure that the TCR is known at a temperature, which the bath may then be at."""
    rig = job.rig
    needed = temperatures_needed(rig.tcr_table, temperature_K, rig.settings)
    for kelvin in needed:
        hold = yield from move(kelvin)
        yield from job.stage(f"measuring the TCR for {show_temperature(temperature_K)}")
        readable = not math.isnan((yield from job.look()).sensor_ohm)
        level = yield from (_watched_level if readable else _level_by_shot)(job, hold)
        yield from job.emit(Stream.TCR_LEVELS, level._asdict())
        job.bed.note(level)
        others = [old for old in rig.tcr_table.levels if abs(old.temperature_K - kelvin) > 0.5]
        yield from job.tell(rig.supervisor.tcr_levels, [*others, level])
    if not needed:
        return
    tcr, doubt = rig.tcr_table.tcr(temperature_K), rig.tcr_table.relative_u(temperature_K)
    at = f"the TCR at {show_temperature(temperature_K)}"
    if doubt < UNKNOWN:
        yield from job.step("tcr", f"{at} is {tcr:.5f} /K, to {100 * doubt:.1f} %", tcr)
    else:
        yield from job.warn(f"{at} could not be measured: the bed or the sensor is not steady")


def _watched_level(job: Job, hold: Hold) -> Plan[Level]:
    """Wait until the last quarter of the watch agrees with the one before.

    Any lag that still shows is shorter than the wait so far, so what is left of it is no more
    than that difference.
    """
    readings: list[tuple[float, float]] = []
    began, judged_s = job.rig.active_time(), LEAST_WATCH_S
    while True:
        state = yield from job.wait(job.protocol.poll)
        yield from hold.tend(state)
        readings.append((state.bath_K, state.sensor_ohm))
        if (waited_s := job.rig.active_time() - began) < judged_s or len(readings) < 16:
            continue
        judged_s, quarter = 1.1 * waited_s, len(readings) // 4
        earlier, last = np.array(readings[-2 * quarter :]).reshape(2, quarter, 2)
        bath_K, ohm = last.mean(axis=0)
        tcr = _rough_tcr(job.rig.tcr_table, bath_K, ohm)
        moved_K = abs(math.log(ohm / earlier[:, 1].mean())) / tcr
        noise_K = math.hypot(*last.std(axis=0, ddof=1) / (1, ohm * tcr)) / math.sqrt(quarter)
        if moved_K < STILL_K or waited_s > job.measurement.patience:
            return Level(float(bath_K), float(ohm), math.hypot(moved_K, noise_K, _REPEATABLE_K))


def _rough_tcr(table: TcrTable, temperature_K: float, ohm: float) -> float:
    """From the nearest level, since the table's guess may be four times out."""
    near = [lv for lv in table.levels if 0.5 < abs(lv.temperature_K - temperature_K) < 20]
    if not near:
        return float(table.tcr(temperature_K))
    other = min(near, key=lambda level: abs(level.temperature_K - temperature_K))
    return abs(math.log(ohm / other.resistance_ohm) / (temperature_K - other.temperature_K))


def _level_by_shot(job: Job, hold: Hold) -> Plan[Level]:
    """For a bridge that cannot be read while idle: a soak, then the R0 of a faint shot."""
    bridge = job.rig.bridge
    yield from rest(job, job.measurement.soak, hold)
    yield from job.set(bridge.power, _FAINT_W)
    yield from job.set(bridge.duration, min(job.rig.settings.heating_times, default=_BRIEF_S))
    for _ in range(1 + job.measurement.retakes):
        yield from rest(job, bridge.ready_at - job.rig.clock.now(), hold)
        yield from job.trigger(bridge)
        if bridge.shot is not None:
            break
    else:
        raise RigFault("bridge: every shot for the TCR was lost")
    baths = []
    for _ in range(10):
        baths.append((yield from job.wait(job.protocol.poll)).bath_K)
    return Level(float(np.mean(baths)), float(bridge.shot.r0_ohm), _UNWATCHED_K)
