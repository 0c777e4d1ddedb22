"""What an import is asked for, and what it did."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hotbed.core.errors import InputError
from hotbed.core.shell import expand_home

PathOrPaths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True)
class ImportRequest:
    """Files or folders of measurements and of logs, each with the options for reading them.

    ``options`` are those of ``read_transients``, and ``log_options`` the fields of ``LogOptions``.
    """

    paths: Sequence[Path] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    manifest: Path | None = None
    logs: Sequence[Path] = ()
    log_options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        paths: PathOrPaths,
        options: Mapping[str, Any],
        *,
        manifest: str | os.PathLike[str] | None,
        logs: PathOrPaths,
        **log_options: Any,
    ) -> "ImportRequest":
        """Options that are None are left out. ``date_order`` serves the shots as well."""
        log_options = {name: value for name, value in log_options.items() if value is not None}
        options = {**options, "date_order": log_options.get("date_order")}
        request = cls(
            _paths(paths),
            {name: value for name, value in options.items() if value is not None},
            None if manifest is None else expand_home(manifest),
            _paths(logs),
            log_options,
        )
        if not request.paths and not request.logs:
            raise InputError("name a file or folder to import, or give --log")
        if not request.logs and log_options.keys() - {"date_order"}:
            raise InputError("--log-columns, --timezone and --clock-offset go with --log")
        return request

    def check_followable(self) -> None:
        """A path that is misspelt would be waited for without end."""
        for path in filter(None, [*self.paths, *self.logs, self.manifest]):
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")


def _paths(given: PathOrPaths) -> list[Path]:
    return [
        expand_home(one) for one in ([given] if isinstance(given, str | os.PathLike) else given)
    ]


@dataclass
class ImportSummary:
    """What an import did.

    Attributes
    ----------
    uids
        Of the new runs.
    lines
        What was read and added, and what to know about it, in words.
    errors
        One for each file that could not be read. The other files were imported.
    failed
        Those files.
    """

    uids: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)
    failed: list[Path] = field(default_factory=list)

    def _fail(self, path: Path, error: InputError) -> None:
        self.failed.append(path)
        self.errors.append(error)
