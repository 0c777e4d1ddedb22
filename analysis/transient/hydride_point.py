"""The result of a point, or of one shot, on a hydride that may have been driven to desorb."""

import math
import statistics
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hotbed.analysis.transient._joint.likelihood import Shot
from hotbed.analysis.transient._joint.reacting import ReactingPoint, fit_reacting
from hotbed.analysis.transient._joint.summary import summarise_fit
from hotbed.analysis.transient.known_capacity import known_rho_c, uptake_of_reaction
from hotbed.analysis.transient.point import PointSummary
from hotbed.analysis.transient.reaction import Reaction
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.solver import NoFit

# Chosen: the limit lies this many standard uncertainties above an apparent or fitted k.
_LIMIT_SIGMAS = 3.0
_NO_CAPACITY = (
    "the bed's heat capacity is not known; its porosity, a helium point or --rho-c may give a value"
)
_TOO_WIDE = "k is only an upper limit: the fit of the reaction leaves it more than 20 % uncertain"
_NOT_FOLLOWED = "the reaction is too fast, or too unlike the rate law, for these curves to fix k"


def reacting_result(
    shots: Sequence[Shot],
    reductions: Sequence[Reduction],
    bed: Mapping[str, Any],
    reaction: Reaction,
) -> PointSummary:
    """A value of k if the curves and the known heat capacity give one, and else an upper limit.

    Parameters
    ----------
    shots, reductions
        The prepared shots of one point, and each one's own result.
    bed, reaction
        What is known of the bed, and of its reaction.
    """
    rho_c = known_rho_c(bed)
    limit = reacting_limit(reductions, reaction, why=_NOT_FOLLOWED if rho_c else _NO_CAPACITY)
    if rho_c is None:
        return limit
    with suppress(NoFit, np.linalg.LinAlgError):
        point = ReactingPoint(
            shots,
            bed,
            k=min(shot.k for shot in reductions if shot.k > 0),
            rho_c=rho_c.value,
            uptake=uptake_of_reaction(bed, reaction).value,
        )
        result = summarise_fit(fit_reacting(point, rho_c), reductions)
        fitted_limit = result.k * math.exp(_LIMIT_SIGMAS * result.u_k / result.k)
        if "uncertain" in result.flags and fitted_limit < limit.k:
            return replace(
                limit,
                k=fitted_limit,
                k_conduction=fitted_limit,
                notes=(_TOO_WIDE, reaction.note),
            )
        if result.valid and result.k < limit.k:
            return replace(
                result,
                notes=(*result.notes, reaction.note),
                # The reaction's heat is not told from its rate, and ρc rests on the known one.
                uptake=math.nan,
                measured_rho_c=math.nan,
                u_measured_rho_c=math.nan,
            )
    return limit


def reacting_limit(reductions: Sequence[Reduction], reaction: Reaction, why: str) -> PointSummary:
    """An upper limit that needs no model of the reaction, since it can only raise the apparent k.

    Parameters
    ----------
    reductions
        Each shot's own result. At least one has a k.
    reaction, why
        The case that holds, and why there is no value, in words.
    """
    fitted = [shot for shot in reductions if shot.k > 0]
    # A shot that is not valid may read low, as beside an insulating wall.
    valid = [shot for shot in fitted if shot.valid]
    shot = min(valid, key=_limit_of) if valid else max(fitted, key=_limit_of)
    apparent = [shot.k for shot in fitted]
    flags = {"upper_limit": False}
    if any("curie_point" in shot.flags for shot in fitted):
        flags["curie_point"] = False
    if "uncertain" in shot.flags:
        flags["uncertain"] = True
    return PointSummary(
        method="joint",
        k=_limit_of(shot),
        u_k=shot.u_k,
        u_k_fit=shot.u_k_fit,
        valid=not any(flags.values()),
        upper_limit=True,
        flags=tuple(flags),
        notes=(f"k is only an upper limit, set by the apparent k: {why}", reaction.note),
        shots=len(reductions),
        used=tuple(range(len(reductions))),
        k_apparent=statistics.fmean(apparent),
        k_spread=statistics.stdev(apparent) if len(apparent) > 1 else math.nan,
        k_conduction=_limit_of(shot),
        u_k_conduction=shot.u_k,
    )


def reacting_shot(shot: Reduction, reaction: Reaction) -> Reduction:
    """One shot's result, with an upper limit as its ``k_conduction``. Its own k stays apparent.

    Parameters
    ----------
    shot, reaction
        The result of fitting it as an inert bed, and the case that holds.
    """
    shot = replace(shot, notes=(*shot.notes, reaction.note))
    if not shot.k > 0:
        return shot
    return replace(
        shot,
        k_conduction=_limit_of(shot),
        u_k_conduction=shot.u_k,
        upper_limit=True,
        flags=tuple(dict.fromkeys((*shot.flags, "uptake", "upper_limit"))),
    )


def _limit_of(shot: Reduction) -> float:
    return shot.k + _LIMIT_SIGMAS * shot.u_k
