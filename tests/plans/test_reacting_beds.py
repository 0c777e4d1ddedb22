"""The protocol on a simulated hydride, with no metering, judged by the simulator's truth."""

import math
from contextlib import closing

import pytest

from hotbed import plans
from hotbed.devices import RigFault
from hotbed.profiles import open_session
from support.metering import SIEVERTS, Witness
from support.rigs import (
    BRISK,
    GLASS,
    HYDROGEN,
    Bench,
    assert_within_2u,
    merged,
    rated_for,
    rig_settings,
    true_k,
)

ALLOY = {**GLASS, "material": "LaNi5", "porosity": 0.55, "particle_diameter": "100 um"}
# A small bed in a large gas space is emptied in few openings of the vent.
SMALL_BED = {"simulator": {"bed_volume": "1 mL", "warm_volume": "50 mL"}}
RIG = merged(BRISK, HYDROGEN, rated_for(40), SMALL_BED)
ACTIVATION = {
    "temperature": "60 degC",
    "pressure": "20 bar",
    "absorb_at": "40 degC",
    "cycles": 1,
    "hold": "1 min",
}
CYCLING = {
    "gas": "H2",
    "cold": "25 degC",
    "hot": "70 degC",
    "fill": "5 bar",
    "cycles": 2,
    "measure_at": [2],
    "repeats": 2,
    "hold": "1 min",
}


def loaded_bench(*tables, **simulator):
    bench = Bench(RIG, *tables, simulator=simulator)
    bench.rig.load_sample(ALLOY)
    return closing(bench)


def repeats(events):
    return [event for event in events if event["role"] == "repeat"]


def test_a_point_on_the_plateau_is_reached_by_absorption_from_above_too():
    with loaded_bench(plateau_error=-0.03) as bench:
        sweep = plans.sweep(
            bench.rig, "H2", ["40 degC"], ["8 bar", "4.1 bar"], 1, measurement={"rise": "6 K"}
        )
        bench.RE(sweep)
        solid = bench.sim.truth.hydride
        desorbs_at_Pa = math.exp(solid.ln_pressure(313.15, solid.filled))
        full, on_plateau = repeats(bench.events("primary"))
        assert 0.1 < solid.filled < 0.9
        assert on_plateau["pressure_Pa"] == pytest.approx(4.1e5, rel=0.025)
        assert on_plateau["pressure_Pa"] > 1.2 * desorbs_at_Pa
        assert (full["branch"], on_plateau["branch"]) == ("absorbing", "absorbing")
        assert max(on_plateau["shot_rise_K"]) < 4 < max(full["shot_rise_K"])
        assert_within_2u(bench.sim.truth, bench.events("points")[-1:])
        assert bench.steps("warning") == bench.sim.violations == []


def test_an_uptake_that_does_not_end_is_announced():
    with loaded_bench(rate_scale=0.003) as bench:
        patience = {"uptake_patience": "1 h", "soak": "10 min"}
        bench.RE(plans.sweep(bench.rig, "H2", ["22 degC"], ["8 bar"], 1, measurement=patience))
        assert bench.sim.truth.hydride.filled < 0.9
        assert any("The reaction is slow" in step["detail"] for step in bench.steps("warning"))


def test_an_empty_bottle_is_not_taken_for_uptake():
    with loaded_bench() as bench:
        bench.RE(plans.change_gas(bench.rig, "H2"))
        bench.sim.gas.bottle_empty = True
        with pytest.raises(RigFault, match="an empty bottle"):
            bench.RE(plans.settle(bench.rig, "22 degC", "8 bar"))


def test_a_bed_that_draws_nothing_is_not_called_activated():
    with loaded_bench(hydride=False) as bench:
        bench.RE(plans.activate(bench.rig, **ACTIVATION))
        assert "may not be activated" in bench.steps("warning")[0]["detail"]
        assert bench.rig.history[-1].startswith("not fully activated in 2 cycles")


def test_a_fresh_alloy_is_activated_and_cycled_by_temperature_through_two_faults(tmp_path):
    rig = rig_settings(RIG, simulator={"activated": False})
    true_ks = []
    cuts = ["hydrogen_cycle", "c2.charged"]

    def cut(_name, event):
        done = event["data"].get("step") or ("shots" in event["data"] and event["data"]["point"])
        if "shots" in event["data"]:
            true_ks.append(true_k(lab.rig.sim.truth, event["data"]))
        if cuts and done == cuts[0]:
            raise RigFault(f"cut after {cuts.pop(0)}")

    written = {"sample": ALLOY, "activation": ACTIVATION, "cycling": CYCLING}
    with open_session(rig, tmp_path, index=False) as lab:
        lab.RE.subscribe(cut, "event")
        with pytest.raises(RigFault, match="hydrogen_cycle"):
            lab.run(written)
        with pytest.raises(RigFault, match=r"c2\.charged"):
            lab.resume()
        lab.resume()
        runs = [lab.store.load(run.uid) for run in lab.store.runs()]
        steps, shots, points = (
            [event for run in runs for event in run.streams.get(stream, ())]
            for stream in ("steps", "primary", "points")
        )
        assert lab.rig.sim.truth.hydride.activation > 0.7
        assert lab.rig.sim.violations == []
    cycles = [step["detail"][:7] for step in steps if step["step"] == "hydrogen_cycle"]
    assert cycles == ["cycle 1", "cycle 2"]
    assert [step["passed"] for step in steps if step["step"] == "activated"] == [True]
    stops = [step["detail"] for step in steps if step["step"] == "stop_done"]
    assert stops == ["c1.charged", "c1.discharged"]
    assert [point["point"] for point in points] == ["c2.charged", "c2.discharged"]
    for point, k in zip(points, true_ks, strict=True):
        assert abs(point["k"] - k) < 2 * point["u_k"]
    assert points[1]["pressure_Pa"] > 1.5 * points[0]["pressure_Pa"]
    assert [shot["branch"] for shot in repeats(shots)] == ["absorbing"] * 2 + ["desorbing"] * 2
    usual, longer = (shot["duration_s"] for shot in repeats(shots)[2:])
    assert longer > 3 * usual


def test_the_reservoir_stays_open_to_a_bed_that_is_cycled_by_temperature():
    cycling = {**CYCLING, "cycles": 1, "measure_at": [1], "repeats": 1}
    with closing(Bench(BRISK, SIEVERTS)) as bench:
        bench.RE(plans.campaign(bench.rig, {"sample": GLASS, "cycling": cycling}))
        cold, hot = bench.events("points")
        # The cell alone would gain 15 %.
        assert 1.0 < hot["pressure_Pa"] / cold["pressure_Pa"] < 1.02
        assert bench.sim.violations == []


def test_a_running_count_goes_on_through_cycles_by_temperature():
    cycling = {**CYCLING, "fill": "3 bar", "hot": "50 degC", "cycles": 1, "measure_at": [1]}
    sweep = {"gas": "H2", "temperatures": ["25 degC"], "loadings": ["1 mol/kg"], "repeats": 1}
    sample = {**ALLOY, "mass": "10 g"}
    with closing(Bench(BRISK, SIEVERTS)) as bench:
        witness = Witness(bench)
        bench.RE(
            plans.campaign(bench.rig, {"sample": sample, "sweep": [sweep], "cycling": cycling})
        )
        _, cold, _, hot, _ = (shot["loading_mol_kg"] for shot in repeats(bench.events("primary")))
        assert cold - hot > 2
        assert max(abs(error) for error, _ in witness.loading_errors) < 0.02 * 7.503
