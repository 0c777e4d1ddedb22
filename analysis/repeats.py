"""Which shots in a series are repeats of one point."""

import math
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

# All of these are chosen. Repeats agree in temperature and pressure to within the first two.
_SAME_TEMPERATURE_K = 1.0
_SAME_PRESSURE_RATIO = 1.1
# Shots of one length agree in k. Sorption can move the k of shots that differ in length far more.
_SAME_LENGTH_RATIO = 1.25
_SAME_K_RATIO = 1.1
_GRADED_K_RATIO = 5.0
# Repeats follow each other within a few waits for the bed to settle.
_LONGEST_PAUSE_S = 4 * 3600.0
# A longer series at one state becomes several points.
_MOST_REPEATS = 12
# What counts the repeats at the end of a file's name: "bed_2", "bed (2)" or "bed_1b".
_COUNTER = re.compile(r"(?P<number>\d{1,6})\)?$|(?<=\d)(?P<letter>[a-f])$")


class CountedName(NamedTuple):
    """A file's name without the count of its repeats, and that count; 0 if it has none."""

    name: str
    number: int


def counted_name(file_name: str) -> CountedName:
    """For "bed_2.csv", "bed_#" and 2."""
    stem = PurePath(file_name).stem
    found = _COUNTER.search(stem)
    if found is None:
        return CountedName(stem, number=0)
    count = int(found["number"]) if found["number"] else ord(found["letter"]) - ord("a") + 1
    return CountedName(f"{stem[: found.start()]}#", count)


class ShotState(NamedTuple):
    """One shot's conditions, length, apparent k in W/(m K) and start. NaN stands for unknown."""

    temperature_K: float
    pressure_Pa: float
    duration_s: float
    k: float
    began_s: float = math.nan


def group_repeats(shots: Sequence[ShotState]) -> list[list[int]]:
    """The indices of each stretch of ``shots`` that are repeats of each other."""
    points: list[list[int]] = []
    for index, shot in enumerate(shots):
        last = points[-1] if points else []
        paused = last and abs(shot.began_s - shots[last[-1]].began_s) > _LONGEST_PAUSE_S
        has_room = 0 < len(last) < _MOST_REPEATS
        if has_room and not paused and all(_repeats(shot, shots[other]) for other in last):
            last.append(index)
        else:
            points.append([index])
    return points


def _repeats(one: ShotState, other: ShotState) -> bool:
    """What a file does not state, or a fit does not find, sets no shots apart."""
    graded = _differ(one.duration_s, other.duration_s, _SAME_LENGTH_RATIO)
    return not (
        abs(one.temperature_K - other.temperature_K) > _SAME_TEMPERATURE_K
        or _differ(one.pressure_Pa, other.pressure_Pa, _SAME_PRESSURE_RATIO)
        or _differ(one.k, other.k, _GRADED_K_RATIO if graded else _SAME_K_RATIO)
    )


def _differ(one: float, other: float, ratio: float) -> bool:
    return one > ratio * other or other > ratio * one
