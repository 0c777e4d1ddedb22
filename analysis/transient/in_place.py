"""The TCR that a sweep's own shots imply, and whether the table in use agrees."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.tcr import (
    COLDEST_GENERIC_K,
    SMOOTH_UP_TO_K,
    UNKNOWN,
    TcrTable,
    nickel_ratio,
    nickel_tcr,
    paired,
)
from hotbed.analysis.transient.tcr_levels import Level
from hotbed.core.errors import InputError

MIN_TEMPERATURES = 4
_DISTINCT_K = 2.0
_BATH_SCATTER_K = 0.02
# How far a real foil may bend away from generic nickel: terms in ((T − mean)/100 K)², ³ and ⁴.
_BEND_PRIORS = np.array([[5e-3, 3e-4, 1e-4], [1e-2, 2e-3, 1e-3], [2e-2, 6e-3, 3e-3]])
_WORST_RELATIVE_U = 0.005
_DISAGREEMENT = 0.01


def tcr_in_place(temperatures_K: ArrayLike, r0_ohm: ArrayLike) -> TcrTable:
    """The TCR from the sensor's own resistance at steady temperatures.

    From 210 K up, four or more may lie far apart, since the foil is near generic nickel; they must
    fix the TCR to 0.5 %. Colder, no shape is assumed, and the TCR is known only among close
    neighbours. Pairs with a NaN are skipped. Raises InputError if the rest fix it nowhere.

    Parameters
    ----------
    temperatures_K
        The steady temperatures.
    r0_ohm
        The sensor's resistance at each.
    """
    temperature, resistance = _steady_levels(*paired(temperatures_K, r0_ohm, "resistance"))
    warm = temperature >= COLDEST_GENERIC_K
    if warm.all():
        return _near_nickel(temperature, resistance)
    try:
        table = _near_nickel(temperature[warm], resistance[warm])
    except InputError:
        table = TcrTable((), (), ())
    pairs = zip(temperature.tolist(), resistance.tolist(), strict=True)
    table = table.with_levels(Level(*pair, _BATH_SCATTER_K) for pair in pairs)
    if min(map(table.relative_u, temperature.tolist())) >= UNKNOWN:
        raise InputError(
            f"R0 from {temperature[0]:.0f} to {temperature[-1]:.0f} K cannot fix the TCR: below "
            f"{COLDEST_GENERIC_K:g} K it needs three or four steady temperatures, about 5 % apart"
        )
    return table


def _near_nickel(temperature: Floats, resistance: Floats) -> TcrTable:
    if len(temperature) < MIN_TEMPERATURES:
        raise InputError(
            f"the TCR in place needs R0 at {MIN_TEMPERATURES} or more temperatures, "
            f"over {_DISTINCT_K:g} K apart; there are {len(temperature)}"
        )
    grid = np.linspace(temperature[0], temperature[-1], 61)
    centre = temperature.mean()
    design, _ = _resistance_basis(temperature, centre)
    values, slopes = _resistance_basis(grid, centre)
    ratio = resistance / resistance.mean()
    per_kelvin = float(nickel_tcr(centre))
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
    if np.any(temperature > SMOOTH_UP_TO_K):
        raise InputError(
            f"the TCR cannot be derived above {SMOOTH_UP_TO_K:.0f} K, near nickel's Curie point"
        )
    starts: list[int] = []
    for index, value in enumerate(temperature):
        if not starts or value - temperature[starts[-1]] > _DISTINCT_K:
            starts.append(index)
    if not starts:
        return temperature, resistance
    counts = np.diff([*starts, len(temperature)])
    means = np.add.reduceat([temperature, resistance], starts, axis=1) / counts
    return means[0], means[1]


def _resistance_basis(temperature: Floats, centre: float) -> tuple[Floats, Floats]:
    """A residual resistance, generic nickel and three small bends; and their slopes by T."""
    x, nickel = (temperature - centre) / 100, nickel_ratio(temperature)
    values = [np.ones_like(x), nickel, x**2, x**3, x**4]
    slopes = [np.zeros_like(x), nickel * nickel_tcr(temperature), x / 50, 0.03 * x**2, 0.04 * x**3]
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
    kelvins = {*in_place.temperatures_K, *(level.temperature_K for level in in_place.levels)}
    both = [t for t in kelvins if max(in_place.relative_u(t), in_use.relative_u(t)) < UNKNOWN]
    temperatures = np.array(sorted(both))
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
