"""A campaign on a disk that fills, which takes part of a write before it refuses the rest."""

import errno
import io
import math
import os
from collections import Counter
from pathlib import Path

import pytest

from hotbed.core.errors import HotbedError
from hotbed.devices import load_rig
from hotbed.profiles import open_session
from hotbed.store import open_source
from hotbed.store.writer import RESERVE_BYTES
from support.rigs import BRISK, assert_safe, rig_settings, short_campaign
from support.sweeps import record, sweep


class Disk:
    """Limits the total size of a journal's files."""

    def __init__(self, journal, monkeypatch):
        self.capacity, disk, ordinary_open = math.inf, self, Path.open

        class File(io.FileIO):
            def write(self, data):
                used = sum(path.stat().st_size for path in journal.iterdir())
                room = min(
                    disk.capacity - used + os.fstat(self.fileno()).st_size - self.tell(), len(data)
                )
                if room <= 0:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return super().write(data[:room])

        def open_path(path, mode="r", *arguments, **options):
            if path.parent != journal or "r" in mode:
                return ordinary_open(path, mode, *arguments, **options)
            return io.BufferedWriter(File(path, mode)) if "w" in mode else File(path, mode)

        monkeypatch.setattr(Path, "open", open_path)


@pytest.mark.parametrize("room", [100, 120_000])
def test_a_campaign_stops_safely_and_resumes_with_exactly_its_points(tmp_path, monkeypatch, room):
    disk = Disk(tmp_path / "journal", monkeypatch)
    disk.capacity = RESERVE_BYTES + room
    with open_session(load_rig(rig_settings(BRISK)), tmp_path, index=False) as session:
        with pytest.raises(HotbedError, match="No space left on device"):
            session.run(short_campaign())
        assert_safe(session.rig.sim)
        last_shot = session.rig.bridge.shot

    def fired():
        runs = open_source(tmp_path).current_runs()
        return [shot["fired_at"] for run in runs for shot in run.streams.get("primary", ())]

    before = fired()
    assert before[-1:] == ([last_shot.fired_at] if last_shot else [])
    disk.capacity = math.inf
    with open_session(load_rig(rig_settings(BRISK)), tmp_path, index=False) as session:
        session.resume()
        table = session.store.table()
    assert fired()[: len(before)] == before
    assert Counter(table.point.values[table.valid.values]) == {"1.1": 2, "2.1": 1, "2.2": 1}


def test_with_no_reserve_refused_lines_are_written_in_order_once_there_is_room(store, monkeypatch):
    disk, documents = Disk(store.folder / "journal", monkeypatch), sweep()
    disk.capacity, refused = 12_000, 0
    for document in documents[:-1]:
        try:
            store(*document)
        except HotbedError:
            refused += 1
    assert refused > 1
    disk.capacity = math.inf
    store(*documents[-1])
    assert list(store.documents(documents[0][1]["uid"])) == documents


def test_a_replay_that_does_not_fit_leaves_nothing_behind(store, monkeypatch):
    record(store, sweep())
    journal = store.folder / "journal"
    before = sorted(journal.iterdir())
    Disk(journal, monkeypatch).capacity = sum(path.stat().st_size for path in before) + 100
    with pytest.raises(HotbedError, match="cannot store a run: No space"):
        store.replay()
    assert sorted(journal.iterdir()) == before
