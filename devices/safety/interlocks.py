"""Moves that are refused, whoever asks. Each check reads the rig as it is."""

import math
from collections.abc import Set
from typing import Protocol

from hotbed.analysis.beds.closed_cell import condenses, show_warmed
from hotbed.analysis.beds.undescribed import undescribed
from hotbed.core.units import show_duration, show_pressure, show_temperature
from hotbed.devices.cell import AIRS, GAUGE_DOUBT, ROOM_AIR, UNKNOWN, Fill
from hotbed.devices.errors import InterlockError
from hotbed.devices.limits import BRIEF_S, CRYOGENIC_K, FLAMMABLE, NOBLE
from hotbed.devices.plumbing import FEED, RESERVOIR
from hotbed.devices.roles.outlets import QUICKEST_S
from hotbed.devices.safety import hydride_guard
from hotbed.devices.safety.monitor import Monitor
from hotbed.devices.safety.parts import Parts
from hotbed.devices.state import State

# Chosen: a smaller fill hardly warms a hot bed.
_WARMING_FILL_PA = 2e5
_PURGE_FIRST = "use the purge plan, which goes through vacuum and an inert gas"


class _Watched(Parts, Protocol):
    monitor: Monitor

    def look(self) -> State: ...


class Interlocks:
    def __init__(self, rig: _Watched) -> None:
        self._plumbing = rig.settings.plumbing
        self._rig, self._cell = rig, rig.cell
        self._limits = rig.settings.limits
        self._ambient_Pa = rig.settings.physical.ambient_pressure

    def open_valve(self, name: str, seconds: float = math.inf) -> None:
        """A valve may open only if each standard valve whose work it does could open with it."""
        valves = {name} | self._open_valves()
        bypasses = [valve for valve in valves if self._plumbing.is_bypass(valve)]
        if bypasses and (others := valves - {bypasses[0], "shutoff"}):
            raise InterlockError(
                f"the {bypasses[0]} valve leads past the manifold, so it may not be open together "
                f"with the {min(others)} valve"
            )
        opened = self._plumbing.stands_for(valves)
        for standard in sorted(self._plumbing.stands_for([name])):
            self._open_standard(standard, opened, seconds)

    def _open_standard(self, name: str, opened: Set[str], seconds: float) -> None:
        rig = self._rig
        if {"pump", "sample"} <= opened and name in ("pump", "sample"):
            raise InterlockError("the pump valve and the sample valve may not be open together")
        if name == "pump":
            self._open_to_pump()
            return
        if name == RESERVOIR:
            self._open_reservoir(opened)
            return
        if name == "shutoff" and rig.monitor.gas_alarm():
            raise InterlockError("the gas alarm is sounding, so the shut-off valve stays closed")
        if "sample" in opened:
            rig.look()
        self._keep_fuel_from_air(name, opened)
        _refuse(hydride_guard.air_route_problem(self._cell, name, opened, rig.supply.bottle))
        if name == "sample" and not rig.modes.tended and not self.flows_outward(opened):
            self._stays_a_gas(self._cell.line & AIRS, self._coldest_K(), self._ambient_Pa)
        if name == "sample" and RESERVOIR in opened and not rig.valves.sample.is_on():
            self._dose()
        if "vent" in opened:
            self._vent(opened, seconds if name == "vent" else math.inf)
        if opened >= FEED and name in FEED:
            self._feed(rig.regulator2.setpoint_Pa, opened)

    def close_valve(self, name: str) -> None:
        """Closing is refused only where the reservoir alone keeps a hydride within the limit."""
        rig = self._rig
        cell = self._cell
        relied_on = cell.hydride and cell.is_open_to_reservoir and not rig.modes.tended
        if not (relied_on and name in ("sample", RESERVOIR)):
            return
        heading_K = max(rig.bath.target_K or 0.0, rig.monitor.warmest_K)
        holds = cell.pressure_as_joined(heading_K) <= self._limits.trip_pressure
        if holds and (problem := cell.overfull(heading_K)):
            raise InterlockError(
                f"without the reservoir, {problem}; cool it first, or use rig.make_safe()"
            )

    def pump(self, running: bool) -> None:
        if not running and "pump" in self._opened():
            raise InterlockError("close the pump valve before stopping: oil would be sucked back")

    def pump_inlet_problem(self) -> str | None:
        """Why the pump may not see the cell as last read, or None."""
        most_Pa, pressure_Pa = self._limits.max_pump_inlet, self._cell.now.pressure_Pa
        monitor = self._rig.monitor
        if monitor.pressure_Pa > 0 and not (
            monitor.has_seen_pressure or monitor.in_range(monitor.pressure_Pa)
        ):
            return "the cell was found above the gauge's range: let it down through the vent first"
        if min(pressure_Pa, self._limits.max_pressure) <= most_Pa:
            return None
        return (
            f"the cell may be at {show_pressure(pressure_Pa)} and the pump takes "
            f"{show_pressure(most_Pa)}: let it down through the vent first"
        )

    def regulator(self, name: str, pressure_Pa: float) -> None:
        if name == "regulator2" and (opened := self._opened()) >= FEED:
            self._feed(pressure_Pa, opened)

    def supply(self) -> None:
        if self._rig.valves.shutoff.is_on():
            raise InterlockError("close the shut-off valve before changing the bottle")

    def bath_setpoint(self, temperature_K: float) -> None:
        rig, cell = self._rig, self._cell
        bath_K = rig.look().bath_K
        if cell.may_burn and temperature_K > max(bath_K + 1.0, self._limits.warmest_room):
            raise InterlockError(f"bath: the cell may hold a mixture that burns; {_PURGE_FIRST}")
        if temperature_K > bath_K - 1.0:
            self._heat_hydride(temperature_K)
        if temperature_K < bath_K - 1.0:
            self._cool(temperature_K)
        self._leave_at(temperature_K)

    def _heat_hydride(self, temperature_K: float) -> None:
        rig = self._rig
        cell = self._cell
        if cell.hydride is None:
            return
        _refuse(hydride_guard.conditions_problem(cell.hydride.bed, cell.gases, temperature_K))
        is_heated = temperature_K > max(rig.monitor.bath_K + 1.0, self._limits.warmest_room)
        if is_heated and cell.gases & AIRS and (reason := cell.air_problem(temperature_K)):
            raise InterlockError(f"bath: the cell may hold air, and {reason}")
        gentle_Pa = self._limits.max_pump_rate * QUICKEST_S["pump"]
        unwatched = "pump" in rig.passing and not rig.modes.tended
        if unwatched and cell.hydride.released_Pa(temperature_K) > gentle_Pa:
            raise InterlockError(
                "bath: the bed may give off more hydrogen than the pump may take; use the "
                "activate plan, which paces it"
            )

    def bath_off(self) -> None:
        if not self._rig.modes.tended:
            self._rig.look()
            self._leave_at(self._limits.warmest_room)

    def shot(self, will_wait: bool = False) -> None:
        bridge = self._rig.bridge
        if bridge.firing:
            raise InterlockError("bridge: a shot is already under way")
        if (wait := bridge.ready_at - self._rig.clock.now()) > 1e-3 and not will_wait:
            raise InterlockError(f"bridge: the last pulse needs {show_duration(wait)} more to fade")
        if self._cell.may_burn:
            raise InterlockError(f"bridge: the cell may hold a mixture that burns; {_PURGE_FIRST}")

    def flows_outward(self, opened: Set[str]) -> bool:
        """Whether gas would leave through the vent, with these valves open."""
        if "sample" in opened:
            return self._rig.monitor.pressure_Pa > 1.01 * self._ambient_Pa
        fed = {"shutoff", "needle"} <= opened
        return fed and self._rig.regulator2.setpoint_Pa > self._ambient_Pa

    def _opened(self) -> set[str]:
        """The standard valves that are open, or whose work an open one does."""
        return self._plumbing.stands_for(self._open_valves())

    def _open_valves(self) -> set[str]:
        return {valve.role for valve in self._rig.valves if valve.is_on()}

    def _open_to_pump(self) -> None:
        if not self._rig.pump.is_on():
            raise InterlockError(
                "start the pump before opening its valve: oil would be sucked back"
            )
        self._rig.monitor.glance()
        if problem := self.pump_inlet_problem():
            raise InterlockError(problem)
        hydride = self._cell.hydride
        if hydride and self._rig.settings.hands.turn("valves.pump"):
            warmest_K = max(self._rig.monitor.warmest_K, self._rig.bath.target_K or 0.0)
            if (released_Pa := hydride.released_Pa(warmest_K)) > self._limits.max_pump_inlet:
                raise InterlockError(
                    f"the bed may give off hydrogen at {show_pressure(released_Pa)}, which is too "
                    "much for the pump, and nothing would close a hand valve in time; cool it first"
                )

    def _open_reservoir(self, opened: Set[str]) -> None:
        """Its gas then counts as the line's, and reaches the cell only past the other guards."""
        cell = self._cell
        if others := opened & {"sample", "vent"}:
            raise InterlockError(f"close the {min(others)} valve before opening the reservoir")
        if cell.clash(cell.reservoir.gases, cell.line):
            raise InterlockError(
                f"{_named(cell.reservoir.gases)} in the reservoir could meet {_named(cell.line)} "
                f"in the line; {_PURGE_FIRST}"
            )

    def _dose(self) -> None:
        """Whether the cell, as just read, can take what the reservoir holds."""
        rig = self._rig
        gauge = self._rig.reservoir_gauge
        assert gauge is not None
        held_Pa = gauge.last_Pa
        cell_Pa = rig.monitor.pressure_Pa
        if held_Pa > self._cell.limits.trip_pressure or not gauge.in_range(held_Pa):
            raise InterlockError(
                f"the reservoir reads {show_pressure(held_Pa)}, which is too much for the cell: "
                "let it down through the vent first"
            )
        if cell_Pa / GAUGE_DOUBT - held_Pa > BRIEF_S * self._limits.max_vent_rate:
            raise InterlockError(
                f"the cell would fall from {show_pressure(cell_Pa)} toward the reservoir's "
                f"{show_pressure(held_Pa)} faster than limits.max_vent_rate: fill the reservoir"
            )
        if held_Pa > cell_Pa:
            self._fill(held_Pa, self._cell.reservoir.gases)

    def _keep_fuel_from_air(self, name: str, opened: Set[str]) -> None:
        cell, bottle = self._cell, self._rig.supply.bottle
        if name == "shutoff" and bottle == UNKNOWN and cell.has_fuel([bottle]):
            raise InterlockError("choose the bottle first: the one connected may be hydrogen")
        if name == "shutoff" and cell.clash([bottle], cell.line):
            raise InterlockError(
                f"{bottle} could meet {_named(cell.line)} in the line; {_PURGE_FIRST}"
            )
        coming = cell.line | ({bottle} if "shutoff" in opened else set())
        if "sample" in opened and name != "vent" and cell.clash(coming, cell.gases):
            raise InterlockError(
                f"{_named(coming)} could meet {_named(cell.gases)} in the cell; {_PURGE_FIRST}"
            )

    def _vent(self, opened: Set[str], seconds: float) -> None:
        rig, cell, limits = self._rig, self._cell, self._limits
        joined, outward = "sample" in opened, self.flows_outward(opened)
        airtight = outward and seconds <= BRIEF_S
        exposed = {*cell.line, *(cell.gases if joined else ())}
        exposed |= {rig.supply.bottle} if "shutoff" in opened else set()
        if cell.has_fuel(exposed) and not airtight:
            raise InterlockError(f"air could get through the vent into hydrogen; {_PURGE_FIRST}")
        if not joined:
            return
        outflow_s = hydride_guard.longest_outflow_s(rig.monitor.pressure_Pa, self._ambient_Pa)
        if (reason := cell.air_problem()) and not (airtight and seconds <= outflow_s):
            raise InterlockError(f"air could get in through the vent, and {reason}")
        if math.isinf(seconds) and self.pump_inlet_problem():
            raise InterlockError(
                f"the cell may be at {show_pressure(cell.now.pressure_Pa)}: "
                "let it down with the vent valve's pulse, which paces the flow"
            )
        if not airtight and (warmest := rig.monitor.hottest_K) > limits.max_vent_temperature:
            raise InterlockError(
                f"venting would let air into a bed that may be at {show_temperature(warmest)}; "
                f"cool it below {show_temperature(limits.max_vent_temperature)} first"
            )
        if not airtight and (coldest := self._coldest_K()) < limits.min_vent_temperature:
            raise InterlockError(
                f"venting would let air into a bed that may be at {show_temperature(coldest)}; "
                f"warm it above {show_temperature(limits.min_vent_temperature)} first"
            )

    def _feed(self, setpoint_Pa: float, opened: Set[str]) -> None:
        rig = self._rig
        if math.isnan(setpoint_Pa):
            raise InterlockError("set regulator 2 before opening the way from bottle to cell")
        outlet = rig.look().regulator_Pa
        if outlet > self._limits.trip_pressure:
            raise InterlockError(f"over-pressure: regulator 2 delivers {show_pressure(outlet)}")
        if "vent" in opened and setpoint_Pa > self._limits.max_pump_inlet:
            raise InterlockError("close the vent valve before feeding a high pressure")
        self._fill(setpoint_Pa, {rig.supply.bottle})

    def _fill(self, setpoint_Pa: float, gases: Set[str]) -> None:
        """Whether the cell can be filled to this pressure, from the regulator or the reservoir."""
        rig = self._rig
        self._suits_the_sample(setpoint_Pa, gases)
        if setpoint_Pa > rig.monitor.pressure_Pa + _WARMING_FILL_PA:
            self._stays_cool_enough(setpoint_Pa)
        heading_K = rig.bath.target_K or rig.monitor.bath_K
        # Gas condenses on the wall, and in a bed that may still be cryogenic under a warm bath.
        coldest_K = rig.monitor.coldest_K
        coldest_K = coldest_K if coldest_K < CRYOGENIC_K else rig.monitor.bath_K
        self._stays_a_gas(gases, min(heading_K, coldest_K), setpoint_Pa)
        if not rig.modes.tended:
            heading_K = rig.bath.target_K or rig.settings.physical.room_temperature
            for gas in gases:
                self._stands_warming(gas, setpoint_Pa, max(heading_K, rig.monitor.bath_K))

    def _suits_the_sample(self, setpoint_Pa: float, gases: Set[str]) -> None:
        monitor = self._rig.monitor
        hydride = self._cell.hydride
        is_hydrogen = not FLAMMABLE.isdisjoint(gases)
        _refuse(undescribed(self._cell.sample, in_hydrogen=is_hydrogen))
        if hydride is None:
            return
        bed = hydride.bed
        if reactive := gases - {*NOBLE, *FLAMMABLE}:
            hottest_K = max(monitor.warmest_K, self._rig.bath.target_K or 0.0)
            _refuse(hydride_guard.conditions_problem(bed, reactive, hottest_K))
        if is_hydrogen:
            _refuse(hydride_guard.charging_problem(bed, self._limits, setpoint_Pa, monitor.bath_K))

    def _stays_cool_enough(self, setpoint_Pa: float) -> None:
        hottest_K = self._rig.monitor.hottest_on_filling_K(setpoint_Pa)
        if hottest_K > self._limits.max_temperature:
            raise InterlockError(
                f"a fill to {show_pressure(setpoint_Pa)} could warm the bed to "
                f"{show_temperature(hottest_K)}, past its limit; fill it while it is cooler"
            )

    def _stands_warming(self, gas: str, setpoint_Pa: float, heading_K: float) -> None:
        """Whether the cell, once filled with a gas, can be left to reach a temperature."""
        rig = self._rig
        if self._limits.relief_valve or math.isnan(setpoint_Pa):
            return
        fill = Fill(setpoint_Pa, rig.monitor.coldest_K)
        warmed = self._cell.warmed(gas, fill, heading_K)
        if self._cell.hydride:
            released_Pa = self._cell.hydride.released_Pa(heading_K)
            warmed = max(warmed, released_Pa) if gas in FLAMMABLE else warmed + released_Pa
        if warmed > self._limits.trip_pressure:
            raise InterlockError(
                f"{show_pressure(setpoint_Pa)} in the cell would become {show_warmed(warmed)} at "
                f"{show_temperature(heading_K)}; use the settle plan, which holds the pressure"
            )

    def _cool(self, temperature_K: float) -> None:
        rig, cell = self._rig, self._cell
        open_to_air = {"vent", "sample"} <= rig.passing
        if open_to_air and temperature_K < self._limits.min_vent_temperature:
            raise InterlockError("bath: close the vent first, or the cold bed would draw in air")
        feed_Pa = rig.regulator2.setpoint_Pa if rig.is_fed else 0.0
        self._stays_a_gas(cell.gases, temperature_K, max(rig.monitor.pressure_Pa, feed_Pa))

    def _stays_a_gas(self, gases: Set[str], temperature_K: float, pressure_Pa: float) -> None:
        for gas in sorted(gases):
            if temperature_K < CRYOGENIC_K and (gas in AIRS or gas == UNKNOWN):
                raise InterlockError(
                    f"{gas} may not be in a bed below {CRYOGENIC_K:g} K; purge with helium first"
                )
            if gas not in (ROOM_AIR, UNKNOWN) and condenses(gas, temperature_K, pressure_Pa):
                raise InterlockError(
                    f"{show_pressure(pressure_Pa)} of {gas} would condense at "
                    f"{show_temperature(temperature_K)}"
                )

    def _leave_at(self, temperature_K: float) -> None:
        """With no plan to hold the pressure, the cell must be able to stand this temperature."""
        rig = self._rig
        if rig.modes.tended:
            return
        problem = self._cell.overfull(temperature_K)
        if problem and self._cell.pressure_as_joined(temperature_K) > self._limits.trip_pressure:
            raise InterlockError(f"{problem}; use the settle plan, which holds the pressure")
        # A cell that is still filling will soon hold more than it reads.
        if rig.is_fed:
            self._stands_warming(rig.supply.bottle, rig.regulator2.setpoint_Pa, temperature_K)

    def _coldest_K(self) -> float:
        return min(self._rig.monitor.coldest_K, self._rig.bath.target_K or math.inf)


def _refuse(problem: str | None) -> None:
    if problem:
        raise InterlockError(problem)


def _named(gases: Set[str]) -> str:
    return " or ".join(sorted(gases))
