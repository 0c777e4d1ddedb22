"""What a run's results were computed from, and whether all of that still holds.

The start document of whichever run holds the results names their inputs: the sample's facts, the
shots that were set aside, the conditions from logs and amendments, and the helium points. An
imported point also names the versions of its shots. A result is stale if any of these has changed.
"""

import math
from collections.abc import Mapping
from typing import Any

from hotbed.analysis.sample_facts import BED_FACTS, STEER_REDUCTION
from hotbed.core.records import STORE_KINDS, RunKind, Stream
from hotbed.core.starts import StartDocument
from hotbed.store.corrections import Corrections
from hotbed.store.record import Record, filling_of
from hotbed.store.reducing import results_by_shot, shots_of
from hotbed.store.run_info import RunInfo

# Results from before points were fitted jointly rest on less, and are not held to the rest.
_FIRST_JOINT_VERSION = 3
# Chosen: far above the rounding that differs between computers, and far below any uncertainty.
_SAME = 1e-9


def named_inputs(record: Record, start: StartDocument) -> dict[str, Any]:
    """For the start document of new results. ``start`` is the raw run's, as amended."""
    return {
        "inputs": {"facts": _facts(start), "earlier_parts": _earlier_parts(record, start.uid)},
        "set_aside": sorted(record.corrections.set_aside(start)),
        "shot_conditions": record.conditions(start),
        # Even if there are none, since the source's own may have been rejected.
        "helium_points": record.helium_points(start),
    }


def stale_runs(record: Record) -> dict[str, str]:
    """The uid of each raw run whose present results are stale, with the cause."""
    runs = [run for run in record.reducible if _has_results(record, run)]
    stale = {run.uid: cause for run in runs if (cause := _change(record, run))}
    for shot in record.imports.lacking_a_point():
        stale.setdefault(shot.start.uid, "its points have other shots")
    for run in runs:
        if run.uid not in stale and _helium_changed(record, run, stale):
            stale[run.uid] = "its helium points have changed"
    return {run.uid: stale[run.uid] for run in runs if run.uid in stale}


def _has_results(record: Record, run: RunInfo) -> bool:
    if run.kind == RunKind.IMPORT:
        return bool(record.standing_shots(run.start))
    if (count := run.events_in(Stream.PRIMARY)) is not None and run.kind:
        return count > 0
    return bool(shots_of(record.fetch(run.uid, (Stream.PRIMARY,), arrays=False)))


def _is_joint(results: StartDocument) -> bool:
    return results.reduction_version >= _FIRST_JOINT_VERSION


def _change(record: Record, run: RunInfo) -> str:
    results = record.results_of(run.uid).start
    now = record.amended(run.uid)
    named = results.inputs if results.kind in STORE_KINDS else {}
    used = named.get("facts") or _facts(_sample_then(record, run))
    facts = _facts(now)
    keys = facts.keys() | used.keys() if _is_joint(results) else STEER_REDUCTION
    if not all(_same(used.get(key), facts.get(key)) for key in keys):
        return "its sample was amended"
    if not _same(results.shot_conditions, record.conditions(now)):
        return "a log or an amendment gave its shots other conditions"
    if _is_joint(results):
        if set(results.set_aside) != record.corrections.set_aside(now):
            return "other shots are set aside"
        if not _same(named.get("earlier_parts", {}), _earlier_parts(record, run.uid)):
            return "the run that it resumed was amended"
    if run.kind != RunKind.IMPORT and _has_grown(record, run):
        return "it has shots that came after its replay"
    return ""


def _facts(start: StartDocument) -> dict[str, Any]:
    facts = {key: start.sample_info.get(key) for key in (*sorted(STEER_REDUCTION), *BED_FACTS)}
    facts["material"] = start.material
    if start.kind == RunKind.IMPORT:
        # These say which imported shots are repeats, and which helium points serve them.
        facts["name"] = start.sample
        facts["filling"] = start.sample_info.get("filling")
    return {key: value for key, value in facts.items() if value not in (None, "", [])}


def _sample_then(record: Record, run: RunInfo) -> StartDocument:
    """For results with no ``inputs``. Only a joint import heeded the amendments before it."""
    if run.uid in record.replays:
        return run.start.changed(**record.replays[run.uid].start).changed(kind=run.kind)
    if run.kind != RunKind.IMPORT or not (_is_joint(run.start) and record.corrections.generation):
        return run.start
    starts = (other.start for other in record.runs.values())
    earlier = (one for one in starts if one.kind == RunKind.AMENDMENT and one.time < run.time)
    return Corrections(earlier).start(run.start)


def _earlier_parts(record: Record, uid: str) -> dict[str, Any]:
    """The amendments to the shots of runs that this one resumed, which its points may use."""
    parts = record.parts(uid)
    amended = {}
    for start in (record.runs[part].start for part in parts[: parts.index(uid)]):
        set_aside = sorted(record.corrections.set_aside(start))
        conditions = record.conditions(start)
        if set_aside or conditions:
            amended[start.uid] = [set_aside, conditions]
    return amended


def _has_grown(record: Record, run: RunInfo) -> bool:
    """As when a folder was copied in mid-run, replayed, and then copied again."""
    replay = record.replays.get(run.uid)
    if replay is None:
        return False
    counts = (run.events_in(Stream.PRIMARY), run.events_in(Stream.POINTS))
    if run.stop and counts == (replay.events_in(Stream.REDUCED), replay.events_in(Stream.POINTS)):
        return False
    raw = record.fetch(run.uid, (Stream.PRIMARY, Stream.POINTS), arrays=False)
    replayed = record.fetch(replay.uid, (Stream.REDUCED, Stream.POINTS))
    results = results_by_shot(replayed)
    points = [len(one.streams.get(Stream.POINTS, ())) for one in (raw, replayed)]
    return points[0] > points[1] or any(shot["shot"] not in results for shot in shots_of(raw))


def _helium_changed(record: Record, run: RunInfo, stale: Mapping[str, str]) -> bool:
    results = record.results_of(run.uid).start
    now = record.amended(run.uid)
    if not _is_joint(results) or now.gas in ("He", ""):
        return False
    in_helium = record.helium_runs.get(filling_of(now), ())
    if results.kind in STORE_KINDS:
        same = _same(results.helium_points, record.helium_points(now))
        return not same or any(uid in stale for uid in in_helium)
    # A plan used the helium points that came before it, and owes nothing to later ones.
    if not results.helium_points or not any(u in stale or u in record.replays for u in in_helium):
        return False
    standing = record.helium_points(now)
    return any(uid in stale for uid in in_helium) or not all(
        any(_same(used, point) for point in standing) for used in results.helium_points
    )


def _same(one: Any, other: Any) -> bool:
    """Equal as JSON, but for rounding."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_SAME) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)
