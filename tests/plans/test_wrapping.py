"""Plans that are wrapped, cut off by an interlock, or slept through. The rig is simulated."""

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import numpy as np
import pytest

from hotbed import plans
from hotbed.core import InputError
from hotbed.devices import InterlockError, RigFault
from hotbed.devices.clock import WallClock, lost_time
from hotbed.plans.commissioning import commission
from support.rigs import (
    BRISK,
    CARBON,
    GLASS,
    HYDROGEN,
    Bench,
    assert_safe,
    rated_for,
    short_campaign,
    sweep_table,
)
from support.sequences import Laptop, listed, relayed, stubborn

PLANS = {
    "activate": plans.activate,
    "sweep": lambda rig: plans.sweep(rig, "N2", ["60 degC"]),
    "measure_point": lambda rig: plans.measure_point(rig, "60 degC"),
    "shut_down": lambda rig: plans.shut_down(rig, vent=True),
    "campaign": lambda rig: plans.campaign(rig, short_campaign()),
    "commission": lambda rig: commission(rig, (), None),
}


@pytest.fixture
def bench():
    bench = Bench(BRISK)
    bench.rig.load_sample(GLASS)
    yield bench
    bench.close()


@pytest.mark.parametrize("wrapper", [relayed, listed])
@pytest.mark.parametrize("name", PLANS)
def test_a_wrapper_that_drops_replies_is_refused_before_any_run_or_move(bench, name, wrapper):
    with pytest.raises(InputError, match="yield from"):
        bench.RE(wrapper(PLANS[name](bench.rig)))
    assert (bench.runs, bench.rig.modes.moves, bench.rig.safe_state) == ([], 0, None)


def test_an_outline_moves_nothing_even_if_its_errors_are_ignored(bench):
    bench.RE(stubborn(PLANS["campaign"](bench.rig)))
    assert bench.rig.modes.moves == 0
    assert not (bench.sim.oil.running or bench.sim.gas.pump_running or bench.sim.sensor.pulses)


def test_a_baseline_that_fires_the_bridge_is_refused_before_the_first_shot(bench):
    bench.RE.preprocessors.append(bpp.SupplementalData(baseline=[bench.rig.bridge]))
    with pytest.raises(InputError, match="baseline"):
        bench.RE(PLANS["sweep"](bench.rig))
    assert not bench.sim.sensor.pulses


def test_an_interlock_gives_the_safe_state_only_once_something_has_moved(bench):
    rig = bench.rig
    bench.RE(bps.mv(rig.bath.setpoint, "30 degC"))
    with pytest.raises(InterlockError):
        bench.RE(bps.mv(rig.valves.pump, True))
    assert bench.sim.oil.running

    def mine():
        yield from bps.mv(rig.pump, True)
        yield from bps.mv(rig.valves.pump, True)
        yield from bps.mv(rig.valves.sample, True)

    with pytest.raises(InterlockError):
        bench.RE(mine())
    assert_safe(bench.sim)


def test_a_count_may_be_numpys_integer_but_no_other_number(bench):
    bench.RE(plans.sweep(bench.rig, "N2", ["22 degC"], repeats=np.int64(2)))
    assert bench.events("points")[0]["shots"] == 2
    for wrong in (True, 2.0, "2"):
        with pytest.raises(InputError, match="repeats"):
            next(plans.sweep(bench.rig, "N2", ["22 degC"], repeats=wrong))


def test_a_setpoint_is_judged_by_what_a_filling_cell_will_hold(bench):
    rig = bench.rig
    bench.RE(plans.purge(rig, "He"))
    bench.RE(plans.evacuate(rig))
    for valve in (rig.valves.shutoff, rig.valves.needle, rig.valves.sample):
        valve.set(True)
    with pytest.raises(InterlockError, match="would become"):
        rig.bath.setpoint.set("150 degC")


@pytest.mark.parametrize("pressure", ["50 bar", "90 bar"])
def test_a_fill_that_would_overheat_a_hot_bed_is_refused(pressure):
    bench = Bench(BRISK, HYDROGEN, rated_for(100))
    bench.rig.load_sample(CARBON)
    bench.RE(plans.purge(bench.rig, "H2"))
    bench.RE(plans.settle(bench.rig, "195 degC", "1.2 bar"))
    with pytest.raises(InterlockError, match="fill it while it is cooler"):
        bench.RE(plans.settle(bench.rig, "195 degC", pressure))
    assert bench.sim.violations == []


