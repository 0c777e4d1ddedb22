"""A hydride's hydrogen and its air, judged by the simulator's truth."""

import re

import bluesky.plan_stubs as bps
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed import plans
from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.hydride_bounds import Held, HydrideBed
from hotbed.analysis.hydrides import ClosedSystem, State
from hotbed.core.errors import InputError
from hotbed.devices import InterlockError, RigFault, load_rig
from hotbed.devices.sim.settings import Fault
from hotbed.plans.commissioning import commission
from hotbed.profiles import checking, open_session
from support.rigs import (
    AX_21,
    BRISK,
    BY_HAND,
    GLASS,
    HYDROGEN,
    Bench,
    rated_for,
    rig_settings,
    sweep_table,
)

DAY_S = 24 * 3600
LANI5 = {**GLASS, "name": "alloy", "material": "LaNi5", "porosity": 0.6}
EMPTY = {**LANI5, "loaded_empty": True}
MGH2 = {**LANI5, "material": "MgH2"}
UNLISTED = {**GLASS, "material": "alloy 7", "particle_density": "8000 kg/m^3"}
# A small bed and a pump that may be opened wide, so that emptying takes few steps.
SMALL = {
    "simulator": {"bed_volume": "5 mL", "warm_volume": "20 mL"},
    "limits": {"max_pump_rate": "30 kPa/s"},
    "physical": {"bed_lag": "5 min"},
}
RIG = (BRISK, HYDROGEN, rated_for(30), SMALL)
FULL = {"simulator": {"loading": 0.9}}
RESERVOIR = {
    "reservoir": {"volume": "1 L", "u_volume": "2 mL"},
    "valves": {"reservoir": {"driver": "sim"}},
    "gauges": {"reservoir": {"driver": "sim"}},
}


@pytest.fixture
def loaded():
    benches = []

    def load(sample, *tables):
        benches.append(bench := Bench(*RIG, *tables))
        bench.rig.load_sample(sample)
        return bench

    yield load
    for bench in benches:
        bench.close()


def campaign(sample, gas="H2", temperatures=("20 degC",), pressure="10 bar", **tables):
    return {"sample": sample, "sweep": [sweep_table(gas, temperatures, [pressure])], **tables}


def assert_under_noble_gas(sim):
    sim.clock.sleep(DAY_S)
    assert sim.violations == []
    assert sim.gas.cell.get("He", 0) + sim.gas.cell.get("Ar", 0) > sim.gas.ambient_Pa


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    material=st.sampled_from(["LaNi5", "TiFe", "MgH2", "Mg2NiH4", "NaAlH4"]),
    from_K=st.floats(250, 450),
    rise_K=st.floats(0, 250),
    ln_pressure=st.floats(7, 15),
)
def test_the_bound_is_above_the_balance_of_moles(material, from_K, rise_K, ln_pressure):
    bed = HydrideBed.of(Sample(**{**LANI5, "material": material}).record())
    pressure_Pa = 2.718**ln_pressure
    filled = bed.hydride.settled(0.0, from_K, pressure_Pa)
    system = ClosedSystem(bed.hydride, mass_kg=bed.bed_density_kg_m3, cell_m3=bed.porosity)
    true_Pa = system.brought_to(State(from_K, pressure_Pa, filled), from_K + rise_K).pressure_Pa
    released_Pa = bed.released_Pa(bed.taken_up(pressure_Pa, from_K), from_K + rise_K)
    gas_Pa = 1.02 * pressure_Pa * (from_K + rise_K) / from_K
    assert max(released_Pa, gas_Pa) >= true_Pa


def test_check_follows_the_plateau_and_accepts_one_that_the_cell_holds():
    limits = {"max_temperature": "480 K", "max_pump_inlet": "140 bar"}
    rig = rig_settings(HYDROGEN, rated_for(150), BY_HAND, {"limits": limits})
    checked = plans.load_campaign(campaign(EMPTY, temperatures=["20 degC", "150 degC"]), rig)
    worst_Pa, words = checking.warming_report(checked, rig)
    assert 89e5 < worst_Pa < 140e5
    assert "within the cell's limit" in words
    assert "Pumping empties it only above" in checking.hydride_warnings(checked, rig)[-1]


H_PER_M = {
    "gas": "H2",
    "temperature": "298 K",
    "metal_molar_mass": "72 g/mol",
    "points": [["1 bar", "0.1 H/M"], ["20 bar", "1 H/M"]],
}
STEP = {
    "gas": "H2",
    "temperature": "298 K",
    "adsorbed_volume": "0 mL/g",
    "points": [[f"{bar} bar", f"{n} mol/kg"] for bar, n in ((1, 0.8), (2, 1), (2.2, 6), (9, 7))],
}


