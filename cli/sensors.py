"""The command that calibrates a sensor on a reference material."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotbed.cli.output import JsonFlag, print_json, print_table, printable
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    from hotbed.analysis.transient import Transient

_POORLY_KNOWN = 0.1


def calibrate(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="FILE_OR_DIR...", help="Transient files, or a data folder."),
    ],
    k: Annotated[
        str, typer.Option("--k", metavar="X", help="The reference's conductivity, in W/(m K).")
    ],
    rho_c: Annotated[
        str, typer.Option(metavar="X", help="Its heat capacity per volume, in J/(m^3 K).")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .toml or .json to write.")
    ],
    u_k: Annotated[
        float, typer.Option(metavar="PERCENT", help="The standard uncertainty of --k.")
    ] = 1.0,
    u_rho_c: Annotated[
        float, typer.Option(metavar="PERCENT", help="The standard uncertainty of --rho-c.")
    ] = 2.0,
    sensor: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Start from this sensor file or design number."),
    ] = None,
    sample: Annotated[
        str | None, typer.Option(metavar="NAME", help="In a data folder, only this sample.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a sensor on a known material. Fits its cover and effective radius."""
    from hotbed.analysis.transient import find_sensor
    from hotbed.analysis.transient.calibration import Reference, calibrate_sensor

    reference = Reference(
        _in_si(k, "conductivity", "--k"),
        _in_si(rho_c, "volumetric heat capacity", "--rho-c"),
        u_k / 100,
        u_rho_c / 100,
    )
    shots = [shot for source in sources for shot in _read_shots(source, sample)]
    result = calibrate_sensor(shots, reference, find_sensor(sensor) if sensor else None)
    result.save(output)
    if as_json:
        print_json({"file": str(output), **result.record()})
        return
    old, new = result.stated, result.sensor
    rows = (
        ("radius (mm)", 1e3 * old.radius_m, 1e3 * new.radius_m, new.relative_u_radius),
        ("cover (µm)", 1e6 * old.cover_m, 1e6 * new.cover_m, new.relative_u_cover),
    )
    print_table(
        ("", "before", "after", "uncertainty"),
        [
            *((name, f"{a:.4g}", f"{b:.4g}", f"{100 * u:.2g} %") for name, a, b, u in rows),
            ("error of k", *(f"{100 * error:+.2f} %" for error in result.k_errors), ""),
            ("error of ρc", *(f"{100 * error:+.2f} %" for error in result.rho_c_errors), ""),
        ],
    )
    print(f"Wrote {printable(str(output))} from {len(result.shots)} of {len(shots)} shots.")
    print("Name it as `file` under [sensor] in rig.toml, or as --sensor to reduce or replay.")
    if new.relative_u_cover > _POORLY_KNOWN:
        print("This reference says little about the cover. A light one, such as foam, would.")


def _in_si(text: str, kind: str, option: str) -> float:
    from hotbed.core.units import to_si

    try:
        return float(text)
    except ValueError:
        try:
            return to_si(text, kind)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None


def _read_shots(source: Path, sample: str | None) -> list["Transient"]:
    if not source.is_dir():
        from hotbed.analysis.files import read_transients

        return list(read_transients(source))
    from hotbed.analysis.transient.shots import transients_of_sample
    from hotbed.store import open_source

    with open_source(source) as opened:
        return transients_of_sample(opened.current_runs(), sample)
