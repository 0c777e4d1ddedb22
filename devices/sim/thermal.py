"""The simulated bath, and the bed that lags behind it."""

import math
import random
from dataclasses import dataclass, field

from hotbed.devices.limits import Physical

STEP_S = 2.0
#: Squared zeros of J0: a cylinder's centre follows its wall through these lags in series.
CYLINDER_MODES = (5.783, 30.47, 74.89, 139.0)
_WALL_LAG_S = 60.0
# A proportional controller behind a slow heater overshoots, as real baths do.
_CONTROL_S = 40.0
_HEATER_LAG_S = 25.0
_IDLE_LAG_S = 7200.0
_WANDER_K = 0.004
_WANDER_S = 10.0


@dataclass
class Bath:
    oil_K: float
    setpoint_K: float
    running: bool = False
    rate_K_s: float = 0.0
    wander_K: float = 0.0

    def step(self, physical: Physical, runaway: bool, noise: random.Random) -> None:
        if not self.running:
            wanted = (physical.room_temperature - self.oil_K) / _IDLE_LAG_S
        elif runaway:
            wanted = physical.heating_rate
        else:
            wanted = (self.setpoint_K - self.oil_K) / _CONTROL_S
            wanted = min(max(wanted, -physical.cooling_rate), physical.heating_rate)
        self.rate_K_s += (wanted - self.rate_K_s) * STEP_S / _HEATER_LAG_S
        self.oil_K += self.rate_K_s * STEP_S
        memory = math.exp(-STEP_S / _WANDER_S)
        kick = noise.gauss(0.0, _WANDER_K * math.sqrt(1 - memory**2))
        self.wander_K = memory * self.wander_K + kick

    def coast(self, physical: Physical, seconds: float) -> None:
        """A long step of a bath that is off, or that has reached its setpoint."""
        if not self.running:
            self.oil_K += (self.oil_K - physical.room_temperature) * math.expm1(
                -seconds / _IDLE_LAG_S
            )

    @property
    def is_quiet(self) -> bool:
        if self.running:
            return abs(self.oil_K - self.setpoint_K) < 1e-3 and abs(self.rate_K_s) < 1e-4
        return abs(self.rate_K_s) < 0.04


@dataclass
class Bed:
    wall_K: float
    slow_K: float
    #: The outputs of the lags in series; the first is the slowest, at the centre.
    lags_K: list[float] = field(default_factory=list)

    @classmethod
    def at(cls, temperature_K: float) -> "Bed":
        return cls(temperature_K, temperature_K, [temperature_K] * len(CYLINDER_MODES))

    def step(
        self, oil_K: float, diffusion_s: float, slow_lag_s: float, seconds: float = STEP_S
    ) -> None:
        """Advance one step. ``diffusion_s`` is R²/α."""
        self.wall_K += (oil_K - self.wall_K) * min(seconds / _WALL_LAG_S, 1.0)
        self.slow_K -= (self.wall_K - self.slow_K) * math.expm1(-seconds / slow_lag_s)
        outer = self.wall_K
        for i in reversed(range(len(CYLINDER_MODES))):
            gain = -math.expm1(-seconds * CYLINDER_MODES[i] / diffusion_s)
            outer = self.lags_K[i] = self.lags_K[i] + (outer - self.lags_K[i]) * gain

    def warm(self, kelvin: float) -> None:
        """Heat set free throughout the bed at once."""
        self.lags_K = [lag + kelvin for lag in self.lags_K]

    def centre_K(self, slow_share: float) -> float:
        return self.lags_K[0] + slow_share * (self.slow_K - self.lags_K[0])

    def mean_K(self, slow_share: float) -> float:
        return (self.centre_K(slow_share) + self.wall_K) / 2
