"""Points up to 450 °C, on both sides of nickel's Curie point."""

from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed import plans
from hotbed.analysis.transient import TcrTable, reduce_transient
from hotbed.analysis.transient.tcr import CURIE_K, UNKNOWN
from hotbed.plans.tcr_rests import temperatures_needed
from hotbed.profiles.understanding import questions
from support.rigs import BRISK, GLASS, Bench, assert_safe, rig_settings, sweep_table
from support.transients import POWDER, simulate

OVEN = {"limits": {"max_temperature": "460 degC"}}
SETTINGS = rig_settings(OVEN)


@given(st.floats(540.0, 723.15))
def test_no_survey_straddles_the_curie_point(kelvin):
    rests = temperatures_needed(TcrTable.nickel(), kelvin, SETTINGS)
    assert {rest > CURIE_K for rest in rests} == {kelvin > CURIE_K}
    assert max(rests) - min(rests) > 5.9
    assert max(rests) <= SETTINGS.limits.working_temperature


def test_a_table_does_not_reach_across_the_curie_point():
    table = TcrTable([500.0, 600.0, 700.0], [0.0036, 0.0034, 0.0012])
    covered = [table.relative_u(kelvin) < UNKNOWN for kelvin in (550.0, 660.0, 700.0)]
    assert covered == [True, False, True]


@pytest.mark.parametrize(
    ("celsius", "flags", "least_u"),
    [
        (300, (), 0.0),
        (345, ("curie_point",), 0.1),
        (357, ("curie_point", "uncertain"), 0.25),
        (390, (), 0.0),
    ],
)
def test_a_shot_near_the_curie_point_is_flagged(celsius, flags, least_u):
    found = reduce_transient(replace(simulate(*POWDER), temperature_K=celsius + 273.15))
    assert found.flags == flags
    assert found.valid == ("uncertain" not in flags)
    assert least_u < found.u_k / found.k < least_u + 0.04


def test_check_asks_about_the_curie_point_and_a_kapton_sensor():
    written = {"sample": GLASS, "sweep": [sweep_table("He", ["300 degC", "350 degC"])]}
    curie, kapton = questions(plans.load_campaign(written, SETTINGS), SETTINGS)
    assert curie.startswith("points at 350.0 °C are within 20 K")
    assert "mica" in kapton


def test_a_campaign_measures_above_the_curie_point_and_cools_down():
    sweep = sweep_table("He", ["372 degC", "450 degC"], repeats=1)
    with closing(Bench(BRISK, OVEN)) as bench:
        bench.RE(plans.campaign(bench.rig, {"sample": GLASS, "sweep": [sweep]}))
        assert bench.errors() == pytest.approx([0, 0], abs=0.02)
        flagged = ["curie_point" in point["flags"] for point in bench.events("points")]
        assert flagged == [True, False]
        assert bench.steps("warning") == []
        assert_safe(bench.sim)
