"""Fits a bed model to each material of a measurement table."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from hotbed.analysis.beds.evaluation import CONDITIONS, Bed, range_warnings, resolve_model
from hotbed.analysis.beds.findings import find_faults
from hotbed.analysis.beds.findings.common import robust_sigma, whereabouts
from hotbed.analysis.beds.gases import Array
from hotbed.analysis.beds.observations import (
    BED_COLUMNS,
    Columns,
    Conductivity,
    Exclusion,
    Observations,
    by_material,
    empty,
    members,
    read_columns,
    read_exclusions,
    with_conductivity,
)
from hotbed.analysis.beds.problem import (
    TETHER,
    Problem,
    checked_settings,
    inputs_of,
    robust_weights,
    slope,
)
from hotbed.analysis.beds.result import Fit
from hotbed.analysis.beds.scatter import Estimate, Scatter, estimate_scatter
from hotbed.analysis.errors import InputError

logger = logging.getLogger(__name__)
ResultT = TypeVar("ResultT")

MOST_MATERIALS = 200
_INSEPARABLE = 0.98
_POOR_FIT = 0.1
# A row is wild if it is this factor, and this many standard deviations, from its series.
_WILD_FACTOR, _WILD_SCORE = 1.25, 10


def fit_table(
    table: Any,
    *,
    material: str | None = None,
    model: str = "zbs",
    exclude: Exclusion | Iterable[Exclusion] = (),
    free: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    conductivity: Conductivity = "apparent",
) -> list[Fit]:
    """Fit ``model`` to each material of the measurement table, or to one.

    ``exclude`` leaves out temperature ranges, such as ``[(263, 283)]``. ``free`` names the
    parameters to fit: by default ks0, n, and any other that has no default. ``settings`` fix
    parameters, and fill the table's empty cells. A material that cannot be fitted is skipped
    with a warning; if none can be, InputError says why. With ``conductivity="conduction"``, rows
    that show uptake are fitted by their k_conduction.
    """
    given, ranges = checked_settings(settings), read_exclusions(exclude)
    label = "/".join([resolve_model(model)[0].name, *model.lower().split("/")[1:]])
    inputs = inputs_of(label, given)
    needed = [name for name in CONDITIONS if name in inputs]
    names = [free] if isinstance(free, str) else free

    def fit(name: str, columns: Columns) -> Fit:
        data = Observations.usable(name, with_conductivity(columns, conductivity), needed, ranges)
        data.notes += _uptake_notes(data, conductivity)
        fitted = _fit(Problem(label, data, given, names), given, ranges)
        return fitted.model_copy(update={"conductivity": conductivity})

    return for_each_material(table, [material] if material else [], given, fit)


def for_each_material(
    table: Any,
    wanted: Sequence[str],
    settings: Mapping[str, Any],
    work: Callable[[str, Columns], ResultT],
) -> list[ResultT]:
    """``work`` done on each material's rows. It is an error only if it fails for them all."""
    source = getattr(table, "attrs", {}).get("source")
    where = f"{source}: " if source else ""
    try:
        for name in set(settings).intersection(BED_COLUMNS):
            if not empty(read_columns(table)[name]).any():
                raise InputError(f"every row gives {name}, and a setting only fills empty cells")
        groups = by_material(read_columns(table, settings), wanted)
        if len(groups) > MOST_MATERIALS:
            raise InputError(f"holds over {MOST_MATERIALS} materials; choose one with --material")
    except InputError as error:
        raise InputError(f"{where or 'the table: '}{error}") from None
    results, failures = [], []
    for name, columns in groups.items():
        try:
            results.append(work(name, columns))
        except InputError as error:
            failures.append(f"{name}: {error}")
    if not results:
        raise InputError(where + failures[0])
    for failure in failures:
        logger.warning("%sskipped %s", where, failure)
    return results


def _uptake_notes(data: Observations, conductivity: Conductivity) -> Iterator[str]:
    if count := int((data.columns["k_conduction_W_mK"] > 0).sum()):
        yield f"{count} of {len(data.k)} rows show uptake, and are fitted by their " + (
            "k_conduction"
            if conductivity == "conduction"
            else "apparent k; --conductivity conduction fits k_conduction instead"
        )


