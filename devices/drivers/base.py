"""The interface between a role's Ophyd device and whatever does the work. All values are SI.

Every method blocks only for one short exchange, and raises ``InstrumentError`` on failure.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hotbed.core.settings import Duration, Settings
from hotbed.core.units import ATMOSPHERE_PA
from hotbed.devices.clock import Clock

#: The only heating times that a bridge offers; none for any.
HeatingTimes = tuple[Annotated[Duration, Field(gt=0)], ...]


class BathDriver(Protocol):
    def read_temperature(self) -> float: ...

    def read_setpoint(self) -> float: ...

    def set_setpoint(self, temperature_K: float) -> None: ...

    def is_running(self) -> bool: ...

    def set_running(self, running: bool) -> None: ...

    def read_alarms(self) -> tuple[str, ...]:
        """The alarms that must stop work, in words; empty when all is well."""


class SwitchDriver(Protocol):
    """A valve (on is open) or the pump (on is running)."""

    def is_on(self) -> bool: ...

    def switch(self, on: bool) -> None: ...


class RegulatorDriver(Protocol):
    def set_pressure(self, pressure_Pa: float) -> None:
        """Set the absolute outlet pressure. A regulator can only add gas."""

    def read_pressure(self) -> float | None:
        """The absolute outlet pressure; None for a regulator that software cannot read."""


@runtime_checkable
class Controller(Protocol):
    """A regulator that drives a valve, and would drive it wide open against a shut supply."""

    def has_arrived(self) -> bool:
        """Whether its setpoint, which may ramp, has reached the last one given."""


class GaugeDriver(Protocol):
    def read_pressure(self) -> float:
        """Absolute pressure, uncorrected. Out of range, the nearer end of the gauge's range."""


class SupplyDriver(Protocol):
    """The choice of bottle."""

    def select(self, gas: str) -> None: ...


@dataclass(frozen=True)
class RawShot:
    """One drift record and transient. Times count from the start of heating.

    ``change`` is R/R0 - 1, with R0 the resistance just before heating.
    """

    r0_ohm: float
    drift_time_s: NDArray[np.float64]
    drift_change: NDArray[np.float64]
    time_s: NDArray[np.float64]
    change: NDArray[np.float64]
    power_W: NDArray[np.float64]
    #: The start of heating, on the rig's clock.
    fired_at: float


def wrong_length(asked_s: float, found_s: float) -> str | None:
    """What to say of a pulse that did not last as long as was asked, or None."""
    # A source's own work between readings can add half a second.
    if 0.9 * asked_s <= found_s <= 1.1 * asked_s + 0.5:
        return None
    return f"the pulse lasted {found_s:.3g} s, not the {asked_s:.3g} s asked for"


class BridgeDriver(Protocol):
    #: The most points that a shot's drift record and transient hold.
    drift_points: int
    heating_points: int
    #: Length of the drift record.
    drift_s: float

    def read_resistance(self) -> float | None:
        """The idle sensor's resistance; infinite if it is open; None if it cannot be read."""

    def start(self, power_W: float, duration_s: float) -> None:
        """Begin the drift record. ``poll`` carries the shot on from there."""

    def poll(self) -> RawShot | float:
        """The finished shot with the heater off; or else the seconds until a call is next due."""

    def off(self) -> None:
        """Cut the power and abandon any shot. Safe to call at any time."""


class Setting(NamedTuple):
    """Something that an instrument keeps, and that its last user may have changed."""

    name: str
    value: str
    #: What is wrong with it, and what to do; "" if nothing is.
    problem: str = ""
    #: Whether the problem would end or spoil the work ahead.
    blocks: bool = False

    def __str__(self) -> str:
        return ": ".join(filter(None, (f"{self.name} is {self.value}", self.problem)))


class Demands(NamedTuple):
    """The bath temperatures of the work ahead, and the most that the cell stands."""

    coldest_K: float
    hottest_K: float
    most_K: float


@runtime_checkable
class KeepsSettings(Protocol):
    def read_settings(self, demands: Demands) -> list[Setting]:
        """Changes nothing."""


@dataclass
class DriverContext:
    """What a driver may need from the rig that it is part of."""

    clock: Clock
    #: Relative paths in the rig file start here.
    folder: Path = field(default_factory=Path)
    #: The sensor's TCR at a temperature, from the table in use.
    tcr: Callable[[float], float] | None = None
    #: Connections by address, for devices that share a port.
    shared: dict[Any, Any] = field(default_factory=dict)
    #: Closed with the rig.
    cleanup: ExitStack = field(default_factory=ExitStack)
    #: What a gauge pressure counts from.
    ambient_Pa: float = ATMOSPHERE_PA
    sensor_design: str = ""


class DriverSettings(Settings):
    """One device's table in the rig file."""

    driver: str
    #: For a gauge, the top of the instrument's own range.
    highest_Pa: ClassVar[float] = math.inf

    def connect(self, context: DriverContext) -> Any:
        """Make the driver. It opens its port on first use, and moves nothing."""
        raise NotImplementedError

    def address(self) -> str | None:
        """What identifies the hardware, for the lock that keeps two processes off one rig."""
        return None
