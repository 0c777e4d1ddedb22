"""The columns that say when and where a shot was recorded."""

import numpy as np
import pytest
import xarray as xr

from hotbed.analysis.files import read_table, write_table
from hotbed.analysis.files.measurements import read_measurements
from hotbed.analysis.point_table import point_table
from hotbed.analysis.selection import select_rows
from hotbed.analysis.table import SHOT_RECORD, make_table

TIMES = ["2023-10-29 02:10:00+01:00", "2023-10-29 02:50:00+02:00", "2023-11-01 18:30:00"]


@pytest.fixture
def shots():
    return make_table(
        {
            "temperature_K": [300.0, 300.0, 350.0][n],
            "k_W_mK": 0.2,
            "time": time,
            "label": ["=run 1", "007", "#3"][n],
            "source_file": f"a_{n}.csv",
            "shot_id": f"{n}2e45",
            "vendor_k_W_mK": [0.3, 0.5, 0.7][n],
            "vendor_alpha_m2_s": 1e-7,
            "set_temperature_K": 295.0,
            "temperature_drift_K_s": -1e-4 * n,
            "pressure_drift_Pa_s": -0.5 * n,
        }
        for n, time in enumerate(TIMES)
    )


@pytest.mark.parametrize("ending", ["csv", "xlsx", "nc"])
def test_they_read_back(shots, tmp_path, ending, caplog):
    write_table(shots, tmp_path / f"out.{ending}")
    again = read_table(tmp_path / f"out.{ending}")
    for column in SHOT_RECORD:
        assert again[column.name].values.tolist() == shots[column.name].values.tolist()
    assert not caplog.records


@pytest.mark.parametrize(
    "header", ["time", "Time [s]", "t", "Set temperature [°C]", "vendor_k_W_mK", "time,time"]
)
def test_a_header_of_the_users_own_neither_confuses_nor_refuses(tmp_path, header):
    path = tmp_path / "table.csv"
    cells = "12,13" if "," in header else "soon"
    text = f"label,first try\nT [K],k [W/mK],{header}\n300,0.2,{cells}\n310,0.3\n"
    path.write_text(text, encoding="utf-8")
    table = read_measurements(path)
    assert table.temperature_K.values.tolist() == [300, 310]
    assert table.k_W_mK.values.tolist() == [0.2, 0.3]
    assert table.time.values.tolist() == ["", ""]
    assert np.isnan(table.set_temperature_K).all()


def test_the_vendors_k_is_never_taken_as_k(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("temperature_K,vendor_k_W_mK,vendor_alpha_m2_s\n300,5.8,9e-7\n")
    table = read_table(path)
    assert np.isnan([table.k_W_mK.item(), table.alpha_m2_s.item()]).all()
    assert table.vendor_k_W_mK.item() == 5.8


def test_a_netcdf_file_may_have_a_time_of_its_own(tmp_path):
    data = xr.Dataset({"k_W_mK": ("row", [0.2])}, {"time": [1.0, 2.0]})
    data.to_netcdf(tmp_path / "own.nc", engine="h5netcdf")
    assert read_table(tmp_path / "own.nc").time.item() == ""


def test_a_point_has_its_earliest_time_all_its_files_and_the_mean_vendors_k(shots):
    points = point_table(shots)
    assert points.time.values.tolist() == TIMES[1:]
    assert points.source_file.values.tolist() == ["a_0.csv;a_1.csv", "a_2.csv"]
    assert points.vendor_k_W_mK.values.tolist() == [0.4, 0.7]
    assert point_table(shots, where="source_file=a_1.csv").shots.item() == 2


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("time=2023-10-29", [1, 2]),
        ("time=2023-10-29 02:50", [2]),
        ("time=2023-10-29 02:30:2023-11", [2, 3]),
        ("time=2023-10-30:", [3]),
        ("time=:2023-10-29", [1, 2]),
        (f"time={TIMES[0]}", [1]),
        ("label=007", [2]),
        ("shot_id=22e", [3]),
        ("vendor_k_W_mK=0.4:", [2, 3]),
        ("temperature_drift_K_s=:-0.009 K/min", [3]),
    ],
)
def test_filters_choose_by_them(shots, where, rows):
    assert select_rows(shots, where).row.values.tolist() == rows
