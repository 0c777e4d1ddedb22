"""What every method returns, and the checks and error propagation that they share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.convection import CONVECTION
from hotbed.core.errors import InputError

Array = NDArray[np.float64]

FLAG_MEANINGS = {
    "no_rise": "the record shows no heating",
    "too_early": "the window ends before the rise follows ln t; heat for longer",
    "too_late": "the window begins after the half rise",
    "too_short": "the window covers too little of the curve",
    "too_noisy": "noise leaves the result over 3 % uncertain, or over 5 % if it wanders",
    "wall_reached": "the heat reached the wall within the window",
    "poor_fit": "a misfit moves the result by over 3 %: a wall, convection, drift or a long pulse",
    "pulse_too_long": "pulse or detector takes over half the half-rise time; use a thicker disc",
    "convection": CONVECTION,
    "heat_loss": "the correction for lost heat is too large to trust",
}


@dataclass(frozen=True)
class MethodResult:
    """One measurement in SI units, with standard uncertainties. NaN means not measured.

    Parameters
    ----------
    method : str
        One of ``METHODS``.
    k, u_k, u_k_fit : float
        Conductivity, its uncertainty, and the share of that from noise, in W/(m K).
    alpha, u_alpha : float
        Diffusivity and its uncertainty, in m²/s.
    rho_c : float
        Heat capacity per volume, in J/(m³ K).
    flags : tuple of str
        What is wrong. Any flag makes the result invalid.
    details : mapping
        What only this method yields.
    conditions : mapping
        The sample, gas, state and any label, under the measurement table's column names.
    notes : tuple of str
        What was assumed or found, in words.
    """

    method: str
    k: float = math.nan
    u_k: float = math.nan
    u_k_fit: float = math.nan
    alpha: float = math.nan
    u_alpha: float = math.nan
    rho_c: float = math.nan
    flags: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    conditions: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        return not self.flags

    def record(self) -> dict[str, Any]:
        """The object that ``hotbed reduce --json`` prints."""
        names = ("method", "k", "alpha", "rho_c", "u_k", "u_alpha", "u_k_fit", "valid")
        common = {name: getattr(self, name) for name in names}
        words = {"flags": list(self.flags), "notes": list(self.notes)}
        return {**self.conditions, **self.details, **self._specific_heat(), **common, **words}

    def row(self) -> dict[str, Any]:
        """A row of the measurement table."""
        return {
            **self.conditions,
            "method": self.method,
            "k_W_mK": self.k,
            "alpha_m2_s": self.alpha,
            "rho_c_J_m3K": self.rho_c,
            **self._specific_heat(),
            "u_k_W_mK": self.u_k,
            "u_k_fit_W_mK": self.u_k_fit,
            "u_alpha_m2_s": self.u_alpha,
            "flags": ";".join(self.flags),
            "valid": self.valid,
        }

    def _specific_heat(self) -> dict[str, float]:
        return {"specific_heat_J_kgK": self.details["cp"]} if "cp" in self.details else {}


def propagate(
    function: Callable[..., float], values: Mapping[str, float], u: Mapping[str, float] | None
) -> float:
    """The standard uncertainty of ``function(**values)``, for independent inputs.

    NaN when no uncertainty is given: an unknown error is not a zero one.
    """
    if not u:
        return math.nan
    terms = []
    for name, size in u.items():
        if name not in values:
            raise InputError(f"an uncertainty is given for {name}, not one of {', '.join(values)}")
        if not 0 <= size < math.inf:
            raise InputError(f"the uncertainty of {name} must be zero or more, not {size:g}")
        step = 1e-3 * size
        above, below = (function(**{**values, name: values[name] + s}) for s in (step, -step))
        terms.append((above - below) / 2e-3)
    return math.hypot(*terms)


def require_positive(**values: float | None) -> None:
    """Refuse any given value that is not a positive number of a physical size."""
    for name, value in values.items():
        if value is not None and not 1e-30 < value < 1e30:
            raise InputError(f"{name} must be a positive number, not {value:g}")