def _fit(problem: Problem, settings: Mapping[str, Any], excluded: list[tuple[float, float]]) -> Fit:
    data = problem.data
    if len(data.shots) < len(problem.free):
        raise InputError(
            f"{len(data.shots)} distinct conditions cannot fix {', '.join(problem.free)}; "
            "measure more, or free fewer"
        )
    x = problem.solve()
    quantities, residuals = problem.quantities(x), problem.residuals(x)
    porosity_slope = np.zeros(len(residuals))
    if "porosity" in problem.bed:
        porosity_slope += slope(problem.label, quantities, "porosity")
    scatter, covariance, design = _uncertainty(problem, x, residuals, porosity_slope)
    varied = [*problem.free, *problem.doubted]
    u = dict(zip(varied, np.sqrt(np.diag(covariance)), strict=True))
    names = [name for name in problem.adjustable if name in (*varied, "ks0", "n")]
    correlation = dict(zip(varied, _correlation(covariance), strict=True))
    deviation = float(np.sum(data.k * abs(np.expm1(-residuals))) / data.k.sum())
    notes = [*data.notes, *problem.notes, *_weaknesses(problem, x, covariance, design)]
    notes += range_warnings(problem.model, Bed(quantities)).values()
    if unused := [name for name in settings if name not in {*problem.inputs, *BED_COLUMNS}]:
        notes.append(f"this model does not use {', '.join(unused)}")
    if "particle_shape" in problem.inputs and empty(data.columns["particle_shape"]).any():
        notes.append("rows that give no particle_shape are taken as spheres")
    if deviation > _POOR_FIT:
        notes.append(
            "the model does not describe these data; check their units, "
            "or compare the others with hotbed rank"
        )
    notes += _wild_rows(data, residuals)
    if data.filling.max() == 0:
        notes.append("one filling only: the scatter between fillings is assumed, not measured")
    stated = {name: data.columns[name][~empty(data.columns[name])] for name in BED_COLUMNS}
    return Fit(
        material=data.material,
        model=problem.label,
        parameters={
            name: Estimate(value=quantities[name], u=u.get(name, 0), free=name in problem.free)
            for name in names
        },
        deviation=deviation,
        points=len(data.k),
        fillings=int(data.filling.max()) + 1,
        findings=tuple(find_faults(data, residuals, porosity_slope)),
        notes=tuple(notes),
        excluded_K=tuple(excluded),
        settings={
            name: np.asarray(value).tolist()
            for name, value in {"material": data.material, **settings}.items()
            if name not in names
        },
        correlation={
            a: {b: correlation[a][varied.index(b)] if a in u and b in u else a == b for b in names}
            for a in names
        },
        scatter=scatter,
        bed={
            name: Counter(cells).most_common(1)[0][0] if cells.dtype == object else np.median(cells)
            for name, cells in stated.items()
            if cells.size and name not in ("gas", "temperature_K", "pressure_Pa")
        },
        gases=tuple(dict.fromkeys(stated["gas"])),
        ranges={n: (stated[n].min(), stated[n].max()) for n in CONDITIONS[1:] if stated[n].size},
    )


def _uncertainty(
    problem: Problem, x: Array, residuals: Array, porosity_slope: Array
) -> tuple[Scatter, Array, Array]:
    """The scatter; the covariance of the free and then the doubted parameters; and the
    correlation that the choice of conditions alone puts between the free ones.
    """
    data, quantities, count = problem.data, problem.quantities(x), len(x)
    # One unit is a free parameter's width, or a doubted one's uncertainty.
    widths = problem.width * np.where(problem.logarithmic, np.exp(x * problem.logarithmic), 1)
    units = np.append(widths, list(problem.doubted.values()))
    slopes = np.zeros((len(data.shots), len(units)))
    for column, name in enumerate([*problem.free, *problem.doubted]):
        per_shot = slope(problem.label, quantities, name) * np.ones(len(residuals))
        slopes[:, column] = units[column] * data.point_means(per_shot)
    free, doubted = slopes[:, :count], slopes[:, count:]
    weighted = free * np.bincount(data.point, problem.weights * robust_weights(residuals))[:, None]
    inverse = np.linalg.inv(free.T @ weighted + TETHER**2 * np.eye(count))
    influence = weighted @ inverse
    scatter, measured = estimate_scatter(data, residuals, porosity_slope, free, influence)

    # The part of u_k that is not noise is the instrument's scale, which every shot shares.
    scale = np.sqrt(np.fmax(data.columns["u_k_W_mK"] ** 2 - data.columns["u_k_fit_W_mK"] ** 2, 0))
    calibration = influence.T @ data.point_means(scale / data.k)
    unconstrained = TETHER**2 * inverse
    # Had a doubted default been otherwise, the free parameters would have moved to suit.
    assumed = np.vstack([-influence.T @ doubted, np.eye(doubted.shape[1])])
    covariance = assumed @ assumed.T
    covariance[:count, :count] += (
        measured + np.outer(calibration, calibration) + unconstrained @ unconstrained.T
    )
    return scatter, covariance * np.outer(units, units), _correlation(np.asarray(inverse, float))


def _correlation(covariance: Array) -> Array:
    u = np.sqrt(np.diag(covariance))
    return np.clip(covariance / np.outer(u, u), -1, 1)


def _weaknesses(problem: Problem, x: Array, covariance: Array, design: Array) -> Iterator[str]:
    for (i, first), (j, second) in combinations(enumerate(problem.free), 2):
        if abs(design[i, j]) > _INSEPARABLE:
            yield (
                f"the data cannot separate {first} from {second} (correlation "
                f"{design[i, j]:+.3f}): fix one, or measure over wider conditions"
            )
    for i, (name, value) in enumerate(problem.values(x).items()):
        u = np.sqrt(covariance[i, i]) / (value if problem.logarithmic[i] else 1)
        if u > problem.width[i] / 4:
            yield f"the data hardly determine {name}"
        elif min(x[i] - problem.low[i], problem.high[i] - x[i]) < 1e-5 * problem.width[i]:
            yield f"{name} ended at its limit, {value:.3g}"


def _wild_rows(data: Observations, residuals: Array) -> Iterator[str]:
    """The robust loss keeps a slip of the pen out of the values, but not out of their doubt."""
    wild, gaps = [], np.zeros(len(residuals))
    for rows in members(data.series):
        gaps[rows] = residuals[rows] - np.median(residuals[rows])
        limit = max(np.log(_WILD_FACTOR), _WILD_SCORE * robust_sigma(gaps[rows]))
        wild += rows[abs(gaps[rows]) > limit].tolist()
    if wild:
        row = max(wild, key=lambda one: abs(gaps[one]))
        place = whereabouts(data, np.array([row]))["place"]
        yield (
            f"k = {data.k[row]:g} at {data.temperature[row]:.0f} K in {place} is "
            f"{np.exp(gaps[row]):.3g} times what its series implies, and widens every uncertainty"
            + (f"; it is the worst of {len(wild)} such rows" if wild[1:] else "")
        )
