"""Waiting until a bed has stopped taking up gas, or giving it off.

A bed that reacts sits at the equilibrium temperature of the pressure on it, so a steady sensor
proves nothing while gas flows. Once the cell is cut off, any reaction moves the pressure.
"""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from hotbed.core.units import show_duration, show_pressure
from hotbed.plans._bed_guess import expected_lag_s
from hotbed.plans._control.pressure import Hold
from hotbed.plans.job import Job, Plan

# Chosen: the pressure has stopped if it moves by less than this share in a window. On the plateau
# of LaNi5 that is 0.05 K.
_STEADY_SHARE = 0.002
# Chosen: a bed that moves by less than this in one time constant is as near to the bath.
_BACK_AT_BATH_K = 0.1
# Chosen: a window lasts one time constant of the bed, within these limits. After a long wait it
# lasts this share of the wait, since whatever is left is slow.
_SHORTEST_WINDOW_S = 120.0
_LONGEST_WINDOW_S = 1800.0
_SHARE_OF_WAIT = 0.25
_FEWEST_READINGS = 4
# Chosen: the readings are judged again once the wait has grown by this factor.
_JUDGE_AGAIN = 1.05


class Reading(NamedTuple):
    """One look at the closed cell. ``sensor_ohm`` is NaN if the idle sensor cannot be read."""

    time_s: float
    pressure_Pa: float
    bath_K: float
    sensor_ohm: float


class Uptake(NamedTuple):
    """How a wait ended. ``window`` holds its last readings, and ``pressure_Pa`` is the last."""

    ended: bool
    seconds: float
    pressure_Pa: float
    window: tuple[Reading, ...]


#: Says, from the last window of readings, whether what is left of the uptake is small enough.
UptakeTest = Callable[[Sequence[Reading]], bool]


def await_uptake(
    job: Job,
    has_ended: UptakeTest | None = None,
    *,
    deadline_s: float | None = None,
    within_Pa: tuple[float, float] = (0.0, math.inf),
    hold: Hold | None = None,
) -> Plan[Uptake]:
    """Cut the cell off, and wait until its pressure is steady and the bed is back at the bath.

    The bottle, the vent and the pump are shut off. The other valves stay as they are, so that a
    reservoir or a gauge that is joined to the cell remains so. The finest such gauge is read.

    Parameters
    ----------
    job
        The plan's work.
    has_ended
        Takes the place of the test that the pressure is steady to 0.2 %.
    deadline_s
        The longest wait in s, after which there is a warning; by default, ``uptake_patience``.
    within_Pa
        The wait ends at once, with no warning, if the pressure leaves this range.
    hold
        What tends the pressure; by default it is let down only near the cell's limit.
    """
    rig = job.rig
    yield from job.switch(False, rig.valves.shutoff, rig.valves.vent, rig.valves.pump)
    yield from job.stage("waiting for the uptake to end")
    began = rig.active_time()
    pauses = rig.pauses
    least_s = _least_window_s(job)
    due_s = least_s
    readings: list[Reading] = []
    while True:
        state = yield from job.wait(job.protocol.poll)
        moved_gas = yield from (hold or Hold(job)).tend(state)
        if moved_gas or pauses != rig.pauses:
            pauses = rig.pauses
            readings.clear()
        pressure_Pa = state.pressure_Pa
        readings.append(Reading(state.time, pressure_Pa, state.bath_K, state.sensor_ohm))
        waited_s = rig.active_time() - began
        if not within_Pa[0] <= pressure_Pa <= within_Pa[1]:
            return Uptake(False, waited_s, pressure_Pa, tuple(readings))
        late = waited_s > (deadline_s or job.measurement.uptake_patience)
        if waited_s < due_s and not late:
            continue
        due_s = _JUDGE_AGAIN * waited_s
        window_s = max(least_s, _SHARE_OF_WAIT * waited_s)
        window = _last(readings, window_s)
        steady = bool(window) and (has_ended or pressure_is_steady)(window)
        ended = steady and _bed_is_steady(job, window)
        if ended or late:
            break
    if not ended:
        what = "the bed's temperature" if steady else "the closed cell's pressure"
        yield from job.warn(
            f"the uptake had not ended after {show_duration(waited_s)}: {what} was still moving, "
            f"at {show_pressure(pressure_Pa)}. The reaction is slow, or there is a leak"
        )
    return Uptake(ended, waited_s, pressure_Pa, window or tuple(readings))


def pressure_is_steady(window: Sequence[Reading]) -> bool:
    """Whether the pressure moved by less than 0.2 % over these readings."""
    return abs(_change([math.log(reading.pressure_Pa) for reading in window])) < _STEADY_SHARE


def _bed_is_steady(job: Job, window: Sequence[Reading]) -> bool:
    """In a closed cell with a steady pressure, only a bed at the bath's temperature is still."""
    ln_ohms = [math.log(each.sensor_ohm) for each in window if not math.isnan(each.sensor_ohm)]
    if len(ln_ohms) < _FEWEST_READINGS:
        return job.rig.monitor.warmest_K - job.rig.monitor.coldest_K < 10 * _BACK_AT_BATH_K
    tcr = float(job.rig.tcr_table.tcr(window[-1].bath_K))
    return abs(_change(ln_ohms)) / tcr < _BACK_AT_BATH_K


def _change(values: Sequence[float]) -> float:
    """From first to last, by the means of the two halves, which noise moves little."""
    half = len(values) // 2
    return 2 * (fmean(values[-half:]) - fmean(values[:half]))


def _last(readings: Sequence[Reading], seconds: float) -> tuple[Reading, ...]:
    """The readings of the last so many seconds; none if they do not go back that far."""
    opens = readings[-1].time_s - seconds
    if len(readings) < _FEWEST_READINGS or readings[0].time_s > opens:
        return ()
    inside = sum(reading.time_s >= opens for reading in readings)
    return tuple(readings[-max(inside, _FEWEST_READINGS) :])


def _least_window_s(job: Job) -> float:
    rig = job.rig
    lag_s = expected_lag_s(
        rig.settings, rig.sample, rig.cell_gas, rig.monitor.bath_K, rig.monitor.pressure_Pa
    )
    return min(max(lag_s, _SHORTEST_WINDOW_S), _LONGEST_WINDOW_S)
