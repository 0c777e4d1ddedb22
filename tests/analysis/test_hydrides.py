"""Plateaus and closed cells, against values worked out separately and one measurement."""

import json
import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.beds import Sample
from hotbed.analysis.hydrides import ClosedSystem, Hydride, State, find_hydride, hydride_of
from hotbed.analysis.hydrides.built_in import BUILT_IN
from hotbed.core.errors import InputError
from hotbed.core.settings import validate

LANI5 = find_hydride("LaNi5")
ALLOY = {"name": "a", "material": "alloy 7", "porosity": 0.5, "particle_diameter": "20 um"}
ALLOY["particle_density"] = "6000 kg/m^3"
EACH = st.sampled_from(list(BUILT_IN.values()))


def described(table, folder=None, **sample):
    record = validate(Sample, ALLOY | sample | {"hydride": table}, "campaign", folder).record()
    return hydride_of(json.loads(json.dumps(record)))


@pytest.mark.parametrize(
    ("name", "kelvin", "filled", "absorbing", "bar"),
    [
        ("LaNi5", 298.15, 0.5, False, 1.841),
        ("LaNi5", 298.15, 0.5, True, 2.313),
        ("TiFe", 298.15, 0.5, False, 4.165),
        ("TiFe", 298.15, 0.5, True, 7.898),
        ("Mg2NiH4", 573.15, 0.5, False, 3.163),
        ("NaAlH4", 433.0, 0.5, False, 82.19),
        ("NaAlH4", 433.0, 0.2, False, 8.269),
    ],
)
def test_plateau_pressures(name, kelvin, filled, absorbing, bar):
    pressure_Pa = find_hydride(name).pressure(kelvin, filled, absorbing=absorbing)
    assert pressure_Pa == pytest.approx(1e5 * bar, rel=5e-4)


def test_magnesium_is_near_the_pressure_at_which_a_closed_cell_was_measured_to_settle():
    assert find_hydride("MgH2").pressure(673.15) == pytest.approx(16.6e5, rel=0.003)
    assert find_hydride("MgH2").pressure(673.15) == pytest.approx(16.3e5, rel=0.03)


@pytest.mark.parametrize(
    ("filled", "celsius", "bar"),
    [(0.9, 35, 2.954), (0.9, 100, 26.22), (0.9, 150, 88.72), (0.02, 150, 29.31)],
)
def test_a_closed_cell_follows_the_plateau_until_it_is_empty(filled, celsius, bar):
    start = State(293.15, LANI5.pressure(293.15, filled, absorbing=True), filled)
    warm = ClosedSystem(LANI5, mass_kg=0.1, cell_m3=20e-6).brought_to(start, 273.15 + celsius)
    assert warm.pressure_Pa == pytest.approx(1e5 * bar, rel=1e-3)


@given(hydride=EACH, filled=st.floats(0, 1), kelvins=st.lists(st.floats(250, 450), max_size=3))
def test_hydrogen_is_conserved_and_the_end_is_stable(hydride, filled, kelvins):
    system = ClosedSystem(hydride, mass_kg=0.01, cell_m3=20e-6, reservoir_m3=50e-6)

    def total(state):
        return 0.01 * hydride.capacity_mol_kg * state.filled + system.free_gas(*state[:2])

    state = State(300.0, 5e5, filled)
    for kelvin in kelvins:
        later = system.brought_to(state, kelvin)
        assert total(later) == pytest.approx(total(state), rel=1e-6)
        assert later.filled >= hydride.stable_range(kelvin, 0.999 * later.pressure_Pa)[0] - 1e-6
        assert later.filled <= hydride.stable_range(kelvin, 1.001 * later.pressure_Pa)[1] + 1e-6
        state = later


def test_nothing_reacts_between_the_branches():
    between_Pa = math.sqrt(1.841e5 * 2.313e5)
    assert [LANI5.settled(x, 298.15, between_Pa) for x in (0.2, 0.8)] == [0.2, 0.8]
    assert LANI5.settled(0.0, 298.15, 2.313e5) == pytest.approx(0.5, abs=0.005)
    assert LANI5.settled(1.0, 298.15, 1.841e5) == pytest.approx(0.5, abs=0.005)


