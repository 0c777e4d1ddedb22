"""The Thermo AC200 bath, in its ASCII "AC" protocol. Untried on hardware."""

import logging
from collections.abc import Callable
from typing import Literal, TypeVar

from hotbed.core.units import ZERO_CELSIUS_K, show_temperature
from hotbed.devices.drivers.base import Demands, DriverContext, Setting
from hotbed.devices.drivers.transport.instrument import Instrument
from hotbed.devices.drivers.transport.line import Dialect, Line, LineSpec, connect_line, fields
from hotbed.devices.drivers.transport.ports import SerialSettings
from hotbed.devices.drivers.transport.scale import Scale

logger = logging.getLogger(__name__)

T = TypeVar("T")

_DIALECT = Dialect(marker=("RTU", "[CFK]"))
_SCALES = {
    "C": Scale(ZERO_CELSIUS_K, 1.0),
    "F": Scale(ZERO_CELSIUS_K - 32 / 1.8, 1 / 1.8),
    "K": Scale(0.0, 1.0),
}
# The bath may round a setpoint to a tenth of a degree.
_ROUNDING_K = 0.056
_OVERSHOOT_K = 0.5

#: (which of RUFS's five values, bit) -> meaning.
ALARMS = {
    (0, 7): "internal temperature sensor open",
    (0, 6): "internal temperature sensor shorted",
    (1, 0): "high-temperature cut-out",
    (1, 1): "refrigeration too hot",
    (2, 0): "oil level warning",
    (2, 3): "oil level fault",
    (2, 4): "low-temperature fault",
    (2, 5): "high-temperature fault",
    (2, 6): "fixed low-temperature fault",
    (2, 7): "fixed high-temperature fault",
    (4, 0): "pump speed fault",
    (4, 1): "motor overload",
    (4, 2): "high-pressure cut-out",
}
_WARNINGS = {(2, 1): "low-temperature warning", (2, 2): "high-temperature warning"}
FAULTED = (3, 5)


class AC200Settings(SerialSettings):
    #: Which thermometer is read. The keypad decides which one the bath controls on.
    probe: Literal["internal", "external"] = "internal"

    def connect(self, context: DriverContext) -> "AC200":
        return AC200(self, connect_line(context, LineSpec.of(self, _DIALECT)))


class AC200:
    """Works in whichever unit the bath is set to, and changes none of its settings."""

    def __init__(self, settings: AC200Settings, line: Line) -> None:
        name = f"AC200 bath on {settings.port}"
        self._line = line
        self._bath = Instrument(name, line, settings.timeout, settings.retries)
        self._probe = settings.probe
        self._temperature_query = "RT" if settings.probe == "internal" else "RT2"
        self._warnings: set[str] = set()

    def read_temperature(self) -> float:
        return self._bath.measure(
            "the temperature",
            lambda: self._line.ask(self._temperature_query, _temperature)[0],
            lambda first, second: abs(first - second) < 0.25,
            show_temperature,
        )

    def read_setpoint(self) -> float:
        return self._setpoint_and_unit()[0]

    def set_setpoint(self, temperature_K: float) -> None:
        number = _SCALES[self._setpoint_and_unit()[1]].from_si(temperature_K)
        self._bath.write(
            f"a setpoint of {show_temperature(temperature_K)}",
            lambda: self._line.ask(f"SS {round(number, 2) + 0.0:.2f}", _acknowledgement),
            self.read_setpoint,
            lambda setpoint: abs(setpoint - temperature_K) <= _ROUNDING_K,
            show_temperature,
        )

    def is_running(self) -> bool:
        return self._bath.read(
            "whether it runs", lambda: self._line.ask("RO", _flag), _show_running
        )

    def set_running(self, running: bool) -> None:
        self._bath.write(
            f"the state {_show_running(running)}",
            lambda: self._line.ask(f"SO {int(running)}", _acknowledgement),
            self.is_running,
            lambda state: state == running,
            _show_running,
        )

    def read_alarms(self) -> tuple[str, ...]:
        values = self._bath.read("the fault bits", lambda: self._line.ask("RUFS", _status))
        bits = {(i, bit) for i, value in enumerate(values) for bit in range(8) if value >> bit & 1}
        warnings = {words for bit, words in _WARNINGS.items() if bit in bits}
        for words in sorted(warnings - self._warnings):
            logger.warning("%s: %s", self._bath.name, words)
        self._warnings = warnings
        alarms = tuple(words for bit, words in ALARMS.items() if bit in bits)
        return alarms or (("a fault; see its display",) if FAULTED in bits else ())

    def read_settings(self, demands: Demands) -> list[Setting]:
        def read(what: str, query: str, parse: Callable[[str], T]) -> T:
            return self._bath.read(what, lambda: self._line.ask(query, parse))

        high_K, low_K = (read("a fault limit", q, _temperature)[0] for q in ("RHTF", "RLTF"))
        probe = "external" if read("its control probe", "RE", _flag) else "internal"
        restarts = read("whether it restarts", "RAR", _flag)
        high = Setting("high-temperature fault limit", show_temperature(high_K))
        low = Setting("low-temperature fault limit", show_temperature(low_K))
        if high_K < demands.hottest_K + _OVERSHOOT_K:
            stops = f"it would stop the bath on its way to {show_temperature(demands.hottest_K)}"
            high = high._replace(problem=f"{stops}; raise it on the keypad", blocks=True)
        elif high_K > demands.most_K + _ROUNDING_K:
            most = f"limits.max_temperature, {show_temperature(demands.most_K)}"
            high = high._replace(problem=f"it does not guard the cell; lower it to {most}")
        if low_K > demands.coldest_K - _OVERSHOOT_K:
            stops = f"it would stop the bath on its way to {show_temperature(demands.coldest_K)}"
            low = low._replace(problem=f"{stops}; lower it on the keypad", blocks=True)
        other = f"hotbed reads the {self._probe} one; change `probe`, or the keypad's choice"
        unwatched = "after a power cut it would heat with nobody watching; switch that off"
        return [
            high,
            low,
            Setting("control probe", probe, other * (probe != self._probe)),
            Setting("auto-restart", "on" if restarts else "off", unwatched * restarts),
        ]

    def _setpoint_and_unit(self) -> tuple[float, str]:
        return self._bath.read(
            "the setpoint",
            lambda: self._line.ask("RS", _temperature),
            lambda setpoint: show_temperature(setpoint[0]),
        )


def _temperature(reply: str) -> tuple[float, str]:
    number, unit = fields(r"([-+]?\d{1,3}(?:\.\d{1,3})?) ?([CFK])", reply)
    return _SCALES[unit].to_si(float(number)), unit


def _status(reply: str) -> tuple[int, ...]:
    values = tuple(map(int, fields(r"(?: *, *| +)".join([r"(\d{1,3})"] * 5), reply)))
    if max(values) > 255:
        raise ValueError
    return values


def _flag(reply: str) -> bool:
    return fields("([01])", reply)[0] == "1"


def _acknowledgement(reply: str) -> None:
    fields("OK", reply.upper())


def _show_running(running: bool) -> str:
    return "running" if running else "stopped"
