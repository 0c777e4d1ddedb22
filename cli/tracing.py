"""The ``--trace`` option of the commands that take a rig."""

import logging
import sys
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Annotated

import typer

from hotbed.cli.output import warn

FILE = "hotbed-trace.log"
_MOST_BYTES = 20_000_000


class _TraceFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Give up with one warning, where logging would print a traceback for every record."""
        warn(f"warning: --trace: {self.baseFilename}: {sys.exc_info()[1]}; no more is traced")
        self.setLevel(logging.CRITICAL)


def _start(context: typer.Context, asked: bool) -> bool:
    if not asked:
        return False
    from importlib.metadata import version

    from hotbed.devices.drivers.transport.trace import wire_log

    try:
        file = _TraceFile(FILE, maxBytes=_MOST_BYTES, backupCount=1, encoding="utf-8")
    except OSError as error:
        # No reason to keep a rig from its safe state.
        warn(f"warning: --trace: {Path(FILE).absolute()}: {error.strerror}; nothing is traced")
        return False
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    level = wire_log.level
    wire_log.setLevel(logging.DEBUG)
    wire_log.addHandler(file)
    wire_log.debug("hotbed %s %s", version("hotbed"), context.info_name)
    warn(f"Tracing to {FILE}")

    def stop() -> None:
        wire_log.setLevel(level)
        wire_log.removeHandler(file)
        with suppress(OSError):
            file.close()

    context.find_root().call_on_close(stop)
    return True


Trace = Annotated[
    bool,
    typer.Option("--trace", callback=_start, help=f"Add every byte exchanged to {FILE}."),
]
