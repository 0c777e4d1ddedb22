"""What desorption takes off a shot's rise, where the bed round the sensor passes its plateau.

    ρc ∂T/∂t = k ∇²T + ρ n ΔH ∂x/∂t,    ∂x/∂t = −Cd exp(−Ed/RT) max(ln(p_des/p), 0) x

The bed is solved twice on one coarse mesh in r and z, with and without the reaction. Only the
difference is used, so most of the mesh's error cancels. The sensor is a uniform disc here, and the
pressure stays as it was.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.devices.sim.hydride import TrueHydride

Array = NDArray[np.float64]

# Chosen: with these, the result is within 3 % of that on a far finer mesh. The finest cell is a
# share of the sensor's radius.
_FINEST_CELL = 0.01
_CELL_GROWTH = 1.35
_FIRST_STEP_S = 0.01
_STEP_GROWTH = 1.1
_MOST_ITERATIONS = 20
# Derived: no point of a disc is warmer than 3π/8 times its mean.
_PEAK_OVER_MEAN = 3 * math.pi / 8
# Chosen: the shares of its hydrogen that a cell may have lost, at which ln p_des is tabulated.
_LOST = np.concatenate([[0.0], np.geomspace(1e-6, 0.5, 120), 1 - np.geomspace(0.45, 1e-6, 60)])


@dataclass(kw_only=True)
class DesorbingShot:
    """One step of power into a hydride that was at rest. All quantities are in SI."""

    #: A copy, which the rest of the simulation does not change.
    hydride: TrueHydride
    bed_density_kg_m3: float
    temperature_K: float
    hydrogen_Pa: float
    k: float
    rho_c: float
    power_W: float
    radius_m: float
    #: From the sensor to a wall at the bath's temperature.
    clearance_m: float

    def __post_init__(self) -> None:
        hydride = self.hydride
        self._ln_desorbing = hydride.ln_pressure(self.temperature_K, hydride.filled)
        # A bed that is desorbing already does so without the shot, which only adds to that.
        self._ln_pressure = max(math.log(max(self.hydrogen_Pa, 1e-12)), self._ln_desorbing)
        self._heat_K = hydride.heat_J_mol(hydride.filled) / GAS_CONSTANT
        self._times = [0.0]
        self._drops = [0.0]

    @property
    def threshold_K(self) -> float:
        """The rise past which the bed desorbs."""
        inverse_K = 1 / self.temperature_K - (self._ln_pressure - self._ln_desorbing) / self._heat_K
        return 1 / inverse_K - self.temperature_K if inverse_K > 0 else math.inf

    def drop(self, seconds: Array, inert_rise_K: Array) -> Array:
        """In K: by how much the sensor stays cooler than its rise without the reaction."""
        if _PEAK_OVER_MEAN * inert_rise_K.max() <= self.threshold_K:
            return np.zeros_like(seconds)
        while self._times[-1] < seconds.max():
            self._step()
        return np.asarray(np.interp(seconds, self._times, self._drops))

    @cached_property
    def _mesh(self) -> "_Mesh":
        return _Mesh(self.radius_m, self.clearance_m, self.k)

    @cached_property
    def _fields(self) -> tuple[Array, Array, Array]:
        """In each cell: the rise without the reaction, that with it, and the share lost."""
        zeros = np.zeros_like(self._mesh.volumes)
        return zeros.copy(), zeros.copy(), zeros.copy()

    @cached_property
    def _isotherm(self) -> tuple[Array, Array]:
        """ln(p_des/p) at the starting temperature, and its fall for each share that is lost."""
        fractions = self.hydride.filled * (1 - _LOST)
        ln_pressures = np.array(
            [self.hydride.ln_pressure(self.temperature_K, x) for x in fractions]
        )
        return ln_pressures - self._ln_pressure, np.maximum(-np.gradient(ln_pressures, _LOST), 0.0)

    def _step(self) -> None:
        """One step of Euler's backward method, with the rate linear about the last step's state."""
        mesh = self._mesh
        inert, rise, lost = self._fields
        seconds = max(_FIRST_STEP_S, self._times[-1] * (_STEP_GROWTH - 1))
        storing = self.rho_c * mesh.volumes / seconds
        # Half of the power goes to this side.
        source = mesh.disc * self.power_W / 2
        inert[:] = mesh.solve(storing, storing * inert + source)

        kelvin = self.temperature_K + rise
        drives, falls = self._isotherm
        per_K = self._heat_K / kelvin**2
        drive = np.interp(lost, _LOST, drives) + self._heat_K * (
            1 / self.temperature_K - 1 / kelvin
        )
        speed = seconds * self.hydride.desorption_rates(kelvin) * (1 - lost)
        # What a cell loses lowers its own drive, and it cannot lose more than it holds.
        resisting = np.interp(lost, _LOST, falls) + np.maximum(drive, 0.0) / (1 - lost)
        gain = speed / (1 + speed * resisting)
        held_mol = self.bed_density_kg_m3 * self.hydride.loading_mol_kg * mesh.volumes
        sink_W = gain * held_mol * self._heat_K * GAS_CONSTANT / seconds

        reacting = drive > 0
        for _ in range(_MOST_ITERATIONS):
            sink = sink_W * reacting
            load = storing * rise + source - sink * (drive - per_K * rise)
            new_rise = mesh.solve(storing + sink * per_K, load)
            new_drive = drive + per_K * (new_rise - rise)
            if np.array_equal(new_drive > 0, reacting):
                break
            reacting = new_drive > 0
        rise[:] = new_rise
        lost[:] = np.minimum(lost + gain * np.maximum(new_drive, 0.0), _LOST[-1])
        self._times.append(self._times[-1] + seconds)
        self._drops.append(float(mesh.disc @ (inert - rise)))


class _Mesh:
    """The cells on one side of the sensor, row by row from it, crowded at its face and edge."""

    def __init__(self, radius_m: float, clearance_m: float, k: float) -> None:
        finest_m = _FINEST_CELL * radius_m
        inside = radius_m - _growing(3 * finest_m, radius_m)[::-1]
        radii = np.concatenate([inside, radius_m + _growing(3 * finest_m, clearance_m)[1:]])
        heights = _growing(finest_m, clearance_m)
        areas = np.pi * np.diff(radii**2)
        depths = np.diff(heights)
        self.volumes = np.outer(depths, areas).ravel()
        #: Each cell's share of the sensor's face.
        self.disc = np.zeros_like(self.volumes)
        self.disc[: len(inside) - 1] = areas[: len(inside) - 1] / (np.pi * radius_m**2)

        # The conductance from each cell to the next one outwards and upwards, or to the wall.
        outwards = k * np.outer(depths, 2 * np.pi * radii[1:] / _spacings(radii))
        upwards = k * np.outer(1 / _spacings(heights), areas)
        diagonal = outwards + upwards
        diagonal[:, 1:] += outwards[:, :-1]
        diagonal[1:] += upwards[:-1]
        outwards[:, -1] = 0.0
        self._bands = np.zeros((len(areas) + 1, self.volumes.size))
        self._bands[0] = diagonal.ravel()
        self._bands[1] = -outwards.ravel()
        self._bands[-1] = -upwards.ravel()

    def solve(self, diagonal_W_K: Array, load_W: Array) -> Array:
        """The rises at which conduction, plus this diagonal, balances the load."""
        bands = self._bands.copy()
        bands[0] += diagonal_W_K
        return np.asarray(solveh_banded(bands, load_W, lower=True, check_finite=False))


def _growing(first_m: float, length_m: float) -> Array:
    """Faces from 0 to ``length_m``, whose gaps start near ``first_m`` and grow."""
    count = math.ceil(math.log1p((_CELL_GROWTH - 1) * length_m / first_m) / math.log(_CELL_GROWTH))
    faces = _CELL_GROWTH ** np.arange(max(count, 2) + 1) - 1
    return np.asarray(length_m * faces / faces[-1])


def _spacings(faces: Array) -> Array:
    """From each cell's centre to the next one's, and from the last to the wall."""
    return np.diff(np.append((faces[1:] + faces[:-1]) / 2, faces[-1]))
