"""The devices composed into one rig."""

import logging
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

from ophyd import Device
from ophyd.status import StatusBase

from hotbed.analysis.beds import Sample
from hotbed.analysis.settings import validate
from hotbed.analysis.transient import TcrTable
from hotbed.devices._tasks import Task, TaskRunner
from hotbed.devices.cell import Cell
from hotbed.devices.clock import Clock
from hotbed.devices.errors import RigFault
from hotbed.devices.limits import VALVES
from hotbed.devices.notify import Notifier
from hotbed.devices.operator import Desk
from hotbed.devices.readings import as_description, as_reading
from hotbed.devices.roles.bath import Bath
from hotbed.devices.roles.bridge import Bridge
from hotbed.devices.roles.plumbing import GasSupply, Gauge, Pump, Regulator, Valve
from hotbed.devices.safety.interlocks import Interlocks
from hotbed.devices.safety.monitor import Monitor, State
from hotbed.devices.safety.safe_state import SafeState, Securing
from hotbed.devices.settings import RigSettings

if TYPE_CHECKING:
    from hotbed.devices.sim import SimulatedRig

logger = logging.getLogger(__name__)


class Valves(NamedTuple):
    shutoff: Valve
    needle: Valve
    sample: Valve
    vent: Valve
    pump: Valve


class Gauges(NamedTuple):
    wide: Gauge
    vacuum: Gauge | None


class _Hold(NamedTuple):
    since: float
    bath_K: float | None
    open_valves: list[Valve]
    pump_ran: bool


