"""Where the newest campaign stands, read from the journal alone."""

from typing import Any

from hotbed.core.records import STORE_KINDS, RunKind, Stream
from hotbed.store.folder import Folder
from hotbed.store.source import RunInfo

_FROM_LOG = (
    "stage",
    "bath_temperature_K",
    "bath_setpoint_K",
    "sensor_temperature_K",
    "pressure_Pa",
    "points_done",
    "points_total",
    "seconds_left",
)
_FROM_SHOT = ("point", "k", "u_k", "alpha", "temperature_K", "pressure_Pa", "flags", "valid")
_FROM_STEP = ("step", "detail", "passed")
_STATES = {"success": "finished", "abort": "aborted", "fail": "failed"}


def read_status(folder: Folder) -> dict[str, Any]:
    """The object that ``hotbed status --json`` prints; what is not known is None."""
    runs = _newest_campaign(folder)
    status: dict[str, Any] = dict.fromkeys(("uid", "kind", "sample", "gas", *_FROM_LOG))
    status.update(state="idle", reason="", simulated=False, campaign_id="", written_at=None)
    status.update(last_shot=None, last_step=None)
    if not runs:
        return status
    newest, last = runs[-1], _last_events(folder, runs)
    # A shutdown that went well must not hide the failure that led to it.
    deciding = newest
    if newest.kind == RunKind.SHUTDOWN and newest.status == "success" and len(runs) > 1:
        deciding = runs[-2]
    status.update({key: value for key, value in newest.record().items() if key in status})
    status.update({key: last.get(Stream.LOG, {}).get(key) for key in _FROM_LOG})
    status.update(
        state=_STATES.get(deciding.status, deciding.status),
        reason=deciding.record()["reason"],
        written_at=folder._paths[newest.uid].stat().st_mtime,
    )
    if status["state"] != "running":
        status["seconds_left"] = None
    if Stream.REDUCED in last:
        status["last_shot"] = {key: last[Stream.REDUCED].get(key) for key in _FROM_SHOT}
    if Stream.STEPS in last:
        status["last_step"] = {key: last[Stream.STEPS].get(key) for key in _FROM_STEP}
    return status


def _newest_campaign(folder: Folder) -> list[RunInfo]:
    """Its runs, up to the one being measured if there is one."""
    runs = [run for run in folder.runs() if run.kind not in STORE_KINDS]
    running = [index for index, run in enumerate(runs) if run.status == "running"]
    runs = runs[: running[-1] + 1] if running else runs
    if not runs or not (campaign := runs[-1].start.campaign_id):
        return runs[-1:]
    return [run for run in runs if run.start.campaign_id == campaign]


def _last_events(folder: Folder, runs: list[RunInfo]) -> dict[str, dict[str, Any]]:
    last: dict[str, dict[str, Any]] = {}
    for run in reversed(runs):
        if wanted := {Stream.LOG, Stream.REDUCED, Stream.STEPS} - last.keys():
            streams = folder._fetch(run.uid, wanted, arrays=False).streams
            last.update({name: events[-1] for name, events in streams.items() if events})
    return last
