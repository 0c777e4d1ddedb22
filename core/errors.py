"""The errors that hotbed raises on purpose."""


class HotbedError(Exception):
    """A rig, a run or a store failed. The command line exits with status 1."""


class InputError(HotbedError, ValueError):
    """Bad input; the message names file, place and cause. The command line exits with 2."""
