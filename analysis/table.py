"""The measurement table: one row per measurement, whatever rig, file or method it came from."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from hotbed.analysis.points import has_joint_result
from hotbed.analysis.sample_facts import BY_KEY
from hotbed.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

__all__ = ["COLUMNS", "DIMENSION", "TableColumn", "make_table"]

DIMENSION = "measurement"


@dataclass(frozen=True)
class TableColumn:
    """One column. ``kind`` is "text", "boolean" or a kind of ``files.columns.Column``.

    ``aliases`` are other headers that a user's file may give it, without their units. A missing
    text is ``default``, and a missing boolean is ``true_if_missing``.
    """

    name: str
    kind: str
    description: str
    units: str = ""
    aliases: tuple[str, ...] = ()
    default: str = ""
    true_if_missing: bool = True


def _of_sample(key: str, description: str, *aliases: str) -> TableColumn:
    """The column that shows a fact of the sample."""
    fact = BY_KEY[key]
    if fact.kind in ("name", "shape"):
        return TableColumn(fact.recorded, "text", description, aliases=aliases)
    units = {"length": "m", "fraction": "1"}[fact.kind]
    return TableColumn(fact.recorded, fact.kind, description, units, aliases)


_K_UNITS = "W m-1 K-1"

#: When and where a shot was recorded, and what the instrument and its logs said of it. A file's
#: header must give the very name, since a user's "Time [s]" or "set temperature" is something else.
SHOT_RECORD = (
    TableColumn("time", "text", "when the shot began"),
    TableColumn("label", "text", "the shot's name in its file"),
    TableColumn("source_file", "text", "file that the shot was imported from"),
    TableColumn("shot_id", "text", "the shot's lasting identity"),
    TableColumn("vendor_k_W_mK", "conductivity", "k by the vendor's program", _K_UNITS),
    TableColumn("vendor_alpha_m2_s", "diffusivity", "alpha by the vendor's program", "m2 s-1"),
    TableColumn("set_temperature_K", "temperature", "temperature set in the vendor's program", "K"),
    TableColumn("temperature_drift_K_s", "temperature rate", "drift of the temperature", "K s-1"),
    TableColumn("pressure_drift_Pa_s", "pressure rate", "drift of the pressure", "Pa s-1"),
)

# make_table, the readers and the writers all follow this list.
COLUMNS = (
    TableColumn("series", "text", "series of measurements"),
    _of_sample("material", "material", "powder"),
    TableColumn("gas", "text", "gas in the pores", aliases=("pore gas", "atmosphere")),
    _of_sample("filling", "filling of the cell"),
    _of_sample("porosity", "bed porosity", "void fraction", "voidage", "ε"),
    _of_sample("particle_diameter", "particle diameter", "particle size", "diameter", "d", "dp"),
    _of_sample("particle_shape", "particle shape", "shape"),
    TableColumn("pressure_Pa", "pressure", "absolute pressure", "Pa", ("p", "gas pressure")),
    TableColumn("temperature_K", "temperature", "temperature", "K", ("T", "temp")),
    TableColumn(
        "k_W_mK",
        "conductivity",
        "thermal conductivity",
        _K_UNITS,
        ("conductivity", "th conductivity", "effective thermal conductivity", "k eff", "λ"),
    ),
    TableColumn(
        "alpha_m2_s",
        "diffusivity",
        "thermal diffusivity",
        "m2 s-1",
        ("diffusivity", "th diffusivity"),
    ),
    TableColumn("rho_c_J_m3K", "volumetric heat capacity", "volumetric heat capacity", "J m-3 K-1"),
    TableColumn("u_k_W_mK", "conductivity", "standard uncertainty of k", _K_UNITS),
    TableColumn("u_k_fit_W_mK", "conductivity", "share of u_k from noise and drift", _K_UNITS),
    TableColumn("u_alpha_m2_s", "diffusivity", "standard uncertainty of alpha", "m2 s-1"),
    _of_sample("u_porosity", "standard uncertainty of porosity"),
    _of_sample("aggregate_size", "aggregate size"),
    _of_sample("agglomerate_size", "agglomerate size"),
    _of_sample("peak_pore", "commonest pore diameter", "peak pore size"),
    TableColumn("valid", "boolean", "whether the measurement can be used"),
    TableColumn("flags", "text", "what was wrong or doubtful, joined by ;"),
    TableColumn("run_uid", "text", "run that holds the raw data"),
    TableColumn("sample", "text", "sample name", aliases=("sample id",)),
    TableColumn("point", "text", "point of the campaign"),
    TableColumn("method", "text", "measuring technique", default="plane_source"),
    TableColumn("k_conduction_W_mK", "conductivity", "k without delayed uptake", _K_UNITS),
    TableColumn("u_k_conduction_W_mK", "conductivity", "uncertainty of k_conduction", _K_UNITS),
    TableColumn("u_porosity_shared", "fraction", "share of u_porosity from particle density", "1"),
    TableColumn("cycle", "number", "cycle of charge and discharge", "1", ("cycle number",)),
    TableColumn("loading_mol_kg", "loading", "absolute amount adsorbed", "mol kg-1"),
    TableColumn("excess_loading_mol_kg", "loading", "excess amount adsorbed", "mol kg-1"),
    TableColumn("loading_source", "text", "how the loading was found"),
    TableColumn("u_loading_mol_kg", "loading", "standard uncertainty of loading", "mol kg-1"),
    TableColumn("branch", "text", "whether the bed came here by absorbing or desorbing"),
    TableColumn("plateau_distance", "number", "ln of pressure over the desorption plateau's", "1"),
    TableColumn("empty_porosity", "fraction", "porosity before the hydride swelled", "1"),
    TableColumn("upper_limit", "boolean", "whether k is an upper limit", true_if_missing=False),
    TableColumn("specific_heat_J_kgK", "specific heat", "measured specific heat", "J kg-1 K-1"),
    TableColumn("reduction", "text", "method, version and window of the reduction"),
    # The result of all the shots of a point together, repeated on each of those shots.
    TableColumn("point_id", "text", "the point that this shot is a repeat of"),
    TableColumn("k_point_W_mK", "conductivity", "the point's thermal conductivity", _K_UNITS),
    TableColumn("u_k_point_W_mK", "conductivity", "standard uncertainty of k_point", _K_UNITS),
    TableColumn(
        "u_k_fit_point_W_mK", "conductivity", "share of u_k_point from noise and drift", _K_UNITS
    ),
    TableColumn("alpha_point_m2_s", "diffusivity", "the point's thermal diffusivity", "m2 s-1"),
    TableColumn(
        "u_alpha_point_m2_s", "diffusivity", "standard uncertainty of alpha_point", "m2 s-1"
    ),
    TableColumn(
        "rho_c_point_J_m3K",
        "volumetric heat capacity",
        "the point's volumetric heat capacity",
        "J m-3 K-1",
    ),
    TableColumn(
        "specific_heat_point_J_kgK",
        "specific heat",
        "the point's measured specific heat",
        "J kg-1 K-1",
    ),
    TableColumn("point_valid", "boolean", "whether the point's result can be used"),
    TableColumn("point_flags", "text", "flags of the point's result, joined by ;"),
    TableColumn("point_notes", "text", "what the point's result rests on, joined by |"),
    TableColumn("point_shots", "number", "how many shots the point's result used", "1"),
    # Only a row that stands for a whole point has these.
    TableColumn("shots", "number", "how many shots this row stands for", "1"),
    TableColumn("k_apparent_W_mK", "conductivity", "mean k of the shots, each alone", _K_UNITS),
    *SHOT_RECORD,
)

#: For each result of a shot, the column in which the shot repeats its point's.
JOINT_RESULT = {
    "k_W_mK": "k_point_W_mK",
    "u_k_W_mK": "u_k_point_W_mK",
    "u_k_fit_W_mK": "u_k_fit_point_W_mK",
    "alpha_m2_s": "alpha_point_m2_s",
    "u_alpha_m2_s": "u_alpha_point_m2_s",
    "rho_c_J_m3K": "rho_c_point_J_m3K",
    "specific_heat_J_kgK": "specific_heat_point_J_kgK",
}
_TRUE_IF_MISSING = {c.name: c.true_if_missing for c in COLUMNS if c.kind == "boolean"}

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Neither a workbook nor NetCDF can hold these.
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]+")


def make_table(rows: Iterable[Mapping[str, Any]] | pd.DataFrame) -> xr.Dataset:
    """A Dataset along ``measurement`` with every one of ``COLUMNS``, in SI.

    Parameters
    ----------
    rows
        By column name. Missing text is "", a missing number NaN, a missing ``valid`` or
        ``point_valid`` True and a missing ``upper_limit`` False. A missing ``point_shots`` is the
        number of rows that repeat the same point's result. Other keys are ignored.

    Examples
    --------
    >>> make_table([{"temperature_K": 293.15, "k_W_mK": 0.2}]).k_W_mK.item()
    0.2
    """
    import pandas as pd
    import xarray as xr

    if isinstance(rows, pd.DataFrame):
        frame = rows.astype(object).where(rows.notna(), None)
        given = {c.name: frame[c.name].tolist() for c in COLUMNS if c.name in frame}
        length = len(frame)
    else:
        records = list(rows)
        given = {c.name: [record.get(c.name) for record in records] for c in COLUMNS}
        length = len(records)
    arrays = {c.name: _array(c, given.get(c.name, [None] * length)) for c in COLUMNS}
    arrays["point_shots"] = _point_shots(arrays)
    return xr.Dataset({c.name: (DIMENSION, arrays[c.name], _attributes(c)) for c in COLUMNS})


def _point_shots(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """Counted while the table is whole, so that a shot that is dropped later can be missed."""
    fitted = has_joint_result(arrays)
    k_point = np.nan_to_num(arrays["k_point_W_mK"])
    labels = (arrays[name][fitted] for name in ("point_id", "material", "gas"))
    results = list(zip(k_point[fitted], *labels, strict=True))
    sizes = Counter(results)
    counted = np.full(len(fitted), np.nan)
    counted[fitted] = [sizes[result] for result in results]
    return np.where(np.isnan(arrays["point_shots"]), counted, arrays["point_shots"])


def stated_cells(row: Mapping[str, Any]) -> dict[str, Any]:
    """The cells that differ from a missing one, so that a new column changes no row's identity."""
    return {
        name: value
        for name, value in row.items()
        if not (_is_missing(value) or value == "" or value == _TRUE_IF_MISSING.get(name))
    }


