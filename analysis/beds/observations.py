"""One material's usable rows of the measurement table, as arrays."""

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.beds.evaluation import CONDITIONS, beyond_reach
from hotbed.analysis.beds.hydride_beds import is_hydride, last_cycle, loading_states, swelling_of
from hotbed.analysis.beds.models.registry import unknown
from hotbed.analysis.conductivities import Columns, Conductivity, with_apparent_k, with_conduction_k
from hotbed.analysis.gases import Array, gas_name
from hotbed.analysis.materials import find_material
from hotbed.analysis.points import (
    SHOTS_LEFT_OUT,
    has_flag,
    has_joint_result,
    holds_joint_result,
    number_points,
    packed_porosity,
)
from hotbed.analysis.table import COLUMNS, material_names, simulated_rows
from hotbed.core.errors import InputError
from hotbed.core.units import to_si

logger = logging.getLogger(__name__)

Index = NDArray[np.intp]
Exclusion = str | tuple[float, float]

SIZES = ("aggregate_size_m", "agglomerate_size_m", "peak_pore_m")
BED_COLUMNS = (*CONDITIONS, "particle_shape", *SIZES)
MOST_ROWS = 200_000

_TEXT = tuple(column.name for column in COLUMNS if column.kind == "text")
_BOOLEAN = {column.name: column.true_if_missing for column in COLUMNS if column.kind == "boolean"}
_NUMBERS = (*(c.name for c in COLUMNS if c.kind not in ("text", "boolean")), "row", "repeat")
# Chosen: the scatter of a point about a model that suits it, as a fraction of k.
_LEAST_RELATIVE_U = 0.01


def read_columns(table: Any, settings: Mapping[str, Any] | None = None) -> Columns:
    """Columns of a Dataset, a DataFrame or a mapping. ``settings`` fill their empty cells."""
    names = [name for name in (*_TEXT, *_NUMBERS, *_BOOLEAN) if name in table]
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(table[name]) for name in names))
        given = {name: array.ravel() for name, array in zip(names, arrays, strict=True)}
        length = arrays[0].size if arrays else 0
        columns = {n: np.array(given.get(n, np.full(length, np.nan)), float) for n in _NUMBERS}
    except (TypeError, ValueError) as error:
        raise InputError(f"the columns must be equally long, with numbers in SI: {error}") from None
    if length > MOST_ROWS:
        raise InputError(f"{length:,} rows is more than the limit of {MOST_ROWS:,}")
    for name in _TEXT:
        columns[name] = np.full(length, "", object)
        if name in given:
            columns[name][:] = ["" if c is None or c != c else str(c) for c in given[name].tolist()]
    for name, if_missing in _BOOLEAN.items():
        cells = given.get(name, np.full(length, np.nan))
        columns[name] = np.where(cells != cells, if_missing, cells.astype(bool))
    if "row" not in given:
        columns["row"] = np.arange(1.0, length + 1)
    columns["simulated"] = simulated_rows(getattr(table, "attrs", {}), columns["run_uid"])
    for name in BED_COLUMNS:
        if settings and name in settings:
            value = settings[name]
            columns[name][empty(columns[name])] = str(value) if name in _TEXT else value
    return columns


def _with_joint_points(shots: Columns) -> tuple[Columns, Columns]:
    """The rows, with one in place of all the shots of each joint fit; and the shots, each with
    the ``position`` of the row that stands for it.
    """
    import pandas as pd

    from hotbed.analysis.point_table import collapse, with_point_numbers

    fitted = has_joint_result(shots)
    numbered_shots = with_point_numbers(pd.DataFrame(take(shots, fitted)))
    points = collapse(numbered_shots)
    positions = shots["position"].copy()
    positions[fitted] = points["position"][numbered_shots["point_number"]]
    rows = {
        name: np.append(cells[~fitted], points[name].to_numpy(cells.dtype))
        for name, cells in shots.items()
    }
    return take(rows, np.argsort(rows["position"])), shots | {"position": positions}


def _notes_on_points(rows: Columns) -> Iterator[str]:
    if invalid := int((holds_joint_result(rows) & ~rows["valid"]).sum()):
        yield f"points left out because their joint result is not valid: {invalid}"
    if incomplete := int(has_flag(rows["flags"], SHOTS_LEFT_OUT).sum()):
        yield (
            "points that take the mean of their apparent k, because their joint fit used a shot "
            f"that is left out: {incomplete}"
        )


def empty(column: NDArray[Any]) -> NDArray[np.bool_]:
    """Which cells hold nothing."""
    return column == "" if column.dtype == object else np.isnan(column)


def gas_names(column: NDArray[Any]) -> NDArray[Any]:
    """The gases, spelt as hotbed spells them."""
    names = {text: gas_name(text) for text in dict.fromkeys(column)}
    return np.array([names[text] for text in column], object)


