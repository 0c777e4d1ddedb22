"""What an import says that it did."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hotbed.analysis.conditions import (
    CONDITION_FLAGS,
    LOG_AMBIGUOUS,
    TCR_CORRECTED,
    TCR_UNCORRECTED,
)
from hotbed.analysis.files.details import is_given
from hotbed.analysis.logs.joining import DRIFT_COLUMNS
from hotbed.analysis.points import UPPER_LIMIT, has_flag
from hotbed.analysis.transient.flags import assumptions
from hotbed.analysis.transient.known_capacity import reaction_to_fit
from hotbed.core.clock import ClockTime
from hotbed.core.shell import shell_command
from hotbed.core.starts import StartDocument
from hotbed.core.units import show_pressure
from hotbed.store.cycling import MOST_OVER_CAPACITY
from hotbed.store.importing.logs import LogFile, span_text
from hotbed.store.importing.origins import TOLD_FACTS
from hotbed.store.importing.reading import Found
from hotbed.store.record import Record

if TYPE_CHECKING:
    import xarray as xr

# Chosen: a longer list is cut short.
_MOST_LISTED = 4
_MOST_POINTS = 20
_MOST_CYCLES = 6


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(names: Sequence[str]) -> str:
    others = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {others:,} more" if others > 0 else "")


def of_files(
    found: Sequence[Found],
    added: Sequence[list[str]],
    named: Mapping[Path, Path],
    *,
    following: bool,
) -> Iterator[str]:
    """One line for each file or folder that was ``named``."""
    totals: dict[Path, Counter[str]] = defaultdict(Counter)
    for one, uids in zip(found, added, strict=True):
        total = totals[named[one.origin.path]]
        total.update(file=int(named[one.origin.path] != one.origin.path), run=len(uids))
        total["transient"] += len(one.transients)
        total["row"] += 0 if isinstance(one.content, list) else one.content.valid.size
    for path, total in totals.items():
        read = " and ".join(
            count(total[noun], noun) for noun in ("transient", "row") if total[noun]
        )
        files = f" in {count(total['file'], 'file')}" if total["file"] else ""
        if total["run"]:
            yield f"{path}: {read}{files}, added {count(total['run'], 'run')}"
        elif not following:
            yield f"{path}: {read}{files}, already there; nothing added"


def has_other_options(found: Found) -> bool:
    return bool(found.earlier) and found.options != found.earlier_options


def of_changes(
    found: Sequence[Found], given: Mapping[str, Any], before: "xr.Dataset", after: "xr.Dataset"
) -> Iterator[str]:
    """How a second import changed the facts in a folder's table, as in "gas N2 to He"."""
    changes = {}
    for name in TOLD_FACTS:
        old, new = (Counter(map(_shown, table[name].values.tolist())) for table in (before, after))
        if (gone := list(old - new)) and (come := list(new - old)):
            changes[name] = f"{name} {'/'.join(gone[:4])} to {'/'.join(come[:4])}"
    kept = {}
    for one in filter(has_other_options, found):
        for key, value in (one.options or {}).items():
            if value != one.earlier_options.get(key):
                changes.setdefault(key, key)
            elif key not in given:
                kept[key] = key
    yield f"  Changed: {'; '.join(changes.values())}." + f" Kept: {', '.join(kept)}." * bool(kept)


def of_outranked(record: Record, found: Sequence[Found]) -> Iterator[str]:
    """The amendments to these files that their new options have overruled."""
    overruled: dict[tuple[str, str], None] = {}
    for one in filter(has_other_options, found):
        earlier = {start.uid for start in one.earlier}
        options = (one.options or {}).items()
        for key in (key for key, value in options if value != one.earlier_options.get(key)):
            for uid in record.corrections.changing(key):
                if not earlier.isdisjoint(record.runs[uid].start.runs):
                    overruled[uid[:8], key] = None
    for uid, key in overruled:
        yield f"  The option's {key} now holds there, in place of that of amendment {uid}."


def _shown(value: object) -> str:
    if not is_given(value):
        return "unknown"
    return f"{value:g}" if type(value) is float else str(value)


def of_logs(record: Record, logs: Sequence[LogFile], *, following: bool) -> Iterator[str]:
    stored = sum(log.run is not None for log in logs)
    if not logs or following:
        return
    first_s = min(log.start.extent["first_s"] for log in logs)
    last_s = max(log.start.extent["last_s"] for log in logs)
    span = span_text(ClockTime(first_s, utc_offset_s=None), ClockTime(last_s, utc_offset_s=None))
    read = (
        f"{count(sum(log.start.source_rows for log in logs), 'line')} in {count(len(logs), 'file')}"
    )
    outcome = f"added {count(stored, 'run')}" if stored else "already there; nothing added"
    replaced = {uid[:8] for log in logs if log.run for uid in log.start.replaces}
    yield f"Logs: {read}, from {span}, {outcome}"
    offsets_s = {log.start.options.get("clock_offset_s", 0) for log in logs if log.run} - {0}
    for offset_s in sorted(offsets_s):
        yield f"  A --clock-offset of {offset_s:g} s is added to their times."
    if replaced:
        yield f"  They replace what {count(len(replaced), 'earlier run')} held of the same files."
    if others := _overlapped(record, [log.start for log in logs if log.run]):
        yield f"  Where they overlap {some_of(others)}, they serve instead."


