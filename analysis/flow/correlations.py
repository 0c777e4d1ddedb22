"""Published correlations for beds of spheres. Re is ρv₀d/μ, on the superficial velocity."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hotbed.analysis.methods.result import Array, require_positive
from hotbed.core.errors import InputError


class Estimate(NamedTuple):
    """A correlation's Nusselt number, and whether the inputs lie in its published range.

    Parameters
    ----------
    nusselt : float
        Nu = h d/k; no unit.
    in_range : bool
        If false, ``nusselt`` is an extrapolation.
    """

    nusselt: float
    in_range: bool


def sphere_nusselt(reynolds: float, prandtl: float, porosity: float) -> dict[str, Estimate]:
    """Sphere-to-gas Nu by four correlations, as the ``ht`` library gives them.

    KTA holds for Re from 100 to 1e5 and porosity from 0.36 to 0.42; Gnielinski for Re from 500 to
    1e5; Achenbach for Re from 1 to 1e5 and Pr from 0.6 to 0.8; and Wakao and Kagei's
    Nu = 2 + 1.1 Pr^(1/3) Re^0.6 for Re from 15 to 8500.

    Parameters
    ----------
    reynolds, prandtl : float
        Re = ρv₀d/μ on the superficial velocity, and Pr; no unit.
    porosity : float
        The bed's void fraction, from 0 to 1.

    Returns
    -------
    dict of Estimate
        Under "kta", "gnielinski", "achenbach" and "wakao".
    """
    from ht import conv_packed_bed as ht

    require_positive(reynolds=reynolds, prandtl=prandtl)
    require_porosity(porosity)
    # ht's Gnielinski takes dimensional inputs; unit ones make the velocity equal to Re.
    gnielinski = ht.Nu_packed_bed_Gnielinski(1.0, porosity, reynolds, 1.0, 1.0, prandtl)
    return {
        "kta": Estimate(
            ht.Nu_KTA(reynolds, prandtl, porosity),
            100 <= reynolds <= 1e5 and 0.36 <= porosity <= 0.42,
        ),
        "gnielinski": Estimate(gnielinski, 500 <= reynolds <= 1e5),
        "achenbach": Estimate(
            ht.Nu_Achenbach(reynolds, prandtl, porosity),
            1 <= reynolds <= 1e5 and 0.6 <= prandtl <= 0.8,
        ),
        "wakao": Estimate(ht.Nu_Wakao_Kagei(reynolds, prandtl), 15 <= reynolds <= 8500),
    }


def wall_nusselt(reynolds: float, prandtl: float, diameter_ratio: float) -> dict[str, Estimate]:
    """Wall-to-gas Nu in a cylinder of spheres, by Dixon's two fits.

    1984: (1 − 1.5 N^−1.5) Pr^(1/3) Re^0.59, for Re from 50 to 500 and N from 2.9 to 11.8.
    1997: 0.523 (1 − 1/N) Pr^(1/3) Re^0.738, for Re from 300 to 3000 and N from 1.14 to 4.

    Parameters
    ----------
    reynolds, prandtl : float
        Re = ρv₀d/μ on the superficial velocity, and Pr; no unit.
    diameter_ratio : float
        N, the cylinder's diameter over a sphere's.

    Returns
    -------
    dict of Estimate
        Under "dixon_1984" and "dixon_1997".
    """
    require_positive(reynolds=reynolds, prandtl=prandtl, diameter_ratio=diameter_ratio)
    if diameter_ratio <= 1:
        raise InputError(f"the bed must be wider than a sphere, not {diameter_ratio:g} of one")
    wide = (1 - 1.5 * diameter_ratio**-1.5) * prandtl ** (1 / 3) * reynolds**0.59
    narrow = 0.523 * (1 - 1 / diameter_ratio) * prandtl ** (1 / 3) * reynolds**0.738
    return {
        "dixon_1984": Estimate(
            wide if wide > 0 else math.nan, 50 <= reynolds <= 500 and 2.9 <= diameter_ratio <= 11.8
        ),
        "dixon_1997": Estimate(narrow, 300 <= reynolds <= 3000 and 1.14 <= diameter_ratio <= 4),
    }


def radial_porosity(
    wall_distance: ArrayLike, bulk_porosity: float, profile: str = "vortmeyer_schuster"
) -> Array:
    """Porosity near a wall: ε = ε₀ (1 + C exp(−n y)).

    Parameters
    ----------
    wall_distance : array_like
        y, in sphere diameters, from 0 up; in an annulus, to the nearer wall.
    bulk_porosity : float
        ε₀ far from the wall, from 0 to 1.
    profile : str
        "vortmeyer_schuster" for a cylinder (C = 1/ε₀ − 1, n = 2), or "winterberg_tsotsas" for an
        annulus (C = 1.36, n = 5).

    Returns
    -------
    ndarray
        The void fraction at each distance, at most 1.
    """
    require_porosity(bulk_porosity)
    distance = np.asarray(wall_distance, dtype=float)
    if not np.all(distance >= 0):
        raise InputError("the distance from the wall must be zero or more")
    shapes = {"vortmeyer_schuster": (1 / bulk_porosity - 1, 2), "winterberg_tsotsas": (1.36, 5)}
    if profile not in shapes:
        raise InputError(f"unknown profile {profile!r}; choose {' or '.join(shapes)}")
    excess, decay = shapes[profile]
    return np.minimum(bulk_porosity * (1 + excess * np.exp(-decay * distance)), 1.0)


def require_porosity(porosity: float) -> None:
    if not 0 < porosity < 1:
        raise InputError(f"porosity must lie between 0 and 1, not {porosity:g}")
