"""Deciding, from the sensor itself, when the bed is ready for a shot."""

import math
from collections import deque
from collections.abc import Callable
from statistics import fmean

import numpy as np

from hotbed.analysis.approach import Approach, Array, EarlierPulse, Forecast
from hotbed.analysis.transient import rise_from_change
from hotbed.core.units import show_duration
from hotbed.devices.safety.monitor import State
from hotbed.plans._control.pressure import Hold, rest
from hotbed.plans.job import Job, LevelMark, Plan

#: A bend of this share of the rise moves a fitted k by about three times that share.
BEND_TO_K = 3.0
# The share of a predicted bend that is distrusted, whatever the fit's own uncertainty.
_DISTRUST = 0.02
_GAS_SETTLES_S = 20.0
_UNSEEN_PULSE_HEATING_TIMES = 4.0
# How often to judge: in polls, or as a share of the heating time if that is longer.
_JUDGE_EVERY_POLLS = 2
_JUDGE_EVERY_SHARE = 0.1
_LEVELS_COMPARED = 8
# The end level may not creep as fast as a lag this long, and of the allowed size, would make it.
_HIDDEN_LAG_S = 2400.0
# Over so small a step, an error in the TCR table does no harm.
_MARK_REACH_K = 3.0
_TCR_DOUBT = 0.025


