"""What the user says of a laboratory's logs."""

import math
import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple

from hotbed.analysis.files.header_units import find_unit, unit_names
from hotbed.analysis.files.times import check_date_order, read_times
from hotbed.core.clock import DAY_S, ClockTime, find_zone
from hotbed.core.errors import InputError
from hotbed.core.units import Unit

COLUMNS_EXAMPLE = '--log-columns "SampleTemp=T [°C],Pressure=p [bar]"'
UNIX_EPOCH = ClockTime.from_text("1970-01-01 00:00:00+00:00")
LABVIEW_EPOCH = ClockTime.from_text("1904-01-01 00:00:00+00:00")
MAX_CLOCK_OFFSET_S = 100 * 365 * DAY_S  # chosen: a clock that was never set is decades out

_MAX_TEXT_LENGTH = 2_000  # chosen
_ROLES = {
    **dict.fromkeys(("t", "temperature"), "temperature"),
    **dict.fromkeys(("p", "pressure"), "pressure"),
    "time": "time",
    "date": "date",
}
# A header may hold commas, so an entry ends only after its role and unit.
_ENTRY = re.compile(
    r"(?P<header>[^=]+)=\s*(?P<role>temperature|pressure|time|date|t|p)(?![a-z])"
    r"(?P<unit>[^,;=]*)(?:[,;]\s*|$)",
    re.IGNORECASE,
)
_SINCE = re.compile(r"[\[(]?\s*(?P<unit>\w+) since (?P<origin>[^\])]+)", re.IGNORECASE)


class Count(NamedTuple):
    """Times written as a number of units since an origin."""

    unit_s: float
    origin: ClockTime


class NamedColumn(NamedTuple):
    """An entry of ``--log-columns``. ``role`` is temperature, pressure, time or date."""

    header: str
    role: str
    unit: Unit | None = None
    since: Count | None = None


@dataclass(frozen=True)
class LogOptions:
    """How to read logs. A malformed option raises InputError.

    Parameters
    ----------
    columns : str, optional
        Which columns to read, as in "SampleTemp=T [°C],Pressure=p [bar]".
    timezone : str, optional
        The laboratory's zone, such as "Europe/Berlin" or "+02:00".
    date_order : {"day-first", "month-first", "year-first"}, optional
        How to read a date such as 07/08/23.
    clock_offset_s : float
        Added to the logs' times, in s.
    """

    columns: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    clock_offset_s: float = 0.0

    def __post_init__(self) -> None:
        check_date_order(self.date_order)
        if not math.isfinite(self.clock_offset_s) or abs(self.clock_offset_s) > MAX_CLOCK_OFFSET_S:
            raise InputError("--clock-offset: must be a duration of less than 100 years")
        # Both are parsed now, so that a mistake is reported before any file is read.
        _ = self.named
        _ = self.zone

    @cached_property
    def named(self) -> list[NamedColumn]:
        """The entries of ``columns``."""
        try:
            return [] if self.columns is None else _parse_columns(self.columns.strip())
        except InputError as error:
            raise InputError(f"--log-columns: {error}") from None

    @cached_property
    def zone(self) -> tzinfo | None:
        """The zone that ``timezone`` names."""
        try:
            return None if self.timezone is None else find_zone(self.timezone)
        except InputError as error:
            raise InputError(f"--timezone: {error}") from None


def parse_count(text: str) -> Count | None:
    """The count that a text such as ``[s since 1904-01-01]`` states; None if it states none."""
    found = _SINCE.search(text)
    if found is None:
        return None
    unit_s = _seconds_in(found["unit"])
    written = found["origin"].strip()
    if written.lower() in ("epoch", "the epoch"):
        return Count(unit_s, UNIX_EPOCH)
    if not re.match(r"\d{4}-\d\d-\d\d", written):
        raise InputError(f"write the origin {written!r} as 2023-08-07 05:00")
    (origin,) = read_times([written if ":" in written else f"{written[:10]} 00:00{written[10:]}"])
    assert origin is not None
    # Computers count from these two in UTC. Spreadsheets count days on the wall clock.
    is_epoch = origin.clock_s in (UNIX_EPOCH.clock_s, LABVIEW_EPOCH.clock_s) and unit_s < DAY_S
    if is_epoch and origin.utc_offset_s is None:
        origin = ClockTime.from_epoch(origin.clock_s)
    return Count(unit_s, origin)


def _seconds_in(unit: str) -> float:
    others = {"d": DAY_S, "day": DAY_S, "days": DAY_S, "milliseconds": 1e-3, "ns": 1e-9}
    if usual := find_unit(unit, "duration"):
        return usual.factor
    if unit.lower() not in others:
        raise InputError(f"{unit!r} is not a unit of time; use ms, s, min, h or days")
    return others[unit.lower()]


def _parse_columns(text: str) -> list[NamedColumn]:
    if len(text) > _MAX_TEXT_LENGTH:
        raise InputError(f"longer than the {_MAX_TEXT_LENGTH:,} characters allowed")
    named: list[NamedColumn] = []
    while text or not named:
        entry = _ENTRY.match(text)
        if entry is None or not entry["header"].strip():
            raise InputError(
                f"{text[:60]!r} is not a header, then =, then T, p, time or date; "
                f"write such as {COLUMNS_EXAMPLE}"
            )
        column = _named_column(entry)
        if any(column.header == other.header for other in named):
            raise InputError(f"{column.header!r} is named twice")
        named.append(column)
        text = text[entry.end() :]
    return named


def _named_column(entry: re.Match[str]) -> NamedColumn:
    header = entry["header"].strip().strip("\"'")
    role = _ROLES[entry["role"].lower()]
    written = entry["unit"].strip()
    if not written:
        return NamedColumn(header, role)
    if role in ("time", "date"):
        count = parse_count(written)
        if count is None:
            example = f"{header}=time [s since 2023-08-07 05:00]"
            raise InputError(f"{written!r} does not say since when; write such as {example!r}")
        return NamedColumn(header, role, since=count)
    unit = find_unit(written, role)
    if unit is None:
        raise InputError(f"{written!r} is not a unit of {role}; use {', '.join(unit_names(role))}")
    return NamedColumn(header, role, unit)
