"""Turns a stored ``primary`` event into a ``reduced`` one."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hotbed.core.errors import InputError
from hotbed.core.records import Stream
from hotbed.core.runs import Run

if TYPE_CHECKING:
    from hotbed.analysis.transient import Reduction

Event = dict[str, Any]

IN_PLACE = "in-place"
_COPIED = {"shot": 0, "point": "", "temperature_K": math.nan, "pressure_Pa": math.nan}


def shots_of(run: Run) -> list[Event]:
    """The transients. A plan of the user's own may put other things in ``primary``."""
    return [event for event in run.streams.get(Stream.PRIMARY, ()) if "shot" in event]


def results_by_shot(run: Run) -> dict[int, Event]:
    return {
        event["shot"]: event for event in run.streams.get(Stream.REDUCED, ()) if "shot" in event
    }


def is_complete(run: Run) -> bool:
    results = results_by_shot(run)
    return all(shot["shot"] in results for shot in shots_of(run))


def reduce_missing(run: Run) -> Run:
    """Add the ``reduced`` events that a crash prevented."""
    results = results_by_shot(run)
    missing = [s for s in shots_of(run) if s["shot"] not in results and "shot_rise_K" in s]
    for shot in missing:
        reduced = run.streams.setdefault(Stream.REDUCED, [])
        reduced.append(reduced_event(shot, reduce_shot(shot, run.start)))
        reduced.sort(key=lambda event: event.get("shot", 0))
    return run


def reduce_shot(shot: Event, start: Mapping[str, Any]) -> "Reduction | None":
    """None if the event holds no usable curve, as after an open sensor."""
    from hotbed.analysis.transient.shots import reduce_event

    try:
        return reduce_event(recalibrate(shot, start) if start.get("tcr_source") else shot, start)
    except InputError:
        return None


def reduced_event(
    shot: Event, reduction: "Reduction | None", accepted: bool | None = None
) -> Event:
    """``accepted`` is the plan's decision, if it got to make one."""
    from hotbed.analysis.transient.shots import reduced_record

    unusable = {"k": math.nan, "flags": "no_fit", "valid": False}
    event: Event = dict(unusable if reduction is None else reduced_record(reduction))
    event.update({key: shot.get(key, default) for key, default in _COPIED.items()})
    if accepted is None:
        accepted = shot.get("role", "repeat") == "repeat" and event["valid"]
    return {**event, "accepted": bool(accepted), "time": shot["time"]}


def recalibrate(shot: Event, start: Mapping[str, Any]) -> Event:
    """The shot as it would have been recorded with the TCR table in ``start``."""
    from hotbed.analysis.transient.tcr import UNKNOWN, TcrTable, reconverted

    table = TcrTable.from_record(start["tcr_table"])
    old_tcr, old_curvature = shot.get("tcr_per_K", math.nan), shot.get("tcr_curvature_per_K2", 0.0)
    old_curvature = old_curvature if math.isfinite(old_curvature) else 0.0
    if not (math.isfinite(old_tcr) and math.isfinite(shot.get("temperature_K", math.nan))):
        return shot
    tcr, u_tcr = float(table.tcr(shot["temperature_K"])), table.relative_u(shot["temperature_K"])
    if u_tcr >= UNKNOWN and start["tcr_source"].get("name") == IN_PLACE:
        return shot  # The sweep says nothing new of this temperature.
    shot = {**shot, "u_tcr": u_tcr}
    # An import converted with a straight line stays straight: only its slope is in question.
    curvature = float(table.curvature(shot["temperature_K"])) if old_curvature else 0.0
    if (tcr, curvature) == (old_tcr, old_curvature):
        return shot
    changed = {**shot, "tcr_per_K": tcr, "tcr_curvature_per_K2": curvature}
    for key in ("shot_rise_K", "drift_rise_K", "shot_background_K", "drift_background_K"):
        if key in shot:
            rise = reconverted(shot[key], (old_tcr, old_curvature), (tcr, curvature))
            changed[key] = rise.tolist()
    return changed
