"""Rigs with parts that software can neither turn nor read."""

import pytest

from hotbed import plans
from hotbed.devices import RigFault
from hotbed.devices.sim.settings import Fault
from support.rigs import BRISK, BY_HAND, GLASS, Bench, assert_closed_up, sweep_table

HAND_REGULATOR = {"regulator2": {"driver": "manual"}}


def test_a_fill_past_the_gauges_range_is_a_fault_and_is_let_down():
    bench = Bench(BRISK, HAND_REGULATOR)
    bench.sim.inject(Fault(kind="runaway_regulator"))
    with pytest.raises(RigFault, match="over-pressure"):
        bench.RE(plans.purge(bench.rig, cycles=1))
    assert_closed_up(bench.sim)
    assert bench.sim.gas.pressure_Pa < 1.33e5


def test_a_pressure_that_was_only_inferred_is_not_trusted_by_the_safe_state():
    bench = Bench(BRISK, HAND_REGULATOR)
    bench.RE(plans.purge(bench.rig))

    def run_away(_name, event):
        if event["data"].get("stage", "").startswith("taking the bath"):
            bench.sim.inject(Fault(kind="runaway_regulator"))

    bench.RE.subscribe(run_away, "event")
    with pytest.raises(RigFault, match="runaway regulator"):
        bench.RE(plans.settle(bench.rig, "30 degC"))
    assert bench.sim.gas.pressure_Pa < 1.33e5


def test_a_hand_move_at_the_prompt_is_recorded_by_the_next_campaign():
    bench = Bench(BRISK, BY_HAND)
    bench.rig.pump.set(True)
    bench.RE(plans.campaign(bench.rig, {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}))
    assert bench.steps("operator")[0]["detail"].startswith("Start the pump")


def cold_and_full():
    bench = Bench(BRISK, BY_HAND)
    bench.RE(plans.settle(bench.rig, "-35 degC"))
    bench.RE(plans.purge(bench.rig))
    return bench


def test_a_cold_full_cell_is_kept_cold_until_a_person_lets_it_down():
    bench = cold_and_full()
    bench.rig.bath.command(330.0)
    assert "let the cell down" in str(bench.rig.make_safe())
    assert bench.sim.oil.running
    assert bench.sim.oil.setpoint_K < 240


@pytest.mark.parametrize("fault", ["bath_alarm", "runaway_bath"])
def test_a_faulty_bath_is_never_left_running(fault):
    bench = cold_and_full()
    bench.sim.inject(Fault(kind=fault))
    bench.rig.clock.sleep(60)
    with pytest.raises(RigFault, match="bath"):
        bench.rig.look()
    assert not bench.sim.oil.running


def test_a_pump_left_running_behind_a_hand_valve_is_mentioned():
    bench = Bench(BRISK, valves={"pump": {"driver": "manual"}})
    bench.rig.valves.sample.set(False)
    bench.rig.pump.set(True)
    assert bench.rig.make_safe().by_hand == ["close the pump valve", "then stop the pump"]
