"""A laboratory's logs on the page: the timeline, the verdict and the provenance."""

import hashlib
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.logs.traces import Trace
from hotbed.analysis.report import evidence, write_report
from hotbed.analysis.report.logs import BINS, StoredLog, log_files, logged_line
from hotbed.analysis.report.look import Look
from hotbed.analysis.report.points import measurements
from hotbed.analysis.report.timeline import timeline_plots
from hotbed.analysis.table import make_table
from hotbed.cli.main import main
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store import open_source
from support.pages import Page
from support.transients import FOLDER

NOON = datetime(2023, 8, 7, 12)
NOON_S = (NOON - datetime(1970, 1, 1)).total_seconds()
T = "temperature_K"


def log(seconds, values, *, rank=1, offset_s=None, quantity=T, step_s=1.0):
    """Of one trace. The seconds count from noon."""
    seconds = NOON_S + np.asarray(seconds, float)
    trace = Trace(quantity, seconds, np.zeros(seconds.size) + values, step_s, offset_s)
    return StoredLog(StartDocument(extent={"rank": rank}), [trace])


def line(logs, last_s):
    clock_s, values = logged_line(logs, T, (NOON_S, NOON_S + last_s), utc_offset_s=None)
    return clock_s - NOON_S, values


def shot(minutes, zone="", **more):
    time = f"{NOON + timedelta(minutes=minutes)}{zone}"
    return {"time": time, "source_file": "a.csv", "k_W_mK": 0.2, T: 300.0, **more}


def drawn(shots, logs):
    (plot,) = timeline_plots(measurements(make_table(shots)), logs, Look())
    return plot


def minutes(dates):
    return ((dates - np.datetime64(NOON)) / np.timedelta64(1, "m")).tolist()


def test_sixty_days_keep_every_spike_and_gap_in_a_short_line():
    seconds = np.arange(0, 60 * 86_400, 60)
    kelvin = np.full(seconds.size, 300.0)
    kelvin[[1234, 56_789]] = [350, 250]
    parts = (slice(0, 40_000), slice(40_010, None))
    times, values = line([log(seconds[p], kelvin[p], step_s=60) for p in parts], seconds[-1])
    assert len(values) < 4 * BINS
    assert times[values == 350].tolist() == [1234 * 60]
    assert times[values == 250].tolist() == [56_789 * 60]
    (gap,) = np.flatnonzero(np.isnan(values))
    assert times[[gap - 1, gap + 1]].tolist() == [39_999 * 60, 40_010 * 60]


def test_a_log_that_is_all_gaps_stays_short_and_keeps_the_long_one():
    seconds = [*range(0, 100_000, 20), *range(150_000, 200_000, 20)]
    times, values = line([log([second], 300) for second in seconds], 200_000)
    assert len(values) < 10 * BINS
    assert 150_000 in times[np.isnan(values)]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 80)), min_size=1, max_size=6))
def test_the_latest_log_is_drawn_and_no_gap_is_crossed(spans):
    logs = []
    expected = {}
    for rank, (first, length) in enumerate(spans):
        seconds = range(10 * first, 10 * (first + length) + 1, 10)
        logs.append(log(seconds, rank, rank=rank))
        expected |= dict.fromkeys(seconds, rank)
    times, values = line(logs, 4000)
    is_break = np.isnan(values)
    shown = dict(zip(times[~is_break].tolist(), values[~is_break].tolist(), strict=True))
    assert shown == expected
    resumes = [later for earlier, later in pairwise(sorted(expected)) if later - earlier > 10]
    assert times[is_break].tolist() == resumes


def test_each_kind_of_shot_has_its_own_mark_and_a_wild_k_is_off_the_scale():
    shots = [
        shot(10),
        shot(20, flags="unsteady"),
        shot(30, flags="unsteady;log_gap"),
        shot(40, flags="unsteady", valid=False, k_W_mK=90.0),
        shot(50, time=""),
        shot(-1e6),
    ]
    plot = drawn(shots, [log(range(3600), 300)])
    temperature, k = plot.figure.axes
    marks = {one.get_marker(): minutes(one.get_xdata()) for one in k.lines}
    assert marks == {"o": [10], "^": [20], "s": [30], "x": [40]}
    assert 0.15 < k.get_ylim()[0] < k.get_ylim()[1] < 0.25
    assert temperature.get_xlim() == k.get_xlim()
    assert np.ptp(k.get_xlim()) * 24 == pytest.approx(1, abs=0.05)
    assert "1 shot with no time and 1 shot long before or after" in plot.caption


@pytest.mark.parametrize(
    ("zones", "log_offset_s", "log_begins", "shots_at", "label"),
    [
        (["+02:00", "+02:00", "+01:00"], 0.0, 120, [130, 140, 210], "07 (UTC+02:00)"),
        (["+02:00", "+02:00", "+01:00"], None, 0, [130, 140, 150], "07"),
        (["", "", ""], 7200.0, 0, [130, 140, 150], "07"),
    ],
)
def test_shots_and_logs_share_one_clock(zones, log_offset_s, log_begins, shots_at, label):
    shots = [shot(at, zone) for at, zone in zip((130, 140, 150), zones, strict=True)]
    logs = [log(range(0, 14_400, 60), np.arange(240), offset_s=log_offset_s, step_s=60)]
    temperature, k = drawn(shots, logs).figure.axes
    dates, celsius = temperature.lines[0].get_data()
    assert minutes(dates) - (celsius + 273.15) == pytest.approx(log_begins)
    assert minutes(k.lines[0].get_xdata()) == shots_at
    assert k.get_xlabel().endswith(label)


