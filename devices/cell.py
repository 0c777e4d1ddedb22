"""What is in the cell and its feed line: the one account that every guard consults.

No instrument measures composition, so each gas has an upper bound. It is raised when a valve
lets that gas in, and lowered only by a pressure reading, which is why a purge needs a vacuum.
"""

import math
import threading
from collections.abc import Collection, Mapping, Set
from typing import Any, NamedTuple

from ophyd.status import StatusBase

from hotbed.analysis.beds.closed_cell import ClosedCell, condenses, show_warmed
from hotbed.analysis.isotherms import MOST_HEAT_J_MOL
from hotbed.core.units import show_temperature
from hotbed.devices._tasks import DONE
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE, GAUGE_ROUNDING
from hotbed.devices.memory import Remembered
from hotbed.devices.plumbing import FEED, RESERVOIR
from hotbed.devices.reservoir import ReservoirGas
from hotbed.devices.settings import RigSettings

#: Whatever an earlier process or a person left: any of the rig's gases, but no mixture that burns.
UNKNOWN = "an unknown gas"
#: Damp air from the room. A bed that stands in it is taken to hold water, and to give off no gas.
ROOM_AIR = "room air"
AIRS = frozenset({"air", ROOM_AIR})
#: Less than this of a gas counts as none. It is 0.12 % of an atmosphere.
TRACE_PA = 120.0
#: Two digits can hide 5 %.
GAUGE_DOUBT = 1 + GAUGE_ROUNDING
_AT_AMBIENT = 0.015
_SAME_K = 5.0
_WORTH_KEEPING = 0.995
_NO_ADSORBENT = ClosedCell(adsorbent=False)


class Fill(NamedTuple):
    """An amount of gas: what gives this pressure in a bed at this temperature."""

    pressure_Pa: float
    temperature_K: float


