"""The parameters of one point and their priors, set from what is known of the bed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotbed.analysis.convection import number_in
from hotbed.analysis.transient._joint.layer import grain_m, layer_parameters, layer_thickness_m
from hotbed.analysis.transient._joint.likelihood import Likelihood, Shot
from hotbed.analysis.transient._joint.model import BedModel
from hotbed.analysis.transient._joint.parameters import Parameter, Parameters
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.known_capacity import Known, known_rho_c
from hotbed.analysis.transient.models.layered import cached_kernel
from hotbed.analysis.transient.models.quadrature import CONTOUR_SPAN

# Chosen: the spacing of ln τ. Much wider, and a single time constant falls between two of them.
_LN_LAG_STEP = 0.35
# Chosen: multiples of the longest of those. Heat stored so slowly is hardly seen in the shots.
_SLOW_LAGS = np.array([3.0, 30.0, 1000.0])
# Derived: a grain holds ρc d³, and exchanges heat with each of six neighbours through k d. So it
# lags by d²/(6 α). The bed's own capacity may lag by this much of d²/α.
_GRAIN_LAG = 0.25
# Chosen: the depths of the sensor's images over the clearance, and the widths of their priors.
# A plane wall reflects with ±1. The nearer images stand for a clearance that was overstated.
_WALL_DEPTHS = np.array([0.5, 0.7, 1.0, 1.4])
_WALL_SD = np.array([0.1, 0.3, 1.0, 2.0])
# Chosen: grains of this share of the sensor's radius count as coarse.
_COARSE_GRAIN = 0.2
# Chosen, in m² K/W. In a rarefied gas, the temperature jump at the cover adds several times more.
_TYPICAL_CONTACT = 3e-4
_CONTACT_SD = 1e-3
_RAREFIED_CONTACT_SD = 5e-3
_RAREFIED_BELOW_PA = 2e3
# Derived from a chosen size: two nickel strips of 10 µm × 0.5 mm × 15 mm conduct this, in W/K.
_LEADS_SD = 6e-5
# Chosen: the widths of the start's dead time and lag, in s. A shot under 5 s gets a share of them.
_START_SD_S = 0.1
_SHORT_SHOT_S = 5.0
# Chosen: a stated uptake is known to a fraction of itself plus this much, so that 0 is not exact.
_LEAST_UPTAKE = 0.02
# Chosen: priors for what is not known. They are so faint that they only keep the fit from drifting
# to ever more capacity and ever lower k, all of which fit a sorbing bed equally well.
_ANY_UPTAKE = Known(1.0, math.log(100), "unknown")
_ANY_RHO_C = Known(1e6, math.log(10), "unknown")
# Chosen: a cold wall acts like uptake, and an upper limit must hold even if the wall is nearer than
# stated. So its priors are this many times wider there.
_COLD_WALL_WIDENING = 10.0
# This factor on the walls' priors rules them out.
_NO_WALL = 1e-3
# Derived: 1 % in the sensor's radius and 1 % in its TCR move the fitted ρc by this fraction.
RELATIVE_U_RHO_C_SENSOR = 0.032
# Chosen: one iteration changes the heat capacity at any rate by at most this fraction.
_CAPACITY_STEP = 0.5

# The order of the priors' residuals. Those of the single parameters follow.
RHO_C_PRIOR = 0
UPTAKE_PRIOR = 1
OTHER_PRIORS = slice(2, None)


class Point:
    """The shots of one point, with all that does not depend on what is known of its capacity.

    ``k`` and ``rho_c`` are apparent values, in W/(m K) and J/(m³ K), from which the fit starts.
    ``least_alpha`` is the lowest diffusivity, in m²/s, that a shot or the known ρc points to.
    """

    def __init__(
        self,
        shots: Sequence[Shot],
        bed: Mapping[str, Any],
        *,
        k: float,
        rho_c: float,
        least_alpha: float,
    ) -> None:
        self.shots = shots
        self.bed = bed
        self.k = k
        self.rho_c = rho_c
        known = known_rho_c(bed)
        self.least_alpha = min(least_alpha, k / known.value if known else math.inf)
        self.transient = shots[0].curve.transient
        self.first_s = min(float(shot.time_s[0]) for shot in shots)
        self.last_s = max(float(shot.time_s[-1]) for shot in shots)
        # Both are rounded up, so that similar points share a kernel.
        latest_s = 2 ** (math.ceil(4 * math.log2(1.2 * self.last_s)) / 4)
        span = 2.0 ** math.ceil(math.log2(latest_s / (0.3 * self.first_s)))
        span = max(span, CONTOUR_SPAN)
        self.earliest_s = latest_s / span
        self.kernel = cached_kernel(self.transient.sensor, latest_s, span)
        self.later_steps = any(np.ptp(shot.curve.power_W) > 0 for shot in shots)
        self.likelihood = Likelihood(shots, self.kernel.s, later_steps=self.later_steps)

    @property
    def rarefied(self) -> bool:
        return number_in(self.bed, "pressure_Pa") < _RAREFIED_BELOW_PA

    @property
    def coarse(self) -> bool:
        """Whether the grains are large beside the sensor."""
        return grain_m(self.bed) >= _COARSE_GRAIN * self.transient.sensor.radius_m


@dataclass(frozen=True)
class Widening:
    """Factors on the standard deviations of the noise, and of the single parameters' priors."""

    noise: float = 1.0
    priors: float = 1.0


