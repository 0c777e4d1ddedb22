"""The rig's parts, as every guard sees them."""

from typing import Protocol

from hotbed.devices.cell import Cell
from hotbed.devices.clock import Clock
from hotbed.devices.mode import Modes
from hotbed.devices.roles.bath import Bath
from hotbed.devices.roles.bridge import Bridge
from hotbed.devices.roles.gauges import Gauges, ReservoirGauge
from hotbed.devices.roles.regulators import GasSupply, Regulator
from hotbed.devices.roles.valves import Pump, Valves
from hotbed.devices.settings import RigSettings


class Parts(Protocol):
    """Each guard adds to this only the guards beneath it, so that none depends on one above."""

    settings: RigSettings
    clock: Clock
    modes: Modes
    cell: Cell
    bath: Bath
    regulator2: Regulator
    supply: GasSupply
    pump: Pump
    bridge: Bridge
    valves: Valves
    gauges: Gauges
    reservoir_gauge: ReservoirGauge | None

    @property
    def passing(self) -> set[str]: ...

    @property
    def is_fed(self) -> bool: ...
