"""Going from point to point by metered doses. While a count runs, nothing else moves gas."""

import math
from dataclasses import replace
from typing import Any

from hotbed.analysis.measured_sorption import sorption_capacity
from hotbed.core.units import show_pressure
from hotbed.devices import RigFault
from hotbed.devices.state import State
from hotbed.plans._control import dose_size, helium, pumping, reservoir
from hotbed.plans._control.count_checks import CountChecks
from hotbed.plans._control.meter import Meter
from hotbed.plans._control.pressure import Hold, ramp
from hotbed.plans._control.shots import Measurer
from hotbed.plans._control.tcr_survey import survey
from hotbed.plans._control.uptake import await_uptake
from hotbed.plans.job import Job, Plan
from hotbed.plans.metering import (
    HELIUM,
    MOST_DOSES,
    helium_temperatures,
    highest_fill_Pa,
    lowest_fill_Pa,
)
from hotbed.plans.plateau import ABSORBING, DESORBING
from hotbed.plans.route import Dosing, Leg, Metering, Point

_MOST_ZEROS = 5
_SAME_TEMPERATURE_K = 0.5
# Chosen: a reservoir that can be set no further from the cell than this share moves nothing.
_LEAST_STEP = 0.005
# Chosen: a hydride has crossed to the other branch once it has moved by this share of its capacity.
_CROSSED = 0.005
# Chosen: a cell that is warming is let down from this share of ``Job.nearly_full_Pa``.
_LET_DOWN_FROM = 0.97


