"""A Bluesky run held in memory as plain dictionaries."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from hotbed.core.errors import InputError
from hotbed.core.records import Document, RunKind, Stream, read_start
from hotbed.core.starts import StartDocument


@dataclass
class Run:
    """A run held in memory.

    Attributes
    ----------
    start
        The start document, with any user's value under one of hotbed's keys moved to ``"user"``.
    stop
        The stop document; None while the run is open, and after a crash.
    streams
        Each stream as a list of event data, with ``time`` added.
    """

    start: StartDocument
    stop: dict[str, Any] | None = None
    streams: dict[str, list[dict[str, Any]]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.start, StartDocument):
            self.start = StartDocument(self.start)

    @property
    def uid(self) -> str:
        return self.start.uid

    @property
    def kind(self) -> str:
        """One of ``RunKind``; empty for a plan of the user's own."""
        return self.start.kind

    @classmethod
    def from_documents(cls, documents: Iterable[Document]) -> "Run":
        """Gather one run.

        Parameters
        ----------
        documents
            Its ``(name, document)`` pairs, the start first.
        """
        pairs = iter(documents)
        name, start = next(pairs, ("", {}))
        if name != "start":
            raise InputError("a run's documents must begin with its start document")
        run = cls(StartDocument(start))
        descriptors = []
        stream_of: dict[str, list[dict[str, Any]]] = {}
        for name, document in single_events(pairs):
            if name == "descriptor":
                descriptors.append(document)
                stream = run.streams.setdefault(document.get("name", Stream.PRIMARY.value), [])
                stream_of[document["uid"]] = stream
            elif name == "event" and document["descriptor"] in stream_of:
                event = {**document["data"], "time": document["time"]}
                stream = stream_of[document["descriptor"]]
                if stream is run.streams.get(Stream.MEASUREMENTS) and run.kind == RunKind.IMPORT:
                    # A row that was stored without its number must keep it if a line is damaged.
                    event.setdefault("shot", document.get("seq_num", len(stream) + 1))
                stream.append(event)
            elif name == "stop":
                run.stop = dict(document) or None
            elif name == "start":
                raise InputError(f"run {run.uid}: its documents hold a second start document")
        run.start = read_start(start, descriptors)
        return run


def single_events(documents: Iterable[Document]) -> Iterator[Document]:
    """The same documents, with each event page unpacked into events."""
    for name, document in documents:
        if name == "event_page":
            yield from (("event", event) for event in _unpack(document))
        else:
            yield name, document


def _unpack(page: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    from event_model import unpack_event_page

    return (dict(event) for event in unpack_event_page(page))  # type: ignore[arg-type]
