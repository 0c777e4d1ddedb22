"""What a person sees while a plan runs: a table of results, and a line of progress."""

import math
import sys
from typing import Any

from event_model import DocumentRouter
from rich.console import Console, detect_legacy_windows
from rich.live import Live
from rich.text import Text

from hotbed.core import Stream
from hotbed.core.records import read_start
from hotbed.core.starts import StartDocument
from hotbed.core.units import show_duration, show_pressure, show_temperature

_ROW = "{:<9} {:<5}{:>10}{:>11}{:>14}{:>11}{:>12}  {}"
_HEADER = _ROW.format("point", "gas", "T", "p", "k, W/(m K)", "± u", "α, mm²/s", "")
_MILESTONES = {
    "leak_test": "leak test: ",
    "activated": "",
    "gas_changed": "gas is now ",
    "vented": "",
}


class LiveTable(DocumentRouter):
    """A Bluesky callback. Prints each point, and with ``shots`` each shot, to standard error.

    On a terminal the stage, progress and time left stay on the last line.
    """

    def __init__(self, *, shots: bool = False, status_line: bool = True) -> None:
        super().__init__()
        # Rich would draw on an older Windows console by direct calls, which a selection blocks.
        self._console = Console(
            stderr=True, highlight=False, markup=False, soft_wrap=True, legacy_windows=False
        )
        if sys.platform == "win32":
            # Asking a held console for its size may block too, so it is asked only now.
            self._console.size = self._console.size
        self._shots = shots
        can_redraw = self._console.is_terminal and not detect_legacy_windows()
        self._status_line = status_line and can_redraw
        self._live: Live | None = None
        self._streams: dict[str, str] = {}
        self._start = StartDocument()
        self._log: dict[str, Any] = {}
        self._has_header = self._is_trial = False

    def start(self, doc: Any) -> None:
        self._start, self._streams, self._has_header = read_start(doc), {}, False
        parts = (self._start.kind, self._start.sample, self._start.gas)
        label = " (simulated)" if self._start.simulated else ""
        self._print(f"{', '.join(filter(None, parts)) or 'run'}{label}  [{doc['uid'][:8]}]")

    def descriptor(self, doc: Any) -> None:
        # A plan of the user's own may put anything in a stream of any name.
        if self._start.kind:
            self._streams[doc["uid"]] = doc.get("name", "")

    def event(self, doc: Any) -> Any:
        self._event(self._streams.get(doc["descriptor"], ""), doc["data"])

    def stop(self, doc: Any) -> None:
        self.close()

    def close(self) -> None:
        """Take the status line away."""
        if self._live is not None:
            self._live.stop()
            self._live = None

    def _event(self, stream: str, data: dict[str, Any]) -> None:
        if stream == Stream.LOG:
            self._log = data
            self._show_status()
        elif stream == Stream.STEPS and data["passed"] and data["step"] in _MILESTONES:
            self._print(
                f"  {_MILESTONES[data['step']]}{data['detail']}{self._time_left(' (', ')')}"
            )
        elif stream == Stream.PRIMARY:
            self._is_trial = data.get("role") == "trial"
        elif stream == Stream.REDUCED and self._shots:
            verdict = "" if data["accepted"] else "not counted:"
            remark = "trial" if self._is_trial else f"{verdict} {data['flags']}".strip()
            self._row(f" shot {data['shot']}", data, remark)
        elif stream == Stream.POINTS:
            done = f"{self._log['points_done']} of {self._log['points_total']}"
            shots = f"{data['shots']} shots"
            if data.get("upper_limit"):
                shots += ", upper limit"
            elif data["shots"] and not data.get("valid", True):
                shots += f", NOT valid: {data['flags']}"
            self._row(data["point"], data, f"{shots}; {done}{self._time_left(', ')}")

    def _row(self, label: str, data: dict[str, Any], remark: str) -> None:
        if not self._has_header:
            self._has_header = True
            self._print(f"  {_HEADER}".rstrip())
        row = _ROW.format(
            label,
            self._start.gas,
            show_temperature(data["temperature_K"]),
            show_pressure(data["pressure_Pa"]),
            f"{data['k']:#.4g}",
            f"{data['u_k']:#.2g}",
            f"{1e6 * data['alpha']:#.3g}",
            remark,
        )
        self._print(f"  {row}".rstrip())

    def _time_left(self, before: str, after: str = "") -> str:
        seconds = self._log.get("seconds_left", math.nan)
        return f"{before}{show_duration(seconds)} left{after}" if seconds > 0 else ""

    def _show_status(self) -> None:
        if not self._status_line:
            return
        log = self._log
        points = f" | {log['points_done']} of {log['points_total']} points" * bool(
            log["points_total"]
        )
        rig = f"{show_temperature(log['bath_temperature_K'])}, {show_pressure(log['pressure_Pa'])}"
        if self._live is None:
            self._live = Live(console=self._console, transient=True, redirect_stdout=False)
            self._live.start()
        self._live.update(Text(f"{log['stage']} | {rig}{points}{self._time_left(' | ')}", "dim"))

    def _print(self, line: str) -> None:
        self._console.print("".join(c if c.isprintable() else " " for c in line))
