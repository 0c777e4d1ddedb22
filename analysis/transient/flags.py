"""What is doubtful about a shot, and whether that makes it invalid.

A shot is invalid only if k may be out by more than its u_k says, or is too uncertain to use.
"""

import math
from collections.abc import Mapping

from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient._fitting.rivals import UPTAKE, WALL, Contest
from hotbed.analysis.transient.budget import SHORTEST_TIME, Term, combine
from hotbed.analysis.transient.curve import Transient
from hotbed.analysis.transient.models.method import Method
from hotbed.analysis.transient.solver import DELAY, Fit
from hotbed.analysis.transient.tcr import UNKNOWN, curie_doubt

_RISE_RANGE_K = (0.3, 8.0)
# As fractions of k: worth a flag, and too much to trust the extrapolated drift record for.
_DRIFT_LIMITS = (0.005, 0.02)
_HARMLESS_MISFIT = 0.003
# The rival wall is a plane and a real one is not, so a larger effect is not known well enough.
_WALL_LIMIT = 0.1
_TOO_UNCERTAIN = 0.2
_NOT_FIXED = 0.3
_FAR_TOO_SHORT = 0.15
# No instrument starts its clock this long after the heat: widths of the delay's prior, and a
# share of the window, within which quick uptake looks the same.
_EARLIEST_START, _EARLIEST_START_SHARE = 2.5, 0.01


def raise_flags(curve: Curve, contest: Contest, budget: Mapping[str, Term]) -> dict[str, bool]:
    """Each flag raised, and whether it makes the shot invalid."""
    fit, transient = contest.primary, curve.transient
    radius, bulk = transient.sensor.radius_m, not transient.slab_m
    per_second = fit.alpha / radius**2
    heated, fitted = per_second * transient.time_s[-1], per_second * fit.time[-1]
    settling = budget["settling"].relative_k
    departure = combine((budget["rivals"], budget["misfit"]))[0]
    guessed = budget["tcr"].relative_k >= UNKNOWN
    terms = (term for name, term in budget.items() if not (guessed and name == "tcr"))
    uncertain = not combine(terms)[0] < _TOO_UNCERTAIN
    # A curve that the model cannot follow has no α to go by.
    lost = not departure < _TOO_UNCERTAIN
    uptake, wall = contest.clearly_wins(UPTAKE), contest.clearly_wins(WALL)

    at_wall = (transient.wall_m / (2 * radius)) ** 2
    too_near = at_wall < heated and (at_wall < SHORTEST_TIME or fitted > 1.1 * at_wall)
    too_near |= lost and at_wall < max(heated, 1)
    checks = (
        ("drift", settling > _DRIFT_LIMITS[0], settling > _DRIFT_LIMITS[1]),
        ("short_time", heated < SHORTEST_TIME and bulk and not lost, heated < _FAR_TOO_SHORT),
        ("long_time", heated > 1 and bulk and not lost, fitted > 3),
        ("probing_depth", too_near, True),
        ("low_rise", curve.total_rise_K < _RISE_RANGE_K[0], False),
        ("high_rise", curve.total_rise_K > _RISE_RANGE_K[1], False),
        ("uptake", uptake, False),
        ("wall", wall, wall and abs(contest.shift(WALL)[0]) > _WALL_LIMIT),
        ("misfit", departure > _HARMLESS_MISFIT and not uptake, False),
        ("start_delay", _starts_too_early(contest.best, curve.method), True),
        ("tcr_unknown", guessed, True),
        ("curie_point", curie_doubt(transient.temperature_K) > 0, False),
        ("uncertain", uncertain or not fit.converged, True),
        (
            "no_fit",
            not (budget["noise"].relative_k < _NOT_FIXED and budget["misfit"].relative_k < 1),
            True,
        ),
    )
    return {name: bool(invalid) for name, raised, invalid in checks if raised}


def _starts_too_early(fit: Fit, method: Method) -> bool:
    """A thin sheet, taken for a bulk sample, looks as if it was heated before time 0."""
    latest = fit.parameters[DELAY] + 2 * math.sqrt(fit.covariance[DELAY, DELAY])
    return bool(
        latest < -_EARLIEST_START * method.delay_width - _EARLIEST_START_SHARE * fit.time[-1]
    )


def assumptions(transient: Transient) -> tuple[str, ...]:
    """What the reduction had to take for granted, in words."""
    if transient.thickness_m is None and transient.clearance_m is None:
        return (
            "no clearance or thickness was given, so the sample is taken as endless; "
            "a thin sheet would read far too low (see --thickness and --clearance)",
        )
    k, rho_c = transient.backing
    missing = {
        f"k = {k:g} W/(m K)": transient.backing_k_W_mK,
        f"ρc = {rho_c:g} J/(m³ K)": transient.backing_rho_c_J_m3K,
    }
    taken = " and ".join(text for text, stated in missing.items() if stated is None)
    if transient.slab_m and taken:
        return (
            f"the slab's backing is taken as polystyrene foam, with {taken} "
            "(see --backing-k and --backing-rho-c)",
        )
    return ()
