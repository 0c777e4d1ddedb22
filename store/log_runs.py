"""The runs that hold logs: which of them stand, and their traces.

A run holds one file, thinned. When the file grows, or a new shot needs its readings in full, a
further run holds it from that time on, and serves there. A run's ``extent`` has:

- ``log``: the same for all the runs of one file;
- ``rank``: the ``revision`` of that file's first run. Where files overlap, the highest serves;
- ``quantities``: those that it holds;
- ``first_s``, ``last_s``: the file's span on its clock, after the clock's offset;
- ``end_s``, ``stretches``: the time of its last line, and how often its clock began anew;
- ``utc_offsets_s``: those that the file states, or None for a clock with no zone;
- ``exact``: the spans whose readings are not thinned.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from hotbed.analysis.logs.joining import Logbook, RankedTrace
from hotbed.analysis.logs.traces import stored_traces
from hotbed.core.records import RunKind, Stream
from hotbed.core.starts import StartDocument
from hotbed.store.corrections import Corrections
from hotbed.store.identity import oldest_first
from hotbed.store.run_info import StoredRuns

# Chosen: a smaller offset only mends a clock, and does not say what zone it is in.
_SMALLEST_ZONE_S = 1800.0


def standing_logs(starts: Iterable[StartDocument], corrections: Corrections) -> list[StartDocument]:
    """Oldest first. A run's ``quantities`` are left as those that no later run has replaced."""
    logs = oldest_first(start for start in starts if start.kind == RunKind.LOG)
    replaced = {
        (uid, quantity)
        for start in logs
        for uid in start.replaces
        for quantity in start.extent["quantities"]
    }
    standing = []
    for start in (start for start in logs if not corrections.withdraws(start)):
        if left := [one for one in start.extent["quantities"] if (start.uid, one) not in replaced]:
            standing.append(start.changed(extent=start.extent | {"quantities": left}))
    return standing


def standing_readings(source: StoredRuns, log: StartDocument) -> list[dict[str, object]]:
    events = source._fetch(log.uid, (Stream.READINGS,)).streams.get(Stream.READINGS, ())
    return [event for event in events if event["quantity"] in log.extent["quantities"]]


def states_its_clock(options: dict[str, Any]) -> bool:
    """Whether the user said how a log's clock stands to the shots'."""
    return "timezone" in options or abs(options.get("clock_offset_s", 0)) >= _SMALLEST_ZONE_S


def logbook(source: StoredRuns, logs: Sequence[StartDocument]) -> Logbook:
    return Logbook(
        RankedTrace(
            trace,
            rank=log.extent["rank"],
            log=log.extent["log"],
            revision=log.revision,
            clock_stated=states_its_clock(log.options),
        )
        for log in logs
        for trace in stored_traces(standing_readings(source, log))
    )
