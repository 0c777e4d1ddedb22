"""The devices composed into one rig."""

import threading
from collections.abc import Awaitable, Mapping
from contextlib import ExitStack
from typing import Any

from ophyd import Device
from ophyd.status import StatusBase

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.undescribed import undescribed
from hotbed.analysis.transient import TcrTable
from hotbed.core import data_keys
from hotbed.core.errors import InputError
from hotbed.core.records import REDUCTION_VERSION, Setup
from hotbed.core.settings import validate
from hotbed.devices._subscriptions import Subscriptions
from hotbed.devices._tasks import Action, Task, TaskRunner
from hotbed.devices.cell import Cell
from hotbed.devices.clock import Clock
from hotbed.devices.errors import RigFault
from hotbed.devices.limits import BRIEF_S
from hotbed.devices.memory import HeldMemory, Memory
from hotbed.devices.mode import Event, Mode, Modes
from hotbed.devices.notify import Notifier
from hotbed.devices.operator import Desk
from hotbed.devices.plumbing import FEED, RESERVOIR
from hotbed.devices.roles.bath import Bath
from hotbed.devices.roles.bridge import Bridge
from hotbed.devices.roles.gauges import Gauge, Gauges, ReservoirGauge
from hotbed.devices.roles.regulators import GasSupply, Regulator
from hotbed.devices.roles.valves import Pump, Valve, Valves
from hotbed.devices.safety.interlocks import Interlocks
from hotbed.devices.safety.monitor import Monitor
from hotbed.devices.safety.pausing import Pausing
from hotbed.devices.safety.remembering import Remembering
from hotbed.devices.safety.safe_state import SafeState, Securing
from hotbed.devices.safety.supervisor import Supervisor
from hotbed.devices.settings import RigSettings
from hotbed.devices.sim import SimulatedRig
from hotbed.devices.state import State

_BLANK = State(0.0, 0.0, 0.0, True, 0.0, 0.0)


