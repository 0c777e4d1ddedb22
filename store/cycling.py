"""Gives the imported shots of a hydride their cycle and their loading, from the logs.

These are worked out as the record is read. No result is computed from them.
"""

import bisect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hotbed.analysis.hydrides import HYDROGENS, ClosedSystem, hydride_of
from hotbed.analysis.logs.cycles import HeatingCycle, Level, gas_gained, heating_cycles
from hotbed.analysis.logs.history import History, histories
from hotbed.analysis.logs.joining import PRESSURE, TEMPERATURE, Logged
from hotbed.core.clock import ClockTime
from hotbed.core.starts import StartDocument
from hotbed.store.record import Record, shot_times

_FROM_LOGS = "from the logs, counted from the empty bed"
_TOO_MUCH = "the logs give more than the capacity: check the mass and the volumes"
#: Chosen: a release may pass the capacity by this factor before the stated facts are questioned.
MOST_OVER_CAPACITY = 1.1
_NO_ZERO = "the logs show no empty bed without a valve step or a gap in between"

#: A material and a filling. Each counts its cycles anew.
_Bed = tuple[str, str | None]


@dataclass
class _Filling:
    """The first and last of a bed's shots, and the start document of its last import."""

    first_s: float
    last_s: float
    start: StartDocument


def _sample(start: StartDocument) -> dict[str, Any]:
    return {**start.sample_info, "material": start.material}


def _bed(start: StartDocument) -> _Bed:
    return start.material.casefold(), start.sample_info.get("filling")


def _system(start: StartDocument) -> ClosedSystem | None:
    """If a volume is stated. The mass is NaN unless it is too."""
    sample = _sample(start)
    cell_m3 = sample.get("cell_gas_volume_m3") or 0.0
    reservoir_m3 = sample.get("reservoir_volume_m3") or 0.0
    hydride = hydride_of(sample)
    if hydride is None or not cell_m3 + reservoir_m3:
        return None
    return ClosedSystem(hydride, sample.get("mass_kg") or math.nan, cell_m3, reservoir_m3)


def _heated_share(system: ClosedSystem | None) -> float:
    """A cell's volume that is not stated may be as large as a tenth of the reservoir's."""
    if system is None:
        return 1.0
    return system.cell_m3 / (system.cell_m3 + system.reservoir_m3) or 0.1


def is_hydride_in_hydrogen(start: StartDocument) -> bool:
    """A shot that names no gas is taken to be in hydrogen."""
    return bool(start.curves) and start.gas in ("", *HYDROGENS) and bool(hydride_of(_sample(start)))


