"""When each shot began, from plain files, workbooks and batches."""

import copy
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.files import read_transients
from hotbed.analysis.files.measurements import read_measurements
from hotbed.analysis.files.shot_times import time_facts
from hotbed.core.errors import InputError
from support.files import HOTDISK, save_sheets, save_text, save_workbook, vendor_sheets

BEGAN = "2023-08-07 18:30:00"
CURVE = [["time_s", "rise_K"], *([n / 10, n**0.5] for n in range(1, 21))]
SETTINGS = [("power_W", 0.02), ("sensor", "5501")]
TIME_COLUMN = 10


@pytest.fixture(params=[",", ";", "\t", "workbook"])
def shot(request, tmp_path, caplog):
    def read(notes, **options):
        notes = [*SETTINGS, *notes]
        if request.param == "workbook":
            path = save_workbook(tmp_path / "shot", CURVE, notes)
        else:
            path = save_text(tmp_path / "shot.csv", CURVE, notes, delimiter=request.param)
        (found,) = read_measurements(path, **options)
        assert not caplog.records
        return found

    return read


def test_the_ways_of_stating_a_time(shot):
    for notes in (
        [("time", BEGAN)],
        [("Date", "2023-08-07"), ("Time", "18:30")],
        [("time", "20 s"), ("date", "7.8.2023"), ("Start time", "6:30:00 PM")],
        [("timestamp", "2023-08-07T18:30:00"), ("time", "20")],
        [("date", BEGAN), ("time", "00:01:20")],
        [("date", "2023-08-07 00:00:00"), ("time", "18:30:00")],
        [("time", "45145.770833333")],
    ):
        assert shot(notes).metadata == {"time": BEGAN}, notes
    assert shot([("timestamp", "1691433000")]).metadata == {"time": f"{BEGAN}+00:00"}


def test_a_duration_is_no_time(shot):
    for duration in ("20 s", "40000", "1.5 min"):
        assert shot([("time", duration)]).metadata == {}


def test_a_bad_time_refuses_no_file(shot):
    for notes, cause in (
        ([("time", "07/08/2023 18:30")], "--date-order"),
        ([("time", "after lunch")], "after lunch"),
        ([("time", "18:30")], "18:30"),
        ([("date", "2023-08-07")], "2023-08-07"),
        ([("time", BEGAN), ("time", "2023-08-07 19:00:00")], " or "),
    ):
        known = shot(notes).metadata
        assert cause in known.pop("time_fault")
        assert known == {}


def test_options_settle_a_time(shot):
    doubtful = [("time", "07/08/2023 18:30")]
    assert shot(doubtful, date_order="day-first").metadata == {"time": BEGAN}
    assert shot(doubtful, time="2023-08-07T18:30").metadata == {"time": BEGAN}
    with pytest.raises(InputError, match="time: 'noon'"):
        shot([], time="noon")
    with pytest.raises(InputError, match="--date-order"):
        shot([], date_order="european")


def test_a_label_and_the_vendors_results(shot):
    stated = {"vendor_k_W_mK": 0.3, "vendor_alpha_m2_s": 2e-7, "tcr_per_K": 0.0047}
    found = shot([("label", "run 7"), *stated.items()])
    assert found.label == "run 7"
    assert found.metadata == {"vendor_k": 0.3, "vendor_alpha": 2e-7, "tcr_per_K": 0.0047}
    found = shot([], label="run 8", vendor_k=0.4)
    assert (found.label, found.metadata) == ("run 8", {"vendor_k": 0.4})


def test_a_batch_gives_times_with_their_zone():
    first, second, *_ = read_transients(HOTDISK / "simulated.hotb")
    assert first.metadata["time"] == "2024-03-05 09:00:00.417352+01:00"
    assert second.metadata["time"] == "2024-03-05 10:00:00.417352+01:00"
    with pytest.raises(InputError, match="6 shots, so one time cannot"):
        read_transients(HOTDISK / "simulated.hotb", time=BEGAN)


@pytest.fixture(scope="module")
def vendor():
    return vendor_sheets()


def test_a_workbooks_times_are_read_together_and_follow_their_rows(vendor, tmp_path):
    sheets = copy.deepcopy(vendor)
    rows = [row for row in sheets["Parameters"][2:] if row[0]]
    cells = [datetime(2024, 3, 5, 9), 45356.5, "05/03/2024 13:00", "13/03/2024 14:00", "?!", None]
    for row, cell in zip(rows, cells, strict=True):
        row[TIME_COLUMN] = cell
    sheets["Parameters"][2:] = reversed(rows)
    shots = read_transients(save_sheets(tmp_path / "book.xlsx", sheets))
    times = [shot.metadata.get("time", "")[5:16] for shot in shots]
    assert times == ["03-05 09:00", "03-05 12:00", "03-05 13:00", "03-13 14:00", "", ""]
    assert ["time_fault" in shot.metadata for shot in shots] == [False] * 4 + [True, False]


def test_one_row_does_not_time_several_curves(vendor, tmp_path):
    sheets = copy.deepcopy(vendor)
    sheets["Parameters"] = [row[2:] for row in sheets["Parameters"][:3]]
    shots = read_transients(save_sheets(tmp_path / "book.xlsx", sheets))
    assert not any("time" in shot.metadata for shot in shots)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.datetimes(datetime(1995, 1, 1), datetime(2060, 1, 1)), st.text(max_size=25))
def test_no_text_spoils_another_shots_time(moment, text):
    began = f"{moment:%Y-%m-%d %H:%M:%S}"
    assert time_facts([began, text], date_order=None)[0] == {"time": began}
