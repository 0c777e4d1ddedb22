"""The simulated plumbing: what gas is in the cell, and the water in the bed."""

import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field

from hotbed.devices.limits import TORR_PA
from hotbed.devices.plumbing import CELL, MANIFOLD, PUMP, REGULATOR, ROOM, Plumbing

WATER = "H2O"
ULTIMATE_PA = 5e-3 * TORR_PA
FILL_S = 2.5
VENT_S = 3.0
PUMP_S = 8.0
_MANIFOLD_SHARE = 0.05  # of the cell's volume
_SORPTION_S = 120.0
# Vapour over a bed as received: 6 Pa at room temperature and sixty times that at 150 °C.
_VAPOUR_PA = 6.0
_VAPOUR_SLOPE_K = 4000.0
# That bed's water as a pressure in the cell: hot and pumped, it dries by 1/e in ten minutes.
_WATER_CAPACITY_PA = 1700.0


@dataclass
class GasLines:
    """Pressures are absolute; ``cell`` holds a partial pressure for each species."""

    plumbing: InitVar[Plumbing]
    ambient_Pa: float
    cell: dict[str, float]
    manifold_Pa: float
    line_Pa: float
    water: float = 0.0
    manifold_gas: str = "air"
    bottle: str = "N2"
    bottle_empty: bool = False
    regulator_runaway: bool = False
    leak_Pa_s: float = 1e-5
    pump_running: bool = False
    #: A hand opens the pump and vent valves slowly, which caps the rate of fall; 0 for no cap.
    throttle_Pa_s: float = 0.0
    vent_throttle_Pa_s: float = 0.0
    #: Where a relief valve opens; 0 for none.
    relief_Pa: float = 0.0
    open: dict[str, bool] = field(default_factory=dict)
    setpoints_Pa: dict[str, float] = field(
        default_factory=lambda: {"regulator1": 0.0, "regulator2": 0.0}
    )

    def __post_init__(self, plumbing: Plumbing) -> None:
        self._plumbing = plumbing
        self.open = {name: self.open.get(name, False) for name in plumbing.names}
        self._follow_valves()

    def _follow_valves(self) -> None:
        self._joined = self._plumbing.joined([name for name, on in self.open.items() if on])

    def joins(self, one: str, other: str) -> bool:
        """Whether gas can pass between two spaces of the plumbing."""
        return (one, other) in self._joined

    @property
    def pressure_Pa(self) -> float:
        return sum(self.cell.values())

    @property
    def feed_Pa(self) -> float:
        """The pressure that regulator 2 can deliver."""
        if self.bottle_empty or not self.open["shutoff"]:
            return 0.0
        upstream = self.setpoints_Pa["regulator1"]
        return upstream if self.regulator_runaway else min(self.setpoints_Pa.values())

    @property
    def longest_step_s(self) -> float:
        """Flows that compete need short steps; one alone is integrated exactly."""
        competing = self.joins(CELL, ROOM) or self.joins(MANIFOLD, PUMP)
        return 0.1 if competing else math.inf

    def move_valve(self, name: str, opened: bool) -> None:
        was_apart = not self.joins(MANIFOLD, CELL)
        self.open[name] = opened
        self._follow_valves()
        if was_apart and self.joins(MANIFOLD, CELL):
            shared = (self.pressure_Pa + _MANIFOLD_SHARE * self.manifold_Pa) / (1 + _MANIFOLD_SHARE)
            self._relax(shared, self.manifold_gas, 1.0)
            self._relieve()
        self.balance_lines()

    def flow(self, seconds: float, temperature_K: float) -> float:
        """Advance, and return the change of pressure that the valves caused."""
        before = self.pressure_Pa
        if self.joins(CELL, ROOM):
            self._vent(seconds)
        if self.joins(CELL, REGULATOR) and self.feed_Pa > self.pressure_Pa:
            self._relax(self.feed_Pa, self.bottle, -math.expm1(-seconds / FILL_S))
        if self.joins(CELL, PUMP):
            self._pump(seconds)
        moved = self.pressure_Pa - before
        self._relax(self.ambient_Pa, "air", min(1.0, self.leak_Pa_s * seconds / self.ambient_Pa))
        self._outgas(seconds, temperature_K)
        self._relieve()
        self.balance_lines()
        return moved

    def scale(self, ratio: float) -> None:
        """Multiply every partial pressure, as an outflow does."""
        for species in self.cell:
            self.cell[species] *= ratio

    def warm(
        self, from_K: float, to_K: float, exponent: Callable[[str, float, float], float]
    ) -> None:
        """Change the temperature a little. ``exponent`` gives a species' d ln p / d ln T."""
        for species, part_Pa in self.cell.items():
            self.cell[species] *= (to_K / from_K) ** exponent(species, (from_K + to_K) / 2, part_Pa)

    def balance_lines(self) -> None:
        """The manifold and the regulator's outlet are small, and follow at once."""
        to_regulator = self.joins(MANIFOLD, REGULATOR)
        to_cell = self.joins(MANIFOLD, CELL)
        to_room = self.joins(MANIFOLD, ROOM)
        fed = to_regulator and self.feed_Pa > 0
        if fed and (to_room or to_cell):
            self.manifold_gas = self.bottle
        elif to_room:
            outward = to_cell and self.pressure_Pa > self.ambient_Pa
            self.manifold_gas = max(self.cell, key=self.cell.__getitem__) if outward else "air"
        if to_cell:
            self.manifold_Pa = self.pressure_Pa
        elif to_room:
            self.manifold_Pa = self.ambient_Pa
        elif fed:
            self.manifold_Pa = max(self.manifold_Pa, self.feed_Pa)
        self.line_Pa = self.manifold_Pa if to_regulator else max(self.line_Pa, self.feed_Pa)

    def _vent(self, seconds: float) -> None:
        self._relax(self.ambient_Pa, "air", self._vent_share(seconds, self.pressure_Pa))

    def _vent_share(self, seconds: float, pressure_Pa: float) -> float:
        """The share of the gap to the room's pressure that closes in this time."""
        share = -math.expm1(-seconds / VENT_S)
        excess_Pa = pressure_Pa - self.ambient_Pa
        if self.vent_throttle_Pa_s and excess_Pa > 0:
            share = min(share, self.vent_throttle_Pa_s * seconds / excess_Pa)
        return share

    def _relieve(self) -> None:
        if 0 < self.relief_Pa < self.pressure_Pa:
            self.scale(self.relief_Pa / self.pressure_Pa)

    def _pump(self, seconds: float) -> None:
        share = -math.expm1(-seconds / PUMP_S)
        if not self.pump_running:
            self._relax(self.ambient_Pa, "air", share)
            return
        if self.throttle_Pa_s:
            share = min(share, self.throttle_Pa_s * seconds / self.pressure_Pa)
        # What the pump leaves behind is air that streams back through it.
        self.scale(1 - share)
        self.cell["air"] = self.cell.get("air", 0.0) + share * ULTIMATE_PA

    def _outgas(self, seconds: float, temperature_K: float) -> None:
        warmth = math.exp(_VAPOUR_SLOPE_K * (1 / 295.0 - 1 / temperature_K))
        vapour = self.cell.get(WATER, 0.0)
        released = (vapour - _VAPOUR_PA * warmth * self.water) * math.expm1(-seconds / _SORPTION_S)
        released = min(released, self.water * _WATER_CAPACITY_PA)
        self.cell[WATER] = vapour + released
        self.water -= released / _WATER_CAPACITY_PA

    def _relax(self, target_Pa: float, incoming: str, share: float) -> None:
        """Close a share of the gap: gas comes in pure, and goes out as the mixture."""
        pressure = self.pressure_Pa
        change = (target_Pa - pressure) * share
        if change > 0:
            self.cell[incoming] = self.cell.get(incoming, 0.0) + change
        else:
            self.scale(1 + change / pressure)
