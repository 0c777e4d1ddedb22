import json
import math
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.core.errors import HotbedError, InputError
from hotbed.store import Store, open_source
from hotbed.store.journal import encode, read_documents
from support.sweeps import record, sweep

SCALARS = st.one_of(st.floats(), st.integers(-(2**63), 2**63), st.text(), st.booleans(), st.none())
ARRAYS = st.lists(st.floats() | st.text(), max_size=4)


def journal_of(store, uid):
    return next((store.folder / "journal").glob(f"*{uid}.jsonl"))


@given(data=st.dictionaries(st.text(), SCALARS | ARRAYS, max_size=5))
def test_any_event_reads_back_unchanged_with_or_without_its_arrays(tmp_path_factory, data):
    event = {"descriptor": "d", "time": 1.5, "data": data}
    path = tmp_path_factory.getbasetemp() / "event.jsonl"
    path.write_bytes(encode("event", event))

    def text(value):  # NaN equals itself this way
        return json.dumps(value, sort_keys=True)

    assert text(json.loads(path.read_text())["doc"]) == text(event)
    assert text(list(read_documents(path))[-1]) == text(["event", event])
    scalars = {key: value for key, value in data.items() if not isinstance(value, list)}
    assert text(list(read_documents(path, arrays=False))[-1][1]["data"]) == text(scalars)


def test_each_document_is_synced_before_the_call_returns(store, monkeypatch):
    synced, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (fsync(fd), synced.append(os.fstat(fd).st_size)))
    documents = sweep()
    for count, document in enumerate(documents, 1):
        store(*document)
        written = journal_of(store, documents[0][1]["uid"]).read_bytes()
        assert (written.count(b"\n"), len(written)) == (count, synced[-1])


def test_a_journal_torn_anywhere_keeps_every_whole_shot(store, caplog):
    path = journal_of(store, record(store, sweep(repeats=3)))
    whole, k = path.read_bytes(), store.table().k_W_mK.values.tolist()
    line_ends = np.cumsum([len(line) for line in whole.splitlines(keepends=True)])
    shot_ends = [
        end for end, line in zip(line_ends, whole.splitlines(), strict=True) if b"\t" in line
    ]
    near_ends = [end + step for end in line_ends[:-1] for step in (-2, -1, 0, 1)]
    for cut in [0, *near_ends, *np.random.default_rng(0).integers(len(whole) - 1, size=20)]:
        path.write_bytes(whole[:cut])
        torn = open_source(store.folder)
        # Only the newline is missing at end - 1. A shot whose result was lost is reduced again.
        assert torn.table().k_W_mK.values.tolist() == k[: sum(end - 1 <= cut for end in shot_ends)]
        assert [run.status for run in torn.runs()] == ["interrupted"] * int(cut >= line_ends[0] - 1)
    assert not caplog.records


def test_zeros_left_by_a_power_cut_are_ignored(store):
    path = journal_of(store, record(store, sweep()[:-1]))
    store.close()
    path.write_bytes(path.read_bytes() + bytes(20_000))
    assert open_source(store.folder).table().k_W_mK.size == 2


@pytest.mark.parametrize("junk", [b"\xff\xfe", b"[1]", b'{"name":"event","doc":{}}', b"[" * 10**5])
def test_a_damaged_line_is_named_and_costs_only_itself(store, caplog, junk):
    path = journal_of(store, record(store, sweep(repeats=3)))
    lines = path.read_bytes().split(b"\n")
    at = next(index for index, line in enumerate(lines) if b"\t" in line)
    path.write_bytes(b"\n".join([*lines[:at], junk, *lines[at + 1 :]]))
    assert open_source(store.folder).table()["flags"].values.tolist() == ["curve_lost", "", ""]
    assert f"{path}, line {at + 1}: damaged" in caplog.text


def test_a_run_is_running_only_while_its_writer_lives(store):
    record(store, sweep()[:-1])
    assert open_source(store.folder).runs()[0].status == "running"
    store.close()
    assert open_source(store.folder).runs()[0].status == "interrupted"


def test_interleaved_runs_and_two_writers_keep_their_own_files(store):
    runs = [sweep(gas="He"), sweep(gas="N2"), sweep(gas="N2", seed=1)]
    with Store(store.folder, index=False) as other:
        for documents in zip(*runs, strict=True):
            for writer, document in zip((store, store, other), documents, strict=True):
                writer(*document)
    for documents in runs:
        assert list(store.documents(documents[0][1]["uid"])) == documents


def test_merged_folders_hold_a_shared_run_once_and_whole(store):
    path = journal_of(store, record(store, sweep()))
    path.with_name("000000-older-copy.jsonl").write_bytes(path.read_bytes()[:-500])
    assert [run.status for run in open_source(store.folder).runs()] == ["success"]


def test_odd_metadata_never_costs_a_run(store, tmp_path):
    odd = {"where": tmp_path, "set": {1}, "array": np.arange(2), "nan": math.nan, "big": 10**30}
    start = store.load(record(store, sweep(**odd))).start
    assert [start[key] for key in ("where", "set", "array")] == [str(tmp_path), [1], [0, 1]]
    assert math.isnan(start["nan"]) and start["big"] == 10**30


def test_a_store_subscribed_in_mid_run_says_so(store):
    with pytest.raises(HotbedError, match="subscribe the store before"):
        store(*sweep()[1])


@pytest.mark.parametrize("line", ['{"format_version": 2, "other": "layout"}', None])
def test_a_later_format_is_refused_and_left_alone(store, line):
    path = journal_of(store, record(store, sweep()))
    later = path.read_text().replace('"format_version":1', '"format_version":2')
    path.write_text(f"{line}\n" if line else later)
    with pytest.raises(InputError, match=r"format 2.*upgrade hotbed"):
        Store(store.folder)
