"""The running count of the gas in the bed, and the doses that change it."""

import math
from dataclasses import replace

from hotbed.analysis import sieverts
from hotbed.analysis.hydrides import Hydride
from hotbed.core import Stream
from hotbed.core.units import show_pressure
from hotbed.plans._control import reservoir
from hotbed.plans.job import Job, Plan
from hotbed.plans.metering import calibration_of
from hotbed.plans.plateau import reacting

UNKNOWN = sieverts.Loading(math.nan, math.nan)
# Chosen: the standard uncertainty of an emptied bed's loading.
_U_ZERO_MOL_KG = 0.005
# Chosen: a relief valve may begin to pass gas at this share of its pressure.
_WEEPS = 0.97


class Meter:
    """Made when the bed is empty, the cell evacuated and the reservoir full of the ``gas``.

    It is lost for good once gas passes by any way but its own doses.
    """

    def __init__(self, job: Job, gas: str, u_mass_kg: float) -> None:
        rig = job.rig
        sample = job.rig.sample or {}
        assert job.free_volumes is not None
        self._job = job
        self.gas = gas
        self.hydride = reacting(sample, gas)
        self.count = sieverts.Count(
            gas,
            calibration_of(rig.settings),
            job.free_volumes,
            mass_kg=sample["mass_kg"],
            u_mass_kg=u_mass_kg,
            swelling_m3_mol=_swelling_m3_mol(self.hydride, sample["particle_density_kg_m3"]),
            u_zero_mol_kg=_U_ZERO_MOL_KG,
            leak=job.leak,
        )
        #: The latest reading with the reservoir and the cell joined, and the loading from it.
        self.pressure_Pa = 0.0
        self._loading = sieverts.Loading(0.0, _U_ZERO_MOL_KG)
        #: The rows of K, Pa and mol/kg that the doses have given.
        self.isotherm: list[list[float]] = []
        self._begun = False
        self._time = rig.clock.now()
        self._cell_openings = rig.unmetered_openings
        self._line_openings = rig.line_openings
        self._relieved = False

    @property
    def why_lost(self) -> str:
        """Empty while the count holds."""
        rig = self._job.rig
        if rig.unmetered_openings != self._cell_openings:
            return "the cell was opened to the vent, the pump or the regulator"
        if rig.line_openings != self._line_openings:
            return "the manifold was opened to the vent or the regulator"
        return "the relief valve may have opened" if self._relieved else ""

    @property
    def loading(self) -> sieverts.Loading:
        """At the last reading; NaN if the count is lost."""
        return UNKNOWN if self.why_lost else self._loading

    @property
    def gas_mol_Pa(self) -> float:
        """What the reservoir and the cell hold for each pascal."""
        bed_K = self._job.rig.monitor.bath_K
        return sieverts.capacity_mol_Pa(self.count.calibration, self.count.volumes, bed_K)

    def follow(self) -> None:
        """Take in the last look at the rig."""
        rig = self._job.rig
        if not (self._begun and rig.valves.sample.expected and rig.valves.reservoir.expected):
            return
        pressure_Pa = reservoir.last_Pa(self._job)
        ambient_Pa = rig.settings.physical.ambient_pressure
        over_Pa = abs((pressure_Pa + self.pressure_Pa) / 2 - ambient_Pa)
        self.count = self.count.held(rig.clock.now() - self._time, over_ambient_Pa=over_Pa)
        self._time = rig.clock.now()
        self._relieved |= pressure_Pa > _WEEPS * (rig.settings.limits.relief_valve or math.inf)
        self.pressure_Pa = pressure_Pa
        self._loading = self.count.loading(pressure_Pa, bed_K=rig.monitor.bath_K)

    def join(self) -> Plan[None]:
        """Open the reservoir to the cell again, after a run has closed both."""
        if self._begun and not self.why_lost:
            yield from reservoir.open_reservoir(self._job)
            yield from self._job.switch(True, self._job.rig.valves.sample)
            yield from self._job.look()
            self.follow()

    def dose(self, fill_Pa: float) -> Plan[None]:
        """Bring the reservoir to about this pressure and open it to the cell, without a wait."""
        job = self._job
        rig = self._job.rig
        yield from job.switch(False, rig.valves.sample)
        yield from job.stage(f"dosing from {show_pressure(fill_Pa)}")
        yield from reservoir.open_reservoir(job)
        from_Pa = yield from reservoir.read(job)
        if self.why_lost:
            return
        to_Pa = yield from reservoir.refill(job, fill_Pa)
        self._line_openings = rig.line_openings
        if self._begun:
            self.count = self.count.refilled(from_Pa=from_Pa, to_Pa=to_Pa)
        else:
            bed_K = rig.monitor.bath_K
            self.count = self.count.begin(reservoir_Pa=to_Pa, cell_Pa=0.0, bed_K=bed_K)
            self._begun = True
        yield from self.join()

    def record(self, branch: str) -> Plan[None]:
        """Store the present state as a point of the isotherm."""
        job = self._job
        temperature_K = job.rig.monitor.bath_K
        self.isotherm.append([temperature_K, self.pressure_Pa, self.loading.mol_kg])
        event = {
            "gas": self.gas,
            "temperature_K": temperature_K,
            "pressure_Pa": self.pressure_Pa,
            "loading_mol_kg": self.loading.mol_kg,
            "u_loading_mol_kg": self.loading.u_mol_kg,
            "branch": branch,
        }
        yield from job.emit(Stream.ISOTHERM, event)

    def allow_for_loss(self, fall_Pa: float, seconds: float) -> None:
        """Widen the uncertainty, as if a leak that explains this fall had been there throughout."""
        ambient_Pa = self._job.rig.settings.physical.ambient_pressure
        over_Pa = max(self.pressure_Pa - ambient_Pa, ambient_Pa / 10)
        conductance = fall_Pa * self.gas_mol_Pa / (seconds * over_Pa)
        if conductance > abs(self.count.leak.conductance):
            self._job.leak = self.count.leak._replace(conductance=conductance)
            self.count = replace(self.count, leak=self._job.leak)
            self.follow()


def _swelling_m3_mol(hydride: Hydride | None, density_kg_m3: float | None) -> float:
    if hydride is None or not density_kg_m3:
        return 0.0
    return hydride.swelling / (density_kg_m3 * hydride.capacity_mol_kg)
