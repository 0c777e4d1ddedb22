"""The table's cycle and loading, from the run to the export."""

import pytest

from hotbed.analysis.beds import Sample
from hotbed.analysis.files import read_table
from hotbed.store import load_table
from support.rigs import CARBON, GLASS
from support.sweeps import record, sweep

# Half full at 1.2 bar and 300 K.
SITES = """[[isotherm]]
gas = "N2"
model = "langmuir"
n_max = "4 mol/kg"
p0 = "490.8 bar"
heat = "15 kJ/mol"
adsorbed_volume = "1 mL/g"
"""


def test_cycle_and_loading_follow_amendments_and_reach_exports(store, hotbed, tmp_path):
    for cycle in (None, 1, 1000, 1001):
        record(store, sweep(gas="N2", repeats=1, cycle=cycle, sample_info=Sample(**GLASS).record()))
    table = load_table(store.folder)
    assert table.cycle.fillna(0).values.tolist() == [0, 1, 1000, 1001]
    assert table.loading_mol_kg.isnull().all()
    (tmp_path / "sites.toml").write_text(SITES)
    store.amend({"isotherm": tmp_path / "sites.toml"}, sample="beads-1", reason="measured")
    for name in ("a.csv", "a.xlsx", "a.nc"):
        filters = "--where", "cycle=1000", "--where", "loading=1.9 mmol/g:"
        assert hotbed("export", tmp_path / name, "--data", store.folder, *filters).status == 0
        row = read_table(tmp_path / name)
        assert row.cycle.item() == 1000
        assert row.loading_mol_kg.item() == pytest.approx(2, rel=1e-3)
        assert row.excess_loading_mol_kg.item() == pytest.approx(2 - 0.0481, rel=1e-3)
        assert row.loading_source.item() == "computed from the isotherm"
    store.amend({"adsorbent": "false"}, sample="beads-1", reason="wrong sample")
    assert load_table(store.folder).loading_mol_kg.isnull().all()


def test_a_loading_beyond_the_isotherms_points_says_so(store):
    points = [["1 bar", "1 mol/kg"], ["2 bar", "1.8 mol/kg"]]
    isotherm = {"gas": "N2", "temperature": "300 K", "points": points, "amount": "absolute"}
    sample = Sample(**{**CARBON, "isotherm": isotherm}).record()
    record(store, sweep((300, 305, 400), gas="N2", repeats=1, sample_info=sample))
    record(store, sweep(gas="He", repeats=1, sample_info=sample))
    assert load_table(store.folder).loading_source.values.tolist() == [
        *("computed from the isotherm", "computed from the isotherm by extrapolation"),
        *("too far from the isotherm's points", ""),
    ]
    assert load_table(store.folder).loading_mol_kg.isnull().values.tolist() == [0, 0, 1, 1]
