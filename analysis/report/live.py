"""Live plots for IPython: k against temperature, and the bath and pressure as they go."""

import logging
import math
import threading
import time
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from event_model import DocumentRouter

from hotbed.core.records import Stream, read_start
from hotbed.core.starts import StartDocument
from hotbed.core.units import ZERO_CELSIUS_K

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["LivePlots"]

logger = logging.getLogger(__name__)

_LOGGED = ("bath_temperature_K", "sensor_temperature_K", "pressure_Pa")
_MOST_READINGS = 4000
_REDRAW_S = 1.0


class LivePlots(DocumentRouter):
    """A Bluesky callback: ``RE.subscribe(LivePlots())``. Make it on the main thread.

    The RunEngine's thread only notes the numbers, so no plot can slow or stop a measurement.
    A timer on the window's own thread draws them. During a plan that takes matplotlib's Qt
    backend, the one whose event loop Bluesky keeps running; another window catches up at the
    prompt. With no screen nothing opens, and ``draw().savefig(...)`` still works.

    Examples
    --------
    >>> plots = LivePlots()
    >>> _ = plots("start", {"uid": "a", "time": 0.0, "sample": "sand"})
    >>> type(plots.draw()).__name__
    'Figure'
    """

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._streams: dict[str, str] = {}
        self._start = StartDocument()
        self._shots: deque[tuple[str, float, float]] = deque(maxlen=_MOST_READINGS)
        self._log: list[list[float]] = []
        self._stage = ""
        self._stale = False
        self._figure: Figure | None = None
        self._timer: Any = None
        self._next_draw = 0.0
        self.show()

    def show(self) -> None:
        """Open the window, or open it again once closed. Only warns without a screen."""
        from matplotlib import pyplot

        if threading.current_thread() is not threading.main_thread():
            return
        try:
            from matplotlib.backends import backend_registry

            toolkit = backend_registry.resolve_backend(pyplot.get_backend())[1]
            if toolkit is None:
                logger.warning("live plots need a screen and Qt: install hotbed[plots]")
                return
            if "qt" not in toolkit:
                logger.warning("live plots move during a plan only in Qt: install hotbed[plots]")
            self._figure = pyplot.figure("hotbed", figsize=(10, 5.5), layout="constrained")
            self._timer = self._figure.canvas.new_timer(interval=250)
            self._timer.add_callback(self._refresh)
            self._timer.start()
            self.draw().show()
        except Exception as error:  # each toolkit fails in its own way
            logger.warning("live plots are off: %s", error)

    def __call__(self, name: str, document: Any, validate: bool = False) -> tuple[str, Any]:
        try:
            with self._lock:
                super().__call__(name, document, validate)
        except (KeyError, TypeError, ValueError) as error:
            logger.debug("live plots skipped a %s document: %r", name, error)
        self._stale = True
        return name, document

    def start(self, doc: Any) -> None:
        start = read_start(doc)
        if (start.sample, start.campaign_id) != (self._start.sample, self._start.campaign_id):
            self._shots.clear()
            self._log.clear()
        self._start, self._streams = start, {}

    def descriptor(self, doc: Any) -> None:
        self._streams[doc["uid"]] = doc.get("name", "")

    def event(self, doc: Any) -> Any:
        stream, data = self._streams[doc["descriptor"]], doc["data"]
        if stream == Stream.REDUCED and data["valid"] and data.get("accepted", True):
            gas = self._start.gas
            self._shots.append((gas, float(data["temperature_K"]), float(data["k"])))
        elif stream == Stream.LOG:
            self._stage = str(data.get("stage", ""))
            self._log.append([doc["time"], *(float(data.get(k, math.nan)) for k in _LOGGED)])
            if len(self._log) > _MOST_READINGS:
                # Thin the older half, so that memory stays flat over weeks.
                del self._log[1 : _MOST_READINGS // 2 : 2]
        return doc

    def _refresh(self) -> None:
        if self._stale and time.monotonic() >= self._next_draw:
            try:
                self.draw().canvas.draw()
            except Exception as error:  # Bluesky would re-raise it and end the plan
                logger.warning("live plots are off: %s", error)
                self._timer.stop()
            self._next_draw = time.monotonic() + _REDRAW_S

    def draw(self) -> "Figure":
        """Bring the figure up to date. Call it from the main thread.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib.figure import Figure

        from hotbed.analysis.report.drawing import COLOURS, K_LABEL, shortened

        with self._lock:
            shots, log = list(self._shots), np.array(self._log).reshape(-1, 4)
            label = "simulated" if self._start.simulated else ""
            title = " · ".join(filter(None, [self._start.sample, label, self._stage]))
            self._stale = False
        figure = self._figure = self._figure or Figure(figsize=(10, 5.5), layout="constrained")
        figure.clear()
        figure.suptitle(shortened(title, 100) or "Waiting for a run", parse_math=False)
        axes = figure.subplot_mosaic([["k", "bath"], ["k", "pressure"]])
        for gas in dict.fromkeys(shot[0] for shot in shots):
            kelvin, k = np.array([shot[1:] for shot in shots if shot[0] == gas]).T
            axes["k"].plot(kelvin - ZERO_CELSIUS_K, k, "o", label=shortened(gas, 20) or "k")
        if shots:
            axes["k"].legend()
        axes["k"].set(xlabel="Temperature (°C)", ylabel=K_LABEL)
        hours = (log[:, 0] - log[:1, 0]) / 3600
        axes["bath"].plot(hours, log[:, 1:3] - ZERO_CELSIUS_K, label=["bath", "bed"])
        axes["bath"].set(xlabel="Time (h)", ylabel="Temperature (°C)")
        axes["bath"].legend()
        axes["pressure"].plot(hours, log[:, 3], color=COLOURS[2])
        scale = "log" if np.any(log[:, 3] > 0) else "linear"
        axes["pressure"].set(xlabel="Time (h)", ylabel="Pressure (Pa)", yscale=scale)
        return figure
