"""What every step shares: guarded waiting and moving, and the streams of a run."""

import logging
import math
import sys
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.protocols import Readable, Triggerable
from bluesky.utils import FailedStatus, Msg, RequestAbort, RequestStop, separate_devices

from hotbed.analysis.approach import BedMemory
from hotbed.analysis.sieverts import FreeVolumes, Leak
from hotbed.core import RunKind, Start, Stream, data_keys
from hotbed.core.errors import InputError
from hotbed.core.records import start_metadata
from hotbed.core.units import show_pressure
from hotbed.devices import Rig
from hotbed.devices.clock import lost_time
from hotbed.devices.roles.outlets import QUICKEST_S
from hotbed.devices.safety.pausing import GLANCE_S
from hotbed.devices.state import State
from hotbed.plans._timeline import Timeline
from hotbed.plans.settings import Measurement

T = TypeVar("T")
Plan = Generator[Msg, Any, T]
Options = Mapping[str, Any] | None
#: Called as Bluesky's scans call theirs: ``per_step(detectors, step, pos_cache)``.
PerStep = Callable[..., Plan[Any]]

logger = logging.getLogger(__name__)

_GROUP = "hotbed"
_LOG_EVERY_S = 120.0
_AT_REST_K = 0.2
_SHORTEST_POLL_S = 0.5


class Record:
    """Values worked out by the plan, readable like a device."""

    parent = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.values: Mapping[str, Any] = {}
        self.timestamp = 0.0

    @property
    def hints(self) -> dict[str, list[str]]:
        return data_keys.hints(self.name, self.values)

    def read(self) -> dict[str, Any]:
        return data_keys.reading(self.values, self.timestamp)

    def describe(self) -> dict[str, Any]:
        return data_keys.describe(self.name, self.values, f"hotbed:{self.name}")


