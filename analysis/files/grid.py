"""Rows of cells, from delimited text or a worksheet, before anything is known of their meaning."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from hotbed.core.errors import InputError

MAX_ROWS = 1_048_576  # as many as a worksheet has
MAX_CELLS = 10_000_000
MAX_LINE_LENGTH = 100_000

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)

Cell = str | float  # "" is a blank

# A word or a quoted phrase, with any bracketed unit that follows it.
_WORD = re.compile(r'"[^"]*"|(?:\[[^\]]{0,40}\]|\([^)]{0,40}\)|\S| (?=[\[(/])|(?<=/) )+')
_WIDE_GAP = re.compile(r"\s{2,}|\t")


class Row(NamedTuple):
    """A row that is not empty, and its number from 1 as an editor shows it."""

    number: int
    cells: list[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if 0 <= index < len(self.cells) else ""


@dataclass
class Grid:
    """One table's rows. ``delimiter`` is "" for a worksheet."""

    source: str
    rows: list[Row] = field(default_factory=list)
    title: str = ""
    delimiter: str = ""
    guessed_code_page: str = ""
    given_header: Row | None = None

    def place(self, row_number: int | None = None) -> str:
        """File, sheet and row, to begin a message."""
        sheet = f", sheet {self.title!r}" if self.title else ""
        word = "line" if self.delimiter else "row"
        return f"{self.source}{sheet}" + (f", {word} {row_number}" if row_number else "")


def cell_text(cell: Cell) -> str:
    """A cell as it would be typed."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def refuse_oversized(source: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{source}: more than the {MAX_ROWS:,} rows or {MAX_CELLS:,} cells allowed"
        )


def too_many_points(place: str, most: int) -> InputError:
    return InputError(f"{place}: more than the {most:,} points allowed")


def text_lines(text: str, source: str) -> list[str]:
    """The lines of a text file with any line ending, once it is known to be within limits."""
    text = re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text
    refuse_oversized(source, text.count("\n"), max(text.count(mark) for mark in "\t;,|"))
    lines = io.StringIO(text).readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, line {number}: longer than the {MAX_LINE_LENGTH:,} characters allowed"
            )
    return lines


def split_lines(lines: list[str], delimiter: str, source: str, first: int = 1) -> Iterator[Row]:
    """Rows of delimited lines, numbered from ``first``. A quoted cell may span lines."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            start, done = done, reader.line_num
            # An unclosed quote would swallow the rows that follow it.
            if done - start > 1 and sum(line.count('"') for line in lines[start:done]) % 2:
                raise InputError(f"{source}, line {first + start}: a quote is never closed")
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped):
                yield Row(first + start, stripped)
    except csv.Error:
        raise InputError(f"{source}, line {first + done}: a quote is never closed") from None


def split_line(line: str, delimiter: str) -> list[list[Cell]]:
    """The ways to split one line. Spaces give two: at wide gaps only, and at every word."""
    line = line.rstrip("\n")
    if delimiter != SPACES:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        return [[cell.strip() for cell in cells]]
    ways = (_WIDE_GAP.split(line.strip()), _WORD.findall(line))
    return [[cell.strip('"') for cell in way] for way in ways]


def split_at_spaces(lines: list[str], width: int, source: str, first: int) -> Iterator[Row]:
    """Rows of a table aligned with spaces, each split so as to have ``width`` cells if it can."""
    cells = 0
    for number, line in enumerate(lines, first):
        if line.strip():
            wide, words = split_line(line, SPACES)
            cells += len(words)
            refuse_oversized(source, number, cells)
            yield Row(number, wide if len(wide) == width else words)
