"""A manifest: a table that gives the facts of each file that is imported."""

import fnmatch
import os
import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hotbed.analysis.files.columns import Column, Sheet, read_columns, warn_of_unread
from hotbed.analysis.files.details import OPTIONS, is_adsorbent, is_given
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.shot_times import DATE_NAMES, TIME_NAMES, time_facts, written_time
from hotbed.analysis.files.times import check_date_order
from hotbed.analysis.files.transients import SETTINGS
from hotbed.analysis.gases import gas_name
from hotbed.analysis.sample_facts import BY_RECORDED
from hotbed.analysis.transient import find_sensor
from hotbed.core.errors import InputError

__all__ = ["Manifest", "read_manifest"]

# Chosen: far more than a laboratory's files. Each pattern is tried on every file.
MAX_BYTES = 5_000_000
MAX_ROWS = 20_000
MAX_PATTERNS = 1_000
MAX_NAME_LENGTH = 1_000

_FILE = Column("file", "text", ("file name", "path", "source file"))
_FACTS = (
    *(replace(column, needed=True) for column in SETTINGS if column.name in OPTIONS),
    Column("sensor", "text", ("sensor design", "disk type"), required=False),
    Column("date_order", "text", required=False),
    Column("columns", "text", required=False),
)
_TIMES = tuple(Column(name, "text", required=False) for name in (*TIME_NAMES, *DATE_NAMES))
# Not "Na" or "none", which may be a material and an adsorbent.
_BLANKS = ("-", "–", "—", "?", "n/a", "#n/a", "nan")
_OUTSIDE_THE_FOLDER = re.compile(r"/|[a-z]:|\.\./")
_MAY_BE_ZERO = ("pressure_Pa", "porosity")


class _Row(NamedTuple):
    file: str
    facts: dict[str, Any]


class Manifest:
    """Facts for files, as `read_manifest` finds them.

    Parameters
    ----------
    path : Path
        The manifest's own file. Paths in it start from its folder.
    rows : sequence
        Each row's name, path or pattern, and its facts in SI.
    """

    def __init__(self, path: Path, rows: Sequence[_Row]) -> None:
        self.path = path
        self._rows = rows
        self._by_name: dict[str, list[int]] = defaultdict(list)
        self._patterns: list[tuple[int, bool, re.Pattern[str]]] = []
        for index, row in enumerate(rows):
            name = _as_compared(row.file)
            if _is_pattern(name):
                # Brackets are common in the names of files, and stand for themselves.
                pattern = re.compile(fnmatch.translate(name.replace("[", "[[]")))
                self._patterns.append((index, "/" in name, pattern))
            else:
                self._by_name[name].append(index)

    def facts_for(self, file: Path) -> dict[str, Any]:
        """The options of ``read_transients`` for a file, in SI. A later row overrides an earlier.

        Parameters
        ----------
        file : Path
            One that no row names has no facts.
        """
        rows = (self._rows[index] for index in sorted(self._naming(Path(file))))
        return {name: value for row in rows for name, value in row.facts.items()}

    def unused(self, files: Iterable[Path]) -> list[str]:
        """The ``file`` cells that name none of these files.

        Parameters
        ----------
        files : iterable of Path
            All that are imported.
        """
        used = {index for file in files for index in self._naming(Path(file))}
        unused = (row.file for index, row in enumerate(self._rows) if index not in used)
        return list(dict.fromkeys(unused))

    def _naming(self, file: Path) -> set[int]:
        names = {_as_compared(file.name), _as_compared(file.stem)}
        paths = self._paths_of(file)
        found = {index for name in names | paths for index in self._by_name.get(name, ())}
        for index, is_path, pattern in self._patterns:
            if any(map(pattern.match, paths if is_path else names)):
                found.add(index)
        return found

    def _paths_of(self, file: Path) -> set[str]:
        """From the manifest's folder and from the root; with links followed, and not."""
        paths = []
        for whole in (os.path.abspath, os.path.realpath):
            paths.append(whole(file))
            with suppress(ValueError):  # It is on another drive.
                paths.append("./" + os.path.relpath(whole(file), whole(self.path.parent)))
        without_ending = [path.removesuffix(file.suffix) for path in paths]
        return set(map(_as_compared, [*paths, *without_ending]))


