"""Ophyd's and Bluesky's contracts, on a plain RunEngine and on hotbed's."""

import threading
from functools import partial

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import bluesky.preprocessors as bpp
import pytest
from bluesky.simulators import check_limits
from bluesky.suspenders import SuspendBoolHigh, SuspendCeil
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal
from ophyd.sim import SynAxis
from ophyd.utils import LimitError, ReadOnlyError

from hotbed import plans
from hotbed.devices import RigFault, load_rig
from hotbed.devices.clock import WallClock
from hotbed.devices.sim.settings import Fault
from support.rigs import BRISK, GLASS, Bench, assert_closed_up

# Ramps and shots then last for several times any delay that a busy machine adds.
SLOW_BATH = {"physical": {"heating_rate": "2 K/min"}, "protocol": {"poll": "10 s"}}


@pytest.fixture(params=[True, False], ids=["plain", "hotbed"])
def make(request):
    benches = []

    def make(*tables, speed=None):
        benches.append(Bench(BRISK, *tables, clock=speed and WallClock(speed), plain=request.param))
        benches[-1].rig.load_sample(GLASS)
        return benches[-1]

    yield make
    for bench in benches:
        bench.close()


def when(bench, condition, action):
    """Act from another thread, once the simulator's truth meets the condition."""

    def watch():
        while True:
            with bench.sim.up_to_date():
                if condition():
                    return action()
            bench.rig.clock.sleep(1)

    threading.Thread(target=watch, daemon=True).start()


def pause_when(bench, condition, run):
    when(bench, condition, threading.Thread(target=bench.RE.request_pause).start)
    with pytest.raises(RunEngineInterrupted):
        run()


def feed_and_heat(rig):
    yield from bps.mv(rig.supply, "N2", rig.regulator1, 3e5, rig.regulator2, 1.1e5)
    for valve in (rig.valves.shutoff, rig.valves.needle, rig.valves.sample):
        yield from bps.mv(valve, True)
    yield from bps.mv(rig.bath, 330.0)


@pytest.mark.parametrize(
    ("device", "good", "bad"),
    [
        (lambda rig: rig.bath, 300, 900),
        (lambda rig: rig.bath.setpoint, "30 degC", "-200 degC"),
        (lambda rig: rig.bath.running, True, 5),
        (lambda rig: rig.regulator1, 3e5, -1),
        (lambda rig: rig.regulator2, "1.2 bar", "9 bar"),
        (lambda rig: rig.supply, "He", "H2"),
        (lambda rig: rig.valves.vent, True, "wide"),
        (lambda rig: rig.valves.pump.pulse, 1, 100),
        (lambda rig: rig.bridge.power, 0.1, 5),
        (lambda rig: rig.bridge.duration, "40 s", "5 h"),
    ],
)
def test_check_limits_knows_each_devices_range(device, good, bad):
    rig = Bench().rig  # check_limits needs some RunEngine's event loop
    check_limits(bps.mv(device(rig), good))
    with pytest.raises(LimitError):
        check_limits(bps.mv(device(rig), bad))
    with pytest.raises(ReadOnlyError):
        check_limits(bps.mv(rig.bath.temperature, 300))


def test_counting_the_rig_only_reads(make):
    bench = make()
    bench.RE(feed_and_heat(bench.rig))
    bench.RE(bp.count([bench.rig], 2))
    assert bench.rig.safe_state is None
    assert bench.sim.oil.running and bench.sim.gas.open["sample"]
    assert [event["rig_bath_K"] for event in bench.events("primary")] == pytest.approx(
        [330] * 2, abs=0.2
    )


def test_a_subscriber_hears_the_present_value_and_each_change():
    rig, heard = load_rig("sim"), []
    token = rig.pump.running.subscribe(lambda value, **_: heard.append(value))
    for running in (True, True, False):
        rig.pump.set(running).wait()
    rig.pump.running.unsubscribe(token)
    rig.pump.set(True).wait()
    assert heard == [False, True, False]


def test_a_suspender_on_a_rig_signal_trips_and_clears_with_no_plan_looking(make):
    bench, changed = make(speed=1000), threading.Event()
    signal = bench.rig.bath.temperature
    guard = SuspendCeil(signal, 305.0)
    bench.RE.install_suspender(guard)
    signal.subscribe(lambda **_: changed.set())
    for setpoint, tripped in ((315.0, True), (295.0, False)):
        bench.rig.bath.setpoint.put(setpoint)
        while guard.tripped != tripped:
            assert changed.wait(60)
            changed.clear()


def test_stop_ends_a_ramp_and_a_pulse_and_fails_their_statuses():
    bench = Bench(BRISK, SLOW_BATH, clock=WallClock(100))
    rig = bench.rig
    rig.bridge.duration.put(2000)
    ramp, shot = rig.bath.set(400), rig.bridge.trigger()
    while not bench.sim.sensor.heating:
        rig.clock.sleep(1)
    rig.bridge.stop()
    assert (shot.done, shot.success, ramp.done) == (True, False, False)
    rig.bath.stop()
    assert (ramp.done, ramp.success) == (True, False)
    assert bench.sim.sensor.current_A == 0
    assert rig.bath.setpoint.get() < 350
    assert rig.safe_state is None


