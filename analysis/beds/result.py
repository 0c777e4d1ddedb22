"""A fitted model: what ``fit --json`` prints and ``predict`` reads back."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, model_validator

from hotbed.analysis.beds.evaluation import CONDITIONS, checked
from hotbed.analysis.beds.findings import Finding
from hotbed.analysis.beds.gases import Array
from hotbed.analysis.beds.observations import Columns, empty, gas_names, read_columns, take
from hotbed.analysis.beds.parameters import PARAMETERS
from hotbed.analysis.beds.problem import bed_of, checked_settings, inputs_of, ln_k, slope
from hotbed.analysis.beds.scatter import Estimate, Scatter

# How far outside the fitted range a condition may lie unremarked: a margin, and a factor.
_SLACK = {
    "temperature_K": (2.0, 1.0),
    "pressure_Pa": (0.0, 1.25),
    "porosity": (0.02, 1.0),
    "particle_diameter_m": (0.0, 1.25),
}


class Prediction(NamedTuple):
    """For each row: k, its standard uncertainty for one measurement on a new filling, and the
    names of the conditions that lie outside the fitted data. NaN where a condition is missing.
    """

    k: Array
    u_k: Array
    extrapolated: list[tuple[str, ...]]


class Fit(BaseModel):
    """One material's fitted model.

    ``deviation`` is Σ|Δk|/Σk over the ``points`` rows used. ``findings`` are faults in the data
    and ``notes`` are limits of the fit.
    ``settings`` holds what else the model was given, and ``bed`` the typical filling.
    ``conductivity`` says which k was fitted, for rows that show uptake.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    material: str
    model: str
    parameters: dict[str, Estimate]
    deviation: float
    points: int
    fillings: int
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    excluded_K: tuple[tuple[float, float], ...]
    settings: dict[str, int | float | str | list[float]]
    correlation: dict[str, dict[str, float]]
    scatter: Scatter
    bed: dict[str, float | str]
    gases: tuple[str, ...]
    ranges: dict[str, tuple[float, float]]
    format: Literal[1] = 1
    conductivity: Literal["apparent", "conduction"] = "apparent"

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        names = set(self.parameters)
        if names - set(PARAMETERS) or set(self.ranges) - set(_SLACK):
            raise ValueError("it names a parameter or a range that hotbed does not know")
        if set(self.correlation) != names or any(
            set(r) != names for r in self.correlation.values()
        ):
            raise ValueError("correlation must have a row and a column for each parameter")
        checked(self.bed)
        inputs_of(self.model, self._given())
        return self

    def to_json(self) -> dict[str, Any]:
        """The object that ``hotbed fit --json`` prints."""
        return self.model_dump(mode="json")

    def predict(self, table: Any = None, **conditions: Any) -> Prediction:
        """k for each row of a table, or for conditions named as its columns, which broadcast.

        ``fit.predict(gas="H2", temperature_K=[77, 293], pressure_Pa=30e5)``. What is not said
        of the bed is taken from the typical filling. The model is corrected by
        ``scatter.gas_bias``.
        """
        given = self._given()
        columns = read_columns(conditions if table is None else table, {**self.bed, **given})
        inputs = inputs_of(self.model, given)
        complete = np.ones(len(columns["valid"]), bool)
        for name in inputs.intersection(CONDITIONS):
            complete &= ~empty(columns[name])
        k, u_k = np.full((2, len(complete)), np.nan)
        outside: list[tuple[str, ...]] = [()] * len(complete)
        if complete.any():
            rows = take(columns, complete)
            if "gas" in inputs:
                rows["gas"] = gas_names(rows["gas"])
            quantities = {**given, **bed_of(rows, inputs.difference(self.parameters))}
            k[complete], u_k[complete] = self._expected(rows, quantities)
            marks = self._outside(rows, inputs)
            for place, row in enumerate(np.flatnonzero(complete)):
                outside[row] = tuple(name for name in marks if marks[name][place])
        return Prediction(k, u_k, outside)

    def _given(self) -> dict[str, Any]:
        return checked_settings(
            {**self.settings, **{n: p.value for n, p in self.parameters.items()}}
        )

    def _expected(self, rows: Columns, quantities: dict[str, Any]) -> tuple[Array, Array]:
        porosity = slope(self.model, quantities, "porosity") if "porosity" in quantities else 0.0
        bias, variance = self.scatter.of_new_filling(rows, np.asarray(porosity))
        moves = {n: p.u * slope(self.model, quantities, n) for n, p in self.parameters.items()}
        fitted = sum(moves[a] * self.correlation[a][b] * moves[b] for a in moves for b in moves)
        k = np.exp(ln_k(self.model, quantities) + bias)
        return k, k * np.sqrt(variance + np.maximum(fitted, 0))

    def _outside(self, rows: Columns, inputs: set[str]) -> dict[str, NDArray[np.bool_]]:
        marks = {}
        if "gas" in inputs:
            marks["gas"] = np.array([gas not in self.gases for gas in rows["gas"]])
        for name, (low, high) in self.ranges.items():
            margin, factor = _SLACK[name]
            marks[name] = (rows[name] < low / factor - margin) | (
                rows[name] > high * factor + margin
            )
        return marks
