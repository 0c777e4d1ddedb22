"""Reads one file of measurements, with the options that it had before and those given now."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hotbed.analysis.transient import METHODS, Transient
from hotbed.core.errors import InputError
from hotbed.core.starts import StartDocument
from hotbed.store.identity import curves_of
from hotbed.store.importing.curves import shots_in
from hotbed.store.importing.origins import HeldFiles, Origin, options_of
from hotbed.store.importing.tables import HeldRows
from hotbed.store.record import Record

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class Found:
    """What a file holds. ``options`` are all that it was read with; None if they are not known."""

    origin: Origin
    content: "list[Transient] | xr.Dataset"
    options: Mapping[str, Any] | None
    #: The earlier imports of this file, before it grew too, and the options of the last.
    earlier: list[StartDocument] = field(default_factory=list)
    earlier_options: dict[str, Any] = field(default_factory=dict)

    @property
    def transients(self) -> list[Transient]:
        return self.content if isinstance(self.content, list) else []


def read_file(
    record: Record, files: HeldFiles, rows: HeldRows, path: Path, given: Mapping[str, Any]
) -> Found:
    """A file keeps its options when it grows, but not when another is saved in its place."""
    origin = Origin.of(path)
    if earlier := files.same_file(origin):
        return _read_again(record, origin, earlier, given)
    if earlier := files.same_place(origin):
        try:
            found = _read_again(record, origin, earlier, given)
        except InputError:
            pass  # The old options may not suit another file.
        else:
            if found.options == given or _continues(found, earlier[-1], rows):
                return found
    return Found(origin, _read(path, **given), dict(given))


def _read_again(
    record: Record, origin: Origin, earlier: list[StartDocument], given: Mapping[str, Any]
) -> Found:
    before = options_of(record, earlier)
    options = before | dict(given)
    if "sensor" in given and "radius_m" not in given:
        options.pop("radius_m", None)  # It would override the new sensor's own.
    return Found(origin, _read(origin.path, **options), options, earlier, before)


def _continues(found: Found, start: StartDocument, rows: HeldRows) -> bool:
    if found.origin.has_grown_from(start):
        return True
    if not isinstance(found.content, list):
        return rows.continues(start, found.content, found.options or {})
    shots = shots_in(found.content, found.origin.path.name, options={})
    return not set(curves_of(start)).isdisjoint(shot.curve for shot in shots)


def _read(path: Path, method: str = "layered", **options: Any) -> "list[Transient] | xr.Dataset":
    if method in METHODS:
        if "window_s" in options:
            raise InputError(f"{path}: import first, then run hotbed replay --window")
        if "half_space" in options:
            raise InputError(f"{path}: --half-space is for other methods than the plane source")
        if "rho_c" in options:
            options["stated_rho_c_J_m3K"] = options.pop("rho_c")
        from hotbed.analysis.files.measurements import read_measurements

        return read_measurements(path, **options)
    from hotbed.analysis.methods import reduce_file
    from hotbed.analysis.table import make_table

    options.pop("date_order", None)
    of_row = {name: options.pop(name) for name in ("time", "label") if name in options}
    rows = [result.row() | of_row for result in reduce_file(path, method, **options)]
    return make_table(rows).assign_attrs(simulated=int(any(r.get("simulated") for r in rows)))
