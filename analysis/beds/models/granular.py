"""Beds of loose grains. In the equations ε is the porosity, K = ks/kf and s = √(1 − ε)."""

import numpy as np

from hotbed.analysis.beds.models.kernels import (
    cell_core,
    deformation,
    inside,
    log_tail,
    radiative_k,
)
from hotbed.analysis.beds.models.registry import bed_model, unknown
from hotbed.analysis.gases import Array

THESIS = "as given by Henriksen (2013)"
HANDBOOK = "as given by Gross and Hardy (DOE)"
# A model without the Knudsen effect holds while the mean free path is small beside the grain.
_CONTINUUM = {"knudsen": (0.0, 2e-3)}
_PACKED = {"porosity": (0.2, 0.75)}
# Grains per length and per area, for a grain of unit radius; then S and SF.
PACKINGS = {
    "simple-cubic": (1 / 2, 1 / 4, 1.0, 1.0),
    "body-centred": (3**0.5 / 2, 3 / 16, 1 / 4, 3**0.5 / 4),
    "face-centred": ((3 / 8) ** 0.5, 1 / (2 * 3**0.5), 1 / 3, 6**-0.5),
}


@bed_model(
    "zbs",
    "granular",
    f"Zehner, Bauer and Schlünder, {THESIS}",
    _PACKED,
    accommodation="song",
)
def zbs(
    porosity: Array,
    ks: Array,
    kf: Array,
    temperature_K: Array,
    particle_diameter_m: Array,
    jump_length_m: Array,
    shape_factor: Array,
    flattening: Array,
    emissivity: Array,
    size_spread: Array,
) -> Array:
    """k/kf = (1 − s) ε [1/(ε − 1 + 1/kG) + kr] + s [φK + (1 − φ) kc], kG = 1/(1 + l/d)"""
    porosity = inside(porosity)
    jump = jump_length_m / particle_diameter_m
    radiation = radiative_k(temperature_K, particle_diameter_m, emissivity) / kf
    b = deformation(porosity, shape_factor) * (1 + 3 * size_spread)
    core = cell_core(ks / kf, b, 1 / (1 + jump), radiation)
    s = np.sqrt(1 - porosity)
    voids = (1 - s) * porosity * (1 / (porosity + jump) + radiation)
    return kf * voids + s * (flattening * ks + (1 - flattening) * core * kf)


@bed_model("parallel", "granular", "The upper bound", _CONTINUUM, bound=True)
def parallel(porosity: Array, ks: Array, kf: Array) -> Array:
    """k = ε kf + (1 − ε) ks"""
    return porosity * kf + (1 - porosity) * ks


@bed_model("series", "granular", "The lower bound", _CONTINUUM, bound=True)
def series(porosity: Array, ks: Array, kf: Array) -> Array:
    """k = 1/(ε/kf + (1 − ε)/ks)"""
    return 1 / (porosity / kf + (1 - porosity) / ks)


@bed_model("maxwell", "granular", f"Maxwell, {THESIS}", _CONTINUUM)
def maxwell(porosity: Array, ks: Array, kf: Array) -> Array:
    """k/kf = (2ε + K (3 − 2ε))/(3 − ε + Kε)"""
    ratio = ks / kf
    return kf * (2 * porosity + ratio * (3 - 2 * porosity)) / (3 - porosity + ratio * porosity)


@bed_model(
    "krupiczka", "granular", f"Krupiczka, {THESIS}", {"porosity": (0.215, 0.476), **_CONTINUUM}
)
def krupiczka(porosity: Array, ks: Array, kf: Array) -> Array:
    """k/kf = K^(0.280 − 0.757 lg ε − 0.057 lg K)"""
    ratio = ks / kf
    return kf * ratio ** (0.280 - 0.757 * np.log10(inside(porosity)) - 0.057 * np.log10(ratio))


def _unit_cell(porosity: Array, ks: Array, kf: Array, b: Array) -> Array:
    s = np.sqrt(1 - porosity)
    return kf * (1 - s + s * cell_core(ks / kf, b))


