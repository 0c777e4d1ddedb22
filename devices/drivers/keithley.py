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
from hotbed.devices.drivers.base import DriverContext, RawShot
from hotbed.devices.drivers.keithley2400 import Source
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


class KeithleySettings(PatienceSettings):
    source_port: PortName
    meter_port: PortName
    source_baud: Baud = 9600
    meter_baud: Baud = 4800
    wiring: Literal["four-wire", "wheatstone"] = "four-wire"
    #: Whether a Trigger Link cable joins the two. Without it, the computer times the start.
    trigger_link: bool = True
    sense_current: Annotated[Current, Field(le=0.005)] = 1e-3
    #: The longest that one reading integrates, in mains cycles.
    nplc: Annotated[float, Field(ge=0.01, le=10)] = 1.0
    mains_hz: Literal[50, 60] = 50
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

        sense = self.circuit().remote_sense
        source = Source(scpi(2400, self.source_port, self.source_baud), sense, self.mains_hz)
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

    def read_resistance(self) -> float | None:
        with self._working:
            return None if self._shot else self._sense()[0]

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

    def _sense(self) -> tuple[float, float]:
        """The resistance of the sensor, and of all that the source drives."""
        amps, awaited = self._settings.sense_current, "the sensor's resistance"
        for tries in range(self._settings.retries + 1):
            # Twice unlucky may mean that an instrument was restarted and lost its settings.
            if not self._ready_to_sense or tries == 2:
                self._source.off()
                self._source.prepare_sensing()
                self._meter.prepare_single(amps * _MOST_SENSOR_OHM)
                self._ready_to_sense = True
            try:
                output, volts = self._source.sense(amps, self._meter.read_single)
            except BaseException as error:
                self._source.off()
                if not isinstance(error, Miss):
                    raise
                trouble = f"with the {self._meter.scpi.name}, {error}"
                continue
            if output.at_limit or not output.amps > amps / 2:
                return math.inf, math.inf
            ohm = float(self._circuit.resistance(np.array(volts), output.amps))
            self._source.scpi.remember(awaited, f"{ohm:.6g} ohm")
            return (ohm if ohm < 10 * _MOST_SENSOR_OHM else math.inf), output.volts / output.amps
        raise self._source.scpi.failure(awaited, trouble)

    def _take_shot(self, power_W: float, duration_s: float) -> _Steps:
        idle_ohm, load_ohm = self._sense()
        if not (0.1 < idle_ohm < math.inf and load_ohm > 0):
            fault = "open" if math.isinf(idle_ohm) else "shorted or wired in reverse"
            raise self._problem(f"the sensor is {fault}: it reads {idle_ohm:.4g} ohm")
        drive = self._circuit.drive(power_W, idle_ohm, load_ohm)
        if not drive.is_possible:
            raise self._problem(f"{power_W:g} W in {idle_ohm:.3g} ohm is beyond the source")

        self._ready_to_sense = False
        amps = min(self._settings.sense_current, math.sqrt(_SENSE_SHARE * power_W / idle_ohm))
        drift_at, drift_ohm = yield from self._record_drift(amps)

        # The first of the cycles falls on the switching itself, and is not used.
        cycles, link = self.heating_points + 1, self._settings.trigger_link
        step_s = duration_s / cycles if link else math.floor(1e3 * duration_s / cycles) / 1e3
        most_volts = self._circuit.most_meter_volts(drive, idle_ohm)
        self._meter.prepare_record(most_volts, cycles, step_s, link)
        self._source.prepare_pulse(drive, cycles, duration_s / cycles, link)
        meter_at = self._meter.begin()
        with self._unless_abandoned():
            self._source.fire()
            fired_at = self._clock.now()

        yield fired_at + duration_s
        yield from self._await_record("the transient", 0.2 * duration_s, link)
        self._source.is_on()  # Answered only once the last cycle is over.
        self._source.off()
        output = self._source.fetch(cycles)
        seconds, volts = yield from self._download(cycles)
        if output.at_limit or not np.isfinite(volts[1:]).all():
            raise self._problem("the sensor went open or out of range while it was heated")

        time_s = seconds + self._meter.aperture_s(step_s) / 2 + (0 if link else meter_at - fired_at)
        heated = (time_s > step_s / 2) & (time_s < (math.inf if link else duration_s))
        heated[0] = False
        if heated.sum() < 0.9 * self.heating_points:
            raise InstrumentError(f"{self._meter.scpi.name}: it started too long before the pulse")
        drift_time_s = drift_at - fired_at
        r0_ohm = float(np.polyfit(drift_time_s, drift_ohm, 1)[1])
        change, watts = self._circuit.heating(volts[heated], output, r0_ohm)
        return RawShot(
            r0_ohm=r0_ohm,
            drift_time_s=drift_time_s,
            drift_change=drift_ohm / r0_ohm - 1,
            time_s=time_s[heated],
            change=change,
            # The step in power: the drift record's own heating stopped as this began.
            power_W=watts - amps**2 * r0_ohm,
            fired_at=fired_at,
        )

    def _record_drift(self, amps: float) -> Generator[float, None, tuple[Array, Array]]:
        """Times on the rig's clock, and resistances."""
        step_s = self.drift_s / (self.drift_points - 1)
        self._meter.prepare_record(amps * _MOST_SENSOR_OHM, self.drift_points, step_s, link=False)
        with self._unless_abandoned():
            output = self._source.hold_small_current(amps)
        began_at = self._meter.begin()
        aperture_s = self._meter.aperture_s(step_s)
        yield began_at + self.drift_s + 2 * aperture_s
        yield from self._await_record("the drift record", 0.0, link=False)
        seconds, volts = yield from self._download(self.drift_points)
        if output.at_limit or not np.isfinite(volts).all():
            raise self._problem("the sensor went open during the drift record")
        return began_at + seconds + aperture_s / 2, self._circuit.resistance(volts, output.amps)

    def _await_record(self, what: str, slack_s: float, link: bool) -> Iterator[float]:
        deadline = self._clock.now() + slack_s + _LATE_S
        while not self._meter.is_full():
            if self._clock.now() > deadline:
                hint = "; is the Trigger Link cable in place?" if link else ""
                raise self._meter.scpi.failure(what, f"its buffer never filled{hint}")
            yield self._clock.now() + 0.25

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