@pytest.mark.parametrize(
    ("written", "tables", "cause"),
    [
        (campaign(UNLISTED), [], r"not built in.*\[sample.hydride\].*hydride = false.*isotherm"),
        (campaign({**UNLISTED, "isotherm": H_PER_M}, "He"), [], "in H/M"),
        (campaign({**UNLISTED, "isotherm": STEP}), [], "has a plateau"),
        (campaign(LANI5, end={"vent": True}), [], "end.vent.*hotbed shell.*record_passivation"),
        (
            campaign(LANI5, "He", pressure="1.2 bar"),
            [rated_for(1.5)],
            "loaded_empty = true.*relief",
        ),
        (campaign(LANI5, "air"), [], "may burn in air"),
        (campaign(LANI5), [{"supply": {"gases": ["N2", "H2"]}}], "He or Ar"),
        (campaign({**LANI5, "porosity": 0.15}), [], "no room"),
        (campaign({**LANI5, "material": "NaAlH4"}, "He", ["190 degC"]), [], "melts"),
        (campaign(MGH2), [], "heat of absorption"),
        (campaign(EMPTY, pressure="3 bar"), [rated_for(4)], "no safe way out"),
        (campaign(EMPTY, temperatures=["20 degC", "150 degC"]), [BY_HAND], "hand-operated"),
    ],
)
def test_what_check_refuses(written, tables, cause):
    with pytest.raises(InputError, match=cause):
        plans.load_campaign(written, rig_settings(*RIG, *tables))


@pytest.mark.parametrize(
    "written",
    [
        campaign(UNLISTED, "He"),
        campaign({**UNLISTED, "hydride": False}),
        campaign({**UNLISTED, "isotherm": AX_21}),
        campaign({**GLASS, "name": "blank for LaNi5", "hydride": False}),
        campaign(MGH2, "He"),
    ],
)
def test_what_check_accepts(written):
    plans.load_campaign(written, rig_settings(*RIG))


def test_the_account_rises_with_hydrogen_and_falls_only_on_evidence(loaded):
    bench = loaded(EMPTY)
    rig = bench.rig
    bench.RE(plans.purge(rig, "H2"))
    bench.RE(plans.settle(rig, "20 degC", "10 bar"))
    assert bench.sim.true_loading() > 7
    with pytest.raises(InterlockError, match="would become"):
        rig.bath.setpoint.set("150 degC")
    bench.RE(plans.evacuate(rig))
    assert rig.cell.pressure_at(423.15) > 89e5
    bench.RE(plans.leak_test(rig))
    assert bench.sim.true_loading() < 0.01
    assert rig.cell.pressure_at(423.15) < 1e5
    assert bench.sim.violations == []


@pytest.mark.parametrize("sample", [LANI5, MGH2], ids=["LaNi5", "MgH2"])
def test_a_bed_that_the_pump_does_not_empty_ends_under_helium(loaded, sample):
    bench = loaded(sample)
    bench.RE(plans.purge(bench.rig, "He"))
    bench.sim.truth.hydride.filled = 0.9
    bench.rig.cell.hydride.doubt()
    bench.RE(plans.shut_down(bench.rig))
    assert bench.sim.true_loading() > 0.5
    warning = bench.steps("warning")[-1]["detail"]
    assert re.search(r"may still hold.*about \d+ °C.*left under helium.*To empty it", warning)
    verdict = bench.rig.make_safe()
    assert verdict.is_safe
    assert "may still hold" in str(verdict)
    assert_under_noble_gas(bench.sim)


@pytest.mark.parametrize("rate", ["0.2 Pa/s", "500 Pa/s"])
def test_a_leak_is_told_from_desorption(loaded, rate):
    bench = loaded(LANI5, FULL)
    bench.RE(plans.leak_test(bench.rig))
    bench.rig.cell.hydride.doubt()
    bench.sim.inject(Fault(kind="leak", rate=rate))
    with pytest.raises(RigFault, match="leak"):
        bench.RE(plans.leak_test(bench.rig))
    assert "air may have reached the hydride" in str(bench.rig.safe_state)


def test_an_empty_bottle_is_seen_before_the_line_is_opened_and_while_the_bed_absorbs(loaded):
    bench = loaded(EMPTY)
    bench.sim.inject(Fault(kind="empty_bottle"))
    with pytest.raises(RigFault, match="empty bottle"):
        bench.RE(plans.purge(bench.rig, "He"))
    assert bench.sim.violations == []
    bench = loaded(EMPTY)
    bench.RE(plans.purge(bench.rig, "H2"))
    bench.sim.inject(Fault(kind="empty_bottle"))
    with pytest.raises(RigFault, match="empty bottle"):
        bench.RE(plans.settle(bench.rig, "20 degC", "20 bar"))


def test_air_is_refused_by_each_route_until_the_sample_is_passivated(loaded):
    bench = loaded(EMPTY)
    rig = bench.rig
    with pytest.raises(InterlockError, match="line may hold air"):
        rig.valves.sample.set(True)
    bench.RE(commission(rig, given=[], reference=None))
    assert "let air in" in bench.events("checks")[1]["detail"]
    for plan in (plans.shut_down(rig, vent=True), plans.purge(rig, "air")):
        with pytest.raises(InputError, match="may burn in air"):
            bench.RE(plan)
    bench.RE(bps.mv(rig.valves.sample, True))
    with pytest.raises(InterlockError, match="through the vent"):
        rig.valves.vent.set(True)
    rig.valves.sample.set(False)
    assert_under_noble_gas(bench.sim)
    bench.RE(plans.record_passivation(rig, "1 % oxygen for a day"))
    bench.RE(plans.shut_down(rig, vent=True))
    assert "passivated: 1 % oxygen for a day" in rig.history
    assert bench.steps("vented")


