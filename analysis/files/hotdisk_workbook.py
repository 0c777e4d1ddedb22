"""Hot Disk workbooks: each heating curve joined to its drift record, settings and results."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hotbed.analysis.files import details
from hotbed.analysis.files.columns import Column, Sheet, warn_of_unread
from hotbed.analysis.files.details import Curve, as_needed, is_given, make_transients
from hotbed.analysis.files.grid import Grid, Row, cell_text
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.hotdisk_curves import MAX_HEAD_ROWS, Pair, read_pairs, time_columns
from hotbed.analysis.files.layout import find_layout
from hotbed.analysis.files.numbers import is_number
from hotbed.analysis.files.shot_times import DATE_NAMES, TIME_NAMES, written_time
from hotbed.analysis.files.splitting import read_grids
from hotbed.analysis.transient import Transient
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)

Record = dict[str, Any]

_NEEDED = ("power_W", "radius_m", "thickness_m")
# The program writes no units; these are the ones that it means.
_COLUMNS = tuple(
    Column(name, kind, aliases, required=False, usual_unit=unit, needed=name in _NEEDED)
    for name, kind, unit, *aliases in (
        ("description", "text", ""),
        ("sample", "text", "", "sample id"),
        ("design", "text", "", "disk type", "sensor", "sensor type"),
        ("temperature_K", "temperature", "°C", *details.TEMPERATURE_NAMES),
        ("power_W", "power", "mW", *details.POWER_NAMES),
        ("duration_s", "duration", "s", "meas time", "measurement time", "measuring time"),
        ("radius_m", "length", "mm", *details.RADIUS_NAMES),
        ("thickness_m", "length", "", *details.THICKNESS_NAMES),
        ("tcr_per_K", "temperature coefficient", "1/K", "tcr"),
        ("r0_ohm", "resistance", "ohm", "disk res", "disk resistance"),
        ("vendor_k", "conductivity", "W/(m K)", "th conductivity", "thermal conductivity", "k"),
        ("vendor_alpha", "diffusivity", "mm2/s", "th diffusivity", "thermal diffusivity"),
    )
)
# Only by their very names, since Meas.time and Time Corr. are durations.
_TIMES = tuple(
    Column(name, "text", required=False, needed=False, exact=True)
    for name in (*TIME_NAMES, *DATE_NAMES)
)
_VENDOR_WORDS = ("pointnr", "temperaturetimegraph", "outppower", "totalchartime")
# How the headers begin that the vendor always writes, or that only count rows.
_UNUSED_HEADERS = (
    *("file", "points", "specheat", "theffusivity", "prdepth", "tempincr", "tempdrift", "total"),
    *("time", "meandev", "calcsettings", "notes", "rs", "run", "no", "nr"),
)
_STATISTIC = re.compile(r"(Average|Standard ?Deviation) ?(\(\d+:\d+\))?", re.IGNORECASE)
_POWER_NOTE = re.compile(r"#\s*power", re.IGNORECASE)


def read_workbook(path: str | Path, **options: Any) -> list[Transient]:
    """The shots of a Hot Disk workbook. The options are those of ``read_transients``."""
    curves = workbook_curves(read_grids(Path(path), _COLUMNS), str(path), options)
    return make_transients(curves, options, str(path))


def is_hotdisk(grids: list[Grid]) -> bool:
    """Whether anything is left of the vendor's layout, other than in a plain transient file."""
    if any(grid.given_header for grid in grids):
        return False
    firsts = (cell_text(row.cell(0)) for grid in grids for row in grid.rows[:MAX_HEAD_ROWS])
    return not any(map(_POWER_NOTE.match, firsts)) and any(
        fold(grid.title) == "tt" or any(map(_is_vendor_row, grid.rows[:8])) for grid in grids
    )


def has_curves(grids: list[Grid]) -> bool:
    return any(not pair.is_drift for grid in grids for pair in read_pairs(grid))


def without_statistics(rows: list[Row]) -> list[Row]:
    """The rows that are not the average or the scatter of others."""
    return [row for row in rows if not any(_STATISTIC.fullmatch(str(c)) for c in row.cells[:4])]


def _is_vendor_row(row: Row) -> bool:
    texts = [fold(cell) for cell in row.cells[:50] if isinstance(cell, str)]
    if any(text.startswith(_VENDOR_WORDS) for text in texts):
        return True
    headers = [match.header for match in time_columns(row)]
    return len(set(headers)) < len(headers)


def workbook_curves(grids: list[Grid], source: str, options: Mapping[str, Any]) -> list[Curve]:
    tables, pairs = [], []
    unread: list[str] = []
    for grid in grids:
        if records := _records(grid, as_needed(_COLUMNS, options), unread):
            tables.append((grid, records))
        else:
            pairs += read_pairs(grid)
    heating = [pair for pair in pairs if not pair.is_drift]
    if not heating:
        raise InputError(
            f"{source}: no sheet holds heating curves; export it again with the T-t sheet"
        )
    _refuse_rival_sheets(heating, source)
    warn_of_unread(source, [text for text in unread if not fold(text).startswith(_UNUSED_HEADERS)])
    curves = [_curve(pair, number) for number, pair in enumerate(heating, 1)]
    for grid, records in tables:
        for curve, record in zip(curves, _records_of(heating, records, grid), strict=True):
            _merge(curve, record, grid)
    drifts = _drifts_of(heating, [pair for pair in pairs if pair.is_drift])
    for curve, drift in zip(curves, drifts, strict=True):
        if drift and drift.fault:
            logger.warning("%s, %s; this drift record is not used", drift.place, drift.fault)
        elif drift and drift.time_s.size:
            curve.add_drift(drift.time_s, drift.rise_K)
        _check_duration(curve)
    return curves


