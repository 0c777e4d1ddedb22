"""Faults in the data, found in the residuals of a fit.

Each test allows for a smooth misfit of the model, and reports only what is both too large to
ignore and too regular for chance.
"""

from hotbed.analysis.beds.findings.common import Finding, Points
from hotbed.analysis.beds.findings.lone import outlier_points, outlier_shots
from hotbed.analysis.beds.findings.order import first_shots, hysteresis
from hotbed.analysis.beds.findings.outliers import outlier_series
from hotbed.analysis.beds.findings.step import temperature_step
from hotbed.analysis.beds.observations import Observations
from hotbed.analysis.gases import Array

__all__ = ["Finding", "find_faults"]


def find_faults(data: Observations, residuals: Array, porosity_slope: Array) -> list[Finding]:
    """What looks wrong, given each shot's ln(measured/model) and ∂ ln k/∂ε."""
    measured = Points.of(data, residuals)
    steps, points = temperature_step(measured)
    lone, points = outlier_points(points)
    firsts = first_shots(data, residuals)
    return [
        *steps,
        *firsts,
        *lone,
        *outlier_shots(measured, residuals, data.first.tolist() if firsts else ()),
        *outlier_series(points, data.point_means(porosity_slope)),
        *hysteresis(points),
    ]
