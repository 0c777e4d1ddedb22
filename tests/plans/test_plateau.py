"""What is decided about a hydride before anything moves."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed import plans
from hotbed.analysis.hydrides import find_hydride
from hotbed.core import InputError
from hotbed.plans.closed_system import as_expected
from hotbed.plans.plateau import ABSORBING, DESORBING, quiet_rise_K
from hotbed.plans.route import Point
from support.processes import write_toml
from support.rigs import GLASS, HYDROGEN, merged, rated_for, rig_settings, sweep_table

ALLOY = {**GLASS, "material": "LaNi5", "porosity": 0.55, "particle_diameter": "100 um"}
RIG = merged(HYDROGEN, rated_for(40))
CYCLING = {"gas": "H2", "cold": "25 degC", "hot": "70 degC", "fill": "5 bar", "cycles": 2}
ACTIVATION = {"temperature": "60 degC", "pressure": "20 bar"}


@given(
    name=st.sampled_from(["LaNi5", "TiFe", "MgH2", "NaAlH4"]),
    filled=st.floats(0.01, 0.99),
    ln_ratio=st.floats(-1.5, 1.5),
    plateau_error=st.floats(-0.19, 0.19),
    branch=st.sampled_from([ABSORBING, DESORBING]),
)
def test_the_quiet_rise_desorbs_nothing_even_off_the_tabulated_plateau(
    name, filled, ln_ratio, plateau_error, branch
):
    hydride = find_hydride(name)
    kelvin = hydride.temperature(5e5, filled)
    pressure_Pa = 5e5 * math.exp(ln_ratio)
    rise_K = quiet_rise_K(hydride, kelvin, pressure_Pa, branch) or 0.0
    felt_Pa = pressure_Pa * math.exp(plateau_error)
    held = hydride.settled(0.0 if branch == ABSORBING else 1.0, kelvin, felt_Pa)
    warmed = hydride.settled(held, kelvin + min(rise_K, 8.0), felt_Pa)
    assert warmed == pytest.approx(held, abs=1e-6)


def test_check_names_the_points_on_the_plateau(hotbed, tmp_path):
    sweep = sweep_table("H2", ["25 degC"], ["1.2 bar", "2.3 bar", "8 bar"])
    written = {"sample": ALLOY, "sweep": [sweep], "cycling": {**CYCLING, "measure_at": [2]}}
    written["measurement"] = {"rise": "4 K"}
    write_toml(tmp_path / "campaign.toml", written)
    write_toml(tmp_path / "rig.toml", RIG)
    command = ("check", tmp_path / "campaign.toml", "--rig", tmp_path / "rig.toml")
    plan = json.loads(hotbed(*command, "--json").out)["plan"]
    assert [point["on_plateau"] for point in plan] == [False, True, False, False, True]
    assert [point["drives_reaction"] for point in plan] == [False] * 4 + [True]
    hysteresis_K = math.log(2.313 / 1.841) * 8.314 * 298.15**2 / 32_151
    assert plan[1]["rise_K"] == pytest.approx(0.6 * hysteresis_K, rel=0.01)
    text = hotbed(*command).out
    assert "inside the hysteresis: 1.2 (3.1 K)." in text
    assert "drives the reaction: c2.discharged (4 K)." in text


def test_a_reservoir_lowers_the_pressure_of_the_hot_end():
    sample = plans.load_campaign({"sample": ALLOY, "cycling": CYCLING}, rig_settings(RIG)).sample
    record = {**sample.record(), "mass_kg": 0.01}
    hot_end = Point("", "H2", 373.15, 5e5, filled_at_K=298.15)
    large = rig_settings(RIG, reservoir={"volume": "1 L", "u_volume": "1 mL"})
    # All of the 75 mmol goes into the litre.
    emptied_Pa = 5e5 + 0.07503 * 8.314 * 295.15 / 1e-3
    assert as_expected(hot_end, large, record).pressure_Pa == pytest.approx(emptied_Pa, rel=0.01)
    assert as_expected(hot_end, rig_settings(RIG), record).pressure_Pa > 25e5


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"cycling": {**CYCLING, "charge": "9 bar"}}, "or else cold, hot and fill"),
        ({"cycling": {"gas": "H2", "cycles": 1, "cold": "25 degC"}}, "hot is missing"),
        ({"cycling": {**CYCLING, "hot": "20 degC"}}, "hot must be a higher"),
        ({"cycling": {**CYCLING, "fill": "0.5 bar"}}, r"cycling\.fill: .*above ambient"),
        ({"cycling": {**CYCLING, "hot": "150 degC"}}, r"cycling\.hot: .*would reach"),
        ({"activation": {**ACTIVATION, "pressure": "5 bar"}}, r"activation\.pressure: LaNi5 needs"),
        ({"activation": {**ACTIVATION, "gas": "H2"}}, "the inert one"),
        ({"activation": {"temperature": "60 degC", "absorb_at": "20 degC"}}, "needs the pressure"),
        ({"activation": ACTIVATION, "sample": GLASS}, "only a hydride"),
        (
            {
                "activation": {**ACTIVATION, "temperature": "30 degC"},
                "sample": {**ALLOY, "material": "MgH2"},
            },
            "the pump cannot empty MgH2",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_its_place(tables, words):
    with pytest.raises(InputError, match=words):
        plans.load_campaign({"sample": ALLOY, "cycling": CYCLING, **tables}, rig_settings(RIG))
