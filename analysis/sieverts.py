"""Sieverts' method: how much gas a solid holds, from pressures in known volumes.

A calibrated volume Vr at the room's temperature Tr is joined to a cell, whose free volume is Vw at
Tr and Vc at the bed's temperature Tc. With c the real gas's molar density, the solid holds

    n = N − (Vr + Vw) c(p, Tr) − Vc c(p, Tc)

N is all the gas that has been put in. It changes only while the cell is closed, by Vr times the
change of c. From one dose to the next this gives the usual balance,

    Δn = Vr [c(p_r, Tr) − c(p_e, Tr)] − Vw [c(p_e, Tr) − c(p_c, Tr)] − Vc [c(p_e, Tc) − c(p_c, Tc)]

but each reading enters N once, so no uncertainty is counted twice, and Tc may change at any time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.gases.density import molar_density
from hotbed.core.errors import InputError

# Chosen: how well a settled bed's temperature is known, and the swelling of a hydride.
_U_BED_K = 0.2
_RELATIVE_U_SWELLING = 0.3
# Derived: the room's daily swing changes it, on average, by its standard deviation in this time.
_ROOM_DRIFT_S = 86_400 / (2 * math.pi)
# Chosen: the share of the room's wander that is quick, as from an air conditioner.
_QUICK_WANDER = 0.4
# Derived: hydrogen leaks 1.4 times as fast as helium in molecular flow, and 2.2 times in viscous
# flow. No other gas is faster. The loss is not corrected for, so twice this must cover it.
_U_LEAK_OVER_HELIUM = 1.5


@dataclass(frozen=True)
class Calibration:
    """The calibrated volume and its gauge. Uncertainties are standard ones.

    Parameters
    ----------
    volume_m3, u_volume_m3 : float
        Vr.
    room_K, u_room_K : float
        Its temperature. The uncertainty is both that of the mean and the wander about it.
    noise_Pa : float
        The scatter of one reading.
    u_scale : float
        The relative uncertainty of the gauge's scale.
    """

    volume_m3: float
    room_K: float
    u_volume_m3: float = 0.0
    u_room_K: float = 0.0
    noise_Pa: float = 0.0
    u_scale: float = 0.0

    @property
    def relative_u(self) -> float:
        """What is common to all amounts. The free volumes are measured against Vr, and share it."""
        return math.hypot(self.u_volume_m3 / self.volume_m3, self.u_scale, self._wander)

    @property
    def _wander(self) -> float:
        return self.u_room_K / self.room_K


class Expansion(NamedTuple):
    """Helium shared between the reservoir and the cell: their pressures before, and the last."""

    reservoir_Pa: float
    cell_Pa: float
    final_Pa: float
    bed_K: float


class FreeVolumes(NamedTuple):
    """The cell's, with the bed empty: Vw and Vc. The covariance leaves out the error of Vr."""

    warm_m3: float
    bed_m3: float
    covariance_m6: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))

    @property
    def total_m3(self) -> float:
        return self.warm_m3 + self.bed_m3

    def u_of(self, warm: float, bed: float) -> float:
        """The standard uncertainty of ``warm`` × Vw + ``bed`` × Vc."""
        weights = np.array([warm, bed])
        return math.sqrt(max(weights @ np.array(self.covariance_m6) @ weights, 0.0))


class Leak(NamedTuple):
    """A loss of gas for each pascal above the room's pressure, in mol/(s Pa)."""

    conductance: float = 0.0
    u_conductance: float = 0.0


class Loading(NamedTuple):
    """In moles for each kilogram of the empty solid."""

    mol_kg: float
    u_mol_kg: float


