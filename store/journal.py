"""Reading the journal: one JSON Lines file per run, named so that they sort as written.

A line is ``{"name": ..., "doc": ...}``. In an event the descriptor comes first and the arrays
last, behind a tab. Both are plain JSON, and let a reader pass over what it does not need.
The second line also holds a copy of the start document, so that no one line can lose a run.
"""

import contextlib
import json
import logging
import os
import re
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import orjson

from hotbed.core.errors import InputError
from hotbed.core.records import FORMAT_VERSION, Document, read_start
from hotbed.core.starts import StartDocument
from hotbed.store.locks import is_held

JOURNAL = "journal"
MAX_LINE_BYTES = 256 * 2**20

_FILE_NAME = re.compile(r"(\d+)-.+\.jsonl")
_EVENT = b'{"name":"event","doc":{"descriptor":"'
_TAIL_BYTES = 2**13
# A stock plan's run is listed with its bridge's setup, if that comes within so many lines.
_EARLY_LINES = 10_000
_REQUIRED: dict[str, dict[str, Any]] = {
    "start": {"uid": str, "time": int | float},
    "descriptor": {"uid": str, "data_keys": dict},
    "event": {"descriptor": str, "data": dict, "time": int | float},
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """One run's file, and what its first and last lines say."""

    path: Path
    start: StartDocument
    stop: dict[str, Any] | None
    live: bool
    size: int
    #: When the run was first written, by the computer's clock: a simulated rig's runs ahead.
    recorded_at: float

    @property
    def uid(self) -> str:
        return self.start.uid


def last_number(folder: Path) -> int:
    """That of the newest file, or 0."""
    return max(_numbered_names(folder), default=(0, ""))[0]


def _numbered_names(folder: Path) -> list[tuple[int, str]]:
    try:
        names = os.listdir(folder / JOURNAL)  # noqa: PTH208 - a Path for each is far slower
    except FileNotFoundError:
        return []
    return [(int(match[1]), match[0]) for match in map(_FILE_NAME.fullmatch, names) if match]


def scan(folder: Path, known: dict[str, Entry] | None = None) -> list[Entry]:
    """Every run, oldest first. ``known`` remembers finished runs between calls."""
    known = {} if known is None else known
    by_uid: dict[str, Entry] = {}
    for _, name in sorted(_numbered_names(folder)):
        entry = known.get(name) or _read_entry(folder / JOURNAL / name)
        if entry is None:
            continue
        if entry.stop:
            known[name] = entry
        # Merged folders may hold a run twice; the longer file is the later state of it.
        if entry.uid not in by_uid or entry.size > by_uid[entry.uid].size:
            by_uid[entry.uid] = entry
    return list(by_uid.values())


def check_version(version: object, where: object) -> None:
    if not isinstance(version, int | float) or version > FORMAT_VERSION:
        raise InputError(
            f"{where}: written in format {version!r}, but this hotbed reads up to format "
            f"{FORMAT_VERSION}; upgrade hotbed"
        )


def read_documents(
    path: Path, streams: Collection[str] | None = None, arrays: bool = True
) -> Iterator[Document]:
    """A run's documents, one at a time; optionally only some streams, or without arrays."""
    unwanted: set[bytes] = set()
    described: set[str] = set()
    run_uid = ""
    with path.open("rb", buffering=2**16) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
            if line.startswith(_EVENT):
                if line[len(_EVENT) : line.find(b'"', len(_EVENT))] in unwanted:
                    continue
                if not arrays and line.endswith(b"]}}}\n") and (tab := line.find(b"\t")) > 0:
                    line = line[:tab] + b"}}}\n"
            parsed = _parse(line)
            if parsed is None:
                # Without its newline it is the write that a crash cut short, or one under way.
                if line.endswith(b"\n") and line.strip():
                    logger.warning("%s, line %d: damaged, and left out", path, number)
                continue
            name = parsed["name"]
            document = parsed["doc"]
            if name == "start":
                run_uid = document["uid"]
            elif not run_uid and (copy := _copy_of_start(line)):
                run_uid = copy["uid"]
                yield "start", copy
            documents = [(name, document)]
            if name == "event" and document["descriptor"] not in described:
                documents.insert(0, ("descriptor", _descriptor_for(document, run_uid)))
            for name, document in documents:
                if name == "descriptor":
                    described.add(document["uid"])
                    if streams is not None and document.get("name") not in streams:
                        unwanted.add(document["uid"].encode())
                        break
                yield name, document


def _copy_of_start(line: bytes) -> dict[str, Any] | None:
    try:
        copy = json.loads(line)["start"]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return copy if _is_whole("start", copy) else None


def _descriptor_for(event: dict[str, Any], run_uid: str) -> dict[str, Any]:
    """In place of one on a damaged line. The event's keys say which stream it belongs to."""
    from hotbed.core.data_keys import describe, stream_with

    stream = stream_with(event["data"]) or "recovered"
    return {
        "uid": event["descriptor"],
        "run_start": run_uid,
        "time": event["time"],
        "name": str(stream),
        "data_keys": describe(stream, event["data"]),
        "configuration": {},
        "object_keys": {"hotbed": list(event["data"])},
        "hints": {},
    }


def _read_entry(path: Path) -> Entry | None:
    with path.open("rb") as file:
        # Asked first: a run that ends meanwhile must not look interrupted.
        live = is_held(file)
        line = file.readline(MAX_LINE_BYTES)
        first = _parse(line)
        if first is None or first["name"] != "start":
            if not line.endswith(b"\n"):
                return None
            _refuse_if_newer(line, path)
            # Damage may have split the first line in two.
            later = (file.readline(MAX_LINE_BYTES) for _ in range(2))
            copy = next(filter(None, map(_copy_of_start, later)), None)
            if copy is None:
                logger.warning("%s, line 1: not a start document; this run is left out", path)
                return None
            first = {"doc": copy}
            file.seek(len(line))
        check_version(first.get("format_version", FORMAT_VERSION), path)
        start = read_start(first["doc"], _early_descriptors(file))
        check_version(start.get("format_version", FORMAT_VERSION), path)
        size = file.seek(0, os.SEEK_END)
        stop = _find_stop(file, size)
    return Entry(
        path, start, stop, live and stop is None, size, first.get("recorded_at", start.time)
    )


def _early_descriptors(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    for line in islice(iter(lambda: file.readline(MAX_LINE_BYTES), b""), _EARLY_LINES):
        if line.startswith(b'{"name":"descriptor"') and (parsed := _parse(line)):
            yield parsed["doc"]


def _refuse_if_newer(line: bytes, path: Path) -> None:
    """A later format may lay out its lines in a way that only this key survives."""
    if stamp := re.search(rb'"format_version":\s*(\d{1,9})', line):
        check_version(int(stamp[1]), path)


def _find_stop(file: IO[bytes], size: int) -> dict[str, Any] | None:
    span = _TAIL_BYTES
    while True:
        file.seek(max(size - span, 0))
        lines = file.read(span).split(b"\n")[1:]
        for line in reversed(lines):
            if parsed := _parse(line):
                return parsed["doc"] if parsed["name"] == "stop" else None
        if span >= min(size, MAX_LINE_BYTES):
            return None
        span *= 8


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        parsed = _load(line)
        return parsed if _is_whole(parsed["name"], parsed["doc"]) else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def _is_whole(name: str, document: Any) -> bool:
    required = _REQUIRED.get(name, {})
    return isinstance(document, dict) and all(
        isinstance(document.get(key), kind) for key, kind in required.items()
    )


def _load(line: bytes) -> Any:
    """orjson is several times quicker, but knows no NaN and rounds metadata's huge integers."""
    if not line.startswith(b'{"name":"start"'):
        with contextlib.suppress(ValueError):
            return orjson.loads(line)
    return json.loads(line)


def encode(name: str, document: dict[str, Any], start: dict[str, Any] | None = None) -> bytes:
    """One line of the journal. A run's second line is also given its ``start`` document."""
    if name == "start":
        stamps = {"format_version": FORMAT_VERSION, "recorded_at": time.time()}
        line = _dump({"name": name, **stamps, "doc": document})
    elif name == "event":
        line = _encode_event(document)
    else:
        line = _dump({"name": name, "doc": document} | ({"start": start} if start else {}))
    return line.encode("ascii") + b"\n"


def _encode_event(event: dict[str, Any]) -> str:
    arrays = {key: value for key, value in event["data"].items() if _is_array(value)}
    scalars = {key: value for key, value in event["data"].items() if key not in arrays}
    rest = {key: value for key, value in event.items() if key != "data"}
    ordered = {"descriptor": event["descriptor"], **rest, "data": scalars}
    line = _dump({"name": "event", "doc": ordered})
    if not arrays:
        return line
    return f"{line[:-3]}\t{',' if scalars else ''}{_dump(arrays)[1:]}}}}}"


def _is_array(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _plain(value: Any) -> Any:
    """Odd metadata is kept as text: it must never cost a measurement."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "items"):
        return dict(value.items())
    return list(value) if isinstance(value, set | frozenset) else str(value)


_dump = json.JSONEncoder(separators=(",", ":"), default=_plain).encode
