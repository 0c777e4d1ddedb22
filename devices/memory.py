"""What is known about the cell, kept so that it outlives the process.

A real rig is known by its valves' and gauges' addresses, so that any rig file for them finds it. A
simulated rig's memory is part of its simulator.
"""

import hashlib
import logging
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Protocol

from platformdirs import user_state_path
from pydantic import BaseModel, ValidationError

from hotbed.core.atomic import replacing

logger = logging.getLogger(__name__)

#: The environment variable that names another folder for the memories.
STATE_FOLDER = "HOTBED_STATE"
# Chosen: a smaller change of pressure or temperature is not worth a write to the disk.
_SAME_RATIO = 1.01


class Remembered(BaseModel):
    """The cell as a process last knew it. Times are in s since 1970, and the rest in SI units."""

    format: Literal[1] = 1
    time: float
    #: Whether the cell or its line may have held hydrogen.
    fuel: bool
    #: The bottled gases that may have been there; none if the gas was not known.
    gases: tuple[str, ...]
    pressure_Pa: float
    bath_K: float
    coldest_K: float
    warmest_K: float
    #: The cell's limit and its relief valve's setting, by that process's rig file.
    max_pressure: float
    relief_valve: float | None = None
    #: The valves that may have been open.
    opened: tuple[str, ...] = ()
    #: ``Sample.record()``, and the data folder that holds any amendments to it.
    sample: dict[str, Any] | None = None
    folder: str = ""
    #: The most that a hydride may have held, as ``Held``, and whether it was passivated.
    hydride_held: tuple[float, float] | None = None
    passivated: bool = False
    addresses: tuple[str, ...] = ()

    def is_close_to(self, other: "Remembered") -> bool:
        numbers = ("pressure_Pa", "bath_K", "coldest_K", "warmest_K")
        pairs = ((getattr(self, name), getattr(other, name)) for name in numbers)
        facts = ("fuel", "gases", "opened", "max_pressure", "relief_valve", "sample", "folder")
        # A bound that has fallen can wait for the next write, but not one that has risen.
        if (self.hydride_held or ()) > (other.hydride_held or ()):
            return False
        if self.passivated != other.passivated:
            return False
        return all(getattr(self, name) == getattr(other, name) for name in facts) and all(
            max(pair) <= _SAME_RATIO * min(pair) for pair in pairs
        )


class Memory(Protocol):
    def recall(self) -> Remembered | None: ...

    def keep(self, known: Remembered) -> None: ...


class HeldMemory:
    """One that lasts only as long as this object does."""

    def __init__(self) -> None:
        self._known: Remembered | None = None

    def recall(self) -> Remembered | None:
        return self._known

    def keep(self, known: Remembered) -> None:
        self._known = known


class FileMemory:
    """A small file for the instruments at these ``addresses``. No failure of it stops the rig."""

    def __init__(self, addresses: Collection[str]) -> None:
        self._addresses = tuple(sorted(addresses))
        self._folder = Path(os.environ.get(STATE_FOLDER) or user_state_path("hotbed", False))
        digest = hashlib.sha256(repr(self._addresses).encode(errors="replace")).hexdigest()[:20]
        self._path = self._folder / f"cell-{digest}.json"
        self._has_warned = False

    def recall(self) -> Remembered | None:
        """The latest, of any rig file that shares an instrument with this one."""
        found = []
        with suppress(OSError):
            for path in self._folder.glob("cell-*.json"):
                known = self._read(path)
                if known and not set(known.addresses).isdisjoint(self._addresses):
                    found.append(known)
        return max(found, key=lambda known: known.time, default=None)

    def keep(self, known: Remembered) -> None:
        # A folder's name may hold bytes that JSON cannot.
        folder = known.folder.encode(errors="replace").decode()
        known = known.model_copy(update={"addresses": self._addresses, "folder": folder})
        try:
            text = known.model_dump_json()
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as draft, draft.open("w", encoding="utf-8") as file:
                file.write(text)
                # It is needed most after a power cut.
                file.flush()
                os.fsync(file.fileno())
        except (OSError, ValueError) as error:
            if not self._has_warned:
                logger.warning("what is in the cell will not be known after a crash: %s", error)
            self._has_warned = True

    def _read(self, path: Path) -> Remembered | None:
        try:
            return Remembered.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            if path == self._path:
                logger.warning("%s cannot be read, so what the cell last held is not known", path)
            return None
