"""Outside measurements as runs. What the folder already holds is never added again."""

import hashlib
import json
import logging
import os
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hotbed.analysis.credit import credit_of
from hotbed.analysis.files.details import is_given
from hotbed.analysis.table import COLUMNS, SHOT_RECORD, stated_cells
from hotbed.analysis.transient import Transient
from hotbed.analysis.transient.curve import SLAB_FIELDS
from hotbed.analysis.transient.shots import event_from_transient, reduction_from_record
from hotbed.core.records import REDUCTION_VERSION, RunKind, Stream
from hotbed.store.compose import NewRun, compose
from hotbed.store.corrections import Corrections
from hotbed.store.current import imported_curves, newest_replays, replaced_imports
from hotbed.store.folder import Folder
from hotbed.store.points import StoredShot, imported_point_events, stored_helium_points
from hotbed.store.reducing import Event, reduce_shot, reduced_event
from hotbed.store.reimports import options_record, provenance
from hotbed.store.repeats import Imports, family, repeat_facts
from hotbed.store.workers import Mapper, workers

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)

_SAMPLE_KEYS = (
    "material",
    "filling",
    "porosity",
    "u_porosity",
    "particle_diameter_m",
    "particle_shape",
    "particle_density_kg_m3",
    "specific_heat_J_kgK",
    "adsorbent",
    "stated_rho_c_J_m3K",
    "stated_uptake",
)
# Stands for the uid of a run that is not yet written.
_NEW = "new"
# An export by an earlier release does not name its reduction.
_NOT_IN_DIGEST = ("run_uid", "reduction", *(column.name for column in SHOT_RECORD))
_VENDOR_KEYS = ("vendor_k", "vendor_alpha")


@dataclass
class _Shot:
    event: Event
    start: dict[str, Any]
    #: Which curve of which file this is. Imported again with other settings, it replaces itself.
    curve: str
    #: Everything that the table's row depends on, whatever the file is called.
    content: str


def transient_runs(
    folder: Folder,
    transients: Iterable[Transient],
    source: str | os.PathLike[str],
    options: Mapping[str, Any] | None = None,
    *,
    fit_points: bool = True,
) -> Iterator[NewRun]:
    """One run for each stretch of new transients with the same sample, gas and sensor."""
    name = Path(source).name
    standing = {c: content for run in folder.runs() for c, content in imported_curves(run).items()}
    known, cited = set(standing.values()), _cited(folder, source, options)
    shots = [shot for shot in _shots(transients, name) if shot.content not in known]
    # Only a digest, since the path would mean nothing on another computer.
    folder_name = _digest(Path(source).resolve().parent)
    with workers(len(shots)) as mapper:
        for start, stretch in groupby(shots, lambda shot: shot.start):
            metadata = {**start, **cited, "source_folder": folder_name}
            yield _transient_run(folder, list(stretch), metadata, mapper, fit_points=fit_points)


def _transient_run(
    folder: Folder,
    shots: list[_Shot],
    metadata: dict[str, Any],
    mapper: Mapper,
    *,
    fit_points: bool,
) -> NewRun:
    """The run also holds each point that its shots begin, join or have left."""
    starts = [run.start for run in folder._list() if run.status == "success"]
    metadata["curves"] = [[shot.curve, shot.content] for shot in shots]
    metadata["reduction_version"] = REDUCTION_VERSION
    # A curve that is imported again keeps its amendments.
    start = Corrections(starts).start({**metadata, "uid": _NEW})
    if helium := stored_helium_points(folder, start):
        start["helium_points"] = metadata["helium_points"] = helium
    primary = [{**s.event, "shot": n, "time": time.time()} for n, s in enumerate(shots, start=1)]
    reductions = mapper(reduce_shot, [(event, start) for event in primary])
    reduced = list(map(reduced_event, primary, reductions))

    metadata["repeats"] = list(map(repeat_facts, primary, reduced))
    own_family = family(metadata)
    related = [s for s in starts if s.get("kind") != RunKind.IMPORT or family(s) == own_family]
    imports = Imports([*related, {**metadata, "uid": _NEW}])
    points = imports.unfitted(own_family) if fit_points else []
    fresh = {
        (_NEW, event["shot"]): StoredShot(event, start, reduction_from_record(result))
        for event, result in zip(primary, reduced, strict=True)
    }
    events = list(chain.from_iterable(imported_point_events(folder, points, fresh, mapper)))
    metadata["points"] = [event["members"] for event in events]
    return compose(
        metadata, {Stream.PRIMARY: primary, Stream.REDUCED: reduced, Stream.POINTS: events}
    )


def runs_lacking_points(folder: Folder) -> list[str]:
    """The imports that were cut off before their last repeat, by uids that keep their settings."""
    listed = [run for run in folder._list() if run.status == "success"]
    replays = newest_replays(listed)
    shots = Imports([run.start for run in listed]).lacking_a_point()
    uids = dict.fromkeys(shot.start["uid"] for shot in shots)
    return [replays[uid].uid if uid in replays else uid for uid in uids]


def files_of_points(folder: Folder, uids: Collection[str]) -> Iterator[list[str]]:
    """The files' names, for each point that spans several files and has a shot in these runs."""
    starts = [run.start for run in folder._list() if run.status == "success"]
    for shots in Imports(starts).points():
        names = list(dict.fromkeys(shot.start["source_file"] for shot in shots))
        if len(names) > 1 and any(shot.start["uid"] in uids for shot in shots):
            yield names


