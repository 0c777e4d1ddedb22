"""One table's columns and settings, in SI."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from hotbed.analysis.files.grid import Cell, cell_text
from hotbed.analysis.files.header_units import find_unit, fold, unit_names
from hotbed.analysis.files.headers import (
    Column,
    Fit,
    HeaderError,
    Match,
    header_score,
    match_headers,
    short_name,
)
from hotbed.analysis.files.layout import Layout, data_rows
from hotbed.analysis.files.notes import Note, Notes
from hotbed.analysis.files.numbers import (
    GROUPED,
    MissingUnitError,
    decimal_marks,
    own_unit,
    parse_cell,
    parse_plain,
    parse_spread,
    parse_truth,
)
from hotbed.core.errors import InputError
from hotbed.core.units import KINDS, Unit

logger = logging.getLogger(__name__)

# In SI these run to thousands, so "120.000" among decimal commas is plainly grouped.
_LARGE_KINDS = ("pressure", "volumetric heat capacity")
COLDEST_USUAL_K = 60.0  # under liquid nitrogen; a room's temperature in °C is under it too


class Sheet:
    """The columns that a table has: ``sheet[name]`` is an array in SI, or one of text.

    ``name in sheet`` tells whether an optional column is there. ``metadata`` holds the
    ``# key: value`` lines.

    Parameters
    ----------
    layout : Layout
        Where the table lies; `read_columns` finds it.
    columns : sequence of Column
        What to read.
    quiet : bool
        For formats whose headers never have units.
    """

    def __init__(self, layout: Layout, columns: Sequence[Column], quiet: bool = False) -> None:
        self._grid, self._layout, self._quiet = layout.grid, layout, quiet
        self._rows = data_rows(layout, columns)
        if not self._rows:
            raise InputError(f"{self._grid.place(layout.header.number)}: no data under this header")
        self.metadata = Notes(layout.notes, self._grid.delimiter)
        present = [column for column in columns if layout.has(column)]
        self._marks = {
            match.position: decimal_marks(row.cell(match.position) for row in self._rows)
            for column in present
            for match in layout.matches[column.name]
            if column.kind not in ("text", "boolean")
        }
        self._arrays: dict[str, np.ndarray] = {}
        self._spreads: dict[str, np.ndarray] = {}
        for column in present:
            with _forgiving(column):
                self._arrays[column.name] = values = self._read(column)
                _question(column, values, f"{self.place()}, column {self.header(column.name)!r}")
        self._named = {m.position for column in present for m in layout.matches[column.name]}
        for column in columns:
            if column.name in layout.matches and column not in present and not quiet:
                at, header, *_ = layout.matches[column.name][0]
                if at not in self._named:
                    place = self.place()
                    logger.warning("%s: column %r is not read as %s", place, header, column.name)
                self._named.add(at)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __len__(self) -> int:
        return len(self._rows)

    def get(self, name: str) -> np.ndarray | None:
        return self._arrays.get(name)

    @property
    def title(self) -> str:
        """The worksheet's name; "" for a text file."""
        return self._grid.title

    def header(self, name: str) -> str:
        """The header under which a column was found."""
        return self._layout.matches[name][0].header

    def place(self, index: int | None = None) -> str:
        """File, sheet and the line of the data row with this index, to begin a message."""
        return self._grid.place(None if index is None else self._rows[index].number)

    def refuse(self, name: str, wrong: np.ndarray, cause: str) -> None:
        """Raise InputError at the first row of a column that is ``wrong``, if there is one."""
        if wrong.any():
            index = int(np.argmax(wrong))
            cell = cell_text(self._rows[index].cell(self._layout.matches[name][0].position))
            raise InputError(f"{self.place(index)}, column {self.header(name)!r}: {cell!r} {cause}")

    def unread_headers(self) -> list[str]:
        """The headers of the columns that are not read, and that no warning has named."""
        cells = (cell for at, cell in enumerate(self._layout.header.cells) if at not in self._named)
        return [text[:40] for text in map(cell_text, cells) if fold(text)]

    def spread(self, name: str) -> np.ndarray | None:
        """What follows ± in each row of a column, or in a setting that was read; None if nothing.

        A warning says that it is taken as a standard uncertainty.
        """
        if name not in self._spreads:
            return None
        logger.warning(
            "%s: the figure after ± in %s is taken as one standard uncertainty; "
            "if it is a 95 %% interval, halve it",
            *(self.place(), name),
        )
        return np.resize(self._spreads[name], len(self))

    def noted(self, column: Column, others: Sequence[Column] = ()) -> Any:
        """A ``# key: value`` line of any kind, text included; None if absent.

        A line whose value has the unit of one of ``others``, under the same key, is theirs.
        """
        with _forgiving(column):
            return (
                self._text_note(column) if column.kind == "text" else self.setting(column, others)
            )
        return None

    def _text_note(self, column: Column) -> str | None:
        keys = {fold(name) for name in (column.name, *column.aliases)}
        notes = [note for note in self.metadata.entries if fold(note.key) in keys]
        for note in notes:
            place = self._place_of(note)
            if fold(note.key) == fold(notes[0].key) and note.value != notes[0].value:
                raise InputError(f"{place}: given before with another value")
        return cell_text(notes[0].value) if notes else None

    def _place_of(self, note: Note) -> str:
        place = f"{self._grid.place(note.row_number)}, {note.key!r}"
        if self._rows[0].number < note.row_number < self._rows[-1].number:
            raise InputError(f"{place}: stands among the data; put it above, or make it a column")
        return place

    def setting(self, column: Column, others: Sequence[Column] = ()) -> float | None:
        """A ``# key: value`` line in SI, with the unit in its key or its value; None if absent."""
        notes = self.metadata.entries
        marks = decimal_marks(note.value for note in notes)
        values: list[float] = []
        for note in notes:
            for match in match_headers([note.key], [column]).get(column.name, ()):
                if match.fit == Fit.SIMILAR or _is_anothers(note, column, others):
                    continue
                place = self._place_of(note)
                unit = self._unit(column, match, place)
                trusted = self._trusted(marks, column, unit)
                value, spread = self._parse(note.value, column, unit, trusted, place)
                if values and not math.isclose(value, values[0]):
                    raise InputError(f"{place}: given before with another value")
                if not math.isnan(value):
                    _question(column, np.array([value]), place)
                    values.append(value)
                if not math.isnan(spread) and column.name not in self:
                    self._spreads[column.name] = np.array([spread])
        if column.required and not values:
            raise InputError(
                f"{self.place()}: needs a line '# {column.name}: ...' above the header"
            )
        return values[0] if values else None

    def _read(self, column: Column) -> np.ndarray:
        first, *rivals = self._layout.matches[column.name]
        values = self._convert(column, first)
        for rival in rivals:
            others = self._convert(column, rival)
            if not (
                np.allclose(values, others, rtol=1e-4, atol=0, equal_nan=True)
                if values.dtype == float
                else np.array_equal(values, others)
            ):
                raise InputError(
                    f"{self._grid.place(self._layout.header.number)}: both {first.header!r} and "
                    f"{rival.header!r} could be {column.name}, and they differ; rename one"
                )
        return values

    def _convert(self, column: Column, match: Match) -> np.ndarray:
        cells = [row.cell(match.position) for row in self._rows]
        if column.kind == "text":
            return self._text(cells, match)
        unit = self._unit(column, match, f"{self.place()}, column {match.header!r}")
        marks = self._trusted(self._marks.get(match.position, set()), column, unit)
        if column.kind != "boolean" and (plain := parse_plain(cells, unit, marks)) is not None:
            return plain
        values, spreads = np.empty((2, len(cells)))
        for index, cell in enumerate(cells):
            place = f"{self.place(index)}, column {match.header!r}"
            values[index], spreads[index] = self._parse(cell, column, unit, marks, place)
            if column.required and math.isnan(values[index]):
                raise InputError(f"{place}: the number is missing")
        if not np.isnan(spreads).all():
            self._spreads[column.name] = spreads
        return values

    def _text(self, cells: list[Cell], match: Match) -> np.ndarray:
        texts = [cell_text(cell) for cell in cells]
        code_page = self._grid.guessed_code_page
        if code_page and (doubtful := next((text for text in texts if not text.isascii()), "")):
            logger.warning(
                "%s: read as %s, which gives %r in column %r; if that is wrong, save it as UTF-8",
                *(self.place(), code_page, doubtful, match.header),
            )
        return np.array(texts, dtype=object)

    def _unit(self, column: Column, match: Match, place: str) -> Unit | None:
        if match.fit == Fit.UNKNOWN_UNIT:
            raise HeaderError(f"{place}: unknown unit; use {', '.join(unit_names(column.kind))}")
        if match.unit or not column.usual_unit:
            return match.unit
        if not self._quiet:
            logger.warning("%s: has no unit, so taken to be in %s", place, column.usual_unit)
        return find_unit(column.usual_unit, column.kind)

    def _trusted(self, own: set[str], column: Column, unit: Unit | None) -> set[str]:
        """The decimal marks to go by for cells such as ``1,234``: the column's, else the file's."""
        shown = own or set().union(*self._marks.values())
        if not shown:
            return {","} if self._grid.delimiter == ";" else {"."}
        return shown | {GROUPED} if column.kind in _LARGE_KINDS and unit == Unit(1) else shown

    @staticmethod
    def _parse(
        cell: Cell, column: Column, unit: Unit | None, marks: set[str], place: str
    ) -> tuple[float, float]:
        try:
            if column.kind == "boolean":
                return parse_truth(cell), math.nan
            how = (cell, column.kind, unit, marks)
            return parse_cell(*how), parse_spread(*how)
        except MissingUnitError:
            example = f"{short_name(column)} [{unit_names(column.kind)[0]}]"
            raise HeaderError(f"{place}: has no unit; name it such as {example!r}") from None
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None


@contextmanager
def _forgiving(column: Column) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if column.needed:
            raise
        logger.warning("%s; it is not read", error)


def _question(column: Column, values: np.ndarray, place: str) -> None:
    if column.kind == "temperature" and 0 < (most := np.fmax.reduce(values)) < COLDEST_USUAL_K:
        logger.warning(
            "%s: is %g K really meant, or °C? If °C, correct the unit, "
            "or for a curve give --temperature",
            *(place, most),
        )


def _is_anothers(note: Note, column: Column, others: Sequence[Column]) -> bool:
    unit = own_unit(note.value)
    fitting = [c for c in (column, *others) if c.kind in KINDS and unit and find_unit(unit, c.kind)]
    return column not in fitting and bool(header_score([note.key], fitting))
