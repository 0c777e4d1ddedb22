"""An Alicat pressure controller, in polling mode. Untried on hardware."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, field_validator

from hotbed.core.units import show_pressure
from hotbed.devices.drivers.base import DriverContext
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
_PANEL_LOCKED = "LCK"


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
        spec = LineSpec(self.port, Dialect(), self.timeout, self.baud, self.parity)
        return Alicat(self, connect_line(context, spec))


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

    def __init__(self, settings: AlicatSettings, line: Line) -> None:
        name = f"Alicat controller {settings.unit_id} on {settings.port}"
        self._line = line
        self._controller = Instrument(name, line, settings.timeout, settings.retries)
        self._id = settings.unit_id
        self._columns: tuple[str, ...] = settings.columns
        self._scale = Scale.of(settings.unit, "pressure")

    def set_pressure(self, pressure_Pa: float) -> None:
        # A gauge-pressure controller shuts at zero, and takes nothing lower.
        number = max(self._scale.from_si(pressure_Pa), 0.0)
        target = self._scale.to_si(number)

        def accepted(reply: str) -> None:
            if not self._column(reply, "setpoint").matches(target):
                raise ValueError("is its setpoint source Serial, and this within its range?")

        # Never without the S: an ID followed by bare digits is a setpoint in counts.
        command = f"{self._id}S{number:.5f}".rstrip("0").rstrip(".")
        self._controller.write(
            f"a setpoint of {show_pressure(target)}",
            lambda: self._line.ask(command, accepted),
            self._read_setpoint,
            lambda setpoint: setpoint.matches(target),
        )

    def read_pressure(self) -> float:
        return self._controller.measure(
            "the pressure",
            lambda: self._line.ask(self._id, self._pressure),
            lambda low, high: high - low <= 0.02 * abs(high) + 100,
            show_pressure,
        )

    def _read_setpoint(self) -> _Shown:
        return self._controller.read(
            "the setpoint",
            lambda: self._line.ask(self._id, lambda reply: self._column(reply, "setpoint")),
        )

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
        if len(values) < len(self._columns) or not set(flags) <= {*_FAULTS, _PANEL_LOCKED}:
            raise ValueError(f"expected the columns {', '.join(self._columns)}")
        fields(self._id, unit_id)
        (text,) = fields(f"({_NUMBER})", values[self._columns.index(name)])
        digit = 10.0 ** -len(text.partition(".")[2])
        return _Shown(self._scale.to_si(float(text)), digit * self._scale.step)
