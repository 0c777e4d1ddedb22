import numpy as np
import pytest

from hotbed.analysis.methods import reduce_file
from hotbed.analysis.table import make_table
from hotbed.core.errors import InputError
from support.other_methods import line_source, rear_face, write_curve, write_needle_file

CUT_BAR = """\
# sample: pellet 3
# reference_k: 15 W/(m K)
# reference_spacing: 20 mm
# spacing_m: 0.01
# u_drop_K: 0.06
T [°C];hot drop [K];cold drop [K];drop [K]
25;4,0;4,0;6,0
50;4,0;{};5,0
"""


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def test_a_needle_file_becomes_a_row_of_the_measurement_table(tmp_path):
    notes = {"sample": "s1", "gas": "N2", "temperature": "20 degC", "pressure_bar": 1.2}
    path = write_needle_file(tmp_path / "needle.csv", 0.2, **notes)
    (result,) = reduce_file(path, "needle_probe", porosity=0.4, rho_c=7e5, sensor=None)
    row = make_table([result.row()]).isel(measurement=0)
    assert row.k_W_mK == pytest.approx(0.2, rel=0.005)
    assert (row.method, row.sample, row.gas, row.valid) == ("needle_probe", "s1", "N2", True)
    assert [row.temperature_K, row.pressure_Pa, row.porosity] == pytest.approx([293.15, 1.2e5, 0.4])
    record = result.record()
    assert {"k", "alpha", "rho_c", "u_k", "u_alpha", "u_k_fit", "flags", "valid"} <= set(record)
    assert record["contact_W_m2K"] == pytest.approx(400, rel=0.05)


def test_a_wires_power_may_be_given_with_its_length(tmp_path):
    time = np.arange(1, 201) / 20
    rise = line_source(time, 0.2, 1.5e6, 1.0, 2.5e-5)
    path = write_curve(tmp_path / "wire.csv", time, rise, power="100 mW", length="10 cm")
    assert reduce_file(path, "hot_wire")[0].k == pytest.approx(0.2, rel=0.003)
    assert reduce_file(path, "hot_wire", power_W=0.2)[0].k == pytest.approx(0.4, rel=0.003)


def test_dsc_supplies_the_heat_capacity_for_flash(tmp_path):
    scan = write(
        tmp_path / "dsc.csv",
        "# sample_mass: 25 mg\n# reference_mass: 20 mg\n# bulk_density: 0.5 g/cm3\n"
        "T [K],empty signal [mW],reference signal [mW],sample signal [mW],reference cp [J/(g K)]\n"
        "298,1,5,7,0.775\n",
    )
    time = np.linspace(-0.5, 5, 400)
    shot = write_curve(tmp_path / "flash.csv", time, rear_face(time, 1e-6, 2e-3), thickness="2 mm")
    (heat_capacity,) = reduce_file(scan, "dsc")
    (result,) = reduce_file(shot, "flash", rho_c=heat_capacity.rho_c)
    assert result.k == pytest.approx(0.465, rel=0.002)


def test_each_row_of_steady_readings_gives_a_result(tmp_path):
    first, second = reduce_file(write(tmp_path / "bar.csv", CUT_BAR.format("4,0")), "cut_bar")
    assert [first.k, first.u_k, second.k] == pytest.approx([5.0, 0.05, 6.0])
    assert second.conditions == {"sample": "pellet 3", "temperature_K": pytest.approx(323.15)}


@pytest.mark.parametrize(
    ("text", "method", "options", "message"),
    [
        (CUT_BAR.format("3,0"), "cut_bar", {}, r"bad\.csv.*8.*apart"),
        (CUT_BAR.format(""), "cut_bar", {}, r"bad\.csv.*8.*needs cold_drop_K"),
        (CUT_BAR.format("4,0"), "cut_bar", {"radius_m": 1}, "no use for radius_m"),
        (CUT_BAR.format("4,0"), "cut_bar", {"porosity": 40}, "porosity"),
        ("time_s,rise_K\n1,1\n", "hot_wire", {}, r"bad\.csv.*heating_W_m"),
        ("time_s,rise_K\n1,1\n", "flash", {"thickness_m": 1e-3}, r"bad\.csv.*30 readings"),
        ("", "three_omega", {}, "choose from hot_wire"),
    ],
)
def test_a_bad_file_is_refused_with_place_and_cause(tmp_path, text, method, options, message):
    with pytest.raises(InputError, match=message):
        reduce_file(write(tmp_path / "bad.csv", text), method, **options)