def free_volumes(calibration: Calibration, expansions: Sequence[Expansion]) -> FreeVolumes:
    """Fit Vw and Vc to expansions of helium, which the solid is taken not to hold.

    One temperature gives only their sum. The split is then taken to be anything from none to all.

    Parameters
    ----------
    calibration
        Of the reservoir.
    expansions
        In Pa and K.
    """
    rows = np.array([_balance(calibration, expansion) for expansion in expansions]).reshape(-1, 3)
    gained = rows[:, :2]
    given_mol = rows[:, 2]
    if not (len(rows) and (given_mol * gained[:, 0] > 0).all()):
        raise InputError("the reservoir and the cell did not share their helium")
    total_m3 = float(np.mean(given_mol / gained.mean(axis=1)))
    # The reservoir's two readings, and the cell's two, of which one is shared.
    volumes_m3 = (calibration.volume_m3, total_m3, calibration.volume_m3 + total_m3)
    noise_Pa = max(calibration.noise_Pa, 1e-3)
    noise_mol = math.hypot(*volumes_m3) * noise_Pa / (GAS_CONSTANT * calibration.room_K)
    # Expansions at one temperature follow each other, so they share the errors of temperature.
    bed_K = np.array([expansion.bed_K for expansion in expansions])
    together = np.abs(np.subtract.outer(bed_K, bed_K)) < 1.0
    shift_mol = given_mol * np.hypot(calibration._wander, _U_BED_K / bed_K)
    errors = noise_mol**2 * np.eye(len(rows)) + together * np.outer(shift_mol, shift_mol)
    weighted = np.linalg.solve(errors, gained)
    # Derived: if Vc is anywhere from 0 to the sum, Vw − Vc is 0 ± the sum over √3.
    prior = 3 / total_m3**2 * np.array([[1.0, -1.0], [-1.0, 1.0]])
    covariance = np.linalg.inv(gained.T @ weighted + prior)
    warm_m3, bed_m3 = covariance @ weighted.T @ given_mol
    (first, cross), (_, second) = covariance.tolist()
    return FreeVolumes(float(warm_m3), float(bed_m3), ((first, cross), (cross, second)))


def _balance(calibration: Calibration, expansion: Expansion) -> tuple[float, float, float]:
    """The rise of the density in Vw and in Vc, and the moles that left the reservoir."""

    def rise(from_Pa: float, temperature_K: float) -> float:
        final = molar_density("He", temperature_K, expansion.final_Pa)
        return final - molar_density("He", temperature_K, from_Pa)

    return (
        rise(expansion.cell_Pa, calibration.room_K),
        rise(expansion.cell_Pa, expansion.bed_K),
        -calibration.volume_m3 * rise(expansion.reservoir_Pa, calibration.room_K),
    )


def leak_from_decay(
    calibration: Calibration,
    volumes: FreeVolumes,
    readings: Sequence[tuple[float, float]],
    *,
    bed_K: float,
    ambient_Pa: float,
) -> Leak:
    """The leak that a falling pressure shows, with the reservoir and the cell joined.

    Parameters
    ----------
    calibration, volumes
        Of the reservoir and the cell.
    readings
        Each a time in s and a pressure in Pa.
    bed_K, ambient_Pa
        The bed's temperature and the room's pressure.
    """
    times_s, pressures_Pa = np.array(readings).T
    times_s = times_s - times_s.mean()
    fall_Pa_s = -float(np.polyfit(times_s, pressures_Pa, deg=1)[0])
    mean_Pa = float(pressures_Pa.mean())
    from_noise = calibration.noise_Pa / math.sqrt(times_s @ times_s)
    per_s = math.hypot(1 / _ROOM_DRIFT_S, _QUICK_WANDER / np.ptp(times_s))
    from_room = mean_Pa * calibration._wander * per_s
    scale = capacity_mol_Pa(calibration, volumes, bed_K) / (mean_Pa - ambient_Pa)
    return Leak(scale * fall_Pa_s, scale * math.hypot(from_noise, from_room))


def capacity_mol_Pa(calibration: Calibration, volumes: FreeVolumes, bed_K: float) -> float:
    """The ideal gas that the reservoir and the cell hold together for each pascal, in mol.

    Parameters
    ----------
    calibration, volumes
        Of the reservoir and the cell.
    bed_K
        The bed's temperature.
    """
    warm_m3 = calibration.volume_m3 + volumes.warm_m3
    return (warm_m3 / calibration.room_K + volumes.bed_m3 / bed_K) / GAS_CONSTANT


