"""Whether a rig can do what is asked, decided before anything moves."""

from hotbed.analysis.gases import gas_properties
from hotbed.core.errors import InputError
from hotbed.devices import Rig, RigSettings
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE
from hotbed.plans.hazards import check_way_out
from hotbed.plans.hydride_hazards import Visit, check_sample
from hotbed.plans.route import Leg, Point
from hotbed.plans.settings import Cycling, Sweep


def refuse(place: str, problem: str | None) -> None:
    if problem:
        raise InputError(f"{place}: {problem}")


def check_sweep(sweep: Sweep, rig: RigSettings, place: str) -> None:
    refuse(f"{place}gas", rig.gas_problem(sweep.gas))
    for number, temperature in enumerate(sweep.temperatures, start=1):
        refuse(f"{place}temperatures[{number}]", rig.limits.temperature_problem(temperature))
    for number, pressure in enumerate(sweep.pressures, start=1):
        refuse(f"{place}pressures[{number}]", rig.pressure_problem(pressure))
    if sweep.max_pressure:
        refuse(f"{place}max_pressure", rig.pressure_problem(sweep.max_pressure))
    coldest_K = min(sweep.temperatures)
    highest_Pa = max(sweep.pressures, default=sweep.max_pressure or 0.0)
    for kelvin in (coldest_K, max(sweep.temperatures)):
        check_gas(sweep.gas, kelvin, highest_Pa, rig, f"{place}temperatures")
    _check_purges(sweep, coldest_K, place)


def check_cycling(cycling: Cycling, rig: RigSettings, place: str) -> None:
    if rig.filled_by_hand:
        refuse(place, "needs automatic sample, vent and pump valves")
    refuse(f"{place}.gas", rig.gas_problem(cycling.gas))
    for key in ("temperature", "cold", "hot"):
        if (kelvin := getattr(cycling, key)) is not None:
            refuse(f"{place}.{key}", rig.limits.temperature_problem(kelvin))
    for key in ("charge", "discharge", "fill"):
        if (pascal := getattr(cycling, key)) is not None:
            refuse(f"{place}.{key}", rig.pressure_problem(pascal))
    if cycling.fill is not None and cycling.fill < rig.lowest_regulated_pressure:
        refuse(f"{place}.fill", "must be at least 0.05 bar above ambient, or a leak lets air in")
    keys = ("temperature", "temperature") if cycling.fill is None else ("cold", "hot")
    for key, end in zip(keys, cycling.ends.values(), strict=True):
        check_gas(cycling.gas, *end, rig, f"{place}.{key}")
    _check_purges(cycling, cycling.ends["charged"][0], f"{place}.")


def _check_purges(table: Sweep | Cycling, coldest_K: float, place: str) -> None:
    if table.purges < 2 and (table.gas in FLAMMABLE or coldest_K < CRYOGENIC_K):
        refuse(f"{place}purges", "hydrogen, and a cryogenic bed, need at least 2 to be rid of air")


def check_conditions(
    kelvin: float | None, pascal: float | None, rig: RigSettings, place: str
) -> None:
    if kelvin is not None:
        refuse(f"{place}temperature", rig.limits.temperature_problem(kelvin))
    if pascal is not None:
        refuse(f"{place}pressure", rig.pressure_problem(pascal))


def check_gas_for_sample(gas: str, kelvin: float | None, rig: Rig, plan: str) -> None:
    """Whether the sample may be purged with this gas, at ``kelvin`` or else where the bath is."""
    if gas == "air" and (reason := rig.cell.air_problem()):
        raise InputError(f"{plan}: gas: {reason}")
    if gas != "air":
        temperature_K = kelvin or rig.bath.target_K or rig.settings.physical.room_temperature
        visit = Visit("gas", gas, temperature_K, rig.settings.protocol.purge_pressure)
        check_sample(rig.sample, [visit], rig.settings, f"{plan}: ")


def check_cell_for(kelvin: float | None, pascal: float | None, rig: Rig, plan: str) -> None:
    """Whether the gas now in the cell may be taken to these conditions."""
    if pascal is not None and not rig.cell_gas:
        raise InputError(f"{plan}: the cell's gas is unknown; run change_gas or purge first")
    held_Pa = pascal or rig.monitor.pressure_Pa
    if rig.cell_gas and (kelvin or pascal) and held_Pa > 0:
        point = Point("", rig.cell_gas, kelvin or rig.bath.target_K or rig.monitor.bath_K, held_Pa)
        check_gas(point.gas, point.temperature_K, held_Pa, rig.settings, f"{plan}: temperature")
        visit = Visit("conditions", point.gas, point.temperature_K, held_Pa)
        check_sample(rig.sample, [visit], rig.settings, f"{plan}: ")
        if pascal or not rig.settings.filled_by_hand:
            check_way_out(Leg(point.gas, 0, (point,)), rig.settings, rig.sample, plan)


def check_gas(
    gas: str, temperature_K: float, pressure_Pa: float, rig: RigSettings, place: str
) -> None:
    """It must stay a gas in the bed, and in the lines, which are as warm as the room."""
    if gas == "air" and temperature_K < CRYOGENIC_K:
        refuse(place, f"air may not be in a bed below {CRYOGENIC_K:g} K")
    # Lower pressures are reached by filling and then pumping.
    highest_Pa = max(pressure_Pa, rig.protocol.purge_pressure)
    try:
        gas_properties(gas, min(temperature_K, rig.physical.room_temperature), highest_Pa)
        # The bed must also lie within the gas's tables.
        gas_properties(gas, temperature_K, highest_Pa)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