@bed_model("zehner-schlunder", "granular", f"Zehner and Schlünder, {THESIS}", _PACKED | _CONTINUUM)
def zehner_schlunder(porosity: Array, ks: Array, kf: Array, shape_factor: Array | float) -> Array:
    """k/kf = 1 − s + s kc, B = C ((1 − ε)/ε)^(10/9)"""
    return _unit_cell(porosity, ks, kf, deformation(porosity, shape_factor))


@bed_model("zehner-schlunder-hsu", "granular", f"Hsu, {THESIS}", _PACKED | _CONTINUUM)
def zehner_schlunder_hsu(porosity: Array, ks: Array, kf: Array) -> Array:
    """k/kf = 1 − s + s kc, B = 1.364 ((1 − ε)/ε)^1.055, for spheres"""
    return _unit_cell(porosity, ks, kf, deformation(porosity, 1.364, 1.055))


@bed_model(
    "kunii-smith",
    "granular",
    f"Kunii and Smith, {THESIS}",
    {"porosity": (0.26, 0.476), **_CONTINUUM},
)
def kunii_smith(
    porosity: Array,
    ks: Array,
    kf: Array,
    temperature_K: Array,
    particle_diameter_m: Array,
    emissivity: Array,
    spacing: Array,
) -> Array:
    """k/kf = ε (1 + β hv d/kf) + β (1 − ε)/(1/(1/ψ + d hs/kf) + 2/(3K))"""
    porosity, ratio = inside(porosity), ks / kf
    black = radiative_k(temperature_K, particle_diameter_m) / kf
    surfaces = black * emissivity / (2 - emissivity)
    voids = black / (1 + porosity * (1 - emissivity) / (2 * emissivity * (1 - porosity)))
    loose = np.clip((porosity - 0.26) / (0.476 - 0.26), 0, 1)
    film = loose * _film(ratio, 1.5) + (1 - loose) * _film(ratio, 4 * 3**0.5)
    grains = 1 / (1 / (1 / film + surfaces) + 2 / (3 * ratio))
    return kf * (porosity * (1 + spacing * voids) + spacing * (1 - porosity) * grains)


def _film(ratio: Array, contacts: float) -> Array:
    """Kunii and Smith's ψ: the effective thickness of gas round a contact, in diameters."""
    cosine = np.sqrt(1 - 1 / contacts)
    tail = log_tail(ratio - (ratio - 1) * cosine, 2)
    return (1 + cosine) / (2 * ratio * (1 - ratio * (1 - cosine) * tail)) - 2 / (3 * ratio)


@bed_model("iaea", "granular", f"IAEA-TECDOC-1163, {THESIS}", _PACKED | _CONTINUUM)
def iaea(
    porosity: Array,
    ks: Array,
    kf: Array,
    temperature_K: Array,
    particle_diameter_m: Array,
    emissivity: Array,
    load_Pa: Array,
    youngs_modulus_Pa: Array,
    poisson_ratio: Array,
    packing: str,
) -> Array:
    """k = Zehner-Schlünder + radiation + Hertzian contact, for spheres"""
    if packing not in PACKINGS:
        raise unknown("packing", packing, list(PACKINGS))
    b, s = deformation(porosity, 1.25), np.sqrt(1 - porosity)
    black = radiative_k(temperature_K, particle_diameter_m)
    radiation = black * ((1 - s) * porosity + s * (b + 1) / b / (2 / emissivity - 1 + black / ks))
    # The radius cancels from the contact term.
    per_length, per_area, structure, force_share = PACKINGS[packing]
    force = load_Pa * force_share / per_area
    spot = np.cbrt(3 * (1 - poisson_ratio**2) * force / (4 * youngs_modulus_Pa))
    contact = ks * spot * per_area / (0.531 * structure * per_length)
    return _unit_cell(porosity, ks, kf, b) + radiation + contact


@bed_model("yagi-kunii", "granular", f"Yagi and Kunii, {HANDBOOK}", _PACKED | _CONTINUUM)
def yagi_kunii(porosity: Array, ks: Array, kf: Array, film_thickness: Array) -> Array:
    """k/kf = ε + (1 − ε)/(G + 2/(3K))"""
    return kf * (porosity + (1 - porosity) / (film_thickness + 2 * kf / (3 * ks)))
