"""A sensor's cover and effective radius, from shots on a reference material."""

import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hotbed.analysis.transient._fitting.primary import Curve
from hotbed.analysis.transient.budget import RELATIVE_U_POWER
from hotbed.analysis.transient.catalogue import write_sensor
from hotbed.analysis.transient.curve import Floats, Transient
from hotbed.analysis.transient.models.registry import METHODS
from hotbed.analysis.transient.reduce import reduce_transient
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.sensor import Sensor, number_within
from hotbed.analysis.transient.solver import LN_ALPHA, LN_COVER, LN_K, NoFit
from hotbed.analysis.transient.tcr import RELATIVE_U_TABLE
from hotbed.core.errors import InputError

MAX_SHOTS = 200

# How far ln radius and ln cover may be from the stated ones, before any shot is seen.
_RADIUS_PRIOR, _LEAST_COVER_PRIOR = 0.1, 0.15
# Holds one shot's cover near enough for its fit to be linear; taken out again afterwards.
_TETHER = 0.1
_FREE_COVER = replace(METHODS["layered"], cover_width=_TETHER)
_SEEN = [LN_K, LN_ALPHA, LN_COVER]
# How those three answer to the true ln radius, ln cover, ln k, ln ρc and the bridge's gain.
_RESPONSE = np.array([[1, 0, 1, 0, 1], [-2, 0, 1, -1, 0], [0, 1, 0, 0, 0]], dtype=float)
# No two shots agree better than this, however quiet they are.
_REPEATABILITY = np.diag([5e-4, 1.5e-3, 5e-3]) ** 2
# Rings only approximate a spiral, so no calibration does better than this.
_LEAST_U = (0.002, 0.02)
_MOST_RADIUS_CHANGE = 0.15
_MOST_SIGMAS = 4.0
_ROUNDS = 8


@dataclass(frozen=True)
class Reference:
    """A material of known properties.

    Parameters
    ----------
    k
        Its conductivity, in W/(m K).
    rho_c
        Its heat capacity per volume, in J/(m³ K).
    relative_u_k, relative_u_rho_c
        Their standard uncertainties, as fractions.
    """

    k: float
    rho_c: float
    relative_u_k: float = 0.01
    relative_u_rho_c: float = 0.02

    def __post_init__(self) -> None:
        number_within("the reference's k, in W/(m K),", self.k, 1e-3, 1e3)
        number_within("the reference's ρc, in J/(m³ K),", self.rho_c, 1e3, 1e7)
        number_within("the uncertainty of k, in %,", 100 * self.relative_u_k, 0.01, 50)
        number_within("the uncertainty of ρc, in %,", 100 * self.relative_u_rho_c, 0.01, 50)


