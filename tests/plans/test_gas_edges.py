"""Parahydrogen under hydrogen's rules, and shutdowns from states beyond the gas tables."""

import math

import pytest

from hotbed import plans
from hotbed.core.errors import InputError
from hotbed.devices import InterlockError
from hotbed.devices.sim.settings import Fault
from support.rigs import (
    BRISK,
    CARBON,
    CRYOSTAT,
    CU_BTC,
    GLASS,
    HYDROGEN,
    Bench,
    assert_closed_up,
    assert_safe,
)
from support.sequences import DAY_S

PARA = {"supply": {"gases": ["N2", "He", "air", "para-H2"]}}


def filled_with(gas, sample, *tables):
    bench = Bench(BRISK, *tables)
    bench.rig.load_sample(sample)
    bench.RE(plans.purge(bench.rig, gas))
    return bench


def test_parahydrogen_needs_the_permission_for_hydrogen():
    with pytest.raises(InputError, match="allow_hydrogen"):
        filled_with("parahydrogen", GLASS, PARA)


def test_parahydrogen_is_kept_from_air_and_is_not_left_in_the_cell():
    bench = filled_with("pH2", GLASS, PARA, HYDROGEN)
    assert bench.steps("purge")[0]["detail"].endswith("N2")
    assert not bench.rig.cell.is_inert
    with pytest.raises(InterlockError, match="air could meet pH2"):
        bench.rig.supply.set("air")
        for valve in ("shutoff", "needle", "sample"):
            getattr(bench.rig.valves, valve).set(True)
    bench.RE(plans.shut_down(bench.rig))
    assert bench.sim.gas.cell["pH2"] < 1
    assert_safe(bench.sim)


def test_the_watch_sees_air_in_parahydrogen():
    bench = filled_with("pH2", GLASS, PARA, HYDROGEN)
    bench.sim.gas.cell = {"pH2": 3e4, "air": 7e4}
    bench.rig.clock.sleep(60)
    assert "flammable mixture" in bench.sim.violations


def test_a_hydrogen_isotherm_serves_parahydrogen_in_the_guards_and_the_simulator():
    bench = filled_with("N2", CARBON, PARA, HYDROGEN)
    assert bench.rig.cell.bed.warmed("pH2", 1e5, 77.0, 308.15) == pytest.approx(71e5, rel=0.015)
    exponent = bench.sim.truth.expansion.exponent
    assert exponent("pH2", 77.0, 1e5) == pytest.approx(exponent("H2", 77.0, 1e5), rel=0.01)


@pytest.mark.parametrize("reading", [-5.0, 0.0, 1.0, 20.0, 1500.0, math.inf])
def test_a_thermometer_beyond_the_tables_does_not_break_the_safe_state(reading):
    bench = filled_with("N2", CU_BTC)
    bench.rig.bath.driver.read_temperature = lambda: reading
    state = bench.rig.make_safe()
    assert set(state.problems) <= set(state.dangers)
    assert_closed_up(bench.sim, but=["pump"])
    bench.rig.clock.sleep(DAY_S)
    assert bench.sim.violations == []


def test_a_gas_that_a_runaway_bath_has_frozen_does_not_break_the_safe_state():
    bench = filled_with("CO2", GLASS, CRYOSTAT)
    bench.sim.bath.set_setpoint(62.0)
    bench.sim.bath.set_running(True)
    bench.rig.clock.sleep(4 * 3600)
    bench.sim.inject(Fault(kind="bath_alarm"))
    state = bench.rig.make_safe()
    assert state.problems == []
    bench.rig.clock.sleep(DAY_S)
    assert bench.sim.violations == []


def test_a_gauge_that_reads_zero_is_taken_in():
    cell = filled_with("He", GLASS).rig.cell
    cell.observe(0.0, False, 295.0, 295.0)
    assert cell.gases == set()
    assert cell.pressure_at(308.0) == 0
