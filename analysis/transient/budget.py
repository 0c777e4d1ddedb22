"""Uncertainty budgets, term by term, after the GUM."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient._fitting.rivals import BACKING_DOUBT, Contest
from hotbed.analysis.transient.curve import Floats, Transient
from hotbed.analysis.transient.solver import DELAY, LN_COVER, REACH, SIZE, SLOPE, Fit
from hotbed.analysis.transient.tcr import COLDEST_GENERIC_K, RELATIVE_U_TABLE, UNKNOWN, curie_doubt

RELATIVE_U_POWER = 0.002
#: The α t/r² below which k and α are hard to tell apart: 0.3, less what α may be out by.
SHORTEST_TIME = 0.297
# Loss through the leads and a thin loose layer can each move k by 2 % and leave no residual.
_RELATIVE_U_UNSEEN = 0.01
_RELATIVE_U_THICKNESS = 0.02
# Derived from measured sheets of six known materials, on which α read as little as 0.45 of its
# handbook value, for a reason that is not known. Twice this uncertainty reaches that far.
_RELATIVE_U_SHEET_ALPHA = (1 / 0.45 - 1) / 2
# The share of a curved drift's correction that is taken as unknown.
_BEND_DOUBT = 0.5


@dataclass(frozen=True)
class Term:
    """One source's standard uncertainty, as fractions of k and of α.

    Attributes
    ----------
    name
        The source.
    relative_k, relative_alpha
        The fractions.
    correlated
        Whether it is the same for every repeat, so that repeats do not shrink it.
    """

    name: str
    relative_k: float
    relative_alpha: float
    correlated: bool


def combine(terms: Iterable[Term]) -> tuple[float, float]:
    """The relative uncertainties of k and α, summed in quadrature."""
    terms = list(terms)
    return (
        math.hypot(*(term.relative_k for term in terms)),
        math.hypot(*(term.relative_alpha for term in terms)),
    )


def sensor_terms(transient: Transient) -> tuple[Term, ...]:
    """The terms that scale k and α whatever the bed is: the power, the TCR and the radius."""
    cold = (transient.temperature_K or math.inf) < COLDEST_GENERIC_K
    tcr = transient.u_tcr or (UNKNOWN if cold else RELATIVE_U_TABLE)
    tcr = math.hypot(tcr, curie_doubt(transient.temperature_K))
    radius = transient.sensor.relative_u_radius
    return (
        Term("power", relative_k=RELATIVE_U_POWER, relative_alpha=0.0, correlated=True),
        Term("tcr", relative_k=tcr, relative_alpha=0.0, correlated=True),
        Term("radius", relative_k=radius, relative_alpha=2 * radius, correlated=True),
    )


def fit_budget(curve: Curve, fit: Fit, contest: Contest) -> dict[str, Term]:
    """Every term for one fit of a shot, the primary one or a rival, if its model is right."""
    transient, baseline = curve.transient, curve.baseline
    sensor = transient.sensor
    # How ln k and ln α answer when the truth differs from what the fit assumed.
    answer = fit.gain[:SIZE] @ fit.jacobian.T
    by_drift = answer[:, SLOPE:]
    noise, structure = contest.texture.effects(fit.gain[:SIZE])
    reached = contest.primary.alpha * fit.time[-1] / sensor.radius_m**2
    unseen = _RELATIVE_U_UNSEEN * math.sqrt(max(SHORTEST_TIME / reached, 1.0))
    random = {"noise": noise, "drift": _in_quadrature(by_drift * baseline.scatter)}
    shared: dict[str, Iterable[float]] = {
        "unseen drift": _in_quadrature(by_drift * baseline.unseen),
        "settling": by_drift[:, 1] * baseline.mean[1] * _BEND_DOUBT,
        **{term.name: (term.relative_k, term.relative_alpha) for term in sensor_terms(transient)},
        "cover": answer[:, LN_COVER] * sensor.relative_u_cover,
        "leads": (unseen, unseen),
        "misfit": structure,
    }
    if transient.slab_m:
        shared["thickness"] = answer[:, SIZE] * _RELATIVE_U_THICKNESS
        shared["backing"] = answer[:, REACH] * BACKING_DOUBT
        shared["thin sheet"] = (0.0, _RELATIVE_U_SHEET_ALPHA)
    else:
        shared["loose layer"] = (unseen, 2 * unseen)
    if curve.method.capacity_doubt:
        stored = sensor.capacity_J_K * np.abs(fit.jacobian[DELAY]).max() / transient.power_W
        shared["ideal sensor"] = np.array([1, 2.5]) * curve.method.capacity_doubt * stored
    return {
        name: _term(name, sizes, correlated=name in shared)
        for name, sizes in {**random, **shared}.items()
    }


def rivals_term(contest: Contest) -> Term:
    """Reaches the farthest rival that the data cannot rule out, taken as a rectangular bound."""
    spans = [np.zeros(2)]
    for name, fit in contest.fits.items():
        if weight := contest.weight(name):
            own = contest.texture.effects(fit.gain[:SIZE])[0]
            spans.append(weight * np.hypot(np.expm1(contest.shift(name)) / math.sqrt(3), own))
    return _term("rivals", np.max(spans, axis=0), correlated=True)


def _term(name: str, sizes: Iterable[float], correlated: bool) -> Term:
    relative_k, relative_alpha = (abs(float(size)) for size in sizes)
    return Term(name, relative_k, relative_alpha, correlated)


def _in_quadrature(parts: Floats) -> Floats:
    return np.hypot(parts[:, 0], parts[:, 1])
