"""The safe state, and the lighter hold of a pause. Each step is tried even if another fails."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from hotbed.analysis.beds.undescribed import undescribed
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices._tasks import Task, run_task
from hotbed.devices.cell import AIRS, ROOM_AIR, UNKNOWN
from hotbed.devices.errors import RigFault
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE
from hotbed.devices.roles.outlets import Outlet
from hotbed.devices.roles.valves import Switch, Valve
from hotbed.devices.safety.interlocks import Interlocks
from hotbed.devices.safety.monitor import Monitor
from hotbed.devices.safety.parts import Parts
from hotbed.devices.safety.remembering import Remembering

_COOLING_K = 5.0
_VENT_PULSE_S = 0.5
_PUMP_POLL_S = 5.0
_PUMP_PATIENCE_S = 300.0
# Venting stops while gas still flows outward, so that no air gets in.
_NEAR_AMBIENT = 1.06
# Chosen: a pumped hydride is watched for this long, to see whether it is empty.
_WATCH_S = 180.0
#: What the safe state cannot do, since it opens no bottle.
NEEDS_NOBLE_GAS = "put the hydride under helium or argon with shut_down, or a leak can let air in"


@dataclass
class SafeState:
    """What became of an attempt to make the rig safe."""

    reason: str
    #: What could not be done, and the ``dangers``.
    problems: list[str] = field(default_factory=list)
    #: What a person must still do.
    by_hand: list[str] = field(default_factory=list)
    #: What is known to be unsafe.
    dangers: list[str] = field(default_factory=list)
    #: Whether the cell was left open to the running pump.
    pumping: bool = False
    #: What the verdict rests on, as sentences.
    caveats: list[str] = field(default_factory=list)
    pump_until: str = "the bed is warm"

    @property
    def is_safe(self) -> bool:
        """Whether the rig may be left alone, with the bath off, for as long as one likes."""
        return not (self.problems or self.by_hand)

    def __str__(self) -> str:
        if self.problems:
            verb = "IS NOT" if self.dangers else "MAY NOT BE"
            verdict = f"THE RIG {verb} SAFE: {'; '.join(self.problems)}."
        else:
            verdict = (
                "THE RIG IS NOT SAFE YET." if self.by_hand else "The rig is in its safe state."
            )
        if self.pumping:
            verdict += f" The pump is left on the cell: keep it running until {self.pump_until}."
        if self.by_hand:
            verdict += f" By hand, now: {', '.join(self.by_hand)}."
        return " ".join([f"{self.reason}. {verdict}", *self.caveats])


class Guarded(Parts, Protocol):
    """What it takes to close the rig up."""

    monitor: Monitor
    interlocks: Interlocks
    memory: Remembering

    @property
    def simulated(self) -> bool: ...


class Securing:
    """One pass over the rig, straight through the drivers' moves and past the interlocks."""

    def __init__(self, rig: Guarded, reason: str) -> None:
        self._rig, self._limits = rig, rig.cell.limits
        self._near_ambient_Pa = _NEAR_AMBIENT * rig.settings.physical.ambient_pressure
        if rig.cell.hydride and not rig.settings.hands.empty_the_cell:
            # A hydride may draw gas in, so the pump takes over as soon as it can.
            self._near_ambient_Pa = max(self._near_ambient_Pa, self._limits.max_pump_inlet / 1.1)
        self._strained = False
        self._keeps_hydrogen = False
        self._is_pause = False
        self.result = SafeState(reason)

    def make_safe(self) -> SafeState:
        """Gas and heater off, the cell fit to warm unattended, and then the pump and bath off."""
        rig = self._rig
        if rig.cell.hydride:
            # Letting it down takes minutes, in which it must not be heated further.
            self._stop_heating()
        self.close_up()
        self.stop_pump()
        stays_cold = False
        with self._attempt():
            stays_cold = self._must_stay_cold()
        if stays_cold:
            self.stop_ramp()
            self.result.problems.append("the bath is left running, to keep the cell cold")
        else:
            with self._attempt():
                rig.bath.switch_off()
        with self._attempt():
            rig.valves.shutoff.rest_regulators()
        for switch in (*rig.valves, rig.pump):
            switch.forget_if_on()
        for name in rig.memory.out_of_reach:
            self.result.problems.append(f"the {name} valve, which this rig file lacks, may be open")
        with self._attempt():
            self._judge_sample()
        with self._attempt():
            self.result.caveats += self._caveats()
        return self.result

    def _stop_heating(self) -> None:
        with self._attempt():
            rig = self._rig
            if rig.monitor.bath_is_faulty:
                rig.bath.switch_off()
            elif (rig.bath.target_K or 0.0) > rig.monitor.bath_K:
                rig.bath.stop_ramp()

    def _judge_sample(self) -> None:
        cell = self._rig.cell
        if problem := undescribed(cell.sample):
            self.result.problems.append(problem)
        if cell.air_problem() and not cell.is_under_noble_gas:
            self.result.by_hand.append(NEEDS_NOBLE_GAS)
            keeps_air_out = self._rig.monitor.pressure_Pa > self._near_ambient_Pa
            is_guarded = keeps_air_out or self.result.pumping or self.result.dangers
            if cell.hydride and cell.hydride.gives_fuel() and not is_guarded:
                self._danger("air that leaks in could burn with the bed's hydrogen", remedy="")

    def hold(self) -> None:
        """Close up for a pause. A hydride keeps its hydrogen, if that keeps air out."""
        cell = self._rig.cell
        ambient_Pa = self._rig.settings.physical.ambient_pressure
        self._is_pause = True
        if cell.hydride and cell.gases.isdisjoint({*AIRS, UNKNOWN}):
            self._rig.monitor.glance()
            above_ambient = self._rig.monitor.pressure_Pa > _NEAR_AMBIENT * ambient_Pa
            self._keeps_hydrogen = above_ambient and not cell.may_draw_down_to(ambient_Pa)
        self.close_up()
        if self._keeps_hydrogen and cell.has_fuel(cell.gases):
            self.result.caveats.append("The hydride keeps its hydrogen, and nothing watches it.")
        elif cell.is_air_sensitive and not self._rig.monitor.pressure_Pa > ambient_Pa:
            self.result.by_hand.append("resume soon, since a leak can let air reach the hydride")

    def _caveats(self) -> Iterator[str]:
        rig = self._rig
        if rig.cell.hydride and (held := rig.cell.hydride.describe(self._warmest_K)):
            yield held
        if not FLAMMABLE.isdisjoint(rig.cell.reservoir.gases):
            yield "The closed reservoir holds hydrogen, which shut_down replaces."
        if not (self.result.dangers or self._limits.relief_valve) and (
            gas := rig.cell.rests_on_assumed_heat(self._warmest_K)
        ):
            yield (
                f"This rests on an assumed heat of adsorption of {gas}, which a zeolite or a "
                "hydride can exceed; the sample's isotherm would replace it."
            )
        if rig.simulated:
            which = "Parts of this rig are" if rig.settings.has_hardware else "This rig is"
            which = "This rig is" if rig.settings.emulator else which
            yield f"{which} simulated, so this says nothing of a real one."

    def stop_ramp(self) -> None:
        """Keep the bath where it is now."""
        with self._attempt():
            self._rig.bath.stop_ramp()

    def stop_pump(self) -> None:
        """Unless its valve is open."""
        rig = self._rig
        with self._attempt():
            if not (opened := self._open("pump")):
                self._turn_off(rig.pump)
            elif all(valve.by_hand for valve in opened) and rig.pump.is_on():
                self.result.by_hand.append("then stop the pump")

    def close_up(self) -> None:
        """Heater off, valves closed, and whatever the cell must not keep taken out of it."""
        rig, valves = self._rig, self._rig.valves
        was_fed = rig.is_fed
        for name in rig.settings.plumbing.closing_order:
            # The regulator can show the cell's pressure only until the needle is closed, and the
            # vent can let it down only until the sample valve is.
            with self._attempt():
                if name == "needle":
                    self._note_harm(was_fed)
                elif name == "sample":
                    self._vent()
            self._turn_off(getattr(valves, name))
            if name == "shutoff":
                with self._attempt():
                    rig.bridge.driver.off()
        with self._attempt():
            self._pump()
        with self._attempt():
            self._judge()
        for what, remedy in rig.monitor.take_harms().items():
            self._danger(what, remedy)
        with self._attempt():
            if rig.monitor.gas_alarm():
                self._danger("the gas alarm is sounding", "close the bottles and air the room")
                rig.supply.shut()

    def _note_harm(self, was_fed: bool) -> None:
        """Read the rig afresh, and say what may have been damaged already."""
        rig, monitor = self._rig, self._rig.monitor
        self._strained = monitor.check_strain(was_fed)
        if self._strained:
            self._danger("the cell may have passed its pressure limit", "inspect the cell")
        if monitor.bath_K > self._limits.max_temperature:
            self._danger("the bath has passed the cell's temperature limit", "inspect the cell")
        if ROOM_AIR in rig.cell.gases and monitor.coldest_K < CRYOGENIC_K:
            self._danger("air has got into the cold bed", "find the leak")
        if rig.cell.air_in_fuel:
            self._danger("air has got into the hydrogen", "keep sparks away and find the leak")
        if rig.cell.is_air_sensitive and ROOM_AIR in rig.cell.gases:
            self._danger("air may have reached the hydride", "find the leak")

    def _vent(self) -> None:
        rig = self._rig
        if rig.settings.hands.fill_the_cell or not (self._strained or self._must_empty()):
            return
        outlet = Outlet(rig.valves.vent)
        outlasted = self._patience(outlet)

        def enough() -> bool:
            in_sight = outlet.seen or math.isnan(rig.monitor.glance())
            harmless = not (self._strained or self._must_empty())
            low = outlet.pressure_Pa <= self._near_ambient_Pa
            return outlasted() or (in_sight and (harmless or low))

        # Unless the cell is known to be above ambient, the vent could as well let air in.
        if not rig.monitor.pressure_Pa > self._near_ambient_Pa or enough():
            return
        if opened := self._open("pump"):
            raise RigFault(f"the cell could not be vented: the {opened[0].label} is open")
        self._run(rig.valves.sample.move(True))
        self._run(outlet.open_until(enough, _VENT_PULSE_S))
        if not outlet.seen:
            rig.cell.observe(self._near_ambient_Pa, True, rig.monitor.coldest_K, self._warmest_K)
            # Unseen, it was vented right down to ambient, where a cooling bed draws gas back in.
            if rig.cell.air_problem():
                self._danger("air may have reached the hydride through the vent", "purge the cell")
            elif rig.monitor.hottest_K > rig.monitor.bath_K + _COOLING_K:
                self._danger(
                    "the cooling bed may have drawn air through the vent", "purge the cell"
                )

    def _pump(self) -> None:
        rig, valve = self._rig, self._rig.valves.pump
        if rig.settings.hands.fill_the_cell or not self._must_empty():
            return
        if problem := rig.interlocks.pump_inlet_problem():
            if rig.monitor.may_be_desorbing(rig.monitor.pressure_Pa):
                return
            raise RigFault(problem)
        if opened := self._open("sample"):
            raise RigFault(f"the cell could not be pumped out: the {opened[0].label} is open")
        if not rig.pump.by_hand:
            self._run(rig.pump.move(True))
        if not rig.pump.is_on():
            raise RigFault("the cell could not be pumped out: the pump is stopped")
        outlet, flammable = Outlet(valve), rig.cell.has_fuel(rig.cell.gases)
        outlasted = self._patience(outlet)

        def enough() -> bool:
            too_full = bool(rig.cell.hydride and rig.interlocks.pump_inlet_problem())
            return outlet.is_gentle or too_full or outlasted() or not self._must_empty()

        self._run(outlet.open_until(enough))
        if not (outlet.is_gentle and self._must_empty()):
            return
        self._run(valve.move(True))
        base_Pa = rig.settings.protocol.base_pressure
        deadline = rig.clock.now() + _PUMP_PATIENCE_S
        while rig.clock.now() < deadline:
            rig.clock.sleep(_PUMP_POLL_S)
            if rig.monitor.glance() < base_Pa or not (flammable or self._must_empty()):
                break
            if rig.cell.hydride and not Outlet(valve).is_gentle:
                break
        if rig.cell.hydride:
            self._leave_hydride()
            return
        # A cold adsorbent keeps its gas under vacuum, and gives it up as it warms.
        self.result.pumping = self._must_empty()
        if not self.result.pumping:
            self._run(valve.move(False))
        elif not rig.cell.now.pressure_Pa < 100 * base_Pa:
            raise RigFault("the pump was not seen to empty the cell")

    def _leave_hydride(self) -> None:
        """Watch the closed cell. The pump stays only on a bed that it cannot be harmed by."""
        rig = self._rig
        valve = rig.valves.pump
        self._run(valve.move(False))
        deadline = rig.clock.now() + _WATCH_S
        while rig.clock.now() < deadline and self._refills() and Outlet(valve).is_gentle:
            rig.clock.sleep(_PUMP_POLL_S)
        # A bed that is still warming could give the open pump more than it may take.
        settled = rig.monitor.coldest_K > min(rig.monitor.bath_K, self._limits.warmest_room) - 30
        settled = settled and rig.monitor.bath_K > self._limits.min_vent_temperature
        if self._refills() and settled and Outlet(valve).is_gentle:
            self._run(valve.move(True))
            self.result.pumping = True
            self.result.pump_until = "shut_down is run"

    def _refills(self) -> bool:
        hydride = self._rig.cell.hydride
        return self._must_empty() or bool(hydride and hydride.gives_fuel())

    def _patience(self, outlet: Outlet) -> Callable[[], bool]:
        """Says when a hydride has kept the pressure up for too long to wait for."""
        rig = self._rig
        deadline = rig.clock.now() + _PUMP_PATIENCE_S
        return lambda: (
            rig.clock.now() > deadline and rig.monitor.may_be_desorbing(outlet.pressure_Pa)
        )

    def _judge(self) -> None:
        cell = self._rig.cell
        if self.result.pumping:
            return
        if overfull := cell.overfull(self._warmest_K):
            self._danger(
                f"{overfull}, and its limit is {show_pressure(self._limits.max_pressure)}",
                "let the cell down through the vent and pump it out, before it warms to "
                + show_temperature(self._warmest_K),
            )
        if self._holds_fuel() and cell.hydride and self._is_pause:
            self.result.by_hand.append("resume soon, since the cell may hold hydrogen")
        elif self._holds_fuel() and cell.hydride:
            self._danger("the cell may hold hydrogen, which a hydride is slow to give up", "")
        elif self._holds_fuel():
            self._danger(
                "the cell may hold hydrogen", "pump the cell out and purge it with inert gas"
            )

    def _must_empty(self) -> bool:
        cell = self._rig.cell
        overfull = cell.pressure_at(self._warmest_K) > self._limits.trip_pressure
        return overfull or self._holds_fuel()

    def _holds_fuel(self) -> bool:
        return self._rig.cell.has_fuel_to_remove and not self._keeps_hydrogen

    def _must_stay_cold(self) -> bool:
        """A full cell that cannot be relieved is safer kept cold, if the bath is sound."""
        rig = self._rig
        if self.result.pumping or rig.monitor.bath_is_faulty:
            return False
        cold = rig.monitor.bath_K < self._limits.warmest_room
        return cold and bool(rig.cell.overfull(self._warmest_K)) and rig.bath.driver.is_running()

    @property
    def _warmest_K(self) -> float:
        """The bed may yet catch up with the bath, and its overshoot."""
        monitor = self._rig.monitor
        # A hydride that is hotter than its bath can still raise the pressure.
        bed_K = monitor.warmest_K if self._rig.cell.hydride else 0.0
        return max(self._limits.warmest_room, monitor.bath_K + 2.0, bed_K)

    def _danger(self, what: str, remedy: str) -> None:
        self.result.dangers.append(what)
        self.result.problems.append(what)
        if remedy and remedy not in self.result.by_hand:
            self.result.by_hand.append(remedy)

    def _turn_off(self, switch: Switch) -> None:
        if switch.by_hand:
            if switch.needs_a_hand_to_turn_off:
                self.result.by_hand.append(f"{switch.words[0]} the {switch.label}")
            return
        with self._attempt():
            self._run(switch.move(False))

    def _run(self, task: Task) -> None:
        run_task(task, self._rig.clock, self._rig.clock.sleep)

    def _open(self, standard: str) -> list[Valve]:
        """The open valves that do the work of this standard one."""
        return [v for v in self._rig.valves if standard in v.stands_for and v.is_on()]

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # nothing may keep the later steps from being tried
            if str(error) not in self.result.problems:
                self.result.problems.append(str(error))
