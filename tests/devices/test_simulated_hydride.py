"""The simulated hydride and the counted gas, worked through the simulator's own drivers."""

import json
import math

import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.beds import Sample
from hotbed.analysis.hydrides import find_hydride
from hotbed.core.errors import InputError
from hotbed.devices.clock import VirtualClock
from hotbed.devices.emulators.rehearsal import Emulators
from hotbed.devices.sim import SimulatedRig
from hotbed.devices.sim.settings import Fault
from tests.support.rigs import BRISK, CARBON, GLASS, HYDROGEN, rated_for, rig_settings

BAR = 1e5
ROOM_K = 295.15
LANI5 = {
    "name": "alloy",
    "material": "LaNi5",
    "porosity": 0.5,
    "mass": "100 g",
    "particle_diameter": "50 um",
}
RESERVOIR = {"reservoir": {"volume": "150 mL", "u_volume": "0.5 mL"}}


def simulated(sample=LANI5, *tables, **simulator):
    rig_file = rig_settings(BRISK, HYDROGEN, rated_for(bar=120), *tables, simulator=simulator)
    sim = SimulatedRig(rig_file, VirtualClock())
    sim.load_sample(Sample.model_validate(sample).record())
    return sim


def wait(sim, seconds):
    sim.clock.sleep(seconds)
    sim.true_porosity()


def turn(sim, *names, on):
    for name in names:
        sim.valves[name].switch(on)


def hold_at(sim, kelvin, seconds):
    sim.bath.set_setpoint(kelvin)
    sim.bath.set_running(True)
    wait(sim, seconds)


def supply(sim, gas, pressure_Pa):
    """Flush the manifold, and leave it joined to the regulator."""
    sim.supply.select(gas)
    for regulator in sim.regulators.values():
        regulator.set_pressure(pressure_Pa)
    turn(sim, "shutoff", "needle", "vent", on=True)
    turn(sim, "vent", on=False)


def feed(sim, pressure_Pa):
    supply(sim, "H2", pressure_Pa)
    turn(sim, "sample", on=True)


def pump(sim, seconds):
    sim.pump.switch(True)
    turn(sim, "pump", on=True)
    wait(sim, seconds)
    turn(sim, "pump", on=False)


def hydrogen_mol(sim):
    solid = sim.truth.hydride or sim.truth.adsorbent
    return sim.true_loading() * solid.mass_kg + sim.gas.free_mol("H2")


def density(gas, kelvin, pressure_Pa):
    return PropsSI("Dmolar", "T", kelvin, "P", pressure_Pa, gas)


@pytest.mark.parametrize(("celsius", "bar"), [(35, 2.954), (100, 26.22), (150, 88.72)])
def test_a_closed_cell_follows_the_plateau(celsius, bar):
    # The reference cell has 20 mL of free gas, all of it at the bed's temperature.
    sample = {**LANI5, "porosity": 0.6534}
    sim = simulated(sample, loading=0.9, warm_volume="0.001 mL")
    sim.gas.cell = {"H2": 2.1 * BAR}
    before = hydrogen_mol(sim)
    hold_at(sim, 273.15 + celsius, seconds=3700)
    assert sim.gas.pressure_Pa == pytest.approx(bar * BAR, rel=0.002)
    assert hydrogen_mol(sim) == pytest.approx(before, rel=1e-6)


def test_a_fill_lags_and_warms_the_bed_to_the_plateaus_temperature():
    sim = simulated(lag_scale=1.0)
    pump(sim, seconds=120)
    feed(sim, 8 * BAR)
    wait(sim, seconds=10)
    assert sim.gas.pressure_Pa < 4 * BAR
    wait(sim, seconds=900)
    filled = sim.truth.hydride.filled
    assert 0.15 < filled < 0.7
    plateau_Pa = find_hydride("LaNi5").pressure(sim.bed_temperature_K, filled, absorbing=True)
    assert sim.gas.pressure_Pa == pytest.approx(plateau_Pa, rel=0.03)
    assert sim.bed_temperature_K > ROOM_K + 25


def test_the_uptake_is_as_fast_as_its_heat_can_leave_a_cylinder():
    sim = simulated({**LANI5, "mass": "10 g"}, lag_scale=1.0, rate_scale=10.0)
    pump(sim, seconds=120)
    feed(sim, 5 * BAR)
    wait(sim, seconds=1500)
    before = sim.true_loading()
    wait(sim, seconds=100)
    heat_W_m3 = (sim.true_loading() - before) / 100 * 4150 * 32_151
    steady_rise_K = heat_W_m3 * sim.physical.cell_radius**2 / (4 * sim.true_k())
    assert sim.bed_temperature_K - ROOM_K == pytest.approx(steady_rise_K, rel=0.12)


def test_nothing_reacts_between_the_branches():
    sim = simulated(loading=0.5)
    sim.gas.cell = {"H2": 1.8 * BAR}
    wait(sim, seconds=7200)
    assert sim.truth.hydride.filled == 0.5


