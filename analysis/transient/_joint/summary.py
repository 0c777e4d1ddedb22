"""From a joint fit to the result of its point."""

import math
import statistics
from collections.abc import Sequence

from hotbed.analysis.transient._joint.estimate import MODEL, NOISE, TOO_UNCERTAIN, estimate
from hotbed.analysis.transient._joint.explain import explain
from hotbed.analysis.transient._joint.fit import JointFit
from hotbed.analysis.transient.budget import combine
from hotbed.analysis.transient.point import PointSummary
from hotbed.analysis.transient.result import Reduction

# Derived: twice this relative uncertainty reaches zero, so that α says nothing.
_ALPHA_TOO_UNCERTAIN = 0.5


def summarise_fit(fit: JointFit, reductions: Sequence[Reduction]) -> PointSummary:
    found = estimate(fit)
    k = found.k
    relative_k, relative_alpha = combine(found.budget)
    terms = {term.name: term for term in found.budget}
    flags, notes = explain(fit, found)
    # An upper limit on k says nothing of α, since the capacity that goes with it is not known.
    withheld = found.upper_limit or not relative_alpha < _ALPHA_TOO_UNCERTAIN
    alpha = math.nan if withheld else k / found.rho_c
    sensor_terms = (term for name, term in terms.items() if name not in (NOISE, MODEL))
    if any("curie_point" in shot.flags for shot in reductions):
        flags["curie_point"] = False
    if not (found.upper_limit or relative_k < TOO_UNCERTAIN):
        flags["uncertain"] = True
    apparent = [shot.k for shot in reductions if shot.k > 0]
    sorbs = fit.problem.sorbs
    return PointSummary(
        method="joint",
        k=k,
        u_k=k * relative_k,
        u_k_fit=k * terms[NOISE].relative_k,
        u_k_model=k * terms[MODEL].relative_k,
        u_k_sensor=k * combine(sensor_terms)[0],
        alpha=alpha,
        u_alpha=alpha * relative_alpha,
        rho_c=k / alpha,
        measured_rho_c=found.measured_rho_c,
        u_measured_rho_c=found.u_measured_rho_c,
        uptake=found.uptake if sorbs else 0.0,
        chi_square=found.chi_square,
        budget=found.budget,
        valid=not any(flags.values()),
        upper_limit=found.upper_limit,
        flags=tuple(flags),
        notes=notes,
        shots=len(reductions),
        k_apparent=statistics.fmean(apparent),
        k_spread=statistics.stdev(apparent) if len(apparent) > 1 else math.nan,
        k_conduction=k if sorbs else math.nan,
        u_k_conduction=k * relative_k if sorbs else math.nan,
    )
