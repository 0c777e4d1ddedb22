"""What a way of reducing a curve must declare."""

from collections.abc import Callable
from dataclasses import dataclass

from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.sensor import Sensor
from hotbed.analysis.transient.solver import Model


@dataclass(frozen=True)
class Method:
    """A model and how to use it. Each width is that of a prior; 0 holds its parameter."""

    model: Callable[[Sensor, Floats, Floats, int], Model]
    #: The window's start, as a fraction of its end.
    start: float
    #: The α t/r² at which it ends, if heating has not.
    longest: float
    #: Structure under this fraction of the rise is within the model's own accuracy.
    tolerance: float
    #: In m² K/W.
    contact_width: float
    #: As a fraction of the rise.
    offset_width: float
    #: In ln of the cover's thickness.
    cover_width: float
    #: How long before time 0 the heat may seem to start, as a fraction of the window's end.
    lead: float
    #: Both in s.
    delay_width: float = 0.1
    lag_width: float = 0.0
    #: The share of the correction for the sensor's heat capacity that is taken as unknown.
    capacity_doubt: float = 0.0
