from dataclasses import replace

import numpy as np
import pytest

from hotbed.analysis.files import read_transients
from hotbed.analysis.transient import Sensor, find_sensor
from hotbed.core.errors import InputError
from support.files import save_sheets, save_text

TIME = np.arange(-5, 21) / 2
RISE = np.sqrt(TIME.clip(0))
NEEDED = {"power_W": 0.02, "radius_m": 0.003}


@pytest.fixture
def read(tmp_path):
    def save_and_read(notes, header="rise_K", time=TIME, rise=RISE, **options):
        rows = [["time_s", header], *zip(time, rise, strict=True)]
        return read_transients(save_text(tmp_path / "shot.csv", rows, notes.items()), **options)[0]

    return save_and_read


def test_every_line_of_a_sample_file_is_read(data):
    path = data / "transients" / "bad_wall_reached.csv"
    (shot,) = read_transients(path)
    np.testing.assert_array_equal(
        np.c_[shot.time_s, shot.rise_K], np.loadtxt(path, delimiter=",", skiprows=11)
    )
    assert (shot.power_W, shot.temperature_K, shot.clearance_m) == (0.0222, 293.15, 0.002)
    assert shot.sensor == Sensor(0.003189, 8, 0.5, 1e-5, 3e-5, 0.12, 1.55e6)


def test_settings_may_carry_their_unit_in_the_key_or_the_value(read):
    shot = read(
        {"Heating power": "20 mW", "Sensor": "Mica 5465", "cover [µm]": 90, "T": "20 °C"}
        | {"gas": "helium", "pressure_bar": 1.2, "Sample ID": "=A1"}
    )
    assert (shot.power_W, shot.temperature_K) == pytest.approx((0.02, 293.15))
    assert shot.sensor == replace(find_sensor("mica 5465"), cover_m=90 * 1e-6)
    assert shot.metadata == {"gas": "He", "pressure_Pa": 1.2e5, "sample": "=A1"}


def test_an_option_replaces_the_files_value_and_says_so(read, caplog):
    shot = read(NEEDED | {"cover_m": 1e-4}, power_W=0.04, sensor="5501")
    assert (shot.power_W, shot.sensor) == (0.04, find_sensor("5501"))
    assert "power_W is 0.02 in the file" in caplog.text
    assert "radius_m is 0.003 in the file" in caplog.text


def test_a_temperature_is_counted_from_its_value_at_time_zero(read):
    assert read(NEEDED, "T [°C]", rise=RISE + 21.5).rise_K == pytest.approx(RISE, abs=1e-9)
    with pytest.raises(InputError, match="no reading at or before time 0"):
        read(NEEDED, "T [°C]", TIME[6:], RISE[6:] + 21.5)


def test_a_column_of_power_is_the_power_trace(tmp_path):
    power = np.where(TIME > 0, 20 + TIME / 10, 0)
    rows = [["t [s]", "rise [K]", "P [mW]"], *np.c_[TIME, RISE, power].tolist()]
    (shot,) = read_transients(save_text(tmp_path / "a.csv", rows), sensor="5501")
    assert shot.power_trace_W == pytest.approx(power[TIME > 0] / 1e3)
    with pytest.raises(InputError, match="1 above the header, but"):
        read_transients(save_text(tmp_path / "b.csv", rows, [("power_W", 1)]), sensor="5501")


def test_a_misspelt_setting_is_pointed_out(read, caplog):
    assert read(NEEDED | {"clearence_m": 0.002}).clearance_m is None
    assert "'clearence_m' is not read; is it clearance_m?" in caplog.text


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        ({"radius_m": 0.003}, "no power"),
        ({"power_W": 0.02}, "no sensor radius"),
        ({"power": 20, "radius_m": 0.003}, "line 1, 'power': has no unit"),
        (NEEDED | {"power_mW": 30}, "given before with another value"),
        (NEEDED | {"radius_m": 3.189}, "radius_m must be a number from"),
        (NEEDED | {"porosity": 40}, "porosity must lie between 0 and 1"),
        (NEEDED | {"method": "needle probe"}, "--method"),
    ],
)
def test_missing_or_doubtful_settings_are_refused(read, notes, cause):
    with pytest.raises(InputError, match=f"shot.csv.*{cause}"):
        read(notes)


def test_time_that_runs_backwards_is_refused_at_its_line(read):
    with pytest.raises(InputError, match=r"line 24, column 'time_s': '-2\.5' is not after"):
        read(NEEDED, time=np.r_[TIME[:20], TIME[:6]])


def test_each_sheet_of_a_plain_workbook_is_a_shot(tmp_path):
    curve = [["t [s]", "ΔT [K]"], *np.c_[TIME, RISE].tolist()]
    sheets = {f"{mW} mW": [["power [mW]", mW], ["radius [mm]", 3], *curve] for mW in (20, 40)}
    shots = read_transients(save_sheets(tmp_path / "shots.xlsx", sheets))
    assert [(shot.label, shot.power_W) for shot in shots] == [("20 mW", 0.02), ("40 mW", 0.04)]


def test_the_filling_may_be_given_as_an_option(tmp_path):
    path = tmp_path / "shot.csv"
    rows = "".join(f"{n},{n**0.5}\n" for n in range(1, 60))
    path.write_text(f"# power: 5 mW\n# sensor: 5501\ntime_s,rise_K\n{rows}")
    assert read_transients(path, filling="2")[0].metadata["filling"] == "2"
