"""The ``# key: value`` lines of a file."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hotbed.analysis.files.grid import Cell, Row, cell_text
from hotbed.analysis.files.header_units import fold


class Note(NamedTuple):
    row_number: int
    key: str
    value: Cell


class Notes(Mapping[str, str]):
    """Text by key, in any letter case. ``key = value`` and a key beside its value count too."""

    def __init__(self, rows: list[Row], delimiter: str) -> None:
        notes = (_note(row, "," if delimiter == "," else " ") for row in rows)
        self.entries = [note for note in notes if note.key and note.value != ""]
        self._by_key = {fold(note.key): note for note in self.entries}

    def __getitem__(self, key: str) -> str:
        return cell_text(self._by_key[fold(key)].value)

    def __iter__(self) -> Iterator[str]:
        return (note.key for note in self._by_key.values())

    def __len__(self) -> int:
        return len(self._by_key)


def _note(row: Row, joiner: str) -> Note:
    cells = [cell for cell in row.cells if cell not in ("", "#")] or [""]
    first = cell_text(cells[0])
    # The lines above a table need not share its delimiter.
    mark = "[:=]" if cells[1:] or re.search("[:=]", first) else r"[\t;,](?=\s*[-+.\d])"
    key, *value = (part.strip() for part in re.split(mark, first, maxsplit=1))
    parts = [part for part in (*value, *cells[1:]) if part not in ("", ":", "=")]
    if len(parts) == 1 and isinstance(parts[0], float):
        return Note(row.number, key.lstrip("# "), parts[0])
    text = joiner.join(map(cell_text, parts))
    return Note(row.number, key.lstrip("# "), re.sub(r"\s+#\s.*", "", text).strip('"'))
