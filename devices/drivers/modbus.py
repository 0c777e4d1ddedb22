"""Valves and the pump on Modbus relays. Untried on hardware."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, field_validator

from hotbed.core.errors import InputError
from hotbed.core.settings import Duration
from hotbed.devices.clock import Clock
from hotbed.devices.drivers.base import DriverContext
from hotbed.devices.drivers.transport.instrument import Instrument, Miss
from hotbed.devices.drivers.transport.line import share
from hotbed.devices.drivers.transport.ports import SerialSettings, hardware_library, split_url
from hotbed.devices.drivers.transport.trace import note_traffic

_READ_COILS, _WRITE_COIL = 1, 5
_ALL_RELAYS = 0x00FF
_MOST_COILS_PER_READ = 2000
_EXCEPTIONS = {1: "illegal function", 2: "no such coil", 3: "illegal value", 4: "device failure"}
# One reading of a board serves all the switches that a plan looks at in one go.
_FRESH_S = 0.2

# With no handler, pymodbus prints twenty frames for each lost reply, though the next try mends it.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class ModbusSettings(SerialSettings):
    """``port`` is a serial port, "socket://" for RTU frames over TCP, or "tcp://" (Modbus TCP)."""

    timeout: Annotated[Duration, Field(gt=0, le=60)] = 0.5
    #: Counted from 0.
    coil: Annotated[int, Field(ge=0, le=0xFFFF)]
    unit_id: Annotated[int, Field(ge=1, le=255)] = 1
    #: True where an energised relay closes the valve or stops the pump.
    inverted: bool = False
    #: True for an RS-485 adapter that hears what it sends.
    echo: bool = False

    @field_validator("coil")
    @classmethod
    def _refuse_all_relays(cls, coil: int) -> int:
        if coil == _ALL_RELAYS:
            raise ValueError("255 switches every relay at once on some boards")
        return coil

    @field_validator("port")
    @classmethod
    def _refuse_visa(cls, port: str) -> str:
        if "::" in port and not split_url(port):
            raise ValueError('relays need a serial port, "socket://" or "tcp://", not VISA')
        return port

    def connect(self, context: DriverContext) -> "Relay":
        def make_bus() -> _Bus:
            bus = _Bus(self, context.clock)
            context.cleanup.callback(bus.close)
            return bus

        line = ("modbus", self.baud, self.parity, self.stop_bits, self.echo, self.timeout)
        bus = share(context, self.port, line, make_bus)
        key = ("relay board", self.port, self.unit_id)
        if key not in context.shared:
            context.shared[key] = _Board(self, bus, context.clock)
        context.shared[key].claim(self.coil)
        return Relay(context.shared[key], self.coil, self.inverted)


class _Bus:
    """One pymodbus client, with its own retries off: they would resend writes."""

    def __init__(self, settings: ModbusSettings, clock: Clock) -> None:
        self.lock = threading.RLock()
        self._settings, self._clock = settings, clock
        self._client: Any = None
        self._in_step = True

    def request(self, function_code: int, call: Callable[[Any], Any]) -> Any:
        """One try."""
        with self.lock:
            if self._client is None:
                self._client = self._make_client()
                # Only pymodbus's serial client takes this as an argument.
                self._client.transaction.comm_params.handle_local_echo = self._settings.echo
            if not self._in_step:
                # RTU replies carry no request number: let a late one pass, and reopen after it.
                time.sleep(self._settings.timeout / 2)
                self._client.close()
            self._in_step = False
            if not self._client.connect():
                raise Miss("the port cannot be opened")
            try:
                reply = call(self._client)
            except Exception as error:  # a garbled frame can raise anything in the decoder
                raise Miss(f"no sound reply in {self._settings.timeout:g} s") from error
            if reply.isError():
                code = reply.exception_code
                raise Miss(f"Modbus exception {code} ({_EXCEPTIONS.get(code, 'unknown')})")
            if reply.function_code != function_code:
                raise Miss("the reply was to another request")
            self._in_step = True
            return reply

    def distrust(self) -> None:
        self._in_step = False

    def close(self) -> None:
        with self.lock:
            if self._client is not None:
                self._client.close()

    def _note(self, sent: bool, frame: bytes) -> bytes:
        note_traffic(self._clock, self._settings.port, sent, frame)
        return frame

    def _make_client(self) -> Any:
        settings = self._settings
        clients = hardware_library("pymodbus.client")
        framers = hardware_library("pymodbus").FramerType
        patience = {"timeout": settings.timeout, "retries": 0, "trace_packet": self._note}
        if address := split_url(settings.port):
            framer = framers.SOCKET if settings.port.startswith("tcp:") else framers.RTU
            return clients.ModbusTcpClient(address[0], port=address[1], framer=framer, **patience)
        hardware_library("serial")
        parity = settings.parity[0].upper()
        return clients.ModbusSerialClient(
            settings.port,
            baudrate=settings.baud,
            parity=parity,
            stopbits=settings.stop_bits,
            **patience,
        )


class _Board:
    """Always reads all the coils in use, so that a late reply cannot be taken for another coil."""

    def __init__(self, settings: ModbusSettings, bus: _Bus, clock: Clock) -> None:
        name = f"relay board {settings.unit_id} on {settings.port}"
        self._board = Instrument(name, bus, settings.timeout, settings.retries)
        self._bus, self._clock, self._unit_id = bus, clock, settings.unit_id
        self._coils: set[int] = set()
        self._energised: frozenset[int] = frozenset()
        self._read_at = -math.inf

    def claim(self, coil: int) -> None:
        if coil in self._coils:
            raise InputError(f"{self._board.name}: coil {coil} is given to two devices")
        self._coils.add(coil)
        self._read_at = -math.inf
        if max(self._coils) - min(self._coils) >= _MOST_COILS_PER_READ:
            raise InputError(f"{self._board.name}: coils must lie within 2000 of each other")

    def is_energised(self, coil: int) -> bool:
        with self._bus.lock:
            if self._clock.now() - self._read_at > _FRESH_S:
                self._refresh()
            return coil in self._energised

    def energise(self, coil: int, energised: bool) -> None:
        def write(client: Any) -> Any:
            return client.write_coil(coil, energised, device_id=self._unit_id)

        self._board.write(
            f"coil {coil} {'on' if energised else 'off'}",
            lambda: self._bus.request(_WRITE_COIL, write),
            self._refresh,
            lambda coils: (coil in coils) == energised,
            _show_coils,
        )

    def _refresh(self) -> frozenset[int]:
        self._read_at = -math.inf
        self._energised = self._board.read("the state of its coils", self._read_once, _show_coils)
        self._read_at = self._clock.now()
        return self._energised

    def _read_once(self) -> frozenset[int]:
        first = min(self._coils)
        count = max(self._coils) - first + 1
        reply = self._bus.request(
            _READ_COILS,
            lambda client: client.read_coils(first, count=count, device_id=self._unit_id),
        )
        if len(reply.bits) < count:
            raise Miss("the reply held too few coils")
        return frozenset(coil for coil in self._coils if reply.bits[coil - first])


class Relay:
    """Reads back the coil, which does not prove that the valve moved."""

    def __init__(self, board: _Board, coil: int, inverted: bool) -> None:
        self._board, self._coil, self._inverted = board, coil, inverted

    def is_on(self) -> bool:
        return self._board.is_energised(self._coil) != self._inverted

    def switch(self, on: bool) -> None:
        self._board.energise(self._coil, bool(on) != self._inverted)


def _show_coils(coils: frozenset[int]) -> str:
    return f"coils on: {', '.join(map(str, sorted(coils))) or 'none'}"
