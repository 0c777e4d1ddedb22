"""The command that writes the report."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotbed.cli.filters import IncludeSimulated, Where, Without, command_line
from hotbed.cli.models import Assignments, Conductivity, Exclude, Source
from hotbed.cli.output import printable
from hotbed.core.errors import InputError
from hotbed.core.shell import expand_home

if TYPE_CHECKING:
    from hotbed.core.runs import Run


def report(
    source: Source,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")
    ] = Path("report.html"),
    material: Annotated[str | None, typer.Option(metavar="M", help="Only this material.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The bed model, or none.  [default: zbs]")
    ] = None,
    exclude: Exclude = None,
    assignments: Assignments = None,
    fit_file: Annotated[
        Path | None,
        typer.Option("--fit", metavar="FIT.json", help="Draw this output of fit --json instead."),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    figure_format: Annotated[str, typer.Option(metavar="FORMAT", help="svg, pdf or png.")] = "svg",
    conductivity: Conductivity = "point",
    where: Where = None,
    without: Without = None,
    include_simulated: IncludeSimulated = False,
    figure_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help='Of the saved figures, such as "85x70 mm".')
    ] = None,
    temperature_unit: Annotated[str, typer.Option(metavar="K|C", help="On the figures.")] = "C",
) -> None:
    """Write the report, as one HTML file. It works while a campaign runs, too."""
    from hotbed.analysis.beds import fit_table, read_fits
    from hotbed.analysis.beds.parameters import read_assignments
    from hotbed.analysis.beds.per_material import with_stated_material
    from hotbed.analysis.report import write_report
    from hotbed.analysis.report.selection import chosen_rows, one_material
    from hotbed.store import load_table, open_source
    from hotbed.store.server import is_url

    refit = bool(model or exclude or assignments or conductivity == "conduction")
    if fit_file and refit:
        raise InputError(
            "--fit brings its own model; leave out --model, --exclude, --set and --conductivity"
        )
    fits = read_fits(fit_file) if fit_file else [] if model == "none" else None
    with ExitStack() as stack:
        runs: Iterable[Run] = ()
        if is_url(source) or expand_home(source).is_dir():
            stored = stack.enter_context(open_source(source))
            table, runs = stored.table(), stored.current_runs()
        else:
            table = load_table(source)
        table.attrs["source"] = source
        settings = read_assignments(assignments or ())
        table = with_stated_material(table, settings)
        table, runs = chosen_rows(table, runs, where or (), without or (), include_simulated)
        if material:
            table, runs = one_material(material, table, runs)
        if refit and fits is None:
            fits = fit_table(
                table,
                model=model or "zbs",
                exclude=exclude or (),
                settings=settings,
                conductivity=conductivity,
                include_simulated=True,
                advise=True,
            )
        # The page gets sent to others, who have no use for the sender's folders.
        name = source if is_url(source) else expand_home(source).resolve().name
        command = command_line(
            "report",
            name,
            material=material,
            model=model,
            fit=fit_file and fit_file.name,
            conductivity=conductivity != "point" and conductivity,
            exclude=exclude,
            set=assignments,
            where=where,
            without=without,
            include_simulated=include_simulated,
            temperature_unit=temperature_unit != "C" and temperature_unit,
        )
        written = write_report(
            output,
            table,
            runs=runs,
            fits=fits,
            source=name,
            figures=figures,
            figure_format=figure_format.lower(),
            command=command,
            figure_size=figure_size,
            temperature_unit=temperature_unit,
            include_simulated=True,
            conductivity=conductivity,
        )
    print(printable(f"Wrote {written[0]}"))
    if figures:
        print(printable(f"Saved {len(written) - 1} figures in {figures}"))
