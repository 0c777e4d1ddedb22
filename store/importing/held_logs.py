"""Finds a logger's file among the logs that a folder holds, and the options that it should have."""

from collections import defaultdict
from typing import Any

from hotbed.core.records import RunKind
from hotbed.core.starts import StartDocument
from hotbed.store.importing.origins import Origin
from hotbed.store.record import Record

# Chosen: a file that was edited may have lost so much at either end, and still replace itself.
_TRIMMED_S = 60.0


def usual_columns(record: Record) -> dict[str, Any]:
    """A laboratory names its columns once."""
    named = [start.options["columns"] for start in record.logs if "columns" in start.options]
    return {"columns": named[-1]} if named else {}


class _Index:
    """Logs' runs by the file that they hold."""

    def __init__(self, starts: list[StartDocument]) -> None:
        self._runs: dict[str, list[StartDocument]] = defaultdict(list)
        for start in starts:
            self._runs[start.extent["log"]].append(start)
        self._by_content = {runs[-1].source_sha256: runs for runs in self._runs.values()}
        #: The runs of each log, by the name of its file.
        self.named: dict[str, list[list[StartDocument]]] = defaultdict(list)
        for runs in self._runs.values():
            self.named[runs[-1].source_file].append(runs)

    def runs_of(self, origin: Origin) -> list[StartDocument]:
        """Of this file, as it is now or before it grew."""
        if runs := self._by_content.get(origin.sha256):
            return runs
        same_name = reversed(self.named.get(origin.path.name, ()))
        return next((runs for runs in same_name if origin.has_grown_from(runs[-1])), [])


class HeldLogs:
    """The logs of a record."""

    def __init__(self, record: Record) -> None:
        self._standing = _Index(record.logs)
        every = (run.start for run in record.runs.values() if run.kind == RunKind.LOG)
        self._withdrawn = _Index(list(filter(record.corrections.withdraws, every)))
        self._columns = usual_columns(record)
        self._of_folder = {start.source_folder: start.options for start in record.logs}

    def runs_of(self, origin: Origin) -> list[StartDocument]:
        """The standing runs of this file."""
        return self._standing.runs_of(origin)

    def is_withdrawn(self, origin: Origin) -> bool:
        return not self.runs_of(origin) and bool(self._withdrawn.runs_of(origin))

    def options_for(self, origin: Origin) -> dict[str, Any]:
        """A file keeps its own. A new one takes those of the last log from its folder."""
        if runs := self.runs_of(origin):
            return runs[-1].options
        return self._of_folder.get(origin.folder, self._columns)

    def edited_into(self, new: StartDocument) -> list[StartDocument]:
        """The runs of files of this name whose whole span the new one covers, by their own clocks.

        A file that covers less may be the next of a rolling export, and only outranks them.
        """
        first_s, last_s = _own_span(new)
        edited = []
        for runs in self._standing.named.get(new.source_file, ()):
            old_first_s, old_last_s = _own_span(runs[-1])
            if first_s <= old_first_s + _TRIMMED_S and last_s >= old_last_s - _TRIMMED_S:
                edited += runs
        return edited


def _own_span(start: StartDocument) -> tuple[float, float]:
    offset_s = start.options.get("clock_offset_s", 0)
    return start.extent["first_s"] - offset_s, start.extent["last_s"] - offset_s
