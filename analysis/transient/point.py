"""The repeats at one temperature and pressure, as one result."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from hotbed.analysis._robust import MAD_TO_SIGMA
from hotbed.analysis.transient.budget import Term, combine
from hotbed.analysis.transient.result import Reduction, plain_values

_OUTLIER_FRACTION = 0.01
_OUTLIER_SIGMAS = 4.0


@dataclass(frozen=True)
class PointSummary:
    """One result for the repeats at one temperature and pressure. NaN stands for unknown.

    Attributes
    ----------
    method
        ``"joint"`` for a fit of all the shots together, or ``"mean"`` for the valid shots' mean.
    k, u_k
        Conductivity and its standard uncertainty, in W/(m K).
    upper_limit
        Whether ``k`` is only an upper limit. ``u_k`` is then that of the limit's position,
        and α and ρc are not given.
    u_k_fit, u_k_model, u_k_sensor
        The parts of ``u_k``: from noise and drift; from the departures and priors of a joint fit;
        and from the sensor and the model's form.
    alpha, u_alpha
        Diffusivity and its standard uncertainty, in m²/s.
    rho_c
        Heat capacity per volume, in J/(m³ K). A joint fit leaves sorption out of it, and of α.
    measured_rho_c, u_measured_rho_c
        ρc as measured, with no part taken from a stated value; NaN if the curves do not fix it.
    uptake
        The heat of sorption per kelvin, over ``rho_c``.
    valid, flags, notes
        Whether the result may be used; keys of ``FLAG_MEANINGS``; and what it rests on, in words.
    chi_square
        The joint fit's χ² per reading.
    shots, used
        How many shots were used, and their indices.
    k_apparent, k_spread
        The mean and standard deviation of those shots' own k, in W/(m K).
    outliers
        Indices of shots that disagree with the rest. A joint fit leaves them out; a mean does not.
    budget
        The terms of the uncertainty.
    k_conduction, u_k_conduction
        For a bed that takes up heat late, in W/(m K). A joint fit gives ``k`` and ``u_k`` here.
    """

    k: float = math.nan
    alpha: float = math.nan
    rho_c: float = math.nan
    k_spread: float = math.nan
    u_k: float = math.nan
    u_k_fit: float = math.nan
    u_alpha: float = math.nan
    shots: int = 0
    outliers: tuple[int, ...] = ()
    budget: tuple[Term, ...] = ()
    k_conduction: float = math.nan
    u_k_conduction: float = math.nan
    method: str = "mean"
    valid: bool = False
    upper_limit: bool = False
    flags: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    u_k_model: float = math.nan
    u_k_sensor: float = math.nan
    measured_rho_c: float = math.nan
    u_measured_rho_c: float = math.nan
    uptake: float = math.nan
    chi_square: float = math.nan
    k_apparent: float = math.nan
    used: tuple[int, ...] = ()

    def record(self) -> dict[str, object]:
        """The summary as plain values for JSON, with None for a missing number."""
        return {name: plain_values(value) for name, value in asdict(self).items()}


def summarise_point(reductions: Iterable[Reduction]) -> PointSummary:
    """Average the valid shots. Repeats shrink only the uncorrelated terms of the budget.

    Parameters
    ----------
    reductions
        The results of one point's shots, valid or not.

    Returns
    -------
    PointSummary
        With NaN for each number if no shot is valid.
    """
    reductions = list(reductions)
    valid = {index: shot for index, shot in enumerate(reductions) if shot.valid}
    shots = list(valid.values())
    # A mean has the flags that all of its shots share.
    flagged = [shot.flags for shot in shots or reductions] or [()]
    flags = tuple(flag for flag in flagged[0] if all(flag in others for others in flagged))
    flags = tuple(flag for flag in flags if flag != "upper_limit")
    if not shots:
        return PointSummary(flags=flags)
    k, alpha, rho_c = (
        statistics.fmean(getattr(shot, name) for shot in shots) for name in ("k", "alpha", "rho_c")
    )
    budget = _mean_budget(shots)
    fit_k, fit_alpha = combine(term for term in budget if not term.correlated)
    scatter_k = _excess_scatter([shot.k / k for shot in shots], fit_k)
    scatter_alpha = _excess_scatter([shot.alpha / alpha for shot in shots], fit_alpha)
    budget.append(Term("scatter", scatter_k, scatter_alpha, False))
    relative_k, relative_alpha = combine(budget)
    return PointSummary(
        k=k,
        alpha=alpha,
        rho_c=rho_c,
        k_spread=_deviation([shot.k for shot in shots]),
        u_k=k * relative_k,
        u_k_fit=k * math.hypot(fit_k, scatter_k),
        u_alpha=alpha * relative_alpha,
        shots=len(shots),
        outliers=tuple(index for index in valid if _is_outlier(index, valid)),
        budget=tuple(budget),
        valid=True,
        flags=flags,
        notes=tuple(dict.fromkeys(note for shot in shots for note in shot.notes)),
        k_apparent=k,
        used=tuple(valid),
        **_conduction(shots),
    )


def _conduction(shots: Sequence[Reduction]) -> dict[str, Any]:
    named = [shot for shot in shots if shot.k_conduction > 0]
    if 2 * len(named) < len(shots):
        return {}
    values = [shot.k_conduction for shot in named]
    # Nearly all of a shot's uncertainty is shared, so repeats are not taken to shrink it.
    stated = statistics.fmean(shot.u_k_conduction for shot in named)
    return {
        "k_conduction": statistics.fmean(values),
        "u_k_conduction": max(stated, _excess_scatter(values, 0.0)),
    }


def _deviation(values: Sequence[float]) -> float:
    if len(values) < 2:
        return math.nan
    mean = statistics.fmean(values)
    return math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))


def _mean_budget(shots: Sequence[Reduction]) -> list[Term]:
    by_name: dict[str, list[Term]] = {}
    for shot in shots:
        for term in shot.budget or _stored_terms(shot):
            by_name.setdefault(term.name, []).append(term)
    budget = []
    for name, terms in by_name.items():
        k, alpha = combine(terms)
        if terms[0].correlated:
            k, alpha = sum(t.relative_k for t in terms), sum(t.relative_alpha for t in terms)
        budget.append(Term(name, k / len(shots), alpha / len(shots), terms[0].correlated))
    return budget


def _stored_terms(shot: Reduction) -> tuple[Term, ...]:
    """The two-term budget of a result read back from a run, which keeps only the totals."""
    shared = math.sqrt(max(shot.u_k**2 - shot.u_k_fit**2, 0))
    return (
        Term("noise and drift", shot.u_k_fit / shot.k, 0.0, False),
        Term("systematic", shared / shot.k, shot.u_alpha / shot.alpha, True),
    )


def _excess_scatter(values: Sequence[float], expected: float) -> float:
    """The part of the mean's standard error that noise and drift do not account for."""
    if len(values) < 2:
        return 0.0
    return math.sqrt(max(_deviation(values) ** 2 / len(values) - expected**2, 0))


def _is_outlier(index: int, shots: dict[int, Reduction]) -> bool:
    """Far from the other shots, which agree among themselves."""
    others = [shot.k for at, shot in shots.items() if at != index]
    if len(others) < 2:
        return False
    shot, centre = shots[index], statistics.median(others)
    spread = MAD_TO_SIGMA * statistics.median(abs(k - centre) for k in others)
    limit = max(_OUTLIER_FRACTION * centre, _OUTLIER_SIGMAS * max(spread, shot.u_k_fit))
    return abs(shot.k - centre) > limit
