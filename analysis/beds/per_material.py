"""Runs a fit or a ranking on each material of a table."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from hotbed.analysis.beds.observations import BED_COLUMNS, Columns, by_material, empty, read_columns
from hotbed.analysis.selection import held
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)
ResultT = TypeVar("ResultT")

MOST_MATERIALS = 200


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
        try:
            results.append(work(name, columns))
        except InputError as error:
            failures.append(f"{name}: {error}")
    if not results:
        raise InputError(where + failures[0])
    for failure in failures:
        logger.warning("%sskipped %s", where, failure)
    return results
