"""Gives a shot the temperature and pressure that the logs hold for it.

The value is the mean over the shot of the straight lines between readings. The drift is the
least-squares slope from two minutes before the shot to its end. No gap is ever crossed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hotbed.analysis._robust import MAD_TO_SIGMA
from hotbed.analysis.conditions import LOG_AMBIGUOUS, LOG_GAP, UNSTEADY
from hotbed.analysis.logs.traces import Floats, Trace, longest_interval_s, readings_around
from hotbed.core.clock import DAY_S, ClockTime

TEMPERATURE = "temperature_K"
PRESSURE = "pressure_Pa"
#: The table's column for the drift of each quantity.
DRIFT_COLUMNS = {TEMPERATURE: "temperature_drift_K_s", PRESSURE: "pressure_drift_Pa_s"}

#: Chosen: three times the instrument's own drift record.
LEAD_S = 120.0
# Chosen: a bed is steady within 0.1 K and 0.5 % of its pressure in a minute.
_STEADY_K_S = 0.1 / 60
_STEADY_SHARE_S = 0.005 / 60
# Chosen: a drift counts only if it is so many times its standard error.
_SIGNIFICANT = 3.0
# Chosen: two logs of one moment agree within these.
_AGREE_K = 1.0
_AGREE_SHARE = 0.02
_FEWEST_FOR_NOISE = 6


class ShotTime(NamedTuple):
    """When a shot began, and how many seconds it lasted."""

    began: ClockTime
    duration_s: float


class RankedTrace(NamedTuple):
    """Where logs overlap, those of the highest ``rank`` serve, each by its highest ``revision``.

    ``clock_stated`` is whether the user gave a zone or an offset for the trace's clock.
    """

    trace: Trace
    rank: int
    log: str
    revision: int
    clock_stated: bool


@dataclass
class Logged:
    """What the logs say of one shot. A quantity that they do not give is absent."""

    values: dict[str, float] = field(default_factory=dict)
    #: Per second, under the names of ``DRIFT_COLUMNS``.
    drifts: dict[str, float] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)


class _Measured(NamedTuple):
    value: float
    drift: float
    u_drift: float


def needs_zone(shot_offset_s: float | None, log_offset_s: float | None) -> bool:
    """Whether one clock shows UTC and the other a local time that names no zone."""
    return {shot_offset_s, log_offset_s} == {0.0, None}


class Logbook:
    """All the traces that stand, ready to be asked about shots."""

    def __init__(self, traces: Iterable[RankedTrace]) -> None:
        self._traces: dict[str, list[RankedTrace]] = {}
        for ranked in traces:
            self._traces.setdefault(ranked.trace.quantity, []).append(ranked)
        # For each trace: its first and last time, and its offset from UTC.
        self._extents = {
            quantity: np.array([_extent(ranked.trace) for ranked in of_quantity], float).T
            for quantity, of_quantity in self._traces.items()
        }

    def __bool__(self) -> bool:
        return bool(self._traces)

    def traces(self) -> list[Trace]:
        """All of them, with those that serve last."""
        every = (ranked for of_quantity in self._traces.values() for ranked in of_quantity)
        return [one.trace for one in sorted(every, key=lambda one: (one.rank, one.revision))]

    def during(self, shot: ShotTime) -> Logged:
        """The shot's conditions, their drifts, and any flags."""
        logged = Logged()
        for quantity in self._traces:
            found = self._measure(quantity, shot)
            if not found:
                flag = LOG_GAP
            elif not all(_agree(quantity, found[0].value, other.value) for other in found):
                flag = LOG_AMBIGUOUS
            else:
                # Under vacuum, a gauge's offset can make it read below zero.
                logged.values[quantity] = max(found[0].value, 0.0)
                logged.drifts[DRIFT_COLUMNS[quantity]] = found[0].drift
                flag = "" if _is_steady(quantity, found[0]) else UNSTEADY
            if flag and flag not in logged.flags:
                logged.flags.append(flag)
        return logged

    def _measure(self, quantity: str, shot: ShotTime) -> list[_Measured]:
        """One result for each trace that covers the shot, and that no other outranks."""
        near = self._near(quantity, shot)
        found = []
        serving: dict[str, RankedTrace] = {}
        for ranked, seconds in near:
            if any(other.rank > ranked.rank for other in serving.values()):
                break
            is_outdated = serving.get(ranked.log, ranked).revision > ranked.revision
            reach_s = longest_interval_s(ranked.trace.step_s)
            if is_outdated or not seconds[0] <= 0 <= seconds[-1] + reach_s:
                continue
            seconds, values = _continued(ranked.trace, seconds, near, shot.duration_s)
            if seconds[-1] >= shot.duration_s:
                found.append(_over_shot(seconds, values, shot.duration_s))
                serving[ranked.log] = ranked
        return found

    def _near(self, quantity: str, shot: ShotTime) -> list[tuple[RankedTrace, Floats]]:
        """The traces around a shot, highest rank first, with their times counted from its start."""
        first_s, last_s, offset_s = self._extents[quantity]
        own_offset_s = shot.began.utc_offset_s
        shift_s = 0.0 if own_offset_s is None else np.nan_to_num(offset_s - own_offset_s)
        began_s = shot.began.clock_s + shift_s
        reach_s = longest_interval_s(DAY_S)
        close = (first_s <= began_s + shot.duration_s + reach_s) & (last_s >= began_s - reach_s)
        near = [
            (ranked, ranked.trace.clock_s - ranked.trace.clock_of(shot.began))
            for ranked in (self._traces[quantity][index] for index in np.flatnonzero(close))
            if ranked.clock_stated or not needs_zone(own_offset_s, ranked.trace.utc_offset_s)
        ]
        return sorted(near, key=lambda pair: (-pair[0].rank, -pair[0].revision))


