"""The rise of a long, thin heater, and the fit of it to stretches of a record."""

import math
from functools import lru_cache, partial

import numpy as np

from hotbed.analysis.methods import fitting
from hotbed.analysis.methods.fitting import Mask, Points, Response, Unknown, Verdict
from hotbed.analysis.methods.heating import Heating
from hotbed.analysis.methods.result import Array

_SHAPE = ("size", "capacity", "contact", "lag")


def last_slopes(values: dict[str, float]) -> Array:
    """d(ΔT)/d(ln t) over S, through the last e-fold of time in a fit's window."""
    step = _step(0.1, **{name: values[name] for name in _SHAPE if name in values})
    return np.diff(step(np.exp(np.linspace(-1, 0, 11)))) / 0.1


@lru_cache(maxsize=8)
def _step(
    first: float, size: float, capacity: float | None = None, contact: float = 0.0, lag: float = 0.0
) -> Response:
    """The rise over S. ``size`` is ln(r²/α), ``capacity`` C/(4πk), and ``contact`` 2k/(rH).

    With a capacity, the heater is a well-conducting cylinder of radius r. Without, it is a line,
    and a thermometer that may lag lies at r from it.
    """
    from scipy.special import kve

    def transform(s: Array) -> Array:
        x = np.sqrt(s * math.exp(size))
        if capacity is None:
            return (contact + 2 * kve(0, x) * np.exp(-x)) / (s * (1 + lag * s))
        return 1 / (s * (capacity * s + 1 / (contact + 2 * kve(0, x) / (x * kve(1, x)))))

    return fitting.inverse_laplace(transform, first, 4.0, 36)


def _rise(
    first: float,
    time: Array,
    log_slope: float,
    level: float = 0.0,
    drift: float = 0.0,
    on: float = 0.0,
    off: float = math.inf,
    **shape: float,
) -> Array:
    step = _step(first, **shape)
    heat = step(time - on) - (step(time - off) * (time > off) if off < math.inf else 0)
    return math.exp(log_slope) * heat + level + drift * time


def fit_heater(record: Heating, stretches: list[Mask], height: float, probe: bool) -> Verdict:
    """Time is scaled so that the heating's window ends at 1, and the rise by ``height``."""
    first, end = record.time[stretches[0]][[0, -1]]
    time, rise = record.time / end, (record.rise - record.drift_K_s * record.time) / height
    points = Points(time, rise, stretches)
    late = np.clip(np.polyfit(np.log(time[stretches[0]]), rise[stretches[0]], 1)[0], 0.02, 5)
    unknowns = {
        "log_slope": Unknown(math.log(late), -9, 5),
        "size": Unknown(max(1 - 1 / late, -25.0), -40, 3),
    }
    if doubt := record.level_doubt_K / height:
        unknowns["level"] = Unknown(0.0, doubt=min(doubt, 1))
    if doubt := record.start_doubt_s / end:
        unknowns["on"] = Unknown(0.0, -8 * doubt, 3 * doubt, doubt)
    if doubt := record.drift_doubt_K_s * end / height:
        unknowns["drift"] = Unknown(0.0, doubt=doubt)
    if stretches[1:]:
        off, doubt = record.duration_s / end, record.end_doubt_s / end
        unknowns |= {"drift": Unknown(0.0), "off": Unknown(off, off - 2 * doubt, off + 2 * doubt)}
    shapes = [{"capacity": Unknown(1e-3, 0, 10)}]
    if probe:
        thick = {"size": Unknown(-5.0, -40, 3), "contact": Unknown(1.0, 0, 200)}
        shapes = [shapes[0] | thick, {"lag": Unknown(0.01, 0, 10)} | thick]
    # With no known level, a bare line would fit the late part of any curve.
    shapes += [{}] if probe and record.level_doubt_K < math.inf else []
    model = partial(_rise, min(first / end, 0.01) / 4)
    fits = [fitting.fit_model(model, points, unknowns | shape) for shape in shapes]
    # A wall, end losses or convection bend the late curve; so does a drift that was not recorded.
    bends = [points.time**3, points.time ** (2 if stretches[1:] else 1)]
    # Every real probe has some capacity and contact, so a model gains little by lacking them.
    return fitting.judge_fits(fits, bends, cost=3.0)
