"""The pressure gauges."""

import math
from typing import Any, NamedTuple

from ophyd import Component

from hotbed.devices.drivers.base import (
    GaugeDriver,
)
from hotbed.devices.drivers.gauges import GaugeTable
from hotbed.devices.errors import RigFault
from hotbed.devices.roles.base import DriverSignal, Role
from hotbed.devices.roles.needs import Host

# Chosen: no offset of a sound transducer is as large as this.
_LOWEST_READING_PA = 2e4


class Gauge(Role[GaugeDriver, Host]):
    """``pressure`` is corrected for the gas in the cell, by the rig file's factors."""

    pressure = Component(DriverSignal, getter="read_Pa", units="Pa", kind="hinted")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.table = GaugeTable.of(getattr(self.rig.settings.gauges, self.name.partition("_")[0]))
        #: The top of its range, in the gas of the last reading.
        self.highest_Pa = self._top_Pa = float(
            getattr(self.rig.settings.physical, f"{self.name}_max")
        )
        #: The last reading, as the gauge gave it and as corrected.
        self.shown_Pa = self.last_Pa = math.nan

    def in_range(self, reading_Pa: float) -> bool:
        return reading_Pa < 0.999 * self.highest_Pa

    def read_Pa(self) -> float:
        gas, self.shown_Pa = self.rig.cell.main_gas, self.driver.read_pressure()
        self.highest_Pa = self._corrected(self._top_Pa, gas)
        self.last_Pa = self._corrected(self.shown_Pa, gas)
        return self.last_Pa

    @property
    def doubt_Pa(self) -> float:
        """What the last reading's digits may hide."""
        factor = self.table.factor(self.rig.cell.main_gas, self.shown_Pa)
        return factor * self.table.step_Pa(self.shown_Pa) / 2

    def _corrected(self, shown_Pa: float, gas: str) -> float:
        # What the pump leaves is air and vapour, whatever gas came after it.
        of_gas_Pa = max(shown_Pa - self.rig.settings.protocol.base_pressure / 2, 0.0)
        return shown_Pa + (self.table.factor(gas, shown_Pa) - 1) * of_gas_Pa


class ReservoirGauge(Role[GaugeDriver, Host]):
    """The fine transducer on the reservoir. Its reading must not depend on the gas."""

    pressure = Component(DriverSignal, getter="read_Pa", units="Pa", kind="hinted")

    #: The last reading.
    last_Pa = math.nan

    def in_range(self, reading_Pa: float) -> bool:
        return reading_Pa < 0.999 * self.rig.settings.reservoir_gauge_max

    def read_Pa(self) -> float:
        """Under vacuum, its noise may take the reading a little below zero."""
        reading_Pa = self.driver.read_pressure()
        if not (math.isfinite(reading_Pa) and reading_Pa > -_LOWEST_READING_PA):
            raise RigFault(f"the reservoir gauge is dead: it reads {reading_Pa}")
        self.last_Pa = reading_Pa
        self.rig.cell.observe_reservoir(max(reading_Pa, 1.0))
        return reading_Pa


class Gauges(NamedTuple):
    """Those on the cell."""

    wide: Gauge
    vacuum: Gauge | None