def test_a_scan_that_is_paused_twice_reads_at_its_setpoint(make):
    bench = make(SLOW_BATH, speed=700)
    rig, oil = bench.rig, bench.sim.oil
    scan = bp.list_scan([rig.gauges.wide], rig.bath, [350.0])
    pause_when(bench, lambda: oil.oil_K > 298, lambda: bench.RE(scan))
    held_K = rig.bath.setpoint.get()
    assert held_K < 345
    pause_when(bench, lambda: oil.oil_K > held_K + 4, bench.RE.resume)
    bench.RE.resume()
    assert [e["bath_temperature"] for e in bench.events("primary")] == pytest.approx([350], abs=0.2)


def test_a_pause_closes_the_cell_and_resume_finishes_the_move_with_no_valve_step_replayed(make):
    bench, sent = make(SLOW_BATH, speed=700), []
    bench.RE.msg_hook = sent.append
    pause_when(bench, lambda: bench.sim.oil.oil_K > 298, lambda: bench.RE(feed_and_heat(bench.rig)))
    assert_closed_up(bench.sim)
    assert bench.rig.bath.setpoint.get() < 328
    bench.RE.resume()
    assert bench.rig.bath.temperature.get() == pytest.approx(330, abs=0.2)
    assert bench.sim.gas.open["sample"]
    assert sum(message.command == "set" for message in sent) == 7


def test_a_plan_that_was_aborted_leaves_nothing_for_the_next_to_resume(make):
    bench = make(SLOW_BATH, speed=700)
    pause_when(bench, lambda: bench.sim.oil.oil_K > 298, lambda: bench.RE(feed_and_heat(bench.rig)))
    bench.RE.abort()
    assert not bench.rig.paused
    with pytest.raises(RunEngineInterrupted):
        bench.RE(bpp.pchain(bps.read(bench.rig.bath), bps.pause()))
    bench.RE.resume()
    assert_closed_up(bench.sim)
    assert bench.rig.bath.setpoint.get() < 328


def test_a_plan_does_not_go_on_after_a_fault_during_its_pause(make):
    bench = make()
    with pytest.raises(RunEngineInterrupted):
        bench.RE(bpp.pchain(bps.mv(bench.rig.bath, 300), bps.pause()))
    bench.sim.inject(Fault(kind="bath_alarm"))
    with pytest.raises(RigFault, match="bath alarm"):
        bench.RE.resume()
    assert not bench.sim.oil.running
    bench.RE.abort()


@pytest.mark.parametrize("after", ["trigger", "wait", "read", "save"])
def test_a_pause_after_a_pulse_never_fires_it_again(make, after):
    bench, todo = make(), [after]

    def pause_after(message):
        if todo and message.command == todo[0] and "stage" not in message.kwargs.get("group", ""):
            todo.clear()
            return None, bps.pause()
        return None, None

    with pytest.raises(RunEngineInterrupted):
        bench.RE(bpp.plan_mutator(bp.count([bench.rig.bridge], 2), pause_after))
    bench.RE.resume()
    assert [event["shot"] for event in bench.events("primary")] == [1, 2]
    assert len(bench.sim.sensor.pulses) == 2


def test_nor_does_a_pause_after_a_bare_trigger(make):
    bench = make()
    plan = bpp.pchain(bps.checkpoint(), bps.trigger(bench.rig.bridge, wait=True), bps.pause())
    with pytest.raises(RunEngineInterrupted):
        bench.RE(bpp.stage_wrapper(plan, [bench.rig.bridge]))
    bench.RE.resume()
    assert len(bench.sim.sensor.pulses) == 1


def test_another_motors_move_is_still_replayed_between_shots(make):
    bench, motor, moves = make(), SynAxis(name="motor"), []

    def pause_in_the_second_move(message):
        if message.command == "set" and message.args == (2,):
            return None, bps.pause()
        return None, None

    bench.RE.msg_hook = lambda message: message.command == "set" and moves.append(message.args[0])
    scan = bp.list_scan([bench.rig.bridge], motor, [1, 2])
    with pytest.raises(RunEngineInterrupted):
        bench.RE(bpp.plan_mutator(scan, pause_in_the_second_move))
    bench.RE.resume()
    assert moves == [1, 2, 2]
    assert len(bench.sim.sensor.pulses) == 2


@pytest.mark.parametrize("own", [False, True], ids=["count", "measure_point"])
def test_a_suspension_in_mid_shot_cuts_the_heater_and_the_shot_is_taken_afresh(make, own):
    bench, alarm, current = make(speed=400 if own else 1500), Signal(name="alarm"), []
    rig = bench.rig
    rig.bridge.duration.put(600)

    def clear():
        current.append(bench.sim.sensor.current_A)
        yield from bps.mv(alarm, False)

    alarm.put(False)
    bench.RE.install_suspender(SuspendBoolHigh(alarm, pre_plan=clear))
    trip = partial(bench.RE.loop.call_soon_threadsafe, alarm.put, True)
    when(bench, lambda: bench.sim.sensor.heating, trip)
    quick = {"pacing": "timetable", "soak": "1 min", "rest": 2, "retakes": 0}
    bench.RE(
        plans.measure_point(rig, repeats=1, measurement=quick) if own else bp.count([rig.bridge])
    )
    assert current == [0]
    assert bench.runs[-1].stop["exit_status"] == "success"
    assert len(bench.sim.sensor.pulses) - 1 == len(bench.events("primary")) > 0
    assert bench.sim.violations == []