class Problem:
    """A point's least-squares problem. None for ``rho_c`` or ``uptake`` leaves it to the curves.

    Each set of rows holds the residuals, then a row for each parameter with the derivatives of
    the fitted values. All are in standard deviations. An ``endless`` bed has no walls.
    """

    #: Whether the model holds a hydride's reaction.
    reacts = False

    def __init__(
        self,
        point: Point,
        rho_c: Known | None,
        uptake: Known | None,
        widening: Widening | None = None,
        *,
        endless: bool = False,
    ) -> None:
        self.point = point
        self.rho_c = rho_c
        self.uptake = uptake
        self.widening = widening or Widening()
        self.sorbs = uptake is None or uptake.value > 0
        self.model = self._bed_model()
        walls = _walls(point, for_a_limit=uptake is None, endless=endless)
        listed = [*_parameters(point, self.model, walls), *self._further_parameters()]
        self.parameters = parameters = Parameters(listed)
        self._rho_c_prior = rho_c or _ANY_RHO_C
        self.informed = np.isfinite(parameters.sd)
        widths = parameters.sd * self.widening.priors
        self._prior_slopes = np.diag(1 / widths)[:, self.informed]
        self._capacities = slice(
            parameters.place["own_capacity"].start, parameters.place["sorption_capacity"].stop
        )

    def further_doubt(self, ln_k: float) -> float:
        """The relative uncertainty that the model of a reaction adds to this result."""
        return 0.0

    def _bed_model(self) -> BedModel:
        return _bed_model(self.point, sorbs=self.sorbs)

    def _further_parameters(self) -> list[Parameter]:
        return []

    @property
    def rho_c_sd(self) -> float:
        """The width of the prior on ln ρc."""
        return math.hypot(self._rho_c_prior.relative_u, RELATIVE_U_RHO_C_SENSOR)

    def start(self, *, spread: bool = False) -> Floats:
        """The apparent k and ρc, with the rest of the known capacity too slow to be seen.

        With ``spread``, each capacity is instead shared evenly among its time constants.
        """
        parameters = self.parameters
        vector = parameters.mean.clip(parameters.low, parameters.high)
        values = parameters.named(vector)
        values["ln_k"][0] = math.log(self.point.k)
        own = values["own_capacity"]
        sorption = values["sorption_capacity"]
        own[0] = 1.0
        if self.sorbs:
            own[0] = min(self._rho_c_prior.value / self.point.rho_c, 1.0)
            sorption[0] = 1 - own[0]
        if self.sorbs and self.uptake:
            sorption[-1] = max(self.uptake.value * own[0] - sorption[0], 0.0)
        if spread:
            own[:] = own.mean()
            sorption[:] = max(sorption.sum(), own.sum()) / max(len(sorption), 1)
        return vector

    def data_rows(self, vector: Floats) -> Floats:
        likelihood = self.point.likelihood
        rows = self.model.response(self.parameters.named(vector)) @ likelihood.matrix
        rows[0] = likelihood.target - rows[0]
        return rows / self.widening.noise

    def prior_rows(self, vector: Floats) -> Floats:
        parameters = self.parameters
        values = parameters.named(vector)
        own = values["own_capacity"].sum()
        sorbed = values["sorption_capacity"].sum()
        rows = np.zeros((parameters.size + 1, OTHER_PRIORS.start + self.informed.sum()))
        wider = np.where(vector < parameters.mean, parameters.wider_below, 1.0)
        rows[1:, OTHER_PRIORS] = self._prior_slopes / wider[:, None]
        rows[0, OTHER_PRIORS] = (parameters.mean - vector) @ rows[1:, OTHER_PRIORS]
        rows[0, RHO_C_PRIOR] = np.log(self._rho_c_prior.value / (own * self.point.rho_c))
        rows[1:, RHO_C_PRIOR] = parameters.vector({"own_capacity": 1 / own})
        rows[:, RHO_C_PRIOR] /= self.rho_c_sd
        if self.sorbs:
            known = self.uptake or _ANY_UPTAKE
            unit = known.of_rho_c / self.point.rho_c if known.of_rho_c else own
            uptake = sorbed / unit + _LEAST_UPTAKE
            by_own = 0.0 if known.of_rho_c else -sorbed / own**2
            slopes = {"own_capacity": by_own, "sorption_capacity": 1 / unit}
            rows[0, UPTAKE_PRIOR] = np.log((known.value + _LEAST_UPTAKE) / uptake)
            rows[1:, UPTAKE_PRIOR] = parameters.vector(slopes) / uptake
            rows[:, UPTAKE_PRIOR] /= known.relative_u
        return rows

    def step_scales(self, vector: Floats) -> Floats:
        """The size of a large step in each parameter."""
        scales = self.parameters.step.copy()
        scales[self._capacities] = vector[self._capacities].sum()
        if self.uptake is None:
            # A slow part must be large to be seen at all, and hardly any prior holds it back.
            lags_s = np.concatenate([self.model.own_lags_s, self.model.sorption_lags_s])
            scales[self._capacities] += lags_s / self.point.last_s
        return scales

    def stride(self, vector: Floats, step: Floats) -> float:
        """The length of a step, over the longest for which the model is nearly linear."""
        parameters = self.parameters
        values = parameters.named(vector)
        changes = parameters.named(step)
        sizes = np.abs(step) / parameters.step
        # The parts of the capacity trade freely with their neighbours, so their sums are judged.
        sizes[self._capacities] = 0
        at_any_rate = np.abs(self.model.capacity(changes) / self.model.capacity(values)).max()
        own = abs(changes["own_capacity"].sum() / values["own_capacity"].sum())
        return float(max(sizes.max(), at_any_rate / _CAPACITY_STEP, own / _CAPACITY_STEP))