def shot_moment(time: str) -> datetime | None:
    """A cell of ``time`` in a form that sorts; None if it is no date. With no zone, it is UTC."""
    if not _DATE.match(time):
        return None
    try:
        moment = datetime.fromisoformat(time)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def material_names(materials: Sequence[str], samples: Sequence[str]) -> list[str]:
    """Each row's material. A row that names only its sample takes the one material that other
    rows give that sample, or else the sample's name.
    """
    rows = list(zip(materials, samples, strict=True))
    of_sample: dict[str, dict[str, str]] = {}
    for material, sample in dict.fromkeys(rows):
        if sample and material not in ("", sample):
            of_sample.setdefault(sample.casefold(), {}).setdefault(material.casefold(), material)
    sole = {key: next(iter(found.values())) for key, found in of_sample.items() if len(found) == 1}
    return [
        sole.get(sample.casefold(), sample) if material in ("", sample) else material
        for material, sample in rows
    ]


def simulated_rows(attributes: Mapping[Any, Any], run_uids: Iterable[str]) -> np.ndarray:
    """Which rows are simulated. A table that says so without naming runs is so throughout."""
    runs = set(filter(None, str(attributes.get("simulated_runs", "")).split(";")))
    everything = bool(attributes.get("simulated")) and not runs
    return np.array([everything or uid in runs for uid in run_uids], bool)


def _attributes(column: TableColumn) -> dict[str, str]:
    return {"long_name": column.description} | ({"units": column.units} if column.units else {})


def _array(column: TableColumn, values: list[Any]) -> np.ndarray:
    if column.kind == "text":
        return np.array([_text(value) or column.default for value in values], dtype=object)
    if column.kind == "boolean":
        if any(isinstance(value, str) for value in values):
            raise InputError(f"column {column.name}: holds text; give True or False")
        return np.array([_truth(value, column.true_if_missing) for value in values], dtype=bool)
    try:
        numbers = np.array(values, dtype=float).reshape(len(values))
    except (TypeError, ValueError) as error:
        raise InputError(f"column {column.name}: needs numbers in SI ({error})") from None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _truth(value: Any, if_missing: bool) -> bool:
    return if_missing if _is_missing(value) else bool(value)


def _text(value: Any) -> str:
    if _is_missing(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    elif isinstance(value, list | tuple):
        value = ";".join(map(str, value))
    return _CONTROL.sub(" ", str(value)).strip()
