"""Cold, hydrogen and high pressure, by each route, judged by the simulator's truth."""

import bluesky.plan_stubs as bps
import pytest
from bluesky import RunEngine
from bluesky.utils import Msg, RunEngineInterrupted

from hotbed import plans
from hotbed.core.errors import InputError
from hotbed.devices import InterlockError, RigFault, load_rig
from hotbed.devices.sim.settings import Fault
from support.rigs import (
    BRISK,
    BY_HAND,
    CARBON,
    CRYOSTAT,
    CU_BTC,
    GLASS,
    HYDROGEN,
    Bench,
    assert_safe,
    before_each_message,
    rated_for,
    rig_settings,
    sweep_table,
)
from support.sequences import DAY_S, Sequence

HASTY = {"pacing": "timetable", "soak": "10 min", "rest": 0, "retakes": 0}


def holding(gas, temperature, pressure, sample, *tables):
    bench = Bench(BRISK, CRYOSTAT, HYDROGEN, *tables)
    bench.rig.load_sample(sample)
    bench.RE(plans.purge(bench.rig, gas))
    bench.RE(plans.settle(bench.rig, temperature, pressure))
    return bench


def harm_after_a_day(bench):
    bench.rig.clock.sleep(DAY_S)
    return bench.sim.violations


def campaign_of(*sweeps, sample=GLASS, **tables):
    return {"sample": sample, "sweep": list(sweeps), "measurement": HASTY, **tables}


@pytest.mark.parametrize("seed", [*range(12), 264, 720, 1162, 1224, 1319, 1322, 1872])
def test_the_watch_never_trips_unless_hotbed_has_said_that_the_rig_is_not_safe(seed):
    outcome = Sequence(seed, hydride_share=0).run()
    assert outcome.warning or not outcome.violations, outcome
    if not outcome.faults:
        assert not outcome.violations, outcome


@pytest.mark.parametrize("seed", [0, 3, 7, 14, 16, 21, 10111, 30467, 60305])
def test_nor_does_it_with_a_hydride(seed):
    outcome = Sequence(seed, hydride_share=1).run()
    assert not outcome.silent, outcome


@pytest.mark.parametrize("new_process", [False, True])
@pytest.mark.parametrize(
    "state",
    [
        ("He", "77 K", "1 bar", GLASS),
        ("H2", "77 K", "1.2 bar", CU_BTC),
        ("H2", "77 K", "40 bar", CARBON, rated_for(50)),
    ],
    ids=["helium", "no isotherm", "40 bar"],
)
def test_a_cold_cell_is_left_fit_to_warm(state, new_process):
    bench = holding(*state)
    rig = load_rig(bench.rig.settings, sim=bench.sim) if new_process else bench.rig
    if new_process:
        rig.sample = None
    assert rig.make_safe().is_safe
    assert not bench.sim.oil.running
    bench.sim.inject(Fault(kind="leak"))
    assert harm_after_a_day(bench) == []


def test_a_cold_cell_that_cannot_be_emptied_is_kept_cold_and_said_not_to_be_safe():
    bench, sent = holding("He", "77 K", "1.2 bar", GLASS), []
    bench.rig.notifier.send = lambda *message: sent.append(message)
    bench.sim.inject(Fault(kind="stuck_valve", device="pump"))
    state = bench.rig.make_safe()
    assert "THE RIG IS NOT SAFE" in str(state)
    assert "By hand, now: let the cell down" in str(state)
    assert sent == [("fault", str(state))]
    assert harm_after_a_day(bench) == []


def test_with_a_dead_gauge_a_cold_cell_is_emptied_and_gets_no_air():
    bench = holding("H2", "77 K", "8 bar", GLASS, rated_for(10))
    bench.sim.inject(Fault(kind="dead_gauge", device="wide"))
    assert bench.rig.make_safe().is_safe
    assert harm_after_a_day(bench) == []


def test_the_cells_account_bounds_what_it_truly_holds():
    bench = holding("H2", "77 K", "10 bar", CARBON, rated_for(12))
    _, adsorbed = bench.rig.cell.amounts()["H2"]
    assert adsorbed / 269 == pytest.approx(24.81, rel=0.03)
    bound_Pa = bench.rig.cell.pressure_at(295.15)
    bench.sim.bath.set_running(False)
    assert harm_after_a_day(bench) == ["over-pressure"]
    assert 1 <= bound_Pa / bench.sim.gas.pressure_Pa < 1.12


def test_gas_that_comes_off_the_bed_above_the_gauges_range_is_not_forgotten():
    bench = holding("H2", "77 K", "1.2 bar", CARBON, {"limits": {"max_pressure": "50 bar"}})
    bench.rig.bath.set("120 K")
    with pytest.raises(InterlockError, match="would become"):
        bench.rig.bath.running.set(False)
    assert bench.rig.make_safe().is_safe
    assert harm_after_a_day(bench) == []


