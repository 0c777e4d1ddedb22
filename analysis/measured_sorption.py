"""The heat of sorption for each kelvin, from an isotherm that is still being measured."""

import math
from collections.abc import Sequence

import numpy as np

from hotbed.analysis.isosteres import MAX_POINTS, by_temperature, falls_at
from hotbed.analysis.isotherms import Table
from hotbed.core.errors import InputError

#: The keys of a shot that hold it, in J/(kg K).
CAPACITY, U_CAPACITY = "sorption_capacity_J_kgK", "u_sorption_capacity_J_kgK"
# Chosen: the relative uncertainty where two temperatures give the heat of adsorption, and where
# it is assumed. The result goes as its square.
_RELATIVE_U_MEASURED_HEAT = 0.2
_RELATIVE_U_ASSUMED_HEAT = 0.6
# Chosen: two curves give a heat only if they are this far apart.
_APART_K = 5.0


def sorption_capacity(
    gas: str, rows: Sequence[Sequence[float]], temperature_K: float, pressure_Pa: float
) -> dict[str, float]:
    """−q ∂n/∂T in J/(kg K) and its standard uncertainty, as a shot's keys. NaN if not yet known.

    Parameters
    ----------
    gas
        Its formula.
    rows
        Each a temperature in K, a pressure in Pa and a loading in mol/kg.
    temperature_K, pressure_Pa
        The shot's.
    """
    unknown = {CAPACITY: math.nan, U_CAPACITY: math.nan}
    points = np.array(rows[-MAX_POINTS:], dtype=float).reshape(-1, 3)
    points = points[(points > 0).all(axis=1)]
    groups = by_temperature(points) if len(points) else []
    # An excess that has passed its maximum says nothing of the absolute amount.
    curves = [rows for rows in groups if len(rows) > 1 and falls_at(rows) is None]
    if not curves:
        return unknown
    table = Table.model_construct(gas=gas, points=np.concatenate(curves).tolist())
    try:
        capacity = table.heat_capacity(temperature_K, pressure_Pa)
        loading = table.loading(temperature_K, pressure_Pa)
    except InputError:
        return unknown
    if not capacity > 0:
        return unknown
    spanning = [
        rows[0, 0] for rows in curves if rows[:, 2].min() / 2 < loading < 1.1 * rows[:, 2].max()
    ]
    has_heat = len(spanning) > 1 and np.ptp(spanning) > _APART_K
    relative_u = _RELATIVE_U_MEASURED_HEAT if has_heat else _RELATIVE_U_ASSUMED_HEAT
    return {CAPACITY: capacity, U_CAPACITY: relative_u * capacity}
