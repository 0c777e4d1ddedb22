"""The simulated sensor: its resistance under a current, and the pulses that it has felt."""

import math
from collections import deque
from copy import copy

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hotbed.analysis.beds import find_material
from hotbed.analysis.hydrides import HYDROGENS
from hotbed.devices.sim.bed_response import SimulatedBed
from hotbed.devices.sim.desorbing_shot import DesorbingShot
from hotbed.devices.sim.foil import Foil, when_cold
from hotbed.devices.sim.pulse import Pulse
from hotbed.devices.sim.world import World

Array = NDArray[np.float64]

# A sensing current warms the sensor by a steady few millikelvin, which is left out.
_HEATING_W = 50e-6
# Chosen: a hydride with less than this share of its hydrogen takes no heat that matters.
_EMPTY = 1e-7
# Chosen: no shot reaches this far.
_FAR_M = 0.2


class SimulatedSensor:
    """The nickel spiral, as an instrument wired to it would find it."""

    def __init__(self, rig: World, seed: int) -> None:
        self._rig = rig
        self._noise = np.random.default_rng(seed)
        self._flaws = rig.settings.true_flaws
        self._flaw_noise = np.random.default_rng([seed, 1])
        self.foil = Foil(rig.settings.sensor_resistance, rig.settings.foil_residual)
        self._idle_noise = np.random.default_rng([seed, 2])
        self._felt: list[Pulse] = []
        self.current_A = 0.0
        #: The latest pulses, each with the truth at the time.
        self.pulses: deque[Pulse] = deque(maxlen=500)

    @property
    def heating(self) -> bool:
        return bool(self._felt) and math.isinf(self._felt[-1].end)

    def drive(self, current_A: float, feedback: float = 1.0) -> None:
        """Pass this current from now on."""
        with self._rig.up_to_date() as now:
            if current_A == self.current_A:
                return
            self.current_A = current_A
            if self.heating:
                self._felt[-1].end = max(now, self._felt[-1].start)
            self._felt = [pulse for pulse in self._felt if not pulse.has_faded(now)]
            if current_A == 0 or "open_sensor" in self._rig.faults:
                return
            power = current_A**2 * float(self.foil.resistance(self.temperature(np.array([now])))[0])
            if power >= _HEATING_W:
                self._begin(now, power, feedback)

    def temperature(self, times: Array) -> Array:
        """The true temperature at these recent times."""
        rises = (pulse.rise(times) for pulse in self._felt)
        return sum(rises, self._rig.bed_history(times))

    def resistance(self, times: ArrayLike, idle: bool = False) -> Array:
        """What a meter would have read at these recent times.

        A series of readings is a shot's drift record or its transient, and has their flaws.
        """
        moments = np.atleast_1d(np.asarray(times, dtype=float))
        with self._rig.up_to_date():
            if "open_sensor" in self._rig.faults:
                return np.full(moments.shape, np.inf)
            noise = self._noise.normal(0.0, self._rig.settings.noise, moments.shape)
            if moments.size > 1:
                noise += self._record_errors(moments)
            elif idle:
                noise += self._idle_noise.normal(0.0, self._flaws.idle_noise)
            return self.foil.resistance(self.temperature(moments) + noise)

    def _record_errors(self, times: Array) -> Array:
        if self.heating and times[-1] > self._felt[-1].start:
            return self._flaws.heating_errors(self._felt[-1].rise(times), self._flaw_noise)
        return self._flaws.drift_errors(len(times), self._flaw_noise)

    def _uptake(self) -> float:
        rig = self._rig
        if "stated_uptake" in rig.truth.sample:
            return float(rig.truth.sample["stated_uptake"])
        if not self._flaws.uptake:
            return 0.0
        by_isotherm = rig.truth.sorption_rho_c(rig.gas.cell, rig.bed_temperature_K)
        material = find_material(rig.truth.sample["material"])
        others = rig.gas.cell.items() if material and material.adsorbent else ()
        return by_isotherm / rig.true_rho_c() + sum(
            self._flaws.uptake_in(name, part)
            for name, part in others
            if name not in rig.truth.expansion.isotherms
        )

    def _realistic_bed(self, k: float, rho_c: float) -> SimulatedBed:
        """The bed as it is now, with this bulk k and ρc and the flaws of the rig file."""
        rig = self._rig
        flaws = self._flaws
        gas_rho_c = rig.truth.gas_rho_c(rig.gas.cell, rig.bed_temperature_K)
        grain_rho_c = (rho_c - gas_rho_c) / (1 - rig.truth.porosity)
        grain_alpha = rig.truth.grain_k(rig.bed_temperature_K) / grain_rho_c
        # Only the grains thin out at the sensor, so it never conducts less than the gas there.
        gas_k = rig.truth.pore_gas_k(rig.gas.cell, rig.bed_temperature_K)
        clearance_m = self._clearance_m
        return SimulatedBed(
            k=k,
            rho_c=rho_c,
            contact_m2K_W=rig.settings.contact_resistance,
            uptake=self._uptake(),
            uptake_time_s=flaws.uptake_time,
            uptake_spread=flaws.uptake_spread,
            particle_diameter_m=rig.truth.particle_diameter_m,
            grain_alpha=grain_alpha / flaws.grain_lag if flaws.grain_lag else math.inf,
            gas_share=gas_rho_c / rho_c,
            loose_packing=flaws.loose_packing * max(1 - gas_k / k, 0.0),
            loose_depth=flaws.loose_depth,
            clearance_m=clearance_m * flaws.wall_distance if flaws.wall_distance else math.inf,
        )

    @property
    def _clearance_m(self) -> float:
        # A cell has a wall even if the sample does not say where.
        return self._rig.truth.sample.get("clearance_m") or self._rig.physical.cell_radius

    def _desorption(self, k: float, rho_c: float, power_W: float) -> DesorbingShot | None:
        rig = self._rig
        if rig.truth.hydride is None or rig.truth.hydride.filled < _EMPTY:
            return None
        sensor = rig.sensor_design
        has_wall = self._flaws.wall_distance > 0
        return DesorbingShot(
            hydride=copy(rig.truth.hydride),
            bed_density_kg_m3=rig.truth.bed_density_kg_m3,
            temperature_K=rig.bed_temperature_K,
            hydrogen_Pa=max(rig.gas.cell.get(gas, 0.0) for gas in HYDROGENS),
            k=k,
            rho_c=rho_c,
            power_W=power_W,
            # Each ring heats the bed for half a pitch on either side.
            radius_m=sensor.radius_m * (1 + 0.5 / sensor.rings),
            clearance_m=self._clearance_m * self._flaws.wall_distance if has_wall else _FAR_M,
        )

    def _begin(self, now: float, power_W: float, feedback: float) -> None:
        rig = self._rig
        rig.watch.check_power(power_W)
        k = rig.true_k()
        rho_c = rig.true_rho_c()
        kelvin = rig.bed_temperature_K
        pulse = Pulse(
            start=now + rig.settings.start_delay,
            end=math.inf,
            power_W=power_W,
            k=k,
            rho_c=rho_c,
            temperature_K=kelvin,
            pressure_Pa=rig.gas.pressure_Pa,
            sensor=when_cold(rig.sensor_design, kelvin),
            contact_m2K_W=rig.settings.contact_resistance,
            cell_radius_m=rig.physical.cell_radius,
            feedback_per_K=feedback * self.foil.tcr(kelvin),
            feedback_per_K2=feedback * self.foil.curvature(kelvin),
            bed=None if rig.settings.ideal else self._realistic_bed(k, rho_c),
            rayleigh_per_K=rig.truth.rayleigh_per_K(rig.gas.cell, kelvin, k, rig.sensor_design),
            porosity=rig.truth.porosity,
            loading_mol_kg=rig.truth.hydride.loading_mol_kg if rig.truth.hydride else math.nan,
            desorption=self._desorption(k, rho_c, power_W),
        )
        self._felt.append(pulse)
        self.pulses.append(pulse)