def _curve(pair: Pair, number: int) -> Curve:
    label = pair.names[0] if pair.names else f"run {number}"
    known = {"sample": pair.names[1]} if len(pair.names) > 1 else {}
    return Curve(f"{pair.place} ({label})", label, pair.time_s, pair.rise_K, known, pair.fault)


def _records(grid: Grid, columns: Sequence[Column], unread: list[str]) -> list[Record]:
    """The rows of Results or Parameters; none for any other sheet. Adds to ``unread``."""
    layout = find_layout(replace(grid, rows=grid.rows[:MAX_HEAD_ROWS]), (*_COLUMNS, *_TIMES))
    if layout is None:
        return []
    found = {column.name for column in _COLUMNS if layout.has(column)}
    if len(found) < 2 or not found & {"power_W", "radius_m", "vendor_k", "description"}:
        return []
    # The vendor's results are only shown, so a failed one must not stop the reading.
    results = {m.position for n in ("vendor_k", "vendor_alpha") for m in layout.matches.get(n, ())}
    layout.below = [
        Row(number, [c if i not in results or is_number(c) else "" for i, c in enumerate(cells)])
        for number, cells in without_statistics([*layout.below, *grid.rows[MAX_HEAD_ROWS:]])
    ]
    if not layout.below:
        return []
    sheet = Sheet(layout, (*columns, *_TIMES), quiet=True)
    unread += sheet.unread_headers()
    values = {name: sheet[name].tolist() for name in sorted(found) if name in sheet}
    rows = (dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True))
    records = [{name: value for name, value in row.items() if is_given(value)} for row in rows]
    times = {column.name: sheet[column.name] for column in _TIMES if column.name in sheet}
    for index, record in enumerate(records):
        if record and (began := written_time({name: times[name][index] for name in times})):
            record["began"] = began
    return [record for record in records if record]


def _refuse_rival_sheets(heating: list[Pair], source: str) -> None:
    sheets: dict[tuple[Any, ...], str] = {}
    for pair in heating:
        other = sheets.setdefault(tuple(pair.names) or (pair.position,), pair.grid.title)
        if other != pair.grid.title:
            raise InputError(
                f"{source}: sheets {other!r} and {pair.grid.title!r} both seem to hold the "
                "heating curve of one run; remove the one that does not"
            )


def _records_of(heating: list[Pair], records: list[Record], grid: Grid) -> list[Record]:
    """Each curve's row: by description, else by sample, and in order among rows of one name."""
    key = next(
        (
            key
            for key in ("description", "sample")
            if {_plain(name) for pair in heating for name in pair.names}
            & {_plain(record[key]) for record in records if key in record}
        ),
        "",
    )
    rows = defaultdict(list)
    for record in records:
        rows[_plain(record.get(key, ""))].append(record)
    names = [next((n for n in map(_plain, p.names) if key and n in rows), "") for p in heating]
    curves = defaultdict(list)
    for index, name in enumerate(names):
        curves[name].append(index)
    found: list[Record] = [{}] * len(heating)
    for name, indices in curves.items():
        in_order = len(rows[name]) == len(indices)
        for count, index in enumerate(indices):
            found[index] = rows[name][count] if in_order else _agreed(rows[name])
    if key != "description" and len(records) > 1:
        logger.warning(
            "%s: no Description ties its rows to the curves, so they are taken in order, or, "
            "where their numbers differ, only for what all rows share",
            grid.place(),
        )
    return found


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def _agreed(records: list[Record]) -> Record:
    first = dict(records[0]) if records else {}
    # Several curves cannot have begun together.
    first.pop("began", None)
    return {k: v for k, v in first.items() if all(record.get(k) == v for record in records)}


def _merge(curve: Curve, record: Record, grid: Grid) -> None:
    for name, value in record.items():
        old: Any = curve.known.get(name, value)
        # Results may round the temperature.
        if isinstance(value, float) and not math.isclose(old, value, rel_tol=0.01):
            curve.fault = f"{name} is {old:g}, but {value:g} on sheet {grid.title!r}"
        curve.known[name] = value
    curve.label = curve.known.pop("description", curve.label)
    curve.began = curve.known.pop("began", curve.began)


def _drifts_of(heating: list[Pair], drifts: list[Pair]) -> list[Pair | None]:
    if not drifts:
        return [None] * len(heating)
    # Either sheet may have lost a row of names: go by those that both still have.
    shared = {n for pair in heating for n in pair.names} & {n for p in drifts for n in p.names}
    groups: dict[tuple[str, ...], tuple[list[int], list[Pair]]] = defaultdict(lambda: ([], []))
    for index, pair in enumerate(heating):
        groups[tuple(name for name in pair.names if name in shared)][0].append(index)
    for pair in drifts:
        groups[tuple(name for name in pair.names if name in shared)][1].append(pair)
    found: list[Pair | None] = [None] * len(heating)
    for indices, records in groups.values():
        if len(indices) == len(records):
            for index, record in zip(indices, records, strict=True):
                found[index] = None if _contradict(heating[index].names, record.names) else record
    if lacking := found.count(None):
        place = drifts[0].grid.place()
        logger.warning("%s: has no drift record that surely belongs to %d run(s)", place, lacking)
    return found


def _contradict(names: list[str], others: list[str]) -> bool:
    return len(names) == len(others) > 1 and names[0] != others[0]


def _check_duration(curve: Curve) -> None:
    """A curve may be cut short; one that outlasts its run has the wrong row or time unit."""
    duration = curve.known.pop("duration_s", None)
    if duration and curve.time_s.size and not 0.05 < curve.time_s[-1] / duration < 1.1:
        curve.fault = f"the curve lasts {curve.time_s[-1]:g} s, but Meas.time is {duration:g} s"