class Doser(Hold):
    """Takes the bed to each point of the metered sweeps, and watches it there.

    One serves a whole campaign, so that a count goes on from one sweep to the next.
    """

    def __init__(self, job: Job, *, interrupted: bool = False) -> None:
        super().__init__(job)
        self._interrupted = interrupted
        self._meter: Meter | None = None
        self._checks: CountChecks | None = None
        self._metering: Metering | None = None
        #: The point that the bed is being held at; None on the way to one.
        self._point: Point | None = None
        self._rests: list[dose_size.Rest] = []
        self._direction = ""

    def measure(self, leg: Leg, measurer: Measurer) -> Plan[None]:
        """Take a leg's points. A count that other work has ended since is not missed."""
        job = self.job
        self._metering = leg.metering
        if self._meter and (self._meter.gas != leg.gas or self._meter.why_lost):
            self._meter = None
        for point in leg.points:
            job.timeline.begin(point.name, job.rig.clock.now())
            yield from self._reach(point)
            yield from survey(job, point.temperature_K, self._change_temperature)
            if self._point is None:
                yield from self._reach(point)
            yield from measurer.point(point, self)

    def is_counting(self, gas: str) -> bool:
        """Whether a count of this gas is running."""
        return self._meter is not None and self._meter.gas == gas and not self._meter.why_lost

    def fill(self, point: Point, temperature_K: float) -> Plan[None]:
        """Dose a running count to the point's pressure. If it is then lost, no new one is begun."""
        self._point = None
        yield from self._the_meter.join()
        yield from self._change_temperature(temperature_K)
        by_pressure = Dosing(loading_mol_kg=None, expected_mol_kg=math.nan, change_mol_kg=math.nan)
        yield from self._dose_to(replace(point, temperature_K=temperature_K, dosing=by_pressure))

    def establish(self) -> Plan[None]:
        yield from self._the_meter.join()

    def tend(self, state: State) -> Plan[bool]:
        job = self.job
        meter = self._the_meter
        meter.follow()
        if meter.why_lost:
            if self._point is None:
                return (yield from super().tend(state))
            yield from self._reach(self._point)
            return True
        if self._point is not None:
            yield from self._the_checks.at_rest()
        warming = (job.rig.bath.target_K or state.bath_K) > job.rig.monitor.coldest_K + 1.0
        if warming and state.pressure_Pa > _LET_DOWN_FROM * job.nearly_full_Pa:
            yield from meter.dose(lowest_fill_Pa(job.rig.settings, meter.pressure_Pa))
            return True
        return False

    def facts(self, temperature_K: float) -> dict[str, Any]:
        meter = self._the_meter
        facts = {
            "loading_mol_kg": meter.loading.mol_kg,
            "u_loading_mol_kg": meter.loading.u_mol_kg,
            "branch": "" if meter.why_lost else self.job.branch,
        }
        if meter.hydride:
            return facts
        rows = [] if meter.why_lost else meter.isotherm
        return facts | sorption_capacity(meter.gas, rows, temperature_K, meter.pressure_Pa)

    @property
    def _the_meter(self) -> Meter:
        assert self._meter is not None
        return self._meter

    @property
    def _the_checks(self) -> CountChecks:
        assert self._checks is not None
        return self._checks

    def _reach(self, point: Point) -> Plan[None]:
        assert point.dosing is not None
        self._point = None
        for _ in range(_MOST_ZEROS):
            way = [point]
            if self._meter is None or self._meter.why_lost:
                # From empty, a point on the desorbing branch is reached by the one before it.
                way = [*filter(None, [point.dosing.via]), point]
                yield from self._new_count(way[0])
            yield from self._the_meter.join()
            for stop in way:
                yield from self._change_temperature(stop.temperature_K)
                yield from self._dose_to(stop)
            if not self._the_meter.why_lost:
                self._point = point
                self._the_checks.arrive()
                return
        raise RigFault(f"the count was lost {_MOST_ZEROS} times on the way to point {point.name}")

    def _new_count(self, first: Point) -> Plan[None]:
        job, rig, metering = self.job, self.job.rig, self._metering
        assert metering is not None
        if self._meter or self._interrupted:
            why = self._meter.why_lost if self._meter else "the campaign was interrupted"
            self._interrupted = False
            yield from job.step("count_lost", why, passed=False)
            yield from job.warn(
                f"the count of the {first.gas} was lost: {why}. The bed is emptied for a new zero"
            )
        yield from pumping.close_cell(job)
        yield from helium.empty_the_bed(job, metering.emptying_K)
        if job.free_volumes is None:
            both_K = helium_temperatures(rig.settings, metering.emptying_K, first.temperature_K)
            yield from helium.measure_free_volumes(job, both_K, metering.most_Pa)
        else:
            # An inert gas keeps the last gas apart from the next.
            yield from reservoir.rinse(job, HELIUM)
        yield from helium.bring_bed_to(job, first.temperature_K)
        yield from pumping.close_cell(job)
        yield from pumping.pump_down(job)
        yield from reservoir.rinse(job, first.gas)
        yield from job.switch(False, rig.valves.pump, rig.pump)
        yield from job.set(rig.cell, first.gas)
        self._meter = Meter(job, first.gas, metering.u_mass_kg)
        self._checks = CountChecks(job, self._meter)
        self._turn("")
        job.branch = ABSORBING
        yield from job.step("count_begun", first.gas)

    def _change_temperature(self, temperature_K: float) -> Plan[Hold]:
        """In the closed system, where the pressure follows."""
        job = self.job
        step_K = temperature_K - (job.rig.bath.target_K or job.rig.monitor.bath_K)
        far = abs(step_K) >= _SAME_TEMPERATURE_K
        if far:
            self._point = None
        before = self._the_meter.loading.mol_kg
        yield from ramp(job, temperature_K, self)
        if far:
            self._turn("")
            yield from self._settle(DESORBING if step_K > 0 else ABSORBING, before)
        return self

    def _dose_to(self, point: Point) -> Plan[None]:
        job = self.job
        meter = self._the_meter
        doses = 0
        while not meter.why_lost:
            now = dose_size.Rest(meter.pressure_Pa, meter.loading.mol_kg)
            short = dose_size.shortfall(point, now, meter.hydride)
            direction = ABSORBING if short > 0 else DESORBING
            # To turn back would leave a hydride on the other branch, which is worse than a miss.
            overshot = doses and meter.hydride and direction != self._direction
            if (abs(short) <= 1 and meter.pressure_Pa) or overshot:
                return
            if direction != self._direction:
                self._turn(direction)
            fill_Pa = self._next_fill_Pa(point, now)
            useful = math.copysign(1, short) * (fill_Pa - now.pressure_Pa) > _LEAST_STEP * fill_Pa
            if doses == MOST_DOSES or not useful:
                yield from job.warn(
                    f"{doses} doses did not reach point {point.name}; it is measured at "
                    f"{now.loading_mol_kg:.3g} mol/kg and {show_pressure(now.pressure_Pa)}"
                )
                return
            doses += 1
            yield from meter.dose(fill_Pa)
            yield from self._settle(direction, now.loading_mol_kg)
            self._rests.append(dose_size.Rest(meter.pressure_Pa, meter.loading.mol_kg))
            if not meter.why_lost:
                yield from self._the_checks.after_dose(self._rests, direction)

    def _next_fill_Pa(self, point: Point, now: dose_size.Rest) -> float:
        job, meter, settings = self.job, self._the_meter, self.job.rig.settings
        assert self._metering is not None
        dose_mol = dose_size.next_dose_mol(
            point,
            now,
            self._rests,
            meter.hydride,
            mass_kg=meter.count.mass_kg,
            gas_mol_Pa=meter.gas_mol_Pa,
        )
        wanted_Pa = now.pressure_Pa + dose_mol / meter.count.reservoir_mol_Pa
        highest_Pa = highest_fill_Pa(
            settings, meter.gas, point.temperature_K, self._metering.most_Pa
        )
        fill_Pa = min(wanted_Pa, highest_Pa)
        # The heat of sorption must not take the bed past its limit.
        while fill_Pa > now.pressure_Pa and (
            job.rig.monitor.hottest_on_filling_K(fill_Pa) > settings.limits.working_temperature
        ):
            fill_Pa *= 0.95
        return max(fill_Pa, lowest_fill_Pa(settings, now.pressure_Pa))

    def _settle(self, direction: str, before_mol_kg: float) -> Plan[None]:
        """Wait for the uptake to end, and store where it did."""
        job = self.job
        meter = self._the_meter
        if meter.why_lost:
            return
        uptake = yield from await_uptake(job, hold=self)
        meter.follow()
        if meter.why_lost:
            return
        reservoir.check_joined(job)
        if not uptake.ended:
            self._the_checks.never_ended(uptake.window)
        moved = meter.loading.mol_kg - before_mol_kg
        moved *= 1 if direction == ABSORBING else -1
        if not meter.hydride or moved > _CROSSED * meter.hydride.capacity_mol_kg:
            job.branch = direction
        elif job.branch != direction:
            job.branch = ""
        yield from meter.record(direction)

    def _turn(self, direction: str) -> None:
        """The slope of the last doses no longer holds."""
        self._direction = direction
        self._rests = []
