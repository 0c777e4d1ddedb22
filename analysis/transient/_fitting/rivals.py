"""Named departures from the primary model, fitted as rivals and weighed against the noise."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hotbed.analysis.residuals import Judge, Texture
from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.models import media
from hotbed.analysis.transient.models.layered import LayeredModel
from hotbed.analysis.transient.models.quadrature import Complexes
from hotbed.analysis.transient.sensor import ANY_SOLID_J_M3K
from hotbed.analysis.transient.solver import (
    DELAY,
    LN_COVER,
    OFFSET,
    REACH,
    SIZE,
    SLOPE,
    Fit,
    NoFit,
    Problem,
    solve,
)

UPTAKE, WALL, LOOSE_LAYER, INSTRUMENT = "uptake", "wall", "loose layer", "instrument"

# Differences of deviance, which is −2 ln likelihood. Noise alone gives a rival with two
# parameters the first in one curve of 20, and the last in one of 20 000.
_CHANCE, _EVIDENT, _CLEAR = 6.0, 14.0, 20.0
# A rival that is named must account for most of the misfit: this share of its rms may be left.
_MOST_LEFT = 0.25
# Leftover drift can pass for uptake as slow as the shot, up to this rms over the rise.
_DRIFT_MIMICS = 3e-4
_STEPS, _TOLERANCE = 7, 1.0
_FIRST_ORDER_SHARE = 0.5
_UPTAKE_TIMES = np.geomspace(0.02, 0.8, 7)
_FREE_DELAY_S, _LONGEST_LEAD = 1.0, 0.15
# What a bed that passed for steady may still do under a shot, as a share of the rise.
_UNSEEN_DRIFT = 2e-3
_CAPACITY_DOUBT = 0.05
#: The standard uncertainty of a slab's backing, in ln k.
BACKING_DOUBT = 0.2


@dataclass(frozen=True)
class Prior:
    """A normal prior within bounds; a ``width`` of 0 holds the parameter at ``mean``."""

    mean: float
    width: float
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Contest:
    """The rivals of one primary fit by name, their deviances over its own."""

    primary: Fit
    fits: dict[str, Fit]
    deviances: dict[str, float]
    judge: Judge

    @property
    def leader(self) -> str | None:
        """The best rival, if it is clearly better than the primary fit."""
        name = min(self.deviances, key=self.deviances.__getitem__, default=None)
        return name if name and self.deviances[name] < -_CLEAR else None

    @property
    def best(self) -> Fit:
        return self.fits[self.leader] if self.leader else self.primary

    @cached_property
    def texture(self) -> Texture:
        """The noise, and what no rival explains."""
        best = self.best
        return (Judge(best.jacobian, best.gain) if self.leader else self.judge).texture(
            best.residual
        )

    def weight(self, name: str) -> float:
        """1 for a rival that the data call for and cannot rule out, falling smoothly to 0."""
        deviance, least = self.deviances[name], min(self.deviances.values())
        called_for = (-deviance - _CHANCE) / (_EVIDENT - _CHANCE)
        still_in = (_CLEAR - (deviance - least)) / (_CLEAR - _CHANCE)
        return min(max(called_for, 0.0), 1.0) * min(max(still_in, 0.0), 1.0)

    def clearly_wins(self, name: str) -> bool:
        """Whether this rival explains the misfit, where noise and the others clearly do not.

        A loose layer can mimic uptake or a wall to within the noise, so it need only not win.
        """
        if name not in self.fits:
            return False
        fit, deviance = self.fits[name], self.deviances[name]
        margins = (
            other - deviance + (2 * _CLEAR if rival == LOOSE_LAYER else 0)
            for rival, other in {"": 0.0, **self.deviances}.items()
            if rival != name
        )
        left = math.sqrt(self.texture.structure.sum() / len(fit.residual))
        explained = self.primary.noise**2 - fit.noise**2
        slowness = math.exp(fit.parameters[REACH]) / fit.time[-1] if name == UPTAKE else 0.0
        return bool(
            min(margins) > _CLEAR
            and left < _MOST_LEFT * self.primary.noise
            and explained > (_DRIFT_MIMICS * slowness * fit.problem.rise[-1]) ** 2
        )

    def shift(self, name: str) -> Floats:
        """The rival's ln k and ln α, less the primary fit's."""
        return _bed(name, self.fits[name]) - self.primary.parameters[:SIZE]


def _bed(name: str, fit: Fit) -> Floats:
    """ln k and ln α of the bed. A loose layer's own are the ones that were fitted."""
    return fit.parameters[:SIZE] + (fit.parameters[SIZE] if name == LOOSE_LAYER else 0.0)