def test_a_hand_valve_does_not_open_the_pump_to_a_bed_that_could_overwhelm_it(loaded):
    bench = loaded(LANI5, BY_HAND, FULL)
    with pytest.raises(InterlockError, match="too much for the pump"):
        bench.RE(plans.evacuate(bench.rig))
    assert not bench.sim.watch.violations


def test_a_new_process_remembers_the_bed(loaded):
    bench = loaded(EMPTY)
    bench.RE(plans.purge(bench.rig, "H2"))
    bench.RE(plans.settle(bench.rig, "20 degC", "10 bar"))
    rig = load_rig(bench.rig.settings, clock=bench.rig.clock, sim=bench.sim)
    rig.load_sample(EMPTY)
    assert rig.cell.pressure_at(423.15) > 89e5
    rig.sample = None
    rig.memory.recall()
    verdict = rig.make_safe()
    assert not verdict.is_safe
    assert "LaNi5 may still hold" in str(verdict)
    assert "under helium or argon" in str(verdict)
    rig.close()


def test_the_reservoir_counts_only_while_it_is_open(loaded):
    cell = loaded({**LANI5, "mass": "20 g"}, RESERVOIR).rig.cell
    cell.connect({"sample", "reservoir"}, "H2", feed_Pa=0.0, draws=False)
    cell.observe(2e5, fine=True, coldest_K=293.0, warmest_K=293.0)
    hydride = cell.hydride.bed.hydride
    system = ClosedSystem(hydride, mass_kg=0.02, cell_m3=4e-6, reservoir_m3=1e-3)
    true_Pa = system.brought_to(State(293.0, 2e5, filled=1.0), 423.15).pressure_Pa
    assert true_Pa < cell.pressure_as_joined(423.15) < 1.5 * true_Pa
    cell.connect({"sample"}, "H2", feed_Pa=0.0, draws=False)
    assert cell.pressure_as_joined(423.15) > 89e5


def test_an_empty_bed_in_helium_needs_no_strong_cell():
    plans.load_campaign(campaign(EMPTY, "He", pressure="1.2 bar"), rig_settings())


def test_check_and_run_warn_of_a_plateau_past_the_limit(loaded, caplog):
    rig = loaded(EMPTY, {"limits": {"max_temperature": "480 K"}}).rig
    hot = plans.load_campaign(campaign(EMPTY, temperatures=["20 degC", "150 degC"]), rig.settings)
    words = "127 bar.*past the cell's limit of 30 bar.*power cut only a relief valve"
    assert re.search(words, checking.hydride_warnings(hot, rig.settings)[0])
    next(iter(plans.campaign(rig, hot)))
    assert re.search(words, caplog.text)


def test_the_worst_pressure_is_put_in_words_that_fit_a_hydride():
    rig = rig_settings(HYDROGEN, rated_for(50), {"limits": {"max_temperature": "460 degC"}})
    plateau = {"heat": "22.2 kJ/mol", "entropy": "97 J/(mol K)", "capacity": "1.5 wt%"}
    own = campaign({**UNLISTED, "hydride": plateau}, pressure="30 bar")
    assert "adsorbent" not in checking.warming_report(plans.load_campaign(own, rig), rig)[1]
    hot = plans.load_campaign(campaign(MGH2, temperatures=["300 degC"], pressure="25 bar"), rig)
    assert (
        "can only fall as the cell cools, and the hydride" in checking.warming_report(hot, rig)[1]
    )


def test_a_trace_of_hydrogen_that_the_cell_can_hold_is_no_warning(loaded, monkeypatch):
    bench = loaded(EMPTY)
    monkeypatch.setattr(bench.rig.cell.hydride, "_weigh_evidence", lambda *_: None)
    bench.rig.cell.hydride.held = Held(filled=0.001, saturation=0.0)
    bench.RE(plans.shut_down(bench.rig))
    assert "may still hold" in bench.steps("hydrogen_left")[-1]["detail"]
    assert not bench.steps("warning")


def test_a_campaign_from_before_hydrides_is_resumed_as_amended(tmp_path, monkeypatch):
    def cut(_, event):
        if event["data"].get("stage"):
            raise RigFault("cut short")

    with open_session(rig_settings(*RIG), tmp_path, index=False) as session:
        session.RE.subscribe(cut, "event")
        with monkeypatch.context() as earlier, pytest.raises(RigFault, match="cut short"):
            earlier.setattr("hotbed.plans.hydride_hazards.undescribed", lambda *_, **__: None)
            session.run(campaign(UNLISTED))
        with pytest.raises(InputError, match="hydride = false"):
            session.resume()
        session.store.amend({"hydride": False}, sample=UNLISTED["name"], reason="it forms none")
        with pytest.raises(RigFault, match="cut short"):
            session.resume()
