"""Physics, fitting, file readers and the report. Import from the subpackages."""

from hotbed.core.errors import HotbedError, InputError

__all__ = ["HotbedError", "InputError"]
