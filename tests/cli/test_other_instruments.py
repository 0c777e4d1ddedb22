"""Made-up files in the forms that other instruments write."""

import json
import re

import pytest

from hotbed.analysis.files import read_table, read_transients
from support.files import save_sheets, vendor_sheets

NEEDLE, FLASH = ("--method", "needle_probe"), ("--method", "flash")


@pytest.fixture
def cases(data):
    return data / "cases" / "files"


@pytest.fixture
def reduced(hotbed):
    def reduce(*arguments):
        outcome = hotbed("reduce", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out), outcome.err

    return reduce


@pytest.fixture
def bare(cases, tmp_path):
    """The half-space probe's numbers, and nothing else."""
    rows = (cases / "half_space_probe.csv").read_text().splitlines()[2:]

    def save(form="{},{}", above=""):
        lines = [form.format(*row.split(",")) for row in rows]
        (tmp_path / "bare.txt").write_text(above + "\n".join(lines), encoding="utf-8")
        return tmp_path / "bare.txt"

    return save


def test_a_retyped_workbook_is_read_and_its_doubtful_headers_are_named_once(reduced, cases):
    shots, warnings = reduced(cases / "retyped_workbook.xlsx")
    assert [shot["k"] for shot in shots] == pytest.approx([0.19, 0.19], rel=0.02)
    assert warnings.count("Meas.time (t)") == 1
    assert re.search(r"Start temperature \(K\).*°C", warnings)
    read = read_transients(cases / "retyped_workbook.xlsx")
    assert [shot.power_W for shot in read] == pytest.approx([0.005, 0.01])
    assert [shot.sensor.radius_m for shot in read] == pytest.approx([2.001e-3] * 2)


def test_a_workbooks_thickness_is_used_and_an_unknown_column_is_named(tmp_path, caplog):
    sheets = vendor_sheets()
    _, header, *rows = sheets["Parameters"]
    header[header.index("Radius")] = "Radius of Probe (mm)"
    header += ["Thickness of sample (um)", "Thickness of probe (um)"]
    for row in rows:
        row += [120, 60] if row[2] else []
    shots = read_transients(save_sheets(tmp_path / "book.xlsx", sheets))
    assert [shot.thickness_m for shot in shots] == pytest.approx([120e-6] * 6)
    assert caplog.text.count("Thickness of probe") == 1


@pytest.mark.parametrize(
    ("name", "options", "k", "within", "geometry", "heating_s"),
    [
        ("needle_absolute_temperature.txt", (), 1.20, 0.01, "full space", 60),
        ("needle_heat_then_cool.csv", (), 0.23, 0.02, "full space", 360),
        ("half_space_probe.csv", ("--half-space",), 1.40, 0.01, "half space", 60),
    ],
)
def test_needle_files(reduced, cases, name, options, k, within, geometry, heating_s):
    (shot,), _ = reduced(cases / name, *NEEDLE, *options)
    assert shot["k"] == pytest.approx(k, rel=within)
    assert (shot["valid"], shot["geometry"], shot["heating_s"]) == (True, geometry, [0, heating_s])


def test_the_table_says_which_geometry_was_assumed(hotbed, cases):
    assert "k is twice this" in hotbed("reduce", cases / "half_space_probe.csv", *NEEDLE).out


@pytest.mark.parametrize(
    ("name", "alpha"), [("flash_uneven_beam.csv", 40e-6), ("flash_hash_header.csv", 6e-6)]
)
def test_flash_files(reduced, cases, name, alpha):
    (shot,), _ = reduced(cases / name, *FLASH)
    assert shot["valid"]
    assert shot["alpha"] == pytest.approx(alpha, rel=0.01)


def test_each_flawed_flash_record_is_valid_and_right(reduced, data):
    truths = dict(line.split(",") for line in (data / "flash/truth.csv").read_text().split()[1:])
    shots, _ = reduced(*(data / "flash" / name for name in truths), *FLASH)
    assert [shot["valid"] for shot in shots] == [True] * 4
    assert [s["alpha"] for s in shots] == pytest.approx([*map(float, truths.values())], rel=0.015)


def test_plus_minus_is_imported_with_a_note(hotbed, cases, tmp_path):
    outcome = hotbed("import", cases / "plus_minus.csv", "--data", tmp_path / "data")
    assert outcome.status == 0
    assert re.search("±.*standard uncertainty", outcome.err)
    table = read_table(cases / "plus_minus.csv")
    assert table.k_W_mK.values.tolist() == [0.181, 0.196, 0.211]
    assert table.u_k_W_mK.values.tolist() == [0.004, 0.004, 0.005]


