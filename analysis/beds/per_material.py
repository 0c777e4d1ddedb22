"""Runs a fit or a ranking on each material of a table."""

import copy
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from hotbed.analysis.beds.observations import (
    BED_COLUMNS,
    Columns,
    by_material,
    empty,
    match_material,
    read_columns,
)
from hotbed.analysis.selection import held
from hotbed.analysis.table import material_names
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)
ResultT = TypeVar("ResultT")

MOST_MATERIALS = 200


def with_stated_material(table: Any, settings: Mapping[str, Any]) -> Any:
    """The table, with the setting ``material`` in the rows that have none."""
    if not settings.get("material"):
        return table
    columns = read_columns(table)
    # A row with no material may still have one through its sample's other rows.
    names = np.array(material_names(columns["material"].tolist(), columns["sample"].tolist()))
    has_none = empty(columns["material"]) & (names == columns["sample"])
    filled = np.where(has_none, str(settings["material"]), columns["material"])
    table = copy.copy(table)
    table["material"] = (tuple(table.dims), filled) if hasattr(table, "dims") else filled
    return table


def for_each_material(
    table: Any,
    wanted: Sequence[str],
    settings: Mapping[str, Any],
    work: Callable[[str, Columns], ResultT],
    exclude: Iterable[tuple[float, float]] = (),
) -> list[ResultT]:
    """``work`` done on each material's rows. It is an error only if it fails for them all."""
    source = getattr(table, "attrs", {}).get("source")
    where = f"{source}: " if source else ""
    try:
        for name in set(settings).intersection(BED_COLUMNS):
            if not empty(read_columns(table)[name]).any():
                raise InputError(f"every row gives {name}, and a setting only fills empty cells")
        groups = by_material(read_columns(table, settings), wanted)
        if len(groups) > MOST_MATERIALS:
            raise InputError(f"holds over {MOST_MATERIALS} materials; choose one with --material")
    except InputError as error:
        raise InputError(f"{where or 'the table: '}{error}") from None
    kelvin = np.concatenate([columns["temperature_K"] for columns in groups.values()])
    for low, high in exclude:
        if not ((kelvin >= low) & (kelvin <= high)).any():
            cause = held("temperature_K", kelvin)
            logger.warning("%s--exclude %g:%g matches no row: %s", where, low, high, cause)
    results, failures = [], []
    for name, columns in groups.items():
        if settings.get("material") and not match_material(str(settings["material"]), [name]):
            logger.warning("%s%s is given the properties of %s", where, name, settings["material"])
        try:
            results.append(work(name, columns))
        except InputError as error:
            failures.append(f"{name}: {error}")
    if not results:
        raise InputError(where + failures[0])
    for failure in failures:
        logger.warning("%sskipped %s", where, failure)
    return results
