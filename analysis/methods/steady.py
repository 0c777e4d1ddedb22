"""Steady methods, and heat capacity by DSC: one reading in, one result out.

Each takes ``u``, the standard uncertainties of its inputs by name, and refuses a reading that
contradicts itself. A ``drop_K`` is the temperature difference along the flow of heat.
"""

import math
from collections.abc import Callable, Mapping

from hotbed.analysis.methods.result import MethodResult, propagate, require_positive
from hotbed.core.errors import InputError

Uncertainties = Mapping[str, float] | None

_FLUX_MISMATCH_LIMIT = 0.10
_LOSS_LIMIT = 0.10


def guarded_hot_plate(
    *,
    power_W: float,
    area_m2: float,
    thickness_m: float,
    drop_K: float,
    specimens: float = 1,
    loss_W: float = 0.0,
    u: Uncertainties = None,
) -> MethodResult:
    """k = (P − loss) L/(n A ΔT), for k from 1e-4 to 2 W/(m K) (ASTM C177).

    Parameters
    ----------
    power_W : float
        The metered power P, in W.
    area_m2, thickness_m : float
        The metered area A in m², and one specimen's thickness L in m.
    drop_K : float
        ΔT across a specimen, in K.
    specimens : float
        n, which is 1 or 2.
    loss_W : float
        Metered power that leaves through the backing or across the gap, in W.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit.

    Returns
    -------
    MethodResult
        k in W/(m K). Its uncertainty is NaN without ``u``.

    Examples
    --------
    >>> round(guarded_hot_plate(power_W=2, area_m2=0.01, thickness_m=0.02, drop_K=20).k, 6)
    0.2
    """
    inputs = {"power_W": power_W, "area_m2": area_m2, "thickness_m": thickness_m, "drop_K": drop_K}
    require_positive(**inputs)
    if specimens not in (1, 2):
        raise InputError(f"a hot plate holds 1 or 2 specimens, not {specimens:g}")

    def k(
        power_W: float, area_m2: float, thickness_m: float, drop_K: float, loss_W: float
    ) -> float:
        return (power_W - loss_W) * thickness_m / (specimens * area_m2 * drop_K)

    flags = _loss_flags(power_W, loss_W)
    return _result("guarded_hot_plate", k, {**inputs, "loss_W": loss_W}, u, flags)


def heat_flow_meter(
    *,
    flux_in_W_m2: float,
    thickness_m: float,
    drop_K: float,
    flux_out_W_m2: float | None = None,
    u: Uncertainties = None,
) -> MethodResult:
    """k = q L/ΔT, for k from 0.007 to 1 W/(m K) (ASTM C518).

    Parameters
    ----------
    flux_in_W_m2, flux_out_W_m2 : float
        The flux q from one calibrated meter, or two that agree within 10 %, in W/m².
    thickness_m : float
        The specimen's thickness L, in m.
    drop_K : float
        ΔT across it, in K.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit.

    Returns
    -------
    MethodResult
        k in W/(m K). Its uncertainty is NaN without ``u``.
    """
    inputs = {"flux_in_W_m2": flux_in_W_m2, "thickness_m": thickness_m, "drop_K": drop_K}
    if flux_out_W_m2 is not None:
        inputs["flux_out_W_m2"] = flux_out_W_m2
    require_positive(**inputs)

    def k(thickness_m: float, drop_K: float, **fluxes: float) -> float:
        return sum(fluxes.values()) / len(fluxes) * thickness_m / drop_K

    mismatch = _flux_mismatch(flux_in_W_m2, flux_out_W_m2 or flux_in_W_m2)
    return _result("heat_flow_meter", k, inputs, u, mismatch=mismatch)


def cut_bar(
    *,
    reference_k_W_mK: float,
    reference_spacing_m: float,
    hot_drop_K: float,
    cold_drop_K: float,
    spacing_m: float,
    drop_K: float,
    area_ratio: float = 1.0,
    u: Uncertainties = None,
) -> MethodResult:
    """A specimen between two like reference bars (ASTM E1225; also the divided bar).

    k is the bars' mean flux over the specimen's gradient, for k from 0.2 to 200 W/(m K).

    Parameters
    ----------
    reference_k_W_mK : float
        The bars' conductivity, in W/(m K).
    reference_spacing_m, spacing_m : float
        Between the two sensors of a bar, and of the specimen, in m.
    hot_drop_K, cold_drop_K, drop_K : float
        Across those spacings in each bar and the specimen, in K. The bars must agree within 10 %.
    area_ratio : float
        The bars' cross-section over the specimen's.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit.

    Returns
    -------
    MethodResult
        k in W/(m K). Its uncertainty is NaN without ``u``.
    """
    inputs = {
        "reference_k_W_mK": reference_k_W_mK,
        "reference_spacing_m": reference_spacing_m,
        "hot_drop_K": hot_drop_K,
        "cold_drop_K": cold_drop_K,
        "spacing_m": spacing_m,
        "drop_K": drop_K,
        "area_ratio": area_ratio,
    }
    require_positive(**inputs)

    def k(**x: float) -> float:
        gradient = (x["hot_drop_K"] + x["cold_drop_K"]) / (2 * x["reference_spacing_m"])
        return x["reference_k_W_mK"] * gradient * x["area_ratio"] * x["spacing_m"] / x["drop_K"]

    conductance = reference_k_W_mK / reference_spacing_m
    mismatch = _flux_mismatch(conductance * hot_drop_K, conductance * cold_drop_K)
    return _result("cut_bar", k, inputs, u, mismatch=mismatch)


