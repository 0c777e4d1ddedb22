"""Where a log's table lies: its delimiter, its header and its first rows of data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from hotbed.analysis.files.digit_patterns import digit_pattern
from hotbed.analysis.files.grid import SPACES, Grid, split_line
from hotbed.analysis.files.header_units import fold, is_any_unit
from hotbed.analysis.files.log_parts import names
from hotbed.analysis.files.log_parts.rows import HEAD_ROWS, Block, split_rows
from hotbed.analysis.files.numbers import is_number, own_unit
from hotbed.analysis.files.stamps import looks_like_stamp
from hotbed.core.errors import InputError

# Unlike a comma or a space, these are never part of a number or a date.
_SURE_DELIMITERS = ("\t", ";", "|")
_MOST_WORDS_IN_A_STAMP = 7  # derived: "Mon Aug 7, 2023 6:30:00 PM CEST"
_STAMP_WORDS = ("", "and", "ampm", "zone", "tz", "utc")


class NotALog(InputError):
    """A file has no column of times, or none of temperatures or pressures."""


@dataclass
class LogTable:
    """The head of a log.

    ``header`` is empty if there is none, and ``units`` are the rows under it. ``above`` holds all
    rows before ``first_line``, as they were split, and ``samples`` some whole rows of data.
    ``aligned`` is false if spaces leave it open which words of the header go with which column.
    """

    source: Grid
    header: list[str]
    units: list[list[str]]
    above: list[list[str]]
    first_line: int
    samples: list[list[str]]
    aligned: bool = True

    @property
    def width(self) -> int:
        return len(self.samples[0])

    @cached_property
    def stamp_words(self) -> range:
        """In a table aligned with spaces, the cells that together make the date and time."""
        if self.source.delimiter != SPACES:
            return range(0)
        spans = Counter(_longest_stamp(row) for row in self.samples[:5])
        return spans.most_common(1)[0][0]

    def name(self, position: int) -> str:
        """The column's header; "" if it has none."""
        return self.header[position] if position < len(self.header) else ""

    def label(self, position: int) -> str:
        """The column as a message names it."""
        return repr(self.name(position)[:60]) if self.name(position) else str(position + 1)

    def listing(self) -> str:
        """The columns, for a message that asks which to read."""
        if not self.header:
            return f"it has no header, so name its columns by number, 1 to {self.width}"
        return "its headers are " + ", ".join(repr(name[:40]) for name in self.header[:30] if name)


def find_text_table(path: Path, lines: list[str], wanted: Sequence[str]) -> LogTable:
    """The table in a text file's first lines. ``wanted`` are the headers that the user named."""
    ways = {mark: split_rows(lines, mark) for mark in (*_SURE_DELIMITERS, ",", SPACES)}
    scores = {mark: sum(_digits(row, mark) for row in rows) for mark, rows in ways.items()}
    sure = max(_SURE_DELIMITERS, key=scores.__getitem__)
    best = max(scores, key=scores.__getitem__)
    delimiter = sure if 2 * scores[sure] >= scores[best] else best
    block = Block(range(1, len(lines) + 1), ways[delimiter])
    return find_table(Grid(str(path), delimiter=delimiter), block, wanted, lines)


def find_table(
    source: Grid, block: Block, wanted: Sequence[str], lines: Sequence[str] = ()
) -> LogTable:
    """The table in a block of rows. ``lines`` are the same rows, if they come from text."""
    rows = [[cell.strip() for cell in row] for row in block.rows[:HEAD_ROWS]]
    data = _data_rows(rows)
    if not data:
        raise NotALog(f"{source.place()}: has no lines that each hold a time and a reading")
    # A title or two may happen to look like data.
    candidates = range(data[:3][-1])
    merits = {at: _header_merit(rows[at], wanted, len(rows[data[0]])) for at in candidates}
    at = max((at for at in reversed(candidates) if merits[at]), key=merits.__getitem__, default=-1)
    data = [index for index in data if index > at]
    first = next(i for i in range(at + 1, data[0] + 1) if i == data[0] or _is_data(rows, i, data))
    table = LogTable(
        source,
        header=without_comment_mark(rows[at], source.delimiter) if at >= 0 else [],
        units=rows[at + 1 : first] if at >= 0 else [],
        above=rows[:first],
        first_line=block.numbers[first],
        samples=[rows[index] for index in data],
    )
    if source.delimiter == SPACES and at >= 0:
        _align_with_words(table, lines[at])
    return table


def without_comment_mark(row: Sequence[str], delimiter: str) -> list[str]:
    """A header's cells, without the # that some programs put before it."""
    cells = [row[0].lstrip("#% "), *row[1:]]
    return cells[1:] if delimiter == SPACES and not cells[0] else cells


