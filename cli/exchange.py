"""The commands that bring measurements into a data folder, and take the table out."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.analysis.errors import InputError
from hotbed.cli import file_options as given
from hotbed.cli.output import DataFolder, printable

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
) -> None:
    """Store outside measurements as runs. What the folder already holds is not added again."""
    from hotbed.analysis.transient.flags import assumptions
    from hotbed.store import Store

    method = given.method_name(method or "layered")
    if method == "iso":
        raise InputError("--method iso: import first, then run hotbed replay --method iso")
    if method == "layered" and (rho_c or window):
        raise InputError("--rho-c and --window are for other methods than the plane source")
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
    )
    notes: dict[str, None] = {}
    with ExitStack() as stack:
        # Opened late, so that bad files leave no empty folder behind.
        store = cache(lambda: stack.enter_context(Store(data)))

        def import_file(path: Path) -> None:
            found = _read(path, method, options)
            if isinstance(found, list):
                uids, read = store().import_transients(found, path), _count(len(found), "transient")
                notes.update(dict.fromkeys(note for shot in found for note in assumptions(shot)))
            else:
                uids, read = store().import_table(found, path), _count(found.valid.size, "row")
            added = f"added {_count(len(uids), 'run')}" if uids else "already there; nothing added"
            print(printable(f"{path}: {read}, {added}"))

        all_good = given.for_each_file(files, import_file)
    for note in notes:
        print(f"Note: {note}.")
    if not all_good:
        raise typer.Exit(2)


def _read(path: Path, method: str, options: dict[str, Any]) -> "list[Transient] | xr.Dataset":
    if method in given.PLANE_SOURCE:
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
) -> None:
    """Write the measurement table to a file. It is in SI units, and names each row's run."""
    from hotbed.analysis.files import write_table
    from hotbed.store import load_table

    table = load_table(data)
    if not table.valid.size:
        raise InputError(f"{data}: holds no measurements yet")
    write_table(table, out)
    print(printable(f"Wrote {_count(table.valid.size, 'row')} to {out}"))
