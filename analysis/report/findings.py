"""The verdict, and the findings behind it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from hotbed.analysis import beds
from hotbed.analysis.amendments import SET_ASIDE
from hotbed.analysis.beds.hydride_beds import changes_by_itself
from hotbed.analysis.points import (
    SHOTS_LEFT_OUT,
    STALE,
    UPPER_LIMIT,
    has_flag,
    holds_joint_result,
)
from hotbed.analysis.reductions import mixed_reductions
from hotbed.analysis.report import wording
from hotbed.analysis.report.agreement import Comparison
from hotbed.analysis.report.cautions import CAUTION_FLAGS, cautions, is_stale
from hotbed.analysis.report.evidence import Evidence
from hotbed.analysis.report.look import Look
from hotbed.analysis.report.modelling import Model
from hotbed.analysis.report.points import UNNAMED
from hotbed.core.records import Stream
from hotbed.core.runs import Run

_POOR_FIT = 0.05
_MANY_REJECTED = 0.2
_POINT_FLAGS_OF_CONCERN = (SHOTS_LEFT_OUT, "capacity_mismatch")
_POINT_MEANINGS = {"uptake": "the bed takes up heat late, which the joint fit allows for"}


@dataclass(frozen=True)
class Finding:
    """A sentence, the section that bears it out, and whether it puts a result in doubt."""

    text: str
    section: str
    concern: bool = True
    subject: str = ""
    #: The fit's own finding, which knows how to drop its rows.
    fault: beds.Finding | None = None
    #: What to type, where the text ends in a colon.
    command: str = ""


@dataclass(frozen=True)
class Verdict:
    """``tone`` is good, doubtful or bad."""

    tone: str
    headline: str
    findings: list[Finding]


def judge(
    rows: pd.DataFrame,
    points: pd.DataFrame,
    models: list[Model],
    comparisons: list[Comparison],
    evidence: Evidence,
    look: Look,
    *,
    has_timeline: bool,
) -> Verdict:
    """Everything that the reader should know before trusting a number, concerns first."""
    findings = [
        *(finding for runs in evidence.campaigns() for finding in _of_campaign(runs)),
        *_of_cautions(rows, section="timeline" if has_timeline else "results"),
        *_of_reductions(rows),
        *_of_limits(points, models),
        *_of_methods(comparisons),
        *(
            finding
            for model in models
            for finding in _of_model(model, points, look, rows["material"].nunique() > 1)
        ),
        *_of_unfitted(points, models),
        *_of_amendments(evidence),
        *_of_points(points, models),
        *_of_rows(rows),
    ]
    several = rows["material"].nunique() > 1 or len(evidence.campaigns()) > 1
    findings = [
        replace(f, text=wording.sentence(f.text), subject=f.subject * several) for f in findings
    ]
    findings = sorted(dict.fromkeys(findings), key=lambda finding: not finding.concern)
    concerns = sum(finding.concern for finding in findings)
    if any(runs[-1].stop is None for runs in evidence.campaigns()):
        return Verdict("doubtful", "Unfinished: these are the results so far", findings)
    if not points["valid"].any():
        return Verdict("bad", "No usable measurement", findings)
    if concerns:
        needs = f"{wording.counted(concerns, 'finding')} need{'s' * (concerns == 1)}"
        return Verdict("doubtful", f"{needs} a look before these results are used", findings)
    return Verdict("good", "The checks found nothing that puts these results in doubt", findings)


def _of_campaign(runs: list[Run]) -> Iterator[Finding]:
    about = partial(Finding, section="history", subject=runs[0].start.sample or "The rig")
    for run in runs:
        which, last = f"the {wording.run_name(run)}", run is runs[-1]
        reason = (run.stop or {}).get("reason") or "no reason was recorded"
        if run.stop is None and last:
            yield about(f"{which} is still running, or was cut off{_progress(run)}")
        elif run.stop is None or run.stop.get("exit_status") != "success":
            ended = f"{which} ended early: {reason.rstrip('.')}"
            yield about(ended + ("" if last else ". Work went on afterwards"), concern=last)
        for step in run.streams.get(Stream.STEPS, ()):
            if not step["passed"] and step["detail"] not in reason:
                # A pump-down that stops short is noted; the leak test then decides.
                yield about(step["detail"], concern=step["step"] != "evacuate")
        for point in run.streams.get(Stream.POINTS, ()):
            if point.get("outliers"):
                state = (point.get("temperature_K"), point.get("pressure_Pa"))
                where = wording.conditions(point.get("gas", ""), *state)
                result = "their joint fit" if point.get("method") == "joint" else "the mean"
                shots = wording.joined(str(point["outliers"]).split(";"))
                apart = f"shot {shots} ({where}) stands apart from its repeats, but is in {result}"
                yield about(apart, section="shots")
    steps = Evidence.steps(runs)
    if tight := [step for step in steps if step["step"] == "leak_test" and step["passed"]]:
        worst = max(tight, key=lambda step: step["value"])["detail"]
        tests = "its leak test:" if len(tight) == 1 else f"{len(tight)} leak tests. At worst"
        yield about(f"the cell passed {tests} {worst}", concern=False)
    for detail in (step["detail"] for step in steps if step["step"] == "activated"):
        yield about(f"the sample was {detail}", concern=False)


def _progress(run: Run) -> str:
    latest = (run.streams.get(Stream.LOG) or [{}])[-1]
    done, total = latest.get("points_done"), latest.get("points_total")
    stage = f" while {latest['stage']}" if latest.get("stage") else ""
    return stage + (f", with {done} of {total} points done" if total else "")


def _of_methods(comparisons: list[Comparison]) -> Iterator[Finding]:
    pairs: dict[tuple[str, str, str], list[Comparison]] = {}
    for one in comparisons:
        pairs.setdefault((one.first.material, one.first.method, one.second.method), []).append(one)
    for (material, *methods), group in pairs.items():
        names = " and ".join(map(wording.method_name, methods))
        outcomes = Counter(one.outcome for one in group)
        # How far a value lies under a limit says nothing of how well the methods agree.
        judged = [one for one in group if one.outcome != "within the limit"] or group
        gap = wording.percent(max(abs(one.difference) for one in judged))
        apart = f"{'up to ' * (len(group) > 1)}{gap} apart"
        if outcomes["disagree"]:
            where = f" at {outcomes['disagree']} of {len(group)} points" * (len(group) > 1)
            text = f"{names} disagree beyond their uncertainties{where} ({apart})."
        elif outcomes["within the limit"] == len(group):
            text = f"{names} are consistent: one gives an upper limit, which the other respects."
        elif outcomes["cannot tell"]:
            text = f"{names} are {apart}; with no stated uncertainty, agreement cannot be judged."
        else:
            text = f"{names} agree within their uncertainties ({apart})."
        yield Finding(text, "methods", bool(outcomes["disagree"]), material)


def _of_model(
    model: Model, points: pd.DataFrame, look: Look, among_others: bool
) -> Iterator[Finding]:
    own = points[points["material"] == model.material]
    changes = changes_by_itself({str(name): own[name].to_numpy() for name in own})
    if model.fit.deviation > _POOR_FIT:
        misses = f"misses the data by {wording.percent(model.fit.deviation)} on average"
        text = f"the {model.name} model {misses}"
        if changes:
            text += ": it takes one bed, and a hydride's changes with its loading and its cycles"
        yield Finding(text, "results", not changes, model.material)
    # The page says this once, of the whole table.
    for fault in (one for one in model.fit.findings if one.kind != "mixed_reductions"):
        name = "" if model.material == UNNAMED else model.material
        named = fault.among_materials(name) if among_others else fault
        at = "" if look.kelvin else wording.celsius(fault.temperature_K)
        text = fault.message + (at and f" On the plots it is marked at {at}.")
        # A metal's ks0 is always apparent, and says nothing against the measurements.
        concern = not (changes and fault.kind == "implausible_parameter")
        yield Finding(text, "results", concern, model.material, named)
    for note in model.fit.notes:
        yield Finding(note, "results", False, model.material)


def _of_cautions(rows: pd.DataFrame, section: str) -> Iterator[Finding]:
    for flag, text, concern, command in cautions(rows):
        yield Finding(text, "rejected" if flag == STALE else section, concern, command=command)


def _of_reductions(rows: pd.DataFrame) -> Iterator[Finding]:
    standing = rows.assign(k_point_W_mK=rows["k_point_W_mK"].where(rows["in_joint_fit"]))
    if message := mixed_reductions(standing):
        yield Finding(message, "results")


def _of_limits(points: pd.DataFrame, models: list[Model]) -> Iterator[Finding]:
    """For the materials whose fit does not speak of their upper limits."""
    told = {m.material for m in models if any(f.kind == "upper_limit" for f in m.fit.findings)}
    for material, group in points[points["valid"]].groupby("material", sort=False):
        if (count := int(group["upper_limit"].sum())) and material not in told:
            where = f"{count:,} of {wording.counted(len(group), 'point')}"
            text = f"k is only an upper limit at {where}: the true value may be much lower."
            if (group.loc[group["upper_limit"], "point_notes"] != "").any():
                text += " The notes to the results say why."
            yield Finding(text, "results", subject=str(material))


def _of_points(points: pd.DataFrame, models: list[Model]) -> Iterator[Finding]:
    joint = points[points["joint"]]
    if len(rejected := joint[~joint["valid"] & ~is_stale(joint)]):
        why = _commonest_flags(rejected)
        where = f"{len(rejected):,} of {wording.counted(len(points), 'point')}"
        yield Finding(f"the joint result is not valid at {where}{why}", "rejected")
    flags = [*joint.loc[joint["valid"], "flags"]]
    flags += [SHOTS_LEFT_OUT] * int(has_flag(points["flags"], SHOTS_LEFT_OUT).sum())
    for flag, text in _flag_notes(flags, "point", _POINT_MEANINGS):
        if flag != UPPER_LIMIT:
            yield Finding(text, "results", concern=flag in _POINT_FLAGS_OF_CONCERN)
    for model in models:
        if model.fit.conductivity != "point" and model.material in joint["material"].values:
            which = "apparent k" if model.fit.conductivity == "apparent" else "k_conduction"
            text = f"the model was fitted to the shots' {which}, not to the points' joint results"
            yield Finding(text, "results", concern=False, subject=model.material)


def _untold_reasons(cells: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each flag in these cells with its meaning, but for those with a finding of their own."""
    reasons = (reason for flags in cells for reason in wording.reasons(flags))
    return (reason for reason in reasons if reason[0] not in CAUTION_FLAGS)


