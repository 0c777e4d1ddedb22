"""The Keithley 2400 source."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from hotbed.devices.emulators.circuit import Circuit, Levels
from hotbed.devices.emulators.clock import EventClock
from hotbed.devices.emulators.scpi import ScpiError, ScpiInstrument, choice, elements, flag, number
from hotbed.devices.emulators.wires import Send
from hotbed.devices.quirks import Quirks

_AT_LIMIT = 1 << 3
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
# Time passes only when asked to, so a query that would wait no longer than this moves it on.
_BRIEF_S = 0.5


class SourceEmulator(ScpiInstrument):
    """While its trigger model runs, it holds back every message but an abort.

    It skips the source delay, as the manual's appendix A has it do with a level that never changes.
    """

    model = 2400
    SETTINGS: ClassVar = {
        "OUTPUT": (flag, False),
        "SOUR:FUNC": (choice("CURR", "VOLT"), "VOLT"),
        "SOUR:CURR": (number(-1.05, 1.05), 0.0),
        "SOUR:VOLT": (number(-210, 210), 0.0),
        "SOUR:CURR:RANG": (number(-1.05, 1.05), 1e-4),
        "SOUR:VOLT:RANG": (number(-210, 210), 20.0),
        "SOUR:DEL": (number(0, 9999), 0.0),
        "SOUR:CLE:AUTO": (flag, False),
        "SOUR:CLE:AUTO:MODE": (choice("TCO"), "ALW"),
        "SENS:FUNC": (elements("'VOLT'", "'CURR'"), {"'CURR'"}),
        "SENS:VOLT:PROT": (number(2e-4, 210), 21.0),
        "SENS:CURR:PROT": (number(1e-9, 1.05), 1.05e-4),
        "SENS:VOLT:RANG": (number(-210, 210), 21.0),
        "SENS:CURR:RANG": (number(-1.05, 1.05), 1.05e-4),
        "SENS:VOLT:NPLC": (number(0.01, 10), 1.0),
        "SYST:RSEN": (flag, False),
        "SYST:AZER:STAT": (flag, True),
        "FORM:ELEM": (elements(*_ELEMENTS), set(_ELEMENTS)),
        "ROUT:TERM": (choice("FRON", "REAR"), "FRON"),
        "TRIG:DEL": (number(0, 999.9999), 0.0),
        "TRIG:COUN": (number(1, 2500), 1),
        "TRIG:OLIN": (number(1, 4), 2),
        "TRIG:OUTP": (choice("SOUR", "NONE"), "NONE"),
    }

    def __init__(
        self, circuit: Circuit, clock: EventClock, quirks: Quirks, link: Callable[[], None]
    ) -> None:
        super().__init__(quirks.mains_hz)
        self._circuit, self._clock, self._quirks, self._link = circuit, clock, quirks, link
        # As its last user left it.
        self.settings.update({"SOUR:VOLT": 12.0, "SENS:CURR:PROT": 1.0, "ROUT:TERM": "REAR"})
        self._readings: list[tuple[Levels, float]] = []
        self._held: deque[tuple[str, Send]] = deque(maxlen=100)
        self._ends_at: float | None = None
        self._born = clock.now() - 99_000.0

    def clear_device(self) -> None:
        super().clear_device()
        self._held.clear()

    def take(self, command: str, send: Send) -> None:
        if self._ends_at is None or (command.upper() == ":ABOR" and not self._held):
            super().take(command, send)
            return
        self._held.append((command, send))
        if (left := self._ends_at - self._clock.now()) < _BRIEF_S:
            self._clock.sleep(left + 1e-6)

    def execute(self, header: str, parameter: str) -> str | None:
        reply = None
        match header:
            case "OUTPUT?":
                return str(int(self.settings["OUTPUT"]))
            case "FETC?":
                return self._fetch()
            case "READ?":
                self._initiate(at_once=True)
                return self._fetch()
            case "INIT":
                self._initiate(at_once=self.settings["TRIG:COUN"] == 1)
            case "SYST:TIME:RES":
                self._born = self._clock.now()
            case "ABOR":
                # The output is left as it is, the harder case for the driver.
                self._clock.cancel(self)
                self._ends_at = None
            case _:
                reply = super().execute(header, parameter)
                self._apply()
        return reply

    def _apply(self) -> None:
        settings = self.settings
        self._circuit.driven = "rear" if settings["ROUT:TERM"] == "REAR" else "front"
        if not settings["OUTPUT"]:
            self._circuit.cut()
            return
        held = settings["SOUR:FUNC"]
        limit = settings["SENS:VOLT:PROT" if held == "CURR" else "SENS:CURR:PROT"]
        self._circuit.drive(held, settings[f"SOUR:{held}"], limit)

    def _initiate(self, at_once: bool) -> None:
        settings, now = self.settings, self._clock.now()
        if not (settings["OUTPUT"] or settings["SOUR:CLE:AUTO"]):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        self._readings = []
        measuring_s = len(settings["SENS:FUNC"]) * settings["SENS:VOLT:NPLC"] / self._mains_Hz
        if at_once:
            self._switch_on()
            self._clock.sleep(measuring_s)
            self._measure()
            self._finish()
            return
        delay_s = self._quirks.source_pace * settings["TRIG:DEL"] + self._quirks.source_overhead
        step_s, cycles = delay_s + measuring_s, int(settings["TRIG:COUN"])
        plan = partial(self._clock.plan, self)
        plan(now + delay_s, self._switch_on)
        for cycle in range(cycles):
            if settings["TRIG:OUTP"] == "SOUR":
                plan(now + cycle * step_s + delay_s, self._link)
            plan(now + (cycle + 1) * step_s - measuring_s / 2, self._measure)
        self._ends_at = now + cycles * step_s
        plan(self._ends_at, self._finish)

    def _switch_on(self) -> None:
        self.settings["OUTPUT"] = True
        self._apply()

    def _measure(self) -> None:
        ticks = round(1024 * (self._clock.now() - self._born))
        self._readings.append((self._circuit.levels(), ticks / 1024 % 1e5))

    def _finish(self) -> None:
        self._ends_at = None
        if self.settings["SOUR:CLE:AUTO"]:
            self.settings["OUTPUT"] = False
            self._apply()
        while self._held and self._ends_at is None:
            super().take(*self._held.popleft())

    def _fetch(self) -> str:
        if not self._readings:
            raise ScpiError(-230, "Data corrupt or stale")
        rows = (
            (levels.source_V, levels.source_A, 9.91e37, time, _AT_LIMIT * levels.at_limit)
            for levels, time in self._readings
        )
        return ",".join(
            f"{value:+.6E}"
            for row in rows
            for name, value in zip(_ELEMENTS, row, strict=True)
            if name in self.settings["FORM:ELEM"]
        )
