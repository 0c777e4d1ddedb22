"""The points of a campaign, in the order that they will be taken."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Any, Protocol

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.hydride_bounds import HydrideBed
from hotbed.analysis.hydrides import HYDROGENS, Hydride, hydride_of
from hotbed.plans.loadings import Loading
from hotbed.plans.settings import Activation, Cycling, Measurement, Sweep

# Chosen: a hydride is emptied where its plateau is at least this, so that any hydrogen that is
# left shows at once in the closed cell.
_EMPTYING_PA = 5e4
# Chosen: the coldest part of the bed may be this far under the bath.
_MARGIN_K = 5.0


@dataclass(frozen=True)
class Dosing:
    """How a metered point is reached. What is not asked for is only expected, from the tables."""

    #: What was asked for; None if the point is given by its pressure.
    loading_mol_kg: float | None
    expected_mol_kg: float
    #: From the point before it.
    change_mol_kg: float
    #: For a hydride that gives off gas to get here: the point before it.
    via: "Point | None" = None


@dataclass(frozen=True)
class Metering:
    """What a metered leg needs beside its points."""

    #: Where the bed is emptied, for the zero of the count.
    emptying_K: float
    most_Pa: float | None
    u_mass_kg: float


@dataclass(frozen=True)
class Point:
    #: Its sweep and its place in that sweep as written, such as "2.5".
    name: str
    gas: str
    temperature_K: float
    pressure_Pa: float
    #: With none, it is only a stop on the way round a cycle.
    repeats: int = 3
    #: The least time at its pressure, in s.
    hold_s: float = 0.0
    #: For a closed system: the temperature at which it is filled, to ``pressure_Pa``.
    filled_at_K: float | None = None
    dosing: Dosing | None = None


@dataclass(frozen=True)
class Leg:
    """Points in one gas, which are stored as one run."""

    gas: str
    purges: int
    points: tuple[Point, ...]
    #: The cycle of charge and discharge in which it measures.
    cycle: int | None = None
    metering: Metering | None = None

    @property
    def measured(self) -> list[Point]:
        return [point for point in self.points if point.repeats]


class Itinerary(Protocol):
    """The tables of a campaign that decide its route."""

    @property
    def sample(self) -> Sample: ...
    @property
    def sweep(self) -> Sequence[Sweep]: ...
    @property
    def cycling(self) -> Cycling | None: ...
    @property
    def activation(self) -> Activation | None: ...
    @property
    def measurement(self) -> Measurement: ...


def sweep_leg(sweep: Sweep, number: int, by_hand: bool) -> Leg:
    """Pressure changes fastest, unless the cell is filled by hand."""
    pairs = [(t, p) for t in enumerate(sweep.temperatures) for p in enumerate(sweep.pressures)]
    points = [
        (p[0], Point(f"{number}.{place}", sweep.gas, t[1], p[1], sweep.repeats))
        for place, (t, p) in enumerate(pairs, start=1)
    ]
    if by_hand:
        points.sort(key=lambda item: item[0])
    return Leg(sweep.gas, sweep.purges, tuple(point for _, point in points))


def metered_leg(
    sweep: Sweep,
    number: int,
    sample: Mapping[str, Any],
    *,
    baked_K: float,
    u_mass_kg: float,
    before: Point | None = None,
) -> Leg:
    """``baked_K`` is the activation's temperature, and ``before`` the campaign's last point."""
    hydride = hydride_of(sample) if sweep.gas in HYDROGENS else None
    before = before if before and before.dosing and before.gas == sweep.gas else None
    points = []
    aims: list[Loading | float] = [*sweep.loadings, *sweep.pressures]
    for place, (kelvin, aim) in enumerate(product(sweep.temperatures, aims), start=1):
        pressure_Pa, dosing = _expect(sweep, hydride, kelvin, aim, before)
        before = Point(
            f"{number}.{place}", sweep.gas, kelvin, pressure_Pa, sweep.repeats, dosing=dosing
        )
        points.append(before)
    needed_K = 0.0
    if bed := HydrideBed.of(sample):
        needed_K = max(
            bed.hydride.temperature(_EMPTYING_PA, filled=0.0), bed.quick_above_K + _MARGIN_K
        )
    emptying_K = max(baked_K, sweep.temperatures[0], needed_K)
    metering = Metering(emptying_K, sweep.max_pressure, u_mass_kg)
    return Leg(sweep.gas, sweep.purges, tuple(points), metering=metering)


def _expect(
    sweep: Sweep, hydride: Hydride | None, kelvin: float, aim: Loading | float, before: Point | None
) -> tuple[float, Dosing]:
    """A metered point's pressure in Pa, and how it is reached."""
    held = before.dosing.expected_mol_kg if before and before.dosing else 0.0
    wanted = aim.in_mol_kg(sweep.gas, hydride) if isinstance(aim, Loading) else None
    pressure_Pa = (sweep.max_pressure or math.nan) if isinstance(aim, Loading) else aim
    expected = held if wanted is None else wanted
    if hydride is None:
        return pressure_Pa, Dosing(wanted, expected, expected - held)
    capacity = hydride.capacity_mol_kg
    if wanted is None:
        expected = capacity * hydride.settled(held / capacity, kelvin, pressure_Pa)
    else:
        pressure_Pa = hydride.pressure(kelvin, wanted / capacity, absorbing=wanted >= held)
    via = None
    if before and before.dosing and expected < held - 1e-6:
        via = before.dosing.via or before
    return pressure_Pa, Dosing(wanted, expected, expected - held, via)


