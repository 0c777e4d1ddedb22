"""Folders and logs, from the command to the table. Everything is simulated."""

import shutil
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hotbed.analysis.files import read_table
from hotbed.analysis.transient import nickel_ratio
from hotbed.store import Store, load_table
from support.laboratory import COLUMNS, K, at, every, log_text, shot_text, write
from support.sweeps import record, sweep

BERLIN = ZoneInfo("Europe/Berlin")
LINES = every(10, -10, 130)


def rising(minutes):
    """Slowly enough to be steady."""
    return 20 + minutes / 100


def expected_K(*minutes):
    """At the middle of a shot of 40 s."""
    return pytest.approx([273.15 + rising(m + 1 / 3) for m in minutes], abs=1e-4)


@pytest.fixture
def lab(tmp_path, monkeypatch, hotbed):
    """Runs import in a folder with one shot, an hour after noon."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "shots/a.csv", shot_text(at(60)))

    def run(*words, status=0):
        columns = ("--log-columns", COLUMNS) if "--log" in words else ()
        outcome = hotbed("import", *columns, *words, "--data", "data")
        assert outcome.status == status, outcome.err
        return outcome.out + outcome.err

    return run


def column(name):
    return load_table("data")[name].values.tolist()


def test_a_folder_gets_its_conditions_and_needs_no_outside_file_again(lab, hotbed, tmp_path):
    write(tmp_path / "shots/day 2/b.csv", shot_text(at(90), seed=1, header="# label: second\n"))
    write(tmp_path / "shots/notes.txt", "The power was off on Monday.\n")
    write(tmp_path / "shots/~$open.xlsx", "a lock")
    write(tmp_path / "shots/oven/log.csv", log_text(LINES, rising, bar=None))
    write(tmp_path / "gauge.csv", log_text(every(60, 0, 70), celsius=None, bar=lambda m: 2.5))
    said = lab("shots", "--log", "shots", "--log", "gauge.csv")
    assert "2 transients in 2 files" in said and "notes.txt" in said
    assert "nothing added" in lab("shots", "--log", "shots", "gauge.csv")
    shutil.rmtree("shots")
    assert hotbed("replay", "--data", "data").status == 0
    hotbed("export", "out.csv", "--data", "data")
    table = read_table("out.csv")
    assert table.temperature_K.values.tolist() == expected_K(60, 90)
    assert table.temperature_drift_K_s.values == pytest.approx(0.01 / 60, rel=0.01)
    np.testing.assert_array_equal(table.pressure_Pa, [2.5e5, np.nan])
    assert table["flags"].values.tolist() == ["", "log_gap"]
    assert table.point_flags.values.tolist() == ["", "log_gap"]
    assert table.time.values.tolist() == ["2023-08-07 13:00:00", "2023-08-07 13:30:00"]
    assert table.source_file.values.tolist() == ["a.csv", "b.csv"]
    assert table.label.values.tolist() == ["", "second"]


def test_a_broken_curve_in_a_folder_is_an_error_and_the_rest_is_imported(lab, tmp_path):
    write(tmp_path / "shots/b.csv", shot_text(at(90)).replace("# power_W", "# was"))
    assert "b.csv" in lab("shots", status=2)
    assert column("source_file") == ["a.csv"]


def test_the_order_of_shots_and_logs_does_not_matter(lab, tmp_path):
    def wavy(minutes):
        return 20 + np.sin(9 * minutes)

    write(tmp_path / "log.csv", log_text(every(1, 50, 70), wavy))
    exact = 293.15 + (np.cos(9 * 60) - np.cos(9 * (60 + 2 / 3))) / 6
    for steps in (["shots --log log.csv"], ["shots", "--log log.csv"], ["--log log.csv", "shots"]):
        for words in steps:
            lab(*words.split())
        # Only the thinned log was there for the last shot, until the file is given again.
        assert column("temperature_K") == pytest.approx([exact], abs=0.3)
        assert ("added 1 run" in lab("--log", "log.csv")) == (steps[-1] == "shots")
        assert column("temperature_K") == pytest.approx([exact], abs=1e-3)
        shutil.rmtree("data")


def test_a_log_that_grows_adds_only_its_new_part(lab, tmp_path):
    path = write(tmp_path / "log.csv", log_text(every(10, -600, 60.2), rising))
    assert "log_gap" in lab("shots", "--log", path)
    write(path, log_text(every(10, -600, 70), rising))
    assert "Computed the results of 1 run again" in lab("--log", path)
    assert column("temperature_K") == expected_K(60)
    store = Store("data", index=False)
    first, second = (store.read(run.uid, "readings").clock_s.size for run in store.runs(kind="log"))
    assert second < first / 10


def test_a_log_is_replaced_outranked_and_withdrawn(lab, hotbed, tmp_path):
    write(tmp_path / "log.csv", log_text(LINES, bar=lambda m: 1.0))
    lab("shots", "--log", "log.csv")
    # The next part of a rolling export leaves the earlier one standing.
    write(tmp_path / "log.csv", log_text(every(10, 120, 200), bar=lambda m: 2.0))
    lab("--log", "log.csv")
    assert column("pressure_Pa") == [1e5]
    write(tmp_path / "log.csv", log_text([m for m in LINES if not 50 < m < 70]))
    assert "They replace" in lab("--log", "log.csv")
    assert column("flags") == ["log_gap"]
    for name, bar in (("second.csv", 3.0), ("third.csv", 4.0)):
        said = lab("--log", write(tmp_path / name, log_text(LINES, bar=lambda m, bar=bar: bar)))
    assert "overlap log.csv, second.csv" in said
    assert column("pressure_Pa") == [4e5]
    uid = Store("data", index=False).runs(kind="log")[-1].uid
    hotbed("amend", "--data", "data", "--run", uid, "--reject", "--reason", "another rig's")
    assert "withdrew" in lab("--log", "third.csv")
    assert column("pressure_Pa") == [3e5]
    (shot,) = column("shot_id")
    hotbed("amend", "--data", "data", "--shot", shot, "--set", "pressure=5 bar", "--reason", "x")
    assert column("pressure_Pa") == [5e5]


def test_logs_that_miss_the_shots_give_both_spans_and_an_offset_mends_them(lab, tmp_path):
    late = log_text(every(10, 30, 90), rising, stamp=lambda m: f"{at(m + 120)}")
    write(tmp_path / "log.csv", late)
    said = lab("shots", "--log", "log.csv", status=2)
    assert "2023-08-07 13:00:00" in said and "2023-08-07 14:30:00 to 2023-08-07 15:30:00" in said
    assert not (tmp_path / "data").exists()
    for offset, minute in (("-2 h", 60), ("-110 min", 50)):
        lab("shots", "--log", "log.csv", "--clock-offset", offset)
        assert column("temperature_K") == expected_K(minute)
    assert "nothing added" in lab("--log", "log.csv")
    write(
        tmp_path / "next.csv",
        log_text(every(10, 130, 250), rising, stamp=lambda m: f"{at(m + 110)}"),
    )
    write(tmp_path / "shots/b.csv", shot_text(at(140), seed=1))
    assert "-6600 s" in lab("shots", "--log", "next.csv")
    assert column("temperature_K") == expected_K(50, 140)


def test_a_log_in_utc_is_not_joined_to_local_times_by_a_guess(lab, tmp_path):
    def epoch(minutes):
        return f"{at(minutes).replace(tzinfo=BERLIN).timestamp():.0f}"

    write(tmp_path / "log.csv", log_text(every(10, -200, 200), rising, stamp=epoch))
    assert "--timezone" in lab("shots", "--log", "log.csv", "--clock-offset", "30 s", status=2)
    lab("--log", "log.csv")
    assert "--timezone" in lab("shots")
    lab("shots", "--log", "log.csv", "--timezone", "Europe/Berlin")
    assert column("temperature_K") == expected_K(60)


def test_the_hour_that_comes_twice(lab, tmp_path):
    def autumn(minutes):
        midnight = at(0).replace(month=10, day=29, hour=0, tzinfo=UTC)
        return (midnight + timedelta(minutes=minutes)).astimezone(BERLIN)

    def local(minutes):
        return f"{autumn(minutes):%d.%m.%Y %H:%M:%S}"

    write(
        tmp_path / "log.csv", log_text(every(10, -60, 180), bar=lambda m: 5 + m / 100, stamp=local)
    )
    times = [autumn(30), autumn(90), local(90), local(150)]
    for seed, (name, time) in enumerate(zip("abcd", times, strict=True)):
        write(tmp_path / f"shots/{name}.csv", shot_text(time, seed=seed))
    lab("shots", "--log", "log.csv")
    assert column("flags") == ["log_ambiguous"] * 3 + [""]
    lab("--log", "log.csv", "--timezone", "Europe/Berlin")
    assert column("pressure_Pa") == pytest.approx(
        [5.303e5, 5.903e5, np.nan, 6.503e5], 1e-3, nan_ok=True
    )


def test_shots_with_no_time_are_named(lab, tmp_path):
    write(tmp_path / "shots/b.csv", shot_text(None, seed=1))
    write(tmp_path / "shots/c.csv", shot_text("07/08/2023 13:30:00", seed=2))
    write(tmp_path / "log.csv", log_text(LINES, rising))
    said = lab("shots", "--log", "log.csv")
    assert "b.csv: not joined to the logs" in said and "--date-order" in said
    write(
        tmp_path / "shots/facts.csv", "file,time,vendor k [W/(m K)]\nb.csv,2023-08-07 12:10,0.11\n"
    )
    lab("shots", "--log", "log.csv", "--date-order", "day-first", "--manifest", "shots/facts.csv")
    assert column("temperature_K") == expected_K(60, 10, 90)
    assert column("vendor_k_W_mK")[1] == 0.11


def tcr(celsius):
    """From the resistance of DIN 43760, by a central difference."""
    kelvin = 273.15 + celsius
    return (nickel_ratio(kelvin + 0.5) - nickel_ratio(kelvin - 0.5)) / nickel_ratio(kelvin)


def test_a_tcr_for_another_temperature_is_corrected(lab, tmp_path):
    write(tmp_path / "shots/a.csv", shot_text(at(60), celsius=20, rise_factor=tcr(80) / tcr(20)))
    lab("shots")
    assert column("k_W_mK")[0] > 1.1 * K
    said = lab("--log", write(tmp_path / "log.csv", log_text(LINES, lambda m: 80)))
    assert "tcr_corrected" in said and "60 K" in said
    assert column("k_W_mK") == pytest.approx([K], rel=0.005)
    assert column("k_point_W_mK") == pytest.approx([K], rel=0.02)
    assert column("set_temperature_K") == [293.15]


@pytest.mark.parametrize(("set_to", "option"), [(20, "80 degC"), (80, "20 degC")])
def test_a_stated_tcr_is_for_the_files_own_temperature(lab, tmp_path, set_to, option):
    header = f"# tcr_per_K: {tcr(set_to)}\n"
    text = shot_text(at(60), celsius=set_to, rise_factor=tcr(80) / tcr(set_to), header=header)
    write(tmp_path / "shots/a.csv", text)
    write(tmp_path / "log.csv", log_text(LINES, lambda m: 80))
    lab("shots", "--log", "log.csv", "--temperature", option)
    assert column("k_W_mK") == pytest.approx([K], rel=0.005)


def test_an_option_overrules_only_the_amendments_that_its_folder_held(lab, hotbed):
    def amend(folder, change):
        hotbed("amend", "--data", folder, "--sample", "a", "--set", change, "--reason", "x")

    lab("shots")
    shutil.copytree("data", "other")
    amend("other", "gas=He")
    amend("data", "gas=Ar")
    assert "in place of that of amendment" in lab("shots", "--gas", "N2")
    assert column("gas") == ["N2"]
    shutil.copytree("other/journal", "data/journal", dirs_exist_ok=True)
    assert column("gas") == ["He"]


def test_a_pressure_that_may_not_be_absolute_is_asked_about(hotbed, tmp_path):
    text = log_text(LINES).replace("SampleTemp,Pressure", "T [°C],Gauge pressure [bar]")
    outcome = hotbed("import", "--log", write(tmp_path / "log.csv", text), "--data", tmp_path / "d")
    assert outcome.status == 2 and "--log-columns" in outcome.err


def test_a_users_own_metadata_is_not_taken_for_an_imports(store):
    record(store, sweep(times=[10, 20], inputs={"facts": 1}, aliases=[1], points=[1], extent={}))
    assert store.table().valid.all()


def test_past_the_generic_law_it_takes_the_sensors_own_table(lab, hotbed, tmp_path):
    write(tmp_path / "shots/a.csv", shot_text(at(60), celsius=340, rise_factor=0.5))
    write(tmp_path / "log.csv", log_text(LINES, lambda m: 380))
    assert "--tcr FILE" in lab("shots", "--log", "log.csv")
    assert "tcr_uncorrected" in column("flags")[0]
    assert column("u_k_W_mK")[0] > 0.06 * column("k_W_mK")[0]
    write(tmp_path / "tcr.csv", "temperature [°C],tcr [1/K]\n340,0.003\n380,0.0015\n")
    assert hotbed("replay", "--data", "data", "--tcr", "tcr.csv").status == 0
    assert column("flags") == ["tcr_corrected"]
    assert column("k_W_mK") == pytest.approx([K], rel=0.005)


def test_repeats_are_parted_by_their_logged_conditions_and_by_a_long_pause(lab, tmp_path):
    shutil.rmtree("shots")
    for number, minute in enumerate((10, 20, 70, 80, 900), start=1):
        write(tmp_path / f"shots/bed_{number}.csv", shot_text(at(minute), seed=number))
    lab("shots")
    assert column("point_shots") == [4, 4, 4, 4, 1]
    lab("--log", write(tmp_path / "log.csv", log_text(LINES, bar=lambda m: 1 + (m > 40))))
    assert column("point_shots") == [2, 2, 2, 2, 1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "name a file or folder"),
        (("shots", "--timezone", "UTC"), "go with --log"),
        (("shots", "--log", "shots"), "no file in it is a log"),
        (("shots", "--log", "shots", "--clock-offset", "2"), "--clock-offset"),
        (("nowhere", "--follow"), "no such file or folder"),
    ],
)
def test_a_bad_request_stores_nothing(lab, tmp_path, words, cause):
    assert cause in lab(*words, status=2)
    assert not (tmp_path / "data").exists()
