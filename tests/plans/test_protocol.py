"""Each step works alone, a good protocol finds the truth, and a bad one is punished."""

import numpy as np
import pytest

from hotbed import plans
from hotbed.core.errors import InputError
from hotbed.devices import RigFault
from support.rigs import (
    BRISK,
    BY_HAND,
    CU_BTC,
    GLASS,
    Bench,
    assert_closed_up,
    assert_safe,
    short_campaign,
    sweep_table,
)

DAMP = {"simulator": {"water": 1.0}}


def run(campaign, *tables, **more):
    bench = Bench(*tables, **more)
    bench.RE(plans.campaign(bench.rig, campaign))
    return bench


def is_punished(bench):
    flagged = any(shot["flags"] for shot in bench.events("reduced")[1:])
    return flagged or not max(map(abs, bench.errors())) < 0.01


def test_each_step_alone_is_one_run_and_together_they_measure_k():
    bench = Bench(BRISK, DAMP)
    rig = bench.rig
    rig.load_sample(CU_BTC)
    steps = [
        plans.leak_test(rig),
        plans.purge(rig, "N2", 1),
        plans.activate(rig, "150 degC", 3),
        plans.evacuate(rig),
        plans.change_gas(rig, "helium"),
        plans.settle(rig, "40 degC", "1.2 bar"),
        plans.measure_point(rig),
        plans.sweep(rig, "N2", ["20 degC"], ["1.2 bar", "200 mbar"], repeats=1),
        plans.shut_down(rig, vent=True),
    ]
    for step in steps:
        bench.RE(step)
        assert_closed_up(bench.sim)
    assert [run.stop["exit_status"] for run in bench.runs] == ["success"] * len(steps)
    assert [point["shots"] for point in bench.events("points")] == [3, 1, 1]
    assert bench.errors() == pytest.approx([0, 0, 0], abs=0.005)
    assert bench.sim.gas.pressure_Pa == pytest.approx(101325, rel=0.01)
    assert_safe(bench.sim)


def test_a_run_records_what_is_needed_to_repeat_it():
    bench = run(short_campaign(), BRISK)
    assert [run.kind for run in bench.runs] == ["preparation", "sweep", "sweep", "shutdown"]
    start = bench.runs[2].start
    assert (start["sample"], start["gas"], start["simulated"]) == ("beads", "He", True)
    assert start["sample_info"]["porosity"] == 0.38
    assert start["history"][0].startswith("activated at 50")
    assert start["sensor"]["radius_m"] == pytest.approx(6.403e-3)
    assert start["rig"]["limits"]["max_pressure"] == 1.5e5
    assert start["versions"]["hotbed"]
    assert bench.runs[0].streams["leak_test"]


def test_a_seed_gives_the_same_numbers_and_another_seed_others():
    campaign = {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}
    ks = [run(campaign, BRISK, simulator={"seed": s}).events("points")[0]["k"] for s in (1, 1, 2)]
    assert ks[0] == pytest.approx(ks[1], rel=1e-9)
    assert ks[0] != pytest.approx(ks[2], rel=1e-7)


def test_skipping_activation_biases_k_and_warns(caplog):
    campaign = {"sample": CU_BTC, "sweep": [sweep_table(repeats=1)]}
    assert run(campaign, BRISK, DAMP).errors()[0] > 0.1
    assert "has no [activation]" in caplog.text
    dried = run({**campaign, "activation": {"temperature": "150 degC"}}, BRISK, DAMP)
    assert abs(dried.errors()[0]) < 0.01


def test_skipping_the_purges_biases_k_and_warns():
    bench = run({"sample": GLASS, "sweep": [sweep_table("He", repeats=1, purges=0)]}, BRISK)
    assert bench.errors()[0] < -0.3
    assert "use at least 2" in bench.steps("warning")[0]["detail"]


def test_not_settling_is_flagged_and_retaken_a_bounded_number_of_times():
    hasty = {"pacing": "timetable", "soak": "0 s", "rest": 0, "retakes": 1}
    campaign = {"sample": GLASS, "sweep": [sweep_table(temperatures=["60 degC"])]}
    bench = run({**campaign, "measurement": hasty}, BRISK, simulator={"lag_scale": 1.0})
    rejected = [shot for shot in bench.events("reduced") if not shot["valid"]]
    assert is_punished(bench)
    assert rejected and not any(shot["accepted"] for shot in rejected)
    assert [shot["role"] for shot in bench.events("primary")].count("repeat") <= 3 + 1
    assert not is_punished(run(campaign, BRISK, simulator={"lag_scale": 1.0}))


