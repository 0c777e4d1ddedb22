"""Each way in which the record has gone wrong. ``test_record_sequences`` mixes them at random."""

import os
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from hotbed.analysis.files import read_transients
from hotbed.core.errors import InputError
from hotbed.store import Store, open_source
from hotbed.store.compose import documents_of
from support import stand_ins
from support.stand_ins import measured_sweep, save_curves, save_rows
from support.sweeps import record

POINTS = {300.0: [101, 102], 320.0: [103, 104]}


@pytest.fixture
def quick(monkeypatch):
    stand_ins.use_stand_ins(monkeypatch)


@pytest.fixture
def other(tmp_path):
    with Store(tmp_path / "other", index=False) as opened:
        yield opened


@pytest.fixture
def marks_only(monkeypatch):
    """A reader has too many stale shots to compute them again, from one shot up."""
    monkeypatch.setattr("hotbed.store.renewing.PARALLEL_FROM_SHOTS", 1)


def column(store, name):
    return open_source(store.folder).table()[name].values.tolist()


def serials(store):
    return [stand_ins.serial_of(alpha) for alpha in column(store, "alpha_m2_s")]


def flagged(store, flag, name="k_W_mK"):
    pairs = zip(column(store, name), column(store, "flags"), strict=True)
    return [value for value, flags in pairs if flag in flags.split(";")]


def file_of(store, uid):
    (path,) = (store.folder / "journal").glob(f"*{uid}.jsonl")
    return path


def merge(source, target):
    for path in (source.folder / "journal").glob("*.jsonl"):
        shutil.copy(path, target.folder / "journal")


def lose_replays(store):
    """As a kill does, between an amendment's own run and the replays that follow it."""
    for run in store.runs(kind="replay"):
        file_of(store, run.uid).unlink()


def damage(path, *marks):
    """Cuts short the first line that holds all the marks."""
    lines = path.read_bytes().split(b"\n")
    number = next(n for n, line in enumerate(lines) if all(mark in line for mark in marks))
    lines[number] = lines[number][:20]
    path.write_bytes(b"\n".join(lines))


def test_a_corrected_grain_size_makes_a_convecting_shot_valid(store, data):
    path = data / "transients" / "glass_beads.csv"
    bed = {"sample": "x", "gas": "N2", "pressure_Pa": 30e5, "temperature_K": 293.0, "porosity": 0.4}
    store.import_transients(read_transients(path, particle_diameter_m=15e-3, **bed), path)
    assert column(store, "valid") == [False]
    store.amend({"particle_diameter": "1 mm"}, sample="x", reason="a slip")
    assert column(store, "valid") == [True]
    store.replay()
    assert column(store, "valid") == [True]


def test_a_detector_whose_array_changes_length_leaves_the_run_readable(store):
    documents = list(documents_of("ragged", {}, {"primary": [{"peaks": [1.0, 2.0]}] * 2}))
    documents[-2][1]["data"]["peaks"] = [1.0, 2.0, 3.0]
    peaks = store.read(record(store, documents)).peaks.values
    np.testing.assert_array_equal(peaks, [[1, 2, np.nan], [1, 2, 3]])


