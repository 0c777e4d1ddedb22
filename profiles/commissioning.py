"""Commissioning a rig, and the citation of it that the rig's later runs carry."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hotbed.core import RunKind, Stream
from hotbed.core.atomic import replacing
from hotbed.core.errors import InputError
from hotbed.core.runs import Run
from hotbed.core.settings import read_small_file
from hotbed.devices import Rig, RigFault
from hotbed.plans.commissioning import FAIL, INSTRUMENTS, PASS, SKIPPED, Reference, Result
from hotbed.profiles.checking import kept_settings, try_instruments
from hotbed.store import Store

logger = logging.getLogger(__name__)

#: What only a person can see to.
QUESTIONS = {
    "relief and cut-outs": "Did the relief valve and the bath's cut-outs work, without hotbed?",
    "loss of power": "Does every valve close, and the sensor go cold, when the power is lost?",
    "computer": "Is the computer kept from sleeping, and from restarting by itself?",
    "limits": "Does [limits] hold the cell's own ratings?",
    "displays": "Do the readings above match the instruments' displays, in number and unit?",
    "valves": "Have you seen each valve move the right way, with the bottle shut?",
    "pump-down": "Have you seen a light powder stay still through a pump-down?",
    "fault drills": "Did an unplugged gauge, a closed bottle and a killed run each end safely?",
    "notification": "A test notification was just sent. Did it reach you?",
}
_MOST_BYTES = 100_000


class Citation(BaseModel):
    """A commissioning run, in brief."""

    uid: str
    time: float
    rig: str
    simulated: bool
    #: Of the rig's settings.
    digest: str
    #: Each check's outcome.
    checks: dict[str, str]
    #: False if it was aborted or killed.
    finished: bool

    @classmethod
    def of(cls, run: Run) -> "Citation":
        checks = {result.check: result.outcome for result in results_of(run)}
        ended = (run.stop or {}).get("exit_status")
        return cls(
            uid=run.uid,
            time=run.start.time,
            rig=run.start.rig["name"],
            simulated=run.start.simulated,
            digest=_digest(run.start.rig),
            checks=checks,
            finished=ended == "success" or (ended == "fail" and FAIL in checks.values()),
        )


def results_of(run: Run) -> list[Result]:
    events = run.streams.get(Stream.CHECKS, ())
    return [Result(*(event[key] for key in Result._fields)) for event in events]


def read_instruments(rig: Rig, reference: Reference | None) -> list[Result]:
    """A reading from each, and what each was left set to. Nothing moves."""
    trials = try_instruments(rig)
    failed = [trial for trial in trials if not trial.ok]
    readings = "; ".join(f"{trial.device}: {trial.reading}" for trial in failed or trials)
    temperatures_K = [reference.point(rig.settings).temperature_K] if reference else []
    try:
        kept = [] if failed else kept_settings(rig, temperatures_K)
    except RigFault as error:
        return [Result(INSTRUMENTS, FAIL, str(error))]
    results = [Result.of(INSTRUMENTS, not failed, readings)]
    for place in dict.fromkeys(place for place, _ in kept):
        own = [setting for at, setting in kept if at == place]
        wrong = [setting for setting in own if setting.problem]
        results.append(Result.of(f"{place} settings", not wrong, "; ".join(map(str, wrong or own))))
    return results


def ask_operator(rig: Rig, ask: Callable[[str], bool | None]) -> Iterator[Result]:
    """``ask`` gives yes, no, or None for no answer."""
    notify = rig.settings.notify
    for check, question in QUESTIONS.items():
        if check == "notification":
            if not (notify.command or notify.webhook):
                yield Result(check, SKIPPED, "the rig file has no [notify]")
                continue
            rig.notifier.send("prompt", "This is a test, from hotbed commission.")
        answer = ask(question)
        outcome, words = {True: (PASS, "Yes"), False: (FAIL, "No"), None: (SKIPPED, "")}[answer]
        yield Result(
            check, outcome, f"{question} {words and words + ', says the operator.'}".strip()
        )


def latest_citation(rig: Rig, store: Store) -> dict[str, Any]:
    """Of the rig's last commissioning, in this folder or noted beside its file; empty if none."""
    identity = (rig.settings.name, rig.simulated)
    own = [
        run
        for run in store.runs()
        if run.kind == RunKind.COMMISSIONING
        and (run.start.rig["name"], run.start.simulated) == identity
    ]
    found: Sequence[Citation] = [*_noted(rig), *(Citation.of(store.load(r.uid)) for r in own[-1:])]
    found = [each for each in found if (each.rig, each.simulated) == identity]
    if not found:
        return {}
    latest = max(found, key=lambda each: each.time)
    changed = latest.digest != _digest(rig.settings.record())
    return latest.model_dump(include={"uid", "time", "checks", "finished"}) | {"changed": changed}


def note_beside_rig_file(rig: Rig, run: Run) -> None:
    """So that runs in other data folders can cite it too."""
    if path := _note_path(rig):
        try:
            with replacing(path) as draft:
                draft.write_text(Citation.of(run).model_dump_json(indent=2), encoding="utf-8")
        except OSError as error:
            logger.warning("%s: %s; only this data folder will cite it", path, error.strerror)


def _note_path(rig: Rig) -> Path | None:
    return None if rig.file in ("", "sim") else Path(rig.file).with_suffix(".commissioned.json")


def _noted(rig: Rig) -> list[Citation]:
    if not ((path := _note_path(rig)) and path.exists()):
        return []
    try:
        return [Citation.model_validate_json(read_small_file(path, _MOST_BYTES))]
    except (InputError, ValueError):
        logger.warning("%s cannot be read; commission the rig again, or delete it", path)
        return []


def _digest(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
