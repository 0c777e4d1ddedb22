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
# Every shot at this temperature rests on a level, so it may take longer than one of them.
_PATIENCES = 3
# With only a shot's R0 to go by, after a soak.
_UNWATCHED_K, _FAINT_W, _BRIEF_S = 0.02, 1e-3, 2.0


def survey(job: Job, temperature_K: float, move: Move) -> Plan[None]:
    """Make sure that the TCR is known at a temperature, which the bath may then be at."""
    rig = job.rig
    needed = temperatures_needed(rig.tcr_table, temperature_K, rig.settings)
    least_s = LEAST_WATCH_S
    for kelvin in needed:
        hold = yield from move(kelvin)
        yield from job.stage(f"measuring the TCR for {show_temperature(temperature_K)}")
        readable = not math.isnan((yield from job.look()).sensor_ohm)
        began = rig.active_time()
        level = (
            yield from _watched_level(job, hold, least_s) if readable else _level_by_shot(job, hold)
        )
        # A slow lag that the first, large step showed would hide in a short watch on a small one.
        least_s = max(least_s, 0.4 * (rig.active_time() - began))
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


def _watched_level(job: Job, hold: Hold, least_s: float) -> Plan[Level]:
    """Wait until the sensor has stopped moving, or until it is plain where it will stop.

    Any lag that still shows is shorter than the wait so far, so what is left of it is no more
    than the change from one quarter of the wait to the next.
    """
    readings: list[tuple[float, float]] = []
    ends: list[float] = []
    began, judged_s = job.rig.active_time(), least_s
    while True:
        state = yield from job.wait(job.protocol.poll)
        yield from hold.tend(state)
        readings.append((state.bath_K, state.sensor_ohm))
        if (waited_s := job.rig.active_time() - began) < judged_s or len(readings) < 16:
            continue
        judged_s, quarter = 1.1 * waited_s, len(readings) // 4
        baths, ohms = np.array(readings[-3 * quarter :]).T.reshape(2, 3, quarter)
        bath_K, (first, middle, ohm) = float(baths[-1].mean()), ohms.mean(axis=1).tolist()
        ohm_per_K = ohm * _rough_tcr(job.rig.tcr_table, bath_K, ohm)
        scatter_K = np.diff(ohms[-1]).std() / math.sqrt(2) / ohm_per_K
        noise_K = math.hypot(scatter_K, baths[-1].std()) / math.sqrt(quarter)
        doubt_K = abs(ohm - middle) / ohm_per_K
        # A slow lag fades by the same share in each quarter, which gives its end (Aitken's rule).
        fading = (ohm - middle) / (middle - first) if middle != first else 0.0
        ends = (
            [*ends[-4:], ohm + (ohm - middle) * fading / (1 - fading)] if 0 < fading < 0.8 else []
        )
        if len(ends) == 5 and (spread_K := 2 * float(np.ptp(ends)) / ohm_per_K) < doubt_K:
            ohm, doubt_K, noise_K = ends[-1], spread_K, noise_K / (1 - fading) ** 2
        if doubt_K < STILL_K or waited_s > _PATIENCES * job.measurement.patience:
            return Level(bath_K, ohm, math.hypot(doubt_K, noise_K, _REPEATABLE_K))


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
