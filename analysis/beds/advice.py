"""Which next measurement would narrow ks0 most.

Each candidate is added to the data as the fitted model expects it, with the residuals of the
points that it copies, and the uncertainty is worked out again. New data also revise the sizes of
the errors: not at all if they scatter as assumed, and downwards if they agree as well as their
copies do. The promise lies midway between the two.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from hotbed.analysis.beds.observations import Columns, Observations, members, numbered, take
from hotbed.analysis.beds.problem import Problem, bed_of, ln_k
from hotbed.analysis.beds.uncertainty import Uncertainty, assess
from hotbed.analysis.gases import Array
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature

Change = Literal["gas", "pressure", "temperature", "filling"]

MOST_ROWS = 20_000
# What an ordinary rig can offer: inert gases, a rough vacuum, and a bath from -30 to 150 °C.
_GASES = ("He", "N2", "Ar")
_PRESSURES_PA = (1e5, 1e4, 1e3, 1e2)
_TEMPERATURES_K = (243.15, 273.15, 423.15)


class Advice(BaseModel):
    """A further measurement, and what it is expected to do for ks0.

    Attributes
    ----------
    change : {"gas", "pressure", "temperature", "filling"}
        What differs from the measurements so far.
    message : str
        The advice, in words.
    conditions : tuple of (str, float, float)
        Each point to measure: its gas, its temperature in K and its pressure in Pa.
    u_ks0 : float
        The standard uncertainty of ks0 afterwards, W/(m K).
    narrowing : float
        The fraction by which that is less than it is now.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    change: Change
    message: str
    conditions: tuple[tuple[str, float, float], ...]
    u_ks0: float
    narrowing: float


def next_measurements(
    problem: Problem,
    x: Array,
    now: Uncertainty,
    settings: Mapping[str, Any],
    free: Sequence[str] | None,
) -> list[Advice]:
    """The best of each kind of change, the most useful first."""
    data = problem.data
    if "ks0" not in problem.free or "gas" not in problem.inputs or len(data.k) > MOST_ROWS:
        return []
    fitted, best = problem.quantities(x), dict[str, Advice]()
    for change, words, rows in _candidates(data, data.point_means(problem.residuals(x))):
        try:
            expected = {**problem.held, **bed_of(rows, problem.inputs), **problem.values(x)}
            k = np.exp(ln_k(problem.label, expected) + rows.pop("residual"))
        except InputError:
            continue  # The gas would condense there.
        for name in ("u_k_W_mK", "u_k_fit_W_mK"):
            rows[name] = rows[name] * k / rows["k_W_mK"]
        rows["k_W_mK"] = k
        both = {name: np.append(data.columns[name], rows[name]) for name in rows}
        wider = Problem(problem.label, Observations(data.material, both), settings, free)
        same = wider.vector([np.median(fitted[name]) for name in wider.free])
        u = float(np.mean([assess(wider, same, sigma).u["ks0"] for sigma in (now.sigma, None)]))
        narrowing = 1 - u / now.u["ks0"]
        if narrowing > (best[change].narrowing if change in best else 0):
            at = (rows[name].tolist() for name in ("gas", "temperature_K", "pressure_Pa"))
            best[change] = Advice(
                change=change,
                message=f"{words} would narrow ks0 by {100 * narrowing:.0f} %",
                conditions=tuple(
                    (g, round(t, 2), float(f"{p:.3g}")) for g, t, p in zip(*at, strict=True)
                ),
                u_ks0=u,
                narrowing=narrowing,
            )
    return sorted(best.values(), key=lambda advice: -advice.narrowing)


def _candidates(data: Observations, residuals: Array) -> Iterator[tuple[Change, str, Columns]]:
    """Variations on the points of the filling that was measured last."""
    firsts = data.first[data.filling[data.first] == data.filling[-1]]
    sweeps = [firsts[rows] for rows in members(numbered(data.gas[firsts]))]

    def like(shots: Any, **changes: Any) -> Columns:
        rows = take(data.columns, np.asarray(shots))
        rows["residual"] = residuals[data.point[shots]]
        rows["point"] = np.array([f"next {n}" for n in range(len(shots))], object)
        return rows | {n: np.full(len(shots), v, rows[n].dtype) for n, v in changes.items()}

    yield "filling", "the same points on a new filling", like(firsts, filling="the next")
    longest = max(sweeps, key=len)
    for gas in _GASES:
        if gas not in data.columns["gas"]:
            yield "gas", f"the same sweep in {gas}", like(longest, gas=gas)
    for sweep in sweeps:
        gas, same_gas = data.columns["gas"][sweep[0]], data.gas == data.gas[sweep[0]]
        level = sweep[abs(data.ln_pressure[sweep] - data.ln_pressure[sweep[0]]) < 0.5]
        for pressure in _PRESSURES_PA:
            if abs(data.ln_pressure[same_gas] - np.log(pressure)).min() > 1:
                words = f"the sweep in {gas} at {show_pressure(pressure)}"
                yield "pressure", words, like(level, pressure_Pa=pressure)
    highest = [sweep[np.argmax(data.ln_pressure[sweep])] for sweep in sweeps]
    for kelvin in _TEMPERATURES_K:
        if abs(data.temperature - kelvin).min() > 15:
            words = f"a point in each gas at {kelvin:.0f} K ({show_temperature(kelvin)})"
            yield "temperature", words, like(highest, temperature_K=kelvin)
