"""Runs as xarray Datasets: one stream, or the measurement table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hotbed.analysis.hydride_rows import MEASURED, hydride_cells
from hotbed.analysis.memory import collector_paused
from hotbed.analysis.table import make_table
from hotbed.core.clock import ClockTime
from hotbed.core.errors import InputError
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.facts import density_share
from hotbed.store.identity import is_table
from hotbed.store.point_rows import PointRows
from hotbed.store.reducing import results_by_shot, shots_of

if TYPE_CHECKING:
    from hotbed.analysis.isotherms import Isotherm

# No loading is given where an isotherm leaves it open by more than this factor.
_VAGUEST = 2.0
# A column takes the value under its own name in the result, the shot or the sample, but for these.
_FROM_RESULT = {
    "k_W_mK": "k",
    "alpha_m2_s": "alpha",
    "rho_c_J_m3K": "rho_c",
    "u_k_W_mK": "u_k",
    "u_k_fit_W_mK": "u_k_fit",
    "u_alpha_m2_s": "u_alpha",
    "k_conduction_W_mK": "k_conduction",
    "u_k_conduction_W_mK": "u_k_conduction",
}


def stream_dataset(run: Run, stream: str) -> xr.Dataset:
    if stream not in run.streams:
        raise InputError(
            f"run {run.uid} has no stream {stream!r}; it has: {', '.join(run.streams) or 'none'}"
        )
    events = run.streams[stream]
    variables = {}
    for key in dict.fromkeys(key for event in events for key in event if key != "time"):
        values = _column([event.get(key, math.nan) for event in events])
        variables[key] = (["time", *(f"point_{size}" for size in values.shape[1:])], values)
    attributes = {"uid": run.uid, "simulated": int(run.start.simulated)}
    return xr.Dataset(variables, {"time": [event["time"] for event in events]}, attributes)


def _column(values: list[Any]) -> np.ndarray:
    """Arrays of unequal length, as a detector may give, are padded with NaN or with ""."""
    try:
        return np.array(values)
    except ValueError:
        pass
    try:
        arrays = [np.atleast_1d(value) for value in values]
        shape = np.max([array.shape for array in arrays], axis=0)
    except ValueError:
        # They differ in depth, or are ragged within.
        return np.fromiter(values, dtype=object, count=len(values))
    is_text = any(array.dtype.kind not in "biuf" for array in arrays)
    padded = np.full(
        (len(arrays), *shape), "" if is_text else math.nan, object if is_text else float
    )
    for row, array in zip(padded, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return padded


@collector_paused()
def measurement_table(runs: Iterable[Run], source: str) -> xr.Dataset:
    """From runs as ``current_runs`` gives them. ``source`` is the name of their folder."""
    rows: list[dict[str, Any]] = []
    simulated: dict[str, None] = {}
    credits: dict[str, None] = {}
    series_owner: dict[str, str] = {}
    points = PointRows()
    for run in runs:
        shots = list(_shot_rows(run))
        points.add(run, shots)
        added = [*shots, *_imported_rows(run, series_owner)]
        _add_loading(added)
        rows += added
        if run.start.simulated:
            # An imported export may be only partly simulated.
            named = run.start.simulated_runs
            uids = (row["run_uid"] for row in added)
            simulated.update(dict.fromkeys(u for u in uids if not named or u in named))
        if added and run.start.credit:
            credits[run.start.credit] = None
    points.finish()
    # This comes last, since a point's specific heat follows from the empty bed's porosity.
    for row in rows:
        row.update(hydride_cells(row))
    table = make_table(rows)
    table.attrs["source"] = source
    if credits:
        table.attrs["credit"] = "; ".join(credits)
    if simulated:
        table.attrs["simulated"] = 1
        table.attrs["simulated_runs"] = ";".join(simulated)
    return table


def _shot_rows(run: Run) -> Iterator[dict[str, Any]]:
    start = run.start
    results = results_by_shot(run)
    sample = start.sample_info
    common = {
        "sample": start.sample,
        "material": start.material or sample.get("material") or start.sample,
        "run_uid": run.uid,
        "reduction": _reduction(start),
        # The sample's specific heat was stated, and a shot's limit is on its k_conduction.
        "specific_heat_J_kgK": None,
        "upper_limit": False,
        "source_file": start.source_file,
    }
    common["u_porosity_shared"] = sample.get("u_porosity_shared", density_share(start))
    for shot in shots_of(run):
        result = results.get(shot["shot"])
        if result is None or shot.get("role") == "trial":
            continue
        gas = shot.get("gas") or start.gas
        yield {
            **(sample | shot | result | common),
            **{column: result.get(key) for column, key in _FROM_RESULT.items()},
            # Named for the source, so that a replay keeps the name.
            "series": f"{gas or 'run'}-{start.raw_uid[:8]}",
            "gas": gas,
            "time": _began(shot, start),
            "vendor_k_W_mK": shot.get("vendor_k"),
            "vendor_alpha_m2_s": shot.get("vendor_alpha"),
            "point": shot.get("point"),
            "cycle": shot["cycle"] if _holds(shot, "cycle") else start.cycle,
            "loading_source": shot.get("loading_source", MEASURED * _holds(shot, "loading_mol_kg")),
            "valid": bool(result.get("valid") and result.get("accepted", True)),
        }


def _holds(event: dict[str, Any], key: str) -> bool:
    return event.get(key) is not None and math.isfinite(event[key])


def _began(shot: dict[str, Any], start: StartDocument) -> str:
    """An imported shot's time is as its file gave it, and a measured one's is in UTC."""
    if start.curves or not shot.get("fired_at", 0) > 0:
        return str(shot.get("began", ""))
    return ClockTime.from_epoch(round(shot["fired_at"])).text()


def _reduction(start: StartDocument) -> str:
    """Such as "layered 3", or "layered 3, 2 to 20 s"."""
    name = f"{start.method or 'layered'} {start.reduction_version or 1}"
    if window_s := start.window_s:
        return f"{name}, {window_s[0]:g} to {window_s[1]:g} s"
    return name


def _add_loading(rows: list[dict[str, Any]]) -> None:
    """From each row's ``isotherms``, which are its sample's as amended. A measured one stays."""
    records, isotherms = None, {}
    for row in (row for row in rows if row.get("isotherms")):
        if _holds(row, "u_loading_mol_kg") or row.get("loading_source") == MEASURED:
            continue
        if row["isotherms"] is not records:
            from hotbed.analysis.isotherms import Isotherm, by_gas

            records = row["isotherms"]
            isotherms = by_gas(map(Isotherm.from_record, records))
        kelvin, pascal = (row.get(key) or math.nan for key in ("temperature_K", "pressure_Pa"))
        if (isotherm := isotherms.get(row.get("gas", ""))) and kelvin > 0 and pascal > 0:
            row.update(_loading(isotherm, kelvin, pascal))


def _loading(isotherm: Isotherm, *state: float) -> dict[str, Any]:
    covered, (least, most) = isotherm.covers(*state), isotherm.limits(*state)
    known = covered or most <= _VAGUEST * least
    source = "computed from the isotherm" + ("" if covered else " by extrapolation")
    return {
        "loading_mol_kg": isotherm.loading(*state) if known else None,
        "excess_loading_mol_kg": isotherm.excess(*state) if known else None,
        "loading_source": source if known else "too far from the isotherm's points",
    }


def _imported_rows(run: Run, series_owner: dict[str, str]) -> Iterator[dict[str, Any]]:
    file = run.start.source_file
    for event in run.streams.get(Stream.MEASUREMENTS, ()) if is_table(run.start) else ():
        row = {**event, "time": event.get("began"), "source_file": event.get("source_file") or file}
        # Series 1 of one file is not series 1 of another.
        if row["series"] and series_owner.setdefault(row["series"], file) != file:
            row["series"] = f"{row['series']} ({file})"
        yield {**row, "run_uid": row["run_uid"] or run.uid}
