"""The bed model of a hydride: swelling, and a fitted grain size."""

import json

import numpy as np
import pandas as pd
import pytest

from hotbed.analysis.beds import conductivity, fit_table, rank_models

STATE = {"gas": "H2", "temperature_K": 298.15}
# Up through the plateau, and down again.
BAR = np.array([0.3, 0.6, 1.2, 2.25, 2.3, 2.4, 5, 10, 30, 10, 3, 1.9, 1.85, 1.8, 1.0])
FILLED = np.array([0, 0, 0, 0.2, 0.5, 0.8, 1, 1, 1, 1, 1, 0.8, 0.5, 0.2, 0])


def true_k(pressure_Pa, filled):
    porosity = 1 - 0.45 * (1 + 0.25 * filled)
    grains = {"ks0": 12.0, "n": 0.0, "particle_diameter_m": 3e-6}
    return conductivity("zbs", **STATE, **grains, pressure_Pa=pressure_Pa, porosity=porosity)


def cycled_bed():
    """Its stated size is that before cycling."""
    noise = np.random.default_rng(0).normal(1, 0.01, len(BAR))
    stated = {"material": "LaNi5", "porosity": 0.55, "particle_diameter_m": 5e-5, **STATE}
    measured = {"pressure_Pa": 1e5 * BAR, "loading_mol_kg": 7.503 * FILLED}
    return pd.DataFrame(stated | measured | {"k_W_mK": noise * true_k(1e5 * BAR, FILLED)})


@pytest.mark.parametrize("dropped", [[], ["particle_diameter_m"]])
def test_the_grain_size_is_fitted_on_one_swelling_filling(dropped):
    (fit,) = fit_table(cycled_bed().drop(columns=dropped), advise=True)
    size = fit.parameters["particle_diameter_m"]
    assert size.value == pytest.approx(3e-6, rel=0.1)
    assert 0.1 < size.u / size.value < 0.5
    assert fit.parameters["ks0"].value == pytest.approx(12, rel=0.1)
    assert fit.fillings == 1
    assert fit.deviation < 0.015


def test_with_no_loading_the_swelling_follows_the_branch():
    table = cycled_bed().drop(columns="loading_mol_kg")
    (fit,) = fit_table(table.assign(branch=np.where(table.index < 9, "absorbing", "desorbing")))
    assert fit.deviation < 0.02
    assert any("follows the tabulated plateau" in note for note in fit.notes)


def test_the_stated_size_is_kept_if_it_is_not_among_the_free():
    (fit,) = fit_table(cycled_bed(), free=["ks0"])
    assert "particle_diameter_m" not in fit.parameters
    assert fit.deviation > 0.1


def test_a_k_that_follows_the_loading_more_than_the_model_does_is_no_fault():
    table = cycled_bed()
    table["k_W_mK"] *= 1 + 0.3 * FILLED
    (fit,) = fit_table(table)
    assert {finding.kind for finding in fit.findings} <= {"implausible_parameter"}


def test_only_the_rarefied_model_leads():
    (ranking,) = rank_models(cycled_bed(), families=["granular"])
    assert ranking.standings[0].model == "zbs"
    assert ranking.standings[0].error < 0.03


def test_a_fitted_size_reaches_the_measured_range_of_timn():
    """Gross and Hardy: 0.5 to 1.2 W/(m K), from 0.5 to 40 bar. The grains began at 400 µm."""
    ends = {"pressure_Pa": [0.5e5, 40e5], "k_W_mK": [0.5, 1.2]}
    table = {"material": "TiMn1.5", "porosity": 0.45, "particle_diameter_m": 4e-4, **STATE, **ends}
    (fit,) = fit_table(table, free=["ks0", "particle_diameter_m"])
    assert fit.predict(table).k == pytest.approx(ends["k_W_mK"], rel=0.01)
    assert 1e-6 < fit.parameters["particle_diameter_m"].value < 1e-4


def test_predictions_follow_the_loading(hotbed, tmp_path):
    saved = tmp_path / "fit.json"
    saved.write_text(json.dumps(fit_table(cycled_bed())[0].to_json()))
    state = ["--fit", saved, "--gas", "H2", "--temperature", "298.15 K", "--pressure", "2 bar"]
    state += ["--loading", "0 mol/kg:7.503 mol/kg:2"]
    rows = json.loads(hotbed("predict", *state, "--json").out)
    assert [row["porosity"] for row in rows] == pytest.approx([0.55, 0.4375])
    assert [row["k"] for row in rows] == pytest.approx(true_k(2e5, np.array([0, 1])), rel=0.02)
    assert "loading/(mol/kg)" in hotbed("predict", *state).out
    assert hotbed("predict", *state, "-o", tmp_path / "k.csv").status == 0
    grid = pd.read_csv(tmp_path / "k.csv")
    assert grid["k_W_mK"].tolist() == pytest.approx([row["k"] for row in rows])
    assert grid["loading_mol_kg"].tolist() == [0, 7.503]
