"""A data folder, read through its journal alone."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from hotbed.core.errors import InputError
from hotbed.core.records import Document
from hotbed.core.runs import Run
from hotbed.core.shell import expand_home
from hotbed.store.journal import JOURNAL, Entry, read_documents, scan
from hotbed.store.server import is_url
from hotbed.store.source import RunInfo, Source


class Folder(Source):
    """Never writes, so it works on a read-only folder and beside a running campaign."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if is_url(folder):
            raise InputError("this needs a data folder, not the address of a server")
        self.folder = expand_home(folder).resolve()
        self.name = str(folder)
        if not self.folder.exists():
            raise InputError(f"{folder}: no such data folder")
        if not (self.folder / JOURNAL).is_dir():
            raise InputError(f"{folder}: not a hotbed data folder (it has no {JOURNAL} folder)")
        self._finished: dict[str, Entry] = {}
        self._paths: dict[str, Path] = {}

    def _entries(self) -> list[Entry]:
        entries = scan(self.folder, self._finished)
        self._paths = {entry.uid: entry.path for entry in entries}
        return entries

    def _list(self) -> list[RunInfo]:
        return [RunInfo(entry.start, entry.stop, entry.live) for entry in self._entries()]

    def _resolve(self, uid: str) -> str:
        return uid if uid in self._paths else super()._resolve(uid)

    def documents(self, uid: str) -> Iterator[Document]:
        """The run's ``(name, document)`` pairs as they were written.

        Parameters
        ----------
        uid
            The run's uid, or its first characters.
        """
        uid = self._resolve(uid)
        return read_documents(self._paths[uid])

    def _fetch(self, uid: str, streams: Collection[str] | None = None, arrays: bool = True) -> Run:
        return Run.from_documents(read_documents(self._paths[uid], streams, arrays))
