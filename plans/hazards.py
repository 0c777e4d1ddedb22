"""What a campaign's cell could come to if it were left, decided before anything moves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hotbed.analysis.beds.closed_cell import show_warmed
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigSettings
from hotbed.devices.cell import GAUGE_DOUBT, Cell, Fill
from hotbed.devices.limits import FLAMMABLE
from hotbed.plans.hydride_hazards import RELIEF
from hotbed.plans.route import Leg, fillings


@dataclass(frozen=True)
class Warming:
    """The pressure that one filling of the cell reaches, closed, at ``to_K``."""

    gas: str
    fill: Fill
    to_K: float
    peak_Pa: float
    #: Whether it rests on the bound for an adsorbent with no isotherm.
    is_bound: bool

    def __str__(self) -> str:
        filled = (
            f"{show_pressure(self.fill.pressure_Pa)} of {self.gas} at "
            f"{show_temperature(self.fill.temperature_K)}"
        )
        if self.to_K <= self.fill.temperature_K and self.peak_Pa < 1.01 * self.fill.pressure_Pa:
            return f"{filled} can only fall as the cell cools"
        return (
            f"{filled} would reach {show_warmed(self.peak_Pa)} at {show_temperature(self.to_K)}"
            + (" (a bound for an adsorbent with no isotherm)" if self.is_bound else "")
        )


def worst_warming(
    legs: Sequence[Leg], rig: RigSettings, sample: Mapping[str, Any] | None
) -> Warming:
    """The filling that gives the highest pressure if the valves close and the bath stops."""
    cell = _cell(rig, sample)
    warmings = (warming for leg in legs for warming in _warmings(leg, rig, cell))
    return max(warmings, key=lambda warming: warming.peak_Pa)


def check_way_out(leg: Leg, rig: RigSettings, sample: Mapping[str, Any] | None, place: str) -> None:
    """Refuse a leg from which a fault could not be made safe with nobody there."""
    cell, limits = _cell(rig, sample), rig.limits
    if rig.filled_by_hand and leg.gas in FLAMMABLE:
        _check_above_ambient(leg, rig, place)
    if limits.relief_valve:
        return
    if rig.hands.empty_the_cell:
        for warming in _warmings(leg, rig, cell):
            # The vent alone is enough if the cell can be left at about ambient pressure.
            vented = Fill(1.06 * rig.physical.ambient_pressure, warming.fill.temperature_K)
            vented_Pa = cell.warmed(leg.gas, vented, warming.to_K)
            ventable = not rig.filled_by_hand and vented_Pa <= limits.trip_pressure
            if warming.peak_Pa > limits.working_pressure and not ventable:
                raise InputError(
                    f"{place}: with hand-operated parts the cell cannot be emptied unattended, and "
                    f"{warming}; start at the highest temperature, fill to less, or {RELIEF}"
                    + _advice(warming)
                )
        return
    coldest_K = min(point.temperature_K for point in leg.points)
    left = Fill(GAUGE_DOUBT * rig.protocol.base_pressure, coldest_K)
    pumped = _warming(cell, leg.gas, left, limits.warmest_room)
    if pumped.peak_Pa > limits.trip_pressure:
        raise InputError(
            f"{place}: there is no safe way out of a fault, since the cold bed keeps its gas under "
            f"the pump: {pumped}; {RELIEF}{_advice(pumped)}"
        )


def _warmings(leg: Leg, rig: RigSettings, cell: Cell) -> Iterator[Warming]:
    room_K = rig.limits.warmest_room
    if rig.filled_by_hand:
        for points in fillings(leg.points):
            fill = Fill(points[0].pressure_Pa, points[0].temperature_K)
            yield _warming(cell, leg.gas, fill, max(room_K, *(p.temperature_K for p in points)))
        return
    coldest: dict[float, float] = {}
    for point in leg.points:
        # A low pressure is reached from a purge's, at the same temperature.
        regulated = point.pressure_Pa >= rig.lowest_regulated_pressure
        held_Pa = point.pressure_Pa if regulated else rig.protocol.purge_pressure
        coldest[held_Pa] = min(point.temperature_K, coldest.get(held_Pa, point.temperature_K))
    for held_Pa, kelvin in coldest.items():
        yield _warming(cell, leg.gas, Fill(held_Pa, kelvin), max(room_K, kelvin))


def _warming(cell: Cell, gas: str, fill: Fill, to_K: float) -> Warming:
    peak_Pa = cell.warmed(gas, fill, to_K)
    beyond_ideal = peak_Pa > 1.1 * fill.pressure_Pa * to_K / fill.temperature_K
    bound = beyond_ideal and cell.bed.adsorbent and gas not in cell.bed.isotherms
    return Warming(gas, fill, to_K, peak_Pa, bound)


def _check_above_ambient(leg: Leg, rig: RigSettings, place: str) -> None:
    for points in fillings(leg.points):
        coldest_K = min(point.temperature_K for point in points)
        lowest_Pa = points[0].pressure_Pa * coldest_K / points[0].temperature_K
        if lowest_Pa < rig.lowest_regulated_pressure:
            raise InputError(
                f"{place}: the closed cell would hold {show_pressure(lowest_Pa)}, so that a leak "
                f"lets air into the {leg.gas}, and hand valves cannot empty it unattended"
            )


def _advice(warming: Warming) -> str:
    return ". The sample's isotherm, or adsorbent = false, replaces the bound" * warming.is_bound


def _cell(rig: RigSettings, sample: Mapping[str, Any] | None) -> Cell:
    cell = Cell(rig)
    cell.load(sample)
    return cell
