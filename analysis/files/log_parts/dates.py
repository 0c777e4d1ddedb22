"""The wall-clock time of each line, once the whole log has shown how to read its dates."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hotbed.analysis.files.log_parts.layout import LogLayout
from hotbed.analysis.files.stamps import DATE_ORDERS, Stamps, parse_stamps
from hotbed.analysis.files.times import choose_days, possible_orders
from hotbed.core.clock import DAY_S, HOUR_S
from hotbed.core.errors import InputError

_LONGEST_STEP_S = 2 * HOUR_S  # chosen: lines this close on either side of midnight are one run
_SHORTEST_SWAP_DAYS = 20  # derived: swapping a day and a month moves a date by 27 days or more

_NAME = r"[^\W\d_]{3,9}\.?"
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(?:\d{4}([-/._])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- ]?{_NAME}[- ]?\d{{4}}|\d\d?-{_NAME}-\d\d|{_NAME} \d\d?,? \d{{4}}"
    r"|20\d{6}(?=\d{6}|\d{4}|))(?:(?!\d)|(?<=20\d{6}))"
)
_TIME_IN_TITLE = re.compile(r"(?<![\d+-])(?!0?0:00)\d\d?:\d\d")
_TIME_IN_NAME = re.compile(r"\d[-_T ](?!00)[0-2]\d[-_.h]?[0-5]\d(?:[-_.]?[0-5]\d)?$")


class DateEvidence(NamedTuple):
    """The orders that a log's dates allow, and its first and last time in each, in s."""

    orders: list[str]
    ends: np.ndarray


def dates_in(text: str) -> list[str]:
    """The dates that stand in a title or a file's name."""
    found = [match[0] for match in _DATE_IN_TEXT.finditer(text[:1000])]
    return [date for date, real in zip(found, parse_stamps(found).has_date(), strict=True) if real]


def date_evidence(layout: LogLayout, stamps: Stamps, *, use_titles: bool = True) -> DateEvidence:
    """What the calendar, midnight, the file's name and its titles show of the order."""
    orders = possible_orders(stamps)
    changes = np.flatnonzero(np.any(np.diff(np.nan_to_num(stamps.days)) != 0, axis=0))
    steps = _times_at(stamps, changes + 1) - _times_at(stamps, changes)
    orders = _best(orders, (np.abs(steps) <= _LONGEST_STEP_S).sum(axis=1))
    if use_titles:
        stated = parse_stamps(_stated_dates(layout)).days
        sure = np.fmin.reduce(stated)[np.fmin.reduce(stated) == np.fmax.reduce(stated)]
        days = stamps.days[:, np.append(0, changes + 1)]
        near = [np.isin(row, [sure - 1, sure, sure + 1]).any() for row in days]
        orders = _best(orders, np.array(near))
    return DateEvidence(orders, _times_at(stamps, np.array([0, -1])))


