"""The commands that bring measurements into a data folder, and take the table out."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.cli import file_options as given
from hotbed.cli.filters import Where, Without
from hotbed.cli.output import DataFolder, printable
from hotbed.core.errors import InputError
from hotbed.core.shell import expand_home

if TYPE_CHECKING:
    import xarray as xr

    from hotbed.analysis.transient import Transient


def import_files(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Transients, Hot Disk files or measurement tables."),
    ],
    data: DataFolder,
    method: Annotated[
        str | None,
        typer.Option(metavar="M", help="For other than a plane source; as in hotbed reduce."),
    ] = None,
    sample: given.Sample = None,
    material: given.Material = None,
    gas: given.Gas = None,
    pressure: given.Pressure = None,
    temperature: given.Temperature = None,
    porosity: given.Porosity = None,
    particle_diameter: given.Diameter = None,
    particle_shape: given.Shape = None,
    power: given.Power = None,
    radius: given.Radius = None,
    sensor: given.SensorName = None,
    clearance: given.Clearance = None,
    rho_c: given.RhoC = None,
    window: given.Window = None,
    thickness: given.Thickness = None,
    backing_k: given.BackingK = None,
    backing_rho_c: given.BackingRhoC = None,
    filling: given.Filling = None,
    columns: given.Columns = None,
    half_space: given.HalfSpace = False,
    u_tcr: given.UTcr = None,
    adsorbent: given.Adsorbent = None,
    uptake: given.Uptake = None,
) -> None:
    """Store outside measurements as runs. What the folder already holds is not added again.

    A file that is imported again keeps the options that it had, but for those given now.
    """
    from hotbed.analysis.repeats import is_next_repeat
    from hotbed.analysis.transient.flags import assumptions
    from hotbed.store import Store
    from hotbed.store.imports import files_of_points, runs_lacking_points
    from hotbed.store.journal import JOURNAL
    from hotbed.store.reimports import earlier_options, what_changed

    method = method and given.method_name(method)
    if method and method != "layered" and given.is_plane_source(method):
        raise InputError(
            f"--method {method}: import first, then run hotbed replay --method {method}"
        )
    options = given.read_options(
        sample=sample,
        material=material,
        gas=gas,
        pressure=pressure,
        temperature=temperature,
        porosity=porosity,
        particle_diameter=particle_diameter,
        particle_shape=particle_shape,
        power=power,
        radius=radius,
        sensor=sensor,
        clearance=clearance,
        rho_c=rho_c,
        window=window,
        thickness=thickness,
        backing_k=backing_k,
        backing_rho_c=backing_rho_c,
        filling=filling,
        columns=columns,
        u_tcr=u_tcr,
        adsorbent=adsorbent,
        uptake=uptake,
    )
    options |= {name: v for name, v in (("method", method), ("half_space", half_space)) if v}
    notes: dict[str, None] = {}
    # A point is fitted once, with the last of its files.
    awaiting = {path for path, later in pairwise(files) if is_next_repeat(later, after=path)}
    imported: set[str] = set()
    with ExitStack() as stack:
        # Opened late, so that bad files leave no empty folder behind.
        store = cache(lambda: stack.enter_context(Store(data)))

        def import_file(path: Path) -> None:
            exists = (expand_home(data) / JOURNAL).is_dir()
            earlier = earlier_options(store(), path) if exists else None
            used = (earlier or {}) | options
            if "sensor" in options and "radius_m" not in options:
                used.pop("radius_m", None)  # It would override the new sensor's own.
            found = _read(path, **used)
            before = None if earlier is None or used == earlier else store().table()
            if isinstance(found, list):
                uids = store().import_transients(found, path, used, fit_points=path not in awaiting)
                read = _count(len(found), "transient")
                imported.update(uids)
                notes.update(dict.fromkeys(note for shot in found for note in assumptions(shot)))
            else:
                uids, read = (
                    store().import_table(found, path, used),
                    _count(found.valid.size, "row"),
                )
            added = f"added {_count(len(uids), 'run')}" if uids else "already there; nothing added"
            print(printable(f"{path}: {read}, {added}"))
            if uids and earlier is not None and before is not None:
                changes = what_changed(before, store().table())
                told = {change.split()[0] for change in changes}
                changes += [
                    key for key in options if key not in told and used[key] != earlier.get(key)
                ]
                kept = ", ".join(key for key in used if key not in options)
                print(printable(f"  Changed: {'; '.join(changes)}.{kept and f' Kept: {kept}.'}"))

        all_good = given.for_each_file(files, import_file)
        if imported and (unfinished := runs_lacking_points(store())):
            store().replay(unfinished)
        for names in files_of_points(store(), imported) if imported else ():
            print(printable(f"One point: {', '.join(names)}"))
    for note in notes:
        print(f"Note: {note}.")
    if not all_good:
        raise typer.Exit(2)


def _read(path: Path, method: str = "layered", **options: Any) -> "list[Transient] | xr.Dataset":
    if given.is_plane_source(method):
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

    rows = [result.row() for result in reduce_file(path, method, **options)]
    return make_table(rows).assign_attrs(simulated=int(any(r.get("simulated") for r in rows)))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def export(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv, .xlsx or .nc file to write.")],
    data: DataFolder,
    where: Where = None,
    without: Without = None,
    points: Annotated[
        bool, typer.Option("--points", help="One row for each point, in place of each shot.")
    ] = False,
) -> None:
    """Write the measurement table to a file. It is in SI units, and names each row's run."""
    from hotbed.analysis.files import write_table
    from hotbed.analysis.point_table import point_table
    from hotbed.analysis.reductions import mixed_reductions
    from hotbed.analysis.selection import select_rows
    from hotbed.store import load_table

    table = load_table(data)
    if not table.valid.size:
        raise InputError(f"{data}: holds no measurements yet")
    # The file marks its simulated rows, so whatever reads it can still keep them apart.
    if points:
        table = point_table(table, where or (), without or ())
    else:
        table = select_rows(table, where or (), without or (), include_simulated=True)
    write_table(table, out)
    print(printable(f"Wrote {_count(table.valid.size, 'point' if points else 'row')} to {out}"))
    for note in filter(None, [*_notes_on_points(table), mixed_reductions(table)]):
        print(printable(f"Note: {note}"))


def _notes_on_points(table: "xr.Dataset") -> Iterator[str]:
    """What someone who plots the file's k must know."""
    from hotbed.analysis.point_table import point_table
    from hotbed.analysis.points import SHOTS_LEFT_OUT, has_flag, has_joint_result

    of_shots = has_joint_result(table).any()
    points = point_table(table) if of_shots else table
    if limits := int((points.upper_limit & points.valid).sum()):
        column = "k_point_W_mK" if of_shots else "k_W_mK"
        yield f"For {_count(limits, 'point')}, {column} is only an upper limit."
    if incomplete := int(has_flag(points["flags"].values, SHOTS_LEFT_OUT).sum()):
        cause = f"The joint fit of {_count(incomplete, 'point')} used a shot that is left out."
        if of_shots:
            yield f"{cause} k_point_W_mK still includes it, so fit and report take the mean there."
        else:
            yield f"{cause} There, k is the mean of the other shots, flagged {SHOTS_LEFT_OUT}."
