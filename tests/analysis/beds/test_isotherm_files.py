"""Isotherm files as instruments, databases and people write them, judged by a Langmuir curve."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.measured_isotherm import Stated
from hotbed.analysis.branches import split_branches
from hotbed.core.errors import InputError
from hotbed.core.settings import validate
from support.rigs import CARBON

BARS = np.array([0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0])
HYDROGEN = {"gas": "H2", "temperature": "77 K"}


def langmuir(bar):
    """In mol/kg. The case files hold this curve, which is 10 at 1 bar."""
    return 12 * bar / (bar + 0.2)


UP = [(bar, langmuir(bar)) for bar in BARS]
DOWN = [(bar, langmuir(bar) + 0.9 * (1 - bar)) for bar in 0.98 * BARS[:-1]]


def isotherm(path, material="activated carbon", **keys):
    stated = {"file": str(path), "amount": "excess", "adsorbed_volume": "0.5 mL/g", **keys}
    sample = {**CARBON, "material": material, "isotherm": stated}
    return validate(Sample, sample, "sample").isotherm[0]


def assert_is_the_curve(found):
    for bar in BARS:
        excess = found.excess(found.points[0][0], bar * 1e5)
        assert excess == pytest.approx(langmuir(bar), rel=2e-3)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def cases(data):
    return data / "cases/files"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "keys", "warning"),
    [
        ("iso_two_rising_branches.csv", {}, "the first is taken as adsorption"),
        ("iso_zero_offset.aif", {}, "zero offset (2, down to -4 Pa)"),
        ("iso_bare_cc.aif", {"loading_unit": "cm³(STP)/g"}, ""),
        ("iso_relative.aif", {}, "p0 is taken as 1.01 bar"),
        ("iso_database.json", {}, ""),
    ],
)
def test_each_case_gives_its_curve(name, keys, warning, cases, caplog):
    assert_is_the_curve(isotherm(cases / name, **keys))
    assert warning in caplog.text


ORDERS = {
    "up, then down": UP + DOWN[::-1],
    "both rising": UP + DOWN,
    "both rising, desorption first": DOWN + UP,
    "both falling": UP[::-1] + DOWN[::-1],
    "down, then up": DOWN[::-1] + UP,
    "merged": sorted(UP + DOWN),
    "merged, falling": sorted(UP + DOWN, reverse=True),
    "merged at the same pressures": sorted(UP + [(p, n + 0.9 * (1 - p)) for p, n in UP]),
    "two cycles": UP + DOWN[::-1] + [(p, n + 0.5) for p, n in UP[1:-1]] + DOWN[::-1],
    "a closing zero": [*UP, *DOWN, (0, 0)],
    "falling only": UP[::-1],
    "two ranges": UP[3:] + UP[:4],
    "no order": [UP[i] for i in (4, 7, 0, 5, 2, 6, 1, 3)],
}


@pytest.mark.parametrize("order", ORDERS)
def test_the_adsorption_branch_is_found_in_any_order(order, saved):
    assert_is_the_curve(isotherm(saved(table("p [bar],n [mol/kg]", ORDERS[order])), **HYDROGEN))


@given(
    st.integers(5, 40),
    st.integers(4, 40),
    st.floats(0.3, 3),
    st.sampled_from([1, -1]),
    st.booleans(),
)
def test_branches_in_turn_are_parted_exactly(count_up, count_down, gap, direction, is_log):
    spaced = np.geomspace if is_log else np.linspace
    up = [(77, bar * 1e5, langmuir(bar)) for bar in spaced(0.01, 1, count_up)]
    bars = spaced(0.02, 0.8, count_down)
    down = [(77, bar * 1e5, langmuir(bar) + gap * (1 - bar)) for bar in bars][::direction]
    found = split_branches(np.array(up + down))
    np.testing.assert_array_equal(found.adsorption, up)
    np.testing.assert_array_equal(found.desorption, down)


def test_noisy_merged_branches_are_mostly_parted_and_never_far_off():
    random = np.random.default_rng(seed=1)
    parted = 0
    for _ in range(50):
        bars = np.r_[np.sort(random.uniform(0.01, 1, size=40)), 1]
        is_down = random.random(len(bars)) < 0.4
        loading = langmuir(bars) + is_down * (1 - bars) + random.normal(0, 0.03, len(bars))
        rows = np.column_stack([np.full(len(bars), 77), bars * 1e5, loading])
        found = split_branches(rows)
        if len(found.desorption):
            parted += 1
            errors = found.adsorption[:, 2] - langmuir(found.adsorption[:, 1] / 1e5)
            assert np.median(abs(errors)) < 0.05
    assert parted >= 45


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([*UP[:5], (0.4, 0.8), *UP[6:]], "falls at 0.4 bar; check that point"),
        ([*UP, (20, 14), (40, 9), (60, 3)], "give a larger adsorbed_volume"),
        ([(-0.9, 1), *UP, (60, 12)], "point 1 is at -9e.04 Pa; write gauge pressures as barg"),
        ([(0, 0), (0, 1)], "no pressure above zero"),
    ],
)
def test_what_is_no_second_branch_or_offset_is_refused(rows, words, saved):
    with pytest.raises(InputError, match=words):
        isotherm(saved(table("p [bar],n [mol/kg]", rows)), **HYDROGEN)


@pytest.mark.parametrize(
    ("header", "rows", "keys"),
    [
        ("p,uptake", UP, {"pressure_unit": "bar", "loading_unit": "mmol/g"}),
        ("p [bar],H2 uptake (µmol/g)", [(p, n * 1e3) for p, n in UP], {}),
        (
            "p [bar],uptake [mmol]",
            [(p, n / 4) for p, n in UP],
            {"loading_unit": "mmol", "sample_mass": "250 mg"},
        ),
        ("P/Po,n [mol/kg]", [(p / 2, n) for p, n in UP], {"saturation_pressure": "2 bar"}),
        ("Relative Pressure (p/p0),n [mol/kg],p0 [kPa]", [(p / 2, n, 200) for p, n in UP], {}),
        ("p,n [mol/kg]", UP, {"pressure_unit": "relative", "saturation_pressure": "1 bar"}),
        (
            "p [bar],n [mol/kg],branch",
            sorted([(*row, "ads") for row in UP] + [(p * 1.4, n + 1, "des") for p, n in DOWN]),
            {},
        ),
        (
            "p [bar],Adsorption [mol/kg],Desorption [mol/kg]",
            [(p, n, "") for p, n in UP] + [(p, "", n) for p, n in DOWN],
            {},
        ),
    ],
)
def test_tables_of_other_kinds(header, rows, keys, saved):
    assert_is_the_curve(isotherm(saved(table(header, rows)), **HYDROGEN, **keys))


def test_a_bare_volume_may_be_for_the_whole_sample(cases):
    path = cases / "iso_bare_cc.aif"
    with pytest.raises(InputError, match=r'loading_unit = "cm3\(STP\)/g" or .* "cm3\(STP\)"'):
        isotherm(path)
    # The file's sample weighs 0.05 g.
    assert isotherm(path, loading_unit="cm3(STP)").excess(77, 1e5) == pytest.approx(200, rel=1e-3)


@pytest.mark.parametrize("keys", [{"loading_unit": "mg/g"}, {"pressure_unit": "bar"}])
def test_a_key_never_overrules_a_files_unit(keys, cases):
    with pytest.raises(InputError, match=r"are in (mmol/g|kPa), not"):
        isotherm(cases / "iso_zero_offset.aif", **keys)


@pytest.mark.parametrize(
    ("old", "new", "keys"),
    [
        ("_adsorp_amount", "_adsorp_loading", {}),
        ("_adsorp_amount", "_adsorp_loading_excess", {}),
        ("data_made_up", "data_made_up\n_exptl_operator ", {}),
        ("100 10", "100 10\n70 9.9\n20 7\nloop_\n_desorp_pressure\n_desorp_amount", {}),
        ("_units_pressure 'kPa'", "", {"pressure_unit": "kPa"}),
        ("_units_temperature 'K'", "", {"temperature": "77 K"}),
    ],
)
def test_aif_files_from_converters(old, new, keys, cases, saved):
    text = (cases / "iso_zero_offset.aif").read_text().replace(old, new)
    assert_is_the_curve(isotherm(saved(text, "a.aif"), **keys))


def database(cases, **changes):
    return json.dumps(json.loads((cases / "iso_database.json").read_text()) | changes)


@pytest.mark.parametrize(
    ("unit", "factor"), [("cm3(STP)/g", 22.414), ("ml/g", 22.414), ("g/100g", 0.2016)]
)
@pytest.mark.parametrize("key", ["adsorption", "total_adsorption"])
def test_the_databases_units_and_layouts(unit, factor, key, cases, saved):
    rows = [{"pressure": str(bar), key: n * factor} for bar, n in UP]
    text = database(cases, isotherm_data=rows, adsorptionUnits=unit, isotherm_type="")
    assert_is_the_curve(isotherm(saved(text, "renamed.txt")))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"adsorbates": [{"name": "Hydrogen"}, {"name": "Argon"}]}, "mixture"),
        ({"adsorptionUnits": "molecules/unitcell"}, "'molecules/unitcell' is not one"),
        ({"adsorptionUnits": "cm3(STP)/cm3"}, "is not one"),
        ({"isotherm_type": "net"}, "net adsorption"),
        ({"isotherm_data": []}, "has no points"),
        ({"isotherm_data": [[1, 2]]}, "point 1: needs a pressure"),
        ({"isotherm_data": [{"pressure": True, "adsorption": 1}]}, "True is not a number"),
        ({"temperature": None}, "needs a temperature"),
    ],
)
def test_a_database_file_that_cannot_serve_is_refused(changes, words, cases, saved):
    with pytest.raises(InputError, match=rf"a\.json: .*{words}"):
        isotherm(saved(database(cases, **changes), "a.json"))


def test_a_hydrogen_to_metal_ratio_needs_a_hydride(cases):
    path = cases / "iso_hydride_ratio.csv"
    with pytest.raises(InputError, match=r"H/M, which is for a metal hydride.*metal_molar_mass"):
        isotherm(path)
    for keys in ({"material": "LaNi5"}, {"metal_molar_mass": "72.06 g/mol"}):
        found = isotherm(path, temperature="20 degC", adsorbed_volume=None, **keys)
        # H/M = 1 is LaNi5H6: three moles of hydrogen in 432.37 g.
        assert found.points[-1][1:] == pytest.approx([999_918, 3 / 0.43237], rel=1e-4)
        assert found.model_dump()["is_hydride"]


@pytest.mark.parametrize(
    ("material", "ratio", "percent"),
    [("TiFe", 0.975, 1.86), ("MgH2", 2, 7.66), ("Mg2NiH4", 4 / 3, 3.62), ("NaAlH4", 2, 7.47)],
)
def test_a_full_hydride_has_its_known_share_of_hydrogen(material, ratio, percent, tmp_path):
    points = [["300 K", "1 bar", f"{ratio} H/M"], ["300 K", "1 bar", f"{percent} wt%"]]
    rows = Stated(points=points).loadings(tmp_path, material).adsorption
    assert rows[0, 2] == pytest.approx(rows[1, 2], rel=3e-3)


@pytest.mark.parametrize(
    "header", ["H/M", "H/M ratio", "Hydrogen content (H/M)", "wt.%", "mass %", "H2 capacity (wt %)"]
)
def test_a_hydride_keeps_both_branches_though_its_plateau_scatters(header, saved):
    up = [(0.07, 0.9), (0.14, 2.25), (0.5, 2.2), (0.9, 2.15), (1.2, 2.15), (1.4, 4), (1.45, 9)]
    down = [(1.4, 3), (1.2, 1.8), (0.8, 1.7), (0.4, 1.75), (0.06, 0.4)]
    path = saved(table(f"{header},eq. pressure (bar)", up + down))
    stated = Stated(file=path, gas="H2", temperature="298 K")
    found = stated.loadings(path.parent, "LaNi5")
    assert found.desorption[:, 1] == pytest.approx([bar * 1e5 for _, bar in down])
    assert found.adsorption[:, 1] == pytest.approx(sorted(bar * 1e5 for _, bar in up), rel=1e-4)
    assert found.adsorption[-1, 2] == pytest.approx(10.06 if "H/M" in header else 7.30, abs=0.01)
    assert stated.resolved(path.parent, "LaNi5")["points"] == found.adsorption.tolist()
