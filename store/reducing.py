"""Turns a stored ``primary`` event into a ``reduced`` one."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hotbed.core.errors import InputError
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument

if TYPE_CHECKING:
    from hotbed.analysis.transient import Reduction

Event = dict[str, Any]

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
    """Add the ``reduced`` events that a crash prevented, or that were on a damaged line."""
    results = results_by_shot(run)
    missing = [s for s in shots_of(run) if s["shot"] not in results and "shot_rise_K" in s]
    for shot in missing:
        from hotbed.analysis.transient.restating import at_conditions

        shot = at_conditions(shot, run.start)
        reduced = run.streams.setdefault(Stream.REDUCED, [])
        reduced.append(reduced_event(shot, reduce_shot(shot, run.start)))
        reduced.sort(key=lambda event: event.get("shot", 0))
    return run


def reduce_shot(shot: Event, start: Mapping[str, Any]) -> "Reduction | None":
    """Of a shot that is ``at_conditions``. None if it holds no usable curve."""
    from hotbed.analysis.transient.shots import reduce_event

    try:
        return reduce_event(shot, start)
    except InputError:
        return None


def reduced_event(
    shot: Event, reduction: "Reduction | None", accepted: bool | None = None
) -> Event:
    """``accepted`` is the plan's decision, if it got to make one."""
    from hotbed.analysis.transient.shots import reduced_record

    unusable = {"k": math.nan, "flags": "no_fit", "valid": False}
    event: Event = dict(unusable if reduction is None else reduced_record(reduction))
    event.update(_copied(shot))
    if accepted is None:
        accepted = shot.get("role", "repeat") == "repeat" and event["valid"]
    return {**event, "accepted": bool(accepted), "time": shot["time"]}


def results_without_curves(run: Run, start: StartDocument) -> list[Event]:
    """The results whose shots were on damaged lines. A trial's is valid but not accepted."""
    present = {shot["shot"] for shot in shots_of(run)}
    return [
        result
        for number, result in results_by_shot(run).items()
        if number not in present and (start.curves or result["accepted"] or not result["valid"])
    ]


def shot_of_result(result: Event) -> Event:
    """As much of a lost ``primary`` event as its result repeats."""
    return {**_copied(result), "time": result["time"]}


def _copied(event: Event) -> Event:
    return {key: event.get(key, default) for key, default in _COPIED.items()}
