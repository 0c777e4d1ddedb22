"""How far a hydride's desorption lowers the sensor's rise. It is not linear in the power.

    ∂T/∂t = α ∇²T − q
    q = dD/dt = h max(T − θ − D/b, 0)

T is the bed's rise, and D the heat that has gone into the reaction, over ρc. This is the usual
rate law, dx/dt ∝ ln(p/p_desorbing), for a small rise: the bed desorbs once it is θ warmer than it
was, at the rate h, and the plateau's slope would stop it at an uptake b.

The sensor is a disc on an endless bed. Finite volumes in r and z are split into their modes, which
are stepped exactly, while q is found at the middle of each step.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.sensor import Sensor

#: Chosen: the ends of the steps, as shares of a shot's length. They are even in √t.
STEP_ENDS = np.linspace(0, 1, num=33) ** 2
# Chosen: the mesh's first gap and its reach, in diffusion lengths, and how fast its gaps grow.
_FIRST_GAP = 0.02
_REACH = 5.0
_GROWTH = 0.35
_EDGE_GAPS = 3.0


class Kinetics(NamedTuple):
    """Arrays of one length, in SI: a bed's k and ρc, and the h, θ and b of its reaction."""

    k: Floats
    rho_c: Floats
    rate_per_s: Floats
    threshold_K: Floats
    uptake: Floats


@dataclass(frozen=True)
class _Axis:
    """The modes along one axis: their decay rates over α, and transforms to and from the nodes."""

    rates_per_m2: Floats
    to_nodes: Floats
    from_nodes: Floats

    @classmethod
    def of(cls, links: Floats, sizes: Floats) -> "_Axis":
        differences = np.diff(np.eye(len(sizes)), axis=0)
        rates, modes = eigh(differences.T @ (links[:, None] * differences), np.diag(sizes))
        return cls(np.maximum(rates, 1e-6), modes, modes.T * sizes)


class Desorption:
    """The mesh for one shot, whose bed has about this k and ρc, in SI."""

    def __init__(
        self, sensor: Sensor, power_W: float, length_s: float, *, k: float, rho_c: float
    ) -> None:
        self.times_s = length_s * STEP_ENDS
        spread_m = math.sqrt(k / rho_c * length_s)
        first_m = _FIRST_GAP * min(spread_m, sensor.radius_m)
        z = _growing(first_m, _REACH * spread_m)
        of_bed_m = np.diff(_faces(z))
        # The sensor's cover holds heat at the face, like so much more bed, but does not react.
        holding_m = of_bed_m + (z == 0) * sensor.cover_m * sensor.cover_rho_c_J_m3K / rho_c
        self._z = _Axis.of(1 / np.diff(z), holding_m)
        self._reacting = (of_bed_m / holding_m)[:, None]

        # The outermost ring stands for half a pitch on each side of it.
        edge_m = sensor.radius_m * (1 + 0.5 / sensor.rings)
        inside = edge_m - _growing(_EDGE_GAPS * first_m, edge_m)[::-1]
        r = np.append(inside, edge_m + _growing(_EDGE_GAPS * first_m, _REACH * spread_m)[1:])
        faces = _faces(r)
        self._r = _Axis.of(2 * np.pi * faces[1:-1] / np.diff(r), np.pi * np.diff(faces**2))

        heated = np.diff(np.minimum(faces, edge_m) ** 2) / edge_m**2
        #: The sensor's mean rise for a unit of each mode. By reciprocity it is the source too.
        self._sensed = np.outer(self._z.to_nodes[0], heated @ self._r.to_nodes)
        self._rates_per_m2 = np.add.outer(self._z.rates_per_m2, self._r.rates_per_m2)
        self._half_power_W = power_W / 2

    def lowering_K(self, kinetics: Kinetics) -> Floats:
        """A row for each set of values, with a column for each of ``times_s`` after 0."""
        k, rho_c, rate, threshold_K, uptake = (values[:, None, None] for values in kinetics)
        decay = self._rates_per_m2 * (k / rho_c)
        source = self._sensed * (self._half_power_W / rho_c)
        modes = np.zeros(decay.shape)
        net = source
        sink = np.zeros(decay.shape)
        start_K = threshold_K + sink
        rises = []
        for step_s in np.diff(self.times_s):
            half_s = step_s / 2
            relaxed = -np.expm1(-decay * half_s)
            gathered_s = relaxed / decay
            middle = modes + gathered_s * net - relaxed * modes
            # The last sink is taken out of this forecast, and the new one put in implicitly.
            unreacted_K = self._z.to_nodes @ middle @ self._r.to_nodes.T + half_s * sink
            damping = 1 / (rate * self._reacting) + half_s * (1 + 1 / uptake)
            sink = np.maximum(unreacted_K - start_K, 0) / damping
            start_K += sink * (step_s / uptake)
            net = source - self._z.from_nodes @ sink @ self._r.from_nodes.T
            modes += (2 - relaxed) * (gathered_s * net - relaxed * modes)
            rises.append(np.tensordot(modes, self._sensed))
        inert = -np.expm1(-np.multiply.outer(self.times_s[1:], decay)) * (source / decay)
        return np.asarray(np.tensordot(inert, self._sensed) - rises).T


def _growing(first_m: float, length_m: float) -> Floats:
    """Nodes from 0 to ``length_m``, whose gaps start near ``first_m``."""
    stretch = math.log1p(_GROWTH * length_m / first_m)
    steps = np.linspace(0, stretch, num=math.ceil(stretch / _GROWTH) + 1)
    return np.asarray(length_m * np.expm1(steps) / math.expm1(stretch))


def _faces(nodes: Floats) -> Floats:
    return np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