def take(columns: Columns, rows: NDArray[Any]) -> Columns:
    """The same columns, with only these rows."""
    return {name: values[rows] for name, values in columns.items()}


def by_material(columns: Columns, wanted: Iterable[str] = ()) -> dict[str, Columns]:
    """The rows of each material, or of those wanted. Letter case makes no new material."""
    names = material_names(columns["material"].tolist(), columns["sample"].tolist())
    codes = numbered([name.casefold() for name in names])
    groups = {names[rows[0]] or "unnamed": rows for rows in members(codes)}
    if not groups:
        raise InputError("holds no measurements")
    chosen = []
    for name in wanted:
        found = match_material(name, list(groups))
        if found is None:
            raise unknown("material", name, list(groups)[:50])
        chosen.append(found)
    return {name: take(columns, groups[name]) for name in chosen or groups}


def match_material(name: str, choices: list[str]) -> str | None:
    """The choice with this name, or else the only one that is the same built-in material."""
    same = [choice for choice in choices if choice.casefold() == name.strip().casefold()]
    if not same and (material := find_material(name)):
        same = [choice for choice in choices if find_material(choice) is material]
    return same[0] if len(same) == 1 else None


def numbered(*labels: Iterable[Any]) -> Index:
    """A number for each distinct combination of labels, in order of first appearance."""
    seen: dict[tuple[Any, ...], int] = {}
    keys = zip(*(np.asarray(label).tolist() for label in labels), strict=True)
    return np.array([seen.setdefault(key, len(seen)) for key in keys], np.intp)


