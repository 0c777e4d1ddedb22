"""The errors, which ``hotbed.core`` defines."""

from hotbed.core.errors import HotbedError, InputError

__all__ = ["HotbedError", "InputError"]
