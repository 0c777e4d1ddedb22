"""Chooses rows of the measurement table by filters such as ``gas=He,temperature_K=340:346``."""

import logging
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.points import SAME_K, SAME_LN_PRESSURE, number_points, repeat_numbers
from hotbed.analysis.table import COLUMNS, DIMENSION, make_table, material_names, simulated_rows
from hotbed.core.errors import InputError
from hotbed.core.units import KINDS, to_si

logger = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
Filters = str | Mapping[str, object] | Iterable[str]

#: A row keeps these from the whole table, so that a filter means the same after another.
NUMBERING = ("row", "repeat")

_KINDS = {column.name: column.kind for column in COLUMNS}
_KINDS.update(cycle="count", row="count", repeat="count", simulated="boolean")
_KINDS.update(shots="count", point_shots="count")
_NAMES = {name.casefold(): name for name in _KINDS} | {
    "temperature": "temperature_K",
    "t": "temperature_K",
    "run": "run_uid",
    "k": "k_W_mK",
    "loading": "loading_mol_kg",
    "pressure": "pressure_Pa",
    "p": "pressure_Pa",
    "particle_diameter": "particle_diameter_m",
}
_NEXT_TERM = re.compile(rf"(?i),\s*(?=(?:{'|'.join(_NAMES)})\s*=)")
# A time has colons of its own. That of a range comes before a year, or last.
_TIME_RANGE = re.compile(r":\s*(?=\d{4}|$)")
_TIME_PREFIX = re.compile(r"\d{4}(-\d\d(-\d\d( \d\d(:\d\d){0,2})?)?)?")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LAST_RESORTS = ("series", "method", "point", "repeat")
_MOST_SHOWN = 12


def select_rows(
    table: Any, where: Filters = (), without: Filters = (), *, include_simulated: bool = False
) -> Any:
    """The rows of a measurement table that the filters keep.

    Parameters
    ----------
    table : xarray.Dataset or pandas.DataFrame
        The measurement table.
    where : str, list of str or dict
        Filters such as ``"gas=He"``. A row must match one for each column named.
    without : str, list of str or dict
        A row is dropped if it matches any of these.
    include_simulated : bool
        Whether to keep simulated rows of a material that also has measured ones.

    Returns
    -------
    xarray.Dataset
        Those kept, with each one's ``row`` in the whole table and ``repeat`` in its point.

    Examples
    --------
    >>> table = make_table([{"gas": "He", "k_W_mK": 0.3}, {"gas": "N2", "k_W_mK": 0.1}])
    >>> select_rows(table, without="gas=helium").row.item()
    2
    """
    if not hasattr(table, "data_vars"):
        import pandas as pd

        frame = pd.DataFrame(table)
        table = make_table(frame).assign_attrs(frame.attrs)
        table = table.assign({n: (DIMENSION, frame[n].to_numpy()) for n in NUMBERING if n in frame})
    columns = filter_columns(table)
    prefix = f"{table.attrs['source']}: " if table.attrs.get("source") else ""
    keep = np.ones(len(columns["row"]), bool)
    by_columns: dict[frozenset[str], Mask] = {}
    for text in (wanted := _texts(where)):
        if not (found := matching(columns, text)).any():
            raise InputError(f"{prefix}--where {_no_match(columns, text)}")
        named = frozenset(name for name, _ in _terms(text))
        by_columns[named] = by_columns.get(named, found) | found
    for found in by_columns.values():
        keep &= found
    for text in (unwanted := _texts(without)):
        if not (found := matching(columns, text)).any():
            logger.warning("%s--without %s", prefix, _no_match(columns, text))
        keep &= ~found
    if (wanted or unwanted) and not keep.any():
        raise InputError(f"{prefix}together, --where and --without leave no row")
    if not include_simulated and not any("simulated" in named for named in by_columns):
        keep &= ~_intruders(columns, keep, prefix)
    chosen = table.assign({name: (DIMENSION, columns[name]) for name in NUMBERING}).isel(
        {DIMENSION: keep}
    )
    if not columns["simulated"][keep].any():
        chosen.attrs = {k: v for k, v in table.attrs.items() if not k.startswith("simulated")}
    return chosen