@dataclass(frozen=True)
class Calibration:
    """A calibrated sensor, and the evidence for it.

    Attributes
    ----------
    sensor, stated
        The sensor after and before.
    reference
        The material.
    shots
        The labels of the shots used.
    k_errors, rho_c_errors
        The shots' mean against the reference, as fractions: before, then after.
    """

    sensor: Sensor
    stated: Sensor
    reference: Reference
    shots: tuple[str, ...]
    k_errors: tuple[float, float]
    rho_c_errors: tuple[float, float]

    def record(self) -> dict[str, Any]:
        """The sensor and the evidence for it, ready for JSON."""
        return {"sensor": self.sensor.record(), **self._evidence()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a sensor file for ``find_sensor``.

        Parameters
        ----------
        path
            Its name, which must end in .toml or .json.
        """
        write_sensor(self.sensor, Path(path), self._evidence())

    def _evidence(self) -> dict[str, Any]:
        return {
            "reference_k_W_mK": self.reference.k,
            "reference_rho_c_J_m3K": self.reference.rho_c,
            "stated_radius_m": self.stated.radius_m,
            "stated_cover_m": self.stated.cover_m,
            "k_errors": list(self.k_errors),
            "rho_c_errors": list(self.rho_c_errors),
            "shots": list(self.shots),
        }


def calibrate_sensor(
    transients: Sequence[Transient], reference: Reference, sensor: Sensor | None = None
) -> Calibration:
    """Fit the cover's thickness and the radius, starting from ``sensor`` or the shots' own.

    Invalid shots are left out. Raises InputError if none is left, or if no plausible sensor
    reconciles the shots with the reference.

    Parameters
    ----------
    transients
        Shots on the reference, up to 200.
    reference
        Its known properties.
    sensor
        The sensor to start from.
    """
    stated = sensor or _shared_sensor(transients)
    shots, before = _valid_shots(transients, stated)
    try:
        with np.errstate(all="ignore"):
            fitted = _fit_sensor(shots, reference, stated)
    except (NoFit, np.linalg.LinAlgError, OverflowError):
        raise _irreconcilable(before, reference) from None
    fitted = replace(fitted, calibration=_citation(shots, reference))
    after = [reduce_transient(replace(shot, sensor=fitted)) for shot in shots]
    if not all(result.k > 0 for result in after):
        raise _irreconcilable(before, reference)
    return Calibration(
        fitted,
        stated,
        reference,
        tuple(shot.label[:60] or f"shot {number}" for number, shot in enumerate(shots, 1)),
        (_mean(before, "k") / reference.k - 1, _mean(after, "k") / reference.k - 1),
        (_mean(before, "rho_c") / reference.rho_c - 1, _mean(after, "rho_c") / reference.rho_c - 1),
    )


def _shared_sensor(transients: Sequence[Transient]) -> Sensor:
    sensors = {shot.sensor for shot in transients}
    if len(sensors) != 1:
        raise InputError(f"a calibration needs shots from one sensor; these name {len(sensors)}")
    return sensors.pop()


def _valid_shots(
    transients: Sequence[Transient], sensor: Sensor
) -> tuple[list[Transient], list[Reduction]]:
    if not 0 < len(transients) <= MAX_SHOTS:
        raise InputError(f"a calibration takes 1 to {MAX_SHOTS} shots, not {len(transients)}")
    results = [reduce_transient(replace(shot, sensor=sensor)) for shot in transients]
    shots = [shot for shot, result in zip(transients, results, strict=True) if result.valid]
    if not shots:
        flags = sorted({flag for result in results for flag in result.flags})
        raise InputError(f"no shot is valid enough to calibrate on: {', '.join(flags)}")
    return shots, [result for result in results if result.valid]


def _mean(results: Sequence[Reduction], name: str) -> float:
    return sum(float(getattr(result, name)) for result in results) / len(results)


def _irreconcilable(results: Sequence[Reduction], reference: Reference) -> InputError:
    values = [result.k for result in results]
    return InputError(
        f"the shots give k = {min(values):.4g} to {max(values):.4g} W/(m K) and "
        f"ρc = {_mean(results, 'rho_c'):.4g} J/(m³ K), and no plausible cover and radius turn that "
        f"into {reference.k:.4g} and {reference.rho_c:.4g}; check the material, the sensor's "
        "design and the TCR"
    )


def _fit_sensor(shots: Sequence[Transient], reference: Reference, stated: Sensor) -> Sensor:
    """Weigh the shots against the reference, move the sensor, and repeat until it rests."""
    known = [reference.relative_u_k, reference.relative_u_rho_c]
    priors = [_RADIUS_PRIOR, max(stated.relative_u_cover, _LEAST_COVER_PRIOR)]
    widths = np.array([*priors, *known, math.hypot(RELATIVE_U_TABLE, RELATIVE_U_POWER)])
    expected = np.log([reference.k, reference.k / reference.rho_c, 1.0])
    sensor, change = stated, np.zeros(2)
    for _ in range(_ROUNDS):
        normal, pull = np.diag(widths**-2.0), np.zeros(len(widths))
        for shot in shots:
            weight, weighted = _observe(replace(shot, sensor=sensor), expected)
            normal += _RESPONSE.T @ weight @ _RESPONSE
            pull += _RESPONSE.T @ (weighted + weight @ _RESPONSE[:, :2] @ change)
        covariance = np.linalg.inv(normal)
        solution = covariance @ pull
        moved, change = np.abs(solution[:2] - change), solution[:2]
        if not (abs(change[0]) < _MOST_RADIUS_CHANGE and abs(change[1]) < 1.5):
            raise NoFit
        u_radius, u_cover = np.hypot(np.sqrt(covariance.diagonal()[:2]), _LEAST_U).tolist()
        sensor = replace(
            stated,
            radius_m=stated.radius_m * math.exp(change[0]),
            cover_m=stated.cover_m * math.exp(change[1]),
            relative_u_radius=u_radius,
            relative_u_cover=u_cover,
        )
        if moved[0] < 1e-4 and moved[1] < 1e-3:
            break
    if np.linalg.norm(solution[2:] / widths[2:]) > _MOST_SIGMAS:
        raise NoFit
    return sensor


def _observe(shot: Transient, expected: Floats) -> tuple[Floats, Floats]:
    """A shot's weight matrix for ln k, ln α and ln cover, and that times their excess."""
    fit = Curve(shot, _FREE_COVER).fit()
    weight = np.linalg.inv(fit.covariance[np.ix_(_SEEN, _SEEN)])
    weighted = weight @ (fit.parameters[_SEEN] - expected)
    weight[2, 2] -= fit.problem.width[LN_COVER] ** -2
    softening = np.linalg.inv(np.eye(3) + weight @ _REPEATABILITY)
    return softening @ weight, softening @ weighted


def _citation(shots: Sequence[Transient], reference: Reference) -> str:
    digest = hashlib.sha256(repr(reference).encode())
    for shot in shots:
        digest.update(shot.rise_K.tobytes())
    return f"{digest.hexdigest()[:8]} on k = {reference.k:.4g}, rho_c = {reference.rho_c:.4g}"