def read_manifest(path: str | Path, *, date_order: str | None = None) -> Manifest:
    """Read a table with a column ``file``, and a column for any option of ``read_transients``.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file, with units in its headers or its cells.
    date_order : {"day-first", "month-first", "year-first"}, optional
        How to read a date such as 07/08/23 in its column ``time``.

    Returns
    -------
    Manifest
    """
    path = Path(path)
    check_date_order(date_order)
    with suppress(OSError):  # The reader says why a file cannot be opened.
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: larger than the {MAX_BYTES // 10**6} MB of a manifest")
    sheet = read_columns(path, (_FILE, *_FACTS, *_TIMES))
    files = _files(sheet)
    warn_of_unread(sheet.place(), sheet.unread_headers())
    facts = _times(sheet, date_order)
    for column in _FACTS:
        for known, value in zip(facts, _values(sheet, column, path.parent), strict=True):
            if value is not None:
                known[column.name] = value
    for index, (file, known) in enumerate(zip(files, facts, strict=True)):
        if known and not file:
            raise InputError(f"{sheet.place(index)}: names no file; write * for every file")
    return Manifest(path, [_Row(*row) for row in zip(files, facts, strict=True) if row[0]])


def _files(sheet: Sheet) -> list[str]:
    files: list[str] = sheet[_FILE.name].tolist()
    if len(files) > MAX_ROWS:
        raise InputError(f"{sheet.place()}: more than the {MAX_ROWS:,} rows of a manifest")
    for index, file in enumerate(files):
        if len(file) > MAX_NAME_LENGTH:
            raise InputError(f"{sheet.place(index)}: a name of over {MAX_NAME_LENGTH:,} characters")
    if sum(_is_pattern(_as_compared(file)) for file in files) > MAX_PATTERNS:
        raise InputError(f"{sheet.place()}: more than the {MAX_PATTERNS:,} patterns allowed")
    return files


def _times(sheet: Sheet, date_order: str | None) -> list[dict[str, Any]]:
    present = [column.name for column in _TIMES if column.name in sheet]
    texts = [written_time({name: sheet[name][i] for name in present}) for i in range(len(sheet))]
    facts = time_facts(texts, date_order)
    for index, known in enumerate(facts):
        if "time_fault" in known:
            raise InputError(f"{sheet.place(index)}: {known['time_fault']}")
    return facts


def _values(sheet: Sheet, column: Column, folder: Path) -> list[Any]:
    """One for each row; None for a blank. A line above the header stands for a whole column."""
    in_rows = column.name in sheet
    cells = sheet[column.name].tolist() if in_rows else [sheet.noted(column)] * len(sheet)
    checked: dict[Any, Any] = {}
    for index, cell in enumerate(cells):
        if cell in checked or not is_given(cell) or str(cell).casefold() in _BLANKS:
            continue
        try:
            checked[cell] = _checked(column.name, cell, folder)
        except InputError as error:
            place = sheet.place(index if in_rows else None)
            raise InputError(f"{place}, {column.name}: {error}") from None
    return [checked.get(cell) for cell in cells]


def _checked(name: str, cell: Any, folder: Path) -> Any:
    match name:
        case "sensor":
            return find_sensor(str(folder / cell) if cell.lower().endswith(".toml") else cell)
        case "gas":
            return gas_name(cell)
        case "adsorbent":
            return is_adsorbent(cell)
        case "columns":
            return [header.strip() for header in cell.split(",")]
        case "date_order":
            check_date_order(cell)
        case "particle_shape":
            cell = fold(cell)
    if name in _MAY_BE_ZERO and cell == 0:
        return cell
    if name in BY_RECORDED:
        return BY_RECORDED[name].read(cell, bare=True)
    if isinstance(cell, float) and cell <= 0:
        raise InputError(f"{cell:g} must be above zero")
    if name == "u_tcr" and cell >= 0.5:
        raise InputError(f'{cell:g} is not under 50 %; write 0.01 or "1 %"')
    return cell


def _as_compared(name: str) -> str:
    """Blind to letter case and the kind of slash, as Windows is. A folder is all that is in it."""
    name = unicodedata.normalize("NFC", name).casefold().replace("\\", "/")
    if "/" not in name:
        return name
    path = posixpath.normpath(name + "*" if name.endswith("/") else name)
    return path if _OUTSIDE_THE_FOLDER.match(path) else f"./{path}"


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name
