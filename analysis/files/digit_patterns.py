"""Parse a long column quickly, by grouping the cells that differ only in their digits.

A logger writes millions of cells in a handful of patterns, such as ``11:11:11.111``. A regular
expression is tried once on each pattern, and numpy then reads the digits of all its cells.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

_AS_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_MAX_CELL_LENGTH = 80  # chosen: longer than any date or number


class Group(NamedTuple):
    """The cells that share a pattern, in which every digit is written as 1."""

    pattern: str
    rows: np.ndarray
    starts: np.ndarray
    characters: np.ndarray

    def integers(self, span: tuple[int, int]) -> np.ndarray:
        """The number that each cell's digits make within this span; 0 if it holds none."""
        values = np.zeros(len(self.rows))
        for position in range(*span):
            if self.pattern[position] == "1":
                values = 10 * values + (self.characters[self.starts + position] - ord("0"))
        return values


def digit_pattern(text: str) -> str:
    """The text with every digit written as 1."""
    return text.encode(errors="replace").translate(_AS_ONES).decode()


def group_by_pattern(cells: Sequence[str]) -> Iterator[Group]:
    """Group the cells. Those too long to be a date or a number are in no group."""
    if not cells:
        return
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    characters = np.frombuffer(text.encode("utf-32-le", errors="replace"), dtype=np.uint32)
    starts = np.append(0, np.flatnonzero(characters == ord("\n")) + 1)
    patterns = digit_pattern(text).split("\n")
    numbers = {pattern: number for number, pattern in enumerate(dict.fromkeys(patterns))}
    labels = np.fromiter(map(numbers.__getitem__, patterns), dtype=np.int32, count=len(cells))
    ends = np.cumsum(np.bincount(labels))
    grouped = np.split(np.argsort(labels, kind="stable"), ends[:-1])
    for pattern, rows in zip(numbers, grouped, strict=True):
        if len(pattern) <= _MAX_CELL_LENGTH:
            yield Group(pattern, rows, starts[rows], characters)