def selected(table: Any, where: Filters, without: Filters, include_simulated: bool) -> Any:
    """As ``select_rows``, but a table that needs no choosing is passed on in whatever form."""
    mixed = getattr(table, "attrs", {}).get("simulated_runs") and not include_simulated
    if where or without or mixed:
        return select_rows(table, where, without, include_simulated=include_simulated)
    return table


def split_filters(filters: Filters) -> tuple[list[str], list[str]]:
    """The filters that name a shot by its ``row`` or ``repeat``; and the others."""
    texts = _texts(filters)
    of_shots = [text for text in texts if any(name in NUMBERING for name, _ in _terms(text))]
    return of_shots, [text for text in texts if text not in of_shots]


def matching(columns: Mapping[str, NDArray[Any]], text: str) -> Mask:
    """Which rows match every term of one filter."""
    found = np.ones(len(columns["row"]), bool)
    for name, value in _terms(text):
        try:
            found &= _matching(name, columns[name], value)
        except InputError as error:
            raise InputError(f"filter {text[:80]!r}: {error}") from None
    return found


def filter_for(columns: Mapping[str, NDArray[Any]], chosen: Mask) -> str:
    """A short filter that matches exactly the chosen rows."""
    terms = {}
    for name in (
        "sample",
        "filling",
        "cycle",
        "gas",
        "temperature_K",
        "pressure_Pa",
        *_LAST_RESORTS,
    ):
        if term := _term_for(name, columns[name][chosen]):
            found = matching(columns, term)
            if found[chosen].all() and not found.all():
                terms[term] = found
    if not terms or (np.all(list(terms.values()), axis=0) != chosen).any():
        numbers = np.sort(columns["row"][chosen]).astype(int)
        spans = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        return "row=" + ",".join(f"{s[0]}:{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)
    for term in reversed(list(terms)):
        others = [found for other, found in terms.items() if other != term]
        if others and (np.all(others, axis=0) == chosen).all():
            del terms[term]
    return ",".join(terms)


def _term_for(name: str, cells: NDArray[Any]) -> str:
    if _KINDS[name] in ("text", "count"):
        plain = len(set(cells)) == 1 and not _NEXT_TERM.search(str(cells[0]))
        return f"{name}={cells[0]:{'' if cells.dtype.kind in 'OU' else '.10g'}}" if plain else ""
    if np.isnan(cells).any():
        return ""
    if name == "temperature_K" and np.ptp(cells) > SAME_K:
        return f"{name}={np.floor(cells.min()):.0f}:{np.ceil(cells.max()):.0f}"
    return f"{name}={float(f'{cells.mean():.3g}'):.10g}"


def filter_columns(table: Any) -> dict[str, NDArray[Any]]:
    """All that a filter can name: the table's columns, ``row``, ``repeat`` and ``simulated``."""
    whole = table if all(c.name in table for c in COLUMNS) else make_table(table.to_dataframe())
    columns = {column.name: whole[column.name].values for column in COLUMNS}
    names = material_names(columns["material"].tolist(), columns["sample"].tolist())
    columns["material"], valid = np.array(names, object), columns["valid"]
    columns["row"] = np.arange(1, len(valid) + 1)
    columns["repeat"] = np.zeros(len(valid), np.intp)
    points = number_points({name: values[valid] for name, values in columns.items()})
    columns["repeat"][valid] = repeat_numbers(points)
    columns.update({name: table[name].values for name in NUMBERING if name in table})
    columns["simulated"] = simulated_rows(table.attrs, columns["run_uid"])
    return columns


def _intruders(columns: Mapping[str, NDArray[Any]], keep: Mask, prefix: str) -> Mask:
    names, simulated = [name.casefold() for name in columns["material"]], columns["simulated"]
    measured = {name for name, real in zip(names, keep & ~simulated, strict=True) if real}
    found = keep & simulated & np.array([name in measured for name in names], bool)
    if found.any():
        logger.warning(
            "%s%d simulated rows are left out, as their material also has measured ones; "
            "--include-simulated joins them, and --where simulated=true takes them alone",
            *(prefix, found.sum()),
        )
    return found


def _texts(filters: Filters) -> list[str]:
    if isinstance(filters, Mapping):
        return [f"{name}={value}" for name, value in filters.items()]
    return [filters] if isinstance(filters, str) else list(filters)


def _terms(text: str) -> list[tuple[str, str]]:
    terms = []
    for term in _NEXT_TERM.split(text):
        word, equals, value = (part.strip() for part in term.partition("="))
        if not equals:
            raise InputError(f"filter {text[:80]!r} is not COLUMN=VALUE, such as gas=He")
        if word.casefold() not in _NAMES:
            close = get_close_matches(word, _KINDS, n=1)
            advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(_KINDS)}"
            raise InputError(f"filter {text[:80]!r}: unknown column {word[:40]!r}; {advice}")
        terms.append((_NAMES[word.casefold()], value))
    return terms


