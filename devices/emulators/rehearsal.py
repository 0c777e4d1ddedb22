"""Emulators for every instrument of a rig file, and the copy of that file that reaches them."""

import copy
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any, Self

from hotbed.analysis.gases import gas_name
from hotbed.core.atomic import writing
from hotbed.core.errors import InputError
from hotbed.core.settings import validate
from hotbed.devices.drivers.ac200 import AC200Settings
from hotbed.devices.drivers.alicat import AlicatSettings
from hotbed.devices.drivers.base import DriverSettings
from hotbed.devices.drivers.cc10 import CC10Settings
from hotbed.devices.drivers.gauges import factors_of
from hotbed.devices.drivers.hotdisk import HotDiskSettings, read_schedule
from hotbed.devices.drivers.keithley import KeithleySettings
from hotbed.devices.drivers.modbus import ModbusSettings
from hotbed.devices.drivers.transport.ports import hardware_library, split_url
from hotbed.devices.emulators import wires
from hotbed.devices.emulators.ac200 import AC200Emulator
from hotbed.devices.emulators.alicat import AlicatEmulator
from hotbed.devices.emulators.cc10 import CC10Emulator
from hotbed.devices.emulators.circuit import Circuit
from hotbed.devices.emulators.clock import EventClock
from hotbed.devices.emulators.control import Control
from hotbed.devices.emulators.hotdisk import HotDiskEmulator
from hotbed.devices.emulators.keithley2400 import SourceEmulator
from hotbed.devices.emulators.keithley2700 import MeterEmulator
from hotbed.devices.emulators.noise import LineNoise
from hotbed.devices.emulators.relays import RelayBus
from hotbed.devices.emulators.stand_ins import with_stand_ins
from hotbed.devices.settings import BUILT_IN, RigSettings
from hotbed.devices.sim import SimulatedRig

_HEADING = "# Written by hotbed emulate, and good only while it runs. Everything here is simulated."
_UNSTATED = {"wide": "independent", "vacuum": "pirani"}


@dataclass(frozen=True)
class Served:
    """One emulated port of one device."""

    device: str
    driver: str
    port: str


