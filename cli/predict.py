"""The command that uses a fit at other conditions."""

import math
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.cli import file_options as given
from hotbed.cli.output import JsonFlag, print_json, print_table
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    from hotbed.analysis.beds import Fit


def _repeatable(metavar: str, example: str) -> Any:
    return typer.Option(
        metavar=metavar, help=f"In place of a table, such as {example}. Repeatable."
    )


def predict(
    fit_file: Annotated[
        Path, typer.Option("--fit", metavar="FIT.json", help="The output of fit --json.")
    ],
    table: Annotated[
        str | None, typer.Argument(metavar="[TABLE]", help="Rows of gas, temperature and pressure.")
    ] = None,
    gas: Annotated[list[str] | None, _repeatable("NAME", "H2")] = None,
    temperature: Annotated[list[str] | None, _repeatable("X", '"77 K"')] = None,
    pressure: Annotated[list[str] | None, _repeatable("X", '"30 bar"')] = None,
    material: Annotated[
        str | None, typer.Option(metavar="M", help="With --gas: only this material's fit.")
    ] = None,
    porosity: given.Porosity = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict k for each row of a table. u_k is for a new measurement on a new filling."""
    from hotbed.analysis import beds
    from hotbed.analysis.beds.prediction import beds_used
    from hotbed.store import load_table

    fits = beds.read_fits(fit_file)
    if table is None and gas and temperature and pressure:
        rows = _conditions(fits, material, porosity, gas, temperature, pressure)
    elif table is None or gas or temperature or pressure or material or porosity:
        raise InputError("give either a TABLE, or all of --gas, --temperature and --pressure")
    else:
        rows = load_table(table).assign_attrs(source=table)
    results = [
        {"k": k, "u_k": u_k, "extrapolated": bool(outside), "outside": outside, **used}
        for k, u_k, outside, used in zip(
            *beds.predict(rows, fits), beds_used(rows, fits), strict=True
        )
    ]
    if as_json:
        print_json(results)
        return
    numbers = {"porosity": 3, "temperature_K": 5, "pressure_Pa": 7, "k": 4, "u_k": 2}
    print_table(
        ["material", "gas", "porosity", "T/K", "p/Pa", "k/(W/(m K))", "u_k", "extrapolated in"],
        (
            [
                row["material"],
                row["gas"],
                *(_shown(row[name], figures) for name, figures in numbers.items()),
                ", ".join(row["outside"]),
            ]
            for row in results
        ),
    )
    rivals = dict.fromkeys(name for fit in fits for name in fit.rivals or ())
    if rivals and any(row["outside"] for row in results):
        print(
            f"Away from the data, u_k includes the spread to {', '.join(rivals)}, where they hold."
        )
    left_out = dict.fromkeys(what for row in results for what in row["leaves_out"])
    print(f"k and u_k leave out: {', '.join(left_out)}.")


def _conditions(
    fits: "list[Fit]", material: str | None, porosity: str | None, *lists: list[str]
) -> Any:
    """Every combination of the gases, temperatures and pressures, for each material."""
    from hotbed.analysis.table import make_table

    return make_table(
        given.read_options(material=name, porosity=porosity, gas=gas, temperature=t, pressure=p)
        for name in ([material] if material else [fit.material for fit in fits])
        for gas, t, p in product(*lists)
    ).assign_attrs(source="the options")


def _shown(number: float, figures: int) -> str:
    return f"{number:.{figures}g}" if math.isfinite(number) else "-"
