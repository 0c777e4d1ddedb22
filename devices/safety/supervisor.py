"""What hotbed's own plans stage, and how they tell the rig whatever is not a move."""

import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol

from ophyd.status import StatusBase

from hotbed.analysis.beds import Sample
from hotbed.analysis.transient import TcrTable
from hotbed.devices._subscriptions import Subscriptions
from hotbed.devices._tasks import DONE
from hotbed.devices.cell import Cell
from hotbed.devices.mode import Event, Modes
from hotbed.devices.notify import Notifier
from hotbed.devices.operator import Desk
from hotbed.devices.roles.bridge import Bridge
from hotbed.devices.safety.pausing import Pausing

logger = logging.getLogger(__name__)


class Command:
    """Something to ``set`` that takes effect at once."""

    parent = None

    def __init__(self, name: str, effect: Callable[[Any], object]) -> None:
        self.name, self._effect = name, effect

    def check_value(self, value: Any) -> None:
        """The plans check their own arguments."""

    def set(self, value: Any) -> StatusBase:
        self._effect(value)
        return DONE


class _Supervised(Protocol):
    modes: Modes
    cell: Cell
    pausing: Pausing
    bridge: Bridge
    desk: Desk
    notifier: Notifier
    subscribers: Subscriptions
    history: list[str]
    tcr_table: TcrTable

    def load_sample(self, sample: Sample | Mapping[str, Any]) -> None: ...

    def make_safe(self, reason: str) -> object: ...

    def risk_if_left(self) -> str | None: ...


class Supervisor:
    """While it is staged, a plan is watching the rig and holding its pressure.

    Unless ``failure`` was set to None, unstaging gives the safe state. The RunEngine unstages
    after any exception, abort, stop or halt.
    """

    name = "supervisor"
    parent = None

    def __init__(self, rig: _Supervised) -> None:
        self._rig = rig
        self._failure: str | None = None
        #: Why the plan is ending; None when all went well.
        self.failure = Command("failure", lambda reason: setattr(self, "_failure", reason))
        self.sample = Command("sample", rig.load_sample)
        #: The loaded sample's record, as it has been corrected since.
        self.amended_sample = Command("amended_sample", rig.cell.correct_sample)
        #: Set when a campaign is resumed, since its sample is no longer as it was loaded.
        self.resumed = Command("resumed", lambda _: self._note_resume())
        self.passivated = Command("passivated", lambda _: self._note_passivation())
        self.history = Command("history", lambda lines: setattr(rig, "history", list(lines)))
        #: The sensor's resistance at steady temperatures, from which the TCR follows.
        self.tcr_levels = Command(
            "tcr_levels",
            lambda levels: setattr(rig, "tcr_table", rig.tcr_table.with_levels(levels)),
        )
        #: Seconds to let pass on a virtual clock, which a plain RunEngine's sleep does not move.
        self.timer = Command("timer", rig.subscribers.sleep)
        self.heater_off = Command("heater_off", lambda _: rig.bridge.driver.off())
        #: An operator's instruction that has been recorded.
        self.recorded = Command("recorded", rig.desk.done.remove)
        self.farewell = Command("farewell", lambda text: rig.notifier.send("end", text))

    def _note_resume(self) -> None:
        if self._rig.cell.hydride:
            self._rig.cell.hydride.doubt()

    def _note_passivation(self) -> None:
        if self._rig.cell.hydride:
            self._rig.cell.hydride.is_passivated = True

    def stage(self) -> list[object]:
        self._rig.pausing.end()
        self._rig.modes.follow(Event.PLAN_BEGINS)
        self._failure = "the plan was halted"
        return [self]

    def secure_if_failed(self) -> None:
        reason, self._failure = self._failure, None
        if reason is not None and not self._rig.modes.secured:
            self._rig.make_safe(reason)

    def unstage(self) -> list[object]:
        rig = self._rig
        try:
            self.secure_if_failed()
            if not rig.modes.secured and (risk := rig.risk_if_left()):
                logger.warning("The rig is not safe to leave: %s. shut_down makes it safe.", risk)
        finally:
            rig.modes.follow(Event.PLAN_ENDS)
            rig.pausing.end()
        return [self]

    def pause(self) -> None:
        self._rig.pausing.pause()

    def resume(self) -> Awaitable[None] | None:
        return self._rig.pausing.resume()
