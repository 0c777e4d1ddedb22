"""A run as it is listed, and what it takes to list and read runs."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Protocol

from hotbed.core.records import RunKind
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument


@dataclass(frozen=True)
class RunInfo:
    """A run as its start and stop documents describe it.

    Attributes
    ----------
    start, stop
        Those documents, as ``Run`` has them.
    """

    start: StartDocument = field(repr=False)
    stop: dict[str, Any] | None = field(repr=False)
    _live: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.start, StartDocument):
            object.__setattr__(self, "start", StartDocument(self.start))

    @property
    def uid(self) -> str:
        return self.start.uid

    @property
    def kind(self) -> str:
        return self.start.kind

    @property
    def sample(self) -> str:
        return self.start.sample

    @property
    def time(self) -> float:
        """When it began, in seconds since 1970 on the rig's clock."""
        return float(self.start.time)

    @property
    def status(self) -> str:
        """success, abort or fail; with no stop document, running or interrupted."""
        if self.stop:
            return str(self.stop.get("exit_status", ""))
        return "running" if self._live else "interrupted"

    def events_in(self, stream: str) -> int | None:
        """How many events a stream had when the run ended; None if that is not recorded.

        Parameters
        ----------
        stream
            The stream's name.
        """
        counts = (self.stop or {}).get("num_events")
        return counts.get(stream, 0) if isinstance(counts, dict) else None

    def record(self) -> dict[str, Any]:
        """The object that ``hotbed runs --json`` prints."""
        amends = self.kind == RunKind.AMENDMENT
        return {
            "uid": self.uid,
            "kind": self.kind,
            "sample": self.sample,
            "status": self.status,
            "time": self.time,
            "gas": self.start.gas,
            "campaign_id": self.start.campaign_id,
            "simulated": self.start.simulated,
            "source_uid": self.start.source_uid or None,
            "summary": self.start.summary if amends else "",
            "source_file": self.start.source_file,
            "reason": (self.start if amends else self.stop or {}).get("reason") or "",
        }

    def __repr__(self) -> str:
        return f"<{self.kind or 'run'} {self.uid[:8]} {self.sample!r}: {self.status}>"


class StoredRuns(Protocol):
    """Runs as they were stored, with no replay or amendment applied."""

    @property
    def name(self) -> str: ...

    def _list(self) -> list[RunInfo]: ...

    def _fetch(
        self, uid: str, streams: Collection[str] | None = ..., arrays: bool = ...
    ) -> Run: ...