def _bed_model(point: Point, *, sorbs: bool) -> BedModel:
    alpha = point.k / point.rho_c
    ln_lags = np.arange(math.log(point.first_s / 4), math.log(8 * point.last_s), _LN_LAG_STEP)
    lags_s = np.exp(ln_lags)
    own_lags_s = np.append(
        0.0, lags_s[lags_s <= _GRAIN_LAG * grain_m(point.bed) ** 2 / point.least_alpha]
    )
    sorption_lags_s = np.array([0.0, *lags_s, *(lags_s[-1] * _SLOW_LAGS)] if sorbs else [])
    clearance_m = point.transient.wall_m
    if math.isinf(clearance_m):
        # With none stated, a wall may lie at the probing depth.
        clearance_m = 2 * math.sqrt(alpha * point.last_s)
    return BedModel(
        kernel=point.kernel,
        unit_J_m3K=point.rho_c,
        own_lags_s=own_lags_s,
        sorption_lags_s=sorption_lags_s,
        wall_depths_m=clearance_m * _WALL_DEPTHS,
        layer_m=layer_thickness_m(point.bed, point.transient.sensor.radius_m),
        later_steps=point.later_steps,
    )


def _walls(point: Point, *, for_a_limit: bool, endless: bool) -> Parameter:
    """The images' reflections: positive at an insulating wall, and negative at a cold one."""
    walls = Parameter("walls", "1", step=3, sd=_WALL_SD, count=len(_WALL_SD))
    if endless:
        return replace(walls, sd=_NO_WALL * _WALL_SD)
    if not for_a_limit:
        return walls
    # An insulating wall at an unknown depth would allow any k, so none is supposed.
    high = 0.0 if math.isinf(point.transient.wall_m) else math.inf
    return replace(walls, wider_below=_COLD_WALL_WIDENING, high=high)


def _parameters(point: Point, model: BedModel, walls: Parameter) -> list[Parameter]:
    sensor = point.transient.sensor
    contact_sd = _RAREFIED_CONTACT_SD if point.rarefied else _CONTACT_SD
    onset_s = max(shot.curve.onset_s for shot in point.shots)
    start_sd_s = _START_SD_S * min(point.last_s / _SHORT_SHOT_S, 1.0)
    first_s = point.first_s
    return [
        Parameter("ln_k", "ln W/(m K)", step=0.3),
        Parameter("own_capacity", "apparent ρc", step=1, low=0, count=len(model.own_lags_s)),
        Parameter(
            "sorption_capacity", "apparent ρc", step=1, low=0, count=len(model.sorption_lags_s)
        ),
        walls,
        *layer_parameters(point.bed, sensor.radius_m, k=point.k, rarefied=point.rarefied),
        Parameter("contact", "m² K/W", step=0.01, mean=_TYPICAL_CONTACT, sd=contact_sd, low=0),
        Parameter("ln_cover", "1", step=0.5, sd=max(sensor.relative_u_cover, 1e-3)),
        Parameter("leads", "W/K", step=0.01, sd=_LEADS_SD, low=0),
        Parameter(
            "delay",
            "s",
            step=first_s,
            mean=onset_s,
            sd=start_sd_s + onset_s,
            # The first reading must come after the start, and within the contour's range.
            high=min(0.8 * first_s, first_s - point.earliest_s),
        ),
        Parameter(
            "lag_squared", "s²", step=first_s**2, sd=start_sd_s**2, low=0, high=first_s**2 / 4
        ),
    ]
