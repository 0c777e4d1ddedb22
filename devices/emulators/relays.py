"""Relay boards, on pymodbus's own server."""

import asyncio
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from hotbed.devices.drivers.transport.ports import hardware_library
from hotbed.devices.emulators.wires import HOST, Send

#: Unit ID -> coil -> what follows the relay.
Boards = Mapping[int, Mapping[int, Callable[[bool], None]]]
_PATIENCE_S = 2.0


class RelayBus:
    """Passes frames to the server and back, so that they share the other emulators' wires."""

    def __init__(self, boards: Boards, modbus_tcp: bool) -> None:
        simulator = hardware_library("pymodbus.simulator")
        framers = hardware_library("pymodbus").FramerType
        devices = [_board(simulator, unit_id, coils) for unit_id, coils in boards.items()]
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(
            _listen(devices, framers.SOCKET if modbus_tcp else framers.RTU)
        )
        self._thread = threading.Thread(target=self._loop.run_forever, name="relays", daemon=True)
        self._thread.start()
        address = self._server.transport.sockets[0].getsockname()
        self._socket = socket.create_connection(address, _PATIENCE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def receive(self, data: bytes, send: Send) -> None:
        self._socket.sendall(data)
        # A frame with a bad checksum gets no reply.
        with suppress(TimeoutError):
            send(self._socket.recv(1024))

    def close(self) -> None:
        self._socket.close()
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


async def _listen(devices: list[Any], framer: Any) -> Any:
    servers = hardware_library("pymodbus.server")
    server = servers.ModbusTcpServer(devices, framer=framer, address=(HOST, 0))
    await server.serve_forever(background=True)
    return server


def _board(simulator: Any, unit_id: int, coils: Mapping[int, Callable[[bool], None]]) -> Any:
    async def follow(
        _function: int, _start: int, address: int, _count: int, _registers: Any, written: Any
    ) -> None:
        for coil, energised in enumerate(written or (), address):
            if coil in coils:
                coils[coil](bool(energised))

    data, kinds = partial(simulator.SimData, 0), simulator.DataType
    bits = [data(values=[False] * n, datatype=kinds.BITS) for n in (max(coils) // 16 * 16 + 16, 16)]
    registers = [data(datatype=kinds.INVALID) for _ in range(2)]
    blocks = tuple([block] for block in (*bits, *registers))
    return simulator.SimDevice(unit_id, blocks, action=follow)
