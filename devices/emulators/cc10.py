"""The Televac CC-10 gauge. How a real one depends on the gas is not known."""

import math
from collections.abc import Mapping

from hotbed.devices.drivers.cc10 import PASCALS, STX, CC10Settings
from hotbed.devices.emulators.text import TextInstrument
from hotbed.devices.sim.drivers import SimGauge


class CC10Emulator(TextInstrument):
    """Each gas in the cell shows as its partial pressure over its entry in ``factors``."""

    def __init__(
        self, gauge: SimGauge, settings: CC10Settings, factors: Mapping[str, float]
    ) -> None:
        self._gauge, self._factors = gauge, factors
        self._prefix = f"{STX}{settings.unit_id:X}"
        self._pascals = PASCALS[settings.unit]
        self._diaphragm_from_Pa = settings.independent_above or math.inf

    def answer(self, command: str) -> str | None:
        if not command.startswith(self._prefix):
            return None
        gauge, gas = self._gauge, self._gauge.rig.gas
        if math.isnan(gauge.read_pressure()) or command != f"{self._prefix}S1":
            return f"{self._prefix}N0001"
        felt_Pa = sum(part / self._factors.get(name, 1.0) for name, part in gas.cell.items())
        if gas.pressure_Pa >= self._diaphragm_from_Pa:
            felt_Pa = gas.pressure_Pa
        shown = min(max(felt_Pa, gauge.lowest_Pa), gauge.highest_Pa) / self._pascals
        mantissa, exponent = f"{shown:.1e}".split("e")
        power = int(exponent)
        return f"{self._prefix}S{mantissa.replace('.', '')}{int(power >= 0)}{abs(power):X}"