def common_orders(evidence: Sequence[DateEvidence]) -> list[str]:
    """The orders that several logs allow, and in which most of them join at midnight."""
    orders = [order for order in DATE_ORDERS if all(order in log.orders for log in evidence)]
    ends = np.stack([log.ends for log in evidence], axis=1)
    joins = []
    for times in ends:
        times = times[np.argsort(times.min(axis=1))]
        stops = times.max(axis=1)[:-1]
        starts = times.min(axis=1)[1:]
        joins.append(
            np.sum((starts - stops <= _LONGEST_STEP_S) & (starts // DAY_S > stops // DAY_S))
        )
    return _best(orders, np.array(joins))


def wall_clock(
    layout: LogLayout, stamps: Stamps, orders: Sequence[str], date_order: str | None
) -> np.ndarray:
    """Each line's time, as seconds since 1970 on the logger's clock. The caller names the file."""
    seconds = _seconds(stamps)
    _refuse_half_days(seconds)
    if not layout.has_dates:
        return (_stated_day(layout, seconds, date_order) + _days_passed(seconds)) * DAY_S + seconds
    days = choose_days(stamps, orders, date_order, layout.first_stamp)
    sure = (stamps.days == stamps.days[0]).all(axis=0)
    if np.any((sure[1:] != sure[:-1]) & (np.abs(np.diff(days)) > _SHORTEST_SWAP_DAYS)):
        raise InputError(
            "the dates jump by months where their form changes, as when a spreadsheet has swapped "
            "day and month in some; use the logger's own file"
        )
    days *= DAY_S
    days += seconds
    return days


def _times_at(stamps: Stamps, rows: np.ndarray) -> np.ndarray:
    return stamps.days[:, rows].astype(float) * DAY_S + stamps.seconds[rows]


def _best(orders: list[str], scores: np.ndarray) -> list[str]:
    by_order = dict(zip(DATE_ORDERS, scores, strict=True))
    top = max((by_order[order] for order in orders), default=0)
    return [order for order in orders if by_order[order] == top]


def _titles(layout: LogLayout) -> list[str]:
    return [" ".join(row) for row in layout.table.above]


def _stated_dates(layout: LogLayout) -> list[str]:
    return [date for text in (layout.path.stem, *_titles(layout)) for date in dates_in(text)]


def _stated_day(layout: LogLayout, seconds: np.ndarray, date_order: str | None) -> float:
    """The day on which a log with no dates begins."""
    written = _stated_dates(layout)
    advice = "add a column of dates, or put the first day in the file's name, as 2023-08-07"
    if not written:
        raise InputError(f"has times of day but no date; {advice}")
    started = _TIME_IN_NAME.search(layout.path.stem) or _TIME_IN_TITLE.search(
        " ".join(_titles(layout))
    )
    if started and seconds[0] <= min(np.ptp(seconds[:2]), _LONGEST_STEP_S):
        raise InputError(
            "its times begin at 00:00 though its title or name gives a later start, so they may "
            "be the time elapsed; add a column of dates and times"
        )
    stamps = parse_stamps(written)
    orders = possible_orders(stamps)
    agreeing = np.ptp(np.nan_to_num(stamps.days), axis=1) == 0
    days = choose_days(stamps, _best(orders, agreeing), date_order, written[-1])
    if np.ptp(days) > 0:
        dates = " and ".join(dict.fromkeys(written))
        raise InputError(f"has times of day, and its name and titles give {dates}; keep one date")
    return float(days[0])


def _days_passed(seconds: np.ndarray) -> np.ndarray:
    """For times with no date, the midnights since the earliest line."""
    steps = np.diff(seconds)
    midnights = np.where(np.abs(steps) >= DAY_S - _LONGEST_STEP_S, -np.sign(steps), 0)
    steps += midnights * DAY_S
    if np.sum(steps < 0) > np.sum(steps > 0):
        return _days_passed(seconds[::-1])[::-1]
    if np.any(steps < -_LONGEST_STEP_S):
        raise InputError(
            "has no dates, and stops and starts again on an unknown day; add a column of dates"
        )
    return np.append(0, np.cumsum(midnights))


def _refuse_half_days(seconds: np.ndarray) -> None:
    if seconds.min() >= HOUR_S and seconds.max() < 13 * HOUR_S:
        turns = np.abs(np.diff(seconds)) > 12 * HOUR_S - 600
        if turns.any():
            raise InputError(
                "its clock goes from 12:59 to 1:00 with no AM or PM; save 24-hour times"
            )


def _seconds(stamps: Stamps) -> np.ndarray:
    """The seconds since midnight. Some loggers write 3 s and 7 ms as ``03.7``."""
    decimals = stamps.decimals
    written = decimals > 0
    if not written.any() or decimals.max() > 3 or np.ptp(decimals[written]) == 0:
        return stamps.seconds
    whole = np.floor(stamps.seconds)
    digits = np.round((stamps.seconds - whole) * 10.0**decimals).astype(np.int16)
    unpadded = whole + digits / 1000
    # A leading zero is padding. A logger that drops trailing zeros leaves none.
    if np.any((decimals > 1) & (digits < 10.0 ** (decimals - 1))):
        return stamps.seconds
    if np.any((decimals > 1) & (digits % 10 == 0)):
        return unpadded
    if decimals.max() < 3:
        return stamps.seconds
    return min(stamps.seconds, unpadded, key=lambda times: np.abs(np.diff(times, n=2)).sum())
