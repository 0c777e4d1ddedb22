"""Between a point's result and its event in the ``points`` stream."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from hotbed.analysis.points import NOTE_SEPARATOR
from hotbed.analysis.transient.curve import Transient
from hotbed.analysis.transient.point import PointSummary, summarise_point
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.together import MOST_SHOTS, reduce_point
from hotbed.core.starts import StartDocument

logger = logging.getLogger(__name__)

_FAILED = "the joint fit failed, so k is the mean of the shots' apparent k"
_NUMBERS = tuple(field.name for field in fields(PointSummary) if field.type is float)


def point_result(
    transients: Sequence[Transient], reductions: Sequence[Reduction], setup: Mapping[str, Any]
) -> PointSummary:
    """A point's result, by the method and window in a run's start document, ``setup``.

    It never raises, since no point may be lost: the shots' mean stands in, with a warning.
    """
    start = StartDocument(setup)
    if 0 < len(transients) <= MOST_SHOTS:
        try:
            return reduce_point(
                transients,
                start.method or "layered",
                window_s=start.window_s or None,
                reductions=reductions,
            )
        except Exception as error:
            logger.warning("a point's shots are averaged, as their joint fit failed: %s", error)
            mean = summarise_point(reductions)
            return replace(mean, notes=(*mean.notes, _FAILED))
    return summarise_point(reductions)


def point_event(result: PointSummary, numbers: Sequence[int]) -> dict[str, Any]:
    """The results in a ``points`` event; always the same keys. ``numbers`` are its shots'."""
    return {
        **{name: float(getattr(result, name)) for name in _NUMBERS},
        "method": result.method,
        "valid": result.valid,
        "upper_limit": result.upper_limit,
        "flags": ";".join(result.flags),
        "notes": NOTE_SEPARATOR.join(result.notes),
        "shots": result.shots,
        "used": ";".join(str(numbers[index]) for index in result.used),
        "outliers": ";".join(str(numbers[index]) for index in result.outliers),
    }


def helium_points(events: Iterable[Mapping[str, Any]]) -> list[dict[str, float]]:
    """Of these ``points`` events, those in helium that measured ρc, as a start document has them.

    No bed takes up helium, so they give its own heat capacity to the points in other gases.
    """
    return [
        {
            "temperature_K": float(event["temperature_K"]),
            "rho_c": float(event["measured_rho_c"]),
            "u_rho_c": float(event["u_measured_rho_c"]),
            **({"pressure_Pa": float(event["pressure_Pa"])} if event["pressure_Pa"] > 0 else {}),
        }
        for event in events
        if event.get("gas") == "He"
        and event.get("valid")
        and event.get("measured_rho_c", 0) > 0
        and event["temperature_K"] > 0
    ]
