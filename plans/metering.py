"""What a rig can meter, and whether a metered sweep asks for more, before anything moves."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.gases.density import condenses
from hotbed.analysis.sieverts import Calibration
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigSettings
from hotbed.devices.limits import BRIEF_S
from hotbed.plans.plateau import reacting
from hotbed.plans.route import Leg, Point
from hotbed.plans.settings import Sweep

HELIUM = "He"
MOST_DOSES = 200
#: Chosen: one dose moves a hydride by at most this share of its capacity.
LARGEST_DOSE = 0.25
# Chosen: a point lies this factor inside the pressures that the reservoir can have, or doses
# toward it would be too small.
_HEADROOM = 1.1
# Chosen: helium expansions this far apart in temperature tell the two free volumes apart.
_APART_K = 30.0
# Chosen: a colder adsorbent takes up helium too.
_COLDEST_FOR_HELIUM_K = 250.0
# Chosen: a real sample may be full at this share of its tabulated capacity.
_FULLEST = 0.97
_AUTOMATIC = ("regulator2", "pump", "valves.shutoff", "valves.needle")


def calibration_of(rig: RigSettings) -> Calibration:
    """The rig's reservoir."""
    assert rig.reservoir is not None
    return Calibration(
        volume_m3=rig.reservoir.volume,
        room_K=rig.physical.room_temperature,
        u_volume_m3=rig.reservoir.u_volume,
        u_room_K=rig.reservoir.u_temperature,
        noise_Pa=rig.reservoir.gauge_noise,
        u_scale=rig.reservoir.u_gauge_scale,
    )


def highest_fill_Pa(rig: RigSettings, gas: str, bed_K: float, asked_Pa: float | None) -> float:
    """The most that the reservoir is filled to: what every part stands, and where it is a gas."""
    pressure_Pa = min(asked_Pa or math.inf, rig.limits.working_pressure)
    coldest_K = min(bed_K, rig.physical.room_temperature)
    while pressure_Pa > rig.protocol.purge_pressure and (
        rig.pressure_problem(pressure_Pa) or condenses(gas, coldest_K, _HEADROOM * pressure_Pa)
    ):
        pressure_Pa *= 0.99
    return pressure_Pa


def lowest_fill_Pa(rig: RigSettings, cell_Pa: float) -> float:
    """The least that it is let down to. The vent sets this, or else the cell's rate of fall."""
    steepest_Pa = 0.8 * BRIEF_S * rig.limits.max_vent_rate
    return max(1.02 * rig.lowest_regulated_pressure, cell_Pa - steepest_Pa)


def helium_temperatures(rig: RigSettings, hot_K: float, working_K: float) -> tuple[float, float]:
    """Where helium is expanded: where the bed was emptied, and near where it will be worked."""
    second_K = working_K if working_K >= _COLDEST_FOR_HELIUM_K else rig.physical.room_temperature
    if abs(hot_K - second_K) >= _APART_K:
        return hot_K, second_K
    for first_K in (second_K + _APART_K, second_K - _APART_K):
        if not rig.limits.temperature_problem(first_K):
            return first_K, second_K
    return hot_K, second_K


def expected_doses(rig: RigSettings, mass_kg: float, leg: Leg, point: Point) -> int:
    """How many should lead to a point from the one before it."""
    assert rig.reservoir is not None
    assert leg.metering is not None
    assert point.dosing is not None
    needed_mol = mass_kg * point.dosing.change_mol_kg
    if needed_mol >= 0:
        highest_Pa = highest_fill_Pa(rig, point.gas, point.temperature_K, leg.metering.most_Pa)
        drive_Pa = highest_Pa - point.pressure_Pa
    else:
        drive_Pa = point.pressure_Pa - lowest_fill_Pa(rig, point.pressure_Pa)
    each_mol = rig.reservoir.volume * drive_Pa / (GAS_CONSTANT * rig.physical.room_temperature)
    # One more makes up for what the first aim missed.
    return 1 + max(math.ceil(abs(needed_mol) / max(each_mol, 1e-12)), 1)


