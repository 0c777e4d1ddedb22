"""Deciding, from the sensor itself, when the bed is ready for a shot."""

import math
from collections import deque
from collections.abc import Callable
from statistics import fmean

import numpy as np

from hotbed.analysis.approach import Approach, Array, EarlierPulse, Forecast
from hotbed.analysis.transient import Reduction
from hotbed.analysis.transient.tcr_levels import Level
from hotbed.core.units import show_duration
from hotbed.devices.drivers.base import RawShot
from hotbed.plans._bed_guess import expected_lag_s
from hotbed.plans._control.bed_shot import tcr_at_bed
from hotbed.plans._control.pressure import Hold, rest
from hotbed.plans.job import Job, Plan
from hotbed.plans.settings import Measurement

#: A baseline that is out by some share of the rise moves a fitted k by about three times that.
DRIFT_TO_K = 3.0
# The share of a predicted bend that is distrusted, whatever the fit's own uncertainty.
_DISTRUST = 0.02
# A k that is found at the wrong temperature is out by about this power of the ratio: once for the
# bed, and once for the TCR.
_K_POWER = 2.0
# How far the warmth of one pulse may be out, beyond what all have in common.
_ACCEPTED_DOUBT, _OTHER_DOUBT = 0.007, 0.15
_POLLS_AFTER_A_PULSE = 2
_GAS_SETTLES_S = 20.0
_UNSEEN_PULSE_HEATING_TIMES = 4.0
# Each fit costs time, so the next waits for this share of the wait so far, for each factor of e
# that the bed is from ready.
_JUDGE_AFTER, _LONGEST_SHARE = 0.12, 0.3
# A bed that was warmed throughout stays level at its centre for this share of its lag.
_LEVEL_AT_FIRST = 0.3


def followed_K(measurement: Measurement) -> float:
    """How near to the bath a bed must be before the gas that carries the heat is taken out."""
    return min(measurement.max_offset, 1.0) / 2


