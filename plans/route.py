"""The points of a campaign, in the order that they will be taken."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Protocol

from hotbed.plans.settings import Activation, Cycling, Measurement, Sweep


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


@dataclass(frozen=True)
class Leg:
    """Points in one gas, which are stored as one run."""

    gas: str
    purges: int
    points: tuple[Point, ...]
    #: The cycle of charge and discharge in which it measures.
    cycle: int | None = None

    @property
    def measured(self) -> list[Point]:
        return [point for point in self.points if point.repeats]


class Itinerary(Protocol):
    """The tables of a campaign that decide its route."""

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


def route(campaign: Itinerary, by_hand: bool, room_K: float, order: str | None = None) -> list[Leg]:
    legs = [sweep_leg(sweep, n, by_hand) for n, sweep in enumerate(campaign.sweep, start=1)]
    if (order or campaign.measurement.order) == "fastest":
        start_K = campaign.activation.temperature if campaign.activation else room_K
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
