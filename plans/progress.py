"""What an interrupted campaign had done, and whether its sample can still be trusted."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from hotbed.analysis.transient import Reduction, Transient
from hotbed.analysis.transient.point_events import helium_points
from hotbed.analysis.transient.shots import reduce_event, transient_from_event
from hotbed.analysis.transient.tcr_levels import Level
from hotbed.core import Run, RunKind, Stream
from hotbed.core.units import show_pressure
from hotbed.devices.limits import TWO_READINGS_SLACK
from hotbed.devices.state import State

# A thousandth of an atmosphere.
_HARMLESS_AIR_PA = 100.0


@dataclass(frozen=True)
class Shot:
    number: int
    reduction: Reduction
    temperature_K: float
    pressure_Pa: float
    #: None if the event held no usable curve.
    transient: Transient | None = None


@dataclass
class Progress:
    """Empty for a new campaign."""

    activated: bool = False
    #: The cycles in hydrogen of an activation that was cut short.
    hydrogen_cycles: int = 0
    #: How many of its ``[[step]]`` tables are done since then.
    steps_done: int = 0
    finished: set[str] = field(default_factory=set)
    #: The charges and discharges that were done without a measurement.
    stops: set[str] = field(default_factory=set)
    tcr_levels: list[Level] = field(default_factory=list)
    #: Accepted shots of the points that are not finished.
    shots: dict[str, list[Shot]] = field(default_factory=dict)
    helium_points: list[dict[str, float]] = field(default_factory=list)
    history: list[str] = field(default_factory=list)
    shut_down: bool = False
    #: Whether a count of the gas in the bed had begun. No count outlives its process.
    was_counting: bool = False
    #: Why the records themselves say that air got in; "" if they do not.
    exposure: str = ""
    leak_rate_Pa_s: float = 0.0
    last_log: dict[str, Any] | None = None
    #: The sample's record, if it has been amended since the campaign was written.
    amended_sample: dict[str, Any] | None = None

    @classmethod
    def from_runs(cls, runs: Iterable[Run]) -> "Progress":
        """Read one campaign's runs, and any other plan's among them, oldest first."""
        progress = cls()
        shots: dict[str, list[Shot]] = defaultdict(list)
        for run in runs:
            if not run.start.campaign:
                # It cannot stand in for the campaign's activation, but may have undone it.
                for step in run.streams.get(Stream.STEPS, ()):
                    if step["step"] not in ("activated", "hydrogen_cycle"):
                        progress._note(step)
                continue
            progress.history = list(run.start.history)
            for step in run.streams.get(Stream.STEPS, ()):
                progress._note(step)
            progress.finished |= {event["point"] for event in run.streams.get(Stream.POINTS, ())}
            for event in run.streams.get(Stream.TCR_LEVELS, ()):
                progress.tcr_levels.append(Level(*(event[key] for key in Level._fields)))
            progress.helium_points += helium_points(run.streams.get(Stream.POINTS, ()))
            accepted = {e["shot"]: e["accepted"] for e in run.streams.get(Stream.REDUCED, ())}
            for event in run.streams.get(Stream.PRIMARY, ()):
                if event["role"] == "repeat" and event["point"] not in progress.finished:
                    reduction = reduce_event(event, run.start)
                    conditions = event["temperature_K"], event["pressure_Pa"]
                    if accepted.get(event["shot"], reduction.valid) and reduction.k > 0:
                        transient = transient_from_event(event, run.start)
                        shot = Shot(event["shot"], reduction, *conditions, transient)
                        shots[event["point"]].append(shot)
            if log := run.streams.get(Stream.LOG):
                progress.last_log = log[-1]
            succeeded = run.stop is not None and run.stop["exit_status"] == "success"
            progress.shut_down = run.kind == RunKind.SHUTDOWN and succeeded
        progress.shots = {
            name: kept for name, kept in shots.items() if name not in progress.finished
        }
        return progress

    def is_done(self, point: str) -> bool:
        return point in self.finished or point in self.stops

    def sign_of_air(self, now: State, ambient_Pa: float) -> str:
        """Why the sample may have seen air since it was activated; "" if it cannot have."""
        if self.exposure or self.last_log is None:
            return self.exposure
        pressure = now.pressure_Pa
        if pressure > 1.04 * ambient_Pa:
            return ""
        if pressure > 0.96 * ambient_Pa:
            return "the cell is at ambient pressure"
        log = self.last_log
        expected = log["pressure_Pa"] * now.bath_K / log["bath_temperature_K"]
        if pressure > (1 + TWO_READINGS_SLACK) * expected + _HARMLESS_AIR_PA:
            return f"the cell reads {show_pressure(pressure)}, not {show_pressure(expected)}"
        if self.leak_rate_Pa_s * (now.time - log["time"]) > _HARMLESS_AIR_PA:
            return "the cell has stood below ambient pressure for too long for its leak rate"
        return ""

    def _note(self, step: dict[str, Any]) -> None:
        kind = step["step"]
        if kind == "activated":
            self.activated, self.exposure, self.steps_done = True, "", 0
            self.hydrogen_cycles = 0
            self.history.append(step["detail"])
        elif kind == "hydrogen_cycle":
            self.hydrogen_cycles += 1
        elif kind == "count_begun":
            self.was_counting = True
        elif kind == "stop_done":
            self.stops.add(step["detail"])
        elif kind == "step_done":
            self.steps_done = int(step["value"])
        elif kind in ("vented", "exposed"):
            self.exposure, self.tcr_levels = step["detail"], []
            self.hydrogen_cycles = 0
        elif kind in ("leak_test", "evacuate") and not step["passed"]:
            self.exposure = "the cell was leaking"
        elif kind == "leak_test" and math.isfinite(step["value"]):
            self.leak_rate_Pa_s = step["value"]
