import json
from datetime import datetime
from pathlib import Path

import pytest

from hotbed.analysis.files import manifest as manifests
from hotbed.analysis.files import read_transients
from hotbed.analysis.files.details import OPTIONS
from hotbed.analysis.files.manifest import read_manifest
from hotbed.analysis.transient import find_sensor
from hotbed.core.errors import InputError
from support.files import save_text, save_workbook

ROWS = [
    ["File", "Sample", "Gas", "p [bar]", "Temperature", "time"],
    ["*", "", "helium", 1.5, "", ""],
    ["a1_*", "a1", "", "", "20 °C", ""],
    ["a1_2.csv", "-", "N2", "", "300 K", "2023-08-07 18:30"],
]


@pytest.fixture
def manifest(tmp_path):
    def read(text, **options):
        (tmp_path / "index.csv").write_text(text, encoding="utf-8")
        return read_manifest(tmp_path / "index.csv", **options)

    return read


@pytest.mark.parametrize(
    "form", [{}, {"delimiter": ";", "comma": True}, {"delimiter": "\t", "encoding": "utf-16"}, None]
)
def test_later_rows_override_and_blanks_say_nothing(tmp_path, form, caplog):
    path = tmp_path / "index.csv"
    saved = save_workbook(path, ROWS) if form is None else save_text(path, ROWS, **form)
    facts_for = read_manifest(saved).facts_for
    every = {"gas": "He", "pressure_Pa": 1.5e5}
    assert facts_for(Path("b.csv")) == every
    assert facts_for(Path("a1_1.csv")) == every | {"sample": "a1", "temperature_K": 293.15}
    last = {"sample": "a1", "gas": "N2", "temperature_K": 300, "time": "2023-08-07 18:30:00"}
    assert facts_for(Path("a1_2.csv")) == every | last
    assert not caplog.records


@pytest.mark.parametrize(
    ("cell", "named"),
    [
        ("A.CSV", ["a.csv", "day1/a.csv"]),
        ("a", ["a.csv", "day1/a.csv"]),
        ("./a.csv", ["a.csv"]),
        ("day1\\a.csv", ["day1/a.csv"]),
        ("day1/", ["day1/a.csv", "day1/b [1].csv"]),
        ("day?/b [1]*", ["day1/b [1].csv"]),
        ("day*", []),
        ("*/a.csv", ["day1/a.csv"]),
        ("./", ["a.csv", "day1/a.csv", "day1/b [1].csv"]),
        ("../c.csv", ["../c.csv"]),
        ("{folder}/day1/a.csv", ["day1/a.csv"]),
    ],
)
def test_which_files_a_row_names(manifest, tmp_path, cell, named):
    cell = cell.format(folder=tmp_path)
    read = manifest(f"file,gas\n{cell},He\n")
    files = ["a.csv", "day1/a.csv", "day1/b [1].csv", "../c.csv"]
    assert [file for file in files if read.facts_for(tmp_path / file)] == named
    assert read.unused(tmp_path / file for file in files) == ([] if named else [cell])


def test_every_option_can_be_given_and_reaches_the_shot(manifest, data):
    cells = {
        "file": "pmma",
        "power [mW]": "20",
        "radius": "3.2 mm",
        "sensor": "mica 5465",
        "u_tcr": "1 %",
        "T [K]": "300",
        "pressure": "0 Pa",
        "gas": "Ar",
        "sample": "007",
        "time": "2023-08-07 18:30",
        "date order": "day-first",
        "label": "one",
        "vendor_k_W_mK": "0.2",
        "vendor alpha [mm2/s]": "0.1",
        "material": "Na",
        "filling": "2",
        "porosity": "0",
        "particle diameter": "1 mm",
        "shape": "Broken",
        "clearance": "15 mm",
        "thickness": "2 cm",
        "backing_k_W_mK": "0.03",
        "backing_rho_c_J_m3K": "4e4",
        "adsorbent": "none",
        "stated_rho_c_J_m3K": "1e6",
        "stated_uptake": "0",
        "mass": "12 g",
        "reservoir volume [L]": "3.75",
        "cell gas volume": "20 mL",
        "columns": "time_s,rise_K",
    }
    path = data / "transients" / "pmma.csv"
    facts = manifest(f"{';'.join(cells)}\n{';'.join(cells.values())}\n").facts_for(path)
    assert set(facts) == {*OPTIONS, "columns"}
    (shot,) = read_transients(path, **facts)
    assert (shot.power_W, shot.label, shot.metadata["material"]) == (0.02, "one", "Na")
    assert facts.pop("sensor") == find_sensor("mica 5465")
    assert json.loads(json.dumps(facts)) == facts


def test_unknown_columns_get_one_warning(manifest, caplog):
    header = "file,state,vendor_k_W_mK,vendor_time_correction_s,vendor_mean_deviation_K"
    facts = manifest(f"{header}\na.csv,a1,5.5,0.3,0.0004\n").facts_for(Path("a.csv"))
    assert facts == {"vendor_k": 5.5}
    (warning,) = caplog.messages
    assert "'state', 'vendor_time_correction_s', 'vendor_mean_deviation_K'" in warning


def test_a_line_above_the_header_holds_for_every_row(manifest):
    read = manifest("# gas: He\n# date: today\nfile,sample\na.csv,a\n")
    assert read.facts_for(Path("a.csv")) == {"gas": "He", "sample": "a"}
    assert read.facts_for(Path("b.csv")) == {}


def test_dates_and_times_in_two_columns(manifest, tmp_path):
    began = {"time": "2023-08-07 18:30:00"}
    read = manifest("file,date,time\na,08/07/2023,18:30\n", date_order="month-first")
    assert read.facts_for(Path("a.csv")) == began
    moment = datetime(2023, 8, 7, 18, 30)
    rows = [["file", "Date", "Time"], ["a", moment.date(), moment.time()]]
    assert read_manifest(save_workbook(tmp_path / "m", rows)).facts_for(Path("a.csv")) == began


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,gas\na,He", "no column file"),
        ("file,pressure\na,1.2", "line 2, column 'pressure': has no unit"),
        ("file,porosity\na,0.4\nb,40", "line 3, porosity: .* not between 0 and 1"),
        ("file,power\na,-2 mW", "line 2, power_W: .* above zero"),
        ("file,gas\na,Hx", "line 2, gas: "),
        ("file,sensor\na,9999", "line 2, sensor: "),
        ("file,time\na,07/08/2023 18:30", "line 2: .*--date-order"),
        ("file,gas\na,He\n,N2", "line 3: names no file"),
        ("file,gas\n" + "a*,He\n" * (manifests.MAX_PATTERNS + 1), "1,000 patterns"),
        ("file,gas\n" + "a,He\n" * (manifests.MAX_ROWS + 1), "20,000 rows"),
        ("file,gas\n" + "a" * (manifests.MAX_NAME_LENGTH + 1) + ",He", "1,000 characters"),
        ("file,gas\n" + " " * manifests.MAX_BYTES, "5 MB"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_manifest_is_refused(manifest, text, cause):
    with pytest.raises(InputError, match=cause):
        manifest(text)
