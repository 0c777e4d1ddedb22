"""From a transient to k and α, with flags and uncertainties."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hotbed.analysis.convection import RAYLEIGH_LIMIT, rayleigh
from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient._fitting.rivals import UPTAKE, hold_contest
from hotbed.analysis.transient._joint.estimate import estimate
from hotbed.analysis.transient._joint.fit import fit_point
from hotbed.analysis.transient._joint.likelihood import prepare_shot
from hotbed.analysis.transient._joint.problem import Point
from hotbed.analysis.transient.budget import combine, fit_budget, rivals_term
from hotbed.analysis.transient.curve import Transient
from hotbed.analysis.transient.flags import assumptions, raise_flags
from hotbed.analysis.transient.hydride_point import reacting_shot
from hotbed.analysis.transient.known_capacity import (
    is_strong,
    known_rho_c,
    known_uptake,
    reaction_to_fit,
)
from hotbed.analysis.transient.models.registry import METHODS
from hotbed.analysis.transient.result import Reduction, Rival
from hotbed.analysis.transient.sensor import number_within
from hotbed.analysis.transient.solver import CONTACT, DELAY, SLOPE, NoFit
from hotbed.analysis.transient.window import Window, checked_window
from hotbed.core.errors import InputError

# Chosen: the shares of a shot on a reacting hydride that are fitted, if the whole cannot be.
_EARLY_SHARES = (1 / 2, 1 / 4, 1 / 8)
_APPARENT = (
    "on a bed that sorbs, one shot's k is apparent and may be far too high; the true k comes from "
    "all the shots of a point (see --together)"
)


def reduce_transient(
    transient: Transient,
    method: str = "layered",
    rho_c: float | None = None,
    *,
    window_s: Sequence[float] | None = None,
    conduction: bool = True,
) -> Reduction:
    """Work out k and α from one shot.

    Parameters
    ----------
    transient
        The shot. A slab can be fitted by ``"layered"`` alone.
    method
        A key of ``METHODS``: ``"layered"``, or ``"iso"`` for the standard fit of ISO 22007-2.
    rho_c
        A known heat capacity per volume, in J/(m³ K), which splits k into its axial and radial
        values.
    window_s
        The first and last times to fit, in s, in place of the method's own choice.
    conduction
        False saves the slower fit that gives ``k_conduction`` for a shot that shows uptake.

    Returns
    -------
    Reduction
        For a curve that cannot be fitted, NaN and the flag ``no_fit``; never an exception.

    Examples
    --------
    >>> from hotbed.analysis.transient import find_sensor, layered_rise
    >>> time, sensor = np.linspace(0.2, 40, 200), find_sensor("5465")
    >>> rise = layered_rise(time, sensor, 0.2, 1.25e6, power_W=0.02, contact_m2K_W=3e-4)
    >>> round(reduce_transient(Transient(time, rise, 0.02, sensor)).k, 3)
    0.2
    """
    check_method(method)
    window_s = checked_window(window_s)
    if rho_c is not None:
        rho_c = number_within("rho_c, in J/(m³ K),", rho_c, 1e2, 1e8)
    transient = transient.at_its_temperature()
    reaction = reaction_to_fit(transient.bed)
    reacts = reaction is not None and is_strong(transient.bed, reaction)
    curve, result = _fitted(transient, method, window_s)
    if reacts and window_s is None and {"no_fit", "uncertain"} & set(result.flags):
        result = _fitted_early(transient, method) or result
    if conduction and curve and "uptake" in result.flags and reaction is None:
        result = _with_conduction(result, curve, rho_c)
    result = _with_rayleigh(result, transient)
    if reaction and reaction.driven:
        result = reacting_shot(result, reaction)
    if rho_c is None or math.isnan(result.k):
        return result
    k_radial = result.alpha * rho_c
    return replace(result, rho_c=rho_c, k_radial=k_radial, k_axial=result.k**2 / k_radial)


def check_method(method: str) -> None:
    """Raise InputError unless this names a method."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose {' or '.join(METHODS)}")


def _fitted(
    transient: Transient, method: str, window_s: Window | None
) -> tuple[Curve | None, Reduction]:
    try:
        with np.errstate(all="ignore"):
            curve = Curve(transient, METHODS[method], window_s)
            return curve, _reduce(curve, method)
    except (NoFit, np.linalg.LinAlgError, OverflowError):
        return None, Reduction(flags=("no_fit",), method=method)


