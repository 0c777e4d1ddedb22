"""What is in the cell and its feed line: the one account that every guard consults.

No instrument measures composition, so each gas has an upper bound. It is raised when a valve
lets that gas in, and lowered only by a pressure reading, which is why a purge needs a vacuum.
"""

import math
import threading
from collections.abc import Collection, Mapping, Set
from typing import Any

from ophyd.status import StatusBase

from hotbed.analysis.beds.closed_cell import ClosedCell, show_warmed
from hotbed.analysis.beds.hydride_bounds import FULL, gas_pressure_Pa
from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.core.units import show_temperature
from hotbed.devices._tasks import DONE
from hotbed.devices.gas_bounds import AIRS, ROOM_AIR, TRACE_PA, UNKNOWN, Fill, GasBounds
from hotbed.devices.hydride_account import HydrideAccount
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE, GAUGE_ROUNDING, NOBLE
from hotbed.devices.line_flush import LineFlush
from hotbed.devices.memory import Remembered
from hotbed.devices.plumbing import FEED, RESERVOIR
from hotbed.devices.reservoir import ReservoirGas
from hotbed.devices.settings import RigSettings

__all__ = ["AIRS", "GAUGE_DOUBT", "ROOM_AIR", "TRACE_PA", "UNKNOWN", "Cell", "Fill"]

