"""A joint fit's flags, and in words what its result rests on and what would narrow it."""

import math

import numpy as np

from hotbed.analysis.transient._joint.estimate import MODEL, Estimate
from hotbed.analysis.transient._joint.fit import ASSUMED_INERT, JointFit
from hotbed.analysis.transient._joint.problem import Point, Problem
from hotbed.analysis.transient.capacity import GROSS_MISMATCH, mismatch_note
from hotbed.analysis.transient.known_capacity import Known, is_adsorbent
from hotbed.analysis.transient.reaction import reaction_of

# Chosen: a reflection is named if it lies this many widths of its prior from none.
_WALL_SIGMAS = 3.0
# Chosen: a Birge ratio, and a relative uncertainty of k, that are worth a word.
_NOTABLE_BIRGE_RATIO = 1.5
_WORTH_NARROWING = 0.03
# Chosen: shots count as graded if their lengths differ by this factor.
_GRADED = 3.0

_COARSE = (
    "the grains are coarse beside the sensor, so k also rests on how loosely they are taken to lie "
    "against it, and can be above the apparent k"
)
_STATE_RHO_C = (
    "the bed's heat capacity (its density and specific heat, a helium point, --rho-c, or amend's "
    "stated_rho_c)"
)
_STATE_UPTAKE = "its heat of sorption (an isotherm, --uptake, or amend's stated_uptake)"


def explain(fit: JointFit, found: Estimate) -> tuple[dict[str, bool], tuple[str, ...]]:
    """Each flag with whether it makes the point invalid, and the notes."""
    problem = fit.problem
    flags = {}
    notes = [_limit_note(fit) if found.upper_limit else _basis(problem)]
    if found.upper_limit:
        flags["upper_limit"] = False
    if known := fit.contradicted_rho_c:
        ratio = found.rho_c / known.value
        flags["capacity_mismatch"] = not 1 / GROSS_MISMATCH < ratio < GROSS_MISMATCH
        notes.append(mismatch_note(found.rho_c, known))
    elif (known := problem.rho_c) and _rests_on_unseen_capacity(problem.point, found.k, known):
        flags["capacity_mismatch"] = True
        notes.append(mismatch_note(problem.point.rho_c, known))
    if problem.point.coarse:
        notes.append(_COARSE)
    # With no bound on uptake, a cold wall only stands in for it.
    if problem.uptake is not None and _nearer_wall(fit):
        flags["wall"] = False
    if problem.widening.noise > _NOTABLE_BIRGE_RATIO or not fit.follows_curves:
        flags["misfit"] = not fit.follows_curves
    if not fit.follows_curves:
        notes.append(
            f"no one bed explains these shots (χ² per reading is {found.chi_square:.3g}); "
            "the bed may have changed between them, or may not have been steady"
        )
    model_part = next(term.relative_k for term in found.budget if term.name == MODEL)
    if (found.upper_limit or model_part > _WORTH_NARROWING) and (wanted := _wanted(problem)):
        aim = "toward a value of k" if found.upper_limit else "to narrow it"
        notes.append(f"{aim}, each of these helps: {'; '.join(wanted)}")
    return flags, tuple(notes)


def _rests_on_unseen_capacity(point: Point, k: float, known: Known) -> bool:
    """Whether k is far below the shots' own, only to make room for a ρc that they do not show.

    A great deal of slow sorption can explain such curves, but a wrong radius is far likelier.
    """
    return k < point.k / GROSS_MISMATCH and point.rho_c < known.value / GROSS_MISMATCH


def _basis(problem: Problem) -> str:
    rho_c = problem.rho_c
    uptake = problem.uptake
    assert uptake is not None
    capacity = "the heat capacity that the curves give"
    if rho_c:
        capacity = f"ρc = {rho_c.value / 1e6:.3g} MJ/(m³ K) {_spread(rho_c)} ({rho_c.source})"
    if problem.reacts:
        return f"k rests on {capacity}, and on a reaction whose rate and onset are fitted"
    if uptake is ASSUMED_INERT:
        return (
            f"k rests on {capacity}, and takes the bed as inert, since the curves show no delayed "
            "uptake; if it is an adsorbent, say so (--adsorbent yes), for slow sorption would "
            "make k too high"
        )
    if not problem.sorbs:
        return f"k rests on {capacity}, and on no sorption ({uptake.source})"
    return (
        f"k rests on {capacity}, and on a heat of sorption of {uptake.value:.2g} times ρc "
        f"{_spread(uptake)} ({uptake.source})"
    )


def _spread(known: Known) -> str:
    if known.guessed:
        return f"within a factor of {math.exp(known.relative_u):.2g}"
    return f"± {100 * known.relative_u:.0f} %"


def _limit_note(fit: JointFit) -> str:
    if known := fit.contradicted_uptake:
        cause = f"the curves show more uptake than {known.value:.2g} times ρc ({known.source})"
    elif fit.problem.uptake is None:
        sorbs = is_adsorbent(fit.problem.point.bed)
        sign = "the bed is an adsorbent" if sorbs else "the curves show delayed uptake"
        cause = f"{sign}, and nothing bounds its heat of sorption"
    else:
        cause = "with what is known of the bed, these curves leave it more than 20 % uncertain"
    return f"k is only an upper limit: {cause}"


def _nearer_wall(fit: JointFit) -> bool:
    parameters = fit.problem.parameters
    place = parameters.place["walls"]
    return bool(np.abs(fit.solution.vector[place] / parameters.sd[place]).max() > _WALL_SIGMAS)


def _wanted(problem: Problem) -> list[str]:
    """What the user could add that the fit lacks."""
    point = problem.point
    lengths_s = [float(shot.time_s[-1]) for shot in point.shots]
    vague = problem.uptake is None or problem.uptake.guessed
    wanted = {
        _STATE_UPTAKE: vague and reaction_of(point.bed) is None,
        "arriving by absorption, with a rise inside the hysteresis": problem.reacts,
        _STATE_RHO_C: problem.rho_c is None,
        "the clearance to the nearest wall": math.isinf(point.transient.wall_m),
        "shots of different lengths, such as t/4, t and 4t": (
            max(lengths_s) < _GRADED * min(lengths_s)
        ),
        "a larger sensor for such coarse grains": point.coarse,
    }
    return [text for text, lacking in wanted.items() if lacking]
