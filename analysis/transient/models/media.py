"""What may lie beyond the sensor's cover, each as a thermal impedance in Laplace and Hankel space.

A medium is a function of β², a column of s, k, α and two parameters of its own. It returns the
impedance in m² K/W, then its derivatives by ln k, ln α and each of its own parameters.
Throughout, q² = β² + s/α.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.models.quadrature import Complexes

Impedance = Sequence[NDArray[Any]]
Medium = Callable[[Floats, Complexes, float, float, float, float], Impedance]


def bulk(beta2: Floats, s: Complexes, k: float, alpha: float, *_: float) -> Impedance:
    """An endless, uniform sample: 1/(k q)."""
    rate = s / alpha
    inverse = 1 / np.sqrt(beta2 + rate)
    impedance = inverse * (1 / k)
    return impedance, -impedance, impedance * inverse * inverse * (0.5 * rate)


def uptake(
    beta2: Floats, s: Complexes, k: float, alpha: float, share: float, ln_time: float
) -> Impedance:
    """A sample in which ``share`` of the heat capacity follows the temperature with a lag.

    Sorption heat does that, and so do grains that lag their gas. α counts the whole capacity.
    """
    lag = s * math.exp(ln_time)
    behind = lag / (1 + lag)
    present = 1 - share * behind
    impedance, by_k, by_alpha = bulk(beta2, s * present, k, alpha)
    by_share = by_alpha * (behind / present)
    return impedance, by_k, by_alpha, by_share, by_share * (share * (1 - behind))


def wall(
    beta2: Floats, s: Complexes, k: float, alpha: float, reflection: float, ln_depth: float
) -> Impedance:
    """A sample that ends at a plane: insulating for a ``reflection`` of 1, isothermal for −1."""
    rate = s / alpha
    q = np.sqrt(beta2 + rate)
    inverse, path = 1 / q, q * (2 * math.exp(ln_depth))
    echo = np.exp(-path)
    again = 1 / (1 - reflection * echo)
    plain = inverse * (1 / k)
    impedance = plain * (2 * again - 1)
    by_reflection = 2 * plain * echo * again * again
    by_depth = by_reflection * path * -reflection
    by_alpha = (impedance - by_depth) * inverse * inverse * (0.5 * rate)
    return impedance, -impedance, by_alpha, by_reflection, by_depth


def loose_layer(
    beta2: Floats, s: Complexes, k: float, alpha: float, ln_ratio: float, ln_depth: float
) -> Impedance:
    """A layer of this k and α, on a bed of the same ρc that conducts better by a ratio."""
    ratio = math.exp(ln_ratio)
    impedance, _, by_alpha, by_depth, by_back, back_slope = _on_backing(
        beta2, s, (k, alpha), (k * ratio, alpha * ratio), ln_depth
    )
    by_back_alpha = by_back * back_slope
    return impedance, -impedance, by_alpha + by_back_alpha, by_back + by_back_alpha, by_depth


@dataclass(frozen=True)
class Slab:
    """A sheet on an endless backing. Its parameters are ln thickness and the backing's ln k."""

    backing_alpha: float

    def __call__(
        self, beta2: Floats, s: Complexes, k: float, alpha: float, ln_depth: float, ln_back: float
    ) -> Impedance:
        backing = (math.exp(ln_back), self.backing_alpha)
        return _on_backing(beta2, s, (k, alpha), backing, ln_depth)[:5]


def _on_backing(
    beta2: Floats,
    s: Complexes,
    layer: tuple[float, float],
    backing: tuple[float, float],
    ln_depth: float,
) -> Impedance:
    """From each one's k and α: the impedance; its derivatives by the layer's ln k, ln α and
    ln depth, and by the backing's ln k; and d ln q / d ln α of the backing.
    """
    rate, back_rate = s / layer[1], s / backing[1]
    q, back_q2 = np.sqrt(beta2 + rate), beta2 + back_rate
    inverse = 1 / q
    own = inverse * (1 / layer[0])
    behind = backing[0] * np.sqrt(back_q2) * own
    path = q * math.exp(ln_depth)
    tanh = np.tanh(path)
    divider = 1 / (behind + tanh)
    impedance = (1 + behind * tanh) * divider * own
    common = (1 - tanh * tanh) * divider * divider * own
    by_back, by_depth = -common * behind, common * (behind * behind - 1) * path
    by_k = -impedance - by_back
    by_alpha = (by_k + by_depth) * inverse * inverse * (-0.5 * rate)
    return impedance, by_k, by_alpha, by_depth, by_back, -0.5 * back_rate / back_q2
