"""What a campaign would do to a hydride, decided before anything moves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hotbed.analysis.beds.closed_cell import show_warmed
from hotbed.analysis.beds.hydride_bounds import EMPTY, FULL, Held, HydrideBed
from hotbed.analysis.beds.undescribed import undescribed
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigSettings
from hotbed.devices.cell import GAUGE_DOUBT
from hotbed.devices.hydride_account import pumping_advice
from hotbed.devices.limits import FLAMMABLE
from hotbed.devices.safety.hydride_guard import charging_problem, conditions_problem
from hotbed.plans.metering import HELIUM, helium_temperatures
from hotbed.plans.route import Leg, activation_leg
from hotbed.plans.settings import Activation

RELIEF = "fit a relief valve, and declare it as limits.relief_valve"
# Chosen: a swollen bed with less porosity than this presses on the wall and the sensor.
_TIGHT_POROSITY = 0.3


class Visit(NamedTuple):
    """Conditions to which a campaign takes the bed. The gas is "" where it is not named."""

    place: str
    gas: str
    temperature_K: float
    pressure_Pa: float


@dataclass(frozen=True)
class Peak:
    """The most that the bed's own hydrogen gives, if the cell is closed at the worst moment."""

    temperature_K: float
    pressure_Pa: float
    #: The most that it may hold by the end.
    held: Held


def visits(tables: Mapping[str, object], legs: Sequence[Leg], rig: RigSettings) -> list[Visit]:
    """First the activation and further steps, which ``tables`` gives by place, then the legs."""
    purge_Pa = rig.protocol.purge_pressure
    found = []
    gas = ""
    temperature_K = rig.physical.room_temperature
    for place, table in tables.items():
        gas = getattr(table, "gas", None) or gas
        temperature_K = getattr(table, "temperature", None) or temperature_K
        if hottest_K := max(getattr(table, "temperatures", ()), default=None):
            gas = HELIUM
            temperature_K = hottest_K
        pressure_Pa = getattr(table, "pressure", None) or purge_Pa
        if isinstance(table, Activation) and table.pressure is not None:
            found.append(Visit(place, gas, temperature_K, purge_Pa))
            points = activation_leg(table).points
            found += [Visit(place, p.gas, p.temperature_K, p.pressure_Pa) for p in points]
        else:
            found.append(Visit(place, gas, temperature_K, pressure_Pa))
    for leg in legs:
        place = "cycling" if leg.cycle else f"the {leg.gas} sweep"
        # Any pressure is reached by way of a purge's.
        states = dict.fromkeys((p.temperature_K, max(p.pressure_Pa, purge_Pa)) for p in leg.points)
        if leg.metering:
            first_K = leg.points[0].temperature_K
            both_K = helium_temperatures(rig, leg.metering.emptying_K, first_K)
            hottest_K = max(leg.metering.emptying_K, *both_K)
            found.append(Visit(f"the zero of {place}", HELIUM, hottest_K, purge_Pa))
        found += [Visit(place, leg.gas, *state) for state in states]
    return found


def check_sample(
    sample: Mapping[str, Any] | None, route: Sequence[Visit], rig: RigSettings, label: str
) -> None:
    """Refuse what may be a hydride but is not described, or what a hydride could not stand."""
    in_hydrogen = any(visit.gas in FLAMMABLE for visit in route)
    if problem := undescribed(sample, in_hydrogen=in_hydrogen):
        raise InputError(f"{label}{problem}")
    bed = HydrideBed.of(sample)
    if sample is None or bed is None:
        return
    if bed.hydride.air_sensitive and not rig.inert_gas(rig.physical.room_temperature, noble=True):
        raise InputError(
            f"{label}sample: {bed.hydride.name} may burn in air, and must end under He or Ar, "
            "which the rig's [supply] lacks"
        )
    for visit in route:
        if problem := _visit_problem(bed, visit, rig):
            raise InputError(f"{label}{visit.place}: {problem}")
    if problem := _way_out_problem(bed, sample, route, rig):
        raise InputError(f"{label}sample: {problem}")


def check_venting(sample: Mapping[str, Any], place: str) -> None:
    bed = HydrideBed.of(sample)
    if bed and bed.hydride.air_sensitive:
        raise InputError(
            f"{place}: {bed.hydride.name} may burn in air. Leave this out; once the sample is "
            "passivated, open hotbed shell, and run record_passivation and then "
            "shut_down(vent=True)"
        )


def peak(bed: HydrideBed, start: Held, route: Sequence[Visit], rig: RigSettings) -> Peak:
    """No step is taken to empty the bed, since a fault may come before it has."""
    worst_K = rig.limits.warmest_room
    held = start
    worst_Pa = bed.released_Pa(held, worst_K)
    for visit in route:
        if visit.gas in FLAMMABLE:
            held = Held(*map(max, held, bed.taken_up(visit.pressure_Pa, visit.temperature_K)))
        temperature_K = max(visit.temperature_K, rig.limits.warmest_room)
        if (released_Pa := bed.released_Pa(held, temperature_K)) > worst_Pa:
            worst_K = temperature_K
            worst_Pa = released_Pa
    return Peak(worst_K, worst_Pa, held)


