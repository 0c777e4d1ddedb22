"""The interlocks that only a hydride needs. Each gives its reason to refuse, or None."""

import math
from collections.abc import Set

from hotbed.analysis.beds.hydride_bounds import HydrideBed
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices.cell import Cell
from hotbed.devices.gas_bounds import AIRS, UNKNOWN
from hotbed.devices.limits import FLAMMABLE, NOBLE, Limits
from hotbed.devices.roles.outlets import QUICKEST_S

# Chosen: above this, a gas such as nitrogen or carbon dioxide may attack the metal.
_ATTACKED_K = 473.15
# Chosen: gas still flows briskly out of the vent at this much above the room's pressure.
_OUTFLOW_SHARE = 0.025


def conditions_problem(bed: HydrideBed, gases: Set[str], temperature_K: float) -> str | None:
    """Why the bed may not be at ``temperature_K`` in these gases."""
    hydride = bed.hydride
    if hydride.hottest_K and temperature_K > hydride.hottest_K:
        return (
            f"{hydride.name} may not be above {show_temperature(hydride.hottest_K)}, where it "
            "melts or decomposes"
        )
    reactive = gases - {*NOBLE, *FLAMMABLE, "Kr", UNKNOWN}
    if reactive and hydride.air_sensitive and temperature_K > _ATTACKED_K:
        return (
            f"{min(reactive)} may attack {hydride.name} above {show_temperature(_ATTACKED_K)}; "
            "use He or Ar"
        )
    return None


def charging_problem(
    bed: HydrideBed, limits: Limits, pressure_Pa: float, temperature_K: float
) -> str | None:
    """Why the bed, at ``temperature_K``, may not be given hydrogen at ``pressure_Pa``."""
    hydride = bed.hydride
    if bed.full_porosity <= 0:
        least = 1 - 1 / (1 + hydride.swelling)
        return (
            f"{hydride.name} swells by {100 * hydride.swelling:.0f} % in hydrogen, and with a "
            f"porosity under {least:.2f} it has no room to, and can burst the cell"
        )
    hottest_K = bed.hottest_absorbing_K(pressure_Pa, temperature_K)
    if hottest_K > max(limits.max_temperature, temperature_K):
        return (
            f"under {show_pressure(pressure_Pa)} of hydrogen, the heat of absorption can take "
            f"{hydride.name} to {show_temperature(hottest_K)}, past the cell's limit of "
            f"{show_temperature(limits.max_temperature)}"
        )
    return None


def air_route_problem(cell: Cell, name: str, opened: Set[str], bottle: str) -> str | None:
    """Why opening this standard valve could bring air to the bed, from the bottle or the line."""
    if not (reason := cell.air_problem()):
        return None
    if name == "shutoff" and (bottle in AIRS or bottle == UNKNOWN):
        return f"the bottle may hold air, and {reason}"
    if "sample" in opened and name != "vent" and cell.line_may_hold_air:
        return (
            f"the line may hold air, and {reason}. The purge plan flushes the line first, if "
            "the bottle is not empty"
        )
    return None


def longest_outflow_s(pressure_Pa: float, ambient_Pa: float) -> float:
    """For how long the vent may be open on a cell at this pressure, with no air creeping in."""
    excess = (pressure_Pa / ambient_Pa - 1) / _OUTFLOW_SHARE
    return QUICKEST_S["vent"] * math.log(excess) if excess > 1 else 0.0