def _commonest_flags(rejected: pd.DataFrame) -> str:
    """As in " (drift and low rise)"."""
    flags = Counter(flag for flag, _ in _untold_reasons(rejected["flags"]))
    why = wording.joined(wording.flag_name(flag) for flag, _ in flags.most_common())
    return why and f" ({why})"


def _flag_notes(
    cells: Iterable[str], noun: str, meanings: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """Each flag in these cells, with a sentence on it. ``meanings`` replace the usual ones."""
    flagged = Counter(_untold_reasons(cells))
    for (flag, usual), count in flagged.most_common():
        meaning = meanings.get(flag, usual)
        carry = "carries" if count == 1 else "carry"
        note = f"“{wording.flag_name(flag)}”{meaning and f': {meaning}'}"
        yield flag, f"{wording.counted(count, noun)} {carry} the note {note}."


def _of_unfitted(points: pd.DataFrame, models: list[Model]) -> Iterator[Finding]:
    values = points[points["valid"] & ~points["upper_limit"]]
    fitted = {model.material for model in models}
    if names := [n for n in values["material"].unique() if n not in fitted]:
        text = f"the points of {wording.joined(names)} were not checked against a model"
        yield Finding(f"{text}, so an outlier or a step would go unseen", "results", concern=False)


def _of_amendments(evidence: Evidence) -> Iterator[Finding]:
    if standing := [one for one in evidence.amendments() if not (one.undone or one.start.undoes)]:
        text = f"these results include {wording.counted(len(standing), 'amendment')}"
        yield Finding(text, "amendments", concern=False)


def _of_rows(rows: pd.DataFrame) -> Iterator[Finding]:
    """For the rows that are no part of a joint result, which has flags of its own."""
    alone = rows[~rows["in_joint_fit"] & ~holds_joint_result(rows)]
    rejected = alone[~alone["valid"] & ~is_stale(alone)]
    if len(rejected):
        text = (
            f"{len(rejected):,} of {wording.counted(len(rows), 'measurement')} "
            f"{'was' if len(rejected) == 1 else 'were'} rejected{_commonest_flags(rejected)} "
            "and left out of every result."
        )
        unasked = int((~rejected["flags"].str.contains(SET_ASIDE)).sum())
        yield Finding(text, "rejected", concern=unasked > _MANY_REJECTED * len(rows))
    kept = alone.loc[alone["valid"], "flags"]
    for flag, text in _flag_notes(kept, "accepted measurement", meanings={}):
        # Uptake in the other shots accounts for too large a heat capacity.
        unexplained = flag == "apparent_alpha" and not kept.str.contains("uptake").any()
        if flag != SHOTS_LEFT_OUT:
            yield Finding(text, "results", concern=unexplained)
