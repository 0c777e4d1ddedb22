"""A slab, or a stated heat capacity and uptake, in a campaign's [sample]."""

from contextlib import closing

import pytest

from hotbed import plans
from hotbed.analysis.beds import Sample
from hotbed.analysis.files import read_transients
from hotbed.analysis.transient.shots import event_from_transient, reduce_event
from hotbed.core.errors import InputError
from hotbed.devices import load_rig
from hotbed.plans._control import heat_pulse
from support.rigs import GLASS, Bench, assert_within_2u, rig_settings, sweep_table

SHEET = {**GLASS, "thickness": "0.5 mm"}


def test_a_slab_reaches_the_reduction_and_sets_the_power(data):
    (steel,) = read_transients(data / "slabs" / "steel.csv")
    sample = Sample(**SHEET).record()
    start = {"sample_info": sample, "sensor": steel.sensor.record()}
    result = reduce_event(event_from_transient(steel), start)
    assert result.k == pytest.approx(15, rel=0.03)
    guess = heat_pulse.UNKNOWN_BED.after(result, "N2", pressure_Pa=1e5)
    shot = {"duration_s": steel.time_s[-1], "rise_K": steel.rise_K[-1]}
    limits = rig_settings(limits={"max_power": "1 W"}).limits
    power_W = heat_pulse.power(guess, steel.sensor, **shot, limits=limits, sample=sample)
    assert power_W == pytest.approx(steel.power_W, rel=0.05)


@pytest.mark.parametrize(
    ("sample", "cause"), [(SHEET, "no slabs"), ({**GLASS, "stated_uptake": 1}, "takes up no gas")]
)
def test_the_simulator_says_what_it_cannot_honour(sample, cause):
    with pytest.raises(InputError, match=cause):
        plans.load_campaign({"sample": sample, "sweep": [sweep_table()]}, rig_settings())
    with closing(load_rig(rig_settings())) as rig, pytest.raises(InputError, match=cause):
        rig.load_sample(sample)


def test_the_far_side_of_a_thick_sample_is_a_wall():
    sample = {"clearance_m": 0.05, "thickness_m": 0.03}
    assert heat_pulse.nearest_wall_m(sample, rig_settings().sensor.build()) == 0.03


def test_a_stated_heat_capacity_and_uptake_reach_the_bed_and_the_fit():
    sample = {**GLASS, "stated_rho_c": "0.7 MJ/(m^3 K)", "stated_uptake": 0.8, "thickness": "4 cm"}
    with closing(Bench(simulator={"ideal": False})) as bench:
        bench.RE(plans.campaign(bench.rig, {"sample": sample, "sweep": [sweep_table()]}))
    (point,) = bench.events("points")
    assert_within_2u(bench.sim.truth, [point])
    assert point["rho_c"] == pytest.approx(0.7e6, rel=0.1)
    assert "as stated" in point["notes"]
