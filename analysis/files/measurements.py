"""A file of either kind that can be imported: transients, or a measurement table."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hotbed.analysis.files.details import is_given
from hotbed.analysis.files.plate_meter import is_plate_report
from hotbed.analysis.files.source import file_format
from hotbed.analysis.files.tables import RESULTS, read_table, table_in
from hotbed.analysis.files.transients import (
    holds_transients,
    read_any_grids,
    read_transients,
    transients_in,
)
from hotbed.analysis.transient import Transient
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)


def read_measurements(path: Path, **options: Any) -> "list[Transient] | xr.Dataset":
    """The options are those of ``read_transients``. In a table they only fill blanks."""
    found, names = file_format(path), options.pop("columns", None)
    if found == "xml" and not names:
        return read_transients(path, **options)
    if found == "netcdf" and not names:
        return _filled(read_table(path), options, path)
    grids = read_any_grids(path, names)
    if not is_plate_report(grids) and holds_transients(grids):
        return transients_in(grids, options, str(path))
    table = table_in(grids, path, temperature_stated=is_given(options.get("temperature_K")))
    return _filled(table, options, path)


def _filled(table: "xr.Dataset", options: dict[str, Any], path: Path) -> "xr.Dataset":
    if all(table[name].isnull().all() for name in RESULTS):
        raise InputError(f"{path}: has neither a transient nor a value of {' or '.join(RESULTS)}")
    if options.get("half_space"):
        raise InputError(f"{path}: --half-space is for --method hot_wire or needle_probe")
    for name, value in options.items():
        if name in table and is_given(value):
            values = table[name].values
            blank = np.array([not is_given(cell) for cell in values.tolist()])
            if (values[~blank] != value).any():
                logger.warning("%s: rows that give their own %s keep it", path, name)
            table[name] = table[name].copy(data=np.where(blank, value, values))
    return table
