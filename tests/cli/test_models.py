import json

import pandas as pd
import pytest

from hotbed.analysis.examples import MEASUREMENTS


@pytest.fixture
def fit_file(hotbed, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text(hotbed("fit", MEASUREMENTS, "--material", "cu-btc", "--json").out)
    return path


@pytest.fixture
def conditions(tmp_path):
    path = tmp_path / "conditions.csv"
    path.write_text("gas,temperature_K,pressure_Pa\nHe,300,120000\nH2,77,100000\nHe,,120000\n")
    return path


def test_fit_keeps_its_contract(hotbed):
    outcome = hotbed("fit", MEASUREMENTS, "--model", "zbs", "--exclude", "263:283", "--json")
    fits = json.loads(outcome.out)
    rows = pd.read_csv(MEASUREMENTS).query("not 263 <= temperature_K <= 283")
    assert {fit["material"]: fit["points"] for fit in fits} == dict(rows.material.value_counts())
    for fit in fits:
        assert {"model", "deviation", "findings"} <= set(fit)
        assert all(fit["parameters"][name]["u"] > 0 for name in ("ks0", "n"))
        assert all({"kind", "place", "size"} <= set(finding) for finding in fit["findings"])


def test_fit_in_words(hotbed):
    options = ["--free", "ks0,flattening", "--set", "n=0.1", "--material", "Cu-btc"]
    out = hotbed("fit", MEASUREMENTS, *options).out
    assert "n = 0.1 (fixed)" in out
    assert "first_shot: In series 10, N2, filling 3" in out


def test_missing_columns_can_be_set_with_units(hotbed, tmp_path):
    rows = pd.read_csv(MEASUREMENTS).query("series == 5")
    rows.to_csv(tmp_path / "whole.csv", index=False)
    rows.drop(columns=["pressure_Pa", "particle_diameter_m"]).to_csv(
        tmp_path / "bare.csv", index=False
    )
    refused = hotbed("fit", tmp_path / "bare.csv")
    assert refused.status == 2 and "bare.csv: Cu-btc: no row gives pressure_Pa" in refused.err
    settings = ["--set", "pressure_Pa=1.2 bar", "--set", "particle_diameter_m=3.76 mm"]
    assert (
        hotbed("fit", tmp_path / "bare.csv", *settings).out.splitlines()[:6]
        == hotbed("fit", tmp_path / "whole.csv").out.splitlines()[:6]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_predict_gives_one_result_for_each_row(hotbed, fit_file, conditions, encoding):
    fit_file.write_text(fit_file.read_text(), encoding=encoding)
    outcome = hotbed("predict", conditions, "--fit", fit_file, "--json")
    helium, hydrogen, blank = json.loads(outcome.out)
    assert helium["k"] == pytest.approx(0.263, rel=0.03) and not helium["extrapolated"]
    assert hydrogen["outside"] == ["gas", "temperature_K"] and hydrogen["u_k"] > 0
    assert (blank["k"], blank["u_k"]) == (None, None) and "data row 3" in outcome.err


def test_predict_refuses_a_liquid(hotbed, fit_file, conditions):
    conditions.write_text("gas,temperature_K,pressure_Pa\nN2,77,200000\n")
    outcome = hotbed("predict", conditions, "--fit", fit_file)
    assert outcome.status == 2 and "N2 is not a gas at 77.0 K" in outcome.err


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:200], "is not JSON"),
        (lambda text: "[]", "holds no fit"),
        (lambda text: "[" * 100_000, "nested too deeply"),
        (lambda text: text.replace('"zbs"', '"zsb"'), "unknown model"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format"),
        (lambda text: text.replace('"value": 0.9', '"value": NaN'), "finite"),
        (lambda text: text.replace('"ks0"', '"ks9"', 1), "does not know"),
    ],
)
def test_a_damaged_fit_file_is_refused(hotbed, fit_file, conditions, damage, cause):
    fit_file.write_text(damage(fit_file.read_text()))
    outcome = hotbed("predict", conditions, "--fit", fit_file)
    assert (outcome.status, outcome.out) == (2, "")
    assert str(fit_file) in outcome.err and cause in outcome.err


def test_rank_in_words(hotbed, campaign_folder):
    out = hotbed("rank", campaign_folder, "--top", "3").out
    assert "simulated" in out
    assert out.split("\n1 ")[1].split()[0] == "zbs"
