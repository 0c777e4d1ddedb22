"""A shared Tiled server: its address, its key, and reading runs back from it."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator
from urllib.parse import urlsplit

from hotbed.core.errors import HotbedError, InputError
from hotbed.core.runs import Run
from hotbed.store.journal import FORMAT_VERSION, check_version
from hotbed.store.source import RunInfo, Source

KEY_VARIABLE = "TILED_API_KEY"


def is_url(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"https?://", source, re.IGNORECASE))


def check_url(url: str) -> str:
    """Refuse a malformed address, or one that may hold a secret, without repeating it."""
    if any(mark in url for mark in "?@#"):
        raise InputError(
            f"the server's address must hold no key, password or query; set {KEY_VARIABLE} instead"
        )
    try:
        parts = urlsplit(url)
        well_formed = is_url(url) and parts.hostname and parts.port != 0
    except ValueError:
        well_formed = False
    if not well_formed:
        raise InputError(f"{url}: not a server's address, such as http://127.0.0.1:8000")
    return url.rstrip("/")


def describe_failure(error: BaseException) -> str:
    """One line, never holding the key."""
    text = str(error)
    if key := os.environ.get(KEY_VARIABLE, "").strip():
        text = text.replace(key, "***")
    return (text.strip().splitlines() or [type(error).__name__])[0][:300]


@contextlib.contextmanager
def server_errors(url: str) -> Iterator[None]:
    """Tiled's client raises many kinds of error; users get one."""
    try:
        yield
    except HotbedError:
        raise
    except Exception as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        if status in (401, 403) or "requires API key" in str(error):
            raise HotbedError(f"{url}: access refused; check the key in {KEY_VARIABLE}") from None
        raise HotbedError(f"{url}: the Tiled server failed: {describe_failure(error)}") from None


class Server(Source):
    """The runs that hotbed has published, whole, to a Tiled server."""

    def __init__(self, url: str) -> None:
        self.name = check_url(url)
        from hotbed.store.catalog import Catalog

        with server_errors(self.name):
            self._catalog = Catalog.remote(self.name)

    def _list(self) -> list[RunInfo]:
        with server_errors(self.name):
            runs = [RunInfo(start, stop) for start, stop in self._catalog.whole_runs()]
        for run in runs:
            version = run.start.get("format_version", FORMAT_VERSION)
            check_version(version, f"{self.name}, run {run.uid}")
        return runs

    def _fetch(self, uid: str, streams: Collection[str] | None = None, arrays: bool = True) -> Run:
        with server_errors(self.name):
            return self._catalog.read(uid, streams, arrays)

    def close(self) -> None:
        self._catalog.close()
