"""The embedded databroker catalog. Each run costs Tiled most of a second, so there are few."""

import json
import os
import shutil
import subprocess
import sys
import uuid

from hotbed.store import Store
from hotbed.store.compose import documents_of
from support.sweeps import record, sweep

READ_WITH_DATABROKER = """
import json, sys
import databroker
from databroker.queries import Key

catalog = databroker.catalog["hotbed"]
(run,) = catalog.search(Key("gas") == "He").values()
old_style = databroker.Broker(catalog)[run.start["uid"]].table("reduced")
k, rise = run["reduced"].read()["k"], run["primary"].read()["shot_rise_K"]
print(json.dumps([k.values.tolist(), old_style["k"].tolist(), rise.values.tolist()]))
assert not any(name.startswith("hotbed.") for name in sys.modules)
"""


SHOT = {"power_W": 0.05, "shot_rise_K": [0.5, 1.0, 1.25]}


def small_run(**more):
    """One table and one array: the least that uses all of Tiled's storage."""
    return list(documents_of(str(uuid.uuid4()), {}, {"primary": [SHOT | more]}))


def shot_in(run):
    stream = run["primary"].read()
    return {key: stream[key].values[0].tolist() for key in SHOT}


def test_a_new_process_reads_through_databroker_what_the_worker_indexed(tmp_path, monkeypatch):
    monkeypatch.delenv("HOTBED_INDEX", raising=False)
    with Store(tmp_path) as store:
        uid = record(store, sweep())
    done = subprocess.run(
        [sys.executable, "-c", READ_WITH_DATABROKER],
        env=os.environ | {"TILED_PROFILES": str(tmp_path / "catalog" / "profiles")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    k, rise = (
        store.read(uid, "reduced").k.values.tolist(),
        store.read(uid).shot_rise_K.values.tolist(),
    )
    assert json.loads(done.stdout) == [k, k, rise]


def test_a_copied_or_moved_folder_opens_without_the_original(store, tmp_path, hotbed):
    record(store, small_run())
    profiles = store.folder / "catalog" / "profiles"
    assert f"TILED_PROFILES={profiles}" in hotbed("index", "--data", store.folder).out
    copy = shutil.copytree(store.folder, tmp_path / "Kopie für 'Labor' 2")
    shutil.rmtree(store.folder)
    with Store(copy) as moved:
        assert shot_in(moved.db[-1]) == SHOT
    assert str(store.folder) not in (copy / "catalog" / "profiles" / "hotbed.yml").read_text()


def test_a_deleted_or_damaged_catalog_is_rebuilt_from_the_journal(store):
    uid, catalog = record(store, small_run()), store.folder / "catalog"
    assert list(store.db) == [uid]
    for harm in (
        lambda: shutil.rmtree(catalog),
        lambda: (catalog / "catalog.db").write_bytes(b"not a database" * 100),
    ):
        store.close()
        harm()
        (run,) = store.db.values()
        assert shot_in(run) == SHOT


def test_a_run_joins_once_it_is_interrupted_and_one_that_tiled_refuses_keeps_out_no_other(
    store, hotbed
):
    refused = record(store, small_run(POWER_w=1.0))  # Tiled's columns are blind to letter case.
    interrupted = record(store, small_run()[:-1])
    assert list(store.db) == []
    store.close()
    outcome = hotbed("index", "--data", store.folder)
    assert outcome.status == 1 and f"{refused}.jsonl: safe in the journal" in outcome.err
    (run,) = store.db.values()
    assert (run.start["uid"], run.stop["exit_status"], shot_in(run)) == (interrupted, "abort", SHOT)


def test_a_users_folder_in_the_way_stops_no_measurement_and_is_kept(tmp_path, caplog, monkeypatch):
    monkeypatch.delenv("HOTBED_INDEX", raising=False)
    (tmp_path / "catalog" / "data").mkdir(parents=True)
    with Store(tmp_path) as store:
        record(store, sweep())
    assert "the catalog is out of date, but the journal is whole" in caplog.text
    assert "not made by hotbed" in caplog.text
    assert store.table().k_W_mK.size == 2 and (tmp_path / "catalog" / "data").exists()


def test_a_path_that_tiled_would_misread_gets_a_temporary_catalog(tmp_path, hotbed):
    with Store(tmp_path / "batch #2") as store:
        record(store, small_run())
        assert shot_in(store.db[-1]) == SHOT
    assert [path.name for path in tmp_path.glob("*/*")] == ["journal"]
    assert hotbed("index", "--data", store.folder).status == 2


def test_the_last_run_is_the_newest_in_a_kept_catalog_and_after_a_merge(store, tmp_path):
    with Store(tmp_path / "other", index=False) as other:
        older = record(other, small_run())
    # A simulated rig's clock runs days ahead.
    ahead = small_run()
    ahead[0][1]["time"] += 1e6
    first, db = record(store, ahead), store.db
    newest = record(store, small_run())
    assert db[-1].start["uid"] == newest
    shutil.copytree(other.folder / "journal", store.folder / "journal", dirs_exist_ok=True)
    assert db[-1].start["uid"] == newest
    assert list(db.keys()) == [older, first, newest]
    assert db.v1[-1].start["uid"] == newest