def _matching(name: str, cells: NDArray[Any], value: str) -> Mask:
    kind, choices = _KINDS[name], [part.strip() for part in value.split(",")]
    if kind == "text":
        distinct = set(cells.tolist())
        # A name may itself hold a comma.
        hits = {cell for cell in distinct if _is_named(name, cell, value)} or {
            cell for cell in distinct if any(_is_named(name, cell, one) for one in choices)
        }
        return np.array([cell in hits for cell in cells.tolist()], bool)
    if kind == "boolean":
        if any(one.casefold() not in _TRUTH for one in choices):
            raise InputError(f"{name} is true or false")
        return np.isin(cells, [_TRUTH[one.casefold()] for one in choices])
    return np.any([_within(kind, cells, one) for one in choices], axis=0)


def _is_named(column: str, cell: str, word: str) -> bool:
    if cell.casefold() == word.casefold():
        return True
    if column == "gas":
        from hotbed.analysis.gases import gas_name

        with suppress(InputError):
            return gas_name(cell) == gas_name(word)
    if column == "time":
        return bool(word) and _is_during(cell, word)
    if column in ("flags", "point_flags", "label", "source_file"):
        return bool(word) and word.casefold() in cell.casefold().split(";")
    return column in ("run_uid", "shot_id") and bool(word) and cell.startswith(word)


def _is_during(time: str, period: str) -> bool:
    """By the clock as written. A period is a month, day, hour or minute, or a range of them."""
    ends = [end.strip().replace("T", " ") for end in _TIME_RANGE.split(period, maxsplit=1)]
    if not all(map(_TIME_PREFIX.fullmatch, filter(None, ends))):
        return False
    first = ends[0]
    last = ends[-1]
    time = time.replace("T", " ")
    return bool(time) and time >= first and time[: len(last)] <= last


def _within(kind: str, cells: NDArray[Any], text: str) -> Mask:
    if not text:
        return np.isnan(cells)
    if ":" in text:
        low, high = (end.strip() for end in text.split(":", 1))
        above = cells >= (_number(kind, low) if low else -np.inf)
        return above & (cells <= (_number(kind, high) if high else np.inf))
    # One value stands for a setting of the rig, which no reading equals exactly.
    value = _number(kind, text)
    slack = {"temperature": SAME_K, "pressure": SAME_LN_PRESSURE / 2 * value, "count": 0}
    return abs(cells - value) <= slack.get(kind, 1e-3 * abs(value))


def _number(kind: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        if kind not in KINDS:
            raise InputError(f"{text[:40]!r} is not a number, or a range such as 4:6") from None
        return to_si(text, kind)


def _no_match(columns: Mapping[str, NDArray[Any]], text: str) -> str:
    for name, value in _terms(text):
        if not _matching(name, cells := columns[name], value).any():
            return f"{text} matches no row: {held(name, cells)}"
    return f"{text} matches no row"


def held(name: str, cells: NDArray[Any]) -> str:
    """What a column holds, for someone whose filter missed it."""
    if cells.dtype.kind in "fi":
        known = cells[np.isfinite(cells)]
        text = f"{known.min():g} to {known.max():g}" if known.size else ""
        if text and name == "temperature_K":
            text += " (a bare number is in kelvin; for Celsius write '60 degC:80 degC')"
    else:
        names = [str(cell) for cell in dict.fromkeys(cells.tolist()) if cell != ""]
        text = ", ".join(names[:_MOST_SHOWN] + ["..."] * (len(names) > _MOST_SHOWN))
    return f"{name} holds {text or 'nothing'}"
