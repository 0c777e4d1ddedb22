"""The joint fit of a hydride that desorbs during its shots.

A spectrum of time constants cannot follow a reaction that begins only at some rise, and bends k far
too low in trying. So the bed is fitted as an inert one, less the cooling of ``desorption.py``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from hotbed.analysis.transient._joint.desorption import STEP_ENDS, Desorption, Kinetics
from hotbed.analysis.transient._joint.fit import JointFit, widened
from hotbed.analysis.transient._joint.likelihood import Likelihood, Shot, with_doubt
from hotbed.analysis.transient._joint.model import BedModel
from hotbed.analysis.transient._joint.parameters import Parameter
from hotbed.analysis.transient._joint.problem import RHO_C_PRIOR, Point, Problem
from hotbed.analysis.transient._joint.solver import minimise
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.known_capacity import Known
from hotbed.analysis.transient.solver import NoFit

#: Chosen: each kind of shot, by length and power, is solved for itself, so their number is limited.
MOST_KINDS = 8
# Chosen: shots are of one kind if their lengths and powers agree within this fraction.
_SAME_KIND = 0.01
# Chosen: the share of the rise by which the rate law and its coarse solution may miss a real bed.
_DOUBT = 0.005
# Chosen: h times the shortest shot's length. A faster reaction hides the bed's own heat capacity.
_SLOWEST = 1e-3
_FASTEST = 30.0
# Chosen: the priors' widths. Rates vary by orders of magnitude with milling and catalyst.
_LN_RATE_SD = math.log(100)
_LN_UPTAKE_SD = math.log(10)
# Chosen: θ over the rise, for a bed that has just desorbed and for any other.
_SETTLED_THRESHOLD_SD = 0.05
_THRESHOLD_SD = 1.0
# Chosen: the fit starts from each of these θ over the rise.
_STARTS = (0.0, 0.3, 0.7)
# Chosen: the curves rule out the known ρc at this many standard deviations.
_CONTRADICTED_SIGMAS = 3.0
# Chosen: a real hydride departs from the rate law, which leaves k this uncertain. A share of its
# distance from the apparent k is added, and a larger one if it is not known at what rise it begins.
_OF_ANY_REACTION = 0.04
_OF_CORRECTION = 0.07
_OF_CORRECTION_WITH_ANY_ONSET = 0.18
_NUDGE = 1e-4
_OF_REACTION = ("ln_rate", "threshold", "ln_uptake")


class ReactingPoint(Point):
    """A point whose likelihood also takes the cooling of each kind of shot, at its steps' ends.

    ``k`` is the apparent one in W/(m K), and ``uptake`` about the most that the reaction can give.
    """

    def __init__(
        self,
        shots: Sequence[Shot],
        bed: Mapping[str, Any],
        *,
        k: float,
        rho_c: float,
        uptake: float,
    ) -> None:
        shots = [with_doubt(shot, _DOUBT * shot.smooth_K[-1]) for shot in shots]
        super().__init__(shots, bed, k=k, rho_c=rho_c, least_alpha=k / rho_c)
        self.uptake = uptake
        #: Whether the least rise is known to start the reaction.
        self.at_onset = bed.get("branch") == "desorbing"
        doses = np.array([_dose(shot) for shot in shots])
        alike = np.isclose(doses[:, None], doses, rtol=_SAME_KIND, atol=0).all(axis=2)
        firsts, kinds = np.unique(alike.argmax(axis=1), return_inverse=True)
        if len(firsts) > MOST_KINDS:
            raise NoFit
        sensor = self.transient.sensor
        self.meshes = [Desorption(sensor, *doses[first], k=k, rho_c=rho_c) for first in firsts]
        shapes = []
        for shot, kind, power_W in zip(shots, kinds, doses[:, 0], strict=True):
            rows = np.zeros((len(firsts), len(STEP_ENDS) - 1, len(shot.time_s)))
            kind_W, kind_s = doses[firsts[kind]]
            spline = CubicSpline(np.sqrt(kind_s * STEP_ENDS), np.eye(len(STEP_ENDS)))
            rows[kind] = -power_W / kind_W * spline(np.sqrt(shot.time_s)).T[1:]
            shapes.append(rows.reshape(-1, len(shot.time_s)))
        self.likelihood = Likelihood(
            shots, self.kernel.s, later_steps=self.later_steps, shapes=shapes
        )
        self.shortest_s = float(doses[:, 1].min())


def _dose(shot: Shot) -> tuple[float, float]:
    """Its mean power in W, and its length in s."""
    return float(np.mean(shot.curve.power_W)), float(shot.time_s[-1])


@dataclass(frozen=True)
class _ReactingModel(BedModel):
    point: ReactingPoint

    def response(self, values: Mapping[str, Floats]) -> Floats:
        """The inert bed's, with further columns for the cooling."""
        inert = super().response({k: v for k, v in values.items() if k not in _OF_REACTION})
        inert = np.vstack([inert, np.zeros((len(_OF_REACTION), inert.shape[1]))])
        names = ("ln_k", "own_capacity", *_OF_REACTION)
        centre = np.array([values[name].sum() for name in names])
        ln_k, own, ln_rate, threshold, ln_uptake = (
            centre + _NUDGE * np.eye(len(names) + 1, len(names), k=-1)
        ).T
        kinetics = Kinetics(
            k=np.exp(ln_k),
            rho_c=own * self.unit_J_m3K,
            rate_per_s=np.exp(ln_rate),
            threshold_K=threshold * self.point.bed["rise_K"],
            uptake=np.exp(ln_uptake),
        )
        cooling, *nudged = np.hstack([mesh.lowering_K(kinetics) for mesh in self.point.meshes])
        slopes = dict(zip(names, (nudged - cooling) / _NUDGE, strict=True))
        rows = [slopes.get(name, 0 * cooling) for name, value in values.items() for _ in value]
        return np.hstack([inert, np.array([cooling, *rows])])


