import math

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.examples import MEASUREMENTS
from hotbed.analysis.files import read_pore_sizes, read_sieve, read_table
from hotbed.analysis.files.header_units import find_unit, unit_names
from hotbed.analysis.files.numbers import parse_cell
from hotbed.core.errors import InputError
from hotbed.core.units import KINDS, Unit
from support.files import save_sheets


@pytest.fixture
def write(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return tmp_path / "table.csv"

    return save


def test_the_example_reads_as_pandas_reads_it():
    import pandas as pd

    table, expected = read_table(MEASUREMENTS), pd.read_csv(MEASUREMENTS, dtype=str)
    for name in expected:
        kind = table[name].dtype
        assert table[name].values.tolist() == expected[name].astype(kind).tolist()
    assert table.valid.all()


@pytest.mark.parametrize(
    ("header", "cell", "name", "expected"),
    [
        ("Temperature, T (°F)", "212", "temperature_K", 373.15),
        ("Temp. °C", "−30", "temperature_K", 243.15),
        ("T in degC", "20", "temperature_K", 293.15),
        ("temperature_C", "20", "temperature_K", 293.15),
        ("T", "20 °C", "temperature_K", 293.15),
        ("Pressure (bar(g))", "0.2", "pressure_Pa", 121325),
        ("P [Torr]", "760", "pressure_Pa", 101325),
        ("pressure_Pa", "120 000", "pressure_Pa", 120000),
        ("pressure_Pa", "120,000", "pressure_Pa", 120000),
        ("pressure_Pa", "120.125", "pressure_Pa", 120.125),
        ("pressure_Pa", "1,200,000.5", "pressure_Pa", 1200000.5),
        ("λ [mW/(m·K)]", "26", "k_W_mK", 0.026),
        ("Thermal conductivity / W m⁻¹ K⁻¹", "0.2", "k_W_mK", 0.2),
        ("α [mm²/s]", "0.26", "alpha_m2_s", 0.26e-6),
        ("ρc (MJ/m³K)", "1.2", "rho_c_J_m3K", 1.2e6),
        ("u(k) [mW/mK]", "2", "u_k_W_mK", 0.002),
        ("porosity", "40 %", "porosity", 0.4),
        ("valid", "No", "valid", False),
        ("valid", "", "valid", True),
        ("gas", "HELIUM", "gas", "He"),
        ("shape", "Sphere", "particle_shape", "sphere"),
    ],
)
def test_headers_and_cells_as_people_write_them(write, header, cell, name, expected):
    other = "k_W_mK" if name == "temperature_K" else "temperature_K"
    table = read_table(write(f"{other}\t{header}\n1.5\t{cell}\n"))
    assert table[name].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    "kind", ["pressure", "length", "mass", "duration", "power", "conductivity", "specific heat"]
)
def test_header_units_agree_with_pint(kind):
    for name in unit_names(kind):
        factor, offset = find_unit(name, kind)
        gauge = kind == "pressure" and name.endswith("g")
        spelt = {"Å": "angstrom"}.get(name, name[:-1] if gauge else name)
        expected = pint.Quantity(3, spelt).to(KINDS[kind][0]).magnitude + 101325 * gauge
        assert 3 * factor + offset == pytest.approx(expected, rel=1e-6)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_reads_back_with_either_decimal_mark(value, mark):
    assert parse_cell(repr(value).replace(".", mark), "number", Unit(1), {mark}) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("T [K]\tk [W/mK]\n300\t1,234\n", "line 2, column 'k .W/mK.': '1,234' could be 1.234 or"),
        ("T [K];k [W/mK]\n293.125;0,2\n", "'293.125' could be"),
        ("T [K],T [°C],k_W_mK\n300,20,1\n", "both 'T .K.' and 'T .°C.' could be temperature_K"),
        ("T [K]\tp [Pa]\n300\t1,200\n", "'1,200' could be"),
        ("T [K];p [Pa]\n300;1.200\n", "'1.200' could be"),
        ("# gas: N2\nT [K]\n300\n# gas: He\n310\n", "line 4, 'gas': stands among the data"),
        ("# gas: N2\n# gas: He\nT [K]\n300\n", "line 2, 'gas': given before"),
        ("T [K],porosity\n300,40\n", r"name the column 'porosity \[%\]'"),
        ("T [K],porosity\n300,0.4-1\n", "'0.4-1' is not a number"),
        ("# porosity: 40\nT [K],k_W_mK\n300,1\n", "porosity above the header is not between"),
        ("T [K],k_W_mK\n-30,1\n", "line 2, column 'T .K.': '-30' is not between 0 and"),
        ("T [K],k_W_mK\n300,-1\n", "is not a conductivity"),
        ("T [K],p [mPa]\n300,1\n", "unknown unit"),
        ("T [K],d [?m]\n300,1\n", "unknown unit"),
        ("T [K],valid\n300,perhaps\n", "neither true nor false"),
        ("T [K],k_W_mK\n300,0.2\n310\n", "line 3: 1 cells under a header of 2"),
        ('gas,T [K]\n"He,300\nN2,310\n', "line 2: a quote is never closed"),
        ("T [K],k_W_mK\n", "no data under this header"),
        ("300,0.2\n310,0.3\n", "no header row found"),
        ("material,gas\nsand,He\n", "not a measurement table"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(write(text))


def test_units_may_have_their_own_row_and_conditions_their_own_lines(write):
    table = read_table(write("# Gas: helium\n# p: 1.2 bar\nT,k\n°C,mW/mK\n20,200\n60,\n"))
    assert table.temperature_K.values == pytest.approx([293.15, 333.15])
    assert table.k_W_mK.values == pytest.approx([0.2, math.nan], nan_ok=True)
    assert (list(table.gas.values), list(table.pressure_Pa.values)) == (["He"] * 2, [1.2e5] * 2)


def test_semicolons_mean_decimal_commas_unless_the_numbers_say_otherwise(write):
    assert read_table(write("T [K];k [W/mK]\n300;1,234\n")).k_W_mK.item() == 1.234


def test_names_that_look_alike_are_one_material(write):
    names = ["Grès fin", "GRÈS FIN", "Gre\u0300s\xa0fin"]
    table = read_table(write("material,T [K]\n" + "".join(f"{name},300\n" for name in names)))
    assert set(table.material.values) == {"Grès fin"}


@pytest.mark.parametrize(
    ("text", "encoding", "warning"),
    [
        ("T [K],Druck [bar]\n300,1\n", "utf-8", "columns not read: 'Druck [bar]'"),
        ("gas,T [K]\nHe,300\n,310\n", "utf-8", "line 3: gas is blank"),
        ("series,T [K]\n1,300\n#2,310\n", "utf-8", "line 3: is read as data"),
        ("material,T [K]\nпесок,300\n", "cp1251", "if that is wrong, save it as UTF-8"),
    ],
)
def test_whatever_is_guessed_or_left_out_is_said(write, caplog, text, encoding, warning):
    read_table(write(text, encoding))
    assert warning in caplog.text


def test_two_sheets_of_measurements_are_refused(tmp_path):
    rows = [["T [K]", "k [W/mK]"], [300, 0.2]]
    with pytest.raises(InputError, match="sheets 'a' and 'b' both hold such a table"):
        read_table(save_sheets(tmp_path / "two.xlsx", {"a": rows, "b": rows}))


@pytest.mark.parametrize(("material", "mean_um"), [("glass beads", 338), ("FE-BTC", 456)])
def test_the_measured_sieve_analyses_give_their_published_means(data, material, mean_um):
    from hotbed.analysis.beds.packing import sieve_diameter

    classes = read_sieve(data / "beds" / "sieves.csv", material)
    assert 1e6 * sieve_diameter(*classes) == pytest.approx(mean_um, abs=1)


@pytest.mark.parametrize("material", [None, "sand"])
def test_a_choice_of_sieve_analyses_is_not_guessed(data, material):
    with pytest.raises(InputError, match="holds analyses of 'glass', 'Fe-btc'"):
        read_sieve(data / "beds" / "sieves.csv", material)


def test_a_stack_of_sieves_reads_from_the_top_down_to_the_pan(write):
    lower, upper, mass = read_sieve(write("Sieve [mm],Retained [%]\n0.5,10\n0.2,70\nPan,20\n"))
    assert [*lower, *upper[:2], *mass] == pytest.approx([0, 2e-4, 5e-4, 2e-4, 5e-4, 0.2, 0.7, 0.1])
    assert math.isnan(upper[2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sieve_mm,retained [%]\n0.5,10\n0.3,40\n0.2,80\npan,100\n", "running total"),
        ("lower_um,upper_um,mass_g\n0,200,1\n100,300,2\n", "line 2.*overlaps the next"),
        ("lower_um,upper_um,mass_g\n0,200,0\n", "no mass"),
        ("sieve_mm,passing [%]\n0.5,90\n", "needs a column 'mass_kg'"),
    ],
)
def test_a_doubtful_sieve_table_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_sieve(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "pore radius [nm],volume [%]\n50,50\n5,20\n500,30\n",
        "pore size [nm],cumulative volume [mL/g]\n10,2\n100,7\n1000,10\n",
        "pore size [nm],cumulative intrusion [mL/g]\n1000,3\n100,8\n10,10\n",
        "d [Å],dV/dlog(D) [cm³/g]\n100,0.4\n1000,1.0\n10000,0.6\n",
    ],
)
def test_each_way_to_state_pore_sizes_gives_the_same_shares(write, text):
    sizes, shares = read_pore_sizes(write(text))
    assert [*sizes * 1e9, *shares] == pytest.approx([10, 100, 1000, 0.2, 0.5, 0.3])
