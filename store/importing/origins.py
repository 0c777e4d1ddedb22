"""Which file a run came from, and what that file was last imported with."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hotbed.analysis.credit import credit_of
from hotbed.analysis.files.details import is_given
from hotbed.analysis.transient import Sensor
from hotbed.core.errors import InputError
from hotbed.core.records import RunKind, Stream
from hotbed.core.starts import StartDocument
from hotbed.store.identity import curves_of, digest, oldest_first
from hotbed.store.record import Record

#: The facts that ``import`` reports when a second import changes them.
TOLD_FACTS = (
    *("sample", "material", "gas", "filling", "porosity", "particle_diameter_m"),
    *("particle_shape", "temperature_K", "pressure_Pa"),
)
_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class Origin:
    """A file at one moment. One that does not exist, as a program may name, has no digest."""

    path: Path
    sha256: str
    size: int

    @classmethod
    def of(cls, source: str | os.PathLike[str]) -> "Origin":
        path = Path(source)
        if not path.is_file():
            return cls(path, sha256="", size=0)
        size = path.stat().st_size
        return cls(path, _digest_of_first(path, size), size)

    @property
    def folder(self) -> str:
        """Only a digest, since the path would mean nothing on another computer."""
        return digest(self.path.resolve().parent)

    def cited(self) -> dict[str, Any]:
        """For a start document."""
        cited: dict[str, Any] = {"source_file": self.path.name, "source_folder": self.folder}
        if self.sha256:
            cited.update(source_sha256=self.sha256, source_bytes=self.size)
        return cited

    def has_grown_from(self, start: StartDocument) -> bool:
        """Whether the file is that run's, with more written at its end."""
        if start.source_file != self.path.name or not 0 < start.source_bytes < self.size:
            return False
        return _digest_of_first(self.path, start.source_bytes) == start.source_sha256


def _digest_of_first(path: Path, count: int) -> str:
    sha256 = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while count and (block := file.read(min(count, _BLOCK_BYTES))):
                sha256.update(block)
                count -= len(block)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return sha256.hexdigest()


class HeldFiles:
    """Finds the earlier imports of a file among these start documents, oldest first."""

    def __init__(self, starts: Iterable[StartDocument]) -> None:
        self._by_content: dict[str, list[StartDocument]] = defaultdict(list)
        self._by_place: dict[tuple[str, str], list[StartDocument]] = defaultdict(list)
        for start in oldest_first(starts):
            if start.source_sha256:
                self._by_content[start.source_sha256].append(start)
            self._by_place[start.source_folder, start.source_file].append(start)

    @classmethod
    def imported(cls, record: Record) -> "HeldFiles":
        return cls(run.start for run in record.runs.values() if run.kind == RunKind.IMPORT)

    def same_bytes(self, origin: Origin) -> list[StartDocument]:
        return self._by_content.get(origin.sha256, [])

    def same_file(self, origin: Origin) -> list[StartDocument]:
        """The same bytes under the same name, or under one that has gone from the same folder."""
        return [
            start
            for start in self.same_bytes(origin)
            if start.source_file == origin.path.name
            or (
                start.source_folder == origin.folder
                and not (origin.path.parent / start.source_file).exists()
            )
        ]

    def same_place(self, origin: Origin) -> list[StartDocument]:
        """Of a file with this name in this folder, whatever it held."""
        return self._by_place.get((origin.folder, origin.path.name), [])


def options_of(record: Record, runs: list[StartDocument]) -> dict[str, Any]:
    """The options that the last of these imports of one file was read with."""
    if "options" not in runs[-1]:
        return _evident_options(record, runs)
    options = dict(runs[-1].options)
    if "sensor" in options:
        options["sensor"] = Sensor.from_record(options["sensor"])
    return {key: tuple(v) if isinstance(v, list) else v for key, v in options.items()}


def import_keys(
    record: Record,
    origin: Origin,
    options: Mapping[str, Any] | None,
    earlier: list[StartDocument],
) -> dict[str, Any]:
    """What the start document of any import says of its file and its options.

    ``earlier`` are the file's own earlier imports. An option that differs from theirs outranks
    the amendments so far.
    """
    keys = {"kind": RunKind.IMPORT, "plan_name": "import", "revision": record.next_revision}
    keys |= origin.cited()
    if credit := credit_of(origin.path):
        keys["credit"] = credit
    if options is None:
        return keys
    before = options_of(record, earlier) if earlier else {}
    changed = (key for key in options if options[key] != before.get(key))
    outranks = {key: uids for key in changed if (uids := record.corrections.changing(key))}
    keys["outranks"] = (earlier[-1].outranks if earlier else {}) | outranks
    keys["restated"] = earlier[-1].restated if earlier else {}
    keys["options"] = {k: v.record() if isinstance(v, Sensor) else v for k, v in options.items()}
    return keys


def _evident_options(record: Record, runs: list[StartDocument]) -> dict[str, Any]:
    """A run that recorded no options still shows the facts that held throughout its file."""
    standing: dict[object, dict[str, Any]] = {}
    for start in runs:
        wanted = (Stream.PRIMARY, Stream.MEASUREMENTS)
        streams = record.fetch(start.uid, wanted, arrays=False).streams
        standing.update(enumerate(streams.get(Stream.MEASUREMENTS, ())))
        curves = curves_of(start)
        for shot in streams.get(Stream.PRIMARY, ()):
            standing[curves[shot["shot"] - 1]] = {**start, **start.sample_info, **shot}
    keys = (*TOLD_FACTS, "clearance_m", "thickness_m", "backing_k_W_mK", "backing_rho_c_J_m3K")
    values = {key: {row.get(key) for row in standing.values()} for key in keys}
    shared = {key: found.pop() for key, found in values.items() if len(found) == 1}
    stand_ins = (shared.get("material"), Path(runs[-1].source_file).stem)
    if runs[-1].curves and shared.get("sample") in stand_ins:
        shared.pop("sample", None)  # It only stood in for a missing name.
    return {key: value for key, value in shared.items() if is_given(value)}
