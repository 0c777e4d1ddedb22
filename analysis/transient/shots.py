"""Between a run's events and the reduction's own types. Nothing here needs Bluesky."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hotbed.analysis.amendments import SET_ASIDE
from hotbed.analysis.sample_facts import BED_FACTS as BED_FACTS
from hotbed.analysis.transient.capacity import assess_capacity
from hotbed.analysis.transient.curve import SLAB_FIELDS, Floats, Transient
from hotbed.analysis.transient.point import summarise_point
from hotbed.analysis.transient.point_events import point_event
from hotbed.analysis.transient.reduce import check_method, reduce_transient
from hotbed.analysis.transient.result import Reduction
from hotbed.analysis.transient.sensor import Sensor
from hotbed.analysis.transient.tcr import TcrTable
from hotbed.analysis.transient.window import checked_window, points_within
from hotbed.core.errors import InputError
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument

_REDUCED_NUMBERS = tuple(
    field.name
    for field in fields(Reduction)
    if field.type is float and field.name not in ("k_axial", "k_radial")
)


def transient_from_event(data: Mapping[str, Any], start: Mapping[str, Any]) -> Transient:
    """The shot in a ``primary`` event, less its predicted background.

    Parameters
    ----------
    data
        The event's data, in SI.
    start
        Its run's start document, as ``Run.start`` gives it.
    """
    start = StartDocument(start)
    drift_time, drift_rise, _ = _series(data, "drift")
    shot_time, shot_rise, measured = _series(data, "shot")
    power = _array(data, "shot_power_W")
    trace = power[measured] if len(power) == len(measured) else np.full(1, np.nan)
    sample = start.sample_info
    known = {
        "sample": start.sample,
        "material": start.material,
        "helium_points": start.helium_points,
        **{key: data.get(key) for key in ("gas", "pressure_Pa", "r0_ohm", "tcr_per_K")},
        "background_doubt_K": data.get("background_doubt_K"),
        **{key: data.get(key) for key in ("loading_mol_kg", "u_loading_mol_kg", "branch")},
        **{key: data.get(key) for key in ("sorption_capacity_J_kgK", "u_sorption_capacity_J_kgK")},
        **{key: sample.get(key) for key in BED_FACTS},
    }
    return Transient(
        np.concatenate([drift_time, shot_time]),
        np.concatenate([drift_rise, shot_rise]),
        _number(data, "power_W"),
        Sensor.from_record(start.sensor),
        power_trace_W=trace if np.isfinite(trace).all() else None,
        temperature_K=data.get("temperature_K"),
        clearance_m=sample.get("clearance_m"),
        label=f"shot {data['shot']}" if "shot" in data else "",
        metadata={key: v for key, v in known.items() if v == v and v not in (None, "", [])},
        u_tcr=_u_tcr(data, start),
        **{name: sample.get(name) for name in SLAB_FIELDS},
    )


def _u_tcr(data: Mapping[str, Any], start: StartDocument) -> float:
    """As recorded; or else by the run's table, for a shot that does not say."""
    stated, temperature_K = _number(data, "u_tcr"), _number(data, "temperature_K")
    if stated > 0 or not (start.tcr_table and temperature_K > 0):
        return stated
    return TcrTable.from_record(start.tcr_table).relative_u(temperature_K)


def counted_shots(run: Run) -> list[dict[str, Any]]:
    """The ``primary`` events that are neither trials nor set aside by an amendment.

    Parameters
    ----------
    run
        The run, as amended.
    """
    results = run.streams.get(Stream.REDUCED, ())
    aside = {event.get("shot") for event in results if SET_ASIDE in event.get("flags", "")}
    shots = run.streams.get(Stream.PRIMARY, ())
    return [s for s in shots if s.get("role") != "trial" and s.get("shot", 0) not in aside]


def transients_of_sample(runs: Iterable[Run], sample: str | None = None) -> list[Transient]:
    """One sample's stored shots, without the trials. Unnamed, it must be the only sample.

    Parameters
    ----------
    runs
        The runs to search.
    sample
        Its name, in any letter case.
    """
    found: dict[str, list[Transient]] = {}
    for run in runs:
        name = run.start.sample
        events = [event for event in counted_shots(run) if "shot_rise_K" in event]
        if not events:
            continue
        shots = found.setdefault(name, [])
        for event in events if sample is None or name.casefold() == sample.casefold() else ():
            with suppress(InputError):  # as after an open sensor
                shot = transient_from_event(event, run.start)
                shots.append(replace(shot, label=f"{run.uid[:8]} {shot.label}"))
    names = ", ".join(map(repr, found)) or "none"
    if sample is None and len(found) > 1:
        raise InputError(f"there are shots of several samples; choose one of {names}")
    if not any(found.values()):
        raise InputError(f"no shots of {sample or 'any sample'}; the samples with shots: {names}")
    return [shot for shots in found.values() for shot in shots]


