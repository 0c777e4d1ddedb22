"""Wall-clock times and zones."""

from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.core.clock import ClockTime, find_zone
from hotbed.core.errors import InputError


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 4 * 10**15), st.none() | st.integers(-48, 56))
def test_a_time_comes_back_from_its_text(microseconds, quarters):
    time = ClockTime(microseconds / 10**6, None if quarters is None else 900.0 * quarters)
    assert ClockTime.from_text(time.text()) == time


def test_a_unix_time_is_in_utc():
    assert ClockTime.from_epoch(1691433000).text() == "2023-08-07 18:30:00+00:00"


@pytest.mark.parametrize("text", ["", "2023-08-07", "2023-02-30 00:00:00", "07/08/2023", None])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        ClockTime.from_text(text)


@pytest.mark.parametrize(
    ("name", "hours"),
    [("Europe/Berlin", 2), ("europe/berlin", 2), ("utc", 0), ("+02:00", 2), ("UTC-3:30", -3.5)],
)
def test_zones_are_found_by_name_or_offset(name, hours):
    assert find_zone(name).utcoffset(datetime(2023, 8, 7)) == timedelta(hours=hours)


@pytest.mark.parametrize("name", ["", "Europe", "Berlin", "+25:00"])
def test_an_unknown_zone_is_refused(name):
    with pytest.raises(InputError, match="is not a time zone"):
        find_zone(name)