@pytest.mark.usefixtures("quick")
class TestStaleResults:
    def test_an_amendment_that_was_killed_before_its_replay_still_corrects_k(self, store, caplog):
        record(store, measured_sweep(POINTS, "N2"))
        before = column(store, "k_W_mK")
        store.amend({"porosity": 0.5}, sample="beads", reason="weighed again")
        right = column(store, "k_W_mK")
        lose_replays(store)
        assert column(store, "k_W_mK") == right != before
        assert "replay --stale" in caplog.text
        store.amend({"porosity": 0.5}, sample="beads", reason="weighed again")
        assert len(store.runs(kind="replay")) == 1

    @pytest.mark.usefixtures("marks_only")
    def test_many_stale_shots_are_marked_until_they_are_replayed(self, store, hotbed):
        record(store, measured_sweep(POINTS, "N2"))
        store.amend({"porosity": 0.5}, sample="beads", reason="weighed again")
        right = column(store, "k_W_mK")
        lose_replays(store)
        assert len(flagged(store, "stale")) == 4
        assert not any(column(store, "valid") + column(store, "point_valid"))
        assert hotbed("replay", "--stale", "--data", store.folder).status == 0
        assert column(store, "k_W_mK") == right
        assert all(column(store, "valid") + column(store, "point_valid"))

    @pytest.mark.usefixtures("marks_only")
    def test_a_marked_shot_shows_its_amended_temperature(self, store):
        uid = record(store, measured_sweep(POINTS, "N2"))
        store.amend({"temperature": "305 K"}, run=uid, shot=1, reason="a slip")
        lose_replays(store)
        assert flagged(store, "stale", "temperature_K") == [305, 300, 320, 320]

    def test_a_running_run_that_is_amended_is_marked_until_it_ends(self, store):
        *so_far, stop = measured_sweep(POINTS, "N2")
        record(store, so_far)
        with Store(store.folder, index=False) as beside:
            beside.amend({"porosity": 0.5}, sample="beads", reason="weighed again")
        assert len(flagged(store, "stale")) == 4
        assert not any(column(store, "valid"))
        store(*stop)
        assert all(column(store, "valid"))

    def test_a_replay_hides_no_shots_that_arrive_later(self, store, other):
        path = file_of(other, record(other, measured_sweep(POINTS, "N2")))
        early = path.read_bytes()[: path.stat().st_size * 2 // 3]
        (store.folder / "journal" / path.name).write_bytes(early)
        store.replay(method="iso")
        assert 0 < len(serials(store)) < 4
        merge(other, store)
        assert serials(store) == [101, 102, 103, 104]
        assert set(column(store, "reduction")) == {"iso 3"}
        assert len(set(column(store, "point_id"))) == 2

    def test_helium_serves_from_whichever_file_holds_its_point(self, store, tmp_path):
        store.import_files(save_curves(tmp_path / "n2.csv", [3]))
        store.import_files(save_curves(tmp_path / "he_1.csv", [1], gas="He"))
        with_first = column(store, "rho_c_point_J_m3K")[0]
        (uid, *_) = store.import_files(save_curves(tmp_path / "he_2.csv", [2], gas="He")).uids
        store.amend({"gas": "Ar"}, run=uid, reason="the wrong bottle")
        assert column(store, "rho_c_point_J_m3K")[0] == with_first

    def test_a_point_forgets_helium_that_turns_out_to_be_another_gas(self, store, tmp_path):
        store.import_files(save_curves(tmp_path / "n2.csv", [2]))
        without = column(store, "rho_c_point_J_m3K")[0]
        (uid, *_) = store.import_files(save_curves(tmp_path / "he.csv", [1], gas="He")).uids
        assert column(store, "rho_c_point_J_m3K")[0] != without
        store.amend({"gas": "Ar"}, run=uid, reason="the wrong bottle")
        assert column(store, "rho_c_point_J_m3K")[0] == without


@pytest.mark.usefixtures("quick")
class TestDamage:
    @pytest.mark.parametrize(
        "marks",
        [
            [b'{"name":"start"'],
            [b'{"name":"descriptor"', b'"name":"primary"'],
            [b'{"name":"descriptor"', b'"name":"reduced"'],
            [b'{"name":"descriptor"', b'"name":"points"'],
            [b'{"name":"event"', b'"accepted"'],
            [b'{"name":"stop"'],
        ],
    )
    def test_a_line_that_holds_no_raw_data_costs_nothing(self, store, marks):
        uid = record(store, measured_sweep(POINTS, "N2"))
        before = store.table()
        damage(file_of(store, uid), *marks)
        assert open_source(store.folder).table().equals(before)

    def test_a_row_that_is_lost_is_told_of_and_comes_back_from_its_file(
        self, store, tmp_path, caplog
    ):
        path = save_rows(tmp_path / "log.csv", [0.1, 0.2, 0.3])
        (uid,) = store.import_files(path).uids
        store.amend(run=uid, shot=2, reject=True, reason="bad")
        damage(file_of(store, uid), b'"k_W_mK":0.2,')
        assert column(store, "k_W_mK") == [0.1, 0.3]
        assert "damaged" in caplog.text
        store.import_files(path)
        assert sorted(column(store, "k_W_mK")) == [0.1, 0.2, 0.3]
        assert flagged(store, "set_aside") == [0.2]

    def test_one_of_two_equal_rows_comes_back_from_a_file_that_has_grown(self, store, tmp_path):
        (uid,) = store.import_files(save_rows(tmp_path / "log.csv", [0.2, 0.2])).uids
        damage(file_of(store, uid), b'"k_W_mK":0.2,')
        store.import_files(save_rows(tmp_path / "log.csv", [0.2, 0.2, 0.3]))
        assert sorted(column(store, "k_W_mK")) == [0.2, 0.2, 0.3]

    def test_a_rejection_outlasts_the_only_line_with_the_name_that_it_used(
        self, store, other, tmp_path
    ):
        path = save_rows(tmp_path / "log.csv", [0.1, 0.2])
        (uid,) = store.import_files(path).uids
        store.amend(run=uid, shot=2, reject=True, reason="bad")
        other.import_files(path, porosity=0.4)
        merge(other, store)
        damage(file_of(store, uid), b'"k_W_mK":0.2,')
        assert flagged(store, "set_aside") == [0.2]

    def test_a_half_copied_import_hides_no_shots_of_the_one_before(self, store, other, tmp_path):
        book = save_curves(tmp_path / "book.xlsx", [1, 2, 3])
        store.import_files(book)
        merge(store, other)
        (uid,) = other.import_files(book, porosity=0.4).uids
        path = file_of(other, uid)
        lines = path.read_bytes().splitlines(keepends=True)
        (store.folder / "journal" / path.name).write_bytes(b"".join(lines[:3]))
        assert sorted(serials(store)) == [1, 2, 3]


@pytest.mark.usefixtures("quick")
class TestIdentity:
    def test_a_rejected_row_stays_rejected_when_its_table_is_imported_again(self, store, tmp_path):
        rows = [0.1, 0.2, 0.2, 0.9, 0.3]
        store.import_files(save_rows(tmp_path / "log.csv", rows[:2]))
        (uid,) = store.import_files(save_rows(tmp_path / "log.csv", rows)).uids
        store.amend(run=uid, shot=4, reject=True, reason="bad")
        identities = column(store, "shot_id")
        store.import_files(tmp_path / "log.csv", porosity=0.4)
        assert column(store, "shot_id") == identities
        assert flagged(store, "set_aside") == [0.9]

    @pytest.mark.parametrize("length", [2, 4])
    @pytest.mark.parametrize("options", [{}, {"porosity": 0.4}])
    def test_a_merge_doubles_no_table(self, store, other, tmp_path, length, options):
        rows = [0.1, 0.2, 0.2, 0.3]
        (uid,) = store.import_files(save_rows(tmp_path / "log.csv", rows[:length])).uids
        store.amend(run=uid, shot=1, reject=True, reason="bad")
        other.import_files(save_rows(tmp_path / "log.csv", rows), **options)
        merge(other, store)
        assert sorted(column(store, "k_W_mK")) == rows
        assert flagged(store, "set_aside") == [0.1]

    def test_an_equal_row_that_is_added_after_a_merge_counts(self, store, other, tmp_path):
        store.import_files(save_rows(tmp_path / "log.csv", [0.1, 0.2]), porosity=0.4)
        other.import_files(tmp_path / "log.csv")
        merge(other, store)
        store.import_files(save_rows(tmp_path / "log.csv", [0.1, 0.2, 0.2]))
        assert column(store, "k_W_mK") == [0.1, 0.2, 0.2]

    def test_tables_of_one_name_that_only_begin_alike_keep_all_their_rows(self, store, tmp_path):
        store.import_files(save_rows(tmp_path / "log.csv", [0.1, 0.2]), sample="a")
        store.import_files(save_rows(tmp_path / "log.csv", [0.1, 0.3]), sample="b")
        assert column(store, "sample") == ["a", "a", "b", "b"]

    def test_a_label_that_two_points_have_is_refused(self, store):
        record(store, measured_sweep({300.0: [1, 2]}, "N2", campaign="first"))
        uid = record(store, measured_sweep({330.0: [3, 4]}, "N2", campaign="second"))
        with pytest.raises(InputError, match="2 points are labelled"):
            store.amend(sample="beads", point="2.1", reject=True, reason="bad")
        store.amend(run=uid, point="2.1", reject=True, reason="bad")
        assert column(store, "valid") == [True, True, False, False]

    def test_shots_and_points_keep_their_identities(self, store, other, tmp_path):
        def identities():
            pairs = zip(column(store, "shot_id"), column(store, "point_id"), strict=True)
            return dict(zip(serials(store), pairs, strict=True))

        record(store, measured_sweep(POINTS, "N2"))
        files = [save_curves(tmp_path / f"bed_{serial}.csv", [serial]) for serial in (1, 2, 3)]
        store.import_files(files[:2])
        first = identities()
        assert len({point for _, point in first.values()}) == 3
        store.replay(method="iso")
        assert identities() == first
        store.import_files(files[:2], porosity=0.4)
        assert identities() == first
        other.import_files(files[:2], porosity=0.4)
        merge(other, store)
        assert identities() == first
        store.import_files(files[2], porosity=0.4)
        assert identities() == first | {3: (identities()[3][0], first[1][1])}
        for serial in (1, 101):
            store.amend(shot=first[serial][0], reject=True, reason="bad")
        now = identities()
        assert [now[serial] for serial in (2, 102)] == [first[serial] for serial in (2, 102)]
        assert [now[serial][0] for serial in (1, 101)] == [first[serial][0] for serial in (1, 101)]

    def test_a_renamed_file_keeps_its_shots_options_and_rejections(self, store, tmp_path):
        book = save_curves(tmp_path / "book.xlsx", [1, 2])
        table = save_rows(tmp_path / "log.csv", [0.1, 0.2])
        store.import_files([book, table], porosity=0.4)
        identities = column(store, "shot_id")
        for identity in identities[1::2]:
            store.amend(shot=identity, reject=True, reason="bad")
        renamed = [path.rename(path.with_stem(f"old {path.stem}")) for path in (book, table)]
        assert store.import_files(renamed).uids == []
        store.import_files(renamed, filling="2")
        assert column(store, "shot_id") == identities
        assert column(store, "porosity") == [0.4] * 4
        assert flagged(store, "set_aside", "shot_id") == identities[1::2]

    @pytest.mark.parametrize(("name", "save"), [("a.xlsx", save_curves), ("a.csv", save_rows)])
    def test_a_file_keeps_its_options_as_it_grows_but_no_other_gets_them(
        self, store, tmp_path, name, save
    ):
        store.import_files(save(tmp_path / name, [1, 2]), filling="first")
        store.import_files(save(tmp_path / name, [1, 2, 3]))
        store.import_files(save(tmp_path / name, [4, 5]))
        assert column(store, "filling") == ["first"] * 3 + [""] * 2

    def test_a_growing_table_may_be_given_another_sample(self, store, tmp_path):
        path = tmp_path / "log.csv"
        path.write_text("temperature_K,k_W_mK\n300,0.1\n")
        store.import_files(path, sample="a", gas="nitrogen")
        path.write_text("temperature_K,k_W_mK\n300,0.1\n310,0.2\n")
        store.import_files(path, sample="b", gas="helium")
        assert column(store, "sample") == ["b", "b"]

    def test_a_half_written_curve_that_grows_counts_once(self, store, tmp_path):
        path = save_curves(tmp_path / "bed.csv", [7])
        whole = path.read_text()
        path.write_text("".join(whole.splitlines(keepends=True)[:-2]))
        assert store.import_files(path).uids
        path.write_text(whole)
        store.import_files(path)
        assert serials(store) == [7]

    def test_shots_whose_samples_were_amended_apart_stay_apart(self, store, tmp_path):
        for name, held in (("first", [1, 2]), ("second", [1, 2, 3])):
            (uid,) = store.import_files(save_curves(tmp_path / "book.xlsx", held)).uids
            store.amend({"name": name}, run=uid, reason="the cell was filled again")
        store.import_files(tmp_path / "book.xlsx", porosity=0.4)
        assert column(store, "sample") == ["first", "first", "second"]

    def test_an_import_that_undoes_a_replay_says_so(self, store, tmp_path, caplog):
        path = save_curves(tmp_path / "bed.csv", [1])
        store.import_files(path)
        store.amend({"porosity": 0.5}, sample="bed", reason="weighed")
        store.import_files(path, filling="1")
        assert not caplog.text
        store.replay(method="iso")
        store.import_files(path, filling="2")
        assert "replay them again" in caplog.text


@pytest.mark.usefixtures("quick")
class TestAmendedConditions:
    @pytest.fixture(autouse=True)
    def _measured_imported_and_tabled(self, quick, store, tmp_path):
        record(store, measured_sweep(POINTS, "N2"))
        store.import_files(save_curves(tmp_path / "book.xlsx", [1, 2]))
        store.import_files(save_rows(tmp_path / "log.csv", [0.1, 0.2]))

    @pytest.mark.parametrize(
        ("by", "rows"),
        [("shot", [1]), ("shot", [5]), ("shot", [7]), ("point", [2, 3]), ("point", [4, 5])],
    )
    def test_they_change_only_what_is_named_and_can_be_undone(self, store, by, rows):
        before = store.table()
        changes = {"temperature": "50 degC", "pressure": "2 bar", "gas": "argon"}
        uid = store.amend(changes, reason="a slip", **{by: column(store, f"{by}_id")[rows[0]]})
        for name, value in {"temperature_K": 323.15, "pressure_Pa": 2e5, "gas": "Ar"}.items():
            expected = enumerate(before[name].values)
            assert column(store, name) == [value if n in rows else old for n, old in expected]
        moved = np.flatnonzero(store.table().k_W_mK.values != before.k_W_mK.values)
        assert moved.tolist() == [row for row in rows if before.reduction.values[row]]
        store.undo(uid, reason="it was right")
        assert store.table().drop_vars("run_uid").equals(before.drop_vars("run_uid"))

    def test_one_shots_gas_is_not_that_of_a_whole_interrupted_run(self, store):
        uid = store.runs()[0].uid
        damage(file_of(store, uid), b'{"name":"stop"')
        with Store(store.folder, index=False) as opened:
            opened.amend({"gas": "Ar"}, run=uid, shot=1, reason="a slip")
            assert next(opened.current_runs()).start.gas == "N2"


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("kind", ["curves", "tables"])
def test_the_work_of_an_import_grows_linearly(kind, tmp_path, monkeypatch):
    """Half the files are in the folder already. Work is counted, since time is too noisy."""
    work = Counter()
    open_file = Path.open
    list_folder = os.listdir

    def counted_open(path, *arguments, **options):
        work["journal files opened"] += path.parent.name == "journal"
        return open_file(path, *arguments, **options)

    def counted_list(folder):
        names = list_folder(folder)
        work["journal names listed"] += len(names) if Path(folder).name == "journal" else 0
        return names

    def work_for(count):
        home = tmp_path / str(count)
        home.mkdir()
        paths = [home / f"bed_{serial}.csv" for serial in range(1, 2 * count + 1)]
        for serial, path in enumerate(paths, start=1):
            save_curves(path, [serial]) if kind == "curves" else save_rows(path, [serial / 100])
        with Store(home / "data", index=False) as store:
            store.import_files(paths[:count])
        work.clear()
        with Store(home / "data", index=False) as store:
            assert len(store.import_files(paths).uids) == count
        return work.copy()

    monkeypatch.setattr(Path, "open", counted_open)
    monkeypatch.setattr(os, "listdir", counted_list)
    few = work_for(8)
    many = work_for(32)
    assert len(+few) == 2
    # Quadratic work would grow 16-fold.
    assert all(many[name] <= 5 * few[name] for name in few), (few, many)
