"""Applies the standing amendments to runs as they are read. Nothing stored is changed.

An amendment names the shots that it covers by their identities: see ``_covers`` in ``amending``.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

from hotbed.analysis.amendments import SET_ASIDE, Amendment, amendments_among
from hotbed.analysis.conditions import CONDITIONS
from hotbed.analysis.hydride_rows import outdated_cells
from hotbed.analysis.points import with_flags
from hotbed.core.starts import StartDocument
from hotbed.store.facts import corrected
from hotbed.store.identity import Curves, curves_of, is_table, row_id_by_place, table_key
from hotbed.store.rows import Row, Rows

#: The keys of a start document that an amendment may change.
SAMPLE_KEYS = ("sample", "material", "sample_info", "amended_by")


def filling_key(start: StartDocument) -> str:
    """The same for every run of one campaign on one filling, as stored."""
    filling = start.sample_info.get("filling")
    return f"{start.campaign_id or start.uid} {start.get('sample')} {filling}"


class Corrections:
    """The amendments that stand among these start documents. ``absent`` is as for ``Curves``."""

    def __init__(
        self, starts: Iterable[StartDocument], absent: Collection[tuple[str, int]] = ()
    ) -> None:
        self._starts = list(starts)
        self._absent = absent
        self._every = every = amendments_among(self._starts)
        self.generation = max((one.start.generation for one in every), default=0)
        self._standing = [one for one in every if not one.undone and one.start.covers]

    @cached_property
    def curves(self) -> Curves:
        return Curves(self._starts, self._absent)

    def start(self, raw: StartDocument) -> StartDocument:
        """The start document of a measured or imported run, with its sample corrected."""
        covering = [one for one in self._of_run(raw) if _facts(one.changes)]
        if not covering:
            return raw.changed()
        changes = _facts(_merged(covering, raw))
        start = raw.changed(
            sample=changes.get("name", raw.sample),
            material=changes.get("material", raw.material),
            amended_by=[one.start.uid for one in covering],
        )
        if not is_table(raw):
            facts = {"material": raw.material, **raw.sample_info}
            start.sample_info = corrected(facts, changes, raw.campaign.get("sample") or {})
        return start

    def set_aside(self, raw: StartDocument) -> set[int]:
        """The numbers of this run's shots that have been rejected."""
        by_shot = self._of_shots(raw)
        return {number for number in by_shot if any(one.rejects for one in by_shot[number])}

    def conditions(self, raw: StartDocument) -> dict[int, dict[str, Any]]:
        """The amended temperature, pressure and gas of this run's shots, by their numbers."""
        merged = {number: _merged(some, raw) for number, some in self._of_shots(raw).items()}
        return {number: own for number, both in merged.items() if (own := _conditions(both))}

    def of_sample_of(self, names: Iterable[str]) -> set[str]:
        """The uids of the amendments to the sample of the imported curve with these names."""
        identities = map(self.curves.identity, names)
        covering = (one for name in identities for one in self._by_curve.get(name, ()))
        return {one.start.uid for one in covering if _facts(one.changes)}

    def changing(self, option: str) -> list[str]:
        """The uids of all amendments to the fact that an import's option states, even if undone."""
        key = "name" if option == "sample" else option
        return [one.start.uid for one in self._every if key in one.changes]

    def withdraws(self, log: StartDocument) -> bool:
        return any(log.uid in one.start.covers.get("logs", ()) for one in self._standing)

    def rows(self, rows: Rows) -> "CorrectedRows":
        by_row = defaultdict(list)
        for one in self._standing:
            names = list(one.start.covers.get("row_ids", ()))
            for key, places in one.start.covers.get("rows", {}).items():
                names += [row_id_by_place(key, place) for place in places]
            beginnings = one.start.covers.get("row_beginnings", {})
            for identity in {rows.named(name, beginnings.get(name, "")) for name in names}:
                by_row[identity].append(one)
        return CorrectedRows(rows, by_row)

    @cached_property
    def _by_curve(self) -> dict[str, list[Amendment]]:
        by_curve = defaultdict(list)
        for one in self._standing:
            for identity in dict.fromkeys(map(self.curves.identity, one.start.covers["curves"])):
                by_curve[identity].append(one)
        return dict(by_curve)

    def _of_shots(self, raw: StartDocument) -> dict[int, list[Amendment]]:
        """The amendments that cover each shot of a run, oldest first."""
        by_shot = defaultdict(list)
        for one in self._standing:
            for number in one.start.covers["shots"].get(raw.uid, ()):
                by_shot[number].append(one)
        for number, curve in enumerate(curves_of(raw) if self._by_curve else (), start=1):
            if covering := self._by_curve.get(self.curves.identity(curve)):
                by_shot[number] = covering
        return by_shot

    def _of_run(self, raw: StartDocument) -> list[Amendment]:
        if is_table(raw):
            return [one for one in self._standing if _covers_table(one.start.covers, raw)]
        by_shot = self._of_shots(raw)
        # A shot that another run has replaced says nothing of the shots that are left in this one.
        numbers = (by_shot and self.curves.standing(raw)) or by_shot
        of_shots = {one.start.uid for number in numbers for one in by_shot.get(number, ())}
        return [
            one
            for one in self._standing
            if one.start.uid in of_shots
            or raw.uid in one.start.covers["shots"]
            or filling_key(raw) in one.start.covers["fillings"]
        ]


class CorrectedRows:
    """The rows of imported tables, as amended."""

    def __init__(self, rows: Rows, by_row: Mapping[str, list[Amendment]]) -> None:
        self._rows = rows
        self._by_row = by_row

    def of(self, raw: StartDocument) -> list[Row]:
        """Those that stand in one run."""
        return [self._corrected(row, raw) for row in self._rows.standing(raw.uid)]

    def _corrected(self, row: Row, raw: StartDocument) -> Row:
        covering = self._by_row.get(row["shot_id"])
        if not covering:
            return row
        changes = _merged(covering, raw)
        facts = corrected(row, _facts(changes), stated={}) | _conditions(changes)
        facts |= outdated_cells(facts, changes)
        facts["sample"] = facts.pop("name", row.get("sample"))
        if any(one.rejects for one in covering):
            facts.update(valid=False, flags=with_flags(row.get("flags"), SET_ASIDE))
        return facts


def _covers_table(covers: Mapping[str, Any], raw: StartDocument) -> bool:
    """Whether it covers every row, so that the run itself is of the corrected sample."""
    places = covers.get("rows", {}).get(table_key(raw), ())
    return table_key(raw) in covers.get("tables", ()) or 0 < len(places) == raw.source_rows


def _facts(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in changes.items() if key not in CONDITIONS}


def _conditions(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in changes.items() if key in CONDITIONS}


def _merged(amendments: list[Amendment], raw: StartDocument) -> dict[str, Any]:
    """Later changes last. An option of a later import outranks an amendment."""
    changes: dict[str, Any] = {}
    for one in amendments:
        for key, value in one.changes.items():
            option = "sample" if key == "name" else key
            outranked = one.start.uid in raw.outranks.get(option, ())
            if not outranked and one.start.generation > raw.restated.get(option, 0):
                changes.pop(key, None)
                changes[key] = value
    return changes
