"""Figures of what the rig did: bath, pressure and leak test."""

import math
from collections.abc import Iterator

import numpy as np

from hotbed.analysis.report import wording
from hotbed.analysis.report.drawing import COLOURS, Plot, add_legend, label_decades, new_axes
from hotbed.analysis.report.look import Look
from hotbed.core.records import Stream
from hotbed.core.runs import Run

_TEMPERATURES = {
    "bath_setpoint_K": {"label": "set point", "color": "#888888", "linestyle": ":"},
    "bath_temperature_K": {"label": "bath", "color": COLOURS[0]},
    "sensor_temperature_K": {"label": "bed", "color": COLOURS[1]},
}


def history_plots(runs: list[Run], look: Look) -> Iterator[Plot]:
    """The figures for one campaign's runs."""
    start = runs[0].start
    name = start.sample or "Rig"
    simulated = start.simulated
    if sum(len(run.streams.get(Stream.LOG, ())) for run in runs) > 1:
        yield _temperatures(runs, name, simulated, look)
        yield _pressure(runs, name, simulated)
    if tested := [run for run in runs if run.streams.get("leak_test")]:
        yield _leak_tests(tested[-len(COLOURS) :], name, simulated)


def _series(runs: list[Run], stream: str, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Hours since the first run began, and the values, with a gap after each run."""
    hours, values = [], []
    origin = latest = runs[0].start.time
    for run in runs:
        # A resumed simulation's clock may begin again.
        origin -= max(latest - run.start.time, 0)
        for event in run.streams.get(stream, ()):
            hours.append((event["time"] - origin) / 3600)
            values.append(event.get(key))
        hours.append(math.nan)
        values.append(math.nan)
        latest = max([run.start.time, *(e["time"] for e in run.streams.get(Stream.LOG, ()))])
    return np.array(hours), np.array(values, dtype=float)


def _temperatures(runs: list[Run], name: str, simulated: bool, look: Look) -> Plot:
    figure, axes = new_axes(f"{name}: bath", "Time (h)", look.temperature_label, simulated)
    for key, style in _TEMPERATURES.items():
        hours, kelvin = _series(runs, Stream.LOG, key)
        if np.isfinite(kelvin).any():
            axes.plot(hours, look.degrees(kelvin), linewidth=1.2, **style)  # type: ignore[arg-type]
    hours, kelvin = _series(runs, Stream.REDUCED, "temperature_K")
    if np.isfinite(kelvin).any():
        axes.plot(hours, look.degrees(kelvin), ".", color="black", markersize=5, label="shots")
    low, high = axes.get_ylim()
    if high - low < 4:
        axes.set_ylim((low + high) / 2 - 2, (low + high) / 2 + 2)
    add_legend(figure, list(zip(*axes.get_legend_handles_labels(), strict=True)))
    return Plot(f"{name} bath", figure, "Bath and bed temperature, with the moment of each shot.")


def _pressure(runs: list[Run], name: str, simulated: bool) -> Plot:
    figure, axes = new_axes(f"{name}: pressure", "Time (h)", "Pressure (Pa)", simulated)
    hours, pascal = _series(runs, Stream.LOG, "pressure_Pa")
    positive = pascal[pascal > 0]
    if positive.size and positive.max() > 20 * positive.min():
        (line,) = axes.semilogy(hours, np.where(pascal > 0, pascal, np.nan), color=COLOURS[2])
        label_decades(axes.yaxis)
    else:
        (line,) = axes.plot(hours, pascal / 1e5, color=COLOURS[2])
        axes.set_ylabel("Pressure (bar)")
    line.set_linewidth(1.2)
    add_legend(figure, [(line, "gauge on the cell")])
    return Plot(f"{name} pressure", figure, "Absolute pressure, as logged.")


def _leak_tests(runs: list[Run], name: str, simulated: bool) -> Plot:
    figure, axes = new_axes(f"{name}: leak test", "Time (min)", "Pressure rise (Pa)", simulated)
    entries, limit_key = [], []
    for run, colour in zip(runs, COLOURS, strict=False):
        readings = [(e["elapsed_s"] / 60, e["pressure_Pa"]) for e in run.streams["leak_test"]]
        minutes, pascal = np.array(readings, float).T
        # A run may test twice; the last test stands.
        first = 1 + max(np.flatnonzero(np.diff(minutes) <= 0), default=-1)
        minutes, rise = minutes[first:], pascal[first:] - pascal[first]
        (dots,) = axes.plot(minutes, rise, "o-", color=colour, markersize=3.5, linewidth=0.8)
        entries.append((dots, wording.run_name(run)))
        protocol = run.start.rig.get("protocol") or {}
        if {"leak_limit", "leak_window"} <= set(protocol):
            ends = np.array(
                [max(minutes[-1] - protocol["leak_window"] / 60, minutes[0]), minutes[-1]]
            )
            allowed = np.interp(ends[0], minutes, rise) + 60 * protocol["leak_limit"] * (
                ends - ends[0]
            )
            limit_key = [(axes.plot(ends, allowed, "--", color="#888888", zorder=1)[0], "limit")]
    caption = "Pressure in the evacuated, closed cell. Outgassing levels off; a leak does not."
    if limit_key:
        caption += " A test passes if its last stretch ends below the limit."
    add_legend(figure, entries + limit_key)
    return Plot(f"{name} leak test", figure, caption)
