"""What the tests for faults share."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from hotbed.analysis._robust import MAD_TO_SIGMA
from hotbed.analysis.beds.observations import Index, Observations, members, take
from hotbed.analysis.gases import Array
from hotbed.analysis.points import repeat_numbers
from hotbed.analysis.selection import filter_for
from hotbed.core.shell import shell_command

# Half a plane source's stated reproducibility: nothing smaller is reported.
LEAST_SIZE = 0.01
# The chance that noise alone passes one kind of test, anywhere in a material's data.
FALSE_ALARM = 0.002
# No point is trusted further than this, however well its shots agree.
LEAST_NOISE = 0.001


class Finding(BaseModel):
    """One fault in the data or in the fit.

    Attributes
    ----------
    kind : str
        What was found, such as ``"outlier_point"``.
    place : str
        Where, in words; for a fault of the fit, the parameter or quantity.
    size : float
        A signed fraction of k; 0 for a fault of the fit. For ``"upper_limit"``, how far the model
        lies above the limit that it respects least.
    message : str
        What was found, and what to check.
    series, gas, filling : str or None
        The labels of its rows, where they share them.
    temperature_K : float or None
        Where it lies, K.
    rows : str
        A filter for ``without`` that drops its rows; empty if it concerns them all.
    """

    model_config = ConfigDict(frozen=True)

    kind: Literal[
        "temperature_step",
        "first_shot",
        "outlier_series",
        "hysteresis",
        "outlier_point",
        "outside_model_range",
        "implausible_parameter",
        "upper_limit",
        "mixed_reductions",
    ]
    place: str
    size: float
    message: str
    series: str | None = None
    gas: str | None = None
    filling: str | None = None
    temperature_K: float | None = None
    rows: str = ""

    def dropped_by(self, command: str) -> str:
        """The command that leaves this finding's rows out.

        Parameters
        ----------
        command : str
            The command line that led to the finding.

        Returns
        -------
        str
            Quoted for a shell; empty if the finding concerns every row.
        """
        return self.rows and f"{command} --without {shell_command(self.rows)}".lstrip()

    def among_materials(self, material: str) -> "Finding":
        """The same finding, with a filter that spares the other materials of its table.

        Parameters
        ----------
        material : str
            Its own material, as the table names it.

        Returns
        -------
        Finding
        """
        if not self.rows or self.rows.startswith(("row=", "material=")):
            return self
        return self.model_copy(update={"rows": f"material={material},{self.rows}"})


@dataclass(frozen=True)
class Points:
    """Each point's median residual, in the order taken, and the noise that its repeats imply."""

    data: Observations
    residual: Array
    temperature: Array
    ln_pressure: Array
    noise: float

    @classmethod
    def of(cls, data: Observations, residuals: Array) -> "Points":
        ordered = residuals[np.lexsort((residuals, data.point))]
        starts = np.cumsum(data.shots) - data.shots
        median = (ordered[starts + (data.shots - 1) // 2] + ordered[starts + data.shots // 2]) / 2
        steps = [rows[-2:] for rows in members(data.point) if len(rows) > 1]
        shot = robust_sigma(np.diff(residuals[np.array(steps)])) / np.sqrt(2) if steps else 0.0
        noise = max(shot * np.sqrt(np.mean(1 / data.shots)), LEAST_NOISE)
        noise = max(noise, float(np.median(data.relative_u_fit)))
        temperature, pressure = map(data.point_means, (data.temperature, data.ln_pressure))
        return cls(data, median, temperature, pressure, noise)

    @property
    def excess_u(self) -> Array:
        """What each point's relative uncertainty has beyond the least, which all may share."""
        return np.sqrt(self.data.relative_u**2 - self.data.relative_u.min() ** 2)

    def label(self, codes: Index) -> Index:
        """A label of the shots, such as ``data.series``, for each point."""
        return codes[self.data.first]

    def shots_of(self, points: Index) -> Index:
        """Every shot of these points."""
        return np.flatnonzero(np.isin(self.data.point, points))


def robust_sigma(deviations: Array) -> float:
    """The standard deviation about zero, unmoved by a few wild values."""
    return float(MAD_TO_SIGMA * np.median(abs(deviations)))


def beyond_chance(t: float, freedom: float, tries: int) -> bool:
    """Whether Student's t is too large to be the largest of so many tries on noise."""
    from scipy.special import stdtr

    return bool(2 * stdtr(freedom, -abs(t)) * tries < FALSE_ALARM)


def rows_of(data: Observations, shots: Index) -> str:
    """The filter that names these shots among their material's; empty if they are all of them."""
    chosen = np.isin(np.arange(len(data.k)), shots)
    if chosen.all():
        return ""
    columns = data.columns
    points = data.point
    if data.table_rows is not None:
        positions = data.columns["position"]
        columns = take(data.table_rows, np.isin(data.table_rows["position"], positions))
        stands_for = np.searchsorted(positions, columns["position"])
        points = points[stands_for]
        chosen = chosen[stands_for]
    given = columns["repeat"]
    repeats = repeat_numbers(points) if np.isnan(given).any() else given.astype(int)
    return filter_for(columns | {"repeat": repeats}, chosen)


def whereabouts(data: Observations, shots: Index) -> dict[str, Any]:
    """A finding's place, series, gas, filling and rows, for shots of one filling and gas."""
    sample, gas, filling = (data.columns[n][shots[0]] for n in ("sample", "gas", "filling"))
    series = " and ".join(list(dict.fromkeys(filter(None, data.columns["series"][shots])))[:4])
    parts = [series and f"series {series}", sample, gas, filling and f"filling {filling}"]
    place = ", ".join(filter(None, parts)) or "the series"
    return {
        "place": place,
        "series": series or None,
        "gas": gas or None,
        "filling": filling or None,
        "rows": rows_of(data, shots),
    }


def in_words(size: float, above: str = "above", below: str = "below") -> str:
    """As in "2.4 % below"."""
    return f"{abs(size) * 100:.1f} % {above if size > 0 else below}"
