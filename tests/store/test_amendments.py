import json
import shutil

import pytest

from hotbed.analysis.examples import MEASUREMENTS
from hotbed.analysis.files import read_transients
from hotbed.core.errors import InputError
from hotbed.store import Store, load_table
from support.sweeps import record, sweep

WEIGHED = {"mass": "100 g", "bed_volume": "100 mL", "particle_density": "2000 kg/m^3"}


def column(source, name):
    return load_table(getattr(source, "folder", source))[name].values.tolist()


def journal(store):
    return {path: path.read_bytes() for path in (store.folder / "journal").glob("*.jsonl")}


def test_a_correction_leaves_the_raw_data_and_can_be_undone_and_redone(store):
    record(store, sweep())
    record(store, sweep(sample="other", campaign_id="campaign-2"))
    before = journal(store)
    uid = store.amend({"porosity": "45 %"}, sample="beads-1", reason="weighed again")
    assert column(store, "porosity") == [0.45, 0.45, 0.4, 0.4]
    assert before.items() < journal(store).items()
    store.replay()
    assert store.runs(kind="replay")[0].start["sample_info"]["porosity"] == 0.45
    undoing = store.undo(uid, reason="the balance was off")
    assert column(store, "porosity") == [0.4] * 4
    store.undo(undoing, reason="it was not")
    assert column(store, "porosity") == [0.45, 0.45, 0.4, 0.4]


def test_a_new_name_reaches_the_rest_of_its_campaign_but_no_later_one(store):
    record(store, sweep())
    renaming = store.amend({"name": "beads-2"}, sample="BEADS-1", reason="mislabelled")
    store.amend({"particle_diameter": "2 mm"}, sample="beads-2", reason="sieved")
    record(store, sweep(gas="N2"))
    record(store, sweep(campaign_id="campaign-2"))
    assert column(store, "sample") == ["beads-2"] * 4 + ["beads-1"] * 2
    assert len(store.runs(sample="beads-2", kind="sweep")) == 2
    store.undo(renaming, reason="it was right")
    assert column(store, "sample") == ["beads-1"] * 6
    assert column(store, "particle_diameter_m") == [0.002] * 4 + [0.001] * 2


def test_a_porosity_that_came_from_a_mass_follows_the_mass_and_the_density(store):
    info = {"porosity": 0.5, "particle_density_kg_m3": 2000.0}
    record(store, sweep(repeats=1, sample_info=info, campaign={"sample": WEIGHED}))
    assert column(store, "u_porosity_shared") == pytest.approx([0.05])
    mass = store.amend({"mass": "120 g"}, sample="beads-1", reason="tare")
    store.amend({"particle_density": "2400 kg/m^3"}, sample="beads-1", reason="pycnometer")
    assert column(store, "porosity") == pytest.approx([1 - 120 / 240])
    store.undo(mass, reason="no tare")
    assert column(store, "porosity") == pytest.approx([1 - 100 / 240])
    with pytest.raises(InputError, match="does not fit"):
        store.amend({"mass": "1 kg"}, sample="beads-1", reason="slip")


@pytest.mark.parametrize(
    ("part", "valid"),
    [({}, [0, 0, 0, 0]), ({"point": "He-320"}, [1, 1, 0, 0]), ({"shot": 2}, [1, 0, 1, 1])],
)
def test_a_run_point_or_shot_stays_rejected_through_a_replay(store, part, valid):
    record(store, sweep([300, 320]))
    (replay,) = store.replay()
    uid = store.amend(run=replay[:8], reject=True, reason="door open", **part)
    store.replay()
    assert column(store, "valid") == valid
    assert ["set_aside" not in flags for flags in column(store, "flags")] == valid
    store.undo(uid, reason="it was shut")
    assert all(column(store, "valid"))


def test_a_corrected_clearance_is_reduced_again(store, data):
    path = data / "transients" / "pmma.csv"
    store.import_transients(read_transients(path), path)
    uid = store.amend({"clearance": "1 mm"}, sample="pmma", reason="a small cup")
    cramped = column(store, "k_W_mK"), column(store, "flags")
    store.undo(uid, reason="the large cup")
    assert (column(store, "k_W_mK"), column(store, "flags")) != cramped
    assert column(store, "k_W_mK") == pytest.approx([0.19], rel=0.005)