def radial_flow(
    *,
    power_W: float,
    length_m: float,
    inner_radius_m: float,
    outer_radius_m: float,
    drop_K: float,
    loss_W: float = 0.0,
    end_gap_m: float | None = None,
    u: Uncertainties = None,
) -> MethodResult:
    """k = (P − loss) ln(rₒ/rᵢ)/(2π l ΔT), between concentric cylinders heated from inside.

    For k from 0.02 to 2 W/(m K) (Gross and Hardy, the US DOE's best practices).

    Parameters
    ----------
    power_W, loss_W : float
        The power P, and the part that does not cross the sample, in W.
    length_m, inner_radius_m, outer_radius_m : float
        l, rᵢ and rₒ, in m.
    drop_K : float
        ΔT between the cylinders, in K.
    end_gap_m : float, optional
        The depth of sample that heat also crosses at each end of the inner cylinder, in m.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit.

    Returns
    -------
    MethodResult
        k in W/(m K). Its uncertainty is NaN without ``u``.
    """
    inputs = {
        "power_W": power_W,
        "length_m": length_m,
        "inner_radius_m": inner_radius_m,
        "outer_radius_m": outer_radius_m,
        "drop_K": drop_K,
    }
    if end_gap_m is not None:
        inputs["end_gap_m"] = end_gap_m
    require_positive(**inputs)
    if outer_radius_m <= inner_radius_m:
        raise InputError("outer_radius_m must be larger than inner_radius_m")

    def k(end_gap_m: float = math.inf, **x: float) -> float:
        side = x["length_m"] / math.log(x["outer_radius_m"] / x["inner_radius_m"])
        shape_factor = 2 * math.pi * (side + x["inner_radius_m"] ** 2 / end_gap_m)
        return (x["power_W"] - x["loss_W"]) / (shape_factor * x["drop_K"])

    flags = _loss_flags(power_W, loss_W)
    return _result("radial_flow", k, {**inputs, "loss_W": loss_W}, u, flags)


def dsc(
    *,
    sample_signal_W: float,
    reference_signal_W: float,
    empty_signal_W: float,
    sample_mass_kg: float,
    reference_mass_kg: float,
    reference_cp_J_kgK: float,
    bulk_density_kg_m3: float | None = None,
    u: Uncertainties = None,
) -> MethodResult:
    """Specific heat by the ratio method, from −100 to 600 °C (ASTM E1269).

    cp = cp_ref (m_ref/m) (P − P_empty)/(P_ref − P_empty).

    Parameters
    ----------
    sample_signal_W, reference_signal_W, empty_signal_W : float
        Heat flows at one temperature and heating rate, in W, with either sign convention.
    sample_mass_kg, reference_mass_kg : float
        In kg.
    reference_cp_J_kgK : float
        The reference's specific heat, in J/(kg K).
    bulk_density_kg_m3 : float, optional
        In kg/m³.
    u : mapping, optional
        Standard uncertainties by argument name, each in its argument's unit.

    Returns
    -------
    MethodResult
        ``details["cp"]`` in J/(kg K); with the bulk density, also ``rho_c`` in J/(m³ K).
    """
    inputs = {
        "sample_mass_kg": sample_mass_kg,
        "reference_mass_kg": reference_mass_kg,
        "reference_cp_J_kgK": reference_cp_J_kgK,
    }
    require_positive(**inputs, bulk_density_kg_m3=bulk_density_kg_m3)
    if not (sample_signal_W - empty_signal_W) * (reference_signal_W - empty_signal_W) > 0:
        raise InputError("sample and reference signals must lie to one side of the empty pan's")
    inputs |= {
        "sample_signal_W": sample_signal_W,
        "reference_signal_W": reference_signal_W,
        "empty_signal_W": empty_signal_W,
        "bulk_density_kg_m3": bulk_density_kg_m3 or math.nan,
    }

    def cp(empty_signal_W: float, **x: float) -> float:
        ratio = (x["sample_signal_W"] - empty_signal_W) / (x["reference_signal_W"] - empty_signal_W)
        return x["reference_cp_J_kgK"] * x["reference_mass_kg"] / x["sample_mass_kg"] * ratio

    def rho_c(**x: float) -> float:
        return x["bulk_density_kg_m3"] * cp(**x)

    details = {
        "cp": cp(**inputs),
        "u_cp": propagate(cp, inputs, u),
        "u_rho_c": propagate(rho_c, inputs, u),
    }
    return MethodResult("dsc", rho_c=rho_c(**inputs), details=details)


def _result(
    method: str,
    function: Callable[..., float],
    inputs: Mapping[str, float],
    u: Uncertainties,
    flags: tuple[str, ...] = (),
    mismatch: float = 0.0,
) -> MethodResult:
    k = function(**inputs)
    # The flux through the specimen lies anywhere between the two that were measured.
    u_k = math.hypot(propagate(function, inputs, u), k * mismatch / math.sqrt(12))
    details = {"flux_mismatch": mismatch} if mismatch else {}
    return MethodResult(method, k=k, u_k=u_k, flags=flags, details=details)


def _flux_mismatch(flux_in: float, flux_out: float) -> float:
    mismatch = 2 * abs(flux_in - flux_out) / (flux_in + flux_out)
    if mismatch > _FLUX_MISMATCH_LIMIT:
        raise InputError(
            f"the fluxes in and out, {flux_in:.4g} and {flux_out:.4g} W/m², are "
            f"{100 * mismatch:.1f} % apart (limit {100 * _FLUX_MISMATCH_LIMIT:.0f} %): "
            "heat leaks sideways, or the stack is not yet steady"
        )
    return mismatch


def _loss_flags(power_W: float, loss_W: float) -> tuple[str, ...]:
    if not abs(loss_W) < power_W:
        raise InputError(f"loss_W, {loss_W:g}, must be smaller than power_W, {power_W:g}")
    return ("heat_loss",) if abs(loss_W) > _LOSS_LIMIT * power_W else ()
