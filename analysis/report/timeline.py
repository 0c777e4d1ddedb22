"""The figure of the logged temperature and pressure, and each shot's k, against date and time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hotbed.analysis.conditions import LOG_AMBIGUOUS, LOG_GAP, UNSTEADY
from hotbed.analysis.logs.joining import PRESSURE, TEMPERATURE
from hotbed.analysis.logs.traces import Floats, Span
from hotbed.analysis.points import has_flag
from hotbed.analysis.report import wording
from hotbed.analysis.report.drawing import COLOURS, Plot, add_legend, label_decades, set_title
from hotbed.analysis.report.logs import BINS, StoredLog, logged_line, on_clock
from hotbed.analysis.report.look import Look
from hotbed.core.clock import DAY_S, HOUR_S, ClockTime
from hotbed.core.errors import InputError

_PLAIN = "shot"
_INVALID = "not valid"
#: A shot with several of these flags is marked for the last.
_KIND_OF_FLAG = {UNSTEADY: "unsteady", LOG_AMBIGUOUS: "logs disagree", LOG_GAP: "gap in a log"}
_MARKS: dict[str, dict[str, Any]] = {
    _PLAIN: {"marker": "o", "color": "black", "mew": 0},
    "unsteady": {"marker": "^", "color": COLOURS[4], "mec": COLOURS[7], "mew": 0.5},
    "logs disagree": {"marker": "D", "color": COLOURS[2], "mfc": "white"},
    "gap in a log": {"marker": "s", "color": COLOURS[3], "mfc": "white"},
    _INVALID: {"marker": "x", "color": "#c01818", "mew": 1.2},
}
_LOGGED: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.0}

# All chosen. The figure is as wide as the page; these are in inches.
_WIDTH = 9.6
_PANEL_HEIGHT = 1.6
_TITLE_AND_DATES = 0.9
# The logs are drawn for this share of the shots' span on either side, and for at least an hour.
_MARGIN = 0.05
# The least range of each axis, so that a steady value looks steady.
_LEAST_RANGE_K = 1.0
_LEAST_RANGE_SHARE = 0.02
# Values that differ by more than this factor get a logarithmic axis.
_LOGARITHMIC_FROM = 50.0
# An invalid k that is further than this factor from the valid ones is kept off the scale.
_WILD = 2.0
# With more shots than this, the plain marks are smaller, and all are one image.
_MANY_SHOTS = 300
_BAR_PA = 1e5


def timeline_plots(rows: pd.DataFrame, logs: Sequence[StoredLog], look: Look) -> Iterator[Plot]:
    """The figure, unless there is no log, or the ``rows`` are all from hotbed's own rig."""
    imported = rows[rows["source_file"] != ""]
    traces = [trace for log in logs for trace in log.traces]
    if not traces or (len(rows) and imported.empty):
        return
    shots = _with_clocks(imported)
    zones = Counter(shots["utc_offset_s"].dropna())
    if shots.empty:
        zones.update(trace.utc_offset_s for trace in traces if trace.utc_offset_s is not None)
    offset_s = zones.most_common(1)[0][0] if zones else None
    # Beside a log with no zone, a shot stays at the time that its clock showed.
    is_one_zone = offset_s is not None and all(t.utc_offset_s is not None for t in traces)
    if is_one_zone:
        shots["clock_s"] += (offset_s - shots["utc_offset_s"]).fillna(0)
    ends_s = np.array([on_clock(t.clock_s[[0, -1]], t.utc_offset_s, offset_s) for t in traces])
    logged = (float(ends_s.min()), float(ends_s.max()))
    near = _near(shots, logged)
    window = _window(near["clock_s"].to_numpy(), logged)
    lines = {
        quantity: logged_line(logs, quantity, window, offset_s)
        for quantity in (TEMPERATURE, PRESSURE)
        if any(trace.quantity == quantity for trace in traces)
    }
    figure = _figure(lines, near, window, look)
    figure.axes[-1].set_xlabel(_time_label(window, offset_s if is_one_zone else None))
    caption = _caption(near, untimed=len(imported) - len(shots), far=len(shots) - len(near))
    yield Plot("timeline", figure, caption)


