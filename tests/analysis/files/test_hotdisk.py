import copy
import re

import numpy as np
import pytest

from hotbed.analysis.files import read_table, read_transients
from hotbed.analysis.transient import find_sensor, reduce_transient
from hotbed.core.errors import InputError
from support.files import HOTDISK, save_sheets, save_text, vendor_sheets
from support.finite_volume import Bed
from support.transients import simulate

CURVES = ("T-t", "T(drift)")
POWERS_MW = [20, 21, 22, 23, 24, 25]


@pytest.fixture(scope="module")
def original():
    """The sample, with a power for each run so that a mix-up shows, and the vendor's fit sheets."""
    sheets = vendor_sheets()
    for row, power in zip((r for r in sheets["Parameters"][2:] if r[0]), POWERS_MW, strict=True):
        row[4] = power
    for name, title, header in (
        ("T-f(Tau)", "Calculation graph :", ["F(Tau)", "Temp"]),
        ("Diff", "Residual graph :", ["Sqrt(time)", "Diff temp"]),
    ):
        rows = [[n, (0.4 * n) ** 0.5, np.sin(n)] if n > 19 else [n] for n in range(1, 201)]
        names = [row[:3] for row in sheets["T-t"][1:3]]
        sheets[name] = [[title], *names, ["Point nr.", *header], *rows]
    return sheets


@pytest.fixture
def sheets(original):
    return copy.deepcopy(original)


@pytest.fixture
def read(tmp_path):
    return lambda sheets, **options: read_transients(
        save_sheets(tmp_path / "trimmed.xlsx", sheets), **options
    )


@pytest.fixture(scope="module")
def clean():
    return read_transients(HOTDISK / "simulated.xlsx")


@pytest.fixture
def batch(tmp_path):
    def read_changed(change, encoding="utf-8-sig", **options):
        text = (HOTDISK / "simulated.hotb").read_text(encoding="utf-8-sig")
        (tmp_path / "batch.hotb").write_text(change(text), encoding=encoding)
        return read_transients(tmp_path / "batch.hotb", **options)

    return read_changed


def test_the_batchs_voltages_give_the_workbooks_temperatures(clean):
    for raw, shot in zip(read_transients(HOTDISK / "simulated.hotb"), clean, strict=True):
        assert raw.time_s == pytest.approx(shot.time_s, abs=1e-9)
        assert raw.rise_K[raw.heating] == pytest.approx(shot.rise_K[shot.heating], abs=1e-6)
        assert np.diff(raw.rise_K[raw.drift]) == pytest.approx(
            np.diff(shot.rise_K[shot.drift]), abs=1e-4
        )
        assert (raw.power_W, raw.metadata["r0_ohm"]) == pytest.approx((0.02, 12.5))
        assert (raw.temperature_K, raw.clearance_m) == (shot.temperature_K, 0.015)
        assert raw.sensor == shot.sensor == find_sensor("5501")


def renamed(sheets):
    for number, name in enumerate(reversed(list(sheets))):
        sheets[f"Ark{number}"] = sheets.pop(name)


def without_row(number, *names):
    def trim(sheets):
        for name in names:
            del sheets[name][number - 1]

    return trim


def with_units(sheets):
    units = {"Outp.power.": "W", "Radius": "mm", "Temperature": "°C", "Meas.time": "s"}
    units |= {"Th.Conductivity": "W/mK", "Th.Diffusivity": "mm²/s", "TCR": "1/K", "Disk Res.": "Ω"}
    for name in ("Results", "Parameters"):
        sheets[name][1] = [f"{h} [{units[h]}]" if h in units else h for h in sheets[name][1]]
    for row in sheets["Parameters"][2:]:
        row[4] = row[4] and row[4] / 1000
    for name in CURVES:
        header = sheets[name][3]
        header[1:] = [h and f"{h} ({'s' if h == 'Time' else 'mK'})" for h in header[1:]]
        for row in sheets[name][4:]:
            row[2:] = [
                1e3 * v if v and h != "Time (s)" else v
                for h, v in zip(header[2:], row[2:], strict=True)
            ]


def without_point_numbers(sheets):
    for name in CURVES:
        sheets[name] = [row[1:] for row in sheets[name]]


def sorted_rows(sheets):
    sheets["Parameters"][2:] = sheets["Parameters"][:1:-1]


def numbered_samples(sheets):
    for rows in sheets.values():
        rows[:] = [[7 if cell == "powder" else cell for cell in row] for row in rows]


