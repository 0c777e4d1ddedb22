"""What the runs add to the table: shots, budgets, histories, steps and provenance."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hotbed.analysis.amendments import Amendment, amendments_among
from hotbed.analysis.points import UPPER_LIMIT
from hotbed.analysis.report import wording
from hotbed.analysis.report.logs import StoredLog
from hotbed.analysis.report.sketch import Sketch, sketch
from hotbed.analysis.report.windows import ShownCurve
from hotbed.analysis.transient import Reduction, Term
from hotbed.analysis.transient.budget import combine
from hotbed.analysis.transient.plots import shot_curves
from hotbed.analysis.transient.shots import (
    reduce_event,
    reduction_from_record,
    transient_from_event,
)
from hotbed.analysis.transient.together import suits_joint_fit
from hotbed.core.errors import InputError
from hotbed.core.records import STORE_KINDS, RunKind, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument

Event = Mapping[str, Any]

# Keeps any page under 10 MB. Rejected shots have an allowance of their own.
MOST_PLOTTED = {"kept": 600, "rejected": 100}
# Chosen: each plot costs a fit, so a page that cannot hold every shot settles for so many.
_PLOTTED_OF_TOO_MANY = 200
_SAME_K = 1e-3


@dataclass
class Shot:
    """One shot's stored result and, within the allowance, its plots."""

    run_uid: str
    sample: str
    event: Event  # scalars only
    result: Reduction
    status: str  # accepted, trial or rejected
    sketches: list[Sketch] = field(default_factory=list)
    refitted_k: float = math.nan  # only where today's fit differs from the stored one
    anchor: str = ""  # only within the allowance

    @property
    def name(self) -> str:
        own = self.event.get("label") or f"shot {self.event.get('shot')}"
        return wording.listed([self.sample if self.sample not in own else "", own])

    @property
    def conditions(self) -> str:
        state = (self.number("temperature_K"), self.number("pressure_Pa"))
        return wording.conditions(self.event["gas"], *state)

    @property
    def k_conduction(self) -> str:
        result = self.result
        if UPPER_LIMIT in result.flags:
            return wording.at_most(result.k_conduction)
        return f"= {wording.plus_minus(result.k_conduction, result.u_k_conduction)}"

    def number(self, key: str) -> float:
        value = self.event.get(key)
        return float(value) if isinstance(value, int | float) else math.nan


@dataclass
class Evidence:
    """``runs`` keep every stream but ``primary``, so that a large store fits in memory."""

    runs: list[Run] = field(default_factory=list)
    #: A laboratory's own logs, which are not among the ``runs``.
    logs: list[StoredLog] = field(default_factory=list)
    #: A hydride's heating cycles in them.
    cycles: list[Event] = field(default_factory=list)
    shots: list[Shot] = field(default_factory=list)
    budgets: list[tuple[Term, ...]] = field(default_factory=list)
    #: The longest accepted shot of each sample, at each of its conditions.
    curves: dict[tuple[str, str], ShownCurve] = field(default_factory=dict)
    #: Each shot by its stored k, which the table repeats to the last digit.
    curves_by_k: dict[float, ShownCurve] = field(default_factory=dict)

    def shots_of_points(self, rows: pd.DataFrame) -> list[list[ShownCurve]]:
        """For each valid joint result in the table whose curves are all here, those curves."""
        fitted = rows[rows["point_valid"] & (rows["k_point_W_mK"] > 0)]
        points = []
        for _, shots in fitted.groupby("point_id", sort=False):
            curves = [self.curves_by_k[k] for k in shots["k_W_mK"] if k in self.curves_by_k]
            if len(curves) == shots["point_shots"].iloc[0]:
                points.append(curves)
        return points

    def campaigns(self) -> list[list[Run]]:
        """The rig's runs, by campaign, in order. Runs outside any campaign go together."""
        groups: dict[str, list[Run]] = {}
        for run in self.runs:
            if run.kind not in STORE_KINDS:
                groups.setdefault(run.start.campaign_id, []).append(run)
        return list(groups.values())

    def amendments(self) -> list[Amendment]:
        return amendments_among(run.start for run in self.runs)

    @staticmethod
    def steps(runs: list[Run]) -> list[Event]:
        return [step for run in runs for step in run.streams.get(Stream.STEPS, ())]

    def listed_shots(self) -> list[Shot]:
        return [shot for shot in self.shots if shot.anchor]

    def against_vendor(self) -> list[Shot]:
        return [shot for shot in self.shots if shot.number("vendor_k") > 0]

    def combined(self) -> tuple[float, float]:
        return combine(self.budget())

    def budget(self) -> list[Term]:
        """The median of each term over the accepted shots, largest first."""
        by_name: dict[str, list[Term]] = {}
        for term in (term for budget in self.budgets for term in budget):
            by_name.setdefault(term.name, []).append(term)
        medians = [
            Term(
                name,
                float(np.median([term.relative_k for term in terms])),
                float(np.median([term.relative_alpha for term in terms])),
                terms[0].correlated,
            )
            for name, terms in by_name.items()
        ]
        return sorted(medians, key=lambda term: -term.relative_k)