class Dozing(Laptop):
    """Sleeps for a night in the first wait at which ``when()`` holds."""

    when = None

    def sleep(self, seconds):
        if self.when and self.when():
            self.when = None
            self.doze = 8 * 3600
        super().sleep(seconds)


@pytest.mark.parametrize(
    ("moment", "harm"),
    [
        (lambda sim: sim.oil.running and not sim.sensor.pulses, ""),
        (lambda sim: sim.gas.open["pump"] and sim.gas.pressure_Pa > 9e4, "pump valve stood open"),
        (lambda sim: sim.gas.open["vent"] and sim.gas.open["sample"], "vent valve stood open"),
        (lambda sim: sim.sensor.current_A > 0, "heater may have stayed on"),
    ],
    ids=["in a ramp", "while pumping", "while venting", "in a shot"],
)
def test_a_computer_that_sleeps_is_a_fault_that_names_what_may_have_come_of_it(moment, harm):
    clock = Dozing()
    bench = Bench(BRISK, HYDROGEN, rated_for(30), clock=clock)
    clock.when = lambda: moment(bench.sim)
    sweep = sweep_table("H2", ["0 degC"], ["10 bar", "2 bar"], repeats=1)
    with pytest.raises(RigFault, match=r"unwatched for 8\.0 h"):
        bench.RE(plans.campaign(bench.rig, {"sample": GLASS, "sweep": [sweep]}))
    verdict = bench.rig.safe_state
    assert verdict.is_safe == (not harm)
    assert harm in str(verdict)
    assert bench.sim.gas.cell.get("H2", 0) < 120


def test_time_lost_while_an_instrument_is_read_is_a_fault(bench, monkeypatch):
    driver = bench.rig.bath.driver
    read_alarms = driver.read_alarms
    delays_s = [0] * 7 + [8 * 3600]

    def read_slowly():
        bench.rig.clock.sleep(delays_s.pop(0) if delays_s else 0)
        return read_alarms()

    monkeypatch.setattr(driver, "read_alarms", read_slowly)
    with pytest.raises(RigFault, match=r"unwatched for 8\.0 h"):
        bench.RE(plans.settle(bench.rig, "60 degC"))
    assert_safe(bench.sim)


def test_time_lost_in_a_users_own_sleep_is_a_fault():
    clock = Dozing()
    bench = Bench(BRISK, clock=clock)
    bench.RE(bps.mv(bench.rig.bath.setpoint, "60 degC"))
    bench.RE(bps.sleep(3600))
    clock.when = lambda: True
    with pytest.raises(RigFault, match="unwatched"):
        bench.RE(bps.sleep(10))
    assert_safe(bench.sim)


def test_an_outline_gives_a_devices_facts_but_not_its_methods(bench):
    bath = next(m.obj for m in PLANS["sweep"](bench.rig) if m.obj == bench.rig.bath)
    assert bath.hints == bench.rig.bath.hints
    assert not hasattr(bath, "switch_off")
    with pytest.raises(InputError, match="yield from"):
        bath.setpoint.set("60 degC")


def test_on_a_fast_clock_only_the_computers_own_delay_counts():
    assert lost_time(WallClock(), asked_s=10, took_s=100)
    assert not lost_time(WallClock(), asked_s=10, took_s=60)
    assert not lost_time(WallClock(speed=1000), asked_s=10, took_s=1000)


@pytest.mark.parametrize(
    "named",
    [
        *("LaNi5-x", "LaNi₄Al", "lani4.7Al0.3", "TiFe0.9", "MgH2 + ENG", "lithium alanate"),
        *("Metal hydride", "La-Ni4Co", "TiFeMn", "TiCr2", "PdH0.6", "AB5 alloy", "LiNH2"),
    ],
)
@pytest.mark.parametrize("key", ["material", "name"])
def test_a_sample_that_is_named_as_a_hydride_is_refused(bench, key, named):
    with pytest.raises(InputError, match=f"sample.{key}.*metal hydride"):
        plans.load_campaign(short_campaign(sample={**GLASS, key: named}), bench.rig.settings)


@pytest.mark.parametrize(
    "named",
    [
        *("LaNiO3", "maleic anhydride", "NH2-MIL-53", "multifelt", "MgO"),
        *("canister-3", "ZrCOF", "Zr-COF", "hydride-free blank"),
    ],
)
def test_other_names_are_not_taken_for_hydrides(bench, named):
    campaign = short_campaign(sample={**GLASS, "name": named})
    assert plans.load_campaign(campaign, bench.rig.settings).sample.name == named
