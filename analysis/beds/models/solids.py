"""Porous solids and foams, whose skeleton is continuous. Here v = kf/ks."""

import numpy as np

from hotbed.analysis.beds.models.granular import HANDBOOK, THESIS
from hotbed.analysis.beds.models.kernels import deformation, log_tail, radiative_k
from hotbed.analysis.beds.models.registry import bed_model
from hotbed.analysis.gases import Array

_OPEN = {"porosity": (0.85, 0.98)}
_AXIAL, _RADIAL = (5**0.5 + 1) / 5, 3**-0.5


@bed_model("russell", "solid", f"Russell, {HANDBOOK}")
def russell(porosity: Array, ks: Array, kf: Array) -> Array:
    """k/ks = (v a + 1 − a)/(v (a − ε) + 1 + ε − a), a = ε^(2/3)"""
    area, v = porosity ** (2 / 3), kf / ks
    return ks * (v * area + 1 - area) / (v * (area - porosity) + 1 + porosity - area)


@bed_model("frey", "solid", f"Frey, {HANDBOOK}")
def frey(porosity: Array, ks: Array, kf: Array) -> Array:
    """k/ks = (v (1 − a + ε) + a − ε)/(v (1 − a) + a), a = ε^(1/3)"""
    side, v = np.cbrt(porosity), kf / ks
    return ks * (v * (1 - side + porosity) + side - porosity) / (v * (1 - side) + side)


@bed_model("bruggeman", "solid", f"Bruggeman, {HANDBOOK}")
def bruggeman(porosity: Array, ks: Array, kf: Array) -> Array:
    """y = v + (1 − ε)(1 − v) y^(1/3), y = k/ks"""
    v = kf / ks
    slope = (1 - porosity) * (1 - v)
    # Newton's method on a convex cubic in y^(1/3) converges from above for every v.
    root = np.cbrt(v + slope)
    for _ in range(20):
        root = (2 * root**3 + v) / (3 * root**2 - slope)
    return ks * root**3


@bed_model("loeb", "solid", f"Loeb, {HANDBOOK}")
def loeb(
    porosity: Array,
    ks: Array,
    kf: Array,
    temperature_K: Array,
    peak_pore_m: Array,
    emissivity: Array,
    pore_factor: Array,
) -> Array:
    """Russell, with kf + (16/3) r σ e T³ in pores of radius r; 8 for 16/3 if they are flat"""
    radiation = pore_factor / 4 * emissivity * radiative_k(temperature_K, peak_pore_m / 2)
    return russell(porosity, ks, kf + radiation)


@bed_model("bicer", "solid", "Bicer, Yilmaz, Devecioglu and Ozdamar")
def bicer(porosity: Array, ks: Array, kf: Array) -> Array:
    """k/ks = 1 − ε^(2/3) + ε^(2/3)/(ε^(1/3) (K − 1) + 1)"""
    side = np.cbrt(porosity)
    return ks * (1 - side**2 + side**2 / (side * (ks / kf - 1) + 1))


@bed_model("hsu", "foam", f"Hsu's phase symmetry, {THESIS}")
def hsu(porosity: Array, ks: Array, k_filler: Array) -> Array:
    """k = (1 − s) kf + (1 − √ε) ks + (s + √ε − 1) kf [b(1 − v) ln(1/vb)/(1 − vb)² − (b − 1)/(1 − vb)]"""  # noqa: E501
    b = deformation(porosity, 1.0, 0.9676)
    q = b * k_filler / ks
    s, root = np.sqrt(1 - porosity), np.sqrt(porosity)
    mixed = log_tail(q, 1) + (b - 1) * log_tail(q, 2)
    return (1 - s + (s + root - 1) * mixed) * k_filler + (1 - root) * ks


@bed_model("henriksen-axial", "foam", "Henriksen (2013)", _OPEN)
def henriksen_axial(porosity: Array, ks: Array, k_filler: Array) -> Array:
    """Hsu, with ks (√5 + 1)/5 for ks"""
    return hsu(porosity, _AXIAL * ks, k_filler)


@bed_model("henriksen-radial", "foam", "Henriksen (2013)", _OPEN)
def henriksen_radial(porosity: Array, ks: Array, k_filler: Array) -> Array:
    """Hsu, with ks/√3 for ks"""
    return hsu(porosity, _RADIAL * ks, k_filler)


@bed_model("henriksen", "foam", "Henriksen (2013)", _OPEN)
def henriksen(porosity: Array, ks: Array, k_filler: Array) -> Array:
    """k = √(axial × radial), which is what a plane source reads"""
    return np.sqrt(
        henriksen_axial(porosity, ks, k_filler) * henriksen_radial(porosity, ks, k_filler)
    )


@bed_model("boomsma-poulikakos", "foam", f"Boomsma and Poulikakos, {THESIS}", _OPEN)
def boomsma_poulikakos(porosity: Array, ks: Array, k_filler: Array, node_size: Array) -> Array:
    """k = √2/(2 (UA + UB + UC + UD)): four layers of a tetrakaidecahedral cell, in series"""
    w, root2 = node_size, 2**0.5
    struts = np.maximum(2 - 0.75 * root2 * w**3 - 2 * porosity, 0)
    radius = np.sqrt(root2 * struts / (np.pi * (3 - 2 * root2 * w - w)))

    def layer(height: Array, solid: Array, area: float) -> Array:
        return height / (solid * ks + (area - solid) * k_filler)

    resistance = (
        layer(4 * radius, 2 * w**2 + np.pi * radius * (1 - w), 4)
        + layer(w - 2 * radius, w**2, 2)
        + layer(root2 - 2 * w, root2 * np.pi * radius**2, 2)
        + layer(2 * w, w**2, 4)
    )
    return root2 / (2 * resistance)
