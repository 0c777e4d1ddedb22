"""A log's rows of cells, a block at a time, so that a long file needs little memory."""

import codecs
import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hotbed.analysis.files.grid import MAX_LINE_LENGTH, SPACES, Cell, Grid, cell_text
from hotbed.analysis.files.source import likely_encodings, read_bytes
from hotbed.core.errors import InputError

# Chosen: two months of a line a second fit in one file, and are read in under 1 GB.
MAX_LOG_BYTES = 1_000_000_000
MAX_LOG_LINES = 6_000_000
#: Chosen: room for 200 rows of titles, and for enough data to show what each column holds.
HEAD_ROWS = 300

_HEAD_BYTES = 500_000  # chosen: the head of a log with 150 channels
_BLOCK_CHARACTERS = 1_000_000  # chosen: larger blocks are no quicker
_THREE_DECIMALS = re.compile(r"-?\d+\.\d{3}")


class Block(NamedTuple):
    """Rows, and their numbers as an editor shows them. ``unended``: the last has no line end."""

    numbers: Sequence[int]
    rows: list[list[str]]
    unended: bool = False


def head_lines(path: Path) -> list[str]:
    """The first lines of a text file."""
    text, _ = _decode_head(path)
    lines = re.split(r"\r\n|\r|\n", _cleaned(text), maxsplit=HEAD_ROWS)[:HEAD_ROWS]
    for number, line in enumerate(lines, 1):
        _refuse_long_line(line, path, number)
    return lines


def text_blocks(path: Path, delimiter: str) -> Iterator[Block]:
    """Every line of a text file, split into cells."""
    read_bytes(path, count=1, most=MAX_LOG_BYTES)
    _, encoding = _decode_head(path)
    try:
        _refuse_too_many_lines(path, encoding)
        with path.open(encoding=encoding, errors="replace") as file:
            first = 1
            rest = ""
            while text := file.read(_BLOCK_CHARACTERS):
                *lines, rest = _cleaned(rest + text).split("\n")
                longest = max([*lines, rest], key=len)
                _refuse_long_line(longest, path, first + [*lines, rest].index(longest))
                yield Block(range(first, first + len(lines)), split_rows(lines, delimiter))
                first += len(lines)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if rest.strip():
        yield Block([first], split_rows([rest], delimiter), unended=True)


def sheet_block(grid: Grid) -> Block:
    """A worksheet's rows as text, all of one length."""
    width = max(len(row.cells) for row in grid.rows)
    rows = [[_sheet_text(row.cell(index)) for index in range(width)] for row in grid.rows]
    return Block([row.number for row in grid.rows], rows)


def split_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """One row for each line, so that a stray quote spoils only its own line."""
    if not any('"' in line for line in lines):
        separator = None if delimiter == SPACES else delimiter
        return [line.split(separator) or [""] for line in lines]
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    with suppress(csv.Error):
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        if len(rows) == len(lines):
            return [row or [""] for row in rows]
    readers = (csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines)
    return [next(reader) or [""] for reader in readers]


def _decode_head(path: Path) -> tuple[str, str]:
    raw = read_bytes(path, _HEAD_BYTES, most=math.inf)
    encodings = likely_encodings(raw)
    for encoding in encodings:
        with suppress(UnicodeError):
            return codecs.getincrementaldecoder(encoding)().decode(raw), encoding
    return raw.decode(encodings[0], errors="replace"), encodings[0]


def _cleaned(text: str) -> str:
    # A power cut leaves a run of zero bytes. One mark in its place spoils the cell that it cut.
    text = re.sub("\0+", "\ufffd", text) if "\0" in text else text
    return text.replace("\ufeff", "").replace("\x1a", "")


def _refuse_too_many_lines(path: Path, encoding: str) -> None:
    if path.stat().st_size <= MAX_LOG_LINES:
        return
    lines = 0
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_BLOCK_CHARACTERS):
            lines += text.count("\n")
            if lines > MAX_LOG_LINES:
                raise InputError(
                    f"{path}: more than the {MAX_LOG_LINES:,} lines allowed; split the file"
                )


def _refuse_long_line(line: str, path: Path, number: int) -> None:
    if len(line) > MAX_LINE_LENGTH:
        raise InputError(
            f"{path}, line {number}: longer than the {MAX_LINE_LENGTH:,} characters allowed"
        )


def _sheet_text(cell: Cell) -> str:
    text = cell_text(cell)
    # A fourth decimal shows that the point of a true number does not group thousands.
    return f"{text}0" if isinstance(cell, float) and _THREE_DECIMALS.fullmatch(text) else text
