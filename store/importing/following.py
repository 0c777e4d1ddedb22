"""Keeps importing files as they arrive or grow, each once it is whole."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hotbed.core.errors import InputError
from hotbed.store.importing.job import Listing
from hotbed.store.importing.request import ImportSummary

#: Chosen: a file is taken once it has not changed for so long.
QUIET_S = 5.0
#: Chosen: the same for a text file that does not end its last line, as a half-written one does not.
QUIET_IF_UNENDED_S = 60.0
#: Chosen: after a failure the files are tried again at this interval, as one may have been locked.
RETRY_S = 60.0
# Chosen: the pause between two looks is so many times the work of the last, within these limits.
_PAUSE_PER_WORK = 4.0
_PAUSES_S = (1.0, 20.0)
_NOT_TEXT = (".xlsx", ".hotb", ".nc")
# A line's end in UTF-8, and in UTF-16 or UTF-32 with their zero bytes.
_LAST_BYTES = 4

#: A file's size, and when it was last changed.
State = tuple[int, int]


@dataclass
class _Seen:
    state: State
    since: float


def follow(
    list_files: Callable[[], Listing],
    import_listed: Callable[[Listing], ImportSummary],
    manifest: Path | None,
    *,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], object] = time.sleep,
) -> Iterator[ImportSummary]:
    """One summary for each import, without end. Each error is reported once."""
    watcher = _Watcher(clock)
    # The first look is not guarded, so that a wrong option or folder stops the command.
    watcher.note(list_files(), manifest)
    pause_s = QUIET_S
    retry_at: dict[Path, float] = {}
    reported: set[str] = set()
    while True:
        sleep(pause_s)
        began = clock()
        for path in [path for path, moment in retry_at.items() if moment <= began]:
            watcher.retry(path)
            del retry_at[path]
        listing = None
        try:
            listing = watcher.ready(list_files(), manifest)
            summary = import_listed(listing) if listing else None
        except InputError as error:
            failed = [*listing.measurements, *listing.logs] if listing else []
            summary = ImportSummary(errors=[error], failed=failed)
        pause_s = min(max(_PAUSE_PER_WORK * (clock() - began), _PAUSES_S[0]), _PAUSES_S[1])
        if summary:
            retry_at |= dict.fromkeys(summary.failed, clock() + RETRY_S)
            summary.errors = [error for error in summary.errors if str(error) not in reported]
            reported.update(map(str, summary.errors))
            yield summary


class _Watcher:
    """Compares each listing with the one before. It keeps nothing that a kill could lose."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._seen: dict[Path, _Seen] = {}
        self._taken: dict[Path, State] = {}

    def note(self, listing: Listing, manifest: Path | None) -> None:
        for path in filter(None, [*listing.measurements, manifest]):
            self._look(path)

    def ready(self, listing: Listing, manifest: Path | None) -> Listing | None:
        """The files to import now, if any. A log is never finished, so it is read as it grows."""
        quiet = {
            path: named for path, named in listing.measurements.items() if self._is_quiet(path)
        }
        if manifest and not self._is_quiet(manifest):
            return None
        if manifest and self._is_new(manifest):
            # It may now give any file other facts.
            self._taken = {manifest: self._seen[manifest].state}
        measurements = {path: named for path, named in quiet.items() if self._is_new(path)}
        logs = [path for path in listing.logs if self._look(path)]
        changed = [path for path in logs if self._is_new(path)]
        self._taken |= {path: self._seen[path].state for path in (*measurements, *changed)}
        if not measurements and not changed:
            return None
        # A new shot may lie in any of the logs.
        return Listing(measurements, logs if measurements else changed)

    def retry(self, path: Path) -> None:
        self._taken.pop(path, None)

    def _is_new(self, path: Path) -> bool:
        return self._taken.get(path) != self._seen[path].state

    def _look(self, path: Path) -> _Seen | None:
        state = _state(path)
        if state is None:
            self._seen.pop(path, None)
        elif path not in self._seen or self._seen[path].state != state:
            self._seen[path] = _Seen(state, since=self._clock())
        return self._seen.get(path)

    def _is_quiet(self, path: Path) -> bool:
        seen = self._look(path)
        if seen is None:
            return False
        quiet_s = self._clock() - seen.since
        if quiet_s < QUIET_S or not self._is_new(path):
            return quiet_s >= QUIET_S
        age_s = time.time() - seen.state[1] / 1e9
        return max(quiet_s, age_s) >= QUIET_IF_UNENDED_S or _is_ended(path)


def _state(path: Path) -> State | None:
    """None for a file that is empty, or has gone."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_size, status.st_mtime_ns) if status.st_size else None


def _is_ended(path: Path) -> bool:
    """The other formats cannot be read at all until they are whole."""
    if path.suffix.lower() in _NOT_TEXT:
        return True
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _LAST_BYTES, 0))
            return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    except OSError:
        return False
