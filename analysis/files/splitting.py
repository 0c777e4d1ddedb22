"""From a file to its grids: the delimiter and the header's line, or a header that is supplied."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from hotbed.analysis.files import grid as grids
from hotbed.analysis.files.grid import SPACES, Cell, Grid, Row, cell_text
from hotbed.analysis.files.headers import Column
from hotbed.analysis.files.layout import MAX_HEADER_CELLS, MAX_HEADER_ROW, row_score
from hotbed.analysis.files.numbers import is_number, starts_with_number
from hotbed.analysis.files.source import file_format, read_text
from hotbed.core.errors import InputError

_OPEN_CELL = re.compile(r'(?:^|[,;\t])"[^"]*$')
_CLOSES_CELL = re.compile(r'[^"]*[^",;\t]"(?:[,;\t]|$)')
_HEAD_LINES = 5 * MAX_HEADER_ROW


def read_grids(
    path: Path,
    columns: Sequence[Column],
    names: str | Sequence[str] | None = None,
    most: int = grids.MAX_ROWS,
) -> list[Grid]:
    """A workbook's sheets, or a text file split in the way that shows most of these columns.

    ``names`` supply or replace the header. A text far longer than ``most`` rows is not split.
    """
    names = names.split(",") if isinstance(names, str) else names
    header: list[Cell] = ["" if name.strip() == "-" else name.strip() for name in names or ()]
    found = file_format(path)
    if found == "workbook":
        from hotbed.analysis.files.worksheets import read_worksheets

        sheets = read_worksheets(path)
        return _name_sheets(sheets, header, str(path)) if header else sheets
    if found != "text":
        raise InputError(f"{path}: is {found.upper()}, not a table in CSV, text or .xlsx")
    text, code_page = read_text(path)
    source, lines = str(path), grids.text_lines(text, str(path))
    if sum(len(line) > 3 for line in lines) > most + _HEAD_LINES:
        raise grids.too_many_points(source, most)
    grid = _name_text(lines, header, source) if header else _split_text(lines, columns, source)
    grid.guessed_code_page = code_page
    return [grid]


def _split_text(lines: list[str], columns: Sequence[Column], source: str) -> Grid:
    best, delimiter, at, header = (False, 0), ",", 0, list[Cell]()
    _join_wrapped_cells(lines)
    head = [(i, line) for i, line in enumerate(lines[:_HEAD_LINES]) if _has_words(line)]
    for candidate in grids.DELIMITERS:
        for index, line in head[:MAX_HEADER_ROW]:
            for cells in grids.split_line(line.lstrip("# "), candidate):
                if score := row_score(cells, columns):
                    merit = (_splits_well(cells, candidate, lines[index + 1 : index + 9]), score)
                    if merit > best:
                        best, delimiter, at, header = merit, candidate, index, cells
    if not header:
        rows = [Row(i + 1, [line.strip()]) for i, line in head[:MAX_HEADER_ROW]]
        return Grid(source, rows, delimiter=delimiter)
    rows = _rows_around(lines[:at], Row(at + 1, header), lines[at + 1 :], at + 2, delimiter, source)
    return Grid(source, rows, delimiter=delimiter)


def _rows_around(
    notes: list[str], header: Row, rest: list[str], first: int, delimiter: str, source: str
) -> list[Row]:
    # Lines above the header are split one by one: a title may hold a stray quote.
    above = [Row(i, _split_note(line, delimiter)) for i, line in enumerate(notes, 1)]
    if delimiter == SPACES:
        below = grids.split_at_spaces(rest, len(header.cells), source, first)
    else:
        below = grids.split_lines(rest, delimiter, source, first)
    return [*(row for row in above if any(row.cells)), header, *below]


def _name_text(lines: list[str], header: list[Cell], source: str) -> Grid:
    head = [(i, line) for i, line in enumerate(lines[:_HEAD_LINES], 1) if line.strip(" \t\n,;|")]
    for delimiter in grids.DELIMITERS:
        rows = [Row(i, grids.split_line(line, delimiter)[-1]) for i, line in head]
        # Cells beyond the names may be decimals that a comma cut off.
        exact = delimiter == "," and not any("." in line for _, line in head[-5:])
        if found := _named_header(rows, header, exact):
            above, named = found
            first = named.number
            rows = _rows_around(lines[:above], named, lines[first - 1 :], first, delimiter, source)
            return Grid(source, rows, delimiter=delimiter, given_header=named)
    raise _no_such_rows(source, header)


def _name_sheets(sheets: list[Grid], header: list[Cell], source: str) -> list[Grid]:
    for grid in sheets:
        if found := _named_header(grid.rows[:MAX_HEADER_ROW], header, exact=False):
            above, named = found
            kept = [row for row in grid.rows if row.number <= above]
            grid.rows = [*kept, named, *(row for row in grid.rows if row.number >= named.number)]
            grid.given_header = named
    if named_sheets := [grid for grid in sheets if grid.given_header]:
        return named_sheets
    raise _no_such_rows(source, header)


def _named_header(rows: list[Row], header: list[Cell], exact: bool) -> tuple[int, Row] | None:
    """The last line that may hold a note, and the header, numbered as the first row of data."""

    def is_data(row: Row) -> bool:
        named = [row.cell(at) for at, name in enumerate(header) if name]
        fits = len(row.cells) == len(header) or (not exact and len(row.cells) > len(header))
        is_comment = cell_text(row.cell(0)).startswith("#")
        return fits and not is_comment and sum(map(is_number, named)) >= min(len(named), 2)

    for at, (row, following) in enumerate(pairwise([*rows, *rows[-1:]])):
        if is_data(row) and is_data(following) and len(row.cells) == len(following.cells):
            old = rows[at - 1]
            text = " ".join(map(cell_text, old.cells))
            is_note = any(map(starts_with_number, old.cells)) or re.search("[:=]", text)
            padded = [*header, *["-"] * (len(row.cells) - len(header))]
            above = row.number - 1 if is_note or at == 0 else old.number - 1
            return above, Row(row.number, padded)
    return None


def _no_such_rows(source: str, header: list[Cell]) -> InputError:
    return InputError(
        f"{source}: --columns names {len(header)} columns, but no rows hold numbers in just those; "
        "write - for a column to skip, and with decimal commas separate the cells by semicolons"
    )


def _join_wrapped_cells(lines: list[str]) -> None:
    """A header cell may hold a line break before its unit. Blank lines keep the numbering."""
    for at in range(min(len(lines), MAX_HEADER_ROW)):
        for following in range(at + 1, min(len(lines), at + MAX_HEADER_CELLS)):
            is_open = lines[at].count('"') % 2 and _OPEN_CELL.search(lines[at])
            if not (is_open and _CLOSES_CELL.match(lines[following])):
                break
            lines[at], lines[following] = f"{lines[at].rstrip()} {lines[following]}", "\n"


def _splits_well(header: list[Cell], delimiter: str, following: list[str]) -> bool:
    """Spaces also part the words of one header, so they count only if the data agree."""
    if delimiter != SPACES or len(header) == 1:
        return len(header) > 1
    ways = (way for line in following for way in grids.split_line(line, SPACES))
    return any(len(way) == len(header) and any(map(is_number, way)) for way in ways)


def _has_words(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line))


def _split_note(line: str, delimiter: str) -> list[Cell]:
    ways = grids.split_line(line, delimiter)
    return ways[0] if len(ways[0]) > 1 or re.search(r"[:=]|[;,]\d+\.", line) else ways[-1]
