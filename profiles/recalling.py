"""The sample that was last in the cell, as its data folder now describes it."""

from contextlib import suppress
from typing import Any

from hotbed.devices import Rig
from hotbed.store import RunInfo, Source, open_source

# A run is filed under these, so that amendments find it. No guard depends on them.
_FILED_UNDER = ("name", "filling")


def amended_sample(source: Source, run: RunInfo) -> dict[str, Any] | None:
    """The run's sample as amended, but under its old name; None if no fact has changed."""
    stored = _sample_as_stored(source, run)
    names = {key: stored[key] for key in _FILED_UNDER if key in stored}
    amended = {**run.start.sample_info, **names}
    return None if amended == stored else amended


def recall_amendments(rig: Rig) -> None:
    """Let a new process's guards allow for corrections to the sample that the last one had."""
    earlier = rig.memory.earlier
    if not (earlier and earlier.sample and earlier.folder):
        return
    # The guards already take the sample for an unknown adsorbent, so no bad folder stops `safe`.
    with suppress(Exception):
        source = open_source(earlier.folder)
        on_this_rig = (run for run in source.runs() if run.start.rig and run.kind != "replay")
        for run in reversed(list(on_this_rig)):
            if run.start.amended_by and _was_of(source, run, earlier.sample):
                rig.memory.recall(amended_sample(source, run))
                return


def _sample_as_stored(source: Source, run: RunInfo) -> dict[str, Any]:
    """As it was before any amendment."""
    return source.load(run.uid).start.sample_info


def _was_of(source: Source, run: RunInfo, sample: dict[str, Any]) -> bool:
    stored = _sample_as_stored(source, run)
    return all(stored.get(key) == sample.get(key) for key in _FILED_UNDER)
