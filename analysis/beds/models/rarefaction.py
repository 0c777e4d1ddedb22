"""Gas in a narrow pore, kg = kf/(1 + βL/x), in the 5 × 5 × 7 forms of Sonnick et al. (2022)."""

import numpy as np

from hotbed.analysis.beds.models.registry import unknown
from hotbed.analysis.gases import GAS_CONSTANT, Array, GasProperties

ACCOMMODATIONS = ("baule", "goodman", "kaganer", "bauer", "song")
BETA_FORMS = (1, 2, 3, 4, 5)
STRUCTURES = ("primary", "aggregate", "agglomerate")
LENGTH_SCALES = ("peak", "distribution", "peak-pi6", "distribution-pi6", *STRUCTURES)


def accommodation_coefficient(
    form: str, gas: GasProperties, temperature_K: Array, solid_molar_mass: Array
) -> Array:
    """The thermal accommodation coefficient, by one of the ACCOMMODATIONS."""
    grams, ratio = gas.molar_mass * 1e3, gas.molar_mass / solid_molar_mass
    exchange = ratio / (1 + ratio) ** 2
    match form:
        case "baule":
            return 2 * exchange
        case "goodman":
            return 2.4 * exchange
        case "kaganer":
            return 4 * exchange
        case "bauer":
            return 1 - 144.6 / (grams + 12) ** 2
        case "song":
            covered = np.exp(-0.57 * (temperature_K - 273) / 273)
            mass = np.where(gas.monatomic, grams, 1.4 * grams)
            mixed = covered * mass / (6.8 + mass) + (1 - covered) * 2.4 * exchange
            return np.minimum(mixed, 1.0)
    raise unknown("accommodation", form, list(ACCOMMODATIONS))


def beta_coefficient(form: int, accommodation: Array, gas: GasProperties) -> Array:
    """β, by one of the BETA_FORMS."""
    jump, kappa = (2 - accommodation) / accommodation, gas.heat_capacity_ratio
    match form:
        case 1:
            return 4 * jump * kappa / ((kappa + 1) * gas.prandtl)
        case 2:
            return 2 * jump * kappa / ((kappa + 1) * gas.prandtl)
        case 3:
            return 2 * jump
        case 4:
            return (9 * kappa - 5) / (accommodation * (kappa + 1))
        case 5:
            return 5 * np.pi / 16 * jump * (9 * kappa - 5) / (kappa + 1)
    raise unknown("beta_form", form, [str(choice) for choice in BETA_FORMS])


def modified_free_path(
    accommodation: Array, gas: GasProperties, kf: Array, temperature_K: Array, pressure_Pa: Array
) -> Array:
    """The length l of the Zehner-Bauer-Schlünder model."""
    specific_r = GAS_CONSTANT / gas.molar_mass
    speed = np.sqrt(2 * np.pi * specific_r * temperature_K)
    flux = np.maximum(pressure_Pa, 1e-20) * (2 * gas.cp - specific_r)
    return 2 * (2 - accommodation) / accommodation * speed * kf / flux


def void_size(porosity: Array, size_m: Array) -> Array:
    """The mean gap between spheres, (2/3) ε D/(1 − ε)."""
    return 2 / 3 * porosity * size_m / (1 - porosity)


def pore_gas(kf: Array, beta_path_m: Array, pore_m: Array) -> Array:
    """kg in pores of one size."""
    return kf * pore_m / (pore_m + beta_path_m)


def mean_pore_gas(kf: Array, beta_path_m: Array, pores_m: Array, volumes: Array) -> Array:
    """kg averaged by volume over a pore-size distribution, which runs along the last axis."""
    weighted = pores_m * volumes / np.sum(volumes, axis=-1, keepdims=True)
    return kf * np.sum(weighted / (pores_m + np.expand_dims(beta_path_m, -1)), axis=-1)
