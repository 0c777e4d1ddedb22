"""The command that reduces transient files."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.cli import file_options as given
from hotbed.cli.output import JsonFlag, print_json, print_table, printable
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    from hotbed.cli.reduce_together import FileShot

Record = dict[str, Any]

_FROM_FILE = ("sample", "gas", "pressure_Pa", "vendor_k", "vendor_alpha")
# Key, heading, scale and format. A column that no shot fills is left out.
_NUMBERS = (
    ("k", "k W/(m K)", 1, "#.4g"),
    ("u_k", "±", 1, "#.2g"),
    ("k_conduction", "k conduction", 1, "#.4g"),
    ("u_k_conduction", "±", 1, "#.2g"),
    ("k_apparent", "k apparent", 1, "#.4g"),
    ("vendor_k", "vendor k", 1, "#.4g"),
    ("alpha", "α mm²/s", 1e6, "#.4g"),
    ("u_alpha", "±", 1e6, "#.2g"),
    ("vendor_alpha", "vendor α", 1e6, "#.4g"),
    ("rho_c", "ρc MJ/(m³ K)", 1e-6, "#.4g"),
    ("k_axial", "k axial", 1, "#.4g"),
    ("k_radial", "k radial", 1, "#.4g"),
    ("specific_heat_J_kgK", "c J/(kg K)", 1, ".4g"),
    ("u_cp", "±", 1, "#.2g"),
)


def reduce(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, text, .xlsx or Hot Disk .hotb files."),
    ],
    method: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="layered or iso for a plane source; or hot_wire, needle_probe, flash, "
            "guarded_hot_plate, heat_flow_meter, cut_bar, radial_flow or dsc.",
        ),
    ] = "layered",
    rho_c: given.RhoC = None,
    power: given.Power = None,
    radius: given.Radius = None,
    sensor: given.SensorName = None,
    clearance: given.Clearance = None,
    temperature: given.Temperature = None,
    pressure: given.Pressure = None,
    gas: given.Gas = None,
    porosity: given.Porosity = None,
    window: given.Window = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save each plane-source shot's diagnostic plot as PNG."),
    ] = None,
    as_json: JsonFlag = False,
    thickness: given.Thickness = None,
    backing_k: given.BackingK = None,
    backing_rho_c: given.BackingRhoC = None,
    columns: given.Columns = None,
    half_space: given.HalfSpace = False,
    u_tcr: given.UTcr = None,
    particle_diameter: given.Diameter = None,
    together: Annotated[
        bool, typer.Option("--together", help="Fit the shots as one point, for one true k.")
    ] = False,
    adsorbent: given.Adsorbent = None,
    uptake: given.Uptake = None,
) -> None:
    """Work out k and α from transient files. Options supply or replace what a file says."""
    method = given.method_name(method)
    options = given.read_options(
        rho_c=rho_c,
        power=power,
        radius=radius,
        sensor=sensor,
        clearance=clearance,
        temperature=temperature,
        pressure=pressure,
        gas=gas,
        porosity=porosity,
        window=window,
        thickness=thickness,
        backing_k=backing_k,
        backing_rho_c=backing_rho_c,
        columns=columns,
        half_space=half_space,
        u_tcr=u_tcr,
        particle_diameter=particle_diameter,
        adsorbent=adsorbent,
        uptake=uptake,
    )
    if (plot or together) and not given.is_plane_source(method):
        option = "--plot" if plot else "--together"
        raise InputError(f"{option} is for the plane source: --method layered or iso")
    if together and "rho_c" in options:
        options["stated_rho_c_J_m3K"] = options.pop("rho_c")
    records: list[Record] = []
    shots_by_file: list[list[FileShot]] = []

    def reduce_file(path: Path) -> None:
        if not given.is_plane_source(method):
            records.extend(_other_method(path, method, options))
            return
        shots = list(_plane_source(path, method, dict(options), conduction=not together))
        shots_by_file.append(shots)
        for shot in shots:
            records.append(_shot_record(shot, "rho_c" in options, plot, len(records) + 1))

    all_good = given.for_each_file(list(dict.fromkeys(files)) if together else files, reduce_file)
    if together:
        from hotbed.cli.reduce_together import point_records

        records = list(point_records(shots_by_file, method, options))
    if as_json:
        print_json(records)
    elif records:
        _print_records(records, method, temperature_given=temperature is not None)
        if plot:
            print(printable(f"Saved a plot of each shot in {plot}"))
    if not all_good:
        raise typer.Exit(2)


def _plane_source(
    path: Path, method: str, options: dict[str, Any], *, conduction: bool
) -> Iterator["FileShot"]:
    from hotbed.analysis.files import read_transients
    from hotbed.analysis.transient import assess_capacity, reduce_transient

    rho_c = options.pop("rho_c", None)
    window_s = options.pop("window_s", None)
    for shot in read_transients(path, **options):
        try:
            result = reduce_transient(shot, method, rho_c, window_s=window_s, conduction=conduction)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        yield shot, assess_capacity(result, shot.bed), path


def _shot_record(found: "FileShot", by_direction: bool, plot: Path | None, number: int) -> Record:
    from hotbed.analysis.transient.plots import save_plot

    shot, result, path = found
    # Numbered, because files in different folders may share a name.
    picture = plot / f"{number:03d}-{path.stem[:100]}.png" if plot else None
    if picture:
        save_plot(shot, result, picture)
    return {
        "file": str(path),
        "label": shot.label,
        **({"k_axial": None, "k_radial": None} if by_direction else {}),
        **result.record(),
        "temperature_K": shot.temperature_K,
        **{key: shot.metadata[key] for key in _FROM_FILE if key in shot.metadata},
        **({"plot": str(picture)} if picture else {}),
    }


def _other_method(path: Path, method: str, options: dict[str, Any]) -> Iterator[Record]:
    from hotbed.analysis.methods import reduce_file

    for result in reduce_file(path, method, **options):
        yield {"file": str(path), "label": "", **result.record()}


def _print_records(records: list[Record], method: str, *, temperature_given: bool) -> None:
    if given.is_plane_source(method):
        from hotbed.analysis.transient import FLAG_MEANINGS
    else:
        from hotbed.analysis.methods.result import FLAG_MEANINGS

    columns = {"file": [record["file"] for record in records]}
    columns["shot"] = [record["label"] for record in records]
    columns["T °C"] = [_shown(r.get("temperature_K"), 1, "z.1f", -273.15) for r in records]
    columns["shots"] = [str(record.get("shots", "")) for record in records]
    table = [
        *columns.items(),
        *((head, [_cell(record, key, *how) for record in records]) for key, head, *how in _NUMBERS),
        ("valid", ["yes" if record["valid"] else "NO" for record in records]),
        ("flags", [", ".join(record["flags"]) for record in records]),
    ]
    headings, cells = zip(*(column for column in table if any(column[1])), strict=True)
    print_table(headings, zip(*cells, strict=True))
    for flag in dict.fromkeys(flag for record in records for flag in record["flags"]):
        advice = _if_celsius(records) if flag == "tcr_unknown" and not temperature_given else ""
        print(f"{flag}: {advice or FLAG_MEANINGS.get(flag, '')}")
    for note in dict.fromkeys(note for record in records for note in record.get("notes", ())):
        print(f"Note: {note}.")


def _if_celsius(records: list[Record]) -> str:
    """Advice for shots whose kelvin look like °C, which --u-tcr would make valid but wrong."""
    from hotbed.analysis.files.sheet import COLDEST_USUAL_K

    stated = {r.get("temperature_K") or 0.0 for r in records if "tcr_unknown" in r["flags"]}
    if not 0 < min(stated) < COLDEST_USUAL_K:
        return ""
    coldest = f"{min(stated):g}"
    cause = f"the TCR is not known at {coldest} K"
    if len(stated) > 1:
        return f"{cause}; if the file means °C, correct its unit, or give each shot's --temperature"
    return f'{cause}; give --temperature "{coldest} degC" if the file means °C, or "{coldest} K"'


def _cell(record: Record, key: str, *how: Any) -> str:
    is_point = "shots" in record
    if is_point and key.endswith("k_conduction"):
        return ""
    conduction = "k" if is_point else "k_conduction"
    if record.get("upper_limit") and key in (conduction, f"u_{conduction}"):
        return f"≤ {_shown(record[key], *how)}" if key == conduction else ""
    return _shown(record.get(key), *how)


def _shown(value: Any, scale: Any, form: Any, offset: Any = 0.0) -> str:
    return "" if value is None or value != value else format(value * scale + offset, form)
