"""The sheets of a Hot Disk workbook that hold curves, two columns to a run.

People rename sheets and delete header rows, so a sheet is known by whatever is left: its headers,
else its title, else the shape of its numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hotbed.analysis.files.grid import Cell, Grid, Row, cell_text
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.headers import Column, Fit, Match, match_headers
from hotbed.analysis.files.numbers import decimal_marks, is_missing, is_number, parse_cell
from hotbed.core.errors import InputError
from hotbed.core.units import Unit

MAX_HEAD_ROWS = 30
TIME = Column("time_s", "duration", ("t",))
_READING = Column(
    "temp",
    "temperature difference",
    (
        *("temperature", "T", "dT", "ΔT", "rise", "temperature rise", "temp rise", "temp incr"),
        *("temperature increase", "temp drift", "temperature drift", "drift", "T drift"),
    ),
)
_VENDOR_FIT = re.compile(r"(?<![a-z])(tau|diff|difference|residuals?)(?![a-z])|τ", re.IGNORECASE)


@dataclass
class Pair:
    """One run's time and temperature. ``names`` are the texts above them, the nearest first."""

    grid: Grid
    position: int
    names: list[str]
    time_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    rise_K: np.ndarray = field(default_factory=lambda: np.empty(0))
    is_drift: bool = False
    fault: str = ""

    @property
    def place(self) -> str:
        return f"{self.grid.place()}, column {_letters(self.position)}"


def time_columns(row: Row) -> list[Match]:
    """Every cell of a row that heads a column of times, with or without a unit."""
    found = (
        match._replace(position=position)
        for position, cell in enumerate(row.cells)
        for match in match_headers([cell], [TIME]).get(TIME.name, ())
    )
    # A bare "T" is as likely a temperature.
    return [match for match in found if match.fit > Fit.SIMILAR and match.header != "T"]


def read_pairs(grid: Grid) -> list[Pair]:
    """The heating curves and drift records of a sheet; none if it holds something else."""
    start = next((i for i, row in enumerate(grid.rows[:MAX_HEAD_ROWS]) if _is_data(grid, i)), None)
    if start is None:
        return []
    head, body = grid.rows[:start], grid.rows[start:]
    header = next((row for row in reversed(head) if time_columns(row)), None)
    titles = " ".join([grid.title, *(cell_text(row.cell(0)) for row in head if _is_title(row))])
    if _VENDOR_FIT.search(titles) and not (header and "temperaturetime" in fold(titles)):
        return []
    pairs = list(_headed(grid, head, header, body) if header else _unheaded(grid, head, body))
    for pair in pairs:
        pair.is_drift = pair.is_drift or _is_drift(pair, titles)
    return pairs


def _is_data(grid: Grid, index: int) -> bool:
    """Sample IDs may be numbers too, but they never fill neighbouring cells."""
    numbers = [is_number(cell) for cell in grid.rows[index].cells]
    if not any(map(all, pairwise(numbers))):
        return False
    return not any(map(time_columns, grid.rows[index + 1 : index + 4]))


def _is_title(row: Row) -> bool:
    return row.cell(0) != "" and not any(row.cells[1:]) and cell_text(row.cell(0)).endswith(":")


def _headed(grid: Grid, head: list[Row], header: Row, body: list[Row]) -> Iterator[Pair]:
    above, below = head[: head.index(header)], head[head.index(header) + 1 :]
    for time in time_columns(header):
        at = time.position
        texts = [cell_text(header.cell(i)) for i in (at, at + 1)]
        if below:
            units = (cell_text(below[0].cell(i)) for i in (at, at + 1))
            texts = [f"{t} [{u}]" if u else t for t, u in zip(texts, units, strict=True)]
        times, readings = (
            match_headers([text], [column]).get(column.name)
            for text, column in zip(texts, (TIME, _READING), strict=True)
        )
        if not (times and readings) or readings[0].fit == Fit.SIMILAR:
            continue
        pair = Pair(grid, at, _names(above, at), is_drift="drift" in texts[1].lower())
        for match in (times[0], readings[0]):
            if match.fit <= Fit.UNKNOWN_UNIT:
                raise InputError(f"{pair.place}: {match.header!r} has an unknown unit")
        _fill(pair, body, times[0].unit or Unit(1), readings[0].unit or Unit(1))
        yield pair


def _unheaded(grid: Grid, head: list[Row], body: list[Row]) -> Iterator[Pair]:
    """With no headers, a column of times is one that climbs in equal steps from about 0."""
    at, width = 0, max(len(row.cells) for row in body)
    while at < width - 1:
        pair = Pair(grid, at, _names(head, at))
        _fill(pair, body, Unit(1), Unit(1))
        time, reading = pair.time_s, pair.rise_K
        is_curve = len(time) > 10 and _is_even(time) and not _is_even(reading)
        # Steps of exactly 1 are the points' numbers.
        if is_curve and 0 <= time[0] < 5 * (time[1] - time[0]) and time[1] - time[0] != 1:
            yield pair
            at += 1
        at += 1


def _is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps.mean(), rtol=0.02, atol=0))


def _names(rows: list[Row], at: int) -> list[str]:
    cells = (row.cell(at) or row.cell(at + 1) for row in reversed(rows) if not _is_title(row))
    return [cell_text(cell) for cell in cells if cell != ""]


def _fill(pair: Pair, body: list[Row], time_unit: Unit, reading_unit: Unit) -> None:
    at = pair.position
    cells: list[tuple[int, Cell, Cell]] = [
        (row.number, time, reading)
        for row in body
        if not is_missing(time := row.cell(at)) and not is_missing(reading := row.cell(at + 1))
    ]
    marks = decimal_marks(cell for _, *both in cells for cell in both)
    times, readings = [], []
    for number, time, reading in cells:
        try:
            times.append(parse_cell(time, TIME.kind, time_unit, marks))
            readings.append(parse_cell(reading, _READING.kind, reading_unit, marks))
        except ValueError as error:
            pair.fault = f"row {number}: {error}"
            return
    pair.time_s, pair.rise_K = np.array(times), np.array(readings)


def _is_drift(pair: Pair, titles: str) -> bool:
    if "temperaturetime" in fold(titles) or fold(pair.grid.title) == "tt":
        return False
    if "temperaturedrift" in fold(titles) or fold(pair.grid.title) in ("tdrift", "drift"):
        return True
    # Heating is first read after time 0, or jumps in its first step; a drift record does neither.
    time, steps = pair.time_s, np.diff(pair.rise_K)
    if len(time) < 3 or time[-1] <= 0:
        return len(time) >= 3
    return bool(time[0] == 0 and steps[0] < 6 * np.std(steps[1:]) + 3 * abs(np.mean(steps[1:])))


def _letters(position: int) -> str:
    before, last = divmod(position, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