def test_one_filling_of_an_imported_table(hotbed, tmp_path):
    hotbed("import", MEASUREMENTS, "--data", tmp_path)
    amend = ("amend", "--data", tmp_path, "--sample", "Fe-btc", "--reason", "leak", "--filling")
    assert hotbed(*amend, 3, "--reject").status == 0
    assert hotbed(*amend, 1, "--set", "porosity=0.5").status == 0
    hotbed("import", MEASUREMENTS, "--data", tmp_path, "--sample", "thesis")
    rows = load_table(tmp_path).to_dataframe()
    assert (~rows.valid).equals((rows.material == "Fe-btc") & (rows.filling == "3"))
    assert (rows.porosity == 0.5).equals((rows.material == "Fe-btc") & (rows.filling == "1"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sample", "beads1", "--reject"], "did you mean 'beads-1'"),
        (["--sample", "beads-1", "--set", "porosty=0.4"], "did you mean 'porosity'"),
        (["--sample", "beads-1", "--set", "porosity=45"], "between 0 and 1"),
        (["--sample", "beads-1", "--set", "particle_diameter=2"], "has no unit"),
        (["--sample", "beads-1", "--set", "mass=2 g"], "particle_density"),
        (["--sample", "beads-1", "--point", "9.9", "--reject"], "no point '9.9'"),
        (["--sample", "beads-1"], "say what to do"),
        (["--reject"], "say what to amend"),
        (["--undo", "zz"], "no run 'zz'"),
    ],
)
def test_a_bad_amendment_writes_nothing(hotbed, store, words, cause):
    record(store, sweep(repeats=1))
    outcome = hotbed("amend", "--data", store.folder, "--reason", "test", *words)
    assert (outcome.status, len(store.runs())) == (2, 1)
    assert cause in outcome.err


def test_an_old_folder_is_amended_and_databroker_shows_it(hotbed, data, tmp_path):
    folder = shutil.copytree(data / "store-format-1", tmp_path / "old")
    hotbed(
        "amend", "--data", folder, "--sample", "beads", "--set", "porosity=0.45", "--reason", "x"
    )
    assert set(load_table(folder).to_dataframe().query("sample == 'beads'").porosity) == {0.45}
    assert json.loads(hotbed("status", "--data", folder, "--json").out)["state"] == "finished"
    listed = json.loads(hotbed("runs", "--data", folder, "--json").out)[-1]
    assert (listed["kind"], listed["reason"]) == ("amendment", "x")
    for path in sorted((folder / "journal").glob("*.jsonl"))[:-1]:
        path.unlink()  # Indexing the rest would only take time.
    with Store(folder, index=False) as store:
        assert store.db[listed["uid"]].start["sample_info"]["porosity"] == 0.45


def test_importing_again_keeps_the_other_facts_and_the_amendments(hotbed, data, tmp_path):
    again = ("import", data / "transients" / "pmma.csv", "--data", tmp_path)
    hotbed(*again, "--gas", "N2", "--porosity", "0.4", "--filling", "2", "--sensor", "5501")
    hotbed("amend", "--data", tmp_path, "--sample", "pmma", "--reason", "x", "--set", "name=disc",
           "--set", "porosity=0.3")  # fmt: skip
    assert "gas N2 to He" in hotbed(*again, "--gas", "He").out
    facts = [column(tmp_path, name) for name in ("gas", "filling", "sample", "porosity")]
    assert facts == [["He"], ["2"], ["disc"], [0.3]]
    assert "porosity 0.3 to 0.5" in hotbed(*again, "--porosity", "0.5").out
    assert (column(tmp_path, "gas"), column(tmp_path, "porosity")) == (["He"], [0.5])
    assert "nothing added" in hotbed(*again).out


@pytest.mark.parametrize("kind", ["table", "transient"])
def test_an_import_that_recorded_no_options_keeps_its_facts(hotbed, store, data, tmp_path, kind):
    if kind == "table":
        path = tmp_path / "a.csv"
        path.write_text("T [K],k [W/mK]\n300,0.3\n")
        table = load_table(path)
        table.gas.values[0] = "Ar"
        store.import_table(table, path)
    else:
        path = data / "transients" / "pmma.csv"
        store.import_transients(read_transients(path, gas="Ar"), path)
    hotbed("import", path, "--data", store.folder, "--porosity", "0.4")
    assert (column(store, "gas"), column(store, "porosity")) == (["Ar"], [0.4])
