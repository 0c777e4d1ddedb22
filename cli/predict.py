"""The command that uses a fit at other conditions."""

import math
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.cli import file_options as given
from hotbed.cli.models import GrainTable
from hotbed.cli.output import JsonFlag, print_json, print_table, printable
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hotbed.analysis.beds import Fit

_MOST_STEPS = 1000
# The header of each number, and its significant figures.
_NUMBERS = {
    "porosity": ("porosity", 3),
    "temperature_K": ("T/K", 5),
    "pressure_Pa": ("p/Pa", 7),
    "loading_mol_kg": ("loading/(mol/kg)", 3),
    "k": ("k/(W/(m K))", 4),
    "u_k": ("u_k", 2),
}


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
    temperature: Annotated[
        list[str] | None, _repeatable("X", '"77 K", or 12 steps "77 K:297 K:12"')
    ] = None,
    pressure: Annotated[
        list[str] | None, _repeatable("X", '"30 bar", "1 bar:60 bar:7" or "1 Pa:1 bar:6:log"')
    ] = None,
    material: Annotated[
        str | None, typer.Option(metavar="M", help="With --gas: only this material's fit.")
    ] = None,
    porosity: given.Porosity = None,
    loading: Annotated[
        list[str] | None, _repeatable("X", 'a hydride\'s "3 mol/kg", or "0 mol/kg:7 mol/kg:8"')
    ] = None,
    as_json: JsonFlag = False,
    grain_table: GrainTable = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write the grid, as .csv or .nc. Repeatable."
        ),
    ] = None,
) -> None:
    """Predict k for a table or on a grid. u_k is for a new measurement on a new filling."""
    from hotbed.analysis import beds
    from hotbed.analysis.beds.prediction import beds_used, check_swelling
    from hotbed.store import load_table

    fits = beds.read_fits(fit_file)
    if material and table is None:
        fits = [_fit_of(material, fits)]
    if grain_table:
        from hotbed.analysis.files import read_grain

        if len(fits) > 1:
            raise InputError("--grain-table is of one material; choose it with --material")
        fits = [fits[0].with_grain(read_grain(grain_table))]
    if table is None and gas and temperature and pressure:
        axes = (
            [given.read_options(gas=name)["gas"] for name in gas],
            _axis("temperature", temperature),
            _axis("pressure", pressure),
        )
        void = given.read_options(porosity=porosity).get("porosity")
        loadings = _axis("loading", loading or [])
        if output:
            if as_json:
                raise InputError("give either --output or --json")
            return _export(beds.predict_grid(fits, *axes, void, loadings), output)
        if loadings:
            check_swelling(fits)
        rows = _conditions(fits, void, *axes, loadings or [math.nan])
    elif (
        table is None or gas or temperature or pressure or material or porosity or loading or output
    ):
        raise InputError(
            "give either a TABLE, or all of --gas, --temperature and --pressure"
            + "; --output needs those three" * bool(output)
        )
    else:
        rows = load_table(table).assign_attrs(source=table)
    results = [
        {"k": k, "u_k": u_k, "extrapolated": bool(outside), "outside": outside, **used}
        for k, u_k, outside, used in zip(
            *beds.predict(rows, fits), beds_used(rows, fits), strict=True
        )
    ]
    if as_json:
        return print_json(results)
    if any(fit.simulated for fit in fits):
        print("These predictions rest on simulated measurements.")
    numbers = dict(_NUMBERS)
    if not any(row.get("loading_mol_kg", math.nan) >= 0 for row in results):
        del numbers["loading_mol_kg"]
    print_table(
        ["material", "gas", *(header for header, _ in numbers.values()), "extrapolated in"],
        (
            [
                row["material"],
                row["gas"],
                *(
                    _shown(row.get(name, math.nan), figures)
                    for name, (_, figures) in numbers.items()
                ),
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
    return None


def _fit_of(material: str, fits: "list[Fit]") -> "Fit":
    from hotbed.analysis.beds.observations import match_material

    by_name = {fit.material: fit for fit in fits}
    if (name := match_material(material, list(by_name))) is None:
        raise InputError(f"no fit for material {material!r}; the fits are of {', '.join(by_name)}")
    return by_name[name]


def _axis(option: str, texts: list[str]) -> list[float]:
    """In SI, from single values and from ``LOW:HIGH:COUNT``, with ``:log`` for equal ratios."""
    import numpy as np

    values = []
    for text in texts:
        parts = [part.strip() for part in text.split(":")]
        ends = [
            value for end in parts[:2] for value in given.read_options(**{option: end}).values()
        ]
        count = parts[2] if len(parts) > 2 and parts[3:] in ([], ["log"]) else ""
        if len(parts) == 1:
            values += ends
        elif count.isdecimal() and 2 <= float(count) <= _MOST_STEPS:
            if parts[3:] and not min(ends) > 0:
                raise InputError(f"--{option}: equal ratios cannot start from zero")
            spaced: Any = np.geomspace if parts[3:] else np.linspace
            values += [float(f"{value:.10g}") for value in spaced(*ends, int(count))]
        else:
            raise InputError(
                f"--{option}: {text[:60]!r} is not LOW:HIGH:COUNT, with 2 to {_MOST_STEPS} steps"
            )
    return values


def _conditions(fits: "list[Fit]", porosity: float | None, *axes: list[Any]) -> Any:
    """Every combination of the gases, temperatures, pressures and loadings, for each material."""
    from hotbed.analysis.beds.observations import MOST_ROWS
    from hotbed.analysis.table import make_table

    if (count := len(fits) * math.prod(map(len, axes))) > MOST_ROWS:
        raise InputError(f"a grid needs 1 to {MOST_ROWS:,} states, not {count:,}")
    names = ("material", "gas", "temperature_K", "pressure_Pa", "loading_mol_kg")
    return make_table(
        dict(zip(names, state, strict=True), porosity=porosity)
        for state in product([fit.material for fit in fits], *axes)
    ).assign_attrs(source="the options")


def _export(grid: "xr.Dataset", paths: list[Path]) -> None:
    from hotbed.analysis.files import write_grid

    for path in paths:
        write_grid(grid, path)
        print(printable(f"Wrote {path}"))
    for material in grid.material.values:
        one = grid.sel(material=material)
        width = 200 * one.u_k_W_mK / one.k_W_mK
        porosity = "porosity" if "porosity" in one else "empty_porosity"
        line = (
            f"{material}: {one.model.item()} fitted to {one.fitted_to.item()}, "
            f"{porosity.replace('_', ' ')} {one[porosity].item():.3g}; "
            f"{int(one.extrapolated.sum())} of {width.size} states are "
            f"extrapolated; the band is ±{width.min().item():.0f} to {width.max().item():.0f} %."
        )
        print(printable(line))
        if one.extrapolated.any() and "other models" in one.leaves_out.item():
            print("  The band may be far too narrow there. A new fit --json adds the rival models.")
    left_out = dict.fromkeys(";".join(grid.leaves_out.values).split(";"))
    print(f"k and its band leave out: {', '.join(left_out)}.")


def _shown(number: float, figures: int) -> str:
    return f"{number:.{figures}g}" if math.isfinite(number) else "-"
