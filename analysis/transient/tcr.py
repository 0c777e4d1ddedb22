"""The sensor's temperature coefficient of resistance (TCR): tables, and one derived in place."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from hotbed.analysis.transient.curve import Floats
from hotbed.core.errors import InputError
from hotbed.core.units import ZERO_CELSIUS_K

_NICKEL = Polynomial([1, 5.485e-3, 6.65e-6, 0, 2.805e-11, 0, -2e-17])  # DIN 43760, in °C
_NICKEL_SLOPE, _NICKEL_BEND = _NICKEL.deriv(), _NICKEL.deriv(2)

MIN_TEMPERATURES = 4
_DISTINCT_K = 2.0
_SMOOTH_UP_TO_K = 600.0  # short of nickel's Curie point
_BATH_SCATTER_K = 0.02
# How far a real foil may bend away from generic nickel: terms in ((T − mean)/100 K)², ³ and ⁴.
_BEND_PRIORS = np.array([[5e-3, 3e-4, 1e-4], [1e-2, 2e-3, 1e-3], [2e-2, 6e-3, 3e-3]])
_WORST_RELATIVE_U = 0.005
_DISAGREEMENT = 0.01


def nickel_ratio(temperature_K: ArrayLike) -> Any:
    """Generic nickel's resistance over its resistance at 0 °C.

    Parameters
    ----------
    temperature_K
        One temperature, or an array of them.

    Notes
    -----
    After DIN 43760, with θ in °C: R/R0 = 1 + 5.485e-3 θ + 6.65e-6 θ² + 2.805e-11 θ⁴ − 2e-17 θ⁶. A
    real foil may be a few percent off, and the law does not hold when cryogenic or near the Curie
    point, 358 °C.

    Examples
    --------
    >>> round(float(nickel_ratio(373.15)), 3)
    1.618
    """
    return _NICKEL(np.asarray(temperature_K, dtype=float) - ZERO_CELSIUS_K)


def _nickel_tcr(temperature_K: ArrayLike) -> Any:
    celsius = np.asarray(temperature_K, dtype=float) - ZERO_CELSIUS_K
    return _NICKEL_SLOPE(celsius) / _NICKEL(celsius)


def rise_from_change(change: ArrayLike, tcr: float, curvature: float = 0.0) -> Any:
    """Solve R/R0 − 1 = tcr·rise + curvature·rise² for the rise.

    Parameters
    ----------
    change
        R/R0 − 1.
    tcr
        In 1/K.
    curvature
        In 1/K².

    Returns
    -------
    ndarray
        The rise, in K.
    """
    change = np.asarray(change, dtype=float)
    return 2 * change / (tcr + np.sqrt(np.maximum(tcr**2 + 4 * curvature * change, 0)))


@dataclass(frozen=True, init=False)
class TcrTable:
    """TCR against temperature. Between and beyond its rows it follows generic nickel's shape.

    Parameters
    ----------
    temperatures_K
        The rows' temperatures.
    tcr_per_K
        (dR/dT)/R at each.
    """

    temperatures_K: tuple[float, ...]
    tcr_per_K: tuple[float, ...]

    def __init__(self, temperatures_K: ArrayLike, tcr_per_K: ArrayLike) -> None:
        temperatures, values = _paired(temperatures_K, tcr_per_K, "TCR")
        if not temperatures.size or not np.all((temperatures > 0) & (temperatures < 2000)):
            raise InputError("a TCR table needs at least one row, at 0 to 2000 K")
        if not np.all((values > 0) & (values < 0.1)):
            raise InputError("a TCR must lie between 0 and 0.1 /K; nickel's is near 0.005 /K")
        if np.any(np.diff(temperatures) == 0):
            raise InputError("a TCR table must not give a temperature twice")
        object.__setattr__(self, "temperatures_K", tuple(temperatures.tolist()))
        object.__setattr__(self, "tcr_per_K", tuple(values.tolist()))

    @classmethod
    def nickel(cls) -> "TcrTable":
        """Generic nickel (DIN 43760). A real sensor can differ from it by a few percent."""
        temperatures = np.arange(210.0, 531.0, 10.0)
        return cls(temperatures, _nickel_tcr(temperatures))

    def tcr(self, temperature_K: ArrayLike) -> Any:
        """(dR/dT)/R in 1/K.

        Parameters
        ----------
        temperature_K
            One temperature, or an array of them.
        """
        ratios = np.array(self.tcr_per_K) / _nickel_shape(self.temperatures_K)
        wanted = np.asarray(temperature_K, dtype=float)
        return np.interp(wanted, self.temperatures_K, ratios) * _nickel_shape(wanted)

    def curvature(self, temperature_K: ArrayLike) -> Any:
        """c in R/R0 − 1 = tcr·rise + c·rise², in 1/K².

        Nickel's shape sets it: differentiating the table would turn a step in it into a spike.

        Parameters
        ----------
        temperature_K
            One temperature, or an array of them.
        """
        celsius = _within_nickel_range(temperature_K) - ZERO_CELSIUS_K
        return self.tcr(temperature_K) * _NICKEL_BEND(celsius) / (2 * _NICKEL_SLOPE(celsius))

    def record(self) -> dict[str, list[float]]:
        """The rows, ready for JSON."""
        return {"temperatures_K": list(self.temperatures_K), "tcr_per_K": list(self.tcr_per_K)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "TcrTable":
        """The inverse of ``record``.

        Parameters
        ----------
        record
            The table as a run stores it.
        """
        return cls(record.get("temperatures_K", ()), record.get("tcr_per_K", ()))


def _within_nickel_range(temperature_K: ArrayLike) -> Any:
    return np.clip(np.asarray(temperature_K, dtype=float), 150.0, _SMOOTH_UP_TO_K)


def _nickel_shape(temperature_K: ArrayLike) -> Any:
    return _nickel_tcr(_within_nickel_range(temperature_K))


def _paired(temperatures_K: ArrayLike, values: ArrayLike, name: str) -> tuple[Floats, Floats]:
    """Two rows of equal length, sorted by temperature."""
    try:
        temperatures, others = np.array([temperatures_K, values], dtype=float).reshape(2, -1)
    except (TypeError, ValueError):
        raise InputError(f"each temperature needs one {name}, and both must be numbers") from None
    order = np.argsort(temperatures)
    return temperatures[order], others[order]


def tcr_in_place(temperatures_K: ArrayLike, r0_ohm: ArrayLike) -> TcrTable:
    """The TCR from the sensor's own resistance at four or more steady temperatures.

    Pairs with a NaN are skipped. Raises InputError if the rest cannot fix the TCR to 0.5 %.

    Parameters
    ----------
    temperatures_K
        The steady temperatures.
    r0_ohm
        The sensor's resistance at each.
    """
    temperature, resistance = _steady_levels(*_paired(temperatures_K, r0_ohm, "resistance"))
    grid = np.linspace(temperature[0], temperature[-1], 61)
    centre = temperature.mean()
    design, _ = _resistance_basis(temperature, centre)
    values, slopes = _resistance_basis(grid, centre)
    ratio = resistance / resistance.mean()
    per_kelvin = float(_nickel_tcr(centre))
    # The resistances themselves say how steady the bath was, and how like nickel the foil is.
    scatters = _BATH_SCATTER_K * per_kelvin * 2.0 ** np.arange(11)
    _, scatter, coefficients, covariance = min(
        (_explain(design, ratio, *guess) for guess in product(scatters, _BEND_PRIORS)),
        key=lambda fit: fit[0],
    )

    slope = slopes @ coefficients
    u_slope = np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes))
    if not np.all(u_slope < _WORST_RELATIVE_U * slope):
        raise InputError(
            f"R0 from {grid[0]:.0f} to {grid[-1]:.0f} K, with {scatter / per_kelvin:.2g} K of "
            f"scatter, cannot fix the TCR to {100 * _WORST_RELATIVE_U:g} %: it needs a wider "
            "range, steady temperatures and one sensor throughout"
        )
    return TcrTable(grid, slope / (values @ coefficients))


def _explain(
    design: Floats, ratio: Floats, scatter: float, bends: Floats
) -> tuple[float, float, Floats, Floats]:
    """−2 ln of the evidence for this scatter and these bends; then the scatter and the fit."""
    stiffness = np.array([0, 0, *bends**-2])
    normal = design.T @ design / scatter**2 + np.diag(stiffness)
    covariance = np.linalg.inv(normal)
    coefficients = np.linalg.solve(normal, design.T @ ratio / scatter**2)
    misses = (ratio - design @ coefficients) / scatter
    widths = 2 * (len(ratio) * np.log(scatter) + np.log(bends).sum()) + np.linalg.slogdet(normal)[1]
    return misses @ misses + stiffness @ coefficients**2 + widths, scatter, coefficients, covariance


def _steady_levels(temperature: Floats, resistance: Floats) -> tuple[Floats, Floats]:
    """One mean for each bath temperature: its repeats share the bath's error."""
    usable = (temperature > 0) & (resistance > 0) & np.isfinite(temperature + resistance)
    temperature, resistance = temperature[usable], resistance[usable]
    if np.any(temperature > _SMOOTH_UP_TO_K):
        raise InputError(
            f"the TCR cannot be derived above {_SMOOTH_UP_TO_K:.0f} K, near nickel's Curie point"
        )
    starts: list[int] = []
    for index, value in enumerate(temperature):
        if not starts or value - temperature[starts[-1]] > _DISTINCT_K:
            starts.append(index)
    if len(starts) < MIN_TEMPERATURES:
        raise InputError(
            f"the TCR in place needs R0 at {MIN_TEMPERATURES} or more temperatures, "
            f"over {_DISTINCT_K:g} K apart; there are {len(starts)}"
        )
    counts = np.diff([*starts, len(temperature)])
    means = np.add.reduceat([temperature, resistance], starts, axis=1) / counts
    return means[0], means[1]


