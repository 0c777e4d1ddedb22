"""An Alicat pressure controller, in polling mode."""

import re

from hotbed.core.units import ATMOSPHERE_PA
from hotbed.devices.drivers.alicat import AlicatSettings
from hotbed.devices.drivers.transport.scale import Scale
from hotbed.devices.emulators.clock import EventClock
from hotbed.devices.emulators.text import TextInstrument
from hotbed.devices.sim.drivers import SimRegulator

_LAST_DIGIT_PA = 10.0
_LEFT_AT_PA = 1.1e5
_RAMP_STEP_S = 0.1
# A model that also meters the flow is over that range when it is this far from its setpoint.
_RUSH_PA = 3e4


class AlicatEmulator(TextInstrument):
    """A gauge-pressure model counts from the simulated room. ``ramp_Pa_s`` is 0 for no ramp."""

    def __init__(
        self, regulator: SimRegulator, settings: AlicatSettings, clock: EventClock, ramp_Pa_s: float
    ) -> None:
        self._regulator, self._settings, self._clock = regulator, settings, clock
        standard = Scale.of(settings.unit, "pressure")
        room_Pa = regulator.rig.gas.ambient_Pa
        self._scale = Scale(room_Pa * (standard.zero == ATMOSPHERE_PA), standard.step)
        self._decimals = next(
            (n for n in range(6) if self._scale.step / 10**n <= 1.001 * _LAST_DIGIT_PA), 6
        )
        self._stride_Pa = ramp_Pa_s * _RAMP_STEP_S or float("inf")
        self._setpoint_Pa = self._asked_Pa = _LEFT_AT_PA
        self._follow()

    def answer(self, command: str) -> str | None:
        unit_id, order = command[0].upper(), command[1:].upper()
        if unit_id != self._settings.unit_id:
            return None
        if re.fullmatch(r"S ?\d{1,7}(\.\d+)?", order):
            self._asked_Pa = self._scale.to_si(float(order[1:]))
            self._clock.cancel(self)
            self._follow()
        elif order:
            return "?"
        outlet_Pa, names = self._regulator.read_pressure(), self._settings.columns
        shown = {"pressure": outlet_Pa, "setpoint": self._setpoint_Pa, "other": self._scale.zero}
        columns = (f"{self._scale.from_si(shown[n]):+07.{self._decimals}f}" for n in names)
        rushing = "other" in names and self._regulator.rig.gas.feed_Pa > outlet_Pa + _RUSH_PA
        return " ".join([unit_id, *columns, *["MOV", "VOV"] * rushing])

    def _follow(self) -> None:
        gap_Pa = self._asked_Pa - self._setpoint_Pa
        if abs(gap_Pa) > self._stride_Pa:
            self._setpoint_Pa += self._stride_Pa * gap_Pa / abs(gap_Pa)
            self._clock.plan(self, self._clock.now() + _RAMP_STEP_S, self._follow)
        else:
            self._setpoint_Pa = self._asked_Pa
        self._regulator.set_pressure(self._setpoint_Pa)
