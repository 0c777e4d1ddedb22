"""Finds the heating cycles of a hydride in its logs, and the hydrogen that it holds.

A cycle is a heating during which the pressure rises by more than valves and thermal expansion
explain. In a closed system, the hydrogen that the solid has released is what the gas has gained.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hotbed.analysis.hydrides import ClosedSystem
from hotbed.analysis.logs.history import SIGNIFICANT_PA, SIGNIFICANT_SHARE, History
from hotbed.analysis.logs.traces import Floats

# Chosen: a swing of temperature counts from this, which is twice an oven's usual overshoot.
_SWING_K = 10.0
# Chosen: a dip that is over this soon is the reaction's own cooling, and ends no heating.
_LONGEST_DIP_MINUTES = 20
# Chosen: a heating has begun once the temperature rises by this much in a minute.
_RISING_K = 0.1
# Chosen: the state before or after a release is the mean of so many minutes.
_MEAN_MINUTES = 15
# Chosen: a release has ended if its last minutes add less than this share of it.
_LEVELLED_SHARE = 0.05
# Chosen: the bed counts as empty if it would be so at this much more pressure.
_PLATEAU_MARGIN = 1.03
_EMPTY = 0.02
# All chosen: the standard uncertainties of the room's temperature from hour to hour, and of the
# volumes, gauge and mass together.
_U_ROOM_K = 1.0
_RELATIVE_U_SCALE = 0.02


class Level(NamedTuple):
    """The bed's temperature in K and the pressure in Pa."""

    temperature_K: float
    pressure_Pa: float


class Amount(NamedTuple):
    """Moles of H2, with the standard uncertainty."""

    mol: float
    u_mol: float


@dataclass(frozen=True)
class HeatingCycle:
    """One heating with its release. ``first`` and ``last`` are indices in its ``history``.

    ``after`` leaves out any valve step since ``before``. The cycle is ``whole`` if the logs go on
    until the bed cools again.
    """

    history: History
    first: int
    last: int
    before: Level
    after: Level
    whole: bool
    levelled: bool

    @property
    def began_s(self) -> float:
        return float(self.history.time_s[self.first])

    def released(self, system: ClosedSystem) -> Amount:
        return gas_gained(system, self.before, self.after)

    def ends_empty(self, system: ClosedSystem) -> bool:
        """Whether the release came to an end beyond the plateau, with no valve moved."""
        pressure_Pa = _PLATEAU_MARGIN * self.after.pressure_Pa
        _, most = system.hydride.stable_range(self.after.temperature_K, pressure_Pa)
        return self.levelled and most < _EMPTY and self.history.is_closed(self.first, self.last)


def gas_gained(system: ClosedSystem, before: Level, after: Level) -> Amount:
    """By the gas spaces of a closed system, with real-gas densities."""
    gained = system.free_gas(*after) - system.free_gas(*before)
    in_reservoir = (
        system.free_gas(*after) * system.reservoir_m3 / (system.reservoir_m3 + system.cell_m3)
    )
    by_room = math.sqrt(2) * in_reservoir * _U_ROOM_K / system.room_K
    return Amount(gained, math.hypot(by_room, _RELATIVE_U_SCALE * gained))


def heating_cycles(history: History, heated_share: float = 1.0) -> Iterator[HeatingCycle]:
    """A heating that began before the history did is left out, so none is counted twice.

    ``heated_share`` is the most of the gas's volume that may be at the bed's temperature.
    """
    kelvin = history.temperature_K
    for trough, peak, cooled in _heatings(kelvin):
        first = trough + int(np.flatnonzero(kelvin[trough:peak] < kelvin[trough] + _SWING_K)[-1])
        while first > 0 and kelvin[first] - kelvin[first - 1] > _RISING_K:
            first -= 1
        whole = cooled is not None
        last = kelvin.size - 1 if cooled is None else cooled
        while last > peak and kelvin[last - 1] - kelvin[last] > _RISING_K:
            last -= 1
        if first > 0 and (cycle := _with_release(history, first, last, heated_share, whole=whole)):
            yield cycle


def _heatings(kelvin: Floats) -> Iterator[tuple[int, int, int | None]]:
    """The indices of each trough, of the peak after it, and of where it has cooled again, if so."""
    values = kelvin.tolist()
    trough = 0
    peak = None
    for index, value in enumerate(values):
        if peak is None:
            if value < values[trough]:
                trough = index
            elif value > values[trough] + _SWING_K:
                peak = index
        elif value > values[peak]:
            peak = index
        elif max(values[index : index + _LONGEST_DIP_MINUTES]) < values[peak] - _SWING_K:
            yield trough, peak, index
            trough = index
            peak = None
    if peak is not None:
        yield trough, peak, None


def _with_release(
    history: History, first: int, last: int, heated_share: float, *, whole: bool
) -> HeatingCycle | None:
    kelvin = history.temperature_K
    # The steps before this heating belong in its pressure.
    pascal = history.closed_Pa + (history.pressure_Pa[first] - history.closed_Pa[first])
    cold = slice(max(first - _MEAN_MINUTES, 0), first + 1)
    hot = slice(max(last - _MEAN_MINUTES, first), last + 1)
    before = Level(float(kelvin[cold].mean()), float(pascal[cold].mean()))
    after = Level(float(kelvin[hot].mean()), float(pascal[hot].mean()))
    significant_Pa = max(SIGNIFICANT_SHARE * after.pressure_Pa, SIGNIFICANT_PA)
    lowest = first + int(pascal[first : last + 1].argmin())
    if pascal[lowest] < before.pressure_Pa - significant_Pa:
        # A bed that was too cold to react absorbs at first.
        before = Level(float(kelvin[lowest]), float(pascal[lowest]))
    rise_Pa = after.pressure_Pa - before.pressure_Pa
    expansion_Pa_K = _expansion(kelvin[first : last + 1], pascal[first : last + 1], heated_share)
    if rise_Pa - expansion_Pa_K * (after.temperature_K - before.temperature_K) < significant_Pa:
        return None
    if before.pressure_Pa < 0:
        # Gas was let in before the release, which is then counted down from where it ended.
        shift_Pa = float(history.pressure_Pa[last] - pascal[last])
        before = before._replace(pressure_Pa=max(before.pressure_Pa + shift_Pa, 0.0))
        after = after._replace(pressure_Pa=after.pressure_Pa + shift_Pa)
    late_rise_Pa = pascal[hot][-1] - pascal[hot][0]
    levelled = late_rise_Pa < max(_LEVELLED_SHARE * rise_Pa, significant_Pa / 2)
    return HeatingCycle(history, first, last, before, after, whole, bool(levelled))


def _expansion(kelvin: Floats, pascal: Floats, heated_share: float) -> float:
    """In Pa/K: the least slope in any third of a heating, since expansion goes on throughout it.

    No gas that is only warmed exceeds p/T.
    """
    levels_K = np.linspace(kelvin[0], kelvin.max(), num=4)
    edges = np.unique([np.argmax(kelvin >= level_K) for level_K in levels_K])
    slope = (np.diff(pascal[edges]) / np.diff(kelvin[edges])).min()
    return float(np.clip(slope, 0.0, max(heated_share * pascal[0] / kelvin[0], 0.0)))
