"""Finding the campaign that was interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from typing import Any, NamedTuple

from hotbed.analysis.isotherms import as_written
from hotbed.core.errors import InputError
from hotbed.plans.progress import Progress
from hotbed.store import RunInfo, Source


@contextmanager
def saying_nothing_moved() -> Iterator[None]:
    """For a refusal that comes before the campaign's own rig is at hand."""
    try:
        yield
    except InputError as refusal:
        raise InputError(
            f"{refusal}. Nothing was moved: a rig that was interrupted is as it was left, and may "
            "not be safe until hotbed safe --rig RIG is run"
        ) from None


class RigIdentity(NamedTuple):
    """A rig is known by its name. Rigs that share one are told apart by their files."""

    name: str
    file: str

    @classmethod
    def of(cls, name: str, source: object) -> "RigIdentity":
        """``source`` is whatever the rig was loaded from."""
        if not isinstance(source, str | Path):
            return cls(name, "")
        return cls(name, "sim" if source == "sim" else str(Path(source).resolve()))

    @classmethod
    def of_run(cls, run: RunInfo) -> "RigIdentity":
        rig = run.start.rig
        name = rig.get("name", "") if isinstance(rig, dict) else ""
        return cls(str(name), run.start.rig_file)


@dataclass(frozen=True)
class Interrupted:
    source: Source
    runs: list[RunInfo]

    @classmethod
    def find(
        cls, source: Source, rig: RigIdentity | None = None, campaign_id: str | None = None
    ) -> "Interrupted | None":
        """A rig's latest campaign, whose sample is the one in the cell; None if it is finished.

        ``campaign_id``, or its first characters, names an earlier one. With no ``rig``, just one
        rig in the folder may have a campaign to go on with.
        """
        campaigns = _campaigns(source)
        if not campaigns:
            raise InputError(f"{source.name}: holds no campaign to resume; use hotbed run")
        if campaign_id is not None:
            campaigns = [each for each in campaigns if each.campaign_id.startswith(campaign_id)]
            if len(campaigns) != 1:
                raise InputError(
                    f"{source.name}: {campaign_id!r} does not name one campaign; "
                    f"unfinished: {describe_unfinished(source) or 'none'}"
                )
        found = _latest_of_any_rig(campaigns) if rig is None else _latest_of(campaigns, rig)
        if found is None or found.is_finished:
            return None
        if found.runs[-1].status == "running":
            raise InputError(f"{source.name}: its campaign is still running; see hotbed status")
        return found

    def __str__(self) -> str:
        return f"{self.campaign_id[:8]} ({self.runs[0].sample}, on the rig {self.rig.name!r})"

    @property
    def rig(self) -> RigIdentity:
        return RigIdentity.of_run(self.runs[-1])

    @property
    def is_finished(self) -> bool:
        return self.runs[-1].kind == "shutdown" and self.runs[-1].status == "success"

    @property
    def campaign_id(self) -> str:
        return self.runs[0].start.campaign_id

    @property
    def rig_file(self) -> str:
        """The file that the campaign last ran on, or "sim"."""
        if not (path := self.runs[-1].start.rig_file):
            raise InputError(f"{self.source.name}: the campaign names no rig file; give --rig")
        return str(path)

    @property
    def campaign(self) -> dict[str, Any]:
        """The campaign as written. A file that it names may have moved, so its result stands in."""
        start = self.runs[0].start
        sample = dict(start.campaign["sample"])
        if sample.pop("sieve", None):
            sample["particle_diameter"] = f"{start.sample_info['particle_diameter_m']!r} m"
        if stated := sample.get("isotherm"):
            # As stored, since an amendment may have changed how many there are.
            records = self.source.load(self.runs[0].uid).start.sample_info["isotherms"]
            pairs = zip(stated if isinstance(stated, list) else [stated], records, strict=True)
            sample["isotherm"] = [as_written(r) if "points" in r else one for one, r in pairs]
        if sample.get("hydride"):
            sample["hydride"] = self.source.load(self.runs[0].uid).start.sample_info["hydride"]
        return {**start.campaign, "sample": sample}

    def progress(self) -> Progress:
        """What the campaign did, and what other plans have since done to its sample."""
        own = {run.uid for run in self.runs}
        since = dropwhile(lambda run: run.uid not in own, self.source.runs())
        here = [r for r in since if r.uid in own or RigIdentity.of_run(r).name == self.rig.name]
        others = [run for run in here if run.start.campaign and run.uid not in own]
        steps = [r for r in here if r.kind in ("preparation", "shutdown") and r not in others]
        chosen = [run.uid for run in here if run.uid in own or run in steps]
        progress = Progress.from_runs(map(self.source.load, chosen))
        latest = here[here.index(self.runs[-1]) :]
        if any(run in others and RigIdentity.of_run(run) == self.rig for run in latest):
            progress.exposure = "another campaign has used the cell since"
        if any(run.kind == "commissioning" for run in latest):
            progress.exposure = "the rig was commissioned since, which vents the cell"
        return progress

    def refuse_other_kind_of_rig(self, simulated: bool, *, emulated: bool = False) -> None:
        """Simulated shots must never pass for part of a real campaign, or of a rehearsal."""
        if self.runs[0].start.simulated != simulated:
            began, now = ("real", "simulated") if simulated else ("simulated", "real")
            raise InputError(
                f"{self.source.name}: its campaign began on a {began} rig, "
                f"and cannot be resumed on a {now} one"
            )
        if simulated and not emulated and "emulated" in self.runs[0].start.rig:
            raise InputError(
                f"{self.source.name}: its campaign began on the emulators, "
                "and cannot be resumed without them"
            )


def describe_unfinished(source: Source) -> str:
    """Every unfinished campaign, by its id, sample and rig; "" if there is none."""
    return ", ".join(str(each) for each in _campaigns(source) if not each.is_finished)


def _campaigns(source: Source) -> list[Interrupted]:
    """In the order of their last runs."""
    grouped: dict[str, list[RunInfo]] = {}
    for run in source.runs():
        if run.start.campaign and run.kind != "replay":
            name = run.start.campaign_id
            grouped[name] = [*grouped.pop(name, ()), run]
    return [Interrupted(source, runs) for runs in grouped.values()]


def _latest_of(campaigns: list[Interrupted], rig: RigIdentity) -> Interrupted:
    named = [each for each in campaigns if each.rig.name == rig.name]
    if not named:
        other = campaigns[-1]
        raise InputError(
            f"{other.source.name}: campaign {other} cannot be resumed on the rig {rig.name!r}"
        )
    return ([each for each in named if each.rig == rig] or named)[-1]


def _latest_of_any_rig(campaigns: list[Interrupted]) -> Interrupted | None:
    latest = {each.rig.name: each for each in campaigns}
    waiting = [each for each in latest.values() if not each.is_finished]
    if len(waiting) > 1:
        raise InputError(
            f"{waiting[0].source.name}: several rigs have an unfinished campaign: "
            f"{', '.join(map(str, waiting))}; give --rig or --campaign"
        )
    return waiting[0] if waiting else None
