"""Numbers as people type them: decimal commas, grouped thousands, a unit after the figure."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from hotbed.analysis.files.grid import Cell
from hotbed.analysis.files.header_units import find_unit, is_blank_unit, unit_names
from hotbed.core.units import Unit

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "vrai", "sann"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "faux", "usann"), False)

_FIGURE = re.compile(
    r"(?P<sign>[-+−–]?)"
    r"(?P<digits>[1-9]\d{0,2}(?:[ '’\xa0\u202f\u2009]\d{3})+(?:[.,]\d*)?|[.,]?\d(?:[\d.,]*\d)?\.?)"
    r"(?:[eEdD](?P<exponent>[-+−]?\d{1,3}))?"
    r"(?P<unit>\D.{0,30})?",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_IN_THOUSANDS = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_WITH_SPREAD = re.compile(
    r"\(?(?P<value>[^±]+?)\s*(?:Â?±|\+/?-)\s*(?P<spread>[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)"
    r"\s*\)?\s*(?P<unit>.*)"
)
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
_SAME_DIGIT = str.maketrans("23456789", "1" * 8)
_MAX_LENGTH = 80

# Among the decimal marks: the other mark may group thousands.
GROUPED = "grouped"


def is_missing(cell: Cell) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    """Whether the cell is a bare number, in any spelling."""
    if isinstance(cell, float):
        return not math.isnan(cell)
    figure = _figure(cell)
    return figure is not None and not figure["unit"]


def starts_with_number(cell: Cell) -> bool:
    return isinstance(cell, float) or _figure(_without_spread(cell)) is not None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells show to be decimal ones. ``1,234`` shows nothing."""
    shapes = {cell.translate(_SAME_DIGIT) for cell in cells if isinstance(cell, str)}
    figures = (_figure(_without_spread(shape)) for shape in shapes)
    return {_certain_mark(figure) for figure in figures if figure} - {""}


def parse_truth(cell: Cell) -> float:
    """1 or 0; NaN if the cell is blank."""
    if cell == "":
        return math.nan
    truth = _TRUTHS.get(f"{cell:g}" if isinstance(cell, float) else cell.lower())
    if truth is None:
        raise ValueError(f"{str(cell)[:40]!r} is neither true nor false")
    return float(truth)


def parse_cell(cell: Cell, kind: str, unit: Unit | None, marks: set[str]) -> float:
    """The cell in SI; NaN if it is blank. A ValueError says what is wrong with it.

    ``unit`` comes from the header, and ``marks`` are the decimal marks of the cell's neighbours.
    """
    if is_missing(cell):
        return math.nan
    value, suffix = (cell, "") if isinstance(cell, float) else _split(cell, marks)
    if kind == "fraction" and not suffix and str(cell).endswith("%"):
        suffix = "%"  # as in 40 ± 1 %
    if suffix:
        unit = None if kind == "number" or is_blank_unit(suffix) else find_unit(suffix, kind)
        if unit is None:
            wanted = "" if kind == "number" else f" in {', '.join(unit_names(kind))}"
            raise ValueError(f"{cell!r} is not a number{wanted}")
    if unit is None:
        raise MissingUnitError
    value = value * unit.factor + unit.offset
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is too large")
    return value


def parse_spread(cell: Cell, kind: str, unit: Unit | None, marks: set[str]) -> float:
    """What follows ± in a cell, in SI; NaN if nothing does."""
    found = _spread(cell)
    if found is None:
        return math.nan
    size = _split(found["spread"], marks)[0]
    if found["unit"] == "%" and kind != "fraction":
        return abs(parse_cell(cell, kind, unit, marks)) * size / 100
    suffix = found["unit"] or _split(found["value"], marks)[1]
    one, zero = (parse_cell(f"{figure} {suffix}".strip(), kind, unit, marks) for figure in "10")
    return size * (one - zero)


def parse_plain(cells: Sequence[Cell], unit: Unit | None, marks: set[str]) -> np.ndarray | None:
    """A quick way for a logger's long column of bare numbers; None if it is anything else."""
    if unit is None or len(marks) != 1 or not all(isinstance(cell, str) for cell in cells):
        return None
    (mark,), texts = marks, list(map(str, cells))
    if not _PLAIN[mark].fullmatch("".join(texts)):
        return None
    try:
        values = np.array([float(text.replace(mark, ".")) for text in texts])
    except ValueError:
        return None
    return values * unit.factor + unit.offset if np.all(np.abs(values) < 1e200) else None


def own_unit(cell: Cell) -> str:
    """The text that follows a cell's number."""
    figure = _figure(_without_spread(cell)) if isinstance(cell, str) else None
    return figure["unit"] or "" if figure else ""


def _spread(cell: Cell) -> re.Match[str] | None:
    fits = isinstance(cell, str) and len(cell) <= _MAX_LENGTH and ("±" in cell or "+" in cell)
    return _WITH_SPREAD.fullmatch(str(cell)) if fits else None


def _without_spread(text: str) -> str:
    """``2.0 ± 0.1 mm`` as ``2.0 mm``. A per cent sign after ± alone says nothing of the unit."""
    found = _spread(text)
    if found is None:
        return text
    shares_unit = is_number(found["value"]) and found["unit"] != "%"
    return f"{found['value']} {found['unit']}".strip() if shares_unit else found["value"]


class MissingUnitError(ValueError):
    """Neither a cell nor its header gives a unit."""


def _figure(text: str) -> re.Match[str] | None:
    return _FIGURE.fullmatch(text) if len(text) <= _MAX_LENGTH else None


def _certain_mark(figure: re.Match[str]) -> str:
    digits = figure["digits"]
    if _EITHER_WAY.fullmatch(digits) and not figure["exponent"]:
        return ""
    marks = [character for character in digits if character in ".,"]
    if len(marks) == 1:
        return marks[0]
    return next(
        (mark for mark, form in _IN_THOUSANDS.items() if marks and form.fullmatch(digits)), ""
    )


def _split(text: str, marks: set[str]) -> tuple[float, str]:
    figure = _figure(_without_spread(text))
    if figure is None:
        raise ValueError(f"{text[:40]!r} is not a number")
    digits, mark = figure["digits"], _certain_mark(figure)
    if not mark and _EITHER_WAY.fullmatch(digits):
        decimal = marks - {GROUPED}
        if len(decimal) != 1 or not (GROUPED in marks or digits[-4] in decimal):
            small, large = digits.replace(",", "."), re.sub("[.,]", "", digits)
            raise ValueError(
                f"{text!r} could be {small} or {large}; write {small}0 or {large} to say which"
            )
        (mark,) = decimal
    elif not mark and re.search("[.,]", digits):
        raise ValueError(f"{text!r} is not a number")
    plain = "".join("." if c == mark else c for c in digits if c.isdigit() or c == mark)
    sign = "" if figure["sign"] in ("", "+") else "-"
    exponent = (figure["exponent"] or "0").replace("−", "-")
    return float(f"{sign}{plain}e{exponent}"), (figure["unit"] or "").strip(" ,\xa0\u202f")
