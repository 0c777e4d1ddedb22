"""Put a log's lines in order, and divide them wherever the clock was changed."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hotbed.core.clock import DAY_S
from hotbed.core.errors import InputError

#: Chosen: a clock that goes back by less was only being kept right, and its lines are sorted.
SMALLEST_JUMP_S = 60.0

# Chosen: more lines than both of these out of order show that a table was sorted by its readings.
_MAX_DISORDER_LINES = 10
_MAX_DISORDER_SHARE = 0.1
_MAX_STRETCHES = 100  # chosen
_REACH = 5  # chosen: lines out of order are back in step within this many


@dataclass(frozen=True)
class Stretch:
    """Lines on one clock.

    Parameters
    ----------
    clock_s : ndarray
        What the wall clock showed, as seconds since 1970 on that clock; strictly increasing.
    utc_offset_s : float or None
        How far that clock was ahead of UTC, in s; None if unknown.
    readings : dict of str to ndarray
        "temperature_K", "pressure_Pa" (absolute) or both; NaN where a reading is missing.
    """

    clock_s: NDArray[np.float64]
    utc_offset_s: float | None
    readings: dict[str, NDArray[np.float64]]


def is_newest_first(times: np.ndarray) -> bool:
    """Whether most steps go back."""
    return bool(np.sum(times[1:] < times[:-1]) > np.sum(times[1:] > times[:-1]))


def on_the_wrong_day(times: np.ndarray) -> np.ndarray:
    """Which lines are a day or more from two neighbours that agree, as a race at midnight gives."""
    strays = np.zeros(len(times), dtype=bool)
    rows = np.flatnonzero(np.abs(np.diff(times[:-1])) > 0.9 * DAY_S) + 1
    strays[rows] = np.abs(times[rows + 1] - times[rows - 1]) < 0.1 * DAY_S
    return strays


def written_again(times: np.ndarray, readings: dict[str, np.ndarray]) -> np.ndarray:
    """Which lines are a second copy of a run of earlier ones, as where joined files overlap."""
    copies = np.zeros(len(times), dtype=bool)
    rows = np.flatnonzero(np.diff(times) < -SMALLEST_JUMP_S) + 1
    if not len(rows) or len(rows) > _MAX_DISORDER_SHARE * len(times) + _MAX_DISORDER_LINES:
        return copies
    latest = np.maximum.accumulate(times)
    for row, stop in pairwise([*rows.tolist(), len(times)]):
        first = int(np.searchsorted(latest, times[row]))
        count = int(np.searchsorted(times[row:stop], latest[row - 1], side="right"))
        old = slice(first, first + count)
        new = slice(row, row + count)
        columns = (times, *readings.values())
        same = all(np.array_equal(cells[old], cells[new], equal_nan=True) for cells in columns)
        # A reading that never changes would be the same in an hour that came twice.
        changes = any(np.any(np.abs(np.diff(cells[new])) > 0) for cells in readings.values())
        copies[new] = same and changes
    return copies


def jumps_back(times: np.ndarray) -> list[int]:
    """The lines at which the clock was put back, unlike those that are only out of order."""
    steps = np.diff(times)
    rows = np.flatnonzero(steps < -SMALLEST_JUMP_S) + 1
    if len(rows) > max(_MAX_DISORDER_LINES, _MAX_DISORDER_SHARE * len(times)):
        raise InputError("its lines are not in the order of their times; sort them by time")
    jumps = [row for row in rows.tolist() if _stays_back(times, row)]
    if len(jumps) >= _MAX_STRETCHES:
        raise InputError(f"its clock jumps back {len(jumps):,} times; sort its lines by time")
    return jumps


def divide(
    times: np.ndarray, offsets: np.ndarray, readings: dict[str, np.ndarray], added_s: float
) -> list[Stretch]:
    """The stretches of lines that are oldest first, but for a few, which are sorted in place.

    ``times`` are in UTC where ``offsets`` are known, and otherwise on the wall clock.
    """
    stretches: list[Stretch] = []
    for start, stop in pairwise([0, *jumps_back(times), len(times)]):
        run = slice(start, stop)
        _sort_in_place(times[run], [offsets[run], *(values[run] for values in readings.values())])
        run_times = times[run]
        run_offsets = offsets[run]
        run_readings = {name: values[run] for name, values in readings.items()}
        changes = np.flatnonzero(np.diff(np.nan_to_num(run_offsets, nan=DAY_S))) + 1
        if len(stretches) + len(changes) >= _MAX_STRETCHES:
            raise InputError(f"its zone changes {len(changes):,} times; give --timezone")
        for first, last in pairwise([0, *changes.tolist(), len(run_times)]):
            offset = None if np.isnan(run_offsets[first]) else float(run_offsets[first])
            clock_s = run_times[first:last] + ((offset or 0) + added_s)
            part = {name: values[first:last] for name, values in run_readings.items()}
            stretches.append(_averaged(Stretch(clock_s, offset, part)))
    return stretches


def _sort_in_place(times: np.ndarray, others: list[np.ndarray]) -> None:
    if np.any(times[1:] < times[:-1]):
        order = np.argsort(times, kind="stable")
        for values in (times, *others):
            values[:] = values[order]


def _stays_back(times: np.ndarray, row: int) -> bool:
    """Whether the lines after a step back stay behind where those before it were heading."""
    before = times[max(row - 1 - _REACH, 0) : row]
    after = times[row : row + 1 + _REACH]
    steps = np.concatenate([np.diff(before), np.diff(after)])
    usual = max(float(np.median(steps)), 0) if len(steps) else 0
    # One line out of place leaves its neighbours in order.
    if len(before) > 1 and after[0] - before[-2] > usual / 2:
        return False
    if len(after) > 1 and after[1] - before[-1] > usual / 2:
        return False
    expected = before[0] + usual * (len(before) + len(after) - 1)
    return bool(expected - after[-1] > max(SMALLEST_JUMP_S, 1.5 * usual))


def _averaged(stretch: Stretch) -> Stretch:
    """The stretch with one line for each time stamp."""
    is_new = np.append(True, stretch.clock_s[1:] > stretch.clock_s[:-1])
    if is_new.all():
        return stretch
    starts = np.flatnonzero(is_new)
    means = {}
    for name, values in stretch.readings.items():
        present = np.isfinite(values)
        sums = np.add.reduceat(np.where(present, values, 0), starts)
        with np.errstate(invalid="ignore"):
            sums /= np.add.reduceat(present, starts, dtype=np.int32)
        means[name] = sums
    return Stretch(stretch.clock_s[starts], stretch.utc_offset_s, means)
