"""The one module that imports databroker and Tiled. It takes seconds to load: import it late."""

import logging
import secrets
import time
import urllib.error
import urllib.request
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from bluesky_tiled_plugins import TiledWriter
from tiled.client import Context, from_context, from_uri
from tiled.client.container import Container
from tiled.queries import KeysFilter

from hotbed.core.errors import HotbedError
from hotbed.core.records import Document, read_start
from hotbed.core.runs import Run, single_events
from hotbed.core.starts import StartDocument
from hotbed.store.journal import Entry, read_documents

# Added to a run's metadata last of all. A run without it was cut short, and is written again.
_SEAL = "hotbed"
_LOOKS = ("__len__", "keys", "values", "items", "search", "__getitem__")
_KEYS_PER_REQUEST = 50
_PROBE_TIMEOUT_S = 10


class Catalog:
    """Runs in Tiled, either embedded in this process or on a server."""

    def __init__(self, client: Any) -> None:
        self.client = client
        #: Brings the catalog up to date.
        self.refresh: Callable[[], object] = lambda: None

    @classmethod
    def embedded(cls, arguments: dict[str, Any]) -> Self:
        """Open a catalog on disk, creating it if need be. No port is opened."""
        from bluesky_tiled_plugins.exporters import json_seq_exporter
        from tiled.catalog import from_uri as open_tree
        from tiled.config import Authentication
        from tiled.media_type_registration import default_serialization_registry
        from tiled.server.app import build_app

        logging.getLogger("tiled.server.app").setLevel(logging.WARNING)  # It greets at each start.
        default_serialization_registry.register(
            "BlueskyRun", "application/json-seq", json_seq_exporter
        )
        with _without_web_pages():
            app = build_app(
                open_tree(**arguments, init_if_not_exists=True),
                authentication=Authentication(single_user_api_key=secrets.token_hex(16)),
            )
        return cls(from_context(Context.from_app(app, show_progress=False)))

    @classmethod
    def remote(cls, url: str) -> Self:
        """Connect to a server. Tiled's client reads the key from the environment."""
        try:
            # Tiled would spend most of a minute retrying a server that is down.
            urllib.request.urlopen(url, timeout=_PROBE_TIMEOUT_S).close()
        except urllib.error.HTTPError as answer:
            answer.close()
        except OSError as error:
            cause = getattr(error, "reason", error)
            raise HotbedError(f"{url}: the server cannot be reached: {cause}") from None
        return cls(from_uri(url, show_progress=False))

    def broker(self) -> Any:
        """The catalog as databroker's own class, whose ``v1`` is the older Broker.

        Its runs are in the order recorded, and each look at it begins with ``refresh``.
        """
        from databroker.v2 import Broker

        def refreshed(name: str) -> Callable[..., Any]:
            def look(*arguments: Any) -> Any:
                self.refresh()
                return getattr(Broker, name)(*arguments)

            return look

        live = type(Broker.__name__, (Broker,), {name: refreshed(name) for name in _LOOKS})
        client = self.client
        found = live(client.context, item=client.item, structure_clients=client.structure_clients)
        return found.sort((f"{_SEAL}.recorded_at", 1))

    def close(self) -> None:
        self.client.context.close()

    def lacking(self, entries: Sequence[Entry]) -> Iterator[Entry]:
        """The runs that are absent here, cut short, or shorter than their journal."""
        for first in range(0, len(entries), _KEYS_PER_REQUEST):
            some = entries[first : first + _KEYS_PER_REQUEST]
            found = Container.search(self.client, KeysFilter([entry.uid for entry in some]))
            sizes = {
                uid: node.metadata.get(_SEAL, {}).get("journal_bytes", 0)
                for uid, node in found.items()
            }
            yield from (entry for entry in some if sizes.get(entry.uid, 0) < entry.size)

    def write(self, entry: Entry) -> None:
        """Store a run, in place of any earlier attempt at it."""
        self.discard(entry.uid)
        # The normalizer is slow, and needed only for detectors that write their own files.
        options: dict[str, Any] = {} if _has_external_data(entry.path) else {"normalizer": None}
        # In one batch, a column that starts with whole numbers may go on with fractions.
        writer = TiledWriter(self.client, max_array_size=0, batch_size=10**9, **options)
        for name, document in _as_tiled_needs(read_documents(entry.path)):
            writer(name, document)
        node = Container.__getitem__(self.client, entry.uid)
        # The writer leaves a note when it sends rows again, and they may then be there twice.
        if node.metadata.get("notes") and any(map(_has_repeated_rows, node.base.values())):
            raise HotbedError(f"run {entry.uid}: the connection broke while it was being sent")
        seal: dict[str, Any] = {"journal_bytes": entry.size, "interrupted": entry.stop is None}
        seal["recorded_at"] = entry.recorded_at
        if "kind" not in entry.start:
            seal["start"] = entry.start  # A stock plan's setup is in a descriptor, far to fetch.
        node.update_metadata(metadata={_SEAL: seal}, drop_revision=True)

    def discard(self, uid: str) -> None:
        if len(Container.search(self.client, KeysFilter([uid]))):
            self.client.delete_contents(uid, recursive=True, external_only=False)

    def whole_runs(self) -> Iterator[tuple[StartDocument, dict[str, Any] | None]]:
        """The start and stop documents of every sealed run."""
        for node in self.client.values():
            metadata = node.item["attributes"]["metadata"]
            if _SEAL in metadata:
                yield _start_and_stop(metadata)

    def read(self, uid: str, streams: Collection[str] | None, arrays: bool) -> Run:
        """Read from tables and arrays: a run's ``documents()`` would turn NaN into None."""
        node = Container.__getitem__(self.client, uid)
        run = Run(*_start_and_stop(node.item["attributes"]["metadata"]))
        for name, stream in node.base.items():
            if streams is None or name in streams:
                run.streams[name] = _read_events(stream.base, arrays)
        return run