class Rig(Device):
    """Every device of one rig. ``load_rig`` makes it.

    As a detector it gives the bath's temperature, the cell's pressure and the sensor's resistance.
    Reading it checks every instrument and moves nothing.

    Attributes
    ----------
    bath, regulator1, regulator2, supply, pump, bridge
        Ophyd devices. Each takes a number in SI units, or text with a unit.
    valves, gauges
        Tuples of Ophyd devices, each of which is also an attribute by its name.
    reservoir_gauge
        The Ophyd device that reads the calibrated volume; None if the rig has none.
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
        sim: SimulatedRig | None,
        cleanup: ExitStack,
        memory: Memory | None = None,
    ) -> None:
        super().__init__(name="rig")
        self.settings, self.clock, self.desk, self.notifier = settings, clock, desk, notifier
        self.tcr_table = tcr_table
        self.sensor = settings.sensor.build()
        #: The simulator behind any ``sim`` drivers. Plans never look at it.
        self.sim = sim
        self._cleanup = cleanup
        self.modes = Modes()
        self._plumbing = settings.plumbing
        #: What is in the cell.
        self.cell = Cell(settings)
        if sim is not None:
            self.cell.load(sim.truth.sample)
        self._compose(drivers)
        self.monitor = Monitor(self, tcr_table, drivers.get("gas_alarm"))
        self.interlocks = Interlocks(self)
        self.subscribers = Subscriptions(clock, settings.protocol.poll)
        self.tasks = TaskRunner(clock, self.subscribers, self.on_failure)
        self.pausing = Pausing(self)
        self.supervisor = Supervisor(self)
        #: Held while the rig is closed up, for a pause or for good.
        self.securing = threading.RLock()

        #: How often the cell has been seen joined to the bottle, the room or the pump. Any such
        #: opening ends a count of the gas in it.
        self.unmetered_openings = 0
        #: The same for the manifold, which is part of the calibrated volume.
        self.line_openings = 0
        #: What has been done to the sample.
        self.history: list[str] = []
        #: The file that a session knows the rig by, or "sim".
        self.file = ""
        #: Its last commissioning, as a session found it.
        self.commissioning: dict[str, Any] = {}
        self._safe_state: SafeState | None = None
        #: What was given to ``RE.abort``, which Bluesky does not pass on to the plan.
        self.abort_reason = ""
        self.memory = Remembering(self, memory or HeldMemory())
        self.monitor.on_reading = self.memory.keep
        self.memory.recall()

    def _compose(self, drivers: Mapping[str, Any]) -> None:
        self.bath = Bath(drivers["bath"], self, name="bath")
        self.regulator1 = Regulator(drivers["regulator1"], self, name="regulator1")
        self.regulator2 = Regulator(drivers["regulator2"], self, name="regulator2")
        self.supply = GasSupply(drivers["supply"], self, name="supply")
        self.pump = Pump(drivers["pump"], self, name="pump")
        self.bridge = Bridge(drivers["bridge"], self, name="bridge")
        feeds = {"shutoff": (self.regulator1, self.regulator2)}
        self.valves = Valves(
            [
                Valve(drivers[f"valves.{name}"], self, name, feeds.get(name, ()))
                for name in self._plumbing.names
            ]
        )
        dial = drivers["gauges.vacuum"]
        wide = Gauge(drivers["gauges.wide"], self, name="wide_gauge")
        self.gauges = Gauges(wide, dial and Gauge(dial, self, name="vacuum_gauge"))
        fine = drivers.get("gauges.reservoir")
        self.reservoir_gauge: ReservoirGauge | None = (
            ReservoirGauge(fine, self, name="reservoir_gauge") if fine else None
        )

    def __repr__(self) -> str:
        return f"<Rig {self.settings.name!r}{', simulated' if self.simulated else ''}>"

    @property
    def simulated(self) -> bool:
        """Whether any part of the rig, or its time, is not real."""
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
        return self.passing >= FEED

    @property
    def passing(self) -> set[str]:
        """The standard valves that may be open, or whose work a valve that may be open does."""
        return self._plumbing.stands_for(valve.role for valve in self.valves if valve.passing)

    @property
    def safe_state(self) -> SafeState | None:
        """The last safe state, until something moves again."""
        return self._safe_state if self.modes.secured else None

    @property
    def paused(self) -> bool:
        """Whether a pause is holding the rig."""
        return self.modes.paused

    @property
    def pauses(self) -> int:
        """How often the rig has been paused."""
        return self.pausing.count

    @property
    def tended(self) -> bool:
        """Whether one of hotbed's plans is watching the pressure."""
        return self.modes.tended

    @property
    def hints(self) -> dict[str, list[str]]:
        """The fields that Bluesky shows and plots."""
        return data_keys.hints(self.name, _values(_BLANK))

    @property
    def has_hand_parts(self) -> bool:
        """Whether some move needs an operator."""
        return self.settings.hands.are_needed

    def load_sample(self, sample: Sample | Mapping[str, Any]) -> None:
        """Say what is in the cell. A new sample has no history, and an unknown gas.

        Parameters
        ----------
        sample
            The keys of a campaign's ``[sample]``; quantities are text with a unit.
        """
        checked = sample if isinstance(sample, Sample) else validate(Sample, sample, "sample")
        record = checked.record()
        if problem := self.settings.sample_problem(record) or undescribed(record):
            raise InputError(problem)
        if record != self.sample:
            self.sample, self.history = record, []
            self.tcr_table = self.tcr_table.with_levels(())  # A new bed strains the foil anew.
            if self.sim is not None:
                self.sim.load_sample(record)
            self.memory.keep_hydride()

    def setup(self) -> Setup:
        """What a run must record for its shots to be reduced.

        Returns
        -------
        Setup
            The sample and its history, the rig file, the sensor and the TCR table, in SI units.
        """
        sample = self.sample or {}
        return {
            "sample": sample.get("name", ""),
            "material": sample.get("material", ""),
            "sample_info": sample,
            "history": list(self.history),
            "rig": self.settings.record(),
            "simulated": self.simulated,
            "sensor": self.sensor.record(),
            "tcr_table": self.tcr_table.record(),
            "method": "layered",
            "reduction_version": REDUCTION_VERSION,
            "commissioning": self.commissioning,
        }

    def note_valves(self) -> None:
        """Tell the cell what it is joined to."""
        opened = self.passing
        passing = [valve for valve in self.valves if valve.passing]
        brief = all(valve.is_brief for valve in passing if "vent" in valve.stands_for)
        if "pump" in opened or ("sample" in opened and opened & {"needle", "vent"}):
            self.unmetered_openings += 1
        if opened & {"needle", "vent"}:
            self.line_openings += 1
        bypassed = any(self._plumbing.is_bypass(valve.role) for valve in passing)
        self.cell.connect(
            opened,
            self.supply.bottle,
            self.regulator2.setpoint_Pa,
            draws=not (brief and self.interlocks.flows_outward(opened)),
            # The reservoir is a dead end, which no flow sweeps.
            sweeps=not (bypassed or RESERVOIR in opened),
            flushes=any(v.open_s >= BRIEF_S for v in passing if "vent" in v.stands_for),
        )
        self.memory.keep()

    def look(self) -> State:
        """Read the rig. A fault puts it in the safe state, and is raised as ``RigFault``.

        Returns
        -------
        State
            Temperatures in K, pressures in Pa and the sensor's resistance in ohm.
        """
        self._refuse_if_secured()
        try:
            state = self.monitor.check()
        except Exception as error:
            self.on_failure(error)
            raise
        self.subscribers.publish()
        return state

    def read(self) -> dict[str, Any]:
        """Look at the rig.

        Returns
        -------
        dict
            The reading, in Bluesky's form.
        """
        return data_keys.reading(_values(self.look()), self.clock.now())

    def describe(self) -> dict[str, Any]:
        """Describe ``read``, without reading.

        Returns
        -------
        dict
            Each key's type, unit and precision.
        """
        return data_keys.describe(self.name, _values(_BLANK), f"hotbed:{self.name}")

    def start(self, task: Task, *, ends_on_pause: bool = False) -> StatusBase:
        """Run a task on the rig's clock.

        Parameters
        ----------
        task
            A generator that yields the seconds it wants to wait.
        ends_on_pause
            Whether a pause closes it, or else waits for it.

        Returns
        -------
        StatusBase
            It finishes on every path. A failure also gives the safe state.
        """
        return self.act(Action(task, ends_on_pause=ends_on_pause))

    def act(self, action: Action, *, once: bool = False) -> StatusBase:
        """Run a device's action, as ``start`` does a bare task.

        Parameters
        ----------
        action
            The task, its device, and what a pause does to it.
        once
            Whether a RunEngine must be kept from replaying it.

        Returns
        -------
        StatusBase
        """
        self._refuse_if_secured()
        self.modes.follow(Event.MOVE)
        self.pausing.note_action(once)
        return self.tasks.start(action)

    def active_time(self) -> float:
        """The time for deadlines.

        Returns
        -------
        float
            The rig's clock less the time spent paused, in s.
        """
        return self.clock.now() - self.pausing.paused_s

    def make_safe(self, reason: str = "asked for by the user") -> SafeState:
        """Shut off gas, heater and bath, and leave the cell fit to warm with nobody there.

        Parameters
        ----------
        reason
            For the record, and for whoever is notified.

        Returns
        -------
        SafeState
            Whether that succeeded, and what a person must still do.
        """
        self.pausing.secured(reason)
        # A user's plan must not take a move that was cut short for one that arrived.
        self.tasks.cancel(failure=None if self.tended else RigFault(reason))
        with self.securing:
            self.pausing.secured(reason)
            self._safe_state = result = Securing(self, reason).make_safe()
            self.modes.follow(Event.SAFE_STATE)
        # Last, since telling anyone may fail.
        self.notifier.send("fault", str(result))
        self.desk.withdraw()
        if not result.is_safe:
            self.desk.operator.tell(str(result))
        self.subscribers.publish()
        return result

    def on_failure(self, error: Exception) -> None:
        """Go to the safe state, unless the rig is there already.

        Parameters
        ----------
        error
            The cause.
        """
        if self.safe_state is None:
            self.make_safe(str(error) or type(error).__name__)

    def stage(self) -> list[object]:
        """Nothing moves, so that the rig can be any plan's detector.

        Returns
        -------
        list
            The rig.
        """
        return [self]

    def finish(self, failure: str | None = None) -> None:
        """Say how a plan ended, before unstaging.

        Parameters
        ----------
        failure
            What went wrong, which makes unstaging give the safe state; None if nothing did.
        """
        self.supervisor.failure.set(failure)

    def unstage(self) -> list[object]:
        """Give the safe state if ``finish`` was told of a failure; otherwise move nothing.

        Returns
        -------
        list
            The rig.
        """
        if not self.tended:
            self.supervisor.secure_if_failed()
        return [self]

    def risk_if_left(self) -> str | None:
        """What could go wrong if the bath stopped, or the cell leaked, with nobody there.

        Returns
        -------
        str or None
            The risk in words; None if there is none.
        """
        cell = self.cell
        if cell.has_fuel_to_remove:
            return "the cell may hold hydrogen"
        if overfull := cell.overfull(self.settings.limits.warmest_room):
            return overfull
        if cell.air_problem() and not cell.is_under_noble_gas:
            return "the hydride is not under helium or argon above the room's pressure"
        return None

    def pause(self) -> None:
        """Heater off, valves closed, ramp stopped. Nothing guards the rig while it is paused."""
        self.pausing.pause()

    def resume(self) -> Awaitable[None] | None:
        """Put back what ``pause`` changed. No pulse or valve step is replayed.

        Returns
        -------
        awaitable or None
            What a RunEngine must await: a move or a shot that the rig is finishing by itself.
        """
        return self.pausing.resume()

    def close(self) -> None:
        """Release the ports and the lock. Nothing moves."""
        self.tasks.cancel()
        self.subscribers.close()
        self._cleanup.close()

    def _refuse_if_secured(self) -> None:
        """A plan may not carry on from the safe state as if nothing had happened."""
        if self.modes.now is Mode.TENDED_SECURED and self.safe_state is not None:
            raise RigFault(self.safe_state.reason)


def _values(state: State) -> dict[str, Any]:
    return {f"rig_{key}": value for key, value in vars(state).items() if key != "time"}
