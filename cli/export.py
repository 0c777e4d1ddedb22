"""The command that takes the measurement table out of a data folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotbed.cli.filters import Where, Without
from hotbed.cli.output import DataFolder, printable
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def export(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv, .xlsx or .nc file to write.")],
    data: DataFolder,
    where: Where = None,
    without: Without = None,
    points: Annotated[
        bool, typer.Option("--points", help="One row for each point, in place of each shot.")
    ] = False,
) -> None:
    """Write the measurement table to a file. It is in SI units, and names each row's run."""
    from hotbed.analysis.files import write_table
    from hotbed.analysis.point_table import point_table
    from hotbed.analysis.reductions import mixed_reductions
    from hotbed.analysis.selection import select_rows
    from hotbed.store import load_table

    table = load_table(data)
    if not table.valid.size:
        raise InputError(f"{data}: holds no measurements yet")
    # The file marks its simulated rows, so whatever reads it can still keep them apart.
    if points:
        table = point_table(table, where or (), without or ())
    else:
        table = select_rows(table, where or (), without or (), include_simulated=True)
    write_table(table, out)
    print(printable(f"Wrote {_count(table.valid.size, 'point' if points else 'row')} to {out}"))
    for note in filter(None, [*_notes_on_points(table), mixed_reductions(table)]):
        print(printable(f"Note: {note}"))


def _notes_on_points(table: "xr.Dataset") -> Iterator[str]:
    """What someone who plots the file's k must know."""
    from hotbed.analysis.point_table import point_table
    from hotbed.analysis.points import SHOTS_LEFT_OUT, has_flag, has_joint_result

    of_shots = has_joint_result(table).any()
    points = point_table(table) if of_shots else table
    if limits := int((points.upper_limit & points.valid).sum()):
        column = "k_point_W_mK" if of_shots else "k_W_mK"
        yield f"For {_count(limits, 'point')}, {column} is only an upper limit."
    if incomplete := int(has_flag(points["flags"].values, SHOTS_LEFT_OUT).sum()):
        cause = f"The joint fit of {_count(incomplete, 'point')} used a shot that is left out."
        if of_shots:
            yield f"{cause} k_point_W_mK still includes it, so fit and report take the mean there."
        else:
            yield f"{cause} There, k is the mean of the other shots, flagged {SHOTS_LEFT_OUT}."
