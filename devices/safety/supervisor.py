"""What hotbed's own plans stage, and how they tell the rig whatever is not a move."""

import logging
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from ophyd.status import StatusBase

from hotbed.devices._tasks import DONE

if TYPE_CHECKING:
    from hotbed.devices.rig import Rig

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


class Supervisor:
    """While it is staged, a plan is watching the rig and holding its pressure.

    Unless ``failure`` was set to None, unstaging gives the safe state. The RunEngine unstages
    after any exception, abort, stop or halt.
    """

    name = "supervisor"
    parent = None

    def __init__(self, rig: "Rig") -> None:
        self._rig = rig
        self.is_staged = False
        self._failure: str | None = None
        #: Why the plan is ending; None when all went well.
        self.failure = Command("failure", lambda reason: setattr(self, "_failure", reason))
        self.sample = Command("sample", rig.load_sample)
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

    def stage(self) -> list[object]:
        self._rig.pausing.end()
        self.is_staged, self._rig.safe_state = True, None
        self._failure = "the plan was halted"
        return [self]

    def secure_if_failed(self) -> None:
        reason, self._failure = self._failure, None
        if reason is not None and self._rig.safe_state is None:
            self._rig.make_safe(reason)

    def unstage(self) -> list[object]:
        rig = self._rig
        try:
            self.secure_if_failed()
            if rig.safe_state is None and (risk := rig.risk_if_left()):
                logger.warning("The rig is not safe to leave: %s. shut_down makes it safe.", risk)
        finally:
            self.is_staged = False
            rig.pausing.end()
        return [self]

    def pause(self) -> None:
        self._rig.pause()

    def resume(self) -> Awaitable[None] | None:
        return self._rig.resume()
