"""Going from point to point."""

import math
from collections.abc import Mapping, Sequence

from hotbed.core import RunKind
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure
from hotbed.devices.state import State
from hotbed.plans._control import desorbing, ending, preparation, pumping, reaction
from hotbed.plans._control.closed_cycles import ClosedCycles
from hotbed.plans._control.metered import Doser
from hotbed.plans._control.pressure import (
    Hold,
    Regulated,
    fail_as_leak,
    hold_as_found,
    hold_at,
    ramp,
    rest,
)
from hotbed.plans._control.shots import Measurer
from hotbed.plans._control.steady_bed import BedWatch, followed_K
from hotbed.plans._control.tcr_survey import survey
from hotbed.plans._control.uptake import await_uptake
from hotbed.plans.job import Job, Plan
from hotbed.plans.progress import Shot
from hotbed.plans.route import Leg, Point, fillings

SAME_TEMPERATURE_K = 1.0
_CLOSED_CELL_DRIFT = 0.1
# Of the trip pressure, what a closed cell may reach at the end of a ramp.
_RAMP_SHARE = 0.85


def go_to(
    job: Job, temperature_K: float, pressure_Pa: float, *, measures: bool = True
) -> Plan[Hold]:
    """Bring the bath and the pressure to their values, and return what holds the pressure.

    Where the plan ``measures``, a hydride is brought there by absorption.
    """
    if job.rig.settings.filled_by_hand:
        return (yield from _fill_by_hand(job, temperature_K, pressure_Pa))
    if reaction.hydride_in(job):
        return (yield from reaction.go_to(job, temperature_K, pressure_Pa, measures=measures))
    hold = hold_at(job, pressure_Pa)
    state = yield from job.look()
    far = abs(state.bath_K - temperature_K) > SAME_TEMPERATURE_K
    # Letting down cools the bed, which would raise the pressure of a cell that was closed on it.
    dense = state.pressure_Pa > 2 * job.protocol.purge_pressure
    if (far or dense) and not isinstance(hold, Regulated):
        # A bed follows the bath many times faster with gas in it.
        carrier = Regulated(job, job.protocol.purge_pressure)
        yield from carrier.establish()
        yield from ramp(job, temperature_K, carrier)
        yield from BedWatch(job, carrier).until_within(followed_K(job.measurement))
    yield from job.stage(f"setting the pressure to {show_pressure(pressure_Pa)}")
    yield from hold.establish()
    yield from ramp(job, temperature_K, hold)
    return hold


def reach(job: Job, temperature_K: float | None, pressure_Pa: float | None) -> Plan[Hold]:
    """As ``go_to``, keeping whichever of the two is not given."""
    state = yield from job.look()
    target_K = temperature_K or job.rig.bath.target_K or round(state.bath_K, 1)
    if pressure_Pa is not None:
        return (yield from go_to(job, target_K, pressure_Pa))
    if job.rig.settings.filled_by_hand and (problem := job.rig.cell.overfull(target_K)):
        raise InputError(f"{problem}; give a pressure, so that it is filled there")
    if reaction.hydride_in(job) and not job.rig.settings.filled_by_hand:
        return (yield from reaction.change_temperature(job, target_K))
    hold = yield from hold_as_found(job)
    yield from ramp(job, target_K, hold)
    return hold


def measure_leg(
    job: Job,
    leg: Leg,
    earlier: Mapping[str, Sequence[Shot]] | None = None,
    doser: Doser | None = None,
) -> Plan[None]:
    """One run: change to the gas if it is new, and take the points.

    A ``doser`` carries a count on from the leg before.
    """
    measurer = Measurer(job, earlier)
    closed = leg.points[0].filled_at_K is not None

    def steps() -> Plan[None]:
        yield from pumping.close_cell(job)
        job.timeline.begin(f"gas {leg.points[0].name}", job.rig.clock.now())
        if job.rig.cell_gas != leg.gas and not leg.metering:
            if not job.rig.monitor.seconds_to_check():
                yield from job.look()
            if preparation.condensation(job, leg.gas, job.rig.monitor.coldest_K):
                first_K = leg.points[0].temperature_K
                yield from _ramp_closed(job, first_K, followed_K(job.measurement))
            yield from preparation.change_gas(job, leg.gas, leg.purges)
            job.branch = ""
        if leg.metering:
            yield from (doser or Doser(job)).measure(leg, measurer)
        elif closed:
            yield from ClosedCycles(job, leg, doser).measure(measurer)
        elif job.rig.settings.filled_by_hand:
            for points in fillings(leg.points):
                yield from _measure_closed(job, measurer, points)
        else:
            for point in leg.points:
                yield from _visit(job, measurer, point)
        yield from measurer.check_tcr()
        # The next leg needs all the gas of a closed system, and the shutdown follows the last.
        yield from pumping.leave_closed(job) if closed else ending.leave(job)

    job.facts.update({"cycle": leg.cycle} if leg.cycle else {})
    kind = RunKind.SWEEP if leg.measured else RunKind.PREPARATION
    yield from measurer.run(job.run(kind, steps(), leg.gas))
    job.facts.pop("cycle", None)


