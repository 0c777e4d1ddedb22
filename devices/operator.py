"""The person who turns the hand valves."""

import os
import sys
import time
from collections.abc import Callable
from typing import Protocol

from hotbed.devices.errors import RigFault
from hotbed.devices.notify import Notifier

_GLANCE_S = 0.2
_NOBODY = "a hand valve needs an operator, but standard input is closed"


class Operator(Protocol):
    """Whoever is told what to do. No method may block for long."""

    def tell(self, text: str) -> None:
        """Show a message that needs no answer.

        Parameters
        ----------
        text
            The message.
        """

    def ask(self, text: str) -> None:
        """Show an instruction.

        Parameters
        ----------
        text
            What to turn, and how far.
        """

    def has_confirmed(self) -> bool:
        """Look for an answer.

        Returns
        -------
        bool
            Whether the last instruction has been carried out.
        """


class ConsoleOperator:
    """Prints instructions, and takes Enter as the answer."""

    def tell(self, text: str) -> None:
        print(f"\n>>> {text}", file=sys.stderr, flush=True)

    def ask(self, text: str) -> None:
        if sys.stdin is None:
            raise RigFault(_NOBODY)
        # An Enter pressed too early must not confirm a valve that nobody has turned.
        while sys.stdin.isatty() and _line_waiting(0.0) and _read_line():
            pass
        self.tell(f"{text} Then press Enter.")

    def has_confirmed(self) -> bool:
        if not _line_waiting(_GLANCE_S):
            return False
        if not _read_line():
            raise RigFault(_NOBODY)
        return True


def _line_waiting(seconds: float) -> bool:
    if sys.platform == "win32":
        import msvcrt

        time.sleep(seconds)
        return not sys.stdin.isatty() or msvcrt.kbhit()
    import select

    return bool(select.select([sys.stdin], [], [], seconds)[0])


def _read_line() -> bool:
    """Consume one line, unbuffered so that the next look is true. False at the end of input."""
    while byte := os.read(sys.stdin.fileno(), 1):
        if byte == b"\n":
            return True
    return False


class Desk:
    """The one instruction that is waiting for the operator, and those already carried out."""

    def __init__(self, operator: Operator, notifier: Notifier) -> None:
        self.operator = operator
        self._notifier = notifier
        self._effect: Callable[[], None] | None = None
        self.instruction = ""
        #: Carried out, but not yet recorded by a plan.
        self.done: list[str] = []

    def ask(self, instruction: str, effect: Callable[[], None]) -> None:
        """Post an instruction; ``effect`` is called once it is confirmed."""
        self.instruction, self._effect = instruction, effect
        self.operator.ask(instruction)
        self._notifier.send("prompt", instruction)

    def is_waiting(self) -> bool:
        if self._effect is not None and self.operator.has_confirmed():
            effect, self._effect = self._effect, None
            effect()
            self.done.append(self.instruction)
        return self._effect is not None

    @property
    def has_instruction(self) -> bool:
        return self._effect is not None

    def remind(self) -> None:
        if self.has_instruction:
            self.operator.ask(f"If not yet done: {self.instruction}")

    def withdraw(self) -> None:
        if self._effect is not None:
            self._effect = None
            self.operator.tell(f"No longer wanted: {self.instruction}")
