"""Narrows a report to some of its rows, and to the runs behind them."""

from collections.abc import Iterable, Iterator

import xarray as xr

from hotbed.analysis.beds.models.registry import unknown
from hotbed.analysis.beds.observations import match_material
from hotbed.analysis.report.points import measurements
from hotbed.analysis.selection import Filters, select_rows
from hotbed.analysis.table import DIMENSION
from hotbed.core.records import RunKind, Stream
from hotbed.core.runs import Run


def chosen_rows(
    table: xr.Dataset,
    runs: Iterable[Run],
    where: Filters = (),
    without: Filters = (),
    include_simulated: bool = False,
) -> tuple[xr.Dataset, Iterator[Run]]:
    """The rows that the filters keep; and the runs, less the points that have no row left."""
    chosen = select_rows(table, where, without, include_simulated=include_simulated)
    if "run_uid" not in table or "point" not in table:
        return chosen, iter(runs)
    every, kept = (set(zip(t.run_uid.values, t.point.values, strict=True)) for t in (table, chosen))
    dropped = every - kept
    emptied = {uid for uid, _ in dropped} - {uid for uid, _ in kept}

    def narrowed(run: Run) -> Run:
        streams = {
            name: [event for event in events if (run.uid, event.get("point")) not in dropped]
            for name, events in run.streams.items()
            if name in (Stream.PRIMARY, Stream.REDUCED, Stream.POINTS)
        }
        return Run(run.start, run.stop, run.streams | streams)

    return chosen, (narrowed(run) for run in runs if run.uid not in emptied)


def one_material(
    name: str, table: xr.Dataset, runs: Iterable[Run]
) -> tuple[xr.Dataset, Iterator[Run]]:
    """Its rows; the runs that gave them, prepared the same material or amended either; the logs."""
    rows = measurements(table)
    materials = list(rows["material"].unique())
    found = match_material(name, materials)
    if found is None:
        raise unknown("material", name, materials[:50])
    chosen = (rows["material"] == found).to_numpy()
    uids = set(rows.loc[chosen, "run_uid"])
    return table.isel({DIMENSION: chosen}), (
        run
        for run in runs
        if run.uid in uids
        or run.kind in (RunKind.AMENDMENT, RunKind.LOG)
        or (run.start.material or run.start.sample).casefold() == found.casefold()
    )
