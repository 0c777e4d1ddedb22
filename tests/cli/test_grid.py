"""From a saved fit to the tank designer's grid."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hotbed.analysis.beds import conductivity, fit_table, predict_grid, read_fits
from hotbed.analysis.examples import MEASUREMENTS
from hotbed.analysis.files import write_table
from hotbed.analysis.table import make_table
from support.beds import crystal_ks, crystal_table, simulated_table

AXES = ("--temperature", "77 K:297 K:12", "--pressure", "1 bar:4 bar:3:log")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    options = {"material": "Cu-btc", "exclude": "263:283", "rivals": True}
    (fit,) = fit_table(pd.read_csv(MEASUREMENTS), **options)
    path = tmp_path_factory.mktemp("grid") / "fit.json"
    path.write_text(json.dumps(fit.to_json()))
    return path


def test_csv_and_netcdf_hold_the_same_marked_grid(hotbed, saved, tmp_path):
    files = "-o", tmp_path / "k.csv", "-o", tmp_path / "k.nc"
    done = hotbed("predict", "--fit", saved, "--gas", "He", "--gas", "N2", *AXES, *files)
    assert "fitted to measured data" in done.out
    rows, grid = pd.read_csv(tmp_path / "k.csv"), xr.load_dataset(tmp_path / "k.nc")
    assert grid.pressure_Pa.values.tolist() == [1e5, 2e5, 4e5]
    assert grid.k_W_mK.units == "W m-1 K-1"
    for name in ("k_W_mK", "k_low_W_mK", "k_high_W_mK"):
        np.testing.assert_allclose(rows[name], grid[name].values.ravel())
    assert set(rows.material + " " + rows.model) == {"Cu-btc zbs"}
    rows = rows.set_index(["gas", "temperature_K", "pressure_Pa"])
    measured = pd.read_csv(MEASUREMENTS).query("material == 'Cu-btc' and gas == 'He'")
    near = measured.k_W_mK[abs(measured.temperature_K - 297) < 8].mean()
    assert rows.k_low_W_mK["He", 297, 1e5] < near < rows.k_high_W_mK["He", 297, 1e5]
    assert not rows.extrapolated["He", 297, 1e5]
    assert rows.extrapolated_in["He", 77, 4e5] == "temperature_K;pressure_Pa"
    assert rows.extrapolated_in["N2", 77, 4e5] == "no value"
    assert np.isnan(rows.k_W_mK["N2", 77, 4e5])


def test_the_band_holds_the_models_that_the_data_cannot_separate(saved):
    (fit,) = read_fits(saved)
    cold = predict_grid([fit], "H2", [77], [30e5])
    assert cold.k_W_mK.item() == pytest.approx(0.174, abs=0.002)
    assert cold.k_low_W_mK.item() < 0.157 < 0.247 < cold.k_high_W_mK.item()
    # One dissenter among many that agree must not be averaged away.
    own = {name: fit.parameters[name].value for name in ("ks0", "n")}
    rivals = dict.fromkeys(("kunii-smith", "maxwell", "yagi-kunii", "zehner-schlunder", "zbs"), own)
    lone = fit.model_copy(update={"rivals": rivals | {"iaea": fit.rivals["iaea"] | {"n": -1.5}}})
    state = {**fit.bed, "gas": "H2", "temperature_K": 77, "pressure_Pa": 30e5}
    furthest = conductivity("iaea", **state, **lone.rivals["iaea"])
    assert predict_grid([lone], "H2", [77], [30e5]).k_high_W_mK.item() > furthest


def test_a_temperature_met_only_in_another_gas_is_extrapolated():
    (fit,) = fit_table(simulated_table().query("gas == 'He' or temperature_K > 300"))
    grid = predict_grid([fit], ["He", "N2"], [250], [1.2e5])
    assert grid.extrapolated_in.values.ravel().tolist() == ["", "temperature_K"]


def test_a_simulated_crystal_from_the_command_line(hotbed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = make_table(crystal_table(fillings=1, repeats=1).assign(material="=grit"))
    write_table(table.assign_attrs(simulated=1), "table.csv")
    lines = [f"{kelvin};{crystal_ks(kelvin):.3f}" for kelvin in range(70, 310, 15)]
    (tmp_path / "grain.csv").write_text("\n".join(["T [K];k [W/mK]", *lines]))
    assert "ks_150K = 1.2" in hotbed("fit", "table.csv", "--knots", "77,105,150,293").out
    fitted = hotbed("fit", "table.csv", "--grain-table", "grain.csv", "--json").out
    (tmp_path / "grain.csv").unlink()
    (tmp_path / "fit.json").write_text(fitted)
    options = "--fit", "fit.json", "--gas", "H2", *AXES
    assert "simulated" in hotbed("predict", *options).out
    hotbed("predict", *options, "--porosity", "0.5", "-o", "k.csv", "-o", "k.nc")
    first = pd.read_csv("k.csv").iloc[0]
    assert (first.material, first.fitted_to, first.porosity) == ("'=grit", "simulated data", 0.5)
    bed = {"porosity": 0.5, "particle_diameter_m": 2e-3, "pressure_Pa": 1e5, "gas": "H2"}
    truth = conductivity("zbs", ks=crystal_ks(77.0), temperature_K=77, **bed)
    assert first.k_W_mK == pytest.approx(truth, rel=0.005)
    assert "SIMULATED" in xr.load_dataset("k.nc").title


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (("-o", "k.xlsx"), "must end in .csv or .nc"),
        (("-o", "k.csv", "--json"), "either --output or --json"),
        (("--temperature", "77 K:99 K"), "LOW:HIGH:COUNT"),
        (("--temperature", "77:99:3"), "no unit"),
        (("--temperature", "77 K:99 K:1000", "--pressure", "1 Pa:9 Pa:999"), "200,000 states"),
        (("--material", "sand"), "no fit for material 'sand'"),
    ],
)
def test_a_bad_grid_is_refused(hotbed, saved, more, words):
    done = hotbed("predict", "--fit", saved, "--gas", "H2", *AXES, *more)
    assert done.status == 2
    assert words in done.err
