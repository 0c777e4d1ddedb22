"""What the Ophyd devices of all roles share."""

from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ophyd import Device, Signal
from ophyd.status import StatusBase
from ophyd.utils import ReadOnlyError

from hotbed.analysis.units import show_duration, to_si
from hotbed.devices._tasks import Task
from hotbed.devices.errors import RigFault

if TYPE_CHECKING:
    from hotbed.devices.rig import Rig

DriverT = TypeVar("DriverT")


class DriverSignal(Signal):
    """A signal that asks its device each time: ``getter`` and ``setter`` name its methods."""

    def __init__(self, *, getter: str, setter: str = "", units: str = "", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._getter, self._setter, self._units = getter, setter, units

    @property
    def timestamp(self) -> float:
        return float(self.parent.rig.clock.now())

    def get(self, **kwargs: Any) -> Any:
        return getattr(self.parent, self._getter)()

    def set(self, value: Any, **kwargs: Any) -> StatusBase:
        if not self._setter:
            raise ReadOnlyError(f"{self.name} can only be read")
        return getattr(self.parent, self._setter)(value)

    def put(self, value: Any, **kwargs: Any) -> None:
        self.set(value).wait()

    def describe(self) -> dict[str, Any]:
        dtype = {bool: "boolean", str: "string"}.get(type(self.get()), "number")
        source = f"hotbed:{self.name}"
        return {self.name: {"source": source, "dtype": dtype, "shape": [], "units": self._units}}


class Role(Device, Generic[DriverT]):
    """One part of the rig, with a driver beneath it."""

    def __init__(self, driver: DriverT, rig: "Rig", *, name: str) -> None:
        self.driver = driver
        self.rig = rig
        super().__init__(name=name)

    def _await_operator(self) -> Task:
        """Wait for a hand to finish, if one was asked; the rig stays watched meanwhile."""
        rig, desk = self.rig, self.rig.desk
        patience = rig.settings.protocol.operator_deadline
        deadline = rig.active_time() + patience
        while desk.has_instruction:
            # During a pause the keyboard is IPython's, and its Enter confirms nothing.
            if rig.paused:
                yield 0.25
                continue
            if not desk.is_waiting():
                return
            if rig.active_time() > deadline:
                raise RigFault(
                    f"{self.name}: nobody confirmed {desk.instruction!r} "
                    f"within {show_duration(patience)}"
                )
            rig.monitor.check_if_due()
            yield 0.25


def in_si(value: float | str, kind: str) -> float:
    """A device takes an SI number, or text with a unit."""
    return to_si(value, kind) if isinstance(value, str) else float(value)
