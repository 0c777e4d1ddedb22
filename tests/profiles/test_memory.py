"""What a new process knows of the cell. The rigs are simulated or emulated."""

import os
from contextlib import closing, suppress
from pathlib import Path

import pytest

from hotbed import plans
from hotbed.core.errors import HotbedError, InputError
from hotbed.devices import RigFault, load_rig
from hotbed.devices._build import _memory
from hotbed.devices.memory import FileMemory, Remembered
from hotbed.profiles import open_session
from hotbed.profiles.recalling import recall_amendments
from hotbed.profiles.resuming import Interrupted
from support.emulated import hardware
from support.rigs import (
    BRISK,
    CU_BTC,
    GLASS,
    HYDROGEN,
    Bench,
    assert_safe,
    rated_for,
    rig_settings,
    sweep_table,
)

DAY_S = 24 * 3600
ZEOLITE = {
    "gas": "N2",
    "model": "langmuir",
    "n_max": "3 mol/kg",
    "p0": "5e4 bar",
    "heat": "25 kJ/mol",
}
KNOWN = Remembered(
    time=1.0,
    fuel=True,
    gases=("H2",),
    pressure_Pa=1e6,
    bath_K=77,
    coldest_K=77,
    warmest_K=77,
    max_pressure=3e6,
)


def left_with(gas, temperature, pressure, *tables, sample=GLASS):
    """The simulator of a rig whose process has gone, with no safe state."""
    bench = Bench(BRISK, *tables)
    bench.rig.load_sample(sample)
    bench.RE(plans.purge(bench.rig, gas))
    bench.RE(plans.settle(bench.rig, temperature, pressure))
    bench.close()
    return bench.sim


def new_process(sim, *tables):
    rig = load_rig(rig_settings(BRISK, *tables), sim=sim)
    rig.sample = None
    return rig


def interrupt(folder, campaign, *tables):
    """Returns the simulator's state at the first shot, at which the campaign ends."""
    states = []
    with open_session(rig_settings(BRISK, *tables), folder, index=False) as session:

        def cut(_, event):
            if "shot_rise_K" in event["data"]:
                states.append(session.rig.sim.snapshot())
                raise HotbedError("the power is cut")

        session.RE.subscribe(cut, "event")
        with suppress(HotbedError):
            session.run(campaign)
    (folder / "simulator.json").unlink()
    return states[0]


def rig_in(state, *tables, sample=GLASS):
    rig = load_rig(rig_settings(BRISK, *tables))
    rig.load_sample(sample)
    rig.sim.restore(state)
    return rig.sim


def test_hydrogen_is_taken_out_under_a_rig_file_that_knows_of_none():
    sim = left_with("H2", "22 degC", "10 bar", HYDROGEN, rated_for(30))
    assert new_process(sim, rated_for(30)).make_safe().is_safe
    assert sim.gas.cell["H2"] < 120


def test_the_stricter_limit_holds_until_the_gas_is_gone():
    sim = left_with("N2", "-30 degC", "1.4 bar")
    generous = {"limits": {"max_pressure": "100 bar"}}
    rig = new_process(sim, generous)
    assert rig.make_safe().is_safe
    rig.clock.sleep(DAY_S)
    assert_safe(sim)
    for switch in (rig.pump, rig.valves.pump):
        switch.set(True)
    rig.clock.sleep(300)
    rig.look()
    assert rig.cell.limits.max_pressure == 100e5


def test_a_valve_that_the_rig_file_lacks_is_not_passed_over():
    bench = Bench(BRISK, {"valves": {"extra": {"driver": "sim"}}})
    bench.rig.valves.extra.set(True)
    for _ in range(2):
        assert "extra valve" in new_process(bench.sim).make_safe().problems[0]
    assert new_process(bench.sim, {"valves": {"extra": {"driver": "sim"}}}).make_safe().is_safe
    assert new_process(bench.sim).make_safe().is_safe


def test_a_bed_is_known_to_be_cold_under_a_bath_that_has_warmed():
    sim = left_with("He", "-30 degC", "10 Pa")
    sim.oil.running = False
    sim.oil.oil_K = 295.0
    rig = new_process(sim)
    rig.look()
    assert rig.monitor.coldest_K < 260


@pytest.mark.parametrize("remembered", [True, False])
def test_a_cell_that_warmed_past_the_gauges_range_never_meets_the_pump(tmp_path, remembered):
    campaign = {"sample": GLASS, "sweep": [sweep_table("N2", ["243 K"], ["1.3 bar"], repeats=1)]}
    state = interrupt(tmp_path, campaign)
    state["gas"].update(open={}, pump_running=False)
    state["oil"]["running"] = False
    sim = rig_in(state if remembered else {**state, "memory": None})
    sim.clock.sleep(DAY_S)
    with open_session(load_rig(rig_settings(BRISK), sim=sim), tmp_path, index=False) as session:
        if remembered:
            with pytest.raises(RigFault, match=r"may have become 1\.58 bar.*IS NOT SAFE"):
                session.resume()
        else:
            session.resume()
    assert sim.violations == ["over-pressure"]
    assert sim.gas.pressure_Pa < 1.5e5


def test_a_refused_resume_secures_its_own_rig_and_says_so(tmp_path):
    campaign = {"sample": GLASS, "sweep": [sweep_table("H2", ["0 degC"], ["10 bar"])]}
    sim = rig_in(interrupt(tmp_path, campaign, HYDROGEN, rated_for(30)), rated_for(30))
    rig = load_rig(rig_settings(BRISK, rated_for(30)), sim=sim)
    refused = pytest.raises(InputError, match=r"allow_hydrogen.*The rig is in its safe state")
    with open_session(rig, tmp_path, index=False) as session, refused:
        session.resume()
    assert sim.gas.cell["H2"] < 120