def as_loaded(sample: Mapping[str, Any]) -> Held:
    return EMPTY if sample.get("loaded_empty") else FULL


def overpressure(sample: Mapping[str, Any], route: Sequence[Visit], rig: RigSettings) -> str | None:
    """The warning for a hydride whose own pressure can pass the cell's limit; or None."""
    if (bed := HydrideBed.of(sample)) is None:
        return None
    worst = peak(bed, as_loaded(sample), route, rig)
    limits = rig.limits
    if worst.pressure_Pa <= limits.max_pressure:
        return None
    relief = f": {RELIEF}"
    if limits.relief_valve:
        relief = f"; this rig's opens at {show_pressure(limits.relief_valve)}"
    return (
        f"the {bed.hydride.name} can reach {show_warmed(worst.pressure_Pa)} in the closed cell at "
        f"{show_temperature(worst.temperature_K)}, past the cell's limit of "
        f"{show_pressure(limits.max_pressure)}. After a crash or a power cut only a relief valve "
        f"guards it{relief}"
    )


def warnings(sample: Mapping[str, Any], route: Sequence[Visit], rig: RigSettings) -> Iterator[str]:
    """What ``check`` says of a hydride that it accepts."""
    if (bed := HydrideBed.of(sample)) is None:
        return
    name = bed.hydride.name
    in_hydrogen = any(visit.gas in FLAMMABLE for visit in route)
    if in_hydrogen and bed.full_porosity < _TIGHT_POROSITY:
        yield (
            f"{name} swells until the bed's porosity is {bed.full_porosity:.2f}, which loads the "
            "wall and the sensor; can it be packed more loosely?"
        )
    if too_high := overpressure(sample, route, rig):
        yield too_high
    held = peak(bed, as_loaded(sample), route, rig).held
    room_K = rig.limits.warmest_room
    if held.filled > 0:
        loaded = "" if in_hydrogen else " If it was loaded empty, state loaded_empty = true."
        yield (
            f"the {name} may end with up to {held.share * bed.hydride.capacity_mol_kg:.2g} mol/kg "
            f"of hydrogen, which can reach {show_warmed(bed.released_Pa(held, room_K))} in the "
            f"closed cell at {show_temperature(room_K)}. {pumping_advice(bed)}{loaded}"
        )


def _visit_problem(bed: HydrideBed, visit: Visit, rig: RigSettings) -> str | None:
    if visit.gas == "air":
        return f"{bed.hydride.name} may burn in air, or give off hydrogen into it"
    if problem := conditions_problem(bed, {visit.gas} - {""}, visit.temperature_K):
        return problem
    if visit.gas not in FLAMMABLE:
        return None
    return charging_problem(bed, rig.limits, visit.pressure_Pa, visit.temperature_K)


def _way_out_problem(
    bed: HydrideBed, sample: Mapping[str, Any], route: Sequence[Visit], rig: RigSettings
) -> str | None:
    limits = rig.limits
    name = bed.hydride.name
    room_K = rig.physical.room_temperature
    charged = peak(bed, EMPTY, route, rig)
    found = peak(bed, as_loaded(sample), route, rig)
    if rig.hands.empty_the_cell and any(visit.gas in FLAMMABLE for visit in route):
        lowest_Pa = bed.lowest_Pa(min(room_K, *(visit.temperature_K for visit in route)))
        if lowest_Pa < rig.physical.ambient_pressure:
            return (
                f"as it cools, {name} can draw the closed cell down to {show_pressure(lowest_Pa)}, "
                "so that a leak lets air in, and with hand-operated parts nothing can prevent that"
            )
    released_Pa = bed.released_Pa(found.held, found.temperature_K)
    if rig.hands.turn("valves.pump") and released_Pa > limits.max_pump_inlet:
        return (
            f"{name} can give off hydrogen at {show_warmed(released_Pa)}, which is too much for "
            "the pump, and a hand-operated pump valve cannot be closed in time"
        )
    if limits.relief_valve:
        return None
    advice = RELIEF
    if charged.pressure_Pa < found.pressure_Pa and charged.pressure_Pa < limits.working_pressure:
        advice = f"state loaded_empty = true if it was loaded with no hydrogen, or {RELIEF}"
    if rig.hands.empty_the_cell and found.pressure_Pa > limits.working_pressure:
        return (
            f"with hand-operated parts the cell cannot be emptied unattended, and {name} can reach "
            f"{show_warmed(found.pressure_Pa)} at {show_temperature(found.temperature_K)}; {advice}"
        )
    left_Pa = bed.released_Pa(found.held, limits.warmest_room)
    if bed.quick_above_K > room_K:
        left_Pa += GAUGE_DOUBT**2 * rig.protocol.purge_pressure
    if left_Pa > limits.trip_pressure:
        return (
            f"there is no safe way out of a fault, since {name} keeps its hydrogen through a short "
            f"pump-down: the cell can then reach {show_warmed(left_Pa)} at "
            f"{show_temperature(limits.warmest_room)}, and its limit is "
            f"{show_pressure(limits.max_pressure)}; {advice}"
        )
    return None
