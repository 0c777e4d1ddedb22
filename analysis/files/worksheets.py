"""The worksheets of an .xlsx file, as grids."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader

from hotbed.analysis.files.grid import Cell, Grid, Row, refuse_oversized
from hotbed.analysis.files.source import read_bytes
from hotbed.analysis.memory import collector_paused
from hotbed.core.errors import InputError

MAX_UNPACKED_BYTES = 150_000_000
MAX_COMPRESSION = 100  # worksheets of measurements shrink about 4 to 20 times
MAX_PARTS = 2_000
_ALWAYS_ALLOWED_BYTES = 5_000_000


class _CellReader(ExcelReader):
    def read_chartsheet(self, sheet: Any, rel: Any) -> None:
        """Charts hold no data, and openpyxl fails on many that other programs write."""


def read_worksheets(path: Path, *, last_row: int | None = None) -> list[Grid]:
    """Every worksheet that has cells, down to ``last_row``. Formulas give their saved values."""
    archive = io.BytesIO(read_bytes(path))
    try:
        _refuse_bombs(archive, path)
        with warnings.catch_warnings(), collector_paused():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            reader = _CellReader(archive, read_only=True, data_only=True, keep_links=False)
            reader.read()
            return _grids(reader.wb.worksheets, path, last_row)
    except InputError:
        raise
    except Exception as error:  # a damaged file raises many unrelated types in zipfile and openpyxl
        cause = str(error.__cause__ or error).partition("\n")[0][:100]
        raise InputError(f"{path}: not an .xlsx workbook, or a damaged one ({cause})") from None


def _refuse_bombs(archive: io.BytesIO, path: Path) -> None:
    # zipfile never unpacks more than the size that an entry declares.
    with zipfile.ZipFile(archive) as zipped:
        parts = zipped.infolist()
        if len(parts) > MAX_PARTS:
            raise InputError(f"{path}: has more than the {MAX_PARTS:,} parts allowed")
        unpacked = sum(part.file_size for part in parts)
        inflated = sum(
            part.file_size
            for part in parts
            if part.file_size > MAX_COMPRESSION * part.compress_size
        )
        if unpacked > MAX_UNPACKED_BYTES or inflated > _ALWAYS_ALLOWED_BYTES:
            raise InputError(
                f"{path}: unpacks to {unpacked / 1e6:.0f} MB; the limits are "
                f"{MAX_UNPACKED_BYTES // 10**6} MB and {MAX_COMPRESSION} times the packed size"
            )
        # openpyxl refuses entities wherever they are, through defusedxml; this names the cause.
        for part in parts:
            with zipped.open(part) as file:
                if b"<!ENTITY" in file.read(4096):
                    raise InputError(f"{path}: {part.filename} declares XML entities; refused")


def _grids(sheets: list[Any], path: Path, last_row: int | None) -> list[Grid]:
    grids, cell_count = [], 0
    for sheet in sheets:
        grid = Grid(str(path), title=sheet.title)
        sheet.reset_dimensions()  # the stated size is often wrong
        for number, cells in enumerate(sheet.iter_rows(max_row=last_row), 1):
            cell_count += len(cells)
            refuse_oversized(str(path), number, cell_count)
            values = [_value(cell) for cell in cells]
            if any(value != "" for value in values):
                grid.rows.append(Row(number, values))
        if grid.rows:
            grids.append(grid)
    return grids


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        # A cell that shows 40 % holds 0.4, even under the header "porosity [%]".
        return f"{value * 100:.15g} %" if _is_percentage(cell) else float(value)
    return str(value).strip()


def _is_percentage(cell: Any) -> bool:
    try:
        shown_as = cell.number_format
    except IndexError:  # a style that the file does not define
        return False
    return "%" in shown_as and '%"' not in shown_as and "\\%" not in shown_as
