"""Pseudo-terminals and loopback sockets, all served by one thread."""

import logging
import os
import selectors
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from hotbed.devices.drivers.transport.trace import trace
from hotbed.devices.emulators.noise import LineNoise

logger = logging.getLogger(__name__)

HOST = "127.0.0.1"
HAS_PSEUDO_TERMINALS = hasattr(os, "openpty")
_CHUNK = 65_536
_IDLE_S = 0.05

Send = Callable[[bytes], None]


class Listener(Protocol):
    def receive(self, data: bytes, send: Send) -> None:
        """Take bytes from the line. ``send`` answers, now or later."""


class Wire:
    """One line, and the instruments on it. Replies keep their order, however late."""

    def __init__(self, noise: LineNoise | None = None, timeout: float = 0.0) -> None:
        self.listeners: list[Listener] = []
        self.name = ""
        #: Whether the adapter hears what it sends.
        self.echoes = False
        #: Lets the time pass that so many bytes take.
        self.carry: Callable[[int], None] = lambda count: None
        self._noise, self._timeout = noise, timeout
        self._outbox: deque[tuple[float, bytes, Send]] = deque()

    def receive(self, data: bytes, write: Send) -> None:
        def send(reply: bytes) -> None:
            self._pass(reply, from_driver=False)
            reply, delay = self._noise.spoil(reply, self._timeout) if self._noise else (reply, 0.0)
            self._outbox.append((time.monotonic() + delay, reply, write))

        self._pass(data, from_driver=True)
        if self.echoes:
            write(data)
        for listener in self.listeners:
            listener.receive(data, send)

    def _pass(self, data: bytes, from_driver: bool) -> None:
        self.carry(len(data))
        if self.name:
            trace(f"emulated {self.name}", from_driver, data)

    def flush(self) -> float:
        """Write what is due. Returns the seconds until more may be."""
        while self._outbox:
            if (wait := self._outbox[0][0] - time.monotonic()) > 0:
                return wait
            _, reply, write = self._outbox.popleft()
            # As on a real line, what nobody is listening to is lost.
            with suppress(OSError):
                write(reply)
        return _IDLE_S


class Switchboard:
    """Serves ``last`` only when every other wire is quiet.

    That wire moves the clock, and a command with no reply must take effect before time passes.
    """

    def __init__(self, last: Wire) -> None:
        self._last = last
        self._wires: list[Wire] = []
        # Not epoll, which misses bytes that the kernel has yet to carry across a pseudo-terminal.
        use_poll = sys.platform == "linux"
        self._selector = selectors.PollSelector() if use_poll else selectors.SelectSelector()
        self._cleanup = ExitStack()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulators", daemon=True)

    def open_socket(self, wire: Wire) -> int:
        """Put a wire on a free loopback port, and return its number."""
        server = self._cleanup.enter_context(socket.create_server((HOST, 0)))
        self._watch(server, wire, lambda: self._accept(server, wire))
        return int(server.getsockname()[1])

    def open_terminal(self, wire: Wire) -> str:
        """Put a wire on a pseudo-terminal, and return its path."""
        import tty

        ours, theirs = os.openpty()
        # Their end stays open here too, so that the line outlives each process that uses it.
        for end in (ours, theirs):
            self._cleanup.callback(os.close, end)
        tty.setraw(theirs)
        os.set_blocking(ours, False)

        def write(data: bytes) -> None:
            deadline = time.monotonic() + 1.0
            while data and time.monotonic() < deadline:
                try:
                    data = data[os.write(ours, data) :]
                except BlockingIOError:
                    time.sleep(0.001)

        self._watch(ours, wire, lambda: wire.receive(os.read(ours, _CHUNK), write))
        return os.ttyname(theirs)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        for key in list((self._selector.get_map() or {}).values()):
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self._selector.close()
        self._cleanup.close()

    def _watch(self, source: Any, wire: Wire, handle: Callable[[], None]) -> None:
        if wire not in self._wires:
            self._wires.append(wire)
        self._selector.register(source, selectors.EVENT_READ, (wire, handle))

    def _accept(self, server: socket.socket, wire: Wire) -> None:
        client = server.accept()[0]
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(1.0)

        def read() -> None:
            with suppress(ConnectionError):
                if data := client.recv(_CHUNK):
                    wire.receive(data, client.sendall)
                    return
            self._selector.unregister(client)
            client.close()

        self._watch(client, wire, read)

    def _serve(self) -> None:
        while not self._stopping.is_set():
            wait = min([_IDLE_S, *(wire.flush() for wire in self._wires)])
            ready = self._ready(wait)
            if any(wire is self._last for wire, _ in ready):
                ready = self._ready(0)
            for _, handle in [item for item in ready if item[0] is not self._last] or ready:
                try:
                    handle()
                except Exception:  # one instrument's failure must not silence the others
                    logger.exception("an emulator failed")

    def _ready(self, wait: float) -> list[tuple[Wire, Callable[[], None]]]:
        return [key.data for key, _ in self._selector.select(wait)]
