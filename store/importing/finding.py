"""Finds the files in the folders that an import is given."""

import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from hotbed.core.errors import InputError
from hotbed.store.journal import JOURNAL

#: Chosen: some years of a laboratory's shots, one to a file.
MOST_FILES = 20_000
# Chosen: these stop a search that was begun in a home folder by mistake.
_MOST_ENTRIES = 100_000
_DEEPEST = 16
_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".log", ".lvm", ".tst", ".xlsx", ".hotb", ".nc")
# Hidden files, and those by which Excel and LibreOffice lock a workbook.
_HIDDEN = (".", "~$", "__MACOSX")
_HEAD_BYTES = 2**16
_MEASUREMENT_WORDS = re.compile(
    rb"\b(power_W|rise_K|rise|heating power|k_W_mK|conductivity|diffusivity)\b", re.IGNORECASE
)
_ROW_OF_NUMBERS = re.compile(rb"\d[,;\t |]+[-+]?\d")
_VENDOR_SHEET = re.compile(rb'name="(T-t|Results|Parameters)"')


def files_in(folder: Path) -> list[Path]:
    """Those that could be measurements or logs, at any depth, with shot_2 before shot_10."""
    files = []
    for number, path in enumerate(_entries(folder, depth=1), start=1):
        if number > _MOST_ENTRIES:
            raise InputError(
                f"{folder}: holds more than {_MOST_ENTRIES:,} files; name a part of it"
            )
        if path.suffix.lower() in _ENDINGS and path.is_file():
            files.append(path)
    return sorted(files, key=_natural_order)


def _entries(folder: Path, depth: int) -> Iterator[Path]:
    if depth > _DEEPEST:
        raise InputError(f"{folder}: folders are nested more than {_DEEPEST} deep")
    try:
        with os.scandir(folder) as listing:
            entries = [entry for entry in listing if not entry.name.startswith(_HIDDEN)]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    for entry in entries:
        path = folder / entry.name
        yield path
        # A data folder may lie among the files that it was imported from.
        if entry.is_dir(follow_symlinks=False) and not _is_of_data_folder(path):
            yield from _entries(path, depth + 1)


def _is_of_data_folder(path: Path) -> bool:
    return path.name in (JOURNAL, "catalog") and any((path.parent / JOURNAL).glob("*.jsonl"))


def _natural_order(path: Path) -> list[tuple[str, int]]:
    pieces = re.findall(r"(\D*)(\d{0,18})", path.as_posix().casefold())
    return [(text, int(digits or -1)) for text, digits in pieces]


def resembles_measurements(path: Path) -> bool:
    """Whether a file that cannot be read seems meant to hold measurements, unlike a note."""
    try:
        if path.suffix.lower() == ".xlsx":
            with zipfile.ZipFile(path) as workbook, workbook.open("xl/workbook.xml") as sheets:
                return bool(_VENDOR_SHEET.search(sheets.read(_HEAD_BYTES)))
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"")
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile):
        return True
    has_data = _MEASUREMENT_WORDS.search(head) and _ROW_OF_NUMBERS.search(head)
    return path.suffix.lower() == ".hotb" or bool(has_data)
