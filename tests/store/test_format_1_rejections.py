"""Rejections made by earlier releases must go on naming the same rows. Mend code, not folders."""

import shutil

import pandas as pd
import pytest

from hotbed.analysis.files import read_table
from hotbed.store import Store, load_table


@pytest.fixture
def opened(data, tmp_path):
    def open_copy(name):
        return Store(shutil.copytree(data / name, tmp_path / name), index=False)

    return open_copy


@pytest.fixture
def published_rows(data):
    """The bytes of the table that the two oldest folders imported."""
    path = data.parents[1] / "analysis" / "examples" / "measurements.csv"
    return b"".join(path.read_bytes().splitlines(keepends=True)[:7])


def rejections(store):
    """Whether each shot is rejected, by its identity."""
    table = store.table()
    assert len(set(table.shot_id.values)) == table.shot_id.size
    pairs = zip(table.shot_id.values, table.flags.values, strict=True)
    return {identity: "set_aside" in flags for identity, flags in pairs}


@pytest.mark.parametrize("name", ["store-format-1-rejections", "store-format-1-logs"])
def test_its_table_is_the_one_that_was_exported_when_it_was_written(data, name, caplog):
    exported = data / name / "expected.csv"
    columns = pd.read_csv(exported).columns
    expected = read_table(exported).to_dataframe()
    expected = expected[expected.columns.intersection(columns)]
    table = load_table(data / name).to_dataframe()[expected.columns]
    pd.testing.assert_frame_equal(table, expected, rtol=1e-12, atol=0)
    assert not caplog.text


@pytest.mark.parametrize("name", ["store-format-1", "store-format-1-amended"])
def test_nothing_in_it_is_taken_for_stale(data, name, caplog):
    load_table(data / name)
    assert not caplog.text


def test_rows_of_a_table_that_grew_stay_rejected(opened):
    store = opened("store-format-1-rejections")
    before = rejections(store)
    assert store.import_files(store.folder / "log.csv").uids == []
    assert store.import_files(store.folder / "log.csv", porosity=0.4).uids
    assert rejections(store) == before
    rows = store.table().to_dataframe().query("material == 'glass'")
    assert rows.valid.tolist() == [True, True, False, True, False, True]


def test_a_workbook_that_is_imported_again_gains_its_times(opened, data):
    store = opened("store-format-1-rejections")
    before = rejections(store)
    store.import_files(data / "hotdisk" / "simulated.xlsx")
    assert rejections(store) == before
    shots = store.table().to_dataframe().query("sample == 'powder'")
    assert shots.time.tolist() == [f"2024-03-05 {hour:02}:00:00" for hour in range(9, 15)]
    assert shots.valid.tolist() == [True, False, True, True, True, True]


@pytest.mark.parametrize(
    ("name", "table_file"),
    [("store-format-1", "published.csv"), ("store-format-1-amended", "rows.csv")],
)
def test_rejections_outlast_a_new_option_and_a_replay(opened, published_rows, name, table_file):
    store = opened(name)
    path = store.folder / table_file
    path.write_bytes(published_rows)
    (run,) = (run for run in store.runs() if run.start.source_file == table_file)
    store.amend(run=run.uid, shot=5, reject=True, reason="bad")
    before = rejections(store)
    assert store.import_files(path, sample="jar 1").uids
    assert rejections(store) == before
    store.replay(store.runs(kind="sweep")[0].uid, method="iso")
    assert rejections(store) == before
    rows = store.table().to_dataframe().query("sample == 'jar 1'")
    assert rows.valid.tolist() == [True, True, True, True, False, True]


def test_a_result_that_its_release_left_stale_is_computed_again(opened, caplog):
    """That release reduced a file that was imported again without its amended thickness."""
    store = opened("store-format-1-stale")
    stored = store.read(store.runs()[-1].uid, "reduced").k.item()
    served = store.table().k_W_mK.item()
    assert "its sample was amended" in caplog.text
    store.replay()
    assert served == store.table().k_W_mK.item() != stored


def test_logs_and_amendments_need_no_outside_file_for_a_replay(opened):
    store = opened("store-format-1-logs")
    before = store.table()
    store.replay(store.runs(kind="import", sample="beads")[0].uid)
    kept = ["shot_id", "point_id", "temperature_K", "pressure_Pa", "flags"]
    assert store.table()[kept].equals(before[kept])
    assert store.table().k_W_mK.values == pytest.approx(before.k_W_mK.values, rel=0.005)
