"""The rows of imported tables, and which version of each stands. See ``identity``."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from hotbed.core.records import Stream
from hotbed.core.starts import StartDocument
from hotbed.store.identity import SharedNames, is_table, oldest_first, row_id_by_place, table_key
from hotbed.store.run_info import RunInfo, StoredRuns

Row = dict[str, Any]

#: In a stored row: a digest of its file's name, and of the results from the first row to this one.
#: It stays the same when the file grows, and whatever options fill the other columns.
BEGINNING = "file_beginning"


def is_own_export(row: Row, uids: set[str]) -> bool:
    """Whether the row was exported from one of these runs, and so is already counted."""
    return row.get("run_uid") in uids


def numbers_rows_of_file(run: RunInfo) -> bool:
    """Whether a table's rows are numbered as in its file, and not only as in this run."""
    return bool(run.start.revision) or run.events_in(Stream.MEASUREMENTS) == run.start.source_rows


def _is_whole(source: StoredRuns, run: RunInfo) -> bool:
    """Without its stop document it may be half copied, or have lost only that line."""
    if run.stop:
        return run.status == "success"
    stored = source._fetch(run.uid, (Stream.MEASUREMENTS,)).streams
    return len(stored.get(Stream.MEASUREMENTS, ())) == run.start.source_rows


def columns_filled_by(*options: Mapping[str, Any]) -> set[str]:
    """Those in which two imports of one row may differ. A sample's name serves as a material."""
    names = {name for given in options for name in given}
    return names | ({"material"} if "sample" in names else set())


class _Import(NamedTuple):
    """One run of a table, with its rows by their ``BEGINNING``."""

    start: StartDocument
    rows: dict[str, Row]


def _rows_of_grown_files(imports: Sequence[_Import]) -> Iterator[tuple[Row, Row]]:
    """Pairs that are one row, of a file that was imported at two lengths with other options.

    Within one folder the second import finds the first. These come from folders that were merged.
    """
    holders = defaultdict(list)
    for index, (_, rows) in enumerate(imports):
        for beginning in rows:
            holders[beginning].append(index)
    pairs = {pair for indices in holders.values() for pair in combinations(indices, 2)}
    for older, newer in ((imports[one], imports[other]) for one, other in sorted(pairs)):
        in_newer = {row["shot"]: row for row in newer.rows.values()}
        shared = [
            (row, in_newer[row["shot"]]) for row in older.rows.values() if row["shot"] in in_newer
        ]
        filled = columns_filled_by(older.start.options, newer.start.options)
        if all(_agree(one, other, apart_from=filled) for one, other in shared):
            yield from shared


def _agree(one: Row, other: Row, apart_from: set[str]) -> bool:
    # An event's time is when it was stored. As text, one NaN equals another.
    columns = (one.keys() & other.keys()) - apart_from - {"shot_id", "time"}
    return all(str(one[column]) == str(other[column]) for column in columns)


class Rows:
    """Each row has its ``shot_id``, and its number as ``shot``."""

    def __init__(self, source: StoredRuns, listed: Sequence[RunInfo]) -> None:
        tables = {run.uid: run for run in listed if is_table(run.start)}
        whole = (run for run in tables.values() if run.start.replaces and _is_whole(source, run))
        replaced = {uid for run in whole for uid in run.start.replaces}
        own_uids = {run.uid for run in listed}
        self._names = SharedNames()
        versions = []
        imports = []
        for start in oldest_first(run.start for run in tables.values()):
            if start.uid in replaced:
                continue
            key = table_key(start)
            as_in_file = len(tables) > 1 and numbers_rows_of_file(tables[start.uid])
            stored = source._fetch(start.uid, (Stream.MEASUREMENTS,)).streams
            rows = stored.get(Stream.MEASUREMENTS, ())
            for place, row in enumerate(rows, start=1):
                row.setdefault("shot", place)
                if not start.revision:
                    row["shot_id"] = row_id_by_place(key, row["shot"])
                if as_in_file:
                    self._names.join(row["shot_id"], (key, row["shot"]))
                if not is_own_export(row, own_uids):
                    versions.append((start.uid, row))
            imports.append(
                _Import(start, {row[BEGINNING]: row for row in rows if BEGINNING in row})
            )
        for older, newer in _rows_of_grown_files(imports):
            self._names.join(older["shot_id"], newer["shot_id"])
        newest = {self.identity(row["shot_id"]): row for _, row in versions}
        self._held = newest.keys()
        self._by_beginning: dict[str, set[str]] = defaultdict(set)
        for identity, row in newest.items():
            self._by_beginning[row.get(BEGINNING, "")].add(identity)
        self._standing: dict[str, list[Row]] = defaultdict(list)
        for uid, row in versions:
            identity = self.identity(row["shot_id"])
            if newest[identity] is row:
                self._standing[uid].append(row | {"shot_id": identity})

    def identity(self, name: str) -> str:
        """The one name of the row that has this name."""
        return str(self._names.leader(name))

    def named(self, name: str, beginning: str) -> str:
        """As ``identity``. If the only line with that name is damaged, its ``BEGINNING`` serves."""
        identity = self.identity(name)
        alike = self._by_beginning.get(beginning, ()) if beginning else ()
        return next(iter(alike)) if identity not in self._held and len(alike) == 1 else identity

    def standing(self, uid: str) -> list[Row]:
        """The rows of one run that no other version has replaced, as they were stored."""
        return self._standing.get(uid, [])