def test_a_short_pump_down_cools_the_bed_and_does_not_empty_it():
    sim = simulated(loading=0.9, lag_scale=1.0)
    pump(sim, seconds=300)
    assert sim.truth.hydride.filled > 0.8
    assert sim.bed_temperature_K < ROOM_K - 5
    wait(sim, seconds=300)
    assert sim.gas.pressure_Pa > BAR


def test_cold_magnesium_hydride_stays_full_under_vacuum_and_empties_in_an_oven():
    oven = {"limits": {"max_temperature": "460 degC"}}
    sim = simulated({**LANI5, "material": "MgH2", "mass": "2 g"}, oven, loading=0.9)
    pump(sim, seconds=7200)
    assert sim.truth.hydride.filled == pytest.approx(0.9, abs=1e-4)
    hold_at(sim, 723.15, seconds=0)
    pump(sim, seconds=4000)
    assert sim.bed_temperature_K > 700
    assert sim.truth.hydride.filled < 0.01


def test_a_cooling_bed_pulls_a_vacuum():
    sim = simulated(loading=0.5)
    sim.gas.cell = {"H2": 1.8 * BAR}
    hold_at(sim, 243.15, seconds=3700)
    assert sim.gas.pressure_Pa < 0.2 * BAR


def test_a_fresh_alloy_is_slow_until_it_has_been_held_under_pressure():
    sim = simulated({**LANI5, "mass": "10 g"}, activated=False)
    pump(sim, seconds=120)
    feed(sim, 3.5 * BAR)
    wait(sim, seconds=3700)
    assert sim.truth.hydride.filled < 0.02
    sim.regulators["regulator1"].set_pressure(30 * BAR)
    sim.regulators["regulator2"].set_pressure(30 * BAR)
    wait(sim, seconds=7200)
    assert sim.truth.hydride.filled > 0.98
    assert sim.truth.hydride.activation > 0.95


def test_swelling_and_broken_grains_change_the_truth():
    sim = simulated(cycled_diameter="1 um")
    state = ("H2", ROOM_K, 5 * BAR)
    empty_k = sim.truth.dry_k(*state)
    empty_m3 = sim.truth.pores_m3()
    sim.truth.hydride.filled = 1.0
    assert sim.truth.porosity == pytest.approx(0.375)
    assert sim.truth.pores_m3() == pytest.approx(0.75 * empty_m3)
    assert sim.truth.dry_k(*state) > 1.2 * empty_k
    assert sim.truth.dry_k(*state, filled=0.0) == empty_k
    sim.truth.hydride.cycles = 30
    assert sim.truth.particle_diameter_m == pytest.approx(1e-6, rel=0.01)
    assert sim.truth.dry_k(*state, filled=0.0) < 0.7 * empty_k


def test_the_true_plateau_is_a_few_percent_off_unless_the_rig_is_ideal():
    def error(**keys):
        hydride = simulated(**keys).truth.hydride
        return math.exp(hydride.ln_pressure(298.15, filled=0.5)) / 1.841e5 - 1

    assert abs(error()) < 1e-3
    assert all(0.019 < abs(error(ideal=False, seed=seed)) < 0.041 for seed in range(3))
    assert error(plateau_error="10 %") == pytest.approx(0.1, abs=1e-3)


def test_a_snapshot_keeps_the_loading_and_the_reservoir():
    sim = simulated(LANI5, RESERVOIR)
    turn(sim, "reservoir", on=True)
    feed(sim, 8 * BAR)
    wait(sim, seconds=200)
    resumed = simulated(LANI5, RESERVOIR)
    resumed.restore(json.loads(json.dumps(sim.snapshot())))
    for each in (sim, resumed):
        wait(each, seconds=100)
    assert resumed.true_loading() == pytest.approx(sim.true_loading(), rel=0.01)
    assert resumed.gas.reservoir_Pa == pytest.approx(sim.gas.reservoir_Pa, rel=0.01)


def test_an_expansion_conserves_the_moles_of_a_real_gas():
    sim = simulated(GLASS, RESERVOIR)
    hold_at(sim, 423.15, seconds=3700)
    sim.gas.cell = {"He": 2 * BAR}
    sim.gas.reservoir = {"He": 1.0}
    sim.gas.manifold = {"He": 1.0}
    supply(sim, "He", 80 * BAR)
    turn(sim, "reservoir", on=True)
    wait(sim, seconds=60)
    turn(sim, "needle", on=False)
    turn(sim, "sample", on=True)

    def moles(reservoir_Pa, cell_Pa):
        warm = 150e-6 * density("He", ROOM_K, reservoir_Pa) + 5e-6 * density("He", ROOM_K, cell_Pa)
        return warm + 0.38 * 50e-6 * density("He", 423.15, cell_Pa)

    after_Pa = sim.gauges["reservoir"].read_pressure()
    assert moles(after_Pa, after_Pa) == pytest.approx(moles(80 * BAR, 2 * BAR), rel=1e-4)


