"""What a reduction returns."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from hotbed.analysis.transient.budget import Term
from hotbed.analysis.transient.curve import Floats

FLAG_MEANINGS = {
    "drift": "the bed was not steady; wait longer before the shot",
    "short_time": "α t/r² is under 0.3; heat for longer",
    "long_time": "α t/r² passed 1, where walls and drift count for more; heat for less long",
    "probing_depth": "the heat reached the wall too soon; use a smaller sensor or a larger sample",
    "low_rise": "the rise is under 0.3 K; use more power",
    "high_rise": "the rise is over 8 K; use less power",
    "uptake": "the sample takes up heat late, as in sorption; k_conduction is k without that",
    "wall": "the heat reached a wall or a sheet's far side; give the clearance or thickness",
    "misfit": "the curve departs from the model, which widens u_k: a wall, convection or drift",
    "start_delay": "the heat seems to start before time 0, as for a thin sheet; give its thickness",
    "uncertain": "the curve does not fix k to 20 %",
    "spike": "a stray point was left out of the fit",
    "apparent_alpha": "ρc is more than the solid can hold: sorption heat, or wrong times or radius",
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

    ``u_k_fit`` comes from noise and drift alone; ``u_k`` is the whole ``budget``. When ρc was
    given, ``k`` is the geometric mean of ``k_axial`` and ``k_radial``, and ``alpha`` is radial.
    ``characteristic_time`` is α t/r² at the end of heating.

    With the flag ``uptake``, ``k`` is an apparent value, and ``k_conduction`` is what conduction
    alone gives if uptake is the cause. A further ``uptake`` times the heat capacity then follows
    with a lag of ``uptake_time_s``. ``notes`` say what had to be assumed.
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
    # For plots: over the window, NaN at spikes; and over the drift record.
    residual_K: Floats | None = field(default=None, repr=False, compare=False)
    drift_fit_K: Floats | None = field(default=None, repr=False, compare=False)
    k_conduction: float = math.nan
    u_k_conduction: float = math.nan
    uptake: float = math.nan
    uptake_time_s: float = math.nan
    rivals: tuple[Rival, ...] = ()
    notes: tuple[str, ...] = ()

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
