"""Metered sweeps, judged by what the simulated bed truly holds."""

import math
from contextlib import suppress

import bluesky.plan_stubs as bps
import numpy as np
import pytest
from bluesky.simulators import summarize_plan
from bluesky.utils import RunEngineInterrupted

from hotbed import plans
from hotbed.analysis.transient.known_capacity import known_uptake
from hotbed.analysis.transient.shots import transient_from_event
from hotbed.core.errors import InputError
from hotbed.devices.sim.settings import Fault
from hotbed.plans.progress import Progress
from support.metering import ALLOY, SIEVERTS, Witness
from support.rigs import BRISK, BY_HAND, CARBON, GLASS, Bench, before_each_message, rig_settings

CAPACITY = 7.503


def loadings(*percent, **keys):
    table = {"gas": "H2", "temperatures": ["50 degC"], "repeats": 1}
    return {**table, "loadings": [f"{each} % of capacity" for each in percent], **keys}


def campaign(*sweeps, sample=ALLOY):
    return {"sample": sample, "sweep": list(sweeps)}


@pytest.fixture
def bench():
    bench = Bench(BRISK, SIEVERTS)
    yield bench
    bench.close()


def measure(bench, table, prelude=None, sample=ALLOY):
    bench.rig.load_sample(sample)
    plan = plans.sweep(bench.rig, **table)
    bench.RE(before_each_message(plan, prelude) if prelude else plan)


def warnings(bench):
    return " ".join(step["detail"] for step in bench.steps("warning"))


def assert_counted(witness):
    errors, u = np.abs(witness.loading_errors).T
    assert (errors < 2 * u).all()
    assert errors.max() < 0.005 * CAPACITY


def test_a_count_goes_up_down_and_through_a_warming_and_the_campaign_ends_under_helium():
    bench = Bench(BRISK, SIEVERTS, protocol={"pump_down_stall": "3 min"})
    witness = Witness(bench)
    by_pressure = {"gas": "H2", "temperatures": ["60 degC"], "pressures": ["12 bar"], "repeats": 1}
    sweeps = loadings(40), {**by_pressure, "metered": True}, loadings(60, temperatures=["60 degC"])
    bench.RE(plans.campaign(bench.rig, campaign(*sweeps)))
    bench.close()

    assert_counted(witness)
    shots = [shot for shot in bench.events("primary") if shot["role"] == "repeat"]
    assert [shot["branch"] for shot in shots] == ["absorbing", "absorbing", "desorbing"]
    filled = [shot["loading_mol_kg"] / CAPACITY for shot in shots]
    assert filled == pytest.approx([0.4, 0.97, 0.6], abs=0.02)
    assert shots[1]["pressure_Pa"] == pytest.approx(12e5, rel=0.02)
    assert len(bench.steps("count_begun")) == 1
    assert len(bench.events("isotherm")) > 4
    steps = [step for run in bench.runs[:-1] for step in run.streams.get("steps", ())]
    assert [step["detail"] for step in steps if not step["passed"]] == []
    assert bench.sim.violations == []
    assert bench.sim.gas.reservoir["H2"] < 10
    assert Progress.from_runs(bench.runs).was_counting


def test_the_count_survives_a_pause_at_each_valve_step(bench):
    def pause(message):
        is_valve = message.command == "set" and "valve" in message.obj.name
        if is_valve and bench.rig.reservoir_gauge.last_Pa > 4e5 and bench.rig.cell_gas == "H2":
            yield from bps.pause()

    witness = Witness(bench)
    with suppress(RunEngineInterrupted):
        measure(bench, loadings(30), pause)
    while bench.RE.state == "paused":
        bench.rig.clock.sleep(60.0)
        with suppress(RunEngineInterrupted):
            bench.RE.resume()
    assert bench.rig.pauses > 5
    assert not bench.steps("count_lost")
    assert_counted(witness)


def test_a_count_that_is_lost_says_so_and_starts_again_from_an_empty_bed(bench):
    vented = []

    def vent_after_the_trial(message):
        if message.command == "create" and message.kwargs["name"] == "reduced" and not vented:
            vented.append(True)
            yield from bps.mv(bench.rig.valves.vent.pulse, 1.0)

    witness = Witness(bench)
    measure(bench, loadings(30), vent_after_the_trial)
    assert "was lost: the cell was opened" in warnings(bench)
    assert len(bench.steps("bed_emptied")) == 2
    assert_counted(witness)
    assert bench.events("primary")[-1]["loading_mol_kg"] == pytest.approx(0.3 * CAPACITY, abs=0.15)