def test_an_adsorbent_takes_up_what_its_isotherm_says():
    sim = simulated(CARBON, RESERVOIR)
    pump(sim, seconds=200)
    sim.gas.reservoir = {"H2": 1.0}
    supply(sim, "H2", 40 * BAR)
    turn(sim, "reservoir", on=True)
    wait(sim, seconds=60)
    turn(sim, "needle", on=False)
    before = hydrogen_mol(sim)
    turn(sim, "sample", on=True)
    wait(sim, seconds=20)
    assert sim.bed_temperature_K > ROOM_K + 1
    wait(sim, seconds=1000)
    excess = sim.truth.expansion.isotherms["H2"].excess(ROOM_K, sim.gas.pressure_Pa)
    assert sim.true_loading() == pytest.approx(excess, rel=1e-3)
    assert hydrogen_mol(sim) == pytest.approx(before, rel=1e-6)


def test_the_reservoir_and_its_gauge_are_within_what_is_declared():
    sim = simulated(GLASS, RESERVOIR, ideal=False)
    volumes = sim.gas.volumes
    assert 0 < abs(volumes.reservoir_m3 + volumes.manifold_m3 - 150e-6) <= 0.5e-6
    assert 0 < abs(sim.gauges["reservoir"].scale - 1) <= 1e-3
    before_Pa = sim.gas.reservoir_Pa
    wait(sim, seconds=20_000)
    assert 0 < abs(sim.gas.reservoir_Pa / before_Pa - 1) <= 0.6 / ROOM_K


@pytest.mark.parametrize("tables", [(), (RESERVOIR,)])
def test_a_leak_lets_gas_out_in_proportion_to_the_excess_pressure(tables):
    sim = simulated(GLASS, *tables)
    ambient_Pa = sim.gas.ambient_Pa
    sim.gas.cell = {"He": 11 * ambient_Pa}
    sim.inject(Fault(kind="leak", rate="0.2 Pa/s"))
    wait(sim, seconds=1000)
    assert 11 * ambient_Pa - sim.gas.pressure_Pa == pytest.approx(2000, rel=0.03)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    material=st.sampled_from(["LaNi5", "TiFe", "MgH2", "Mg2NiH4", "NaAlH4"]),
    loading=st.floats(0, 1),
    steps=st.lists(
        st.tuples(st.sampled_from(["sample", "reservoir"]), st.booleans(), st.floats(240, 450)),
        max_size=5,
    ),
)
def test_hydrogen_is_conserved_whatever_is_done_to_a_closed_system(material, loading, steps):
    sim = simulated({**LANI5, "material": material}, RESERVOIR, loading=loading)
    sim.gas.leak_Pa_s = 0.0
    supply(sim, "H2", 50 * BAR)
    turn(sim, "reservoir", on=True)
    wait(sim, seconds=30)
    turn(sim, "needle", on=False)
    before = hydrogen_mol(sim)
    for valve, on, kelvin in steps:
        turn(sim, valve, on=on)
        hold_at(sim, kelvin, seconds=200)
    assert hydrogen_mol(sim) == pytest.approx(before, rel=1e-7)
    assert min(sim.gas.cell.values()) >= 0
    assert 0 <= sim.truth.hydride.filled <= 1


def test_an_air_sensitive_sample_starts_dry_under_an_inert_gas_of_the_rig():
    assert list(simulated().gas.cell) == ["Ar"]
    sim = simulated(LANI5, {"supply": {"gases": ["N2", "He", "H2"]}})
    assert (list(sim.gas.cell), sim.gas.water, sim.violations) == (["He"], 0, [])


@pytest.mark.parametrize("route", [("vent", "sample"), ("sample",)])
def test_the_watch_sees_air_from_the_vent_or_the_manifold_on_a_hydride(route):
    sim = simulated()
    pump(sim, seconds=60)
    turn(sim, *route, on=True)
    wait(sim, seconds=10)
    assert "air on a hydride" in sim.violations


def test_a_flushed_manifold_and_a_brief_let_down_bring_no_air():
    sim = simulated()
    supply(sim, "Ar", 3 * BAR)
    turn(sim, "sample", on=True)
    wait(sim, seconds=30)
    turn(sim, "needle", on=False)
    turn(sim, "vent", on=True)
    wait(sim, seconds=3)
    assert sim.violations == []


def test_the_watch_sees_a_bed_that_has_no_room_to_swell_or_that_melts():
    tight = simulated({**LANI5, "porosity": 0.15}, loading=0.9)
    wait(tight, seconds=2)
    assert tight.violations == ["bed swollen past its room"]
    hot = simulated({**LANI5, "material": "NaAlH4"})
    hold_at(hot, 465.0, seconds=3000)
    assert hot.violations == ["hydride overheated"]


def test_the_truth_may_be_a_hydride_that_the_sample_does_not_name():
    assert simulated(GLASS, hydride="TiFe").truth.hydride.tabulated.name == "TiFe"
    assert simulated(hydride=False).truth.hydride is None


def test_a_rig_with_a_reservoir_is_refused_a_rehearsal_in_plain_words():
    with pytest.raises(InputError, match="its gauge has no emulator"):
        Emulators(RESERVOIR)


@pytest.mark.parametrize("loading", [True, "150 %", -0.1, "half"])
def test_a_loading_that_is_no_share_of_the_capacity_is_refused(loading):
    with pytest.raises(ValueError, match="loading"):
        rig_settings(simulator={"loading": loading})