def table_runs(
    folder: Folder,
    table: "xr.Dataset",
    source: str | os.PathLike[str],
    options: Mapping[str, Any] | None = None,
) -> Iterator[NewRun]:
    """One run with the new rows, if there are any.

    The very same file, read with other options, replaces the rows that it gave before.
    """
    columns = {c.name: table[c.name].values.tolist() for c in COLUMNS if c.name in table}
    columns.pop("time", None)
    given = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    origin = {**provenance(source), "source_rows": len(given)}
    listed = folder.runs()
    replaced = replaced_imports(listed)
    tables = [
        run
        for run in listed
        if run.kind == RunKind.IMPORT and "curves" not in run.start and run.uid not in replaced
    ]
    held = {
        run.uid: Counter(
            map(_row_digest, folder._fetch(run.uid).streams.get(Stream.MEASUREMENTS, ()))
        )
        for run in tables
    }
    own_uids = {run.uid for run in listed}
    outside = [row for row in given if row.get("run_uid") not in own_uids]
    # A row that stands for a whole point is in no folder's table, changed or not.
    exported = [r for r in given if r.get("run_uid") in own_uids and not r.get("shots", 0) > 0]
    _warn_of_changed_export(folder, exported, source)
    if not _lacking(outside, held.values()):
        return
    earlier = [
        run.uid
        for run in tables
        if "source_sha256" in origin and all(run.start.get(key) == origin[key] for key in origin)
    ]
    rows = _lacking(outside, (held[uid] for uid in held if uid not in earlier))
    digests = Counter(map(_row_digest, given))
    for run in tables:
        same_name = run.start.get("source_file") == origin["source_file"]
        if same_name and run.uid not in earlier and (gone := (held[run.uid] - digests).total()):
            logger.warning(
                "%s: run %s keeps %d row(s) from an earlier file of this name that this one "
                "lacks; if this one corrects it, import into a new folder",
                *(source, run.uid[:8], gone),
            )
    material = _shared(rows, "material")
    metadata = {
        "sample": _shared(rows, "sample") or material or Path(source).stem,
        "material": material,
        "gas": _shared(rows, "gas"),
        "simulated": bool(table.attrs.get("simulated")),
        **({"replaces": earlier} if earlier else {}),
    }
    if table.attrs.get("simulated_runs"):
        metadata["simulated_runs"] = table.attrs["simulated_runs"]
    yield compose(metadata | origin | _cited(folder, source, options), {Stream.MEASUREMENTS: rows})


def _lacking(rows: list[Event], held: Iterable[Counter[str]]) -> list[Event]:
    """The rows not yet held. They are counted, because a file may rightly hold equal rows."""
    known: Counter[str] = Counter()
    for digests in held:
        known.update(digests)
    lacking = []
    for row in rows:
        digest = _row_digest(row)
        known[digest] -= 1
        if known[digest] < 0:
            lacking.append(row)
    return lacking


def _warn_of_changed_export(folder: Folder, rows: list[Event], source: object) -> None:
    """Rows that cite this folder's own runs are never added, so an edit to them would be lost."""
    if not rows:
        return
    current = Counter(map(_row_digest, folder.table().to_dataframe().to_dict("records")))
    if changed := len(_lacking(rows, [current])):
        logger.warning(
            "%s: %d row(s) exported from this folder now differ from it, and are not taken back; "
            "give the file itself to fit or report, or import it into a new folder",
            *(source, changed),
        )


def _shots(transients: Iterable[Transient], file_name: str) -> Iterator[_Shot]:
    seen: Counter[str] = Counter()
    for transient in transients:
        event, start = event_from_transient(transient), _start(transient)
        readings = _digest([event["shot_time_s"], event["shot_rise_K"]])
        seen[readings] += 1
        content = _digest([event, start, seen[readings]])
        start["sample"] = start["sample"] or start["material"] or Path(file_name).stem
        event.update(point="", label=transient.label)
        event.update({k: transient.metadata[k] for k in _VENDOR_KEYS if k in transient.metadata})
        yield _Shot(event, start, _digest([file_name, readings, seen[readings]]), content)


def _start(transient: Transient) -> dict[str, Any]:
    sizes = {name: getattr(transient, name) for name in ("clearance_m", *SLAB_FIELDS)}
    known, keys = {**transient.metadata, **sizes}, (*_SAMPLE_KEYS, *sizes)
    return {
        **{key: str(known.get(key) or "") for key in ("sample", "material", "gas")},
        "sample_info": {key: known[key] for key in keys if is_given(known.get(key))},
        "sensor": transient.sensor.record(),
        "method": "layered",
        "simulated": bool(known.get("simulated")),
    }


def _cited(
    folder: Folder, source: str | os.PathLike[str], options: Mapping[str, Any] | None
) -> dict[str, Any]:
    credit = {"credit": text} if (text := credit_of(Path(source))) else {}
    return {**provenance(source), **credit, **options_record(folder, source, options)}


def _shared(rows: list[Event], key: str) -> str:
    values = {row.get(key) or "" for row in rows}
    return values.pop() if len(values) == 1 else ""


def _row_digest(row: Mapping[str, Any]) -> str:
    """Blind to empty columns, which a later release may add, to a conversion's rounding, and to
    the run_uid that a row gains by passing through another folder.
    """
    given = {k: v for k, v in stated_cells(row).items() if k not in _NOT_IN_DIGEST}
    return _digest({k: f"{v:.12g}" if isinstance(v, float) else v for k, v in given.items()})


def _digest(content: object) -> str:
    text = json.dumps(content, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