def failed_statistics(sheets):
    sheets["Results"][5][4:8] = ["#DIV/0!", 0.13, "NaN", "∞"]


EVERY = ("Results", "Parameters", *CURVES, "T-f(Tau)", "Diff")
TRIMS = {
    "untouched": [],
    "renamed": [renamed],
    "no titles": [without_row(1, *EVERY)],
    "no titles, renamed": [without_row(1, *EVERY), renamed],
    "no sample row": [without_row(2, *CURVES)],
    "no sample row in one": [without_row(2, "T-t")],
    "no description row": [without_row(3, *CURVES)],
    "no description row in one": [without_row(3, "T-t")],
    "no header row": [without_row(4, *EVERY[2:])],
    "only headers": [without_row(1, *CURVES)] * 3 + [renamed],
    "only numbers": [without_row(1, *EVERY[2:])] * 4 + [renamed],
    "units added": [with_units],
    "units added, no titles, renamed": [with_units, without_row(1, *EVERY), renamed],
    "no point numbers": [without_point_numbers],
    "rows sorted": [sorted_rows],
    "numbered samples": [numbered_samples],
    "failed statistics": [failed_statistics],
}


@pytest.mark.parametrize("trim", TRIMS)
def test_a_trimmed_workbook_gives_the_same_shots(sheets, read, clean, trim):
    for change in TRIMS[trim]:
        change(sheets)
    shots = read(sheets)
    assert [1e3 * shot.power_W for shot in shots] == pytest.approx(POWERS_MW)
    for shot, expected in zip(shots, clean, strict=True):
        np.testing.assert_allclose(shot.time_s, expected.time_s)
        np.testing.assert_allclose(shot.rise_K, expected.rise_K)
        assert (shot.label, shot.sensor) == (expected.label, expected.sensor)
        assert shot.temperature_K == expected.temperature_K
        assert shot.metadata["vendor_alpha"] == expected.metadata["vendor_alpha"]


def test_options_supply_what_removed_sheets_held(sheets, read, clean):
    only_curves = {"data": sheets["T-t"]}
    with pytest.raises(InputError, match=r"sheet 'data', column B .* no power .* --power"):
        read(only_curves)
    with pytest.raises(InputError, match="--sensor 5501 or --radius"):
        read(only_curves, power_W=0.02)
    shots = read(only_curves, power_W=0.02, radius_m=6.403e-3, gas="He", porosity=0.4)
    assert shots[0].metadata == {"sample": "powder", "gas": "He", "porosity": 0.4}
    assert reduce_transient(shots[0]).k == pytest.approx(0.130, rel=0.005)


def test_the_curve_sheet_alone_may_be_saved_as_text(sheets, clean, tmp_path):
    rows = [["" if cell is None else cell for cell in row] for row in sheets["T-t"]]
    path = save_text(tmp_path / "T-t.csv", rows, delimiter=";", comma=True)
    last = read_transients(path, power_W=0.02, sensor="5501")[5]
    assert last.rise_K == pytest.approx(clean[5].rise_K[clean[5].heating])


def test_a_run_removed_from_one_sheet_shifts_no_other(sheets, read, clean):
    sheets["T-t"] = [row[:1] + row[3:] for row in sheets["T-t"]]
    sheets["T(drift)"] = [row[:3] + row[5:] for row in sheets["T(drift)"]]
    shots = read(sheets)
    assert [1e3 * shot.power_W for shot in shots] == pytest.approx(POWERS_MW[1:])
    assert [len(shot.time_s) for shot in shots] == [200, 301, 301, 301, 301]
    np.testing.assert_allclose(shots[1].rise_K, clean[2].rise_K)


def test_without_descriptions_a_removed_run_leaves_the_power_unknown(sheets, read):
    sheets["T-t"] = [row[:1] + row[3:] for row in sheets["T-t"]]
    del sheets["T-t"][2]
    with pytest.raises(InputError, match="no power"):
        read(sheets)


def test_an_aborted_run_is_named_and_the_rest_are_read(sheets, read, caplog):
    for row in sheets["T-t"][4:]:
        row[4] = "NaN"
    sheets["Results"][2][5] = "Error"
    shots = read(sheets)
    assert len(shots) == 5
    assert "vendor_k" not in shots[0].metadata
    assert re.search(r"column D \(powder_Row1.1.0\).*left out", caplog.text)


