"""When each shot began, from what its file says. A time that cannot be read refuses no file."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from hotbed.analysis.files.grid import cell_text
from hotbed.analysis.files.header_units import find_unit, fold
from hotbed.analysis.files.notes import Notes
from hotbed.analysis.files.numbers import is_missing, is_number, own_unit
from hotbed.analysis.files.times import AmbiguousDate, read_times
from hotbed.core.clock import ClockTime
from hotbed.core.errors import InputError

#: What files call the time and the date of a shot. The surest comes first.
TIME_NAMES = ("start time", "timestamp", "date/time", "date and time", "time")
DATE_NAMES = ("start date", "date")

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
# A spreadsheet's cell for a date also holds its midnight.
_MIDNIGHT = re.compile(r"[ T]00:00:00$")
_SERIAL_WITH_TIME = re.compile(r"\d{5}[.,]\d+")
# Chosen: Unix times in seconds or milliseconds, from 2001 to 2065.
_UNIX_TIME = re.compile(r"([12]\d{9})(?:[.,](\d+)|(\d{3}))?")


def written_time(cells: Mapping[str, str]) -> str:
    """The date and time as one text, from cells under ``TIME_NAMES`` and ``DATE_NAMES``."""
    given = {name: text for name, text in cells.items() if not is_missing(text)}
    time = next((given[name] for name in TIME_NAMES if name in given), "")
    date = next((given[name] for name in DATE_NAMES if name in given), "")
    if unix := _UNIX_TIME.fullmatch(time):
        return ClockTime.from_epoch(float(f"{unix[1]}.{unix[2] or unix[3] or 0}")).text()
    if time and not _TIME_OF_DAY.match(time):
        return time
    day = _MIDNIGHT.sub("", date)
    # Beside a date that has its own time of day, another is probably a duration.
    return date if _TIME_OF_DAY.search(day) else f"{day} {time}".strip()


def noted_time(notes: Notes) -> str:
    """The same, from a file's ``# key: value`` lines. Lines that disagree are all quoted."""
    cells = {}
    for name in (*TIME_NAMES, *DATE_NAMES):
        texts = [cell_text(note.value) for note in notes.entries if fold(note.key) == fold(name)]
        texts = [text for text in texts if name in DATE_NAMES or not _is_duration(text)]
        cells[name] = " or ".join(dict.fromkeys(texts))
    return written_time(cells)


def _is_duration(text: str) -> bool:
    if _SERIAL_WITH_TIME.fullmatch(text) or _UNIX_TIME.fullmatch(text):
        return False
    return is_number(text) or find_unit(own_unit(text), "duration") is not None


def time_facts(texts: Sequence[str], date_order: str | None) -> list[dict[str, str]]:
    """For each shot of one file, its ``time`` or its ``time_fault``; neither for a blank.

    The shots settle the order of day and month together, but one bad cell spoils no other.
    """
    with suppress(InputError):
        return _read_together(texts, date_order)
    faults = {text: fault for text in dict.fromkeys(texts) if (fault := _fault_alone(text))}
    readable = ["" if text in faults else text for text in texts]
    try:
        facts = _read_together(readable, date_order)
    except InputError as error:
        facts = [{"time_fault": str(error)} if text else {} for text in readable]
    return [
        {"time_fault": faults[text]} if text in faults else found
        for text, found in zip(texts, facts, strict=True)
    ]


def _read_together(texts: Sequence[str], date_order: str | None) -> list[dict[str, str]]:
    times = read_times(texts, date_order=date_order)
    return [{"time": time.text()} if time else {} for time in times]


def _fault_alone(text: str) -> str:
    """Why this is no time, in any order of day and month; "" if it is one."""
    try:
        read_times([text])
    except AmbiguousDate:
        return ""
    except InputError as error:
        return str(error)
    return ""
