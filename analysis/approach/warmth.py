"""The warmth that a pulse leaves at the sensor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import j1, jn_zeros

from hotbed.analysis.transient import Sensor, layered_rise

Array = NDArray[np.float64]

#: How wrong the model may be, as a share of the warmth: throughout, early (the cover, or delayed
#: uptake), in its pace of fading, and in the distance to the wall.
WARMTH_DOUBTS = np.array([0.08, 0.2, 0.05, 0.4])

_AGES = 1 + np.geomspace(0.3, 100.0, 40)
_ZEROS = jn_zeros(0, 12)


@dataclass(frozen=True)
class EarlierPulse:
    """A shot and its result, in SI. ``doubt`` is the share by which this one alone may be out."""

    start: float
    duration_s: float
    power_W: float
    k: float
    rho_c: float
    sensor: Sensor
    cell_radius_m: float
    doubt: float
    #: The lag of any delayed uptake that the shot showed.
    uptake_time_s: float = 0.0

    @property
    def readable_from(self) -> float:
        """Just after the pulse, the sensor's own cooling hides the bed's, and so does uptake."""
        unmodelled_s = np.clip(4 * self.uptake_time_s, 0.5 * self.duration_s, 8 * self.duration_s)
        return self.start + self.duration_s + float(unmodelled_s)

    @property
    def felt_until(self) -> float:
        """What is left by then passes for the bed's own lag."""
        return self.start + 20 * self.duration_s

    def shapes(self, times: Array) -> Array:
        """A column for each of ``WARMTH_DOUBTS``, in K. The first is the modelled warmth."""
        age = np.clip((times - self.start) / self.duration_s, _AGES[0], _AGES[-1])
        return np.asarray(self._shapes(np.log(age - 1)) * (times > self.start)[:, None])

    @cached_property
    def _shapes(self) -> CubicSpline:
        both = self.duration_s * np.concatenate([_AGES, _AGES - 1])
        on, off = np.split(self.power_W * layered_rise(both, self.sensor, self.k, self.rho_c), 2)
        fourier = self.k / self.rho_c * self.duration_s * (_AGES - 0.5) / self.cell_radius_m**2
        left, nearer = _left_by_wall(fourier), _left_by_wall(1.05 * fourier)
        shares = np.c_[left, left / _AGES, left * np.log(_AGES / 4), (nearer - left) / 0.05]
        return CubicSpline(np.log(_AGES - 1), (on - off)[:, None] * shares)


def _left_by_wall(fourier: Array) -> Array:
    """The warmth on a cylinder's axis, over that in an endless bed."""
    fourier = np.maximum(fourier, 0.02)
    return np.asarray(fourier * (np.exp(-fourier[:, None] * _ZEROS**2) @ (4 / j1(_ZEROS) ** 2)))
