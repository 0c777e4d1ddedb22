"""Computes stale results again: for a writer to store, or for a reader to hold in memory."""

import logging
from collections.abc import Iterator

from hotbed.core.runs import Run
from hotbed.core.shell import shell_command
from hotbed.store.inputs import stale_runs
from hotbed.store.record import Record
from hotbed.store.replay import renewals
from hotbed.store.run_info import StoredRuns
from hotbed.store.workers import PARALLEL_FROM_SHOTS

# Derived: a helium run can regroup its points, which changes other gases, which regroup theirs.
_MOST_ROUNDS = 4

logger = logging.getLogger(__name__)


def renewed_runs(record: Record, also: tuple[str, ...] = ()) -> Iterator[Run]:
    """The replays that leave nothing stale, where that can be done, and those of ``also``."""
    uids = dict.fromkeys([*also, *stale_runs(record)])
    hopeless: set[str] = set()
    for _ in range(_MOST_ROUNDS):
        made = []
        for run in renewals(record, uids):
            made.append(run)
            yield run
        if not made:
            return
        hopeless |= uids.keys() - {run.start.source_uid for run in made}
        record = record.plus(made)
        uids = dict.fromkeys(uid for uid in stale_runs(record) if uid not in hopeless)


class Reading:
    """What one reader has computed in memory, so that a table and a report do the work once."""

    def __init__(self) -> None:
        self._state: object = None
        self._made: list[Run] = []

    def record(self, source: StoredRuns) -> tuple[Record, dict[str, str]]:
        """The record with few stale results computed again, and the runs that are still stale."""
        record = Record(source)
        stale = stale_runs(record)
        if not stale:
            return record, stale
        counts = {uid: record.shot_count(uid) for uid in stale}
        state = ([(run.uid, run.status) for run in record.runs.values()], counts)
        is_new = state != self._state
        if is_new:
            self._state = state
            is_quick = sum(counts.values()) < PARALLEL_FROM_SHOTS
            self._made = list(renewed_runs(record)) if is_quick else []
        record = record.plus(self._made)
        left = stale_runs(record)
        if is_new:
            _warn(source.name, stale, left)
        return record, left


def _warn(name: str, stale: dict[str, str], left: dict[str, str]) -> None:
    uid, cause = next(iter((left or stale).items()))
    others = f" and {len(left or stale) - 1} more" if len(left or stale) > 1 else ""
    outcome = "They are marked stale, and invalid" if left else "They were computed again just now"
    advice = shell_command(
        "hotbed", "replay", "--stale", "--data", "DIR" if "://" in name else name
    )
    logger.warning(
        "%s: the stored results of run %s%s are out of date, as %s. %s; to store new ones, use %s",
        *(name, uid[:8], others, cause, outcome, advice),
    )