class ReactingProblem(Problem):
    """The bed does not sorb otherwise. Its reaction has three parameters of its own."""

    reacts = True
    point: ReactingPoint

    def further_doubt(self, ln_k: float) -> float:
        share = _OF_CORRECTION if self.point.at_onset else _OF_CORRECTION_WITH_ANY_ONSET
        return math.hypot(_OF_ANY_REACTION, share * (math.log(self.point.k) - ln_k))

    def _bed_model(self) -> BedModel:
        return _ReactingModel(**vars(super()._bed_model()), point=self.point)

    def _further_parameters(self) -> list[Parameter]:
        point = self.point
        return [
            Parameter(
                "ln_rate",
                "ln 1/s",
                step=0.7,
                mean=-math.log(point.shortest_s),
                sd=_LN_RATE_SD,
                low=math.log(_SLOWEST / point.shortest_s),
                high=math.log(_FASTEST / point.shortest_s),
            ),
            Parameter(
                "threshold",
                "rise",
                step=0.15,
                sd=_SETTLED_THRESHOLD_SD if point.at_onset else _THRESHOLD_SD,
                low=0,
            ),
            Parameter("ln_uptake", "1", step=1, mean=math.log(point.uptake), sd=_LN_UPTAKE_SD),
        ]


def fit_reacting(point: ReactingPoint, rho_c: Known) -> JointFit:
    """The best fit. Raises NoFit if the reaction is too fast, or not of the model's kind."""
    problem = ReactingProblem(point, rho_c, uptake=Known(0.0, 0.0, "beside the reaction"))
    solutions = []
    for threshold in _STARTS:
        start = problem.start()
        problem.parameters.named(start)["threshold"][0] = threshold
        solutions.append(minimise(problem, start))
    best = min(solutions, key=lambda solution: solution.chi_square)
    fit = widened(JointFit(problem, best))
    place = problem.parameters.place["ln_rate"]
    too_fast = fit.solution.vector[place] >= problem.parameters.high[place] - _NUDGE
    contradicted = abs(fit.solution.prior_rows[0, RHO_C_PRIOR]) > _CONTRADICTED_SIGMAS
    if too_fast or contradicted or not fit.follows_curves:
        raise NoFit
    return fit