@given(hydride=EACH, filled=st.floats(0, 1), kelvin=st.floats(250, 700))
def test_temperature_is_the_inverse_of_pressure_and_a_record_reads_back(hydride, filled, kelvin):
    assert hydride.temperature(hydride.pressure(kelvin, filled), filled) == pytest.approx(kelvin)
    assert Hydride.from_record(json.loads(json.dumps(hydride.record()))) == hydride


def test_a_hydride_by_its_parameters_or_like_another():
    table = {"heat": "28.1 kJ/mol", "entropy": "106 J/(mol K)", "capacity": "1.86 wt%"}
    own = described(table | {"hysteresis": 0.64})
    assert own.pressure(298.15, absorbing=True) == pytest.approx(7.898e5, rel=5e-4)
    assert own.capacity_mol_kg == pytest.approx(9.40, rel=1e-3)
    assert own.air_sensitive
    doped = described({"like": "MgH2", "capacity": "30 mol/kg"})
    assert doped.pressure(673.15) == find_hydride("MgH2").pressure(673.15)
    assert doped.capacity_mol_kg == 30
    assert described(False) is None


def isotherms(path, kelvins):
    """Of LaNi5, up and then down, in H/M."""
    filled = np.linspace(0, 1, 12)
    rows = [
        f"{kelvin},{LANI5.pressure(kelvin, x, absorbing=up) / 1e5},{x * 7.503 * 2 * 0.07206}"
        for kelvin in kelvins
        for up, xs in ((True, filled), (False, filled[::-1]))
        for x in xs
    ]
    branches = (["ads"] * 12 + ["des"] * 12) * len(kelvins)
    lines = (f"{row},{branch}" for row, branch in zip(rows, branches, strict=True))
    path.write_text("\n".join(["T [K],p [bar],H/M,branch", *lines]))
    return {"isotherm": {"file": path.name, "metal_molar_mass": "72.06 g/mol"}}


def test_measured_isotherms_give_both_branches_at_other_temperatures(tmp_path):
    own = described(isotherms(tmp_path / "pct.csv", (293.15, 313.15, 333.15)), tmp_path)
    assert own.capacity_mol_kg == pytest.approx(7.503, rel=1e-3)
    assert own.heat() == pytest.approx(32_151, rel=1e-3)
    for absorbing in (True, False):
        expected_Pa = LANI5.pressure(400.0, 0.7, absorbing=absorbing)
        assert own.pressure(400.0, 0.7, absorbing=absorbing) == pytest.approx(expected_Pa, rel=2e-3)


def test_one_isotherm_errs_towards_a_high_pressure_on_warming(tmp_path):
    own = described(isotherms(tmp_path / "pct.csv", (298.15,)), tmp_path)
    assert own.pressure(298.15) == pytest.approx(1.841e5, rel=1e-3)
    assert 1 < own.pressure(400.0) / LANI5.pressure(400.0) < 2


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"heat": "30 kJ/mol"}, "give heat, entropy and capacity"),
        ({"like": "LaNi4"}, "did you mean 'LaNi5'"),
        ({"like": "LaNi5", "heat": "30 J/mol"}, "hydride.heat"),
        ({"like": "LaNi5", "slope": 0.2}, "go with heat and entropy"),
        ({"capacty": "1 wt%"}, "did you mean 'capacity'"),
    ],
)
def test_a_bad_description_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        described(table)


def test_the_manuals_description_and_table_agree_with_the_code():
    text = (Path(__file__).parents[2] / "docs/hydrides.md").read_text(encoding="utf-8")
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])["sample"]["hydride"]
    assert described(table).heat() == 22_200
    for name, hydride in BUILT_IN.items():
        cells = re.search(rf"(?m)^\| `{name}` .*", text)[0].split("|")
        heat, capacity = (float(re.match(r" [\d.]+", cells[index])[0]) for index in (2, 5))
        assert (1e3 * heat, capacity) == pytest.approx(
            (hydride.heat(0), hydride.capacity_mol_kg), 1e-3
        )