def test_a_resume_that_finds_no_rig_says_that_nothing_moved(hotbed, tmp_path):
    interrupt(tmp_path, {"sample": GLASS, "sweep": [sweep_table()]})
    outcome = hotbed("resume", "--data", tmp_path, "--rig", tmp_path / "lost.toml")
    assert (outcome.status, "Nothing was moved" in outcome.err) == (2, True)


def test_resume_and_safe_use_the_sample_as_amended(tmp_path):
    sample = {**CU_BTC, "adsorbent": False}
    campaign = {"sample": sample, "sweep": [sweep_table("N2", ["243 K"], repeats=1)]}
    truth = {"simulator": {"isotherm": ZEOLITE}}
    state = interrupt(tmp_path, campaign, truth)
    with open_session("sim", tmp_path, index=False) as session:
        changes = {"adsorbent": True, "isotherm": ZEOLITE}
        session.store.amend(changes, sample=sample["name"], reason="it is a zeolite")

    sim = rig_in(state, truth, sample=sample)
    with closing(new_process(sim)) as rig:
        recall_amendments(rig)
        assert rig.make_safe().is_safe
    sim.clock.sleep(DAY_S)
    assert sim.violations == []

    with open_session(rig_settings(BRISK, truth), tmp_path, index=False) as session:
        session.resume()
        assert set(session.rig.cell.bed.isotherms) == {"N2"}


def test_a_resume_refused_for_a_hydride_secures_the_sample_as_amended(tmp_path):
    sample = {**CU_BTC, "adsorbent": False}
    campaign = {"sample": sample, "sweep": [sweep_table("N2", ["243 K"], repeats=1)]}
    truth = {"simulator": {"isotherm": ZEOLITE}}
    sim = rig_in(interrupt(tmp_path, campaign, truth), truth, sample=sample)
    with open_session(new_process(sim, truth), tmp_path, index=False) as session:
        changes = {"material": "LaNi4.7Al0.3", "adsorbent": True, "isotherm": ZEOLITE}
        session.store.amend(changes, sample=sample["name"], reason="the label was wrong")
        for _ in range(2):
            with pytest.raises(InputError, match=r"as amended.*metal hydride.*MAY NOT BE SAFE"):
                session.resume()
    sim.clock.sleep(DAY_S)
    assert sim.violations == []


def test_a_folder_whose_name_is_not_text_is_remembered_all_the_same():
    FileMemory(["COM3"]).keep(KNOWN.model_copy(update={"folder": "caf\udce9"}))
    assert FileMemory(["COM3"]).recall().fuel


def test_a_verdict_says_what_it_rests_on(hotbed, tmp_path):
    assumed = new_process(left_with("N2", "-30 degC", "1.2 bar", sample=CU_BTC)).make_safe()
    assert "assumed heat of adsorption" in str(assumed)
    inert = Bench(BRISK)
    inert.rig.load_sample(GLASS)
    assert "assumed" not in str(inert.rig.make_safe())
    (tmp_path / "empty.toml").write_text("")
    assert "simulated" in hotbed("safe", "--rig", tmp_path / "empty.toml").out


def test_a_real_rigs_memory_is_found_by_any_instrument_that_it_shares():
    FileMemory(["COM3", "COM4"]).keep(KNOWN)
    assert FileMemory(["COM4", "COM9"]).recall().fuel
    assert FileMemory(["COM9"]).recall() is None
    FileMemory(["COM4"]).keep(KNOWN.model_copy(update={"time": 2.0, "fuel": False}))
    assert not FileMemory(["COM3", "COM4"]).recall().fuel


def test_two_cells_that_share_a_bath_and_a_bridge_keep_their_own_memories():
    def memory_of(cell):
        tables = hardware(relays=f"socket://{cell}:502")
        for name, gauge in tables["gauges"].items():
            gauge["port"] = f"{cell}-{name}"
        return _memory(rig_settings(tables), path=None, sim=None)

    memory_of("first").keep(KNOWN)
    memory_of("second").keep(KNOWN.model_copy(update={"time": 2.0, "fuel": False}))
    assert memory_of("first").recall().fuel


def test_a_rehearsal_cannot_be_finished_without_its_emulators(tmp_path):
    interrupt(tmp_path, {"sample": GLASS, "sweep": [sweep_table()]})
    with open_session("sim", tmp_path, index=False) as session:
        stopped = Interrupted.find(session.store)
    stopped.runs[0].start["rig"]["emulated"] = {}
    stopped.refuse_other_kind_of_rig(simulated=True, emulated=True)
    with pytest.raises(InputError, match="began on the emulators"):
        stopped.refuse_other_kind_of_rig(simulated=True, emulated=False)


def test_a_memory_that_cannot_be_read_or_written_is_a_warning(caplog, monkeypatch):
    memory = FileMemory(["COM3"])
    memory.keep(KNOWN)
    (path,) = Path(os.environ["HOTBED_STATE"]).iterdir()
    path.write_text("{")
    assert memory.recall() is None
    monkeypatch.setenv("HOTBED_STATE", str(path))
    FileMemory(["COM3"]).keep(KNOWN)
    assert "cannot be read" in caplog.text
    assert "will not be known after a crash" in caplog.text
