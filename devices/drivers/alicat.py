"""An Alicat pressure controller, in polling mode. Untried on hardware."""

import operator
from dataclasses import dataclass
from statistics import median_low
from typing import Annotated, Literal

from pydantic import Field, field_validator

from hotbed.core.units import show_pressure
from hotbed.devices.drivers.base import Demands, DriverContext, Setting
from hotbed.devices.drivers.transport.instrument import Instrument
from hotbed.devices.drivers.transport.line import Dialect, Line, LineSpec, connect_line, fields
from hotbed.devices.drivers.transport.ports import Baud, SerialSettings
from hotbed.devices.drivers.transport.scale import PressureUnit, Scale

_NUMBER = r"[-+]?\d{1,7}(?:\.\d{1,6})?"
_FAULTS = {
    "POV": "the pressure is over its range",
    "OPL": "its over-pressure limit has tripped",
    "ADC": "its converter has failed",
    "HLD": "its valve is on hold",
    "EXH": "it is set to exhaust",
}
# A locked panel; and mass flow, volume flow or temperature over range, as in any quick fill.
_HARMLESS = {"LCK", "MOV", "VOV", "TOV"}
_RAMP_SHOWS_IN_S = 0.5


class AlicatSettings(SerialSettings):
    baud: Baud = 19200
    #: The controller's own unit, such as "psi" (absolute) or "barg".
    unit: PressureUnit
    unit_id: Annotated[str, Field(pattern="^[A-Z]$")] = "A"
    #: The values of a data frame, after the ID.
    columns: tuple[Literal["pressure", "setpoint", "other"], ...] = ("pressure", "setpoint")

    @field_validator("columns")
    @classmethod
    def _name_both(cls, columns: tuple[str, ...]) -> tuple[str, ...]:
        if columns.count("pressure") != 1 or columns.count("setpoint") != 1:
            raise ValueError('must hold "pressure" and "setpoint" once each')
        return columns

    def connect(self, context: DriverContext) -> "Alicat":
        return Alicat(self, connect_line(context, LineSpec.of(self, Dialect())), context)


@dataclass(frozen=True)
class _Shown:
    """A pressure, and what its last digit is worth."""

    value_Pa: float
    digit_Pa: float

    def matches(self, pressure_Pa: float) -> bool:
        return abs(self.value_Pa - pressure_Pa) <= max(self.digit_Pa, 2e-4 * pressure_Pa)

    def __str__(self) -> str:
        return show_pressure(self.value_Pa)


class Alicat:
    """A flag that means it is not controlling is a fault, but never blocks a new setpoint."""

    def __init__(self, settings: AlicatSettings, line: Line, context: DriverContext) -> None:
        name = f"Alicat controller {settings.unit_id} on {settings.port}"
        self._line = line
        self._controller = Instrument(name, line, settings.timeout, settings.retries)
        self._id = settings.unit_id
        self._columns: tuple[str, ...] = settings.columns
        self._scale = Scale.of_pressure(settings.unit, context.ambient_Pa)
        self._clock = context.clock
        self._ramping_to: float | None = None

    def set_pressure(self, pressure_Pa: float) -> None:
        # A gauge-pressure controller shuts at zero, and takes nothing lower.
        number = max(self._scale.from_si(pressure_Pa), 0.0)
        target = self._scale.to_si(number)

        def accepted(reply: str) -> None:
            if not self._column(reply, "setpoint").matches(target):
                raise ValueError("is its setpoint source Serial, and this within its range?")

        def heading_for() -> _Shown:
            """A frame shows a ramp's present setpoint, so its end is known only by its way."""
            if (first := self._read_setpoint()).matches(target):
                return first
            self._clock.sleep(_RAMP_SHOWS_IN_S)
            second = self._read_setpoint()
            if abs(second.value_Pa - target) >= abs(first.value_Pa - target):
                return second
            self._ramping_to = target
            return _Shown(target, second.digit_Pa)

        self._ramping_to = None
        # Never without the S: an ID followed by bare digits is a setpoint in counts.
        command = f"{self._id}S{number:.5f}".rstrip("0").rstrip(".")
        self._controller.write(
            f"a setpoint of {show_pressure(target)}",
            lambda: self._line.ask(command, accepted),
            heading_for,
            lambda setpoint: setpoint.matches(target),
        )

    def has_arrived(self) -> bool:
        return self._ramping_to is None or self._read_setpoint().matches(self._ramping_to)

    def read_settings(self, demands: Demands) -> list[Setting]:
        zero = f"the room, taken as {show_pressure(self._scale.zero)}"
        return [
            Setting("setpoint", str(self._read_setpoint())),
            Setting("zero", zero if self._scale.zero else "vacuum"),
        ]

    def read_pressure(self) -> float:
        return self._controller.measure(
            "the pressure",
            lambda: self._line.ask(self._id, self._pressure),
            lambda low, high: high - low <= 0.02 * abs(high) + 100,
            show_pressure,
        )

    def _read_setpoint(self) -> _Shown:
        digits: list[float] = []

        def setpoint(reply: str) -> float:
            digits.append((shown := self._column(reply, "setpoint")).digit_Pa)
            return shown.value_Pa

        # While it ramps no two are alike, and the middle of three is taken.
        value_Pa = self._controller.measure(
            "the setpoint", lambda: self._line.ask(self._id, setpoint), operator.le, show_pressure
        )
        return _Shown(value_Pa, median_low(digits))

    def _pressure(self, reply: str) -> float:
        pressure = self._column(reply, "pressure")
        if faults := [_FAULTS[word] for word in reply.split() if word in _FAULTS]:
            raise ValueError(" and ".join(faults))
        return pressure.value_Pa

    def _column(self, reply: str, name: str) -> _Shown:
        if reply == "?":
            raise ValueError("refused")
        unit_id, *words = reply.split()
        values, flags = words[: len(self._columns)], words[len(self._columns) :]
        if len(values) < len(self._columns) or not set(flags) <= {*_FAULTS, *_HARMLESS}:
            raise ValueError(f"expected the columns {', '.join(self._columns)}")
        fields(self._id, unit_id)
        (text,) = fields(f"({_NUMBER})", values[self._columns.index(name)])
        digit = 10.0 ** -len(text.partition(".")[2])
        return _Shown(self._scale.to_si(float(text)), digit * self._scale.step)
