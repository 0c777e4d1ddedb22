"""What each part needs from the rig around it. The rig meets all of these protocols."""

from collections.abc import Awaitable, Iterable, Set
from typing import Protocol

from ophyd.status import StatusBase

from hotbed.analysis.transient import TcrTable
from hotbed.core.records import Setup
from hotbed.devices._subscriptions import Subscriptions
from hotbed.devices._tasks import Action, TaskRunner
from hotbed.devices.cell import Cell
from hotbed.devices.clock import Clock
from hotbed.devices.mode import Modes
from hotbed.devices.operator import Desk
from hotbed.devices.settings import RigSettings
from hotbed.devices.state import State


class Watch(Protocol):
    """Reads the whole rig. A check raises at the first sign of a fault, and a glance never does."""

    @property
    def bath_K(self) -> float: ...

    def check(self) -> State: ...

    def check_if_due(self) -> None: ...

    def seconds_to_check(self) -> float: ...

    def glance(self) -> float: ...

    def may_be_desorbing(self, pressure_Pa: float) -> bool: ...

    def note_harm(self, what: str, remedy: str) -> None: ...

    def in_range(self, reading_Pa: float) -> bool: ...


class Pauses(Protocol):
    def checkpoint(self) -> None: ...

    def stopped(self, actions: Iterable[Action]) -> None: ...


class Host(Protocol):
    """What every part needs: time, the mode, a way to act, and the watch while it waits."""

    settings: RigSettings
    clock: Clock
    modes: Modes
    cell: Cell
    desk: Desk
    tasks: TaskRunner
    subscribers: Subscriptions

    @property
    def monitor(self) -> Watch: ...

    @property
    def pausing(self) -> Pauses: ...

    def act(self, action: Action, *, once: bool = False) -> StatusBase: ...

    def active_time(self) -> float: ...

    def pause(self) -> None: ...

    def resume(self) -> Awaitable[None] | None: ...


class BathGuards(Protocol):
    def bath_setpoint(self, temperature_K: float) -> None: ...

    def bath_off(self) -> None: ...


class BathHost(Host, Protocol):
    @property
    def interlocks(self) -> BathGuards: ...


class BridgeGuards(Protocol):
    def shot(self, will_wait: bool = False) -> None: ...


class BridgeHost(Host, Protocol):
    tcr_table: TcrTable

    @property
    def interlocks(self) -> BridgeGuards: ...

    def setup(self) -> Setup: ...


class GasGuards(Protocol):
    def open_valve(self, name: str, seconds: float = ...) -> None: ...

    def close_valve(self, name: str) -> None: ...

    def pump(self, running: bool) -> None: ...

    def regulator(self, name: str, pressure_Pa: float) -> None: ...

    def supply(self) -> None: ...


class GasHost(Host, Protocol):
    """For valves, regulators, the pump and the supply."""

    @property
    def interlocks(self) -> GasGuards: ...

    @property
    def passing(self) -> Set[str]: ...

    @property
    def is_fed(self) -> bool: ...

    def note_valves(self) -> None: ...
