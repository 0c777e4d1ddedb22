"""Trying each instrument with a reading, and looking at its settings. Nothing moves."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from hotbed.analysis.beds.closed_cell import show_warmed
from hotbed.analysis.beds.hydride_bounds import PLATEAU_SAFETY_FACTOR, HydrideBed
from hotbed.core.errors import HotbedError
from hotbed.core.units import show_pressure, show_temperature, to_si
from hotbed.devices import Rig, RigFault, RigSettings
from hotbed.devices.drivers.base import Demands, KeepsSettings, Setting
from hotbed.devices.roles.gauges import Gauge
from hotbed.devices.roles.regulators import Regulator
from hotbed.devices.roles.valves import Switch
from hotbed.devices.safety.gauge_doubts import uncorrected
from hotbed.plans import Campaign, hydride_hazards
from hotbed.plans.hazards import worst_warming
from hotbed.plans.route import Point, activation_leg, route


@dataclass(frozen=True)
class Trial:
    device: str
    driver: str
    ok: bool
    reading: str


def try_instruments(rig: Rig) -> list[Trial]:
    """One reading from each device, then the checks that a campaign would begin with."""
    readers: dict[str, Callable[[], str]] = {
        "bath": lambda: show_temperature(rig.bath.driver.read_temperature()),
        "regulator1": partial(_outlet, rig.regulator1),
        "regulator2": partial(_outlet, rig.regulator2),
        "pump": lambda: "running" if rig.pump.is_on() else "stopped",
        "bridge": partial(_resistance, rig),
        "gas_alarm": lambda: "sounding" if rig.monitor.gas_alarm() else "quiet",
        **{f"valves.{n}": partial(_position, v) for n, v in rig.valves._asdict().items()},
        **{f"gauges.{n}": partial(_pressure, g) for n, g in rig.gauges._asdict().items()},
    }
    if reservoir_gauge := rig.reservoir_gauge:
        readers["gauges.reservoir"] = lambda: show_pressure(reservoir_gauge.read_Pa())
    trials = []
    for place, table in rig.settings.devices():
        if table.driver in ("manual", "none"):
            trials.append(Trial(place, table.driver, True, "not read"))
        elif place in readers:
            trials.append(_try(place, table.driver, readers[place]))
    if all(trial.ok for trial in trials):
        trials.append(_try("rig", "", lambda: rig.monitor.check() and "no fault"))
    return trials


def kept_settings(rig: Rig, temperatures_K: Iterable[float]) -> list[tuple[str, Setting]]:
    """What each instrument was left with, by its place, judged for work at these temperatures."""
    settings = rig.settings
    visited = [*temperatures_K, settings.protocol.shutdown_temperature]
    demands = Demands(min(visited), max(visited), settings.limits.max_temperature)
    return [
        (place, setting)
        for place in ("bath", "regulator1", "regulator2", "bridge")
        if isinstance(driver := getattr(rig, place).driver, KeepsSettings)
        for setting in driver.read_settings(demands)
    ]


def setting_problems(rig: Rig, campaign: Campaign) -> tuple[list[str], list[str]]:
    """Left-over settings that would end or spoil the campaign, and those worth a warning."""
    heats = [campaign.activation, *campaign.step]
    temperatures_K = [kelvin for each in heats if (kelvin := getattr(each, "temperature", None))]
    temperatures_K += [kelvin for each in heats if (kelvin := getattr(each, "absorb_at", None))]
    temperatures_K += [point.temperature_K for point in _points(campaign, rig.settings)]
    found: dict[bool, list[str]] = {True: [], False: []}
    try:
        kept = kept_settings(rig, temperatures_K)
    except RigFault as error:
        # Some firmware may lack a query. An instrument that is dead shows at the first look.
        return [], [f"the instruments' own settings could not be checked: {error}"]
    for place, setting in kept:
        if setting.problem:
            found[setting.blocks].append(f"{place}: {setting}")
    return found[True], found[False]


def pressure_doubts(campaign: Campaign, rig: RigSettings) -> list[str]:
    """Where a recorded pressure would rest on something that the rig file does not say."""
    points = dict.fromkeys((p.gas, p.pressure_Pa) for p in _points(campaign, rig) if p.repeats)
    doubts = [doubt for point in points if (doubt := uncorrected(rig, *point))]
    if "ambient_pressure" not in rig.physical.model_fields_set:
        doubts += [
            f"{place} counts from the room, whose pressure is taken as 1 atm; "
            "give physical.ambient_pressure"
            for place, table in rig.devices()
            if place.startswith(("regulator2", "gauges"))
            and to_si(f"0 {getattr(table, 'unit', 'Pa')}", "pressure")
        ]
    return doubts


def hydride_warnings(campaign: Campaign, rig: RigSettings) -> list[str]:
    """What a hydride may still hold at the end, and whether it is packed too tightly."""
    return list(hydride_hazards.warnings(campaign.sample.record(), campaign.visits(rig), rig))


def _worst_plateau(campaign: Campaign, rig: RigSettings) -> hydride_hazards.Peak | None:
    sample = campaign.sample.record()
    if (bed := HydrideBed.of(sample)) is None:
        return None
    return hydride_hazards.peak(bed, hydride_hazards.as_loaded(sample), campaign.visits(rig), rig)


def warming_report(campaign: Campaign, rig: RigSettings) -> tuple[float, str]:
    """The worst pressure that a closed cell could warm to, in Pa, and what guards against it."""
    legs = route(campaign, rig.filled_by_hand, rig.physical.room_temperature)
    if campaign.activation and campaign.activation.pressure:
        legs.append(activation_leg(campaign.activation))
    worst, limits = worst_warming(legs, rig, campaign.sample.record()), rig.limits
    peak_Pa = worst.peak_Pa
    words = str(worst)
    if (plateau := _worst_plateau(campaign, rig)) and plateau.pressure_Pa > 0:
        own = (
            f"the hydride can reach {show_warmed(plateau.pressure_Pa)} at "
            f"{show_temperature(plateau.temperature_K)} (its absorbing branch when full, times "
            f"{PLATEAU_SAFETY_FACTOR})"
        )
        is_the_worst = plateau.pressure_Pa > peak_Pa or math.isclose(plateau.pressure_Pa, peak_Pa)
        words = own if is_the_worst else f"{words}, and {own}"
        peak_Pa = max(peak_Pa, plateau.pressure_Pa)
    if peak_Pa <= limits.max_pressure:
        verdict = "That is within the cell's limit."
    elif limits.relief_valve:
        verdict = f"The relief valve opens at {show_pressure(limits.relief_valve)}."
    else:
        verdict = (
            f"The cell's limit is {show_pressure(limits.max_pressure)}: after a fault hotbed lets "
            "the gas out, but after a crash or a power cut only a relief valve can."
        )
    return peak_Pa, f"Worst pressure on warming: closed in, {words}. {verdict}"


def _points(campaign: Campaign, rig: RigSettings) -> list[Point]:
    legs = route(campaign, rig.filled_by_hand, rig.physical.room_temperature)
    return [point for leg in legs for point in leg.points]


def _try(device: str, driver: str, read: Callable[[], object]) -> Trial:
    try:
        return Trial(device, driver, True, str(read()))
    except (HotbedError, OSError) as error:
        return Trial(device, driver, False, str(error))


def _outlet(regulator: Regulator) -> str:
    reading = regulator.driver.read_pressure()
    return "not read" if reading is None else show_pressure(reading)


def _position(valve: Switch) -> str:
    return "open" if valve.is_on() else "closed"


def _pressure(gauge: Gauge) -> str:
    reading = gauge.read_Pa()
    if not reading > 0:
        raise RigFault(f"dead: it reads {reading}")
    return show_pressure(reading) if gauge.in_range(reading) else "above its range"


def _resistance(rig: Rig) -> str:
    reading = rig.bridge.driver.read_resistance()
    return "answers" if reading is None else f"{reading:.4g} ohm"
