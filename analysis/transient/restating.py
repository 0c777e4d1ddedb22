"""A recorded shot, brought to the conditions and the TCR that are now known to have held.

An instrument turns resistance into a rise with the TCR at the temperature set in its program.
If the bed was at another, the rise is out by the ratio of the two TCRs, and k by its inverse.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

from hotbed.analysis.conditions import CONDITIONS, LOGGED, TCR_CORRECTED, TCR_UNCORRECTED
from hotbed.analysis.transient.tcr import RELATIVE_U_TABLE, UNKNOWN, TcrTable, reconverted
from hotbed.core.starts import StartDocument

Event = dict[str, Any]

#: The name of a ``tcr_source`` that was derived from the sensor's own resistance.
IN_PLACE = "in-place"

#: Chosen: within this of the set temperature, the TCR is out by less than its usual uncertainty.
SAME_TCR_K = 2.0
# Derived: generic nickel's TCR falls by 0.27 % a kelvin at room temperature. Where no table
# applies, that is taken as the half-width of a rectangular distribution.
_U_TCR_PER_K = 0.0027 / math.sqrt(3)
# Chosen: as in the file readers, a temperature below this may be in °C under a wrong header.
_MAY_BE_CELSIUS_K = 60.0
_RISES = ("shot_rise_K", "drift_rise_K", "shot_background_K", "drift_background_K")


def at_conditions(shot: Mapping[str, Any], start: StartDocument) -> Event:
    """A ``primary`` event, with the ``shot_conditions`` and the TCR table of ``start``.

    Where the TCR was for another temperature, it gains ``set_temperature_K`` and ``tcr_flag``.
    """
    stated = start.shot_conditions.get(str(shot.get("shot")), {})
    event = {**shot, **{key: stated[key] for key in CONDITIONS if key in stated}}
    states_tcr = math.isfinite(shot.get("tcr_per_K", math.nan))
    # In a plain file, an amended temperature may only mend a slip of the pen.
    is_known = "temperature_K" in stated and (states_tcr or stated.get(LOGGED))
    set_K = _set_temperature(shot)
    moved = is_known and abs(event["temperature_K"] - set_K) > SAME_TCR_K
    if moved:
        event["set_temperature_K"] = set_K
    if start.tcr_source and states_tcr and (changed := _by_new_table(event, start)):
        covered = changed["u_tcr"] < UNKNOWN
        return changed | ({"tcr_flag": TCR_CORRECTED} if moved and covered else {})
    return _by_ratio(event, start) if moved else event


def _set_temperature(shot: Mapping[str, Any]) -> float:
    """That for which the TCR was taken; NaN if it is not known."""
    set_K = shot.get("tcr_temperature_K", math.nan)
    set_K = set_K if set_K > 0 else shot.get("temperature_K", math.nan)
    return float(set_K) if set_K > _MAY_BE_CELSIUS_K else math.nan


@cache
def _generic_nickel() -> TcrTable:
    return TcrTable.nickel()


def _by_ratio(shot: Event, start: StartDocument) -> Event:
    """Only the table's shape matters, so generic nickel serves where the run's own does not."""
    set_K = shot["set_temperature_K"]
    bed_K = shot["temperature_K"]
    own = [TcrTable.from_record(start.tcr_table)] if start.tcr_table else []
    tables = (one for one in (*own, _generic_nickel()) if one.relative_u(set_K) < UNKNOWN)
    table = next((one for one in tables if one.relative_u(bed_K) < UNKNOWN), None)
    if table is None:
        stated = shot.get("u_tcr", math.nan)
        u_tcr = stated if stated > 0 else _u_unless_stated(set_K)
        widened = math.hypot(u_tcr, _U_TCR_PER_K * abs(bed_K - set_K))
        return shot | {"u_tcr": min(widened, UNKNOWN), "tcr_flag": TCR_UNCORRECTED}
    ratio = float(table.tcr(bed_K) / table.tcr(set_K))
    corrected = shot | {key: [rise / ratio for rise in shot[key]] for key in _RISES if key in shot}
    if "tcr_per_K" in shot:
        corrected["tcr_per_K"] = shot["tcr_per_K"] * ratio
    return corrected | {"tcr_flag": TCR_CORRECTED}


def _u_unless_stated(temperature_K: float) -> float:
    too_cold = temperature_K < _generic_nickel().temperatures_K[0]
    return UNKNOWN if too_cold else RELATIVE_U_TABLE


def _by_new_table(shot: Event, start: StartDocument) -> Event | None:
    """The shot as it would have been recorded with the TCR table in ``start``, if that says."""
    bed_K = shot.get("temperature_K", math.nan)
    if not math.isfinite(bed_K):
        return None
    table = TcrTable.from_record(start.tcr_table)
    u_tcr = table.relative_u(bed_K)
    if u_tcr >= UNKNOWN and start.tcr_source.get("name") == IN_PLACE:
        return None  # The sweep says nothing new of this temperature.
    old_curvature = shot.get("tcr_curvature_per_K2", math.nan)
    old = (shot["tcr_per_K"], old_curvature if math.isfinite(old_curvature) else 0.0)
    # An import converted with a straight line stays straight: only its slope is in question.
    new = (float(table.tcr(bed_K)), float(table.curvature(bed_K)) if old[1] else 0.0)
    if new == old:
        return shot | {"u_tcr": u_tcr}
    rises = {key: reconverted(shot[key], old, new).tolist() for key in _RISES if key in shot}
    return shot | rises | {"u_tcr": u_tcr, "tcr_per_K": new[0], "tcr_curvature_per_K2": new[1]}