class Emulators:
    """Serves one simulated rig in a thread, until closed. No port of the rig file is opened.

    ``rig`` is a parsed rig file, ``source`` its path, and ``bad_replies`` the share to spoil.
    """

    def __init__(
        self, rig: Mapping[str, Any], source: Path = Path("rig"), bad_replies: float = 0.0
    ) -> None:
        check = partial(validate, RigSettings, source=str(source), folder=source.parent)
        original = check(rig)
        if original.emulator:
            raise InputError(f"{source}: this is a rehearsal copy; give the rig file itself")
        if original.reservoir:
            raise InputError(
                f"{source}: [reservoir]: its gauge has no emulator; rehearse a copy without it"
            )
        #: The rig file that reaches the emulators.
        self.rig = with_stand_ins(copy.deepcopy(dict(rig)), original)
        self.served: list[Served] = []
        settings = check(self.rig)
        self.noise = LineNoise(bad_replies, settings.simulator.seed)
        self._clock = EventClock()
        self._quirks = settings.emulated
        room = {
            "ambient_pressure": self._quirks.room_pressure or settings.physical.ambient_pressure
        }
        really = settings.model_copy(update={"physical": settings.physical.model_copy(update=room)})
        self.sim = SimulatedRig(really, self._clock)
        self._folder = source.parent
        self._wires: dict[str, tuple[wires.Wire, str]] = {}
        self._relays: dict[str, dict[int, dict[int, Callable[[bool], None]]]] = defaultdict(dict)
        with ExitStack() as self._cleanup:
            self._start(settings)
            self._cleanup = self._cleanup.pop_all()

    def write_rig_file(self, path: Path) -> None:
        """Write the rehearsal copy, over nothing but an earlier one."""
        text = hardware_library("tomli_w").dumps(self.rig)
        try:
            if path.exists():
                with path.open("rb") as file:
                    if file.read(len(_HEADING)) != _HEADING.encode():
                        raise InputError(
                            f"{path}: exists, and is no rehearsal copy; choose another"
                        )
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        with writing(path) as draft:
            draft.write_text(f"{_HEADING}\n{text}", encoding="utf-8")

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self, settings: RigSettings) -> None:
        control, servers = wires.Wire(), self._cleanup.enter_context(ExitStack())
        self._board = wires.Switchboard(last=control)
        self._cleanup.callback(self._board.close)
        for place, device in settings.devices():
            self._emulate(place, device)
        for port, boards in self._relays.items():
            bus = RelayBus(boards, modbus_tcp=port.startswith("tcp:"))
            servers.callback(bus.close)
            self._wires[port][0].listeners.append(bus)
        self.sim.supply.select(settings.supply.gases[0])
        hands: dict[str, Callable[[Any], None]] = {
            "supply": lambda gas: self.sim.supply.select(gas_name(gas)),
            **{place: self._switch(place) for place in ("pump", *_valve_places(self.sim))},
            **{name: partial(_set, part) for name, part in self.sim.regulators.items()},
        }
        control.listeners.append(Control(self._clock, hands, [s.port for s in self.served]))
        self.rig["emulator"] = self._board.open_socket(control)
        self._board.start()

    def _emulate(self, place: str, device: DriverSettings) -> None:
        sim, clock, quirks = self.sim, self._clock, self._quirks
        serve = partial(self._serve, place, device)
        match device:
            case AC200Settings():
                serve("port", AC200Emulator(sim, device, quirks))
            case AlicatSettings():
                serve(
                    "port",
                    AlicatEmulator(sim.regulators[place], device, clock, quirks.regulator_ramp),
                )
            case CC10Settings():
                name = place.removeprefix("gauges.")
                truths = (getattr(quirks, f"{name}_gauge"), device.gas_factors, _UNSTATED[name])
                factors = factors_of(next(each for each in truths if each is not None))
                serve("port", CC10Emulator(sim.gauges[name], device, factors))
            case ModbusSettings():
                serve("port")
                switch, inverted = self._switch(place), device.inverted
                board = self._relays[device.port].setdefault(device.unit_id, {})
                board[device.coil] = lambda energised: switch(energised != inverted)
                # A board starts with every relay released.
                board[device.coil](False)
            case KeithleySettings():
                circuit = Circuit(sim, device, quirks.terminals or device.terminals)
                meter = MeterEmulator(circuit, clock, quirks, sim.settings.seed)
                serve("meter_port", meter)
                serve("source_port", SourceEmulator(circuit, clock, quirks, meter.trigger_link))
            case HotDiskSettings():
                schedule = (self._folder / device.schedule).absolute()
                read_schedule(schedule)
                folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hotbed-"))
                self.rig[place].pop("remote_folder", None)
                self.rig[place].update(schedule=str(schedule), folder=folder)
                serve("port", HotDiskEmulator(sim, self._clock, Path(folder)))
            case _ if device.driver not in BUILT_IN:
                raise InputError(
                    f"[{place}]: the driver {device.driver!r} has no emulator, and a rehearsal "
                    'may not reach the real one; rehearse a copy with driver = "sim" there'
                )

    def _serve(self, place: str, device: Any, key: str, *listeners: wires.Listener) -> None:
        """Put instruments on the stand-in for a port, which is of the same kind if it can be."""
        port = getattr(device, key)
        if port not in self._wires:
            wire = wires.Wire(self.noise, device.timeout)
            # A pseudo-terminal has no parity.
            plain = getattr(device, "parity", "none") == "none"
            if split_url(port):
                name = f"{port.partition(':')[0]}://{wires.HOST}:{self._board.open_socket(wire)}"
            elif "::" in port:
                name = f"TCPIP::{wires.HOST}::{self._board.open_socket(wire)}::SOCKET"
            elif wires.HAS_PSEUDO_TERMINALS and plain:
                name = self._board.open_terminal(wire)
            else:
                name = f"socket://{wires.HOST}:{self._board.open_socket(wire)}"
            wire.name, wire.echoes = name, getattr(device, "echo", False)
            if self._quirks.transfer_times and (byte_s := _byte_time(device, key)):
                wire.carry = lambda count: self._clock.sleep(count * byte_s)
            self._wires[port] = (wire, name)
        wire, name = self._wires[port]
        wire.listeners += listeners
        reduce(dict.__getitem__, place.split("."), self.rig)[key] = name
        self.served.append(Served(place, device.driver, name))

    def _switch(self, place: str) -> Callable[[Any], None]:
        group, _, name = place.rpartition(".")
        if group == "supply.valves":
            return lambda opened: self.sim.supply.select(name) if opened else None
        part = self.sim.valves[name] if group else self.sim.pump
        return lambda on: part.switch(bool(on))


def _byte_time(device: Any, key: str) -> float:
    """Seconds for a byte; 0 where no serial line is involved."""
    port, baud = getattr(device, key).upper(), getattr(device, key.replace("port", "baud"), 0)
    is_bus = port.startswith("TCP:") or ("::" in port and not re.search("^ASRL|SOCKET", port))
    return 10 / baud if baud and not is_bus else 0.0


def _valve_places(sim: SimulatedRig) -> list[str]:
    return [f"valves.{name}" for name in sim.valves]


def _set(regulator: Any, pressure_Pa: Any) -> None:
    regulator.set_pressure(float(pressure_Pa))
