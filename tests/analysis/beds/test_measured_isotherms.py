"""Isotherms given as points, judged by the AX-21 equation that the points were taken from."""

import json
import re
import tomllib

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.closed_cell import ClosedCell
from hotbed.analysis.isotherms import DubininAstakhov, Isotherm, as_written
from hotbed.core.errors import InputError
from hotbed.core.settings import validate
from support.rigs import AX_21, CARBON

TRUTH = DubininAstakhov.model_validate(AX_21)
BARS = (0.01, 0.1, 0.3, 1, 3, 10, 20, 40, 65)
VOLUME = {"adsorbed_volume": "1.43 mL/g"}
# The excess at 77 K in mol/kg, and the absolute loading that goes with it.
EXCESS, ABSOLUTE = (
    {1: 11.21, 10: 22.54, 30: 26.36, 60: 25.17},
    {1: 11.43, 10: 24.81, 30: 33.33, 60: 39.17},
)
AIF = """data_carbon
_exptl_adsorptive 'hydrogen'
_exptl_temperature -196.15
_units_temperature C
_units_pressure kPa
_units_loading 'ml(STP) g-1'
loop_
_adsorp_pressure
_adsorp_p0
_adsorp_amount
100 ? 251.3
1000 ? 505.2
3000 ? 590.8
6000 ? 564.2
loop_
_desorp_pressure
_desorp_amount
2000 600
"""


def record(isotherm, folder=None):
    sample = validate(Sample, {**CARBON, "isotherm": isotherm}, "sample", folder)
    return json.loads(json.dumps(sample.record()))


def only(sample):
    return Isotherm.from_record(sample["isotherms"][0])


def sampled(*kelvins, bars=BARS):
    points = [
        [f"{t} K", f"{p} bar", f"{TRUTH.loading(t, p * 1e5)} mmol/g"] for t in kelvins for p in bars
    ]
    return {"gas": "H2", "amount": "absolute", "points": points, **VOLUME}


TABLES = [
    ClosedCell.of(record(table))
    for table in (
        sampled(77),
        sampled(298),
        sampled(77, 87, bars=BARS[:4]),
        sampled(77, 298),
        sampled(77, 110, 160, 230, 308, bars=(*BARS, 200, 600)),
    )
]
EXACT, UNKNOWN = ClosedCell.of(record(AX_21)), ClosedCell.of(record([]))


def lines(header, row, *above):
    return "\n".join([*above, header, *(row(p, n) for p, n in EXCESS.items())])


FILES = {
    "a.csv": lines("T [K],p [bar],excess [mol/kg],gas", lambda p, n: f"77,{p},{n},H2"),
    "b.csv": lines(
        "Pressure (MPa);Excess uptake (mg/g)",
        lambda p, n: f"{p / 10};{n * 2.016:.2f}".replace(".", ","),
        *("# gas: hydrogen", "# temperature: -196.15 degC"),
    ),
    "c.txt": lines(
        "p/bar\tuptake/wt%",
        lambda p, n: f"{p}\t{100 * n * 2.016 / (1000 + n * 2.016)}",
        *("# gas: H2", "# temperature: 77 K"),
    )
    + "\n20\t5.3\n0\t0",
    "old.aif": AIF,
    "new.aif": AIF.replace("_exptl_adsorptive", "_adsorptive_name")
    .replace("_units_loading", "_units_sorbed_amount")
    .replace("_adsorp_amount", "_adsorp_amount_excess"),
}


@pytest.mark.parametrize("name", [*FILES, "book.xlsx"])
def test_a_file_of_excess_gives_the_absolute_loading_and_is_not_needed_again(name, tmp_path):
    if name in FILES:
        (tmp_path / name).write_text(FILES[name])
    else:
        book = openpyxl.Workbook()
        book.active.append(["gas", "temperature_K", "pressure_Pa", "excess_loading_mol_kg"])
        for bar, excess in EXCESS.items():
            book.active.append(["H2", 77, bar * 1e5, excess])
        book.save(tmp_path / name)
    stored = record({"file": name, **VOLUME}, tmp_path)
    (tmp_path / name).unlink()
    assert record(as_written(stored["isotherms"][0])) == stored
    for bar, loading in ABSOLUTE.items():
        assert only(stored).loading(77.0, bar * 1e5) == pytest.approx(loading, abs=0.03)
        assert only(stored).excess(77.0, bar * 1e5) == pytest.approx(EXCESS[bar], abs=0.02)


@given(st.floats(77, 308), st.floats(0.02, 60))
def test_between_its_curves_a_table_follows_the_equation(kelvin, bar):
    table, state = TABLES[-1].isotherms["H2"], (kelvin, bar * 1e5)
    assert table.covers(*state)
    assert table.loading(*state) == pytest.approx(TRUTH.loading(*state), rel=0.03, abs=0.02)


def test_two_curves_give_the_heats():
    table = only(record(sampled(77, 87)))
    assert table.isosteric_heat(77.0, 10e5) == pytest.approx(3171, rel=0.02)
    assert table.heat_capacity(77.0, 10e5) == pytest.approx(1471, rel=0.03)
    assert not table.covers(100.0, 10e5)
    assert not table.covers(77.0, 100e5)