def rig_problem(rig: RigSettings) -> str | None:
    """Why this rig cannot meter, or None."""
    if rig.reservoir is None:
        return "metering needs a [reservoir] in the rig file"
    if rig.filled_by_hand or any(map(rig.hands.turn, _AUTOMATIC)):
        return "metering needs automatic valves, an automatic pump and an automatic regulator 2"
    if HELIUM not in rig.gases:
        return "the free volumes are measured with helium, which the rig's [supply] lacks"
    return None


def check_loadings(sweep: Sweep, sample: Mapping[str, Any], place: str) -> None:
    """Refuse loadings that this sample cannot have."""
    hydride = reacting(sample, sweep.gas)
    for number, loading in enumerate(sweep.loadings, start=1):
        try:
            mol_kg = loading.in_mol_kg(sweep.gas, hydride)
        except InputError as error:
            raise InputError(f"{place}loadings[{number}]: {error}") from None
        if hydride and mol_kg > _FULLEST * hydride.capacity_mol_kg:
            raise InputError(
                f"{place}loadings[{number}]: {loading} is over {100 * _FULLEST:g} % of the "
                f"capacity, {hydride.capacity_mol_kg:.4g} mol/kg; for a full bed, give a pressure"
            )
    if sweep.loadings and not (hydride or sweep.max_pressure):
        raise InputError(
            f"{place}max_pressure: give it, since no plateau says what pressure a loading needs"
        )


def check_metered(
    legs: Sequence[Leg], rig: RigSettings, sample: Mapping[str, Any], place: str
) -> None:
    """Refuse a metered leg that this rig could not count, or a point that doses cannot reach."""
    for leg in legs:
        if leg.metering is None:
            continue
        where = f"{place}the metered {leg.gas} sweep"
        if problem := rig_problem(rig) or _leg_problem(leg, rig, sample):
            raise InputError(f"{where}: {problem}")
        for point in leg.points:
            if problem := _point_problem(leg, point, rig, sample):
                raise InputError(f"{where}: point {point.name} {problem}")


def _leg_problem(leg: Leg, rig: RigSettings, sample: Mapping[str, Any]) -> str | None:
    assert leg.metering is not None
    if leg.gas == HELIUM:
        return "helium measures the free volumes, so its uptake is zero by definition"
    if not sample.get("mass_kg"):
        return "a loading is per kilogram: give sample.mass"
    if problem := rig.limits.temperature_problem(leg.metering.emptying_K):
        return f"the count starts from an empty bed, and to empty this one, {problem}"
    return None


def _point_problem(
    leg: Leg, point: Point, rig: RigSettings, sample: Mapping[str, Any]
) -> str | None:
    assert leg.metering is not None
    assert point.dosing is not None
    by_loading = point.dosing.loading_mol_kg is not None
    if by_loading and not reacting(sample, point.gas):
        return None  # Its pressure is not known.
    needs = f"needs {show_pressure(point.pressure_Pa)} at {show_temperature(point.temperature_K)}"
    least_Pa = _HEADROOM * rig.lowest_regulated_pressure
    if point.pressure_Pa < least_Pa:
        return (
            f"{needs}, and the reservoir is let down through the vent, so doses reach no lower "
            f"than {show_pressure(least_Pa)}"
        )
    most_Pa = highest_fill_Pa(rig, point.gas, point.temperature_K, leg.metering.most_Pa) / _HEADROOM
    if point.pressure_Pa > most_Pa:
        return f"{needs}, and doses reach no higher than {show_pressure(most_Pa)}"
    if (doses := expected_doses(rig, sample["mass_kg"], leg, point)) > MOST_DOSES:
        return (
            f"would take {doses:,} doses, and {MOST_DOSES} are allowed; use less sample, a larger "
            "reservoir or points that are closer together"
        )
    return None
