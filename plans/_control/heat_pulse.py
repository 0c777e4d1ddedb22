"""Choosing a shot's power and heating time from what earlier shots found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotbed.analysis.transient import Reduction, Sensor, layered_rise
from hotbed.analysis.transient.curve import FOAM_BACKING, is_slab
from hotbed.analysis.transient.known_capacity import known_uptake
from hotbed.analysis.transient.models.layered import rise_per_watt
from hotbed.analysis.transient.models.media import Slab
from hotbed.devices.limits import POWER_HEADROOM, Limits
from hotbed.plans.plateau import reacting
from hotbed.plans.route import Point
from hotbed.plans.settings import Measurement

#: The aim for α t/r², with room on both sides of the valid 0.3 to 1.
_AIM = 0.52
# In a slow bed that room costs hours.
_SLOW_BED_AIM = 0.37
_SLOW_BED_S = 640.0
_SHORTEST_S = 1.0
_LEAST_AIM = 0.33
_DENSE_RHO_C = 1e6
# Beyond this change of pressure, k may have fallen too far to guess.
_GUESSABLE_RATIO = 5.0
# Chosen: graded shots last these multiples of the usual time. The usual one comes first, since it
# sets the others, and the long one last, so that no shot of the point waits for its heat to fade.
_GRADES = (1.0, 0.25, 4.0)
# Of two shots, a long second one narrows k far more than a short one.
_TWO_GRADES = (1.0, 4.0)
EQUAL = (1.0,)
#: Chosen: shots that drive a reaction last this share of the usual time. It takes seconds to set
#: in, so conduction shows best at the start.
REACTING_SHARE = 0.25
# Chosen: a heat of sorption of less than this, over ρc, hardly moves k.
_UPTAKE_WORTH_GRADING = 0.05


@dataclass(frozen=True)
class Guess:
    """The bed as the plan believes it to be."""

    k: float
    rho_c: float
    contact_m2K_W: float = 5e-4
    gas: str = ""
    pressure_Pa: float = math.nan
    #: d ln k / d ln p, from the last two pressures.
    pressure_slope: float = 0.2

    def moved_to(self, gas: str, pressure_Pa: float) -> "Guess | None":
        """The guess for new conditions, or None if a trial shot is needed."""
        ratio = pressure_Pa / self.pressure_Pa
        if gas != self.gas or not 1 / _GUESSABLE_RATIO < ratio < _GUESSABLE_RATIO:
            return None
        return replace(self, k=self.k * ratio**self.pressure_slope)

    def after(self, reduction: Reduction, gas: str, pressure_Pa: float) -> "Guess":
        """Learn from a shot."""
        slope, step = self.pressure_slope, math.log(pressure_Pa / self.pressure_Pa)
        if gas == self.gas and abs(step) > 0.2:
            slope = min(max(slope + math.log(reduction.k / self.k) / step, 0.0), 1.0)
        contact = reduction.contact_m2K_W if reduction.contact_m2K_W >= 0 else self.contact_m2K_W
        return Guess(reduction.k, reduction.rho_c, contact, gas, pressure_Pa, slope)


#: Dosed for an insulator, so that a first trial can overheat nothing.
UNKNOWN_BED = Guess(k=0.03, rho_c=1e5)


def guess_from_rise(
    rise_K_W: float, sensor: Sensor, duration_s: float, sample: Mapping[str, Any]
) -> Guess:
    """For a trial too faint to fit: the dense bed that would have risen as far."""
    beds = [Guess(float(k), _DENSE_RHO_C) for k in np.geomspace(0.01, 30.0, 16)]
    return min(
        beds, key=lambda bed: abs(_rise_per_watt(bed, sensor, duration_s, sample) - rise_K_W)
    )


def nearest_wall_m(sample: Mapping[str, Any], sensor: Sensor) -> float | None:
    """The far side of a thick sample is a wall too. That of a slab is part of the fit."""
    thickness_m = sample.get("thickness_m")
    far_side_m = None if is_slab(thickness_m, sensor) else thickness_m
    return min(filter(None, (sample.get("clearance_m"), far_side_m)), default=None)


def heating_time(
    alpha: float,
    sensor: Sensor,
    clearance_m: float | None,
    limits: Limits,
    offered: Sequence[float] = (),
) -> float:
    """Long enough to find α, short enough not to feel the wall; one of any ``offered``."""
    crossing_s = sensor.radius_m**2 / alpha
    wanted_s = min(_AIM * crossing_s, max(_SLOW_BED_AIM * crossing_s, _SLOW_BED_S))
    wall_s = (0.47 * (clearance_m or math.inf)) ** 2 / alpha
    if not offered:
        return min(max(_two_digits(min(wanted_s, wall_s)), _SHORTEST_S), limits.max_heating_time)
    allowed = [s for s in offered if s <= min(wall_s, limits.max_heating_time)] or [min(offered)]
    return min(allowed, key=lambda s: (s < _LEAST_AIM * crossing_s, abs(math.log(s / wanted_s))))


def length_factors(
    measurement: Measurement, sample: Mapping[str, Any], point: Point, *, reacts: bool = False
) -> tuple[float, ...]:
    """The lengths that a point's shots take in turn, as multiples of ``heating_time``.

    ``reacts`` says that they will drive a hydride's reaction.
    """
    if not _is_graded(measurement, sample, point, reacts):
        return EQUAL
    return _TWO_GRADES if point.repeats == len(_TWO_GRADES) else _GRADES


def _is_graded(
    measurement: Measurement, sample: Mapping[str, Any], point: Point, reacts: bool
) -> bool:
    """Only the joint fit of a bulk sample can use shots that are too short or too long alone."""
    if measurement.method != "layered" or sample.get("thickness_m"):
        return False
    if measurement.shot_lengths != "auto":
        return measurement.shot_lengths == "graded"
    if reacting(sample, point.gas):
        return reacts
    state = {"temperature_K": point.temperature_K, "pressure_Pa": point.pressure_Pa}
    uptake = known_uptake({**sample, **state, "gas": point.gas})
    return uptake is not None and uptake.value >= _UPTAKE_WORTH_GRADING


def scaled_time(
    duration_s: float, factor: float, limits: Limits, offered: Sequence[float] = ()
) -> float:
    """A multiple of a heating time, as near as the limits and any ``offered`` times allow."""
    wanted_s = min(max(_two_digits(factor * duration_s), _SHORTEST_S), limits.max_heating_time)
    allowed = [s for s in offered if s <= limits.max_heating_time]
    if factor == 1 or (offered and not allowed):
        return duration_s
    return min(allowed, key=lambda s: abs(math.log(s / wanted_s)), default=wanted_s)


def power(
    guess: Guess,
    sensor: Sensor,
    duration_s: float,
    rise_K: float,
    limits: Limits,
    sample: Mapping[str, Any],
) -> float:
    wanted_W = rise_K / _rise_per_watt(guess, sensor, duration_s, sample)
    return min(_two_digits(wanted_W), POWER_HEADROOM * limits.max_power)


def _rise_per_watt(
    guess: Guess, sensor: Sensor, duration_s: float, sample: Mapping[str, Any]
) -> float:
    times = np.array([duration_s])
    if not is_slab(sample.get("thickness_m"), sensor):
        rise = layered_rise(times, sensor, guess.k, guess.rho_c, contact_m2K_W=guess.contact_m2K_W)
        return float(rise[0])
    # A sheet on foam rises many times as far as a block of the same material.
    backing_k = sample.get("backing_k_W_mK") or FOAM_BACKING[0]
    slab = Slab(backing_k / (sample.get("backing_rho_c_J_m3K") or FOAM_BACKING[1]))
    sheet = (guess.k, guess.k / guess.rho_c, math.log(sample["thickness_m"]), math.log(backing_k))

    def impedance(beta2: Any, s: Any) -> Any:
        return slab(beta2, s, *sheet)[0] + guess.contact_m2K_W

    return float(rise_per_watt(times, sensor, impedance)[0])


def _two_digits(value: float) -> float:
    return float(f"{value:.1e}")
