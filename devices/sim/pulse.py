"""One pulse of the simulated sensor: its rise, and the warmth that it leaves."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import j1, jn_zeros

from hotbed.analysis.transient import Sensor, layered_rise
from hotbed.devices.sim.bed_response import SimulatedBed
from hotbed.devices.sim.desorbing_shot import DesorbingShot

Array = NDArray[np.float64]

_TABLE_S = np.geomspace(1e-5, 1e5, 301)
_FADING_S = np.concatenate([_TABLE_S[:150], np.geomspace(1.0, 1e5, 3000)])
_HALF_SPAN = np.concatenate([[0.0], np.geomspace(1e-4, 0.5, 40)])
_ZEROS = jn_zeros(0, 12)
_WEIGHTS = 4 / j1(_ZEROS) ** 2
_GONE_FOURIER = 3.0
# Chosen: an old pulse is forgotten once its rise is a sixtieth of the default noise.
_GONE_K = 1e-6
# From Darcy flow round a level disc: Ra, and the final rise over that in still gas, at this α t/r².
_CARRIED = np.log([(3, 8.4, 20, 93, 400), 1 / np.array([0.997, 0.978, 0.878, 0.557, 0.370]) - 1])
_USUAL_SPREAD = 0.52


@dataclass
class Pulse:
    """One spell of heating, with the bed's real state as it began."""

    start: float
    end: float
    power_W: float
    k: float
    rho_c: float
    temperature_K: float
    pressure_Pa: float
    sensor: Sensor
    contact_m2K_W: float
    cell_radius_m: float
    #: d ln(power) / dT in 1/K: the TCR at constant current, 0 at constant power.
    feedback_per_K: float
    #: The realistic rig's bed. Without it the bed is uniform, and endless while it is heated.
    bed: SimulatedBed | None = None
    #: The bed's Rayleigh number for each kelvin of rise.
    rayleigh_per_K: float = 0.0
    #: How the feedback itself grows with the rise, in 1/K².
    feedback_per_K2: float = 0.0
    porosity: float = math.nan
    #: A hydride's hydrogen, in mol/kg of the empty solid.
    loading_mol_kg: float = math.nan
    desorption: DesorbingShot | None = None

    @property
    def uptake(self) -> float:
        """The heat of sorption per kelvin at equilibrium, over ``rho_c``."""
        return self.bed.uptake if self.bed else 0.0

    def rise(self, times: Array) -> Array:
        if times.min() > self.end:
            return self._fading(times)
        since_start = times - self.start
        heating = (since_start > 0) & (times <= self.end)
        fading = times > self.end
        rise = np.zeros_like(times)
        if heating.any():
            rise[heating] = self._heating(since_start[heating])
        if fading.any():
            rise[fading] = self._fading(times[fading])
        return rise

    def fourier(self, seconds: float) -> float:
        return self.k / (self.rho_c * (1 + self.uptake)) * seconds / self.cell_radius_m**2

    def has_faded(self, now: float) -> bool:
        """Whether the warmth that it left can be neglected from now on."""
        if self.bed is None:
            return self.fourier(now - self.end) >= _GONE_FOURIER
        return now > self.end and float(self._fading(np.array(now))) < _GONE_K

    @cached_property
    def _spline(self) -> CubicSpline:
        if self.bed:
            rise = self.bed.rise(_TABLE_S, self.sensor, self.power_W)
        else:
            rise = layered_rise(
                _TABLE_S,
                self.sensor,
                self.k,
                self.rho_c,
                power_W=self.power_W,
                contact_m2K_W=self.contact_m2K_W,
            )
        return CubicSpline(np.log(_TABLE_S), rise)

    def _step(self, seconds: Array) -> Array:
        return np.asarray(self._spline(np.log(np.clip(seconds, _TABLE_S[0], _TABLE_S[-1]))))

    def _heating(self, seconds: Array) -> Array:
        # At constant current the power grows with the rise, which adds the step response
        # convolved with itself. Symmetry keeps the integral away from its steep end.
        step = self._step(seconds)
        early = self._step(seconds[:, None] * _HALF_SPAN)
        late = self._step(seconds[:, None] * (1 - (_HALF_SPAN[1:] + _HALF_SPAN[:-1]) / 2))
        mean_rise = 0.9 * step * (1 + self.feedback_per_K * step)
        gain = self.feedback_per_K + self.feedback_per_K2 * mean_rise
        feedback = gain * (2 * (late * np.diff(early)).sum(axis=1) - early[:, -1] ** 2)
        still = (step + feedback + feedback**2 / step) * self._left_by_desorption(seconds)
        return np.asarray(still / (1 + self._carried_off(seconds, still)))

    def _left_by_desorption(self, seconds: Array) -> Array:
        """The share of the rise that a hydride's reaction leaves."""
        if self.desorption is None:
            return np.ones_like(seconds)
        step = self._step(seconds)
        return np.asarray(np.maximum(1 - self.desorption.drop(seconds, step) / step, 0.01))

    def _carried_off(self, seconds: Array, still_K: Array) -> Array:
        """Heat that the gas carries off, over that conducted.

        It follows how far the gas has risen over how far the heat has spread, Ra √(α t)/r.
        """
        spread = self.fourier(1.0) * seconds * (self.cell_radius_m / self.sensor.radius_m) ** 2
        number = self.rayleigh_per_K * still_K * np.sqrt(spread / _USUAL_SPREAD)
        carried = np.exp(np.interp(np.log(np.maximum(number, 1e-9)), *_CARRIED))
        return np.asarray(carried * np.minimum(number / 3, 1.0) ** 2)

    def _fading(self, times: Array) -> Array:
        return np.asarray(np.interp(times - self.end, _FADING_S, self._fading_table))

    @cached_property
    def _fading_table(self) -> Array:
        duration = self.end - self.start
        seconds = duration + _FADING_S
        mean_gain = 1 + self.feedback_per_K * self._step(np.array(duration / 2))
        mean_gain *= self._left_by_desorption(np.array([duration]))[0]
        left = mean_gain * (self._step(seconds) - self._step(seconds - duration))
        if self.bed:
            # Its step response already holds the wall.
            return np.asarray(left)
        # The wall drains heat that an endless bed would keep: the ratio of their kernels.
        fourier = np.maximum(self.fourier(1.0) * (seconds - duration / 2), 0.02)
        wall = fourier * (np.exp(-fourier[:, None] * _ZEROS**2) @ _WEIGHTS)
        return np.asarray(left * wall)
