"""Signs that what is counted as uptake is a leak. A balance of pressures cannot tell them apart."""

from collections.abc import Sequence

from hotbed.core.units import show_duration, show_pressure
from hotbed.devices import RigFault
from hotbed.plans._control.dose_size import Rest
from hotbed.plans._control.meter import Meter
from hotbed.plans._control.uptake import Reading
from hotbed.plans.job import Job, Plan
from hotbed.plans.plateau import ABSORBING

# Chosen: the end of an uptake that was judged to be over may still lower the pressure this much.
_TAIL = 0.004
# Chosen: a sample may truly hold this factor more than its tabulated capacity.
_OVER_CAPACITY = 1.03
# Chosen: a loading is of no use once its uncertainty is this share of the capacity.
_USELESS = 0.2
_CONSEQUENCE = "Lost gas counts as uptake, so the loadings' uncertainty is widened from here on"


class CountChecks:
    """Each check warns, and widens the uncertainty by the leak that would explain what it saw."""

    def __init__(self, job: Job, meter: Meter) -> None:
        self._job = job
        self._meter = meter
        self._told_of_fall = False
        self._dosed_at = job.rig.clock.now()
        self.arrive()

    def arrive(self) -> None:
        """The bed has come to rest."""
        self._rested_at = self._job.rig.clock.now()
        self._rested_Pa = self._meter.pressure_Pa

    def at_rest(self) -> Plan[None]:
        """A bed at rest keeps its pressure."""
        fall_Pa = self._rested_Pa - self._meter.pressure_Pa
        if fall_Pa > self._harmless_fall_Pa():
            seconds = self._job.rig.clock.now() - self._rested_at
            yield from self._tell(fall_Pa, seconds, "the uptake does not end")
            self.arrive()

    def after_dose(self, rests: Sequence[Rest], direction: str) -> Plan[None]:
        """More gas never gives a lower pressure, and no hydride passes its capacity.

        On its plateau a hydride makes up for a leak, so there the pressure is steady, but too low.
        """
        now = self._job.rig.clock.now()
        seconds = now - self._dosed_at
        self._dosed_at = now
        if direction == ABSORBING and len(rests) > 1:
            fall_Pa = rests[-2].pressure_Pa - rests[-1].pressure_Pa
            if fall_Pa > self._harmless_fall_Pa():
                yield from self._tell(fall_Pa, seconds, "more gas gave a lower pressure")
        hydride = self._meter.hydride
        loading = self._meter.loading
        if hydride and loading.mol_kg > _OVER_CAPACITY * hydride.capacity_mol_kg:
            yield from self._job.warn_once(
                f"the count has passed the capacity of {hydride.capacity_mol_kg:.3g} mol/kg: there "
                "is a leak, or sample.mass, reservoir.volume or the capacity is wrong"
            )

    def never_ended(self, window: Sequence[Reading]) -> None:
        """The wait itself has warned. A count that no longer says anything is a fault."""
        seconds = window[-1].time_s - window[0].time_s if window else 0.0
        if seconds > 0:
            self._meter.allow_for_loss(window[0].pressure_Pa - window[-1].pressure_Pa, seconds)
        hydride = self._meter.hydride
        loading = self._meter.loading
        scale_mol_kg = hydride.capacity_mol_kg if hydride else loading.mol_kg
        if loading.u_mol_kg > _USELESS * scale_mol_kg > 0:
            raise RigFault(
                f"the closed system keeps losing gas, so the loading is only known to "
                f"{loading.u_mol_kg:.2g} mol/kg: a leak, or a reaction too slow to meter"
            )

    def _harmless_fall_Pa(self) -> float:
        calibration = self._meter.count.calibration
        share = _TAIL + 2 * calibration.u_room_K / calibration.room_K
        return share * self._meter.pressure_Pa + 6 * calibration.noise_Pa

    def _tell(self, fall_Pa: float, seconds: float, sign: str) -> Plan[None]:
        self._meter.allow_for_loss(fall_Pa, seconds)
        if not self._told_of_fall:
            self._told_of_fall = True
            yield from self._job.warn(
                f"{sign}: the closed system fell by {show_pressure(fall_Pa)} in "
                f"{show_duration(seconds)}, through a leak or a slow reaction. {_CONSEQUENCE}"
            )
