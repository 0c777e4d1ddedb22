"""Writing the measurement table, so that it reads back unchanged, and grids. Text stays text."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from hotbed.analysis.files.tables import NEEDS_APOSTROPHE, PROVENANCE
from hotbed.analysis.table import COLUMNS, JOINT_RESULT, make_table, simulated_rows
from hotbed.core.atomic import writing
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from openpyxl import Workbook

_ONLY_ON_POINTS = ("shots", "k_apparent_W_mK")
_ONLY_ON_SHOTS = (*JOINT_RESULT.values(), "point_valid", "point_flags", "point_shots")


def write_table(table: "xr.Dataset", path: str | Path) -> None:
    """Write a ``.csv``, ``.xlsx`` or ``.nc`` file. An old one is replaced only by a whole one.

    Parameters
    ----------
    table : xarray.Dataset
        The measurement table, in SI.
    path : str or Path
        Its ending chooses the format.
    """
    from importlib.metadata import version

    path = Path(path)
    write = {".csv": _write_csv, ".xlsx": _write_workbook, ".nc": _write_netcdf}.get(
        path.suffix.lower()
    )
    if write is None:
        raise InputError(f"{path}: the name must end in .csv, .xlsx or .nc")
    whole = make_table(table.to_dataframe())
    source = str(table.attrs.get("source", ""))
    whole.attrs = {
        **{key: table.attrs[key] for key in ("simulated", "simulated_runs") if key in table.attrs},
        # A folder's full path means nothing on another computer.
        "source": source if "://" in source else PureWindowsPath(source).name,
        "written_by": f"hotbed {version('hotbed')}",
    }
    # An empty column such as k_point would read as if the points had no result.
    is_point = whole["shots"] > 0
    if not is_point.any():
        whole = whole.drop_vars(_ONLY_ON_POINTS)
    elif is_point.all():
        whole = whole.drop_vars(_ONLY_ON_SHOTS)
    with writing(path) as draft:
        write(whole, draft)


def write_grid(grid: "xr.Dataset", path: str | Path) -> None:
    """Write predictions on a grid. A CSV file has one row for each state, which describes itself.

    Parameters
    ----------
    grid : xarray.Dataset
        From ``predict_grid``, in SI.
    path : str or Path
        Its ending, ``.csv`` or ``.nc``, chooses the format.
    """
    write = {".csv": _write_grid_csv, ".nc": _write_netcdf}.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(f"{path}: the name must end in .csv or .nc")
    with writing(Path(path)) as draft:
        write(grid, draft)


def _write_grid_csv(grid: "xr.Dataset", path: Path) -> None:
    frame = grid.to_dataframe(list(grid.k_W_mK.dims)).reset_index()
    _write_rows(path, list(frame), frame.astype(object).where(frame.notna(), None).values.tolist())


def _header(table: "xr.Dataset") -> list[str]:
    return [*map(str, table.data_vars), *(column.name for column in PROVENANCE)]


def _rows(table: "xr.Dataset") -> Iterator[list[Any]]:
    marks = simulated_rows(table.attrs, table.run_uid.values).tolist()
    columns = [column.values.tolist() for column in table.data_vars.values()]
    for simulated, *values in zip(marks, *columns, strict=True):
        cells = [None if isinstance(v, float) and math.isnan(v) else v for v in values]
        yield [*cells, simulated, table.attrs["source"], table.attrs["written_by"]]


def _write_csv(table: "xr.Dataset", path: Path) -> None:
    _write_rows(path, _header(table), _rows(table))


def _write_rows(path: Path, header: list[str], given: Iterable[list[Any]]) -> None:
    rows = [[_guarded(cell) for cell in row] for row in given]
    # Excel needs a byte-order mark to see UTF-8, but some programs trip over one.
    is_ascii = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and NEEDS_APOSTROPHE.match(cell) else cell


def _write_workbook(table: "xr.Dataset", path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    content = io.BytesIO()
    try:
        _fill_workbook(book, table)
        book.save(content)
    except OSError:
        # Each sheet has a temporary file, which would fail again, with a traceback, when freed.
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        raise
    path.write_bytes(content.getbuffer())


def _fill_workbook(book: "Workbook", table: "xr.Dataset") -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet("measurements")
    sheet.freeze_panes = "A2"
    for number, name in enumerate(_header(table), 1):
        sheet.column_dimensions[get_column_letter(number)].width = max(len(name) + 2, 12)

    def exact(value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        # Left to itself, openpyxl makes "=A1" a formula and drops a number's 17th digit.
        cell = WriteOnlyCell(sheet, str(value))
        cell.data_type = "s" if isinstance(value, str) else "n"
        return cell if value != "" else None

    sheet.append(_header(table))
    for row in _rows(table):
        sheet.append([exact(value) for value in row])
    legend = book.create_sheet("columns")
    for letter, width in (("A", 26), ("B", 12), ("C", 46)):
        legend.column_dimensions[letter].width = width
    legend.append(["column", "unit", "meaning"])
    for column in COLUMNS:
        if column.name in table:
            legend.append([column.name, column.units or None, column.description])


def _write_netcdf(table: "xr.Dataset", path: Path) -> None:
    from hotbed.analysis.files.netcdf import write_netcdf

    write_netcdf(table, path)
