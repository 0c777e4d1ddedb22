"""Sends a folder's finished runs to a shared Tiled server, each exactly once."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

from hotbed.core.errors import HotbedError
from hotbed.store.journal import Entry, scan
from hotbed.store.server import check_url, server_errors


class Publisher:
    """The server itself says what it lacks, so nothing about it is stored in the folder."""

    def __init__(self, folder: Path, url: str) -> None:
        self.url = check_url(url)
        self._folder = folder
        self._finished: dict[str, Entry] = {}
        self._confirmed: set[str] = set()

    def publish(self, progress: Callable[[], object] = lambda: None) -> list[str]:
        """Returns the uids sent. After a HotbedError, calling again sends the rest."""
        entries = [e for e in scan(self._folder, self._finished) if not e.live]
        entries = [entry for entry in entries if entry.uid not in self._confirmed]
        if not entries:
            return []
        from hotbed.store.catalog import Catalog

        sent: list[str] = []
        refused: list[str] = []
        with (
            self._one_at_a_time(),
            server_errors(self.url),
            contextlib.closing(Catalog.remote(self.url)) as catalog,
        ):
            for entry in catalog.lacking(entries):
                try:
                    with server_errors(self.url):
                        catalog.write(entry)
                    sent.append(entry.uid)
                except HotbedError as error:
                    # Raises if the server is gone. If not, only this run is at fault.
                    Catalog.remote(self.url).close()
                    refused.append(f"{error} (run {entry.uid[:8]})")
                progress()
        if refused:
            raise HotbedError(f"{refused[0]}; {len(refused)} not sent")
        self._confirmed.update(entry.uid for entry in entries)
        return sent

    def _one_at_a_time(self) -> contextlib.AbstractContextManager[object]:
        """Two publishers would each take the other's half-sent run for a failed one."""
        from filelock import FileLock

        if not os.access(self._folder, os.W_OK):
            return contextlib.nullcontext()
        return FileLock(self._folder / "publish.lock")
