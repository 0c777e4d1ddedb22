"""Random sequences of commands on two folders, checked against a ledger after every step.

No shot may be lost or doubled, no rejection may move, and no stale result may be served unmarked.
``HOTBED_SEQUENCES=500`` runs that many seeds. A failure prints the steps that led to it.
"""

import itertools
import math
import os
import random
from collections import Counter, defaultdict
from contextlib import contextmanager

import pytest

from hotbed.store import Store, open_source
from hotbed.store.writer import JournalWriter
from support import stand_ins
from support.ledger import AMENDMENT, LOG, OPTION, Ledger, Shot
from support.sweeps import record

SEEDS = range(int(os.environ.get("HOTBED_SEQUENCES", "20")))
STEPS = 25

#: Each file's gas, and the serial numbers of the shots that it will come to hold.
CURVES = {
    "he_1.csv": ("He", [1]),
    "he_2.csv": ("He", [2]),
    "n2_1.csv": ("N2", [11]),
    "n2_2.csv": ("N2", [12]),
    "n2_3.csv": ("N2", [13]),
    "book.xlsx": ("N2", [21, 22, 23, 24]),
}
#: The k of each row that a table will come to hold.
TABLES = {"log.csv": [0.51, 0.52, 0.52, 0.53, 0.54, 0.52], "other.csv": [0.61, 0.62, 0.63]}
SWEEPS = {"He": {300.0: [101, 102], 320.0: [103, 104]}, "N2": {300.0: [111, 112], 320.0: [113]}}
TIMED = [serial for _, serials in CURVES.values() for serial in serials]


def _shots():
    own = {"temperature_K": 300.0, "pressure_Pa": stand_ins.OWN_PRESSURE_PA, "porosity": None}
    shots = {}
    for file, (gas, serials) in CURVES.items():
        shots |= dict.fromkeys(serials, Shot(file, own | {"gas": gas}, frozenset(serials)))
    for file, rows in TABLES.items():
        shots |= dict.fromkeys(rows, Shot(file, own | {"gas": "N2"}))
    for gas, points in SWEEPS.items():
        for temperature_K, serials in points.items():
            facts = own | {"gas": gas, "temperature_K": temperature_K, "porosity": 0.4}
            shots |= dict.fromkeys(serials, Shot("", facts))
    return shots


SHOTS = _shots()


class Killed(BaseException):
    """No handler in the store catches it, as none could catch a kill."""