def test_minutes_without_a_unit_are_noticed(sheets, read):
    for row in sheets["T-t"][4:]:
        row[1::2] = [time and time / 60 for time in row[1::2]]
    with pytest.raises(InputError, match=r"lasts 1\.33+ s, but Meas\.time is 80 s"):
        read(sheets)


def test_a_copied_curve_sheet_is_not_counted_twice(sheets, read):
    with pytest.raises(InputError, match="'T-t' and 'copy' both seem to hold"):
        read({**sheets, "copy": sheets["T-t"]})


@pytest.mark.parametrize(("design", "radius_mm"), [("Mica 5465 ", 3.189), ("Mica 9999", 5.2)])
def test_a_mica_sensor_has_mica_covers(sheets, read, design, radius_mm):
    sheets["Parameters"][2][6:9] = [radius_mm, 0.0047, design]
    sensor = read(sheets)[0].sensor
    assert sensor.radius_m == pytest.approx(radius_mm / 1e3)
    assert sensor.cover_k_W_mK == find_sensor("mica 5465").cover_k_W_mK


def test_a_mica_shot_with_a_noisy_offset_drift_record_gives_its_k(sheets, read):
    shot = simulate(
        find_sensor("mica 5465"), Bed(2.0, 2e6, 3e-4), 10, noise_K=3e-4, drift_noise_K=0.04
    )
    sheets["Parameters"][2][4:9] = [1e3 * shot.power_W, 10, 3.189, 0.0047, "Mica 5465 "]
    heating = np.c_[shot.time_s, shot.rise_K][shot.heating]
    drift = np.c_[shot.time_s + 40, shot.rise_K + 0.1][shot.drift]
    for name, points in zip(CURVES, (heating, drift), strict=True):
        for row, point in zip(sheets[name][4:], points.tolist(), strict=True):
            row[1:3] = point
    assert reduce_transient(read(sheets)[0]).k == pytest.approx(2.0, rel=0.01)


def test_results_without_curves_are_a_table_of_the_vendors_values(sheets, read, tmp_path):
    del sheets["T-t"]
    with pytest.raises(InputError, match="no sheet holds heating curves"):
        read(sheets)
    table = read_table(tmp_path / "trimmed.xlsx")
    assert table.k_W_mK.values.tolist() == [0.13] * 3 + [0.141] * 3
    assert (table.temperature_K[0], table.alpha_m2_s[0]) == pytest.approx((293.15, 0.26e-6))


@pytest.mark.parametrize("name", ["simulated.xlsx", "simulated.hotb"])
def test_a_vendor_file_is_not_taken_for_a_table(name):
    with pytest.raises(InputError, match="give it to hotbed import"):
        read_table(HOTDISK / name)


def test_a_batch_may_have_namespaces_a_schedule_and_other_steps(batch):
    def change(text):
        step = re.search("<ExecutedStep.*?</ExecutedStep>", text, re.DOTALL)[0]
        text = text.replace("<Schedule />", f"<Schedule>{step}</Schedule>")
        text = text.replace("<ResultSteps>", '<ResultSteps><Step type="Wait"><Data/></Step>')
        root = '<ExperimentBatch xmlns="urn:a" xmlns:i="urn:b">'
        return text.replace("<ExperimentBatch>", root).replace(" type=", " i:type=")

    assert [shot.temperature_K for shot in batch(change, "utf-16")] == [293.15] * 3 + [333.15] * 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<TCR>0.0047</TCR>", "", "TCR is missing"),
        ("<Reference_urs>0.017", "<Reference_urs>-0.017", "Reference_urs is -0.017"),
        ("<double>76.451</double>", "", "200 times but 201 voltages"),
        ("<double>76.451<", "<double>soon<", "'soon', which is not a number"),
        (">Standard</Method", ">Slab</Method", "its method is 'Slab'"),
        ("<HeatingPower>0.02", "<HeatingPower>0.2", "HeatingPower is 0.2 W"),
    ],
)
def test_a_faulty_experiment_is_named_and_left_out(batch, caplog, old, new, cause):
    assert len(batch(lambda text: text.replace(old, new, 1))) == 5
    assert re.search(f"experiment 1: .*{cause}", caplog.text)


def test_a_batch_cut_short_is_refused(batch):
    with pytest.raises(InputError, match=r"damaged one .*line \d+"):
        batch(lambda text: text[: len(text) // 2])
