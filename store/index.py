"""Keeps the embedded catalog in step with the journal, and rebuilds it when it is damaged."""

import contextlib
import json
import logging
import os
import re
import shutil
import sqlite3
import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hotbed.core.atomic import replacing
from hotbed.core.errors import HotbedError, InputError
from hotbed.store.journal import FORMAT_VERSION, Entry, scan
from hotbed.store.server import describe_failure

if TYPE_CHECKING:
    from hotbed.store.catalog import Catalog

CATALOG = "catalog"
_PROFILES = "profiles"
_LOCK_TIMEOUT_S = 3600
# Rises when a catalog made earlier would lack something, and must be made again.
_LAYOUT = 2

logger = logging.getLogger(__name__)


@dataclass
class _State:
    """What the catalog holds, by which a stale, damaged or moved one is recognised."""

    place: str
    build: str = field(default_factory=lambda: uuid.uuid4().hex)
    journal_bytes: dict[str, int] = field(default_factory=dict)
    runs_with_arrays: list[str] = field(default_factory=list)
    has_tables: bool = False
    format_version: int = FORMAT_VERSION
    layout: int = 1


def why_no_catalog(folder: Path) -> str:
    """Empty if the folder can hold a catalog."""
    # Tiled puts paths into URIs unescaped, and would write to the wrong folder.
    if re.search(r"[#?]|%[0-9A-Fa-f]{2}", str(folder)):
        return "Tiled cannot use #, ? or % in a path"
    return "" if os.access(folder, os.W_OK) else "it is read-only"


def index_folder(folder: Path) -> Path:
    """Index every finished run, or raise. Returns the folder of the catalog's Tiled profile."""
    if reason := why_no_catalog(folder):
        raise InputError(f"{folder}: cannot hold a catalog, as {reason}")
    with contextlib.closing(Index(folder)) as index:
        index.update()
        if index.refused:
            raise HotbedError(f"{folder}: runs missing from the catalog: {len(index.refused)}")
    return folder / CATALOG / _PROFILES


