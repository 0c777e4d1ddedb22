"""Each fault, striking in each stage, ends in the safe state with its reason."""

import pytest

from hotbed import plans
from hotbed.devices import RigFault
from hotbed.devices.plumbing import VALVES
from hotbed.devices.sim.settings import Fault
from support.rigs import BRISK, GLASS, Bench, assert_closed_up, assert_safe, sweep_table

CAMPAIGN = {
    "sample": GLASS,
    "activation": {"temperature": "45 degC", "cycles": 1, "max_cycles": 1, "hold": "1 min"},
    "sweep": [
        sweep_table("N2", ["0 degC"], repeats=1),
        sweep_table("He", ["0 degC"], ["100 Pa", "1.2 bar"], repeats=1),
    ],
}
STAGES = {
    "leak test": "testing for leaks",
    "activation": "activating",
    "ramp": "taking the bath to 0.0",
    "settling": "waiting for a steady bed",
    "shot": "taking a shot",
    "gas change": "purging with He",
    "shutdown": "taking the bath to 22.0",
}
# A real bath's rates: a runaway is only as quick as they are.
RIG = {**BRISK, "physical": {"heating_rate": "2 K/min", "cooling_rate": "10 K/min"}}
REASONS = {
    "leak": "leak",
    "empty_bottle": "empty bottle",
    "runaway_regulator": "over-pressure",
    "runaway_bath": "over-temperature",
    "bath_alarm": "bath alarm: low oil level",
    "gas_alarm": "gas alarm",
    "open_sensor": "sensor",
    "dead_gauge:wide": "wide gauge is dead",
    "dead_gauge:vacuum": "vacuum gauge is dead",
    **{f"stuck_valve:{name}": f"{name} valve is stuck" for name in VALVES},
}


def strike(fault, stage, *tables):
    """Run the campaign, and let the fault strike as the stage begins."""
    bench = Bench(RIG, *tables)
    kind, _, device = fault.partition(":")

    def note_move(name, opened):
        bench.moved_after_s.setdefault((name, opened), bench.rig.clock.now() - bench.struck_at)
        type(bench.sim.gas).move_valve(bench.sim.gas, name, opened)

    def inject(_name, event):
        if event["data"].get("stage", "").startswith(STAGES[stage]) and not bench.sim.faults:
            bench.struck_at, bench.moved_after_s = bench.rig.clock.now(), {}
            bench.sim.gas.move_valve = note_move
            bench.sim.inject(Fault(kind=kind, device=device))

    bench.RE.subscribe(inject, "event")
    try:
        bench.RE(plans.campaign(bench.rig, CAMPAIGN))
    except RigFault as error:
        return bench, str(error)
    return bench, ""


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("fault", REASONS)
def test_a_fault_ends_in_the_safe_state_with_its_reason(fault, stage):
    bench, error = strike(fault, stage)
    sim = bench.sim
    assert sim.faults == {fault}
    assert REASONS[fault] in error
    assert REASONS[fault] in bench.runs[-1].stop["reason"]
    assert bench.runs[-1].stop["exit_status"] == "fail"
    stuck = fault.removeprefix("stuck_valve:")
    if stuck in VALVES and sim.gas.open[stuck]:
        assert_closed_up(sim, but=[stuck])
        assert "MAY NOT BE SAFE" in str(bench.rig.safe_state)
        assert sim.violations == []
    elif fault == "runaway_regulator":
        assert_closed_up(sim)
        assert set(sim.violations) <= {"over-pressure"}
        assert sim.gas.pressure_Pa < 1.25e5
    else:
        assert_safe(sim)


@pytest.mark.parametrize("stage", ["ramp", "settling", "shot", "shutdown"])
def test_a_runaway_regulator_is_shut_off_and_vented_within_one_poll(stage):
    bench, _ = strike("runaway_regulator", stage, {"protocol": {"poll": "10 s"}})
    assert bench.sim.watch.peak_pressure_Pa > 1.5e5
    assert bench.moved_after_s["shutoff", False] <= 10
    assert bench.moved_after_s["vent", True] <= 10
    letting_down_s = 11
    assert bench.rig.clock.now() - bench.struck_at <= 10 + letting_down_s
    assert bench.sim.gas.pressure_Pa < 1.1e5
    assert_closed_up(bench.sim)


@pytest.mark.parametrize("valve", VALVES)
def test_a_stuck_valve_with_no_feedback_shows_on_the_gauge(valve):
    bench, error = strike(
        f"stuck_valve:{valve}", "leak test", {"simulator": {"valve_feedback": False}}
    )
    assert "stuck" in error
    assert_safe(bench.sim)


def test_a_scheduled_fault_strikes_at_its_time():
    bench = Bench(RIG, simulator={"faults": [{"kind": "bath_alarm", "at": "20 min"}]})
    began = bench.rig.clock.now()
    with pytest.raises(RigFault, match="bath alarm"):
        bench.RE(plans.campaign(bench.rig, CAMPAIGN))
    assert 20 * 60 <= bench.rig.clock.now() - began <= 21.5 * 60