@dataclass(frozen=True)
class Count:
    """The running count of one gas. Make it, ``begin`` it, and tell it of all that follows.

    Parameters
    ----------
    gas : str
        Its formula.
    calibration, volumes, leak
        Of the reservoir and the cell. The leak is helium's, and goes into the uncertainty.
    mass_kg, u_mass_kg : float
        Of the empty solid.
    swelling_m3_mol : float
        The room that the solid gains for each mole. With none, the loading is the excess.
    u_zero_mol_kg : float
        What the solid may have held at the beginning.

    Examples
    --------
    >>> count = Count("H2", Calibration(150e-6, 298.15), FreeVolumes(10e-6, 20e-6), mass_kg=1)
    >>> count = count.begin(reservoir_Pa=20e5, cell_Pa=2e5, bed_K=573.15)
    >>> round(1e3 * count.loading(12e5, bed_K=573.15).mol_kg, 1)
    39.3
    """

    gas: str
    calibration: Calibration
    volumes: FreeVolumes
    mass_kg: float
    u_mass_kg: float = 0.0
    swelling_m3_mol: float = 0.0
    u_zero_mol_kg: float = 0.0
    leak: Leak = field(default_factory=Leak)

    _total_mol: float = 0.0
    _variance_mol2: float = 0.0
    #: The density at the beginning, in Vw and in Vc.
    _first_mol_m3: tuple[float, float] = (0.0, 0.0)
    #: The time integral of the pressure over the room's.
    _exposure_Pa_s: float = 0.0

    def begin(self, *, reservoir_Pa: float, cell_Pa: float, bed_K: float) -> "Count":
        """With the solid empty, and the reservoir ready for the first dose. In Pa and K."""
        warm = self._density(cell_Pa)
        in_bed = molar_density(self.gas, bed_K, cell_Pa)
        in_reservoir_mol = self.calibration.volume_m3 * self._density(reservoir_Pa)
        in_cell_mol = self.volumes.warm_m3 * warm + self.volumes.bed_m3 * in_bed
        cell_mol_Pa = capacity_mol_Pa(self.calibration, self.volumes, bed_K) - self.reservoir_mol_Pa
        noise_mol = self.calibration.noise_Pa * math.hypot(self.reservoir_mol_Pa, cell_mol_Pa)
        wander_mol = self.calibration._wander * in_reservoir_mol
        return replace(
            self,
            _total_mol=in_reservoir_mol + in_cell_mol,
            _variance_mol2=noise_mol**2 + wander_mol**2,
            _first_mol_m3=(warm, in_bed),
            _exposure_Pa_s=0.0,
        )

    def refilled(self, *, from_Pa: float, to_Pa: float) -> "Count":
        """After the reservoir was filled or let down, with the cell closed."""
        added_mol = self.calibration.volume_m3 * (self._density(to_Pa) - self._density(from_Pa))
        noise_mol = math.sqrt(2) * self.calibration.noise_Pa * self.reservoir_mol_Pa
        wander_mol = self.calibration._wander * added_mol
        return replace(
            self,
            _total_mol=self._total_mol + added_mol,
            _variance_mol2=self._variance_mol2 + noise_mol**2 + wander_mol**2,
        )

    def held(self, seconds: float, *, over_ambient_Pa: float) -> "Count":
        """After some time at this much above the room's pressure, during which it may leak."""
        return replace(self, _exposure_Pa_s=self._exposure_Pa_s + seconds * over_ambient_Pa)

    def loading(self, pressure_Pa: float, *, bed_K: float) -> Loading:
        """From a reading in Pa with the reservoir and the cell joined, and the bed's K."""
        calibration = self.calibration
        volumes = self.volumes
        warm = self._density(pressure_Pa)
        in_bed = molar_density(self.gas, bed_K, pressure_Pa)
        warm_mol = (calibration.volume_m3 + volumes.warm_m3) * warm
        displaced = self.swelling_m3_mol * in_bed
        held_mol = (self._total_mol - warm_mol - volumes.bed_m3 * in_bed) / (1 - displaced)
        leak = math.hypot(*self.leak) * _U_LEAK_OVER_HELIUM
        u_mol = math.hypot(
            math.sqrt(self._variance_mol2),
            calibration.noise_Pa * capacity_mol_Pa(calibration, volumes, bed_K),
            calibration._wander * warm_mol,
            volumes.u_of(warm - self._first_mol_m3[0], in_bed - self._first_mol_m3[1]),
            volumes.bed_m3 * in_bed * _U_BED_K / bed_K,
            held_mol * calibration.relative_u,
            held_mol * self.u_mass_kg / self.mass_kg,
            held_mol * displaced * _RELATIVE_U_SWELLING,
            leak * self._exposure_Pa_s,
        )
        u_mol_kg = math.hypot(u_mol / self.mass_kg, self.u_zero_mol_kg)
        return Loading(held_mol / self.mass_kg, u_mol_kg)

    @property
    def reservoir_mol_Pa(self) -> float:
        """The ideal gas that the reservoir holds for each pascal."""
        return self.calibration.volume_m3 / (GAS_CONSTANT * self.calibration.room_K)

    def _density(self, pressure_Pa: float) -> float:
        return molar_density(self.gas, self.calibration.room_K, pressure_Pa)
