"""The calibrated volume: its table in the rig file, and the account of the gas in it."""

import math
from collections.abc import Collection
from typing import Self

from pydantic import Field, model_validator

from hotbed.core.settings import Percentage, Pressure, Settings, TemperatureDifference, Volume

# Chosen: more doubt than this is a slip of the unit.
_MOST_DOUBT = 0.1


class ReservoirSettings(Settings):
    """``[reservoir]``: the calibrated volume and its gauge. Uncertainties are standard ones."""

    #: Of the reservoir with the manifold, up to the closed needle, vent and sample valves.
    volume: Volume
    u_volume: Volume
    #: The top of the gauge's range; by default, the cell's limit.
    gauge_max: Pressure | None = None
    #: The scatter of one reading. Chosen, as is the next: those of a good transducer.
    gauge_noise: Pressure = 100.0
    u_gauge_scale: Percentage = 0.001
    #: How far the reservoir may be from ``physical.room_temperature``, and how far it wanders.
    u_temperature: TemperatureDifference = Field(default=0.5, le=20)

    @model_validator(mode="after")
    def _is_calibrated(self) -> Self:
        if self.u_volume > _MOST_DOUBT * self.volume:
            raise ValueError("u_volume is more than a tenth of volume; check the units")
        return self


class ReservoirGas:
    """An upper bound on the partial pressure of each gas in the reservoir.

    The pump cannot reach it, so it is cleared by dilution: gas leaves as the mixture, and a fall
    through the vent lowers every bound in proportion. No other fall does, since it may be a bad
    reading. A rise that nothing can have fed raises every bound in proportion.
    """

    def __init__(self, found: Collection[str], trace_Pa: float, ambient_Pa: float) -> None:
        self._trace_Pa = trace_Pa
        self._ambient_Pa = ambient_Pa
        self._most_Pa = dict.fromkeys(found, math.inf)
        # The total pressure to which the bounds belong.
        self._total_Pa = math.nan
        # What the valves allow now, and what they have allowed since the last reading.
        self._sources: frozenset[str] = frozenset()
        self._vents = False
        self._has_vented = False
        self._feed_Pa = 0.0
        self._highest_feed_Pa = 0.0
        #: The latest reading.
        self.pressure_Pa = math.nan

    @property
    def gases(self) -> frozenset[str]:
        """Those of which more than a trace may be there."""
        return frozenset(gas for gas, most in self._most_Pa.items() if most > self._trace_Pa)

    def stray_Pa(self, gas: str) -> float:
        """The most, in Pa, that all other gases than ``gas`` can add up to."""
        return sum(most for other, most in self._most_Pa.items() if other != gas)

    def admit(self, gases: Collection[str]) -> None:
        """Until the next reading, each may be all that is there."""
        self._most_Pa = self._most_Pa | dict.fromkeys(gases, math.inf)

    def connect(self, sources: Collection[str], feed_Pa: float, *, vents: bool) -> None:
        """Note the gases that can come in, up to what pressure in Pa, and if the vent is open."""
        self._sources = frozenset(sources)
        self._feed_Pa = feed_Pa
        self._highest_feed_Pa = max(self._highest_feed_Pa, feed_Pa)
        self._vents = vents
        self._has_vented = self._has_vented or vents
        self.admit(sources)

    def observe(self, pressure_Pa: float) -> None:
        """Take in a reading of the reservoir's gauge."""
        # The vent cannot take it lower, and what is on its way from the line is at no less.
        total_Pa = max(pressure_Pa, self._ambient_Pa)
        scale = 1.0
        if total_Pa > self._total_Pa:
            scale = max(total_Pa / max(self._total_Pa, self._highest_feed_Pa), 1.0)
        elif total_Pa < self._total_Pa and self._has_vented:
            scale = total_Pa / self._total_Pa
        elif total_Pa < self._total_Pa:
            total_Pa = self._total_Pa
        self._most_Pa = {gas: min(most * scale, total_Pa) for gas, most in self._most_Pa.items()}
        self._total_Pa = total_Pa
        self.pressure_Pa = pressure_Pa
        self._has_vented = self._vents
        self._highest_feed_Pa = self._feed_Pa
        self.admit(self._sources)