class Index:
    """The catalog at ``place`` of the journal in ``folder``."""

    def __init__(self, folder: Path, place: Path | None = None) -> None:
        self._folder = folder
        self._place = place or folder / CATALOG
        self._finished: dict[str, Entry] = {}
        self._catalog: Catalog | None = None
        self._open_build = ""
        #: The runs that Tiled would not take in the last update.
        self.refused: list[Entry] = []

    def update(self, progress: Callable[[], object] = lambda: None) -> "Catalog":
        """Index every run that is not being written. Other processes wait their turn."""
        from filelock import FileLock

        try:
            with FileLock(self._place.with_suffix(".lock"), timeout=_LOCK_TIMEOUT_S):
                return self._update(progress)
        except HotbedError:
            raise
        except Exception as error:
            cause = describe_failure(error)
            raise HotbedError(f"{self._place}: the catalog cannot be opened: {cause}") from error

    def _update(self, progress: Callable[[], object]) -> "Catalog":
        state = self._sound_state()
        try:
            state = self._open(state)
        except Exception:
            if state is None:
                raise
            # Made by another version of Tiled, or damaged in a way that SQLite cannot see.
            state = self._open(None)
        assert self._catalog is not None
        self.refused = []
        for entry in self._pending(state):
            self._add(self._catalog, entry, state)
            progress()
        return self._catalog

    def close(self) -> None:
        catalog, self._catalog = self._catalog, None
        if catalog is not None:
            catalog.close()

    def _pending(self, state: _State) -> list[Entry]:
        entries = scan(self._folder, self._finished)
        stale = [e for e in entries if not e.live and state.journal_bytes.get(e.uid) != e.size]
        return sorted(stale, key=lambda entry: entry.recorded_at)

    def _open(self, state: _State | None) -> _State:
        if state is not None and self._catalog is not None and state.build == self._open_build:
            return state
        self.close()
        if state is None:
            self._clear()
            state = _State(str(self._place), layout=_LAYOUT)
        elif state.place != str(self._place):
            self._relocate(state)
        from hotbed.store.catalog import Catalog

        self._catalog = Catalog.embedded(self._tiled_arguments())
        self._catalog.refresh = self.update
        self._open_build = state.build
        self._write_profile()
        self._save(state)
        return state

    def _add(self, catalog: "Catalog", entry: Entry, state: _State) -> None:
        try:
            catalog.write(entry)
        except Exception as error:
            # One run that Tiled cannot take must not keep out the rest.
            cause = describe_failure(error)
            logger.warning("%s: safe in the journal, but not in the catalog: %s", entry.path, cause)
            self.refused.append(entry)
            with contextlib.suppress(Exception):
                catalog.discard(entry.uid)  # databroker would show a part as if it were all.
            return
        state.journal_bytes[entry.uid] = entry.size
        state.has_tables = (self._place / "tables.sqlite").exists()
        if (self._place / "data" / entry.uid).exists():
            state.runs_with_arrays.append(entry.uid)
        self._save(state)

    def _sound_state(self) -> _State | None:
        """None if the catalog is missing or damaged, or holds a run that the journal does not."""
        try:
            state = _State(**json.loads((self._place / "state.json").read_bytes()))
            databases = ["catalog.db", *(["tables.sqlite"] if state.has_tables else [])]
            sound = (
                (state.format_version, state.layout) == (FORMAT_VERSION, _LAYOUT)
                and all(_is_sound(self._place / name) for name in databases)
                and all((self._place / "data" / uid).is_dir() for uid in state.runs_with_arrays)
            )
        except (OSError, ValueError, TypeError, sqlite3.Error):
            return None
        in_journal = {entry.uid for entry in scan(self._folder, self._finished)}
        return state if sound and in_journal.issuperset(state.journal_bytes) else None

    def _clear(self) -> None:
        """Remove only what the catalog puts there: the folder may hold a user's files."""
        if self._place.exists() and not self._is_ours():
            raise HotbedError(f"{self._place}: in the way, and not made by hotbed; move it")
        (self._place / "state.json").unlink(missing_ok=True)
        for pattern in ("catalog.db*", "tables.sqlite*"):
            for path in self._place.glob(pattern):
                path.unlink()
        if (self._place / "data").exists():
            shutil.rmtree(self._place / "data")
        self._write_profile()
        (self._place / "data").mkdir()

    def _is_ours(self) -> bool:
        names = {path.name for path in self._place.iterdir()}
        return not names or bool(names & {_PROFILES, "state.json", "catalog.db", "tables.sqlite"})

    def _relocate(self, state: _State) -> None:
        """Tiled stores absolute paths, so a copy would still point at the original.

        This reaches into Tiled's own table. If that fails, the catalog is made afresh.
        """
        old, new = state.place, str(self._place)
        with contextlib.closing(sqlite3.connect(self._place / "catalog.db")) as database, database:
            for key, uri in database.execute("SELECT id, data_uri FROM assets").fetchall():
                moved = uri.replace(old, new, 1)
                if old not in uri:
                    raise HotbedError(f"{uri}: not inside the catalog")
                database.execute("UPDATE assets SET data_uri = ? WHERE id = ?", (moved, key))
        state.place, state.build = new, uuid.uuid4().hex
        self._save(state)

    def _tiled_arguments(self) -> dict[str, Any]:
        return {
            "uri": f"sqlite:///{self._place / 'catalog.db'}",
            "writable_storage": [
                str(self._place / "data"),
                f"sqlite:///{self._place / 'tables.sqlite'}",
            ],
            "specs": [{"name": "CatalogOfBlueskyRuns", "version": "3.0"}],
        }

    def _write_profile(self) -> None:
        """A Tiled profile, with which databroker opens the catalog by itself. JSON is YAML."""
        exporter = "bluesky_tiled_plugins.exporters:json_seq_exporter"
        server = {
            "trees": [{"path": "/", "tree": "catalog", "args": self._tiled_arguments()}],
            "media_types": {"BlueskyRun": {"application/json-seq": exporter}},
        }
        (self._place / _PROFILES).mkdir(parents=True, exist_ok=True)
        _write_json(self._place / _PROFILES / "hotbed.yml", {"hotbed": {"direct": server}})

    def _save(self, state: _State) -> None:
        _write_json(self._place / "state.json", asdict(state))


def _is_sound(database: Path) -> bool:
    if database.stat().st_size == 0:
        return False
    with contextlib.closing(sqlite3.connect(database, timeout=30)) as connection:
        return connection.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)


def _write_json(path: Path, content: object) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=1), encoding="utf-8")