def _resistance_basis(temperature: Floats, centre: float) -> tuple[Floats, Floats]:
    """A residual resistance, generic nickel and three small bends; and their slopes by T."""
    x, celsius = (temperature - centre) / 100, temperature - ZERO_CELSIUS_K
    values = [np.ones_like(x), _NICKEL(celsius), x**2, x**3, x**4]
    slopes = [np.zeros_like(x), _NICKEL_SLOPE(celsius), x / 50, 0.03 * x**2, 0.04 * x**3]
    return np.transpose(values), np.transpose(slopes)


def tcr_disagreement(in_place: TcrTable, in_use: TcrTable) -> str | None:
    """A warning that says where the two part by over 1 %, or None if they do not.

    Parameters
    ----------
    in_place
        The table that ``tcr_in_place`` derived.
    in_use
        The table with which the shots were converted.
    """
    temperatures = np.array(in_place.temperatures_K)
    error = in_use.tcr(temperatures) / in_place.tcr(temperatures) - 1
    apart = np.flatnonzero(np.abs(error) > _DISAGREEMENT)
    if not apart.size:
        return None
    stretches = []
    for stretch in np.split(apart, np.flatnonzero(np.diff(apart) > 1) + 1):
        worst = max(error[stretch], key=abs)
        stretches.append(
            f"up to {100 * abs(worst):.1f} % {'high' if worst > 0 else 'low'} from "
            f"{temperatures[stretch[0]]:.0f} to {temperatures[stretch[-1]]:.0f} K"
        )
    return (
        f"against the sensor's own R0(T), the TCR table in use is {' and '.join(stretches)}, "
        "and so is k; `hotbed replay --tcr in-place` corrects it"
    )