class BedWatch:
    """Follows the bed at one bath temperature and pressure."""

    def __init__(self, job: Job, hold: Hold) -> None:
        self._job, self.hold = job, hold
        self._bath_readings: deque[float] = deque(maxlen=60)
        self._pauses = job.rig.pauses
        self._began = job.rig.clock.now()
        self._forecast: Forecast | None = None
        self._soaked = self._gave_up = False
        rig, (gas, earlier_Pa) = job.rig, job.bed.filling
        pressure_Pa = rig.monitor.pressure_Pa
        change = math.log(pressure_Pa / earlier_Pa) ** 2 / 2 if gas == rig.cell_gas != "" else 1.0
        self._approach = Approach(self._began, job.bed, change)
        self._filling = rig.cell_gas, pressure_Pa
        self._lag_s = expected_lag_s(
            rig.settings, rig.sample, rig.cell_gas, rig.monitor.bath_K, pressure_Pa
        )

    def until_within(self, offset_K: float) -> Plan[None]:
        """Wait until the bed is this near to the bath."""

        def too_far(_: Forecast) -> float:
            offset, doubt = self._offset(self._job.rig.clock.now())
            hidden = self._timetable_has_passed() and abs(offset) < 2 * doubt
            return 0.0 if hidden else (abs(offset) + doubt) / offset_K

        yield from self._job.stage("waiting for the bed to follow the bath")
        if (yield from self._can_watch()):
            yield from self._watch(too_far, -math.inf)
        else:
            yield from self._soak()

    def until_ready(self, duration_s: float, rise_K: float, slack: float = 1.0) -> Plan[None]:
        """Wait until a shot this long and this high is good to the tolerance, times ``slack``."""
        job, measurement = self._job, self._job.measurement
        if measurement.pacing == "timetable" or not (yield from self._can_watch()):
            yield from self._follow_timetable()
            return
        tolerance, driver = slack * measurement.tolerance, job.rig.bridge.driver
        allowed_K = tolerance * rise_K / DRIFT_TO_K

        def unready(forecast: Forecast) -> float:
            fire_at = job.rig.clock.now() + driver.drift_s
            noise = job.bed.noise if math.isnan(job.bed.record_noise) else job.bed.record_noise
            record_K = noise / forecast.scale.tcr / math.sqrt(max(driver.drift_points, 1))
            drift, doubt, bend = forecast.drift(fire_at, driver.drift_s, duration_s, record_K)
            offset, unsure = self._offset(fire_at)
            away = abs(offset) / (math.sqrt(slack) * measurement.max_offset)
            # A noisy sensor may never show so small a drift; the timetable then takes over.
            if self._timetable_has_passed() and abs(drift) < 2 * doubt:
                return away
            misplaced = 2 * _K_POWER * unsure / self._bath_K / tolerance
            return max(away, misplaced, (2 * doubt + _DISTRUST * abs(bend)) / allowed_K)

        yield from job.stage("waiting for a steady bed")
        seen_at = (
            p.readable_from + _POLLS_AFTER_A_PULSE * job.protocol.poll for p in job.bed.pulses
        )
        yield from self._watch(unready, max([job.rig.bridge.ready_at, *seen_at]))

    def note_record(self, shot: RawShot) -> None:
        """Tell of a shot's drift record, which then has its say in that shot's background."""
        if self._forecast is not None:
            known = np.isfinite(shot.drift_time_s + shot.drift_change)
            ohms = shot.r0_ohm * (1 + shot.drift_change[known])
            self._approach.add_record(shot.fired_at + shot.drift_time_s[known], ohms)
            self._refit()
            self._keep_lessons()

    def note_pulse(self, reduction: Reduction | None, accepted: bool = False) -> None:
        """Tell of the last shot's result; None if its warmth cannot be modelled."""
        rig, shot = self._job.rig, self._job.rig.bridge.shot
        if reduction is None or shot is None:
            self._restart(_UNSEEN_PULSE_HEATING_TIMES * rig.bridge.duration_s)
            return
        pulse = EarlierPulse(
            shot.fired_at,
            rig.bridge.duration_s,
            float(np.mean(shot.power_W)),
            reduction.k,
            reduction.rho_c,
            rig.sensor.at(self._bath_K),
            rig.settings.physical.cell_radius,
            _ACCEPTED_DOUBT if accepted else _OTHER_DOUBT,
            float(np.nan_to_num(reduction.uptake_time_s)),
        )
        self._job.bed.pulses.append(pulse)

    def background(self, fired_at: float, times_s: Array) -> Array:
        """What the sensor would have done without the shot, from zero at its start."""
        if self._forecast is None:
            return np.zeros_like(times_s)
        known = np.isfinite(times_s)
        expected = self._forecast.at(fired_at + np.r_[0.0, np.where(known, times_s, 0.0)])
        ohms = self._forecast.scale.ohm(expected)
        tcr = tcr_at_bed(self._job.rig, self.temperature_K(fired_at))[0]
        return np.where(known, (ohms[1:] / ohms[0] - 1) / tcr, np.nan)

    def background_doubt_K(self, fired_at: float) -> float:
        """How far out the background may be at the end of the shot; NaN if there is none."""
        if self._forecast is None:
            return math.nan
        return self._forecast.drift(fired_at, 1.0, self._job.rig.bridge.duration_s, 1.0)[1]

    def temperature_K(self, time: float) -> float:
        """The bed at the sensor: the bath's reading, plus how far the bed still has to go."""
        offset, doubt = (0.0, 0.0) if self._forecast is None else self._offset(time)
        unknown = self._gave_up and not abs(offset) > 2 * doubt
        return fmean(self._bath_readings) + (0.0 if unknown else offset)

    @property
    def _bath_K(self) -> float:
        return self._job.rig.bath.target_K or fmean(self._bath_readings)

    def _offset(self, time: float) -> tuple[float, float]:
        """How far the bed is above the bath, and ± that."""
        assert self._forecast is not None
        ohm = float(self._forecast.scale.ohm(self._forecast.bed_K(time)))
        return self._job.bed.above_bath(ohm, self._job.rig.tcr_table)

    def _refit(self) -> None:
        forecast = self._approach.forecast(self._bath_K, self._job.rig.tcr_table, self._lag_s)
        self._forecast = forecast
        if forecast is not None:
            level, doubt = forecast.level
            ohm = float(forecast.scale.ohm(level))
            self._job.bed.note(Level(self._bath_K, ohm, doubt))

    def _keep_lessons(self) -> None:
        if self._forecast is not None:
            self._job.bed.lessons, self._job.bed.filling = self._forecast.lessons(), self._filling

    def _can_watch(self) -> Plan[bool]:
        state = yield from self._job.look()
        self._bath_readings.append(state.bath_K)
        return not math.isnan(state.sensor_ohm)

    def _watch(self, excess: Callable[[Forecast], float], not_before: float) -> Plan[None]:
        """Read the sensor until ``excess`` is 1 or less."""
        job, clock = self._job, self._job.rig.clock
        began, patience = job.rig.active_time(), job.measurement.patience
        due = not_before
        if not self._approach.knows_level(self._bath_K):
            due = max(due, self._began + min(_LEVEL_AT_FIRST * self._lag_s, job.measurement.soak))
        while True:
            yield from self._read()
            waited_s = job.rig.active_time() - began
            if clock.now() < (not_before if waited_s > patience else due):
                continue
            self._refit()
            over = math.inf if self._forecast is None else excess(self._forecast)
            if over <= 1 or self._gave_up or waited_s > patience:
                break
            if self._forecast is not None:
                share = min(_JUDGE_AFTER * math.log(over), _LONGEST_SHARE)
                due = clock.now() + job.protocol.poll + share * waited_s
        self._keep_lessons()
        job.timeline.waited(waited_s)
        if not (over <= 1 or self._gave_up):
            self._gave_up = True
            waited = show_duration(patience)
            yield from job.warn(f"the bed was not steady after {waited}; going on regardless")

    def _read(self) -> Plan[None]:
        job = self._job
        state = yield from job.wait(job.protocol.poll)
        self._bath_readings.append(state.bath_K)
        moved_gas = yield from self.hold.tend(state)
        if moved_gas or self._pauses != job.rig.pauses:
            self._pauses = job.rig.pauses
            self._restart(_GAS_SETTLES_S)
        if not math.isnan(state.sensor_ohm):
            self._approach.add(state.time, state.sensor_ohm)

    def _restart(self, after_s: float) -> None:
        began = max(self._job.rig.clock.now() + after_s, self._approach.began)
        self._approach = Approach(began, self._job.bed)

    def _timetable_has_passed(self) -> bool:
        rig, measurement = self._job.rig, self._job.measurement
        heating, now = rig.bridge.last_heating, rig.clock.now()
        rested = heating is None or now - heating.ended >= measurement.rest * heating.duration_s
        return rested and now - self._began >= measurement.soak

    def _soak(self) -> Plan[None]:
        if not self._soaked:
            self._soaked = True
            yield from rest(self._job, self._job.measurement.soak, self.hold)

    def _follow_timetable(self) -> Plan[None]:
        job, bridge = self._job, self._job.rig.bridge
        first = not self._soaked
        yield from job.stage("soaking" if first else "resting between shots")
        yield from self._soak()
        ready_at = bridge.ready_at
        if bridge.last_heating is not None and not first:
            pause = job.measurement.rest * bridge.last_heating.duration_s - bridge.driver.drift_s
            ready_at = max(ready_at, bridge.last_heating.ended + pause)
        yield from rest(job, ready_at - job.rig.clock.now(), self.hold)
        for _ in range(3):
            self._bath_readings.append((yield from job.look()).bath_K)
