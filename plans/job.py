"""What every step shares: guarded waiting and moving, and the streams of a run."""

import logging
import math
import sys
from collections.abc import Generator, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple, TypeVar

from bluesky.utils import FailedStatus, Msg, RequestAbort, RequestStop

from hotbed.analysis.runs import FORMAT_VERSION, REDUCTION_VERSION
from hotbed.analysis.units import show_pressure
from hotbed.devices import Rig
from hotbed.devices.readings import as_description, as_reading
from hotbed.devices.safety.monitor import State
from hotbed.plans._timeline import Timeline
from hotbed.plans.settings import Measurement

T = TypeVar("T")
Plan = Generator[Msg, Any, T]

logger = logging.getLogger(__name__)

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

    def read(self) -> dict[str, Any]:
        return as_reading(self.values, self.timestamp)

    def describe(self) -> dict[str, Any]:
        return as_description(self.values, self.name)


class LevelMark(NamedTuple):
    """With the bath at ``setpoint_K``, the sensor settles ``to_go_K`` above this resistance."""

    setpoint_K: float
    sensor_ohm: float
    to_go_K: float


class Job:
    """One plan's work on one rig."""

    def __init__(
        self,
        rig: Rig,
        plan_name: str,
        measurement: Measurement | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        self.rig = rig
        self.protocol = rig.settings.protocol
        self.measurement = measurement or Measurement()
        self.timeline = Timeline()
        #: The pump-down's time constant, learnt from each pulse. It starts cautious.
        self.pump_time_s = 4.0
        #: A bed temperature and the sensor's resistance at it.
        self.sensor_anchor: tuple[float, float] | None = None
        #: The last end level that was found from a bed's approach.
        self.level_mark: LevelMark | None = None
        self._metadata = {"plan_name": plan_name, "campaign_id": "", **(metadata or {})}
        self._records: dict[str, Record] = {}
        #: Above this, a closed cell that is warming is let down.
        self.nearly_full_Pa = 0.87 * rig.settings.limits.working_pressure
        self._in_run = False
        self._stage = ""
        self._logged_at = -math.inf

    def guarded(self, plan: Plan[T]) -> Plan[T]:
        """Run a plan so that any end but success leaves the rig in its safe state."""
        # A rewind would fire a pulse or move a valve a second time.
        yield Msg("rewindable", None, False)
        yield Msg("stage", self.rig)
        try:
            result = yield from plan
        except Exception as error:
            reason = reason_for(error, self.rig)
            self.rig.finish(reason)
            yield Msg("unstage", self.rig)
            if self._in_run:
                ended_early = isinstance(error, RequestAbort | RequestStop)
                status = "abort" if ended_early else "fail"
                yield Msg(
                    "close_run", exit_status=status, reason=str(self.rig.safe_state or reason)
                )
            raise
        self.rig.finish()
        yield Msg("unstage", self.rig)
        return result

    def run(self, kind: str, plan: Plan[T], **metadata: Any) -> Plan[T]:
        """Record a plan as one run."""
        yield Msg("open_run", **self._start_document(kind), **metadata)
        self._in_run, self._records = True, {}
        result = yield from plan
        yield from self._log((yield from self.look()))
        self._in_run = False
        yield Msg("close_run")
        return result

    def look(self) -> Plan[State]:
        """Read the rig; a fault is raised."""
        yield Msg("read", self.rig)
        state = self.rig.monitor.last
        assert state is not None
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
            if clock.pace:
                yield Msg("sleep", None, step * clock.pace)
            else:
                clock.sleep(step)
            state = yield from self.look()
            pressing = step == in_time_s and state.pressure_Pa > self.nearly_full_Pa
            if pressing or clock.now() >= deadline - 1e-3:
                return state

    def set(self, device: Any, value: Any) -> Plan[None]:
        """Move a device and wait for it."""
        yield from self._finish(Msg("set", device, value, group="hotbed"))
        while self._in_run and self.rig.desk.done:
            instruction = self.rig.desk.done.pop(0)
            pressure = (yield from self.look()).pressure_Pa
            detail = f"{instruction} The cell then read {show_pressure(pressure)}."
            yield from self.step("operator", detail, pressure)

    def switch(self, on: bool, *switches: Any) -> Plan[None]:
        """Bring valves, or the pump, to a position in turn; those already there stay."""
        for switch in switches:
            if switch.expected != on:
                yield from self.set(switch, on)

    def trigger(self, device: Any) -> Plan[None]:
        yield from self._finish(Msg("trigger", device, group="hotbed"))

    def emit(self, stream: str, values: Mapping[str, Any], *devices: Any) -> Plan[None]:
        """Save one event."""
        record = self._records.setdefault(stream, Record(stream))
        record.values, record.timestamp = values, self.rig.clock.now()
        yield Msg("create", name=stream)
        for readable in (*devices, record):
            # A pause can cut a message short, and nothing is replayed.
            while (yield Msg("read", readable)) is None:
                pass
        yield Msg("save")

    def step(
        self, step: str, detail: str, value: float = math.nan, passed: bool = True
    ) -> Plan[None]:
        values = {"step": step, "detail": detail, "value": float(value), "passed": bool(passed)}
        yield from self.emit("steps", values)

    def warn(self, text: str) -> Plan[None]:
        logger.warning("%s", text)
        yield from self.step("warning", text, passed=False)

    def stage(self, words: str) -> Plan[None]:
        """Say what is happening now."""
        if words != self._stage:
            self._stage, self._logged_at = words, -math.inf
            yield from self.look()

    def _finish(self, message: Msg) -> Plan[None]:
        try:
            status = yield message
            yield Msg("wait", group="hotbed")
            while not status.done:  # a pause ends the wait early
                yield Msg("sleep", None, 0.05)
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
        yield from self.emit("log", values)

    def sensor_temperature(self, resistance_ohm: float) -> float:
        """Integrate the TCR from where the bed last rested; NaN if it has not yet."""
        if self.sensor_anchor is None or math.isnan(resistance_ohm):
            return math.nan
        anchor_K, anchor_ohm = self.sensor_anchor
        growth, temperature = math.log(resistance_ohm / anchor_ohm), anchor_K
        for _ in range(4):
            temperature = anchor_K + growth / self.rig.tcr_table.tcr((anchor_K + temperature) / 2)
        return float(temperature)

    def _start_document(self, kind: str) -> dict[str, Any]:
        rig, sample = self.rig, self.rig.sample or {}
        return {
            "kind": kind,
            "format_version": FORMAT_VERSION,
            "sample": sample.get("name", ""),
            "material": sample.get("material", ""),
            "sample_info": sample,
            "history": list(rig.history),
            "rig": rig.settings.record(),
            "simulated": rig.simulated,
            "sensor": rig.sensor.record(),
            "tcr_table": rig.tcr_table.record(),
            "method": self.measurement.method,
            "reduction_version": REDUCTION_VERSION,
            "measurement": self.measurement.model_dump(),
            "versions": _versions(),
            **self._metadata,
        }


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