class Lab:
    """The instruments' files, two data folders, and the steps that a user can take with them."""

    def __init__(self, home, seed, monkeypatch, caplog):
        self.random = random.Random(seed)
        self.monkeypatch = monkeypatch
        self.caplog = caplog
        self.files = home / "files"
        self.files.mkdir()
        self.ledgers = {home / "a": Ledger(), home / "b": Ledger()}
        for folder in self.ledgers:
            Store(folder, index=False).close()
        self.folder = home / "a"
        self.rows = {folder: [] for folder in self.ledgers}
        self.lengths = Counter()
        self.fresh = itertools.count(1)
        self.damaged = None
        self.sweeps = _measure(home / "rig")
        # Few files to a sequence, so that its steps often meet the same shots.
        self.names = self.random.sample(list(CURVES), self.random.randint(1, 6))
        self.names += self.random.sample(list(TABLES), self.random.randint(1, 2))

    @property
    def ledger(self):
        return self.ledgers[self.folder]

    def step(self):
        self.folder = self.random.choice(list(self.ledgers))
        weights = {self.import_files: 7, self.amend: 6, self.merge: 4, self.replay: 2}
        weights |= {self.undo: 2, self.import_log: 2, self.copy_sweep: 2, self.damage: 2}
        (step,) = self.random.choices(list(weights), list(weights.values()))
        step()
        self.check()

    def finish(self):
        """Both folders get the whole campaign and each other's runs, and must then agree."""
        for folder in self.ledgers:
            self.folder = folder
            for _ in self.sweeps:
                self.copy_sweep(to_its_end=True)
            self.merge()
            self.check()
            for row in self.rows[self.folder]:
                assert row["point_id"] or row["flags"] or not row["reduction"], "lost point"
        one, other = ({row["shot_id"] for row in rows} for rows in self.rows.values())
        assert one == other

    def say(self, *words):
        print(self.folder.name, *words)

    @contextmanager
    def command(self, *words, fewest_runs=0):
        """Gives the store, and a list that gets the uid of each run written. It may be killed."""
        allowed = self.random.randint(fewest_runs, 2) if self.random.random() < 0.2 else math.inf
        self.say(*words)
        write_run = JournalWriter._write_run
        written = []

        def write_or_die(writer, uid, content, number):
            if len(written) >= allowed:
                raise Killed
            write_run(writer, uid, content, number)
            written.append(uid)

        self.finished = False
        with self.monkeypatch.context() as patch, Store(self.folder, index=False) as store:
            patch.setattr(JournalWriter, "_write_run", write_or_die)
            try:
                yield store, written
                self.finished = True
            except Killed:
                self.say("killed after", len(written), "runs")

    def import_files(self):
        names = self.random.sample(self.names, self.random.randint(1, 2))
        keys = [key for name in names for key in self._grow(name)]
        diameter = {"particle_diameter_m": next(self.fresh) / 1e4}
        options = self.random.choice([{}, {}, {"porosity": self._porosity()}, diameter])
        with self.command("import", names, keys, options) as (store, _):
            assert not store.import_files([self.files / name for name in names], **options).errors
        self.ledger.add(keys, finished=self.finished)
        for name in names:
            if "porosity" in options:
                self.ledger.tell(OPTION, [name], options, finished=self.finished)
            else:
                kept = tuple(self.ledger.options(name))
                self.ledger.tell(OPTION, [name], {}, finished=False, keeps=kept)

    def _grow(self, name):
        whole = TABLES.get(name) or CURVES[name][1]
        length = min(len(whole), self.lengths[name] + self.random.choice([0, 1, 2]) or 1)
        if length > self.lengths[name] and name in TABLES:
            stand_ins.save_rows(self.files / name, whole[:length])
        elif length > self.lengths[name]:
            stand_ins.save_curves(self.files / name, whole[:length], gas=CURVES[name][0])
        self.lengths[name] = length
        return whole[:length]

    def _porosity(self):
        return round(0.3 + next(self.fresh) / 1000, 3)

    def import_log(self):
        """One of a name that is held replaces it. One of another name is added."""
        count = next(self.fresh)
        facts = {"temperature_K": 305.0 + count, "pressure_Pa": 2e5 + 1e4 * count}
        path = stand_ins.save_log(
            self.files / self.random.choice(["oven.txt", "bath.txt"]), **facts
        )
        with self.command("log", path.name, facts) as (store, written):
            assert not store.import_files(logs=path, log_columns=stand_ins.LOG_COLUMNS).errors
        if written:
            self.ledger.tell(LOG, TIMED, facts, uid=written[0])

    def amend(self):
        rows = self.rows[self.folder]
        if not rows:
            return
        row = self.random.choice(rows)
        count = next(self.fresh)
        facts = self.random.choice(
            [
                *[{"rejected": True}] * 3,
                {"porosity": self._porosity()},
                {"temperature_K": 350.0 + count},
                {"pressure_Pa": 1e6 + 1e4 * count},
                {"gas": "Ar"},
            ]
        )
        target, covered = self._target(row, rows, whole="porosity" in facts)
        # Equal rows can be told apart only by counting them, which is done for rejections.
        if "rejected" not in facts and any(key == 0.52 for key in covered):
            return
        changes = {} if "rejected" in facts else facts
        with self.command("amend", target, covered, facts, fewest_runs=1) as (store, written):
            store.amend(changes, reason="a test", reject=not changes, **target)
        self.ledger.tell(AMENDMENT, covered, facts, uid=written[0])

    def _target(self, row, rows, *, whole):
        if whole:
            # A campaign's sample is also that of the shots that have yet to come.
            if not SHOTS[row["key"]].file:
                return {"sample": "beads"}, [key for key in SHOTS if not SHOTS[key].file]
            column, word = "run_uid", "run"
        elif row["point_id"] and self.random.random() < 0.3:
            column, word = "point_id", "point"
        else:
            column, word = "shot_id", "shot"
        covered = [other["key"] for other in rows if other[column] == row[column]]
        if word == "point" and row["point"]:
            # A measured point also has the shots that its fit left out, and they have its label.
            covered = [other["key"] for other in rows if other["point"] == row["point"]]
        return {word: row[column]}, covered

    def undo(self):
        if standing := self.ledger.standing(AMENDMENT):
            chosen = self.random.choice(standing)
            with self.command("undo", chosen.facts, set(chosen.about), fewest_runs=1) as (
                store,
                uids,
            ):
                store.undo(chosen.uid, reason="a test")
            self.ledger.tell(AMENDMENT, [], {}, uid=uids[0], undoes=chosen)

    def replay(self):
        if not any(
            row["reduction"] and not _has(row, "curve_lost") for row in self.rows[self.folder]
        ):
            return
        method = self.random.choice(["layered", "iso"])
        window_s = self.random.choice([None, (1.0, 9.0)])
        with self.command("replay", method, window_s) as (store, _):
            store.replay(method=method, window_s=window_s)
        if self.finished:
            for row in (row for row in self._read(patient=False) if row["reduction"]):
                assert row["reduction"].startswith(method)
                assert ("1 to 9 s" in row["reduction"]) == bool(window_s)
                assert not _is_stale(row)

    def copy_sweep(self, *, to_its_end=False):
        """From the rig, perhaps while its file is still being written."""
        for gas, source in self.sweeps.items():
            whole = source.read_bytes()
            target = self.folder / "journal" / source.name
            held = target.stat().st_size if target.exists() else 0
            if held < len(whole):
                is_whole = to_its_end or self.random.random() < 0.3
                size = len(whole) if is_whole else self.random.randint(held, len(whole))
                self.say("copy", size, "of", len(whole), "bytes of the sweep in", gas)
                with target.open("ab") as file:
                    file.write(whole[held:size])
                lines = whole[:size].splitlines()
                count = sum(b'"shot_rise_K":[' in line and line.endswith(b"]}}}") for line in lines)
                serials = [serial for point in SWEEPS[gas].values() for serial in point]
                self.ledger.add(serials[:count])
                return

    def merge(self):
        """Copies what is missing or shorter, as a sync tool does."""
        (other,) = self.ledgers.keys() - {self.folder}
        self.say("merge from", other.name)
        copies = {}
        for source in sorted((other / "journal").glob("*.jsonl")):
            target = self.folder / "journal" / source.name
            if not target.exists() or target.stat().st_size < source.stat().st_size:
                copies[target] = source.read_bytes()
        if copies and self.random.random() < 0.3:
            self._look_in_mid_copy(copies, self.ledgers[other])
        for target, content in copies.items():
            target.write_bytes(content)
        self.ledger.merge(self.ledgers[other])

    def _look_in_mid_copy(self, copies, other):
        """The folder is read, and perhaps replayed, while one file is half copied."""
        *done, last = list(copies)[: self.random.randint(1, len(copies))]
        held = last.stat().st_size if last.exists() else 0
        size = self.random.randint(held, len(copies[last]))
        self.say("stop after", len(done), "files and", size, "bytes of", last.name)
        for target in done:
            target.write_bytes(copies[target])
        last.write_bytes(copies[last][:size])
        rows = self._read(patient=self.random.random() < 0.5)
        held = Counter(row["key"] for row in rows)
        assert not self.ledger.least - held, "lost"
        assert not held - (self.ledger.most | other.most), "doubled"
        _check_results([row for row in rows if row["reduction"]], helium=False)
        if self.random.random() < 0.5:
            with self.command("replay --stale") as (store, _):
                store.replay_stale()

    def damage(self):
        """Any one line, once in a sequence."""
        paths = sorted((self.folder / "journal").glob("*.jsonl"))
        paths = [path for path in paths if b'{"name":"stop"' in path.read_bytes()]
        if self.damaged or not paths:
            return
        path = self.random.choice(paths)
        lines = path.read_bytes().splitlines(keepends=True)
        number = self.random.randrange(len(lines))
        line = self.damaged = lines[number]
        self.say("damage", path.name, "line", number + 1, line[:22], line[-100:])
        kept = self.random.randrange(len(line) - 2)
        lines[number] = line[:kept].ljust(len(line) - 1, b"\0") + b"\n"
        path.write_bytes(b"".join(lines))
        if line.startswith(b'{"name":"event"'):
            self._restore_if_gone(path, line)

    def _restore_if_gone(self, path, line):
        """A row and a log's readings are on one line only. Their files must bring them back."""
        is_row = b'"k_W_mK":' in line
        is_log = b'"quantity":' in line
        if not (is_row or is_log):
            return
        self.caplog.clear()
        self._read(patient=False)
        before = self.rows[self.folder]
        facts = ("key", "porosity", "temperature_K", "pressure_Pa")
        now = [[str(row[fact]) for fact in facts] for row in self._read(patient=False)]
        if now != [[str(row[fact]) for fact in facts] for row in before]:
            assert "damaged" in self.caplog.text
        with Store(self.folder, index=False) as store:
            name = store.load(path.stem.partition("-")[2]).start.source_file
            if is_row:
                keys = TABLES[name][: self.lengths[name]]
                self.say("import again", name, keys)
                assert not store.import_files(self.files / name).errors
                self.ledger.add(keys)
            else:
                facts = {"temperature_K": 304.0, "pressure_Pa": 1.5e5}
                self.say("log again", name)
                log = stand_ins.save_log(self.files / name, **facts)
                assert not store.import_files(logs=log, log_columns=stand_ins.LOG_COLUMNS).errors
                self.ledger.tell(LOG, TIMED, facts)

    def _read(self, *, patient):
        """A reader that is not ``patient`` computes nothing again, and must mark it instead."""
        with self.monkeypatch.context() as patch:
            if not patient:
                patch.setattr("hotbed.store.renewing.PARALLEL_FROM_SHOTS", 0)
            table = open_source(self.folder).table()
        columns = {name: table[name].values.tolist() for name in table}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for row in rows:
            is_curve = row["reduction"]
            row["key"] = stand_ins.serial_of(row["alpha_m2_s"]) if is_curve else row["k_W_mK"]
        return rows

    def check(self):
        patient = self.random.random() < 0.5
        rows = self.rows[self.folder] = self._read(patient=patient)
        held = Counter(row["key"] for row in rows)
        assert not self.ledger.least - held, "lost"
        assert not held - self.ledger.most, "doubled"
        assert len({row["shot_id"] for row in rows}) == len(rows)
        # What a killed import did store must stay.
        self.ledger.add(held.elements())
        self._check_rejections(rows, held)
        for row in rows:
            self._check_facts(row)
            assert not (row["valid"] and _has(row, "stale"))
            assert not (patient and _has(row, "stale")), row
        _check_results([row for row in rows if row["reduction"]])

    def _check_rejections(self, rows, held):
        rejected = Counter(row["key"] for row in rows if _has(row, "set_aside"))
        assert not any(row["valid"] for row in rows if _has(row, "set_aside"))
        for key, copies in held.items():
            times = len(self.ledger.amendments(key, "rejected"))
            assert min(times, 1) <= rejected[key] <= min(times, copies), f"rejection of {key}"

    def _check_facts(self, row):
        key = row["key"]
        porosity = None if math.isnan(row["porosity"]) else row["porosity"]
        assert porosity in self.ledger.porosities(key, SHOTS[key]), f"porosity of {key}"
        # What its own file said of a shot's conditions is lost with its curve.
        for fact in () if _has(row, "curve_lost") else ("temperature_K", "pressure_Pa", "gas"):
            allowed = self.ledger.conditions(key, SHOTS[key], fact)
            assert any(row[fact] == pytest.approx(one) for one in allowed), (
                key,
                row[fact],
                allowed,
            )


