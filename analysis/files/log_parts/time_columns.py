"""Which columns of a log give the time, and how to read their cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbed.analysis.files.header_units import find_unit
from hotbed.analysis.files.log_parts import names
from hotbed.analysis.files.log_parts.columns import locate
from hotbed.analysis.files.log_parts.figures import parse_figures
from hotbed.analysis.files.log_parts.options import (
    LABVIEW_EPOCH,
    UNIX_EPOCH,
    Count,
    LogOptions,
    parse_count,
)
from hotbed.analysis.files.log_parts.table import LogTable, NotALog
from hotbed.analysis.files.stamps import Stamps, is_time_suffix, parse_stamps
from hotbed.analysis.files.times import SERIAL_RANGE, SERIAL_ZERO_DAYS
from hotbed.core.clock import CLOCK_ZERO, DAY_S, ClockTime, find_zone
from hotbed.core.errors import InputError

_SERIAL = Count(DAY_S, ClockTime(SERIAL_ZERO_DAYS * DAY_S, utc_offset_s=None))
# Chosen: Unix time from 2010 to 2050, and LabVIEW's from 2000 to 2060. They do not overlap.
_UNIX_RANGE_S = (1.262e9, 2.525e9)
_LABVIEW_RANGE_S = (3.029e9, 4.923e9)
_LONGEST_SERIAL_STEP = 0.05  # chosen, in days: a count of seconds takes longer steps
_COUNTABLE_DAYS = (-25_600, 84_000)  # derived: the years 1899 to 2200
_ZONE_IN_HEADER = re.compile(r"(?<![A-Za-z])(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z])", re.I)


@dataclass(frozen=True)
class TimeColumn:
    """Cells that together give a "date", a "time" of day or both, a "stamp".

    ``since`` says what a column of numbers counts, and ``utc_offset_s`` is the header's.
    """

    positions: tuple[int, ...]
    gives: str
    since: Count | None = None
    utc_offset_s: float | None = None

    def cells(self, rows: Sequence[Sequence[str]]) -> list[str]:
        if len(self.positions) > 1:
            start = self.positions[0]
            stop = self.positions[-1] + 1
            return [" ".join(row[start:stop]) for row in rows]
        (position,) = self.positions
        return [row[position] for row in rows]

    def parse(self, rows: Sequence[Sequence[str]]) -> Stamps:
        if self.since is None:
            stamps = parse_stamps(self.cells(rows), times_of_day=self.gives == "time")
        else:
            stamps = _counted(parse_figures(self.cells(rows)).values, self.since)
        if self.utc_offset_s is not None:
            stamps.utc_offset_s[np.isnan(stamps.utc_offset_s)] = self.utc_offset_s
        return stamps


def parse_times(columns: Sequence[TimeColumn], rows: Sequence[Sequence[str]]) -> Stamps:
    """The rows' dates and times. If the log has no dates, each is given as day 0."""
    stamps = columns[-1].parse(rows)
    if len(columns) > 1:
        dates = columns[0].parse(rows)
        return replace(stamps, days=dates.days, dotted=dates.dotted)
    if columns[0].gives == "time":
        stamps.days[:] = 0
    else:
        # Spreadsheets and .NET leave out the time when it is exactly midnight.
        at_midnight = np.array([":" not in cell for cell in columns[0].cells(rows)], dtype=bool)
        stamps.seconds[stamps.has_date() & ~stamps.has_time() & at_midnight] = 0
    return stamps


def time_columns(table: LogTable, options: LogOptions) -> list[TimeColumn]:
    """One column of stamps, one of times of day, or one of dates and then one of times."""
    found = _recognised(table)
    named = _named(table, options, found)
    stamps = [column for column in named or found if column.gives == "stamp"]
    dates = _of("date", named) or _of("date", found)
    times = _of("time", named) or _of("time", found)
    if len(dates) == 1 and len(times) > 1:
        times = [c for c in times if c.positions[0] == dates[0].positions[-1] + 1] or times
    ways = [[stamp] for stamp in stamps]
    if not (named and stamps):
        ways += [[date, time] for date in dates for time in times]
    ways = ways or [[time] for time in times if time.since is None]
    # A log that was begun a moment ago may hold only stamps of 00:00.
    at_midnight = [date for date in dates if ":" in date.cells(table.samples)[0]]
    ways = ways or [[replace(date, gives="stamp")] for date in at_midnight]
    # Text shows the wall clock, so it goes before a count of the same times.
    ways = [way for way in ways if way[-1].since is None] or ways
    if len(ways) == 1:
        return ways[0]
    place = table.source.place()
    if ways:
        labels = " and ".join(dict.fromkeys(table.label(c.positions[0]) for w in ways for c in w))
        example = table.name(ways[0][-1].positions[0]) or ways[0][-1].positions[0] + 1
        raise InputError(
            f"{place}: columns {labels} could each give the time; add one to --log-columns, "
            f'as in "{example}=time", and a separate date as in "Day=date"'
        )
    raise NotALog(
        f"{place}: no column gives the date and time; {table.listing()}. If one counts from a "
        'start, add it to --log-columns, as in "t=time [s since 2023-08-07 05:00]"'
    )


def _of(gives: str, columns: Sequence[TimeColumn]) -> list[TimeColumn]:
    return [column for column in columns if column.gives == gives]


