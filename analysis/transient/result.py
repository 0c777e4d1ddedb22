"""What a reduction returns."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from hotbed.analysis.convection import CONVECTION
from hotbed.analysis.transient.budget import Term
from hotbed.analysis.transient.curve import Floats

FLAG_MEANINGS = {
    "drift": "the bed was not steady; wait longer before the shot",
    "short_time": "α t/r² is under 0.3; heat for longer",
    "long_time": "α t/r² passed 1, where walls and drift count for more",
    "probing_depth": "the heat reached the wall too soon; use a smaller sensor or a larger sample",
    "low_rise": "the rise is under 0.3 K; use more power",
    "high_rise": "the rise is over 8 K; use less power",
    "uptake": "the sample takes up heat late, as in sorption; k_conduction is k without that",
    "wall": "the heat reached a wall or a sheet's far side; give the clearance or thickness",
    "misfit": "the curve departs from the model, which widens u_k: a wall, convection or drift",
    "start_delay": "the heat seems to start before time 0, as for a thin sheet; give its thickness",
    "tcr_unknown": (
        "no table or measurement gives the TCR at this temperature; "
        "if a file's °C were read as K, see --temperature, and otherwise --u-tcr"
    ),
    "curie_point": "the nickel's TCR halves near 358 °C, which widens u_k; keep 20 K away",
    "convection": CONVECTION,
    "uncertain": "the curve does not fix k to 20 %",
    "spike": "a stray point was left out of the fit",
    "apparent_alpha": "ρc is more than the solid can hold: sorption heat, or wrong times or radius",
    "low_capacity": "ρc is far less than the bed must hold, so k is too high; heat for longer",
    "capacity_mismatch": "the curves rule out the known ρc; check the sensor's radius and the mass",
    "upper_limit": "conduction is known only as an upper limit, and may be far lower",
    "no_fit": "the curve is not a heating transient that the model can follow",
}


@dataclass(frozen=True)
class Rival:
    """Another account of a curve, with its k in W/(m K) and the rms of its residuals.

    ``weight`` is how fully it counts in ``u_k``: 1 if the data call for it and cannot rule it out.
    """

    name: str
    k: float
    residual_K: float
    weight: float


@dataclass(frozen=True)
class Reduction:
    """One shot's result in SI units, with standard uncertainties. NaN stands for unknown.

    Attributes
    ----------
    k, u_k, u_k_fit
        Conductivity, its whole uncertainty, and the part from noise and drift, in W/(m K). With the
        flag ``uptake``, k is an apparent value.
    alpha, u_alpha
        Diffusivity, in m²/s; radial, in an anisotropic sample.
    rho_c
        Heat capacity per volume, in J/(m³ K).
    flags, valid
        Keys of ``FLAG_MEANINGS``, and whether the result may be used.
    method, calibration
        The method's name, and the citation of the sensor's calibration.
    k_axial, k_radial
        In W/(m K), when ρc was given; k is their geometric mean.
    contact_m2K_W, delay_s, drift_K_s
        The fitted contact resistance, start delay and slope of the baseline.
    window_s
        The first and last times fitted.
    noise_K, total_rise_K
        The residuals' standard deviation, and the rise at the end of heating.
    characteristic_time
        α t/r² at the end of heating.
    probing_depth_m
        2 sqrt(α t) at the end of the window.
    pore_gas_share
        The gas's fraction of ρc, once ``assess_capacity`` has been applied.
    budget
        The terms of the uncertainty.
    residual_K, drift_fit_K
        For plots: over the window, NaN at spikes; and over the drift record.
    k_conduction, u_k_conduction
        With the flag ``uptake``: what conduction alone gives, by the joint model, in W/(m K).
    upper_limit
        Whether ``k_conduction`` is only an upper limit.
    uptake, uptake_time_s
        The late heat capacity over the prompt one, and its typical lag.
    rivals
        The other accounts of the curve that were fitted.
    notes
        What had to be assumed, in words.
    explained_K
        The part of ``residual_K`` that the best rival explains, if one is clearly better.
    rayleigh
        The bed's Rayleigh number, if its gas and grains are known. Above 3 the gas convects.
    """

    k: float = math.nan
    alpha: float = math.nan
    rho_c: float = math.nan
    u_k: float = math.nan
    u_alpha: float = math.nan
    u_k_fit: float = math.nan
    flags: tuple[str, ...] = ()
    valid: bool = False
    method: str = "layered"
    k_axial: float = math.nan
    k_radial: float = math.nan
    contact_m2K_W: float = math.nan
    delay_s: float = math.nan
    window_s: tuple[float, float] = (math.nan, math.nan)
    noise_K: float = math.nan
    total_rise_K: float = math.nan
    characteristic_time: float = math.nan
    probing_depth_m: float = math.nan
    drift_K_s: float = math.nan
    pore_gas_share: float = math.nan
    calibration: str = ""
    budget: tuple[Term, ...] = ()
    residual_K: Floats | None = field(default=None, repr=False, compare=False)
    drift_fit_K: Floats | None = field(default=None, repr=False, compare=False)
    k_conduction: float = math.nan
    u_k_conduction: float = math.nan
    uptake: float = math.nan
    uptake_time_s: float = math.nan
    rivals: tuple[Rival, ...] = ()
    notes: tuple[str, ...] = ()
    explained_K: Floats | None = field(default=None, repr=False, compare=False)
    rayleigh: float = math.nan
    upper_limit: bool = False

    def record(self) -> dict[str, Any]:
        """The result as plain values for JSON, with None for a missing number."""
        record = {f.name: plain_values(getattr(self, f.name)) for f in fields(self) if f.compare}
        if math.isnan(self.k_axial):
            del record["k_axial"], record["k_radial"]
        return record


def plain_values(value: Any) -> Any:
    """Lists for tuples, dictionaries for terms and rivals, and None for NaN."""
    if isinstance(value, Term | Rival):
        return asdict(value)
    if isinstance(value, tuple):
        return [plain_values(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
