"""Names each curve of a file, and finds whether the folder already holds it."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from hotbed.analysis.files.details import is_given
from hotbed.analysis.sample_facts import IMPORTED_FACTS
from hotbed.analysis.transient import Transient
from hotbed.analysis.transient.curve import SLAB_FIELDS
from hotbed.analysis.transient.shots import event_from_transient
from hotbed.core.records import Stream
from hotbed.core.starts import StartDocument
from hotbed.store.identity import curves_of, digest
from hotbed.store.importing.origins import HeldFiles, Origin
from hotbed.store.record import Record
from hotbed.store.reducing import Event, shots_of

_VENDOR_KEYS = ("vendor_k", "vendor_alpha")

logger = logging.getLogger(__name__)


@dataclass
class NewShot:
    """One curve of a file, as it would be stored."""

    event: Event
    start: dict[str, Any]
    #: When it began, as text; empty if that is not known.
    began: str
    #: Its readings, and which of the file's curves with those readings it is.
    readings: tuple[str, int]
    #: A digest of all that its results depend on, whatever the file is called.
    settings: str
    #: The same, with its time and whatever else options have added.
    content: str
    #: Which curve of which file this is. Imported again with other settings, it replaces itself.
    curve: str
    #: The names under which the folder already holds it.
    known_as: list[str] = field(default_factory=list)


def shots_in(
    transients: Sequence[Transient], file_name: str, options: Mapping[str, Any]
) -> Iterator[NewShot]:
    seen: Counter[str] = Counter()
    for transient in transients:
        event = event_from_transient(transient)
        start = _start(transient)
        readings = digest([event["shot_time_s"], event["shot_rise_K"]])
        seen[readings] += 1
        settings = digest([event, start, seen[readings]])
        began = transient.metadata.get("time", "")
        added = [began, *(options.get(key) for key in ("label", *_VENDOR_KEYS))]
        start["sample"] = start["sample"] or start["material"] or PurePath(file_name).stem
        event.update(point="", label=transient.label)
        noted = (*_VENDOR_KEYS, "tcr_temperature_K")
        event.update({key: transient.metadata[key] for key in noted if key in transient.metadata})
        yield NewShot(
            event=event,
            start=start,
            began=began,
            readings=(readings, seen[readings]),
            settings=settings,
            content=digest([settings, *added]) if any(added) else settings,
            curve=digest([file_name, readings, seen[readings]]),
        )


def _start(transient: Transient) -> dict[str, Any]:
    sizes = {name: getattr(transient, name) for name in ("clearance_m", *SLAB_FIELDS)}
    known = {**transient.metadata, **sizes}
    facts = (*IMPORTED_FACTS, *sizes)
    return {
        **{key: str(known.get(key) or "") for key in ("sample", "material", "gas")},
        "sample_info": {key: known[key] for key in facts if is_given(known.get(key))},
        "sensor": transient.sensor.record(),
        "method": "layered",
        "simulated": bool(known.get("simulated")),
    }


class HeldCurves:
    """The curves of a record, and those that one import has taken so far."""

    def __init__(self, record: Record, files: HeldFiles) -> None:
        self._record = record
        self._files = files
        self._intact: dict[str, set[int]] = {}
        self._taken_contents: set[str] = set()
        #: When each curve that was taken began, and its file's folder.
        self._taken: dict[str, tuple[str, str]] = {}

    def take_new(self, shots: Sequence[NewShot], origin: Origin) -> list[NewShot]:
        """Those of a file's shots that are not held as they are, each with its ``known_as``."""
        new = []
        same_file = self._files.same_file(origin)
        for shot in shots:
            if self._holds(shot.content):
                continue
            if self._is_another_shot(shot, origin):
                shot.curve = digest([shot.curve, shot.began])
            names = [digest([start.source_file, *shot.readings]) for start in same_file]
            shot.known_as = [name for name in {*names} if self._is_this_shot(name, shot, origin)]
            # An earlier release stored a workbook's shots without their times.
            if self._record.corrections.curves.place(shot.settings):
                shot.known_as.append(shot.settings)
            if len(shots) == 1:
                shot.known_as += self._half_written(origin)
            self._taken_contents.add(shot.content)
            self._taken[shot.curve] = (shot.began, origin.folder)
            new.append(shot)
        copies = self._files.same_bytes(origin)
        if copies and not same_file and any(not shot.known_as for shot in new):
            logger.warning(
                "%s: is a copy of %s, which was imported with other options; both now count",
                *(origin.path, copies[-1].source_file),
            )
        if any(map(self._was_replayed_otherwise, new)):
            logger.warning(
                "%s: its shots were replayed with other settings, which this import does not keep; "
                "replay them again",
                origin.path,
            )
        return new

    def _was_replayed_otherwise(self, shot: NewShot) -> bool:
        record = self._record
        places = map(record.corrections.curves.place, (shot.curve, *shot.known_as))
        return any(
            record.results_of(uid).start.get(key) != record.runs[uid].start.get(key)
            for uid, _ in filter(None, places)
            for key in ("method", "sensor", "tcr_table", "window_s")
        )

    def _holds(self, content: str) -> bool:
        if content in self._taken_contents:
            return True
        place = self._record.corrections.curves.place(content)
        if place is None:
            return False
        uid, number = place
        if self._record.runs[uid].start.curves[number - 1][1] != content:
            return False
        # A shot whose line is damaged is mended by importing it again.
        if uid not in self._intact:
            stored = shots_of(self._record.fetch(uid, (Stream.PRIMARY,)))
            self._intact[uid] = {shot["shot"] for shot in stored}
        return number in self._intact[uid]

    def _time_and_folder(self, curve: str) -> tuple[str, str] | None:
        if curve in self._taken:
            return self._taken[curve]
        if place := self._record.corrections.curves.place(curve):
            start = self._record.runs[place[0]].start
            return start.times[place[1] - 1][0] if start.times else "", start.source_folder
        return None

    def _is_another_shot(self, shot: NewShot, origin: Origin) -> bool:
        """Whether a curve of this name is held from another folder, and from another time."""
        if self._time_and_folder(digest([shot.curve, shot.began])):
            return True
        held = self._time_and_folder(shot.curve)
        return bool(held and shot.began) and not self._is_this_shot(shot.curve, shot, origin)

    def _is_this_shot(self, curve: str, shot: NewShot, origin: Origin) -> bool:
        held = self._time_and_folder(curve)
        return held is not None and (held[0] in ("", shot.began) or held[1] == origin.folder)

    def _half_written(self, origin: Origin) -> list[str]:
        """The curves that this file gave before all of it was written."""
        lone: list[StartDocument] = [
            s for s in self._files.same_place(origin) if len(s.curves) == 1
        ]
        return [curves_of(start)[0] for start in lone[-1:] if origin.has_grown_from(start)]