class Rig(Device):
    """Made by ``load_rig``. Reading it checks every instrument.

    A plan stages the rig, and calls ``finish`` when all went well. Unstaging without that,
    which the RunEngine does after any exception, abort, stop or halt, gives the safe state.
    """

    def __init__(
        self,
        settings: RigSettings,
        drivers: Mapping[str, Any],
        *,
        clock: Clock,
        desk: Desk,
        notifier: Notifier,
        tcr_table: TcrTable,
        sim: "SimulatedRig | None",
        cleanup: ExitStack,
    ) -> None:
        super().__init__(name="rig")
        self.settings, self.clock, self.desk, self.notifier = settings, clock, desk, notifier
        self.tcr_table = tcr_table
        self.sensor = settings.sensor.build()
        #: The simulator behind any ``sim`` drivers. Plans never look at it.
        self.sim = sim
        self._cleanup = cleanup
        #: What is in the cell.
        self.cell = Cell(settings)
        if sim is not None:
            self.cell.load(sim.truth.sample)
        self._compose(drivers)
        self.monitor = Monitor(self, drivers.get("gas_alarm"))
        self.interlocks = Interlocks(self)
        self.tasks = TaskRunner(clock, self._on_failure)

        #: What has been done to the sample.
        self.history: list[str] = []
        #: Whether a plan is watching the pressure.
        self.tended = False
        #: How often the rig has been paused.
        self.pauses = 0
        #: The last safe state, until something moves again.
        self.safe_state: SafeState | None = None
        #: What was given to ``RE.abort``, which Bluesky does not pass on to the plan.
        self.abort_reason = ""
        self._unfinished: str | None = None
        self._hold: _Hold | None = None
        self._paused_s = 0.0
        self._securing = threading.RLock()

    def _compose(self, drivers: Mapping[str, Any]) -> None:
        physical = self.settings.physical
        self.bath = Bath(drivers["bath"], self, name="bath")
        self.regulator1 = Regulator(drivers["regulator1"], self, name="regulator1")
        self.regulator2 = Regulator(drivers["regulator2"], self, name="regulator2")
        self.supply = GasSupply(drivers["supply"], self, name="supply")
        self.pump = Pump(drivers["pump"], self, name="pump")
        self.bridge = Bridge(drivers["bridge"], self, name="bridge")
        self.valves = Valves(
            *(Valve(drivers[f"valves.{name}"], self, name=f"{name}_valve") for name in VALVES)
        )
        dial = drivers["gauges.vacuum"]
        self.gauges = Gauges(
            Gauge(
                drivers["gauges.wide"], self, name="wide_gauge", highest_Pa=physical.wide_gauge_max
            ),
            dial and Gauge(dial, self, name="vacuum_gauge", highest_Pa=physical.vacuum_gauge_max),
        )

    def __repr__(self) -> str:
        return f"<Rig {self.settings.name!r}{', simulated' if self.simulated else ''}>"

    @property
    def simulated(self) -> bool:
        return self.sim is not None or self.clock.pace != 1

    @property
    def sample(self) -> dict[str, Any] | None:
        """``Sample.record()`` of what is in the cell."""
        return self.cell.sample

    @sample.setter
    def sample(self, record: Mapping[str, Any] | None) -> None:
        self.cell.load(record)

    @property
    def cell_gas(self) -> str:
        """The gas that the cell was last purged with; "" when unknown. No guard relies on it."""
        return self.cell.gas

    @cell_gas.setter
    def cell_gas(self, gas: str) -> None:
        self.cell.set(gas)

    @property
    def is_fed(self) -> bool:
        """Whether the way from bottle to cell may be open."""
        valves = self.valves
        return valves.shutoff.passing and valves.needle.passing and valves.sample.passing

    @property
    def paused(self) -> bool:
        return self._hold is not None

    @property
    def has_hand_parts(self) -> bool:
        drivers = [table.driver for _, table in self.settings.devices()]
        return "manual" in (self.settings.supply.driver, *drivers)

    def load_sample(self, sample: Sample | Mapping[str, Any]) -> None:
        """Say what is in the cell, with the keys of a campaign's ``[sample]``."""
        checked = sample if isinstance(sample, Sample) else validate(Sample, sample, "sample")
        record = checked.record()
        if record != self.sample:
            self.sample, self.history = record, []
            if self.sim is not None:
                self.sim.load_sample(record)

    def note_valves(self) -> None:
        """Tell the cell what it is joined to."""
        opened = {valve.role for valve in self.valves if valve.passing}
        airtight = self.valves.vent.is_brief and self.interlocks.flows_outward(opened)
        self.cell.connect(opened, self.supply.bottle, self.regulator2.setpoint_Pa, not airtight)

    def look(self) -> State:
        """Read the rig. A fault puts it in the safe state, and is raised as ``RigFault``."""
        self._refuse_if_secured()
        try:
            return self.monitor.check()
        except Exception as error:
            self._on_failure(error)
            raise

    def read(self) -> dict[str, Any]:
        return as_reading(self._values(self.look()), self.clock.now())

    def describe(self) -> dict[str, Any]:
        blank = State(0.0, 0.0, 0.0, True, 0.0, 0.0)
        return as_description(self._values(blank), self.name)

    @staticmethod
    def _values(state: State) -> dict[str, Any]:
        return {f"rig_{key}": value for key, value in asdict(state).items() if key != "time"}

    def start(self, task: Task, *, ends_on_pause: bool = False) -> StatusBase:
        """Run a device's action."""
        self._refuse_if_secured()
        self.safe_state = None
        return self.tasks.start(task, ends_on_pause=ends_on_pause)

    def active_time(self) -> float:
        """The clock less the time spent paused, for deadlines."""
        return self.clock.now() - self._paused_s

    def make_safe(self, reason: str = "asked for by the user") -> SafeState:
        """Shut off gas, heater and bath, and leave the cell fit to warm with nobody there."""
        self.tasks.cancel()
        with self._securing:
            self._hold = None
            self.safe_state = result = Securing(self, reason).make_safe()
        # Last, since telling anyone may fail.
        self.notifier.send("fault", str(result))
        self.desk.withdraw()
        if not result.is_safe:
            self.desk.operator.tell(str(result))
        return result

    def stage(self) -> list[object]:
        self.tended, self.safe_state = True, None
        self._unfinished = "the plan was halted"
        return [self]

    def finish(self, failure: str | None = None) -> None:
        """Say how the plan ended, before unstaging."""
        self._unfinished = failure

    def unstage(self) -> list[object]:
        reason, self._unfinished, self.tended = self._unfinished, None, False
        if reason is not None and self.safe_state is None:
            self.make_safe(reason)
        elif self.safe_state is None and (risk := self.risk_if_left()):
            logger.warning("The rig is not safe to leave: %s. shut_down makes it safe.", risk)
        return [self]

    def risk_if_left(self) -> str | None:
        """What could go wrong if the bath stopped, or the cell leaked, with nobody there."""
        if self.cell.has_fuel(self.cell.gases):
            return "the cell may hold hydrogen"
        return self.cell.overfull(self.settings.limits.warmest_room)

    def pause(self) -> None:
        """Heater off, valves closed, ramp stopped. Nothing watches the rig while it is paused."""
        if self._hold is not None or not self.tended or self.safe_state is not None:
            return
        self.tasks.cancel(pausing=True)
        # A valve that is still on its way would open after the cell had been closed up.
        self.tasks.wait(unless=lambda: self.desk.has_instruction)
        with self._securing:
            self.pauses += 1
            opened = [valve for valve in self.valves if valve.expected and not valve.by_hand]
            pump_ran = bool(self.pump.expected)
            self._hold = _Hold(self.clock.now(), self.bath.target_K, opened, pump_ran)
            securing = Securing(self, "paused")
            securing.stop_ramp()
            securing.close_up()
            if self.pump.expected and not pump_ran:
                securing.stop_pump()
        result = securing.result
        # A hand rig can only be told of its dangers; any other should have removed them.
        if result.problems != (result.dangers if self.settings.filled_by_hand else []):
            self.make_safe(f"pausing failed: {'; '.join(result.problems)}")
        elif not result.is_safe:
            self.notifier.send("fault", str(result))
            self.desk.operator.tell(str(result))

    def resume(self) -> None:
        """Put back what ``pause`` changed. No pulse or valve step is replayed."""
        if (hold := self._hold) is None:
            return
        self.desk.remind()
        self._paused_s += self.clock.now() - hold.since
        self._hold = None
        try:
            self.look()
            if self.valves.pump.expected and not self.valves.pump.by_hand:
                self.valves.pump.set(False).wait()
                if not hold.pump_ran:
                    self.pump.set(False).wait()
            if hold.bath_K is not None:
                self.bath.setpoint.put(hold.bath_K)
            for valve in hold.open_valves:
                self.interlocks.open_valve(valve.role)
                self.start(valve.open_gently()).wait()
        except RigFault as error:
            # The plan meets the fault at its next message, and ends there.
            self._on_failure(error)

    def close(self) -> None:
        """Release the ports and the lock. Nothing moves."""
        self.tasks.cancel()
        self._cleanup.close()

    def _refuse_if_secured(self) -> None:
        """A plan may not carry on from the safe state as if nothing had happened."""
        if self.tended and self.safe_state is not None:
            raise RigFault(self.safe_state.reason)

    def _on_failure(self, error: Exception) -> None:
        if self.safe_state is None:
            self.make_safe(str(error) or type(error).__name__)
