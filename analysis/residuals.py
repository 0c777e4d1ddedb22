"""Telling a misfit from noise, white or wandering, and judging each by what it does to a result.

Residuals are split into cosine modes. Their spectrum is taken as white noise, plus noise that
wanders below some corner, plus smooth structure that the model missed. A fixed family of such
spectra is weighed by its likelihood, so that no answer hangs on a test that passes or fails.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.special import chdtri

Floats = NDArray[np.float64]

#: A misfit of the model lives in this many modes; wandering noise fills the next ones too.
SLOW_MODES = 12
_BAND_RATIO = 1.4
_CORNERS = (0.7, 2.5, 7.0, 20.0, 50.0)
_WANDER_SIZES = 3.0 ** np.arange(0, 12)
_STRUCTURE_SIZES = 5.0 ** np.arange(2, 14)
_STRUCTURE_CORNER = 5.0
# How likely each addition to white noise is, before any residual is seen.
_WANDERS, _HAS_STRUCTURE = 0.1, 0.02


@dataclass(frozen=True)
class Texture:
    """What one fit's residuals hold: the variance in each band's modes, from each cause."""

    starts: NDArray[np.intp]
    noise: Floats
    structure: Floats

    def effects(self, gains: Floats) -> tuple[Floats, Floats]:
        """The standard uncertainties that noise, and then structure, give some results.

        Each row of ``gains`` is how one result answers to a change in each point.
        """
        weights = _band_sums(dct(gains, norm="ortho") ** 2, self.starts)
        return np.sqrt(weights @ self.noise), np.sqrt(weights @ self.structure)


class Judge:
    """Judges the residuals of rival fits to the same points.

    ``jacobian`` and ``gain`` have a row for each parameter of the simplest fit: how the curve
    answers to the parameter, and the parameter to each point. They say which modes a fit absorbs.
    """

    def __init__(self, jacobian: Floats, gain: Floats) -> None:
        self._family = family = _family(jacobian.shape[1])
        absorbed = (dct(jacobian, norm="ortho") * dct(gain, norm="ortho")).sum(axis=0)
        self._freedom = _band_sums((1 - absorbed).clip(0.01, 1), family.starts)
        self._cost = family.cost + family.log_spectra @ self._freedom

    def deviance(self, residual: Floats) -> float:
        """−2 ln of the likelihood that the residuals are only noise, up to a constant."""
        costs = self._costs(residual)[0][: self._family.plain]
        least = costs.min()
        return float(least - 2 * math.log(np.exp((least - costs) / 2).sum()))

    def texture(self, residual: Floats) -> Texture:
        """Split the residuals' variance between noise and structure."""
        family = self._family
        costs, scales = self._costs(residual)
        weights = np.exp((costs.min() - costs) / 2)
        weights /= weights.sum()
        # Structure spans so many decades that its mean is taken in logarithms.
        scale = weights @ np.log(scales)
        quiet, whole = (
            np.exp(scale + weights @ family.log_noise),
            np.exp(scale + weights @ family.log_spectra),
        )
        return Texture(family.starts, (weights * scales) @ family.noise, (whole - quiet).clip(0))

    def is_quiet(self, residual: Floats, tolerance: float) -> bool:
        """Whether the slow modes hold no more than white noise does in 99 fits of 100.

        Structure whose rms is under ``tolerance``, in the residuals' unit, is let pass.
        """
        energies = _band_sums(dct(residual, norm="ortho") ** 2, self._family.starts)
        slow = min(SLOW_MODES, len(residual) // 2)
        white = energies[slow:].sum() / self._freedom[slow:].sum()
        limit = white * chdtri(self._freedom[:slow].sum(), 0.01) + len(residual) * tolerance**2
        return bool(energies[:slow].sum() < limit)

    def _costs(self, residual: Floats) -> tuple[Floats, Floats]:
        """Each spectrum's −2 ln posterior, and the white variance that suits it best."""
        energies = _band_sums(dct(residual, norm="ortho") ** 2, self._family.starts)
        freedom = self._freedom.sum()
        scales = self._family.inverse_spectra @ energies / freedom + 1e-300
        return self._cost + freedom * np.log(scales), scales


@lru_cache(maxsize=64)
def slow_modes(count: int) -> Floats:
    """The slowest cosines on ``count`` points, as orthonormal rows."""
    order = np.arange(min(SLOW_MODES, count))[:, None]
    cosines = np.cos(np.pi * order * (np.arange(count) + 0.5) / count)
    return np.asarray(cosines / np.linalg.norm(cosines, axis=1, keepdims=True))


@dataclass(frozen=True)
class _Family:
    """Spectra over the white level, a row each. The first ``plain`` have no structure."""

    starts: NDArray[np.intp]
    plain: int
    cost: Floats
    noise: Floats
    log_noise: Floats
    log_spectra: Floats
    inverse_spectra: Floats


@lru_cache(maxsize=64)
def _family(count: int) -> _Family:
    growing = np.geomspace(
        SLOW_MODES, count, max(round(math.log(count / SLOW_MODES, _BAND_RATIO)), 0), endpoint=False
    )
    starts = np.unique([*range(min(SLOW_MODES + 1, count)), *growing.astype(int)])
    modes = (starts + np.append(starts[1:], count) - 1) / 2
    wander = [size / (1 + (modes / at) ** 2) for at in _CORNERS for size in _WANDER_SIZES]
    smooth = [size / (1 + (modes / _STRUCTURE_CORNER) ** 4) for size in _STRUCTURE_SIZES]
    noises, structures = 1 + np.array([0 * modes, *wander]), np.array([0 * modes, *smooth])
    spectra = (structures[:, None] + noises).reshape(-1, len(modes))
    odds = np.outer(_odds(_HAS_STRUCTURE, len(smooth)), _odds(_WANDERS, len(wander))).ravel()
    noise = np.tile(noises, (len(structures), 1))
    return _Family(
        starts, len(noises), -2 * np.log(odds), noise, np.log(noise), np.log(spectra), 1 / spectra
    )


def _odds(chance: float, sizes: int) -> list[float]:
    return [1 - chance] + [chance / sizes] * sizes


def _band_sums(values: Floats, starts: NDArray[np.intp]) -> Floats:
    return np.add.reduceat(values, starts, axis=-1)