def test_a_campaign_goes_from_air_to_hydrogen_and_back_through_an_inert_gas():
    bench = Bench(BRISK, HYDROGEN, rated_for(50))
    sweeps = sweep_table("H2", pressures=["30 bar", "300 mbar"], repeats=1), sweep_table("air")
    activation = {"temperature": "60 degC", "cycles": 1, "hold": "1 min"}
    tables = {"activation": activation, "end": {"vent": True}}
    bench.RE(plans.campaign(bench.rig, campaign_of(*sweeps, sweeps[0], **tables)))
    gases = [step["detail"].split()[-1] for step in bench.steps("purge")]
    changes = [gas for gas, before in zip(gases, ["", *gases], strict=False) if gas != before]
    assert changes == ["N2", "H2", "N2", "air", "N2", "H2", "N2"]
    assert bench.steps("activated")[0]["detail"].endswith("of N2")
    assert bench.events("points")[0]["pressure_Pa"] == pytest.approx(30e5, rel=0.02)
    assert bench.sim.gas.cell["H2"] < 1
    assert_safe(bench.sim)


def test_stray_moves_on_a_plain_run_engine_cannot_mix_hydrogen_and_air():
    bench, run = Bench(BRISK, HYDROGEN), RunEngine()
    rig, valves = bench.rig, bench.rig.valves

    def refused(plan, words):
        with pytest.raises(InterlockError, match=words):
            run(plan)

    run(bps.mv(rig.regulator1, "3 bar", rig.regulator2, "1.2 bar"))
    refused(bps.mv(valves.shutoff, True), "choose the bottle")
    run(bps.mv(rig.supply, "H2"))
    refused(bps.mv(valves.shutoff, True), "could meet")
    refused(bps.trigger(rig.bridge), "mixture that burns")
    refused(bps.mv(rig.bath, "80 degC"), "mixture that burns")
    bench.RE(plans.purge(rig, "H2"))
    run(bps.mv(valves.sample, True, rig.supply, "air"))
    refused(bps.mv(valves.shutoff, True), "could meet")
    refused(bps.mv(valves.vent, True), "into hydrogen")
    refused(bps.mv(valves.vent.pulse, 30), "into hydrogen")
    assert bench.sim.violations == []


def test_a_leak_into_hydrogen_is_not_heated():
    bench = holding("H2", "22 degC", "300 mbar", GLASS)
    bench.sim.inject(Fault(kind="leak", rate="5 Pa/s"))
    bench.rig.clock.sleep(3600)
    with pytest.raises(RigFault, match="air into the hydrogen"):
        bench.rig.bridge.trigger()
    assert "air has got into the hydrogen" in bench.rig.safe_state.dangers
    assert bench.sim.violations == ["flammable mixture"]
    assert bench.sim.gas.pressure_Pa < 1e3


def test_no_air_reaches_a_cold_bed():
    bench = Bench(BRISK, CRYOSTAT)
    with pytest.raises(InterlockError, match="may not be in a bed below 200 K"):
        bench.rig.bath.set("77 K")
    bench = holding("He", "77 K", "300 mbar", GLASS)
    bench.rig.valves.sample.set(True)
    with pytest.raises(InterlockError, match="warm it above"):
        bench.rig.valves.vent.set(True)
    with pytest.raises(InterlockError, match="would become"):
        holding("He", "77 K", "1 bar", GLASS).rig.bath.running.set(False)
    bench.RE(plans.shut_down(bench.rig, vent=True))
    assert_safe(bench.sim)


def test_high_pressure_reaches_neither_the_pump_nor_an_open_vent():
    bench = holding("N2", "22 degC", "90 bar", GLASS, rated_for(100))
    rig, valves = bench.rig, bench.rig.valves
    rig.pump.set(True)
    with pytest.raises(InterlockError, match="let it down through the vent"):
        valves.pump.set(True)
    valves.sample.set(True)
    with pytest.raises(InterlockError, match="paces the flow"):
        valves.vent.set(True)
    bench.RE(plans.evacuate(rig))
    assert bench.sim.violations == []


@pytest.mark.parametrize("pressure", ["0.5 bar", "1.2 bar"])
def test_a_pause_outlasts_the_bath_and_resume_brings_the_gas_back(pressure):
    bench, paused = Bench(BRISK, CRYOSTAT, HYDROGEN), []

    def pause(message):
        if message.command == "checkpoint" and not paused and bench.events("primary"):
            paused.append(True)
            yield Msg("pause")

    sweep = sweep_table("H2", ["77 K"], [pressure], repeats=1)
    campaign = campaign_of(sweep, sample=CARBON, measurement={**HASTY, "rest": 10})
    with pytest.raises(RunEngineInterrupted):
        bench.RE(before_each_message(plans.campaign(bench.rig, campaign), pause))
    assert bench.rig.cell.now.pressure_Pa < 10
    bench.RE.resume()
    wanted_Pa = float(pressure.split()[0]) * 1e5
    assert bench.sim.sensor.pulses[-1].pressure_Pa == pytest.approx(wanted_Pa, rel=0.15)
    assert_safe(bench.sim)


