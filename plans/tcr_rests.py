"""The extra temperatures at which a point's TCR is measured."""

import numpy as np

from hotbed.analysis.transient import TcrTable
from hotbed.analysis.transient.tcr import AT_CURIE_K, CURIE_K, UNKNOWN
from hotbed.analysis.transient.tcr_levels import Level
from hotbed.devices import RigSettings

_EXTRA_LEVELS = 3
_SPACING, _WIDEST_SPACING_K = 0.05, 8.0
# Chosen: rests over this span still fix the slope to about 0.5 %.
_LEAST_REACH_K = 6.0
_TYPICAL_U_K = 0.008


def temperatures_needed(table: TcrTable, temperature_K: float, rig: RigSettings) -> list[float]:
    """Where to rest so that the TCR at a point becomes known; the point itself comes last.

    The others lie towards the room's temperature, where a cell that is safe at the point is too.
    None lies across nickel's Curie point.
    """
    if table.relative_u(temperature_K) < UNKNOWN:
        return []
    reach_K = _EXTRA_LEVELS * min(_SPACING * temperature_K, _WIDEST_SPACING_K)
    above_K = min(reach_K, rig.limits.working_temperature - temperature_K)
    below_K = min(reach_K, temperature_K - rig.limits.min_temperature)
    to_curie_K = max(abs(temperature_K - CURIE_K) - AT_CURIE_K, 0.0)
    if temperature_K <= CURIE_K:
        above_K = min(above_K, to_curie_K)
    else:
        below_K = min(below_K, to_curie_K)
        # A hotter rest raises a hydride's pressure steeply, so it goes no further than it must.
        above_K = min(above_K, _LEAST_REACH_K)
    upward = temperature_K + reach_K <= rig.limits.warmest_room
    span_K = above_K if above_K > below_K or (upward and above_K == below_K) else -below_K
    wanted = np.linspace(temperature_K + span_K, temperature_K, _EXTRA_LEVELS + 1).tolist()
    known, apart_K = [level.temperature_K for level in table.levels], abs(span_K) / 12
    extra = [round(t, 1) for t in wanted[:-1] if all(abs(t - k) > apart_K for k in known)]
    return [*extra, temperature_K]


def foresee_survey(
    table: TcrTable, temperature_K: float, rig: RigSettings
) -> tuple[list[float], TcrTable]:
    """The temperatures needed, and a table that covers what it will cover after them."""
    needed = temperatures_needed(table, temperature_K, rig)
    stand_ins = (Level(kelvin, kelvin, _TYPICAL_U_K) for kelvin in needed)
    # Only the levels' temperatures matter here, so the known ones follow the same made-up law.
    known = (level._replace(resistance_ohm=level.temperature_K) for level in table.levels)
    return needed, table.with_levels([*known, *stand_ins]) if needed else table
