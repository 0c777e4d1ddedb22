"""A zone's offset from UTC at each line of a log, across changes of daylight saving."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from hotbed.analysis.files.log_parts.stretches import SMALLEST_JUMP_S
from hotbed.core.clock import CLOCK_ZERO, HOUR_S, ClockTime
from hotbed.core.errors import InputError

_QUARTER_S = 900  # derived: zones change their offsets on a quarter of an hour
_LONGEST_STEP_S = HOUR_S / 2  # chosen: across a longer gap, a change of the clock may be hidden


def offsets_at_utc(utc_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The zone's offset at each Unix time, in s."""
    return _offsets(utc_s, lambda moment: moment.replace(tzinfo=UTC).astimezone(zone))


def offsets_on_the_clock(clock_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The zone's offset at each wall-clock time, in s; the times are oldest first.

    An hour that comes twice is told apart by the order of the lines. Where that cannot tell,
    the offset is NaN. The caller names the file.
    """
    offsets = _offsets(clock_s, lambda moment: moment.replace(tzinfo=zone))
    later = _offsets(clock_s, lambda moment: moment.replace(tzinfo=zone, fold=1))
    skipped = np.flatnonzero(offsets < later)
    # A logger may write one more line before it notices the change.
    stays = len(skipped) and (
        np.ptp(clock_s[skipped]) > SMALLEST_JUMP_S or clock_s[skipped[0]] % HOUR_S > SMALLEST_JUMP_S
    )
    if stays:
        raise _ignores_daylight_saving(clock_s[skipped[0]], zone, "does not exist")
    twice = np.flatnonzero(offsets > later)
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(clock_s[twice])) > HOUR_S) + 1):
        if len(rows):
            first_pass = _lines_in_first_pass(clock_s, rows, zone)
            if first_pass is None:
                offsets[rows] = np.nan
            else:
                offsets[rows[first_pass:]] = later[rows[first_pass:]]
    return offsets


def _lines_in_first_pass(clock_s: np.ndarray, rows: np.ndarray, zone: tzinfo) -> int | None:
    """How many of a repeated hour's lines come before the clock went back; None if unknown."""
    times = clock_s[rows]
    steps = np.diff(times)
    if len(steps) and steps.min() < -SMALLEST_JUMP_S:
        return int(np.argmin(steps)) + 1
    if np.any(steps > _LONGEST_STEP_S):
        return None
    from_before = rows[0] > 0 and times[0] - clock_s[rows[0] - 1] <= _LONGEST_STEP_S
    goes_on = rows[-1] + 1 < len(clock_s) and clock_s[rows[-1] + 1] - times[-1] <= _LONGEST_STEP_S
    if from_before and goes_on:
        raise _ignores_daylight_saving(times[0], zone, "comes twice, but only once in the log,")
    if from_before:
        return len(rows)
    return 0 if goes_on else None


def _ignores_daylight_saving(clock_s: float, zone: tzinfo, fault: str) -> InputError:
    time = ClockTime(round(clock_s), utc_offset_s=None).text()
    return InputError(
        f"{time} {fault} in {zone}. If the logger ignores daylight saving, give its fixed "
        "offset, as in --timezone +01:00"
    )


def _offsets(times: np.ndarray, placed: Callable[[datetime], datetime]) -> np.ndarray:
    quarters = times // _QUARTER_S
    starts = np.append(0, np.flatnonzero(np.diff(quarters)) + 1)
    moments = (CLOCK_ZERO + timedelta(seconds=q * _QUARTER_S) for q in quarters[starts].tolist())
    offsets = [(placed(moment).utcoffset() or timedelta()).total_seconds() for moment in moments]
    return np.repeat(np.array(offsets, dtype=np.float32), np.diff(starts, append=len(times)))