def route(campaign: Itinerary, by_hand: bool, room_K: float, order: str | None = None) -> list[Leg]:
    start_K = campaign.activation.temperature if campaign.activation else room_K
    legs: list[Leg] = []
    for number, sweep in enumerate(campaign.sweep, start=1):
        if sweep.is_metered:
            leg = metered_leg(
                sweep,
                number,
                campaign.sample.record(),
                baked_K=start_K,
                u_mass_kg=campaign.sample.u_mass,
                before=legs[-1].points[-1] if legs else None,
            )
        else:
            leg = sweep_leg(sweep, number, by_hand)
        legs.append(leg)
    # The order of metered points decides their branch, so it is kept.
    is_free = not any(leg.metering for leg in legs)
    if is_free and (order or campaign.measurement.order) == "fastest":
        legs = _fastest(legs, start_K, by_hand)
    return [*legs, *(_cycling_legs(campaign.cycling) if campaign.cycling else ())]


def activation_leg(activation: Activation) -> Leg:
    """The states through which an activation in hydrogen takes the cell."""
    assert activation.pressure is not None
    ends_K = (activation.absorbing_K, activation.temperature)
    points = (
        Point("activation", "H2", kelvin, activation.pressure, repeats=0) for kelvin in ends_K
    )
    return Leg("H2", purges=2, points=tuple(points))


def _cycling_legs(cycling: Cycling) -> Iterator[Leg]:
    """Each leg ends with a measured cycle, or with the last."""
    points: list[Point] = []
    for cycle in range(1, cycling.cycles + 1):
        chosen = cycle in cycling.measured_cycles
        for half, end in cycling.ends.items():
            repeats = cycling.repeats if chosen and cycling.measure in (half, "both") else 0
            point = Point(f"c{cycle}.{half}", cycling.gas, *end, repeats, cycling.hold)
            points.append(replace(point, filled_at_K=cycling.cold))
        if chosen or cycle == cycling.cycles:
            yield Leg(cycling.gas, cycling.purges, tuple(points), cycle if chosen else None)
            points = []


def fillings(points: Iterable[Point]) -> list[list[Point]]:
    """Runs of points that share one filling of a closed cell."""
    return [list(group) for _, group in groupby(points, key=lambda point: point.pressure_Pa)]


def _fastest(legs: Sequence[Leg], temperature_K: float, by_hand: bool) -> list[Leg]:
    """Each gas once; temperatures from the nearer end; pressures downward."""
    ordered = []
    for gas in dict.fromkeys(leg.gas for leg in legs):
        same_gas = [leg for leg in legs if leg.gas == gas]
        points = [point for leg in same_gas for point in leg.points]
        temperatures = [point.temperature_K for point in points]
        downward = max(temperatures) - temperature_K < temperature_K - min(temperatures)
        if by_hand:
            # A closed cell is filled at its hottest, so that its pressure can only fall.
            points.sort(key=lambda p: (-p.pressure_Pa, -p.temperature_K))
        else:
            points.sort(key=lambda p: ((-1) ** downward * p.temperature_K, -p.pressure_Pa))
        temperature_K = points[-1].temperature_K
        ordered.append(Leg(gas, max(leg.purges for leg in same_gas), tuple(points)))
    return ordered
