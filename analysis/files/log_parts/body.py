"""Every line of a log: read, passed over, or left out as broken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hotbed.analysis.files.digit_patterns import digit_pattern
from hotbed.analysis.files.header_units import find_unit
from hotbed.analysis.files.log_parts import names
from hotbed.analysis.files.log_parts.columns import cells_in_a_row, has_unit_column
from hotbed.analysis.files.log_parts.dates import dates_in
from hotbed.analysis.files.log_parts.figures import Figures, parse_figures, shown_marks, to_readings
from hotbed.analysis.files.log_parts.layout import LogLayout
from hotbed.analysis.files.log_parts.rows import Block, sheet_block, text_blocks
from hotbed.analysis.files.log_parts.table import is_figure, without_comment_mark
from hotbed.analysis.files.log_parts.time_columns import parse_times
from hotbed.analysis.files.numbers import decimal_marks
from hotbed.analysis.files.stamps import Stamps
from hotbed.analysis.memory import collector_paused
from hotbed.core.errors import InputError

# Chosen: power cuts and a footer spoil a few lines. More show that the layout was misjudged.
MAX_BROKEN_LINES = 10
MAX_BROKEN_SHARE = 0.01

READING_NAMES = {"temperature": "temperature_K", "pressure": "pressure_Pa"}


@dataclass
class Body:
    """A log's lines in the file's order, with the readings in SI, and what to warn of."""

    stamps: Stamps
    readings: dict[str, np.ndarray]
    warnings: list[str]


def read_body(layout: LogLayout, *, growing: bool) -> Body:
    """Read the lines under the header. If ``growing``, a last line with no end is dropped."""
    reader = _Reader(layout)
    with collector_paused():
        for block in _blocks(layout):
            if not (block.unended and (growing or reader.looks_cut(block.rows[0]))):
                reader.add(block)
    return reader.finish()


def _blocks(layout: LogLayout) -> Iterator[Block]:
    source = layout.table.source
    if source.delimiter:
        return text_blocks(layout.path, source.delimiter)
    from hotbed.analysis.files.worksheets import read_worksheets

    return (sheet_block(g) for g in read_worksheets(layout.path) if g.title == source.title)


class _Reader:
    def __init__(self, layout: LogLayout) -> None:
        self._layout = layout
        self._table = layout.table
        self._widths = cells_in_a_row(layout.table)
        self._fewest_cells = max(self._widths.start, max(layout.positions) + 1)
        self._titles = {digit_pattern(_joined(row)) for row in layout.table.above}
        self._stamps: list[Stamps] = []
        self._figures: dict[str, list[Figures]] = {column.kind: [] for column in layout.readings}
        self._last_row: list[str] = []
        self._count = 0
        self._broken: list[int] = []

    def looks_cut(self, row: list[str]) -> bool:
        """Whether a last line with no end is shorter than the line before it."""
        before = self._last_row
        if len(row) < len(before):
            return True
        if not before or len(before) - 1 not in self._layout.positions:
            return False
        cell = row[len(before) - 1].strip()
        earlier = before[-1].strip()
        # 9.99999 after 0.10001 may have lost its exponent, and 1 after 9 its last digit.
        like_before = digit_pattern(cell) == digit_pattern(earlier) or len(cell) > len(earlier)
        values = parse_figures([cell, earlier]).values
        return not like_before or bool(abs(values[0] - values[1]) > np.abs(values).min())

    def add(self, block: Block) -> None:
        start = int(np.searchsorted(block.numbers, self._table.first_line))
        rows = block.rows[start:]
        width = self._table.width
        whole = [(len(row) == width or self._fits(row)) and row[0][:1] != "#" for row in rows]
        kept = np.flatnonzero(whole)
        stamps = parse_times(self._layout.times, [rows[index] for index in kept.tolist()])
        timed = stamps.has_date() & stamps.has_time()
        kept = kept[timed]
        for index in np.setdiff1d(np.arange(len(rows)), kept, assume_unique=True).tolist():
            self._set_aside(rows[index], block.numbers[start + index])
        self._count += len(kept)
        if len(self._broken) > MAX_BROKEN_LINES + MAX_BROKEN_SHARE * self._count:
            raise self._too_broken()
        if len(kept):
            self._stamps.append(stamps.only(timed))
            self._add_figures([rows[index] for index in kept.tolist()])

    def finish(self) -> Body:
        place = self._table.source.place()
        if len(self._broken) > self._count:
            raise self._too_broken()
        if not self._count:
            raise InputError(f"{place}: has no whole line of data")
        stamps = Stamps.joined(self._stamps)
        self._stamps.clear()
        warnings = []
        if self._broken:
            warnings.append(f"{self._broken_lines()}; left out")
        readings, lacking = self._readings()
        if lacking:
            warnings.append(
                f"{place}: text or an out-of-range code stands for {' and '.join(lacking)}; "
                "taken as missing"
            )
        return Body(stamps, readings, warnings)

    def _fits(self, row: list[str]) -> bool:
        extra = row[self._widths.stop - 1 :]
        return len(row) >= self._fewest_cells and not "".join(extra).strip()

    def _add_figures(self, rows: list[list[str]]) -> None:
        self._last_row = rows[-1]
        for kind, position, _ in self._layout.readings:
            figures = parse_figures([row[position] for row in rows], kind)
            if has_unit_column(self._table, position):
                beside = {"".join(row[position + 1 : position + 2]) for row in rows}
                figures.units |= {text for text in beside if find_unit(text, kind)}
            self._figures[kind].append(figures)

    def _readings(self) -> tuple[dict[str, np.ndarray], list[str]]:
        table = self._table
        figures = {kind: Figures.joined(self._figures.pop(kind)) for kind in list(self._figures)}
        others = [at for at in range(table.width) if at not in self._layout.positions]
        marks = decimal_marks(row[at] for row in table.samples for at in others)
        for column in self._layout.readings:
            marks |= shown_marks(figures[column.kind], column)
        readings = {}
        lacking = []
        for column in self._layout.readings:
            label = f"column {table.label(column.position)}"
            try:
                values, missing = to_readings(
                    figures[column.kind], column, marks, table.source.delimiter
                )
            except InputError as error:
                raise InputError(f"{table.source.place()}, {label}: {error}") from None
            readings[READING_NAMES[column.kind]] = values
            if missing:
                lacking.append(f"{missing:,} of the readings in {label}")
        if all(np.isnan(values).all() for values in readings.values()):
            labels = " or ".join(table.label(c.position) for c in self._layout.readings)
            raise InputError(f"{table.source.place()}: has no reading in column {labels}")
        return readings, lacking

    def _set_aside(self, row: list[str], number: int) -> None:
        """Pass over a blank, a comment or a repeated title; count any other row as broken."""
        text = _joined(row)
        if not text:
            return
        cells = [cell.strip() for cell in row]
        if cells in self._table.above:
            return
        place = self._table.source.place(number)
        if not self._layout.has_dates and dates_in(text):
            raise InputError(f"{place}: a new date begins here; split the file at this line")
        if self._is_another_header(without_comment_mark(cells, self._table.source.delimiter)):
            raise InputError(f"{place}: the columns or units change here; split the file here")
        if not text.startswith("#") and digit_pattern(text) not in self._titles:
            self._broken.append(number)

    def _is_another_header(self, cells: list[str]) -> bool:
        table = self._table
        words = [cell for cell in cells if cell]
        if not words or any(map(is_figure, words)) or words == list(filter(None, table.header)):
            return False
        for kind, position, unit in self._layout.readings:
            if find_unit("".join(cells[position : position + 1]), kind) not in (None, unit):
                return True
        read = {names.stem(table.name(position)) for position in self._layout.positions} - {""}
        shared = read.intersection(map(names.stem, words))
        # A remark such as "Pressure gauge zeroed" shares a word too.
        needed = 2 if table.source.delimiter == " " else 1
        return len(words) > 1 and len(shared) >= needed

    def _broken_lines(self) -> str:
        others = len(self._broken) - 1
        place = self._table.source.place(self._broken[0])
        more = f", and {others:,} more" if others else ""
        return f"{place}{more}: no readable time, or not the usual {self._table.width} cells"

    def _too_broken(self) -> InputError:
        return InputError(f"{self._broken_lines()}; that is too many to leave out")


def _joined(row: Sequence[str]) -> str:
    return " ".join(" ".join(row).split())
