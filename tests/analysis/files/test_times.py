"""Cells that hold a date and a time."""

from datetime import datetime

import pytest

from hotbed.analysis.files.times import AmbiguousDate, read_times
from hotbed.core.errors import InputError


def texts(*cells, **options):
    return [time and time.text() for time in read_times(cells, **options)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2023-08-07 18:30:00", "2023-08-07T18:30", "2023/8/7 6:30:00\u202fPM", "20230807183000"),
        *("07.08.2023 18:30:00", "7.8.23 18.30.00", "07-Aug-23 18:30", "7. August 2023, 18:30"),
        *("Aug 7, 2023 6:30 p.m.", "Mon Aug  7 18:30:00 2023", "2023-08-07_18-30-00"),
        *("20230807T183000", "18:30:00 07.08.2023", "45145,7708333333", 45145.7708333333),
        datetime(2023, 8, 7, 18, 30),
    ],
)
def test_each_way_of_writing_a_time_is_read(cell):
    assert texts(cell) == ["2023-08-07 18:30:00"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-03-05T09:00:00.4173520+01:00", "2024-03-05 09:00:00.417352+01:00"),
        ("2024-03-05 09:00:00,5Z", "2024-03-05 09:00:00.500+00:00"),
        ("2024-03-05 12:05 AM -0330", "2024-03-05 00:05:00-03:30"),
        ("2024-07-05 12:05 PM CEST", "2024-07-05 12:05:00+02:00"),
        ("2024-02-29 24:00:00", "2024-03-01 00:00:00"),
    ],
)
def test_fractions_zones_and_the_ends_of_the_day(cell, expected):
    assert texts(cell) == [expected]


def test_blanks_stay_blank():
    assert texts(None, " ", float("nan"), "1/1/2023 0:00") == [*[None] * 3, "2023-01-01 00:00:00"]


def test_the_order_of_day_and_month_is_asked_for_unless_another_cell_shows_it():
    with pytest.raises(AmbiguousDate, match="--date-order day-first or month-first"):
        texts("07/08/2023 18:30")
    assert texts("07/08/2023 18:30", date_order="day-first") == ["2023-08-07 18:30:00"]
    assert texts("07/08/2023 18:30", "07/13/2023 18:30")[0] == "2023-07-08 18:30:00"


def test_a_short_year_may_come_first():
    with pytest.raises(AmbiguousDate, match="day-first or year-first"):
        texts("23/08/07 18:30")
    assert texts("23/08/07 18:30", date_order="year-first") == ["2023-08-07 18:30:00"]


def test_an_order_that_the_cells_contradict_is_refused():
    with pytest.raises(InputError, match="are day-first"):
        texts("13/08/2023 18:30", date_order="month-first")
    with pytest.raises(InputError, match="some dates have the day first"):
        texts("13/08/2023 18:30", "08/14/2023 18:30")


@pytest.mark.parametrize(
    "cell", ["noon", "18:30", "2023-08-07", "2023-02-29 10:00", "2023-08-07 30:53.7", 160, True]
)
def test_anything_else_is_refused(cell):
    with pytest.raises(InputError, match="is not a date and time"):
        texts(cell)
