"""Fine powders against gas pressure: the sixteen models of Sonnick et al. (2022).

kg is the gas in a pore, k0 the powder in vacuum, and D the size of its primary particles,
aggregates or agglomerates.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from hotbed.analysis.beds.models.granular import maxwell, zehner_schlunder
from hotbed.analysis.beds.models.kernels import cell_core, deformation, log_tail, radiative_k
from hotbed.analysis.beds.models.rarefaction import STRUCTURES
from hotbed.analysis.beds.models.registry import FunctionT, bed_model
from hotbed.analysis.beds.models.solids import russell
from hotbed.analysis.gases import Array

_PAPER = "as given by Sonnick et al. (2022)"
_TESTED = (0.31, 0.94)


def _powder(
    name: str, author: str, porosity: tuple[float, float] = _TESTED, **defaults: str
) -> Callable[[FunctionT], FunctionT]:
    ranges = {"porosity": porosity}
    return bed_model(
        name,
        "powder",
        f"{author}, {_PAPER}",
        ranges,
        bound=False,
        accommodation="bauer",
        **defaults,
    )


def _each_structure(
    name: str, author: str, porosity: tuple[float, float] = _TESTED
) -> Callable[[FunctionT], FunctionT]:
    def register(function: FunctionT) -> FunctionT:
        for structure in STRUCTURES:
            _powder(f"{name}-{structure}", author, porosity, structure=structure)(function)
        return function

    return register


@_powder("powder-russell", "Russell")
def powder_russell(porosity: Array, ks: Array, kg: Array, k0: Array) -> Array:
    """k = k0 + Russell's model for solid cubes in the gas"""
    return k0 + russell(1 - porosity, kg, ks)


@_powder("powder-maxwell", "Maxwell")
def powder_maxwell(porosity: Array, ks: Array, kg: Array, k0: Array) -> Array:
    """k = k0 + Maxwell's model with kg for kf"""
    return k0 + maxwell(porosity, ks, kg)


@_powder("powder-zehner-schlunder", "Zehner and Schlünder")
def powder_zehner_schlunder(porosity: Array, ks: Array, kg: Array, k0: Array) -> Array:
    """k = k0 + Zehner-Schlünder for spheres, with kg for kf"""
    return k0 + zehner_schlunder(porosity, ks, kg, 1.25)


@_powder("scaling", "Empirical", (0.76, 0.92))
def scaling(porosity: Array, kg: Array, k0: Array) -> Array:
    """k = k0 + kg (18.94 − 18.68 ε)"""
    return k0 + kg * (18.94 - 18.68 * porosity)


@_powder("kaganer", "Kaganer")
def kaganer(porosity: Array, ks: Array, kg: Array, k0: Array) -> Array:
    """k = k0 + kg [5.8 (1 − ε)² (ln(ks/kg)/c − 1 − c/2)/c + 1], c = 1 − kg/ks"""
    q = kg / ks
    return k0 + kg * (5.8 * (1 - porosity) ** 2 * (1 - q) * log_tail(q, 3) + 1)


@_powder("schumann-voss", "Schumann and Voss")
def schumann_voss(porosity: Array, ks: Array, kg: Array, k0: Array) -> Array:
    """k = k0 + (1 − εc)(ε³ kg + (1 − ε³) ka) + εc kg, εc = max(0, 2ε − 1)"""
    p = np.exp(np.interp(porosity, *_hyperbolas()))
    q = p * ks / (kg * (1 + p))
    across = ks * (log_tail(q, 1) - log_tail(q, 2) / (1 + p))
    cell = porosity**3 * kg + (1 - porosity**3) * across
    open_share = np.maximum(0, 2 * porosity - 1)
    return k0 + (1 - open_share) * cell + open_share * kg


@cache
def _hyperbolas() -> tuple[Array, Array]:
    """The porosity of Schumann and Voss's cell against ln P, up to P = 200."""
    p = np.geomspace(1e-9, 200, 30_000)
    return p * (p + 1) * np.log1p(1 / p) - p, np.log(p)


