"""One heated sphere in a bed with gas flowing through, reduced to h, Nu, Re and Pr."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Stefan_Boltzmann, gas_constant

from hotbed.analysis.flow.correlations import Estimate, sphere_nusselt
from hotbed.analysis.gases import gas_properties
from hotbed.analysis.methods.result import propagate, require_positive
from hotbed.core.errors import InputError

_UNEVEN_LIMIT = 0.1  # of the mean difference between surface and gas
_LOSS_LIMIT = 0.1  # of the power


@dataclass(frozen=True)
class SphereTest:
    """A reduced test, in SI units, with standard uncertainties (NaN if none was given).

    Parameters
    ----------
    h, u_h : float
        The heat transfer coefficient, in W/(m² K).
    nusselt, u_nusselt, reynolds, u_reynolds, prandtl : float
        On the sphere's diameter and the superficial velocity; no unit.
    radiated_W : float
        The loss by radiation, in W.
    flags : tuple of str
        "uneven_surface" and "heat_loss", where they hold.
    """

    h: float
    u_h: float
    nusselt: float
    u_nusselt: float
    reynolds: float
    u_reynolds: float
    prandtl: float
    radiated_W: float
    flags: tuple[str, ...]

    def compare(self, porosity: float) -> dict[str, Estimate]:
        """What each sphere-to-gas correlation gives at this test's Re and Pr.

        Parameters
        ----------
        porosity
            Of the bed, as a fraction.
        """
        return sphere_nusselt(self.reynolds, self.prandtl, porosity)


def heated_sphere(
    *,
    power_W: float,
    surface_K: ArrayLike,
    gas_K: ArrayLike,
    pressure_Pa: float,
    mass_flow_kg_s: float,
    diameter_m: float,
    bed_area_m2: float,
    emissivity: float,
    gas: str = "N2",
    lead_loss_W: float = 0.0,
    u: Mapping[str, float] | None = None,
) -> SphereTest:
    """h = (P − radiation − lead loss)/(πd² ΔT), with gas properties at the inlet.

    After Hoogenboezem, *Heat transfer phenomena in flow through packed beds*. It holds for a
    steady sphere whose surface is even, and whose losses are small, each within 10 %.

    Parameters
    ----------
    power_W, lead_loss_W : float
        The power P, and the part lost along the leads, in W.
    surface_K, gas_K : array_like
        Temperatures in K, which may be one reading per sensor.
    pressure_Pa : float
        Absolute, in Pa.
    mass_flow_kg_s : float
        Through the bed, in kg/s.
    diameter_m, bed_area_m2 : float
        The sphere's diameter d in m, and the empty bed's cross-section in m².
    emissivity : float
        The sphere's, from 0 to 1.
    gas : str
        The gas's name.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit. For a temperature,
        that of the mean.

    Returns
    -------
    SphereTest
        h, Nu, Re and Pr.
    """
    surface = np.asarray(surface_K, dtype=float)
    inputs = {
        "power_W": power_W,
        "surface_K": float(surface.mean()),
        "gas_K": float(np.asarray(gas_K, dtype=float).mean()),
        "pressure_Pa": pressure_Pa,
        "mass_flow_kg_s": mass_flow_kg_s,
        "diameter_m": diameter_m,
        "bed_area_m2": bed_area_m2,
    }
    require_positive(**inputs)
    inputs |= {"emissivity": emissivity, "lead_loss_W": lead_loss_W}
    difference = inputs["surface_K"] - inputs["gas_K"]
    if difference <= 0:
        raise InputError("the sphere must be warmer than the gas")
    if not 0 <= emissivity <= 1:
        raise InputError(f"emissivity must lie between 0 and 1, not {emissivity:g}")
    losses = _radiated(**inputs) + lead_loss_W
    if not 0 <= losses < power_W:
        raise InputError(f"the losses, {losses:.3g} W, must lie between 0 and {power_W:.3g} W")

    properties = cache(lambda temperature, pressure: gas_properties(gas, temperature, pressure))

    def nusselt(**x: float) -> float:
        return _h(**x) * x["diameter_m"] / float(properties(x["gas_K"], x["pressure_Pa"]).k)

    def reynolds(**x: float) -> float:
        viscosity = float(properties(x["gas_K"], x["pressure_Pa"]).viscosity)
        return x["mass_flow_kg_s"] * x["diameter_m"] / (viscosity * x["bed_area_m2"])

    def with_uncertainty(function: Callable[..., float]) -> tuple[float, float]:
        return float(function(**inputs)), propagate(function, inputs, u)

    inlet = properties(inputs["gas_K"], pressure_Pa)
    checks = {
        "uneven_surface": np.abs(surface - surface.mean()).max() > _UNEVEN_LIMIT * difference,
        "heat_loss": losses > _LOSS_LIMIT * power_W,
    }
    return SphereTest(
        *with_uncertainty(_h),
        *with_uncertainty(nusselt),
        *with_uncertainty(reynolds),
        prandtl=float(inlet.cp * inlet.viscosity / inlet.k),
        radiated_W=_radiated(**inputs),
        flags=tuple(flag for flag, failed in checks.items() if failed),
    )


def _radiated(**x: float) -> float:
    area = math.pi * x["diameter_m"] ** 2
    return x["emissivity"] * Stefan_Boltzmann * area * (x["surface_K"] ** 4 - x["gas_K"] ** 4)


def _h(**x: float) -> float:
    convected = x["power_W"] - _radiated(**x) - x["lead_loss_W"]
    return convected / (math.pi * x["diameter_m"] ** 2 * (x["surface_K"] - x["gas_K"]))


def orifice_flow(
    *,
    drop_Pa: float,
    pressure_Pa: float,
    temperature_K: float,
    pipe_m: float,
    bore_m: float,
    gas: str = "N2",
    u: Mapping[str, float] | None = None,
) -> tuple[float, float]:
    """Mass flow through an ISO 5167 orifice with corner taps: C ε A √(2ρ Δp/(1 − β⁴)).

    Parameters
    ----------
    drop_Pa, pressure_Pa : float
        The drop and the absolute pressure upstream, in Pa. The drop is at most a quarter of it.
    temperature_K : float
        Upstream, in K.
    pipe_m, bore_m : float
        Diameters in m. The bore is 0.1 to 0.75 of the pipe.
    gas : str
        The gas's name.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit.

    Returns
    -------
    (float, float)
        The flow and its standard uncertainty, in kg/s. That always includes 1 % for the discharge
        coefficient C, and the share of the expansibility ε.
    """
    from fluids import differential_pressure_meter_solver

    inputs = {
        "drop_Pa": drop_Pa,
        "pressure_Pa": pressure_Pa,
        "temperature_K": temperature_K,
        "pipe_m": pipe_m,
        "bore_m": bore_m,
    }
    require_positive(**inputs)
    if not (0.1 <= bore_m / pipe_m <= 0.75 and drop_Pa <= 0.25 * pressure_Pa):
        raise InputError(
            "the orifice equation needs a bore of 0.1 to 0.75 of the pipe, "
            "and a drop of at most a quarter of the pressure"
        )
    upstream = gas_properties(gas, temperature_K, pressure_Pa)
    # The ideal gas's exponent; it enters only the expansibility, itself a small correction.
    exponent = float(upstream.cp / (upstream.cp - gas_constant / upstream.molar_mass))

    def flow(**x: float) -> float:
        state = gas_properties(gas, x["temperature_K"], x["pressure_Pa"])
        return differential_pressure_meter_solver(
            D=x["pipe_m"],
            D2=x["bore_m"],
            P1=x["pressure_Pa"],
            P2=x["pressure_Pa"] - x["drop_Pa"],
            rho=float(state.density),
            mu=float(state.viscosity),
            k=exponent,
            meter_type="ISO 5167 orifice",
            taps="corner",
        )

    mass_flow = flow(**inputs)
    meter = mass_flow * math.hypot(0.01, 0.035 * drop_Pa / (exponent * pressure_Pa))
    return mass_flow, math.hypot(meter, propagate(flow, inputs, u) if u else 0.0)


def lead_loss(
    *,
    surface_K: float,
    gas_K: float,
    pressure_Pa: float,
    velocity_m_s: float,
    wire_diameter_m: float,
    wire_k_W_mK: float,
    gas: str = "N2",
) -> float:
    """The heat lost along one wire from the sphere: (π/2) √(h k d³) ΔT.

    The wire is a long fin in cross flow, with h from Zukauskas, for Re from 1 to 1e6.

    Parameters
    ----------
    surface_K, gas_K : float
        Temperatures, in K.
    pressure_Pa : float
        Absolute, in Pa.
    velocity_m_s : float
        The gas's speed past the wire, in m/s.
    wire_diameter_m, wire_k_W_mK : float
        d in m, and k in W/(m K).
    gas : str
        The gas's name.

    Returns
    -------
    float
        The loss, in W.
    """
    from ht import Nu_cylinder_Zukauskas

    require_positive(
        velocity_m_s=velocity_m_s, wire_diameter_m=wire_diameter_m, wire_k_W_mK=wire_k_W_mK
    )
    state = gas_properties(gas, gas_K, pressure_Pa)
    reynolds = float(state.density * velocity_m_s * wire_diameter_m / state.viscosity)
    prandtl = float(state.cp * state.viscosity / state.k)
    h = Nu_cylinder_Zukauskas(reynolds, prandtl) * state.k / wire_diameter_m
    return math.pi / 2 * math.sqrt(h * wire_k_W_mK * wire_diameter_m**3) * (surface_K - gas_K)
