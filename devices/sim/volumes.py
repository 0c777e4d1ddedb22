"""The simulated rig's true volumes, and the temperature of the room in which most of them lie."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from hotbed.devices.reservoir import ReservoirSettings
from hotbed.devices.sim.settings import SimulatorSettings

# Chosen: the periods of the day and of an air conditioner, and each one's share of the swing.
_SWINGS = ((86_400.0, 0.75), (2400.0, 0.25))


@dataclass
class Volumes:
    """In m³. All but the bed's pores are at ``room_K``. A rig with no reservoir has one of 0."""

    #: The free volume at the bed's temperature, which shrinks as a hydride swells.
    pores_m3: Callable[[], float]
    warm_m3: float
    manifold_m3: float
    reservoir_m3: float
    room_K: float

    @classmethod
    def of(
        cls,
        settings: SimulatorSettings,
        declared: ReservoirSettings | None,
        pores_m3: Callable[[], float],
        room_K: float,
    ) -> "Volumes":
        """The ``declared`` volume is that of the reservoir with the manifold."""
        if declared is None:
            return cls(pores_m3, settings.warm_volume, settings.manifold_volume, 0.0, room_K)
        draw = random.Random(f"reservoir {settings.seed}")
        error_m3 = 0.0 if settings.ideal else draw.uniform(-1, 1) * declared.u_volume
        calibrated_m3 = declared.volume + error_m3
        manifold_m3 = min(settings.manifold_volume, calibrated_m3 / 2)
        return cls(pores_m3, settings.warm_volume, manifold_m3, calibrated_m3 - manifold_m3, room_K)


class Room:
    """Its temperature depends on the time alone, so that polling cannot change it."""

    def __init__(self, settings: SimulatorSettings, mean_K: float) -> None:
        draw = random.Random(f"room {settings.seed}")
        self._mean_K = mean_K
        self._swing_K = settings.true_flaws.room_swing
        self._phases = [draw.uniform(0, math.tau) for _ in _SWINGS]

    def temperature_K(self, seconds: float) -> float:
        swing = sum(
            share * math.sin(math.tau * seconds / period_s + phase)
            for (period_s, share), phase in zip(_SWINGS, self._phases, strict=True)
        )
        return self._mean_K + self._swing_K * swing