def _implausibility(name: str, fit: Fit) -> float:
    """The χ² of the priors, and of a bed behind a loose layer that holds more heat than a solid."""
    ln_k, ln_alpha = _bed(name, fit)
    excess = ln_k - ln_alpha - math.log(ANY_SOLID_J_M3K) if name == LOOSE_LAYER else 0.0
    return fit.strain + float(max(excess / _CAPACITY_DOUBT, 0.0) ** 2)


def hold_contest(curve: Curve, primary: Fit) -> Contest:
    """Fit the rivals, unless the primary fit leaves them nothing to explain."""
    judge = Judge(primary.jacobian, primary.gain)
    fits: dict[str, Fit] = {}
    if not judge.is_quiet(primary.residual, curve.method.tolerance * abs(curve.total_rise_K)):
        for name, problem, start in _entrants(curve, primary):
            with suppress(NoFit, np.linalg.LinAlgError):
                fits[name] = solve(problem, start, _STEPS, _TOLERANCE)
    plain = judge.deviance(primary.residual) + primary.strain if fits else 0.0
    deviances = {
        name: judge.deviance(fit.residual) + _implausibility(name, fit) - plain
        for name, fit in fits.items()
    }
    return Contest(primary, fits, deviances, judge)


def _entrants(curve: Curve, primary: Fit) -> Iterator[tuple[str, Problem, Floats]]:
    model = primary.problem.model
    if not isinstance(model, LayeredModel):
        return
    if model.medium is media.bulk:
        for name, enter in _DEPARTURES.items():
            yield name, *enter(curve, primary, model)
    yield INSTRUMENT, *_instrument(curve, primary)


def _instrument(curve: Curve, primary: Fit) -> tuple[Problem, Floats]:
    """Nothing is wrong with the sample: the cover, drift, zero, clock or backing is not as said."""
    width = primary.problem.width.copy()
    width[LN_COVER] = curve.transient.sensor.relative_u_cover
    unseen = _UNSEEN_DRIFT * curve.total_rise_K / primary.problem.baseline[1:, -1]
    width[SLOPE:] = np.fmax(width[SLOPE:], np.abs(unseen))
    width[SLOPE] = max(width[SLOPE], curve.baseline.error[0])
    width[OFFSET], width[DELAY] = np.inf, _FREE_DELAY_S
    width[REACH] = BACKING_DOUBT if curve.transient.slab_m else 0.0
    low = primary.problem.low.copy()
    if not curve.transient.sorbs:  # where quick uptake is expected, it is the likelier lead
        low[DELAY] = -_LONGEST_LEAD * primary.time[-1]
    return replace(primary.problem, width=width, low=low), primary.parameters


def _uptake(curve: Curve, primary: Fit, model: LayeredModel) -> tuple[Problem, Floats]:
    end = float(model.time[-1])
    lags = model.s * (end * _UPTAKE_TIMES[:, None, None])
    by_alpha = media.bulk(model.beta2, model.s, primary.k, primary.alpha)[2]
    # In a cold adsorbent, nearly all of the heat capacity is uptake.
    share = Prior(0.0, 0.6 if curve.transient.sorbs else 0.3, 0.0, 0.97)
    best, size, start = _best_trial(primary, model.effects(by_alpha * (lags / (1 + lags))), share)
    start[[SIZE, REACH]] = size, math.log(end * _UPTAKE_TIMES[best])
    if curve.transient.sorbs and size > _FIRST_ORDER_SHARE:
        # So large a step overshoots to the bound, and stalls there.
        start = primary.parameters.copy()
        start[[SIZE, REACH, DELAY]] = _FIRST_ORDER_SHARE, math.log(end * _UPTAKE_TIMES[best]), 0.0
    # Uptake that is slower than the shot cannot be told from a wall.
    time = Prior(math.log(0.2 * end), 1.0, math.log(0.003 * end), math.log(end))
    return _rival(primary, model.of(media.uptake), share, time), start


