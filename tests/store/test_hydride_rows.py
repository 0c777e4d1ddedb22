"""A hydride's loading, distance from the plateau and swollen porosity, in the table."""

import math

import pytest

from hotbed.analysis.files import read_table
from hotbed.analysis.hydride_rows import FROM_PLATEAU, hydride_cells, outdated_cells
from hotbed.analysis.transient.shots import transient_from_event
from hotbed.store import Store, load_table
from support.sweeps import record, sweep

HALF_FULL = {"loading_mol_kg": 7.503 / 2, "u_loading_mol_kg": 0.02, "branch": "absorbing"}


def metered_sweep():
    documents = sweep((298.15,), gas="He", repeats=1, material="LaNi5")
    for name, document in documents:
        if name == "event" and "shot_rise_K" in document["data"]:
            document["data"].update(HALF_FULL, gas="H2")
            event = document["data"]
    return documents, event


def test_a_shots_loading_reaches_the_reduction():
    documents, event = metered_sweep()
    assert HALF_FULL.items() <= transient_from_event(event, documents[0][1]).metadata.items()


def test_a_bed_swells_once_however_often_it_is_exported(store, hotbed, tmp_path):
    record(store, metered_sweep()[0])
    copy = tmp_path / "copy"
    assert hotbed("export", tmp_path / "a.csv", "--data", store.folder).status == 0
    assert hotbed("import", tmp_path / "a.csv", "--data", copy).status == 0
    for row in (load_table(store.folder), read_table(tmp_path / "a.csv"), load_table(copy)):
        assert row.loading_source.item() == "measured by Sieverts' method"
        assert row.u_loading_mol_kg.item() == 0.02
        assert row.branch.item() == "absorbing"
        assert row.plateau_distance.item() == pytest.approx(math.log(1.2 / 1.841), abs=1e-3)
        assert row.empty_porosity.item() == 0.4
        assert row.porosity.item() == pytest.approx(1 - 0.6 * 1.125)
    changes = {"porosity": 0.6, "pressure": "1.841 bar"}
    Store(copy).amend(changes, sample="beads-1", reason="mistyped")
    assert load_table(copy).porosity.item() == pytest.approx(1 - 0.4 * 1.125)
    assert load_table(copy).plateau_distance.item() == pytest.approx(0, abs=1e-3)


def test_a_hydride_with_no_stated_gas_is_taken_to_be_in_hydrogen(hotbed, tmp_path):
    rows = [f"LaNi5,{gas},298.15,184100,1,0.5" for gas in ("", "H2", "He")]
    header = "material,gas,temperature_K,pressure_Pa,k_W_mK,porosity"
    (tmp_path / "own.csv").write_text("\n".join([header, *rows]))
    assert hotbed("import", tmp_path / "own.csv", "--data", tmp_path / "data").status == 0
    table = load_table(tmp_path / "data")
    assert table.plateau_distance.values == pytest.approx([0, 0, math.nan], abs=1e-3, nan_ok=True)
    assert (table.porosity == 0.5).all()


def test_a_bed_far_from_its_plateau_is_full_or_empty_unless_its_loading_is_known(hotbed, tmp_path):
    states = ("H2,35e5,", "H2,1e4,", "H2,12e5,", "He,35e5,", "H2,35e5,3")
    header = "gas,pressure_Pa,loading_mol_kg,material,temperature_K,k_W_mK,porosity"
    rows = [f"{state},LaNi5,353.15,1,0.55" for state in states]
    (tmp_path / "own.csv").write_text("\n".join([header, *rows]))
    assert hotbed("import", tmp_path / "own.csv", "--data", tmp_path / "data").status == 0
    table = load_table(tmp_path / "data")
    expected = [7.5, 0, math.nan, math.nan, 3]
    assert table.loading_mol_kg.values == pytest.approx(expected, abs=0.1, nan_ok=True)
    assert table.porosity.values == pytest.approx([0.438, 0.55, 0.55, 0.55, 0.505], abs=2e-3)
    assert (table.loading_source == FROM_PLATEAU).values.tolist() == [True] * 2 + [False] * 3


def test_a_computed_loading_follows_a_corrected_pressure():
    row = {"material": "LaNi5", "temperature_K": 353.15, "pressure_Pa": 35e5, "porosity": 0.55}
    row |= hydride_cells(row) | {"pressure_Pa": 35.0}
    row |= outdated_cells(row, changed=["pressure_Pa"])
    row |= hydride_cells(row)
    assert row["loading_mol_kg"] == pytest.approx(0, abs=0.01)
    assert row["porosity"] == pytest.approx(0.55, abs=1e-3)
