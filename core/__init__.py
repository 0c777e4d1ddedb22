"""What every layer shares: errors, units, settings files and the shapes of stored records."""

from hotbed.core.errors import HotbedError, InputError
from hotbed.core.records import FORMAT_VERSION, RunKind, Start, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument

__all__ = [
    "FORMAT_VERSION",
    "HotbedError",
    "InputError",
    "Run",
    "RunKind",
    "Start",
    "StartDocument",
    "Stream",
]