def test_a_cell_filled_cold_to_its_limit_is_held_while_it_warms():
    sweep = sweep_table("N2", ["243 K", "423 K"], ["1.4 bar"], repeats=1)
    bench = run({"sample": GLASS, "sweep": [sweep]})
    assert 1.4e5 < bench.sim.watch.peak_pressure_Pa < 1.5e5
    assert [p["pressure_Pa"] for p in bench.events("points")] == pytest.approx([1.4e5] * 2, 0.025)
    assert_safe(bench.sim)


def test_a_damp_bed_passes_the_leak_test_and_a_small_leak_does_not():
    bench = Bench(BRISK, DAMP)
    bench.RE(plans.leak_test(bench.rig))
    assert bench.steps("leak_test")[0]["passed"]
    bench = Bench(BRISK, DAMP, simulator={"faults": [{"kind": "leak", "rate": "1 Pa/min"}]})
    with pytest.raises(RigFault, match="leak test failed"):
        bench.RE(plans.leak_test(bench.rig))


def test_activation_goes_past_its_minimum_only_while_the_bed_is_drying():
    def activated(water):
        bench = Bench(BRISK, simulator={"water": water})
        bench.RE(plans.activate(bench.rig, "150 degC", 1, hold="5 min", max_cycles=30))
        return len(bench.steps("activation_cycle")), bench.sim.gas.water

    assert activated(0.0) == (1, 0.0)
    cycles, water = activated(1.0)
    assert 1 < cycles < 30
    assert water < 0.005


@pytest.mark.parametrize(("ks0", "pressure"), [(0.3, "10 Pa"), (200.0, "1.2 bar")])
def test_the_plan_finds_its_own_power_and_heating_time(ks0, pressure):
    sweep = sweep_table("He", ["22 degC"], [pressure], repeats=1)
    bench = run({"sample": CU_BTC, "sweep": [sweep]}, BRISK, simulator={"parameters": {"ks0": ks0}})
    shot = bench.events("primary")[-1]
    assert np.nanmax(shot["shot_rise_K"]) == pytest.approx(2.5, rel=0.3)
    assert bench.events("reduced")[-1]["accepted"]
    assert bench.events("reduced")[-1]["k"] == pytest.approx(bench.sim.sensor.pulses[-1].k, 0.01)


def test_a_shot_that_cannot_be_made_long_enough_is_not_retaken():
    campaign = {"sample": GLASS, "sweep": [sweep_table(temperatures=["22 degC"])]}
    bench = run(campaign, BRISK, limits={"max_heating_time": "30 s"})
    assert [shot["role"] for shot in bench.events("primary")] == ["trial", "repeat"]
    assert "use a smaller sensor" in bench.steps("warning")[0]["detail"]
    assert bench.events("points")[0]["shots"] == 0


def test_a_hand_operated_rig_measures_the_same_and_sweeps_alone():
    temperatures = ["60 degC", "40 degC", "20 degC"]
    bench = Bench(BRISK, BY_HAND)
    asked_by_point = []
    bench.RE.subscribe(
        lambda _, event: (
            "k_spread" in event["data"] and asked_by_point.append(len(bench.operator.asked))
        ),
        "event",
    )
    bench.RE(plans.campaign(bench.rig, short_campaign(sweep=[sweep_table("He", temperatures)])))
    assert bench.errors() == pytest.approx([0, 0, 0], abs=0.01)
    assert len(set(asked_by_point)) == 1
    assert "Connect the He bottle and open its own valve." in bench.operator.asked
    assert len(bench.steps("operator")) == len(bench.operator.asked)
    assert_safe(bench.sim)


def test_an_operator_who_confirms_without_turning_the_valve_is_caught_by_the_gauge():
    bench = Bench(BRISK, BY_HAND)
    bench.rig.valves.pump.driver.twin = None
    with pytest.raises(RigFault, match="stalled at"):
        bench.RE(plans.evacuate(bench.rig))
    assert "By hand, now: close the pump valve" in bench.operator.told[-1]


@pytest.mark.parametrize(
    ("plan", "arguments", "words"),
    [
        (plans.settle, [40], "unit"),
        (plans.settle, ["400 degC"], "outside the rig's range"),
        (plans.settle, ["40 degC", "1.2 bar"], "gas is unknown"),
        (plans.purge, ["H2"], "allow_hydrogen"),
        (plans.purge, ["N2", 0], "whole number"),
        (plans.sweep, ["N2", ["20 degC"], ["2 bar"]], r"pressures\[1\]"),
    ],
)
def test_a_plan_refuses_bad_arguments_before_anything_moves(plan, arguments, words):
    bench = Bench(BRISK)
    before = bench.sim.snapshot()
    with pytest.raises(InputError, match=words):
        bench.RE(plan(bench.rig, *arguments))
    assert bench.sim.snapshot() == before
    assert bench.runs == []
