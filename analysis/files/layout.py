"""Finding a table in a grid: its header, and which rows are data."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from string import digits

from hotbed.analysis.files.grid import SPACES, Cell, Grid, Row, cell_text
from hotbed.analysis.files.header_units import find_unit, fold
from hotbed.analysis.files.headers import Column, Fit, Match, header_score, match_headers
from hotbed.analysis.files.numbers import is_missing, is_number, starts_with_number
from hotbed.core.errors import InputError
from hotbed.core.units import KINDS

logger = logging.getLogger(__name__)

MAX_HEADER_ROW = 200
MAX_HEADER_CELLS = 200  # of those that decide which row is the header
_SUMMARY = re.compile(
    r"(totals?|sum|mean|average|avg|median|std|stdev|sd|std\.? ?dev\.?|standard ?deviation)"
    r" ?(\(.*\))?:?",
    re.IGNORECASE,
)
_SEVERAL_TABLES = (
    "; if the file holds several tables, save the one that you want as a file of its own, "
    "and name its columns with --columns if their headers lack units"
)
_RULE = re.compile(r"[-=_+:| ]{3,}")
_BARE_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]{1,3})?")


@dataclass
class Layout:
    """Where a table lies in a grid. ``notes`` are the rows above it and the comments within it."""

    grid: Grid
    header: Row
    score: int
    matches: dict[str, list[Match]]
    notes: list[Row]
    below: list[Row] = field(repr=False)

    def has(self, column: Column) -> bool:
        return column.name in self.matches and self.matches[column.name][0].fit > Fit.SIMILAR


def row_score(cells: list[Cell], columns: Sequence[Column]) -> int:
    """How much a row looks like the header of these columns, and not like a note."""
    cells = cells[:MAX_HEADER_CELLS]
    # Most rows hold only numbers, and are quickly told from a header.
    if not any(isinstance(cell, str) and cell.lstrip("+-.")[:1] not in digits for cell in cells):
        return 0
    score = header_score(cells, columns)
    # "temperature_K,293.15" above the table is a note, not a header.
    return 0 if 0 < score <= Fit.GOOD and any(map(is_number, cells)) else score


def find_layout(grid: Grid, columns: Sequence[Column]) -> Layout | None:
    """The table whose header shows most of these columns, or None if no row shows any."""
    scores = [
        row_score(row.cells, columns) if grid.given_header in (None, row) else 0
        for row in grid.rows[: MAX_HEADER_ROW * (5 if grid.given_header else 1)]
    ]
    if not any(scores):
        return None
    at = scores.index(max(scores))
    header, below = grid.rows[at], grid.rows[at + 1 :]
    matches = match_headers(header.cells, columns)
    if below and _is_row_of_units(below[0], matches, columns):
        units = below.pop(0)
        cells = [f"{c} [{u}]" if (u := units.cell(i)) else c for i, c in enumerate(header.cells)]
        matches |= {
            name: found
            for name, found in match_headers(cells, columns).items()
            if name not in matches or matches[name][0].fit < Fit.GOOD
        }
    return Layout(grid, header, scores[at], matches, grid.rows[:at], below)


def _is_row_of_units(row: Row, matches: dict[str, list[Match]], columns: Sequence[Column]) -> bool:
    under = [
        (row.cell(match.position), column.kind)
        for column in columns
        for match in matches.get(column.name, ())
        if column.kind in KINDS
    ]
    return not any(is_number(cell) and cell_text(cell) != "1" for cell, _ in under) and any(
        not is_missing(cell) and not is_number(cell) and find_unit(cell_text(cell), kind)
        for cell, kind in under
    )


def data_rows(layout: Layout, columns: Sequence[Column]) -> list[Row]:
    """The rows of data. Comments join the layout's notes; totals and remarks are left out."""
    grid, header = layout.grid, [fold(cell_text(cell)) for cell in layout.header.cells]
    telling = [column for column in columns if layout.has(column) and not column.exact]
    used = {layout.matches[column.name][0].position: column for column in telling}
    numeric = [at for at, column in used.items() if column.kind not in ("text", "boolean")]
    starts_with_text = 0 in used and 0 not in numeric
    if sum(sum(map(is_number, row.cells)) > 1 for row in layout.notes) > 2:
        place = grid.place(layout.header.number)
        logger.warning("%s: the numbers above this header are not read", place)
    rows: list[Row] = []
    left_out: list[Row] = []
    hashed: list[Row] = []
    for row in layout.below:
        if 0 in numeric and _BARE_NUMBER.fullmatch(str(row.cells[0])):  # quick, for long records
            rows.append(row)
            continue
        filled = [cell for cell in row.cells if cell != ""]
        first = cell_text(filled[0])
        has_numbers = any(starts_with_number(row.cell(at)) for at in numeric)
        if first.startswith("#") and not is_missing(first):
            # "#3" may name a sample; in a text file, "# 3" is a comment.
            is_comment = bool(grid.delimiter) and first.startswith("# ")
            is_name = starts_with_text and has_numbers and not is_comment
            (rows if is_name else layout.notes).append(row)
            hashed += [row] if is_name else []
        elif not has_numbers and all(map(_is_filler, filled)):
            continue
        elif _SUMMARY.fullmatch(first) and all(map(_is_figure, filled[1:])):
            left_out.append(row)
        elif has_numbers or not numeric:
            rows.append(row)
        elif [fold(cell_text(cell)) for cell in row.cells] == header:
            continue
        elif len(filled) == 1 or (
            grid.delimiter and not any(map(is_number, filled)) and len(row.cells) != len(header)
        ):
            left_out.append(row)
        else:
            rows.append(row)
    if grid.delimiter and 0 < len(hashed) < len(rows):
        place = grid.place(hashed[0].number)
        logger.warning("%s: is read as data; to leave it out, put a space after the #", place)
    if left_out:
        more = f", nor are {len(left_out) - 1} more" if left_out[1:] else ""
        text = " ".join(cell_text(cell) for cell in left_out[0].cells).strip()[:40]
        logger.warning("%s: %r is not read as data%s", grid.place(left_out[0].number), text, more)
    if grid.delimiter:
        _refuse_shifted_rows(layout, rows, max(numeric, default=0))
    return rows


def _follows_a_gap(row: Row, layout: Layout) -> bool:
    """Whether a blank line parts this row from the first one under the header."""
    above = layout.below.index(row)
    return row.number - layout.below[0].number > above


def _is_filler(cell: Cell) -> bool:
    return is_missing(cell) or bool(_RULE.fullmatch(cell_text(cell)))


def _is_figure(cell: Cell) -> bool:
    return is_missing(cell) or starts_with_number(cell)


def _refuse_shifted_rows(layout: Layout, rows: list[Row], last_number: int) -> None:
    grid, width = layout.grid, len(layout.header.cells)
    shortest = width if grid.delimiter == SPACES else last_number + 1
    for row in rows:
        extra = row.cells[width:]
        if len(row.cells) < shortest or (any(extra) and not str(extra[0]).startswith("#")):
            advice = {
                ",": "; with decimal commas, separate the cells by semicolons",
                SPACES: "; separate the cells by commas or tabs",
            }.get(grid.delimiter, "")
            raise InputError(
                f"{grid.place(row.number)}: {len(row.cells)} cells under a header of {width}"
                + (advice if extra or grid.delimiter == SPACES else "")
                + (_SEVERAL_TABLES if _follows_a_gap(row, layout) else "")
            )
