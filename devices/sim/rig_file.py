"""What the simulator takes from a rig file, whose own module imports the simulator's settings."""

from typing import Protocol

from hotbed.analysis.transient import Sensor
from hotbed.devices.hands import Hands
from hotbed.devices.limits import Limits, Physical
from hotbed.devices.plumbing import Plumbing
from hotbed.devices.reservoir import ReservoirSettings
from hotbed.devices.sim.settings import SimulatorSettings


class _SensorTable(Protocol):
    def build(self) -> Sensor: ...


class _SupplyTable(Protocol):
    @property
    def gases(self) -> tuple[str, ...]: ...


class RigFile(Protocol):
    """What the simulator takes from a rig file."""

    @property
    def simulator(self) -> SimulatorSettings: ...
    @property
    def physical(self) -> Physical: ...
    @property
    def limits(self) -> Limits: ...
    @property
    def sensor(self) -> _SensorTable: ...
    @property
    def plumbing(self) -> Plumbing: ...
    @property
    def hands(self) -> Hands: ...
    @property
    def supply(self) -> _SupplyTable: ...
    @property
    def reservoir(self) -> ReservoirSettings | None: ...
    @property
    def reservoir_gauge_max(self) -> float: ...
