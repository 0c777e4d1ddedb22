"""Writing the journal, so that a crash or a full disk loses nothing that was recorded."""

import contextlib
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from hotbed.core.atomic import replace, replacing
from hotbed.core.errors import HotbedError
from hotbed.store.journal import JOURNAL, encode, last_number
from hotbed.store.locks import hold, sync_folder

# Given up when the disk fills, to make room for the shot in hand and the shutdown.
RESERVE = "reserve"
RESERVE_BYTES = 2**19
_COPY_IN_MEMORY_BYTES = 2**23

logger = logging.getLogger(__name__)

_PARENT_KEY = {
    "event": "descriptor",
    "event_page": "descriptor",
    "stream_datum": "descriptor",
    "datum": "resource",
    "datum_page": "resource",
}


class _RunFile:
    """One run's file. Lines that the disk refused wait, in order, for the next attempt.

    A private copy of what was written restores a file that is replaced, moved, removed or cut.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.waiting: list[bytes] = []
        #: The start document, until the second line has taken its copy.
        self.start: dict[str, Any] | None = None
        self._file: IO[bytes] | None = None
        self._synced_bytes = 0
        self._copy = tempfile.SpooledTemporaryFile(_COPY_IN_MEMORY_BYTES)  # noqa: SIM115

    def flush(self) -> None:
        if not self.waiting:
            return
        data = b"".join(self.waiting)
        self._copy.seek(self._synced_bytes)
        self._copy.write(data)
        if self._file is None and not self._synced_bytes:
            self._open("xb")
        if self._file is not None:
            # After a failure this writes over the part of the same lines that did fit.
            intact = self._is_in_place(self._synced_bytes)
            self._file.seek(self._synced_bytes)
            written = 0
            while intact and written < len(data):
                written += self._file.write(data[written:])
            os.fsync(self._file.fileno())
        if not self._is_in_place(self._synced_bytes + len(data)):
            self._restore()
        self._synced_bytes += len(data)
        self.waiting.clear()

    def close(self) -> None:
        self._copy.close()
        if self._file is not None:
            self._file.close()

    def _open(self, mode: str) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open(mode, buffering=0)
        hold(self._file)
        sync_folder(self.path.parent)

    def _is_in_place(self, least_bytes: int) -> bool:
        if self._file is None:
            return False
        try:
            named = self.path.stat()
        except FileNotFoundError:
            return False
        return (
            os.path.samestat(named, os.fstat(self._file.fileno())) and named.st_size >= least_bytes
        )

    def _restore(self) -> None:
        logger.warning("%s was changed by another program, and is written again", self.path)
        if self._file is not None:
            self._file.close()
            self._file = None
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as draft, draft.open("wb") as file:
            self._copy.seek(0)
            shutil.copyfileobj(self._copy, file)
            file.flush()
            os.fsync(file.fileno())
        self._open("r+b")


class JournalWriter:
    """Appends each document to its run's file, and returns once it is on the disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._reserve = folder / JOURNAL / RESERVE
        self._reserved = False
        # By the uid of an open run, and of each of its descriptors and resources.
        self._files: dict[str, _RunFile] = {}
        self._lock = threading.Lock()

    def append(self, name: str, document: dict[str, Any]) -> None:
        with self._lock:
            file = self._file_for(name, document)
            file.waiting.append(encode(name, document, file.start))
            file.start = dict(document) if name == "start" else None
            try:
                self._flush(file)
            finally:
                if name == "stop" and not file.waiting:
                    file.close()
                    self._files = {uid: f for uid, f in self._files.items() if f is not file}

    def write_runs(self, runs: Iterable[tuple[str, bytes]]) -> list[str]:
        """Store each derived run whole, or none of it. They come as their uids and their files."""
        uids = []
        # Listing the folder for each run would make a long import quadratic.
        for number, (uid, content) in enumerate(runs, start=last_number(self._folder) + 1):
            self._write_run(uid, content, number)
            uids.append(uid)
        return uids

    def discard_partial_runs(self) -> None:
        """Remove what a killed process left. Only the holder of the import lock may call this."""
        for partial in (self._folder / JOURNAL).glob("*.partial"):
            with contextlib.suppress(OSError):
                partial.unlink()

    def _write_run(self, uid: str, content: bytes, number: int) -> None:
        partial = self._folder / JOURNAL / f"{uid}.partial"
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            replace(partial, self._path(uid, number))
        except OSError as error:
            raise HotbedError(f"{partial.parent}: cannot store a run: {_cause(error)}") from error
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
        sync_folder(partial.parent)

    def close(self) -> None:
        with self._lock:
            for file in set(self._files.values()):
                with contextlib.suppress(OSError):
                    file.flush()
                file.close()
            self._files.clear()
            if self._reserved:
                self._release_reserve()
                self._reserved = False

    def _file_for(self, name: str, document: dict[str, Any]) -> _RunFile:
        if name == "start":
            self._make_reserve()
            file = _RunFile(self._path(document["uid"], last_number(self._folder) + 1))
        else:
            parent = document.get(_PARENT_KEY.get(name, "run_start"))
            if parent is None and self._files:
                parent = next(reversed(self._files))  # Old resources do not name their run.
            if parent not in self._files:
                raise HotbedError(
                    f"{self._folder}: got a document ({name}) of a run that is not open here; "
                    "subscribe the store before the run starts"
                )
            file = self._files[parent]
        if name in ("start", "descriptor", "resource"):
            self._files[document["uid"]] = file
        return file

    def _flush(self, file: _RunFile) -> None:
        try:
            file.flush()
        except OSError as error:
            self._release_reserve()
            with contextlib.suppress(OSError):
                file.flush()
            # Raised even if that worked: a campaign must not go on into a full disk.
            raise HotbedError(
                f"{file.path}: cannot write the journal: {_cause(error)}. What was recorded is "
                "safe; make room, then use hotbed resume"
            ) from error

    def _make_reserve(self) -> None:
        if not self._reserved:
            self._reserved = True
            try:
                self._reserve.write_bytes(os.urandom(RESERVE_BYTES))  # Zeros might be compressed.
            except OSError:
                self._release_reserve()

    def _release_reserve(self) -> None:
        with contextlib.suppress(OSError):
            self._reserve.unlink()

    def _path(self, uid: str, number: int) -> Path:
        # Two processes may draw the same number; the uid keeps their files apart.
        return self._folder / JOURNAL / f"{number:06d}-{re.sub(r'[^0-9A-Za-z-]', '_', uid)}.jsonl"


def _cause(error: OSError) -> str:
    return error.strerror or str(error)
