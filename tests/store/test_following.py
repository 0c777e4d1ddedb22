"""Following a folder while an instrument and a logger write to it. Everything is simulated."""

import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from hotbed.store import Store, load_table
from hotbed.store.importing import following
from hotbed.store.importing.request import ImportRequest
from support.laboratory import COLUMNS, K, at, every, log_text, shot_text, write


class TimeIsUp(Exception):
    pass


def follow(folder, monkeypatch, script, until_s, **request):
    """Follow on a made-up clock. ``script`` has what to do at each time; returns the summaries."""
    now = 0.0

    def sleep(seconds):
        nonlocal now
        now += seconds
        for moment in sorted(moment for moment in script if moment <= now):
            script.pop(moment)()
        if now > until_s:
            raise TimeIsUp

    (folder / "in").mkdir(exist_ok=True)
    request = {"manifest": None, "logs": folder / "in", "columns": COLUMNS} | request
    summaries = []
    with monkeypatch.context() as patch, Store(folder / "data", index=False) as store:
        patch.setattr(
            following, "follow", partial(following.follow, clock=lambda: now, sleep=sleep)
        )
        with pytest.raises(TimeIsUp):
            for summary in store._follow(ImportRequest.of(folder / "in", {}, **request)):
                summaries.append((now, summary))
    return summaries


def test_a_file_is_not_taken_while_it_is_being_written(tmp_path, monkeypatch):
    text = shot_text(at(60))
    path = tmp_path / "in/a.csv"
    ends = [text.index("\n", size) + 1 for size in (1200, 1400, 1600)]
    script = {3 * n: partial(write, path, text[:end]) for n, end in enumerate(ends)}
    # It then rests for half a minute in the middle of a line.
    script |= {9: partial(write, path, text[:-30]), 40: partial(write, path, text)}
    ((moment, summary),) = follow(tmp_path, monkeypatch, script, until_s=120)
    assert moment >= 40 + following.QUIET_S and len(summary.uids) == 1


def test_a_file_that_only_seemed_whole_is_replaced(tmp_path, monkeypatch):
    text = shot_text(at(60))
    path = tmp_path / "in/a.csv"
    half = text[: text.index("\n", 1200) + 1]
    script = {0: partial(write, path, half), 20: partial(write, path, text)}
    assert len(follow(tmp_path, monkeypatch, script, until_s=40)) == 2
    assert load_table(tmp_path / "data").k_W_mK.item() == pytest.approx(K, rel=0.002)


def test_a_shot_gets_its_conditions_when_the_log_reaches_it(tmp_path, monkeypatch):
    def log_until(minute):
        # Its last line is half written: 2 bar, for 20.
        text = log_text(every(1, 0, minute), bar=lambda m: 20.0)
        write(tmp_path / "in/log.csv", text[: -len("0.00000\n")])

    script = {2 * n: partial(log_until, 50 + n) for n in range(16)}
    script[1] = partial(write, tmp_path / "in/a.csv", shot_text(at(60)))
    follow(tmp_path, monkeypatch, script, until_s=40)
    table = load_table(tmp_path / "data")
    assert (table.pressure_Pa.item(), table["flags"].item()) == (20e5, "")
    assert len(Store(tmp_path / "data", index=False).runs(kind="log")) < 7


def test_a_bad_file_is_reported_once_and_a_new_manifest_reaches_old_files(tmp_path, monkeypatch):
    manifest = write(tmp_path / "in/facts.csv", "file,porosity\n*,0.4\n")
    write(tmp_path / "in/a.csv", shot_text(at(60)))
    write(tmp_path / "in/b.csv", shot_text(at(70)).replace("# power_W", "# was"))
    script = {70: partial(write, manifest, "file,porosity\n*,0.45\n")}
    summaries = follow(tmp_path, monkeypatch, script, until_s=90, manifest=manifest)
    assert sum(len(summary.errors) for _, summary in summaries) == 1
    assert load_table(tmp_path / "data").porosity.values.tolist() == [0.45]


def test_the_command_survives_being_killed_and_renews_the_report(tmp_path):
    quick = "from hotbed.store.importing import following; following.QUIET_S = 0.1; "
    # A job that a shell runs in the background ignores Ctrl-C.
    quick += "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    quick += "import sys; from hotbed.cli.main import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", quick, "import", "in", "--data", "in/data", "--follow"]
    report = tmp_path / "in/data/report.html"

    def run_until(condition, stop):
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
            deadline = time.monotonic() + 120
            while not condition() and process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.01)
            process.send_signal(stop)
            try:
                return process.wait(timeout=60)
            finally:
                process.kill()

    for number in range(1, 7):
        write(tmp_path / f"in/bed_{number}.csv", shot_text(at(10 * number), seed=number))
    run_until(lambda: any(tmp_path.glob("in/data/journal/*.jsonl")), signal.SIGKILL)
    assert not report.exists()
    write(tmp_path / "in/bed_7.csv", shot_text(at(70), seed=7))
    assert run_until(report.exists, signal.SIGINT) == 0
    table = load_table(tmp_path / "in/data")
    assert table.source_file.values.tolist() == [f"bed_{number}.csv" for number in range(1, 8)]
    assert (table.point_shots == 7).all()
