"""The rows of imported tables, and which version of each stands. See ``identity``."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from hotbed.core.records import Stream
from hotbed.store.identity import SharedNames, is_table, oldest_first, row_id_by_place, table_key
from hotbed.store.run_info import RunInfo, StoredRuns

Row = dict[str, Any]


def is_own_export(row: Row, uids: set[str]) -> bool:
    """Whether the row was exported from one of these runs, and so is already counted."""
    return row.get("run_uid") in uids


def numbers_rows_of_file(run: RunInfo) -> bool:
    """Whether a table's rows are numbered as in its file, and not only as in this run."""
    return bool(run.start.revision) or run.events_in(Stream.MEASUREMENTS) == run.start.source_rows


class Rows:
    """Each row has its ``shot_id``, and its number as ``shot``."""

    def __init__(self, source: StoredRuns, listed: Sequence[RunInfo]) -> None:
        tables = {run.uid: run for run in listed if is_table(run.start)}
        whole = (run for run in tables.values() if run.status == "success")
        replaced = {uid for run in whole for uid in run.start.replaces}
        own_uids = {run.uid for run in listed}
        self._names = SharedNames()
        versions = []
        for start in oldest_first(run.start for run in tables.values()):
            if start.uid in replaced:
                continue
            key = table_key(start)
            as_in_file = len(tables) > 1 and numbers_rows_of_file(tables[start.uid])
            stored = source._fetch(start.uid, (Stream.MEASUREMENTS,)).streams
            for place, row in enumerate(stored.get(Stream.MEASUREMENTS, ()), start=1):
                row.setdefault("shot", place)
                if not start.revision:
                    row["shot_id"] = row_id_by_place(key, row["shot"])
                if as_in_file:
                    self._names.join(row["shot_id"], (key, row["shot"]))
                if not is_own_export(row, own_uids):
                    versions.append((start.uid, row))
        newest = {self.identity(row["shot_id"]): row for _, row in versions}
        self._standing: dict[str, list[Row]] = defaultdict(list)
        for uid, row in versions:
            identity = self.identity(row["shot_id"])
            if newest[identity] is row:
                self._standing[uid].append(row | {"shot_id": identity})

    def identity(self, name: str) -> str:
        """The one name of the row that has this name."""
        return str(self._names.leader(name))

    def standing(self, uid: str) -> list[Row]:
        """The rows of one run that no other version has replaced, as they were stored."""
        return self._standing.get(uid, [])
