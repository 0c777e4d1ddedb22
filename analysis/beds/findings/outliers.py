"""Series whose level or trend disagrees with other series in the same gas."""

from collections.abc import Iterator

import numpy as np

from hotbed.analysis.beds.findings.common import Finding, Points, in_words, whereabouts
from hotbed.analysis.beds.observations import Index, levels, members, numbered
from hotbed.analysis.beds.scatter import TYPICAL
from hotbed.analysis.gases import Array

# A plane source's stated accuracy, and how many standard deviations make an outlier.
_LEAST_SIZE, _LEAST_SCORE = 0.05, 4.5
# The model may miss every series in a gas by this much, in level and in slope against ln T.
_MODEL_ERROR = 0.05
# The typical scatter counts as this many series, beside those at hand.
_BORROWED = 2
_MOST_SERIES = 500


def outlier_series(points: Points, porosity_slope: Array) -> Iterator[Finding]:
    """Each series is predicted from the rest; the worst is set aside, and the rest tried again."""
    every = members(points.label(points.data.series))
    cycles = points.label(points.data.state)[[rows[0] for rows in every]]
    for of_cycle in members(cycles):
        for start in range(0, len(of_cycle), _MOST_SERIES):
            series = [every[one] for one in of_cycle[start : start + _MOST_SERIES]]
            yield from _among(series, points, porosity_slope)


def _among(series: list[Index], points: Points, porosity_slope: Array) -> Iterator[Finding]:
    data = points.data
    x = np.log(points.temperature) - np.log(points.temperature).mean()
    lines = np.array([_line(x[rows], points.residual[rows], points.noise) for rows in series])
    centre, level, tilt, u_level, u_tilt = lines.T
    first = np.array([data.first[rows[0]] for rows in series])
    pressure = np.array([points.ln_pressure[rows].mean() for rows in series])
    group = numbered(data.gas[first], levels(pressure, 0.7))
    alike, together = (np.equal.outer(codes, codes) for codes in (group, data.filling[first]))
    u_porosity = np.fmax(data.u_packing[first], TYPICAL["porosity"])
    packing = u_porosity * [porosity_slope[rows].mean() for rows in series]
    stated = np.array([points.excess_u[rows].mean() for rows in series])
    model = 1 + _MODEL_ERROR**2 * alike
    of_level = (
        model * (1 + np.outer(centre, centre))
        + together * (np.outer(packing, packing) + TYPICAL["filling"] ** 2)
        + np.diag(TYPICAL["series"] ** 2 + u_level**2 + stated**2)
    )
    of_tilt = model + np.diag(TYPICAL["tilt"] ** 2 + u_tilt**2)

    kept = np.arange(len(series))
    while len(kept) >= 3 and 2 * (len(kept) - 1) > len(series):
        among = np.ix_(kept, kept)
        level_gap, level_score = _left_out(level[kept], of_level[among], np.full(len(kept), True))
        tilt_gap, tilt_score = _left_out(tilt[kept], of_tilt[among], u_tilt[kept] < 1)
        spans = np.array([np.ptp(x[series[one]]) for one in kept])
        score = np.maximum(
            level_score * (abs(level_gap) >= _LEAST_SIZE),
            tilt_score * (abs(tilt_gap) * spans >= _LEAST_SIZE),
        )
        worst = np.argmax(score * (alike[among].sum(1) > 1))
        if score[worst] < _LEAST_SCORE or alike[among][worst].sum() < 2:
            return
        rows, tilted = series[kept[worst]], tilt_score[worst] >= _LEAST_SCORE
        gaps = level_gap[worst] + tilted * tilt_gap[worst] * (x[rows] - centre[kept[worst]])
        end = np.argmax(abs(gaps))
        size, temperature = float(np.expm1(gaps[end])), points.temperature[rows[end]]
        where = whereabouts(data, points.shots_of(rows))
        how = f"at {temperature:.0f} K, and follows another trend" if tilted else "on average"
        yield Finding(
            kind="outlier_series",
            size=size,
            temperature_K=temperature if tilted else None,
            message=(
                f"In {where['place']}, k lies {in_words(size)} what the other series imply {how}. "
                "Check its porosity, and look for a leak or left-over gas."
            ),
            **where,
        )
        kept = np.delete(kept, worst)


def _line(x: Array, y: Array, noise: float) -> tuple[float, ...]:
    """The mean x; the level there and the slope; and their standard uncertainties."""
    offset = x - x.mean()
    leverage = np.sum(offset**2) + 1e-12
    tilt = np.sum(offset * y) / leverage
    left = y - y.mean() - tilt * offset
    sigma = max(np.sqrt(np.sum(left**2) / max(len(x) - 2, 1)), noise)
    if np.ptp(x) < 0.05:
        return x.mean(), y.mean(), 0.0, sigma / np.sqrt(len(x)), 1e3
    return x.mean(), y.mean(), tilt, sigma / np.sqrt(len(x)), sigma / np.sqrt(leverage)


def _left_out(values: Array, covariance: Array, informative: Array) -> tuple[Array, Array]:
    """Each value less what the others predict; and that in units of the others' own scatter."""
    precision = np.linalg.inv(covariance)
    pull = precision @ values
    squares = pull**2 / np.diag(precision)
    freedom = max(informative.sum() - 3, 0)
    scale = (values @ pull - squares + _BORROWED) / (freedom + _BORROWED)
    return pull / np.diag(precision), np.sqrt(squares / scale)
