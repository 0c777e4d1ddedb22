"""``[simulator.flaws]``: how a real instrument's shots depart from the ideal.

The default sizes of the noise, the start-up and the uptake are those seen in measured Hot Disk
curves on hydride beds. Each of the others says where it comes from.
"""

import math
from itertools import accumulate
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hotbed.core.settings import Duration, Settings, TemperatureDifference, quantity
from hotbed.core.units import ATMOSPHERE_PA

Array = NDArray[np.float64]
_Share = Annotated[float, quantity("fraction"), Field(ge=0, lt=1)]

# In readings: how long the start-up artefact lasts, and how long each kind of noise remembers.
_START_UP, _CORRELATED, _WANDERING = 0.9, 3.0, 40.0


class Flaws(Settings):
    """The size of each flaw; 0 turns it off."""

    #: The first reading of a pulse falls short by this share, and the next few by ever less.
    start_up: _Share = 0.3
    correlated_noise: TemperatureDifference = Field(default=0.2e-3, ge=0)
    #: Slow wander, and the share of shots that have it.
    wander: TemperatureDifference = Field(default=1.5e-3, ge=0)
    wander_share: _Share = 0.2
    #: The drift record is read at a small current: its noise, and how far its zero is off.
    drift_noise: TemperatureDifference = Field(default=13e-3, ge=0)
    drift_level: TemperatureDifference = Field(default=60e-3, ge=0)
    #: The noise of one reading of the idle sensor, integrated over one mains cycle.
    idle_noise: TemperatureDifference = Field(default=10e-3, ge=0)
    #: An adsorbent's further heat capacity over its own, from 1 atm up.
    uptake: float = Field(default=0.25, ge=0, le=30)
    #: The mean delay of sorption in the median grain, R²/(15 D).
    uptake_time: Duration = Field(default=3.0, gt=0)
    #: The standard deviation of ln(uptake_time). Chosen: radii that spread by a factor of 1.65.
    uptake_spread: float = Field(default=1.0, ge=0, le=3)
    #: Multiplies the time that heat takes to enter a grain, which is derived from the sample.
    grain_lag: float = Field(default=1.0, ge=0, le=1000)
    #: The share of k and ρc that is missing at the sensor's face. Derived: 0.18 of a grain's
    #: depth of bed is then missing, as by Winterberg and Tsotsas in ``radial_porosity``.
    loose_packing: _Share = 0.6
    #: The depth of the looser packing, in grain diameters. Chosen: to the first grains' centres.
    loose_depth: float = Field(default=0.5, ge=0, le=100)
    #: The distance to the cell's wall, over the sample's clearance. With 0 there is no wall.
    wall_distance: float = Field(default=1.0, ge=0, le=100)
    #: Multiply the noise and the error of scale that ``[reservoir]`` declares for its gauge.
    gauge_noise: float = Field(default=1.0, ge=0, le=100)
    gauge_scale: float = Field(default=1.0, ge=0, le=100)
    #: The most that the room strays from its mean. Chosen: a room with air conditioning.
    room_swing: TemperatureDifference = Field(default=0.3, le=20)

    def uptake_in(self, gas: str, pressure_Pa: float) -> float:
        """An adsorbent's uptake at this partial pressure of a gas. It sorbs no helium."""
        return 0.0 if gas == "He" else self.uptake * min(pressure_Pa / ATMOSPHERE_PA, 1.0)

    def drift_errors(self, count: int, random: np.random.Generator) -> Array:
        """What the instrument adds to ``count`` readings of a drift record, in K."""
        return random.normal(0.0, self.drift_noise, count)

    def heating_errors(self, rise_K: Array, random: np.random.Generator) -> Array:
        """What it adds to the readings of a pulse that has this true rise, in K."""
        count = len(rise_K)
        wander = self.wander * (random.random() < self.wander_share)
        return np.asarray(
            random.normal(0.0, self.drift_level)
            - rise_K * self.start_up * np.exp(-np.arange(count) / _START_UP)
            + self.correlated_noise * _remembering(count, _CORRELATED, random)
            + wander * _remembering(count, _WANDERING, random)
        )


#: The flaws of an ideal rig.
NO_FLAWS = Flaws().model_copy(
    update=dict.fromkeys(
        ("start_up", "correlated_noise", "wander", "drift_noise", "drift_level", "uptake"), 0.0
    )
    | dict.fromkeys(("idle_noise", "grain_lag", "loose_packing", "wall_distance"), 0.0)
    | dict.fromkeys(("gauge_noise", "gauge_scale", "room_swing"), 0.0)
)


def _remembering(count: int, readings: float, random: np.random.Generator) -> Array:
    """Noise of unit variance that forgets over so many readings."""
    memory = math.exp(-1 / readings)
    kicks = random.normal(size=count)
    kicks[1:] *= math.sqrt(1 - memory**2)
    return np.fromiter(accumulate(kicks, lambda last, kick: memory * last + kick), float, count)
