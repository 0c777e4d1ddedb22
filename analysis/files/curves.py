"""Tables of one reading against time, as every transient method has them."""

import difflib
import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from hotbed.analysis.files.columns import Column, Sheet, find_layouts, missing_column
from hotbed.analysis.files.grid import Grid, too_many_points
from hotbed.analysis.files.headers import Fit, HeaderError, header_score, match_headers
from hotbed.analysis.files.layout import MAX_HEADER_ROW, Layout
from hotbed.analysis.files.notes import Notes
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)

# Chosen: a restarted timer's first two readings lie within this share of the longest run.
_EARLY_SHARE = 0.1

HEATING = Column(
    "heating_W_m",
    "power per length",
    ("heating power", "power", "q", "heat input", "power per length", "power per unit length"),
    required=False,
)
TIME = Column("time_s", "duration", ("t", "elapsed time", "time elapsed", "elapsed", "run time"))
RISE = Column(
    "rise_K",
    "temperature difference",
    ("temperature rise", "temperature increase", "temp incr", "temperature change", "dT", "ΔT"),
    required=False,
)
TEMPERATURE = Column(
    "temperature",
    "temperature difference",
    ("T", "temp", "sensor temperature", "T sensor"),
    required=False,
)


def curve_layouts(
    grids: list[Grid], readings: Sequence[Column], extras: Sequence[Column], source: str
) -> list[Layout]:
    """Every table that has a time and one of these readings."""
    timed = find_layouts(grids, (TIME, *readings, *extras), source)
    if layouts := [layout for layout in timed if any(map(layout.has, readings))]:
        return layouts
    raise missing_column(timed[0], readings[0].name)


def curve_sheet(
    layout: Layout, readings: Sequence[Column], extras: Sequence[Column], most: int
) -> tuple[Sheet, Column]:
    """The table, and the first of ``readings`` that it has. Its times are sure to increase."""
    sheet, reading = sheet_of_runs(layout, readings, extras, most)
    advice = "if another shot begins here, save it as a sheet or a file of its own"
    goes_back = np.diff(sheet[TIME.name], prepend=-np.inf) <= 0
    sheet.refuse(TIME.name, goes_back, f"is not after the time above; {advice}")
    return sheet, reading


def sheet_of_runs(
    layout: Layout, readings: Sequence[Column], extras: Sequence[Column], most: int
) -> tuple[Sheet, Column]:
    """Like ``curve_sheet``, but the timer may start again for each of its ``run_rows``."""
    reading = next(filter(layout.has, readings))
    sheet = Sheet(layout, (TIME, reading, *extras))
    if len(sheet) > most:
        raise too_many_points(sheet.place(), most)
    sheet.refuse(reading.name, np.isnan(sheet[reading.name]), "is not a number")
    steps = np.diff(sheet[TIME.name], prepend=-np.inf)
    steps[[rows.start for rows in run_rows(sheet)]] = np.inf
    sheet.refuse(TIME.name, steps <= 0, "is not after the time above")
    return sheet, reading


def run_rows(sheet: Sheet) -> list[slice]:
    """The rows of each run. A new one begins where the time goes back to its start, and stays.

    So a mistyped time, two swapped rows and a clock that passes midnight begin none.
    """
    time = sheet[TIME.name]
    is_early = np.abs(time - time[0]) <= _EARLY_SHARE * np.ptp(time)
    stays_early = is_early & np.append(is_early[1:], True)
    restarts = ~is_early[:-1] & stays_early[1:] & (np.diff(time) < 0)
    edges = [0, *(np.flatnonzero(restarts) + 1).tolist(), len(time)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


@contextmanager
def listing_all_that_lacks(
    grids: list[Grid],
    reading: Column,
    settings: Sequence[Column],
    lacks: Callable[[Collection[str]], list[str]],
) -> Iterator[None]:
    """Add to a complaint about the header what else is missing, so that one retry is enough.

    ``lacks`` is given the names of the ``settings`` that the file has.
    """
    try:
        yield
    except HeaderError as error:
        keys = [key for g in grids for key in Notes(g.rows[:MAX_HEADER_ROW], g.delimiter)]
        found = match_headers(keys, settings)
        stated = [name for name, matches in found.items() if matches[0].fit > Fit.SIMILAR]
        advice = f"give the columns in their order, as in --columns {TIME.name},{reading.name}"
        raise InputError("; ".join([str(error), advice, *lacks(stated)])) from None


def warn_of_misspellings(sheet: Sheet, settings: Sequence[Column]) -> None:
    names = {column.name.lower(): column.name for column in settings}
    for key in sheet.metadata:
        close = difflib.get_close_matches(key.lower()[:80], names, n=1, cutoff=0.75)
        if close and not header_score([key], settings):
            logger.warning("%s: %r is not read; is it %s?", sheet.place(), key, names[close[0]])