def _extent(trace: Trace) -> tuple[float, float, float]:
    offset_s = math.nan if trace.utc_offset_s is None else trace.utc_offset_s
    return trace.clock_s[0], trace.clock_s[-1], offset_s


def _continued(
    trace: Trace, seconds: Floats, near: list[tuple[RankedTrace, Floats]], duration_s: float
) -> tuple[Floats, Floats]:
    """A trace, with whichever others continue it without a gap, as the next day's file does."""
    values = trace.values
    last = trace
    while seconds[-1] < duration_s:
        following = (
            (other.trace, times)
            for other, times in near
            if times[0] - _reach_s(last, other.trace) <= seconds[-1] < times[-1]
        )
        if (found := next(following, None)) is None:
            break
        last, times = found
        later = times > seconds[-1]
        values = np.concatenate([values, last.values[later]])
        seconds = np.concatenate([seconds, times[later]])
    first = trace
    while seconds[0] > -LEAD_S:
        preceding = (
            (other.trace, times)
            for other, times in near
            if times[0] < seconds[0] <= times[-1] + _reach_s(other.trace, first)
        )
        if (found := next(preceding, None)) is None:
            break
        first, times = found
        earlier = times < seconds[0]
        values = np.concatenate([first.values[earlier], values])
        seconds = np.concatenate([times[earlier], seconds])
    return seconds, values


def _reach_s(earlier: Trace, later: Trace) -> float:
    """The longest interval between two traces that is no gap."""
    if earlier.gap_after or later.gap_before:
        return 0.0
    return longest_interval_s(min(earlier.step_s, later.step_s))


def _over_shot(seconds: Floats, values: Floats, duration_s: float) -> _Measured:
    around = readings_around(seconds, (-LEAD_S, duration_s))
    seconds = seconds[around]
    values = values[around]
    within = seconds[(seconds > 0) & (seconds < duration_s)]
    nodes = np.concatenate([[0.0], within, [duration_s]])
    mean = np.trapezoid(np.interp(nodes, seconds, values), nodes) / duration_s

    centred = seconds - seconds.mean()
    spread = float(centred @ centred)
    drift = float(centred @ (values - values.mean())) / spread
    return _Measured(float(mean), drift, u_drift=_noise(values) / math.sqrt(spread))


def _noise(values: Floats) -> float:
    """From the differences of neighbours, so that a step or a ramp is not taken for noise."""
    if values.size < _FEWEST_FOR_NOISE:
        return 0.0
    steps = np.diff(values)
    return MAD_TO_SIGMA * float(np.median(np.abs(steps - np.median(steps)))) / math.sqrt(2)


def _is_steady(quantity: str, measured: _Measured) -> bool:
    limit = _STEADY_K_S if quantity == TEMPERATURE else _STEADY_SHARE_S * abs(measured.value)
    return abs(measured.drift) <= max(limit, _SIGNIFICANT * measured.u_drift)


def _agree(quantity: str, one: float, other: float) -> bool:
    limit = _AGREE_K if quantity == TEMPERATURE else _AGREE_SHARE * abs(one)
    return abs(one - other) <= limit
