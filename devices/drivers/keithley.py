"""A Keithley 2400 and 2700 as the sensor's bridge. Untried on hardware."""

import math
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hotbed.core.settings import Current, Resistance
from hotbed.devices.clock import Clock
from hotbed.devices.drivers.base import (
    Demands,
    DriverContext,
    HeatingTimes,
    RawShot,
    Setting,
    wrong_length,
)
from hotbed.devices.drivers.keithley2400 import Drive, Output, Source
from hotbed.devices.drivers.keithley2700 import CHUNK, Meter
from hotbed.devices.drivers.transport.instrument import Miss
from hotbed.devices.drivers.transport.line import LineSpec, connect_line
from hotbed.devices.drivers.transport.ports import Baud, PatienceSettings, PortName
from hotbed.devices.drivers.transport.scpi import DIALECT, Refused, Scpi
from hotbed.devices.drivers.wiring import Array, FourWire, Wheatstone
from hotbed.devices.errors import InstrumentError, RigFault, ShotLost

Resistor = Annotated[Resistance, Field(gt=0)]
#: Yields the time at which it next has something to do.
_Steps = Generator[float, None, RawShot]

_MOST_SENSOR_OHM = 100.0
# The drift record's own heating bends the baseline. At this share of the shot's power, k moves
# by about 0.1 %.
_SENSE_SHARE = 5e-4
_SHORTEST_SHOT_S = 1.0
_LATE_S = 10.0
# Without Trigger Link the meter starts first, by up to this much.
_HEAD_START_S = 0.5


class KeithleySettings(PatienceSettings):
    source_port: PortName
    meter_port: PortName
    source_baud: Baud = 9600
    meter_baud: Baud = 4800
    wiring: Literal["four-wire", "wheatstone"] = "four-wire"
    #: The 2400's terminals that the sensor is wired to.
    terminals: Literal["front", "rear"] = "front"
    #: Whether a Trigger Link cable joins the two. Without it, the computer times the start.
    trigger_link: bool = True
    sense_current: Annotated[Current, Field(le=0.005)] = 1e-3
    #: The longest that one reading integrates, in mains cycles.
    nplc: Annotated[float, Field(ge=0.01, le=10)] = 10.0
    #: Only for an instrument that does not say.
    mains_hz: Literal[50, 60] | None = None
    heating_times: HeatingTimes = ()
    series_resistance: Resistor | None = None
    lead_resistance: Resistance | None = None
    #: The divider's two resistors: the one beside the sensor, then the other.
    divider: tuple[Resistor, Resistor] | None = None

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        for key in ("series_resistance", "lead_resistance", "divider"):
            if (getattr(self, key) is None) == (self.wiring == "wheatstone"):
                need = "needs" if self.wiring == "wheatstone" else "has no use for"
                raise ValueError(f"{self.wiring} wiring {need} {key}")
        if self.source_port == self.meter_port:
            raise ValueError("source_port and meter_port must differ")
        return self

    def circuit(self) -> FourWire | Wheatstone:
        if self.series_resistance is None or self.divider is None:
            return FourWire()
        return Wheatstone(self.series_resistance, self.lead_resistance or 0.0, *self.divider)

    def connect(self, context: DriverContext) -> "KeithleyBridge":
        def scpi(model: int, port: str, baud: int) -> Scpi:
            line = connect_line(context, LineSpec(port, DIALECT, self.timeout, baud))
            name = f"Keithley {model} on {port}"
            return Scpi(name, line, context.clock, self.timeout, self.retries)

        sense, rear = self.circuit().remote_sense, self.terminals == "rear"
        source = Source(scpi(2400, self.source_port, self.source_baud), sense, rear, self.mains_hz)
        meter = Meter(scpi(2700, self.meter_port, self.meter_baud), self.nplc, self.mains_hz)
        return KeithleyBridge(self, source, meter, context.clock)

    def address(self) -> str:
        return self.source_port


class _Unmeasurable(InstrumentError):
    """Taking the shot again would not help."""