def test_a_leak_that_opens_during_the_count_is_not_taken_for_uptake_unannounced(bench):
    witness = Witness(bench)
    witness.after_the_first_dose(Fault(kind="leak", rate="30 Pa/s"))
    measure(bench, {**loadings(30, 50), "measurement": {"uptake_patience": "1 h"}})
    assert "leak" in warnings(bench)
    error, u = witness.loading_errors[-1]
    assert 0.01 < error < 2 * u


def test_helium_finds_the_free_volumes_and_a_leak_that_shows_only_at_pressure(bench):
    def leak_outward(message):
        bench.sim.gas.leak_Pa_s = 10.0 if bench.sim.gas.pressure_Pa > 10e5 else 0.0
        yield from ()

    bench.rig.load_sample(ALLOY)
    plan = plans.free_volumes(bench.rig, ["80 degC", "25 degC"])
    bench.RE(before_each_message(plan, leak_outward))
    pores_m3 = 0.02 / 8300 * 0.55 / 0.45
    assert bench.steps("free_volumes")[0]["value"] == pytest.approx(pores_m3 + 5e-6, rel=0.1)
    assert "a leak: at" in warnings(bench)
    assert bench.sim.violations == []


def test_an_adsorbents_measured_isotherm_gives_the_fit_its_heat_of_sorption():
    nitrogen = {"gas": "N2", "model": "langmuir", "n_max": "5 mol/kg", "p0": "5000 bar"}
    nitrogen["heat"] = "15 kJ/mol"
    carbon = {key: value for key, value in CARBON.items() if key != "isotherm"} | {"mass": "20 g"}
    bench = Bench(BRISK, SIEVERTS, supply={"gases": ["He", "N2"]}, simulator={"isotherm": nitrogen})
    table = {"gas": "N2", "temperatures": ["50 degC", "20 degC"], "pressures": ["3 bar", "6 bar"]}
    measure(bench, {**table, "metered": True, "repeats": 1}, sample=carbon)
    bench.close()

    (run,) = bench.runs
    shot = run.streams["primary"][-1]
    half_full_Pa = 5e8 * math.exp(-15e3 / (8.314 * 293.15))
    covered = shot["pressure_Pa"] / (shot["pressure_Pa"] + half_full_Pa)
    assert shot["loading_mol_kg"] == pytest.approx(5 * covered, rel=0.02)
    true_J_kgK = 5 * covered * (1 - covered) * 15e3**2 / (8.314 * 293.15**2)
    assert shot["sorption_capacity_J_kgK"] == pytest.approx(true_J_kgK, rel=0.2)
    known = known_uptake(transient_from_event(shot, run.start).bed)
    assert known.source == "from the measured isotherm"


@pytest.mark.parametrize(
    ("table", "rig", "sample", "words"),
    [
        (loadings(50), {"reservoir": None}, ALLOY, r"needs a \[reservoir\]"),
        (loadings(50), {"regulator2": BY_HAND["regulator2"]}, ALLOY, "automatic"),
        (loadings(50), {"supply": {"gases": ["Ar", "H2"]}}, ALLOY, "helium"),
        (loadings(50), {}, {**ALLOY, "mass": None}, "give sample.mass"),
        (loadings(99), {}, ALLOY, r"loadings\[1\].*give a pressure"),
        (loadings(50), {}, GLASS, "only a hydride"),
        (loadings(loadings=["1 mol/kg"]), {}, GLASS, "max_pressure"),
        (loadings(loadings=["1 %"]), {}, ALLOY, "wt%"),
        (loadings(loadings=[0.5]), {}, ALLOY, "not a loading"),
        (loadings(50, pressures=["2 bar"]), {}, ALLOY, "either pressures or loadings"),
        (loadings(50, temperatures=["0 degC"]), {}, ALLOY, "no lower than"),
        (loadings(50, max_pressure="5 bar"), {}, ALLOY, "no higher than"),
        (loadings(90, 10), {}, {**ALLOY, "mass": "5 kg"}, "doses"),
    ],
)
def test_what_cannot_be_metered_is_refused_before_anything_moves(table, rig, sample, words):
    with pytest.raises(InputError, match=words):
        plans.load_campaign(campaign(table, sample=sample), rig_settings(SIEVERTS, rig))


def test_the_outline_and_the_estimate_cover_the_helium_and_the_doses(bench, capsys):
    summarize_plan(plans.campaign(bench.rig, campaign(loadings(50))))
    assert "reservoir_valve -> True" in capsys.readouterr().out
    settings = bench.rig.settings
    light, heavy = (
        plans.load_campaign(campaign(loadings(50), sample={**ALLOY, "mass": mass}), settings)
        for mass in ("20 g", "200 g")
    )
    assert plans.estimate_duration(heavy, settings) > plans.estimate_duration(light, settings)
