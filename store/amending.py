"""Works out what a correction covers, and records it as a run of its own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hotbed.analysis.amendments import amendments_among
from hotbed.analysis.conditions import CONDITIONS
from hotbed.core.errors import InputError
from hotbed.core.records import RunKind
from hotbed.core.runs import Run
from hotbed.store.compose import new_run
from hotbed.store.corrections import filling_key
from hotbed.store.facts import read_changes
from hotbed.store.identity import is_table, table_key
from hotbed.store.record import Record
from hotbed.store.rows import BEGINNING
from hotbed.store.targets import Item, Target, chosen

__all__ = ["Target", "amendment", "undoing"]

_LONGEST_REASON = 2000


def amendment(
    record: Record, target: Target, given: Mapping[str, object], reject: bool, reason: str
) -> Run:
    """Refused, with nothing written, unless it covers something and can be applied."""
    if bool(given) == reject:
        raise InputError("say what to do: --set KEY=VALUE, --reject or --undo UID, one at a time")
    if target.run is not None and record.runs[target.run].kind == RunKind.LOG:
        return _withdrawal(record, target, reject, reason)
    items = chosen(record, target)
    changes = read_changes(given, material=_common(items, "material") or "")
    of_sample = changes.keys() - set(CONDITIONS)
    if of_sample and (target.point is not None or target.shot is not None):
        raise InputError(
            "--set corrects a whole sample or run; with --point or --shot it takes only "
            "temperature, pressure and gas"
        )
    measured = [item for item in items if item.number and not item.trial]
    if not measured and not of_sample:
        verb = "reject" if reject else "correct"
        raise InputError(f"{record.source.name}: {target} holds no measurements to {verb}")
    before = {key: _common(measured or items, key) for key in changes}
    told = [
        f"{key} {'' if before[key] is None else f'{_shown(before[key])} '}to {_shown(value)}"
        for key, value in changes.items()
    ]
    count = f"{len(measured)} measurement{'s' * (len(measured) != 1)}"
    start = {
        "sample": changes.get("name", (measured or items)[0].sample),
        "summary": f"{target}: {'; '.join(told) or 'set aside'} ({count})",
        "changes": changes,
        "rejects": reject,
        "runs": list(dict.fromkeys(item.raw.uid for item in items)),
        "covers": _covers(items, whole_fillings=bool(of_sample) and target.run is None),
    }
    return _checked(record, start, reason)


def undoing(record: Record, uid: str, reason: str) -> Run:
    """An amendment that withdraws another."""
    starts = (run.start for run in record.runs.values())
    known = {one.start.uid: one for one in amendments_among(starts)}
    name = record.source.name
    if uid not in known:
        raise InputError(
            f"{name}: run {uid[:8]} is no amendment; hotbed runs --kind amendment lists them"
        )
    if known[uid].undone:
        raise InputError(f"{name}: amendment {uid[:8]} is already undone")
    earlier = known[uid].start
    start = {
        "sample": earlier.sample,
        "runs": earlier.runs,
        "undoes": uid,
        "changes": {},
        "summary": f"undoes {uid[:8]} ({earlier.summary})",
    }
    return _checked(record, start, reason)


def _withdrawal(record: Record, target: Target, reject: bool, reason: str) -> Run:
    """Of a log: all the runs that hold its file."""
    log = record.runs[target.run or ""].start
    if not reject or target != Target(run=target.run):
        raise InputError(f"run {log.uid[:8]} is a log, which takes only --reject")
    logs = (run.start for run in record.runs.values() if run.kind == RunKind.LOG)
    uids = [start.uid for start in logs if start.extent["log"] == log.extent["log"]]
    start = {
        "sample": "",
        "summary": f"log {log.source_file}: withdrawn",
        "changes": {},
        "rejects": True,
        "runs": uids,
        "covers": _covers([], whole_fillings=False) | {"logs": uids},
    }
    return _checked(record, start, reason)


def _checked(record: Record, start: dict[str, Any], reason: str) -> Run:
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= _LONGEST_REASON:
        raise InputError(f"--reason: say why, in at most {_LONGEST_REASON} characters")
    touched = [record.runs[uid].start for uid in start["runs"] if uid in record.runs]
    run = new_run(start, {})
    run.start.update(
        kind=RunKind.AMENDMENT,
        plan_name="amend",
        reason=reason,
        generation=record.corrections.generation + 1,
        simulated=all(raw.simulated for raw in touched),
    )
    # Tried now, so that an impossible sample is refused and never stops a reader.
    trial = record.plus([run])
    for raw in touched:
        if sample := trial.corrections.start(raw).sample_info:
            run.start.sample_info = sample
        if is_table(raw):
            trial.rows.of(raw)
    return run


def _covers(items: Sequence[Item], whole_fillings: bool) -> dict[str, Any]:
    """Measured shots by their run and number, and imported ones by their identities.

    ``fillings`` extends a correction to the runs that a campaign has yet to make. ``tables`` are
    the files of which every row is covered.
    """
    covers: dict[str, Any] = {"shots": {}, "curves": [], "row_ids": [], "fillings": []}
    rows = Counter(table_key(item.raw) for item in items if is_table(item.raw))
    whole = (
        i.raw for i in items if is_table(i.raw) and rows[table_key(i.raw)] == i.raw.source_rows
    )
    covers["tables"] = list(dict.fromkeys(map(table_key, whole)))
    for item in items:
        if is_table(item.raw):
            covers["row_ids"].append(item.shot_id)
            if beginning := item.facts.get(BEGINNING):
                covers.setdefault("row_beginnings", {})[item.shot_id] = beginning
        elif item.number and item.raw.curves:
            covers["curves"].append(item.raw.curves[item.number - 1][0])
        else:
            covers["shots"].setdefault(item.raw.uid, []).extend(filter(None, [item.number]))
            if whole_fillings and filling_key(item.raw) not in covers["fillings"]:
                covers["fillings"].append(filling_key(item.raw))
    return covers


def _common(items: Sequence[Item], key: str) -> Any:
    """The fact, if it is known and the same throughout."""
    first = items[0].facts.get(key)
    return first if first and all(item.facts.get(key) == first for item in items) else None


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return f"one of {value['capacity_mol_kg']:.3g} mol/kg, {value['source']}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        kinds = (f"{len(v['points'])} points" if "points" in v else v["model"] for v in value)
        return ", ".join(f"{kind} of {v['gas']}" for kind, v in zip(kinds, value, strict=True))
    return f"{value:g}" if isinstance(value, float) else repr(value)
