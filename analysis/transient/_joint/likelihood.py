"""The χ² of all the shots of a point, reduced to one small matrix before the fit begins.

Each shot's readings are y = B θ + N a + noise. θ is the model's response at the nodes of the
Laplace contour, the same for every shot. The columns of N are the shot's own errors of zero, drift,
gain and timing, whose sizes a have normal priors. The noise is made white by dividing each cosine
mode by its standard deviation. One QR factorisation then integrates out a, and leaves
χ² = |R θ − z|² + constant, however many readings there were (generalised least squares).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.fft import dct

from hotbed.analysis.residuals import Judge
from hotbed.analysis.transient._fitting.drift import STEADY_SLOPE_K_S
from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient._fitting.spikes import find_strays
from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.models.layered import for_real_part, power_changes, power_steps
from hotbed.analysis.transient.models.quadrature import Complexes

# Chosen: the model's own numerical error, over the rise. No shot's noise is taken as less.
_NOISE_FLOOR = 2e-5
# Chosen: the standard uncertainties of a shot's zero, and of its gain and start beside the others'.
_ZERO_SD_K = 0.1
_GAIN_SD = 0.002
_START_SD_S = 0.01
# Chosen: the share of a curved drift's correction that is taken as unknown.
_BEND_SHARE = 0.5
# Chosen: no bath is perfectly steady, so the drift under a shot wanders from a straight line by
# this much for each second of its length, and by this share of a forecast's own uncertainty.
_WANDER_K_S = 1e-6
_FORECAST_SHARE = 0.5
# Derived: the terms of a random walk fall inversely as their degree.
_WANDER_SHARES = 2 / np.arange(2, 11)
# Chosen: polynomials of this degree follow a heating curve to below the noise floor.
_SMOOTH_DEGREE = 10
# The place of the gain among a shot's own errors.
_GAIN_ROW = -2


@dataclass(frozen=True)
class Shot:
    """The readings of one shot that the joint fit uses, with its noise.

    ``smooth_K`` follows the readings with no model of the bed, and ``mode_sd_K`` is the noise in
    each cosine mode. ``errors_K`` has a row for each of the shot's own errors, at one standard
    uncertainty.
    """

    curve: Curve
    window: slice
    rise_K: Floats
    smooth_K: Floats
    mode_sd_K: Floats
    errors_K: Floats

    @property
    def time_s(self) -> Floats:
        return self.curve.time_s[self.window]

    def whitened(self, rows: Floats) -> Floats:
        """Rows of values at the shot's times, scaled so that the noise has unit variance."""
        return np.asarray(dct(rows, norm="ortho") / self.mode_sd_K)

    def chi_square_of(self, share: float) -> float:
        """The χ² of a misfit whose rms is this share of the final rise, if the noise is white."""
        return float(
            len(self.rise_K) * (share * self.smooth_K[-1] / np.median(self.mode_sd_K)) ** 2
        )


def prepare_shot(curve: Curve) -> Shot:
    """Choose the readings, mend stray ones, and estimate the noise from what is not smooth."""
    window = curve.whole_window()
    time = curve.time_s[window]
    baseline = curve.baseline
    drift_shapes = baseline.shapes[:, window]
    rise = curve.rise_K[window] - baseline.mean @ drift_shapes

    basis = _smooth_basis(time)
    kept = curve.kept[window] > 0
    smooth = _projected(rise, basis, kept)
    if strays := find_strays((rise - smooth) * kept):
        kept[strays] = False
        smooth = _projected(rise, basis, kept)
    rise = np.where(kept, rise, smooth)

    texture = Judge(basis, basis).texture(rise - smooth)
    modes_in_band = np.diff(texture.starts, append=len(time))
    floor_K = _NOISE_FLOOR * abs(smooth[-1])
    variance = np.repeat(texture.noise + texture.structure, modes_in_band) + floor_K**2

    drift_sd = np.hypot(baseline.width, baseline.unseen)
    drift_sd[0] = max(drift_sd[0], STEADY_SLOPE_K_S)
    drift_sd[1] = math.hypot(drift_sd[1], _BEND_SHARE * baseline.mean[1])
    errors = [
        np.full(len(time), math.hypot(_ZERO_SD_K, curve.false_zero_K(smooth[0], smooth[-1]))),
        *(drift_sd[:, None] * drift_shapes),
        *_wander(curve, time),
        _GAIN_SD * smooth,
        _START_SD_S * np.gradient(smooth, time),
    ]
    return Shot(curve, window, rise, smooth, np.sqrt(variance), np.array(errors))


