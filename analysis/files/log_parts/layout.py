"""All that a log's head shows of how to read the rest."""

import math
from dataclasses import dataclass
from pathlib import Path

from hotbed.analysis.files.log_parts import columns, names
from hotbed.analysis.files.log_parts.columns import ReadingColumn
from hotbed.analysis.files.log_parts.options import LogOptions, NamedColumn
from hotbed.analysis.files.log_parts.rows import HEAD_ROWS, head_lines, sheet_block
from hotbed.analysis.files.log_parts.table import LogTable, NotALog, find_table, find_text_table
from hotbed.analysis.files.log_parts.time_columns import TimeColumn, time_columns
from hotbed.analysis.files.source import file_format
from hotbed.core.errors import InputError


@dataclass(frozen=True)
class LogLayout:
    """A log's table and its columns. ``named`` are the entries of --log-columns that it has."""

    path: Path
    table: LogTable
    times: list[TimeColumn]
    readings: list[ReadingColumn]
    named: set[NamedColumn]

    @property
    def has_dates(self) -> bool:
        return self.times[0].gives != "time"

    @property
    def positions(self) -> list[int]:
        """The columns that are read."""
        of_times = [position for column in self.times for position in column.positions]
        return of_times + [column.position for column in self.readings]

    @property
    def first_stamp(self) -> str:
        """The first date and time, as written."""
        return " ".join(column.cells(self.table.samples[:1])[0] for column in self.times)


def find_layout(path: Path, options: LogOptions) -> LogLayout:
    """Read a file's head. NotALog is raised for other files, and InputError for a doubtful log."""
    layouts = []
    refusals: list[InputError] = []
    for table in _tables(path, options):
        try:
            layouts.append(_layout(path, table, options))
        except InputError as error:
            refusals.append(error)
    if doubts := [error for error in refusals if not isinstance(error, NotALog)]:
        raise doubts[0]
    if not layouts:
        raise refusals[0]
    if len(layouts) > 1:
        titles = " and ".join(repr(layout.table.source.title) for layout in layouts)
        raise InputError(f"{path}: sheets {titles} each hold a log; save each as its own file")
    return layouts[0]


def _tables(path: Path, options: LogOptions) -> list[LogTable]:
    wanted = [column.header for column in options.named]
    try:
        found = file_format(path, most=math.inf)
        if found == "text":
            tables = [find_text_table(path, head_lines(path), wanted)]
        elif found == "workbook":
            tables = _sheet_tables(path, wanted)
        else:
            raise InputError(f"{path}: is {found.upper()}, not a log in CSV, text or .xlsx")
    except InputError as error:
        raise NotALog(str(error)) from None
    for table in tables:
        for header in table.header:
            if names.is_of_results(header) and header not in wanted:
                raise NotALog(f"{table.source.place()}: has a column {header!r}, so is not a log")
    return tables


def _sheet_tables(path: Path, wanted: list[str]) -> list[LogTable]:
    from hotbed.analysis.files.worksheets import read_worksheets

    tables = []
    for grid in read_worksheets(path, last_row=HEAD_ROWS):
        try:
            tables.append(find_table(grid, sheet_block(grid), wanted))
        except NotALog:
            continue
    if not tables:
        raise NotALog(f"{path}: no sheet has rows that each hold a time and a reading")
    return tables


def _layout(path: Path, table: LogTable, options: LogOptions) -> LogLayout:
    columns.require_readings(table, options.named)
    times = time_columns(table, options)
    named = set(columns.locate(table, options.named))
    by_number = named and all(c.header.isdecimal() and c.header not in table.header for c in named)
    if table.header:
        try:
            columns.require_header_to_fit(table)
        except InputError:
            if not by_number:
                raise
            table.header = []
            table.units = []
    readings = columns.reading_columns(table, options.named)
    layout = LogLayout(path, table, times, readings, named)
    for position in layout.positions:
        if layout.positions.count(position) > 1:
            raise InputError(
                f"{table.source.place()}, column {table.label(position)}: would be read as two "
                f"things; correct --log-columns. The first line of data is {table.samples[0]}"
            )
    return layout
