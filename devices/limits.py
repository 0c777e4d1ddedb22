"""The rig's limits, its physical make-up and the figures of its protocol."""

from typing import Self

from pydantic import Field, model_validator

from hotbed.analysis.gases.species import forms_of
from hotbed.core.settings import (
    Duration,
    Length,
    Power,
    Pressure,
    PressureRate,
    Settings,
    Temperature,
    TemperatureDifference,
    TemperatureRate,
)
from hotbed.core.units import ATMOSPHERE_PA, TORR_PA, show_pressure, show_temperature

FLAMMABLE = frozenset(forms_of("H2"))
#: The gases under which an air-sensitive sample is left. Nitrogen attacks hot magnesium.
NOBLE = ("He", "Ar")
#: Below this a bed must be free of air, and helium is the only inert gas to purge it with.
CRYOGENIC_K = 200.0
#: At constant current the power grows during a shot.
POWER_HEADROOM = 0.9
#: Through a vent that is open for no longer than this, with gas flowing out, no air gets in.
BRIEF_S = 3.0
#: Derived: a gauge that shows two digits can be out by this fraction.
GAUGE_ROUNDING = 0.05
#: Chosen: a reading is judged against a setting with this much slack, and against another reading
#: with the second.
GAUGE_SLACK = GAUGE_ROUNDING + 0.01
TWO_READINGS_SLACK = GAUGE_ROUNDING + 0.03


class Limits(Settings):
    """``[limits]``: what the interlocks enforce."""

    max_pressure: Pressure = 1.5e5
    min_temperature: Temperature = 238.0
    max_temperature: Temperature = 473.15
    max_power: Power = 2.0
    max_heating_time: Duration = Field(default=2560.0, gt=0)
    #: Least rest after a pulse, in heating times.
    cooldown: float = Field(default=2.0, ge=0)
    #: Fastest mean pump-down; more would carry light powder off.
    max_pump_rate: PressureRate = Field(default=4e3, gt=0)
    #: Fastest mean fall of pressure through the vent.
    max_vent_rate: PressureRate = Field(default=1e5, gt=0)
    #: A fuller cell is let down through the vent before the pump sees it.
    max_pump_inlet: Pressure = 1.5e5
    #: The opening pressure of a relief valve on the cell, if one is fitted.
    relief_valve: Pressure | None = None
    #: Air is let in only between these.
    min_vent_temperature: Temperature = 273.15
    max_vent_temperature: Temperature = 313.15
    #: A cold cell must stay within its limit if it warms to this with the bath off.
    warmest_room: Temperature = 308.15

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_temperature >= self.max_temperature:
            raise ValueError("min_temperature must be below max_temperature")
        if self.relief_valve and self.relief_valve > self.max_pressure:
            raise ValueError("relief_valve must open at or below max_pressure")
        return self

    @property
    def working_pressure(self) -> float:
        """The highest pressure that may be asked for; the rest is room to regulate in."""
        return 0.95 * (self.relief_valve or self.max_pressure)

    @property
    def trip_pressure(self) -> float:
        return 0.985 * self.max_pressure

    @property
    def working_temperature(self) -> float:
        """The highest setpoint, which leaves room for the bath's overshoot."""
        return self.max_temperature - 1.0

    def temperature_problem(self, temperature_K: float) -> str | None:
        """Why a setpoint is not allowed, or None."""
        if self.min_temperature <= temperature_K <= self.working_temperature:
            return None
        return (
            f"{show_temperature(temperature_K)} is outside the rig's range, "
            f"{show_temperature(self.min_temperature)} to "
            f"{show_temperature(self.working_temperature)}"
        )

    def pressure_problem(self, pressure_Pa: float) -> str | None:
        """Why a pressure is not allowed, or None."""
        if 0 <= pressure_Pa <= self.working_pressure:
            return None
        part = "relief valve" if self.relief_valve else "cell"
        return (
            f"{show_pressure(pressure_Pa)} is above the rig's working limit of "
            f"{show_pressure(self.working_pressure)} (95 % of the {part}'s "
            f"{show_pressure(self.relief_valve or self.max_pressure)}, absolute)"
        )


class Physical(Settings):
    """``[physical]``: facts about the rig, for reading its gauges and estimating durations."""

    ambient_pressure: Pressure = ATMOSPHERE_PA
    room_temperature: Temperature = 295.15
    cell_radius: Length = 0.025
    heating_rate: TemperatureRate = 2.0 / 60
    cooling_rate: TemperatureRate = 1.0 / 60
    wide_gauge_max: Pressure = 1e3 * TORR_PA
    vacuum_gauge_max: Pressure = TORR_PA
    #: The most that the gauges stand unharmed, and that regulator 2 can be set to.
    gauge_rating: Pressure | None = None
    regulator2_max: Pressure | None = None
    #: The slowest that a bed with gas in it is taken to follow the bath.
    bed_lag: Duration = Field(default=1800.0, gt=0)

    def ramp_time(self, from_K: float, to_K: float) -> float:
        """The seconds that the bath should need at its full rate."""
        return abs(to_K - from_K) / (self.heating_rate if to_K > from_K else self.cooling_rate)


class Protocol(Settings):
    """``[protocol]``: thresholds and deadlines of the steps."""

    poll: Duration = Field(default=10.0, gt=0, le=60)
    bath_band: TemperatureDifference = Field(default=0.1, gt=0)
    bath_dwell: Duration = 60.0
    regulator1_pressure: Pressure = 3e5
    purge_pressure: Pressure = 1.2e5
    purge_time: Duration = 10.0
    base_pressure: Pressure = 1e-2 * TORR_PA
    #: A pump-down that gains nothing for this long has failed.
    pump_down_stall: Duration = Field(default=900.0, gt=0)
    pump_down_deadline: Duration = Field(default=12 * 3600.0, gt=0)
    leak_limit: PressureRate = Field(default=0.5 / 60, gt=0)
    leak_window: Duration = Field(default=180.0, gt=0)
    operator_deadline: Duration = Field(default=24 * 3600.0, gt=0)
    shutdown_temperature: Temperature = 295.15
    shutdown_hold: Duration = 600.0
