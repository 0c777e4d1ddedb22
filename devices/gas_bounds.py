"""An upper bound for each gas in the cell, and the pressure that follows on warming."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from hotbed.analysis.beds.closed_cell import ClosedCell, condenses
from hotbed.analysis.isotherms import MOST_HEAT_J_MOL
from hotbed.devices.settings import RigSettings

#: Whatever an earlier process or a person left: any of the rig's gases, but no mixture that burns.
UNKNOWN = "an unknown gas"
#: Damp air from the room. A bed that stands in it is taken to hold water, and to give off no gas.
ROOM_AIR = "room air"
AIRS = frozenset({"air", ROOM_AIR})
#: Less than this of a gas counts as none. It is 0.12 % of an atmosphere.
TRACE_PA = 120.0
_WORTH_KEEPING = 0.995
_NO_ADSORBENT = ClosedCell(adsorbent=False)


class Fill(NamedTuple):
    """An amount of gas: what gives this pressure in a bed at this temperature."""

    pressure_Pa: float
    temperature_K: float


class _Bound(NamedTuple):
    #: What it gives once the cell is as warm as the room.
    warm_Pa: float
    fill: Fill


class GasBounds:
    """``Cell`` decides when a bound rises or falls. Any thread may read them."""

    def __init__(self, settings: RigSettings) -> None:
        self._settings = settings
        self._most: dict[str, _Bound] = {}
        self.bed = ClosedCell()
        #: While no sample is named, the one that an earlier process had.
        self.earlier_bed: ClosedCell | None = None
        #: Whether an earlier process left hydrogen that no purge has yet cleared.
        self.fuel_left = False

    @property
    def fills(self) -> dict[str, Fill]:
        return {gas: bound.fill for gas, bound in self._most.items()}

    @property
    def gases(self) -> frozenset[str]:
        """Those of which more than a trace may be there, counting what warming sets free."""
        return frozenset(gas for gas, bound in self._most.items() if bound.warm_Pa > TRACE_PA)

    def clear(self) -> None:
        self._most = {}

    def reset(self, gas: str, fill: Fill, *, is_read: bool = True) -> None:
        """Replace a bound. Only one that rests on a reading is worth the gas tables' time."""
        room_K = self._settings.limits.warmest_room
        warm_Pa = self.warmed(gas, fill, room_K) if is_read else math.inf
        self._most = self._most | {gas: _Bound(warm_Pa, fill)}

    def lower(self, gas: str, fill: Fill) -> None:
        """Of two bounds, keep the one that gives less once the cell is as warm as the room."""
        room_K = self._settings.limits.warmest_room
        kept_Pa = self._most[gas].warm_Pa
        if fill.pressure_Pa * room_K / fill.temperature_K < _WORTH_KEEPING * kept_Pa:
            warm_Pa = self.warmed(gas, fill, room_K)
            if warm_Pa < kept_Pa:
                self._most = self._most | {gas: _Bound(warm_Pa, fill)}

    def pressure_at(self, now: Fill, temperature_K: float, without: Collection[str] = ()) -> float:
        """The most, in Pa, that gases which together make ``now`` give at ``temperature_K``."""
        fills = {gas: fill for gas, fill in self.fills.items() if gas not in without}
        alone = {gas: self.warmed(gas, now, temperature_K) for gas in fills}
        parts = (min(self.warmed(g, fill, temperature_K), alone[g]) for g, fill in fills.items())
        return min(sum(parts), max(alone.values(), default=0.0))

    def warmed(self, gas: str, fill: Fill, temperature_K: float) -> float:
        """The most, in Pa, that a ``fill`` of one ``gas`` gives at ``temperature_K``."""
        if gas == ROOM_AIR:
            return _NO_ADSORBENT.warmed("air", *fill, temperature_K)
        beds = [self.bed, self.earlier_bed] if self.earlier_bed else [self.bed]
        if gas == UNKNOWN:
            # What a hydride held when it was found has an account of its own.
            beds = [replace(bed, hydride=None) if bed.hydride else bed for bed in beds]
        gases = self._could_be(gas, fill)
        return max(bed.warmed(each, *fill, temperature_K) for bed in beds for each in gases)

    def rests_on_assumed_heat(self, temperature_K: float, limit_Pa: float) -> str | None:
        """The assumed heat, in words, if twice it would pass the limit at ``temperature_K``."""
        fills = {gas: fill for gas, fill in self.fills.items() if gas != ROOM_AIR}
        for named, fill in fills.items() if self.bed.adsorbent else ():
            for gas in self._could_be(named, fill):
                # Twice the heat squares the factor by which the pressure grows.
                twice_Pa = self.bed.warmed(gas, *fill, temperature_K) ** 2 / fill.pressure_Pa
                if gas not in self.bed.isotherms and twice_Pa > limit_Pa:
                    return f"{MOST_HEAT_J_MOL[gas] / 1e3:g} kJ/mol for {gas}"
        return None

    def _could_be(self, gas: str, fill: Fill) -> list[str]:
        if gas != UNKNOWN:
            return [gas]
        bottles = [*self._settings.gases, *(["H2"] if self.fuel_left else [])]
        # No gas is let in, or cooled, where it would condense.
        purge_Pa = max(self._settings.protocol.purge_pressure, fill.pressure_Pa)
        return [g for g in bottles if not condenses(g, fill.temperature_K, purge_Pa)] or ["He"]