def test_a_pressure_log_alone_is_drawn_with_or_without_shots():
    gauge = [log(range(600), 2e5, quantity="pressure_Pa")]
    assert [axes.get_ylabel() for axes in drawn([], gauge).figure.axes] == ["Pressure (bar)"]
    sweep = [shot(1, pressure_Pa=10.0), shot(2, pressure_Pa=1e5)]
    assert drawn(sweep, gauge).figure.axes[0].get_yscale() == "log"


def test_a_log_that_grew_is_listed_once():
    def part(revision, last_s):
        extent = {"log": "a", "first_s": NOON_S, "last_s": NOON_S + last_s, "quantities": [T]}
        extent["utc_offsets_s"] = [None]
        return StoredLog(StartDocument(revision=revision, extent=extent), traces=[])

    (listed,) = log_files([part(2, 7200.5), part(1, 3600)])
    assert listed["last"] == "2023-08-07 14:00:00"


def test_the_verdict_gives_each_caution_once(tmp_path):
    moved = {"set_temperature_K": 280.0}
    shots = [
        shot(0, flags="unsteady;tcr_corrected", **moved),
        shot(1, flags="unsteady;drift", valid=False),
        shot(2, flags="log_gap"),
        shot(3, flags="tcr_uncorrected", **moved),
        shot(4, flags="stale", valid=False),
    ]
    verdict = Page(write_report(tmp_path / "a.html", make_table(shots))[0]).text["verdict"]
    for said in (
        "checkFor 2 of 5 shots, the logged temperature or pressure was still changing.",
        "checkFor 1 of 5 shots, a log has a gap.",
        "by up to 20 K. Their k is corrected",
        "table: hotbed replay --data DIR --tcr FILE",
        "checkFor 1 of 5 shots, the result is stale.",
        "1 of 5 measurements was rejected (drift)",
    ):
        assert verdict.count(said) == 1
    assert verdict.startswith("4 findings")
    assert "the note" not in verdict


@pytest.fixture(scope="module")
def laboratory(tmp_path_factory):
    """Two simulated materials a day apart, and the log of a logger that is an hour slow."""
    folder = tmp_path_factory.mktemp("laboratory")
    lines = [f"{NOON + timedelta(minutes=n)},{20 + 0.5 * min(n, 60)}\n" for n in range(-60, 1500)]
    (folder / "oven.csv").write_text("Time,Oven\n" + "".join(lines), encoding="utf-8")
    for name, hours in (("pmma", 1.5), ("glass_beads", 25)):
        head = f"# time: {NOON + timedelta(hours=hours)}\n# material: {name}\n# simulated: true\n"
        curve = (FOLDER / f"{name}.csv").read_text(encoding="utf-8")
        (folder / f"{name}.csv").write_text(head + curve, encoding="utf-8")
    words = ["import", folder / "pmma.csv", folder / "glass_beads.csv", "--data", folder / "data"]
    words += ["--log", folder / "oven.csv", "--log-columns", "Oven=T [°C]", "--clock-offset", "1 h"]
    assert main(list(map(str, words))) == 0
    return folder


@pytest.mark.parametrize("choice", [("--material", "pmma"), ("--where", "flags=unsteady")])
def test_a_folder_with_logs_gives_their_timeline(laboratory, hotbed, tmp_path, monkeypatch, choice):
    monkeypatch.setitem(evidence.MOST_PLOTTED, "kept", 0)
    options = [*choice, "--temperature-unit", "K", "--figures", tmp_path]
    assert hotbed("report", laboratory / "data", "-o", tmp_path / "a.html", *options).status == 0
    page = Page(tmp_path / "a.html")
    for words in ("Temperature (K)", "unsteady (1)", "Time, 2023-08-07", "simulated"):
        assert words in page.text["timeline"]
    assert "2023-08-08" not in page.text["timeline"]
    assert len(list(tmp_path.glob("*-timeline.svg"))) == 1
    assert "Simulated data" in page.text["header"]
    assert "history" not in page.text
    assert "Unnamed" not in page.text["reproduce"]
    listed, run = page.rows["reproduce"]
    digest = hashlib.sha256((laboratory / "oven.csv").read_bytes()).hexdigest()
    span = "2023-08-07 12:00:00 2023-08-08 13:59:00"
    assert listed == ["oven.csv", span, "temperature Oven=T [°C]", "+3,600 s", digest[:16]]
    assert run[0] == "import"


def test_many_files_are_one_set_up_and_only_the_latest_are_listed(
    laboratory, tmp_path, monkeypatch
):
    monkeypatch.setitem(evidence.MOST_PLOTTED, "kept", 1)
    one = next(run for run in open_source(laboratory / "data").current_runs() if run.start.curves)
    runs = [
        Run(one.start.changed(uid=f"uid{n}", source_file=f"{n}.csv"), one.stop, one.streams)
        for n in range(2000)
    ]
    page = Page(write_report(tmp_path / "a.html", make_table([]), runs=runs)[0])
    assert page.text["reproduce"].count("Imported from") == 1
    assert "0.csv, 1.csv, 2.csv and 1,997 more" in page.text["reproduce"]
    assert [row[-1] for row in page.rows["reproduce"]] == [f"uid{n}" for n in range(1950, 2000)]
    assert "leaves out 1,950 older imports" in page.text["reproduce"]
    assert 'id="shot-2000"' in page.html
