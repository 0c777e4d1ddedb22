"""A rehearsal's line to ``hotbed emulate``: it shares their clock, and stands in for hands."""

import json
import socket
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from hotbed.core.errors import InputError
from hotbed.devices.drivers.base import DriverSettings
from hotbed.devices.errors import InstrumentError

LONGEST_SLEEP_S = 30 * 86_400.0
#: The keys of a device's table that name a port.
PORT_KEYS = ("port", "source_port", "meter_port")
_PATIENCE_S = 60.0
_LONGEST_REPLY = 65_536

#: A port number on this computer.
EmulatorPort = Annotated[int, Field(ge=1, le=65_535, strict=True)]


class EmulatorLink:
    """A clock on which time passes, in the emulators too, only as the rig sleeps or talks.

    So a rehearsal runs as fast as the exchanges allow, and a slow computer cannot stretch a pulse.
    """

    pace = 0.0
    #: Set when bytes have passed, which took their time at the other end.
    is_behind = False

    def __init__(self, port: int, devices: Iterable[tuple[str, DriverSettings]]) -> None:
        self._name = f"the emulators on port {port}"
        self._lock = threading.Lock()
        self._now = 0.0
        try:
            self._socket = socket.create_connection(("127.0.0.1", port), _PATIENCE_S)
        except OSError:
            raise InstrumentError(
                f"{self._name} are not running; start them with hotbed emulate"
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        try:
            self._refuse_real_devices(devices, self.ask("ports").get("ports", ()))
        except BaseException:
            self.close()
            raise

    def now(self) -> float:
        if self.is_behind:
            # If they have stopped, the next exchange says so.
            with suppress(InstrumentError):
                self.sleep(0.0)
        return self._now

    def sleep(self, seconds: float) -> None:
        self.ask("sleep", max(float(seconds), 0.0))

    def twin(self, place: str) -> "_Hand":
        """What moves in the emulated rig when the operator confirms an instruction."""
        return _Hand(self, place)

    def ask(self, *request: object) -> dict[str, Any]:
        with self._lock:
            self.is_behind = False
            try:
                self._socket.sendall(json.dumps(request).encode() + b"\n")
                reply: dict[str, Any] = json.loads(self._replies.readline(_LONGEST_REPLY))
                self._now = float(reply["now"])
            except (OSError, ValueError, KeyError, TypeError):
                raise InstrumentError(f"{self._name} have stopped answering") from None
        if "error" in reply:
            raise InstrumentError(f"{self._name}: {reply['error']}")
        return reply

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def _refuse_real_devices(
        self, devices: Iterable[tuple[str, DriverSettings]], emulated: Iterable[str]
    ) -> None:
        # On this clock, a real valve or heater would be driven with no waits at all.
        for place, table in devices:
            ports = {getattr(table, key) for key in PORT_KEYS if hasattr(table, key)}
            if table.driver not in ("manual", "none") and not (ports and ports <= set(emulated)):
                raise InputError(
                    f"[{place}] is not one of {self._name}; edit the rig file itself, "
                    "not its rehearsal copy, and run hotbed emulate again"
                )


@dataclass
class _Hand:
    link: EmulatorLink
    place: str

    def _turn(self, value: object) -> None:
        self.link.ask("turn", self.place, value)

    switch = set_pressure = select = _turn
