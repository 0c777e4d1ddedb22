"""Leaving the cell, between plans and for good."""

from hotbed.core.units import show_pressure
from hotbed.devices import RigFault
from hotbed.devices.limits import CRYOGENIC_K, GAUGE_SLACK
from hotbed.plans._control import hydride_ending, preparation, pumping, reservoir
from hotbed.plans._control.pressure import Hold, Regulated, hold_as_found, ramp, rest
from hotbed.plans.job import Job, Plan

_VENT_S = 20.0
# In less gas than this, the bed may take a day to follow the bath.
_THIN_PA = 1e3


def closed(job: Job, steps: Plan[object]) -> Plan[None]:
    """Steps that begin and end with every valve closed."""
    yield from pumping.close_cell(job)
    yield from steps
    yield from leave(job)


def leave(job: Job) -> Plan[None]:
    """Close up, with no more gas than the cell can hold once the bed has followed the bath."""
    rig = job.rig
    yield from pumping.close_cell(job)
    heading_K = rig.bath.target_K or rig.settings.physical.room_temperature
    if rig.bath.target_K and not rig.settings.filled_by_hand:
        while rig.cell.overfull(heading_K) and rig.monitor.coldest_K < heading_K - 1.0:
            yield from job.stage("waiting for the bed to follow the bath")
            yield from rest(job, job.protocol.poll, Hold(job))
    yield from pumping.make_room(job, heading_K)
    yield from pumping.leave_closed(job)


def shut_down(job: Job, vent: bool, test_with: str = "") -> Plan[None]:
    """Bring the bath to room temperature, leave the cell fit to stand alone, and switch off.

    ``test_with`` is the gas to fill with after a closing leak test; "" for no test.
    """
    rig, limits = job.rig, job.rig.settings.limits
    job.timeline.begin("shutdown", rig.clock.now())
    hold = yield from _to_room_temperature(job)
    in_reservoir = rig.cell.has_fuel(rig.cell.reservoir.gases)
    flammable = in_reservoir or rig.cell.has_fuel(rig.cell.gases | rig.cell.line)
    if rig.cell.hydride:
        # A bed that is still hot would take the pressure below ambient as it cooled.
        yield from _await_the_bed(job, hold, cool=True)
        yield from hydride_ending.leave_under_noble_gas(job, must_empty=vent, test=bool(test_with))
    else:
        if vent or flammable or rig.cell.overfull(limits.warmest_room):
            yield from _await_the_bed(job, hold, cool=vent)
        yield from _test_and_refill(job, test_with, flammable=flammable)
    if in_reservoir:
        yield from reservoir.rinse(job, preparation.inert_gas(job))
    if vent:
        yield from _await_the_bed(job, Hold(job), cool=True)  # A fill warms an adsorbent.
        yield from _vent(job)
    yield from pumping.make_room(job, limits.warmest_room)
    yield from pumping.leave_closed(job)
    if risk := rig.risk_if_left():
        raise RigFault(f"the shutdown did not finish: {risk}")
    yield from job.set(rig.bath.running, False)
    job.timeline.begin("done", rig.clock.now())
    yield from job.stage("finished")


def _test_and_refill(job: Job, test_with: str, *, flammable: bool) -> Plan[None]:
    if test_with:
        yield from job.stage("testing for leaks at the end")
        yield from preparation.leak_test(job)
    if flammable:
        yield from preparation.purge_inert(job)
    elif test_with:
        gas = preparation.unless_flammable(job.rig.settings, test_with)
        yield from preparation.purge(job, gas, cycles=1)


def _to_room_temperature(job: Job) -> Plan[Hold]:
    """The pressure is held until the ramp is over: a cell closed cold would pass its limit."""
    rig, protocol = job.rig, job.protocol
    hold = yield from hold_as_found(job)
    if isinstance(hold, Regulated):
        anew = hold.pressure_Pa > protocol.purge_pressure
    else:
        # The regulator can follow a cold bed's release of gas past the wide gauge's range.
        tended = bool(rig.cell_gas) and not rig.settings.filled_by_hand
        cold = rig.monitor.coldest_K < CRYOGENIC_K
        anew = tended and cold and bool(rig.cell.overfull(protocol.shutdown_temperature))
    if anew:
        hold = Regulated(job, protocol.purge_pressure)
        yield from hold.establish()
    if job.rig.settings.filled_by_hand:
        yield from pumping.make_room(job, protocol.shutdown_temperature)
    if (
        job.rig.cell.may_burn
        and protocol.shutdown_temperature > job.rig.settings.limits.warmest_room
    ):
        yield from preparation.purge_inert(job)
    yield from ramp(job, protocol.shutdown_temperature, hold)
    yield from job.stage("shutting down")
    yield from rest(job, protocol.shutdown_hold, hold)
    return hold


def _await_the_bed(job: Job, hold: Hold, *, cool: bool) -> Plan[None]:
    """Until the bed is no longer cold; and with ``cool``, no longer too hot for air."""
    rig, limits, room_K = job.rig, job.rig.settings.limits, job.protocol.shutdown_temperature

    def lags() -> bool:
        # Twice the fill's heat, since the line's gas adds a little when the cell is opened.
        hottest_K = rig.monitor.warmest_K + 2 * rig.monitor.fill_heat_K
        # A hydride stays warm for as long as it is given hydrogen, and is about to be given none.
        hottest_K = rig.monitor.warmest_K if rig.cell.hydride and rig.is_fed else hottest_K
        hot = hottest_K > max(limits.max_vent_temperature, room_K + 1.0)
        cold = rig.monitor.coldest_K < min(limits.min_vent_temperature, room_K - 1.0)
        return cold or (hot and cool)

    thin = rig.monitor.pressure_Pa < _THIN_PA and not rig.settings.filled_by_hand
    gas = rig.settings.inert_gas(rig.monitor.coldest_K, noble=rig.cell.is_air_sensitive)
    if lags() and thin and gas:
        yield from preparation.purge(job, gas, 1)
        hold = Regulated(job, job.protocol.purge_pressure)
    while lags():
        yield from rest(job, job.protocol.poll, hold)


def _vent(job: Job) -> Plan[None]:
    rig = job.rig
    yield from pumping.let_down_for_pump(job)
    yield from pumping.leave_closed(job)
    yield from job.step("vented", "the cell was vented to air")
    yield from job.switch(True, rig.valves.sample, rig.valves.vent)
    state = yield from job.wait(_VENT_S)
    yield from pumping.close_cell(job)
    yield from job.remember("vented to air")
    if abs(state.pressure_Pa / rig.settings.physical.ambient_pressure - 1) > 2 * GAUGE_SLACK:
        raise RigFault(
            f"the vented cell still reads {show_pressure(state.pressure_Pa)}: a stuck valve"
        )
