"""The Televac CC-10 wide-range gauge, on RS-485. Untried on hardware."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from hotbed.core.units import ATMOSPHERE_PA, show_pressure
from hotbed.devices.drivers.base import DriverContext
from hotbed.devices.drivers.gauges import GaugeTable, last_digit
from hotbed.devices.drivers.transport.instrument import Instrument
from hotbed.devices.drivers.transport.line import Dialect, Line, LineSpec, connect_line, fields
from hotbed.devices.drivers.transport.ports import SerialSettings

STX = "\x02"
PASCALS = {"torr": ATMOSPHERE_PA / 760, "mbar": 100.0, "Pa": 1.0}
RANGE_PA = (1e-9 * PASCALS["torr"], 1e3 * PASCALS["torr"])


class CC10Settings(SerialSettings, GaugeTable):
    highest_Pa: ClassVar[float] = RANGE_PA[1]
    #: As its display shows. No known command asks, so there is no default.
    unit: Literal["torr", "mbar", "Pa"]
    unit_id: Annotated[int, Field(ge=0, le=15)] = 0

    def connect(self, context: DriverContext) -> "CC10":
        return CC10(self, connect_line(context, LineSpec.of(self, Dialect())))

    def step_Pa(self, shown_Pa: float) -> float:
        return last_digit(shown_Pa, 2, PASCALS[self.unit])


class CC10:
    """Gives two significant digits."""

    def __init__(self, settings: CC10Settings, line: Line) -> None:
        name = f"CC-10 gauge {settings.unit_id} on {settings.port}"
        self._line = line
        self._gauge = Instrument(name, line, settings.timeout, settings.retries)
        self._prefix = f"{STX}{settings.unit_id:X}"
        self._pascals = PASCALS[settings.unit]
        # The top of the range shows as 1.3 bar in metric units, which must not pass for a reading.
        self._top_Pa = 0.999 * float(f"{RANGE_PA[1] / self._pascals:.1e}") * self._pascals

    def read_pressure(self) -> float:
        return self._gauge.measure(
            "the pressure",
            lambda: self._line.ask(f"{self._prefix}S1", self._pressure),
            lambda low, high: high <= 1.25 * low,
            show_pressure,
        )

    def _pressure(self, reply: str) -> float:
        if reply.startswith(f"{self._prefix}N"):
            raise ValueError("the gauge reports an error")
        pattern = self._prefix + r"[A-Z](\d\d)([01])([0-9A-F])"
        digits, positive, exponent = fields(pattern, reply)
        power = int(exponent, 16) * (1 if positive == "1" else -1)
        pressure = float(f"{digits}e{power - 1}") * self._pascals
        # The reply of a failed sensor is unknown, and must not pass for a good vacuum.
        if not RANGE_PA[0] / 10 <= pressure <= RANGE_PA[1] * 10:
            raise ValueError("far outside the gauge's range")
        return RANGE_PA[1] if pressure >= self._top_Pa else max(pressure, RANGE_PA[0])
