"""Files that are replaced whole or not at all."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hotbed.core.errors import InputError

# Windows cannot replace a file while a browser, a virus scanner or a sync client has it open.
# Chosen: such a reader soon lets go, and a plan that saves a file must not be kept waiting long.
_PATIENCE_S = 2.0 if sys.platform == "win32" else 0.0
_RETRY_S = 0.02


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft beside ``path``, which takes its place if the block ends well."""
    draft = path.with_name(f".{path.stem[:100]}.{os.getpid()}.partial{path.suffix}")
    try:
        yield draft
        replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path, *, make_folder: bool = False) -> Iterator[Path]:
    """``replacing`` for a file that the user asked for: any failure to write is one InputError."""
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def replace(draft: Path, path: Path) -> None:
    """Rename ``draft`` to ``path``. On Windows, wait briefly for any reader of either."""
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(_RETRY_S)
    draft.replace(path)
