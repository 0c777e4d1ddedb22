"""What the simulated sensor is truly made of. The reduction knows none of these laws."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from hotbed.analysis.transient import Sensor, nickel_ratio

Array = NDArray[np.float64]

# Pure nickel's resistivity in µΩ cm, from handbook values that were not checked at their source.
_PURE = CubicSpline(
    np.log([40, 60, 80, 100, 150, 200, 273, 293, 400, 500, 600]),
    np.log([0.068, 0.242, 0.545, 0.96, 2.21, 3.67, 6.16, 6.93, 11.8, 17.7, 25.5]),
    bc_type="natural",
)
_ROOM_K, _JOIN_K = 293.15, 210.0
# From memory: at the Curie point the slope falls to about this share of what it was.
_CURIE_K = 631.0
_SLOPE_ABOVE_CURIE = 0.4


def _pure(temperature_K: ArrayLike) -> Array:
    return np.asarray(np.exp(_PURE(np.log(temperature_K))))


def _slope(law: Callable[[float], Array], kelvin: float) -> float:
    return float(law(kelvin + 0.01) - law(kelvin - 0.01)) / 0.02


_JOIN_SCALE = _slope(nickel_ratio, _JOIN_K) / _slope(_pure, _JOIN_K)


@dataclass(frozen=True)
class Foil:
    """Pure nickel plus a ``residual`` resistivity in µΩ cm.

    With None it is generic nickel, which goes over smoothly into that law below 210 K.
    """

    room_ohm: float
    residual: float | None

    def resistance(self, temperature_K: ArrayLike) -> Array:
        return np.asarray(self.room_ohm * self._law(temperature_K) / self._law(_ROOM_K))

    def tcr(self, temperature_K: float) -> float:
        return _slope(self._law, temperature_K) / float(self._law(temperature_K))

    def curvature(self, temperature_K: float) -> float:
        """c in R/R0 − 1 = tcr·rise + c·rise², over the first few kelvin."""
        change = float(self._law(temperature_K + 3) / self._law(temperature_K)) - 1
        return (change / 3 - self.tcr(temperature_K)) / 3

    def _law(self, temperature_K: ArrayLike) -> Array:
        kelvin = np.asarray(temperature_K)
        if kelvin.max() <= _CURIE_K:
            return self._magnetic_law(kelvin)
        slope = _SLOPE_ABOVE_CURIE * _slope(self._magnetic_law, _CURIE_K)
        beyond = slope * np.maximum(kelvin - _CURIE_K, 0.0)
        return np.asarray(self._magnetic_law(np.minimum(kelvin, _CURIE_K)) + beyond)

    def _magnetic_law(self, temperature_K: ArrayLike) -> Array:
        if self.residual is not None:
            return _pure(temperature_K) + self.residual
        kelvin = np.asarray(temperature_K)
        if kelvin.min() >= _JOIN_K:
            return np.asarray(nickel_ratio(kelvin))
        cold = nickel_ratio(_JOIN_K) + _JOIN_SCALE * (_pure(kelvin) - _pure(_JOIN_K))
        return np.where(kelvin < _JOIN_K, cold, nickel_ratio(kelvin))


def when_cold(sensor: Sensor, temperature_K: float) -> Sensor:
    """Power laws that are 5 to 20 % from the reduction's tables at 77 K."""
    share = min(round(temperature_K / _ROOM_K, 2), 1.0)
    return replace(
        sensor,
        cover_rho_c_J_m3K=sensor.cover_rho_c_J_m3K * share**0.7,
        cover_k_W_mK=sensor.cover_k_W_mK * share**0.25,
        foil_m=sensor.foil_m * share**0.6,
    )
