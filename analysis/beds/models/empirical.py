"""Correlations for particular materials, from Gross and Hardy (DOE)."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from hotbed.analysis.beds.models.granular import HANDBOOK
from hotbed.analysis.beds.models.registry import bed_model
from hotbed.analysis.gases import Array


@bed_model(
    "alanate",
    "empirical",
    f"Johnson and Kanouff, {HANDBOOK}",
    {"hydrogen_fraction": (0.0, 1.0), "graphite_fraction": (0.0, 0.1)},
)
def alanate(hydrogen_fraction: Array, graphite_fraction: Array) -> Array:
    """k = 11.7x⁴ − 32.5x³ + 33.2x² − 14.8x + 40w + 3.4; x = H content/4.4 wt%, w = graphite"""
    return polyval(hydrogen_fraction, (3.4, -14.8, 33.2, -32.5, 11.7)) + 40 * graphite_fraction


@bed_model("log-pressure", "empirical", f"Dedrick, {HANDBOOK}", {"pressure_Pa": (1e5, 1e7)})
def log_pressure(pressure_Pa: Array, c0: Array, c1: Array) -> Array:
    """k = c0 + c1 ln(p/1 bar)"""
    return c0 + c1 * np.log(np.maximum(pressure_Pa, 1e-20) / 1e5)


@bed_model("light-density", "empirical", f"Insulation, {HANDBOOK}")
def light_density(porosity: Array, c0: Array, c1: Array, c2: Array) -> Array:
    """k = c0 + c1 ρ + c2/ρ, with the relative density ρ = 1 − ε"""
    return c0 + c1 * (1 - porosity) + c2 / (1 - porosity)


@bed_model("dense-density", "empirical", f"Dense solids, {HANDBOOK}")
def dense_density(porosity: Array, c0: Array, c1: Array, c2: Array) -> Array:
    """k = c0 + c1 ρ + c2 ρ², with the relative density ρ = 1 − ε"""
    return c0 + c1 * (1 - porosity) + c2 * (1 - porosity) ** 2
