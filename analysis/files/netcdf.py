"""The measurement table as NetCDF."""

import io
from pathlib import Path
from typing import Any

import h5netcdf
import pandas as pd
import xarray as xr

from hotbed.analysis.files.grid import refuse_oversized
from hotbed.analysis.files.header_units import find_unit
from hotbed.analysis.files.headers import UNITLESS_KINDS
from hotbed.analysis.files.source import MAX_FILE_BYTES, read_bytes
from hotbed.analysis.table import COLUMNS, SHOT_RECORD, TableColumn, make_table
from hotbed.core.errors import InputError

_KEPT_ATTRIBUTES = ("source", "simulated", "simulated_runs")


def read_netcdf(path: Path) -> xr.Dataset:
    raw = read_bytes(path)
    engine = "scipy" if raw.startswith(b"CDF") else "h5netcdf"
    try:
        # Nothing is loaded, not even an index, until its size is known.
        with xr.open_dataset(
            io.BytesIO(raw), engine=engine, decode_times=False, create_default_indexes=False
        ) as stored:
            columns = [column for column in COLUMNS if _holds(stored, column)]
            arrays = [stored[column.name] for column in columns]
            if len({array.dims for array in arrays}) != 1 or arrays[0].ndim != 1:
                raise InputError(
                    f"{path}: needs variables such as temperature_K and k_W_mK, along one dimension"
                )
            refuse_oversized(str(path), arrays[0].size, sum(array.size for array in arrays))
            if sum(array.nbytes for array in arrays) > 3 * MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacks to more than {3 * MAX_FILE_BYTES // 10**6} MB")
            values = {c.name: _in_si(stored[c.name], c, path) for c in columns}
            attributes = {k: stored.attrs[k] for k in _KEPT_ATTRIBUTES if k in stored.attrs}
    except InputError:
        raise
    except Exception as error:  # a damaged file raises many unrelated types
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{path}: not a NetCDF file, or a damaged one ({cause})") from None
    try:
        return make_table(pd.DataFrame(values)).assign_attrs({"source": path.name, **attributes})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _holds(stored: xr.Dataset, column: TableColumn) -> bool:
    if column.name not in stored.variables:
        return False
    # Many NetCDF files have a "time" of their own, which is not a shot's.
    is_ours = stored[column.name].attrs.get("long_name") == column.description
    return is_ours or column not in SHOT_RECORD


def _in_si(array: xr.DataArray, column: TableColumn, path: Path) -> Any:
    if array.dtype.kind == "S":
        return [text.decode("utf-8") for text in array.values]
    stated = str(array.attrs.get("units", column.units))
    if column.kind in UNITLESS_KINDS or stated == column.units:
        return array.values
    unit = find_unit(stated, column.kind)
    if unit is None:
        raise InputError(
            f"{path}: {column.name} is in {stated[:40]!r}, not a unit of {column.kind}"
        )
    return array.values * unit.factor + unit.offset


def write_netcdf(table: xr.Dataset, path: Path) -> None:
    # An empty array of objects would be written as numbers.
    texts = {name: column.astype(str) for name, column in table.items() if column.dtype == object}
    # HDF5 can crash the process when a write fails, so it is never given the disk.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        table.assign(texts).dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))
    path.write_bytes(content.getbuffer())
