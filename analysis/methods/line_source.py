"""Hot wire and needle probe: a long, thin heater whose temperature comes to rise with ln t.

Both are fitted with the exact solution for a well-conducting cylinder in an endless sample. Its
late form is S ln t + B + (C ln t + D)/t, with k = q/(4πS). Fitting that series instead would
need a late window, which in a powder costs several times the noise or leaves none before the wall.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hotbed.analysis.methods import fitting
from hotbed.analysis.methods.fitting import Mask, Verdict
from hotbed.analysis.methods.heater_models import fit_heater, last_slopes
from hotbed.analysis.methods.heating import Heating, find_heating
from hotbed.analysis.methods.result import MethodResult, require_positive

_SHORTEST_SPAN = 5.0  # last time over first
_SLOPE_LIMIT = 0.4  # how far d(ΔT)/d(ln t) may still be from S in the window's last e-fold of time
_WALL_LIMIT = 0.125  # αt/b² up to which a wall at distance b is not felt
_GEOMETRY_NOTES = {
    "full space": "the sample is taken to surround the heater; if the heater lies on the sample, "
    "k is twice this (see --half-space)",
    "half space": "the heater is taken to lie on the sample, under a perfect insulator",
}


@dataclass(frozen=True)
class _Setup:
    method: str
    heating_W_m: float
    radius_m: float | None
    rho_c: float | None
    clearance_m: float | None
    u_scale: float
    half_space: bool

    def __post_init__(self) -> None:
        require_positive(
            heating_W_m=self.heating_W_m,
            radius_m=self.radius_m,
            rho_c=self.rho_c,
            clearance_m=self.clearance_m,
            u_scale=self.u_scale,
        )


def hot_wire(
    time_s: ArrayLike,
    rise_K: ArrayLike,
    heating_W_m: float,
    *,
    radius_m: float | None = None,
    rho_c: float | None = None,
    clearance_m: float | None = None,
    window_s: tuple[float, float] | None = None,
    u_scale: float = 0.01,
    half_space: bool = False,
    absolute: bool = False,
) -> MethodResult:
    """Fit k and the wire's heat capacity to a hot-wire record; with the radius, also α.

    The late rise is ΔT = q/(4πk) [ln(4αt/r²) − γ] (ASTM C1113), for k from 0.001 to 20 W/(m K).
    It holds once αt ≫ r², and until the heat reaches a wall.

    Parameters
    ----------
    time_s, rise_K : array_like
        The record, in s and K. The start and end of heating are found in it. Readings before
        and after them give the drift.
    heating_W_m : float
        Power per length q, in W/m.
    radius_m : float, optional
        The heater's radius r, in m.
    rho_c : float, optional
        The sample's heat capacity per volume, in J/(m³ K).
    clearance_m : float, optional
        From heater to wall, in m.
    window_s : (float, float), optional
        The times to fit, in s from the start of heating. By default the widest window is
        taken, unless a narrower one is clearly less uncertain.
    u_scale : float
        Relative standard uncertainty of q and the thermometer together.
    half_space : bool
        The heater lies on the sample under an insulator, so that 2π stands for 4π.
    absolute : bool
        ``rise_K`` is a temperature. This matters only if no reading precedes the heating.

    Returns
    -------
    MethodResult
        ``details`` has ``geometry``, ``window_s``, ``heating_s`` (start and end, in the record's
        clock), ``cooling_used`` and ``drift_K_s``.

    Examples
    --------
    >>> time = np.arange(1, 201) / 20
    >>> round(hot_wire(time, np.log(1000 * time) / (4 * np.pi * 0.2), heating_W_m=1.0).k, 3)
    0.2
    """
    setup = _Setup("hot_wire", heating_W_m, radius_m, rho_c, clearance_m, u_scale, half_space)
    return _reduce(find_heating(*fitting.checked_record(time_s, rise_K), absolute), setup, window_s)


def needle_probe(
    time_s: ArrayLike,
    rise_K: ArrayLike,
    heating_W_m: float,
    *,
    radius_m: float | None = None,
    rho_c: float | None = None,
    clearance_m: float | None = None,
    window_s: tuple[float, float] | None = None,
    u_scale: float = 0.02,
    half_space: bool = False,
    absolute: bool = False,
) -> MethodResult:
    """Fit k, with the early-time effects of a probe's size, heat capacity and contact.

    The late rise is ΔT = q/(4πk) [ln(4αt/r²) − γ + 2k/(rH)] (ASTM D5334), with H the contact
    conductance, for k from 0.05 to 20 W/(m K).

    Parameters
    ----------
    time_s, rise_K : array_like
        The record, in s and K.
    heating_W_m : float
        Power per length q, in W/m.
    radius_m, clearance_m : float, optional
        The probe's radius r and its distance to the wall, in m.
    rho_c : float, optional
        The sample's heat capacity per volume, in J/(m³ K).
    window_s, u_scale, half_space, absolute
        As in `hot_wire`.

    Returns
    -------
    MethodResult
        As from `hot_wire`. With the radius and ``rho_c``, ``details["contact_W_m2K"]`` is H.
    """
    setup = _Setup("needle_probe", heating_W_m, radius_m, rho_c, clearance_m, u_scale, half_space)
    return _reduce(find_heating(*fitting.checked_record(time_s, rise_K), absolute), setup, window_s)


def _reduce(record: Heating, setup: _Setup, window_s: tuple[float, float] | None) -> MethodResult:
    # A real heater is not the model's uniform cylinder at first, so the first 1 % is never used.
    ends = record.duration_s / 1.5 ** np.arange(7)
    windows = [window_s] if window_s else [(end / n, end) for end in ends for n in (100, 25, 8)]
    whole = [window for window in windows if window[1] >= record.duration_s and record.end_doubt_s]
    for cooling, tried in ((True, whole), (False, windows)):
        fitted = (_stretches(record, start, end, cooling) for start, end in tried)
        result = fitting.best_window(_fit(record, part, setup) for part in fitted if part)
        if result and result.valid:
            break
    if result is None:
        raise fitting.too_few_readings(*windows[0])
    geometry, start = "half space" if setup.half_space else "full space", record.start_s
    notes = [_GEOMETRY_NOTES[geometry]]
    if start or record.end_doubt_s:
        notes.append(f"heating was found from {start:g} to {start + record.duration_s:g} s")
    if whole and not result.details.get("cooling_used"):
        notes.append("the cooling is too short or departs from the model, so drift is unchecked")
    found = {"geometry": geometry, "heating_s": [start, start + record.duration_s]}
    return replace(result, details={**result.details, **found}, notes=tuple(notes))


def _stretches(record: Heating, start: float, end: float, cooling: bool) -> list[Mask]:
    """The heating within a window, and the cooling that follows; none if either is too few."""
    time, off = record.time, record.duration_s
    first = max(start, 4 * record.start_doubt_s, off * 1e-5)
    found = [(time >= first) & (time <= min(end, off - 2 * record.end_doubt_s))]
    if cooling:
        found.append((time >= off + max(start, 3 * record.end_doubt_s)) & (time <= 3 * off))
    return found if min(map(np.count_nonzero, found)) >= fitting.FEWEST_IN_WINDOW else []


def _fit(
    record: Heating, stretches: list[Mask], setup: _Setup
) -> tuple[MethodResult, Verdict | None]:
    time, rise = record.time[stretches[0]], record.rise[stretches[0]]
    start, end = float(time[0]), float(time[-1])
    details: dict[str, object] = {"window_s": [start, end], "cooling_used": len(stretches) > 1}
    early, late = np.array_split(rise - record.drift_K_s * time, 2)
    height = float(late.mean())
    if min(height, height - early.mean()) <= np.std(np.diff(rise)):
        return MethodResult(setup.method, flags=("no_rise",), details=details), None
    probe = setup.method == "needle_probe"
    verdict = fit_heater(record, stretches, height, probe)
    found = verdict.fit.values
    details["rise_K"] = height
    angle = (2 if setup.half_space else 4) * math.pi
    k = setup.heating_W_m / (angle * math.exp(found["log_slope"]) * height)
    details["drift_K_s"] = record.drift_K_s + found.get("drift", 0.0) * height / end

    radius, rho_c = setup.radius_m or math.nan, setup.rho_c or math.nan
    alpha, u_alpha = k / rho_c, math.nan
    # Both of these rest on the curve's level.
    size = math.exp(found["size"]) * end if record.level_doubt_K < math.inf else math.nan
    if probe:
        # The level fixes 2k/(rH) − ln(r²/α) far better than either term alone.
        contact = found.get("contact", 0.0) + math.log(radius**2 / alpha / size)
        details["contact_W_m2K"] = 2 * k / (radius * contact) if contact > 0 else math.nan
    elif setup.rho_c is None:
        alpha, rho_c = radius**2 / size, k * size / radius**2
        u_alpha = alpha * verdict.noises["size"] * verdict.total / verdict.noise

    last_used = record.time[stretches[-1]][-1]
    checks = {
        "too_early": np.abs(last_slopes(found) - 1).max() > _SLOPE_LIMIT,
        "wall_reached": alpha * last_used > _WALL_LIMIT * (setup.clearance_m or math.inf) ** 2,
        "too_short": end < _SHORTEST_SPAN * start,
        **verdict.checks,
    }
    result = MethodResult(
        setup.method,
        k=k,
        u_k=k * math.hypot(verdict.total, setup.u_scale),
        u_k_fit=k * verdict.noise,
        alpha=alpha,
        u_alpha=u_alpha,
        rho_c=rho_c,
        flags=tuple(flag for flag, failed in checks.items() if failed),
        details=details,
    )
    return result, verdict
