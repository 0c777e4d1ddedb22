"""Taking a hydride in hydrogen to a temperature and a pressure.

The reaction is limited by the flow of its heat, and may take hours. So gas is let in or out in
spells, and between them the cell is closed, to see at what pressure the bed would come to rest.
"""

import math

from hotbed.analysis.hydride_rows import PLATEAU_DOUBT_LN_P
from hotbed.analysis.hydrides import Hydride
from hotbed.core.units import show_duration, show_pressure
from hotbed.devices.limits import GAUGE_SLACK
from hotbed.devices.state import State
from hotbed.plans._control import pumping
from hotbed.plans._control.preparation import HOT_ENOUGH_K
from hotbed.plans._control.pressure import Hold, Isolated, Regulated, ramp
from hotbed.plans._control.steady_bed import BedWatch
from hotbed.plans._control.uptake import await_uptake
from hotbed.plans.job import Job, Plan
from hotbed.plans.plateau import ABSORBING, DESORBING, reacting, turning_pressure

#: Chosen: the bed may come to rest this share away from the pressure that was asked for.
BAND = 0.02
#: Chosen: a bed that must only get under a pressure is held at this share of it.
DRIVE = 0.7
# Chosen: a spell lasts this share of the time so far, up to the longest.
_SPELL_SHARE = 0.25
_LONGEST_SPELL_S = 3600.0
# Chosen: a bottle is empty if opening it has for so long raised a low pressure by less than this.
_STARVED_S = 1800.0
_LEAST_GAIN = 1.002
_LOW = 0.88
# Chosen: a cell that has lost this share of its pressure is filled again.
_SAG = 0.1
_SAME_TEMPERATURE_K = 0.5


def hydride_in(job: Job) -> Hydride | None:
    """The sample's hydride, if the cell holds hydrogen."""
    return reacting(job.rig.sample, job.rig.cell_gas)


def go_to(
    job: Job, temperature_K: float, pressure_Pa: float, *, measures: bool = True
) -> Plan[Hold]:
    """Bring the bed to rest at these values, and return what watches the closed cell.

    If the plan ``measures`` there, the bed arrives by absorption wherever that helps.
    """
    yield from change_temperature(job, temperature_K, pressure_Pa, settles=measures)
    yield from _arrive(job, pressure_Pa, measures=measures)
    regulated = pressure_Pa >= job.rig.settings.lowest_regulated_pressure
    if not regulated:
        yield from pumping.close_cell(job)
    return (_AboveAmbient if regulated else _BelowAmbient)(job, pressure_Pa)


def change_temperature(
    job: Job, temperature_K: float, next_Pa: float | None = None, *, settles: bool = True
) -> Plan[Hold]:
    """Ramp with as little gas moved as may be. If it ``settles``, wait until the bed is at rest.

    Warming at a constant pressure would empty the bed through the vent. So the pressure follows
    the plateau, as far as ``next_Pa``, the one that is wanted next, or the present one.
    """
    rig, hydride = job.rig, hydride_in(job)
    assert hydride is not None
    state = yield from job.look()
    step_K = temperature_K - state.bath_K
    if abs(step_K) < _SAME_TEMPERATURE_K:
        yield from ramp(job, temperature_K, Hold(job))
        return Hold(job)
    if step_K > 0:
        job.branch = DESORBING
    next_Pa = next_Pa or state.pressure_Pa
    plateau_Pa = hydride.pressure(min(temperature_K, state.bath_K), filled=0.0)
    inert_to_it = job.protocol.purge_pressure < plateau_Pa * math.exp(-PLATEAU_DOUBT_LN_P)
    hold: Hold = Hold(job)
    if inert_to_it or next_Pa >= rig.settings.lowest_regulated_pressure:
        hold = _Between(job, most_Pa=max(next_Pa, state.pressure_Pa))
    yield from hold.establish()
    yield from ramp(job, temperature_K, hold)
    if settles:
        yield from await_uptake(job, hold=hold)
    else:
        yield from BedWatch(job, hold).until_within(HOT_ENOUGH_K)
    return Hold(job)


