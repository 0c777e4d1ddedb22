"""The Thermo AC200 bath, set to degrees Celsius."""

import re

from hotbed.core.units import ZERO_CELSIUS_K
from hotbed.devices.drivers.ac200 import AC200Settings
from hotbed.devices.emulators.text import TextInstrument
from hotbed.devices.quirks import Quirks
from hotbed.devices.sim import SimulatedRig

_LEVEL_FAULT = _RUNNING = 1 << 3
_LOW_FAULT = 1 << 4
_HIGH_FAULT = _FAULTED = 1 << 5
_LEFT_AT_K = 310.15
# The real wording is not known; the driver takes any unexpected reply as an error.
_REFUSAL = "?"


class AC200Emulator(TextInstrument):
    """It stops, and stays at fault, once it is found beyond one of its own limits."""

    def __init__(self, sim: SimulatedRig, settings: AC200Settings, quirks: Quirks) -> None:
        self._bath, self._restarts, self._tripped = sim.bath, quirks.bath_restarts, 0
        self._high_K = quirks.bath_high_fault or sim.limits.max_temperature
        self._low_K = quirks.bath_low_fault or sim.limits.min_temperature - 5
        left = quirks.bath_on_external_probe
        self._external = settings.probe == "external" if left is None else left
        sim.bath.set_setpoint(_LEFT_AT_K)

    def answer(self, command: str) -> str:
        bath = self._bath
        match command.upper().split():
            case ["RT" | "RT2"]:
                return _celsius(self._watch(bath.read_temperature()))
            case ["RS"]:
                return _celsius(bath.read_setpoint())
            case ["RHTF"]:
                return _celsius(self._high_K)
            case ["RLTF"]:
                return _celsius(self._low_K)
            case ["RTU"]:
                return "C"
            case ["RO"]:
                return str(int(bath.is_running()))
            case ["RE"]:
                return str(int(self._external))
            case ["RAR"]:
                return str(int(self._restarts))
            case ["RUFS"]:
                faults = _LEVEL_FAULT * bool(bath.read_alarms()) + self._tripped
                return f"0 0 {faults} {_RUNNING * bath.is_running() + _FAULTED * bool(faults)} 0"
            case ["SS", number] if re.fullmatch(r"-?\d{1,3}(\.\d+)?", number):
                bath.set_setpoint(float(number) + ZERO_CELSIUS_K)
            case ["SO", ("0" | "1") as flag]:
                bath.set_running(flag == "1")
            case _:
                return _REFUSAL
        return "OK"

    def _watch(self, kelvin: float) -> float:
        if self._bath.is_running() and not self._low_K < kelvin < self._high_K:
            self._tripped = _LOW_FAULT if kelvin <= self._low_K else _HIGH_FAULT
            self._bath.set_running(False)
        return kelvin


def _celsius(kelvin: float) -> str:
    return f"{kelvin - ZERO_CELSIUS_K:.2f}C"
