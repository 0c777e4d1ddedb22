"""A crystal whose conductivity peaks, which no power law can follow."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.beds import Fit, conductivity, fit_table, rank_models
from hotbed.core.errors import InputError
from support.beds import crystal_ks, crystal_table

BETWEEN = np.array([84.0, 105, 140, 200, 270])
TABLE = {kelvin: float(crystal_ks(kelvin)) for kelvin in range(70, 310, 15)}
BED = {"gas": "He", "pressure_Pa": 1.2e5, "porosity": 0.41, "particle_diameter_m": 2e-3}


def misses(fit, kelvin=BETWEEN):
    """Against the truth: the relative error, and that in standard uncertainties."""
    k, u_k, _ = fit.predict(temperature_K=kelvin, **BED)
    truth = conductivity("zbs", ks=crystal_ks(kelvin), temperature_K=kelvin, **BED)
    return abs(k / truth - 1), abs(k - truth) / u_k


@pytest.fixture(scope="module")
def spline():
    (fit,) = fit_table(crystal_table(), knots=5)
    return Fit.model_validate(json.loads(json.dumps(fit.to_json())))


def test_a_spline_finds_the_peak_that_a_power_law_misses(spline):
    (power_law,) = fit_table(crystal_table())
    assert misses(power_law)[0].max() > 0.08
    assert misses(spline)[0].max() < 0.02
    knots = [(spline.parameters[f"ks_{t:g}K"], t) for t in spline.settings["ks_knots_K"]]
    assert all(abs(ks.value - crystal_ks(t)) < 2 * ks.u < 0.3 * ks.value for ks, t in knots)


def test_beyond_the_knots_the_band_widens_and_still_holds_the_truth(spline):
    kelvin = np.array([290.0, 400.0])
    k, u_k, outside = spline.predict(temperature_K=kelvin, **BED)
    assert outside == [(), ("temperature_K", "ks")]
    assert u_k[1] / k[1] > 2 * u_k[0] / k[0]
    assert misses(spline, kelvin)[1].max() < 2


def test_a_given_table_carries_a_warm_fit_into_the_cold(caplog):
    warm = crystal_table().query("temperature_K > 200")
    (power_law,), (held,) = fit_table(warm), fit_table(warm, settings={"ks_table": TABLE})
    assert misses(power_law)[0].max() > 0.15
    for fit in (held, power_law.with_grain(TABLE)):
        assert misses(Fit.model_validate(fit.to_json()))[0].max() < 0.02
        assert not fit.parameters["ks_scale"].free
    assert not caplog.messages
    doubled = {kelvin: 2 * ks for kelvin, ks in TABLE.items()}
    power_law.with_grain(doubled)
    assert "will not match" in caplog.text
    (scaled,) = fit_table(warm, settings={"ks_table": doubled}, free=["ks_scale"])
    assert scaled.parameters["ks_scale"].value == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("grain", [{"knots": 4}, {"settings": {"ks_table": TABLE}}])
def test_the_true_model_leads_a_ranking(grain):
    table = crystal_table(fillings=2, repeats=1)
    (ranking,) = rank_models(table, **grain)
    zbs = next(one for one in ranking.standings if one.model == "zbs")
    assert zbs.leader
    assert zbs.error < 0.03


def test_a_model_without_a_grain_says_that_it_has_no_use_for_knots():
    (fit,) = fit_table(crystal_table(fillings=1), model="log-pressure", knots=3)
    assert "this model does not use ks_knots_K" in fit.notes


@given(st.floats(0.05, 50), st.floats(-2, 2), st.floats(40, 600))
def test_a_table_or_a_spline_on_a_power_law_is_that_law(ks0, n, kelvin):
    table = [(t, ks0 * (t / 273) ** n) for t in (77, 120, 300)]
    knots = {"ks_knots_K": [77, 120, 300]} | {f"ks_{t}K": ks for t, ks in table}
    for grain in ({"ks_table": table}, knots):
        k = conductivity("parallel", porosity=0, kf=1, temperature_K=kelvin, **grain)
        assert k == pytest.approx(ks0 * (kelvin / 273) ** n)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"knots": 1}, "2 to 12 knots"),
        ({"knots": 10**9}, "2 to 12 knots"),
        ({"knots": [77, 77.5]}, "apart"),
        ({"knots": 11}, "9 temperatures cannot fix 11 knots"),
        ({"knots": 3, "settings": {"ks_table": TABLE}}, "either as a table or as knots"),
        ({"settings": {"ks_table": {77: -1, 99: 1}}}, "ks_table: .*above zero"),
    ],
)
def test_a_bad_grain_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        fit_table(crystal_table(), **options)
