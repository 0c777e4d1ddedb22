"""Device actions that take time, run on the rig's clock.

A task is a generator that yields the seconds it wants to wait. On a virtual clock it runs at
once; on a real one, in a thread, so that the RunEngine can still pause and abort.
"""

import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

from ophyd.status import StatusBase

from hotbed.devices.clock import Clock

Task = Generator[float, None, None]


@dataclass(eq=False)
class _Running:
    ends_on_pause: bool
    cancelled: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)


class TaskRunner:
    def __init__(self, clock: Clock, on_failure: Callable[[Exception], None]) -> None:
        self._clock = clock
        self._on_failure = on_failure
        self._running: set[_Running] = set()

    def start(self, task: Task, *, ends_on_pause: bool = False) -> StatusBase:
        """Run a task. Its status finishes on every path."""
        status = StatusBase()
        if self._clock.pace:
            running = _Running(ends_on_pause)
            self._running.add(running)
            threading.Thread(target=self._work, args=(task, running, status), daemon=True).start()
            return status
        try:
            for seconds in task:
                self._clock.sleep(seconds)
        except Exception as error:
            self._on_failure(error)
            raise
        status.set_finished()
        return status

    def cancel(self, *, pausing: bool = False) -> None:
        """End the running tasks at their next wait, and let them clean up."""
        chosen = [task for task in list(self._running) if task.ends_on_pause or not pausing]
        for task in chosen:
            task.cancelled.set()
        for task in chosen:
            task.ended.wait()

    def wait(self, unless: Callable[[], bool]) -> None:
        """Let the running tasks come to their own end."""
        for task in list(self._running):
            while not (task.ended.wait(0.01) or unless()):
                pass

    def _work(self, task: Task, running: _Running, status: StatusBase) -> None:
        failure = None
        try:
            for seconds in task:
                if running.cancelled.wait(seconds * self._clock.pace):
                    task.close()
        except Exception as error:
            failure = error
        # Before the handler runs, since it cancels every task that is still running.
        self._running.discard(running)
        running.ended.set()
        if failure is None:
            status.set_finished()
            return
        try:
            self._on_failure(failure)
        finally:
            status.set_exception(failure)
