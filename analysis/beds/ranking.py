"""Puts the bed models in order of merit for each material."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hotbed.analysis.beds.combinations import FAVOURITES, count_combinations
from hotbed.analysis.beds.evaluation import CONDITIONS
from hotbed.analysis.beds.findings.basis import ONLY_LIMITS, limits_left_out
from hotbed.analysis.beds.grain import KnotChoice, with_knots
from hotbed.analysis.beds.models.registry import FAMILIES, MODELS, unknown
from hotbed.analysis.beds.observations import (
    Columns,
    Exclusion,
    Index,
    Observations,
    levels,
    members,
    numbered,
    read_exclusions,
    take,
)
from hotbed.analysis.beds.per_material import for_each_material, with_stated_material
from hotbed.analysis.beds.problem import Problem, checked_settings, inputs_of
from hotbed.analysis.beds.validation import Trial, split, try_combinations, try_model
from hotbed.analysis.conductivities import Conductivity, check_conductivity
from hotbed.analysis.reductions import mixed_reductions
from hotbed.analysis.selection import Filters, selected
from hotbed.core.errors import InputError

_MOST_POINTS, _MOST_RIVALS = 300, 8
# Mean errors this close are the same for any purpose, however regular the difference.
_NEGLIGIBLE = 0.002


@dataclass(frozen=True)
class Standing:
    """One model's place. ``error`` is the mean of |model/measured − 1| over left-out points.

    A ``leader`` cannot be told from the best. ``parameters`` were fitted to all the points.
    ``favourite`` is the class of material, if any, for which Sonnick et al. found it best.
    A model with ``warnings``, or a mere ``bound``, is ``demoted`` below every other.
    """

    rank: int
    model: str
    error: float
    leader: bool
    parameters: dict[str, float]
    favourite: str | None
    warnings: tuple[str, ...]
    bound: bool = False
    demoted: bool = False


@dataclass(frozen=True)
class Ranking:
    """The models for one material, best first.

    Attributes
    ----------
    material : str
        Or several, joined by +.
    left_out : str
        What each fit did not see: a filling, a gas or a point.
    points : int
        How many points the errors are averaged over.
    standings : list of Standing
        Each model's ``rank``, ``error`` (a fraction of k), ``parameters`` (SI) and ``warnings``.
    notes : list of str
        Limits of the ranking.
    """

    material: str
    left_out: str
    points: int
    standings: list[Standing]
    notes: list[str]

    def to_json(self) -> list[dict[str, Any]]:
        """The objects that ``hotbed rank --json`` prints for this material.

        Returns
        -------
        list of dict
            One for each model, in SI units.
        """
        shared = {"material": self.material, "left_out": self.left_out, "points": self.points}
        return [{**shared, **asdict(standing)} for standing in self.standings]


@dataclass(frozen=True)
class _Contest:
    """Trials on the same points, which share their errors within each of ``units``."""

    material: str
    left_out: str
    units: Index
    trials: list[Trial]
    notes: list[str]


def rank_models(
    table: Any,
    *,
    materials: Sequence[str] = (),
    families: Sequence[str] = (),
    exclude: Exclusion | Iterable[Exclusion] = (),
    settings: Mapping[str, Any] | None = None,
    together: bool = False,
    conductivity: Conductivity = "point",
    where: Filters = (),
    without: Filters = (),
    include_simulated: bool = False,
    knots: KnotChoice = None,
) -> list[Ranking]:
    """Rank the models for each material by their error on left-out data.

    Fits outside their model's range or with an implausible grain come after the sound ones, and
    the mere bounds come last.

    Parameters
    ----------
    table : xarray.Dataset, pandas.DataFrame or dict
        The measurement table, in SI units.
    materials : list of str
        Rank for only these.
    families : list of str
        Which families compete. By default the granular one, joined on a pressure sweep by every
        powder combination whose sizes are known.
    together : bool
        Make one ranking for all the materials as a class, each with its own parameters.
    exclude, settings, conductivity, where, without, include_simulated, knots
        As for ``fit_table``.

    Returns
    -------
    list of Ranking
        One for each material, or one in all.
    """
    check_conductivity(conductivity)
    given, ranges = checked_settings(settings), read_exclusions(exclude)
    materials, families = ([s] if isinstance(s, str) else s for s in (materials, families))
    for family in set(families) - set(FAMILIES):
        raise unknown("family", family, list(FAMILIES))

    def contest(name: str, columns: Columns) -> _Contest:
        inputs = set(CONDITIONS)
        if families and "powder" not in families:
            # Only what every model of those families needs; the others drop out if it is missing.
            inputs.intersection_update(*(inputs_of(m, given) for m in _members(families)))
        needed = [column for column in CONDITIONS if column in inputs]
        data = Observations.usable(name, columns, needed, ranges, conductivity)
        if data.limits is not None:
            data.notes.append(limits_left_out(len(data.limits["k_W_mK"])))
        if data.only_limits:
            data.notes.append(ONLY_LIMITS)
        if mixed := mixed_reductions(data.columns):
            data.notes.append(mixed.removesuffix("."))
        return _contest(data, families, with_knots(given, knots, data.temperature))

    chosen = selected(with_stated_material(table, given), where, without, include_simulated)
    contests = for_each_material(chosen, materials, given, contest, ranges)
    return [_judge(one) for one in ([_pooled(contests)] if together else contests)]


def rivals_of(problem: Problem, settings: Mapping[str, Any]) -> dict[str, dict[str, float]] | None:
    """The other leaders in the model's own family, with their parameters; None if the data
    are too few to rank.
    """
    data = replace(problem.data, notes=[])
    try:
        ranking = _judge(_contest(data, [problem.model.family], settings))
    except InputError:
        return None
    others = [one for one in ranking.standings if one.leader and one.model != problem.label]
    step = -(-len(others) // _MOST_RIVALS) or 1
    return {one.model: one.parameters for one in others[::step]}


def _members(families: Sequence[str]) -> list[str]:
    return [name for name, m in MODELS.items() if m.family in families and m.family != "powder"]


def _contest(shots: Observations, families: Sequence[str], settings: Mapping[str, Any]) -> _Contest:
    data = _condensed(shots)
    folds, left_out = split(data)
    sweep, notes, trials = _is_pressure_sweep(data), data.notes, []
    families = families or (("granular", "powder") if sweep else ("granular",))
    # These are to ZBS what k0 and the choice of accommodation are to a powder model.
    also = ("flattening", "accommodation_scale") if sweep else ()
    failures = []
    for name in _members(families):
        try:
            trials.append(try_model(Problem(name, data, settings, also_free=also), folds))
        except InputError as error:
            failures.append(f"{name} is left out: {error}")
    if "powder" in families:
        searched = list(try_combinations(data, settings, folds))
        trials += searched
        note = f"searched {len(searched)} of {count_combinations()} powder combinations"
        if len(searched) < count_combinations():
            note += "; the rest need aggregate, agglomerate or pore sizes"
        notes.append(note)
    if all(trial.bound for trial in trials):
        raise InputError(failures[0])
    if left_out != "filling":
        notes.append(f"too few fillings to leave one out, so one {left_out} is left out at a time")
    # Scaled so that the plain mean of the errors is their mean weighted by precision.
    weights = data.precision / data.precision.mean()
    trials = [replace(trial, errors=trial.errors * weights) for trial in trials]
    return _Contest(data.material, left_out, folds, trials, notes + failures)


def _condensed(data: Observations) -> Observations:
    """One row for each point, and no more of them than a search can afford."""
    rows = take(data.columns, data.first)
    for name in ("k_W_mK", "temperature_K", "pressure_Pa"):
        rows[name] = data.point_means(data.columns[name])
    count, notes = len(data.first), list(data.notes)
    rows["point"] = np.arange(count)
    if count > _MOST_POINTS:
        rows = take(rows, np.sort(np.random.default_rng(0).permutation(count)[:_MOST_POINTS]))
        notes.append(f"ranked on a sample of {_MOST_POINTS} of the {count} points")
    return Observations(data.material, rows, notes)


def _is_pressure_sweep(data: Observations) -> bool:
    """Whether one gas was measured at four or more pressures that span a decade."""
    return any(
        np.ptp(data.ln_pressure[rows]) >= np.log(10)
        and levels(data.ln_pressure[rows], 0.3).max() > 2
        for rows in members(data.gas)
    )


def _pooled(contests: list[_Contest]) -> _Contest:
    if len(contests) == 1:
        return contests[0]
    by_model = [{trial.model: trial for trial in one.trials} for one in contests]
    trials = [
        replace(
            trial,
            errors=np.concatenate([each[trial.model].errors for each in by_model]),
            parameters={},
            warnings=tuple(
                dict.fromkeys(w for each in by_model for w in each[trial.model].warnings)
            ),
        )
        for trial in contests[0].trials
        if all(trial.model in each for each in by_model)
    ]
    if not trials:
        raise InputError("no model applies to all of these materials")
    owner = np.repeat(range(len(contests)), [len(one.units) for one in contests])
    return _Contest(
        " + ".join(one.material for one in contests),
        " or ".join(dict.fromkeys(one.left_out for one in contests)),
        numbered(owner, np.concatenate([one.units for one in contests])),
        trials,
        [f"{one.material}: {note}" for one in contests for note in one.notes],
    )


def _tier(trial: Trial) -> int:
    return 2 if trial.bound else int(bool(trial.warnings))


def _judge(contest: _Contest) -> Ranking:
    trials = sorted(contest.trials, key=lambda trial: (_tier(trial), trial.errors.mean()))
    tiers = np.array([_tier(trial) for trial in trials])
    errors = np.array([trial.errors for trial in trials])
    behind, units = errors - errors[0], members(contest.units)
    gap = behind.mean(axis=1)
    # The points of a fold err together, so the gap's standard error comes from the folds.
    sums = np.array([(behind[:, rows] - gap[:, None]).sum(axis=1) for rows in units])
    u_gap = np.sqrt(np.sum(sums**2, axis=0) * len(units) / (len(units) - 1)) / errors.shape[1]
    # A model that is wild in one fold has a wide standard error, but is no leader for that.
    leading = gap <= np.maximum(np.minimum(2 * u_gap, errors[0].mean()), _NEGLIGIBLE)
    leading &= tiers == tiers[0]
    # Whatever ranks above a leader is one too.
    leading = np.logical_or.accumulate(leading[::-1])[::-1]
    standings = [
        Standing(
            place,
            trial.model,
            float(trial.errors.mean()),
            bool(leader),
            trial.parameters,
            FAVOURITES.get(trial.model),
            trial.warnings,
            trial.bound,
            _tier(trial) > 0,
        )
        for place, (trial, leader) in enumerate(zip(trials, leading, strict=True), 1)
    ]
    notes = list(contest.notes)
    if tiers[0]:
        notes.insert(0, f"no model gives a sound fit; of the first, {trials[0].warnings[0]}")
    if leading.sum() > 1:
        notes.insert(0, f"these data cannot tell the {leading.sum()} leaders apart")
    return Ranking(contest.material, contest.left_out, errors.shape[1], standings, notes)
