"""Fits a point with what is known of its bed, and drops whatever the curves contradict."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from hotbed.analysis.transient._joint.problem import (
    OTHER_PRIORS,
    RHO_C_PRIOR,
    UPTAKE_PRIOR,
    Point,
    Problem,
    Widening,
)
from hotbed.analysis.transient._joint.solver import Solution, minimise
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.known_capacity import SOLID_SOLUTION, Known, is_adsorbent

#: What a bed is taken as when nothing says that it sorbs, and its curves show no delayed uptake.
ASSUMED_INERT = Known(0.0, 0.0, "assumed")

# Chosen: the fall in χ² that shows delayed uptake. Noise gives it in under one point in a thousand.
_EVIDENT_UPTAKE = 20.0
# Chosen: a known value is contradicted at three standard deviations, and a guess at two.
_CONTRADICTED = 9.0
_GUESS_CONTRADICTED = 4.0
# Chosen: the single parameters' priors are widened until their χ² is about this.
_MOST_PRIOR_CHI_SQUARE = 25.0
# Chosen: a point is refused if χ² per reading exceeds that of smooth curves by this much, unless
# the misfit is under this share of the rise.
_MOST_EXCESS = 0.3
_HARMLESS_MISFIT = 2e-4
_BY_CHANCE = 1e-3
# Chosen: shots whose sizes disagree by more than this fraction are not of one bed.
_MOST_GAIN_SPREAD = 0.04


@dataclass(frozen=True)
class JointFit:
    """A problem at its minimum, and the known values that had to be left out of it."""

    problem: Problem
    solution: Solution
    contradicted_rho_c: Known | None = None
    contradicted_uptake: Known | None = None

    @property
    def lack_of_fit(self) -> float:
        """The data's χ², less that of a smooth curve through each shot."""
        chi_square = self.solution.data_chi_square * self.problem.widening.noise**2
        return chi_square - self.problem.point.likelihood.smooth_chi_square

    @property
    def lack_of_fit_by_shot(self) -> Floats:
        return self.problem.point.likelihood.lack_of_fit_by_shot(self._response)

    @cached_property
    def _response(self) -> Floats:
        problem = self.problem
        return np.asarray(problem.model.response(problem.parameters.named(self.solution.vector))[0])

    @property
    def misfits(self) -> bool:
        """Whether the lack of fit is more than noise can explain."""
        return bool(
            self.lack_of_fit > chdtri(self.problem.point.likelihood.smooth_terms, _BY_CHANCE)
        )

    @property
    def suspect(self) -> bool:
        """Whether the fit misses the curves, or lies far from its priors."""
        return self.misfits or self.solution.prior_chi_square > _MOST_PRIOR_CHI_SQUARE

    @property
    def follows_curves(self) -> bool:
        """Whether the model is close enough to the readings for its k to be used."""
        point = self.problem.point
        likelihood = point.likelihood
        if np.ptp(likelihood.gain_errors(self._response)) > _MOST_GAIN_SPREAD:
            return False
        allowed = chdtri(likelihood.smooth_terms, _BY_CHANCE) + _MOST_EXCESS * likelihood.readings
        harmless = sum(shot.chi_square_of(_HARMLESS_MISFIT) for shot in point.shots)
        return self.lack_of_fit <= max(allowed, harmless)


def fit_point(
    point: Point, rho_c: Known | None, uptake: Known | None, *, shows_uptake: bool = False
) -> JointFit:
    """The best fit. Where its problem's ``uptake`` is None, nothing bounds the heat of sorption.

    ``shows_uptake`` says that the shots' own fits have seen delayed uptake.
    """
    # Those fits take the lag of coarse grains for uptake too.
    shows_uptake = shows_uptake and not point.coarse
    if uptake is None and not (is_adsorbent(point.bed) or shows_uptake or _shows_uptake(point)):
        uptake = ASSUMED_INERT
    fit = _solved(Problem(point, rho_c, uptake))
    if uptake and uptake is not ASSUMED_INERT:
        fit = _without_wrong_uptake(fit, uptake, shows_uptake=shows_uptake)
    if rho_c:
        fit = _without_wrong_rho_c(fit, rho_c)
    return widened(fit)


