"""A fitted model: what ``fit --json`` prints and ``predict`` reads back."""

import logging
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, model_validator

from hotbed.analysis.beds import grain
from hotbed.analysis.beds.advice import Advice
from hotbed.analysis.beds.evaluation import (
    CONDITIONS,
    Bed,
    beyond_reach,
    checked,
    outside_range,
    resolve_model,
)
from hotbed.analysis.beds.findings import Finding
from hotbed.analysis.beds.hydride_beds import SIZE, Swelling
from hotbed.analysis.beds.observations import Columns, empty, gas_names, read_columns, take
from hotbed.analysis.beds.parameters import PARAMETERS
from hotbed.analysis.beds.problem import bed_of, checked_settings, inputs_of, ln_k, slope
from hotbed.analysis.beds.scatter import Estimate, Scatter
from hotbed.analysis.conductivities import Conductivity
from hotbed.analysis.gases import Array
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)

# How far outside the fitted range a condition may lie unremarked: a margin, and a factor.
_SLACK = {
    "temperature_K": (2.0, 1.0),
    "pressure_Pa": (0.0, 1.25),
    "porosity": (0.02, 1.0),
    "particle_diameter_m": (0.0, 1.25),
}
_GRAIN = ("ks0", "n", "ks_scale")


class OutOfRange(InputError):
    """No row lies where the gas and the model have a value."""


class Prediction(NamedTuple):
    """What a fit expects, for each row asked about.

    Attributes
    ----------
    k : numpy.ndarray
        The conductivity, W/(m K); NaN where a condition is missing or beyond the gas's range.
    u_k : numpy.ndarray
        Its standard uncertainty for one measurement on a new filling, W/(m K).
    extrapolated : list of tuple of str
        The names of the conditions that lie outside the fitted data.
    """

    k: Array
    u_k: Array
    extrapolated: list[tuple[str, ...]]