class Cell:
    """The sample, and the most of each gas that may be with it.

    The rig reports each valve's move to ``connect`` and each pressure to ``observe``.
    """

    name = "cell"
    parent = None

    def __init__(self, settings: RigSettings) -> None:
        self._settings = settings
        #: The rig file's, or stricter ones under which the gas now in the cell was let in.
        self.limits = settings.limits
        self._ambient_Pa = settings.physical.ambient_pressure
        self._lock = threading.RLock()
        #: The latest pressure, with the gauge's doubt, and the coldest that the bed may have been.
        self.now = Fill(settings.limits.max_pressure, settings.limits.min_temperature)
        self._joined: set[str] = set()
        self._closed = True
        self._feed: tuple[str, float] | None = None
        #: Whether an earlier process left hydrogen that no purge has yet cleared.
        self._fuel_left = False
        #: While no sample is named, the one that an earlier process had.
        self._earlier_bed: ClosedCell | None = None
        self._opened: frozenset[str] = frozenset()
        self.load(None)
        #: What may be in the reservoir. While its valve is open, that is in the line too.
        self.reservoir = ReservoirGas(
            self.line if settings.reservoir else (), TRACE_PA, self._ambient_Pa
        )

    def recall(self, earlier: Remembered) -> None:
        """Allow for an earlier process's hydrogen, limits and sample, until its gas is gone."""
        own = self._settings.limits
        stricter = {
            "max_pressure": min(own.max_pressure, earlier.max_pressure),
            "relief_valve": own.relief_valve and earlier.relief_valve,
        }
        with self._lock:
            self.limits = own.model_copy(update=stricter)
            if earlier.fuel:
                self._fuel_left = True
                self.line.add(UNKNOWN)
                self.reservoir.admit({UNKNOWN} if self._settings.reservoir else ())
                self._admit({UNKNOWN}, self.now.pressure_Pa)
            if earlier.sample and self.sample is None:
                self._earlier_bed = ClosedCell.of(earlier.sample)

    @property
    def _unknown_may_be_fuel(self) -> bool:
        return self._settings.has_fuel or self._fuel_left

    def load(self, sample: Mapping[str, Any] | None) -> None:
        """Note a new sample, as ``Sample.record()``. The lid was off, so the gas is unknown."""
        self.correct_sample(sample)
        self.set("")

    def correct_sample(self, sample: Mapping[str, Any] | None) -> None:
        """Note other facts about the same sample."""
        self.sample = None if sample is None else dict(sample)
        self.bed = ClosedCell.of(sample)
        self._earlier_bed = None

    def set(self, gas: str) -> StatusBase:
        """Say what was found: the gas just purged with, ``ROOM_AIR`` for a leak, "" for unknown."""
        with self._lock:
            if gas == ROOM_AIR:
                self._admit({ROOM_AIR}, self.now.pressure_Pa)
            elif not gas:
                self._most: dict[str, tuple[float, Fill]] = {}
                self._entering: set[str] = set()
                #: The gas that most of the cell is thought to hold, for the gauges; or "".
                self.main_gas = ""
                self._sealed: Fill | None = None
                self._fine_Pa, self._unread = math.nan, True
                #: The gases that may be between the bottle and the sample valve.
                self.line = {UNKNOWN if self._unknown_may_be_fuel else ROOM_AIR}
                self._admit({UNKNOWN}, self.now.pressure_Pa)
            else:
                self.main_gas = gas
            #: The gas that the cell was last purged with; "" when another may have got in since.
            self.gas = "" if gas == ROOM_AIR else gas
        return DONE

    def connect(
        self, opened: Collection[str], bottle: str, feed_Pa: float, draws: bool, sweeps: bool = True
    ) -> None:
        """Note which standard valves may be open, the bottle, and regulator 2's setting in Pa.

        ``draws`` says that air may come in through an open vent, and ``sweeps`` that a fill passes
        through the manifold.
        """
        with self._lock:
            sources = {ROOM_AIR} if draws and "vent" in opened else set()
            if "shutoff" in opened:
                self.line.add(bottle)
            self.line |= sources
            self._connect_reservoir(opened, bottle, sources)
            if fed := FEED.issubset(opened):
                sources.add(bottle)
            closed = "sample" not in opened and "pump" not in opened
            if not (closed and self._closed):
                self._sealed = None
            self._closed, self._joined = closed, set()
            if "pump" in opened or "vent" in opened:
                self._fine_Pa = math.nan
            if "sample" in opened:
                self._joined = set(self.line)
                if "vent" in opened:
                    self.line |= self.gases
                if sources - {self.gas}:
                    self.gas = ""
                inlet_Pa = feed_Pa if fed and feed_Pa > self._ambient_Pa else self._ambient_Pa
                if RESERVOIR in opened:
                    inlet_Pa = max(inlet_Pa, self.reservoir.pressure_Pa)
                    sources |= self.reservoir.gases
                    self.gas = "" if sources - {self.gas} else self.gas
                self._admit(self._joined, max(self.now.pressure_Pa, inlet_Pa))
            from_vacuum = fed and "vent" not in opened and self.now.pressure_Pa < feed_Pa / 2
            if "sample" in opened and sources - {self.main_gas}:
                self.main_gas = bottle if from_vacuum else ""
            self._feed = (bottle, feed_Pa) if from_vacuum else self._feed if fed else None
            if not sweeps:
                self._feed = None

    def _connect_reservoir(self, opened: Collection[str], bottle: str, air: Set[str]) -> None:
        newly_open = set(opened) - self._opened
        self._opened = frozenset(opened)
        if RESERVOIR not in opened:
            self.reservoir.sources = frozenset()
            return
        fed = {bottle} if self._opened >= {"shutoff", "needle"} else set()
        from_cell = self.gases if "sample" in opened else set()
        self.reservoir.sources = frozenset({*air, *fed, *from_cell})
        self.reservoir.admit(self.reservoir.sources)
        if newly_open & {RESERVOIR, "needle"}:
            self.reservoir.admit(self.line)
        self.line |= self.reservoir.gases

    def observe_reservoir(self, pressure_Pa: float) -> None:
        """Take in the reservoir's pressure, in Pa."""
        with self._lock:
            self.reservoir.observe(pressure_Pa)
            # With both open, the whole line is diluted along with the reservoir.
            if self._opened >= {RESERVOIR, "needle", "shutoff"}:
                self.line = set(self.reservoir.gases)

    def observe(self, pressure_Pa: float, fine: bool, coldest_K: float, warmest_K: float) -> None:
        """Take in a pressure in Pa, with bounds on the bed's temperature in K.

        A reading is ``fine`` when it has more than a gauge's two digits.
        """
        # A broken thermometer may read zero or less, and amounts are divided by it.
        coldest_K = coldest_K if coldest_K > 1.0 else 1.0
        with self._lock:
            at_ambient = abs(pressure_Pa / self._ambient_Pa - 1) < _AT_AMBIENT
            if fine:
                self._fine_Pa = pressure_Pa
            elif abs(self._fine_Pa - pressure_Pa) < (GAUGE_DOUBT - 1) * pressure_Pa:
                pressure_Pa = max(pressure_Pa, self._fine_Pa)
            elif not at_ambient:
                self._fine_Pa, pressure_Pa = math.nan, GAUGE_DOUBT * pressure_Pa
            self.now = Fill(pressure_Pa, coldest_K)
            in_the_room = at_ambient and coldest_K > self.limits.min_vent_temperature
            if self._unread and in_the_room and not self._unknown_may_be_fuel:
                self._most, self._entering = {}, {ROOM_AIR}
            self._unread = False
            if self._closed and not self._entering:
                self._look_for_a_leak(at_ambient, warmest_K)
            self._sealed = self._sealed or self.now
            for gas in {*self._most, *self._entering}:
                self._bound(gas, self.now, replace=gas in self._entering)
            # Only a fill that arrived proves that the line was swept: the bottle may be empty.
            if self._feed and abs(pressure_Pa / self._feed[1] - 1) < 0.11:
                self.line, self._joined, self._feed = {self._feed[0]}, {self._feed[0]}, None
            self._entering = set(self._joined)
            if self.limits is not self._settings.limits and UNKNOWN not in self.gases:
                self.limits = self._settings.limits
            if self._fuel_left and UNKNOWN not in self.gases | self.line | self.reservoir.gases:
                self._fuel_left = False

    def doubt_pressure(self) -> None:
        """Let the next reading raise every gas's bound, as well as lower it."""
        with self._lock:
            self._entering |= self.gases

    @property
    def gases(self) -> frozenset[str]:
        """Those of which more than a trace may be there, counting what warming sets free."""
        with self._lock:
            return frozenset(gas for gas, (warm_Pa, _) in self._most.items() if warm_Pa > TRACE_PA)

    @property
    def entering(self) -> frozenset[str]:
        """The gases that may have come in since the last reading."""
        return frozenset(self._entering)

    @property
    def only_gas(self) -> str:
        """The gas last purged with, or else the only one that can be there; "" if there is none."""
        named = {"air" if gas == ROOM_AIR else gas for gas in self.gases}
        return self.gas or (named.pop() if len(named) == 1 and UNKNOWN not in named else "")

    def amounts(self) -> dict[str, tuple[float, float]]:
        """The most of each bottled gas, free and adsorbed by its isotherm, in mol per m³ of bed."""
        with self._lock:
            fills = {gas: fill for gas, (_, fill) in self._most.items()}
        return {
            gas: self.bed.amounts(gas, fill.temperature_K, fill.pressure_Pa)
            for gas, fill in fills.items()
            if gas not in (UNKNOWN, ROOM_AIR)
        }

    def pressure_at(self, temperature_K: float) -> float:
        """The most that the closed cell can reach, in Pa, with the bed at ``temperature_K``."""
        with self._lock:
            fills = {gas: fill for gas, (_, fill) in self._most.items()}
            now = self.now
        alone = {gas: self.warmed(gas, now, temperature_K) for gas in fills}
        parts = (min(self.warmed(g, fill, temperature_K), alone[g]) for g, fill in fills.items())
        return min(sum(parts), max(alone.values()))

    def warmed(self, gas: str, fill: Fill, temperature_K: float) -> float:
        """The most, in Pa, that a ``fill`` of one ``gas`` gives at ``temperature_K``."""
        if gas == ROOM_AIR:
            return _NO_ADSORBENT.warmed("air", *fill, temperature_K)
        beds = [self.bed, self._earlier_bed] if self._earlier_bed else [self.bed]
        gases = self._could_be(gas, fill)
        return max(bed.warmed(each, *fill, temperature_K) for bed in beds for each in gases)

    def _could_be(self, gas: str, fill: Fill) -> list[str]:
        if gas != UNKNOWN:
            return [gas]
        bottles = [*self._settings.gases, *(["H2"] if self._fuel_left else [])]
        # No gas is let in, or cooled, where it would condense.
        purge_Pa = max(self._settings.protocol.purge_pressure, fill.pressure_Pa)
        return [g for g in bottles if not condenses(g, fill.temperature_K, purge_Pa)] or ["He"]

    def rests_on_assumed_heat(self, temperature_K: float) -> str | None:
        """The assumed heat, in words, if twice it would overfill the cell at ``temperature_K``."""
        with self._lock:
            fills = {gas: fill for gas, (_, fill) in self._most.items() if gas != ROOM_AIR}
        for named, fill in fills.items() if self.bed.adsorbent else ():
            for gas in self._could_be(named, fill):
                # Twice the heat squares the factor by which the pressure grows.
                twice_Pa = self.bed.warmed(gas, *fill, temperature_K) ** 2 / fill.pressure_Pa
                if gas not in self.bed.isotherms and twice_Pa > self.limits.trip_pressure:
                    return f"{MOST_HEAT_J_MOL[gas] / 1e3:g} kJ/mol for {gas}"
        return None

    def overfull(self, temperature_K: float) -> str | None:
        """Why the closed cell may not be left to reach ``temperature_K``, or None."""
        warmed_Pa = self.pressure_at(temperature_K)
        if self.limits.relief_valve or warmed_Pa <= self.limits.trip_pressure:
            return None
        return (
            f"the closed cell's pressure would become {show_warmed(warmed_Pa)} at "
            f"{show_temperature(temperature_K)}, at worst"
        )

    def has_fuel(self, gases: Collection[str]) -> bool:
        """Whether one of these ``gases`` may be flammable."""
        return not FLAMMABLE.isdisjoint(gases) or (UNKNOWN in gases and self._unknown_may_be_fuel)

    def clash(self, some: Collection[str], others: Collection[str]) -> bool:
        """Whether letting ``some`` gases meet ``others`` could bring fuel and air together."""
        return any(
            self.has_fuel([fuel]) and (air in AIRS or air == UNKNOWN) and fuel != air
            for one in some
            for other in others
            for fuel, air in ((one, other), (other, one))
        )

    @property
    def air_in_fuel(self) -> bool:
        """Whether air is known to have got into a flammable gas."""
        return not (FLAMMABLE.isdisjoint(self.gases) or AIRS.isdisjoint(self.gases))

    @property
    def may_burn(self) -> bool:
        return self.air_in_fuel or self.has_fuel(self.gases - FLAMMABLE)

    @property
    def is_inert(self) -> bool:
        """Whether the cell and its line are free of air, fuel and anything unknown."""
        return (self.gases | self.line).isdisjoint({*AIRS, *FLAMMABLE, UNKNOWN})

    def needs_inert_purge(self, gas: str) -> bool:
        """Whether the cell and its line must be cleared before ``gas`` is let in."""
        both = self.gases | self.line
        frozen_in = UNKNOWN in self.gases and self.now.temperature_K < CRYOGENIC_K
        return self.clash([gas], both) or self.has_fuel(both - FLAMMABLE) or frozen_in

    def _admit(self, gases: Collection[str], pressure_Pa: float) -> None:
        """Until the next reading, each may be all that is there."""
        self._entering |= set(gases)
        for gas in gases:
            self._bound(gas, Fill(pressure_Pa, self.now.temperature_K), replace=True)

    def _bound(self, gas: str, fill: Fill, replace: bool) -> None:
        """Of two bounds, keep the one that gives less once the cell is as warm as the room."""
        room_K = self.limits.warmest_room
        kept_Pa = math.inf if replace else self._most[gas][0]
        if fill.pressure_Pa * room_K / fill.temperature_K < _WORTH_KEEPING * kept_Pa:
            # A first reading is still to come, and only it is worth the gas tables' time.
            warm_Pa = math.inf if self._unread else self.warmed(gas, fill, room_K)
            if replace or warm_Pa < kept_Pa:
                self._most[gas] = (warm_Pa, fill)

    def _look_for_a_leak(self, at_ambient: bool, warmest_K: float) -> None:
        """A closed cell holds more than it did, or has fallen to the room's pressure."""
        if (sealed := self._sealed) is None:
            return
        found_Pa = (self.now.pressure_Pa - TRACE_PA) / GAUGE_DOUBT**2
        expected_Pa = sealed.pressure_Pa * warmest_K / sealed.temperature_K
        if found_Pa > expected_Pa:
            expected_Pa = max(
                (self.warmed(gas, sealed, warmest_K) for gas in self.gases), default=expected_Pa
            )
        unmoved = self.now.temperature_K > sealed.temperature_K - _SAME_K
        fell = at_ambient and unmoved and sealed.pressure_Pa > 1.15 * self._ambient_Pa
        if fell or found_Pa > expected_Pa:
            self._entering, self._sealed = set(self.gases), None
            if fell or expected_Pa < self._ambient_Pa:
                self._entering.add(ROOM_AIR)
                self.gas = ""
