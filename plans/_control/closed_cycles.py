"""Cycling by temperature, with a fixed amount of gas in the cell and any reservoir."""

from hotbed.core.units import show_pressure
from hotbed.plans._control import preparation, pumping, reaction, reservoir
from hotbed.plans._control.metered import Doser
from hotbed.plans._control.pressure import Hold, Regulated, ramp, rest
from hotbed.plans._control.shots import Measurer
from hotbed.plans._control.tcr_survey import survey
from hotbed.plans._control.uptake import await_uptake
from hotbed.plans.job import Job, Plan
from hotbed.plans.plateau import ABSORBING, DESORBING
from hotbed.plans.route import Leg, Point

# Chosen: a cold system that is this share short of its filling has lost gas. A gauge of two digits
# can hide less.
_LOST = 0.1


class ClosedCycles:
    """Takes the ends of one leg's cycles.

    If the ``doser`` is counting the gas, the system is filled by doses and the count goes on.
    """

    def __init__(self, job: Job, leg: Leg, doser: Doser | None) -> None:
        self._job = job
        self._leg = leg
        self._doser = doser if doser and doser.is_counting(leg.gas) else None
        self._hold = self._doser or Hold(job)

    def measure(self, measurer: Measurer) -> Plan[None]:
        job = self._job
        for point in self._leg.points:
            job.timeline.begin(point.name, job.rig.clock.now())
            if not job.closed_system_is_filled:
                yield from self._fill(point)
            yield from self._join()
            if point.repeats:
                yield from survey(job, point.temperature_K, self._go_to)
            yield from self._go_to(point.temperature_K)
            if point.temperature_K == point.filled_at_K:
                yield from self._make_up_any_loss(point)
            yield from job.stage(f"holding at {point.name}")
            yield from rest(job, point.hold_s, self._hold)
            if point.repeats:
                yield from measurer.point(point, self._hold)
            else:
                yield from job.step("stop_done", point.name, job.rig.monitor.pressure_Pa)

    def _go_to(self, temperature_K: float) -> Plan[Hold]:
        """Ramp, and wait until the bed has stopped taking up gas or giving it off."""
        job = self._job
        step_K = temperature_K - (yield from job.look()).bath_K
        if abs(step_K) > job.protocol.bath_band:
            job.branch = DESORBING if step_K > 0 else ABSORBING
        yield from ramp(job, temperature_K, self._hold)
        yield from await_uptake(job, hold=self._hold)
        return self._hold

    def _make_up_any_loss(self, point: Point) -> Plan[None]:
        found_Pa = self._job.rig.monitor.pressure_Pa
        if found_Pa >= (1 - _LOST) * point.pressure_Pa:
            return
        yield from self._job.warn(
            f"at {point.name} the closed system holds {show_pressure(found_Pa)}, and was filled to "
            f"{show_pressure(point.pressure_Pa)}; filling it again. Gas has leaked or been let "
            "out, or the bed takes up more than it did"
        )
        yield from self._fill(point)
        yield from self._join()

    def _fill(self, point: Point) -> Plan[None]:
        job = self._job
        assert point.filled_at_K is not None
        if self._doser and self._doser.is_counting(point.gas):
            yield from self._doser.fill(point, point.filled_at_K)
        else:
            yield from self._fill_from_the_bottle(point.filled_at_K, point.pressure_Pa)
        job.closed_system_is_filled = True
        found_Pa = job.rig.monitor.pressure_Pa
        yield from job.step("filled", f"closed at {show_pressure(found_Pa)}", found_Pa)

    def _fill_from_the_bottle(self, temperature_K: float, pressure_Pa: float) -> Plan[None]:
        job = self._job
        rig = job.rig
        gas = self._leg.gas
        yield from pumping.close_cell(job)
        if rig.settings.reservoir and rig.cell.clash(rig.cell.reservoir.gases, [gas]):
            # Only a purge of the cell proves that the line is inert.
            yield from preparation.purge_inert(job)
            yield from reservoir.rinse(job, rig.cell_gas)
            yield from pumping.close_cell(job)
            yield from preparation.purge(job, gas, self._leg.purges)
            job.branch = ""
        if reaction.hydride_in(job):
            yield from reaction.go_to(job, temperature_K, pressure_Pa)
        else:
            hold = Regulated(job, pressure_Pa)
            yield from hold.establish()
            yield from ramp(job, temperature_K, hold)
            yield from reaction.charge(job, pressure_Pa)
        yield from pumping.close_cell(job)
        if rig.settings.reservoir:
            yield from reservoir.rinse(job, gas)
            yield from reservoir.refill(job, pressure_Pa)

    def _join(self) -> Plan[None]:
        """Without a reservoir's gauge, regulator 2 reads the pressure."""
        job = self._job
        valves = job.rig.valves
        yield from job.switch(False, valves.shutoff, valves.vent, valves.pump, job.rig.pump)
        if job.rig.settings.reservoir:
            yield from job.switch(False, valves.needle)
            yield from reservoir.open_reservoir(job)
        else:
            yield from job.switch(True, valves.needle)
        yield from job.switch(True, valves.sample)
