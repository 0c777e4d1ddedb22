"""Faults of the fit itself: a model used outside its range, and values not to be believed."""

from collections.abc import Iterator, Mapping

import numpy as np

from hotbed.analysis.beds.evaluation import Bed, outside_range, range_warnings
from hotbed.analysis.beds.findings.common import Finding, rows_of
from hotbed.analysis.beds.parameters import PARAMETERS
from hotbed.analysis.beds.problem import Problem
from hotbed.analysis.gases import Array
from hotbed.analysis.materials import Material, find_material

# Twice the 15 % to which the built-in grain conductivities are known.
_FAR = 1.3
# From the lightest porous grain to diamond; and well beyond the 1/T of a pure crystal.
_POSSIBLE = {"ks0": (0.01, 2500.0), "n": (-2.0, 2.0)}
# A bed that carries less than this share of its grains' conductivity is ruled by their contacts.
_CONTACT_RULES = 0.25


def outside_model_range(problem: Problem, x: Array) -> Iterator[Finding]:
    """One finding for each quantity that lies outside the range where the model holds."""
    model, data, bed = problem.model, problem.data, Bed(problem.quantities(x))
    outside = outside_range(model, bed)
    for name, warning in range_warnings(model, bed).items():
        shots = np.flatnonzero(np.broadcast_to(outside[name], data.k.shape))
        advice = "Compare the other models with hotbed rank"
        if model.family == "granular" and name == "knudsen":
            advice = "Use zbs or the powder models, which allow for a rarefied gas"
        elif model.family == "granular" and np.max(bed[name]) > model.ranges[name][1]:
            advice = "For a fine powder, use the powder models: hotbed rank --family powder"
        yield Finding(
            kind="outside_model_range",
            place=name,
            size=0.0,
            message=f"The {warning}. {advice}.",
            rows=rows_of(data, shots),
        )


def implausible_parameters(problem: Problem, x: Array, u: Mapping[str, float]) -> Iterator[Finding]:
    """At most one finding for each free parameter. ``u`` holds their standard uncertainties."""
    for name, value in problem.values(x).items():
        doubt = why_implausible(name, float(value), u[name], problem.data.material)
        # A value that a known material bears out is more than apparent.
        if name == "ks0" and (doubt or not _measured(problem.data.material)):
            doubt = ". ".join(filter(None, [doubt, _why_apparent(problem, x)]))
        if doubt:
            yield Finding(kind="implausible_parameter", place=name, size=0.0, message=f"{doubt}.")


def why_implausible(name: str, value: float, u: float, material: str) -> str:
    """Why a fitted value with the standard uncertainty ``u`` is not to be believed; or nothing."""
    limits, shown = PARAMETERS[name], f"{name} = {value:.3g}"
    span = abs(value) if limits.logarithmic else (limits.high - limits.low) / 8
    if u > span / 2:
        return f"{shown} is hardly determined by these data: its standard uncertainty is {u:.2g}"
    if min(value - limits.low, limits.high - value) <= 1e-4 * span:
        return f"{shown} ended on its bound, so the model cannot match these data"
    low, high = _POSSIBLE.get(name, (-np.inf, np.inf))
    if not low <= value <= high:
        return f"{shown} is outside what a solid can have, {low:g} to {high:g}"
    known = _measured(material) if name == "ks0" else None
    if known and abs(np.log(value / known.ks0)) > max(np.log(_FAR), 2 * u / value):
        return (
            f"{shown} W/(m K) is far from the {known.ks0:.3g} known for {known.name}; "
            "check the porosity and the particle shape"
        )
    return ""


def _measured(name: str) -> Material | None:
    material = find_material(name)
    return None if material is None or material.ks_assumed else material


def _why_apparent(problem: Problem, x: Array) -> str:
    share = np.max(problem.data.k / Bed(problem.quantities(x))["ks"])
    if problem.model.family != "granular" or share >= _CONTACT_RULES:
        return ""
    return (
        f"Contact between the grains rules this bed, which carries at most {100 * share:.0f} % of "
        "their conductivity, so ks0 is an apparent value: it stands for their roughness and "
        "contacts too, and the solid's own may be far from it"
    )
