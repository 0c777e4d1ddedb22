"""Which header means which column, and in what unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from hotbed.analysis.files.grid import Cell
from hotbed.analysis.files.header_units import find_unit, fold, is_any_unit, is_blank_unit
from hotbed.core.errors import InputError
from hotbed.core.units import KINDS, Unit

UNITLESS_KINDS = ("text", "boolean", "number")
_MAX_HEADER_LENGTH = 80
_WORD_END = re.compile(r"(?<=[^\W_])(?=[\W_]|$)|(?<=[a-z])(?=[A-Z])")
_OPENS_UNIT = re.compile(r"[.)]?[\s_]*[\[({/,]|\s+in\s")
_WORD_GAP = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])")
_SAME_WORD = {
    **dict.fromkeys(("of", "the", "for"), ""),
    **dict.fromkeys(("probe", "needle", "wire"), "sensor"),
    "specimen": "sample",
    "temp": "temperature",
    "heater": "heating",
    "initial": "start",
}


class HeaderError(InputError):
    """A table lacks a header, a column or a column's unit."""


@dataclass(frozen=True)
class Column:
    """A column, or a ``# key: value`` line, to look for.

    Parameters
    ----------
    name : str
        Matches a header with the same words, in any order and letter case, and with any unit.
    kind : str
        "text", "boolean", "number" (taken as written) or a kind with units, such as "length".
    aliases : sequence of str
        Other names that match in the same way.
    required : bool
        The column must be there, with no blank among its numbers.
    usual_unit : str
        What to take a header with no unit as. By default such a header is refused.
    needed : bool
        If false, a column that cannot be read is left out with a warning.
    exact : bool
        Only the very name matches, and the column has no say in which rows are header and data.
    """

    name: str
    kind: str
    aliases: Sequence[str] = ()
    required: bool = True
    usual_unit: str = field(default="", kw_only=True)
    needed: bool = field(default=True, kw_only=True)
    exact: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.kind not in KINDS and self.kind not in UNITLESS_KINDS:
            raise ValueError(f"unknown kind of column: {self.kind!r}")
        object.__setattr__(self, "aliases", tuple(self.aliases))


class Fit(IntEnum):
    """How well a header fits a column."""

    SIMILAR = 1  # it only begins with the name, or has another kind's unit
    UNKNOWN_UNIT = 2
    NO_UNIT = 3
    GOOD = 4
    EXACT = 5


class Match(NamedTuple):
    position: int
    header: str
    fit: Fit
    unit: Unit | None


def match_headers(cells: Sequence[Cell], columns: Sequence[Column]) -> dict[str, list[Match]]:
    """For each column that has any, the headers that fit it best."""
    found: dict[str, list[Match]] = {}
    by_stem = _by_stem(tuple(columns))
    for position, cell in enumerate(cells):
        if not isinstance(cell, str) or not 0 < len(cell) <= _MAX_HEADER_LENGTH:
            continue
        for name, fit, unit in _best_columns(cell, by_stem):
            rivals = found.setdefault(name, [])
            if rivals and fit > rivals[0].fit:
                rivals.clear()
            if not rivals or fit == rivals[0].fit:
                rivals.append(Match(position, cell, fit, unit))
    return found


def header_score(cells: Sequence[Cell], columns: Sequence[Column]) -> int:
    """How much a row looks like the header of these columns; 0 for not at all."""
    telling = [column for column in columns if not column.exact]
    fits = [rivals[0].fit for rivals in match_headers(cells, telling).values()]
    return sum(min(fit, Fit.GOOD) for fit in fits if fit > Fit.SIMILAR)


def short_name(column: Column) -> str:
    """The column's name without its unit."""
    return _without_unit(column.name, column.kind)


@lru_cache(maxsize=256)
def _by_stem(columns: tuple[Column, ...]) -> dict[str, list[Column]]:
    index: dict[str, list[Column]] = {}
    for column in columns:
        for stem in _stems(column):
            index.setdefault(stem, []).append(column)
    return index


def _best_columns(
    header: str, by_stem: dict[str, list[Column]]
) -> list[tuple[str, Fit, Unit | None]]:
    if header[0].isdigit():
        return []
    keys = (key for stem, _ in _splits(header) for key in _keys(stem))
    named = dict.fromkeys(column for key in keys for column in by_stem.get(key, ()))
    fits = [
        (column.name, *max(found, key=lambda pair: pair[0]))
        for column in named
        if (found := list(_fits(header, column)))
    ]
    best = max((fit for _, fit, _ in fits), default=None)
    return [entry for entry in fits if entry[1] == best]


def _fits(header: str, column: Column) -> Iterator[tuple[Fit, Unit | None]]:
    good = Fit.EXACT if header.casefold() == column.name.casefold() else Fit.GOOD
    if column.exact and good != Fit.EXACT:
        return
    for stem, rest in _splits(header):
        if _stems(column).isdisjoint(_keys(stem)):
            continue
        bracketed = bool(_OPENS_UNIT.match(rest))
        if column.kind in UNITLESS_KINDS:
            if is_blank_unit(rest) or (
                column.kind == "number" and (bracketed or is_any_unit(rest))
            ):
                yield good, Unit(1)
        elif unit := find_unit(rest, column.kind):
            yield good, unit
        elif is_blank_unit(rest):
            yield Fit.NO_UNIT, None
        else:
            yield Fit.UNKNOWN_UNIT if bracketed and not is_any_unit(rest) else Fit.SIMILAR, None


@lru_cache(maxsize=4096)
def _splits(header: str) -> list[tuple[str, str]]:
    return [(header[: end.start()], header[end.start() :]) for end in _WORD_END.finditer(header)]


@lru_cache(maxsize=4096)
def _keys(name: str) -> tuple[str, str]:
    """Its letters, and its words in a fixed order: "Radius of probe" is "sensor radius"."""
    words = (_SAME_WORD.get(word, word) for word in map(fold, _WORD_GAP.split(name)))
    return fold(name), " ".join(sorted(filter(None, words)))


@cache
def _stems(column: Column) -> frozenset[str]:
    keys = [_keys(_without_unit(name, column.kind)) for name in (column.name, *column.aliases)]
    names, words = map(set, zip(*keys, strict=True))
    # A name followed by its symbol, as in "Temperature, T".
    both = {a + b for a in names for b in names if len(a) > 3 and len(a) > len(b)}
    return frozenset(names | words | both)


def _without_unit(name: str, kind: str) -> str:
    if kind in UNITLESS_KINDS or kind in ("fraction", "pore volume"):
        return name
    return next((stem for stem, rest in _splits(name) if rest and find_unit(rest, kind)), name)
