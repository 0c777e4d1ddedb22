"""The command that writes the report."""

import shlex
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotbed.analysis.errors import InputError
from hotbed.cli.models import Assignments, Conductivity, Exclude, Source
from hotbed.cli.output import printable

if TYPE_CHECKING:
    from hotbed.analysis.runs import Run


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
    conductivity: Conductivity = "apparent",
) -> None:
    """Write the report, as one HTML file. It works while a campaign runs, too."""
    from hotbed.analysis.beds import fit_table, read_fits
    from hotbed.analysis.beds.parameters import read_assignments
    from hotbed.analysis.report import write_report
    from hotbed.analysis.report.selection import one_material
    from hotbed.store import load_table, open_source
    from hotbed.store.server import is_url

    refit = bool(model or exclude or assignments or conductivity != "apparent")
    if fit_file and refit:
        raise InputError(
            "--fit brings its own model; leave out --model, --exclude, --set and --conductivity"
        )
    fits = read_fits(fit_file) if fit_file else [] if model == "none" else None
    with ExitStack() as stack:
        runs: Iterable[Run] = ()
        if is_url(source) or Path(source).expanduser().is_dir():
            stored = stack.enter_context(open_source(source))
            table, runs = stored.table(), stored.current_runs()
        else:
            table = load_table(source)
        table.attrs["source"] = source
        if material:
            table, runs = one_material(material, table, runs)
        if refit and fits is None:
            settings = read_assignments(assignments or ())
            fits = fit_table(
                table,
                model=model or "zbs",
                exclude=exclude or (),
                settings=settings,
                conductivity=conductivity,
            )
        # The page gets sent to others, who have no use for the sender's folders.
        name = source if is_url(source) else Path(source).expanduser().resolve().name
        options = [
            *[("--material", material), ("--model", model), ("--fit", fit_file and fit_file.name)],
            ("--conductivity", conductivity != "apparent" and conductivity),
            *(("--exclude", text) for text in exclude or ()),
            *(("--set", text) for text in assignments or ()),
        ]
        words = [f"{option}={value}" for option, value in options if value]
        written = write_report(
            output,
            table,
            runs=runs,
            fits=fits,
            source=name,
            figures=figures,
            figure_format=figure_format.lower(),
            command=shlex.join(["hotbed", "report", name, *words]),
        )
    print(printable(f"Wrote {written[0]}"))
    if figures:
        print(printable(f"Saved {len(written) - 1} figures in {figures}"))
