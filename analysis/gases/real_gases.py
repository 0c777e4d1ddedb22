"""Gas properties from CoolProp, with its gaps filled.

``python -m hotbed.analysis.gases.real_gases`` writes gas_table.csv from them.
"""

import math
import os
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from hotbed.analysis.gases.species import (
    GAS_CONSTANT,
    HIGHEST_K,
    LOWEST_K,
    SPECIES,
    TABLE,
    TABLE_PA,
    TABULATED,
)
from hotbed.core.errors import InputError

State = tuple[float, float, float, float, float]

_FLUIDS = {"air": "Air", "Kr": "Krypton", "SF6": "SulfurHexafluoride", "SO2": "SulfurDioxide"}
# CoolProp has no transport model for these two. Dilute gas, from the VDI Heat Atlas polynomials.
_VISCOSITY = {
    "Kr": (-0.792e-6, 1.02624e-7, -5.5428e-11, 2.187e-14, -3.69e-18),
    "SO2": (-1.3559e-6, 5.123e-8, -1.1626e-11),
}
_SO2_CONDUCTIVITY = (0.358e-3, 1.3e-5, 6.952e-8, -3.207e-11, -8.3e-15)
# Gases whose triple point is above 77 K: the heat of sublimation, J/mol, and the depth of the
# Lennard-Jones well, K.
_FROZEN = {
    "Ar": (7.8e3, 120.0),
    "CO2": (26.1e3, 195.2),
    "Kr": (10.8e3, 178.9),
    "SF6": (23.2e3, 222.1),
    "SO2": (35.0e3, 335.4),
}


@lru_cache(maxsize=4096)
def real_state(name: str, temperature: float, pressure: float) -> State:
    """k, cp, cv, viscosity and compressibility, at a state known to be a gas."""
    fluid = _fluid(name)
    if temperature < fluid.Ttriple():
        return _below_triple_point(name, temperature)
    try:
        fluid.update(_coolprop().PT_INPUTS, pressure, temperature)
        if name in _VISCOSITY:
            k, viscosity = _correlated_transport(name, fluid)
        else:
            k, viscosity = fluid.conductivity(), fluid.viscosity()
        return k, fluid.cpmass(), fluid.cvmass(), viscosity, fluid.compressibility_factor()
    except ValueError:
        raise InputError(
            f"{name} has no known gas properties at {temperature:g} K and {pressure:g} Pa"
        ) from None


def condensation_pressure(name: str, temperature: float) -> float:
    """The pressure at which liquid or solid appears; infinite above the critical point."""
    fluid = _fluid(name)
    if temperature >= fluid.T_critical():
        return math.inf
    if temperature < fluid.Ttriple():
        slope = _FROZEN[name][0] / GAS_CONSTANT
        return fluid.p_triple() * math.exp(slope * (1 / fluid.Ttriple() - 1 / temperature))
    fluid.update(_coolprop().QT_INPUTS, 1.0, temperature)
    return fluid.p()


def _correlated_transport(name: str, fluid: Any) -> tuple[float, float]:
    temperature, molar_mass = fluid.T(), SPECIES[name].molar_mass
    viscosity = polyval(temperature, _VISCOSITY[name])
    if name == "Kr":
        k = 3.75 * GAS_CONSTANT / molar_mass * viscosity
    else:
        k = polyval(temperature, _SO2_CONDUCTIVITY)
    # Dense-gas excess: Stiel and Thodos for k; Jossi, Stiel and Thodos for viscosity.
    critical_K, critical_bar = fluid.T_critical(), fluid.p_critical() / 1e5
    density, grams = fluid.rhomolar() / fluid.rhomolar_critical(), molar_mass * 1e3
    critical_z = fluid.p_critical() / (fluid.rhomolar_critical() * GAS_CONSTANT * critical_K)
    excess = max(
        1.22e-2 * math.expm1(0.535 * density), 1.14e-2 * (math.exp(0.67 * density) - 1.069)
    )
    k += excess / (critical_z**5 * 210 * (critical_K * grams**3 / critical_bar**4) ** (1 / 6))
    excess = polyval(density, (1.023, 0.23364, 0.58533, -0.40758, 0.093324)) ** 4 - 1.023**4
    viscosity += 1e-7 * excess / (critical_K / (grams**3 * critical_bar**4)) ** (1 / 6)
    return float(k), float(viscosity)


def _below_triple_point(name: str, temperature: float) -> State:
    """An ideal gas, scaled from the triple point by kinetic theory and Eucken's relation."""
    fluid, specific_r = _fluid(name), GAS_CONSTANT / SPECIES[name].molar_mass
    triple, well = fluid.Ttriple() + 1e-3, _FROZEN[name][1]
    k, _, triple_cv, viscosity, _ = real_state(name, triple, 1.0)
    fluid.specify_phase(_coolprop().iphase_gas)
    fluid.update(_coolprop().DmolarT_INPUTS, 1e-9, temperature)
    fluid.unspecify_phase()
    cv = fluid.cp0mass() - specific_r
    collisions = _collision_integral(triple / well) / _collision_integral(temperature / well)
    scale = math.sqrt(temperature / triple) * collisions
    eucken = (1.32 * cv + 1.77 * specific_r) / (1.32 * triple_cv + 1.77 * specific_r)
    return k * scale * eucken, cv + specific_r, cv, viscosity * scale, 1.0


def _collision_integral(reduced: float) -> float:
    return (
        1.16145 * reduced**-0.14874
        + 0.52487 * math.exp(-0.7732 * reduced)
        + 2.16178 * math.exp(-2.43787 * reduced)
    )


@cache
def _fluid(name: str) -> Any:
    return _coolprop().AbstractState("HEOS", _FLUIDS.get(name, SPECIES[name].word))


@cache
def _coolprop() -> Any:
    # Its C++ core can print a notice on loading, which would corrupt JSON on standard output.
    output = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            import CoolProp
    finally:
        os.dup2(output, 1)
        os.close(output)
    return CoolProp


def _table_row(name: str, temperature: float) -> list[float]:
    limit = condensation_pressure(name, temperature)
    bar = min(TABLE_PA, 0.98 * limit) / 1e5
    dilute, half, full = np.log(
        [real_state(name, temperature, f * bar * 1e5) for f in (1e-6, 0.5, 1)]
    )
    square = 2 * (full - 2 * half + dilute) / bar**2
    linear = (full - dilute) / bar - square * bar
    if bar < 0.2:  # too near the dilute limit for a slope to mean anything
        linear, square = np.zeros((2, len(dilute)))
    return [temperature, math.log(limit), *dilute, *linear, *square]


def write_table(path: Path) -> None:
    """Tabulate the logarithm of each property as a quadratic in pressure, in bar."""
    terms = [f"ln_{name}_{power}" for power in range(3) for name in TABULATED]
    lines = [
        f"# Format 1. Written by real_gases.py from CoolProp {_coolprop().__version__}.",
        ",".join(["gas", "temperature_K", "ln_condensation_Pa", *terms]),
    ]
    for name in SPECIES:
        corners = [_fluid(name).Ttriple() + 1e-3, _fluid(name).T_critical() - 0.2]
        nodes = np.union1d(np.geomspace(LOWEST_K, HIGHEST_K, 65), corners).round(3)
        for temperature in nodes[nodes >= LOWEST_K]:
            row = _table_row(name, float(temperature))
            numbers = [f"{x:.7g}" for x in row[:7]] + [f"{x:.3g}" for x in row[7:]]
            lines.append(",".join([name, *numbers]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_table(TABLE)