class Cycling:
    """The heating cycles in a record's logs, if it holds a hydride's shots."""

    def __init__(self, record: Record) -> None:
        amended = (record.amended(run.uid) for run in record.reducible if shot_times(run.start))
        starts = [start for start in amended if record.standing_shots(start)] if record.logs else []
        wanted = any(map(is_hydride_in_hydrogen, starts))
        self._histories = list(histories(record.logbook.traces())) if wanted else []
        systems = map(_system, filter(is_hydride_in_hydrogen, starts))
        share = max(map(_heated_share, systems), default=1.0)
        self._cycles = [cycle for one in self._histories for cycle in heating_cycles(one, share)]
        self._began_s = [cycle.began_s for cycle in self._cycles]
        self._fillings = self._fillings_of(starts) if self._histories else {}

    def of_shot(self, start: StartDocument, began: ClockTime, logged: Logged) -> dict[str, Any]:
        """Keys for the shot's ``primary`` event. ``start`` is its run's, as amended."""
        if not (self._histories and is_hydride_in_hydrogen(start)):
            return {}
        history, time_s = self._place(began)
        # Beyond the logs, any number of cycles may have passed.
        if not self._histories[0].time_s[0] <= time_s <= self._histories[-1].time_s[-1]:
            return {}
        found: dict[str, Any] = {"cycle": self._number(_bed(start), time_s)}
        system = _system(start)
        if system and system.mass_kg > 0 and logged.values.keys() >= {TEMPERATURE, PRESSURE}:
            found |= self._loading(system, history, time_s, logged.values)
        return found

    def events(self) -> Iterator[dict[str, Any]]:
        """One for each cycle of a hydride, in SI."""
        fillings = sorted(self._fillings.items(), key=lambda item: item[1].last_s)
        for cycle in self._cycles:
            # A cycle is of the bed whose shots end next, or else of the last.
            later = (item for item in fillings if item[1].last_s >= cycle.began_s)
            bed, filling = next(later, fillings[-1])
            if not is_hydride_in_hydrogen(filling.start):
                continue
            system = _system(filling.start)
            released = cycle.released(system) if system and cycle.whole else (math.nan, math.nan)
            yield {
                "material": filling.start.material,
                "cycle": self._number(bed, cycle.began_s),
                "began": cycle.history.clock_at(cycle.first).text(),
                "whole": cycle.whole,
                "valve_moved": not cycle.history.is_closed(cycle.first, cycle.last),
                "cold_K": cycle.before.temperature_K,
                "hot_K": cycle.after.temperature_K,
                "cold_Pa": cycle.before.pressure_Pa,
                "hot_Pa": cycle.after.pressure_Pa,
                "released_mol": released[0],
                "u_released_mol": released[1],
                "capacity_mol_kg": system.hydride.capacity_mol_kg if system else math.nan,
                "released_mol_kg": released[0] / system.mass_kg if system else math.nan,
            }

    def _fillings_of(self, starts: Iterable[StartDocument]) -> dict[_Bed, _Filling]:
        fillings: dict[_Bed, _Filling] = {}
        for start in starts:
            times = [self._place(shot.began)[1] for shot in shot_times(start).values()]
            known = fillings.get(_bed(start), _Filling(math.inf, -math.inf, start))
            first_s = min(known.first_s, *times)
            fillings[_bed(start)] = _Filling(first_s, max(known.last_s, *times), start)
        return fillings

    def _place(self, began: ClockTime) -> tuple[History, float]:
        """The history that holds a shot, or the one before; and the shot's time on its axis."""
        roughly_s = self._histories[0].time_of(began)
        index = bisect.bisect(self._histories, roughly_s, key=lambda history: history.time_s[0])
        history = self._histories[max(index - 1, 0)]
        return history, history.time_of(began)

    def _number(self, bed: _Bed, time_s: float) -> int:
        """How many cycles have begun by then, since the last shot on an earlier bed."""
        first_s = self._fillings[bed].first_s if bed in self._fillings else time_s
        ends = (other.last_s for other in self._fillings.values() if other.last_s < first_s)
        since_s = max(ends, default=-math.inf)
        return bisect.bisect(self._began_s, time_s) - bisect.bisect(self._began_s, since_s)

    def _loading(
        self, system: ClosedSystem, history: History, time_s: float, values: Mapping[str, float]
    ) -> dict[str, Any]:
        index = int(history.time_s.searchsorted(time_s))
        zeros: Sequence[HeatingCycle] = [
            cycle
            for cycle in self._cycles
            if cycle.history is history and index < history.time_s.size
            if history.is_closed(index, cycle.last)
        ]
        # The nearest has had the least time to leak.
        nearest_first = sorted(zeros, key=lambda cycle: abs(cycle.last - index))
        zero = next((cycle for cycle in nearest_first if cycle.ends_empty(system)), None)
        if zero is None:
            return {"loading_source": _NO_ZERO}
        held = gas_gained(system, Level(values[TEMPERATURE], values[PRESSURE]), zero.after)
        if held.mol > MOST_OVER_CAPACITY * system.hydride.capacity_mol_kg * system.mass_kg:
            return {"loading_source": _TOO_MUCH}
        return {
            "loading_mol_kg": held.mol / system.mass_kg,
            "u_loading_mol_kg": held.u_mol / system.mass_kg,
            "loading_source": _FROM_LOGS,
        }
