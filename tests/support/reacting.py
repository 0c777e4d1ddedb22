"""Shots on a hydride that desorbs as it is warmed, by finite volumes stepped in time.

    dx/dt = rate exp[−(E/R)(1/T − 1/T₀)] min(ln(p/p_desorbing), 0) x

It shares no code with the fit, or with the simulated rig.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hotbed.analysis.transient import Sensor, Transient
from support.finite_volume import Bed, _equations, step_response

R = 8.314462
SENSOR = Sensor(6.403e-3, rings=8)
WALL_M = 0.03
_STEPS = 200


@dataclass(frozen=True)
class ReactingBed:
    """LaNi5 at 25 °C. ``distance`` is ln(p/p_desorbing) before the shot."""

    k: float = 1.0
    distance: float = 0.0
    filled: float = 0.5
    rate_per_s: float = 0.0127
    slope: float = 0.13
    temperature_K: float = 298.15
    heat_J_mol: float = 32_151.0
    activation_J_mol: float = 16_420.0
    full_mol_m3: float = 4150 * 7.503
    rho_c: float = 4150 * 480.0

    @property
    def inert(self):
        return Bed(self.k, self.rho_c, contact=2e-4, wall_m=WALL_M)

    def released(self, filled, rise_K, step_s):
        """The fall in the filled fraction over one step, which the cooling itself holds back."""
        warming = (1 / self.temperature_K - 1 / (self.temperature_K + rise_K)) / R
        drive = self.heat_J_mol * warming + self.slope * (filled - self.filled) - self.distance
        rate = step_s * self.rate_per_s * np.exp(self.activation_J_mol * warming) * filled
        per_K = self.heat_J_mol / (R * self.temperature_K**2)
        restoring = self.slope + per_K * self.cooling_K
        return np.minimum(rate * np.maximum(drive, 0) / (1 + rate * restoring), filled)

    @property
    def cooling_K(self):
        return self.full_mol_m3 * self.heat_J_mol / self.rho_c


def _cooled_by(bed, power_W, duration_s):
    """Times, and how far the reaction lowers the sensor's rise at each."""
    conduction, capacity, source = _equations(SENSOR, bed.inert, duration_s, split=1)
    doubled = replace(bed.inert, rho_c=2 * bed.rho_c)
    in_bed = _equations(SENSOR, doubled, duration_s, split=1)[1] / capacity - 1
    step_s = duration_s / _STEPS
    factors = splu((conduction + sparse.diags(capacity / step_s)).tocsc(), "MMD_AT_PLUS_A")
    # The first column reacts and the second does not, so the mesh's own error cancels.
    rises = np.zeros((len(source), 2))
    filled = np.full(len(source), bed.filled)
    lowered = [0.0]
    for _ in range(_STEPS):
        rises = factors.solve(rises * (capacity / step_s)[:, None] + power_W / 2 * source[:, None])
        released = bed.released(filled, rises[:, 0], step_s)
        filled -= released
        rises[:, 0] -= in_bed * released * bed.cooling_K
        lowered.append(source @ (rises[:, 1] - rises[:, 0]))
    return np.linspace(0, duration_s, _STEPS + 1), np.array(lowered)


def reacting_shots(bed, known, durations_s, rise_K=2.0, seed=0):
    """Shots that would rise by ``rise_K`` if nothing reacted. ``known`` is their metadata."""
    random = np.random.default_rng(seed)
    shots = []
    for duration_s in durations_s:
        time = np.linspace(0, duration_s, 201)[1:]
        response = step_response(SENSOR, bed.inert, duration_s)
        power_W = float(rise_K / response(duration_s))
        rise = power_W * response(time) - np.interp(time, *_cooled_by(bed, power_W, duration_s))
        time = np.concatenate([np.linspace(-40, 0, 101), time])
        rise = np.concatenate([np.zeros(101), rise]) + random.normal(0, 1e-4, len(time))
        facts = {"temperature_K": bed.temperature_K, "clearance_m": WALL_M, "metadata": known}
        shots.append(Transient(time, rise, power_W, SENSOR, **facts))
    return shots