def _with_clocks(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a time, each with its ``kind`` of mark."""
    times = np.array([_clock(text) for text in rows["time"]], float).reshape(-1, 2)
    shots = rows.assign(clock_s=times[:, 0], utc_offset_s=times[:, 1], kind=_PLAIN)
    for flag, kind in _KIND_OF_FLAG.items():
        shots.loc[has_flag(shots["flags"], flag), "kind"] = kind
    shots.loc[~shots["valid"], "kind"] = _INVALID
    return shots.dropna(subset="clock_s")


def _clock(text: str) -> ClockTime:
    try:
        return ClockTime.from_text(text)
    except InputError:
        return ClockTime(np.nan, utc_offset_s=None)


def _near(shots: pd.DataFrame, logged: Span) -> pd.DataFrame:
    """One shot from another year must not squeeze the logs into a line."""
    reach_s = max(logged[1] - logged[0], DAY_S)
    return shots[shots["clock_s"].between(logged[0] - reach_s, logged[1] + reach_s)]


def _window(shots_s: Floats, logged: Span) -> Span:
    """Around the shots; or all of the logs too, if that would show none of them."""
    first_s = shots_s.min(initial=logged[0])
    last_s = shots_s.max(initial=logged[1])
    if shots_s.size and shots_s.min() <= logged[1] and shots_s.max() >= logged[0]:
        margin_s = max(_MARGIN * np.ptp(shots_s), HOUR_S)
        first_s = max(first_s, shots_s.min() - margin_s)
        last_s = min(last_s, shots_s.max() + margin_s)
    # No mark may sit on the frame.
    room_s = 0.01 * (last_s - first_s) or 60.0
    return float(first_s - room_s), float(last_s + room_s)


def _dates(clock_s: Any) -> np.ndarray:
    return np.round(1e3 * np.asarray(clock_s)).astype("datetime64[ms]")


def _figure(
    lines: dict[str, tuple[Floats, Floats]], shots: pd.DataFrame, window: Span, look: Look
) -> Figure:
    count = len(lines) + (not shots.empty)
    figure = Figure(
        figsize=(_WIDTH, _TITLE_AND_DATES + count * _PANEL_HEIGHT), layout="constrained"
    )
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    panels[0].set_xlim(*_dates(window))
    # The times are a wall clock's, which matplotlib leaves alone only if they are called UTC.
    locator = AutoDateLocator(tz="UTC", minticks=3, maxticks=9)
    panels[0].xaxis.set_major_locator(locator)
    panels[0].xaxis.set_major_formatter(_date_formatter(locator))
    materials = wording.joined(shots["material"].unique())
    set_title(panels[0], materials or "Logs", simulated=bool(shots["simulated"].any()))
    for axes, (quantity, (clock_s, values)) in zip(panels, lines.items(), strict=False):
        if quantity == TEMPERATURE:
            _draw_line(axes, clock_s, look.degrees(values), window)
            _mark(axes, shots, look.degrees(shots[TEMPERATURE]))
            axes.set_ylabel(look.temperature_label)
            _widen(axes, _LEAST_RANGE_K)
        else:
            _draw_pressure(axes, (clock_s, values), shots, window)
    if not shots.empty:
        _draw_k(panels[-1], shots)
    figure.align_ylabels()
    entries = [(Line2D([], [], **_LOGGED), "log")]
    entries += [
        (Line2D([], [], linestyle="none", markersize=5, **mark), f"{kind} ({number:,})")
        for kind, mark in _MARKS.items()
        if (number := (shots["kind"] == kind).sum())
    ]
    add_legend(figure, entries)
    return figure


def _date_formatter(locator: AutoDateLocator) -> ConciseDateFormatter:
    """Each list is for ticks of years, months, days, hours, minutes and seconds."""
    return ConciseDateFormatter(
        locator,
        tz="UTC",
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
        zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"],
        show_offset=False,
    )


def _time_label(window: Span, utc_offset_s: float | None) -> str:
    days = dict.fromkeys(str(day) for day in _dates(window).astype("datetime64[D]"))
    # The text of a time ends in its zone, if it has one.
    zone = ClockTime(0.0, utc_offset_s).text().removeprefix("1970-01-01 00:00:00")
    return f"Time, {' to '.join(days)}" + (zone and f" (UTC{zone})")


def _draw_line(axes: Axes, clock_s: Floats, values: Floats, window: Span) -> None:
    axes.plot(_dates(clock_s), values, **_LOGGED)
    # A stretch between two gaps may be too short to show as a line.
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    firsts = edges[::2]
    is_short = clock_s[edges[1::2] - 1] - clock_s[firsts] < (window[1] - window[0]) / BINS
    dots = firsts[is_short]
    axes.plot(_dates(clock_s[dots]), values[dots], ".", markersize=2, **_LOGGED)


def _mark(axes: Axes, shots: pd.DataFrame, heights: np.ndarray, **style: Any) -> None:
    many = len(shots) > _MANY_SHOTS
    for kind, mark in _MARKS.items():
        chosen = (shots["kind"] == kind).to_numpy() & np.isfinite(heights)
        size = 2.5 if many and kind == _PLAIN else 5.0
        if chosen.any():
            dates = _dates(shots["clock_s"][chosen])
            drawn: dict[str, Any] = {"linestyle": "none", "markersize": size, "rasterized": many}
            axes.plot(dates, heights[chosen], **drawn, **mark, **style)


def _draw_pressure(
    axes: Axes, line: tuple[Floats, Floats], shots: pd.DataFrame, window: Span
) -> None:
    """The shots choose the scale, since a gauge reads only noise while the cell is pumped."""
    pascal = shots[PRESSURE].to_numpy()
    logarithmic = _spans_decades(pascal)
    unit_Pa = 1.0 if logarithmic else _BAR_PA
    _draw_line(axes, line[0], line[1] / unit_Pa, window)
    _mark(axes, shots, pascal / unit_Pa)
    axes.set_ylabel(f"Pressure ({'Pa' if logarithmic else 'bar'})")
    _set_scale(axes, logarithmic=logarithmic)


def _draw_k(axes: Axes, shots: pd.DataFrame) -> None:
    k = _k_on_scale(shots)
    _mark(axes, shots, k)
    axes.set_ylabel("k (W/(m K))")
    _set_scale(axes, logarithmic=_spans_decades(k))
    at_foot = np.where(np.isnan(k), 0.0, np.nan)
    _mark(axes, shots, at_foot, transform=axes.get_xaxis_transform(), clip_on=False, scaley=False)


def _k_on_scale(shots: pd.DataFrame) -> np.ndarray:
    k = shots["k_W_mK"].where(shots["k_W_mK"] > 0)
    valid = k[shots["valid"]]
    return k.mask((k < valid.min() / _WILD) | (k > _WILD * valid.max())).to_numpy()


def _spans_decades(values: np.ndarray) -> bool:
    positive = values[values > 0]
    return bool(positive.size and positive.max() > _LOGARITHMIC_FROM * positive.min())


def _set_scale(axes: Axes, *, logarithmic: bool) -> None:
    if logarithmic:
        axes.set_yscale("log")
        label_decades(axes.yaxis)
    else:
        _widen(axes, _LEAST_RANGE_SHARE * abs(axes.get_ylim()[1]))


def _widen(axes: Axes, least: float) -> None:
    low, high = axes.get_ylim()
    room = max(least - (high - low), 0) / 2
    axes.set_ylim(low - room, high + room)


def _caption(drawn: pd.DataFrame, *, untimed: int, far: int) -> str:
    caption = "The logs, with a break at each gap."
    if len(drawn):
        caption += (
            " Each shot is marked where it began, at the conditions that the results use,"
            " and with its own apparent k."
        )
    if np.isnan(_k_on_scale(drawn)).any():
        caption += " A mark on the bottom axis has no k, or one far off the scale."
    left_out = {"with no time": untimed, "long before or after the logs": far}
    if counts := [f"{wording.counted(n, 'shot')} {why}" for why, n in left_out.items() if n]:
        caption += f" Not drawn: {wording.joined(counts)}."
    return caption
