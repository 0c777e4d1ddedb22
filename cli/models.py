"""The commands that fit, use and compare bed models."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hotbed.cli.output import JsonFlag, print_json, print_table, printable, warn

if TYPE_CHECKING:
    from hotbed.analysis.beds import Fit, Ranking

_USUAL_TOP = 12

Source = Annotated[
    str, typer.Argument(metavar="TABLE_OR_DIR", help="A table, a data folder or a Tiled server.")
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(metavar="LOW:HIGH", help="Leave out these temperatures, in K. Repeatable."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Fix a parameter, or fill an empty column. Repeatable."
    ),
]
Conductivity = Annotated[
    Literal["apparent", "conduction"],
    typer.Option(help="Which k to fit, where a shot shows uptake: k, or k_conduction."),
]
PoreSizes = Annotated[Path | None, typer.Option(metavar="FILE", help="A pore-size distribution.")]


def fit(
    source: Source,
    material: Annotated[str | None, typer.Option(metavar="M", help="Only this material.")] = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="The bed model.")] = "zbs",
    exclude: Exclude = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="The parameters to fit, such as ks0,n,flattening."),
    ] = None,
    assignments: Assignments = None,
    pore_sizes: PoreSizes = None,
    as_json: JsonFlag = False,
    conductivity: Conductivity = "apparent",
) -> None:
    """Fit a bed model to each material, and look for faults."""
    from hotbed.analysis.beds import fit_table

    table = _load(source)
    fits = fit_table(
        table,
        material=material,
        model=model,
        exclude=exclude or (),
        free=" ".join(free).replace(",", " ").split() if free else None,
        settings=_settings(assignments, pore_sizes),
        conductivity=conductivity,
    )
    if as_json:
        print_json([one.to_json() for one in fits])
        return
    _say_if_simulated(table)
    print("\n\n".join("\n".join(map(printable, _described(one))) for one in fits))


def predict(
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="Rows of gas, temperature and pressure.")
    ],
    fit_file: Annotated[
        Path, typer.Option("--fit", metavar="FIT.json", help="The output of fit --json.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Predict k for each row of a table. u_k is for a new measurement on a new filling."""
    from hotbed.analysis import beds

    fits, rows = beds.read_fits(fit_file), _load(table)
    results = list(zip(*beds.predict(rows, fits), strict=True))
    if as_json:
        print_json(
            [
                {"k": k, "u_k": u_k, "extrapolated": bool(outside), "outside": outside}
                for k, u_k, outside in results
            ]
        )
        return
    names = ("material", "gas", "temperature_K", "pressure_Pa")
    conditions = zip(*(rows[name].values for name in names), strict=True)
    print_table(
        ["material", "gas", "T/K", "p/Pa", "k/(W/(m K))", "u_k", "extrapolated in"],
        (
            [name, gas, _shown(t, 5), _shown(p, 7), _shown(k, 4), _shown(u, 2), ", ".join(outside)]
            for (name, gas, t, p), (k, u, outside) in zip(conditions, results, strict=True)
        ),
    )


def rank(
    source: Source,
    material: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Only this material. Repeatable.")
    ] = None,
    family: Annotated[
        list[str] | None,
        typer.Option(metavar="F", help="granular, powder, solid, foam or empirical. Repeatable."),
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="Rank for the materials as one class.")
    ] = False,
    top: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Show N models; default 12, or all in JSON."),
    ] = None,
    exclude: Exclude = None,
    assignments: Assignments = None,
    pore_sizes: PoreSizes = None,
    as_json: JsonFlag = False,
    conductivity: Conductivity = "apparent",
) -> None:
    """Rank the bed models by their error on left-out data."""
    from hotbed.analysis.beds import rank_models

    table = _load(source)
    rankings = rank_models(
        table,
        materials=material or (),
        families=family or (),
        exclude=exclude or (),
        settings=_settings(assignments, pore_sizes),
        together=together,
        conductivity=conductivity,
    )
    if as_json:
        print_json([row for ranking in rankings for row in ranking.to_json()[:top]])
        for ranking in rankings:
            for note in ranking.notes:
                warn(f"note: {ranking.material}: {note}")
        return
    _say_if_simulated(table)
    for ranking in rankings:
        if ranking is not rankings[0]:
            print()
        _print_ranking(ranking, top or _USUAL_TOP)


def _load(source: str) -> Any:
    from hotbed.store import load_table

    table = load_table(source)
    table.attrs["source"] = source
    return table


def _print_ranking(ranking: "Ranking", top: int) -> None:
    how = f"mean error on {ranking.points} points, leaving out one {ranking.left_out} at a time"
    print(printable(f"{ranking.material}: {how}"))
    shown = [one for one in ranking.standings if one.rank <= top or one.favourite]
    rows = []
    for one in shown:
        fitted = ", ".join(f"{name} {value:.3g}" for name, value in one.parameters.items())
        remarks = [
            one.leader and "leader",
            one.favourite and f"favourite for {one.favourite}",
            one.warnings and "outside its range",
        ]
        remark = "; ".join(text for text in remarks if isinstance(text, str))
        rows.append([one.rank, one.model, f"{one.error * 100:.1f} %", fitted, remark])
    print_table(["rank", "model", "error", "fitted", ""], rows)
    for note in ranking.notes:
        print(printable(f"Note: {note}."))


def _settings(assignments: list[str] | None, pore_sizes: Path | None) -> dict[str, Any]:
    from hotbed.analysis.beds.parameters import read_assignments

    settings = read_assignments(assignments or ())
    if pore_sizes:
        from hotbed.analysis.files import read_pore_sizes

        settings["pore_sizes_m"], settings["pore_volumes"] = read_pore_sizes(pore_sizes)
    return settings


def _say_if_simulated(table: Any) -> None:
    if table.attrs.get("simulated"):
        print("These data include simulated measurements.\n")


def _described(one: "Fit") -> list[str]:
    fillings = f"{one.fillings} filling{'s' * (one.fillings > 1)}"
    lines = [
        f"{one.material}: {one.model}, {one.points} measurements on {fillings}, "
        f"deviation {one.deviation * 100:.1f} %"
    ]
    for name, estimate in one.parameters.items():
        unit = " W/(m K)" if name in ("ks0", "k0", "filler_ks") else ""
        u = f" ± {estimate.u:.2g}" if estimate.u else ""
        how = "" if estimate.free else " (assumed)" if u else " (fixed)"
        lines.append(f"  {name} = {estimate.value:.4g}{u}{unit}{how}")
    biases = [f"{gas} {bias.value * 100:+.1f} %" for gas, bias in one.scatter.gas_bias.items()]
    if biases:
        lines.append(f"  Predictions add what the fillings share in each gas: {', '.join(biases)}.")
    lines += [f"  Note: {note}." for note in one.notes]
    lines += [f"  Finding, {finding.kind}: {finding.message}" for finding in one.findings]
    return lines if one.findings else [*lines, "  No faults found in the data."]


def _shown(number: float, figures: int) -> str:
    return f"{number:.{figures}g}" if math.isfinite(number) else "-"
