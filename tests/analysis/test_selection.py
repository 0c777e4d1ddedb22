import pytest

from hotbed.analysis.points import number_points
from hotbed.analysis.selection import filter_columns, select_rows
from hotbed.analysis.table import make_table
from hotbed.core.errors import InputError

NAMES = ("sample", "gas", "filling", "temperature_K", "pressure_Pa", "flags", "run_uid")
ROWS = [
    ("a, b", "He", "1", 293.4, 1.21e5, "", "aa11"),
    ("a, b", "He", "1", 293.1, 1.19e5, "drift;uptake", "aa11"),
    ("a, b", "N2", "1", 343.2, 1.2e5, "", "bb22"),
    ("a", "N2", "2", 343.0, 1e3, "", "cc33"),
    ("b", "Ar", "", 423.0, None, "", "dd44"),
]
TABLE = make_table(dict(zip(NAMES, row, strict=True), material="sand", k_W_mK=0.2) for row in ROWS)


@pytest.mark.parametrize(
    ("where", "without", "rows"),
    [
        ("gas=helium", (), [1, 2]),
        (["gas=He", "gas=Ar"], (), [1, 2, 5]),
        (["gas=He,N2", "filling=1"], (), [1, 2, 3]),
        ({"sample": "a, b"}, "repeat=2", [1, 3]),
        ("sample=a,b", (), [4, 5]),
        ((), ["gas=N2,filling=2", "filling="], [1, 2, 3]),
        ("temperature=70 degC", (), [3, 4]),
        ("temperature_K=300:", "pressure=1.2 bar", [4, 5]),
        ("flags=uptake", (), [2]),
        ("run=bb", (), [3]),
        ((), "row=1,3:4", [2, 5]),
    ],
)
def test_filters(where, without, rows):
    assert select_rows(TABLE, where, without).row.values.tolist() == rows


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("gas=Kr", "gas holds He, N2, Ar"),
        ("temperature=60:80", "a bare number is in kelvin"),
        ("gass=He", "did you mean 'gas'"),
        ("He", "not COLUMN=VALUE"),
        ("porosity=high", "not a number"),
        (["gas=Ar", "filling=1"], "leave no row"),
    ],
)
def test_a_filter_that_cannot_be_met_says_why(where, cause):
    with pytest.raises(InputError, match=cause):
        select_rows(TABLE, where)


def test_simulated_rows_join_measured_ones_only_when_asked(caplog):
    mixed = TABLE.assign_attrs(simulated=1, simulated_runs="aa11")
    measured = select_rows(mixed)
    assert (measured.row.values.tolist(), measured.attrs) == ([3, 4, 5], {})
    assert "2 simulated rows are left out" in caplog.text
    assert select_rows(mixed, "simulated=true").row.values.tolist() == [1, 2]
    assert select_rows(mixed, include_simulated=True).row.size == 5


def test_repeats_share_their_labels_and_conditions():
    assert number_points(filter_columns(TABLE)).tolist() == [0, 0, 1, 2, 3]


def test_a_row_keeps_its_numbers_through_a_second_choice():
    later = select_rows(TABLE, without="row=1")
    assert select_rows(later, "repeat=2").row.values.tolist() == [2]
