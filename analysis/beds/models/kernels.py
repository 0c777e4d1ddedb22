"""Pieces that several models share, in forms that never divide zero by zero."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from hotbed.analysis.gases import Array

STEFAN_BOLTZMANN = 5.670374419e-8


def log_tail(q: Array, order: int) -> Array:
    """R(q) = Σ cʲ/(j + order) with c = 1 − q: the series of −ln q, less its first terms.

    The published closed forms are 0/0 where their logarithm's argument q is 1. Written with R,
    the vanishing terms cancel on paper and not in floating point.
    """
    c = 1 - np.asarray(q, float)
    near = np.abs(c) < 0.02
    divisor = np.where(near, 1.0, c)
    tail = -np.log(q) / divisor
    for lower in range(1, order):
        tail = (tail - 1 / lower) / divisor
    tail = np.asarray(tail)
    if near.any():
        tail[near] = polyval(c[near], 1 / np.arange(order, order + 9))
    return tail


def inside(porosity: Array) -> Array:
    """Porosity kept just off 0 and 1, so that those two give their limits."""
    return np.clip(porosity, 1e-13, 1 - 1e-15)


def deformation(porosity: Array, shape_factor: Array | float, exponent: float = 10 / 9) -> Array:
    """Zehner and Schlünder's B, which shapes the grain in their unit cell."""
    porosity = inside(porosity)
    return shape_factor * ((1 - porosity) / porosity) ** exponent


def cell_core(
    ratio: Array, b: Array, rarefaction: Array | float = 1.0, radiation: Array | float = 0.0
) -> Array:
    """The unit cell's kc, from K = ks/kf, B, kG and kr."""
    both = ratio + radiation
    q = b * (rarefaction / both + (1 - rarefaction))
    share = ratio / both
    conduction = log_tail(q, 2) + (b - 1) * log_tail(q, 3)
    return 2 * rarefaction * share**2 * conduction + share * radiation * (b + 1) / b


def radiative_k(temperature_K: Array, gap_m: Array, emissivity: Array | float = 1.0) -> Array:
    """Radiation between two grey planes, as a conductivity: 4σT³ gap/(2/e − 1)."""
    return 4 * STEFAN_BOLTZMANN * temperature_K**3 * gap_m / (2 / emissivity - 1)
