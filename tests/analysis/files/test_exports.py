import csv

import numpy as np
import openpyxl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.files import read_table, write_table
from hotbed.analysis.table import make_table
from hotbed.core.errors import InputError

SUFFIXES = [".csv", ".xlsx", ".nc"]
NAMES = [
    "=A1",
    "<b>",
    "+1",
    "-x",
    "@a",
    "'=A1",
    "# 3",
    "#N/A",
    "007",
    "NaN",
    'a;"b",c',
    "砂",
    "Mean",
]
NAMES += ["_x000D_", "TRUE", "1.0", "---", "k_W_mK", "Point nr."]


def named(names):
    keys = ("series", "material", "sample", "flags")
    return make_table(
        {**dict.fromkeys(keys, name), "k_W_mK": 0.1 + 0.2, "pressure_Pa": 120.125} for name in names
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_reads_back_unchanged_with_its_provenance(tmp_path, suffix):
    failed = make_table([{"valid": False, "k_W_mK": -1, "run_uid": "abc"}, {"valid": False}])
    table = xr.concat([named(NAMES), failed], "measurement")
    table.attrs = {"source": "lab/=data", "simulated": 1, "simulated_runs": "abc"}
    write_table(table, tmp_path / f"out{suffix}")
    again = read_table(tmp_path / f"out{suffix}")
    xr.testing.assert_identical(again, table.assign_attrs(source="=data"))


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=15)
@given(st.lists(st.tuples(st.text(max_size=12), st.floats(1e-6, 1e3)), min_size=1, max_size=4))
def test_any_text_and_any_number_survive(tmp_path_factory, suffix, rows):
    path = tmp_path_factory.mktemp("export") / f"out{suffix}"
    table = make_table({"series": text, "sample": text, "k_W_mK": k} for text, k in rows)
    write_table(table, path)
    xr.testing.assert_equal(read_table(path), table)


def test_no_name_becomes_a_formula(tmp_path):
    write_table(named(NAMES), tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[0]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:6]] == [
        (name, "s") for name in NAMES[:5]
    ]
    write_table(named(NAMES), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        samples = [row["sample"] for row in csv.DictReader(file)]
    assert samples[:5] == ["'=A1", "<b>", "'+1", "'-x", "'@a"]


def test_netcdf_carries_units_and_other_units_are_converted(tmp_path):
    write_table(named(["a"]), tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").k_W_mK.units == "W m-1 K-1"
    xr.Dataset({"temperature_K": ("n", [20.0], {"units": "degC"})}).to_netcdf(tmp_path / "c.nc")
    assert read_table(tmp_path / "c.nc").temperature_K.item() == pytest.approx(293.15)
    xr.Dataset({"k_W_mK": (("a", "b"), np.ones((2, 2)))}).to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(InputError, match="along one dimension"):
        read_table(tmp_path / "grid.nc")


@pytest.mark.parametrize("name", ["out.txt", "missing/out.csv", "folder.xlsx"])
def test_a_file_that_cannot_be_written_leaves_nothing_behind(tmp_path, name):
    (tmp_path / "folder.xlsx").mkdir()
    with pytest.raises(InputError, match=name.split("/")[-1]):
        write_table(named(["a"]), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.xlsx"]
