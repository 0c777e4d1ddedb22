"""From a joint fit to k, α and ρc, with their uncertainties."""

import math
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.transient._joint.fit import JointFit
from hotbed.analysis.transient._joint.problem import RELATIVE_U_RHO_C_SENSOR, Problem
from hotbed.analysis.transient._joint.profile import EDGE_SIGMAS, Profile, trace_profile
from hotbed.analysis.transient._joint.solver import Solution
from hotbed.analysis.transient.budget import Term, combine, sensor_terms
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.solver import NoFit

#: Chosen: a k that is less certain than this is not given as a value.
TOO_UNCERTAIN = 0.2
#: The names of the budget's own two terms.
NOISE = "noise and drift"
MODEL = "departures and priors"
# Chosen: for what the model leaves out, such as the leads acting as fins.
_FORM = Term("form of the model", relative_k=0.01, relative_alpha=0.01, correlated=True)
# Chosen: ρc counts as measured if the curves weigh at least this much against its prior.
_LEAST_WEIGHT_OF_CURVES = 0.5
_FAINT_PRIOR = 0.1


@dataclass(frozen=True)
class Estimate:
    """A joint fit's results in SI units. ``rho_c`` and ``alpha`` leave out the heat of sorption.

    For an upper limit, the budget is that of the limit's own position.
    ``measured_rho_c`` owes nothing to a stated value, and is NaN if the curves do not fix it.
    """

    k: float
    upper_limit: bool
    budget: tuple[Term, ...]
    rho_c: float
    measured_rho_c: float
    u_measured_rho_c: float
    uptake: float
    uptake_time_s: float
    chi_square: float


def estimate(fit: JointFit) -> Estimate:
    """Trace the profile of ln k, and sum it up."""
    problem = fit.problem
    unbounded = problem.uptake is None
    profile = trace_profile(problem, fit.solution, downward=not unbounded)
    best = profile.best
    ln_k, sd_k = profile.moments(profile.ln_k)
    others = (*sensor_terms(problem.point.transient), _FORM)
    if doubt := problem.further_doubt(ln_k):
        others = (*others, Term("form of the rate law", doubt, doubt, correlated=True))
    upper_limit = unbounded or (problem.sorbs and sd_k > TOO_UNCERTAIN)
    if upper_limit:
        ln_k, sd_k = _upper_limit(profile, combine(others)[0])

    ln_own = np.log([_capacity(problem, node, "own_capacity") for node in profile.solutions])
    noise_sd, own_sd_at_fixed_k = _linear_uncertainties(problem, best)
    ln_rho_c, sd_rho_c = profile.moments(ln_own)
    sd_rho_c = math.hypot(sd_rho_c, own_sd_at_fixed_k)
    sd_alpha = math.hypot(profile.moments(profile.ln_k - ln_own)[1], own_sd_at_fixed_k)
    noise_sd = min(noise_sd, sd_k)
    budget = (
        Term(NOISE, relative_k=noise_sd, relative_alpha=0.0, correlated=False),
        Term(MODEL, math.sqrt(sd_k**2 - noise_sd**2), sd_alpha, correlated=True),
        *others,
    )
    measured, u_measured = (math.nan, math.nan)
    if not upper_limit:
        measured, u_measured = _measured_rho_c(problem, ln_rho_c, sd_rho_c)
    likelihood = problem.point.likelihood
    return Estimate(
        k=math.exp(ln_k),
        upper_limit=upper_limit,
        budget=budget,
        rho_c=math.exp(ln_rho_c),
        measured_rho_c=measured,
        u_measured_rho_c=u_measured,
        chi_square=(fit.lack_of_fit + likelihood.smooth_chi_square) / likelihood.readings,
        **_uptake(problem, best),
    )


def _upper_limit(profile: Profile, relative_u_others: float) -> tuple[float, float]:
    """ln of the limit, and the width of the profile's upper edge.

    The truth often lies at that edge, and a freer spectrum always fits the noise a little better.
    So the limit is set at three standard deviations of the edge, and two of the other terms.
    """
    edge = profile.upper_edge(sigmas=EDGE_SIGMAS)
    if math.isinf(edge):
        raise NoFit
    width = edge - profile.upper_edge(sigmas=EDGE_SIGMAS - 1)
    return edge + 2 * (math.hypot(width, relative_u_others) - width), width


def _capacity(problem: Problem, solution: Solution, name: str) -> float:
    """The sum of one kind of heat capacity, in J/(m³ K)."""
    return float(problem.parameters.named(solution.vector)[name].sum()) * problem.point.rho_c


def _linear_uncertainties(problem: Problem, solution: Solution) -> tuple[float, float]:
    """The scatter that noise gives ln k; and the standard deviation of ln ρc if k were known."""
    parameters = problem.parameters
    scales = problem.step_scales(solution.vector)
    # A part of the capacity that sits at zero cannot answer to a small change.
    moving = problem.informed | (solution.vector > parameters.low + 1e-9 * scales)
    data = (solution.data_rows[1:] * scales[:, None])[moving]
    prior = (solution.prior_rows[1:] * scales[:, None])[moving]
    # The faint prior keeps the matrix regular where two time constants act alike.
    design = np.hstack([data, prior, _FAINT_PRIOR * np.eye(len(data))])
    gains = np.linalg.pinv(design)

    def gain_of(slopes: Floats) -> Floats:
        return gains @ (slopes * scales)[moving]

    own = parameters.named(solution.vector)["own_capacity"].sum()
    on_k = gain_of(parameters.vector({"ln_k": 1.0}))
    on_own = gain_of(parameters.vector({"own_capacity": 1 / own}))
    at_fixed_k = on_own - on_k * (on_own @ on_k) / (on_k @ on_k)
    return float(np.linalg.norm(on_k[: data.shape[1]])), float(np.linalg.norm(at_fixed_k))


def _measured_rho_c(problem: Problem, ln_rho_c: float, sd: float) -> tuple[float, float]:
    """ρc and its standard uncertainty, with any stated value's normal prior divided out."""
    known = problem.rho_c
    if known is not None and not known.measured:
        prior_weight = problem.rho_c_sd**-2
        weight = sd**-2 - prior_weight
        if weight < _LEAST_WEIGHT_OF_CURVES * prior_weight:
            return math.nan, math.nan
        ln_rho_c = (ln_rho_c / sd**2 - math.log(known.value) * prior_weight) / weight
        sd = weight**-0.5
    rho_c = math.exp(ln_rho_c)
    return rho_c, rho_c * math.hypot(sd, RELATIVE_U_RHO_C_SENSOR)


def _uptake(problem: Problem, solution: Solution) -> dict[str, float]:
    """The capacity that lags, over the rest, and the geometric mean of its time constants.

    With no bound on sorption, only the part that follows within the longest shot is counted.
    """
    values = problem.parameters.named(solution.vector)
    model = problem.model
    if problem.sorbs:
        parts = values["sorption_capacity"]
        lags_s = model.sorption_lags_s
        prompt = values["own_capacity"].sum()
    else:
        parts = values["own_capacity"][1:]
        lags_s = model.own_lags_s[1:]
        prompt = max(values["own_capacity"][0], 1e-3 * parts.sum())
    lags_s = np.maximum(lags_s, problem.point.first_s / 4)
    seen = parts * -np.expm1(-problem.point.last_s / lags_s)
    if not seen.sum() > 0:
        return {"uptake": 0.0, "uptake_time_s": math.nan}
    return {
        "uptake": float((seen if problem.uptake is None else parts).sum() / prompt),
        "uptake_time_s": math.exp(seen @ np.log(lags_s) / seen.sum()),
    }
