"""Logs: their dates, their zones and the order of their lines."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hotbed.analysis.files.logs import LogOptions, read_logs
from hotbed.analysis.files.times import AmbiguousDate
from hotbed.core.errors import InputError
from support.logs import COLUMNS, read, save, times

BERLIN = "Europe/Berlin"
AUTUMN = datetime(2023, 10, 29, 1, tzinfo=UTC)
SPRING = datetime(2023, 3, 26, 1, tzinfo=UTC)


def lines(*stamps, header="Time"):
    return [f"{header},T", *(f"{stamp},{20 + index}" for index, stamp in enumerate(stamps))]


def around(change, minutes, start=-180, stop=180):
    steps = range(start, stop, minutes)
    return [(change + timedelta(minutes=step)).astimezone(ZoneInfo(BERLIN)) for step in steps]


def on_the_wall(moments):
    return [moment.replace(tzinfo=None) for moment in moments]


@pytest.mark.parametrize(
    ("fractions", "expected"),
    [
        (["7", "70", "700"], [0.007, 0.07, 0.7]),
        (["7", "07", "701"], [0.7, 0.07, 0.701]),
        (["7", "8", "9"], [0.7, 0.8, 0.9]),
        (["25", "5", "75"], [0.25, 0.5, 0.75]),
        (["98", "101", "103", "99"], [0.098, 0.101, 0.103, 0.099]),
        (["661", "67", "672", "68"], [0.661, 0.67, 0.672, 0.68]),
    ],
)
def test_unpadded_milliseconds_are_told_from_decimals(tmp_path, fractions, expected):
    stamps = (f"2023-08-07 05:00:0{second}.{part}" for second, part in enumerate(fractions))
    (stretch,) = read(tmp_path, *lines(*stamps)).stretches
    assert stretch.clock_s % 1 == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("stamps", "options", "first"),
    [
        (["07/08/2023 23:59", "08/08/2023 00:00"], {}, "2023-08-07 23:59:00"),
        (["07/08/2023 23:59", "07/09/2023"], {}, "2023-07-08 23:59:00"),
        (["07/08/2023 05:00"], {"name": "oven_20230807.csv"}, "2023-08-07 05:00:00"),
        (["07/08/2023 05:00"], {"date_order": "month-first"}, "2023-07-08 05:00:00"),
        (["23:59", "00:00"], {"name": "2023-08-07_05.csv"}, "2023-08-07 23:59:00"),
        (["2023-08-07 05:00"], {"clock_offset_s": -90}, "2023-08-07 04:58:30"),
        (
            ["60"],
            {"columns": "T=T [°C],Time=time [s since 2023-08-07 05:00]"},
            "2023-08-07 05:01:00",
        ),
        (["60"], {"columns": "T=T [°C],1=time [s since 1904-01-01]"}, "1904-01-01 00:01:00+00:00"),
    ],
)
def test_what_settles_a_time(tmp_path, stamps, options, first):
    (stretch,) = times(read(tmp_path, *lines(*stamps), **options))
    assert stretch[0] == first
    assert len(stretch) == len(stamps)


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (lines("07/08/2023 05:00", "07/08/2023 05:01"), "--date-order day-first or month-first"),
        (lines("07/08/2023 17:00", "08/08/2023 09:00"), "--date-order"),
        (lines("05:00", "05:01"), "no date"),
        (["7 Aug 2023", *lines("17:00", "17:01", "17:02", "09:00")], "on an unknown day"),
        (["Started 2023-08-07 05:00", *lines("00:00:00", "00:00:01")], "time elapsed"),
        (["2023-08-07", *lines("05:00", "05:01"), "2023-08-09", "05:02,20"], "new date"),
        (lines("2023-08-07 12:59", "2023-08-07 01:00"), "no AM or PM"),
        (lines("2023-12-08 23:59", "13/08/2023 00:00"), "swapped day and month"),
        (lines(0, 1, 2), "s since"),
        (lines(45145, 45146, 45147), "s since"),
        (lines(45145.01, 45145.02, header="Time [s]"), "s since"),
        (lines("00:53.7", "00:54.7"), "a time and a reading"),
        (lines("2023-08-07 05:00,2023-08-07 03:00", header="a,b"), "could each give the time"),
    ],
)
def test_a_time_that_is_open_to_doubt_is_a_question(tmp_path, log, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, *log)


def first_days(folder, *logs):
    paths = [save(folder / f"{index}.csv", *log) for index, log in enumerate(logs)]
    return [
        "asked" if isinstance(log, AmbiguousDate) else times(log)[0][0][:10]
        for _, log in read_logs(paths, LogOptions(COLUMNS))
    ]


def test_files_of_one_logger_settle_the_order_for_each_other(tmp_path):
    doubtful = lines("07/08/2023 23:59")
    day_first = lines("13/08/2023 05:00")
    late = lines(*["12/08/2023 05:00"] * 400, "13/08/2023 05:00")
    assert first_days(tmp_path, doubtful, day_first)[0] == "2023-08-07"
    assert first_days(tmp_path, doubtful, late)[0] == "2023-08-07"
    assert first_days(tmp_path, doubtful, lines("07/09/2023 00:00"))[0] == "2023-07-08"
    assert first_days(tmp_path, doubtful, day_first, lines("08/14/2023 05:00"))[0] == "asked"
    assert first_days(tmp_path, doubtful, lines("13/08/2023 05:00", header="Stamp"))[0] == "asked"


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [1, 10, 30])
@pytest.mark.parametrize("step", [1, -1])
def test_each_line_gets_its_offset_across_daylight_saving(tmp_path, change, minutes, step):
    moments = around(change, minutes)
    written = [moment.isoformat(sep=" ") for moment in moments]
    expected = [written[: len(written) // 2], written[len(written) // 2 :]]
    assert times(read(tmp_path, *lines(*written[::step]))) == expected
    for stamps in (on_the_wall(moments), [moment.timestamp() for moment in moments]):
        assert times(read(tmp_path, *lines(*stamps[::step]), timezone=BERLIN)) == expected


@pytest.mark.parametrize("minutes", [1, 10, 30])
def test_with_no_zone_a_clock_that_goes_back_begins_a_stretch(tmp_path, minutes):
    summer, winter = times(read(tmp_path, *lines(*on_the_wall(around(AUTUMN, minutes)))))
    assert len(summer) == len(winter)
    assert winter[0] == "2023-10-29 02:00:00"


@pytest.mark.parametrize(("start", "stop"), [(-90, -20), (20, 90)])
def test_a_file_that_ends_or_begins_in_the_repeated_hour(tmp_path, start, stop):
    moments = around(AUTUMN, 5, start, stop)
    log = read(tmp_path, *lines(*on_the_wall(moments)), timezone=BERLIN)
    assert times(log) == [[moment.isoformat(sep=" ") for moment in moments]]


def test_time_elapsed_runs_on_through_the_change(tmp_path):
    columns = "T=T [°C],Time=time [h since 2023-10-29 01:30]"
    log = read(tmp_path, *lines(0, 3), columns=columns, timezone=BERLIN)
    assert times(log) == [["2023-10-29 01:30:00+02:00"], ["2023-10-29 03:30:00+01:00"]]


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
def test_a_logger_that_ignores_daylight_saving_is_noticed(tmp_path, change):
    stamps = [change.replace(tzinfo=None) + timedelta(minutes=10 * step) for step in range(18)]
    with pytest.raises(InputError, match="ignores daylight saving"):
        read(tmp_path, *lines(*stamps), timezone=BERLIN)


@pytest.mark.parametrize("log", [lines(1691384400), lines("2023-08-07 05:00", header="Time (UTC)")])
def test_a_log_in_utc_says_so_until_a_zone_is_given(tmp_path, log):
    assert read(tmp_path, *log).in_utc
    local = read(tmp_path, *log, timezone=BERLIN)
    assert not local.in_utc
    assert times(local) == [["2023-08-07 07:00:00+02:00"]]


@pytest.mark.parametrize("seed", range(20))
def test_a_few_lines_out_of_order_are_put_back(tmp_path, seed):
    rng = random.Random(seed)
    step = timedelta(seconds=rng.choice([1, 60, 600]))
    header, *data = lines(*(datetime(2023, 8, 7, 1) + step * index for index in range(100)))
    for _ in range(3):
        data.insert(rng.randrange(100), data.pop(rng.randrange(100)))
    (stretch,) = read(tmp_path, header, *data).stretches
    assert stretch.readings["temperature_K"] == pytest.approx(293.15 + np.arange(100))


def test_lines_that_are_written_twice_count_once_but_a_steady_repeated_hour_does_not(tmp_path):
    header, *data = lines(*on_the_wall(around(SPRING, minutes=1, start=0)))
    (stretch,) = read(tmp_path, header, *data[:100], *data[40:]).stretches
    assert len(stretch.clock_s) == len(data)
    steady = [f"{moment},20" for moment in on_the_wall(around(AUTUMN, minutes=1))]
    assert len(read(tmp_path, header, *steady).stretches) == 2


def test_lines_with_one_time_stamp_are_averaged(tmp_path):
    log = read(tmp_path, *lines(*["2023-08-07 05:00"] * 3, "2023-08-07 05:01"))
    assert log.stretches[0].readings["temperature_K"] == pytest.approx([294.15, 296.15])


def test_a_line_that_took_its_date_before_midnight_and_its_time_after_is_left_out(tmp_path, caplog):
    stamps = ["2023-08-07 23:59:58", "2023-08-07 23:59:59", "2023-08-07 00:00:00"]
    log = read(tmp_path, *lines(*stamps, "2023-08-08 00:00:01"))
    assert times(log) == [[*stamps[:2], "2023-08-08 00:00:01"]]
    assert "1 of its lines are left out" in caplog.text


def test_a_table_sorted_by_its_readings_is_refused(tmp_path):
    stamps = on_the_wall(around(AUTUMN, minutes=2))
    random.Random(0).shuffle(stamps)
    with pytest.raises(InputError, match="sort them by time"):
        read(tmp_path, *lines(*stamps))
