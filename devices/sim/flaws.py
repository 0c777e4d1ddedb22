"""``[simulator.flaws]``: how a real instrument's shots depart from the ideal."""

from hotbed.analysis.settings import Settings


class Flaws(Settings):
    """The sizes of the flaws."""
