"""Where a bed's temperature is heading, from the idle sensor's resistance."""

from hotbed.analysis.approach.forecast import Array, Forecast
from hotbed.analysis.approach.memory import BedMemory
from hotbed.analysis.approach.record import Approach
from hotbed.analysis.approach.warmth import EarlierPulse

__all__ = ["Approach", "Array", "BedMemory", "EarlierPulse", "Forecast"]