class BedWatch:
    """Follows the bed at one bath temperature and pressure."""

    def __init__(self, job: Job, hold: Hold) -> None:
        self._job, self._hold = job, hold
        self._bath_readings: deque[float] = deque(maxlen=60)
        self._reference: State | None = None
        self._pauses = job.rig.pauses
        self._approach = Approach(job.rig.clock.now())
        self._forecast: Forecast | None = None
        self._end_level_K = math.nan
        self._fitted_levels: deque[tuple[float, float]] = deque(maxlen=_LEVELS_COMPARED)
        self._level_is_fixed = self._soaked = self._gave_up = False

    def until_within(self, offset_K: float) -> Plan[None]:
        """Wait until the bed is this near to the bath."""
        yield from self._job.stage("waiting for the bed to follow the bath")
        if (yield from self._can_watch()):
            yield from self._watch(0.0, lambda forecast: self._is_within(forecast, offset_K))
        else:
            yield from self._soak()

    def until_ready(self, duration_s: float, slack: float = 1.0) -> Plan[None]:
        """Wait until a shot this long is good to the tolerance, times ``slack``."""
        job, measurement = self._job, self._job.measurement
        if measurement.pacing == "timetable" or not (yield from self._can_watch()):
            yield from self._follow_timetable()
            return
        allowed_K = slack * measurement.tolerance * measurement.rise / BEND_TO_K
        drift_s = job.rig.bridge.driver.drift_s

        def is_ready(forecast: Forecast) -> bool:
            near_K = math.sqrt(slack) * measurement.max_offset
            if not (self._level_is_fixed or self._is_within(forecast, near_K)):
                return False
            bend, doubt = forecast.bend(job.rig.clock.now() + drift_s, drift_s, duration_s)
            # A noisy sensor may never show so small a bend; the timetable then takes over.
            hidden = self._timetable_has_passed() and abs(bend) < 2 * doubt
            return hidden or 2 * doubt + _DISTRUST * abs(bend) <= allowed_K

        yield from job.stage("waiting for a steady bed")
        yield from self._watch(duration_s, is_ready)
        # Fixed before the counted pulses can blur it, so that repeats share one scale.
        self._level_is_fixed |= slack == 1.0

    def background(self, fired_at: float, times_s: Array) -> Array:
        """What the sensor would have done without the shot, from zero at its start."""
        if self._forecast is None:
            return np.zeros_like(times_s)
        known = np.isfinite(times_s)
        expected = self._forecast.at(fired_at + np.where(known, times_s, 0.0))
        return np.where(known, expected - self._forecast.at(np.array([fired_at])), np.nan)

    def temperature_K(self, time: float) -> float:
        """The bed at the sensor: the bath's reading, plus how far the bed still has to go."""
        bath_K = fmean(self._bath_readings)
        if self._forecast is None or self._gave_up:
            return bath_K
        return bath_K + float(self._forecast.at(np.array([time]))[0]) - self._end_level_K

    def note_pulse(self, pulse: EarlierPulse | None) -> None:
        """Tell of a shot; None if its warmth cannot be modelled."""
        if pulse is None:
            self._restart(_UNSEEN_PULSE_HEATING_TIMES * self._job.rig.bridge.duration_s)
        else:
            self._approach.add_pulse(pulse)

    def _is_within(self, forecast: Forecast, offset_K: float) -> bool:
        """Whether the bed is this near to its end level, which is noted."""
        job, last = self._job, self._job.rig.monitor.last
        mark, setpoint_K = job.level_mark, job.rig.bath.target_K or math.nan
        assert last is not None
        # A nearly steady record hides its lag, so a level found earlier is the better guide.
        if mark is not None and abs(setpoint_K - mark.setpoint_K) <= _MARK_REACH_K:
            moved_K = setpoint_K - mark.setpoint_K
            self._end_level_K = self._rise(mark.sensor_ohm) + mark.to_go_K + moved_K
            if abs(forecast.bed_K - self._end_level_K) <= offset_K:
                return True
        level = self._end_level_K = forecast.equilibrium[0]
        self._fitted_levels.append((last.time, level))
        times, levels = np.array(self._fitted_levels).T
        # One exponential takes a second, slower lag for the end; its level then creeps.
        steady = np.ptp(levels) < offset_K * np.ptp(times) / _HIDDEN_LAG_S
        if not (steady and abs(forecast.bed_K - level) <= offset_K):
            return False
        mark = LevelMark(setpoint_K, last.sensor_ohm, level - self._rise(last.sensor_ohm))
        if self._falls_short(mark, offset_K):
            return False
        if offset_K <= job.measurement.max_offset:
            job.level_mark = mark
        return True

    def _falls_short(self, mark: LevelMark, offset_K: float) -> bool:
        """Whether the sensor, read as a thermometer, will have moved less than the bath has.

        A wrong TCR table looks the same, so this holds a shot back no longer than a soak.
        """
        job = self._job
        assert self._reference is not None
        soaked = job.rig.clock.now() - self._reference.time >= job.measurement.soak
        if soaked or job.sensor_anchor is None:
            return False
        step_K = mark.setpoint_K - job.sensor_anchor[0]
        missing_K = mark.setpoint_K - job.sensor_temperature(mark.sensor_ohm) - mark.to_go_K
        return math.copysign(1.0, step_K) * missing_K > _TCR_DOUBT * abs(step_K) + offset_K / 2

    def _rise(self, sensor_ohm: float) -> float:
        """The sensor's temperature above its first reading."""
        assert self._reference is not None
        table, bath_K = self._job.rig.tcr_table, self._reference.bath_K
        change = sensor_ohm / self._reference.sensor_ohm - 1
        return float(rise_from_change(change, table.tcr(bath_K), table.curvature(bath_K)))

    def _can_watch(self) -> Plan[bool]:
        state = yield from self._job.look()
        self._bath_readings.append(state.bath_K)
        return not math.isnan(state.sensor_ohm)

    def _watch(self, duration_s: float, is_done: Callable[[Forecast], bool]) -> Plan[None]:
        job = self._job
        deadline = job.rig.active_time() + job.measurement.patience
        polls = max(_JUDGE_EVERY_POLLS, int(_JUDGE_EVERY_SHARE * duration_s / job.protocol.poll))
        while True:
            for _ in range(polls):
                yield from self._read()
            if duration_s and job.rig.clock.now() < job.rig.bridge.ready_at:
                continue
            self._forecast = self._approach.forecast(duration_s)
            if self._forecast is not None and is_done(self._forecast):
                return
            if self._gave_up or job.rig.active_time() > deadline:
                break
        if not self._gave_up:
            self._gave_up = True
            waited = show_duration(job.measurement.patience)
            yield from job.warn(f"the bed was not steady after {waited}; going on regardless")

    def _read(self) -> Plan[None]:
        job = self._job
        state = yield from job.wait(job.protocol.poll)
        self._bath_readings.append(state.bath_K)
        moved_gas = yield from self._hold.tend(state)
        if moved_gas or self._pauses != job.rig.pauses:
            self._pauses = job.rig.pauses
            self._restart(_GAS_SETTLES_S)
        self._reference = self._reference or state
        self._approach.add(state.time, self._rise(state.sensor_ohm))

    def _restart(self, after_s: float) -> None:
        self._approach = Approach(max(self._job.rig.clock.now() + after_s, self._approach.began))

    def _timetable_has_passed(self) -> bool:
        rig, measurement = self._job.rig, self._job.measurement
        heating, now = rig.bridge.last_heating, rig.clock.now()
        rested = heating is None or now - heating.ended >= measurement.rest * heating.duration_s
        assert self._reference is not None
        return rested and now - self._reference.time >= measurement.soak

    def _soak(self) -> Plan[None]:
        if not self._soaked:
            self._soaked = True
            yield from rest(self._job, self._job.measurement.soak, self._hold)

    def _follow_timetable(self) -> Plan[None]:
        job, bridge = self._job, self._job.rig.bridge
        first = not self._soaked
        yield from job.stage("soaking" if first else "resting between shots")
        yield from self._soak()
        ready_at = bridge.ready_at
        if bridge.last_heating is not None and not first:
            pause = job.measurement.rest * bridge.last_heating.duration_s - bridge.driver.drift_s
            ready_at = max(ready_at, bridge.last_heating.ended + pause)
        yield from rest(job, ready_at - job.rig.clock.now(), self._hold)
        for _ in range(3):
            self._bath_readings.append((yield from job.look()).bath_K)