def _array(data: Mapping[str, Any], key: str) -> Floats:
    values = data.get(key)
    return np.array(() if values is None else values, dtype=float).ravel()


def _number(data: Mapping[str, Any], key: str) -> float:
    value = data.get(key)
    return math.nan if value is None else float(value)


def _series(data: Mapping[str, Any], part: str) -> tuple[Floats, Floats, np.ndarray]:
    """Time and rise of the drift record or the shot, and which array entries they came from."""
    time, rise = _array(data, f"{part}_time_s"), _array(data, f"{part}_rise_K")
    if len(time) != len(rise):
        raise InputError(f"{part}_time_s and {part}_rise_K differ in length")
    background = _array(data, f"{part}_background_K")
    if len(background) != len(rise):
        background = np.zeros(len(rise))
    measured = np.isfinite(time + rise) & (time > 0 if part == "shot" else time <= 0)
    return time[measured], (rise - np.nan_to_num(background))[measured], measured


def event_from_transient(transient: Transient) -> dict[str, Any]:
    """The keys of a ``primary`` event that a transient can fill. Arrays keep their own length.

    Parameters
    ----------
    transient
        The shot.
    """
    heating, drift, known = transient.heating, transient.drift, transient.metadata
    time, trace = transient.time_s[heating], transient.power_trace_W
    power = np.full(len(time), transient.power_W) if trace is None else trace
    numbers = ("r0_ohm", "tcr_per_K", "tcr_curvature_per_K2", "pressure_Pa", "bath_temperature_K")
    return {
        "shot_time_s": time.tolist(),
        "shot_rise_K": transient.rise_K[heating].tolist(),
        "shot_power_W": power.tolist(),
        "drift_time_s": transient.time_s[drift].tolist() or [math.nan],
        "drift_rise_K": transient.rise_K[drift].tolist() or [math.nan],
        "power_W": transient.power_W,
        "duration_s": float(time[-1]),
        "temperature_K": transient.temperature_K or math.nan,
        "gas": str(known.get("gas") or ""),
        "role": "repeat",
        **({"u_tcr": transient.u_tcr} if transient.u_tcr else {}),
        **{key: _number(known, key) for key in numbers},
    }


def reduced_record(reduction: Reduction) -> dict[str, Any]:
    """The scalars of a ``reduced`` event; always the same keys.

    Parameters
    ----------
    reduction
        The shot's result.
    """
    return {
        **{name: float(getattr(reduction, name)) for name in _REDUCED_NUMBERS},
        "flags": ";".join(reduction.flags),
        "valid": reduction.valid,
        "window_start_s": reduction.window_s[0],
        "window_end_s": reduction.window_s[1],
    }


def point_record(shots: Sequence[tuple[int, Reduction]]) -> dict[str, Any]:
    """The results in a ``points`` event, as the mean of the shots' own.

    Parameters
    ----------
    shots
        Each accepted shot's number and reduction.
    """
    summary = summarise_point(reduction for _, reduction in shots)
    return point_event(summary, [number for number, _ in shots]) | {"shots": len(shots)}


def reduction_from_record(data: Mapping[str, Any]) -> Reduction:
    """The inverse of ``reduced_record``, without the budget's separate terms.

    Parameters
    ----------
    data
        A ``reduced`` event's data.
    """
    numbers: dict[str, Any] = {name: _number(data, name) for name in _REDUCED_NUMBERS}
    flags = tuple(filter(None, str(data.get("flags") or "").split(";")))
    return Reduction(
        **numbers,
        flags=flags,
        upper_limit="upper_limit" in flags,
        valid=bool(data.get("valid")),
        window_s=(_number(data, "window_start_s"), _number(data, "window_end_s")),
    )


def reduce_event(
    data: Mapping[str, Any], start: Mapping[str, Any], method: str | None = None
) -> Reduction:
    """Reduce a ``primary`` event, by the run's own method unless another is named.

    An event that holds no usable curve, or too little of it in the run's window, gives
    the flag ``no_fit``.

    Parameters
    ----------
    data
        The event's data, in SI.
    start
        Its run's start document, as ``Run.start`` gives it.
    method
        A key of ``METHODS``.
    """
    start = StartDocument(start)
    method = method or start.method or "layered"
    check_method(method)
    try:
        transient = transient_from_event(data, start)
        if window_s := checked_window(start.window_s or None):
            points_within(transient.time_s[transient.heating], window_s)
    except InputError:
        return Reduction(flags=("no_fit",), method=method)
    bed = {**start.sample_info, **data, "rise_K": transient.bed["rise_K"]}
    return assess_capacity(reduce_transient(transient, method, window_s=window_s), bed)
