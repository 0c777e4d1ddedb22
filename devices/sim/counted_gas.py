"""The simulated plumbing with absolute volumes, in which moles are conserved.

It serves a rig with a reservoir, and any hydride. Each space holds a partial pressure for each
species. Spaces that are joined have one pressure, and gas flows between them without mixing back.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from hotbed.analysis.gases import GAS_CONSTANT, SPECIES
from hotbed.analysis.gases.density import molar_density
from hotbed.devices.plumbing import CELL, MANIFOLD, PUMP, REGULATOR, RESERVOIR, ROOM
from hotbed.devices.sim.gas import FILL_S, PUMP_S, VENT_S, GasLines
from hotbed.devices.sim.solid import Solid, Surroundings
from hotbed.devices.sim.volumes import Volumes

# Chosen: once the outflow has all but stopped, air creeps in through an open vent in these times.
_STILL = 1.01
_CREEP_S = {MANIFOLD: 10.0, CELL: 3600.0}
# Each pass gains two digits of the real gas's pressure.
_PASSES = 4


@dataclass
class CountedGas(GasLines):
    """``measure`` must be called before it is used."""

    manifold: dict[str, float] = field(default_factory=dict)
    reservoir: dict[str, float] = field(default_factory=dict)

    def measure(self, volumes: Volumes, bed_K: float) -> None:
        """Take the pressures as they stand, in these volumes."""
        self.volumes = volumes
        self._bed_K = bed_K
        self.manifold = self.manifold or {self.manifold_gas: self.manifold_Pa}
        self.reservoir = self.reservoir or {"air": self.ambient_Pa}
        self._spaces = [MANIFOLD, CELL, *([RESERVOIR] if volumes.reservoir_m3 else [])]
        #: The moles in a space for each pascal.
        self._capacity = {space: self._find_capacity(space) for space in self._spaces}
        self._left_Pa = self.pressure_Pa
        self._follow_valves()

    @property
    def reservoir_Pa(self) -> float:
        return sum(self.reservoir.values())

    def free_mol(self, gas: str) -> float:
        """The moles of one gas in all the spaces, without what the solid holds."""
        self._notice_changes()
        return sum(self._held(s).get(gas, 0.0) * self._capacity[s] for s in self._spaces)

    def move_valve(self, name: str, opened: bool) -> None:
        self._notice_changes()
        self.open[name] = opened
        self._follow_valves()
        for _ in range(_PASSES):
            self._recount()
        self._relieve()
        self._follow_lines()

    def flow(self, seconds: float, temperature_K: float) -> float:
        self._notice_changes()
        before = self.pressure_Pa
        for group in self._groups:
            self._flow_through(group, seconds)
        moved = self.pressure_Pa - before
        self._relax(self.ambient_Pa, "air", min(1.0, self.leak_Pa_s * seconds / self.ambient_Pa))
        if self.water:
            self._outgas(seconds, temperature_K)
        self._level(self._with_cell)
        self._relieve()
        self._follow_lines()
        return moved

    def exchange(self, solid: Solid, seconds: float, bed_K: float, bed_J_K: float) -> float:
        """Let the solid take up gas or give it off, and return the heat set free in J."""
        group = self._with_cell
        capacity = sum(self._capacity[space] for space in group)
        filling, emptying = self._unmet_shares(seconds)
        heat_J = 0.0
        for gas in solid.gases(self.cell):
            part_Pa = self.cell.get(gas, 0.0)
            # Gas that flows in or out makes up for most of the change, as far as it is this gas.
            sources = [self._fraction(space, gas) for space in group if space != CELL]
            if filling < 1:
                sources.append(float(self.bottle == gas))
            inflow = min(sources, default=0.0) * (1 - filling * self._capacity[CELL] / capacity)
            outflow = self._fraction(CELL, gas) * (1 - emptying * self._capacity[CELL] / capacity)
            around = Surroundings(
                seconds=seconds,
                temperature_K=bed_K,
                heat_capacity_J_K=bed_J_K,
                pressure_Pa=part_Pa,
                fall_Pa_mol=(1 - inflow) / self._capacity[CELL],
                rise_Pa_mol=(1 - outflow) / self._capacity[CELL],
            )
            taken_mol, heat = solid.take_up(gas, around)
            if not taken_mol:
                continue
            heat_J += heat
            unmet = filling if taken_mol > 0 else emptying
            target_Pa = self.pressure_Pa - unmet * taken_mol / capacity
            if taken_mol > 0 and unmet < 1:
                self._add(group[0], self.bottle, (1 - unmet) * taken_mol)
            self._add(CELL, gas, -taken_mol)
            self._bring_to(group, target_Pa)
        self._relieve()
        self._follow_lines()
        return heat_J

    def warm(
        self, from_K: float, to_K: float, exponent: Callable[[str, float, float], float]
    ) -> None:
        self._notice_changes()
        self._bed_K = to_K
        self._recount()
        self._left_Pa = self.pressure_Pa

    def balance_lines(self) -> None:
        self._notice_changes()
        self._follow_lines()

    def _follow_lines(self) -> None:
        """The manifold on its own, and the regulator's outlet, are small and follow at once."""
        if [MANIFOLD] in self._groups:
            self._flow_through([MANIFOLD], seconds=0.0)
        self.manifold_Pa = sum(self.manifold.values())
        self.manifold_gas = max(self.manifold, key=self.manifold.__getitem__)
        to_regulator = self.joins(MANIFOLD, REGULATOR)
        self.line_Pa = self.manifold_Pa if to_regulator else max(self.line_Pa, self.feed_Pa)
        self._left_Pa = self.pressure_Pa

    def _follow_valves(self) -> None:
        super()._follow_valves()
        #: The spaces that are joined. Gas passes through the first of each group.
        self._groups: list[list[str]] = []
        for space in getattr(self, "_spaces", ()):
            group = next((each for each in self._groups if self.joins(each[0], space)), None)
            if group is None:
                group = []
                self._groups.append(group)
            group.append(space)
            if space == CELL:
                self._with_cell = group

    def _flow_through(self, group: list[str], seconds: float) -> None:
        """Let a group of spaces exchange gas with the room, the regulator and the pump."""
        hub = group[0]
        at_once = group == [MANIFOLD]
        before = self._pressure(hub)
        fed = self.joins(hub, REGULATOR) and self.feed_Pa > 0
        if self.joins(hub, ROOM):
            share = 1.0 if at_once else self._vent_share(seconds, before)
            self._close_gap(group, self.ambient_Pa, "air", share)
            if fed and self.feed_Pa > self.ambient_Pa:
                if hub == MANIFOLD:
                    self.manifold = {self.bottle: self._pressure(MANIFOLD)}
            elif self._pressure(hub) < _STILL * self.ambient_Pa:
                self._let_air_creep(group, seconds)
        if fed and self.feed_Pa > self._pressure(hub) and not (at_once and self.joins(hub, ROOM)):
            share = 1.0 if at_once else -math.expm1(-seconds / FILL_S)
            self._close_gap(group, self.feed_Pa, self.bottle, share)
        if CELL in group and self.joins(CELL, PUMP):
            self._pump(seconds)
            self._bring_to(group, self.pressure_Pa)
        if abs(self._pressure(hub) - before) > 1e-3 * before:
            # A regulator or a vent sets the pressure, and the amount follows.
            self._capacity.update({space: self._find_capacity(space) for space in group})

    def _unmet_shares(self, seconds: float) -> tuple[float, float]:
        """Of a steady uptake, and of a steady release: the share that no open valve makes up."""

        def unmet(lag_s: float) -> float:
            return -math.expm1(-seconds / lag_s) * lag_s / seconds

        fed = self.joins(CELL, REGULATOR) and self.feed_Pa >= 0.9999 * self.pressure_Pa
        filling = unmet(FILL_S) if fed else 1.0
        if self.joins(CELL, PUMP) and self.pump_running:
            throttled = 0 < self.throttle_Pa_s < self.pressure_Pa / PUMP_S
            return filling, 1.0 if throttled else unmet(PUMP_S)
        if self.joins(CELL, ROOM) and self.pressure_Pa >= self.ambient_Pa:
            throttled = 0 < self.vent_throttle_Pa_s < (self.pressure_Pa - self.ambient_Pa) / VENT_S
            return filling, 1.0 if throttled else unmet(VENT_S)
        return filling, 1.0

    def _let_air_creep(self, group: list[str], seconds: float) -> None:
        for space in group:
            if space in _CREEP_S:
                share = -math.expm1(-seconds / _CREEP_S[space])
                air_mol = share * self._pressure(space) * self._capacity[space]
                self._scale(space, 1 - share)
                self._add(space, "air", air_mol)

    def _relieve(self) -> None:
        if 0 < self.relief_Pa < self.pressure_Pa:
            self._bring_to(self._with_cell, self.relief_Pa)

    def _close_gap(self, group: list[str], target_Pa: float, incoming: str, share: float) -> None:
        pressure = self._pressure(group[0])
        change = (target_Pa - pressure) * share
        if change > 0:
            self._add(group[0], incoming, change * sum(self._capacity[space] for space in group))
        self._bring_to(group, pressure + change)

    def _level(self, group: list[str]) -> None:
        if len(group) > 1:
            amount = sum(self._pressure(space) * self._capacity[space] for space in group)
            self._bring_to(group, amount / sum(self._capacity[space] for space in group))

    def _bring_to(self, group: list[str], target_Pa: float) -> None:
        """Move gas through the group's first space, from which any surplus leaves."""
        hub, *others = group
        surplus = {s: (self._pressure(s) - target_Pa) * self._capacity[s] for s in others}
        for space in sorted(others, key=surplus.__getitem__, reverse=True):
            if surplus[space] > 0:
                self._pass(space, hub, surplus[space])
            else:
                self._pass(hub, space, -surplus[space])
        self._scale(hub, target_Pa / self._pressure(hub))

    def _pass(self, source: str, target: str, moles: float) -> None:
        share = min(moles / (self._pressure(source) * self._capacity[source]), 1 - 1e-12)
        gain = share * self._capacity[source] / self._capacity[target]
        receiver = self._held(target)
        for gas, part_Pa in self._held(source).items():
            receiver[gas] = receiver.get(gas, 0.0) + gain * part_Pa
        self._scale(source, 1 - share)

    def _recount(self) -> None:
        """Keep each space's moles, at the present temperatures, volumes and compressibility."""
        for space in self._spaces:
            capacity = self._find_capacity(space)
            self._scale(space, self._capacity[space] / capacity)
            self._capacity[space] = capacity
        for group in self._groups:
            self._level(group)

    def _notice_changes(self) -> None:
        """A test may set the cell's partial pressures itself."""
        if self.pressure_Pa != self._left_Pa:
            self._capacity[CELL] = self._find_capacity(CELL)

    def _find_capacity(self, space: str) -> float:
        volumes = self.volumes
        if space == CELL:
            in_bed = volumes.pores_m3() * self._density_per_Pa(CELL, self._bed_K)
            return in_bed + volumes.warm_m3 * self._density_per_Pa(CELL, volumes.room_K)
        volume_m3 = volumes.manifold_m3 if space == MANIFOLD else volumes.reservoir_m3
        return volume_m3 * self._density_per_Pa(space, volumes.room_K)

    def _density_per_Pa(self, space: str, temperature_K: float) -> float:
        """1/(Z R T), mixed by mole fraction. Traces and water vapour count as ideal."""
        pressure = self._pressure(space)
        ideal = 1 / (GAS_CONSTANT * temperature_K)
        density = ideal
        for gas, part in self._held(space).items():
            if part > 1e-3 * pressure and gas in SPECIES:
                real = molar_density(gas, temperature_K, pressure) / pressure
                density += (real - ideal) * part / pressure
        return density

    def _held(self, space: str) -> dict[str, float]:
        if space == CELL:
            return self.cell
        return self.manifold if space == MANIFOLD else self.reservoir

    def _pressure(self, space: str) -> float:
        return sum(self._held(space).values())

    def _fraction(self, space: str, gas: str) -> float:
        return self._held(space).get(gas, 0.0) / self._pressure(space)

    def _add(self, space: str, gas: str, moles: float) -> None:
        held = self._held(space)
        held[gas] = held.get(gas, 0.0) + moles / self._capacity[space]

    def _scale(self, space: str, ratio: float) -> None:
        held = self._held(space)
        for gas in held:
            held[gas] *= ratio
