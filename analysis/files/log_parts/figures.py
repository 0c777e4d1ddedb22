"""A log's columns of numbers: decimal marks, units, and what stands for no reading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hotbed.analysis.files.digit_patterns import group_by_pattern
from hotbed.analysis.files.header_units import find_unit
from hotbed.analysis.files.log_parts.columns import ReadingColumn
from hotbed.analysis.files.numbers import decimal_marks, is_number
from hotbed.core.errors import InputError

#: Chosen: wider than any oven or cell. A gauge's zero may drift below vacuum.
POSSIBLE = {"temperature": (1e-3, 3_500.0), "pressure": (-5e4, 2e8)}

# Chosen: what loggers write for a sensor that is open or out of range.
_CODES = (
    *(99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 888.8, 8888),
    *(32767, 32768, 65535, 3276.7, 3276.8, 6553.5),
)
_OVERFLOW = 1e30  # chosen: SCPI instruments write 9.9e37
_NEAR = 0.2  # chosen: a code within this share of the next reading is itself a reading
_LARGEST_GROUPED_UNIT_PA = 1e3  # chosen: only pressures in kPa or less run to thousands

# These are matched against digit patterns, in which every digit is a 1.
_FIGURE = re.compile(
    r"\s*(?P<sign>[-+−–]?)(?P<digits>[1.,'’ \xa0\u202f\u2009]*1\.?)"
    r"(?:[eEdD](?P<exponent>[-+−]?1{1,3}))?\s*(?P<unit>[^1]*?)\s*"
)
_EITHER_WAY = re.compile(r"1{1,3}([.,])111")


@dataclass
class Figures:
    """Numbers as written, with a lone point or comma taken as the decimal mark.

    ``doubts`` holds the code of that mark where it could group thousands, as in ``1,234``, and
    otherwise 0. ``marks`` are those that other cells show to be decimal, and ``grouped`` whether
    any cell surely groups thousands. ``texts`` counts the cells that are not blank or numbers.
    """

    values: np.ndarray
    doubts: np.ndarray
    marks: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    grouped: bool = False
    texts: int = 0

    @classmethod
    def joined(cls, parts: Sequence["Figures"]) -> "Figures":
        return cls(
            values=np.concatenate([part.values for part in parts]),
            doubts=np.concatenate([part.doubts for part in parts]),
            marks=set().union(*(part.marks for part in parts)),
            units=set().union(*(part.units for part in parts)),
            grouped=any(part.grouped for part in parts),
            texts=sum(part.texts for part in parts),
        )


def parse_figures(cells: Sequence[str], kind: str = "") -> Figures:
    """Parse a column. A number may be followed by a unit of this kind."""
    figures = Figures(np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.uint8))
    for group in group_by_pattern(cells):
        found = _FIGURE.fullmatch(group.pattern)
        mark = _decimal_mark(found, kind) if found else None
        if found is None or mark is None:
            figures.texts += len(group.rows) if group.pattern.strip() else 0
            continue
        digits = found["digits"]
        power = np.zeros(len(group.rows))
        if found["exponent"]:
            sign = -1 if found["exponent"][0] in "-−" else 1
            power += sign * group.integers(found.span("exponent"))
        if mark:
            power -= digits.partition(mark)[2].count("1")
        # Dividing by an exact power of ten rounds as float() does.
        scale = 10.0 ** np.minimum(np.abs(power), 200)
        whole = group.integers(found.span("digits"))
        values = np.where(power < 0, whole / scale, whole * scale)
        figures.values[group.rows] = values if found["sign"] in ("", "+") else -values
        in_doubt = (values >= 1) & bool(_EITHER_WAY.fullmatch(digits) and not found["exponent"])
        if mark:
            figures.doubts[group.rows[in_doubt]] = ord(mark)
            # A code such as 9.9e37 may be written with a point whatever the readings have.
            shows_mark = ~in_doubt & (values < _OVERFLOW) & ~np.isin(values, _CODES)
            figures.marks |= {mark} if shows_mark.any() else set()
            figures.grouped |= bool(set(digits) & set(".,") - {mark})
        figures.units |= {found["unit"]} - {""}
    return figures


def shown_marks(figures: Figures, column: ReadingColumn) -> set[str]:
    """The marks that a column shows to be decimal ones, by its digits or by its size."""
    doubtful = figures.doubts > 0
    if figures.marks or 2 * doubtful.sum() <= np.isfinite(figures.values).sum():
        return figures.marks
    in_thousands = 1000 * np.median(figures.values[doubtful], keepdims=True)
    if _is_possible(in_thousands, column).any():
        return set()
    return set(map(chr, np.unique(figures.doubts[doubtful])))


def to_readings(
    figures: Figures, column: ReadingColumn, file_marks: set[str], delimiter: str
) -> tuple[np.ndarray, int]:
    """The column in SI, with NaN for no reading; and how many cells held text or a code instead.

    ``file_marks`` are the decimal marks that the whole file shows. The caller names the place.
    """
    for text in sorted(figures.units):
        if find_unit(text, column.kind) != column.unit:
            raise InputError(f"some readings are in {text}, which is not the column's unit")
    values = figures.values
    for mark in ".,":
        doubtful = figures.doubts == ord(mark)
        if doubtful.any() and _groups_thousands(mark, figures, column, file_marks, delimiter):
            values[doubtful] = np.round(1000 * values[doubtful])
    present = np.isfinite(values)
    coded = _codes(values)
    impossible = present & ~coded & ~_is_possible(values, column)
    if 2 * impossible.sum() > present.sum() and np.ptp(values[impossible]) > 0:
        example = values[impossible][0]
        raise InputError(f"{example:g} is not a possible {column.kind} in its unit; check the unit")
    values[coded | impossible] = np.nan
    values *= column.unit.factor
    values += column.unit.offset
    return values, figures.texts + int((coded | impossible).sum())


def _decimal_mark(found: re.Match[str], kind: str) -> str | None:
    """The decimal mark of a pattern; "" if it has none, and None if it is not a number."""
    digits = found["digits"]
    if not is_number(digits) or (found["unit"] and not (kind and find_unit(found["unit"], kind))):
        return None
    if either := _EITHER_WAY.fullmatch(digits):
        return either[1]
    return next(iter(decimal_marks([digits])), None if re.search("[.,]", digits) else "")


def _groups_thousands(
    mark: str, figures: Figures, column: ReadingColumn, file_marks: set[str], delimiter: str
) -> bool:
    own = shown_marks(figures, column)
    usual = {","} if delimiter == ";" else {"."}
    decimal = own or file_marks or usual
    doubtful = figures.values[figures.doubts == ord(mark)]
    # Whole hundreds among these, as in 998 and 1.002, speak for thousands.
    whole = figures.values[figures.doubts == 0]
    hundreds = not own and np.any((whole > 50 * np.abs(doubtful).max()) & (whole < 999))
    if decimal == {mark} and not hundreds:
        return False
    runs_to_thousands = column.kind == "pressure" and column.unit.factor <= _LARGEST_GROUPED_UNIT_PA
    if mark not in decimal and (figures.grouped or (runs_to_thousands and file_marks and not own)):
        return True
    written = f"{doubtful[0]:.3f}"
    raise InputError(
        f"{written.replace('.', mark)!r} could be {written} or {written.replace('.', '')}; "
        "save the log with one decimal mark, and with no mark between thousands"
    )


def _is_possible(values: np.ndarray, column: ReadingColumn) -> np.ndarray:
    low, high = ((end - column.unit.offset) / column.unit.factor for end in POSSIBLE[column.kind])
    return (values >= low) & (values <= high)


def _codes(values: np.ndarray) -> np.ndarray:
    """Which values stand for no reading. 999.9 does, unless the readings beside it come near."""
    sizes = np.abs(values)
    coded = sizes >= _OVERFLOW
    suspects = np.isin(sizes, _CODES)
    if not suspects.any():
        return coded
    trusted = np.flatnonzero(np.isfinite(values) & ~suspects & ~coded)
    if not len(trusted):
        return coded | suspects
    rows = np.flatnonzero(suspects)
    after = np.searchsorted(trusted, rows)
    neighbours = values[trusted[np.clip([after - 1, after], 0, len(trusted) - 1)]]
    coded[rows] = (np.abs(neighbours - values[rows]) > _NEAR * sizes[rows]).all(axis=0)
    return coded
