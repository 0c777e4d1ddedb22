"""Times as a laboratory's clocks show them, with or without a zone."""

import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from hotbed.core.errors import InputError

DAY_S = 86_400
HOUR_S = 3_600
#: The moment from which `ClockTime.clock_s` counts.
CLOCK_ZERO = datetime(1970, 1, 1)

_TEXT = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d{1,6})?([-+]\d\d:\d\d)?", re.ASCII)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)


class ClockTime(NamedTuple):
    """What a wall clock showed, and how far it was ahead of UTC if that is known.

    Parameters
    ----------
    clock_s : float
        Seconds since 1970-01-01 00:00 on that same clock.
    utc_offset_s : float or None
        In s; None if the zone was not stated.
    """

    clock_s: float
    utc_offset_s: float | None

    def text(self) -> str:
        """The time to the microsecond, with no more decimals than it needs.

        Examples
        --------
        >>> ClockTime(clock_s=1691433000.25, utc_offset_s=7200.0).text()
        '2023-08-07 18:30:00.250+02:00'
        """
        moment = CLOCK_ZERO + timedelta(seconds=self.clock_s)
        if self.utc_offset_s is not None:
            moment = moment.replace(tzinfo=timezone(timedelta(seconds=self.utc_offset_s)))
        in_milliseconds = moment.microsecond and moment.microsecond % 1000 == 0
        return moment.isoformat(sep=" ", timespec="milliseconds" if in_milliseconds else "auto")

    @classmethod
    def from_text(cls, text: str) -> "ClockTime":
        """The inverse of `text`.

        Parameters
        ----------
        text : str
            Such as "2023-08-07 18:30:00" or "2023-08-07 18:30:00.250+02:00".
        """
        refusal = InputError(f"{str(text)[:40]!r} is not a time such as 2023-08-07 18:30:00")
        if not isinstance(text, str) or not _TEXT.fullmatch(text):
            raise refusal
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise refusal from None
        offset = moment.utcoffset()
        clock_s = (moment.replace(tzinfo=None) - CLOCK_ZERO).total_seconds()
        return cls(clock_s, None if offset is None else offset.total_seconds())

    @classmethod
    def from_epoch(cls, seconds: float) -> "ClockTime":
        """A Unix time, on a clock that shows UTC.

        Parameters
        ----------
        seconds : float
            Since 1970-01-01 00:00 UTC.
        """
        return cls(float(seconds), utc_offset_s=0.0)


def find_zone(name: str) -> tzinfo:
    """A time zone by its name, or a fixed offset from UTC.

    Parameters
    ----------
    name : str
        Such as "Europe/Berlin", "UTC" or "+02:00", in any letter case.
    """
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        for known in zoneinfo.available_timezones():
            if known.casefold() == name.casefold():
                return zoneinfo.ZoneInfo(known)
    raise InputError(
        f"{name[:40]!r} is not a time zone; write one such as Europe/Berlin, UTC or +02:00"
    )