class Fit(BaseModel):
    """One material's fitted model.

    Attributes
    ----------
    material, model : str
        What was fitted, and with which model.
    parameters : dict of Estimate
        Each one's ``value`` and standard uncertainty ``u``, in SI units, and if it was ``free``.
    deviation : float
        Σ|Δk|/Σk over the rows used.
    points, fillings : int
        How many rows were used, and on how many fillings. A joint result counts as one row.
    findings : tuple of Finding
        Faults in the data or in the fit.
    notes : tuple of str
        Limits of the fit.
    excluded_K : tuple of (float, float)
        The temperature ranges left out, K.
    settings, bed : dict
        What else the model was given, and the typical filling, in SI units.
    correlation : dict of dict
        Between each two parameters.
    scatter : Scatter
        The standard deviations about the model, by who shares each error.
    gases, ranges
        The conditions that the data cover, in SI units.
    conductivity : {"point", "apparent", "conduction"}
        Which k was fitted. It is apparent, by default too, if no point has a joint result.
    upper_limit : bool
        Whether every k was only an upper limit, so that the model's k and ks0 are too.
    u_shared : dict
        The part of each free parameter's ``u`` that all fillings share: scale and density.
    advice : tuple of Advice
        The next measurements that would narrow ks0, the most useful first.
    rivals : dict or None
        The parameters of the other models that lead the ranking; None if none was made.
    gas_ranges : dict
        The temperatures (K) and pressures (Pa) that the data cover in each gas.
    simulated : bool or None
        Whether any row was simulated; None for a fit saved before that was recorded.
    swelling : Swelling or None
        For a hydride, how its porosity follows its loading.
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
    settings: dict[str, int | float | str | list[float] | list[list[float]]]
    correlation: dict[str, dict[str, float]]
    scatter: Scatter
    bed: dict[str, float | str]
    gases: tuple[str, ...]
    ranges: dict[str, tuple[float, float]]
    format: Literal[1] = 1
    conductivity: Conductivity = "apparent"
    upper_limit: bool = False
    u_shared: dict[str, float] = {}
    advice: tuple[Advice, ...] = ()
    rivals: dict[str, dict[str, float]] | None = None
    gas_ranges: dict[str, dict[str, tuple[float, float]]] = {}
    simulated: bool | None = None
    swelling: Swelling | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        names = set(self.parameters)
        if not all(name in PARAMETERS for name in names) or set(self.ranges) - set(_SLACK):
            raise ValueError("it names a parameter or a range that hotbed does not know")
        if set(self.correlation) != names or any(
            set(r) != names for r in self.correlation.values()
        ):
            raise ValueError("correlation must have a row and a column for each parameter")
        checked(self.bed)
        given = self._given()
        for knot in inputs_of(self.model, given).intersection(grain.knot_names(given)) - set(given):
            raise ValueError(f"the parameter {knot} is missing")
        for rival in self.rivals or ():
            inputs_of(rival, self._given_to(rival))
        return self

    def to_json(self) -> dict[str, Any]:
        """The object that ``hotbed fit --json`` prints.

        Returns
        -------
        dict
            Plain values, in SI units.
        """
        return self.model_dump(mode="json")

    def with_grain(self, ks_table: Any) -> "Fit":
        """The same fit, with a given conductivity of the grain in place of the fitted one.

        Parameters
        ----------
        ks_table : list of (float, float), or dict
            Temperatures in K, each with a conductivity in W/(m K). It is assumed good to 10 %.

        Returns
        -------
        Fit
            A warning is logged if the two grains differ by over 20 % amid the fitted data.
        """
        if "ks" not in inputs_of(self.model, given := self._given()) or "ks" in given:
            raise InputError(f"the fit of {self.material} has no grain conductivity to replace")
        table, amid = grain.checked_table(ks_table), {"temperature_K": self.scatter.pivot_K}
        old, new = (float(Bed(one | amid)["ks"]) for one in (given, {grain.TABLE: table}))
        if abs(np.log(new / old)) > np.log(1.2):
            logger.warning(
                "%s: at %.0f K the table gives the grain %.3g W/(m K) and the fit %.3g, so k will "
                "not match the measurements; fit with the table and --free ks_scale instead",
                *(self.material, self.scatter.pivot_K, new, old),
            )

        def others(values: dict[str, Any]) -> dict[str, Any]:
            return {n: v for n, v in values.items() if n not in ("ks0", "n") and n[:3] != "ks_"}

        parameters = others(self.parameters) | {
            name: Estimate(value=PARAMETERS[name].start, u=PARAMETERS[name].doubt, free=False)
            for name in ("ks_scale", "ks_end_slope")
        }
        kept = {name: others(row) for name, row in others(self.correlation).items()}
        changes = {
            "parameters": parameters,
            "settings": others(self.settings) | {grain.TABLE: [list(pair) for pair in table]},
            "correlation": {
                a: {b: kept.get(a, {}).get(b, float(a == b)) for b in parameters}
                for a in parameters
            },
            "rivals": self.rivals and {name: others(one) for name, one in self.rivals.items()},
        }
        return self.model_copy(update=changes)

    def predict(self, table: Any = None, **conditions: Any) -> Prediction:
        """k for each row of a table, or for conditions named as its columns.

        What is not said of the bed is taken from the typical filling. The model is corrected by
        ``scatter.gas_bias``. Away from the data, ``u_k`` includes the spread of the ``rivals``.

        Parameters
        ----------
        table : xarray.Dataset, pandas.DataFrame or dict, optional
            Rows of conditions, in SI units.
        **conditions
            In place of a table, and broadcast: ``gas``, ``temperature_K`` (K), ``pressure_Pa``
            (Pa), ``porosity``, ``particle_diameter_m`` (m), ``particle_shape``. A hydride
            also takes ``loading_mol_kg``, and its ``porosity`` is then that of the empty bed.

        Returns
        -------
        Prediction
            Rows beyond the gas's range get NaN and a warning; InputError if all are.
        """
        given = self._given()
        columns = self.beds(conditions if table is None else table)
        inputs = inputs_of(self.model, given)
        complete = np.ones(len(columns["valid"]), bool)
        for name in inputs.intersection(CONDITIONS):
            complete &= ~empty(columns[name])
        k, u_k = np.full((2, len(complete)), np.nan)
        outside: list[tuple[str, ...]] = [()] * len(complete)
        if "gas" in inputs:
            columns["gas"][complete] = gas_names(columns["gas"][complete])
        lost, cause = beyond_reach(take(columns, complete), inputs)
        if lost.any():
            if lost.all():
                raise OutOfRange(cause)
            logger.warning(
                "%s: no k for %d of %d rows: %s", self.material, lost.sum(), len(k), cause
            )
            complete[complete] = ~lost
        if complete.any():
            rows = take(columns, complete)
            quantities = {**given, **bed_of(rows, inputs.difference(self.parameters))}
            marks = self._outside(rows, inputs)
            for place, row in enumerate(np.flatnonzero(complete)):
                outside[row] = tuple(name for name in marks if marks[name][place])
            away = np.array([bool(outside[row]) for row in np.flatnonzero(complete)])
            k[complete], u_k[complete] = self._expected(rows, quantities, away)
        return Prediction(k, u_k, outside)

    def beds(self, table: Any) -> Columns:
        """The columns of a table, with the bed that ``predict`` takes for each row.

        Parameters
        ----------
        table : xarray.Dataset, pandas.DataFrame or dict
            Rows of conditions, in SI units.
        """
        columns = read_columns(table)
        if self.swelling:
            columns = self.swelling.applied(self.material, columns)
        if SIZE in self.parameters:
            columns[SIZE][:] = self.parameters[SIZE].value
        return read_columns(columns, {**self.bed, **self._given()})

    def _given(self) -> dict[str, Any]:
        return checked_settings(
            {**self.settings, **{n: p.value for n, p in self.parameters.items()}}
        )

    def _given_to(self, rival: str) -> dict[str, Any]:
        held = {name: p.value for name, p in self.parameters.items() if name in _GRAIN}
        return checked_settings({**self.settings, **held, **(self.rivals or {})[rival]})

    def _rival_variance(self, rows: Columns, own: Array) -> Array:
        """The mean square gap in ln k to those rivals whose range holds each row; and no less
        than puts the furthest within two standard uncertainties.
        """
        squares, count, furthest = np.zeros((3, len(rows["gas"])))
        for rival in self.rivals or ():
            given, (model, forms) = self._given_to(rival), resolve_model(rival)
            inputs = inputs_of(rival, given).difference((self.rivals or {})[rival])
            quantities = {**model.defaults, **given, **forms, **bed_of(rows, inputs)}
            holds = np.ones(len(count), bool)
            for outside in outside_range(model, Bed(quantities)).values():
                holds &= ~outside
            gap = holds * (ln_k(rival, quantities) - own)
            squares += gap**2
            furthest = np.maximum(furthest, abs(np.expm1(gap)))
            count += holds
        return np.maximum(squares / np.maximum(count, 1), (furthest / 2) ** 2)

    def _expected(
        self, rows: Columns, quantities: dict[str, Any], away: NDArray[np.bool_]
    ) -> tuple[Array, Array]:
        porosity = slope(self.model, quantities, "porosity") if "porosity" in quantities else 0.0
        bias, variance = self.scatter.of_new_filling(rows, np.asarray(porosity))
        moves = {n: p.u * slope(self.model, quantities, n) for n, p in self.parameters.items()}
        fitted = sum(moves[a] * self.correlation[a][b] * moves[b] for a in moves for b in moves)
        own = ln_k(self.model, quantities)
        if away.any():
            variance = variance + away * self._rival_variance(rows, own)
        k = np.exp(own + bias)
        return k, k * np.sqrt(variance + np.maximum(fitted, 0))

    def _outside(self, rows: Columns, inputs: set[str]) -> dict[str, NDArray[np.bool_]]:
        marks = {}
        if "gas" in inputs:
            marks["gas"] = np.array([gas not in self.gases for gas in rows["gas"]])
        for name, whole in self.ranges.items():
            margin, factor = _SLACK[name]
            own = [self.gas_ranges.get(gas, {}).get(name, whole) for gas in rows["gas"]]
            low, high = np.transpose(own)
            marks[name] = (rows[name] < low / factor - margin) | (
                rows[name] > high * factor + margin
            )
        if "ks_end_slope" in inputs and (ends := grain.span(self.settings)):
            beyond = abs(rows["temperature_K"] - np.clip(rows["temperature_K"], *ends))
            marks["ks"] = beyond > _SLACK["temperature_K"][0]
        return marks
