"""The commands on made-up files whose right answers are known, and on the published data."""

import json
import shlex
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from hotbed.analysis.beds import conductivity, fit_table, read_fits
from hotbed.analysis.examples import MEASUREMENTS
from hotbed.store import load_table
from support.advice import measure, narrowing_from
from support.beds import SHORT, simulated_table
from support.rigs import GLASS

GREEN = "The checks found nothing"
# What release 0.1.0 predicted from released_fit.json, for He at 298 K and 1333 Pa.
RELEASED_K = 0.17756464


@pytest.fixture
def cases(data):
    return data / "cases" / "verdict"


def fits(hotbed, *words):
    outcome = hotbed("fit", *words, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def page(hotbed, folder, *words):
    outcome = hotbed("report", *words, "-o", folder / "page.html")
    assert outcome.status == 0, outcome.err
    return (folder / "page.html").read_text(encoding="utf-8")


def test_a_high_point_is_found_and_the_printed_command_drops_it(hotbed, cases, tmp_path):
    path = shutil.copy(cases / "one_point_high.csv", tmp_path / "it's $HOME; x.csv")
    (found,) = fits(hotbed, path)[0]["findings"]
    assert (found["kind"], found["gas"], round(found["temperature_K"])) == (
        "outlier_point",
        "He",
        343,
    )
    assert found["size"] == pytest.approx(0.15, abs=0.01)
    (again,) = fits(hotbed, *shlex.split(found["command"])[2:])
    assert (again["points"], again["findings"]) == (21, [])
    doubted = page(hotbed, tmp_path, path)
    assert GREEN not in doubted and "marked at 70\xa0°C" in doubted
    assert doubted.count(">outlier point</text>") == 2
    assert GREEN in page(hotbed, tmp_path, path, "--without", found["rows"])


def test_each_published_finding_goes_with_its_rows_and_spares_the_other_materials(hotbed):
    table = load_table(MEASUREMENTS)
    before = {fit.material: fit for fit in fit_table(table)}
    for found in before["Cu-btc"].findings:
        after = {fit.material: fit for fit in fit_table(table, without=found.rows)}
        assert found.kind not in [one.kind for one in after["Cu-btc"].findings]
        assert after["Fe-btc"].points == before["Fe-btc"].points


def test_where_contact_rules_ks0_is_called_apparent(hotbed, cases):
    out = hotbed("fit", cases / "rough_graphite.csv").out
    assert "ks0 is an apparent value" in out and "No faults found" not in out


def test_a_fine_powder_is_outside_the_models_range(hotbed, cases, tmp_path, monkeypatch):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    assert hotbed("run", cases / "fine_powder.toml", "--rig", "sim", "--data", tmp_path).status == 0
    found = {one["kind"]: one["message"] for one in fits(hotbed, tmp_path)[0]["findings"]}
    assert "powder models" in found["outside_model_range"]
    assert GREEN not in page(hotbed, tmp_path, tmp_path)


def test_rows_beyond_the_gas_are_left_out_with_a_warning(hotbed, cases, tmp_path):
    path, saved = cases / "hot_bed.csv", tmp_path / "fit.json"
    for command in ("rank", "fit"):
        outcome = hotbed(command, path, "--json")
        assert json.loads(outcome.out)[0]["points"] == 5 and "2 of 7 rows" in outcome.err
    saved.write_text(outcome.out)
    outcome = hotbed("predict", path, "--fit", saved, "--json")
    assert [row["k"] is None for row in json.loads(outcome.out)] == [False] * 5 + [True] * 2
    assert "known from 70 to 1000 K" in outcome.err


def test_filters_reach_rank_and_export_and_a_miss_is_told(hotbed, campaign_folder, tmp_path):
    ranked = json.loads(hotbed("rank", campaign_folder, "--where", "gas=He", "--json").out)
    assert ranked[0]["points"] == 6
    hotbed("export", tmp_path / "out.csv", "--data", campaign_folder, "--without", "gas=He")
    assert set(load_table(tmp_path / "out.csv").gas.values) == {"N2"}
    for option in (("--exclude", "60:80"), ("--without", "filling=3")):
        assert "matches no row" in hotbed("fit", campaign_folder, *option).err


def test_simulated_rows_stay_out_of_a_measured_fit(hotbed, campaign_folder, tmp_path):
    folder = shutil.copytree(campaign_folder, tmp_path / "both")
    hotbed("import", MEASUREMENTS, "--data", folder)
    measured = (pd.read_csv(MEASUREMENTS).material == "Cu-btc").sum()
    assert fit_table(load_table(folder), material="Cu-btc")[0].points == measured
    assert fits(hotbed, folder, "--material=Cu-btc", "--include-simulated")[0]["points"] > measured


def test_helium_takes_songs_accommodation_but_a_saved_fit_keeps_its_own(cases):
    at = {"gas": "He", "temperature_K": 298, "pressure_Pa": 1333}
    bed = {"porosity": 0.42, "particle_diameter_m": 0.44e-3, "particle_shape": "broken"}
    assert conductivity("zbs", material="Fe-btc", **at, **bed) == pytest.approx(0.117, rel=0.03)
    (saved,) = read_fits(cases / "released_fit.json")
    assert saved.predict(**at).k == pytest.approx(RELEASED_K, rel=1e-6)


def test_away_from_the_data_the_band_holds_what_a_rival_model_gives():
    truth = {"model": "kunii-smith", "ks0": 0.5, "n": 0.2}
    table = simulated_table(gases=["He"], temperatures=SHORT, **truth)
    (alone,), (fit,) = fit_table(table), fit_table(table, rivals=True)
    at = {"gas": ["He", "Kr"], "temperature_K": 300, "pressure_Pa": 1.2e5, "porosity": 0.41}
    real = conductivity(truth.pop("model"), particle_diameter_m=2e-3, **at, **truth)
    (k, u_k, _), narrow = fit.predict(**at), alone.predict(**at).u_k
    assert "kunii-smith" in fit.rivals and u_k[0] == narrow[0]
    assert u_k[1] > 1.5 * narrow[1] and np.all(abs(k - real) < 2 * u_k)


def test_predict_takes_conditions_and_shows_what_it_used(hotbed, cases):
    words = ("predict", "--fit", cases / "released_fit.json", "--gas", "He", "--gas", "H2")
    assert hotbed(*words).status == 2
    words += ("--temperature", "24.85 degC", "--pressure", "1333 Pa")
    helium, hydrogen = json.loads(hotbed(*words, "--json").out)
    assert (helium["k"], hydrogen["gas"]) == (pytest.approx(RELEASED_K, rel=1e-6), "H2")
    out = hotbed(*words, "--porosity", "45 %").out
    assert out.splitlines()[1].split()[:3] == ["Fe-btc", "He", "0.45"] and "sorption" in out


def test_taking_the_advice_on_the_simulator_narrows_ks0_as_promised(tmp_path):
    sample = {**GLASS, "particle_diameter": "1 mm"}
    before = measure(tmp_path, sample, [("N2", kelvin, 1.2e5) for kelvin in (323, 293)], repeats=1)
    best = before.advice[0]
    got = narrowing_from(best, before, tmp_path, sample, repeats=1)
    assert best.narrowing > 0.1 and got == pytest.approx(best.narrowing, rel=0.3)


def test_check_says_what_it_understood(hotbed, cases):
    outcome = hotbed("check", cases / "porosity_percent.toml", "--rig", "sim")
    assert (outcome.status, outcome.err) == (0, "")
    assert "Porosity: 0.380" in outcome.out and "Sweep 2: N2 at 1.2 bar; -20.0 °C" in outcome.out


def test_check_refuses_or_questions_large_grains_and_a_hot_sweep(hotbed, cases, tmp_path):
    outcome = hotbed("check", cases / "grain_too_large.toml", "--rig", "sim")
    assert outcome.status == 2 and "200 mm grains" in outcome.err and "50 mm cell" in outcome.err
    text = (cases / "grain_too_large.toml").read_text().replace("200 mm", "8 mm")
    (tmp_path / "odd.toml").write_text(text.replace("180 degC", "100 degC"))
    outcome = hotbed("check", tmp_path / "odd.toml", "--rig", "sim")
    assert outcome.status == 0
    for doubt in ("beside the 50 mm cell", "beside the sensor", "hotter than the activation"):
        assert doubt in outcome.err


def test_a_report_for_a_paper_on_amended_data(hotbed, tmp_path):
    folder = tmp_path / "data"
    hotbed("import", MEASUREMENTS, "--data", folder)
    hotbed(
        "amend", "--data", folder, "--sample=Cu-btc", "--filling=1", "--reject", "--reason=<wet>"
    )
    paper = ("--figures", tmp_path, "--figure-size", "85x70 mm", "--temperature-unit", "K")
    text = page(hotbed, tmp_path, folder, "--material", "Cu-btc", *paper)
    for words in ("&lt;wet&gt;", "By filling", "Henriksen, Adsorptive", "Zehner-Bauer-Schlünder"):
        assert words in text
    figure = ElementTree.parse(min(tmp_path.glob("*.svg"))).getroot()
    assert float(figure.get("width").removesuffix("pt")) == pytest.approx(85 / 25.4 * 72)
    assert {"Temperature (K)", "N₂, 1.2 to 1.4 bar", "step in k"} <= set(figure.itertext())


def test_a_page_without_a_model_says_which_checks_it_lacks(hotbed, tmp_path):
    (tmp_path / "bare.csv").write_text("temperature_K,k_W_mK\n300,0.2\n320,0.21\n")
    assert "not checked against a model" in page(hotbed, tmp_path, tmp_path / "bare.csv")