def charge(job: Job, pressure_Pa: float) -> Plan[float]:
    """Feed the bed until it rests at a pressure. Returns the seconds for which it drew gas."""
    rig = job.rig
    regulated = pressure_Pa >= rig.settings.lowest_regulated_pressure
    feed_Pa = pressure_Pa if regulated else job.protocol.purge_pressure
    yield from pumping.select_gas(job, rig.cell_gas)
    began = gained_at = rig.active_time()
    drew_s = 0.0
    while True:
        yield from job.stage(f"charging to {show_pressure(pressure_Pa)}")
        closed_Pa = (yield from job.look()).pressure_Pa
        yield from pumping.open_feed(job, feed_Pa)
        yield from job.switch(False, rig.pump)
        # Below the regulator's range the feed is too strong, so it comes in bursts.
        fed = yield from job.wait(_spell_s(job, began) if regulated else job.protocol.purge_time)
        if fed.pressure_Pa > min(_LOW * feed_Pa, _LEAST_GAIN * closed_Pa):
            gained_at = rig.active_time()
        elif rig.active_time() - gained_at > _STARVED_S:
            raise pumping.underfed(fed, feed_Pa)
        least_Pa = (1 - _band(fed)) * pressure_Pa
        if _is_overdue(job, began):
            yield from _give_up(job, began, pressure_Pa)
            return rig.active_time() - began
        uptake = yield from await_uptake(job, within_Pa=(least_Pa, math.inf))
        if uptake.pressure_Pa >= least_Pa:
            return drew_s
        if uptake.pressure_Pa < (1 - _band(fed)) * fed.pressure_Pa:
            drew_s = rig.active_time() - began


def discharge(job: Job, pressure_Pa: float, held_Pa: float) -> Plan[None]:
    """Let gas out, down to ``held_Pa``, until the bed rests at ``pressure_Pa`` or under."""
    rig = job.rig
    began = rig.active_time()
    while True:
        yield from job.stage(f"discharging to {show_pressure(pressure_Pa)}")
        ends = rig.active_time() + _spell_s(job, began)
        while (left_s := ends - rig.active_time()) > 0:
            yield from _let_out(job, held_Pa, left_s)
            if rig.active_time() < ends:
                yield from job.wait(job.protocol.poll)
        if _is_overdue(job, began):
            yield from _give_up(job, began, pressure_Pa)
            return
        most_Pa = (1 + _band((yield from job.look()))) * pressure_Pa
        uptake = yield from await_uptake(job, within_Pa=(0.0, most_Pa))
        if uptake.pressure_Pa <= most_Pa:
            yield from job.switch(False, rig.pump)
            return


def held_to_get_under(job: Job, pressure_Pa: float) -> float:
    """The pressure in Pa at which to hold a bed that must only get under this one."""
    floor_Pa = job.rig.settings.lowest_regulated_pressure
    if pressure_Pa < (1 + 2 * GAUGE_SLACK) * floor_Pa:
        floor_Pa = 2 * job.protocol.base_pressure
    return max(DRIVE * pressure_Pa, floor_Pa)


def _arrive(job: Job, pressure_Pa: float, *, measures: bool) -> Plan[None]:
    rig, hydride = job.rig, hydride_in(job)
    assert hydride is not None
    state = yield from job.look()
    turning_Pa = turning_pressure(
        hydride, state.bath_K, pressure_Pa, rig.settings.lowest_regulated_pressure
    )
    too_high = state.pressure_Pa > (1 + _band(state)) * pressure_Pa
    if measures and turning_Pa:
        # Both the let-down and the charge may stop a band short.
        turning_Pa *= (1 - _band(state)) / (1 + _band(state))
        # A bed at rest is never under its desorbing branch, so its pressure bounds its loading.
        if too_high or (job.branch != ABSORBING and state.pressure_Pa > turning_Pa):
            yield from discharge(job, turning_Pa, held_to_get_under(job, turning_Pa))
        job.branch = ABSORBING
        too_high = False
    elif state.pressure_Pa < (1 - _band(state)) * pressure_Pa:
        job.branch = ABSORBING
    if not too_high:
        yield from charge(job, pressure_Pa)
        state = yield from job.look()
    if state.pressure_Pa > (1 + 2 * _band(state)) * pressure_Pa or too_high:
        job.branch = DESORBING
        yield from discharge(job, pressure_Pa, held_Pa=pressure_Pa)