def _wall(curve: Curve, primary: Fit, model: LayeredModel) -> tuple[Problem, Floats]:
    # An echo from depth L grows about as exp(−L²/(α t)), so its size at one depth gives L.
    spread, trial = _diffusion_length(primary), 1.6
    q, echo = _echoes(primary, model, trial * spread, 1)
    _, size, start = _best_trial(primary, model.effects(2 * echo / (primary.k * q)), Prior(0, 30))
    start[REACH] = math.log(spread * math.sqrt(max(trial**2 - 0.8 * math.log(abs(size)), 0.3)))
    depth = Prior(math.log(1.5 * spread), 1.0, math.log(1e-3 * spread), math.log(4 * spread))
    return _rival(primary, model.of(media.wall), Prior(math.copysign(1, size), 0), depth), start


def _loose_layer(curve: Curve, primary: Fit, model: LayeredModel) -> tuple[Problem, Floats]:
    # The layer conducts at least half as well as the bed, and is thin beside the sensor.
    ratio, radius = Prior(0.0, 0.2, 0.0, math.log(2)), model.sensor.radius_m
    q, echoes = _echoes(primary, model, 0.05 * radius, 4)
    weak = (1 - echoes) * ((1 + model.beta2 / (q * q)) / (2 * primary.k * q))
    best, size, start = _best_trial(primary, model.effects(weak), ratio)
    start[:SIZE] -= size
    start[[SIZE, REACH]] = size, math.log(0.05 * radius * 2**best)
    # Depth and ratio trade along a curved valley, so the depth stays near the best trial's.
    depth = Prior(math.log(0.1 * radius), 1.0, start[REACH] - 0.25, start[REACH] + 0.25)
    return _rival(primary, model.of(media.loose_layer), ratio, depth), start


_DEPARTURES: dict[str, Callable[[Curve, Fit, LayeredModel], tuple[Problem, Floats]]] = {
    UPTAKE: _uptake,
    WALL: _wall,
    LOOSE_LAYER: _loose_layer,
}


def _diffusion_length(fit: Fit) -> float:
    return math.sqrt(fit.alpha * fit.time[-1])


def _echoes(
    primary: Fit, model: LayeredModel, depth: float, count: int
) -> tuple[Complexes, Complexes]:
    """q, and exp(−2 q L) for L at ``depth``, twice that, and so on."""
    q = np.sqrt(model.beta2 + model.s / primary.alpha)
    echoes = [np.exp(-2 * depth * q)]
    while len(echoes) < count:
        echoes.append(echoes[-1] * echoes[-1])
    return q, np.array(echoes)


def _best_trial(primary: Fit, effects: Floats, size: Prior) -> tuple[int, float, Floats]:
    """To first order: which effect explains most, its size, and the parameters that go with it."""
    effects = effects * primary.problem.kept
    absorbed = effects @ primary.gain.T
    visible = ((effects - absorbed @ primary.jacobian) * effects).sum(axis=1)
    stiffness, pull = visible + primary.variance / size.width**2, effects @ primary.residual
    sizes = (pull / stiffness).clip(size.low, size.high)
    best = int(np.argmax(sizes * (2 * pull - sizes * stiffness)))
    return best, float(sizes[best]), primary.parameters - sizes[best] * absorbed[best]


def _rival(primary: Fit, model: LayeredModel, size: Prior, reach: Prior) -> Problem:
    changed = {}
    for name in ("mean", "width", "low", "high"):
        changed[name] = values = getattr(primary.problem, name).copy()
        values[SIZE], values[REACH] = getattr(size, name), getattr(reach, name)
    return replace(primary.problem, model=model, **changed)
