"""Dates and times of day written as text, parsed a column at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hotbed.analysis.files.digit_patterns import Group, digit_pattern, group_by_pattern
from hotbed.core.clock import DAY_S, HOUR_S

#: The ways to read a date such as 07/08/23.
DATE_ORDERS = ("day-first", "month-first", "year-first")

# English, German, French, Spanish, Italian, Dutch and Scandinavian names, by how they begin.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr"),
    *("may|mai|mag|mei|maj", "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago"),
    *("sep|set", "oct|okt|ott", "nov", "dec|dez|déc|dic|des"),
)
# Hours ahead of UTC. Names that several zones share, such as CST, say nothing of the offset.
_ZONES: dict[str, float] = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    **dict.fromkeys(("bst", "cst", "ist"), np.nan),
}
_FIRST_YEAR = 1899  # spreadsheets put a bare time of day on a day of this year
_LAST_YEAR = 2200  # chosen
_CENTURY_TURN = 69  # cited: POSIX reads the years 69 to 99 as 1969 to 1999

# These are matched against digit patterns, in which every digit is a 1.
_NAME = rf"(?P<name>(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +)?"
_DAY = r"(?P<day>11?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>1111)(?P<mark>[-/._])(?P<month>11?)(?P=mark)(?P<day>11?)",
    r"(?P<first>11?)(?P<mark>[-/.]) ?(?P<middle>11?)(?P=mark) ?(?P<last>1111|11)",
    rf"{_DAY}[-/ ]?{_NAME}[-/, ]{{0,2}}(?P<year>1111|11)",
    rf"{_NAME}[-/ ]+{_DAY}[-/, ]{{1,2}}(?P<year>1111|11)",
    rf"(?P<year>1111)[-/ ]{_NAME}[-/ ](?P<day>11?)",
    r"(?P<year>1111)(?P<month>11)(?P<day>11)",
)
_HALF = r"(?: *(?P<half>[ap])\.? ?m\.?)?"
_ZONE = (
    rf" *(?P<zone>{'|'.join(_ZONES)})?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>11?)(?::?(?P<zone_minute>11))?)?"
)
_FRACTION = r"(?:[.,](?P<fraction>1{1,9}))?"
_WITH_COLONS = (
    r"(?P<hour>11?):(?P<minute>11?)(?::(?P<second>11?)(?:(?:[.,]|:(?=111))(?P<fraction>1{1,9}))?)?"
)
# Alone, these could be dates or numbers. They count after a date, or in a column of times.
_OTHER_TIMES = (
    rf"(?P<hour>11?)(?P<gap>[-._])(?P<minute>11)(?P=gap)(?P<second>11){_FRACTION}",
    rf"(?P<hour>11)(?P<minute>11)(?P<second>11){_FRACTION}",
)
# Some loggers leave out 00:00:00, and write only the milliseconds.
_MIDNIGHT = r"[.,](?P<fraction>1{1,3})"
_TIMES = [rf"{time}{_HALF}{_ZONE}" for time in (_WITH_COLONS, *_OTHER_TIMES)]
_BETWEEN = r"(?:[T_:]|,? +(?:- |at )?|[-,])"
_FORMS = [
    *(rf"{_WEEKDAY}{date}{_BETWEEN}{time}" for date in _DATES for time in _TIMES),
    *(rf"{date} +{_MIDNIGHT}" for date in _DATES),
    *(rf"{_WEEKDAY}{date}" for date in _DATES),
    *(rf"{_TIMES[0]},? +{date}" for date in _DATES),
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_TIMES[0]} (?P<year>1111)",
    rf"{_DATES[-1]}{_TIMES[-1]}",
    _TIMES[0],
]


@dataclass
class Stamps:
    """A column of dates and times. What a cell does not give is NaN.

    ``days`` has a row for each of `DATE_ORDERS`, and counts from 1970-01-01. ``seconds`` count
    from midnight, and ``decimals`` is how many they were written with. ``dotted`` tells that the
    dates are written as 07.08.2023.
    """

    days: np.ndarray
    seconds: np.ndarray
    utc_offset_s: np.ndarray
    decimals: np.ndarray
    dotted: bool = False

    @classmethod
    def blank(cls, count: int) -> "Stamps":
        return cls(
            days=np.full((len(DATE_ORDERS), count), np.nan, dtype=np.float32),
            seconds=np.full(count, np.nan),
            utc_offset_s=np.full(count, np.nan, dtype=np.float32),
            decimals=np.zeros(count, dtype=np.int8),
        )

    @classmethod
    def joined(cls, parts: Sequence["Stamps"]) -> "Stamps":
        return cls(
            days=np.concatenate([part.days for part in parts], axis=1),
            seconds=np.concatenate([part.seconds for part in parts]),
            utc_offset_s=np.concatenate([part.utc_offset_s for part in parts]),
            decimals=np.concatenate([part.decimals for part in parts]),
            dotted=any(part.dotted for part in parts),
        )

    def only(self, rows: np.ndarray) -> "Stamps":
        kept = (self.seconds[rows], self.utc_offset_s[rows], self.decimals[rows])
        return Stamps(self.days[:, rows], *kept, dotted=self.dotted)

    def has_date(self) -> np.ndarray:
        return np.isfinite(self.days).any(axis=0)

    def has_time(self) -> np.ndarray:
        return np.isfinite(self.seconds)


def parse_stamps(cells: Sequence[str], *, times_of_day: bool = False) -> Stamps:
    """Parse cells that each hold a date, a time of day or both.

    With ``times_of_day``, a cell such as ``18.08.23`` is a time and not a date.
    """
    stamps = Stamps.blank(len(cells))
    for group in group_by_pattern(cells):
        found = _match(group.pattern, times_of_day)
        if found is None:
            continue
        fields = {name: group.integers(found.span(name)) for name in _digit_fields(found)}
        if "day" in fields or "first" in fields:
            stamps.days[:, group.rows] = _days(found, fields)
            stamps.dotted |= "first" in fields and found["mark"] == "."
        if "hour" in fields or "fraction" in fields:
            _fill_times(stamps, group, found, fields)
    return stamps


def looks_like_stamp(cell: str) -> bool:
    """Whether the cell has the form of a date or a time, whatever its digits."""
    return _match(digit_pattern(cell[:100]), times_of_day=False) is not None


def is_time_suffix(cell: str) -> bool:
    """Whether the cell is AM, PM or a zone, which belong to the time before them."""
    pattern = digit_pattern(cell.strip())
    return pattern.lower() in ("am", "pm", *_ZONES) or pattern in ("+11:11", "-11:11")


@lru_cache(maxsize=4096)
def _match(pattern: str, times_of_day: bool) -> re.Match[str] | None:
    if "1" not in pattern:
        return None
    spaced = re.sub(r"\s", " ", pattern)
    forms = [*_TIMES, _MIDNIGHT, *_FORMS] if times_of_day else _FORMS
    matches = (re.fullmatch(rf" *'?{form} *", spaced, re.IGNORECASE) for form in forms)
    return next(filter(None, matches), None)


def _digit_fields(found: re.Match[str]) -> list[str]:
    return [name for name, text in found.groupdict().items() if text and text.isdigit()]


def _days(found: re.Match[str], fields: dict[str, np.ndarray]) -> np.ndarray:
    if "first" not in fields:
        month = fields["month"] if "month" in fields else _month_number(found["name"])
        return _day_number(_full_year(fields["year"], found["year"]), month, fields["day"])
    first = fields["first"]
    middle = fields["middle"]
    year = _full_year(fields["last"], found["last"])
    year_first = np.full(len(first), np.nan)
    if len(found["first"]) == len(found["last"]):
        year_first = _day_number(_full_year(first, found["first"]), middle, fields["last"])
    day_first = _day_number(year, month=middle, day=first)
    month_first = _day_number(year, month=first, day=middle)
    return np.array([day_first, month_first, year_first])


def _month_number(name: str) -> int:
    return next(n for n, start in enumerate(_MONTHS, 1) if re.match(start, name, re.IGNORECASE))


def _full_year(year: np.ndarray, pattern: str) -> np.ndarray:
    return year if len(pattern) == 4 else year + np.where(year < _CENTURY_TURN, 2000, 1900)


def _day_number(year: np.ndarray, month: np.ndarray | int, day: np.ndarray) -> np.ndarray:
    """Days since 1970-01-01; NaN where the calendar has no such date."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64)
    calendar = np.arange(months.min(), months.max() + 2).astype("datetime64[M]")
    first_days = calendar.astype("datetime64[D]").astype(np.int64)
    index = months - months.min()
    days = first_days[index] + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < first_days[index + 1])
    return np.where(exists & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR), days, np.nan)


def _fill_times(
    stamps: Stamps, group: Group, found: re.Match[str], fields: dict[str, np.ndarray]
) -> None:
    words = {name: text.lower() for name, text in found.groupdict().items() if text}
    zero = np.zeros(len(group.rows))
    hour = fields.get("hour", zero)
    minute = fields.get("minute", zero)
    second = fields.get("second", zero)
    exists = (minute < 60) & (second <= 60)
    if "half" in words:
        exists &= hour <= 12
        hour = hour % 12 + (12 if words["half"] == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    exists &= seconds <= DAY_S
    offset = zero + _ZONES.get(words.get("zone", ""), np.nan) * HOUR_S
    if "sign" in words:
        size = fields["zone_hour"] * HOUR_S + fields.get("zone_minute", zero) * 60
        exists &= size <= 14 * HOUR_S
        offset = -size if words["sign"] == "-" else size
    decimals = len(words.get("fraction", ""))
    seconds += fields.get("fraction", zero) / 10**decimals
    stamps.seconds[group.rows] = np.where(exists, seconds, np.nan)
    stamps.utc_offset_s[group.rows] = offset
    stamps.decimals[group.rows] = decimals