@pytest.mark.parametrize(
    "cell",
    ["200 +/- 4", "200±2 %", "0,2 ± 0,004 W/mK", "(0.2 ± 4e-3) W/(m K)", "0.2 W/mK +- 0.004"],
)
def test_a_spread_in_any_spelling(tmp_path, cell):
    (tmp_path / "k.tsv").write_text(f"T [K]\tk [mW/(m K)]\n300\t{cell}\n", encoding="utf-8")
    table = read_table(tmp_path / "k.tsv")
    assert [table.k_W_mK.item(), table.u_k_W_mK.item()] == pytest.approx([0.2, 0.004])


def test_a_thickness_with_a_spread_widens_alpha(reduced, cases, tmp_path):
    text = (cases / "flash_hash_header.csv").read_text("utf-8")
    (tmp_path / "f.csv").write_text(text.replace("2.000", "2.00 ± 0.05", 1), encoding="utf-8")
    (shot,), _ = reduced(tmp_path / "f.csv", *FLASH)
    assert shot["u_alpha"] / shot["alpha"] == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize(
    ("form", "above", "columns"),
    [
        ("{},{}", "", "time_s,rise_K"),
        ("{},{}", "Zeit,Wert\n", "time_s,rise_K"),
        ("7  {1}  {0}  3", "run 4\n0.2\n\n", "-,T [°C],t [s]"),
    ],
)
def test_columns_supplies_the_header(reduced, bare, form, above, columns):
    (shot,), _ = reduced(bare(form, above), *NEEDLE, "--columns", columns, "--power", "2 W/m")
    assert shot["k"] == pytest.approx(0.70, rel=0.01)


def test_columns_keeps_every_row_and_the_notes_of_a_plane_source_file(bare):
    path = bare("{};{}", "# power: 5 mW\n# sensor: 5501\n")
    (shot,) = read_transients(path, columns=("time_ms", "rise_K"))
    assert (shot.time_s.size, shot.time_s[0], shot.power_W) == (120, 5e-4, 0.005)


def test_columns_never_takes_a_decimal_comma_for_a_separator(hotbed, bare):
    path = bare()
    path.write_text(path.read_text().replace(".", ","))
    outcome = hotbed("reduce", path, *NEEDLE, "--columns", "time_s,rise_K", "--power", "2 W/m")
    assert (outcome.status, "decimal commas" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("above", "method", "options"),
    [
        ("", (), ["--columns", "--power", "--sensor", "--radius"]),
        ("time_s,rise_K\n", (), ["--power", "--sensor", "--radius"]),
        ("# power: 5 mW\ntime,rise\n", (), ["--columns", "--sensor", "--radius"]),
        ("", NEEDLE, ["--columns", "--power"]),
        ("", FLASH, ["--columns", "--thickness"]),
    ],
)
def test_one_message_lists_all_that_is_missing(hotbed, bare, above, method, options):
    outcome = hotbed("reduce", bare(above=above), *method)
    assert (outcome.status, outcome.err.count("error:")) == (2, 1)
    assert re.findall(r"--\w+", outcome.err) == options


@pytest.mark.parametrize(
    ("form", "above"),
    [
        ("{},{}", "Heating power: 2 W/m\nSample temperature: ambient\ntime_s,rise_K\n"),
        ("{}\t{}", "#Power/(W/m),2.0\ntime_s\trise_K\n"),
        ("{},{},9", "q = 2 W/m\nt [s],Sample temperature (°C),Room temperature (°C)\n"),
        ("{},{},2,x", "time_s,rise_K,Heater power (W/m),Meas.time (t)\n"),
    ],
)
def test_the_power_is_found_and_what_is_not_needed_never_refuses(reduced, bare, form, above):
    (shot,), _ = reduced(bare(form, above), *NEEDLE)
    assert shot["k"] == pytest.approx(0.70, rel=0.01)


@pytest.mark.parametrize(
    ("method", "rows", "limit"),
    [((), 200_001, "200,000"), (NEEDLE, 1_002_000, "1,000,000"), (FLASH, 1_002_000, "1,000,000")],
)
def test_a_record_past_the_stated_limit_is_refused(hotbed, tmp_path, method, rows, limit):
    (tmp_path / "long.csv").write_text("time_s,rise_K\n" + "1,2\n" * rows)
    outcome = hotbed("reduce", tmp_path / "long.csv", *method)
    assert (outcome.status, f"more than the {limit} points" in outcome.err) == (2, True)
