"""What a file was last imported with, so that importing it again need give only what changes."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hotbed.analysis.files.details import is_given
from hotbed.analysis.transient import Sensor
from hotbed.core.records import RunKind, Stream
from hotbed.store.corrections import Corrections
from hotbed.store.folder import Folder
from hotbed.store.source import RunInfo

if TYPE_CHECKING:
    import xarray as xr

_FACTS = (
    *("sample", "material", "gas", "filling", "porosity", "particle_diameter_m"),
    *("particle_shape", "temperature_K", "pressure_Pa"),
)


def provenance(source: str | os.PathLike[str]) -> dict[str, str]:
    """The file's name without its folder, which means nothing on another computer."""
    path = Path(source)
    cited = {"kind": RunKind.IMPORT, "plan_name": "import", "source_file": path.name}
    if path.is_file():
        with path.open("rb") as file:
            cited["source_sha256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return cited


def earlier_options(folder: Folder, source: str | os.PathLike[str]) -> dict[str, Any] | None:
    """The options of the last import of this very file; None if there was no such import."""
    runs = _imports_of(folder, source)
    if not runs:
        return None
    if "options" not in runs[-1].start:
        return _evident_options(folder, runs)
    options = dict(runs[-1].start["options"])
    if "sensor" in options:
        options["sensor"] = Sensor.from_record(options["sensor"])
    return {key: tuple(v) if isinstance(v, list) else v for key, v in options.items()}


def what_changed(before: "xr.Dataset", after: "xr.Dataset") -> list[str]:
    """How a second import changed the facts in a folder's table, as in "gas N2 to He"."""
    told = []
    for name in _FACTS:
        old, new = (Counter(map(_shown, table[name].values.tolist())) for table in (before, after))
        if (gone := old - new) and (come := new - old):
            told.append(f"{name} {'/'.join(list(gone)[:4])} to {'/'.join(list(come)[:4])}")
    return told


def _shown(value: object) -> str:
    return (
        "unknown" if not is_given(value) else f"{value:g}" if type(value) is float else str(value)
    )


def options_record(
    folder: Folder, source: str | os.PathLike[str], options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """For a start document: the options, and the last amendment that each changed one outranks."""
    if options is None:
        return {}
    before, runs = earlier_options(folder, source) or {}, _imports_of(folder, source)
    generation = Corrections(run.start for run in folder._list()).generation
    restated = dict(runs[-1].start.get("restated", {})) if runs else {}
    restated.update({key: generation for key in options if options[key] != before.get(key)})
    plain = {key: v.record() if isinstance(v, Sensor) else v for key, v in options.items()}
    return {"options": plain, "restated": restated}


def _imports_of(folder: Folder, source: str | os.PathLike[str]) -> list[RunInfo]:
    cited = provenance(source)
    same = (run for run in folder._list() if cited.items() <= run.start.items())
    return list(same) if "source_sha256" in cited else []


def _evident_options(folder: Folder, runs: list[RunInfo]) -> dict[str, Any]:
    """A run that recorded no options still shows the facts that held throughout its file."""
    standing: dict[object, dict[str, Any]] = {}
    for info in runs:
        streams = folder._fetch(
            info.uid, (Stream.PRIMARY, Stream.MEASUREMENTS), arrays=False
        ).streams
        facts = {**info.start, **(info.start.get("sample_info") or {})}
        standing.update(enumerate(streams.get(Stream.MEASUREMENTS, ())))
        for (curve, _), shot in zip(
            facts.get("curves", ()), streams.get(Stream.PRIMARY, ()), strict=True
        ):
            standing[curve] = facts | shot
    keys = (*_FACTS, "clearance_m", "thickness_m", "backing_k_W_mK", "backing_rho_c_J_m3K")
    values = {key: {row.get(key) for row in standing.values()} for key in keys}
    shared = {key: found.pop() for key, found in values.items() if len(found) == 1}
    if "curves" in runs[-1].start and shared.get("sample") in (
        shared.get("material"),
        Path(runs[-1].start["source_file"]).stem,
    ):
        shared.pop("sample", None)  # It only stood in for a missing name.
    return {key: value for key, value in shared.items() if is_given(value)}