def _overlapped(record: Record, new: Sequence[StartDocument]) -> list[str]:
    """The names of the logs of lower rank that hold the same quantity at the same time."""
    names: dict[str, None] = {}
    for quantity in DRIFT_COLUMNS:
        extents = [start.extent for start in new if quantity in start.extent["quantities"]]
        rows = [(extent["first_s"], extent["last_s"], extent["rank"]) for extent in extents]
        first_s, last_s, rank = np.array(rows, float).reshape(-1, 3).T
        for old in (start for start in record.logs if quantity in start.extent["quantities"]):
            overlap = (first_s < old.extent["last_s"]) & (last_s > old.extent["first_s"])
            if (overlap & (rank > old.extent["rank"])).any():
                names[old.source_file] = None
    return list(names)


def of_points(record: Record, uids: Collection[str]) -> Iterator[str]:
    """The files of each point that spans several, and has a shot in these runs."""
    points = []
    for shots in record.imports.points() if uids else ():
        names = list(dict.fromkeys(shot.start.source_file for shot in shots))
        if len(names) > 1 and any(shot.start.uid in uids for shot in shots):
            points.append(names)
    yield from (f"One point: {', '.join(names)}" for names in points[:_MOST_POINTS])
    if len(points) > _MOST_POINTS:
        yield f"And {count(len(points) - _MOST_POINTS, 'more point')}; export --points lists them."


def of_conditions(table: "xr.Dataset", folder: str) -> Iterator[str]:
    """Of all the folder's imported shots."""
    shots = table.isel(measurement=((table.source_file != "") & (table.reduction != "")).values)
    if not shots.valid.size:
        return
    temperatures, pressures = (int(shots[name].notnull().sum()) for name in DRIFT_COLUMNS.values())
    yield (
        f"Of the folder's {count(shots.valid.size, 'imported shot')}, the logs give "
        f"{temperatures:,} a temperature and {pressures:,} a pressure."
    )
    for flag, meaning in CONDITION_FLAGS.items():
        flagged = has_flag(shots["flags"].values, flag)
        if not flagged.any():
            continue
        yield f"Note: {count(int(flagged.sum()), 'shot')} flagged {flag}: {meaning}."
        if flag == LOG_AMBIGUOUS:
            yield "  If the clocks went back that night, give the logs with --timezone."
        if flag not in (TCR_CORRECTED, TCR_UNCORRECTED):
            yield f"  At {some_of([time[:19] for time in shots.time.values[flagged]])}."
        else:
            off_K = abs(shots.temperature_K - shots.set_temperature_K).values[flagged].max()
            yield f"  The program's TCR was for a temperature up to {off_K:.3g} K from the bed's."
        if flag == TCR_UNCORRECTED:
            replay = shell_command("hotbed", "replay", "--data", folder, "--tcr", "FILE")
            yield f"  Their uncertainty is widened. To correct k by the sensor's table: {replay}"


def of_cycles(cycles: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The latest of a hydride's heating cycles."""
    if not cycles:
        return
    whole = sum(cycle["whole"] for cycle in cycles)
    cut_short = f", and {len(cycles) - whole:,} cut short" if whole < len(cycles) else ""
    yield f"The logs show {count(whole, 'whole heating cycle')}{cut_short}."
    for cycle in cycles[-_MOST_CYCLES:]:
        pressures = f"{show_pressure(cycle['cold_Pa'])} to {show_pressure(cycle['hot_Pa'])}"
        line = f"  Cycle {cycle['cycle']}, {cycle['began'][:16]}: {pressures}"
        if cycle["released_mol"] > 0:
            line += (
                f", {cycle['released_mol']:.3g} ± {cycle['u_released_mol']:.2g} mol of H2 released"
            )
        yield (
            line
            + ", cut short" * (not cycle["whole"])
            + ", less a valve step" * cycle["valve_moved"]
        )
    most = max(cycles, key=lambda cycle: np.nan_to_num(cycle["released_mol_kg"]))
    if most["released_mol_kg"] > MOST_OVER_CAPACITY * most["capacity_mol_kg"]:
        yield (
            f"  Cycle {most['cycle']} gives {most['released_mol_kg']:.3g} mol/kg, but the capacity "
            f"is {most['capacity_mol_kg']:.3g}: check the mass and the volumes."
        )
    if whole and not any(cycle["released_mol"] > 0 for cycle in cycles):
        yield "  Give --reservoir-volume for the hydrogen released, and --mass for each loading."


def lack_of_times(found: Sequence[Found]) -> Iterator[str]:
    """Why some shots can get nothing from the logs."""
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for one in found:
        for known in (transient.metadata for transient in one.transients):
            if not known.get("time"):
                files[known.get("time_fault", "")][str(one.origin.path)] = None
    unstated = (
        "no time is stated; add a line '# time: 2023-08-07 18:30:00', or a row in a --manifest"
    )
    for cause in list(files)[:_MOST_LISTED]:
        yield f"{some_of(list(files[cause]))}: not joined to the logs: {cause or unstated}"


def of_assumptions(found: Sequence[Found]) -> Iterator[str]:
    notes = (note for one in found for shot in one.transients for note in assumptions(shot))
    yield from (f"Note: {note}." for note in dict.fromkeys(notes))


def of_reactions(found: Sequence[Found], table: Callable[[], "xr.Dataset"]) -> Iterator[str]:
    """The table decides, since a shot's temperature and pressure may come from the logs."""
    files = [
        one.origin.path.name
        for one in found
        if any(reaction_to_fit(shot.bed) for shot in one.transients)
    ]
    if not files:
        return
    limits = has_flag(table()["flags"].values, UPPER_LIMIT)
    if driven := int((limits & np.isin(table().source_file.values, files)).sum()):
        yield (
            f"Note: {count(driven, 'shot')} may have driven the hydride to desorb, so a shot's own "
            "k may be far too high. Use each point's k, which export --points lists."
        )
