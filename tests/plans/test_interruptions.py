"""Pause, abort, stop, halt and a user's exception, at any moment."""

import itertools
import os
import random
import threading
import time
from collections import Counter
from contextlib import suppress

import bluesky.plan_stubs as bps
import pytest
from bluesky.run_engine import TransitionError
from bluesky.utils import Msg, RunEngineInterrupted

from hotbed import plans
from hotbed.devices.clock import WallClock
from hotbed.plans.job import Job
from support.rigs import (
    BRISK,
    BY_HAND,
    GLASS,
    Bench,
    assert_closed_up,
    assert_safe,
    before_each_message,
    short_campaign,
    sweep_table,
)

# Cold and nearly full, so that a rig left as it stands would burst on warming.
COLD_CAMPAIGN = {
    "sample": GLASS,
    "activation": {"temperature": "45 degC", "cycles": 1, "max_cycles": 1, "hold": "1 min"},
    "sweep": [sweep_table("N2", ["-20 degC"], ["1.4 bar"], repeats=1)],
}
TIMETABLE = {"pacing": "timetable", "soak": "15 min", "rest": 8}


@pytest.mark.parametrize("share", range(4))
def test_an_abort_at_any_message_leaves_the_rig_safe(share):
    """Each abort needs a campaign of its own, so only HOTBED_EXHAUSTIVE=1 tries every message."""
    stride = 4 if os.environ.get("HOTBED_EXHAUSTIVE") else 44
    for count in itertools.count(2 + share * stride // 4, stride):
        bench = Bench(BRISK)
        try:
            bench.RE(before_each_message(plans.campaign(bench.rig, COLD_CAMPAIGN), pause_at(count)))
        except RunEngineInterrupted:
            bench.RE.abort()
            assert_safe(bench.sim)
            assert not (bench.rig.safe_state and bench.rig.safe_state.problems), count
            bench.close()
        else:
            break
    assert count > 400


def test_a_pause_at_every_message_is_safe_and_repeats_nothing():
    # Each pause would let down a cold, full cell, which could then never be filled.
    sweep = [sweep_table("N2", ["10 degC"], repeats=1)]
    campaign = {**COLD_CAMPAIGN, "sweep": sweep, "measurement": TIMETABLE}
    bench, sent = Bench(BRISK), []
    bench.RE.msg_hook = sent.append

    def pause(_message):
        if bench.rig.tended:
            yield Msg("pause")

    proceed, pauses = (
        lambda: bench.RE(before_each_message(plans.campaign(bench.rig, campaign), pause)),
        0,
    )
    while True:
        with suppress(RunEngineInterrupted):
            proceed()
            break
        assert_closed_up(bench.sim)
        proceed, pauses = bench.RE.resume, pauses + 1
    assert pauses > 400
    assert max(Counter(map(id, sent)).values()) == 1
    assert len(bench.sim.sensor.pulses) == len(bench.events("primary"))
    assert bench.errors() == pytest.approx([0], abs=0.01)
    assert_safe(bench.sim)


def pause_at(count):
    seen = itertools.count()

    def prelude(_message):
        if next(seen) == count:
            yield Msg("pause")

    return prelude


def paused_at(count):
    bench = Bench(BRISK)
    with pytest.raises(RunEngineInterrupted):
        bench.RE(before_each_message(plans.campaign(bench.rig, COLD_CAMPAIGN), pause_at(count)))
    return bench


@pytest.mark.parametrize("count", [60, 250, 430])
@pytest.mark.parametrize(
    ("ending", "word"), [("abort", "aborted"), ("stop", "stopped"), ("halt", "halted")]
)
def test_ending_a_paused_plan_gives_the_safe_state(count, ending, word):
    bench = paused_at(count)
    getattr(bench.RE, ending)()
    assert_safe(bench.sim)
    assert word in bench.rig.safe_state.reason
    assert bench.runs[-1].stop["exit_status"] == "abort"


@pytest.mark.parametrize("count", [60, 250, 430])
def test_a_night_spent_paused_harms_nothing_and_the_point_is_still_right(count):
    bench = paused_at(count)
    bench.rig.clock.sleep(4 * 3600)
    assert bench.sim.violations == []
    bench.RE.resume()
    assert bench.errors() == pytest.approx([0], abs=0.01)
    assert_safe(bench.sim)


def test_an_exception_in_a_users_own_plan_gives_the_safe_state():
    bench = Bench(BRISK)

    def plan():
        yield from bps.mv(bench.rig.bath, "40 degC", bench.rig.pump, True)
        yield from bps.mv(bench.rig.valves.pump.pulse, 0.5)
        raise ZeroDivisionError("my bug")

    with pytest.raises(ZeroDivisionError):
        bench.RE(plan())
    assert_safe(bench.sim)
    assert bench.rig.safe_state.reason == "my bug"


def test_a_failing_callback_gives_the_safe_state():
    bench = Bench(BRISK)

    def fragile(_name, document):
        if "shot_rise_K" in document["data"]:
            raise OSError("No space left on device")

    bench.RE.subscribe(fragile, "event")
    with pytest.raises(OSError, match="No space"):
        bench.RE(plans.campaign(bench.rig, short_campaign()))
    assert_safe(bench.sim)
    assert bench.runs[-1].stop["exit_status"] == "fail"


def on_a_running_clock():
    """Device actions then take wall time in threads, as they do with real instruments."""
    bench = Bench(BRISK, clock=WallClock(300))
    bench.rig.load_sample(GLASS)
    return bench


def once_heating(bench, action):
    def watch():
        while not bench.sim.sensor.heating:
            bench.rig.clock.sleep(1)
        action()

    threading.Thread(target=watch, daemon=True).start()


def test_a_pause_in_mid_pulse_cuts_the_heater_and_the_cut_shot_is_not_used():
    bench = on_a_running_clock()
    once_heating(bench, bench.RE.request_pause)
    with pytest.raises(RunEngineInterrupted):
        bench.RE(plans.measure_point(bench.rig, repeats=1, measurement={"patience": "10 min"}))
    assert_closed_up(bench.sim)
    bench.RE.resume()
    assert len(bench.steps("shot_dropped")) == 1
    assert len(bench.sim.sensor.pulses) == len(bench.events("primary")) + 1
    assert bench.sim.violations == []


@pytest.mark.parametrize("ending", ["abort", "stop", "halt"])
def test_an_end_in_mid_pulse_cuts_the_heater(ending):
    bench = on_a_running_clock()
    once_heating(bench, getattr(bench.RE, ending))
    with pytest.raises(RunEngineInterrupted):
        bench.RE(plans.measure_point(bench.rig, measurement={"patience": "5 min"}))
    assert_safe(bench.sim)
    assert bench.events("primary") == []


@pytest.mark.parametrize("seed", range(4))
def test_an_abort_from_another_thread_while_valves_move(seed):
    bench = on_a_running_clock()

    def abort():
        with suppress(TransitionError):
            bench.RE.abort("going home")

    moves = itertools.count()
    chosen = random.Random(seed).randrange(6, 30)

    def count(message):
        if message.command == "set" and next(moves) == chosen:
            threading.Thread(target=abort).start()

    bench.RE.msg_hook = count
    with pytest.raises(RunEngineInterrupted):
        bench.RE(plans.purge(bench.rig, "He", 20))
    assert_closed_up(bench.sim)
    assert not bench.sim.gas.pump_running
    assert "going home" in bench.runs[-1].stop["reason"]


def test_a_pause_while_a_valve_travels_closes_it_and_resume_opens_it_again():
    bench = Bench(BRISK, clock=WallClock(10))
    needle, sent = bench.sim.valves["needle"], threading.Event()
    switch = needle.switch

    def slowly(on):
        if on and not sent.is_set():
            sent.set()
            threading.Thread(target=bench.RE.request_pause).start()
            time.sleep(0.3)  # The command is still on the line.
        switch(on)

    needle.switch = slowly
    job = Job(bench.rig, "test")
    with pytest.raises(RunEngineInterrupted):
        bench.RE(job.guarded(job.switch(True, bench.rig.valves.needle)))
    time.sleep(0.35)
    assert_closed_up(bench.sim)
    bench.RE.resume()
    assert bench.sim.gas.open["needle"]


def test_what_is_typed_during_a_pause_confirms_no_hand_valve():
    bench = Bench(BRISK, BY_HAND, clock=WallClock(300))
    operator, job = bench.operator, Job(bench.rig, "test")
    operator.has_confirmed = lambda: bench.rig.pauses > 0 and bench.RE.state != "pausing"
    pauser = threading.Thread(target=bench.RE.request_pause)
    operator.ask = lambda text: operator.asked.append(text) or pauser.ident or pauser.start()
    with pytest.raises(RunEngineInterrupted):
        bench.RE(job.guarded(job.run("test", job.switch(True, bench.rig.pump))))
    time.sleep(0.1)
    assert not bench.sim.gas.pump_running
    bench.RE.resume()
    assert operator.asked == ["Start the pump.", "If not yet done: Start the pump."]
    assert bench.sim.gas.pump_running
