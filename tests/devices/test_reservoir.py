"""The calibrated volume in the rig file, and the guards on its valve."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hotbed.devices import InterlockError, load_rig
from hotbed.devices.reservoir import ReservoirGas
from support.metering import SIEVERTS
from support.rigs import HYDROGEN, rig_settings

VOLUME = {"reservoir": {"volume": "150 mL", "u_volume": "0.3 mL"}}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"gauges": {"reservoir": {"driver": "sim"}}, "reservoir": None}, "no .reservoir."),
        ({"valves": {"reservoir": {"driver": "manual"}}}, "cannot be manual"),
        ({"reservoir": {"u_volume": "0.3 L"}}, "check the units"),
        ({"reservoir": {"gauge_max": "1 bar"}}, "must read all"),
        ({"joins": {"reservoir": ["cell", "room"]}}, "no valve of that name"),
    ],
)
def test_a_reservoir_that_could_not_be_guarded_is_refused(tables, words):
    with pytest.raises(ValidationError, match=words):
        rig_settings(VOLUME, tables)


def test_a_rig_without_one_is_recorded_as_before_and_may_name_a_valve_so():
    settings = rig_settings(valves={"reservoir": {"driver": "sim"}})
    assert "reservoir" not in {*settings.record(), *settings.record()["gauges"]}
    assert settings.plumbing.stands_for(["reservoir"]) == {"sample", "vent"}


def test_a_reservoir_that_may_hold_air_is_not_opened_to_hydrogen():
    rig = load_rig(rig_settings(SIEVERTS, HYDROGEN))
    rig.cell.line = {"H2"}
    with pytest.raises(InterlockError, match="in the reservoir could meet H2"):
        rig.valves.reservoir.set(True)
    rig.close()


def test_an_overfull_reservoir_is_kept_from_the_cell_and_closed_by_the_safe_state():
    rig = load_rig(rig_settings(VOLUME))
    rig.sim.gas.reservoir = {"N2": 3e5}
    rig.valves.reservoir.set(True).wait()
    with pytest.raises(InterlockError, match="too much for the cell"):
        rig.valves.sample.set(True)
    rig.make_safe()
    assert not any(rig.sim.gas.open.values())
    rig.valves.sample.set(True).wait()
    with pytest.raises(InterlockError, match="close the sample valve"):
        rig.valves.reservoir.set(True)
    assert rig.sim.violations == []
    rig.close()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(1e5, 50e5), st.booleans()), max_size=30))
def test_the_bound_on_air_holds_however_rarely_the_gauge_is_read(steps):
    account = ReservoirGas({"air"}, trace_Pa=120.0, ambient_Pa=1e5)
    account.connect({"He"}, feed_Pa=50e5, vents=True)
    air_Pa = total_Pa = 1e5
    for pressure_Pa, is_read in steps:
        air_Pa *= min(pressure_Pa / total_Pa, 1.0)
        total_Pa = pressure_Pa
        if is_read:
            account.observe(pressure_Pa)
        assert account.stray_Pa("He") >= air_Pa * (1 - 1e-9)


@pytest.mark.parametrize(
    ("sources", "feed_Pa", "vents", "readings_Pa", "least_Pa"),
    [
        ((), 0.0, False, [1.0, 10e5], 1e5),
        ({"He"}, 10e5, False, [9.9e5, 10e5] * 500, 1e5),
        ({"He"}, float("inf"), False, [1.0, 10e5], 1e5),
        ((), 0.0, True, [1.0], 1e4),
        ((), 0.0, True, [1.0, 10e5], 1e5),
        ({"He"}, 1.1e5, True, [1.0, 10e5], 0.9e5),
    ],
    ids=["closed", "noise", "dose", "under ambient", "recovers", "recovers past the regulator"],
)
def test_a_bad_reading_does_not_clear_the_air(sources, feed_Pa, vents, readings_Pa, least_Pa):
    account = ReservoirGas({"air"}, trace_Pa=120.0, ambient_Pa=1e5)
    account.observe(1e5)
    account.connect({"He"}, feed_Pa=10e5, vents=False)
    account.connect(sources, feed_Pa, vents=vents)
    for reading_Pa in [10e5, *readings_Pa]:
        account.observe(reading_Pa)
    assert 0.999 * least_Pa < account.stray_Pa("He") < 1.001e5
