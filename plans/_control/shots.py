"""Shots, and the points that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import bluesky.preprocessors as bpp
import numpy as np

from hotbed.analysis.transient import (
    PointSummary,
    Reduction,
    tcr_disagreement,
    tcr_in_place,
)
from hotbed.analysis.transient.callback import ReductionCallback
from hotbed.analysis.transient.known_capacity import known_rho_c
from hotbed.analysis.transient.point_events import helium_points, point_event
from hotbed.analysis.transient.result import FLAG_MEANINGS
from hotbed.analysis.transient.shots import reduced_record
from hotbed.analysis.transient.tcr import SMOOTH_UP_TO_K
from hotbed.analysis.transient.together import suits_joint_fit
from hotbed.core import Stream
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigFault
from hotbed.plans._bed_guess import expected_alpha
from hotbed.plans._control import heat_pulse
from hotbed.plans._control.bed_shot import BedShot
from hotbed.plans._control.pressure import Hold
from hotbed.plans._control.steady_bed import BedWatch
from hotbed.plans.convection import calm_rise, rayleigh_per_K
from hotbed.plans.job import Job, Plan
from hotbed.plans.plateau import quiet_rise_K, reacting
from hotbed.plans.progress import Shot
from hotbed.plans.route import Point

_MOST_TRIALS = 4
_MOST_LOST_SHOTS = 5
_TRIAL_SLACK = 9.0
_FEWEST_FOR_A_TARGET = 3
_SAME_DOSE = 0.2
_WRONG_LENGTH = {"low_capacity", "short_time", "probing_depth"}
_FAINT = 0.02
# Chosen: a shot that is dosed from the last point's k may rise this many times too far.
_ROOM_FOR_A_GUESS = 2.0
_SWAMPING_DRIFT_K = 0.1
_CANNOT_HEAT_LONGER = (
    "the bed needs a longer shot than its clearance or limits.max_heating_time allows; "
    "use a smaller sensor"
)


class Measurer:
    """Takes the points of one run. ``earlier`` holds accepted shots from an interrupted one."""

    def __init__(self, job: Job, earlier: Mapping[str, Sequence[Shot]] | None = None) -> None:
        self._job = job
        self._earlier = earlier or {}
        self._reducer = ReductionCallback()
        self._guess: heat_pulse.Guess | None = None
        self._point: Point | None = None
        #: The lengths of the point's shots, and of the next one, over the usual length.
        self._factors: tuple[float, ...] = heat_pulse.EQUAL
        self._factor = 1.0
        #: Whether the point's shots drive a hydride's reaction, so that their own k and α mislead.
        self._reacts = False
        self._shots, self._told_of_mismatch = 0, False
        self._shot = BedShot(job.rig)
        self._resistances: list[tuple[float, float]] = []

    def run(self, plan: Plan[None]) -> Plan[None]:
        """Record a plan that measures as one run, with the reduction subscribed."""
        yield from bpp.subs_wrapper(plan, self._reducer)

    def point(self, point: Point, hold: Hold) -> Plan[None]:
        """Wait for the bed, then take shots until enough are accepted."""
        job = self._job
        if point.filled_at_K is not None:
            point = replace(point, pressure_Pa=job.rig.monitor.pressure_Pa)
        self._point = point
        quiet_K = self._quiet_rise_K()
        # Swelling changes k by more than a rise that must stay inside the hysteresis can stand.
        if self._reacts or (quiet_K or math.inf) < _ROOM_FOR_A_GUESS * job.measurement.rise:
            self._guess = None
        self._reacts = quiet_K is None
        self._factors = heat_pulse.length_factors(
            job.measurement, self._sample, point, reacts=self._reacts
        )
        self._factor = 1.0
        yield from job.per_step(job.rig.bath.target_K or point.temperature_K)
        watch = BedWatch(job, hold)
        accepted = list(self._earlier.get(point.name, ()))
        rejected = 0
        pressure = (yield from job.look()).pressure_Pa
        self._guess = self._guess and self._guess.moved_to(point.gas, pressure)
        if self._guess is None and not self._has_enough(point, accepted):
            yield from self._find_the_dose(point, watch)
        while not self._has_enough(point, accepted):
            self._factor = self._factors[len(accepted) % len(self._factors)]
            shot = yield from self._shoot(point, watch, "repeat")
            if self._accepts(shot.reduction):
                accepted.append(shot)
                continue
            rejected += 1
            # A slow wander can let a rival fit by chance, which one retake will show.
            fluke = rejected == 1 and "uncertain" in shot.reduction.flags
            futile = not (accepted or fluke) and self._would_recur(shot.reduction)
            if futile or rejected > job.measurement.retakes:
                flags = shot.reduction.flags
                why = "; ".join(map(FLAG_MEANINGS.__getitem__, flags))
                why = _CANNOT_HEAT_LONGER if futile and "short_time" in flags else why
                why += f" ({job.rig.bridge.mismatch})" if job.rig.bridge.mismatch else ""
                yield from job.warn(
                    f"point {point.name} ({point.gas}, {show_temperature(shot.temperature_K)}, "
                    f"{show_pressure(shot.pressure_Pa)}) has {len(accepted)} of {point.repeats} "
                    f"shots, and {rejected} rejected: {why}"
                )
                break
        job.timeline.points_done += 1
        yield from job.stage(f"point {point.name} is done")
        event = self._point_event(point, accepted)
        yield from job.emit(Stream.POINTS, event)
        if measured := helium_points([event]):
            job.facts["helium_points"] = [*job.facts.get("helium_points", ()), *measured]

    def _result(self, shots: list[Shot]) -> PointSummary:
        transients = [shot.transient for shot in shots if shot.transient]
        return self._reducer.point(transients, [shot.reduction for shot in shots])

    def _point_event(self, point: Point, shots: list[Shot]) -> dict[str, object]:
        taken: Sequence[Shot | Point] = shots or [point]
        return {
            "point": point.name,
            "gas": point.gas,
            "temperature_K": float(np.mean([at.temperature_K for at in taken])),
            "pressure_Pa": float(np.mean([at.pressure_Pa for at in taken])),
            **point_event(self._result(shots), [shot.number for shot in shots]),
        }

    def check_tcr(self) -> Plan[None]:
        """Compare the table in use with the sensor's own R0(T), if the sweep was wide enough."""
        smooth = [pair for pair in self._resistances if pair[0] <= SMOOTH_UP_TO_K]
        try:
            in_place = tcr_in_place(*np.array(smooth).reshape(-1, 2).T)
        except InputError:
            return
        if warning := tcr_disagreement(in_place, self._job.rig.tcr_table):
            yield from self._job.warn(warning)

    @property
    def _sample(self) -> Mapping[str, Any]:
        return self._job.rig.sample or {}

    def _accepts(self, reduction: Reduction) -> bool:
        """A graded shot is not meant to stand alone, so it need only suit the joint fit."""
        if reduction.valid or self._factors == heat_pulse.EQUAL:
            return reduction.valid
        # The usual length sets the others, so it must not be far out.
        spoiling = {"drift"} | (_WRONG_LENGTH if self._factor == 1 and not self._reacts else set())
        return suits_joint_fit(reduction) and spoiling.isdisjoint(reduction.flags)

    def _would_recur(self, rejected: Reduction) -> bool:
        """Whether a retake would come out the same: the cause is no accident, nor the dose new."""
        bridge, (power, duration) = self._job.rig.bridge, self._dose()
        by_chance = "drift" in rejected.flags or not rejected.u_k_fit < rejected.u_k / 2
        changes = np.log([power / bridge.power_W, duration / bridge.duration_s])
        return not by_chance and bool(np.abs(changes).max() < _SAME_DOSE)

    def _has_enough(self, point: Point, accepted: list[Shot]) -> bool:
        measurement = self._job.measurement
        if measurement.target_uncertainty is None:
            return len(accepted) >= point.repeats
        if len(accepted) < max(point.repeats, _FEWEST_FOR_A_TARGET):
            return False
        summary = self._result(accepted)
        met = summary.u_k_fit <= measurement.target_uncertainty * summary.k
        return met or len(accepted) >= measurement.max_repeats

    def _find_the_dose(self, point: Point, watch: BedWatch) -> Plan[None]:
        """Trial shots, until one is near enough to the dose that it leads to."""
        self._guess = heat_pulse.UNKNOWN_BED
        for _ in range(_MOST_TRIALS):
            yield from self._shoot(point, watch, "trial")
            bridge = self._job.rig.bridge
            power, duration = self._dose()
            near = power < 20 * bridge.power_W and 1 / 6 < duration / bridge.duration_s < 6
            if near and self._guess.gas:
                return

    def _dose(self) -> tuple[float, float]:
        rig, guess = self._job.rig, self._guess or heat_pulse.UNKNOWN_BED
        clearance = heat_pulse.nearest_wall_m(self._sample, rig.sensor)
        limits = rig.settings.limits
        alpha, offered = guess.k / guess.rho_c, rig.settings.heating_times
        if self._reacts and (point := self._point):
            alpha = expected_alpha(self._sample, point.gas, point.temperature_K, point.pressure_Pa)
            alpha /= heat_pulse.REACTING_SHARE
        duration = heat_pulse.heating_time(alpha, rig.sensor, clearance, limits, offered)
        duration = heat_pulse.scaled_time(duration, self._factor, limits, offered)
        power = heat_pulse.power(guess, rig.sensor, duration, self._rise(), limits, self._sample)
        return power, duration

    def _rise(self) -> float:
        """As was asked for, or less where the gas would convect or a hydride react."""
        rig, guess = self._job.rig, self._guess
        assert self._point is not None
        wanted_K = min(self._job.measurement.rise, self._quiet_rise_K() or math.inf)
        if guess is heat_pulse.UNKNOWN_BED:
            return wanted_K  # A real bed rises by a fraction of that.
        measured = guess.k if guess and guess.gas else None
        per_K = rayleigh_per_K(self._point, rig.sample or {}, rig.sensor, measured)
        return calm_rise(per_K, wanted_K)

    def _quiet_rise_K(self) -> float | None:
        job, point = self._job, self._point
        assert point is not None
        hydride = reacting(self._sample, point.gas)
        return quiet_rise_K(hydride, point.temperature_K, job.rig.monitor.pressure_Pa, job.branch)

    def _shoot(self, point: Point, watch: BedWatch, role: str) -> Plan[Shot]:
        job, bridge = self._job, self._job.rig.bridge
        yield from self._fire(watch, role)
        assert bridge.shot is not None
        state, arrays, fired_at = job.rig.monitor.last, bridge.values(), bridge.shot.fired_at
        assert state is not None
        self._shots += 1
        watch.note_record(bridge.shot)
        self._shot.bed_K = watch.temperature_K(fired_at)
        conditions = {
            "shot": self._shots,
            "point": point.name,
            "temperature_K": self._shot.bed_K,
            "pressure_Pa": state.pressure_Pa,
        }
        context = {
            "role": role,
            "gas": point.gas,
            "bath_temperature_K": state.bath_K,
            "background_doubt_K": watch.background_doubt_K(fired_at),
            "drift_background_K": watch.background(fired_at, arrays["drift_time_s"]),
            "shot_background_K": watch.background(fired_at, arrays["shot_time_s"]),
        }
        if reacting(self._sample, point.gas):
            context["branch"] = job.branch
        context |= watch.hold.facts(self._shot.bed_K)
        yield from job.trigger(*job.detectors)
        yield from job.emit(Stream.PRIMARY, {**conditions, **context}, self._shot, *job.detectors)
        reduction = self._reducer.last
        assert reduction is not None
        accepted = role == "repeat" and self._accepts(reduction)
        yield from job.emit(
            Stream.REDUCED, {**reduced_record(reduction), **conditions, "accepted": accepted}
        )
        shot = Shot(
            self._shots,
            reduction,
            self._shot.bed_K,
            state.pressure_Pa,
            self._reducer.last_transient,
        )
        self._learn(shot, point, watch, accepted)
        return shot

    def _fire(self, watch: BedWatch, role: str) -> Plan[None]:
        """One whole transient. A shot cut short is dropped, and a new one waits its turn."""
        job, bridge = self._job, self._job.rig.bridge
        power, duration = self._dose()
        # A long graded shot waits for no steadier a bed: the joint fit allows for its drift.
        usual_s = duration / max(self._factor, 1.0)
        lost = 0
        while lost < _MOST_LOST_SHOTS:
            yield from watch.until_ready(
                usual_s, self._rise(), _TRIAL_SLACK if role == "trial" else 1.0
            )
            pauses = job.rig.pauses
            yield from job.stage("taking a trial shot" if role == "trial" else "taking a shot")
            yield from job.set(bridge.power, power)
            yield from job.set(bridge.duration, duration)
            yield from job.trigger(bridge)
            if bridge.shot is not None:
                if bridge.mismatch and not self._told_of_mismatch:
                    self._told_of_mismatch = True
                    yield from job.warn(bridge.mismatch)
                return
            lost += pauses == job.rig.pauses
            watch.note_pulse(None)
            yield from job.step("shot_dropped", "a shot was cut short; it will be taken afresh")
        raise RigFault(f"bridge: {lost} shots in a row were lost")

    def _after_too_short(self, point: Point, shot: Shot) -> heat_pulse.Guess:
        """The shot saw only part of the bed's heat capacity. The next is timed for all of it."""
        state = {"temperature_K": shot.temperature_K, "pressure_Pa": shot.pressure_Pa}
        known = known_rho_c({**self._sample, **state, "gas": point.gas})
        unknown = heat_pulse.UNKNOWN_BED
        if known is None or (self._guess and self._guess.gas):
            return unknown
        return replace(unknown, rho_c=max(known.value, unknown.rho_c))

    def _learn(self, shot: Shot, point: Point, watch: BedWatch, accepted: bool) -> None:
        rig, reduction, guess = self._job.rig, shot.reduction, self._guess or heat_pulse.UNKNOWN_BED
        raw = rig.bridge.shot
        assert raw is not None
        power = float(np.mean(raw.power_W))
        fitted = 1e-4 < reduction.k < 1e3 and 1e3 < reduction.rho_c < 1e8
        faint = "low_rise" in reduction.flags and (
            "drift" in reduction.flags or reduction.u_k_fit > _FAINT * reduction.k
        )
        drifted = abs(reduction.drift_K_s) * rig.bridge.duration_s > _SWAMPING_DRIFT_K
        if self._factor != 1:
            # Only shots of the usual length steer, or each grade would lead on from the last.
            watch.note_pulse(reduction if fitted and not rig.bridge.mismatch else None, accepted)
            return
        if "low_capacity" in reduction.flags and not self._reacts:
            self._guess, fitted = self._after_too_short(point, shot), False
        elif faint and drifted:
            fitted = False  # Its rise says nothing of the bed.
        elif not guess.gas and (faint or not fitted):
            rise = float(np.nanmax(rig.bridge.values()["shot_rise_K"]))
            self._guess = heat_pulse.guess_from_rise(
                rise / power, rig.sensor, rig.bridge.duration_s, self._sample
            )
            fitted = False
        if not fitted:
            watch.note_pulse(None)
            return
        self._guess = guess.after(reduction, point.gas, shot.pressure_Pa)
        if "drift" in reduction.flags and guess.gas:
            # A spoilt shot must not raise the power of the next.
            self._guess = replace(self._guess, k=min(reduction.k, guess.k))
        watch.note_pulse(None if rig.bridge.mismatch else reduction, accepted)
        if accepted:
            self._job.sensor_anchor = (shot.temperature_K, raw.r0_ohm)
            self._resistances.append(self._job.sensor_anchor)
