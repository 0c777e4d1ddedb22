"""What a pause or a suspension does to the rig, on any RunEngine.

An engine stops each device that it has set, pauses each that it has seen, and on resuming replays
its messages since the last checkpoint. A pulse or a valve step may not be replayed, so after one
the rig refuses the replay, and itself finishes what the pause cut short.
"""

import asyncio
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from bluesky.utils import NoReplayAllowed
from ophyd.status import StatusBase

from hotbed.devices._tasks import Action, Task, TaskRunner
from hotbed.devices.errors import RigFault
from hotbed.devices.mode import Event
from hotbed.devices.notify import Notifier
from hotbed.devices.operator import Desk
from hotbed.devices.plumbing import RESERVOIR
from hotbed.devices.roles.valves import Valve
from hotbed.devices.safety.safe_state import Guarded, SafeState, Securing
from hotbed.devices.state import State

#: Wall seconds between looks at an action that no engine is waiting for.
GLANCE_S = 0.05


class _Pausable(Guarded, Protocol):
    desk: Desk
    notifier: Notifier
    tasks: TaskRunner

    @property
    def securing(self) -> AbstractContextManager[Any]: ...

    def look(self) -> State: ...

    def start(self, task: Task) -> StatusBase: ...

    def make_safe(self, reason: str) -> SafeState: ...

    def on_failure(self, error: Exception) -> None: ...


class _Hold(NamedTuple):
    since: float
    bath_K: float | None
    open_valves: list[Valve]
    pump_ran: bool


class Pausing:
    """Awaiting it waits for the actions that the last resume took up again."""

    def __init__(self, rig: _Pausable) -> None:
        self._rig = rig
        self.count = 0
        self.paused_s = 0.0
        #: Set by hotbed's engine, which holds the rig in any plan and itself waits for ``is_busy``.
        self.attended = False
        self._ending = False
        self.end()

    def end(self) -> None:
        """Forget the plan that is over."""
        self._hold: _Hold | None = None
        self._again: list[Callable[[], StatusBase]] = []
        self._resumed: list[StatusBase] = []
        self._failure = ""
        self._moves_at_start = self._rig.modes.moves
        #: Whether there has been a pulse or a valve step since the engine's last checkpoint.
        self._unrepeatable = False
        #: Whether the engine has nothing to replay, and so must wait for what is taken up again.
        self._owes_wait = False
        self._rig.modes.follow(Event.RELEASE)

    def is_busy(self) -> bool:
        """Whether an action that was resumed is still under way. Its fault is raised."""
        if self._failure:
            raise RigFault(self._failure)
        self._resumed = [status for status in self._resumed if not status.done]
        return bool(self._resumed)

    def note_action(self, once: bool) -> None:
        self._unrepeatable |= once
        self._failure = ""

    def checkpoint(self) -> None:
        """The engine will replay nothing from before now."""
        self._unrepeatable = False

    def secured(self, reason: str) -> None:
        """The safe state has replaced any hold, and the paused plan may not go on from it."""
        if (self._hold or self._resumed) and not self._rig.modes.tended:
            self._failure = reason
        self._hold, self._again = None, []
        self._rig.modes.follow(Event.RELEASE)

    def stopped(self, actions: Iterable[Action]) -> None:
        """An engine stops its devices as a plan ends, and also just before it pauses them."""
        if loop := _engine_loop():
            self._again += [action.again for action in actions if action.again]
            self._ending = True
            loop.call_soon(self._end_unless_paused)

    def pause(self) -> None:
        rig, self._ending = self._rig, False
        # A plan that has only read the rig leaves it alone.
        concerned = rig.modes.tended or self.attended or rig.modes.moves > self._moves_at_start
        if concerned and not (rig.modes.paused or rig.modes.secured):
            self._close_up()
        if (rig.modes.tended or self._unrepeatable) and _engine_loop():
            self._owes_wait = True
            raise NoReplayAllowed

    def resume(self) -> "Pausing | None":
        """Returns itself if the engine, with nothing to replay, must await it."""
        if (hold := self._hold) is not None:
            self._hold, again, self._again = None, self._again, []
            self._rig.modes.follow(Event.RELEASE)
            self.paused_s += self._rig.clock.now() - hold.since
            try:
                self._restore(hold)
                self._take_up(again)
            except RigFault as error:
                self._rig.on_failure(error)
                # hotbed's own plans meet the fault at their next message, and end there.
                self._failure = "" if self._rig.modes.tended else str(error)
        busy = self.is_busy()
        self._owes_wait &= busy
        return self if self._owes_wait and not self.attended else None

    def __await__(self) -> Generator[Any, None, None]:
        while self.is_busy():
            yield from asyncio.sleep(GLANCE_S).__await__()
        self._owes_wait = False

    def _end_unless_paused(self) -> None:
        if self._ending and not self._rig.modes.tended:
            self.end()
        self._ending = False

    def _close_up(self) -> None:
        rig = self._rig
        cut = rig.tasks.cancel(pausing=True)
        self._again += [action.again for action in cut if action.again and _engine_loop()]
        # A valve that is still on its way would open after the cell had been closed up.
        rig.tasks.wait(unless=lambda: rig.desk.has_instruction)
        with rig.securing:
            self.count += 1
            opened = [valve for valve in rig.valves if valve.expected and not valve.by_hand]
            pump_ran = bool(rig.pump.expected)
            rig.modes.follow(Event.PAUSE)
            self._hold = _Hold(rig.clock.now(), rig.bath.target_K, opened, pump_ran)
            securing = Securing(rig, "paused")
            securing.stop_ramp()
            securing.hold()
            if rig.pump.expected and not pump_ran:
                securing.stop_pump()
            if rig.valves.shutoff.expected is False:
                rig.valves.shutoff.rest_regulators()
        result = securing.result
        # A hand rig can only be told of its dangers; any other should have removed them.
        if result.problems != (result.dangers if rig.settings.filled_by_hand else []):
            rig.make_safe(f"pausing failed: {'; '.join(result.problems)}")
        elif not result.is_safe:
            rig.notifier.send("fault", str(result))
            rig.desk.operator.tell(str(result))
        elif result.caveats:
            rig.desk.operator.tell(" ".join(["Paused.", *result.caveats]))

    def _restore(self, hold: _Hold) -> None:
        rig = self._rig
        rig.desk.remind()
        rig.look()
        if rig.valves.pump.expected and not rig.valves.pump.by_hand:
            rig.valves.pump.set(False).wait()
            if not hold.pump_ran:
                rig.pump.set(False).wait()
        if hold.bath_K is not None:
            rig.bath.setpoint.put(hold.bath_K)
        # The reservoir may be opened only while the manifold is shut off from the cell.
        for valve in sorted(hold.open_valves, key=lambda valve: RESERVOIR not in valve.stands_for):
            rig.interlocks.open_valve(valve.role)
            rig.start(valve.open_gently()).wait()

    def _take_up(self, again: list[Callable[[], StatusBase]]) -> None:
        # hotbed's own plans wait for their operator themselves.
        by_hand = () if self._rig.modes.tended else list(self._rig.tasks.running)
        self._unrepeatable = False
        self._resumed = [*(action.status for action in by_hand), *(start() for start in again)]
        # Nothing will trigger the bridge again, so nothing would wait for the new shot.
        self._owes_wait |= self._unrepeatable
        self._unrepeatable = False


def _engine_loop() -> asyncio.AbstractEventLoop | None:
    """The loop of the RunEngine that is calling. One in the main thread is a notebook's."""
    if threading.current_thread() is threading.main_thread():
        return None
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None