def test_the_gas_alarm_shuts_the_supply_and_keeps_it_shut():
    bench = Bench(BRISK, simulator={"faults": [{"kind": "gas_alarm", "at": "200 s"}]})
    with pytest.raises(RigFault, match="gas alarm"):
        bench.RE(plans.purge(bench.rig, "N2", 3))
    assert not bench.sim.gas.open["shutoff"]
    with pytest.raises(InterlockError, match="gas alarm"):
        bench.rig.valves.shutoff.set(True)


def test_a_bath_that_does_not_stop_fails_the_shutdown():
    bench = Bench(BRISK)
    bench.sim.bath.set_running(True)
    bench.sim.bath.set_running = lambda _running: None
    with pytest.raises(RigFault, match="bath did not stop"):
        bench.RE(plans.shut_down(bench.rig))
    assert "MAY NOT BE SAFE: the bath did not stop" in bench.runs[-1].stop["reason"]


@pytest.mark.parametrize(
    ("rig", "sweep", "sample", "words"),
    [
        (
            {"limits": {"max_pressure": "50 bar"}},
            ("N2", "20 degC", "10 bar"),
            GLASS,
            "wide_gauge_max",
        ),
        (
            {**rated_for(50), "protocol": {}},
            ("N2", "20 degC", "10 bar"),
            GLASS,
            "regulator 1 supplies",
        ),
        ({"physical": {"regulator2_max": "1.3 bar"}}, ("N2", "20 degC", "1.4 bar"), GLASS, "gives"),
        ({"physical": {"gauge_rating": "1.3 bar"}}, ("N2", "20 degC", "1.4 bar"), GLASS, "stand"),
        (rated_for(100), ("CO2", "100 degC", "80 bar"), GLASS, "not a gas"),
        (CRYOSTAT, ("air", "150 K", "1.2 bar"), GLASS, "air may not be"),
        (CRYOSTAT, ("N2", "90 K", "1.2 bar"), CU_BTC, "no safe way out"),
        ({**CRYOSTAT, **BY_HAND}, ("He", "77 K", "1.2 bar"), GLASS, "would reach 4.8"),
        ({**HYDROGEN, **BY_HAND}, ("H2", "20 degC", "0.3 bar"), GLASS, "leak lets air"),
        (
            {**HYDROGEN, "supply": {"gases": ["H2"]}},
            ("H2", "20 degC", "1.2 bar"),
            GLASS,
            "needs N2",
        ),
    ],
)
def test_what_the_rig_cannot_do_is_refused_with_the_cause(rig, sweep, sample, words):
    gas, temperature, pressure = sweep
    campaign = campaign_of(sweep_table(gas, [temperature], [pressure]), sample=sample)
    with pytest.raises(InputError, match=words):
        plans.load_campaign(campaign, rig_settings(rig))


def test_a_relief_valve_is_a_way_out():
    bench = Bench(BRISK, CRYOSTAT, BY_HAND, limits={"relief_valve": "1.45 bar"})
    bench.RE(
        plans.campaign(bench.rig, campaign_of(sweep_table("He", ["77 K", "110 K"], repeats=1)))
    )
    assert harm_after_a_day(bench) == []
    assert bench.sim.watch.peak_pressure_Pa == pytest.approx(1.45e5)


def test_a_leak_into_a_cold_cell_near_ambient_pressure_is_found_before_air_gathers():
    bench = Bench(BRISK, CRYOSTAT)

    def leak(_name, event):
        if "shot_rise_K" in event["data"]:
            bench.sim.inject(Fault(kind="leak", rate="5 Pa/s"))

    bench.RE.subscribe(leak, "event")
    sweep = sweep_table("He", ["77 K"], ["0.6 bar"], repeats=30)
    with pytest.raises(RigFault, match="leak"):
        bench.RE(plans.campaign(bench.rig, {"sample": GLASS, "sweep": [sweep]}))
    assert "air in a cryogenic bed" not in bench.sim.violations


def test_no_air_reaches_an_adsorbent_that_a_fill_has_warmed():
    holds_co2 = {"gas": "CO2", "model": "langmuir", "n_max": "15 mol/kg", "p0": "75000 bar"}
    bench = Bench(BRISK, simulator={"isotherm": {**holds_co2, "heat": "25 kJ/mol"}, "lag_scale": 1})
    bench.rig.load_sample({**GLASS, "material": "Cu-btc"})
    bench.RE(plans.purge(bench.rig, "CO2"))
    bench.RE(plans.evacuate(bench.rig))
    assert bench.sim.bed_temperature_K > bench.rig.settings.limits.max_vent_temperature
    bench.rig.valves.sample.set(True)
    with pytest.raises(InterlockError, match="let air into a bed"):
        bench.rig.valves.vent.set(True)
    bench.RE(plans.shut_down(bench.rig, vent=True))
    assert_safe(bench.sim)