@_powder("luikov", "Luikov")
def luikov(porosity: Array, ks: Array, kg: Array, k0: Array) -> Array:
    """k/ks = 1/(1/z² + W) + v (1 − z)² + 2/(1/(1 − z) + 1/(vz)), ε = 2z³ − 3z² + 1, v = kg/ks"""
    z = np.clip(0.5 - np.sin(np.arcsin(2 * porosity - 1) / 3), 1e-12, 1 - 1e-12)
    v = kg / ks
    # A skeleton with perfect contacts carries ks z², so k0 cannot be more.
    contact = k0 / np.maximum(ks - k0 / z**2, 1e-12 * ks)
    skeleton = 1 / (1 / z**2 + 1 / (contact + 1000 * v * z**2 / 6))
    return ks * (skeleton + v * (1 - z) ** 2 + 2 / (1 / (1 - z) + 1 / (v * z)))


@_each_structure("swimm", "Swimm", (1 / 3, _TESTED[1]))
def swimm(
    porosity: Array, ks: Array, kf: Array, kg: Array, k0: Array, beta_path_m: Array, size_m: Array
) -> Array:
    """k = k0 + εc kg + (1 − εc) ∫₀¹ 2u du/((1 − y)/ks + (y + βL/D)/kf), εc = (3ε − 1)/2"""
    jump = beta_path_m / size_m
    sphere = 2 * kf / (1 + jump) * log_tail((jump + kf / ks) / (1 + jump), 2)
    open_share = (3 * porosity - 1) / 2
    return k0 + open_share * kg + (1 - open_share) * sphere


@_each_structure("local-zehner-schlunder", "Zehner and Schlünder with a local Knudsen number")
def local_zehner_schlunder(
    porosity: Array,
    ks: Array,
    kf: Array,
    kg: Array,
    k0: Array,
    beta_path_m: Array,
    size_m: Array,
    temperature_K: Array,
    emissivity: Array,
) -> Array:
    """k = k0 + (1 − s)(kg + ε kr kf) + s kf kc, with the ZBS kc at kG = 1/(1 + βL/D)"""
    radiation = radiative_k(temperature_K, size_m, emissivity)
    rarefaction = size_m / (size_m + beta_path_m)
    core = cell_core(ks / kf, deformation(porosity, 1.25), rarefaction, radiation / kf)
    s = np.sqrt(1 - porosity)
    return k0 + (1 - s) * (kg + porosity * radiation) + s * kf * core


@_each_structure("slavin", "A reconstruction of Slavin's model")
def slavin(
    porosity: Array,
    ks: Array,
    kf: Array,
    kg: Array,
    k0: Array,
    beta_path_m: Array,
    mean_free_path_m: Array,
    size_m: Array,
    roughness_m: Array,
    temperature_K: Array,
    emissivity: Array,
) -> Array:
    """k = (1 − f)(kg + radiation) + f/(1/ks + 1/(spot + inner gap + outer gap))"""
    radius = size_m / 2
    height = np.sqrt(8 / 3) * radius
    # Close packing covers π/(2√3) of the section; a looser bed covers less in proportion.
    covered = np.minimum((1 - porosity) / (np.pi / np.sqrt(18)), 1) * np.pi / np.sqrt(12)
    # 1.5 contacts share a sphere's section. At depth t R into the sphere the gap is h + 2Rt.
    rim = 1 - np.sqrt(1 / 3)
    edge = np.clip((mean_free_path_m - roughness_m) / size_m, 0, rim)
    inner = edge * (2 - edge) / beta_path_m
    widening = np.log((roughness_m + size_m * rim) / (roughness_m + size_m * edge))
    outer = ((1 + roughness_m / size_m) * widening - (rim - edge)) / radius
    gaps = 1.5 * height * kf * (inner + outer)
    radiation = (1 - covered) * radiative_k(temperature_K, height, emissivity)
    through_spots = np.maximum(k0 - radiation, 0)
    spot = ks * through_spots / np.maximum(covered * ks - through_spots, 1e-12 * ks)
    return (1 - covered) * kg + radiation + covered / (1 / ks + 1 / (spot + gaps))