def _solved(problem: Problem) -> JointFit:
    fit = JointFit(problem, minimise(problem, problem.start()))
    if fit.solution.converged and not fit.suspect:
        return fit
    other = JointFit(problem, minimise(problem, problem.start(spread=True)))
    return min(fit, other, key=lambda tried: tried.solution.chi_square)


def _shows_uptake(point: Point) -> bool:
    """Whether a spectrum of rates fits clearly better than none, from the curves alone."""
    # A wall can mimic uptake, so one that has not been stated is not allowed to explain it.
    endless = math.isinf(point.transient.wall_m)
    inert = _solved(Problem(point, None, ASSUMED_INERT, endless=endless))
    if inert.lack_of_fit + inert.solution.prior_chi_square < _EVIDENT_UPTAKE:
        return False
    sorbing = _solved(Problem(point, None, None, endless=endless))
    return _gain(inert, sorbing) > _EVIDENT_UPTAKE


def _gain(fit: JointFit, freer: JointFit) -> float:
    """The fall in χ², discounted if even the freer fit misses the curves by more than noise."""
    return (fit.solution.chi_square - freer.solution.chi_square) / _birge_ratio(freer) ** 2


def _birge_ratio(fit: JointFit) -> float:
    """The factor by which the noise must grow to explain the lack of fit; at least 1."""
    return math.sqrt(max(fit.lack_of_fit / fit.problem.point.likelihood.smooth_terms, 1.0))


def _without_wrong_uptake(fit: JointFit, uptake: Known, *, shows_uptake: bool) -> JointFit:
    """Leave the uptake to the curves, if they show more of it than was stated or guessed."""
    problem = fit.problem
    # A hydride is only expected not to react, so a wall that was not stated may not hide it.
    unstated_wall = uptake is SOLID_SOLUTION and math.isinf(problem.point.transient.wall_m)
    if unstated_wall and (shows_uptake or _shows_uptake(problem.point)):
        return replace(fit, contradicted_uptake=uptake)
    excess = -fit.solution.prior_rows[0, UPTAKE_PRIOR]
    far = excess > 1 if uptake.guessed else excess > 2
    # With no clearance to hold it, a wall can bend the fit of an inert bed to any uptake.
    hidden = shows_uptake and not problem.sorbs and math.isinf(problem.point.transient.wall_m)
    if not (far or hidden or fit.suspect):
        return fit
    # A wall that is nearer than stated is likelier than uptake in a bed that is known to be inert.
    if not (problem.sorbs or hidden or (widened(fit).misfits and _shows_uptake(problem.point))):
        return fit
    freer = _solved(Problem(problem.point, problem.rho_c, None))
    # The looser layer of coarse grains can mimic a little uptake.
    for_a_guess = _CONTRADICTED if problem.point.coarse else _GUESS_CONTRADICTED
    limit = for_a_guess if uptake.guessed else _EVIDENT_UPTAKE
    return replace(freer, contradicted_uptake=uptake) if _gain(fit, freer) > limit else fit


def _without_wrong_rho_c(fit: JointFit, rho_c: Known) -> JointFit:
    """Leave ρc to the curves, if they rule out the known value."""
    problem = fit.problem
    far = abs(fit.solution.prior_rows[0, RHO_C_PRIOR]) > 2
    if not (far or fit.suspect):
        return fit
    freer = _solved(Problem(problem.point, None, problem.uptake))
    own = freer.problem.parameters.named(freer.solution.vector)["own_capacity"].sum()
    distance = math.log(own * problem.point.rho_c / rho_c.value) / problem.rho_c_sd
    if min(_gain(fit, freer), distance**2) <= _CONTRADICTED:
        return fit
    return replace(fit, problem=freer.problem, solution=freer.solution, contradicted_rho_c=rho_c)


def widened(fit: JointFit) -> JointFit:
    """Widen the noise and the priors until they agree with the fit, so that u allows for that."""
    problem = fit.problem
    residuals = fit.solution.prior_rows[0, OTHER_PRIORS]
    priors = math.sqrt(max(float(residuals @ residuals) / _MOST_PRIOR_CHI_SQUARE, 1.0))
    widening = Widening(noise=_birge_ratio(fit), priors=priors)
    if widening == problem.widening:
        return fit
    wider = type(problem)(problem.point, problem.rho_c, problem.uptake, widening)
    return replace(fit, problem=wider, solution=minimise(wider, fit.solution.vector))
