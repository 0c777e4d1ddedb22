"""``[emulated]``: what the emulated instruments are really like. No driver is told."""

from typing import Annotated, Literal

from pydantic import Field

from hotbed.core.settings import Duration, Pressure, PressureRate, Settings, Temperature, quantity
from hotbed.devices.drivers.gauges import GasFactors

Voltage = Annotated[float, quantity("voltage"), Field(ge=0, le=1e-2)]


class Quirks(Settings):
    """Where a default is None, the rig file is taken to be right."""

    mains_hz: Literal[50, 60] = 60
    #: Whether bytes take their time on serial lines.
    transfer_times: bool = True
    room_pressure: Pressure | None = None
    wide_gauge: GasFactors | None = None
    #: Where the rig file does not say either, a Pirani.
    vacuum_gauge: GasFactors | None = None
    #: Of one reading over one mains cycle on the lowest range; 0 also lifts the resolution.
    meter_noise: Voltage = 0.15e-6
    #: How far the meter's zero moves in 10 minutes without autozero.
    meter_creep: Voltage = 5e-6
    #: In the sensor's leads. It swings by a tenth of itself in the course of an hour.
    thermal_voltage: Voltage = 2e-6
    terminals: Literal["front", "rear"] | None = None
    #: The share of its programmed delay that each cycle of the source keeps.
    source_pace: float = Field(default=1.0, ge=0, le=2)
    #: What each cycle of the source takes beyond its delay and its conversions.
    source_overhead: Duration = Field(default=1.5e-3, le=0.1)
    #: How fast a regulator's setpoint follows a command; 0 for at once.
    regulator_ramp: PressureRate = 0.0
    #: As another user left the bath.
    bath_high_fault: Temperature | None = None
    bath_low_fault: Temperature | None = None
    bath_on_external_probe: bool | None = None
    bath_restarts: bool = False
