"""The command that brings measurements and logs into a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.cli import file_options as given
from hotbed.cli.output import DataFolder, printable, progress_bar, warn
from hotbed.core.errors import HotbedError, InputError
from hotbed.core.shell import expand_home
from hotbed.core.units import to_si

if TYPE_CHECKING:
    from hotbed.store import ImportSummary, Store
    from hotbed.store.importing.request import ImportRequest


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def import_files(
    data: DataFolder,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE_OR_DIR...", help="Transients, Hot Disk files or measurement tables."
        ),
    ] = None,
    log: Annotated[
        list[Path] | None,
        _option("FILE_OR_DIR", "Logs that give each shot its conditions. Repeatable."),
    ] = None,
    log_columns: Annotated[
        str | None, _option("TEXT", 'Such as "SampleTemp=T [°C],Pressure=p [bar]".')
    ] = None,
    clock_offset: Annotated[
        str | None, _option("X", 'Added to the logs\' times, such as "-90 s" or "2 h".')
    ] = None,
    timezone: Annotated[
        str | None, _option("ZONE", "The laboratory's, such as Europe/Berlin.")
    ] = None,
    date_order: Annotated[
        str | None,
        _option("ORDER", "day-first, month-first or year-first, where dates do not say."),
    ] = None,
    manifest: Annotated[Path | None, _option("FILE", "A table of facts for each file.")] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on importing, and renew DIR/report.html.")
    ] = False,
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
    mass: Annotated[str | None, _option("X", 'Of a hydride when empty, such as "12 g".')] = None,
    reservoir_volume: Annotated[
        str | None, _option("X", 'The gas space at room temperature, such as "3.75 L".')
    ] = None,
    cell_gas_volume: Annotated[
        str | None, _option("X", 'The gas space at the bed\'s temperature, such as "20 mL".')
    ] = None,
) -> None:
    """Store outside measurements and logs. What the folder already holds is not added again.

    A file that is imported again keeps the options that it had, but for those given now.
    """
    from hotbed.store.importing.request import ImportRequest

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
        mass=mass,
        reservoir_volume=reservoir_volume,
        cell_gas_volume=cell_gas_volume,
    )
    options |= {name: v for name, v in (("method", method), ("half_space", half_space)) if v}
    request = ImportRequest.of(
        files or (),
        options,
        manifest=manifest,
        logs=log or (),
        columns=log_columns,
        timezone=timezone,
        date_order=date_order,
        clock_offset_s=None if clock_offset is None else _seconds(clock_offset),
    )
    with _opened(data) as store:
        if follow:
            _follow(store, request)
            return
        with progress_bar("Importing") as progress:
            summary = store._import(request, progress)
    _tell(summary)
    if summary.errors:
        raise typer.Exit(2)


def _seconds(offset: str) -> float:
    try:
        return to_si(offset, "duration")
    except InputError as error:
        raise InputError(f"--clock-offset: {error}") from None


@contextmanager
def _opened(data: str) -> Iterator["Store"]:
    """Bad files leave no empty folder behind."""
    from hotbed.store import Store
    from hotbed.store.journal import JOURNAL
    from hotbed.store.store import IMPORT_LOCK

    folder = expand_home(data)
    made = [path for path in (folder / JOURNAL, folder) if not path.exists()]
    try:
        with Store(data) as store:
            yield store
    finally:
        with suppress(OSError):  # A folder that holds anything stays.
            for path in made:
                path.rmdir()
                (folder / IMPORT_LOCK).unlink(missing_ok=True)


def _tell(summary: "ImportSummary") -> None:
    for error in summary.errors:
        warn(f"error: {error}")
    for line in summary.lines:
        print(printable(line), flush=True)


def _follow(store: "Store", request: "ImportRequest") -> None:
    from hotbed.cli.report import report

    summaries = store._follow(request)
    print("Following. Press Ctrl-C to stop; the same command goes on from there.", flush=True)
    # A kill may have come between the last import and its report.
    outdated = True
    with suppress(KeyboardInterrupt):
        for summary in summaries:
            _tell(summary)
            outdated |= bool(summary.uids)
            if outdated and store.runs(kind="import"):
                outdated = False
                try:
                    report(store.name, output=store.folder / "report.html")
                except HotbedError as error:
                    warn(f"warning: the report was not renewed: {error}")
                print(end="", flush=True)