def _let_out(job: Job, pressure_Pa: float, longest_s: float) -> Plan[None]:
    rig = job.rig
    if pressure_Pa < rig.settings.lowest_regulated_pressure:
        yield from pumping.pump_to(job, pressure_Pa, longest_s=longest_s)
        return
    yield from job.switch(False, rig.valves.shutoff, rig.valves.pump)
    # Regulator 2 reads the pressure far more finely than the wide gauge.
    yield from job.switch(True, rig.valves.needle, rig.valves.sample)
    yield from pumping.vent_to(job, pressure_Pa, longest_s=longest_s)


def _band(state: State) -> float:
    return BAND if state.pressure_Pa == state.regulator_Pa else GAUGE_SLACK


def _spell_s(job: Job, began: float) -> float:
    share_s = _SPELL_SHARE * (job.rig.active_time() - began)
    return min(max(share_s, job.protocol.purge_time), _LONGEST_SPELL_S)


def _is_overdue(job: Job, began: float) -> bool:
    return job.rig.active_time() - began > job.measurement.uptake_patience


def _give_up(job: Job, began: float, pressure_Pa: float) -> Plan[None]:
    waited = show_duration(job.rig.active_time() - began)
    uptake = yield from await_uptake(job, deadline_s=job.measurement.soak)
    yield from job.warn(
        f"the bed had not come to rest at {show_pressure(pressure_Pa)} after {waited}; going on "
        f"at {show_pressure(uptake.pressure_Pa)}. The reaction is slow, or there is a leak"
    )


class _Between(Regulated):
    """Fed if it falls to the purge pressure, so that it draws no air, and vented at ``most_Pa``."""

    def __init__(self, job: Job, most_Pa: float) -> None:
        super().__init__(job, job.protocol.purge_pressure)
        self._most_Pa = (1 + BAND) * max(most_Pa, self.pressure_Pa)

    def establish(self) -> Plan[None]:
        yield from pumping.select_gas(self.job, self.job.rig.cell_gas)
        yield from pumping.open_feed(self.job, self.pressure_Pa)
        yield from self.job.switch(False, self.job.rig.pump)

    def tend(self, state: State) -> Plan[bool]:
        return (yield from pumping.vent_to(self.job, self._most_Pa))


class _AboveAmbient(Hold):
    """A closed cell at rest. If a pause or a leak takes gas out, it is brought back."""

    def __init__(self, job: Job, pressure_Pa: float) -> None:
        super().__init__(job)
        self._pressure_Pa = pressure_Pa
        self._rested_Pa = job.rig.monitor.pressure_Pa

    def establish(self) -> Plan[None]:
        yield from _arrive(self.job, self._pressure_Pa, measures=True)
        self._rested_Pa = self.job.rig.monitor.pressure_Pa

    def tend(self, state: State) -> Plan[bool]:
        if state.pressure_Pa > (1 - _SAG) * self._rested_Pa:
            return (yield from super().tend(state))
        yield from self.establish()
        return True


class _BelowAmbient(Isolated):
    """The same below the regulator's range, where a leak would let air in."""

    def establish(self) -> Plan[None]:
        yield from _arrive(self.job, self.pressure_Pa, measures=True)
        yield from pumping.close_cell(self.job)
        self._closed = yield from self.job.look()