#: Two digits can hide 5 %.
GAUGE_DOUBT = 1 + GAUGE_ROUNDING
_AT_AMBIENT = 0.015
_SAME_K = 5.0
# Chosen: a fill from vacuum makes up at least this share of the cell's gas.
_LEAST_OF_A_FILL = 0.5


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
        self._bounds = GasBounds(settings)
        self._flush = LineFlush(self._ambient_Pa)
        self._warmest_K = settings.limits.warmest_room
        self._sealed_at = math.nan
        #: The account of a hydride: the sample, or an earlier process's while none is named.
        self.hydride: HydrideAccount | None = None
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
                self._bounds.fuel_left = True
                self.line.add(UNKNOWN)
                self.reservoir.admit({UNKNOWN} if self._settings.reservoir else ())
                self._admit({UNKNOWN}, self.now.pressure_Pa)
            if earlier.sample and self.sample is None:
                self._bounds.earlier_bed = ClosedCell.of(earlier.sample)
                self.hydride = HydrideAccount.of(earlier.sample, self._settings)
                self.line |= {UNKNOWN} if self.hydride else set()
            if self.hydride:
                self.hydride.recall(earlier, is_named=self.sample is not None)

    @property
    def bed(self) -> ClosedCell:
        return self._bounds.bed

    @property
    def _unknown_may_be_fuel(self) -> bool:
        return self._settings.has_fuel or self._bounds.fuel_left

    def load(self, sample: Mapping[str, Any] | None) -> None:
        """Note a new sample, as ``Sample.record()``. The lid was off, so the gas is unknown."""
        self._name_sample(sample)
        self.set("")

    def correct_sample(self, sample: Mapping[str, Any] | None) -> None:
        """Note other facts about the same sample."""
        before = self.hydride
        self._name_sample(sample)
        # Nothing has counted the hydrogen that it met while it was taken for something else.
        if self.hydride and before is None:
            self.hydride.held = FULL

    def _name_sample(self, sample: Mapping[str, Any] | None) -> None:
        account = HydrideAccount.of(sample, self._settings)
        if account and self.hydride:
            account.carry_on(self.hydride)
        self.sample = None if sample is None else dict(sample)
        self.hydride = account
        self._bounds.bed = ClosedCell.of(sample)
        self._bounds.earlier_bed = None

    def set(self, gas: str) -> StatusBase:
        """Say what was found: the gas just purged with, ``ROOM_AIR`` for a leak, "" for unknown."""
        with self._lock:
            if gas == ROOM_AIR:
                self._admit({ROOM_AIR}, self.now.pressure_Pa)
            elif not gas:
                self._bounds.clear()
                #: The most that each gas can make up of the whole, since the last fill.
                self._shares: dict[str, float] = {}
                self._entering: set[str] = set()
                #: The gas that most of the cell is thought to hold, for the gauges; or "".
                self.main_gas = ""
                self._sealed: Fill | None = None
                self._fine_Pa, self._unread = math.nan, True
                #: The gases that may be between the bottle and the sample valve.
                self.line = {UNKNOWN if self._unknown_may_be_fuel or self.hydride else ROOM_AIR}
                self._admit({UNKNOWN}, self.now.pressure_Pa)
            else:
                self.main_gas = gas
            #: The gas that the cell was last purged with; "" when another may have got in since.
            self.gas = "" if gas == ROOM_AIR else gas
        return DONE

    def connect(
        self,
        opened: Collection[str],
        bottle: str,
        feed_Pa: float,
        draws: bool,
        sweeps: bool = True,
        flushes: bool = False,
    ) -> None:
        """Note which standard valves may be open, the bottle, and regulator 2's setting in Pa.

        ``draws`` says that air may come in through an open vent, and ``sweeps`` that a fill passes
        through the manifold. ``flushes`` says that the vent is open for long enough to clear it.
        """
        with self._lock:
            self._flush.connect(set(opened), bottle, sweeps=sweeps and flushes and not draws)
            sources = {ROOM_AIR} if draws and "vent" in opened else set()
            if "shutoff" in opened:
                self.line.add(bottle)
            self.line |= sources
            self._connect_reservoir(opened, bottle, feed_Pa, sources)
            if fed := FEED.issubset(opened):
                sources.add(bottle)
            closed = "sample" not in opened and "pump" not in opened
            if not (closed and self._closed):
                self._sealed = None
            self._closed, self._joined = closed, set()
            if "pump" in opened or ("vent" in opened and "sample" in opened):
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

    def _connect_reservoir(
        self, opened: Collection[str], bottle: str, feed_Pa: float, air: Set[str]
    ) -> None:
        newly_open = set(opened) - self._opened
        self._opened = frozenset(opened)
        if RESERVOIR not in opened:
            self.reservoir.connect(sources=(), feed_Pa=0.0, vents=False)
            return
        fed = {bottle} if self._opened >= {"shutoff", "needle"} else set()
        from_cell = self.gases if "sample" in opened else set()
        # A bed that gives off gas can raise the pressure by any amount.
        inlet_Pa = math.inf if "sample" in opened else feed_Pa if fed else 0.0
        self.reservoir.connect({*air, *fed, *from_cell}, inlet_Pa, vents="vent" in opened)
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

    def observe_regulator(self, outlet_Pa: float) -> None:
        """Take in regulator 2's outlet, in Pa. A hydride needs the line clear before a fill."""
        with self._lock:
            if (gas := self._flush.confirm(outlet_Pa)) and self.hydride:
                self.line = {gas}

    def observe(
        self,
        pressure_Pa: float,
        fine: bool,
        coldest_K: float,
        warmest_K: float,
        time: float = math.nan,
    ) -> None:
        """Take in a pressure in Pa, with bounds on the bed's temperature in K, at ``time`` in s.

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
            self._warmest_K = warmest_K
            # A hydride is loaded in a glove box.
            in_the_room = at_ambient and coldest_K > self.limits.min_vent_temperature
            if self._unread and in_the_room and not (self._unknown_may_be_fuel or self.hydride):
                self._bounds.clear()
                self._entering = {ROOM_AIR}
            self._unread = False
            if self._closed and not self._entering:
                self._look_for_a_leak(at_ambient, warmest_K)
            if self._sealed is None:
                self._sealed = self.now
                self._sealed_at = time
            self._follow_reading()
            # Only a fill that arrived proves that the line was swept: the bottle may be empty.
            if self._feed and abs(pressure_Pa / self._feed[1] - 1) < 0.11:
                self._note_arrival(self._feed[0])
            if self.hydride:
                self._follow_hydride(self.hydride, time)
            self._entering = set(self._joined)
            if self.limits is not self._settings.limits and UNKNOWN not in self.gases:
                self.limits = self._settings.limits
            if (
                self._bounds.fuel_left
                and UNKNOWN not in self.gases | self.line | self.reservoir.gases
            ):
                self._bounds.fuel_left = False

    def _follow_reading(self) -> None:
        for gas in self._entering:
            self._bounds.reset(gas, self.now)
            self._shares.pop(gas, None)
        for gas in self._bounds.fills.keys() - self._entering:
            most_Pa = self._shares.get(gas, 1.0) * self.now.pressure_Pa
            self._bounds.lower(gas, Fill(most_Pa, self.now.temperature_K))

    def _note_arrival(self, bottle: str) -> None:
        """A hydride may keep the pump from a good vacuum, so a purge counts by dilution too."""
        self.line = {bottle}
        self._joined = {bottle}
        self._feed = None
        if self.hydride and bottle not in FLAMMABLE:
            whole_Pa = _LEAST_OF_A_FILL * self.now.pressure_Pa
            others = {gas: fill for gas, fill in self._bounds.fills.items() if gas != bottle}
            self._shares = {g: min(fill.pressure_Pa / whole_Pa, 1.0) for g, fill in others.items()}

    def _follow_hydride(self, hydride: HydrideAccount, time: float) -> None:
        closed_s = time - self._sealed_at if self._closed else 0.0
        hydride.observe(self.now, self._warmest_K, closed_s)
        for gas in self.gases & FLAMMABLE:
            most_Pa = min(self._bounds.fills[gas].pressure_Pa, self.now.pressure_Pa)
            hydride.meet_hydrogen(Fill(most_Pa, self.now.temperature_K))
        # Once it has drawn the cell down, a leak shows as a rise from there.
        if self._sealed and self.now.pressure_Pa < self._sealed.pressure_Pa / 2:
            self._sealed = self.now
            self._sealed_at = time

    def doubt_pressure(self) -> None:
        """Let the next reading raise every gas's bound, as well as lower it."""
        with self._lock:
            self._entering |= self.gases

    @property
    def gases(self) -> frozenset[str]:
        """Those of which more than a trace may be there, counting what warming sets free."""
        return self._bounds.gases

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
        return {
            gas: self.bed.amounts(gas, fill.temperature_K, fill.pressure_Pa)
            for gas, fill in self._bounds.fills.items()
            if gas not in (UNKNOWN, ROOM_AIR)
        }

    def pressure_at(self, temperature_K: float) -> float:
        """The most that the closed cell can reach, in Pa, with the bed at ``temperature_K``."""
        with self._lock:
            gas_Pa = self._bounds.pressure_at(self.now, temperature_K)
            if self.hydride is None:
                return gas_Pa
            others_Pa = self._bounds.pressure_at(self.now, temperature_K, without=FLAMMABLE)
            return max(gas_Pa, others_Pa + self.hydride.released_Pa(temperature_K))

    def pressure_as_joined(self, temperature_K: float) -> float:
        """As ``pressure_at``, but less if a hydride of known mass is open to the reservoir."""
        closed_Pa = self.pressure_at(temperature_K)
        reservoir = self._settings.reservoir
        hydride = self.hydride
        if not (reservoir and hydride and hydride.bed.mass_kg and self.is_open_to_reservoir):
            return closed_Pa
        # All of the solid's hydrogen is put in the reservoir, and all of the gas is warmed.
        room_K = self.limits.warmest_room
        held_mol = hydride.held.share * hydride.bed.hydride.capacity_mol_kg * hydride.bed.mass_kg
        mol_m3 = held_mol / (reservoir.volume - 2 * reservoir.u_volume)
        mol_m3 += self.now.pressure_Pa / (GAS_CONSTANT * min(self.now.temperature_K, room_K))
        warming = max(temperature_K / self.now.temperature_K, 1.0)
        joined_Pa = gas_pressure_Pa(mol_m3, room_K) + (warming - 1) * self.now.pressure_Pa
        return min(closed_Pa, joined_Pa)

    @property
    def is_open_to_reservoir(self) -> bool:
        """Whether the two make one closed system."""
        return self._opened - {"needle"} == {"sample", RESERVOIR}

    def warmed(self, gas: str, fill: Fill, temperature_K: float) -> float:
        """The most, in Pa, that a ``fill`` of one ``gas`` gives at ``temperature_K``."""
        return self._bounds.warmed(gas, fill, temperature_K)

    def rests_on_assumed_heat(self, temperature_K: float) -> str | None:
        """The assumed heat, in words, if twice it would overfill the cell at ``temperature_K``."""
        return self._bounds.rests_on_assumed_heat(temperature_K, self.limits.trip_pressure)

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

    def air_problem(self, temperature_K: float = 0.0) -> str | None:
        """Why air may not reach a hydride, now or at a higher ``temperature_K``; or None."""
        return self.hydride.air_problem(temperature_K) if self.hydride else None

    @property
    def is_air_sensitive(self) -> bool:
        return self.hydride is not None and self.hydride.is_air_sensitive

    @property
    def line_may_hold_air(self) -> bool:
        return self._flush.is_unproven or not self.line.isdisjoint({*AIRS, UNKNOWN})

    @property
    def most_hydrogen_Pa(self) -> float:
        """Of the cell's pressure now, what was let in or given off as hydrogen."""
        given_off_Pa = self.hydride.given_off_Pa if self.hydride else 0.0
        return max(given_off_Pa, self._most_of(FLAMMABLE))

    @property
    def is_under_noble_gas(self) -> bool:
        """Whether helium or argon alone keeps the cell above ambient, once the bed has cooled."""
        others = self._bounds.fills.keys() - {*NOBLE, *FLAMMABLE}
        # A reading that is not fine has been raised by its doubt, and may be as much too high.
        doubt = GAUGE_DOUBT**2 if math.isnan(self._fine_Pa) else 1.0
        noble_Pa = self.now.pressure_Pa / doubt - self.most_hydrogen_Pa - self._most_of(others)
        cooling = min(self._settings.physical.room_temperature / self._warmest_K, 1.0)
        return ROOM_AIR not in self.gases and noble_Pa * cooling > self._ambient_Pa

    @property
    def has_fuel_to_remove(self) -> bool:
        """Hydrogen counts, unless it is only what a hydride gives off under helium or argon."""
        if self.hydride and self.is_under_noble_gas and UNKNOWN not in self.gases:
            own_Pa = self.hydride.released_Pa(self.limits.warmest_room)
            return self.has_fuel(self.gases) and self._most_of(FLAMMABLE) > own_Pa
        return self.has_fuel(self.gases)

    def may_draw_down_to(self, pressure_Pa: float) -> bool:
        """Whether a hydride could take up hydrogen until the cell is at ``pressure_Pa``."""
        if self.hydride is None or self.most_hydrogen_Pa < TRACE_PA:
            return False
        others_Pa = max(self.now.pressure_Pa / GAUGE_DOUBT**2 - self.most_hydrogen_Pa, 0.0)
        return others_Pa + self.hydride.bed.lowest_Pa(self.now.temperature_K) < pressure_Pa

    def _most_of(self, gases: Collection[str]) -> float:
        return sum(
            fill.pressure_Pa * max(self._warmest_K / fill.temperature_K, 1.0)
            for gas, fill in self._bounds.fills.items()
            if gas in gases
        )

    def needs_inert_purge(self, gas: str) -> bool:
        """Whether the cell and its line must be cleared before ``gas`` is let in."""
        both = self.gases | self.line
        frozen_in = UNKNOWN in self.gases and self.now.temperature_K < CRYOGENIC_K
        return self.clash([gas], both) or self.has_fuel(both - FLAMMABLE) or frozen_in

    def _admit(self, gases: Collection[str], pressure_Pa: float) -> None:
        """Until the next reading, each may be all that is there."""
        self._entering |= set(gases)
        for gas in gases:
            fill = Fill(pressure_Pa, self.now.temperature_K)
            self._bounds.reset(gas, fill, is_read=not self._unread)
            if self.hydride and gas in FLAMMABLE and not self._unread:
                self.hydride.meet_hydrogen(fill)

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
        if self.hydride and found_Pa > expected_Pa:
            # A small bed leaves most of the gas outside the bath, where it does not cool.
            expected_Pa = max(expected_Pa, sealed.pressure_Pa) + self.hydride.released_Pa(warmest_K)
        unmoved = self.now.temperature_K > sealed.temperature_K - _SAME_K
        fell = at_ambient and unmoved and sealed.pressure_Pa > 1.15 * self._ambient_Pa
        fell = fell and not self.may_draw_down_to(GAUGE_DOUBT * self._ambient_Pa)
        if fell or found_Pa > expected_Pa:
            self._entering, self._sealed = set(self.gases), None
            if fell or expected_Pa < self._ambient_Pa:
                self._entering.add(ROOM_AIR)
                self.gas = ""
