"""Predicted pacing, ordering, repeats to a target, and the estimate of duration."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed import plans
from hotbed.devices import RigSettings
from hotbed.plans.route import route
from support.rigs import BRISK, CU_BTC, GLASS, Bench, sweep_table

REAL = {"simulator": {"ideal": False}}
TWO_POINTS = {"sample": GLASS, "sweep": [sweep_table("N2", ["50 degC", "20 degC"])]}


def timed(campaign, *tables, **more):
    bench = Bench(*tables, **more)
    began = bench.rig.clock.now()
    bench.RE(plans.campaign(bench.rig, campaign))
    bench.seconds = bench.rig.clock.now() - began
    checked = plans.load_campaign(campaign, bench.rig.settings)
    bench.estimate = plans.estimate_duration(checked, bench.rig.settings)
    return bench


def test_prediction_halves_the_timetable_and_both_are_estimated():
    predicted = timed(TWO_POINTS, REAL)
    waited = timed({**TWO_POINTS, "measurement": {"pacing": "timetable"}})
    assert predicted.seconds < waited.seconds / 2
    for bench in (predicted, waited):
        assert bench.errors() == pytest.approx([0, 0], abs=0.005)
        assert bench.estimate == pytest.approx(bench.seconds, rel=0.2)
    shots = [shot for shot in waited.events("primary") if shot["point"] == "1.2"]
    rest = shots[1]["fired_at"] - shots[0]["fired_at"] - shots[0]["duration_s"]
    assert rest / shots[0]["duration_s"] == pytest.approx(36, abs=0.2)


def test_each_k_belongs_to_the_beds_temperature_not_the_baths():
    bench = timed({**TWO_POINTS, "measurement": {"max_offset": "3 K", "tolerance": "0.5 %"}})
    pairs = list(zip(bench.events("primary"), bench.sim.sensor.pulses, strict=True))
    shot, pulse = next(pair for pair in pairs if pair[0]["point"] == "1.2")
    behind = abs(shot["bath_temperature_K"] - pulse.temperature_K)
    assert behind > 1.0
    assert abs(shot["temperature_K"] - pulse.temperature_K) < behind / 4


@pytest.mark.parametrize("bed", [{"lag_scale": 2.0}, {"slow_share": 0.2, "slow_lag": "1 h"}])
def test_a_bed_slower_than_its_model_is_still_measured_well(bed):
    assert timed(TWO_POINTS, simulator=bed).errors() == pytest.approx([0, 0], abs=0.01)


@pytest.mark.parametrize("lag", ["1 h", "2 h"])
def test_a_quick_bed_does_not_hide_a_slow_lag(lag):
    campaign = {"sample": GLASS, "sweep": [sweep_table("He", ["60 degC", "20 degC"])]}
    bench = timed(campaign, simulator={"slow_share": 0.2, "slow_lag": lag})
    assert bench.errors() == pytest.approx([0, 0], abs=0.01)


def test_a_change_of_gas_leaves_the_beds_temperature_known():
    sweeps = [sweep_table(gas, ["0 degC"], repeats=1) for gas in ("He", "N2")]
    bench = timed({"sample": CU_BTC, "sweep": sweeps}, simulator={"water": 0.0})
    shot, pulse = bench.events("primary")[-1], bench.sim.sensor.pulses[-1]
    assert shot["temperature_K"] == pytest.approx(pulse.temperature_K, abs=0.1)


def test_a_point_is_repeated_until_its_target_uncertainty_three_times_at_least():
    def point(target):
        campaign = {
            "sample": GLASS,
            "sweep": [sweep_table(temperatures=["22 degC"], repeats=1)],
            "measurement": {"target_uncertainty": f"{100 * target} %", "max_repeats": 12},
        }
        return timed(campaign, BRISK).events("points")[0]

    easy = point(0.05)
    assert easy["shots"] == 3
    target = 0.75 * easy["u_k_fit"] / easy["k"]
    hard = point(target)
    assert 3 < hard["shots"] < 12
    assert hard["u_k_fit"] <= target * hard["k"]
    assert point(1e-8)["shots"] == 12


TEMPERATURES = st.lists(st.integers(-30, 150).map("{} degC".format), min_size=1, max_size=5)


@given(st.lists(st.tuples(st.sampled_from(["He", "N2"]), TEMPERATURES), min_size=1, max_size=4))
def test_the_fastest_order_takes_the_same_points_and_each_gas_once(sweeps):
    tables = [sweep_table(gas, temperatures) for gas, temperatures in sweeps]
    campaign = plans.load_campaign({"sample": GLASS, "sweep": tables}, RigSettings())
    written, fastest = (route(campaign, False, 295.0, order) for order in (None, "fastest"))
    points = [point for leg in written for point in leg.points]
    assert [f"{p.temperature_K - 273.15:.0f} degC".replace("-0 ", "0 ") for p in points] == [
        temperature for _, temperatures in sweeps for temperature in temperatures
    ]
    assert sorted(p.name for leg in fastest for p in leg.points) == sorted(p.name for p in points)
    assert len(fastest) == len({gas for gas, _ in sweeps})


def test_the_fastest_order_saves_rig_time():
    zigzag = ["20 degC", "60 degC", "25 degC", "55 degC"]
    campaign = {"sample": CU_BTC, "sweep": [sweep_table("He", zigzag, repeats=1)]}
    dry = {"water": 0.0}
    fastest = timed({**campaign, "measurement": {"order": "fastest"}}, simulator=dry)
    assert [point["point"] for point in fastest.events("points")] == ["1.1", "1.3", "1.4", "1.2"]
    assert fastest.seconds < 0.85 * timed(campaign, simulator=dry).seconds
