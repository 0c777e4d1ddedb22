"""One result for a point, from a joint fit of all its shots. docs/points.md gives the method."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hotbed.analysis.convection import number_in
from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient._joint.fit import JointFit, fit_point
from hotbed.analysis.transient._joint.likelihood import Shot, prepare_shot
from hotbed.analysis.transient._joint.problem import Point
from hotbed.analysis.transient._joint.summary import summarise_fit
from hotbed.analysis.transient.curve import Transient
from hotbed.analysis.transient.flags import assumptions
from hotbed.analysis.transient.hydride_point import reacting_limit, reacting_result
from hotbed.analysis.transient.known_capacity import (
    NEAR_PLATEAU,
    SOLID_SOLUTION,
    Known,
    checked_uptake,
    is_strong,
    known_rho_c,
    known_uptake,
    reaction_to_fit,
)
from hotbed.analysis.transient.models.registry import METHODS
from hotbed.analysis.transient.point import PointSummary, summarise_point
from hotbed.analysis.transient.reduce import check_method, reduce_transient
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.sensor import number_within
from hotbed.analysis.transient.solver import NoFit
from hotbed.analysis.transient.window import Window, checked_window
from hotbed.core.errors import InputError

#: The most shots in one point.
MOST_SHOTS = 100
# Chosen: a wider range of lengths is not one point, and would need a far longer Laplace contour.
_MOST_LENGTH_RATIO = 1000.0
#: What the joint model does not describe. A shot with one of these flags is left out of it.
_VOIDING_FLAGS = ("convection", "tcr_unknown")
# Chosen: at this Birge ratio, the fit is tried again without the shot that it follows worst.
_SUSPECT_BIRGE_RATIO = 2.0
# Chosen: shots that differ by more than these were hardly taken at one point.
_SAME_TEMPERATURE_K = 3.0
_SAME_PRESSURE_RATIO = 1.25


def reduce_point(
    transients: Iterable[Transient],
    method: str = "layered",
    rho_c: float | None = None,
    *,
    uptake: float | None = None,
    window_s: Sequence[float] | None = None,
    reductions: Sequence[Reduction] | None = None,
) -> PointSummary:
    """Fit all the shots of one point together, with what is known of the bed.

    Parameters
    ----------
    transients
        Up to 100 shots of one bed in one state, by one sensor. Their lengths may differ. The
        ``metadata`` of the first says what is known of the bed.
    method
        A key of ``METHODS``. For ``"iso"``, and for a slab, the result is the mean of the shots.
    rho_c
        The bed's own heat capacity per volume, in J/(m³ K), in place of any in the metadata.
    uptake
        The heat of sorption per kelvin, over ``rho_c``, in place of any in the metadata.
    window_s
        The first and last times to fit, in s, in place of all the heating after the start-up.
    reductions
        Each shot's own result, if it has been worked out already.

    Returns
    -------
    PointSummary
        For shots that cannot be fitted, it is not ``valid``, and its flags say why.

    Examples
    --------
    >>> from hotbed.analysis.transient import find_sensor, layered_rise
    >>> sensor, shots = find_sensor("5465"), []
    >>> bed = {"stated_rho_c_J_m3K": 1e6, "stated_uptake": 1.0}
    >>> for length in (10, 40, 160):
    ...     time = np.linspace(length / 200, length, 200)
    ...     rise = layered_rise(time, sensor, 0.2, 1e6, power_W=0.02, uptake=1, uptake_time_s=40)
    ...     shots.append(Transient(time, rise, 0.02, sensor, metadata=bed))
    >>> round(reduce_point(shots).k, 2)
    0.2
    """
    check_method(method)
    window_s = checked_window(window_s)
    transients = list(transients)
    _check_one_point(transients)
    bed = transients[0].bed
    if rho_c is not None:
        bed["stated_rho_c_J_m3K"] = number_within("rho_c, in J/(m³ K),", rho_c, 1e2, 1e8)
    if uptake is not None:
        bed["stated_uptake"] = checked_uptake(uptake)
    if reductions is None:
        reductions = [
            reduce_transient(shot, method, window_s=window_s, conduction=False)
            for shot in transients
        ]
    if len(reductions) != len(transients):
        raise InputError(f"{len(reductions)} reductions were given for {len(transients)} shots")
    if not fits_together(transients[0], method):
        result = _averaged(reductions, _warmest(bed, transients), method)
    else:
        result = _joint_result(transients, reductions, bed, [window_s] * len(transients))
    return replace(result, notes=(*result.notes, *_differences(transients)))


def _averaged(reductions: Sequence[Reduction], bed: Mapping[str, Any], method: str) -> PointSummary:
    result = summarise_point(reductions)
    if result.valid and (reaction := reaction_to_fit(bed)) and reaction.driven:
        return reacting_limit(reductions, reaction, why="such shots have no joint fit")
    if method != "layered":
        note = f"the method {method} has no joint fit, so k is the mean of the apparent k"
        return replace(result, notes=(note, *result.notes))
    return result


def _warmest(bed: Mapping[str, Any], transients: Sequence[Transient]) -> dict[str, Any]:
    """The bed, with the greatest rise of any of its shots."""
    return {**bed, "rise_K": max(shot.bed["rise_K"] for shot in transients)}


def point_on_shares(
    transients: Sequence[Transient], reductions: Sequence[Reduction], start: float, end: float
) -> PointSummary:
    """The joint result if each shot is fitted between two fractions of its own length.

    Parameters
    ----------
    transients, reductions
        The shots of one point, and each one's own result on its usual window.
    start, end
        The fractions, from 0 to 1.
    """
    windows_s = [(start * shot.time_s[-1], end * shot.time_s[-1]) for shot in transients]
    return _joint_result(transients, reductions, transients[0].bed, windows_s)


def fits_together(transient: Transient, method: str) -> bool:
    """Whether shots like this one are fitted jointly, and not just averaged.

    Parameters
    ----------
    transient
        A shot.
    method
        A key of ``METHODS``.
    """
    return method == "layered" and not transient.slab_m


def _check_one_point(transients: Sequence[Transient]) -> None:
    if not 1 <= len(transients) <= MOST_SHOTS:
        raise InputError(f"a point has from 1 to {MOST_SHOTS} shots, not {len(transients)}")
    if not all(isinstance(shot, Transient) for shot in transients):
        raise InputError("a point is made of Transients; read_transients gives those of a file")
    first = transients[0]
    lengths_s = [float(shot.time_s[-1]) for shot in transients]
    if max(lengths_s) > _MOST_LENGTH_RATIO * min(lengths_s):
        raise InputError(
            f"shots of {min(lengths_s):g} s and {max(lengths_s):g} s cannot be one point: their "
            f"lengths may differ by a factor of {_MOST_LENGTH_RATIO:g} at most"
        )
    for number, shot in enumerate(transients, start=1):
        ours = _setup(shot)
        for name, theirs in _setup(first).items():
            if ours[name] != theirs:
                raise InputError(
                    f"{shot.label or f'shot {number}'} and {first.label or 'shot 1'} cannot be one "
                    f"point: they differ in {name}, with {ours[name]} and {theirs}"
                )


def _setup(shot: Transient) -> dict[str, str]:
    return {
        "the sensor's radius": f"{1e3 * shot.sensor.radius_m:.4g} mm",
        "the sensor's rings": str(shot.sensor.rings),
        "the slab's thickness": f"{1e3 * shot.slab_m:.4g} mm" if shot.slab_m else "none",
    }


def _differences(transients: Sequence[Transient]) -> tuple[str, ...]:
    """A note if the shots say that they were taken in different states."""
    beds = [shot.bed for shot in transients]
    temperatures = [t for bed in beds if (t := number_in(bed, "temperature_K")) > 0]
    pressures = [p for bed in beds if (p := number_in(bed, "pressure_Pa")) > 0]
    differs = {
        "temperature": bool(temperatures) and np.ptp(temperatures) > _SAME_TEMPERATURE_K,
        "pressure": bool(pressures) and max(pressures) > _SAME_PRESSURE_RATIO * min(pressures),
        "gas": len({bed["gas"] for bed in beds if bed.get("gas")}) > 1,
    }
    names = " and ".join(name for name, different in differs.items() if different)
    return (f"the shots differ in {names}, so they may not be one point",) if names else ()


def _joint_result(
    transients: Sequence[Transient],
    reductions: Sequence[Reduction],
    bed: Mapping[str, Any],
    windows_s: Sequence[Window | None],
) -> PointSummary:
    bed = _warmest(bed, transients)
    fitted = [index for index, shot in enumerate(reductions) if shot.k > 0]
    if not fitted:
        return PointSummary(method="joint", flags=summarise_point(reductions).flags or ("no_fit",))
    usable = [index for index, shot in enumerate(reductions) if not _voiding(shot)]
    voiding = _voiding_the_point([reductions[index] for index in fitted], bed)
    try:
        with np.errstate(all="ignore"):
            shots = {}
            for index in fitted if voiding else usable:
                # A shot that lies outside the window, or is no curve at all, is left out.
                with suppress(InputError, NoFit, np.linalg.LinAlgError):
                    shots[index] = _prepared(transients[index], windows_s[index])
            if shots.keys().isdisjoint(fitted):
                raise NoFit
            result, used = _fitted(shots, reductions, bed)
    except (NoFit, np.linalg.LinAlgError, OverflowError):
        return PointSummary(method="joint", flags=("no_fit",))
    notes = result.notes + assumptions(transients[0])
    for index, transient in enumerate(transients):
        if index not in used:
            name = f"number {index + 1}" + (f" ({transient.label})" if transient.label else "")
            why = "it disagrees with the others" if index in shots else "it cannot be fitted"
            notes += (f"of the {len(transients)} shots, the fit leaves out {name}: {why}",)
    return replace(
        result,
        valid=result.valid and not voiding,
        flags=(*result.flags, *voiding),
        used=tuple(used),
        outliers=tuple(index for index in shots if index not in used),
        notes=notes,
    )


def _fitted(
    shots: Mapping[int, Shot], reductions: Sequence[Reduction], bed: Mapping[str, Any]
) -> tuple[PointSummary, list[int]]:
    """The result by the model that suits the bed, and the shots in it."""
    reaction = reaction_to_fit(bed)
    if not (reaction and is_strong(bed, reaction)):
        uptake = known_uptake(bed)
        fit, used = _fit_without_outliers(shots, reductions, bed, uptake)
        if uptake is SOLID_SOLUTION and fit.contradicted_uptake and known_rho_c(bed):
            fit, used = _fit_without_outliers(shots, reductions, bed, NEAR_PLATEAU)
        if not (reaction and fit.contradicted_uptake):
            result = summarise_fit(fit, [reductions[index] for index in used])
            notes = (*result.notes, reaction.note) if reaction else result.notes
            return replace(result, notes=notes), used
        reaction = reaction.seen_in_curves()
    own = [reductions[index] for index in shots]
    return reacting_result(list(shots.values()), own, bed, reaction), list(shots)


def _voiding(reduction: Reduction) -> list[str]:
    return [flag for flag in _VOIDING_FLAGS if flag in reduction.flags]


def _voiding_the_point(fitted: Sequence[Reduction], bed: Mapping[str, Any]) -> tuple[str, ...]:
    """The flags, if any, for which none of these shots can be trusted."""
    if all(map(_voiding, fitted)):
        return tuple(dict.fromkeys(flag for shot in fitted for flag in _voiding(shot)))
    # A thin sheet seems to start early in every shot. So does a bed with quick sorption.
    uptake = known_uptake(bed)
    if all("start_delay" in shot.flags for shot in fitted) and not (uptake and uptake.value > 0):
        return ("start_delay",)
    return ()


def suits_joint_fit(reduction: Reduction) -> bool:
    """Whether a shot is sound enough for the joint fit, even if its own k is not valid.

    Parameters
    ----------
    reduction
        The shot's own result.
    """
    return reduction.k > 0 and not _voiding(reduction)


def _prepared(transient: Transient, window_s: Window | None) -> Shot:
    return prepare_shot(Curve(transient.at_its_temperature(), METHODS["layered"], window_s))


def _fit_without_outliers(
    shots: Mapping[int, Shot],
    reductions: Sequence[Reduction],
    bed: Mapping[str, Any],
    uptake: Known | None,
) -> tuple[JointFit, list[int]]:
    """The fit, and the shots in it. Shots are left out only if the rest then agree.

    Those are the ones that could not be fitted alone, or else one of three or more.
    """
    rho_c = known_rho_c(bed)

    def fit_of(indices: Sequence[int]) -> JointFit:
        # The shortest shot has felt least of the walls and of slow sorption.
        with_k = [index for index in indices if reductions[index].k > 0]
        start = reductions[min(with_k, key=lambda index: shots[index].time_s[-1])]
        chosen = [shots[index] for index in indices]
        least_alpha = min(reductions[index].alpha for index in with_k)
        point = Point(chosen, bed, k=start.k, rho_c=start.k / start.alpha, least_alpha=least_alpha)
        flagged = sum("uptake" in reductions[index].flags for index in indices)
        return fit_point(point, rho_c, uptake, shows_uptake=2 * flagged >= len(indices))

    used = list(shots)
    others = [index for index in used if reductions[index].k > 0]
    try:
        fit = fit_of(used)
    except (NoFit, np.linalg.LinAlgError):
        return fit_of(others), others
    if fit.problem.widening.noise < _SUSPECT_BIRGE_RATIO:
        return fit, used
    if others == used:
        if len(used) < 3:
            return fit, used
        others.remove(used[int(np.argmax(fit.lack_of_fit_by_shot))])
    without = fit_of(others)
    return (fit, used) if without.misfits and fit.follows_curves else (without, others)
