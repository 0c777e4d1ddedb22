"""Finds the shots and rows that a user names for an amendment."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hotbed.analysis.conditions import CONDITIONS
from hotbed.core.errors import InputError
from hotbed.core.records import RunKind, Stream
from hotbed.core.runs import Run
from hotbed.core.settings import suggest
from hotbed.core.starts import StartDocument
from hotbed.store.current import TABLE_STREAMS, current_runs
from hotbed.store.identity import is_table, measured_point_id
from hotbed.store.record import Record
from hotbed.store.reducing import shots_of
from hotbed.store.repeats import curves_in

_MOST_CHOICES = 40


@dataclass(frozen=True)
class Target:
    """What a user names. Whatever is given narrows it. ``run`` is a whole uid."""

    sample: str | None = None
    run: str | None = None
    filling: str | None = None
    point: str | None = None
    shot: int | str | None = None

    def __str__(self) -> str:
        named = {**vars(self), "run": self.run and self.run[:8]}
        return ", ".join(f"{key} {value}" for key, value in named.items() if value is not None)


@dataclass
class Item:
    """A shot, a row of an imported table, or (with no number) a run that has neither."""

    raw: StartDocument
    sample: str
    facts: Mapping[str, Any]
    number: int | None = None
    shot_id: str = ""
    #: The label of its point, which another campaign or file may use too.
    point: str = ""
    point_id: str = ""
    trial: bool = False

    @property
    def series(self) -> str:
        """Within this, a point's label is used once."""
        return self.raw.source_file or self.raw.campaign_id or self.raw.uid


def chosen(record: Record, target: Target) -> list[Item]:
    """What the target names, or an InputError that says why it names nothing, or too much."""
    is_number = str(target.shot).strip().isdecimal()
    if target.shot is not None and is_number and target.run is None:
        raise InputError("--shot needs --run, as every run numbers its own shots; or a shot_id")
    if target == Target(filling=target.filling):
        raise InputError("say what to amend: --sample NAME, --run UID, --point ID or --shot ID")
    name = record.source.name
    items = _every_item(record)
    if target.run is not None:
        uid = record.runs[target.run].start.raw_uid
        items = [item for item in items if item.raw.uid == uid]
        if not items:
            raise InputError(f"{name}: run {uid[:8]} is an amendment, or was replaced")
    if not items:
        raise InputError(f"{name}: holds no runs")
    by_id = any(item.point_id == str(target.point).strip() for item in items)
    choices: tuple[tuple[str, object, Callable[[Item], object]], ...] = (
        ("sample", target.sample, lambda item: item.sample),
        ("filling", target.filling, lambda item: item.facts.get("filling")),
        (
            "point",
            target.point,
            lambda item: item.point_id if by_id else item.point or item.point_id,
        ),
        ("shot", target.shot, lambda item: item.number if is_number else item.shot_id),
    )
    for what, wanted, of in choices:
        if wanted is not None:
            items = _named(items, str(wanted).strip(), of, refusal=f"{name}: no {what}")
    if target.point is not None and not by_id:
        _refuse_repeated_label(items, target.point)
    return items


def _named(
    items: Sequence[Item], word: str, of: Callable[[Item], object], refusal: str
) -> list[Item]:
    """Letter case counts only where it tells two names apart."""
    names = [str(of(item) or "") for item in items]
    fold = str if word in names else str.casefold
    found = [
        item for item, name in zip(items, names, strict=True) if name and fold(name) == fold(word)
    ]
    if not found:
        choices = list(dict.fromkeys(filter(None, names)))[:_MOST_CHOICES]
        advice = suggest(word, choices) if choices else "none is named"
        raise InputError(f"{refusal} {word[:60]!r}; {advice}")
    return found


def _refuse_repeated_label(items: Sequence[Item], label: str) -> None:
    runs = {item.series: item.raw.uid[:8] for item in items}
    if len(runs) > 1:
        raise InputError(
            f"{len(runs)} points are labelled {label[:60]!r}; choose one with --run, from "
            f"{', '.join(list(runs.values())[:_MOST_CHOICES])}"
        )


def _every_item(record: Record) -> list[Item]:
    items: list[Item] = []
    point_ids: dict[object, str] = {}
    for run in current_runs(record, streams=TABLE_STREAMS, arrays=False):
        if run.kind == RunKind.AMENDMENT:
            continue
        raw = record.runs[run.start.raw_uid].start
        items += _items(raw, run)
        for event in run.streams.get(Stream.POINTS, ()):
            if raw.curves:
                point_ids |= dict.fromkeys(curves_in(event["members"]), event["point"])
            elif "point" in event:
                key = (raw.campaign_id or raw.uid, event["point"])
                point_ids[key] = measured_point_id(raw.uid, event["point"])
    for item in (item for item in items if item.number and not is_table(item.raw)):
        curve = item.raw.curves and item.raw.curves[(item.number or 0) - 1][0]
        item.point_id = point_ids.get(curve or (item.series, item.point), "")
    return items


def _items(raw: StartDocument, run: Run) -> Iterator[Item]:
    name = run.start.sample
    if is_table(raw):
        for row in run.streams[Stream.MEASUREMENTS]:
            sample = row.get("sample") or row.get("material") or name
            yield Item(
                raw,
                sample,
                facts={**row, "name": sample},
                number=row["shot"],
                shot_id=row["shot_id"],
                point=row.get("point") or "",
                point_id=row.get("point_id") or "",
            )
        return
    facts = {"material": run.start.material, **run.start.sample_info, "name": name}
    shots = shots_of(run)
    if not shots:
        yield Item(raw, name, facts)
    for shot in shots:
        yield Item(
            raw,
            name,
            facts=facts | {key: shot.get(key) for key in CONDITIONS},
            number=shot["shot"],
            shot_id=shot["shot_id"],
            point=shot.get("point") or "",
            trial=shot.get("role") == "trial",
        )