def with_doubt(shot: Shot, size_K: float) -> Shot:
    """The shot with further smooth errors of its own, for a model that is no better than this."""
    root = np.sqrt(shot.time_s / shot.time_s[-1])
    shapes = legvander(2 * root - 1, len(_WANDER_SHARES)).T[1:]
    errors_K = np.vstack([size_K * _WANDER_SHARES[:, None] * shapes, shot.errors_K])
    return replace(shot, errors_K=errors_K)


def _wander(curve: Curve, time_s: Floats) -> Floats:
    """Slow departures from a steady drift, as Legendre polynomials of degree 2 and up, in K."""
    size_K = _WANDER_K_S * time_s[-1]
    if (forecast_K := curve.transient.metadata.get("background_doubt_K")) is not None:
        size_K = math.hypot(size_K, _FORECAST_SHARE * forecast_K)
    shapes = legvander(2 * time_s / time_s[-1] - 1, len(_WANDER_SHARES) + 1).T[2:]
    return np.asarray(size_K * _WANDER_SHARES[:, None] * shapes)


def _smooth_basis(time_s: Floats) -> Floats:
    """Orthonormal rows that follow any heating curve: polynomials in a root of the time."""
    root = time_s**0.25
    scaled = 2 * (root - root[0]) / (root[-1] - root[0]) - 1
    degree = min(_SMOOTH_DEGREE, len(time_s) // 3)
    return np.linalg.qr(legvander(scaled, degree))[0].T


def _projected(values: Floats, basis: Floats, kept: np.ndarray) -> Floats:
    if kept.all():
        return np.asarray(basis @ values @ basis)
    return np.asarray(np.linalg.lstsq(basis[:, kept].T, values[kept])[0] @ basis)


class Likelihood:
    """χ² = |θ @ matrix − target|², for the model's response θ.

    ``smooth_chi_square`` is what is left when each shot has a smooth curve of its own, and
    ``smooth_terms`` counts the coefficients of those curves. ``readings`` counts the data.
    ``shapes`` has further rows for each shot, in K at its times, whose sizes follow in θ.
    """

    def __init__(
        self,
        shots: Sequence[Shot],
        s: Complexes,
        *,
        later_steps: bool,
        shapes: Sequence[Floats] = (),
    ) -> None:
        self._own_rows = []
        self._triangles = []
        for index, shot in enumerate(shots):
            own = len(shot.errors_K)
            whole = _factorised(shot, s, shapes[index : index + 1], later_steps=later_steps)
            self._own_rows.append(whole[:own])
            self._triangles.append(whole[own:, own:])
        triangle = _triangle(np.vstack(self._triangles))
        self.matrix = np.ascontiguousarray(triangle[:, :-1].T)
        self.target = triangle[:, -1]
        self.readings = sum(len(shot.rise_K) for shot in shots)
        self.smooth_terms = 0
        self._smooth_chi_squares = []
        for shot in shots:
            basis = shot.whitened(_smooth_basis(shot.time_s))
            white = shot.whitened(shot.rise_K)
            left = white - np.linalg.lstsq(basis.T, white)[0] @ basis
            self._smooth_chi_squares.append(float(left @ left))
            self.smooth_terms += len(basis)
        self.smooth_chi_square = sum(self._smooth_chi_squares)

    def lack_of_fit_by_shot(self, response: Floats) -> Floats:
        """Each shot's χ², less that of a smooth curve of its own."""
        residuals = [part[:, -1] - part[:, :-1] @ response for part in self._triangles]
        return np.array([left @ left for left in residuals]) - self._smooth_chi_squares

    def gain_errors(self, response: Floats) -> Floats:
        """The fraction by which each shot reads higher than this response."""
        gains = []
        for rows in self._own_rows:
            own = len(rows)
            sizes = np.linalg.solve(rows[:, :own], rows[:, -1] - rows[:, own:-1] @ response)
            gains.append(_GAIN_SD * sizes[_GAIN_ROW])
        return np.array(gains)


def _factorised(
    shot: Shot, s: Complexes, further: Sequence[Floats], *, later_steps: bool
) -> Floats:
    """One shot's triangle. Its own errors come first, and the last column is the data."""
    curve = shot.curve
    step_W, power_W = power_steps(curve.power_W[: shot.window.stop])
    basis = [for_real_part(step_W * np.exp(np.outer(shot.time_s, s)))]
    if later_steps:
        changes = power_changes(curve.time_s[: shot.window.stop], power_W, s)
        basis.append(0 * basis[0] if changes is None else for_real_part(changes[shot.window]))
    rows = shot.whitened(np.vstack([shot.errors_K, *basis, *further, shot.rise_K]))
    own = len(shot.errors_K)
    priors = np.eye(own, len(rows))
    return _triangle(np.vstack([rows.T, priors]))


def _triangle(matrix: Floats) -> Floats:
    """R of the QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
