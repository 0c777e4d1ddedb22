"""The one reader of tables, for CSV, TSV, text and .xlsx as people really save them."""

import logging
from collections.abc import Sequence
from pathlib import Path

from hotbed.analysis.files.grid import Grid, cell_text
from hotbed.analysis.files.headers import (
    Column,
    HeaderError,
)
from hotbed.analysis.files.layout import Layout, find_layout
from hotbed.analysis.files.sheet import Sheet
from hotbed.analysis.files.splitting import read_grids
from hotbed.core.errors import InputError

__all__ = ["Column", "Sheet", "read_columns"]

logger = logging.getLogger(__name__)


def read_columns(path: str | Path, columns: Sequence[Column]) -> Sheet:
    """Find these columns in a CSV, TSV, text or .xlsx file and read them in SI.

    Other columns are ignored. What could be read in two ways raises InputError.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file.
    columns : sequence of Column
        What to look for.

    Returns
    -------
    Sheet
        The columns that were found, and the lines above them.
    """
    return pick_sheet(read_grids(Path(path), columns), columns, str(path))


def pick_sheet(grids: list[Grid], columns: Sequence[Column], source: str) -> Sheet:
    """The one table among these grids that has most of the columns."""
    layouts = find_layouts(grids, columns, source)
    most = max(layout.score for layout in layouts)
    best = only_layout([layout for layout in layouts if layout.score == most], source)
    for other in layouts:
        if most > other.score > most / 4 and sum(map(other.has, columns)) > 1:
            logger.warning("%s: is not read, only %r", other.grid.place(), best.grid.title)
    return Sheet(best, columns)


def only_layout(layouts: list[Layout], source: str) -> Layout:
    first, *others = layouts
    if others:
        raise InputError(
            f"{source}: sheets {first.grid.title!r} and {others[0].grid.title!r} both hold such a "
            "table; join them, or save each as its own file"
        )
    return first


def find_layouts(grids: list[Grid], columns: Sequence[Column], source: str) -> list[Layout]:
    """Every table that has the required columns; InputError if there is none."""
    layouts = [layout for grid in grids if (layout := find_layout(grid, columns))]
    required = [column for column in columns if column.required]
    if complete := [layout for layout in layouts if all(map(layout.has, required))]:
        return complete
    if not layouts:
        names = ", ".join(column.name for column in required or columns[:10])
        raise HeaderError(f"{source}: no header row found; expected columns such as {names}")
    nearest = max(layouts, key=lambda layout: layout.score)
    raise missing_column(nearest, next(c.name for c in required if not nearest.has(c)))


def missing_column(layout: Layout, name: str) -> HeaderError:
    headers = ", ".join(repr(cell_text(cell)[:30]) for cell in layout.header.cells[:25] if cell)
    place = layout.grid.place(layout.header.number)
    return HeaderError(f"{place}: no column {name} among {headers}")


def warn_of_unread(place: str, headers: Sequence[str]) -> None:
    if names := list(dict.fromkeys(headers))[:20]:
        logger.warning("%s: columns not read: %s", place, ", ".join(map(repr, names)))