def is_figure(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit, or a date or time."""
    return bool(_kind(digit_pattern(cell)))


@lru_cache(maxsize=4096)
def _kind(pattern: str) -> str:
    """One of "number", "stamp" and ""."""
    pattern = pattern.strip()
    unit = own_unit(pattern)
    if is_number(pattern) or (unit and "1" not in unit and is_any_unit(unit)):
        return "number"
    return "stamp" if looks_like_stamp(pattern) else ""


def _has_stamp(row: Sequence[str]) -> bool:
    return any(_kind(digit_pattern(cell)) == "stamp" for cell in row)


def _figure_positions(row: Sequence[str]) -> list[int]:
    """Where a row's figures are, if it could be a time and a reading. That may be a word."""
    kinds = [_kind(digit_pattern(cell)) for cell in row]
    positions = [at for at, kind in enumerate(kinds) if kind]
    return positions if len(positions) > 1 or (len(row) > 1 and "stamp" in kinds) else []


def _digits(row: Sequence[str], delimiter: str) -> int:
    """How many of a row's digits this delimiter leaves in whole numbers, dates and times."""
    patterns = [digit_pattern(row[at]) for at in _figure_positions(row)]
    if delimiter == ",":
        # "8,211 350,082" is two numbers, and "211 350" is not one of them.
        patterns = [text for text in patterns if "1 1" not in text or _kind(text) == "stamp"]
    return "".join(patterns).count("1")


def _data_rows(rows: list[list[str]]) -> list[int]:
    """The indices of the rows that have the form in which most digits stand."""
    forms: dict[tuple[int, int, bool], list[int]] = {}
    weights: Counter[tuple[int, int, bool]] = Counter()
    for index, row in enumerate(rows):
        figures = _figure_positions(row)
        if figures and not row[0].startswith("#"):
            form = (len(row), figures[0], _has_stamp(row))
            forms.setdefault(form, []).append(index)
            weights[form] += sum(len(row[at]) for at in figures)
    return forms[weights.most_common(1)[0][0]] if forms else []


def _is_data(rows: list[list[str]], index: int, data: list[int]) -> bool:
    """Whether a row under the header begins as the data do, though it may be broken."""
    position = next(at for at, cell in enumerate(rows[data[0]]) if is_figure(cell))
    row = rows[index]
    return len(row) > 1 and any(map(is_figure, row[position : position + 1]))


def _header_merit(row: list[str], wanted: Sequence[str], width: int) -> tuple[int, ...]:
    """How much a row looks like the header; empty for not at all."""
    cells = [cell for cell in row if cell]
    if len(cells) < 2 or _has_stamp(cells):
        return ()
    words = [cell for cell in cells if not is_figure(cell)]
    named = sum(any(names.is_called(word, name) for word in words) for name in wanted)
    known = sum(any(map(test, words)) for test in (names.is_time, names.quantity_in_name))
    fits = len(row) == width or len(cells) == width
    units = sum(map(is_any_unit, words))
    if not (named or known or (fits and words == cells and 2 * units < len(cells))):
        return ()
    return (known + (named > 0) - (units > 0), fits, named, not row[0].startswith("#"), len(words))


def _longest_stamp(row: list[str]) -> range:
    for length in range(_MOST_WORDS_IN_A_STAMP, 0, -1):
        for start in range(len(row) - length + 1):
            text = " ".join(row[start : start + length])
            # A negative reading after the time is not a zone.
            ends_in_number = length > 1 and re.search(r" [-+]\d{1,3}$", text)
            if ":" in text and looks_like_stamp(text) and not ends_in_number:
                return range(start, start + length)
    return range(0)


def _align_with_words(table: LogTable, line: str) -> None:
    """Give the header one cell for each word of a row, if there is a sure way to."""
    stamp = table.stamp_words
    readings = table.width - stamp.stop
    table.units = [
        [""] * stamp.stop + row[-readings:] for row in table.units if len(row) >= readings > 0
    ]
    for way in split_line(line.lstrip("#% "), SPACES):
        cells = list(map(str, way))
        end = len(cells) - readings
        over_stamp = cells[stamp.start : max(end, 0)]
        fits = 0 < len(over_stamp) <= len(stamp) if stamp else end == 0
        only_time = all(
            names.is_time(cell) or fold(cell) in _STAMP_WORDS for cell in over_stamp[1:]
        )
        if fits and only_time and not (stamp and names.is_time_of_day("".join(cells[end:][:1]))):
            table.header = cells[:end] + [""] * (stamp.stop - end) + cells[end:]
            return
    table.header = cells
    table.aligned = False