def _measure(folder):
    """The files of a campaign's two sweeps, by their gases."""
    helium = stand_ins.measured_sweep(SWEEPS["He"], "He")
    with Store(folder, index=False) as store:
        record(store, helium)
        record(store, stand_ins.measured_sweep(SWEEPS["N2"], "N2", after=helium))
    return dict(zip(SWEEPS, sorted((folder / "journal").glob("*.jsonl")), strict=True))


def _has(row, flag):
    return flag in row["flags"].split(";")


def _is_stale(row):
    return _has(row, "stale") or "stale" in row["point_flags"]


def _check_results(rows, *, helium=True):
    """Each unmarked result must follow from what the table now says of its shots."""
    points = defaultdict(list)
    for row in (row for row in rows if row["valid"]):
        facts = [row[name] for name in ("key", "temperature_K", "pressure_Pa", "gas", "porosity")]
        method = row["reduction"].split()[0]
        k = stand_ins.shot_k(*facts, method, windowed=" to " in row["reduction"])
        assert row["k_W_mK"] == pytest.approx(k, rel=1e-12), f"stale k of {row['key']}"
        if row["point_valid"] and row["point_id"]:
            points[row["point_id"]].append(row)
    for row in rows:
        if row["key"] in TIMED and not (_is_stale(row) or row["flags"]):
            assert row["point_id"], f"no point for {row['key']}"
    for first, *others in points.values():
        # A point with a shot that is marked is read as the mean of its other shots.
        if any(_is_stale(row) for row in rows if row["point_id"] == first["point_id"]):
            continue
        k = stand_ins.point_k([row["k_W_mK"] for row in (first, *others)])
        assert first["k_point_W_mK"] == pytest.approx(k, rel=1e-12), f"point of {first['key']}"
        if helium and first["gas"] != "He" and SHOTS[first["key"]].facts["gas"] != "He":
            _check_helium(first, rows)


def _check_helium(row, rows):
    """A point in another gas rests on its own sample's points in helium, as they now are."""
    of_sample = [one for one in rows if one["sample"] == row["sample"]]
    # A point whose line is damaged is marked, and what rested on it is still right.
    if any("stale" in one["point_flags"] for one in of_sample):
        return
    # A point is in the gas of its first shot.
    firsts = {
        one["point_id"]: one
        for one in reversed(of_sample)
        if one["point_valid"] and one["k_point_W_mK"] > 0
    }
    helium = [one["rho_c_point_J_m3K"] for one in firsts.values() if one["gas"] == "He"]
    rho_c = stand_ins.point_rho_c(row["k_point_W_mK"], helium)
    assert row["rho_c_point_J_m3K"] == pytest.approx(rho_c, rel=1e-9), f"helium of {row['key']}"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_record_stays_right(seed, tmp_path, monkeypatch, caplog):
    stand_ins.use_stand_ins(monkeypatch)
    lab = Lab(tmp_path, seed, monkeypatch, caplog)
    for _ in range(STEPS):
        lab.step()
    lab.finish()
