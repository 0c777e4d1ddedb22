"""What a data folder and a shared server have in common: runs to list, load and tabulate."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any, Self

from hotbed.core.errors import InputError
from hotbed.core.runs import Run
from hotbed.store.corrections import SAMPLE_KEYS, Corrections
from hotbed.store.run_info import RunInfo

if TYPE_CHECKING:
    import xarray as xr

    from hotbed.store.renewing import Reading

__all__ = ["RunInfo", "Source"]

Moment = str | float | date | datetime


class Source(ABC):
    """Stored runs. Wherever a uid is asked for, its first characters will do."""

    name: str
    _reading: "Reading | None" = None

    @abstractmethod
    def _list(self) -> list[RunInfo]:
        """Every run, in the order written."""

    @abstractmethod
    def _fetch(self, uid: str, streams: Collection[str] | None = None, arrays: bool = True) -> Run:
        """A listed run exactly as stored, with at least the parts asked for."""

    def runs(
        self,
        *,
        sample: str | None = None,
        gas: str | None = None,
        kind: str | None = None,
        campaign: str | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
    ) -> list[RunInfo]:
        """The runs that match, in the order written.

        Each run's sample is as amended; ``load`` gives a run as it was stored.

        Parameters
        ----------
        sample, gas, kind, campaign
            Names, which match in any letter case; ``campaign`` is a campaign's id.
        since, until
            Local dates, as in ``"2025-03-14"``, or seconds since 1970. ``until`` a date includes
            that whole day.
        """
        wanted = {"sample": sample, "gas": gas, "kind": kind, "campaign_id": campaign}
        names = {key: name.casefold() for key, name in wanted.items() if name is not None}
        earliest = float("-inf") if since is None else _seconds(since, "since")
        latest = float("inf") if until is None else _seconds(until, "until")
        return [
            run
            for run in self._amended()
            if earliest <= run.time <= latest
            and all(str(run.start.get(key) or "").casefold() == names[key] for key in names)
        ]

    def load(self, uid: str) -> Run:
        """One run in memory. A shot that a crash left unreduced is reduced now.

        Parameters
        ----------
        uid
            The run's uid, or its first characters.
        """
        from hotbed.store.reducing import reduce_missing

        return reduce_missing(self._fetch(self._resolve(uid)))

    def current_runs(self) -> Iterator[Run]:
        """Every run but the replays, one at a time, as the table sees it: amended.

        A replayed run has its newest replay's uid, settings and results, with its own curves
        and log; ``start.source_uid`` is then its own uid. Results whose inputs have changed
        are computed again if they are few, and otherwise flagged ``stale``.
        """
        return self._current()

    def read(self, uid: str, stream: str = "primary") -> "xr.Dataset":
        """One stream of a run, along the dimension ``time``.

        Parameters
        ----------
        uid
            The run's uid, or its first characters.
        stream
            Its name, such as ``"reduced"`` or ``"points"``.
        """
        from hotbed.store.datasets import stream_dataset

        return stream_dataset(self.load(uid), stream)

    def table(self) -> "xr.Dataset":
        """The measurement table: each shot once, as its newest replay reduced it."""
        from hotbed.store.current import TABLE_STREAMS
        from hotbed.store.datasets import measurement_table

        return measurement_table(self._current(TABLE_STREAMS, arrays=False), self.name)

    def heating_cycles(self) -> list[dict[str, Any]]:
        """The cycles that the logs show of an imported hydride, in order.

        Returns
        -------
        list of dict
            ``material``, ``cycle``, ``began``, ``whole``, ``valve_moved``; ``cold_K``, ``hot_K``,
            ``cold_Pa``, ``hot_Pa``; and of the hydrogen, ``released_mol``, ``u_released_mol`` and
            ``released_mol_kg``, beside ``capacity_mol_kg``. These need the volumes and the mass.
        """
        from hotbed.store.cycling import Cycling
        from hotbed.store.record import Record

        return list(Cycling(Record(self)).events())

    def close(self) -> None:  # noqa: B027 - a folder holds nothing open
        """Release whatever is held open."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    def _current(
        self, streams: Collection[str] | None = None, arrays: bool = True
    ) -> Iterator[Run]:
        from hotbed.store.current import current_runs
        from hotbed.store.renewing import Reading

        self._reading = self._reading or Reading()
        record, stale = self._reading.record(self)
        yield from current_runs(record, stale, streams, arrays)

    def _amended(self) -> list[RunInfo]:
        listed = self._list()
        stored = {run.uid: run.start for run in listed}
        corrections = Corrections(stored.values())
        if not corrections.generation:
            return listed
        amended = []
        for run in listed:
            # A replay describes the sample of its source.
            source = corrections.start(stored.get(run.start.source_uid, run.start))
            facts = {key: source[key] for key in SAMPLE_KEYS if key in source}
            amended.append(replace(run, start=run.start.changed(**facts)))
        return amended

    def _resolve(self, uid: str) -> str:
        found = [run.uid for run in self._list() if uid and run.uid.startswith(uid)]
        if not found:
            raise InputError(f"{self.name}: no run {uid!r}; hotbed runs lists them")
        if len(found) > 1 and uid not in found:
            raise InputError(f"{self.name}: {len(found)} runs begin with {uid!r}; give more of it")
        return min(found, key=len)


def _seconds(moment: Moment, name: str) -> float:
    if isinstance(moment, int | float):
        return moment
    try:
        if isinstance(moment, str):
            text = moment.strip()
            moment = (date if len(text) <= len("2025-03-14") else datetime).fromisoformat(text)
        if not isinstance(moment, datetime):
            day = datetime.combine(moment, datetime.min.time())
            moment = day + timedelta(days=1, microseconds=-1) if name == "until" else day
        return moment.timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{name}: {str(moment)!r} is not a date such as 2025-03-14 or '2025-03-14 09:30'"
        ) from None
