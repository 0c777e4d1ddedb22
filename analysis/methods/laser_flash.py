"""Laser flash: diffusivity from the rear face of a thin disc after a pulse on its front."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from hotbed.analysis.methods import fitting
from hotbed.analysis.methods.fitting import Fit, Mask, Points, Response, Unknown, Verdict
from hotbed.analysis.methods.pulse import HALF_RISE_FOURIER, Shot, find_shot
from hotbed.analysis.methods.result import Array, MethodResult, require_positive

_DARK_FOURIER = 0.008  # until here the rear face has risen by under 1e-12
_PULSE_NODES, _PULSE_WEIGHTS = np.polynomial.legendre.leggauss(6)
# In half-rise times. The detector often sees the flash itself, so the first readings are left out.
_WINDOWS = [(start, end) for end in (15, 9, 6, 4) for start in (0.25, 0.6)]
_LONGEST_PULSE = 0.5

# What a real instrument may add to the ideal curve. Times are in half-rise times.
_DELAY = {"delay": Unknown(0.0, -0.7, 0.7)}
_LAG = {"lag": Unknown(0.05, 0, 1)}
_PULSE = {"pulse": Unknown(0.1, 0, 2)}
_DRIFT = {"drift": Unknown(0.0)}
# The first radial mode of a disc 3 to 20 times as wide as it is thick decays at these rates.
_UNEVEN = {"uneven": Unknown(0.01, -0.5, 1), "spreading": Unknown(1.0, 0.15, 6.5)}


def flash(
    time_s: ArrayLike,
    signal: ArrayLike,
    thickness_m: float,
    *,
    pulse_s: float = 0.0,
    rho_c: float | None = None,
    window_s: tuple[float, float] | None = None,
    u_thickness_m: float | None = None,
    u_rho_c: float | None = None,
) -> MethodResult:
    """Fit α to the rear face's rise after a flash, with heat loss from both faces.

    Without loss the rise is 1 + 2 Σ (−1)ⁿ exp(−n²π²αt/L²), so α = 0.13879 L²/t½ (ASTM E1461).
    The disc must be opaque, with a Biot number under 1. A late pulse, a slow detector, an uneven
    beam and drift are fitted only where the curve shows them.

    Parameters
    ----------
    time_s : array_like
        Times in s, on any clock; the pulse is found in the record.
    signal : array_like
        The detector's reading, in any unit that is linear in temperature.
    thickness_m : float
        The disc's thickness L, in m.
    pulse_s : float
        The length of a square pulse, in s.
    rho_c : float, optional
        Heat capacity per volume, in J/(m³ K), which gives k = α ρc.
    window_s : (float, float), optional
        The times to fit, in s from the pulse. By default a quarter of t½ to 15 t½, or less
        where the curve departs from the model.
    u_thickness_m, u_rho_c : float, optional
        Standard uncertainties, in m and J/(m³ K); by default 0.5 % and 3 %.

    Returns
    -------
    MethodResult
        ``details`` has ``window_s``, ``biot``, ``alpha_half_rise``, ``pulse_at_s`` (in the
        record's clock) and ``detector_lag_s``.
    """
    require_positive(thickness_m=thickness_m, rho_c=rho_c, pulse_s=pulse_s or None)
    shot = find_shot(*fitting.checked_record(time_s, signal))
    if shot is None:
        return MethodResult("flash", flags=("no_rise",))
    half = shot.half_time_s
    windows = [window_s] if window_s else [(start * half, end * half) for start, end in _WINDOWS]
    windows = list(dict.fromkeys((start, min(end, shot.time[-1])) for start, end in windows))
    result = fitting.best_window(
        _fit(shot, inside, thickness_m, pulse_s)
        for start, end in windows
        if (inside := (shot.time >= start) & (shot.time <= end)).sum() >= fitting.FEWEST_IN_WINDOW
    )
    if result is None:
        raise fitting.too_few_readings(*windows[0])
    u_thickness = 0.005 if u_thickness_m is None else u_thickness_m / thickness_m
    u_log_alpha = math.hypot(result.u_alpha / result.alpha, 2 * u_thickness)
    rho_c = rho_c or math.nan
    k = result.alpha * rho_c
    return replace(
        result,
        k=k,
        u_k=k * math.hypot(u_log_alpha, 0.03 if u_rho_c is None else u_rho_c / rho_c),
        u_k_fit=rho_c * result.details["u_alpha_fit"],
        u_alpha=result.alpha * u_log_alpha,
        rho_c=rho_c,
    )


def _fit(
    shot: Shot, inside: Mask, thickness_m: float, pulse_s: float
) -> tuple[MethodResult, Verdict]:
    half = shot.half_time_s
    start, end = map(float, shot.time[inside][[0, -1]])
    before = (shot.time < (-0.02 if shot.timed else -0.4) * half) & (shot.time > -end)
    verdict = _solve(Points(shot.time / half, shot.rise, [before, inside]), shot, pulse_s / half)
    found = verdict.fit.values
    ideal_half = half / math.exp(found["log_rate"])
    alpha = HALF_RISE_FOURIER * thickness_m**2 / ideal_half
    delay, lag, unstated = (half * found.get(name, 0.0) for name in ("delay", "lag", "pulse"))
    checks = {
        "too_short": end - delay < 3 * ideal_half,
        "too_late": start > half,
        "pulse_too_long": max(pulse_s, lag) > _LONGEST_PULSE * ideal_half,
        "heat_loss": found["biot"] > 1,
        **verdict.checks,
    }
    checks["poor_fit"] |= unstated > _LONGEST_PULSE * ideal_half
    notes = {
        "the signal falls, so it is taken as inverted": shot.inverted,
        f"the pulse was found at {shot.pulse_s + delay:.6g} s": shot.pulse_s + delay,
        f"a detector lag of {lag:.2g} s is allowed for": lag,
        f"a pulse of {unstated:.2g} s is allowed for; state it as pulse_s": unstated,
        "an uneven beam is allowed for": "uneven" in found,
    }
    result = MethodResult(
        "flash",
        alpha=alpha,
        u_alpha=alpha * verdict.total,
        flags=tuple(flag for flag, failed in checks.items() if failed),
        details={
            "window_s": [start, end],
            "biot": found["biot"],
            "alpha_half_rise": HALF_RISE_FOURIER * thickness_m**2 / half,
            "u_alpha_fit": alpha * verdict.noise,
            "pulse_at_s": shot.pulse_s + delay,
            "detector_lag_s": lag,
        },
        notes=tuple(note for note, holds in notes.items() if holds),
    )
    return result, verdict


def _solve(points: Points, shot: Shot, pulse: float) -> Verdict:
    """Try each fault of timing, and then drift and an uneven beam on top of the likeliest."""
    ideal = {
        "log_rate": Unknown(0.0, -3, 3),
        "biot": Unknown(0.05, 0, 20),
        "height": Unknown(1.0, 0, 1e3),
        "level": Unknown(0.0),
    }
    if shot.pulse_doubt_s:
        ideal["delay"] = _DELAY["delay"]._replace(doubt=shot.pulse_doubt_s / shot.half_time_s)
    model = partial(_signal, pulse=pulse)

    def extended(base: Fit, more: dict[str, Unknown]) -> Fit:
        kept = {
            name: one._replace(start=base.values[name]) if one.doubt == math.inf else one
            for name, one in base.unknowns.items()
        }
        return fitting.fit_model(model, points, kept | more)

    plain = fitting.fit_model(model, points, ideal)
    faults = [_LAG, *([_DELAY, _DELAY | _LAG] if shot.timed else [])]
    faults += [_PULSE] if shot.timed and not pulse else []
    fits = [plain, *(extended(plain, fault) for fault in faults)]
    timed = fitting.judge_fits(fits, ()).fit
    for base in (plain,) if timed is plain else (plain, timed):
        fits += [extended(base, _DRIFT), extended(base, _UNEVEN)]
    heated = points.time.clip(0)
    # A late bend, and the tail of the flash in the detector.
    return fitting.judge_fits(fits, [heated**3, (heated > 0) * np.exp(-5 * heated)])


def _signal(
    time: Array,
    log_rate: float,
    biot: float,
    height: float,
    level: float,
    pulse: float,
    delay: float = 0.0,
    lag: float = 0.0,
    drift: float = 0.0,
    uneven: float = 0.0,
    spreading: float = 0.0,
) -> Array:
    rate = HALF_RISE_FOURIER * math.exp(log_rate)
    face = _rear_face(biot, lag * rate, uneven, spreading)
    if pulse:
        delays = delay + pulse * (_PULSE_NODES + 1) / 2
        rise = face(rate * (time[..., None] - delays)) @ _PULSE_WEIGHTS / 2
    else:
        rise = face(rate * (time - delay))
    return level + drift * time + height * rise


@lru_cache(maxsize=8)
def _rear_face(biot: float, lag: float, uneven: float, spreading: float) -> Response:
    """The rise after an instant pulse, over the final rise without loss, against αt/L²."""

    def slab(s: Array) -> Array:
        q = np.sqrt(s)
        return q / ((s + biot**2) * np.sinh(q) + 2 * biot * q * np.cosh(q))

    def transform(s: Array) -> Array:
        return (slab(s) + (uneven * slab(s + spreading) if uneven else 0)) / (1 + lag * s)

    return fitting.inverse_laplace(transform, _DARK_FOURIER, 100, 80)
