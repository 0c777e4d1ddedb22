"""The numbers that models take, with their defaults and limits."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hotbed.core.errors import InputError
from hotbed.core.units import to_si


@dataclass(frozen=True)
class Parameter:
    """One number that can be set or fitted.

    A fit starts from ``start``, which is also the default unless the parameter is ``required``
    or is worked out from others. ``doubt`` is the standard uncertainty of that default.
    """

    start: float
    low: float
    high: float
    kind: str = ""
    doubt: float = 0.0
    required: bool = False
    logarithmic: bool = True


def _linear(start: float, low: float, high: float, **more: Any) -> Parameter:
    return Parameter(start, low, high, logarithmic=False, **more)


def _length(start: float) -> Parameter:
    return Parameter(start, 1e-10, 1.0, "length", required=True)


class _Parameters(dict[str, Parameter]):
    """A knot of the grain's spline, such as ``ks_77K``, is a parameter like ks0."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or bool(re.fullmatch(r"ks_\d+(\.\d)?K", str(name)))

    def __missing__(self, name: str) -> Parameter:
        if name not in self:
            raise KeyError(name)
        return self["ks0"]


_NAMED = {
    "ks0": Parameter(1.0, 1e-4, 1e4, "conductivity", required=True),
    "n": _linear(0.0, -5.0, 5.0, doubt=0.3),
    "ks_scale": Parameter(1.0, 1e-3, 1e3, doubt=0.1),
    "ks_end_slope": _linear(0.0, -5.0, 5.0, doubt=0.5),
    "flattening": _linear(0.0077, 0.0, 0.5, doubt=0.003),
    "accommodation": Parameter(0.9, 1e-3, 1.0, doubt=0.25),
    "accommodation_scale": Parameter(1.0, 0.05, 5.0, doubt=0.25),
    "emissivity": Parameter(0.9, 1e-3, 1.0, doubt=0.1),
    "shape_factor": Parameter(1.25, 0.1, 20.0),
    "size_spread": _linear(0.0, 0.0, 3.0),
    "spacing": Parameter(1.0, 0.5, 1.5),
    "film_thickness": Parameter(0.1, 1e-4, 10.0),
    "load_Pa": Parameter(1e5, 0.0, 1e10, "pressure"),
    "youngs_modulus_Pa": Parameter(70e9, 1e5, 2e12, "pressure"),
    "poisson_ratio": _linear(0.22, 0.0, 0.5),
    "pore_factor": Parameter(16 / 3, 0.1, 20.0),
    "node_size": Parameter(0.18, 0.05, 0.4),
    "filler_ks": Parameter(1.0, 1e-4, 1e4, "conductivity", required=True),
    "filler_porosity": _linear(0.4, 0.01, 0.99, required=True),
    "k0": Parameter(0.0, 0.0, 1e3, "conductivity"),
    "solid_molar_mass": Parameter(60.08e-3, 1e-3, 1.0),
    "particle_diameter_m": _length(1e-5),
    "primary_size_m": Parameter(1e-6, 1e-10, 1.0, "length"),
    "aggregate_size_m": _length(1e-6),
    "agglomerate_size_m": _length(1e-5),
    "peak_pore_m": _length(1e-6),
    "roughness_m": Parameter(1e-7, 0.0, 1e-2, "length"),
    "hydrogen_fraction": _linear(0.5, 0.0, 1.5, required=True),
    "graphite_fraction": _linear(0.0, 0.0, 1.0),
    "c0": _linear(0.5, -1e3, 1e3, required=True),
    "c1": _linear(0.0, -1e3, 1e3, required=True),
    "c2": _linear(0.0, -1e3, 1e3, required=True),
    "u_scale": _linear(0.0, 0.0, 1.0, kind="fraction"),
    "u_particle_density": _linear(0.0, 0.0, 1.0, kind="fraction"),
}
PARAMETERS = _Parameters(_NAMED)
CHOICES = {
    "beta_form": 5,
    "length_scale": "primary",
    "packing": "simple-cubic",
    "particle_shape": "sphere",
    "material": "",
    "filler_material": "",
}
_OTHER_KINDS = {
    "temperature_K": "temperature",
    "pressure_Pa": "pressure",
    "ks": "conductivity",
    "kf": "conductivity",
}


def read_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Parameters from text such as ``"flattening=0.001"`` or ``"peak_pore_m=23 nm"``."""
    values: dict[str, Any] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not value:
            raise InputError(f"{text[:60]!r} is not NAME=VALUE, such as flattening=0.001")
        kind = PARAMETERS[name].kind if name in PARAMETERS else _OTHER_KINDS.get(name, "")
        try:
            values[name] = float(value)
        except ValueError:
            values[name] = to_si(value, kind) if kind else value
        if isinstance(values[name], float) and not math.isfinite(values[name]):
            raise InputError(f"{name} must be a finite number, not {value}")
    return values
