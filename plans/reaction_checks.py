"""Whether activation in hydrogen, and cycling by temperature, can work. Nothing moves."""

import math
from collections.abc import Mapping
from typing import Any

from hotbed.analysis.hydride_rows import PLATEAU_DOUBT_LN_P
from hotbed.analysis.hydrides import hydride_of
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigSettings
from hotbed.plans._checks import refuse
from hotbed.plans.closed_system import as_expected
from hotbed.plans.hazards import check_way_out
from hotbed.plans.plateau import empty_below_Pa
from hotbed.plans.route import Leg, activation_leg
from hotbed.plans.settings import Activation

# Chosen: as the plans do, a closed cell is let down at 87 % of the working pressure. This leaves
# room for a plateau that is a tenth higher than the tabulated one.
_MOST_OF_WORKING_PRESSURE = 0.79


def check_hydriding(
    activation: Activation, rig: RigSettings, sample: Mapping[str, Any] | None, place: str
) -> None:
    """Refuse an activation in hydrogen that could not fill the bed, or could not empty it."""
    if activation.pressure is None:
        return
    hydride = hydride_of(sample)
    if hydride is None:
        refuse(
            f"{place}pressure", "only a hydride is activated in hydrogen, and the sample is none"
        )
        return
    plateau_Pa = hydride.pressure(activation.absorbing_K, filled=0.0, absorbing=True)
    if activation.pressure < (least_Pa := plateau_Pa * math.exp(PLATEAU_DOUBT_LN_P)):
        refuse(
            f"{place}pressure",
            f"{hydride.name} needs over {show_pressure(least_Pa)} to absorb at "
            f"{show_temperature(activation.absorbing_K)}; give more, or a lower absorb_at",
        )
    if rig.pressure_problem(min(empty_below_Pa(hydride, activation.temperature), 1e3)):
        refuse(
            f"{place}temperature",
            f"the pump cannot empty {hydride.name} at {show_temperature(activation.temperature)}",
        )
    check_way_out(activation_leg(activation), rig, sample, place.rstrip(".: "))


def check_closed_cycles(leg: Leg, rig: RigSettings, sample: Mapping[str, Any], place: str) -> None:
    """Refuse a closed system whose hot end would have to be let down."""
    most_Pa = _MOST_OF_WORKING_PRESSURE * rig.limits.working_pressure
    for point in leg.points[:2]:
        if point.filled_at_K is None:
            continue
        reached_Pa = as_expected(point, rig, sample).pressure_Pa
        if reached_Pa > most_Pa or rig.rating_problem(reached_Pa):
            refuse(
                f"{place}.hot",
                f"closed at {show_pressure(point.pressure_Pa)}, the cell would reach "
                f"{show_pressure(reached_Pa)} at {show_temperature(point.temperature_K)}, and "
                + (
                    rig.rating_problem(reached_Pa)
                    or f"a cycle keeps under {show_pressure(most_Pa)}"
                )
                + "; lower hot or fill, or fit a larger reservoir",
            )
