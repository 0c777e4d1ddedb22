"""When something was measured, from cells that hold a date and a time."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hotbed.analysis.files.stamps import DATE_ORDERS, Stamps, parse_stamps
from hotbed.core.clock import DAY_S, ClockTime
from hotbed.core.errors import InputError

#: Derived: day 0 of a spreadsheet is 1899-12-30, this many days from 1970-01-01.
SERIAL_ZERO_DAYS = -25_569
#: Chosen: the serials of 1990 and 2100. Other numbers are not taken for dates.
SERIAL_RANGE = (32_874, 73_051)

_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?", re.ASCII)


class AmbiguousDate(InputError):
    """Nothing shows whether the day or the month comes first."""


def read_times(cells: Sequence[object], *, date_order: str | None = None) -> list[ClockTime | None]:
    """Read a few cells that each hold a date and a time of day.

    Parameters
    ----------
    cells : sequence
        Text, datetimes or spreadsheet serials. They settle the order of day and month together.
    date_order : {"day-first", "month-first", "year-first"}, optional
        How to read a date such as 07/08/23.

    Returns
    -------
    list of ClockTime or None
        None for a blank. A message names the cell; the caller adds the file and the place.

    Examples
    --------
    >>> [time.text() for time in read_times(["7/8/2023 6:30 PM", "13/8/2023 09:00"])]
    ['2023-08-07 18:30:00', '2023-08-13 09:00:00']
    """
    check_date_order(date_order)
    texts = {index: text for index, cell in enumerate(cells) if (text := _text(cell))}
    written = list(texts.values())
    stamps = parse_stamps(written)
    for text, whole in zip(written, stamps.has_date() & stamps.has_time(), strict=True):
        if not whole:
            raise InputError(f"{text[:40]!r} is not a date and time such as 2023-08-07 18:30:00")
    times: list[ClockTime | None] = [None] * len(cells)
    if not written:
        return times
    days = choose_days(stamps, possible_orders(stamps), date_order, written[0])
    for index, day, seconds, offset in zip(
        texts, days, stamps.seconds, stamps.utc_offset_s, strict=True
    ):
        # Rounded to the microsecond, so that a time comes back the same from its text.
        clock_s = round(float(day * DAY_S + seconds), ndigits=6)
        times[index] = ClockTime(clock_s, None if np.isnan(offset) else float(offset))
    return times


def check_date_order(date_order: str | None) -> None:
    """Refuse a value that ``--date-order`` does not take."""
    if date_order is not None and date_order not in DATE_ORDERS:
        raise InputError(f"--date-order: {date_order!r} is not one of {', '.join(DATE_ORDERS)}")


def possible_orders(stamps: Stamps) -> list[str]:
    """The orders in which all these dates exist."""
    exist = np.isfinite(stamps.days).all(axis=1)
    return [order for order, fits in zip(DATE_ORDERS, exist, strict=True) if fits]


def choose_days(
    stamps: Stamps, orders: Sequence[str], date_order: str | None, example: str
) -> np.ndarray:
    """Each date in days since 1970-01-01, if ``orders`` and the option leave one reading."""
    if not orders:
        raise InputError(f"some dates have the day first and some the month, from {example!r} on")
    if date_order is not None and date_order in orders:
        orders = [date_order]
    elif date_order is not None:
        raise InputError(
            f"--date-order is {date_order}, but the dates from {example!r} on are {orders[0]}"
        )
    elif stamps.dotted and "day-first" in orders:
        orders = ["day-first"]
    first, *others = (stamps.days[DATE_ORDERS.index(order)] for order in orders)
    if not all(np.array_equal(first, other) for other in others):
        raise AmbiguousDate(
            f"the date in {example!r} can be read in more than one way; "
            f"give --date-order {' or '.join(orders)}"
        )
    return first.astype(float)


def _text(cell: object) -> str:
    """A cell as text, with a serial written out; "" for a blank."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    text = str(cell).strip()
    if _SERIAL.fullmatch(text):
        serial = float(text.replace(",", "."))
        if SERIAL_RANGE[0] <= serial <= SERIAL_RANGE[1]:
            # A spreadsheet keeps times to the millisecond.
            clock_s = round((serial + SERIAL_ZERO_DAYS) * DAY_S, ndigits=3)
            return ClockTime(clock_s, utc_offset_s=None).text()
    return text
