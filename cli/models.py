"""The commands that fit and compare bed models."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hotbed.cli.filters import IncludeSimulated, Where, Without, command_line
from hotbed.cli.output import JsonFlag, print_json, print_table, printable, warn
from hotbed.core.errors import InputError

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
    Literal["point", "apparent", "conduction"],
    typer.Option(help="Which k: each point's result, each shot's k, or each shot's k_conduction."),
]
PoreSizes = Annotated[Path | None, typer.Option(metavar="FILE", help="A pore-size distribution.")]
GrainTable = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The grain's conductivity against temperature.")
]
Knots = Annotated[
    str | None,
    typer.Option(metavar="N", help="Fit the grain by a spline: N knots, or at 77,150,293 K."),
]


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
    conductivity: Conductivity = "point",
    where: Where = None,
    without: Without = None,
    include_simulated: IncludeSimulated = False,
    grain_table: GrainTable = None,
    knots: Knots = None,
) -> None:
    """Fit a bed model to each material, and look for faults."""
    from hotbed.analysis.beds import fit_table

    settings = _settings(assignments, pore_sizes, grain_table)
    table = _load(source, settings, where, without, include_simulated)
    fits = fit_table(
        table,
        material=material,
        model=model,
        exclude=exclude or (),
        free=" ".join(free).replace(",", " ").split() if free else None,
        settings=settings,
        knots=_knots(knots),
        conductivity=conductivity,
        include_simulated=True,
        advise=True,
        rivals=as_json,
    )
    command = command_line(
        "fit",
        source,
        material=material,
        model=model != "zbs" and model,
        exclude=exclude,
        free=free,
        set=assignments,
        pore_sizes=pore_sizes,
        grain_table=grain_table,
        knots=knots,
        conductivity=conductivity != "point" and conductivity,
        where=where,
        without=without,
        include_simulated=include_simulated,
    )
    if as_json:
        records = [one.to_json() for one in fits]
        for one, record in zip(fits, records, strict=True):
            for finding, written in zip(one.findings, record["findings"], strict=True):
                written["command"] = finding.dropped_by(command) or None
        print_json(records)
        return
    _say_if_simulated(table)
    print("\n\n".join("\n".join(map(printable, _described(one, command))) for one in fits))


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
    conductivity: Conductivity = "point",
    where: Where = None,
    without: Without = None,
    include_simulated: IncludeSimulated = False,
    grain_table: GrainTable = None,
    knots: Knots = None,
) -> None:
    """Rank the bed models by their error on left-out data."""
    from hotbed.analysis.beds import rank_models

    settings = _settings(assignments, pore_sizes, grain_table)
    table = _load(source, settings, where, without, include_simulated)
    rankings = rank_models(
        table,
        materials=material or (),
        families=family or (),
        exclude=exclude or (),
        settings=settings,
        knots=_knots(knots),
        together=together,
        include_simulated=True,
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


def _load(
    source: str, settings: dict[str, Any], where: Where, without: Without, include_simulated: bool
) -> Any:
    from hotbed.analysis.beds.per_material import with_stated_material
    from hotbed.analysis.selection import selected
    from hotbed.store import load_table

    table = with_stated_material(load_table(source), settings).assign_attrs(source=source)
    return selected(table, where or (), without or (), include_simulated)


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
            one.bound and "only a bound",
            one.warnings and f"demoted: {one.warnings[0].partition('; ')[0]}",
        ]
        remark = "; ".join(text for text in remarks if isinstance(text, str))
        rows.append([one.rank, one.model, f"{one.error * 100:.1f} %", fitted, remark])
    print_table(["rank", "model", "error", "fitted", ""], rows)
    for note in ranking.notes:
        print(printable(f"Note: {note}."))


def _settings(
    assignments: list[str] | None, pore_sizes: Path | None, grain_table: Path | None
) -> dict[str, Any]:
    from hotbed.analysis.beds.parameters import read_assignments

    settings = read_assignments(assignments or ())
    if pore_sizes:
        from hotbed.analysis.files import read_pore_sizes

        settings["pore_sizes_m"], settings["pore_volumes"] = read_pore_sizes(pore_sizes)
    if grain_table:
        from hotbed.analysis.files import read_grain

        settings["ks_table"] = read_grain(grain_table)
    return settings


def _knots(text: str | None) -> int | list[float] | None:
    if text is None:
        return None
    try:
        words = text.replace("K", " ").replace(",", " ").split()
        return int(text) if len(words) == 1 else [float(word) for word in words]
    except ValueError:
        raise InputError(
            f"--knots: {text[:40]!r} is not a count, or temperatures in K such as 77,150,293"
        ) from None


def _say_if_simulated(table: Any) -> None:
    if table.attrs.get("simulated"):
        print("These data include simulated measurements.\n")


def _described(one: "Fit", command: str) -> list[str]:
    from hotbed.analysis.beds.parameters import PARAMETERS

    fillings = f"{one.fillings} filling{'s' * (one.fillings > 1)}"
    rows = "points" if one.conductivity == "point" else "measurements"
    lines = [
        f"{one.material}: {one.model}, {one.points} {rows} on {fillings}, "
        f"deviation {one.deviation * 100:.1f} %"
    ]
    for name, estimate in one.parameters.items():
        unit = {"conductivity": " W/(m K)", "length": " m"}.get(PARAMETERS[name].kind, "")
        u = f" ± {estimate.u:.2g}" if estimate.u else ""
        how = "" if estimate.free else " (assumed)" if u else " (fixed)"
        sign = "≤" if one.upper_limit and name == "ks0" and estimate.free else "="
        lines.append(f"  {name} {sign} {estimate.value:.4g}{u}{unit}{how}")
    biases = [f"{gas} {bias.value * 100:+.1f} %" for gas, bias in one.scatter.gas_bias.items()]
    if biases:
        lines.append(
            f"  The fillings lie off the model by {', '.join(biases)}; predict corrects for that."
        )
    lines += [f"  Note: {note}." for note in one.notes]
    if shared := one.u_shared.get("ks0"):
        lines.append(
            f"  Scale and particle density, shared by all fillings, give ks0 ± {shared:.2g}."
        )
    for finding in one.findings:
        lines.append(f"  Finding, {finding.kind}: {finding.message}")
        if finding.rows:
            lines.append(f"    To drop these rows: {finding.dropped_by(command)}")
    if not one.findings:
        lines.append("  No faults found in the data.")
    return lines + [
        f"  {word}: {advice.message}."
        for word, advice in zip(("Next", "Or"), one.advice, strict=False)
    ]