class Job:
    """One plan's work on one rig. It may read what the rig last saw, and acts only by messages."""

    def __init__(
        self,
        rig: Rig,
        plan_name: str,
        measurement: Measurement | None = None,
        metadata: Options = None,
        detectors: Sequence[Readable] = (),
        per_step: PerStep | None = None,
    ) -> None:
        if unreadable := [each for each in detectors if not isinstance(each, Readable)]:
            raise InputError(f"{plan_name}: detectors: {unreadable[0]!r} cannot be read")
        if not (per_step is None or callable(per_step)):
            raise InputError(f"{plan_name}: per_step: give a plan function, not {per_step!r}")
        self.detectors = [each for each in separate_devices(detectors) if each is not rig.bridge]
        self._per_step = per_step
        self.rig = rig
        self.protocol = rig.settings.protocol
        self.measurement = measurement or Measurement()
        self.timeline = Timeline()
        #: The pump-down's time constant, learnt from each pulse. It starts cautious.
        self.pump_time_s = QUICKEST_S["pump"]
        #: A bed temperature and the sensor's resistance at it.
        self.sensor_anchor: tuple[float, float] | None = None
        #: What the waits so far have shown of the bed.
        self.bed = BedMemory()
        #: How a hydride came to its state: "absorbing", "desorbing", or "" if that is not known.
        self.branch = ""
        #: What helium has shown of the cell, for Sieverts' method.
        self.free_volumes: FreeVolumes | None = None
        self.leak = Leak()
        #: Whether the cell holds the gas with which it is cycled by temperature.
        self.closed_system_is_filled = False
        self._metadata = {"plan_name": plan_name, **(metadata or {})}
        #: What each start document says of the campaign.
        self.facts: Start = {"campaign_id": str(self._metadata.get("campaign_id") or "")}
        self._records: dict[str, Record] = {}
        #: Above this, a closed cell that is warming is let down.
        self.nearly_full_Pa = 0.87 * rig.settings.limits.working_pressure
        #: The active time at which to stop waiting for a hydride to give off its hydrogen.
        self.desorbing_until = math.inf
        self._said: set[str] = set()
        self._in_run = False
        self._stage = ""
        self._logged_at = -math.inf

    def guarded(self, plan: Plan[T]) -> Plan[T]:
        """Run a plan so that any end but success leaves the rig in its safe state."""
        rig, supervisor = self.rig, self.rig.supervisor
        yield from bps.stage(supervisor)
        try:
            result = yield from bpp.stage_wrapper(plan, self.detectors) if self.detectors else plan
        except Exception as error:
            reason = reason_for(error, rig)
            yield from self.tell(supervisor.failure, reason)
            yield from bps.unstage(supervisor)
            if self._in_run:
                status = "abort" if isinstance(error, RequestAbort | RequestStop) else "fail"
                yield from bps.close_run(status, str(rig.safe_state or reason))
            raise
        yield from self.tell(supervisor.failure, None)
        yield from bps.unstage(supervisor)
        return result

    def run(self, kind: RunKind, plan: Plan[T], gas: str | None = None) -> Plan[T]:
        """Record a plan as one run."""
        yield from self.open_run(kind, gas)
        self._in_run, self._records = True, {}
        result = yield from plan
        yield from self._log((yield from self.look()))
        self._in_run = False
        yield from bps.close_run()
        return result

    def open_run(self, kind: RunKind, gas: str | None = None) -> Plan[None]:
        facts: Start = {
            "kind": str(kind),
            **self.rig.setup(),
            "method": self.measurement.method,
            "measurement": self.measurement.model_dump(),
            "rig_file": self.rig.file,
            "versions": _versions(),
            **self.facts,
        }
        if gas is not None:
            facts["gas"] = gas
        # Not as keywords, of which Msg would take a user's "run" for its own.
        yield Msg("open_run")._replace(kwargs=start_metadata(facts, self._metadata))

    def look(self) -> Plan[State]:
        """Read the rig; a fault is raised."""
        # Here, in wait and in emit, plain messages: a plan stub records its stack on every call.
        began = self.rig.active_time()
        while (yield Msg("read", self.rig)) is None:
            pass  # cut short by a pause
        if fault := lost_time(self.rig.clock, asked_s=0.0, took_s=self.rig.active_time() - began):
            raise fault
        state = self.rig.monitor.last
        assert state is not None
        self.bed.follow(state.time, state.bath_K)
        at_rest = self.rig.monitor.warmest_K - self.rig.monitor.coldest_K < _AT_REST_K
        if self.sensor_anchor is None and at_rest:
            self.sensor_anchor = (state.bath_K, state.sensor_ohm)
        if self._in_run and state.time - self._logged_at >= _LOG_EVERY_S:
            yield from self._log(state)
        return state

    def wait(self, seconds: float) -> Plan[State]:
        """Let time pass, looking at the rig at least once a poll.

        It ends early if warming has taken the pressure to where it must be tended.
        """
        clock, monitor = self.rig.clock, self.rig.monitor
        deadline = clock.now() + seconds
        while True:
            yield Msg("checkpoint")
            in_time_s = max(monitor.seconds_to_trip() / 2, _SHORTEST_POLL_S)
            step = min(max(deadline - clock.now(), 0.0), self.protocol.poll, in_time_s)
            began = self.rig.active_time()
            if clock.pace:
                yield Msg("sleep", None, step * clock.pace)
            else:
                yield from self.tell(self.rig.supervisor.timer, step)
            if fault := lost_time(clock, asked_s=step, took_s=self.rig.active_time() - began):
                raise fault
            state = yield from self.look()
            pressing = step == in_time_s and state.pressure_Pa > self.nearly_full_Pa
            if pressing or clock.now() >= deadline - 1e-3:
                return state

    def tell(self, command: Any, value: Any) -> Plan[None]:
        """Set one of the supervisor's commands, which need no waiting for."""
        yield Msg("set", command, value, group=_GROUP)

    def remember(self, event: str) -> Plan[None]:
        """Add to the sample's history."""
        yield from self.tell(self.rig.supervisor.history, [*self.rig.history, event])

    def set(self, device: Any, value: Any) -> Plan[None]:
        """Move a device and wait for it."""
        yield from self._finish(bps.abs_set(device, value, group=_GROUP))
        while self._in_run and self.rig.desk.done:
            instruction = self.rig.desk.done[0]
            yield from self.tell(self.rig.supervisor.recorded, instruction)
            pressure = (yield from self.look()).pressure_Pa
            detail = f"{instruction} The cell then read {show_pressure(pressure)}."
            yield from self.step("operator", detail, pressure)

    def switch(self, on: bool, *switches: Any) -> Plan[None]:
        """Bring valves, or the pump, to a position in turn; those already there stay."""
        for switch in switches:
            if switch.expected != on:
                yield from self.set(switch, on)

    def trigger(self, *devices: Any) -> Plan[None]:
        """Trigger, in turn, those that can be."""
        for device in devices:
            if isinstance(device, Triggerable):
                yield from self._finish(bps.trigger(device, group=_GROUP))

    def per_step(self, temperature_K: float) -> Plan[None]:
        """Run the user's hook, if any, with the bath at a point's temperature."""

        def redirect(message: Msg) -> Msg:
            # The primary stream holds only shots.
            if message.command == "create" and message.kwargs.get("name") == Stream.PRIMARY:
                return message._replace(kwargs={**message.kwargs, "name": "per_step"})
            return message

        if self._per_step is not None:
            step = {self.rig.bath: temperature_K}
            yield from bpp.msg_mutator(self._per_step(self.detectors, step, dict(step)), redirect)

    def emit(self, stream: str, values: Mapping[str, Any], *devices: Any) -> Plan[None]:
        """Save one event."""
        record = self._records.setdefault(stream, Record(str(stream)))
        record.values, record.timestamp = values, self.rig.clock.now()
        yield Msg("create", name=record.name)
        # A pause can cut the reading short, and nothing is replayed.
        while (yield from bps.read(*devices, record)) is None:
            yield from bps.drop()
            yield from bps.create(record.name)
        yield Msg("save")

    def step(
        self, step: str, detail: str, value: float = math.nan, passed: bool = True
    ) -> Plan[None]:
        """Record that something was done, in the ``steps`` stream."""
        values = {"step": step, "detail": detail, "value": float(value), "passed": bool(passed)}
        yield from self.emit(Stream.STEPS, values)

    def warn(self, text: str) -> Plan[None]:
        logger.warning("%s", text)
        yield from self.step("warning", text, passed=False)

    def warn_once(self, text: str) -> Plan[None]:
        if text not in self._said:
            self._said.add(text)
            yield from self.warn(text)

    def stage(self, words: str) -> Plan[None]:
        """Say what is happening now."""
        if words != self._stage:
            self._stage, self._logged_at = words, -math.inf
            yield from self.look()

    def _finish(self, start: Plan[Any]) -> Plan[None]:
        try:
            status = yield from start
            yield from bps.wait(_GROUP)
            while not status.done:  # a pause ends the wait early
                yield from bps.sleep(GLANCE_S)
            if error := status.exception():
                raise error
        except FailedStatus as failure:
            raise failure.__cause__ or failure from None

    def _log(self, state: State) -> Plan[None]:
        self._logged_at = state.time
        values = {
            "stage": self._stage,
            "bath_temperature_K": state.bath_K,
            "bath_setpoint_K": self.rig.bath.target_K or math.nan,
            "sensor_temperature_K": self.sensor_temperature(state.sensor_ohm),
            "pressure_Pa": state.pressure_Pa,
            "points_done": self.timeline.points_done,
            "points_total": self.timeline.points_total,
            "seconds_left": self.timeline.seconds_left(state.time),
        }
        yield from self.emit(Stream.LOG, values)

    def sensor_temperature(self, resistance_ohm: float) -> float:
        """Integrate the TCR from where the bed last rested; NaN if it has not yet."""
        if self.sensor_anchor is None or math.isnan(resistance_ohm):
            return math.nan
        anchor_K, anchor_ohm = self.sensor_anchor
        growth, temperature = math.log(resistance_ohm / anchor_ohm), anchor_K
        for _ in range(4):
            temperature = anchor_K + growth / self.rig.tcr_table.tcr((anchor_K + temperature) / 2)
        return float(temperature)


def has_engine() -> Plan[bool]:
    """False when the plan is merely iterated, as by ``summarize_plan``, and gets no answers."""
    return (yield Msg("rewindable", None, None)) is not None


def reason_for(error: BaseException, rig: Rig) -> str:
    """Why a plan ended, in words."""
    if isinstance(error, RequestAbort):
        return ": ".join(filter(None, ("the plan was aborted", rig.abort_reason)))
    if isinstance(error, RequestStop | GeneratorExit):
        return f"the plan was {'stopped' if isinstance(error, RequestStop) else 'halted'}"
    return str(error) or type(error).__name__


@cache
def _versions() -> dict[str, str]:
    packages = ("hotbed", "bluesky", "ophyd", "numpy", "scipy")
    return {"python": sys.version.split()[0], **{name: version(name) for name in packages}}