def _fitted_early(transient: Transient, method: str) -> Reduction | None:
    """A sound fit of the start alone. A reaction levels the rest off, as no inert bed would."""
    for share in _EARLY_SHARES:
        with suppress(InputError):  # it holds too few readings
            result = _fitted(transient, method, (0.0, share * transient.time_s[-1]))[1]
            if {"no_fit", "uncertain"}.isdisjoint(result.flags):
                return result
    return None


def _reduce(curve: Curve, method: str) -> Reduction:
    fit, transient = curve.fit(), curve.transient
    contest = hold_contest(curve, fit)
    budget = fit_budget(curve, fit, contest) | {"rivals": rivals_term(contest)}
    relative_k, relative_alpha = combine(budget.values())
    flags, notes = raise_flags(curve, contest, budget), assumptions(transient)
    if transient.sorbs or transient.metadata.get("stated_uptake"):
        notes += (_APPARENT,)
    window_s, residual = curve.residuals(fit)
    if np.isnan(residual).any():
        flags["spike"] = False
    if "no_fit" in flags or not math.isfinite(relative_alpha):
        return Reduction(flags=tuple(flags | {"no_fit": True}), method=method, notes=notes)
    k, alpha = fit.k, fit.alpha
    explained = (
        fit.residual - (contest.fits[UPTAKE] if "uptake" in flags else contest.best).residual
    )
    return Reduction(
        k=k,
        alpha=alpha,
        rho_c=k / alpha,
        u_k=k * relative_k,
        u_alpha=alpha * relative_alpha,
        u_k_fit=k * combine(term for term in budget.values() if not term.correlated)[0],
        flags=tuple(flags),
        valid=not any(flags.values()),
        method=method,
        contact_m2K_W=float(fit.parameters[CONTACT]) if fit.problem.width[CONTACT] else math.nan,
        delay_s=float(fit.parameters[DELAY]),
        window_s=window_s,
        noise_K=fit.noise,
        total_rise_K=curve.total_rise_K,
        characteristic_time=alpha * float(transient.time_s[-1]) / transient.sensor.radius_m**2,
        probing_depth_m=2 * math.sqrt(alpha * fit.time[-1]),
        drift_K_s=float(fit.parameters[SLOPE]),
        calibration=transient.sensor.calibration,
        budget=tuple(budget.values()),
        residual_K=residual,
        drift_fit_K=curve.baseline.record_fit,
        rivals=tuple(
            Rival(name, k * math.exp(contest.shift(name)[0]), rival.noise, contest.weight(name))
            for name, rival in contest.fits.items()
        ),
        notes=notes,
        explained_K=explained if contest.leader and explained.size == residual.size else None,
    )


def _with_conduction(result: Reduction, curve: Curve, rho_c: float | None) -> Reduction:
    """Fit the shot by the joint model, as a point of its own."""
    bed = curve.transient.bed | ({"stated_rho_c_J_m3K": rho_c} if rho_c else {})
    try:
        with np.errstate(all="ignore"):
            point = Point(
                [prepare_shot(curve)], bed, k=result.k, rho_c=result.rho_c, least_alpha=result.alpha
            )
            fit = fit_point(point, known_rho_c(bed), known_uptake(bed), shows_uptake=True)
            found = estimate(fit)
    except (NoFit, np.linalg.LinAlgError, OverflowError):
        return result
    return replace(
        result,
        k_conduction=found.k,
        u_k_conduction=found.k * combine(found.budget)[0],
        uptake=found.uptake,
        uptake_time_s=found.uptake_time_s,
        upper_limit=found.upper_limit,
        flags=(*result.flags, "upper_limit") if found.upper_limit else result.flags,
    )


def _with_rayleigh(result: Reduction, transient: Transient) -> Reduction:
    radius, rise_K = transient.sensor.radius_m, result.total_rise_K
    k = result.k_conduction if result.k_conduction > 0 else result.k
    if math.isnan(k):
        # Strong convection defeats the fit. No bed conducts better than its rise allows a disc.
        rise_K = float(np.median(transient.rise_K[-5:]))
        k = transient.power_W / (7 * radius * rise_K) if rise_K > 0 else math.nan
    number = rayleigh(transient.bed, k, radius, rise_K)
    if number > RAYLEIGH_LIMIT:
        result = replace(result, flags=(*result.flags, "convection"), valid=False)
    return result if math.isnan(number) else replace(result, rayleigh=number)