def members(codes: Index) -> list[Index]:
    """The positions of each number's members, in their original order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if codes.size else []


def levels(values: Array, tolerance: float) -> Index:
    """Number the values upwards, giving one number to each cluster about ``tolerance`` wide."""
    codes, code, least, last = np.zeros(len(values), np.intp), -1, -math.inf, -math.inf
    for position in np.argsort(values):
        value = values[position]
        if value - last > tolerance / 2 or value - least > 2 * tolerance:
            code, least = code + 1, value
        codes[position], last = code, value
    return codes


def read_exclusions(exclude: Exclusion | Iterable[Exclusion]) -> list[tuple[float, float]]:
    """Temperature ranges in kelvin, from pairs or from ``"263:283"`` or ``"-10 degC:10 degC"``."""
    items: list[Any] = [exclude] if isinstance(exclude, str) else list(exclude)
    if items and isinstance(items[0], int | float):
        items = [items]
    ranges = []
    for item in items:
        try:
            low, high = (_kelvin(end) for end in (item.split(":") if type(item) is str else item))
        except (TypeError, ValueError):
            low = high = math.nan
        if not 0 <= low <= high < math.inf:
            raise InputError(
                f"cannot exclude {str(item)[:60]!r}: give LOW:HIGH in kelvin, such as 263:283, "
                "or with units, such as '-10 degC:10 degC'"
            )
        ranges.append((low, high))
    return ranges


def _kelvin(end: Any) -> float:
    try:
        return float(end)
    except ValueError:
        return to_si(end, "temperature")


@dataclass
class Observations:
    """Shots in the order taken, each numbered by its filling, its series and its point.

    A point whose shots were fitted together is one row here. ``table_rows`` are then the rows that
    a filter can name. ``limits`` are the rows that were left out for being upper limits.
    """

    material: str
    columns: Columns
    notes: list[str] = field(default_factory=list)
    table_rows: Columns | None = None
    limits: Columns | None = None

    def __post_init__(self) -> None:
        c = self.columns
        self.k = c["k_W_mK"]
        self.temperature = np.nan_to_num(c["temperature_K"], nan=293.15)
        self.ln_pressure = np.log(np.maximum(np.nan_to_num(c["pressure_Pa"], nan=1e5), 1e-6))
        bed = np.nan_to_num([packed_porosity(c), c["particle_diameter_m"]])
        self.filling = numbered(c["sample"], c["filling"], *bed)
        self.gas = numbered(c["gas"])
        # Cycling changes the bed, so one cycle is no check on another.
        self.cycle = numbered(np.nan_to_num(c["cycle"], nan=-1))
        self.point = number_points(c | {"material": np.zeros(len(self.k))})
        #: Nor is one loading of a hydride a check on another.
        self.state = self.cycle
        if is_hydride(self.material, c):
            self.state = numbered(self.cycle, loading_states(c, self.point)[self._first_of_point])
        self.series = numbered(self.filling, self.state, self.gas, c["series"], c["method"])
        self.shots = np.bincount(self.point)
        stated, shared = c["u_porosity"], np.nan_to_num(c["u_porosity_shared"])
        #: The part of the porosity's uncertainty that each filling draws afresh.
        self.u_packing = np.sqrt(np.maximum(stated**2 - shared**2, 0))
        #: The first shot of each point.
        self.first = np.unique(self.point, return_index=True)[1]
        #: Whether any row is the result of a joint fit.
        self.joint = bool(holds_joint_result(c).any())
        #: Each point's standard uncertainty as a fraction of k, and the part from noise and drift.
        self.relative_u = self._relative("u_k_W_mK")
        self.relative_u_fit = self._relative("u_k_fit_W_mK")
        variance = _LEAST_RELATIVE_U**2 + self.relative_u**2
        #: Each point's inverse variance, over that of the median point.
        self.precision = np.median(variance) / variance

    @property
    def _first_of_point(self) -> Index:
        """For each shot, the first of its point."""
        return np.unique(self.point, return_index=True)[1][self.point]

    @property
    def only_limits(self) -> bool:
        """Whether every k here is an upper limit."""
        return bool(self.columns["upper_limit"].all())

    def _relative(self, name: str) -> Array:
        """Zero without a joint result: a lone shot's uncertainty is too rough to weigh it by."""
        relative = self.columns[name] / self.k
        stated = np.isfinite(relative)
        if not (self.joint and stated.any()):
            return np.zeros(len(self.shots))
        return self.point_means(np.where(stated, relative, np.median(relative[stated])))

    @classmethod
    def usable(
        cls,
        material: str,
        columns: Columns,
        needed: Collection[str],
        exclude: Iterable[tuple[float, float]] = (),
        conductivity: Conductivity = "point",
    ) -> "Observations":
        """The rows that are valid and not excluded, with k and every needed column in range."""
        if swelling := swelling_of(material, columns):
            # A row with no porosity is not given that of the others.
            swollen = swelling.applied(material, columns)
            has_one = ~np.isnan(packed_porosity(columns))
            for name in ("porosity", "empty_porosity"):
                columns = columns | {name: np.where(has_one, swollen[name], np.nan)}
        columns = columns | {"position": np.arange(len(columns["valid"]))}
        table_rows = None
        if conductivity == "apparent":
            columns = with_apparent_k(columns)
        elif conductivity == "conduction":
            columns = with_conduction_k(columns)
        elif has_joint_result(columns).any():
            columns, table_rows = _with_joint_points(columns)
        notes = list(_notes_on_points(columns))
        keep = columns["valid"] & (columns["k_W_mK"] > 0)
        if not keep.any():
            raise InputError("; ".join(["no valid row has a positive k_W_mK", *notes]))
        for low, high in exclude:
            keep &= ~((columns["temperature_K"] >= low) & (columns["temperature_K"] <= high))
        if not keep.any():
            raise InputError("every row is excluded")
        if (
            last := last_cycle(material, take(columns, keep & ~columns["upper_limit"]))
        ) is not None:
            keep &= columns["cycle"] == last
            notes.append(
                f"only cycle {last:g}, the last, is fitted, since cycling changes a hydride's "
                "bed; --where cycle=N fits another"
            )
        # Limits are fitted only if there is nothing else, and the fit is then a limit too.
        left_out = columns["upper_limit"] & (keep & ~columns["upper_limit"]).any()
        limits = take(columns, keep & left_out)
        keep &= ~left_out
        absent = [name for name in needed if empty(columns[name][keep]).all()]
        if absent:
            raise InputError(
                f"no row gives {', '.join(absent)}; add to the table, or use --set {absent[0]}=..."
            )
        for name in needed:
            lacking = keep & empty(columns[name])
            if lacking.any():
                notes.append(f"left out for want of {name}: {lacking.sum()} of {keep.sum()} rows")
                keep &= ~lacking
        if not keep.any():
            raise InputError(f"no row gives all of {', '.join(needed)}")
        rows = take(columns, keep)
        if "gas" in needed:
            rows["gas"] = gas_names(rows["gas"])
        lost, cause = beyond_reach(rows, needed)
        if lost.all():
            raise InputError(cause)
        if lost.any():
            notes.append(f"left out as out of range: {lost.sum()} of {len(lost)} rows; {cause}")
            logger.warning("%s: %s", material, notes[-1])
            rows = take(rows, ~lost)
        shapes, blank = rows["particle_shape"], empty(rows["particle_shape"])
        if len(stated := set(shapes[~blank])) == 1:
            shapes[blank] = stated.pop()
        return cls(material, rows, notes, table_rows, limits if limits["valid"].size else None)

    def point_means(self, values: Array) -> Array:
        """The mean over each point's shots."""
        return np.bincount(self.point, values) / self.shots
