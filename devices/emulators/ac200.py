"""The Thermo AC200 bath, set to degrees Celsius."""

import re

from hotbed.core.units import ZERO_CELSIUS_K
from hotbed.devices.drivers.base import BathDriver
from hotbed.devices.emulators.text import TextInstrument

_LEVEL_FAULT = _RUNNING = 1 << 3
_FAULTED = 1 << 5
# The real wording is not known; the driver takes any unexpected reply as an error.
_REFUSAL = "?"


class AC200Emulator(TextInstrument):
    def __init__(self, bath: BathDriver) -> None:
        self._bath = bath

    def answer(self, command: str) -> str:
        bath = self._bath
        match command.upper().split():
            case ["RT" | "RT2"]:
                return f"{bath.read_temperature() - ZERO_CELSIUS_K:.2f}C"
            case ["RS"]:
                return f"{bath.read_setpoint() - ZERO_CELSIUS_K:.2f}C"
            case ["RTU"]:
                return "C"
            case ["RO"]:
                return str(int(bath.is_running()))
            case ["RUFS"]:
                alarm = bool(bath.read_alarms())
                state = _RUNNING * bath.is_running() + _FAULTED * alarm
                return f"0 0 {_LEVEL_FAULT * alarm} {state} 0"
            case ["SS", number] if re.fullmatch(r"-?\d{1,3}(\.\d+)?", number):
                bath.set_setpoint(float(number) + ZERO_CELSIUS_K)
            case ["SO", ("0" | "1") as flag]:
                bath.set_running(flag == "1")
            case _:
                return _REFUSAL
        return "OK"