def _named(table: LogTable, options: LogOptions, found: list[TimeColumn]) -> list[TimeColumn]:
    columns = []
    for named, (position, *_) in locate(table, options.named).items():
        if named.role in names.QUANTITIES or position >= table.width:
            continue
        known = next((column for column in found if position in column.positions), None)
        if named.since:
            known = TimeColumn((position,), "stamp", named.since)
        column = known or _recognise(table, position, header="time", after_date=True)
        if column is None:
            raise InputError(
                f"{table.source.place()}, column {table.label(position)}: "
                f"{table.samples[0][position][:40]!r} is not a {named.role}. If it counts from a "
                f'start, write such as "{named.header}=time [s since 2023-08-07 05:00]"'
            )
        is_date = named.role == "date" and len(column.positions) == 1 and _of("time", found)
        columns.append(replace(column, gives="date") if is_date else column)
    return list(dict.fromkeys(columns))


def _recognised(table: LogTable) -> list[TimeColumn]:
    found: list[TimeColumn] = []
    for position in range(table.width):
        header = table.name(position)
        if (found and position in found[-1].positions) or names.is_elapsed(header):
            continue
        after_date = bool(found) and found[-1].gives == "date"
        if column := _recognise(table, position, header, after_date=after_date):
            found.append(column)
    return found


def _recognise(
    table: LogTable, position: int, header: str, *, after_date: bool
) -> TimeColumn | None:
    rows = table.samples
    positions = [position]
    if position in table.stamp_words:
        positions = list(table.stamp_words)
    while positions[-1] + 1 < table.width and is_time_suffix(rows[0][positions[-1] + 1]):
        positions.append(positions[-1] + 1)
    under = [row[position] for row in table.units if position < len(row)]
    column = TimeColumn(tuple(positions), "stamp", utc_offset_s=_zone_in([header, *under]))
    cells = column.cells(rows)
    numbers = parse_figures([row[position] for row in rows]).values
    is_numeric = _mostly(np.isfinite(numbers)) and position not in table.stamp_words
    may_be_time = names.is_time(header) or (not header and position <= 1)
    if is_numeric and not may_be_time:
        return None
    units = [find_unit(text, "duration") for text in (names.stated_unit(header), *under)]
    unit_s = next((unit.factor for unit in units if unit), None)
    if after_date and may_be_time and unit_s is None and (header or not is_numeric):
        as_times = parse_stamps(cells, times_of_day=True)
        if _mostly(as_times.has_time() & ~as_times.has_date()):
            return replace(column, gives="time")
    if gives := _text_gives(parse_stamps(cells)):
        return replace(column, gives=gives)
    if not is_numeric:
        return None
    column = replace(column, positions=(position,))
    for text in (header, *under):
        if re.search(r"since (\d{4}-|(the )?epoch)", text, re.IGNORECASE):
            return replace(column, since=_stated_count(text, table))
    return _by_size(column, numbers[np.isfinite(numbers)], unit_s, after_date=after_date)


def _text_gives(stamps: Stamps) -> str:
    # A spreadsheet may show a time of day on a day of 1899 or 1900, and a date at midnight.
    dated = _mostly(np.fmax.reduce(stamps.days) > SERIAL_ZERO_DAYS + 3)
    if not dated:
        return "time" if _mostly(stamps.has_time()) else ""
    return "stamp" if np.any(stamps.seconds > 0) else "date"


def _by_size(
    column: TimeColumn, numbers: np.ndarray, unit_s: float | None, *, after_date: bool
) -> TimeColumn | None:
    """A column of numbers, if their size and steps leave no doubt of what they count."""
    usual = np.median(numbers)
    counts = [(Count(unit, UNIX_EPOCH), _UNIX_RANGE_S) for unit in (1, 1e-3, 1e-6, 1e-9)]
    counts.append((Count(1, LABVIEW_EPOCH), _LABVIEW_RANGE_S))
    for count, (low, high) in counts:
        if unit_s in (None, count.unit_s) and low <= usual * count.unit_s <= high:
            return replace(column, since=count)
    step = np.median(np.abs(np.diff(numbers))) if len(numbers) > 1 else 0
    if unit_s is not None or step > _LONGEST_SERIAL_STEP:
        return None
    if SERIAL_RANGE[0] <= usual <= SERIAL_RANGE[1]:
        return replace(column, gives="stamp" if np.any(numbers % 1) else "date", since=_SERIAL)
    if after_date and np.all((numbers >= 0) & (numbers <= 1)) and step > 0:
        return replace(column, gives="time", since=_SERIAL)
    return None


def _stated_count(text: str, table: LogTable) -> Count | None:
    try:
        return parse_count(text)
    except InputError as error:
        raise InputError(f"{table.source.place()}, header {text!r}: {error}") from None


def _zone_in(texts: Sequence[str]) -> float | None:
    found = _ZONE_IN_HEADER.search(" ".join(texts))
    offset = find_zone(found[0]).utcoffset(CLOCK_ZERO) if found else None
    return None if offset is None else offset.total_seconds()


def _mostly(truths: np.ndarray) -> bool:
    return bool(2 * truths.sum() > len(truths))


def _counted(numbers: np.ndarray, count: Count) -> Stamps:
    # Rounded to the millisecond, as a spreadsheet does, so that midnight falls on its own day.
    clock_s = np.round(count.origin.clock_s + numbers * count.unit_s, decimals=3)
    days = np.floor(clock_s / DAY_S)
    days[(days < _COUNTABLE_DAYS[0]) | (days > _COUNTABLE_DAYS[1])] = np.nan
    stamps = Stamps.blank(len(numbers))
    stamps.days[:] = days
    stamps.seconds[:] = clock_s - days * DAY_S
    if count.origin.utc_offset_s is not None:
        stamps.utc_offset_s[:] = count.origin.utc_offset_s
    return stamps
