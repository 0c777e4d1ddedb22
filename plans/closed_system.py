"""The pressure to expect at each end of a cycle by temperature."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hotbed.analysis.beds.closed_cell import ClosedCell
from hotbed.analysis.hydrides import ClosedSystem, State
from hotbed.devices import RigSettings
from hotbed.plans.plateau import reacting
from hotbed.plans.route import Point

# Chosen: of a bed whose size is not stated, as many cell radii as this are taken to be filled. A
# larger bed gives a higher pressure, so this is generous.
_DEEPEST_BED_RADII = 4.0
_DENSEST_SOLID_KG_M3 = 9000.0


def as_expected(point: Point, rig: RigSettings, sample: Mapping[str, Any]) -> Point:
    """The point, with the pressure that a closed system should reach there."""
    cold_K = point.filled_at_K
    if cold_K is None or cold_K == point.temperature_K:
        return point
    hydride = reacting(sample, point.gas)
    if hydride is None:
        bed = ClosedCell.of(sample)
        hot_Pa = bed.warmed(point.gas, point.pressure_Pa, cold_K, point.temperature_K)
        return replace(point, pressure_Pa=hot_Pa)
    density = (1 - sample["porosity"]) * (sample["particle_density_kg_m3"] or _DENSEST_SOLID_KG_M3)
    largest_m3 = math.pi * _DEEPEST_BED_RADII * rig.physical.cell_radius**3
    mass_kg = sample.get("mass_kg") or density * largest_m3
    system = ClosedSystem(
        hydride,
        mass_kg,
        cell_m3=sample["porosity"] * mass_kg / density,
        reservoir_m3=rig.reservoir.volume if rig.reservoir else 0.0,
        room_K=rig.physical.room_temperature,
    )
    filled = hydride.stable_range(cold_K, point.pressure_Pa)[0]
    hot = system.brought_to(State(cold_K, point.pressure_Pa, filled), point.temperature_K)
    return replace(point, pressure_Pa=hot.pressure_Pa)