@contextmanager
def _without_web_pages() -> Iterator[None]:
    """Tiled reads its UTF-8 home page in the locale's encoding, which fails under GBK or ASCII.

    No browser can reach an embedded catalog, so Tiled is told that it has no pages.
    """
    from tiled.server import app

    pages, app.SHARE_TILED_PATH = app.SHARE_TILED_PATH, ""
    try:
        yield
    finally:
        app.SHARE_TILED_PATH = pages


def _start_and_stop(metadata: dict[str, Any]) -> tuple[StartDocument, dict[str, Any] | None]:
    seal = metadata[_SEAL]
    start = StartDocument(seal.get("start") or read_start(metadata["start"]))
    return start, None if seal["interrupted"] else metadata["stop"]


def _read_events(stream: Any, arrays: bool) -> list[dict[str, Any]]:
    parts = dict(stream.items())
    if "internal" not in parts:
        return []
    table = parts.pop("internal").read().sort_values("seq_num")
    keys = [key for key in table.columns if key != "seq_num" and not key.startswith("ts_")]
    events = table[keys].to_dict("records")
    for key, part in parts.items() if arrays else ():
        for event, values in zip(events, part.read().tolist(), strict=False):
            event[key] = values
    return events


def _has_repeated_rows(stream: Any) -> bool:
    table = dict(stream.base.items()).get("internal")
    return table is not None and not table.read(["seq_num"])["seq_num"].is_unique


def _has_external_data(path: Path) -> bool:
    documents = read_documents(path, streams=())
    return any(name in ("resource", "stream_resource") for name, _ in documents)


def _as_tiled_needs(documents: Iterable[Document]) -> Iterator[Document]:
    """Number events without gaps or repeats, and end even an interrupted run with a stop."""
    stream_of: dict[str, str] = {}
    counts: Counter[str] = Counter()
    run_uid, last_time = "", time.time()
    for name, document in single_events(documents):
        last_time = document.get("time", last_time)
        if name == "start":
            run_uid = document["uid"]
        elif name == "descriptor":
            stream_of[document["uid"]] = document["name"]
        elif name == "event":
            if document["descriptor"] not in stream_of:
                continue
            counts[stream_of[document["descriptor"]]] += 1
            document["seq_num"] = counts[stream_of[document["descriptor"]]]
        yield name, document
        if name == "stop":
            return
    stop = {"uid": str(uuid.uuid4()), "run_start": run_uid, "time": last_time}
    reason = "interrupted: the journal has no stop document"
    yield "stop", {**stop, "exit_status": "abort", "reason": reason, "num_events": dict(counts)}
