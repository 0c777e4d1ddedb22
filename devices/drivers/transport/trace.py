"""The log of every byte exchanged, which ``--trace`` sends to a file."""

import logging

from hotbed.devices.clock import Clock
from hotbed.devices.drivers.emulator_link import EmulatorLink

#: Silent unless its level is set to DEBUG.
wire_log = logging.getLogger("hotbed.wire")
wire_log.setLevel(logging.INFO)
wire_log.propagate = False


def trace(port: str, sent: bool, data: object) -> None:
    wire_log.debug("%s %s %r", port, ">" if sent else "<", data)


def note_traffic(clock: Clock | None, port: str, sent: bool, data: bytes) -> None:
    """Trace a driver's bytes. In a rehearsal, they have also moved the emulators' clock."""
    trace(port, sent, data)
    if isinstance(clock, EmulatorLink):
        clock.is_behind = True