class KeithleyBridge:
    """The source's line is left idle while the heater is on, so ``off`` never has to queue."""

    drift_points = 101
    heating_points = 200
    drift_s = 40.0

    def __init__(
        self, settings: KeithleySettings, source: Source, meter: Meter, clock: Clock
    ) -> None:
        self._settings, self._source, self._meter, self._clock = settings, source, meter, clock
        self._circuit = settings.circuit()
        self._working = threading.RLock()
        self._ready_to_sense = False
        self._shot: _Steps | None = None
        self._due = 0.0
        #: What the meter would read with no current, as of the last reversal.
        self.zero_V = 0.0

    def read_resistance(self) -> float | None:
        with self._working:
            return None if self._shot else self._sense(self._settings.sense_current)[0]

    def read_settings(self, demands: Demands) -> list[Setting]:
        """Every other setting is reset before use."""
        stated = self._settings.mains_hz
        source_Hz, meter_Hz = (part.scpi.mains_Hz(stated) for part in (self._source, self._meter))
        differs = f"the 2700 finds {meter_Hz} Hz; change the line frequency in the 2400's menu"
        return [
            Setting("the 2700's mains", f"{meter_Hz} Hz"),
            Setting("the 2400's mains", f"{source_Hz} Hz", differs * (source_Hz != meter_Hz)),
        ]

    def start(self, power_W: float, duration_s: float) -> None:
        with self._working:
            if self._shot:
                raise self._problem("a shot is already under way")
            if not (0 < power_W < math.inf and _SHORTEST_SHOT_S <= duration_s < math.inf):
                raise self._problem(f"cannot heat with {power_W:g} W for {duration_s:g} s")
            self._shot, self._due = self._take_shot(power_W, duration_s), -math.inf
            self.poll()

    def poll(self) -> RawShot | float:
        with self._working:
            if (shot := self._shot) is None:
                raise ShotLost(f"{self._source.scpi.name}: no shot is under way")
            try:
                if self._clock.now() >= self._due - 1e-3:
                    self._due = next(shot)
            except StopIteration as finished:
                self._shot = None
                return finished.value
            except BaseException as error:
                self.off()
                if isinstance(error, RigFault) and not isinstance(error, _Unmeasurable | Refused):
                    raise ShotLost(f"{error}; the heater is off") from None
                raise
            return max(self._due - self._clock.now(), 0.0)

    def off(self) -> None:
        self._shot = None
        self._source.off()

    def _sense(self, amps: float) -> tuple[float, float]:
        """The resistance of the sensor, and of all that the source drives.

        The current is passed both ways, which cancels thermal voltages and the meter's zero.
        """
        source, meter, awaited = self._source, self._meter, "the sensor's resistance"
        for tries in range(self._settings.retries + 1):
            # Twice unlucky may mean that an instrument was restarted and lost its settings.
            if not self._ready_to_sense or tries == 2:
                source.off()
                source.prepare_sensing()
                meter.prepare_single(self._settings.sense_current * _MOST_SENSOR_OHM)
                self._ready_to_sense = True
            try:
                output, forward_V = source.pass_current(amps), meter.read_single()
                reverse, reverse_V = source.pass_current(-amps), meter.read_single()
                source.end_current()
            except BaseException as error:
                source.off()
                if not isinstance(error, Miss):
                    raise
                trouble = f"with the {meter.scpi.name}, {error}"
                continue
            if output.at_limit or reverse.at_limit or math.isinf(max(forward_V, reverse_V)):
                return math.inf, math.inf
            self.zero_V = (forward_V + reverse_V) / 2
            # The source holds its level more finely than it reads it back.
            ohm = float(self._circuit.resistance(np.array(forward_V - self.zero_V), amps))
            source.scpi.remember(awaited, f"{ohm:.6g} ohm")
            return (ohm if ohm < 10 * _MOST_SENSOR_OHM else math.inf), output.volts / amps
        raise source.scpi.failure(awaited, trouble)

    def _take_shot(self, power_W: float, duration_s: float) -> _Steps:
        idle_ohm, load_ohm = self._sense(self._settings.sense_current)
        if not (0.1 < idle_ohm < math.inf and load_ohm > 0):
            fault = "open" if math.isinf(idle_ohm) else "shorted or wired in reverse"
            raise self._problem(f"the sensor is {fault}: it reads {idle_ohm:.4g} ohm")
        drive = self._circuit.drive(power_W, idle_ohm, load_ohm)
        if not drive.is_possible:
            raise self._problem(f"{power_W:g} W in {idle_ohm:.3g} ohm is beyond the source")

        amps = min(self._settings.sense_current, math.sqrt(_SENSE_SHARE * power_W / idle_ohm))
        drift_at, drift_ohm = yield from self._record_drift(amps)
        fired_at, output, time_s, volts = yield from self._heat(drive, idle_ohm, duration_s)
        drift_time_s = drift_at - fired_at
        r0_ohm = float(np.polyfit(drift_time_s, drift_ohm, 1)[1])
        change, watts = self._circuit.heating(volts - self.zero_V, output, r0_ohm)
        return RawShot(
            r0_ohm=r0_ohm,
            drift_time_s=drift_time_s,
            drift_change=drift_ohm / r0_ohm - 1,
            time_s=time_s,
            change=change,
            # The step in power: the drift record's own heating stopped as this began.
            power_W=watts - amps**2 * r0_ohm,
            fired_at=fired_at,
        )

    def _record_drift(self, amps: float) -> Generator[float, None, tuple[Array, Array]]:
        """Times on the rig's clock, and resistances.

        Each is fetched as it is read, so that no transfer comes between the record and the pulse.
        """
        clock, record = self._clock, list[tuple[float, float]]()
        began_at = at = clock.now()
        while at - began_at < self.drift_s and len(record) < self.drift_points:
            if math.isinf(ohm := self._sense(amps)[0]):
                raise self._problem("the sensor went open during the drift record")
            record.append(((at + clock.now()) / 2, ohm))
            yield at + self.drift_s / (self.drift_points - 1)
            at = clock.now()
        times, ohms = np.array(record).T
        return times, ohms

    def _heat(
        self, drive: Drive, idle_ohm: float, duration_s: float
    ) -> Generator[float, None, tuple[float, Output, Array, Array]]:
        """The start on the rig's clock, the source's level, and the meter's times and volts."""
        source, meter, link = self._source, self._meter, self._settings.trigger_link
        # The first reading falls on the switching itself, and is not used.
        steps = count = self.heating_points + 1
        step_s = duration_s / steps if link else math.ceil(1e3 * duration_s / steps) / 1e3
        count += 0 if link else math.ceil(_HEAD_START_S / step_s)
        self._ready_to_sense = False
        meter.prepare_record(self._circuit.most_meter_volts(drive, idle_ohm), count, step_s, link)
        # One cycle more, so that the last reading ends before the pulse does.
        delay_s = source.prepare_pulse(drive, steps + 1, duration_s / steps, link)
        meter_at = meter.begin()
        with self._unless_abandoned():
            source.fire()
            fired_at = self._clock.now() + delay_s

        yield fired_at + duration_s + step_s
        deadline = self._clock.now() + 0.1 * duration_s + _LATE_S
        while not (is_full := meter.is_full()) and self._clock.now() < deadline:
            yield self._clock.now() + 0.25
        if is_full:
            source.is_on()  # Answered only once the last cycle is over.
        source.off()
        output, cycle_s = source.fetch_pulse()
        if wrong := wrong_length(duration_s, steps * cycle_s):
            raise self._problem(f"by its own timer, {wrong}")
        if not is_full:
            hint = "; is the Trigger Link cable in place?" if link else ""
            raise meter.scpi.failure("the transient", f"its buffer never filled{hint}")
        yield self._clock.now()

        seconds, volts = yield from self._download(count)
        half_s = meter.integration(step_s).seconds / 2
        time_s = seconds + half_s + (0 if link else meter_at - fired_at)
        heated = (time_s > max(step_s, 2 * half_s)) & (time_s + half_s < steps * cycle_s)
        kept = np.flatnonzero(heated)[: self.heating_points]
        if output.at_limit or not np.isfinite(volts[kept]).all():
            raise self._problem("the sensor went open or out of range while it was heated")
        if len(kept) < 0.9 * self.heating_points:
            raise InstrumentError(f"{meter.scpi.name}: it started too long before the pulse")
        return fired_at, output, time_s[kept], volts[kept]

    def _download(self, count: int) -> Generator[float, None, tuple[Array, Array]]:
        pairs: list[tuple[float, float]] = []
        for first in range(0, count, CHUNK):
            pairs += self._meter.read_chunk(first, min(CHUNK, count - first))
            yield self._clock.now()
        seconds, volts = np.array(pairs).T
        if not (np.diff(seconds) > 0).all():
            raise self._meter.scpi.failure("its stored readings", "their times do not rise")
        return seconds - seconds[0], volts

    @contextmanager
    def _unless_abandoned(self) -> Iterator[None]:
        """Hold the source's line, so that ``off`` comes either wholly before this or after."""
        with self._source.scpi.line.lock:
            if self._shot is None:
                raise InstrumentError(f"{self._source.scpi.name}: the shot was abandoned")
            yield

    def _problem(self, words: str) -> InstrumentError:
        return _Unmeasurable(f"{self._source.scpi.name}: {words}")
