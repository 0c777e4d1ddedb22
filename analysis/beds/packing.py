"""Porosity and particle size from what is weighed and measured."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hotbed.core.errors import InputError


def porosity_from_mass(
    mass_kg: float,
    volume_m3: float,
    particle_density_kg_m3: float,
    relative_uncertainties: tuple[float, ...] = (),
) -> tuple[float, float]:
    """The porosity of a weighed bed, ε = 1 − m/(V ρp), and u(ε) = (1 − ε) √(Σ uᵢ²).

    Parameters
    ----------
    mass_kg : float
        Of the grains, kg.
    volume_m3 : float
        Of the bed, m³.
    particle_density_kg_m3 : float
        Of one grain, its own pores included, kg/m³.
    relative_uncertainties : tuple of float
        The uᵢ: the standard uncertainties of those three, as fractions.

    Returns
    -------
    porosity, u_porosity : float
        InputError if the grains do not fit in the volume.

    Examples
    --------
    >>> porosity_from_mass(1.0, 1e-3, 2000.0, (0.1,))
    (0.5, 0.05)
    """
    solid = mass_kg / (volume_m3 * particle_density_kg_m3)
    if not 0 < solid < 1:
        raise InputError(
            f"{mass_kg * 1e3:.4g} g at {particle_density_kg_m3:.4g} kg/m^3 does not fit "
            f"in {volume_m3 * 1e6:.4g} mL; check the mass, the size and the particle density"
        )
    return 1 - solid, solid * math.hypot(*relative_uncertainties)


def sieve_diameter(lower_m: ArrayLike, upper_m: ArrayLike, mass: ArrayLike) -> float:
    """The Sauter mean diameter of a sieve analysis, d = 1/Σ(wᵢ/dᵢ) over class midpoints.

    Parameters
    ----------
    lower_m, upper_m : array
        Each class's edges, m. An open top class (NaN or infinite) counts at its lower edge.
    mass : array
        In each class, in any one unit. A negative mass is weighing error and counts as it stands,
        since dropping only those would bias the mean.

    Returns
    -------
    float
        m.

    Examples
    --------
    >>> round(sieve_diameter([0.5e-3, 1.5e-3], [1.5e-3, 4.5e-3], [1, 1]), 6)
    0.0015
    """
    lower, upper, mass = (np.asarray(values, float) for values in (lower_m, upper_m, mass))
    middle = np.where(np.isfinite(upper), (lower + upper) / 2, lower)
    if not (np.all(middle > 0) and mass.sum() > 0 and np.sum(mass / middle) > 0):
        raise InputError("a sieve analysis needs classes of positive size, with mass in them")
    return float(mass.sum() / np.sum(mass / middle))


def pellet_diameter(length_m: float, diameter_m: float) -> float:
    """The diameter of the sphere with a cylindrical pellet's surface area, d = √(D L + D²/2).

    This is the size that Henriksen (2013) gives the bed models.

    Parameters
    ----------
    length_m, diameter_m : float
        The pellet's L and D, m.

    Returns
    -------
    float
        m.

    Examples
    --------
    >>> round(pellet_diameter(3.04e-3, 3.09e-3), 6)
    0.003764
    """
    return math.sqrt(diameter_m * length_m + diameter_m**2 / 2)
