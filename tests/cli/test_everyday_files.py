"""Files as other instruments save them: reports, several runs in one, and unusual headers."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.beds import fit_table
from hotbed.analysis.files import read_table, read_transients
from hotbed.analysis.methods import reduce_file
from hotbed.core import InputError
from hotbed.store import load_table
from support.other_methods import line_source

BED = {"gas": "N2", "porosity": 0.38, "pressure_Pa": 1e5, "particle_diameter_m": 1e-3}
SET_BED = [f"--set={name}={value}" for name, value in BED.items()]
NEEDLE = ("--method", "needle_probe", "--power", "0.4 W/m", "--columns", "T [°C],t [s]")


@pytest.fixture
def files(data, monkeypatch):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    return data / "cases" / "files"


def saved(folder, text):
    path = folder / "file.csv"
    path.write_text(text, encoding="utf-8")
    return path


def test_celsius_headed_as_kelvin_is_sent_to_the_temperature_option(hotbed, files):
    path = files / "sheet_celsius_headed_kelvin.xlsx"
    advice = hotbed("reduce", path).out
    assert '--temperature "22.5 degC"' in advice
    assert "--u-tcr" not in advice
    shots = json.loads(hotbed("reduce", path, "--temperature", "22.5 degC", "--json").out)
    assert [shot["k"] for shot in shots if shot["valid"]] == pytest.approx([14, 14], rel=0.01)


def test_a_shot_that_is_truly_cold_is_sent_to_the_tcr_option(hotbed, data):
    outcome = hotbed("reduce", data / "transients" / "pmma.csv", "--temperature", "22.5 K")
    assert "--u-tcr" in outcome.out


def test_a_plate_meters_report_gives_its_summary(hotbed, files, tmp_path):
    path = files / "plate_meter_report.tst"
    assert hotbed("import", path, "--data", tmp_path).err == ""
    table = load_table(tmp_path)
    assert table.k_W_mK.values == pytest.approx([0.100, 0.104])
    assert table.temperature_K.values == pytest.approx([283.15, 303.15])
    assert set(table.method.values) == {"heat_flow_meter"}
    assert "no --method" in hotbed("reduce", path, "--method", "heat_flow_meter").err


def test_a_long_report_with_decimal_commas_and_a_footer(files, tmp_path):
    text = (files / "plate_meter_report.tst").read_text(encoding="utf-16").replace(".", ",")
    block = "-te-\t 0,00\t 20,00\t -4000\t 4000\t 0,1010\n"
    text = "\tSample Name: foam 7\n" + text.replace(block, block * 1200) + "\n\tEnd of test\n"
    table = read_table(saved(tmp_path, text))
    assert table.k_W_mK.values == pytest.approx([0.100, 0.104])
    assert set(table["sample"].values) == {"foam 7"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(", SI", ", English units"), "--columns"),
        (lambda text: text.replace("°C", "K"), "--columns"),
        (lambda text: text.partition("\tStep No.")[0], "no summary"),
        (lambda text: text + text, "second summary"),
        (lambda text: text.replace("\t\t0.1035\t\t0.1040", ""), "line 32.*three conductivities"),
        (lambda text: text.replace("Tupper", "T").replace("Mean", "Mid"), "several.*--columns"),
    ],
)
def test_a_report_that_could_be_misread_is_refused(files, tmp_path, change, message):
    text = (files / "plate_meter_report.tst").read_text(encoding="utf-16")
    with pytest.raises(InputError, match=message):
        read_table(saved(tmp_path, change(text)))


def test_the_ambient_temperature_serves_unless_an_option_gives_another(hotbed, files, tmp_path):
    path = files / "table_ambient_temperature.csv"
    assert "taken as the sample's" in hotbed("import", path, "--data", tmp_path / "a").err
    table = load_table(tmp_path / "a")
    assert table.k_W_mK.mean() == pytest.approx(0.250)
    assert table.temperature_K.mean() == pytest.approx(294.25)
    hotbed("import", path, "--data", tmp_path / "b", "--temperature", "350 K")
    assert set(load_table(tmp_path / "b").temperature_K.values) == {350}


@pytest.mark.parametrize(
    "text",
    [
        "Ambient temperature [K],T [K],k [W/mK]\n294,350,0.2",
        "Room temp [K],Temperature of specimen [K],k [W/mK]\n294,350,0.2",
        "Mean temperature [K],T [K],k [W/mK]\n294,350,0.2",
        "Tmean,k\nK,W/mK\n350,0.2",
        "T_oven (K),k [W/mK]\n350,0.2",
        "# T: 350 K\nAmbient temperature [K],k [W/mK]\n294,0.2",
        "# sample temperature: 350 K\nAmbient temperature [K],k [W/mK]\n294,0.2",
    ],
)
def test_the_temperature_nearest_to_the_sample_is_taken(tmp_path, text):
    assert read_table(saved(tmp_path, text)).temperature_K.item() == 350


@pytest.mark.parametrize(
    "headers", ["Room temp [K],Oven temp [K]", "Activation temperature [K],Temperature rise [K]"]
)
def test_no_temperature_is_guessed(tmp_path, caplog, headers):
    table = read_table(saved(tmp_path, f"{headers},k [W/mK]\n294,350,0.2"))
    assert np.isnan(table.temperature_K.item())
    assert headers.partition(",")[0] in caplog.text


def test_a_setting_names_the_material_of_a_table_that_has_none(hotbed, files, tmp_path):
    words = (files / "table_no_material.csv", *SET_BED, "--set=material=glass", "--material=glass")
    assert json.loads(hotbed("fit", *words, "--json").out)[0]["material"] == "glass"
    assert hotbed("rank", *words, "--family=empirical").out.startswith("glass:")
    assert hotbed("report", *words, "-o", tmp_path / "page.html").status == 0
    assert "unnamed" not in (tmp_path / "page.html").read_text(encoding="utf-8").casefold()


def test_rows_that_have_a_material_keep_it_and_the_callers_table_is_unchanged(caplog):
    materials = ["sand", "", "", "", ""]
    frame = pd.DataFrame({"material": materials, "sample": ["a", "a", "b", "b", "b"]})
    frame = frame.assign(temperature_K=[300, 350, 300, 350, 400], k_W_mK=0.2, **BED)
    fits = fit_table(frame, settings={"material": "glass"})
    assert [(fit.material, fit.points) for fit in fits] == [("sand", 2), ("glass", 3)]
    assert "sand is given the properties of glass" in caplog.text
    assert frame["material"].tolist() == materials


def test_each_run_of_a_needle_gives_a_result(hotbed, files):
    runs = json.loads(hotbed("reduce", files / "needle_three_runs.csv", *NEEDLE, "--json").out)
    assert [run["label"] for run in runs if run["valid"]] == ["run 1", "run 2", "run 3"]
    assert [run["k"] for run in runs] == pytest.approx([0.200] * 3, rel=0.01)


def wire_run(k, power, count=100):
    time = np.arange(1, count + 1) / 10
    rise = line_source(time, k, 1.5e6, power, 2.5e-5)
    return [f"{t:g},{dT:.6f},{power}" for t, dT in zip(time, rise, strict=True)]


def wire_file(folder, lines):
    return saved(folder, "\n".join(["time_s,rise_K,heating_W_m", *lines]))


@settings(max_examples=4)
@given(
    st.lists(
        st.tuples(st.floats(0.1, 1), st.integers(1, 3), st.integers(60, 200)),
        min_size=2,
        max_size=3,
    )
)
def test_runs_may_differ_in_conductivity_power_and_length(tmp_path_factory, runs):
    lines = [line for run in runs for line in wire_run(*run)]
    results = reduce_file(wire_file(tmp_path_factory.mktemp("runs"), lines), "hot_wire")
    assert [result.k for result in results] == pytest.approx([run[0] for run in runs], rel=0.005)


def test_a_run_that_was_cut_short_is_left_out(tmp_path, caplog):
    path = wire_file(tmp_path, wire_run(k=0.2, power=1) + wire_run(k=0.2, power=1, count=5))
    assert len(reduce_file(path, "hot_wire")) == 1
    assert "line 102, run 2" in caplog.text


@pytest.mark.parametrize(
    "times", [[*range(50), 0, *range(51, 99)], [0, 2, 1, *range(3, 99)], [86398, 86399, 0, 1, 2]]
)
def test_a_slip_or_midnight_begins_no_run(tmp_path, times):
    with pytest.raises(InputError, match="is not after the time above"):
        reduce_file(wire_file(tmp_path, [f"{time},1,1" for time in times]), "hot_wire")


def test_a_plane_source_is_refused_where_its_time_starts_again(tmp_path):
    lines = [f"{time},1" for time in [*range(40), *range(40)]]
    with pytest.raises(InputError, match=r"line 42.*another shot begins here"):
        read_transients(saved(tmp_path, "\n".join(["time_s,rise_K", *lines])))


@pytest.mark.parametrize(
    ("name", "options"), [("c.csv", ()), ("c.nc", ()), ("c.xlsx", ("--points",))]
)
def test_a_specific_heat_is_printed_stored_exported_and_read_back(
    hotbed, files, tmp_path, name, options
):
    scan = (files / "dsc.csv", "--method", "dsc")
    assert "901.4" in hotbed("reduce", *scan).out
    hotbed("import", *scan, "--data", tmp_path / "first")
    assert hotbed("export", tmp_path / name, "--data", tmp_path / "first", *options).status == 0
    assert hotbed("import", tmp_path / name, "--data", tmp_path / "second").status == 0
    table = load_table(tmp_path / "second")
    by_hand = [779 * 27 / 20 * 30 / 35, 871 * 27 / 20 * 33 / 39]
    assert table.specific_heat_J_kgK.values == pytest.approx(by_hand)
    assert table.temperature_K.values.tolist() == [300, 350]
    assert table.valid.all()
