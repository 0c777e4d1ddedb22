"""Makes a run of the rows of a table that are new, or that other options have changed."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import count
from typing import TYPE_CHECKING, Any

from hotbed.analysis.table import COLUMNS, SHOT_RECORD, stated_cells
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.compose import new_run
from hotbed.store.identity import digest, is_table, oldest_first, row_id
from hotbed.store.importing.origins import Origin
from hotbed.store.record import Record
from hotbed.store.rows import BEGINNING, Row, columns_filled_by, is_own_export, numbers_rows_of_file

if TYPE_CHECKING:
    import xarray as xr

# An export by an earlier release does not name its reduction.
_NOT_IN_DIGEST = {
    "run_uid",
    "reduction",
    "shot",
    "began",
    BEGINNING,
    *(c.name for c in SHOT_RECORD),
}
# No option fills these.
_RESULTS = ("k_W_mK", "alpha_m2_s", "rho_c_J_m3K", "specific_heat_J_kgK")

logger = logging.getLogger(__name__)


def rows_in(table: "xr.Dataset") -> list[Row]:
    """Numbered from 1. The column ``time`` is held as ``began``: an event has a time of its own."""
    names = [column.name for column in COLUMNS if column.name in table]
    columns = {"began" if name == "time" else name: table[name].values.tolist() for name in names}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [row | {"shot": number} for number, row in enumerate(rows, start=1)]


class HeldRows:
    """The rows of a record's tables, and those that one import has taken so far."""

    def __init__(self, record: Record, current_table: Callable[[], "xr.Dataset"]) -> None:
        self._own_uids = set(record.runs)
        self._identity = record.stored_rows.identity
        self._beginnings: Counter[str] = Counter()
        self._current_table = current_table
        self._starts: dict[str, list[StartDocument]] = defaultdict(list)
        #: The rows that stand in each run, by their identities.
        self._rows: dict[str, dict[str, Row]] = {}
        self._run_of: dict[str, str] = {}
        self._contents: Counter[tuple[str, str]] = Counter()
        self._numbered_as_in_file: set[str] = set()
        for start in oldest_first(run.start for run in record.runs.values() if is_table(run.start)):
            self._hold(start, record.stored_rows.standing(start.uid))
            if numbers_rows_of_file(record.runs[start.uid]):
                self._numbered_as_in_file.add(start.uid)

    def continues(self, start: StartDocument, table: "xr.Dataset", used: Mapping[str, Any]) -> bool:
        """Whether this table, read with these options, holds every row of that run."""
        return bool(self._by_content(start, rows_in(table), used, taken=()))

    def take_new(
        self, table: "xr.Dataset", origin: Origin, keys: Mapping[str, Any], same_file: list[str]
    ) -> Run | None:
        """The run that the table adds, if any. ``keys`` are what its start says of the file.

        ``same_file`` are the uids of the earlier imports of this very file.
        """
        given = rows_in(table)
        _note_beginnings(given, origin.path.name)
        self._warn_of_changed_export(given, origin)
        outside = [row for row in given if not is_own_export(row, self._own_uids)]
        start = StartDocument(keys, source_rows=len(given))
        earlier = self._earlier_versions(outside, start, same_file)
        changed = any(
            _content(row) != _content(earlier[row["shot"]])
            for row in outside
            if row["shot"] in earlier
        )
        rows = self._lacking(outside, earlier, with_earlier=changed)
        if not rows:
            return None
        self._warn_of_rows_that_stay(given, origin, earlier)
        self._name(rows, outside, earlier)
        material = _shared(rows, "material")
        start.update(
            sample=_shared(rows, "sample") or material or origin.path.stem,
            material=material,
            gas=_shared(rows, "gas"),
            simulated=bool(table.attrs.get("simulated")),
        )
        if table.attrs.get("simulated_runs"):
            start.simulated_runs = table.attrs["simulated_runs"]
        run = new_run(start, {Stream.MEASUREMENTS: rows})
        self._hold(run.start, rows)
        self._numbered_as_in_file.add(run.uid)
        return run

    def _hold(self, start: StartDocument, rows: Iterable[Row]) -> None:
        self._starts[start.source_file].append(start)
        self._rows[start.uid] = {}
        for row in rows:
            self._drop(row["shot_id"])
            self._rows[start.uid][row["shot_id"]] = row
            self._run_of[row["shot_id"]] = start.uid
            self._contents[_content(row)] += 1
            self._beginnings[row.get(BEGINNING, "")] += 1

    def _drop(self, identity: str) -> None:
        if row := self._rows.get(self._run_of.get(identity, ""), {}).pop(identity, None):
            self._contents[_content(row)] -= 1
            self._beginnings[row.get(BEGINNING, "")] -= 1

    def _earlier_versions(
        self, given: list[Row], start: StartDocument, same_file: list[str]
    ) -> dict[int, Row]:
        """By their numbers in the file, the held rows that these are new versions of.

        In the very same file a row is known by its number. In one that has grown since, it is
        known by its cells, apart from those that options filled.
        """
        named = self._starts[start.source_file]
        by_number = [uid for uid in same_file if uid in self._numbered_as_in_file]
        recounted = [
            s.uid for s in named if s.uid in by_number and s.source_rows != start.source_rows
        ]
        for uid in recounted:
            start.replaces = [*start.replaces, uid]
            for identity in list(self._rows[uid]):
                self._drop(identity)
        earlier = {row["shot"]: row for uid in by_number for row in self._rows[uid].values()}
        results = {_result(row) for row in given}
        for other in named:
            first = next(iter(self._rows[other.uid].values()), None)
            # With the same options, equal rows are found without this.
            if other.uid in by_number or other.options == start.options or first is None:
                continue
            if _result(first) in results:
                earlier |= self._by_content(other, given, start.options, taken=earlier)
        return earlier

    def _by_content(
        self,
        start: StartDocument,
        given: list[Row],
        options: Mapping[str, Any],
        taken: Collection[int],
    ) -> dict[int, Row]:
        """Empty unless every row of that run is among the given ones."""
        filled = columns_filled_by(start.options, options)

        def own_cells(row: Row) -> str:
            return _cells({k: v for k, v in row.items() if k not in filled})

        free: dict[str, dict[int, None]] = defaultdict(dict)
        for row in reversed(given):
            if row["shot"] not in taken:
                free[own_cells(row)][row["shot"]] = None
        found = {}
        for row in self._rows.get(start.uid, {}).values():
            if not (numbers := free[own_cells(row)]):
                return {}
            # Of equal rows, each stays the one that it was.
            number = row["shot"] if row["shot"] in numbers else next(reversed(numbers))
            del numbers[number]
            found[number] = row
        return found

    def _lacking(
        self, given: list[Row], earlier: dict[int, Row], *, with_earlier: bool
    ) -> list[Row]:
        """The rows to store. They are counted, because a file may rightly hold equal rows."""
        used = Counter(map(_content, earlier.values()))
        lacking = []
        # Of equal rows, those that are held in their own places are counted first.
        for row in sorted(given, key=lambda row: not self._beginnings[row[BEGINNING]]):
            if row["shot"] in earlier:
                lacking += [row] * with_earlier
                continue
            cells, began = _content(row)
            # An earlier release stored rows without their times.
            held = (key for key in ((cells, began), (cells, "")) if used[key] < self._contents[key])
            if key := next(held, None):
                used[key] += 1
            else:
                lacking.append(row)
        return sorted(lacking, key=lambda row: row["shot"])

    def _name(self, rows: list[Row], given: list[Row], earlier: Mapping[int, Row]) -> None:
        """A new row's identity follows from its cells, so that every folder gives it the same.

        Equal rows are told apart by their order among all that are ``given``.
        """
        named: set[str] = set()
        to_name = {row["shot"] for row in rows}
        equal_rows: Counter[tuple[str, str]] = Counter()
        for row in given:
            content = _content(row)
            places = count(equal_rows[content])
            equal_rows[content] += 1
            if row["shot"] not in to_name:
                continue
            if row["shot"] in earlier:
                row["shot_id"] = earlier[row["shot"]]["shot_id"]
                continue
            # A row that hotbed exported keeps the identity that it has.
            identity = row.get("shot_id") if row.get("run_uid") else ""
            while not identity or identity in named or self._identity(identity) in self._run_of:
                identity = row_id([content, next(places)])
            row["shot_id"] = identity
            named.add(identity)

    def _warn_of_rows_that_stay(
        self, given: list[Row], origin: Origin, earlier: Mapping[int, Row]
    ) -> None:
        kept = Counter(map(_cells, [*given, *earlier.values()]))
        for start in self._starts[origin.path.name]:
            if start.source_folder not in ("", origin.folder):
                continue
            if gone := (Counter(map(_cells, self._rows[start.uid].values())) - kept).total():
                logger.warning(
                    "%s: run %s keeps %d row(s) from an earlier file of this name that this one "
                    "lacks; if this one corrects it, reject them with hotbed amend",
                    *(origin.path, start.uid[:8], gone),
                )

    def _warn_of_changed_export(self, given: list[Row], origin: Origin) -> None:
        """Rows that cite this folder's own runs are never added, so an edit would be lost."""
        # A row that stands for a whole point is in no folder's table, changed or not.
        exported = [
            r for r in given if is_own_export(r, self._own_uids) and not r.get("shots", 0) > 0
        ]
        if not exported:
            return
        current = Counter(map(_cells, rows_in(self._current_table())))
        if changed := (Counter(map(_cells, exported)) - current).total():
            logger.warning(
                "%s: %d row(s) exported from this folder now differ from it, and are not taken "
                "back; give the file itself to fit or report, or import it into a new folder",
                *(origin.path, changed),
            )


def _note_beginnings(rows: list[Row], file_name: str) -> None:
    beginning = file_name
    for row in rows:
        beginning = digest([beginning, *(f"{row.get(name, 0):.12g}" for name in _RESULTS)])
        row[BEGINNING] = beginning


def _shared(rows: list[Row], key: str) -> str:
    values = {row.get(key) or "" for row in rows}
    return values.pop() if len(values) == 1 else ""


def _result(row: Row) -> str:
    return f"{row.get('k_W_mK', 0):.12g}"


def _content(row: Row) -> tuple[str, str]:
    return _cells(row), row.get("began") or ""


def _cells(row: Mapping[str, Any]) -> str:
    """A digest that is blind to empty columns, which a later release may add, to a conversion's
    rounding, and to the run_uid that a row gains by passing through another folder.
    """
    given = {k: v for k, v in stated_cells(row).items() if k not in _NOT_IN_DIGEST}
    return digest({k: f"{v:.12g}" if isinstance(v, float) else v for k, v in given.items()})