class _Recorded(NamedTuple):
    """A shot with its number on the page, and all that it takes to fit it again."""

    number: int
    shot: Shot
    event: Event
    start: StartDocument


def gather_evidence(runs: Iterable[Run]) -> Evidence:
    """Read the runs once. A replay holds no curves of its own, so it is passed over."""
    evidence = Evidence()
    counts: Counter[str] = Counter()
    latest: dict[str, deque[_Recorded]] = {
        pool: deque(maxlen=most) for pool, most in MOST_PLOTTED.items()
    }
    for run in runs:
        if run.kind == RunKind.REPLAY:
            continue
        if run.kind == RunKind.LOG:
            evidence.logs.append(StoredLog.of(run))
            evidence.cycles += run.streams.get(Stream.CYCLES, ())
            continue
        results = {event.get("shot"): event for event in run.streams.get(Stream.REDUCED, ())}
        for event in run.streams.get(Stream.PRIMARY, ()):
            if "shot_rise_K" not in event or event.get("shot") not in results:
                continue
            shot = _shot(run, event, results[event["shot"]])
            evidence.shots.append(shot)
            pool = "rejected" if shot.status == "rejected" else "kept"
            counts[pool] += 1
            latest[pool].append(_Recorded(len(evidence.shots), shot, event, run.start))
        light = {name: events for name, events in run.streams.items() if name != Stream.PRIMARY}
        evidence.runs.append(Run(run.start, run.stop, light))
    for pool, recorded in latest.items():
        has_all = len(recorded) == counts[pool]
        for one in recorded if has_all else list(recorded)[-_PLOTTED_OF_TOO_MANY:]:
            _add_plots(evidence, one)
    return evidence


def _add_plots(evidence: Evidence, recorded: _Recorded) -> None:
    shot = recorded.shot
    shot.anchor = f"shot-{recorded.number}"
    curve = _draw(shot, recorded.event, recorded.start)
    if curve and curve.result.k > 0:
        evidence.curves_by_k[shot.result.k] = curve
    if curve and curve.result.budget and shot.status == "accepted":
        evidence.budgets.append(curve.result.budget)
        _keep_if_longest(evidence.curves, (shot.sample, shot.conditions), curve)


def _keep_if_longest(
    curves: dict[tuple[str, str], ShownCurve], key: tuple[str, str], curve: ShownCurve
) -> None:
    if key not in curves or curve.length_s > curves[key].length_s:
        curves[key] = curve


def _shot(run: Run, event: Event, reduced: Event) -> Shot:
    result = reduction_from_record(reduced)
    # A plan accepts a graded shot that suits the joint fit, though it may not be valid alone.
    accepted = reduced.get("accepted", result.valid) and suits_joint_fit(result)
    status = "trial" if event.get("role") == "trial" else "accepted" if accepted else "rejected"
    scalars = {key: value for key, value in event.items() if np.isscalar(value)}
    scalars["gas"] = event.get("gas") or run.start.gas
    return Shot(run.uid, run.start.sample, scalars, result, status)


def _draw(shot: Shot, event: Event, start: StartDocument) -> ShownCurve | None:
    """Fit the curve again, since a run stores neither residuals nor the budget's terms."""
    try:
        transient, again = transient_from_event(event, start), reduce_event(event, start)
    except InputError:
        return None
    curves = shot_curves(transient, again)
    drift_time, fit_time = curves.drift_time_s, curves.fit_time_s
    window = curves.window_s if fit_time.size else None
    panels = (
        sketch(
            "Drift record",
            "Rise (mK)",
            (drift_time, 1e3 * curves.drift_rise_K),
            (drift_time, 1e3 * curves.drift_fit_K),
        ),
        sketch(
            "Heating", "Rise (K)", (curves.time_s, curves.rise_K), (fit_time, curves.fit_K), window
        ),
        sketch(
            "Residuals",
            "Measured − fit (mK)",
            (fit_time, 1e3 * curves.residual_K),
            (fit_time, 0 * fit_time),
        ),
    )
    shot.sketches = [panel for panel in panels if panel]
    if abs(again.k - shot.result.k) > _SAME_K * shot.result.k:
        shot.refitted_k = again.k
    conditions = wording.listed([shot.conditions, f"{transient.time_s[-1]:.3g}\xa0s"])
    return ShownCurve(shot.sample, conditions, transient, again, simulated=start.simulated)