def _visit(job: Job, measurer: Measurer, point: Point) -> Plan[None]:
    job.timeline.begin(point.name, job.rig.clock.now())
    if point.repeats:
        yield from survey(job, point.temperature_K, lambda kelvin: _rest_at(job, kelvin, point))
    hold = yield from go_to(job, point.temperature_K, point.pressure_Pa, measures=point.repeats > 0)
    if point.hold_s:
        yield from job.stage(f"holding at {point.name}")
        yield from rest(job, point.hold_s, hold)
    if point.repeats:
        yield from measurer.point(point, hold)
    else:
        yield from job.step("stop_done", point.name, (yield from job.look()).pressure_Pa)


def _rest_at(job: Job, temperature_K: float, point: Point) -> Plan[Hold]:
    """Go to one of the temperatures of a point's survey, with gas to carry the heat."""
    if reaction.hydride_in(job):
        return (yield from reaction.change_temperature(job, temperature_K, point.pressure_Pa))
    regulated = point.pressure_Pa >= job.rig.settings.lowest_regulated_pressure
    carrier_Pa = point.pressure_Pa if regulated else job.protocol.purge_pressure
    return (yield from go_to(job, temperature_K, carrier_Pa))


def survey_as_held(job: Job, temperature_K: float, hold: Hold) -> Plan[None]:
    """Measure the TCR if need be, with the gas that is in the cell."""

    def move(kelvin: float) -> Plan[Hold]:
        yield from ramp(job, kelvin, hold)
        return hold

    yield from survey(job, temperature_K, move)


def _fill_by_hand(job: Job, temperature_K: float, pressure_Pa: float) -> Plan[Hold]:
    """Nobody tends the pressure, so the cell is filled at temperature and then closed."""
    closed, state = Hold(job), (yield from job.look())
    if abs(state.bath_K - temperature_K) > SAME_TEMPERATURE_K:
        yield from _ramp_closed(job, temperature_K, preparation.HOT_ENOUGH_K)
    yield from job.stage(f"filling to {show_pressure(pressure_Pa)}")
    yield from hold_at(job, pressure_Pa).establish()
    yield from pumping.leave_closed(job)
    yield from ramp(job, temperature_K, closed)
    return closed


def _ramp_closed(job: Job, temperature_K: float, within_K: float) -> Plan[None]:
    """Take the bed to a temperature, with no more gas in the closed cell than is safe there."""
    closed = Hold(job)
    yield from job.look()
    if job.rig.cell.may_burn:
        yield from preparation.purge_inert(job)
    yield from pumping.make_room(job, temperature_K, _RAMP_SHARE)
    yield from pumping.leave_closed(job)
    yield from ramp(job, temperature_K, closed)
    yield from BedWatch(job, closed).until_within(within_K)


def _measure_closed(job: Job, measurer: Measurer, points: Sequence[Point]) -> Plan[None]:
    job.timeline.begin(points[0].name, job.rig.clock.now())
    closed = yield from go_to(job, points[0].temperature_K, points[0].pressure_Pa)
    filled = yield from job.look()
    for point in points:
        if point is not points[0]:
            job.timeline.begin(point.name, job.rig.clock.now())
        yield from survey_as_held(job, point.temperature_K, closed)
        yield from ramp(job, point.temperature_K, closed)
        if reaction.hydride_in(job):
            yield from await_uptake(job)
        yield from measurer.point(point, closed)
        if not reaction.hydride_in(job):
            filled = yield from _check_still_full(job, filled)


def _check_still_full(job: Job, filled: State) -> Plan[State]:
    """Compare a closed cell with its filling. Returns what to compare with next time."""
    state = yield from job.look()
    expected = filled.pressure_Pa * state.bath_K / filled.bath_K
    if abs(math.log(state.pressure_Pa / expected)) <= _CLOSED_CELL_DRIFT:
        return filled
    evidence = (
        f"the closed cell reads {show_pressure(state.pressure_Pa)}, not {show_pressure(expected)}"
    )
    rate = (state.pressure_Pa - expected) / (state.time - filled.time)
    below_ambient = expected < job.rig.settings.physical.ambient_pressure
    is_the_bed = desorbing.explains(job, state.pressure_Pa)
    if below_ambient and rate > job.protocol.leak_limit and not is_the_bed:
        yield from fail_as_leak(job, evidence, rate)
    yield from job.warn(f"{evidence}: a leak, or gas taken up or given off by the bed")
    return state
