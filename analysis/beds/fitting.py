"""Fits a bed model to each material of a measurement table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from hotbed.analysis.beds.advice import next_measurements
from hotbed.analysis.beds.evaluation import CONDITIONS, resolve_model
from hotbed.analysis.beds.findings import find_faults
from hotbed.analysis.beds.findings.basis import only_limits, unlike_reductions, upper_limits
from hotbed.analysis.beds.findings.common import robust_sigma, whereabouts
from hotbed.analysis.beds.findings.plausibility import implausible_parameters, outside_model_range
from hotbed.analysis.beds.grain import KNOTS, TABLE, KnotChoice, with_knots
from hotbed.analysis.beds.hydride_beds import (
    SIZE,
    changes_by_itself,
    fits_size,
    hydride_notes,
    swelling_of,
)
from hotbed.analysis.beds.observations import (
    BED_COLUMNS,
    Columns,
    Exclusion,
    Observations,
    by_material,
    empty,
    members,
    numbered,
    read_columns,
    read_exclusions,
    take,
)
from hotbed.analysis.beds.per_material import for_each_material, with_stated_material
from hotbed.analysis.beds.problem import Problem, checked_settings, inputs_of
from hotbed.analysis.beds.ranking import rivals_of
from hotbed.analysis.beds.result import Fit
from hotbed.analysis.beds.scatter import Estimate
from hotbed.analysis.beds.uncertainty import SHARED, Uncertainty, assess, correlation
from hotbed.analysis.conductivities import Conductivity, check_conductivity
from hotbed.analysis.gases import Array
from hotbed.analysis.selection import Filters, selected
from hotbed.core.errors import InputError

_INSEPARABLE = 0.98
_POOR_FIT = 0.1
# A row is wild if it is this factor, and this many standard deviations, from its series.
_WILD_FACTOR, _WILD_SCORE = 1.25, 10
# Chosen: it must also be this many of its own standard uncertainties from it.
_WILD_STATED = 3


def fit_table(
    table: Any,
    *,
    material: str | None = None,
    model: str = "zbs",
    exclude: Exclusion | Iterable[Exclusion] = (),
    free: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    conductivity: Conductivity = "point",
    where: Filters = (),
    without: Filters = (),
    include_simulated: bool = False,
    advise: bool = False,
    rivals: bool = False,
    knots: KnotChoice = None,
) -> list[Fit]:
    """Fit a bed model to each material of the measurement table, and look for faults.

    By default the grain has ks = ks0 (T/273 K)ⁿ, and the loss is soft-L1 on ln(measured/model).

    Parameters
    ----------
    table : xarray.Dataset, pandas.DataFrame or dict
        The measurement table, in SI units; at most 200,000 rows and 200 materials.
    material : str, optional
        Fit only this material.
    model : str
        A key of ``MODELS``, or a powder combination.
    exclude : list of (float, float) or of str
        Temperature ranges to leave out, K, such as ``[(263, 283)]``.
    free : list of str, optional
        The parameters to fit: by default ks0, n, and any other that has no default. A hydride's
        ``particle_diameter_m`` is one, if it was measured over a range of pressure.
    settings : dict, optional
        Values in SI units that fix parameters, or fill the table's empty cells. ``ks_table``
        gives the grain's conductivity, as pairs of K and W/(m K).
    conductivity : {"point", "apparent", "conduction"}
        Which k to fit: each point's joint result, where it has one; each shot's apparent k; or
        each shot's k_conduction, where it has one. Upper limits are fitted only if there is
        nothing else.
    where, without : str, list of str or dict
        Filters that keep and drop rows, such as ``"gas=He"``.
    include_simulated : bool
        Whether simulated rows may join measured ones of the same material.
    advise : bool
        Also work out ``Fit.advice``.
    rivals : bool
        Also rank the models, so that ``Fit.predict`` counts their spread away from the data.
    knots : int or list of float, optional
        Fit the grain by a spline in place of the power law: how many knots, or where, in K.

    Returns
    -------
    list of Fit
        One for each material. One that cannot be fitted is skipped with a warning.

    Raises
    ------
    InputError
        If no material can be fitted.

    Examples
    --------
    >>> import pandas as pd
    >>> from hotbed.analysis.examples import MEASUREMENTS
    >>> (fit,) = fit_table(pd.read_csv(MEASUREMENTS), material="Cu-btc", exclude="263:283")
    >>> round(fit.parameters["ks0"].value, 2)
    0.33
    """
    check_conductivity(conductivity)
    stated, ranges = checked_settings(settings), read_exclusions(exclude)
    label = "/".join([resolve_model(model)[0].name, *model.lower().split("/")[1:]])
    inputs = inputs_of(label, stated)
    names = [free] if isinstance(free, str) else free

    def fit(name: str, columns: Columns) -> Fit:
        spared = [SIZE] if fits_size(name, columns, inputs, stated, names) else []
        needed = [column for column in CONDITIONS if column in inputs and column not in spared]
        data = Observations.usable(name, columns, needed, ranges, conductivity)
        data.notes += [*_uptake_notes(data, conductivity), *hydride_notes(data.columns)]
        given = with_knots(stated, knots, data.temperature)
        problem = Problem(label, data, given, names)
        if len(data.shots) < len(problem.free):
            raise InputError(
                f"{len(data.shots)} distinct conditions cannot fix {', '.join(problem.free)}; "
                "measure more, or free fewer"
            )
        x = problem.solve()
        known = assess(problem, x)
        fitted_k = "apparent" if conductivity == "point" and not data.joint else conductivity
        return _with_limits(_described(problem, x, known, given), data).model_copy(
            update={
                "conductivity": fitted_k,
                "simulated": bool(data.columns["simulated"].any()),
                "excluded_K": tuple(ranges),
                "advice": tuple(
                    next_measurements(problem, x, known, given, names) if advise else ()
                ),
                "rivals": rivals_of(problem, given) if rivals else None,
            }
        )

    rows = selected(with_stated_material(table, stated), where, without, include_simulated)
    fits = for_each_material(rows, [material] if material else [], stated, fit, ranges)
    if any(one.findings for one in fits) and len(by_material(read_columns(rows))) > 1:
        return [_among_materials(one) for one in fits]
    return fits


def _with_limits(fit: Fit, data: Observations) -> Fit:
    if data.only_limits:
        findings = (only_limits(), *fit.findings)
        return fit.model_copy(update={"upper_limit": True, "findings": findings})
    if data.limits is None:
        return fit
    limits = data.limits["k_W_mK"]
    model_k, u_model_k = np.full((2, len(limits)), np.nan)
    for rows in members(numbered(data.limits["gas"])):
        # The model may have no value in a gas that was not fitted.
        with suppress(InputError):
            model_k[rows], u_model_k[rows], _ = fit.predict(take(data.limits, rows))
    finding = upper_limits(limits, model_k, u_model_k)
    return fit.model_copy(update={"findings": (finding, *fit.findings)})


def _among_materials(fit: Fit) -> Fit:
    name = "" if fit.material == "unnamed" else fit.material
    return fit.model_copy(update={"findings": tuple(f.among_materials(name) for f in fit.findings)})


def _uptake_notes(data: Observations, conductivity: Conductivity) -> Iterator[str]:
    if count := int((data.columns["k_conduction_W_mK"] > 0).sum()):
        yield f"{count} of {len(data.k)} rows show uptake, and are fitted by their " + (
            "k_conduction"
            if conductivity == "conduction"
            else "apparent k; --conductivity conduction fits k_conduction instead"
        )


def _described(problem: Problem, x: Array, known: Uncertainty, settings: Mapping[str, Any]) -> Fit:
    data, quantities, residuals = problem.data, problem.quantities(x), problem.residuals(x)
    u, varied = known.u, list(known.u)
    names = [name for name in problem.adjustable if name in (*varied, "ks0", "n")]
    between = dict(zip(varied, correlation(known.covariance), strict=True))
    deviation = float(np.sum(data.k * abs(np.expm1(-residuals))) / data.k.sum())
    notes = [*data.notes, *problem.notes, *_inseparable(problem, known.design)]
    used = {*problem.inputs, *BED_COLUMNS, *SHARED}
    used |= {TABLE, KNOTS} if "ks_end_slope" in used else set()
    if unused := [name for name in settings if name not in used]:
        notes.append(f"this model does not use {', '.join(unused)}")
    if "particle_shape" in problem.inputs and empty(data.columns["particle_shape"]).any():
        notes.append("rows that give no particle_shape are taken as spheres")
    if deviation > _POOR_FIT and not changes_by_itself(data.columns):
        notes.append(
            "the model does not describe these data; check their units, "
            "or compare the others with hotbed rank"
            + ". If the grain follows no power law, try --knots 4"
            * ("n" in problem.free)
        )
    notes += _wild_rows(data, residuals)
    if data.cycle.max() > 0:
        notes.append(
            "rows of different cycles are fitted as one bed; "
            f"--where cycle={np.nanmax(data.columns['cycle']):g} fits the last alone"
        )
    if data.filling.max() == 0:
        notes.append("one filling only: the scatter between fillings is assumed, not measured")
    # Saved with the fit, which then outlasts any change of the default.
    form = {key: problem.held[key] for key in ("accommodation",) if key in problem.held}
    stated = {name: data.columns[name][~empty(data.columns[name])] for name in BED_COLUMNS}
    if SIZE in problem.free:
        stated[SIZE] = np.empty(0)
    return Fit(
        swelling=swelling_of(data.material, data.columns),
        material=data.material,
        model=problem.label,
        parameters={
            name: Estimate(value=quantities[name], u=u.get(name, 0), free=name in problem.free)
            for name in names
        },
        deviation=deviation,
        points=len(data.k),
        fillings=int(data.filling.max()) + 1,
        findings=(
            *unlike_reductions(data),
            *find_faults(data, residuals, known.porosity_slope),
            *outside_model_range(problem, x),
            *implausible_parameters(problem, x, u),
        ),
        notes=tuple(notes),
        excluded_K=(),
        settings={
            name: np.asarray(value).tolist()
            for name, value in {"material": data.material, **form, **settings}.items()
            if name not in names
        },
        correlation={
            a: {b: between[a][varied.index(b)] if a in u and b in u else a == b for b in names}
            for a in names
        },
        scatter=known.scatter,
        u_shared=known.shared,
        bed={
            name: Counter(cells).most_common(1)[0][0] if cells.dtype == object else np.median(cells)
            for name, cells in stated.items()
            if cells.size and name not in ("gas", "temperature_K", "pressure_Pa")
        },
        gases=tuple(dict.fromkeys(stated["gas"])),
        ranges={n: (stated[n].min(), stated[n].max()) for n in CONDITIONS[1:] if stated[n].size},
        gas_ranges={
            gas: {n: (cells.min(), cells.max()) for n, cells in _states(data, gas)}
            for gas in dict.fromkeys(stated["gas"])
        },
    )


def _states(data: Observations, gas: str) -> Iterator[tuple[str, Array]]:
    for name in ("temperature_K", "pressure_Pa"):
        cells = data.columns[name][(data.columns["gas"] == gas) & ~empty(data.columns[name])]
        if cells.size:
            yield name, cells


def _inseparable(problem: Problem, design: Array) -> Iterator[str]:
    for (i, first), (j, second) in combinations(enumerate(problem.free), 2):
        if abs(design[i, j]) > _INSEPARABLE:
            yield (
                f"the data cannot separate {first} from {second} (correlation "
                f"{design[i, j]:+.3f}): fix one, or measure over wider conditions"
            )


def _wild_rows(data: Observations, residuals: Array) -> Iterator[str]:
    """The robust loss keeps a slip of the pen out of the values, but not out of their doubt."""
    wild, gaps = [], np.zeros(len(residuals))
    for rows in members(data.series):
        gaps[rows] = residuals[rows] - np.median(residuals[rows])
        limit = max(np.log(_WILD_FACTOR), _WILD_SCORE * robust_sigma(gaps[rows]))
        allowed = np.maximum(limit, _WILD_STATED * data.relative_u[data.point[rows]])
        wild += rows[abs(gaps[rows]) > allowed].tolist()
    if wild:
        row = max(wild, key=lambda one: abs(gaps[one]))
        place = whereabouts(data, np.array([row]))["place"]
        yield (
            f"k = {data.k[row]:g} at {data.temperature[row]:.0f} K in {place} is "
            f"{np.exp(gaps[row]):.3g} times what its series implies, and widens every uncertainty"
            + (f"; it is the worst of {len(wild)} such rows" if wild[1:] else "")
        )
