"""An Alicat pressure controller, in polling mode."""

import re

from hotbed.devices.drivers.alicat import AlicatSettings
from hotbed.devices.drivers.transport.scale import Scale
from hotbed.devices.emulators.text import TextInstrument
from hotbed.devices.sim.drivers import SimRegulator

_LAST_DIGIT_PA = 10.0


class AlicatEmulator(TextInstrument):
    def __init__(self, regulator: SimRegulator, settings: AlicatSettings) -> None:
        self._regulator, self._settings = regulator, settings
        self._scale = Scale.of(settings.unit, "pressure")
        self._decimals = next(
            (n for n in range(6) if self._scale.step / 10**n <= 1.001 * _LAST_DIGIT_PA), 6
        )
        self._setpoint = 0.0

    def answer(self, command: str) -> str | None:
        unit_id, order = command[0].upper(), command[1:].upper()
        if unit_id != self._settings.unit_id:
            return None
        if re.fullmatch(r"S ?\d{1,7}(\.\d+)?", order):
            self._setpoint = float(order[1:])
            self._regulator.set_pressure(self._scale.to_si(self._setpoint))
        elif order:
            return "?"
        pressure = self._scale.from_si(self._regulator.read_pressure())
        values = {"pressure": pressure, "setpoint": self._setpoint, "other": 0.0}
        columns = (f"{values[name]:+07.{self._decimals}f}" for name in self._settings.columns)
        return " ".join([unit_id, *columns])