@given(st.floats(77, 300), st.floats(np.log(1e3), np.log(60e5)), st.floats(1, 231))
def test_a_table_never_understates_warming_nor_is_worse_than_none(kelvin, ln_pascal, rise):
    state = "H2", float(np.exp(ln_pascal)), kelvin, min(kelvin + rise, 308.15)
    # When nearly empty, the equation's heat grows past the 9 kJ/mol that the bound rests on.
    assume(TRUTH.isosteric_heat(kelvin, state[1]) < 9e3)
    exact, unknown = EXACT.warmed(*state), UNKNOWN.warmed(*state)
    bounds = [table.warmed(*state) for table in TABLES]
    assert min(bounds) >= 0.99 * exact
    assert max(bounds[:-1]) <= 1.001 * unknown


def test_more_curves_narrow_the_bound_on_warming():
    bars = [TABLES[i].warmed("H2", 1e5, 77.0, 308.15) / 1e5 for i in (0, 3, 4)]
    assert bars[0] < 250
    assert bars[0] > bars[1] > bars[2] == pytest.approx(71, rel=0.05)


def test_one_temperature_is_said_to_be_extrapolated(caplog):
    record(sampled(77, 298))
    assert not caplog.messages
    record(sampled(77))
    assert "only at 77 K" in caplog.text
    assert "up to 9 kJ/mol" in caplog.text


WARMER = [["99 K", "0.1 bar", "9 mol/kg"], ["99 K", "1 bar", "15 mol/kg"]]


def inline(*points, **keys):
    pairs = [[f"{bar} bar", f"{n} mol/kg"] for bar, n in points]
    return {"gas": "H2", "temperature": "77 K", "amount": "absolute", "points": pairs, **keys}


@pytest.mark.parametrize(
    ("isotherm", "words"),
    [
        (inline(*EXCESS.items(), **VOLUME), "falls at 60 bar"),
        (inline(*ABSOLUTE.items()), "give adsorbed_volume"),
        (inline((1, 11)), "two points"),
        (inline((0.1, 400), (1, 1100)), "check the unit"),
        (inline((0.1, 4), (1, 11), gas=None), "give its gas"),
        (inline((0.1, 4), (1, 11), temperature=None), "needs a temperature"),
        (inline(points=[["1 bar", 11.2]]), r"points\[1\]: 11.2 is not a loading"),
        (inline(points=[["1 bar", "11 mol"]]), "needs a unit"),
        (inline(*[(1, 1)] * 2001), "at most 2000"),
        (inline((1, 11), file="a.csv"), "either file or points"),
        ({**sampled(77), "points": [*sampled(77)["points"], *WARMER]}, "more is adsorbed at 99 K"),
        ({"gas": "H2"}, "give a model"),
        ("absent.aif", "absent.aif: No such file"),
    ],
)
def test_bad_points_are_refused(isotherm, words):
    with pytest.raises(InputError, match=f"sample: isotherm.*{words}"):
        record(isotherm)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("kPa", "relative", "no saturation pressure is known for H2 at 77 K"),
        ("kPa", "furlong", "unknown unit 'furlong'; give pressure_unit"),
        ("505.2", "5o5", "_adsorp_amount, value 2"),
        ("3000 ? ", "3000 ", "not a valid AIF file: line 7"),
        ("_exptl_temperature -196.15", "", "needs a temperature"),
        ("ml(STP) g-1", "molecules/cell", "needs a unit"),
        ("data_carbon", "data_carbon\n_exptl_isotherm_type net", "net adsorption"),
        ("'hydrogen'", "methane", "unknown gas 'methane'"),
        pytest.param("2000 600", "2000 600\n" * 600_000, "5 MB", id="large"),
    ],
)
def test_a_bad_aif_file_is_refused(old, new, words, tmp_path):
    (tmp_path / "a.aif").write_text(AIF.replace(old, new))
    with pytest.raises(InputError, match=rf"a\.aif: .*{words}"):
        record({"file": "a.aif", **VOLUME}, tmp_path)


def test_the_examples_in_the_manual(data, tmp_path, monkeypatch, capsys):
    page = (data.parents[1] / "docs/sorption.md").read_text(encoding="utf-8")
    files, table, points, parameters, script = re.findall(r"(?ms)^```\w+\n(.*?)^```", page)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h2.csv").write_text(table)
    (tmp_path / "h2-77K.aif").write_text(AIF)
    warm = AIF.replace("-196.15", "25").replace("ml(STP) g-1", "mg/g").partition("100 ?")[0]
    (tmp_path / "h2-298K.aif").write_text(warm + "1000 ? 1.2\n6000 ? 5.5")
    for text in (files, points, parameters):
        isotherm = only(record(tomllib.loads(text)["sample"]["isotherm"]))
        assert isotherm.loading(77.0, 60e5) == pytest.approx(39.17, abs=0.03)
    exec(script, {})
    assert capsys.readouterr().out.startswith("33.3")
